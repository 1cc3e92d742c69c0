"""The links of generalized models, with the words for what they give.

A family is written on its usual scale θ: the log odds of a chance, or the log of a mean. Any other link gives θ and
its derivatives as functions of η, and the chain rule does the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import erfcx, expit, log_expit, log_ndtr, ndtr, ndtri_exp

from splitplot.arrays import Floats

_WIDE = (-300.0, 300.0)  # beyond which an exponential's square would overflow
_TINY, _NEARLY_1 = 1e-60, 1 - 1e-15


class Chain(NamedTuple):
    """θ, and its first three derivatives in η."""

    theta: Floats
    first: Floats | float = 1.0
    second: Floats | float = 0.0
    third: Floats | float = 0.0


@dataclass(frozen=True)
class Link:
    name: str  # as the option spells it
    title: str  # as a sentence does
    scale: str  # what η is
    ratio: str | None  # what a difference in η is the log of, if anything
    mean: Literal["probability", "proportion", "percentage", "mean score", "rate", "mean"]
    to_mean: Callable[[Floats], Floats]
    to_usual: Callable[[Floats], Chain] = Chain
    from_usual: Callable[[Floats], Floats] = np.asarray
    span: tuple[float, float] = _WIDE  # of η

    @property
    def is_usual(self) -> bool:
        return self.to_usual is Chain

    @property
    def is_bounded(self) -> bool:
        """Whether a finite η can give a mean that is impossible."""
        return self.span != _WIDE

    @property
    def whole(self) -> int:
        return 100 if self.mean == "percentage" else 1

    def inverse(self, eta: Floats) -> Floats:
        """An impossible mean, as the end of an interval can be, comes back as the nearest."""
        return np.asarray(self.whole * self.to_mean(np.clip(eta, *self.span) if self.is_bounded else eta))


def _probit(eta: Floats) -> Chain:
    """θ = log Φ(η) − log Φ(−η), and the derivative of log Φ is the inverse of Mills's ratio."""
    x = np.array([eta, -eta]).clip(-1e3, 1e3)
    first = np.sqrt(2 / np.pi) / erfcx(-x / np.sqrt(2))
    second = -first * (x + first)
    third, logs = -second * (x + first) - first * (1 + second), log_ndtr(x)
    return Chain(logs[0] - logs[1], first[0] + first[1], second[0] - second[1], third[0] + third[1])


def _to_probit(theta: Floats) -> Floats:
    return np.asarray(-np.sign(theta) * ndtri_exp(log_expit(-np.abs(theta))))


def _from_cloglog(eta: Floats) -> Floats:
    return np.asarray(-np.expm1(-np.exp(np.minimum(eta, 20))))


def _cloglog(eta: Floats) -> Chain:
    hazard = np.exp(eta.clip(-700, 20))
    chance = -np.expm1(-hazard)
    first = hazard / chance
    rest = first * np.exp(-hazard)
    return Chain(hazard + np.log(chance), first, first * (1 - rest), first * ((1 - rest) ** 2 - rest * (1 - first)))


def _to_cloglog(theta: Floats) -> Floats:
    return np.log(np.logaddexp(0, np.maximum(theta, -700)))


def _log_chance(eta: Floats) -> Chain:
    eta = np.minimum(eta, _NEARLY_1 - 1)
    p, q = np.exp(eta), -np.expm1(eta)
    return Chain(eta - np.log(q), 1 / q, p / q**2, p * (1 + p) / q**3)


def _plain_chance(eta: Floats) -> Chain:
    p = eta.clip(1 - _NEARLY_1, _NEARLY_1)
    q = 1 - p
    return Chain(np.log(p / q), 1 / (p * q), q**-2 - p**-2, 2 * (q**-3 + p**-3))


def _plain_mean(eta: Floats) -> Chain:
    inverse = 1 / np.maximum(eta, _TINY)
    return Chain(-np.log(inverse), inverse, -(inverse**2), 2 * inverse**3)


_CLOGLOG = "complementary log-log"
_SIGMOID = (
    Link("logit", "logit", "log odds", "odds ratio", "probability", expit),
    Link("probit", "probit", "probit", None, "probability", ndtr, _probit, _to_probit),
    Link("cloglog", _CLOGLOG, _CLOGLOG, None, "probability", _from_cloglog, _cloglog, _to_cloglog),
)
# Each starts with the usual link.
OF_CHANCES = (
    *_SIGMOID,
    Link("log", "log", "log probability", "risk ratio", "probability", np.exp, _log_chance, log_expit, (-300, 0)),
    Link("identity", "identity", "probability", None, "probability", np.asarray, _plain_chance, expit, (0, 1)),
)
OF_SHARES = tuple(replace(link, mean="proportion") for link in _SIGMOID)
OF_SCORES = tuple(replace(link, title=f"cumulative {link.title}", mean="mean score") for link in _SIGMOID)
OF_RATES = (
    Link("log", "log", "log rate", "rate ratio", "rate", np.exp),
    Link("identity", "identity", "rate", None, "rate", np.asarray, _plain_mean, np.exp, (0, np.inf)),
)
OF_MEASUREMENTS = (
    replace(OF_RATES[0], scale="log mean", ratio="ratio of means", mean="mean"),
    replace(OF_RATES[1], scale="mean", mean="mean"),
)
