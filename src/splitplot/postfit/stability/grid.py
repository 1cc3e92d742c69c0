"""The grid of means. None is shrunk, since a shrunken prediction would understate the interaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.design.partitions import Partition
from splitplot.display.caller import advice, example, unwanted
from splitplot.display.cures import TO_MODEL
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.labelled import joined
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.site_fits import fixed_varieties
from splitplot.postfit.stability.roles import grid_factors

FEWEST = 3  # sites for a variety, and varieties for a site: a line through two points leaves nothing to judge it by
_MOST_CELLS = 500_000
_MOST_SITES = 500


@dataclass(frozen=True, eq=False)
class MeansGrid:
    analysis: Analysis
    variety: str
    site: Term
    is_by_order: bool  # nothing but the formula's order said which is which

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        analysis.check_linear(unwanted("show", "stability"))
        if analysis.response is None:
            raise SplitplotError(
                f"{unwanted('show', 'stability')} is for measurements. Analyse the score, the proportion or the "
                f"square root of the count as a measurement, without {unwanted('family')}" + advice(" or cbind().", ".")
            )
        grid = cls(analysis, *grid_factors(analysis.design))
        grid._check()
        return grid

    @property
    def varieties(self) -> Sequence[str]:
        return self.analysis.design.factors[self.variety].levels

    @cached_property
    def _site_groups(self) -> Partition:
        return self.analysis.design.groups_of(self.site)

    @cached_property
    def sites(self) -> list[str]:
        factors = [self.analysis.design.factors[name] for name in self.site.factors]
        return [joined(":", (f.levels[f.codes[row]] for f in factors)) for row in self._site_groups.examples]

    @cached_property
    def cells(self) -> Partition:
        return self.analysis.design.groups[self.variety].crossed(self._site_groups)

    @cached_property
    def source(self) -> Literal["rows", "model", "sites"]:
        """The rows as they are, the model's own means, or those of each site's own analysis."""
        wanted = {self.variety, *self.site.factors}
        if any(not term.powers and wanted <= set(term.factors) for term in self.analysis.design.formula.treatments):
            return "model"
        return "rows" if self.cells.is_single_rows else "sites"

    @cached_property
    def means(self) -> Floats:
        """(variety, site), with NaN in the gaps."""
        if self.source == "model":
            return self._as_grid(_means_at(self.analysis, [self.variety, *self.site.factors], self.cells.examples))
        of_rows = np.empty(self.analysis.design.rows)
        for name, rows in zip(self.sites, self._site_groups.members(), strict=True):
            of_rows[rows] = self._site_means(name, rows)
        return self._as_grid(of_rows[self.cells.examples])

    def _as_grid(self, of_cells: Floats) -> Floats:
        grid, rows = np.full((len(self.varieties), len(self.sites)), np.nan), self.cells.examples
        grid[self.analysis.design.groups[self.variety].codes[rows], self._site_groups.codes[rows]] = of_cells
        return grid

    def _site_means(self, name: str, rows: Ints) -> Floats:
        """For each of a site's rows, the mean of its variety there."""
        design, y = self.analysis.design, self.analysis.sample.y[rows]
        entries = design.groups[self.variety].take(rows)
        if entries.count == 1 or not np.ptp(y):
            return np.full(len(y), np.average(y, weights=design.weights.values[rows] if design.weights else None))
        if entries.is_single_rows:
            columns = {name: design.groups[name].codes for name in design.formula.factors}
            for column, values in (columns | {name: design.numbers[name] for name in design.formula.numbers}).items():
                if np.ptp(values[rows]) and not design.groups[self.variety].holds_constant(values):
                    raise SplitplotError(
                        f"{self.site.name} {name} has one row for each {self.variety}, so its means cannot be adjusted "
                        f"for {column}. Leave {column} out of the formula, or leave out "
                        f"{unwanted('show', 'stability')}." + advice("", "", TO_MODEL)
                    )
            return y
        try:
            alone = fixed_varieties(self.analysis, self.variety, rows)
        except SplitplotError as error:
            raise SplitplotError(
                f"Stability needs the means at each {self.site.name}, and {name} cannot be analysed alone. {error} "
                f"Or leave its rows out, with {example('where', f'{self.site.factors[0]}!=…')}."
            ) from error
        return _means_at(alone, [self.variety], entries.examples)[entries.codes]

    @property
    def unestimated(self) -> int:
        """The cells that have rows and yet no mean, as when a level of a third factor is lost there."""
        return self.cells.count - int(np.isfinite(self.means).sum())

    @cached_property
    def core(self) -> tuple[Bools, Bools]:
        """The varieties and the sites that have enough means to be judged."""
        seen = np.isfinite(self.means)
        while True:
            varieties, sites = seen.sum(axis=1) >= FEWEST, seen.sum(axis=0) >= FEWEST
            if ((kept := seen & varieties[:, None] & sites) == seen).all():
                return varieties, sites
            seen = kept

    def _check(self) -> None:
        variety, site, without = self.variety, self.site.name, unwanted("show", "stability")
        down, across = len(self.varieties), self._site_groups.count
        if down * across > _MOST_CELLS or across > _MOST_SITES:
            raise SplitplotError(
                f"{variety} by {site} is a grid of {down:,} by {across:,}, and stability takes up to {_MOST_SITES} "
                f"sites and {_MOST_CELLS:,} cells. Choose some of the rows, with {example('where', 'COLUMN=…')}."
            )
        if min(down, across) < FEWEST:
            raise SplitplotError(
                f"Stability needs at least {FEWEST} varieties at {FEWEST} sites, and there are "
                f"{counted(down, 'level')} of {variety} and {across:,} of {site}. Leave out {without}, and compare "
                f"the means at each {site}."
            )
        varieties, sites = self.core
        if not varieties.any():
            lost = f" The model cannot estimate {self.unestimated:,} of the means." * bool(self.unestimated)
            raise SplitplotError(
                f"Stability needs at least {FEWEST} levels of {variety} that each have a mean at {FEWEST} levels of "
                f"{site}, and this grid has too many gaps.{lost} Add trials that share varieties, or leave out "
                f"{without}."
            )
        seen = np.isfinite(self.means)
        for cells in (seen, seen & varieties[:, None] & sites):
            rows, columns = np.nonzero(cells)
            if (linked := Partition.of(rows, down).joined(Partition.of(columns, across))).count > 1:
                apart = np.unique(columns[linked.codes == linked.sizes.argmin()])
                which = "" if cells is seen else f" that is grown at {FEWEST} or more"
                raise SplitplotError(
                    f"The levels of {site} fall into {linked.count} sets that share no {variety}{which}, so they "
                    f"cannot be compared. One set is {listing((self.sites[at] for at in apart), most=6)}. Analyse each "
                    f"set alone, with {example('where', f'{self.site.factors[0]}=…')}."
                )


def _means_at(analysis: Analysis, names: Sequence[str], rows: Ints) -> Floats:
    """At the levels that these rows have, averaged over any other treatments. NaN for what cannot be estimated."""
    design = analysis.design
    levels = np.column_stack([design.groups[name].codes[rows] for name in names])
    weights, blind = design.treatments.split(design.treatments.mean_rows(names, levels))
    return np.where((np.abs(blind) < 1e-8).all(axis=1), weights @ analysis.model.estimates.totals, np.nan)
