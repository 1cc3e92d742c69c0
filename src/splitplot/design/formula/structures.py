"""A term of the covariance that is more than one variance, as it was written. Each kind is a class in `covariance/`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from splitplot.design.formula.products import Term, has_lower_terms
from splitplot.labelled import Labelled, as_labelled, labelled


@dataclass(frozen=True)
class Structure:
    """The rest of the program asks a structure these traits, and never which kind it is."""

    keyword: ClassVar[str]  # its name in a formula

    # Exactly one of these four holds.
    is_over_time: ClassVar[bool] = False  # it correlates a unit's values along one term, such as times or sites
    is_field: ClassVar[bool] = False  # it correlates plots by their row and column
    is_slopes: ClassVar[bool] = False  # it gives each unit its own regression
    is_spread: ClassVar[bool] = False  # it gives variances to levels, and correlates nothing

    needs_order: ClassVar[bool] = False  # the order of the levels matters, so it must be known
    counts_lags: ClassVar[bool] = False  # it takes the levels as equally spaced
    has_level_variances: ClassVar[bool] = False  # each level before the bar has a variance
    decays: ClassVar[bool] = False  # its correlation dies away, so that a variance of the units can stand beside it

    along: tuple[Term, ...]  # the time; a field's row and column; the levels that are unequal; the slopes' numbers
    within: Term | None = None  # what follows the bar
    by: str | None = None
    on_rows: bool = True  # it describes the rows' own error, and else that of units
    has_intercept: bool = True  # for slopes
    is_independent: bool = False  # slopes with ||

    @property
    def is_correlation(self) -> bool:
        return self.is_over_time or self.is_field

    @property
    def is_among_sites(self) -> bool:
        """Whether it gives each unit an effect at each of some levels in no order, as varieties have at sites."""
        return self.is_over_time and self.has_level_variances and not (self.on_rows or self.needs_order)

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
        return self._call([spell(term) for term in self.along], after)

    def _call(self, along: list[str], after: str) -> str:
        text = f"{self.keyword}({', '.join(along)}{after})"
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
        if self.on_rows or self.numbers:
            return (self.within,)
        cells = Term.of(*self.within.factors, *(name for term in self.along for name in term.factors))
        return (cells,) if self.is_spread else (self.within, cells)

    def with_along(self, along: Sequence[Term]) -> "Structure":
        """The same over what is left of its terms in a part of the data."""
        return replace(self, along=tuple(along))
