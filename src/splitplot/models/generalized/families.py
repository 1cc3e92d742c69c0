"""The distributions of counts, proportions and skewed measurements, and the list of all families."""

from abc import abstractmethod

import numpy as np
from scipy.special import digamma, expit, gammaln

from splitplot.arrays import Bools, Floats
from splitplot.deferring import deferred
from splitplot.inference.links import OF_CHANCES, OF_MEASUREMENTS, OF_RATES, OF_SHARES
from splitplot.models.generalized.family import Family, Local, Working
from splitplot.models.generalized.ordinal import Ordinal

with deferred():
    from splitplot.models.generalized.gammas import log_rising, polygammas, rising_slope, stirling_gap

_LEAST = 1e-8  # of 1/θ: it keeps θ finite where the data have no variation to spare


class Binomial(Family):
    name, title, links, has_trials = "binomial", "binomial", OF_CHANCES, True

    def empirical(self, y: Floats, trials: Floats) -> Floats:
        return np.log(y + 0.5) - np.log(trials - y + 0.5)

    def at(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Local:
        p, q, failures = expit(eta), expit(-eta), trials - y
        weight = trials * p * q
        value = -float(y @ np.logaddexp(0, -eta) + failures @ np.logaddexp(0, eta))
        return Local(value, y * q - failures * p, weight, weight * (q - p))

    def constant(self, y: Floats, trials: Floats, shape: Floats) -> float:
        return float(np.sum(gammaln(trials + 1) - gammaln(trials - y + 1) - gammaln(y + 1)))

    def working(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Working:
        p, q = expit(eta), expit(-eta)
        known = 1 / (trials * p * q)
        return Working((y * q - (trials - y) * p) * known, known)


class Poisson(Family):
    name, title, links, has_trials = "poisson", "Poisson", OF_RATES, False

    def empirical(self, y: Floats, trials: Floats) -> Floats:
        return np.log(y + 0.5)

    def at(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Local:
        mean = np.exp(np.minimum(eta, 300))
        return Local(float(y @ eta - mean.sum()), y - mean, mean, mean)

    def constant(self, y: Floats, trials: Floats, shape: Floats) -> float:
        return -float(np.sum(gammaln(y + 1)))

    def working(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Working:
        known = np.exp(-eta)
        return Working(y * known - 1, known)


def _size(shape: Floats) -> float:
    return 1 / (float(shape[0]) ** 2 + _LEAST)


def _gamma_shortfall(excess: float) -> float:
    """To first order in groups of gamma variates: κ because a high value raises its own divisor, and κ/2 because the
    log of a mean varies more than its linear part.
    """
    return 1.5 * min(max(excess, 0.0), 1.0)


class NegativeBinomial(Poisson):
    """Its variance is μ + μ²/θ, and its shape is 1/√θ."""

    name, title, has_dispersion, may_vanish = "negative-binomial", "negative binomial", True, True

    def start(self, y: Floats, trials: Floats) -> Floats:
        return np.array([0.5])

    def at(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Local:
        size = _size(shape)
        p, q = expit(odds := eta - np.log(size)), expit(-odds)
        weight = (y + size) * p * q
        return Local(float(y @ eta - (y + size) @ np.logaddexp(0, odds)), y * q - size * p, weight, weight * (q - p))

    def constant(self, y: Floats, trials: Floats, shape: Floats) -> float:
        return float(np.sum(log_rising(_size(shape), y) - gammaln(y + 1)))

    def by_shape(self, y: Floats, trials: Floats, eta: Floats, shape: Floats, times: tuple[Floats, Floats]) -> Floats:
        size = _size(shape)
        p, q = expit(odds := eta - np.log(size)), expit(-odds)
        score = y * q - size * p
        value = rising_slope(size, y) - np.logaddexp(0, odds) - score / size
        total = value.sum() + (times[0] @ (p * score) + times[1] @ (p * q * (2 * size * p - y * (q - p)))) / size
        return -2 * shape * size**2 * total

    def working(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Working:
        return super().working(y, trials, eta, shape)._replace(dispersed=np.ones(len(y)))

    def excess(self, shape: Floats) -> float:
        return float(shape[0]) ** 2

    def shortfall(self, excess: float) -> float:
        return _gamma_shortfall(excess)

    def dispersion(self, excess: float) -> float:
        return 1 / excess if excess > 0 else np.inf


class _TwoSided(Family):
    """A log-likelihood that is one function of a = φp plus one of b = φ(1 − p). κ is 1/(1 + φ)."""

    has_dispersion = True

    @abstractmethod
    def _precision(self, shape: Floats) -> tuple[float, float]:
        """φ, and its derivative in the shape."""

    @abstractmethod
    def _value(self, y: Floats, trials: Floats, a: Floats, b: Floats) -> float: ...

    @abstractmethod
    def _sides(self, y: Floats, trials: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """The first three derivatives in a, and in b."""

    @abstractmethod
    def _constant_slope(self, trials: Floats, precision: float) -> float: ...

    def at(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Local:
        precision, p, q = self._precision(shape)[0], expit(eta.clip(-80, 80)), expit(-eta.clip(-80, 80))
        (a1, a2, a3), (b1, b2, b3) = self._sides(y, trials, precision * p, precision * q)
        g = precision * p * q
        first, second = (a1 - b1) * g, (a2 + b2) * g * g
        skew = (a3 - b3) * g * g * g + 3 * second * (q - p) + first * (1 - 6 * p * q)
        return Local(self._value(y, trials, precision * p, precision * q), first, -second - first * (q - p), -skew)

    def by_shape(self, y: Floats, trials: Floats, eta: Floats, shape: Floats, times: tuple[Floats, Floats]) -> Floats:
        (precision, slope), p, q = self._precision(shape), expit(eta.clip(-80, 80)), expit(-eta.clip(-80, 80))
        (a1, a2, a3), (b1, b2, b3) = self._sides(y, trials, precision * p, precision * q)
        g = precision * p * q
        score = (p * a2 - q * b2 + (a1 - b1) / precision) * g
        weight = -(p * a3 + q * b3 + 2 * (a2 + b2) / precision) * g * g - score * (q - p)
        total = p @ a1 + q @ b1 + self._constant_slope(trials, precision) + times[0] @ score + times[1] @ weight
        return np.array([slope * total])

    def excess(self, shape: Floats) -> float:
        return 1 / (1 + self._precision(shape)[0]) if shape[0] or not self.may_vanish else 0.0

    def dispersion(self, excess: float) -> float:
        return max(1 / excess - 1, 0.0) if excess > 0 else np.inf


class BetaBinomial(_TwoSided, Binomial):
    """Its shape is 1/√φ."""

    name, title, may_vanish = "beta-binomial", "beta-binomial", True

    def start(self, y: Floats, trials: Floats) -> Floats:
        return np.array([0.3])

    def _precision(self, shape: Floats) -> tuple[float, float]:
        return _size(shape), -2 * float(shape[0]) * _size(shape) ** 2

    def _value(self, y: Floats, trials: Floats, a: Floats, b: Floats) -> float:
        failures = trials - y
        shares = y @ np.log(a / (a + b)) + failures @ np.log(b / (a + b))
        return float(log_rising(a, y).sum() + log_rising(b, failures).sum() + shares)

    def _sides(self, y: Floats, trials: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        x, counts = np.array([a, b]), np.array([y, trials - y])
        second, third = polygammas(np.array([x + counts, x]))
        both = np.array([rising_slope(x, counts), second[0] - second[1], third[0] - third[1]])
        return both[:, 0], both[:, 1]

    def constant(self, y: Floats, trials: Floats, shape: Floats) -> float:
        return Binomial.constant(self, y, trials, shape) - float(log_rising(_size(shape), trials).sum())

    def _constant_slope(self, trials: Floats, precision: float) -> float:
        return -float(rising_slope(precision, trials).sum())

    def working(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Working:
        plain = Binomial.working(self, y, trials, eta, shape)
        return plain._replace(dispersed=plain.known * (trials - 1))


class Beta(_TwoSided):
    """Its shape is log φ."""

    name, title, links, has_trials, is_continuous = "beta", "beta", OF_SHARES, False, True

    def start(self, y: Floats, trials: Floats) -> Floats:
        return np.log([max(y.mean() * (1 - y.mean()) / max(y.var(), 1e-12) - 1, 1.0)])

    def empirical(self, y: Floats, trials: Floats) -> Floats:
        pulled = 0.9 * y + 0.1 * y.mean()
        return np.log(pulled) - np.log1p(-pulled)

    def _precision(self, shape: Floats) -> tuple[float, float]:
        return float(np.exp(shape[0])), float(np.exp(shape[0]))

    def _value(self, y: Floats, trials: Floats, a: Floats, b: Floats) -> float:
        return float(a @ np.log(y) + b @ np.log1p(-y) - gammaln(a).sum() - gammaln(b).sum())

    def _sides(self, y: Floats, trials: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        x = np.array([a, b])
        both = -np.array([digamma(x) - np.array([np.log(y), np.log1p(-y)]), *polygammas(x)])
        return both[:, 0], both[:, 1]

    def constant(self, y: Floats, trials: Floats, shape: Floats) -> float:
        return float(len(y) * gammaln(np.exp(shape[0])) - np.log(y).sum() - np.log1p(-y).sum())

    def _constant_slope(self, trials: Floats, precision: float) -> float:
        return float(len(trials) * digamma(precision))

    def working(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Working:
        p, q = expit(eta), expit(-eta)
        return Working((y - p) / (p * q), np.zeros(len(y)), 1 / (p * q))

    def is_extreme(self, y: Floats, trials: Floats) -> Bools:
        return np.zeros(len(y), dtype=bool)


class Gamma(Family):
    """Its variance is μ²/ν, and its shape is log ν. κ is 1/ν, the square of the coefficient of variation."""

    name, title, links, has_trials = "gamma", "gamma", OF_MEASUREMENTS, False
    has_dispersion = is_continuous = is_measured = True

    def start(self, y: Floats, trials: Floats) -> Floats:
        return -np.log([np.clip(np.log(y).var(), 1e-20, 1)])

    def empirical(self, y: Floats, trials: Floats) -> Floats:
        """Kept from lying far below the rest, since the log of a very skewed value says little of its mean."""
        return np.log(np.maximum(y, np.quantile(y, 0.1)))

    def at(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Local:
        size, gap = np.exp(shape[0]), np.minimum(np.log(y) - eta, 200)
        weight, score = size * np.exp(gap), size * np.expm1(gap)
        return Local(float(np.sum(size * gap - score)), score, weight, -weight)

    def constant(self, y: Floats, trials: Floats, shape: Floats) -> float:
        return float(len(y) * stirling_gap(float(np.exp(shape[0])))[0] - np.log(y).sum())

    def by_shape(self, y: Floats, trials: Floats, eta: Floats, shape: Floats, times: tuple[Floats, Floats]) -> Floats:
        local, slope = self.at(y, trials, eta, shape), stirling_gap(float(np.exp(shape[0])))[1]
        return np.array([local.value + times[0] @ local.score + times[1] @ local.weight + len(y) * slope])

    def working(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Working:
        return Working(np.expm1(np.minimum(np.log(y) - eta, 200)), np.zeros(len(y)), np.ones(len(y)))

    def excess(self, shape: Floats) -> float:
        return float(np.exp(-shape[0]))

    def shortfall(self, excess: float) -> float:
        return _gamma_shortfall(excess)

    def dispersion(self, excess: float) -> float:
        return 1 / excess if excess > 0 else np.inf

    def is_extreme(self, y: Floats, trials: Floats) -> Bools:
        return np.zeros(len(y), dtype=bool)


FAMILIES: dict[str, Family] = {
    kind.name: kind(link=kind.links[0])
    for kind in (Binomial, Poisson, NegativeBinomial, BetaBinomial, Beta, Ordinal, Gamma)
}
