"""A named curve as a formula writes it, with the terms around it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from splitplot.design.curves import CURVES, Curve
from splitplot.design.formula.arithmetic import Calculation, backticked
from splitplot.design.formula.products import Term, Variable


class CurveArgument(NamedTuple):
    """`lower = 0`, or `upper = diet + Error(tree)`."""

    parameter: str
    known: float | None = None
    terms: tuple[Term, ...] = ()
    units: tuple[Term, ...] = ()

    @property
    def source(self) -> str:
        parts = [term.source for term in self.terms] + [f"Error({unit.source})" for unit in self.units]
        return f"{self.parameter} = {' + '.join(parts) or format(self.known, '.15g')}"


@dataclass(frozen=True)
class CurveTerm:
    keyword: str
    number: str  # its x
    arguments: tuple[CurveArgument, ...] = ()
    crossed: tuple[Term, ...] = ()  # each of their levels has its own of every parameter
    added: tuple[Term, ...] = ()  # to the response

    @property
    def curve(self) -> Curve:
        return CURVES[self.keyword]

    def argument(self, parameter: str) -> CurveArgument:
        return next((each for each in self.arguments if each.parameter == parameter), CurveArgument(parameter))

    def terms_of(self, parameter: str) -> tuple[Term, ...]:
        """Those by which it differs, the highest last."""
        argument = self.argument(parameter)
        if argument.known is not None:
            return ()
        return _in_order([*self.crossed, *argument.terms, *(a.times(b) for a in self.crossed for b in argument.terms)])

    @property
    def units(self) -> tuple[Term, ...]:
        """Those among which a parameter differs."""
        return _in_order(unit for each in self.arguments for unit in each.units)

    @property
    def treatments(self) -> tuple[Term, ...]:
        """The terms with a straight line in the curve's place, for whatever asks only what was applied where."""
        line = Term((Variable(self.number, "num"),))
        differing = [term for parameter in self.curve.meanings for term in self.terms_of(parameter)]
        return _in_order([*differing, *self.added, line, *(term.times(line) for term in differing)])

    @property
    def source(self) -> str:
        x = self.number if isinstance(self.number, Calculation) else backticked(self.number)
        call = f"{self.keyword}({', '.join([x, *(each.source for each in self.arguments)])})"
        crossed = " + ".join(term.source for term in self.crossed)
        lead = f"({crossed})*" if len(self.crossed) > 1 else f"{crossed}*" * bool(crossed)
        return " + ".join([*(term.source for term in self.added), lead + call])

    def without(self, terms: Sequence[Term]) -> "CurveTerm":
        def rest(written: tuple[Term, ...]) -> tuple[Term, ...]:
            return tuple(term for term in written if term not in terms)

        arguments = (each._replace(terms=rest(each.terms)) for each in self.arguments)
        kept = tuple(each for each in arguments if each != CurveArgument(each.parameter))
        return replace(self, arguments=kept, crossed=rest(self.crossed), added=rest(self.added))

    def as_curve(self, keyword: str) -> "CurveTerm":
        """Another curve, with the arguments for the parameters that it has too."""
        kept = tuple(each for each in self.arguments if each.parameter in CURVES[keyword].meanings)
        return replace(self, keyword=keyword, arguments=kept)


def completed(terms: list[Term]) -> tuple[Term, ...]:
    """With their product, since each combination of levels has a curve."""
    whole = Term(tuple(dict.fromkeys(variable for term in terms for variable in term.variables)))
    return tuple(dict.fromkeys([*terms, whole])) if terms else ()


def all_crossed(term: CurveTerm) -> CurveTerm:
    """Whatever changes any parameter changes them all."""
    crossed = completed([each for name in term.curve.meanings for each in term.terms_of(name)])
    arguments = tuple(each._replace(terms=()) for each in term.arguments if each.units or each.known is not None)
    added = tuple(each for each in term.added if each not in crossed)
    return replace(term, arguments=arguments, crossed=crossed, added=added)


def as_other_curve(term: CurveTerm, keyword: str) -> CurveTerm:
    """It keeps the differences in any parameter that it lacks: among levels in all, and among units in its height."""
    lacking = [each for each in term.arguments if each.parameter not in CURVES[keyword].meanings]
    other = (all_crossed(term) if any(each.terms for each in lacking) else term).as_curve(keyword)
    height = other.argument("upper" if "upper" in other.curve.meanings else "plateau")
    if units := [unit for each in lacking for unit in each.units if unit not in other.units]:
        rest = (each for each in other.arguments if each != height)
        height = height._replace(known=None, units=tuple(dict.fromkeys([*height.units, *units])))
        return replace(other, arguments=(*rest, height))
    return other


def _in_order(terms: Iterable[Term]) -> tuple[Term, ...]:
    return tuple(sorted(dict.fromkeys(terms), key=lambda term: term.degree))
