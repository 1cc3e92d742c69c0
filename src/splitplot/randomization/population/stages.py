"""Each of the five designs as a blocked split-plot.

Without blocks there is one block. Without whole plots each unit is its own. Without a subplot factor the
second stage has one arm.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from splitplot.arrays import Ints
from splitplot.display.words import did_you_mean
from splitplot.errors import SplitplotError
from splitplot.randomization.population.outcomes import Population
from splitplot.randomization.population.reading import names_in

DESIGNS = ("complete", "blocks", "clusters", "split-plot", "blocked-split-plot")


@dataclass(frozen=True, eq=False)
class Stages:
    population: Population
    design: str
    plots: Ints
    """Each unit's whole plot."""
    blocks: Ints
    """Each whole plot's block."""
    upper: tuple[str, ...]
    lower: tuple[str, ...]

    @property
    def blocked(self) -> bool:
        return self.design.startswith("block")

    @property
    def noun(self) -> str:
        """What the first stage assigns."""
        return "unit" if self.plot_size == 1 else "whole plot"

    @property
    def plot_size(self) -> int:
        return len(self.plots) // len(self.blocks)

    @cached_property
    def block_sizes(self) -> Ints:
        """In whole plots."""
        return np.bincount(self.blocks)

    @cached_property
    def treatments(self) -> Ints:
        """The treatment of each arm of whole plots (rows) and of subplots (columns)."""
        factorial = self.population.factorial
        axes = [list(factorial.levels).index(name) for name in self.upper + self.lower]
        return np.arange(factorial.count).reshape(factorial.shape).transpose(axes).reshape(len(self.arms()), -1)

    def arms(self, names: Sequence[str] | None = None) -> list[tuple[str, ...]]:
        """The levels of each arm of the first stage, or of these factors."""
        levels = self.population.factorial.levels
        return list(product(*(levels[name] for name in (self.upper if names is None else names))))

    def place(self, block: int) -> str:
        return f"block '{self.population.block_labels[block]}'" if self.blocked else "the table"


def stages_of(population: Population, design: str, on_whole_plots: object = None) -> Stages:
    if design not in DESIGNS:
        raise SplitplotError(f"There is no design '{design}'. {did_you_mean(str(design), DESIGNS, 'designs')}")
    units = len(population.outcomes)
    plots = np.arange(units) if design in ("complete", "blocks") else _equal_plots(population, design)
    blocks = np.zeros(plots.max() + 1, dtype=np.intp)
    if design.startswith("block"):
        if population.blocks is None:
            raise SplitplotError(f"The design '{design}' needs blocks. Give PotentialOutcomes their column as block.")
        blocks[plots] = population.blocks
    factors = tuple(population.factorial.levels)
    upper = _upper(factors, design, names_in(on_whole_plots, "on_whole_plots"))
    stages = Stages(population, design, plots, blocks, upper, tuple(name for name in factors if name not in upper))
    arms, subplot_arms = stages.treatments.shape
    if stages.block_sizes.min() < arms:
        smallest = int(stages.block_sizes.argmin())
        raise SplitplotError(
            f"The {arms} arms need a {stages.noun} each, but {stages.place(smallest)} has "
            f"{stages.block_sizes[smallest]}. Add {stages.noun}s, or choose another design."
        )
    if stages.plot_size < subplot_arms:
        raise SplitplotError(
            f"A whole plot of {stages.plot_size} units cannot hold {subplot_arms} subplot treatments. "
            "Use larger whole plots, or put more factors in on_whole_plots."
        )
    return stages


def _equal_plots(population: Population, design: str) -> Ints:
    plots = population.whole_plots(f"The design '{design}'")
    sizes = np.bincount(plots)
    if sizes.min() != sizes.max():
        raise SplitplotError(
            f"The exact formulas for '{design}' need whole plots of one size, but these have from {sizes.min():,} "
            f"to {sizes.max():,} units. Give each whole plot the same number of rows."
        )
    return plots


def _upper(factors: tuple[str, ...], design: str, named: list[str]) -> tuple[str, ...]:
    if not design.endswith("split-plot"):
        if named:
            raise SplitplotError(f"The design '{design}' assigns all factors together. Leave out on_whole_plots.")
        return factors
    for name in named:
        if name not in factors:
            raise SplitplotError(f"There is no factor '{name}'. {did_you_mean(name, factors, 'factors')}")
    if len(factors) in (1, len(named)):
        raise SplitplotError(
            "A split-plot needs a factor on the whole plots and another on the subplots. "
            "With every factor on the whole plots, use the design 'clusters'."
        )
    if not named:
        raise SplitplotError(f"Say which factors go on the whole plots, such as on_whole_plots='{factors[0]}'.")
    return tuple(name for name in factors if name in named)
