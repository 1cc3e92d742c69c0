"""The distributions of a response that is not normal. To add one, write its class and enter it in `FAMILIES`."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import expit, gammaln

from splitplot.arrays import Bools, Floats
from splitplot.inference.links import LOG, LOGIT, Link


class Local(NamedTuple):
    """The log-likelihood without its constant, and its first three derivatives in η, the last two negated."""

    value: float
    score: Floats
    weight: Floats
    skew: Floats


class Family(ABC):
    """`trials` are infinite for a family whose counts have no ceiling."""

    name: ClassVar[str]  # as the option spells it
    title: ClassVar[str]  # as a sentence does
    link: ClassVar[Link]
    has_trials: ClassVar[bool]

    @abstractmethod
    def empirical(self, y: Floats, trials: Floats) -> Floats:
        """The link of the data, kept finite."""

    @abstractmethod
    def at(self, y: Floats, trials: Floats, eta: Floats) -> Local: ...

    @abstractmethod
    def constant(self, y: Floats, trials: Floats) -> float:
        """What `at` leaves out of the log-likelihood."""

    def is_extreme(self, y: Floats, trials: Floats) -> Bools:
        """The rows that an infinite η would fit best."""
        return (y == 0) | (y == trials)


class Binomial(Family):
    name, title, link, has_trials = "binomial", "binomial", LOGIT, True

    def empirical(self, y: Floats, trials: Floats) -> Floats:
        return np.log(y + 0.5) - np.log(trials - y + 0.5)

    def at(self, y: Floats, trials: Floats, eta: Floats) -> Local:
        p, q, failures = expit(eta), expit(-eta), trials - y
        weight = trials * p * q
        value = -float(y @ np.logaddexp(0, -eta) + failures @ np.logaddexp(0, eta))
        return Local(value, y * q - failures * p, weight, weight * (q - p))

    def constant(self, y: Floats, trials: Floats) -> float:
        return float(np.sum(gammaln(trials + 1) - gammaln(trials - y + 1) - gammaln(y + 1)))


class Poisson(Family):
    name, title, link, has_trials = "poisson", "Poisson", LOG, False

    def empirical(self, y: Floats, trials: Floats) -> Floats:
        return np.log(y + 0.5)

    def at(self, y: Floats, trials: Floats, eta: Floats) -> Local:
        mean = np.exp(np.minimum(eta, 300))
        return Local(float(y @ eta - mean.sum()), y - mean, mean, mean)

    def constant(self, y: Floats, trials: Floats) -> float:
        return -float(np.sum(gammaln(y + 1)))


NORMAL = "gaussian"
FAMILIES: dict[str, Family] = {family.name: family for family in (Binomial(), Poisson())}
FAMILY_NAMES = (NORMAL, *FAMILIES)
