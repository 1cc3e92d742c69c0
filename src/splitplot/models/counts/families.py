"""The binomial with its logit link, and the Poisson with its log link."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln

from splitplot.arrays import Floats, Ints

FAMILIES = ("gaussian", "binomial", "poisson")


class Local(NamedTuple):
    """The log-likelihood without its constant, and its first three derivatives in η, the last two negated."""

    value: float
    score: Floats
    weight: Floats
    skew: Floats


@dataclass(frozen=True, eq=False)
class Counts:
    y: Floats
    trials: Floats | None  # None for the Poisson
    offset: Floats
    success: str | None = None  # the label that counts, for an outcome of two labels

    @property
    def family(self) -> str:
        return "poisson" if self.trials is None else "binomial"

    @property
    def is_binary(self) -> bool:
        return self.trials is not None and bool((self.trials == 1).all())

    def take(self, rows: Ints) -> "Counts":
        return Counts(self.y[rows], None if self.trials is None else self.trials[rows], self.offset[rows], self.success)

    def empirical(self) -> Floats:
        """The link of the data, kept finite."""
        failures = 0.0 if self.trials is None else np.log(self.trials - self.y + 0.5)
        return np.log(self.y + 0.5) - failures

    def at(self, eta: Floats) -> Local:
        if self.trials is None:
            mean = np.exp(np.minimum(eta, 300))
            return Local(float(self.y @ eta - mean.sum()), self.y - mean, mean, mean)
        p, q, failures = expit(eta), expit(-eta), self.trials - self.y
        weight = self.trials * p * q
        value = -float(self.y @ np.logaddexp(0, -eta) + failures @ np.logaddexp(0, eta))
        return Local(value, self.y * q - failures * p, weight, weight * (q - p))

    @property
    def constant(self) -> float:
        ways = 0.0 if self.trials is None else gammaln(self.trials + 1) - gammaln(self.trials - self.y + 1)
        return float(np.sum(ways - gammaln(self.y + 1)))
