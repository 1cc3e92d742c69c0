"""Scores in ordered classes, by a cumulative link: the chance of class k or lower is its inverse at τₖ − η."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, logit

from splitplot.arrays import Bools, Floats
from splitplot.inference.links import OF_SCORES
from splitplot.models.generalized.family import Family, Local, Working

_SIDES = np.array([[-1.0], [1.0]])  # how a class's chance moves with its lower and its upper threshold


def _log_between(lower: Floats, upper: Floats) -> Floats:
    """The log of the difference of two chances, from their log odds. It loses no digits in either tail."""
    return np.asarray(log_expit(upper) + log_expit(-lower) + np.log(np.maximum(-np.expm1(lower - upper), 1e-300)))


@dataclass(frozen=True)
class Ordinal(Family):
    """`y` is a class's place, from 0, and `trials` says how many a row stands for.

    The shape holds the logs of the gaps between thresholds. These average zero, so η keeps its intercept.
    """

    classes: tuple[str, ...] = ()
    scores: tuple[float, ...] = ()  # what each class counts for in a mean score
    are_numbers: bool = False  # or else the scores only number the classes
    # The label and score of a class below all of these, and of one above, that only separated rows hold.
    beyond: tuple[tuple[str, float] | None, tuple[str, float] | None] = (None, None)
    name, links, has_trials, applies_link = "ordinal", OF_SCORES, False, True

    @property
    def title(self) -> str:  # type: ignore[override]
        return "proportional-odds" if self.link.is_usual else "ordinal"

    def thresholds(self, shape: Floats) -> Floats:
        places = np.concatenate([[0], np.exp(shape).cumsum()])
        return np.asarray(places - places.mean())

    def threshold_slopes(self, shape: Floats) -> Floats:
        """[threshold, shape]."""
        slopes = np.tri(len(shape) + 1, len(shape), -1) * np.exp(shape)
        return np.asarray(slopes - slopes.mean(axis=0))

    def probabilities(self, eta: Floats, shape: Floats) -> Floats:
        """[row, class]."""
        theta = self.link.to_usual(self._cuts(shape) - eta[:, None]).theta
        return np.exp(_log_between(theta[:, :-1], theta[:, 1:]))

    def densities(self, eta: Floats, shape: Floats) -> Floats:
        """[row, threshold]: how fast the chance below a threshold grows with it."""
        chain = self.link.to_usual(self.thresholds(shape) - eta[:, None])
        return np.asarray(expit(chain.theta) * expit(-chain.theta) * chain.first)

    def _cuts(self, shape: Floats) -> Floats:
        return np.concatenate([[-np.inf], self.thresholds(shape), [np.inf]])

    def _marginal(self, y: Floats, trials: Floats) -> Floats:
        totals = np.bincount(y.astype(np.intp), trials, len(self.classes)) + 0.1
        return self.link.from_usual(logit(totals.cumsum()[:-1] / totals.sum()))

    def start(self, y: Floats, trials: Floats) -> Floats:
        return np.log(np.diff(self._marginal(y, trials)))

    def empirical(self, y: Floats, trials: Floats) -> Floats:
        return np.full(len(y), -self._marginal(y, trials).mean())

    def _by_cuts(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and the derivatives of it, of the score and of the weight: [which, lower or upper, row].

        They are in the two thresholds of the row's class. A rise in η is a fall in both.
        """
        cuts = self._cuts(shape)[np.add.outer([0, 1], y.astype(np.intp))]
        theta, first, second, third = self.link.to_usual(cuts - eta)
        logs, below, above = _log_between(*theta), log_expit(theta), log_expit(-theta)
        # The density over the class's chance; and the first two derivatives of the density's log.
        ratio, tilt = _SIDES * np.exp((below + above - logs).clip(max=40)) * first, np.tanh(theta / 2)
        slope = second / first - first * tilt
        bend = third / first - (second / first) ** 2 - second * tilt - 2 * np.exp(below + above) * first**2
        slope = slope - ratio.sum(axis=0)
        of_score = -ratio * slope
        of_weight = -ratio * (slope**2 + bend + of_score.sum(axis=0))
        return float(trials @ logs), trials * np.array([ratio, of_score, of_weight])

    def at(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Local:
        value, derivatives = self._by_cuts(y, trials, eta, shape)
        first, second, third = derivatives.sum(axis=1)
        return Local(value, -first, second, -third)

    def constant(self, y: Floats, trials: Floats, shape: Floats) -> float:
        return 0.0

    def by_shape(self, y: Floats, trials: Floats, eta: Floats, shape: Floats, times: tuple[Floats, Floats]) -> Floats:
        (first, second, third), at, count = (
            self._by_cuts(y, trials, eta, shape)[1],
            y.astype(np.intp),
            len(self.classes),
        )
        lower, upper = first + times[0] * second + times[1] * third
        total = np.bincount(at, upper, count)[:-1] + np.bincount(at, lower, count)[1:]
        return np.asarray(total @ self.threshold_slopes(shape))

    def working(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Working:
        """Fisher's information of each row, split into what moves with η and what bears on the thresholds alone."""
        shares, density = self.probabilities(eta, shape).clip(1e-200), self.densities(eta, shape)
        slopes = self.threshold_slopes(shape)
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
