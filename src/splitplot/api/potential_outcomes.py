"""Planning and teaching from a full table of potential outcomes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from splitplot.api.potential import tables
from splitplot.api.potential.design_tables import BestArms, Sampling, best_arms_table, efficiency_table, sampling_table
from splitplot.arrays import Floats, Ints
from splitplot.data import read
from splitplot.errors import SplitplotError
from splitplot.randomization.population.adjusted import adjusted_moments, adjustment_named
from splitplot.randomization.population.allocation import allocate
from splitplot.randomization.population.moments import moments
from splitplot.randomization.population.reading import names_in, read_population
from splitplot.randomization.population.residuals import residual_covariance
from splitplot.randomization.population.sizes import Sizes, sizes_of
from splitplot.randomization.population.stages import stages_of
from splitplot.results.pages import Page, Printed
from splitplot.results.tables import Table
from splitplot.results.words import did_you_mean

Names = str | Sequence[str]


class PotentialOutcomes(Printed):
    """Every unit's outcome under every treatment, and what each design would make of them.

    `data` has a row for each unit, and `outcomes` names a column for each treatment, the last factor changing
    fastest. `factors` gives each factor's levels or their number: `{"A": 2, "B": ["low", "high"]}`. By default
    2, 4, 8, ... columns are factors A, B, C, ... of two levels, and any other number is one factor.
    """

    def __init__(
        self,
        data: object,
        outcomes: Sequence[str],
        *,
        factors: Mapping[str, int | Sequence[object]] | None = None,
        whole_plot: str | None = None,
        block: str | None = None,
        covariates: Names | None = None,
    ) -> None:
        dataset = read(data)
        self._population = read_population(dataset, outcomes, factors, whole_plot, block, covariates)
        self._notes = dataset.notes

    def _page(self) -> Page:
        return tables.summary(self._population, self._notes)

    @property
    def s_total(self) -> Floats:
        """The covariance of the potential outcomes over all units, with a row and a column for each treatment."""
        return self._population.products(self._population.total())

    @property
    def s_between(self) -> Floats:
        """Their mean squares and products between whole plots."""
        return self._population.products(self._population.between(self._plots("s_between")))

    @property
    def s_within(self) -> Floats:
        """Their mean squares and products within whole plots."""
        return self._population.products(self._population.within(self._plots("s_within")))

    @property
    def additivity(self) -> tuple[str, ...]:
        """Every kind that holds, and so an empty tuple if none does.

        The kinds are `strict`, `between-whole-plots`, `within-whole-plots`, `between-blocks` and `within-blocks`.
        """
        return self._population.additivity()

    def effects(self) -> Table:
        """The true factorial effects, and how much each varies from unit to unit."""
        return tables.effects_table(self._population)

    def sampling(
        self,
        design: str,
        *,
        arms: Sequence[int] | Mapping[Any, Sequence[int]] | None = None,
        on_whole_plots: Names | None = None,
        subplots: Sequence[int] | None = None,
        adjustment: str = "none",
    ) -> Sampling:
        """Each estimated effect's variance over all randomizations, and the bias of that variance's estimator.

        `design` is `complete`, `blocks`, `clusters`, `split-plot` or `blocked-split-plot`. `arms` counts the units
        or whole plots of each arm, in each block if there are blocks, and `subplots` the units of a whole plot in
        each of its arms. Both are equal by default. The figures are exact, but with an `adjustment` (`by-arm`,
        `common`, `joint` or `by-block`) they are asymptotic.
        """
        adjustment = adjustment_named(adjustment)
        stages = stages_of(self._population, design, on_whole_plots)
        sizes = sizes_of(stages, arms, subplots)
        found = moments(stages, sizes) if adjustment == "none" else adjusted_moments(stages, sizes, adjustment)
        return sampling_table(stages, sizes, adjustment, found)

    def best_arms(self, design: str, *, on_whole_plots: Names | None = None, terms: Names | None = None) -> BestArms:
        """The sizes of the arms that minimise the summed variance of all effects, or of those of `terms`."""
        stages = stages_of(self._population, design, on_whole_plots)
        effects = self._population.effects
        chosen = list(dict.fromkeys(self._term(name) for name in names_in(terms, "terms")))
        rows = np.isin(effects.terms, chosen or effects.terms)
        found = allocate(stages, effects.weights[rows])
        best, equal = (np.diag(moments(stages, sizes).covariance)[rows].sum() for sizes in (found.best, found.equal))
        return best_arms_table(stages, found, chosen, float(best), float(equal))

    def efficiency(
        self, on_whole_plots: Names, *, arms: Sequence[int] | None = None, subplots: Sequence[int] | None = None
    ) -> Table:
        """Each effect's variance in a split-plot, and completely randomized with as many units on each treatment."""
        stages = stages_of(self._population, "split-plot", on_whole_plots)
        sizes = sizes_of(stages, arms, subplots)
        units = np.empty((1, stages.treatments.size), dtype=np.intp)
        units[0, stages.treatments] = np.outer(sizes.arms[0], sizes.subplots)
        complete = moments(stages_of(self._population, "complete"), Sizes(units, np.ones(1, dtype=np.intp)))
        return efficiency_table(stages, sizes, moments(stages, sizes), complete)

    def residual_covariance(
        self,
        on_whole_plots: Names,
        *,
        arms: Sequence[int] | None = None,
        subplots: Sequence[int] | None = None,
        exact: bool = False,
    ) -> Floats:
        """The covariance, in a split-plot, of the units' outcomes less the true means of the treatments they draw.

        It has a row and a column for each row of the data. It is the limit for many large whole plots with arms in
        these proportions, or with `exact` that of this very design.
        """
        stages = stages_of(self._population, "split-plot", on_whole_plots)
        return residual_covariance(stages, sizes_of(stages, arms, subplots), exact=exact)

    def _plots(self, wanted: str) -> Ints:
        if self._population.plots is None:
            raise SplitplotError(f"{wanted} needs whole plots. Give PotentialOutcomes their column as whole_plot.")
        return self._population.plots

    def _term(self, name: str) -> str:
        known = list(dict.fromkeys(self._population.effects.terms))
        for term in known:
            if sorted(term.split(":")) == sorted(part.strip() for part in name.split(":")):
                return term
        raise SplitplotError(f"There is no term '{name}'. {did_you_mean(name, known, 'terms')}")
