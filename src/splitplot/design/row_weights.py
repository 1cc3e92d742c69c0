"""The weights of the rows: a row's error variance is σ² over its weight."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class RowWeights:
    """A fit works with the variance of a row of `typical` weight, so that the weights' own unit cannot matter."""

    column: str
    values: Floats
    is_known: bool  # σ² is 1
    typical: float

    @classmethod
    def of(cls, column: str, values: Floats, *, is_known: bool) -> Self:
        return cls(column, values, is_known, float(np.exp(np.log(values).mean())))

    @cached_property
    def relative(self) -> Floats:
        return self.values / self.typical

    def take(self, rows: Ints) -> Self:
        return self.of(self.column, self.values[rows], is_known=self.is_known)

    def followed_by(self, values: Floats) -> Self:
        """For rows that are only to be predicted. One with no weight counts as typical."""
        return replace(self, values=np.append(self.values, np.where(values > 0, values, self.typical)))
