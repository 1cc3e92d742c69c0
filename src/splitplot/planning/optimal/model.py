"""The model that a design is made for, from its name or its terms."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from math import isfinite, prod

import numpy as np

from splitplot.arrays import Floats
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
SPECIAL_CUBIC = "special-cubic"
_OF_MIXTURES = {"main": "linear", "interactions": "quadratic", "quadratic": "quadratic", SPECIAL_CUBIC: "special cubic"}
_SPECIAL_CUBIC = re.compile(r"(?<![\w`])special[-_ ]?cubic(?![\w`])", re.IGNORECASE)
_AS_ONE_WORD = "special_cubic"
_MOST_TERMS = 1_000


@dataclass(frozen=True, eq=False)
class PlannedModel:
    """It holds every margin of its terms, so it does not depend on how numbers are centred or categories coded.

    With a mixture it is the same polynomial, in which the total of 1 makes some terms redundant.
    """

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
        components = [variable for variable in variables if variable.column in declaration.components]
        if name in ("quadratic", SPECIAL_CUBIC):
            terms += [Term((v._replace(power=2),)) for v in variables if v.kind == "num" and v not in components]
        if name == SPECIAL_CUBIC:
            if len(components) < 3:
                raise SplitplotError(
                    f"The special cubic is for a mixture of three components or more. Name them with "
                    f"{flag('mixture')}, or use {flag('model', 'quadratic')}."
                )
            terms += map(Term, combinations(components, 3))
            if len(terms) > _MOST_TERMS:
                raise SplitplotError(f"This special cubic has too many terms. Use {flag('model', 'quadratic')}.")
        return cls(declaration, tuple(terms), name)

    @classmethod
    def of(cls, declaration: Declaration, text: str) -> "PlannedModel":
        if text.casefold() in NAMED and text not in declaration.treatments:
            return cls.named(declaration, text.casefold())
        if _SPECIAL_CUBIC.fullmatch(text):
            return cls.named(declaration, SPECIAL_CUBIC)
        written = _written(declaration, _SPECIAL_CUBIC.sub(_AS_ONE_WORD, text))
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

    @property
    def words(self) -> str:
        components = self.declaration.components
        if not self.name:
            return "the terms of the formula"
        if not components:
            return NAMED["interactions" if self.name == "quadratic" and not self.degrees else self.name]
        words = f"Scheffé's {_OF_MIXTURES[self.name]} model"
        if len(components) == len(self.declaration.treatments):
            return words
        has_squares = max(self.degrees.values()) > 1
        process = NAMED["main" if self.name == "main" else "quadratic" if has_squares else "interactions"]
        return f"{words}, with the process factors' {process.removesuffix(' alone')}"

    @cached_property
    def _redundant(self) -> set[Term]:
        """Those that the mean and the earlier terms explain in every blend, such as the last component's."""
        return _explained([Term(()), *self.terms], self.declaration.components)

    @cached_property
    def coefficients(self) -> list[Term]:
        """The terms that have them. In Scheffé's form the components take the place of the mean, and likewise their
        products with a process factor take the place of its main effect.
        """
        terms, components = [Term(()), *self.terms], self.declaration.components

        def preference(term: Term) -> tuple[bool, int]:
            powers = [power for name, power in term.powers if name in components]
            return not powers, max(powers, default=0)

        explained = _explained(sorted(terms, key=preference), components)
        return [term for term in terms if term not in explained]

    def df(self, term: Term) -> int:
        """Those that it adds to the earlier terms."""
        if term in self._redundant:
            return 0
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
        for term in filter(self.df, self.terms):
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
        straight = [v for v in numbers if self.degrees[v.column] == 1 and v.column not in self.declaration.components]
        squares = [Term((v._replace(power=2),)) for v in straight]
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


def _explained(terms: Sequence[Term], components: Sequence[str]) -> set[Term]:
    """The terms that add nothing to those before them where the components total 1, judged on blends at random."""
    if not components:
        return set()
    blends = np.random.default_rng(0).dirichlet(np.ones(len(components)), len(terms) + 10)
    bases, explained = dict[frozenset[Variable], Floats](), set()
    for term in terms:
        process = frozenset(v for v in term.variables if v.column not in components)
        basis = bases.get(process, np.zeros((0, len(blends))))
        column = np.prod(blends ** [dict(term.powers).get(name, 0) for name in components], axis=1)
        column /= np.linalg.norm(column)
        for _ in range(2):  # once leaves too much rounding
            column -= basis.T @ (basis @ column)
        if (size := np.linalg.norm(column)) < 1e-9:
            explained.add(term)
        else:
            bases[process] = np.vstack([basis, column / size])
    return explained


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
            offer = did_you_mean(
                name, [*NAMED, *[SPECIAL_CUBIC] * bool(declaration.components), *treatments], "models and treatments"
            )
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
            elif not treatment and token.text in (*NAMED, _AS_ONE_WORD):
                word = f"({PlannedModel.of(declaration, token.text).source})"
        spelled, at = "" if token.is_sign("~") else spelled + tokens.text[at : token.start] + word, token.end
    return spelled
