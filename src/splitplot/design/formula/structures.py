"""A term of the covariance that is more than one variance, as it was written."""

from collections.abc import Callable
from dataclasses import dataclass

from splitplot.design.formula.products import Term, has_lower_terms
from splitplot.labelled import Labelled, as_labelled, labelled

CORRELATIONS = ("ar1", "cs", "toep", "ante", "us")
NAMED = (*CORRELATIONS, "unequal")
SLOPES = "slopes"


@dataclass(frozen=True)
class Structure:
    kind: str  # one of NAMED, or SLOPES
    along: tuple[Term, ...]  # the time; a field's row and column; the levels that are unequal; the slopes' numbers
    within: Term | None = None  # what follows the bar
    by: str | None = None
    on_rows: bool = True  # it describes the rows' own error, and else that of units
    has_intercept: bool = True  # for slopes
    is_independent: bool = False  # slopes with ||

    @property
    def is_field(self) -> bool:
        return self.kind == "ar1" and len(self.along) == 2

    @property
    def is_over_time(self) -> bool:
        return self.kind in CORRELATIONS and not self.is_field

    @property
    def name(self) -> str:
        """As it stands in a formula, within Error() where that is needed."""
        return self._spelled(lambda term: term.source)

    @property
    def labelled_name(self) -> str:
        """For a table. In a note it is always `name`, which can be typed."""
        shown = self._spelled(lambda term: as_labelled(term.name) if isinstance(term.name, Labelled) else term.source)
        return labelled(self.name, None if shown == self.name else shown)

    def _spelled(self, spell: Callable[[Term], str]) -> str:
        after = f" {'||' if self.is_independent else '|'} {spell(self.within)}" if self.within else ""
        after += f", by = {spell(Term.of(self.by))}" if self.by else ""
        if self.kind == SLOPES:
            return f"({'' if self.has_intercept else '0 + '}{' + '.join(map(spell, self.along))}{after})"
        text = f"{self.kind}({', '.join(map(spell, self.along))}{after})"
        return text if self.on_rows else f"Error({text})"

    @property
    def factors(self) -> tuple[str, ...]:
        terms = (*([self.within] if self.within else []), *self.along)
        return (*(name for term in terms for name in term.factors), *([self.by] if self.by else []))

    @property
    def numbers(self) -> tuple[str, ...]:
        return tuple(name for term in self.along for name, _ in term.powers)

    def centres(self, number: str) -> bool:
        """For slopes: whether moving this number's origin leaves the model the same, as only a full covariance does."""
        terms = [Term(())] * self.has_intercept + list(self.along)
        return not self.is_independent and has_lower_terms(number, terms)

    @property
    def units(self) -> tuple[Term, ...]:
        """The kinds of unit that it implies, the larger first."""
        if self.within is None:
            return ()
        if self.on_rows or self.kind == SLOPES or self.numbers:
            return (self.within,)
        cells = Term.of(*self.within.factors, *(name for term in self.along for name in term.factors))
        return (cells,) if self.kind == "unequal" else (self.within, cells)
