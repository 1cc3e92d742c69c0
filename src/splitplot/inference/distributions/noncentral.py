"""The power of F and t tests. SciPy's noncentral routines give NaN at large noncentralities."""

import math

import numpy as np
from scipy import special

from splitplot.inference.distributions.central import f_quantile


class FTest:
    """A two-sided t test is the case of one df, with the square of its noncentrality."""

    def __init__(self, df: float, den_df: float, alpha: float) -> None:
        self._df, self._den_df = df, min(den_df, 1e12)
        critical = df * float(f_quantile(1 - alpha, df, self._den_df))
        self._accepted, self._rest = critical / (critical + self._den_df), self._den_df / (critical + self._den_df)

    def power(self, noncentrality: float) -> float:
        """A Poisson mixture of beta tails. Far out, its terms are so smooth that a sample of them serves."""
        mean = min(noncentrality, 1e24) / 2
        reach = 9 * math.sqrt(mean) + 30
        if mean < 1e8:
            counts = np.arange(max(math.floor(mean - reach), 0), mean + reach, max(int(reach / 200), 1), dtype=float)
            log_weights = special.xlogy(counts, mean) - mean - special.gammaln(counts + 1)
        else:
            counts = mean + np.linspace(-reach, reach, 401)
            log_weights = -((counts - mean) ** 2) / (2 * mean)
        weights = np.exp(log_weights - log_weights.max())
        if self._rest < 0.5:
            tails = special.betainc(self._den_df / 2, self._df / 2 + counts, self._rest)
        else:
            tails = 1 - special.betainc(self._df / 2 + counts, self._den_df / 2, self._accepted)
        return min(float(weights @ tails / weights.sum()), 1.0)

    def detectable(self, power: float) -> float:
        """The root of the least noncentrality with this power: for a t test, the difference in standard errors."""
        low, high = 0.0, 4.0
        while self.power(high**2) < power and high < 1e11:
            low, high = high, 2 * high
        for _ in range(42):
            middle = (low + high) / 2
            low, high = (middle, high) if self.power(middle**2) < power else (low, middle)
        return high
