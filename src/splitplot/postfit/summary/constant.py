"""A response that is the same in every row, as a disease is before it appears. It has means, and no tests."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Factor
from splitplot.inference.scale import Scale
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.ordinal import Ordinal
from splitplot.postfit.summary.blocks import is_share


@dataclass(frozen=True, eq=False)
class Constant:
    value: float  # as a summary table shows it
    factors: Mapping[str, Factor]  # over the rows that have it

    @classmethod
    def of_values(cls, measured: Floats, scale: Scale, factors: Mapping[str, Factor]) -> Self | None:
        """None if they vary."""
        return None if np.ptp(measured) else cls(float(measured[0]) * (100 if is_share(scale) else 1), factors)

    @classmethod
    def of_counts(cls, counts: Counts, factors: Mapping[str, Factor]) -> Self | None:
        """None unless all are at one end of their scale, or are one measurement."""
        if isinstance(counts.family, Ordinal):
            return None
        if counts.family.is_measured:
            return None if np.ptp(counts.y) else cls(float(counts.y[0]), factors)
        if counts.family.has_trials and (counts.y == counts.trials).all():
            return cls(100.0, factors)
        return None if counts.y.any() else cls(0.0, factors)

    def rows_at(self, levels: Mapping[str, str]) -> int:
        """A number that is set to a value leaves out no row."""
        matches = [
            np.isin(factor.codes, [at for at, level in enumerate(factor.levels) if level == levels[name]])
            for name, factor in self.factors.items()
            if name in levels
        ]
        return int(np.all(matches, axis=0).sum())
