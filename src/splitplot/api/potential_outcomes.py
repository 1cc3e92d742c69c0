"""Planning and teaching from a full table of potential outcomes."""

from collections.abc import Mapping, Sequence
from typing import Any

from splitplot.arrays import Floats
from splitplot.data import read
from splitplot.display.keywords import public
from splitplot.display.tables import Table
from splitplot.randomization.population.exact_moments import residual_covariance
from splitplot.randomization.population.reading import read_population
from splitplot.randomization.population.sizes import sizes_of
from splitplot.randomization.population.stages import stages_of
from splitplot.samples.summaries.rows import label_columns, without_summaries
from splitplot.workflows.potential import tables
from splitplot.workflows.potential.design_tables import (
    BestArms,
    Sampling,
    best_arms_table,
    efficiency_table,
    sampling_table,
)

Names = str | Sequence[str]


@public
class PotentialOutcomes:
    """Every unit's outcome under every treatment, and what each design would make of them.

    Args:
        data: A row for each unit: anything that `analyze` reads.
        outcomes: A column for each treatment, the last factor changing fastest.
        factors: Each factor's levels, or their number: {"A": 2, "B": ["low", "high"]}. By default 2, 4, 8, … columns
            are factors A, B, C, … of two levels, and any other number is one factor.
        whole_plot: The column of whole plots or clusters.
        block: The column of blocks.
        covariates: Columns of numbers that an analysis may adjust for.

    Example:
        >>> import splitplot as sp
        >>> table = {"plot": [1, 1, 2, 2, 3, 3, 4, 4], "off": [1, 2, 4, 5, 2, 4, 7, 7]}
        >>> table["on"] = [3, 4, 8, 9, 3, 5, 9, 12]
        >>> known = sp.PotentialOutcomes(table, ["off", "on"], whole_plot="plot")
        >>> known.effects()[0]["effect"]
        2.625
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
        dataset = without_summaries(dataset, label_columns(dataset))
        self._population = read_population(dataset, outcomes, factors, whole_plot, block, covariates)
        self._notes = dataset.notes

    def __repr__(self) -> str:
        return tables.summary(self._population, self._notes).text()

    def _repr_html_(self) -> str:
        return tables.summary(self._population, self._notes).html()

    @property
    def s_total(self) -> Floats:
        """The outcomes' covariance over all units: an array with a row and a column for each treatment.

        Example:
            >>> known.s_total.shape
            (2, 2)
        """
        return self._population.products(self._population.total())

    @property
    def s_between(self) -> Floats:
        """The outcomes' mean squares and products between whole plots, as such an array.

        Example:
            >>> known.s_between.shape
            (2, 2)
        """
        return self._population.products(self._population.between(self._population.whole_plots("s_between")))

    @property
    def s_within(self) -> Floats:
        """The outcomes' mean squares and products within whole plots, as such an array.

        Example:
            >>> known.s_within.shape
            (2, 2)
        """
        return self._population.products(self._population.within(self._population.whole_plots("s_within")))

    @property
    def additivity(self) -> tuple[str, ...]:
        """A tuple of every kind that holds: strict, between-whole-plots, within-whole-plots, between-blocks and within-
        blocks.

        Example:
            >>> known.additivity
            ()
        """
        return self._population.additivity()

    def effects(self) -> Table:
        """Gives the true factorial effects, and how much each varies from unit to unit.

        Returns:
            A `Table` of `term`, `label`, `effect` and `s_total`; with whole plots, `s_between` and `s_within` too.

        Example:
            >>> known.effects()[0]["effect"]
            2.625
        """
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
        """Gives each estimated effect's variance over all randomizations, and the bias of its estimator.

        Args:
            design: complete, blocks, clusters, split-plot or blocked-split-plot.
            arms: The units or whole plots of each arm, in each block if there are blocks; equal by default.
            on_whole_plots: The factors that go to whole plots.
            subplots: The units of a whole plot in each of its arms; equal by default.
            adjustment: none, for exact figures; or by-arm, common, joint or by-block, for asymptotic ones.

        Returns:
            A `Sampling`.

        Example:
            >>> round(known.sampling("complete")[0]["variance"], 3)
            3.783
        """
        stages = stages_of(self._population, design, on_whole_plots)
        return sampling_table(stages, sizes_of(stages, arms, subplots), adjustment)

    def best_arms(self, design: str, *, on_whole_plots: Names | None = None, terms: Names | None = None) -> BestArms:
        """Finds the sizes of the arms that minimise the summed variance of the effects.

        Args:
            design: complete, blocks, clusters, split-plot or blocked-split-plot.
            on_whole_plots: The factors that go to whole plots.
            terms: The terms whose effects count; all by default.

        Returns:
            A `BestArms`.

        Example:
            >>> known.best_arms("complete").arms
            [3, 5]
        """
        return best_arms_table(stages_of(self._population, design, on_whole_plots), terms)

    def efficiency(
        self, on_whole_plots: Names, *, arms: Sequence[int] | None = None, subplots: Sequence[int] | None = None
    ) -> Table:
        """Sets a split-plot beside complete randomization with as many units on each treatment.

        Args:
            on_whole_plots: The factors that go to whole plots.
            arms: The units or whole plots of each arm, in each block if there are blocks; equal by default.
            subplots: The units of a whole plot in each of its arms; equal by default.

        Returns:
            A `Table` of each effect's variance as `split_plot` and `complete`, and their ratio, `efficiency`.

        Example:
            >>> soil = [1, 2, 4, 5, 2, 4, 7, 7] * 2
            >>> table = {"plot": sorted([1, 2, 3, 4] * 4)} | {f"y{k}": [k * x for x in soil] for k in (1, 2, 3, 4)}
            >>> known = sp.PotentialOutcomes(table, ["y1", "y2", "y3", "y4"], whole_plot="plot")
            >>> known.efficiency("A")["term"].tolist()
            ['A', 'B', 'A:B']
        """
        stages = stages_of(self._population, "split-plot", on_whole_plots)
        return efficiency_table(stages, sizes_of(stages, arms, subplots))

    def residual_covariance(
        self,
        on_whole_plots: Names,
        *,
        arms: Sequence[int] | None = None,
        subplots: Sequence[int] | None = None,
        exact: bool = False,
    ) -> Floats:
        """Gives the covariance, in a split-plot, of the outcomes less the true means of the treatments drawn.

        Args:
            on_whole_plots: The factors that go to whole plots.
            arms: The units or whole plots of each arm, in each block if there are blocks; equal by default.
            subplots: The units of a whole plot in each of its arms; equal by default.
            exact: That of this very design, in place of the limit for many large whole plots.

        Returns:
            An array with a row and a column for each row of the data.

        Example:
            >>> soil = [1, 2, 4, 5, 2, 4, 7, 7] * 2
            >>> table = {"plot": sorted([1, 2, 3, 4] * 4)} | {f"y{k}": [k * x for x in soil] for k in (1, 2, 3, 4)}
            >>> known = sp.PotentialOutcomes(table, ["y1", "y2", "y3", "y4"], whole_plot="plot")
            >>> known.residual_covariance("A").shape
            (16, 16)
        """
        stages = stages_of(self._population, "split-plot", on_whole_plots)
        return residual_covariance(stages, sizes_of(stages, arms, subplots), exact=exact)
