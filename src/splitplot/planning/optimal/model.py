"""The model that a design is made for, from its name or its terms."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from math import isfinite, prod

from splitplot.design.formula.arithmetic import Calculation
from splitplot.design.formula.products import Term, Variable
from splitplot.design.formula.terms import backticked
from splitplot.design.formula.tokens import Tokens
from splitplot.display.caller import flag
from splitplot.display.words import did_you_mean
from splitplot.errors import SplitplotError
from splitplot.parsing.parser import parse
from splitplot.planning.declaration import Declaration, Treatment
from splitplot.planning.units import Kind, PlannedUnits

NAMED = {
    "quadratic": "main effects, two-factor interactions and squares",
    "interactions": "main effects and two-factor interactions",
    "main": "main effects alone",
}
_MOST_TERMS = 1_000


@dataclass(frozen=True, eq=False)
class PlannedModel:
    """It holds every margin of its terms, so it does not depend on how numbers are centred or categories coded."""

    declaration: Declaration
    terms: tuple[Term, ...]
    name: str = ""
    added: tuple[Term, ...] = ()  # the margins and main effects that were not written

    @classmethod
    def named(cls, declaration: Declaration, name: str) -> "PlannedModel":
        variables = [Variable(each.name, "num" if each.span else "factor") for each in declaration.treatments.values()]
        terms = [Term((variable,)) for variable in variables]
        if name != "main":
            terms += map(Term, combinations(variables, 2))
        if name == "quadratic":
            terms += [Term((variable._replace(power=2),)) for variable in variables if variable.kind == "num"]
        return cls(declaration, tuple(terms), name)

    @classmethod
    def of(cls, declaration: Declaration, text: str) -> "PlannedModel":
        if text.casefold() in NAMED and text not in declaration.treatments:
            return cls.named(declaration, text.casefold())
        written = _written(declaration, text)
        numbers = {name for term in written for name, _ in term.powers}
        mains = [
            Term((Variable(name, "num" if each.span or name in numbers else "factor"),))
            for name, each in declaration.treatments.items()
        ]
        if sum(prod(v.power + 1 for v in term.variables) for term in written[-1:]) > _MOST_TERMS:
            raise SplitplotError(f"{written[-1].name} and the terms within it are too many. Keep the low interactions.")
        every = dict.fromkeys([*mains, *written, *(margin for term in written for margin in _margins(term))])
        terms = tuple(sorted(every, key=lambda term: term.degree))
        return cls(declaration, terms, added=tuple(term for term in terms if term not in written))

    @cached_property
    def degrees(self) -> dict[str, int]:
        """The highest power of each number."""
        powers = sorted(pair for term in self.terms for pair in term.powers)
        return dict(powers)

    @property
    def units(self) -> PlannedUnits:
        return self.declaration.units

    def df(self, term: Term) -> int:
        return prod(len(self.declaration.treatments[name].levels) - 1 for name in term.factors)

    def kind(self, term: Term) -> Kind:
        """The largest units within which the term cannot vary."""
        return self.declaration.kind_of(variable.column for variable in term.variables)

    def carried(self, kind: Kind) -> int:
        """The coefficients, the mean among them, that only differences between these units can estimate."""
        return 1 + sum(self.df(term) for term in self.terms if set(self.kind(term)) <= set(kind))

    def spare_df(self, units: PlannedUnits) -> dict[Kind, int]:
        """For each stratum that has terms, its df on these units, less theirs."""
        used = Counter[Kind]()
        for term in self.terms:
            used[self.kind(term)] += self.df(term)
        return {kind: df - used[kind] for kind, df in units.df.items() if kind in used}

    @property
    def size(self) -> int:
        return 1 + sum(map(self.df, self.terms))

    @property
    def source(self) -> str:
        """As a formula has it."""
        mains = [term.source for term in self.terms if term.degree == 1]
        pairs = {term for term in self.terms if term.degree == len(term.variables) == 2}
        if len(mains) < 3 or len(pairs) < len(mains) * (len(mains) - 1) // 2:
            return " + ".join(term.source for term in self.terms)
        rest = [term.source for term in self.terms if term.degree > 1 and term not in pairs]
        return " + ".join([f"({' + '.join(mains)})^2", *rest])

    @cached_property
    def left_out(self) -> list[Term]:
        """The likeliest terms to matter though they are not fitted: squares, and the lowest interactions."""
        variables = [term.variables[0] for term in self.terms if term.degree == 1]
        numbers, in_model = [v for v in variables if v.kind == "num"], set(self.terms)
        pairs = [term for term in map(Term, combinations(variables, 2)) if term not in in_model]
        squares = [Term((v._replace(power=2),)) for v in numbers if self.degrees[v.column] == 1]
        triples = [] if pairs else [term for term in map(Term, combinations(variables, 3)) if term not in in_model]
        return [*pairs, *squares, *triples]


def plain_name(term: Term) -> str:
    """Without num(), as --model takes a term of ranges."""
    return ":".join(v.column + f"^{v.power}" * (v.power > 1) for v in term.variables)


def values_of(treatment: Treatment) -> list[float] | None:
    """Its listed levels as numbers, if all are."""
    try:
        values = [float(level) for level in treatment.levels]
    except ValueError:
        return None
    return values if all(map(isfinite, values)) and len(set(values)) == len(values) else None


def _margins(term: Term) -> Iterable[Term]:
    for powers in product(*(range(v.power + 1) for v in term.variables)):
        if any(powers):
            yield Term(tuple(v._replace(power=power) for v, power in zip(term.variables, powers, strict=True) if power))


def _written(declaration: Declaration, text: str) -> Sequence[Term]:
    treatments = declaration.treatments

    def resolve(name: str) -> str:
        if name in declaration.units.factors:
            raise SplitplotError(f"{name} is a unit, which the plan allows for by itself. Leave it out of the model.")
        if name not in treatments and name != response:
            offer = did_you_mean(name, [*NAMED, *treatments], "models and treatments")
            raise SplitplotError(f"{flag('model')} has '{name}', which is neither a treatment nor a model. {offer}")
        return name

    response = "y" + "_" * max(map(len, treatments))
    formula = parse(f"{response} ~ {_spelled_out(declaration, text)}", resolve)
    if formula.units or formula.structures or formula.offset:
        raise SplitplotError(f"{flag('model')} takes the treatments' terms alone. The plan adds its units by itself.")
    if formula.smooths or formula.curve:
        raise SplitplotError(f"{flag('model')} cannot hold a curve. Plan for a polynomial, such as x + x^2.")
    for name in formula.numbers:
        if isinstance(name, Calculation):
            raise SplitplotError(
                f"{flag('model')} cannot hold the calculation {name}. Write a square as x^2, and for another scale "
                "declare the treatment on that scale, as in log_dose=0..3."
            )
        if not treatments[name].span and values_of(treatments[name]) is None:
            raise SplitplotError(f"The levels of {name} are not distinct numbers. Write it without num().")
    for name in formula.factors:
        if treatments[name].span or name in formula.numbers or name in formula.observed:
            raise SplitplotError(f"Write {name} in one way throughout {flag('model')}: as {name}, or as num({name}).")
    return formula.treatments


def _spelled_out(declaration: Declaration, text: str) -> str:
    """With num() around each range, and the terms of each named model. A response and ~ are dropped."""
    tokens, spelled, at = Tokens(text), "", 0
    calls: list[bool] = []  # of each open bracket, whether it is a function's
    while tokens.peek().kind != "end":
        before, is_call, token = tokens.last(), tokens.at_call(), tokens.next()
        word, treatment = tokens.text[token.start : token.end], declaration.treatments.get(token.text)
        if token.is_sign("("):
            calls.append(before.kind == "name")
        elif token.is_sign(")"):
            del calls[-1:]
        elif token.kind != "sign" and not is_call and not any(calls):
            if treatment and treatment.span and token.kind != "number":
                word = f"num({backticked(token.text)})"
            elif not treatment and token.text in NAMED:
                word = f"({PlannedModel.named(declaration, token.text).source})"
        spelled, at = "" if token.is_sign("~") else spelled + tokens.text[at : token.start] + word, token.end
    return spelled
