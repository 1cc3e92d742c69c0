"""The links of generalized models, with the words for what they give."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from splitplot.arrays import Floats


@dataclass(frozen=True)
class Link:
    name: str
    inverse: Callable[[Floats], Floats]
    mean: str  # what the inverse gives
    compared: str  # what a difference on the link's scale is the log ratio of

    @property
    def scale(self) -> str:
        return f"log {self.compared}"


def _percent(log_odds: Floats) -> Floats:
    return np.asarray(100 * expit(log_odds))


LOGIT = Link("logit", expit, "probability", "odds")
SHARE = Link("logit", expit, "proportion", "odds")
PERCENT = Link("logit", _percent, "percentage", "odds")
CUMULATIVE = Link("cumulative logit", expit, "mean score", "odds")  # `Classes` has its way back
LOG = Link("log", np.exp, "rate", "rate")
