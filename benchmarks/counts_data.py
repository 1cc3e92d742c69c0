"""Split-plots of counts, proportions and scores, with 3 whole-plot and 4 subplot treatments."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

CUTS = (-1.5, -0.5, 0.5, 1.5)


class Setting(NamedTuple):
    family: str
    response: str
    draw: Callable[[np.random.Generator, np.ndarray], np.ndarray]  # from the units' and treatments' effects
    samples: int = 1  # rows in a subplot
    extra: float = 0.0  # the SD of single rows on the link's scale, which the family does not allow for

    @property
    def formula(self) -> str:
        return f"{self.response} ~ a*b + Error(block/a)"


def _beta(random: np.random.Generator, eta: np.ndarray, precision: float) -> np.ndarray:
    return random.beta(precision * expit(eta), precision * expit(-eta)).clip(1e-6, 1 - 1e-6)


def _scores(random: np.random.Generator, eta: np.ndarray) -> np.ndarray:
    return 1 + np.digitize(eta + random.logistic(size=len(eta)), CUTS)


def _clumped(random: np.random.Generator, eta: np.ndarray) -> np.ndarray:
    return random.poisson(10 * np.exp(eta) * random.gamma(4, 1 / 4, len(eta)))


SETTINGS = {
    "binomial": Setting("binomial", "cbind(y, 20 - y)", lambda random, eta: random.binomial(20, expit(eta))),
    "poisson": Setting("poisson", "y", lambda random, eta: random.poisson(10 * np.exp(eta))),
    "negative-binomial": Setting("negative-binomial", "y", _clumped),
    "beta-binomial": Setting(
        "beta-binomial", "cbind(y, 20 - y)", lambda random, eta: random.binomial(20, _beta(random, eta, 10))
    ),
    "beta": Setting("beta", "y", lambda random, eta: _beta(random, eta, 15)),
    "ordinal": Setting("ordinal", "y", _scores, samples=5),
    "one-score": Setting("ordinal", "y", _scores),
    "one-outcome": Setting("binomial", "y", lambda random, eta: random.binomial(1, expit(eta))),
    "small-counts": Setting("poisson", "y", lambda random, eta: random.poisson(0.8 * np.exp(eta))),
}
SETTINGS |= {
    f"{name}-overdispersed": SETTINGS[name]._replace(extra=0.35) for name in ("binomial", "poisson", "small-counts")
}


def trial(
    setting: Setting, blocks: int, random: np.random.Generator, effect: float = 0.0, sd: float = 0.5
) -> dict[str, np.ndarray]:
    """On the link's scale, `effect` is that of each factor's first level, and `sd` that of blocks and of plots."""
    block, a, b, _ = np.indices((blocks, 3, 4, setting.samples)).reshape(4, -1)
    eta = sd * (random.normal(size=blocks)[block] + random.normal(size=3 * blocks)[3 * block + a])
    if setting.extra:
        eta += setting.extra * random.normal(size=len(eta))
    y = setting.draw(random, eta + effect * (a == 0) + effect * (b == 0))
    return {"block": block, "a": np.array(["a1", "a2", "a3"])[a], "b": np.array(["b1", "b2", "b3", "b4"])[b], "y": y}
