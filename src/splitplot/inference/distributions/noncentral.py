"""The power of F and t tests. SciPy's noncentral routines give NaN at large noncentralities."""

import math

import numpy as np
from scipy import special

from splitplot.inference.distributions.central import f_quantile, log_t_critical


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


class OneSidedTests:
    """Two one-sided t tests that share an estimate and its standard error, each at the level `alpha`."""

    def __init__(self, df: float, alpha: float) -> None:
        self._shape = min(df, 1e12) / 2
        self._log_critical = log_t_critical(1 - 2 * alpha, 2 * self._shape)
        self._scores = np.arange(-9.0, 10)
        ratios = special.gammaincinv(self._shape, special.ndtr(self._scores[1:-1])) / self._shape
        self._criticals = np.exp(np.minimum(self._log_critical + np.log(ratios[ratios > 0]) / 2, 200))
        self._nodes, self._weights = np.polynomial.legendre.leggauss(8)

    def power(self, above: float, below: float, stretch: float = 1.0) -> float:
        """Owen's (1965) integral, taken over the estimate, of the chance that the standard error is small enough.

        The truth is `above` the lower margin and `below` the upper, in standard errors; one may be infinite. The
        tests take the standard error to be `stretch` times what it is.
        """
        return min(self._nearer(above, below, stretch) + self._nearer(below, above, stretch), 1.0)

    def _nearer(self, gap: float, other: float, stretch: float) -> float:
        """The part from estimates that are nearer to one margin than to the other."""
        start, end = max(-gap, -9.0), min((other - gap) / 2, 9.0)
        if not start < end:
            return 0.0
        # Either factor may be the steep one, and with few df the second has a cusp at the margin.
        cuts = [self._scores, stretch * self._criticals - gap, 0.25 ** np.arange(14) - gap]
        edges = np.unique(np.concatenate(cuts).clip(start, end))
        halves = np.diff(edges)[:, None] / 2
        z = edges[:-1, None] + halves * (self._nodes + 1)
        log_x = math.log(self._shape) + 2 * (np.log(np.maximum(gap + z, 1e-300) / stretch) - self._log_critical)
        leading = np.exp(self._shape * np.minimum(log_x, -600) - special.gammaln(self._shape + 1))
        chances = np.where(log_x < -600, leading, special.gammainc(self._shape, np.exp(log_x.clip(-600, 600))))
        return float((halves * self._weights * chances * np.exp(-(z**2) / 2)).sum() / math.sqrt(2 * math.pi))
