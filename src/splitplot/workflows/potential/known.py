"""What each design would make of outcomes that are all known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from splitplot.arrays import Floats, Ints
from splitplot.display.notes import Note
from splitplot.display.pages import Page
from splitplot.display.tables import Table
from splitplot.display.words import did_you_mean
from splitplot.errors import SplitplotError
from splitplot.randomization.population.adjusted import adjusted_moments, adjustment_named
from splitplot.randomization.population.allocation import allocate
from splitplot.randomization.population.exact_moments import complete_moments, moments, residual_covariance
from splitplot.randomization.population.outcomes import Population
from splitplot.randomization.population.reading import names_in
from splitplot.randomization.population.sizes import sizes_of
from splitplot.randomization.population.stages import stages_of
from splitplot.workflows.potential import tables
from splitplot.workflows.potential.design_tables import (
    BestArms,
    Sampling,
    best_arms_table,
    efficiency_table,
    sampling_table,
)

Names = str | Sequence[str]


@dataclass(frozen=True, eq=False)
class Known:
    population: Population
    notes: tuple[Note, ...]

    def page(self) -> Page:
        return tables.summary(self.population, self.notes)

    def sampling(
        self,
        design: str,
        *,
        arms: Sequence[int] | Mapping[Any, Sequence[int]] | None = None,
        on_whole_plots: Names | None = None,
        subplots: Sequence[int] | None = None,
        adjustment: str = "none",
    ) -> Sampling:
        adjustment = adjustment_named(adjustment)
        stages = stages_of(self.population, design, on_whole_plots)
        sizes = sizes_of(stages, arms, subplots)
        exact = moments(stages, sizes) if adjustment == "none" else adjusted_moments(stages, sizes, adjustment)
        return sampling_table(stages, sizes, adjustment, exact)

    def best_arms(self, design: str, *, on_whole_plots: Names | None = None, terms: Names | None = None) -> BestArms:
        stages = stages_of(self.population, design, on_whole_plots)
        chosen = list(dict.fromkeys(self._term(name) for name in names_in(terms, "terms")))
        return best_arms_table(stages, allocate(stages, chosen), chosen)

    def efficiency(
        self, on_whole_plots: Names, *, arms: Sequence[int] | None = None, subplots: Sequence[int] | None = None
    ) -> Table:
        stages = stages_of(self.population, "split-plot", on_whole_plots)
        sizes = sizes_of(stages, arms, subplots)
        return efficiency_table(stages, sizes, moments(stages, sizes), complete_moments(stages, sizes))

    def residual_covariance(
        self,
        on_whole_plots: Names,
        *,
        arms: Sequence[int] | None = None,
        subplots: Sequence[int] | None = None,
        exact: bool = False,
    ) -> Floats:
        stages = stages_of(self.population, "split-plot", on_whole_plots)
        return residual_covariance(stages, sizes_of(stages, arms, subplots), exact=exact)

    def plots(self, wanted: str) -> Ints:
        if self.population.plots is None:
            raise SplitplotError(f"{wanted} needs whole plots. Give PotentialOutcomes their column as whole_plot.")
        return self.population.plots

    def _term(self, name: str) -> str:
        known = list(dict.fromkeys(term for term, _ in self.population.effects.names))
        for term in known:
            if sorted(term.split(":")) == sorted(part.strip() for part in name.split(":")):
                return term
        raise SplitplotError(f"There is no term '{name}'. {did_you_mean(name, known, 'terms')}")
