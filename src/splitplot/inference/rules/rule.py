"""What every rule offers, and the arithmetic that they share."""

from collections.abc import Callable
from typing import Protocol, Self

import numpy as np

from splitplot.arrays import Floats

# Takes matrices on the last two axes, and gives c'Mc for each of some contrasts c.
Form = Callable[[Floats], Floats]


class Rule(Protocol):
    @property
    def covariance(self) -> Floats: ...

    def mapped(self, rows: Floats) -> Self:
        """The rule of the combinations `rows` of the estimates."""

    def spread(self, form: Form) -> tuple[Floats, Floats]:
        """The variance and df of each contrast."""

    def joint(self, values: Floats) -> tuple[float, float]:
        """F and its denominator df, for the hypothesis that all of the estimates are zero."""


def sandwich(rows: Floats, matrices: Floats) -> Floats:
    return rows @ matrices @ rows.T


def snapped(df: Floats) -> Floats:
    """Exact df come out of the arithmetic as 44.99999999999."""
    whole = np.rint(df)
    return np.where((df >= whole * (1 - 1e-10)) & (df <= whole * (1 + 1e-10)), whole, df)
