"""Where each unit lies in the field, and its number. A stored book is checked against these, so they never change."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Ints
from splitplot.planning.units import PlannedUnits


@dataclass(frozen=True, eq=False)
class Ground:
    units: PlannedUnits
    columns: int = 0  # across the field; 0 where the user gave none
    serpentine: bool = False

    @cached_property
    def plot_numbers(self) -> Ints:
        """101, 102, 201: the first unit's number, then a count within it."""
        first, *others = self.units.numbers.values()
        block = first if others else np.zeros_like(first)
        sizes = np.bincount(block)
        within = np.arange(len(block)) - (np.cumsum(sizes) - sizes)[block]
        return (block + 1) * 10 ** max(len(str(sizes.max())), 2) + within + 1
