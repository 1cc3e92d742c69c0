"""The response as the numerical kernels see it."""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats
from splitplot.errors import SplitplotError
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.rule import Rule


@dataclass(frozen=True, eq=False)
class Standardized:
    """A response with mean 0 and variance 1, so that no fit depends on its origin or unit."""

    values: Floats
    centre: float
    spread: float

    @classmethod
    def of(cls, y: Floats, name: str) -> "Standardized":
        if y.min() == y.max():
            raise SplitplotError(
                f"{name} is {y[0]:.6g} in every row, so there is nothing to analyse. "
                "Check that this is the right column."
            )
        if np.abs(y).max() > 1e60 or np.ptp(y) < 1e-60:
            raise SplitplotError(f"{name} is too large or too small to square safely. Give it in other units.")
        centre = float(y.mean())
        spread = float(np.sqrt(np.square(y - centre).mean()))
        return cls((y - centre) / spread, centre, spread)

    @property
    def noise(self) -> float:
        """A mean square of `values` below this is rounding error in the data or the arithmetic."""
        return (1e-11 + 4e-16 * abs(self.centre) / self.spread) ** 2

    def estimates(
        self, coefficients: Floats, rule: Rule, unmeasured: Floats | None, constant: Floats | None = None
    ) -> Estimates:
        """`coefficients` are about the mean response, which belongs to the first, or to those of `constant`."""
        constant = np.eye(1, len(coefficients))[0] if constant is None else constant
        return Estimates(coefficients, rule, None, unmeasured, self.centre, constant)
