"""What every structure provides: its checks of the formula, its sources of variation, and its words."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, cast

import numpy as np

from splitplot.covariance.rows import Rows
from splitplot.covariance.variation import Figure, Variation
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.display import digits


@dataclass(frozen=True)
class FittedStructure:
    """A fitted structure's figures, as a sentence quotes them: one number, or the range of several."""

    formula: Formula
    figures: Sequence[Figure]
    unit: float  # of the response

    @property
    def variances(self) -> list[float]:
        return [figure.estimate * self.unit**2 for figure in self.figures if figure.parameter == "variance"]

    @property
    def sds(self) -> str:
        return _span([variance**0.5 for variance in self.variances], lambda sd: digits.plain(sd, 3))

    def correlation(self, **levels: str) -> str:
        chosen = (f for f in self.figures if f.parameter == "correlation" and levels.items() <= f.levels.items())
        return _span([figure.estimate for figure in chosen], digits.statistic)


def _span(values: list[float], form: digits.Format) -> str:
    known = [value for value in values if not np.isnan(value)]
    if not known:
        return "unknown"
    low, high = form(min(known)), form(max(known))
    return (low if low == high else f"from {low} to {high}") + " where it is known" * (len(known) < len(values))


class CovarianceStructure(Structure, ABC):
    """A subclass also sets `keyword` and the traits of `Structure`."""

    arguments: ClassVar[str] = "time | subject"  # as a message shows them
    # What SAS, nlme, mmrm and ASReml call it, under the text that a user is told to write in their place.
    elsewhere: ClassVar[Mapping[str, str]] = {}
    title: ClassVar[str]  # in a methods paragraph: "a Toeplitz covariance"
    plain_title: ClassVar[str] = ""  # in an experimenter's words, for a list to choose from
    takes_numbers: ClassVar[bool] = False  # num() may stand before the bar
    needs_subject: ClassVar[bool] = True  # something must stand after the bar
    if_singular: ClassVar[str] = "a structure with fewer parameters"  # what "a simpler model has"
    if_diverging: ClassVar[str] = ""  # the likely cause, where it has one, when its fit to the rows does not converge

    @classmethod
    def accepts(cls, along: Sequence[Term]) -> bool:
        """Tells apart the structures that share a keyword, by the terms before the bar."""
        return True

    def faults(self) -> Iterator[str]:
        """What is wrong with it as written, with the cure. The first is shown."""
        keyword, along, within = self.keyword, self.along, self.within
        if len(along) > 1 + self.is_field:
            yield f"{keyword}() takes one term before the bar. Only a field has two: ar1(row, col)."
        if self.numbers and (not self.takes_numbers or along[0].degree > 1):
            column = along[0].variables[0].column
            yield f"Few structures take a number, as ar1() takes one. Write {keyword}({column} …) for its levels."
        if self.needs_order and along[0].degree > 1:
            yield (
                f"{keyword}() follows the order of one column. For several, use us(), or add a column that numbers "
                "the times."
            )
        if self.needs_subject and not within:
            yield f"Say whose measurements are correlated, after a bar: {keyword}({along[0].source} | subject)."
        if not self.is_correlation:
            return
        if within and (both := set(within.factors) & {v.column for term in along for v in term.variables}):
            yield f"{min(both)} is on both sides of the bar. The time goes before it, and the subject after."
        if any(self.by in term.factors for term in along):
            yield f"by = takes a group of subjects. For a variance at each {self.by}, add + unequal({self.by})."

    @abstractmethod
    def variations(self, rows: Rows) -> Iterator[Variation]:
        """Its sources of variation, each with its `name`: usually one for each of `rows.subjects(self)`."""

    def check(self, design: Layout, variation: Variation) -> None:
        """Refuses data that cannot estimate one of its sources, where it can say why better than the general check."""

    def simpler(self) -> Structure:
        """What is offered in its place when the fit does not converge."""
        return replace(self, by=None) if self.by else self._with_fewer_parameters()

    def _with_fewer_parameters(self) -> Structure:
        return self

    @abstractmethod
    def describe(self, estimated: FittedStructure) -> str:
        """A sentence on the fitted structure in an experimenter's words, without its full stop."""

    def method(self, formula: Formula) -> str:
        """A sentence for a methods paragraph, without its full stop."""
        within = f" within each {self.within.name}" if self.within else ""
        time = self.numbers[0] if self.numbers else self.along[0].name
        steps = ", whose levels were taken as equally spaced" * self.counts_lags
        return f"The {'errors' if self.on_rows else 'random effects'}{within} had {self.title} over {time}{steps}"

    def in_words(self) -> str:
        """Its name in a list to choose from."""
        return self._name_in_words() + f", for each {self.by} apart" * bool(self.by)

    def _name_in_words(self) -> str:
        return self.plain_title or self.title.rstrip(",")

    def unlisted(self, variation: Variation) -> bool:
        """Whether its correlations are left to the printed matrix, and out of the table of parameters."""
        return False

    @property
    def whose(self) -> str:
        """The subject of a sentence: "The errors of one animal"."""
        return f"The {'errors' if self.on_rows else 'effects'}{f' of one {self.within.name}' if self.within else ''}"


def structures_of(formula: Formula) -> tuple[CovarianceStructure, ...]:
    """A `Formula` lies below this folder, and so knows its structures only by their traits."""
    return cast(tuple[CovarianceStructure, ...], formula.structures)
