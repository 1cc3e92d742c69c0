"""What a formula says, once it is parsed: a response, treatment terms and unit terms."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import Calculation, columns_of
from splitplot.design.formula.arithmetic import backticked as backticked
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.labelled import as_labelled, composed, labelled

with deferred():
    from splitplot.design.formula.curve_term import CurveTerm


@dataclass(frozen=True)
class Response:
    """A column or a calculation, analysed as `function((column + shift)/divisor)` when there is a function."""

    column: str
    function: str | None = None  # "angular" is asin(sqrt())
    shift: float = 0.0
    failures: str | None = None  # the second part of cbind()
    divisor: float = 1.0
    others: tuple[str, ...] = ()  # its further parts, which count the classes of a score

    @property
    def quantities(self) -> tuple[str, ...]:
        return (self.column, self.failures, *self.others) if self.failures else (self.column,)

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of the data that it needs."""
        return _distinct(name for part in self.quantities for name in columns_of(part))

    @property
    def source(self) -> str:
        return self._spelled(backticked)

    @property
    def name(self) -> str:
        name, label = composed(self._spelled(format)), as_labelled(self.column)
        is_only_labelled = label != self.column and not (self.function or self.failures)
        return labelled(str(name), label) if is_only_labelled and isinstance(self.column, Calculation) else name

    def argument(self, quoted: Callable[[str], str] = format) -> str:
        """What the function is taken of."""
        text = quoted(self.column)
        text += f" {'+' if self.shift > 0 else '-'} {abs(self.shift):.15g}" if self.shift else ""
        if self.divisor == 1:
            return text
        return (f"({text})" if self.shift or isinstance(self.column, Calculation) else text) + f"/{self.divisor:.15g}"

    def _spelled(self, quoted: Callable[[str], str]) -> str:
        if self.failures:
            return f"cbind({', '.join(map(quoted, self.quantities))})"
        if self.function is None:
            return f"I({quoted(self.column)})" if isinstance(self.column, Calculation) else quoted(self.column)
        argument = self.argument(quoted)
        return f"asin(sqrt({argument}))" if self.function == "angular" else f"{self.function}({argument})"


@dataclass(frozen=True)
class Formula:
    text: str
    responses: tuple[Response, ...]  # none for the dot
    treatments: tuple[Term, ...]
    units: tuple[Term, ...]
    treatment_text: str
    offset: Response | None = None
    structures: tuple[Structure, ...] = ()
    curve: CurveTerm | None = None  # `treatments` then have a straight line in its place

    @property
    def response(self) -> Response:
        return self.responses[0]

    @property
    def is_many(self) -> bool:
        return len(self.responses) != 1

    @property
    def left_columns(self) -> tuple[str, ...]:
        """The columns of the responses and the offset."""
        return tuple(name for part in (*self.responses, self.offset) if part for name in part.columns)

    def with_response(self, response: Response) -> "Formula":
        if self.responses == (response,):
            return self
        right = re.sub(r"^(?:`[^`]*`|[^`~])*~", "", self.text, count=1)
        return replace(self, text=f"{response.source} ~{right}", responses=(response,))

    @cached_property
    def factors(self) -> tuple[str, ...]:
        """The columns that the treatment terms use as factors."""
        return _distinct(name for term in self.treatments for name in term.factors)

    @cached_property
    def numbers(self) -> tuple[str, ...]:
        return _distinct(name for term in self.treatments for name, _ in term.powers)

    @cached_property
    def smooths(self) -> tuple[str, ...]:
        """The numbers that are written in smooth()."""
        return _distinct(v.column for term in self.treatments for v in term.variables if v.is_smooth)

    @property
    def number_columns(self) -> tuple[str, ...]:
        """The columns from which the numbers are taken or calculated."""
        return _distinct(name for number in self.numbers for name in columns_of(number))

    @cached_property
    def unit_columns(self) -> tuple[str, ...]:
        """The columns that the units and the structures use as factors."""
        units = [*self.units, *(self.curve.units if self.curve else ())]
        return _distinct(
            name for names in [t.factors for t in units] + [s.factors for s in self.structures] for name in names
        )

    @property
    def random_terms(self) -> tuple[Term, ...]:
        """The units of Error(), plain or after a structure's bar."""
        return (*self.units, *(each.within for each in self.structures if each.within and not each.on_rows))

    @cached_property
    def all_numbers(self) -> tuple[str, ...]:
        """Those of the treatments, and those that only a structure has."""
        return _distinct([*self.numbers, *(name for each in self.structures for name in each.numbers)])

    @property
    def right_columns(self) -> tuple[str, ...]:
        numbers = (name for number in self.all_numbers for name in columns_of(number))
        return _distinct([*self.factors, *numbers, *self.unit_columns])

    @property
    def observed(self) -> frozenset[str]:
        """The factors marked `cat()`: observed, not assigned."""
        return frozenset(v.column for term in self.treatments for v in term.variables if v.kind == "cat")

    def with_units(self, units: Sequence[Term], without: Sequence[Term] = ()) -> str:
        """The text of this formula with other unit terms, and without some treatment terms."""
        gone = [term for term in without if term in self.treatments]
        pieces, written = self.treatment_text.split(" + "), self.treatment_text
        if gone and self.curve:
            written = self.curve.without(gone).source
        elif gone and all(term.source in pieces for term in gone) and written.count("(") == written.count("num("):
            written = " + ".join(piece for piece in pieces if piece not in [term.source for term in gone])
        elif gone:
            written = " + ".join(term.source for term in self.treatments if term not in gone)
        parts = [written or "1", *([f"offset({self.offset.source})"] if self.offset else [])]
        parts += [f"Error({units_text(units)})"] if units else []
        return f"{self.response.source} ~ " + " + ".join([*parts, *(each.name for each in self.structures)])

    def with_curve(self, curve: CurveTerm) -> "Formula":
        """In place of all of the treatment terms."""
        other = replace(self, curve=curve, treatments=curve.treatments, treatment_text=curve.source)
        return replace(other, text=other.with_units(self.units))

    def with_covariance(self, units: Sequence[Term], structures: Sequence[Structure]) -> "Formula":
        other = replace(self, units=tuple(units), structures=tuple(structures))
        return replace(other, text=other.with_units(units))


def units_text(units: Sequence[Term]) -> str:
    """The terms as a sum, with `a*b` for a full crossing, and `a/(b + c)` where one is part of all the others."""
    first, *rest = sorted(units, key=lambda term: term.degree)
    single = [term for term in (first, *rest) if term.degree == 1]
    members = frozenset().union(*(term.members for term in units))
    if len(single) == len(members) > 1 and len(set(units)) == 2 ** len(single) - 1:
        return "*".join(term.source for term in single)
    if not rest or not all(first.members < term.members for term in rest):
        return " + ".join(term.source for term in (first, *rest))
    inner = units_text([Term(tuple(v for v in term.variables if v not in first.members)) for term in rest])
    return f"{first.source}/({inner})" if re.search(r"[+*]", inner.partition("/")[0]) else f"{first.source}/{inner}"


def _distinct(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))
