"""The power of a positive response that best fits the model (Box and Cox, 1964), by restricted likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from splitplot.arrays import Floats
from splitplot.inference.distributions.central import chi_square_p, chi_square_quantile

LIMIT = 3.0  # powers are sought between this and its negative
_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class BoxCox:
    logs: Floats  # of the response, less their mean
    fit: Callable[[Floats], float]  # the deviance of a response
    _known: dict[float, float] = field(default_factory=dict)

    def deviance(self, power: float) -> float:
        """Relative to the geometric mean, every power has the same Jacobian."""
        if power not in self._known:
            values = np.expm1(power * self.logs) / power if power else self.logs
            self._known[power] = self.fit(values - values.mean())
        return self._known[power]

    def best(self) -> float:
        from scipy.optimize import minimize_scalar

        start = min(np.arange(-LIMIT, LIMIT + 1).tolist(), key=self.deviance)
        bounds = (max(start - 1, -LIMIT), min(start + 1, LIMIT))
        minimum = minimize_scalar(self.deviance, bounds=bounds, method="bounded", options={"xatol": _TOLERANCE})
        return min(start, float(minimum.x), key=self.deviance)

    def interval(self, best: float, level: float) -> tuple[float, float]:
        """NaN for a limit beyond the powers tried."""
        from scipy.optimize import brentq

        def excess(power: float) -> float:
            rise = max(self.deviance(power) - self.deviance(best), 0.0)
            return float(np.sqrt(rise) - np.sqrt(chi_square_quantile(level, 1)))

        lower, upper = (
            brentq(excess, best, end, xtol=_TOLERANCE) if excess(end) > 0 else np.nan for end in (-LIMIT, LIMIT)
        )
        return lower, upper

    def p(self, power: float, against: float) -> float:
        return float(chi_square_p(max(self.deviance(power) - self.deviance(against), 0.0), 1))
