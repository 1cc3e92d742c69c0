"""Coordinate exchange on X′V⁻¹X, for many designs at once.

A move gives one unit the best of several settings. If its m runs change by Δ, the information changes by Δ′B + B′Δ,
with B = (V⁻¹X)[runs] + V⁻¹[runs, runs]Δ/2. That has rank 2m, so no candidate needs a p × p factorization.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.planning.search.coordinates import FREE, SearchProblem, model_matrix

_RIDGE = 1e-5  # lets a design that cannot yet fit the model climb to one that can
_PENALTY = 1e4  # for each forbidden run: more than any gain
_LEAST_GAIN = 1e-7
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Move:
    """The candidate settings of some factors in one unit."""

    rows: Ints
    factors: Ints
    others: Ints
    settings: Ints  # [candidate, factor]
    columns: Floats  # [candidate, column]: these factors' part in the model matrix
    near: Ints  # the runs that are correlated with these
    across: Floats  # V⁻¹[rows, near]
    within: Floats  # V⁻¹[rows, rows]


def moves_of(problem: SearchProblem, factors: Sequence[int], choices: Sequence[Ints]) -> Iterator[Move]:
    """One for each unit that has a choice. The factors have the same units."""
    chosen = [problem.coordinates[at] for at in factors]
    others = np.setdiff1d(np.arange(len(problem.coordinates)), factors)
    known: dict[tuple[int, ...], tuple[Ints, Floats]] = {}
    for unit in np.unique(chosen[0].units):
        rows = np.flatnonzero(chosen[0].units == unit)
        pins = tuple(int(each.pinned[rows].max()) for each in chosen)
        if FREE not in pins:
            continue
        if pins not in known:
            free = [levels.tolist() if pin == FREE else [pin] for levels, pin in zip(choices, pins, strict=True)]
            settings = np.array(list(product(*free)))
            known[pins] = settings, model_matrix([each.columns for each in chosen], settings)
        weight = problem.weight[rows]
        near = np.flatnonzero(np.abs(weight).max(axis=0) > _TINY)
        yield Move(rows, np.array(factors), others, *known[pins], near, weight[:, near], weight[:, rows])


class Designs:
    """Designs along a leading axis, each with the inverse of its information."""

    def __init__(self, problem: SearchProblem, levels: Ints) -> None:
        self.problem, self.levels, self._each = problem, levels.copy(), np.arange(len(levels))
        self.refresh()

    def refresh(self) -> Floats:
        """Starts again from the levels, which sheds the updates' rounding, and gives the scores."""
        problem = self.problem
        self._matrix = problem.matrix(self.levels)
        information = self._matrix.swapaxes(1, 2) @ (problem.weight @ self._matrix) + _RIDGE * np.eye(problem.size)
        information += problem.prior
        self._inverse = np.linalg.inv(information)
        if problem.moments is not None:
            self._variance = (self._inverse * problem.moments).sum(axis=(1, 2))
        scores = problem.score(information) if problem.moments is None else -problem.size * np.log(self._variance)
        return scores if problem.forbids is None else scores - _PENALTY * problem.forbids(self.levels).sum(axis=1)

    def exchange(self, move: Move, noise: Floats | None = None) -> bool:
        """Takes the best candidate, after adding any noise [design, candidate] to the gains. True if any changed."""
        levels, old = self.levels[:, move.rows], self._matrix[:, move.rows]
        rest = np.ones_like(old)
        for at in move.others:
            rest *= self.problem.coordinates[at].columns[levels[..., at]]
        change = rest[:, None] * move.columns[:, None]
        change -= old[:, None]
        pull = move.across @ self._matrix[:, move.near]
        gains = self._of_run(change[:, :, 0], pull, move) if len(move.rows) == 1 else self._of_unit(change, pull, move)
        if self.problem.forbids is not None:
            tried = np.repeat(levels[:, None], len(move.settings), axis=1)
            tried[..., move.factors] = move.settings[:, None]
            gains -= _PENALTY * (self.problem.forbids(tried).sum(axis=2) - self.problem.forbids(levels).sum(1)[:, None])
        best = (gains if noise is None else gains + noise).argmax(axis=1)
        gain = gains[self._each, best]
        if noise is None:
            taken = np.flatnonzero(gain > _LEAST_GAIN)
        else:
            differs = (move.settings[best] != levels[:, 0, move.factors]).any(axis=1)
            taken = np.flatnonzero(differs & (gain > -_PENALTY / 2))
        if len(taken):
            self._take(move, taken, best[taken], change[taken, best[taken]], pull[taken])
        return bool(len(taken))

    def _of_run(self, change: Floats, pull: Floats, move: Move) -> Floats:
        """The 2 × 2 case written out, since most moves are of one run."""
        weight, moments = move.within[0, 0], self.problem.moments
        spread, pulled = change @ self._inverse, pull @ self._inverse
        dd, da = _dots(spread, change), 1 + (change @ pulled.swapaxes(1, 2))[..., 0]
        aa = weight - _dots(pulled, pull)
        ratio = np.maximum(da * da + dd * aa, _TINY)
        if moments is None:
            return np.log(ratio)
        weighed = pulled @ moments
        fall = (
            aa * _dots(spread @ moments, spread)
            + 2 * da * (spread @ weighed.swapaxes(1, 2))[..., 0]
            - dd * _dots(weighed, pulled)
        )
        return self._of_fall(fall / ratio, ratio)

    def _of_unit(self, change: Floats, pull: Floats, move: Move) -> Floats:
        count, candidates, runs, size = change.shape
        moments = self.problem.moments
        if 2 * runs >= size:
            half = change.swapaxes(2, 3) @ (pull[:, None] + move.within @ change / 2)
            before = np.linalg.inv(self._inverse)[:, None]
            return self.problem.score(before + half + half.swapaxes(2, 3)) - self.problem.score(before)
        sides = np.concatenate([change, pull[:, None] + move.within @ change / 2], axis=2)
        spread = (sides.reshape(count, -1, size) @ self._inverse).reshape(count, candidates, -1, size)
        core = spread @ sides.swapaxes(2, 3) + _swap(runs)
        ratio = np.maximum((-1) ** runs * np.linalg.det(core), _TINY)
        if moments is None:
            return np.asarray(np.log(ratio))
        core[ratio <= _TINY] = np.eye(2 * runs)
        fall = (np.linalg.inv(core) * (spread @ moments @ spread.swapaxes(2, 3))).sum(axis=(2, 3))
        return self._of_fall(fall, ratio)

    def _of_fall(self, fall: Floats, ratio: Floats) -> Floats:
        """The gain from a fall in the mean variance. Near a singular design, rounding can give it any sign."""
        left = 1 - fall / self._variance[:, None]
        is_sound = (ratio > 1e-4) & (left > 0)
        return np.where(is_sound, -self.problem.size * np.log(np.where(is_sound, left, 1)), -_PENALTY / 4)

    def _take(self, move: Move, taken: Ints, best: Ints, change: Floats, pull: Floats) -> None:
        sides = np.concatenate([change, pull + move.within @ change / 2], axis=1)
        inverse = self._inverse[taken]
        spread = sides @ inverse
        core = spread @ sides.swapaxes(1, 2) + _swap(len(move.rows))
        inverse -= spread.swapaxes(1, 2) @ (np.linalg.inv(core) @ spread)
        self._inverse[taken] = inverse
        if self.problem.moments is not None:
            self._variance[taken] = np.maximum((inverse * self.problem.moments).sum(axis=(1, 2)), _TINY)
        self._matrix[taken[:, None], move.rows] += change
        self.levels[taken[:, None, None], move.rows[:, None], move.factors] = move.settings[best][:, None]


def _dots(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("scp,scp->sc", left, right))


def _swap(runs: int) -> Floats:
    return np.eye(2 * runs, k=runs) + np.eye(2 * runs, k=-runs)
