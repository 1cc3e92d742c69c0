"""The chance that the separated rows are all as extreme as they are, as a function of their levels γ."""

from dataclasses import dataclass, field, replace

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.design.linear import complement
from splitplot.inference.one_sided import Tail
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.ordinal import Ordinal

_LOGS = (-8.0, 4.7)  # the range of the log of the surprise that a tail covers
_STRIDE = 0.5
_NODES = 320


@dataclass(frozen=True, eq=False)
class ExtremeRows:
    """η = `base` + `x` γ. The surprise is minus the log of the chance, and falls to 0 as η runs towards `signs`."""

    counts: Counts
    shape: Floats
    base: Floats
    x: Floats
    signs: Floats
    halves: Floats  # a γ to start from
    _tails: dict[bytes, Tail | None] = field(default_factory=dict)

    def tail(self, weights: Floats) -> Tail | None:
        if (key := (weights.round(8) + 0.0).tobytes()) not in self._tails:
            self._tails[key] = self._tail(weights)
        return self._tails[key]

    def _tail(self, weights: Floats) -> Tail | None:
        from scipy.interpolate import CubicHermiteSpline

        part, columns = self._linked(weights)
        weights, size = weights[columns], np.linalg.norm(weights)
        if _misfit(-(part.x.T * part.signs), weights / size) > 1e-7:
            return None
        free, along, nodes = complement(weights[:, None] / size).T, weights / size**2, {}
        for direction in (1, -1):
            levels = part.halves
            for _ in range(60):
                levels, surprise, gradient = part.lowest(levels, free)
                if not (surprise > 0 and (slope := gradient @ along / surprise) > 1e-6):
                    break
                nodes[round(float(np.log(surprise)), 6)] = (weights @ levels, 1 / slope)
                if not _LOGS[0] < np.log(surprise) < _LOGS[1]:
                    break
                levels = levels + direction * _STRIDE / slope * along
        if len(logs := sorted(nodes)) < 2:
            return None
        grid = np.linspace(logs[0], logs[-1], _NODES)
        return Tail(CubicHermiteSpline(logs, *np.transpose([nodes[at] for at in logs]))(grid), np.exp(grid))

    def _linked(self, weights: Floats) -> tuple["ExtremeRows", Bools]:
        """Only the rows and levels that share something with those weights."""
        touches, columns = np.abs(self.x) > 1e-9, np.abs(weights) > 1e-9
        while (wider := touches[rows := touches[:, columns].any(axis=1)].any(axis=0)).sum() > columns.sum():
            columns = np.asarray(wider)
        counts, x = self.counts.take(np.flatnonzero(rows)), self.x[np.ix_(rows, columns)]
        return ExtremeRows(counts, self.shape, self.base[rows], x, self.signs[rows], self.halves[columns]), columns

    def deviances(self, centre: Floats, covariance: Floats, weights: Floats, scales: Floats) -> Floats | None:
        # By Gordan's theorem, this fails just if the rows can run off with no change in the hypothesis.
        pulls = complement(weights.T) @ (self.x.T * self.signs)
        if _misfit(np.vstack([pulls, np.ones(len(self.x))]), np.eye(len(pulls) + 1)[-1]) > 1e-7:
            return None
        precision = np.linalg.inv(covariance + 1e-7 * weights @ weights.T)  # two extreme cells can differ exactly
        levels, deviances = self.halves, []
        for scale in scales:
            bowl = (scale * weights.T @ precision @ weights, scale * weights.T @ precision @ centre)
            levels, surprise, _ = self.lowest(levels, np.eye(len(levels)), bowl)
            deviances.append(2 * surprise + scale * (left := centre + weights @ levels) @ precision @ left)
        return np.array(deviances)

    def with_halves(self) -> "ExtremeRows":
        """Half an event for each level, shared among its rows by their leverage."""
        events = self.signs * (self.x * np.linalg.pinv(self.x).T).sum(axis=1) / 2
        none = np.zeros((len(self.halves),) * 2)
        halves = self.halves
        for _ in range(1 if self.counts.link.is_usual else 4):
            halves = self.lowest(halves, np.eye(len(none)), (none, events * self._scores_of_events(halves) @ self.x))[0]
        return replace(self, halves=halves)

    def _scores_of_events(self, levels: Floats) -> Floats | float:
        """What one event would add to each row's score, which under the usual link is 1."""
        eta = self.base + self.x @ levels
        if isinstance(family := self.counts.family, Ordinal):
            eta = family.thresholds(self.shape)[np.where(self.signs > 0, -1, 0)] - eta
        return self.counts.link.to_usual(eta).first

    def lowest(
        self, levels: Floats, free: Floats, bowl: tuple[Floats, Floats] | None = None
    ) -> tuple[Floats, float, Floats]:
        """The γ with the least surprise + γ'Aγ/2 + b'γ along the `free` columns; its surprise; and that's gradient."""
        curvature, slope = bowl or (np.zeros((len(levels),) * 2), np.zeros(len(levels)))
        constant, local = self.counts.constant(self.shape), self.counts.at(self.base + self.x @ levels, self.shape)
        for _ in range(200 if free.size else 0):
            pull = curvature @ levels + slope
            gradient = free.T @ (pull - local.score @ self.x)
            information = free.T @ ((self.x.T * np.abs(local.weight)) @ self.x + curvature) @ free
            step = -np.linalg.solve(information + 1e-12 * np.diag(1 + information.diagonal()), gradient)
            if -step @ gradient < 1e-8 * (1 if bowl else -local.value - constant):
                break
            step = free @ step / max(1, np.abs(self.x @ free @ step).max() / 20)
            for _ in range(30):
                trial = self.counts.at(self.base + self.x @ (levels + step), self.shape)
                if local.value - trial.value + step @ (pull + curvature @ step / 2) < 0:
                    break
                step /= 2
            else:
                break
            levels, local = levels + step, trial
        return levels, -local.value - constant, -local.score @ self.x


def _misfit(columns: Floats, target: Floats) -> float:
    """How far `target` is from the sums of `columns` with no negative multiple."""
    from scipy.optimize import nnls

    columns = np.unique(columns.round(10), axis=1)
    return float(np.linalg.norm(columns @ nnls(columns, target, maxiter=50 * sum(columns.shape))[0] - target))
