"""Parses `response ~ treatments + Error(units)`. A formula is never evaluated."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import NoReturn

from splitplot.design.curves import CURVES
from splitplot.design.formula.arithmetic import FUNCTIONS, columns_of
from splitplot.design.formula.products import Kind, Term, Variable
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula, Response
from splitplot.design.formula.tokens import Token, Tokens
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.labelled import as_named
from splitplot.parsing.curve_reader import CurveReader
from splitplot.parsing.quantities import Quantities
from splitplot.parsing.structure_reader import StructureReader

MAX_TERMS = 2_048
MAX_POWER = 6
EXAMPLE = "yield ~ variety*date + Error(field/variety)"

Terms = list[Term]


def parse(text: str, resolve: Callable[[str], str] = str) -> Formula:
    """`resolve` turns a name as typed into its column's name, or refuses it."""
    if not isinstance(text, str):
        raise SplitplotError(f'The formula comes first and is text, such as "{EXAMPLE}".')
    return _Parser(as_named(text), resolve).formula()


class _Parser:
    """Recursive descent with R's precedence: ^, then :, then * and /, then + and -."""

    def __init__(self, text: str, resolve: Callable[[str], str]) -> None:
        self.tokens = Tokens(text)
        self.resolve = resolve
        self.quantities = Quantities(self.tokens, resolve)
        self.in_units = self.takes_numbers = False
        self.kinds: dict[str, Kind] = {}
        self.structures = StructureReader(self.tokens, self.terms_apart, resolve)
        self.curves = CurveReader(self.tokens, self.quantities.quantity, self.product, lambda: self.terms_apart(False))

    def formula(self) -> Formula:
        tokens = self.tokens
        if "~" not in tokens.text:
            raise SplitplotError(f'A formula needs a ~ between the response and the treatments, as in "{EXAMPLE}".')
        responses, offset = self.responses(), None
        treatments: Terms = []
        units: Terms = []
        written = ""
        sign = tokens.accept("+-")
        while True:
            first, minus = tokens.peek(), sign is not None and sign.text == "-"
            if self.at_units():
                units = _union(units, self.units(sign))
            elif self.structures.at_named():
                self.structures.named(on_rows=True, sign=sign)
            elif self.tokens.at_call() and first.text == "offset":
                if offset or minus:
                    tokens.fail("A formula has one offset, added with +.", first)
                offset = self.quantities.offset()
            elif first.kind == "number" and float(first.text) in (0, 1) and not tokens.peek(1).is_sign(":*/^"):
                self.intercept(is_subtracted=minus)
            else:
                terms = self.product()
                treatments = _without(treatments, terms) if minus else self.limited(_union(treatments, terms))
                written += f" {'-' if minus else '+'} {tokens.text[first.start : tokens.last().end]}"
            if not (sign := tokens.accept("+-")):
                break
        if tokens.peek().kind != "end":
            tokens.unexpected()
        structures = self.structures.finished()
        if curve := self.curves.finished(treatments):
            treatments = list(curve.treatments)
        _check_sides(responses, [*treatments, *units, *(curve.units if curve else ())], structures)
        _check_smooths(treatments)
        return Formula(
            tokens.text.strip(),
            responses,
            tuple(sorted(treatments, key=lambda term: term.degree)),
            tuple(sorted(units, key=lambda term: term.degree)),
            written.removeprefix(" + ").strip() or "1",
            offset,
            structures,
            curve,
        )

    def intercept(self, *, is_subtracted: bool) -> None:
        number = self.tokens.next()
        if is_subtracted or float(number.text) == 0:
            cure = f"Remove this; {flag('means')} gives means, and a mixture gets Scheffé's coefficients by itself."
            self.tokens.fail(f"The overall mean cannot be left out. {cure}", number)

    def responses(self) -> tuple[Response, ...]:
        tokens, responses = self.tokens, list[Response]()
        first = tokens.peek()
        if first.is_sign("~"):
            tokens.fail("The response is missing. Put its column's name before the ~.", first)
        if (first.kind, first.text) == ("name", "."):
            tokens.next()
        else:
            while not responses or tokens.accept("+"):
                start = tokens.peek()
                if start.is_sign("(-") or (start.kind == "number" and (responses or tokens.peek(1).is_sign("*/^-"))):
                    self.bare_arithmetic(start)
                is_bound = tokens.at_call() and start.text == "cbind"
                responses.append(self.bound() if is_bound else self.quantities.response())
        if tokens.peek().is_sign("-*/^"):
            self.bare_arithmetic(tokens.peek())
        if tokens.peek().kind == "sign" and not tokens.peek().is_sign("~"):
            tokens.fail(
                "Responses are joined only by +. A name with signs in it goes in backticks: `t/ha`.", tokens.peek()
            )
        if not tokens.accept("~"):
            tokens.unexpected()
        return tuple(dict.fromkeys(responses))

    def bare_arithmetic(self, at: Token) -> NoReturn:
        left = self.tokens.text.rpartition("~")[0].strip()
        self.tokens.fail(
            f"Responses are joined only by +. For arithmetic, write I({left}). A name with signs in it, or that is a "
            "number, goes in backticks: `t/ha`.",
            at,
        )

    def bound(self) -> Response:
        tokens = self.tokens
        tokens.next()
        opening, successes = tokens.open(), self.quantities.quantity()
        others = []
        while tokens.accept(","):
            others.append(self.quantities.quantity())
        if not others or not tokens.peek().is_sign(")") or len({successes, *others}) <= len(others):
            tokens.fail(
                "cbind() takes two counts, the successes and the failures. With totals, write cbind(y, n - y). "
                "For scores it takes a count for each class, the lowest first.",
                tokens.peek(),
            )
        tokens.close(opening)
        return Response(successes, failures=others[0], others=tuple(others[1:]))

    def at_units(self) -> bool:
        return (self.tokens.at_call() and self.tokens.peek().text.lower() == "error") or self.tokens.at_bar()

    def units(self, sign: Token | None) -> Terms:
        tokens = self.tokens
        if sign and sign.text == "-":
            tokens.fail("Units cannot be subtracted; write + here.", sign)
        terms: Terms = []
        if tokens.at_bar():
            terms = self.structures.barred()
        else:
            tokens.next()
            opening, sign = tokens.open(), None
            while True:
                if self.structures.at_named():
                    self.structures.named(on_rows=False, sign=sign)
                else:
                    read = self.structures.barred() if tokens.at_bar() else self.terms_apart(False, self.product)
                    terms = _without(terms, read) if sign and sign.text == "-" else self.limited(_union(terms, read))
                if not (sign := tokens.accept("+-")):
                    break
            tokens.close(opening)
        if tokens.peek().is_sign("*:/^"):
            tokens.fail("Units are added to the treatments; write + here.", tokens.peek())
        return terms

    def terms_apart(self, takes_numbers: bool, read: Callable[[], Terms] | None = None) -> Terms:
        """Terms that are no treatments."""
        self.in_units, self.takes_numbers = True, takes_numbers
        terms = (read or self.sum)()
        self.in_units = self.takes_numbers = False
        return terms

    def sum(self) -> Terms:
        terms = self.product()
        while sign := self.tokens.accept("+-"):
            other = self.product()
            terms = self.limited(_union(terms, other)) if sign.text == "+" else _without(terms, other)
        return terms

    def product(self) -> Terms:
        terms = self.interaction()
        while sign := self.tokens.accept("*/"):
            other = self.interaction()
            if sign.text == "*":
                terms = _union(terms, other, self.crossed(terms, other, sign))
            else:
                terms = _union(terms, self.crossed([reduce(Term.times, terms, Term(()))], other, sign))
        return self.limited(terms)

    def interaction(self) -> Terms:
        terms = self.power()
        while sign := self.tokens.accept(":"):
            terms = self.crossed(terms, self.power(), sign)
        return terms

    def power(self) -> Terms:
        base = self.atom()
        if not (sign := self.tokens.accept("^")):
            return base
        number = self.tokens.next()
        if number.kind != "number" or not number.text.isdigit() or not 1 <= float(number.text) <= 99:
            self.tokens.fail("After ^ comes a small whole number, as in (a + b + c)^2.", number)
        exponent = int(float(number.text))
        if len(base) == 1 and len(base[0].variables) == 1:
            variable = base[0].variables[0]
            if variable.kind == "parameter":
                self.tokens.fail("A curve has no powers. Remove this one.", sign, number)
            if variable.is_smooth:
                self.tokens.fail("A smooth curve finds its own bends. Remove this power.", sign, number)
            if variable.kind != "num":
                self.tokens.fail(
                    f"A factor has no powers. For those of a number, write num({variable.column})^{exponent}.",
                    sign,
                    number,
                )
            if variable.power * exponent > MAX_POWER:
                self.tokens.fail(f"Powers go up to {MAX_POWER}; use a lower one, or a factor.", number)
            return [Term((Variable(variable.column, "num", variable.power * exponent),))]
        terms = base
        for _ in range(min(exponent, len(base)) - 1):
            self.limited(terms, len(base) // 16)
            products = (a.times(b) for a in terms for b in base)
            terms = self.limited(_union(terms, (t for t in products if not _repeated_number(t.variables))))
        return terms

    def atom(self) -> Terms:
        tokens = self.tokens
        first = tokens.peek()
        if self.at_units():
            tokens.fail("Units stand alone, added to the treatments: y ~ a*b + Error(block/a).", first)
        if self.structures.at_named():
            tokens.fail(f"A structure stands alone, added with +: y ~ a*week + {first.text}(…).", first)
        if first.is_sign("("):
            opening = tokens.open()
            terms = self.sum()
            tokens.close(opening)
            return terms
        if not self.tokens.at_call():
            return [self.variable("factor")]
        if self.curves.at_curve():
            return [self.curves.call(in_units=self.in_units)]
        if first.text == "smooth":
            return [self.smooth()]
        if first.text not in ("num", "cat", "factor", "as.factor", "I", *FUNCTIONS):
            tokens.fail(
                f"There is no {first.text}() on the right of a formula. A plain name is a factor, num(x) is a "
                "number, and a name with brackets in it goes in backticks. "
                f"The curves are {listing([*CURVES, 'smooth'])}.",
                first,
            )
        kind: Kind = "cat" if first.text == "cat" else "factor" if first.text.endswith("factor") else "num"
        if self.in_units and kind != "factor" and not (self.takes_numbers and kind == "num"):
            tokens.fail("Units are named by plain columns; remove this.", first)
        if kind == "num" and first.text != "num":  # what is calculated can only be a number
            return [Term((Variable(self.quantities.call(), kind),))]
        tokens.next()
        opening = tokens.open()
        term = Term((Variable(self.quantities.quantity(), kind),)) if kind == "num" else self.variable(kind)
        if tokens.peek().is_sign("+-*/^"):
            tokens.fail(f"{first.text}() takes one column. Arithmetic goes inside num().", tokens.peek())
        tokens.close(opening)
        return [term]

    def smooth(self) -> Term:
        tokens, first = self.tokens, self.tokens.next()
        if self.in_units:
            tokens.fail("A smooth curve is a treatment term. For one in each group, write group*smooth(x).", first)
        opening, number = tokens.open(), self.quantities.quantity()
        if tokens.peek().is_sign(","):
            tokens.fail(
                "smooth() takes one number, and the data choose its smoothness. For a curve in each group, write "
                "group*smooth(x).",
                tokens.peek(),
            )
        tokens.close(opening)
        return Term((Variable(number, "num", is_smooth=True),))

    def variable(self, kind: Kind) -> Term:
        name = self.tokens.name()
        column = self.resolve(name.text)
        if not self.in_units and self.kinds.setdefault(column, kind) != kind:
            self.tokens.fail(f"Write either {column} or cat({column}) throughout, not both.", name)
        return Term((Variable(column, kind),))

    def crossed(self, left: Terms, right: Terms, sign: Token) -> Terms:
        self.limited(left, len(right))
        for a in left:
            for b in right:
                if column := _repeated_number(a.variables + b.variables):
                    self.tokens.fail(f"This multiplies a number by itself; write num({column})^2.", sign)
        return _union(a.times(b) for a in left for b in right)

    def limited(self, terms: Terms, times: int = 1) -> Terms:
        if len(terms) * times > MAX_TERMS:
            self.tokens.fail(
                f"The formula has more than {MAX_TERMS:,} terms. Keep the low interactions: (a + b + c)^2.",
                self.tokens.last(),
            )
        return terms


def _check_sides(responses: Sequence[Response], terms: Terms, structures: Sequence[Structure]) -> None:
    right = {name for term in terms for v in term.variables for name in columns_of(v.column)}
    right.update(
        name for each in structures for quantity in each.factors + each.numbers for name in columns_of(quantity)
    )
    # A change may be adjusted for its baseline, so it is enough that one of its columns is not on the right.
    for columns in (columns_of(part) for response in responses for part in response.quantities):
        if right.issuperset(columns):
            raise SplitplotError(f"'{columns[0]}' is on both sides of the ~. Remove it from the right.")


def _check_smooths(terms: Terms) -> None:
    for term in (term for term in terms if term.is_smooth):
        curve = next(Term((v,)) for v in term.variables if v.is_smooth)
        if len(term.powers) > 1:
            raise SplitplotError(
                f"{term.source} multiplies a smooth curve by a number, and it can be crossed only with factors. Add "
                "the two with +, or write the other as a factor."
            )
        number = curve.variables[0].column
        if any(v.column == number and not v.is_smooth for other in terms for v in other.variables):
            raise SplitplotError(
                f"{curve.source} holds the whole trend along {number}, with its straight line. Write it in every "
                f"term that has {number}, or in none."
            )


def _repeated_number(variables: tuple[Variable, ...]) -> str | None:
    numbers = [v.column for v in variables if v.kind == "num"]
    return next((column for column in numbers if numbers.count(column) > 1), None)


def _union(*lists: Iterable[Term]) -> Terms:
    return list(dict.fromkeys(term for terms in lists for term in terms))


def _without(terms: Terms, removed: Terms) -> Terms:
    gone = set(removed)
    return [term for term in terms if term not in gone]
