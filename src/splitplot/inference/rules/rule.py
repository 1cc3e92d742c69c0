"""What every rule offers, and the arithmetic that they share."""

from typing import NamedTuple, Protocol, Self, runtime_checkable

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.deferring import deferred

with deferred():
    from splitplot.design.wide_hypotheses import WideHypothesis


class Form(NamedTuple):
    """Some contrasts c: each estimate, or the differences of pairs. It takes matrices M, and gives c'Mc."""

    first: Ints | None = None
    second: Ints | None = None

    def __call__(self, matrices: Floats) -> Floats:
        first, second = self
        if first is None:
            return np.diagonal(matrices, axis1=-2, axis2=-1)
        return matrices[..., first, first] + matrices[..., second, second] - 2 * matrices[..., first, second]


class Rule(Protocol):
    @property
    def covariance(self) -> Floats: ...

    def mapped(self, rows: Floats) -> Self:
        """The rule of the combinations `rows` of the estimates."""

    def spread(self, form: Form) -> tuple[Floats, Floats]:
        """The variance and df of each contrast."""

    def joint(self, values: Floats) -> tuple[float, float]:
        """F and its denominator df, for the hypothesis that all of the estimates are zero."""


@runtime_checkable
class WideRule(Protocol):
    def without(self, hypothesis: WideHypothesis, coefficients: Floats) -> tuple[int, float, float] | None:
        """The df, F and denominator df, from the smaller model; None where the contrasts should be written out."""

    def is_averaged(self, hypothesis: WideHypothesis) -> bool:
        """Whether the denominator df are those of the contrasts' average variance, since they are too many."""


def sandwich(rows: Floats, matrices: Floats) -> Floats:
    return rows @ matrices @ rows.T


def snapped(df: Floats) -> Floats:
    """Exact df come out of the arithmetic as 44.99999999999."""
    whole = np.rint(df)
    return np.where((df >= whole * (1 - 1e-10)) & (df <= whole * (1 + 1e-10)), whole, df)
