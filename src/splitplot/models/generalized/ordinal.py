"""Scores in ordered classes, by proportional odds: the chance of class k or lower is expit(τₖ − η)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from splitplot.arrays import Bools, Floats
from splitplot.inference.links import CUMULATIVE
from splitplot.models.generalized.family import Family, Local, Working


@dataclass(frozen=True)
class Ordinal(Family):
    """`y` is a class's place, from 0, and `trials` says how many a row stands for.

    The shape holds the logs of the gaps between thresholds. These average zero, so η keeps its intercept.
    """

    classes: tuple[str, ...]
    scores: tuple[float, ...] = ()  # what each class counts for in a mean score
    are_numbers: bool = False  # or else the scores only number the classes
    # The label and score of a class below all of these, and of one above, that only separated rows hold.
    beyond: tuple[tuple[str, float] | None, tuple[str, float] | None] = (None, None)
    name, title, link, has_trials = "ordinal", "proportional-odds", CUMULATIVE, False

    def thresholds(self, shape: Floats) -> Floats:
        places = np.concatenate([[0], np.exp(shape).cumsum()])
        return np.asarray(places - places.mean())

    def threshold_slopes(self, shape: Floats) -> Floats:
        """[threshold, shape]."""
        slopes = np.tri(len(shape) + 1, len(shape), -1) * np.exp(shape)
        return np.asarray(slopes - slopes.mean(axis=0))

    def probabilities(self, eta: Floats, shape: Floats) -> Floats:
        """[row, class]."""
        cuts = self._cuts(shape)
        return np.asarray(expit(cuts[1:] - eta[:, None]) * expit(eta[:, None] - cuts[:-1]) * -np.expm1(-np.diff(cuts)))

    def _cuts(self, shape: Floats) -> Floats:
        return np.concatenate([[-np.inf], self.thresholds(shape), [np.inf]])

    def _marginal(self, y: Floats, trials: Floats) -> Floats:
        totals = np.bincount(y.astype(np.intp), trials, len(self.classes)) + 0.1
        return np.asarray(logit(totals.cumsum()[:-1] / totals.sum()))

    def start(self, y: Floats, trials: Floats) -> Floats:
        return np.log(np.diff(self._marginal(y, trials)))

    def empirical(self, y: Floats, trials: Floats) -> Floats:
        return np.full(len(y), -self._marginal(y, trials).mean())

    def _sides(self, y: Floats, eta: Floats, shape: Floats) -> tuple[Floats, Floats]:
        """How far η lies above the row's class, and how far below it."""
        cuts, at = self._cuts(shape), y.astype(np.intp)
        return eta - cuts[at + 1], cuts[at] - eta

    def at(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Local:
        above, below = self._sides(y, eta, shape)
        high, low = expit(above), expit(below)
        upper, lower = trials * high * expit(-above), trials * low * expit(-below)
        value = -float(trials @ (np.logaddexp(0, above) + np.logaddexp(0, below)))
        return Local(value, trials * (low - high), upper + lower, upper * (1 - 2 * high) - lower * (1 - 2 * low))

    def constant(self, y: Floats, trials: Floats, shape: Floats) -> float:
        return float(trials @ np.log(-np.expm1(-np.diff(self._cuts(shape))))[y.astype(np.intp)])

    def by_shape(self, y: Floats, trials: Floats, eta: Floats, shape: Floats, times: tuple[Floats, Floats]) -> Floats:
        (high, low), at, count = map(expit, self._sides(y, eta, shape)), y.astype(np.intp), len(self.classes)
        widths = np.diff(self._cuts(shape))
        gap = (np.exp(-widths) / -np.expm1(-widths))[at]
        upper = high + gap + high * (1 - high) * (times[0] - times[1] * (1 - 2 * high))
        lower = -low - gap + low * (1 - low) * (times[0] + times[1] * (1 - 2 * low))
        total = np.bincount(at, trials * upper, count)[:-1] + np.bincount(at, trials * lower, count)[1:]
        return np.asarray(total @ self.threshold_slopes(shape))

    def working(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Working:
        """Fisher's information of each row, split into what moves with η and what bears on the thresholds alone."""
        shares, below = self.probabilities(eta, shape).clip(1e-200), expit(self.thresholds(shape) - eta[:, None])
        density, slopes = below * (1 - below), self.threshold_slopes(shape)
        scores = -np.diff(density, prepend=0, append=0) / shares
        weight = trials * (scores**2 * shares).sum(axis=1).clip(1e-30)  # it rounds to 0 far above the last threshold
        columns = -(trials / weight)[:, None] * density * np.diff(scores) @ slopes
        diagonal = trials @ (density**2 * (1 / shares[:, :-1] + 1 / shares[:, 1:]))
        beside = -trials @ (density[:, :-1] * density[:, 1:] / shares[:, 1:-1])
        information = slopes.T @ (np.diag(diagonal) + np.diag(beside, 1) + np.diag(beside, -1)) @ slopes
        score, none = self.at(y, trials, eta, shape).score, np.zeros(len(y))
        left = self.by_shape(y, trials, eta, shape, (none, none)) - score @ columns
        return Working(score / weight, 1 / weight, None, columns, information - (columns.T * weight) @ columns, left)

    def is_extreme(self, y: Floats, trials: Floats) -> Bools:
        return (y == 0) | (y == len(self.classes) - 1)
