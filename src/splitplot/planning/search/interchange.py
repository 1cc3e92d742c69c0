"""Improves a block design by swapping the entries of two plots, with a tabu against undoing recent swaps.

With S an orthonormal basis of one side (entries or blocks) and P the projection on the other, the canonical
efficiency factors are the eigenvalues of A = I − S′PS, and the aim is the least trace of A⁻¹. Swapping rows p and q
of S takes δg′ + gδ′ + hδδ′ from A, where δ = S[q] − S[p], g = (PS)[p] − (PS)[q] and h = P[p,p] + P[q,q] − 2P[p,q].
That has rank two, so a few matrix products price thousands of swaps at once.
"""

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.display.progress import Progress
from splitplot.planning.chance import Chance
from splitplot.planning.search.blocking import DISCONNECTED, Blocking, projected

_PAIRS = 16_000  # priced in one step
_WIDEST = 110  # plots of one group in one step
_SWAPS_AT_ONCE = 12
_REFRESH = 200  # steps between fresh inverses, against rounding error
_RIDGE = 1e-3  # makes a disconnected design merely a bad one
_TINY = 1e-9


def improved(blocking: Blocking, labels: Ints, pools: list[Ints], work: float, chance: Chance) -> Ints:
    """The best allocation met. Entries move only within a pool of plots.

    A unit of work is about a microsecond, but it is counted and never timed, so that the result repeats.
    """
    pools = [pool for pool in pools if len(pool) > 1]
    if pools and not blocking.efficiency(labels):
        labels = _InterchangeSearch(blocking, labels, pools, chance, _RIDGE).run(work / 4)
    if pools and 0 < blocking.efficiency(labels) < blocking.bound - _TINY:
        labels = _InterchangeSearch(blocking, labels, pools, chance, 0).run(work)
    return labels


class _InterchangeSearch:
    def __init__(self, blocking: Blocking, labels: Ints, pools: list[Ints], chance: Chance, ridge: float) -> None:
        self.labels, self.pools, self.chance, self.ridge = labels, pools, chance, ridge
        self.basis, self.means, self.is_dual = blocking.sides(labels)
        self.order, self.rank = np.arange(blocking.plots), self.basis.shape[1]
        self.target = (blocking.entries - 1) * (1 / max(blocking.bound, _TINY) - 1) + self.rank
        self.width = min(max(map(len, pools)), _WIDEST)
        self.depth = min(max(_PAIRS // self.width**2, 1), len(pools))
        self.sees_all = self.depth == len(pools) and self.width == max(map(len, pools))
        self.descends = sum(map(len, pools)) > 3 * self.depth * self.width and self.rank > 30
        self._refresh()

    def _refresh(self) -> None:
        self.fitted = projected(self.basis, self.means)
        self.inverse = np.linalg.inv((1 + self.ridge) * np.eye(self.rank) - self.basis.T @ self.fitted)
        self.cost = float(np.trace(self.inverse))

    def run(self, work: float) -> Ints:
        seen, rank = self.depth * self.width, self.rank
        price = 150 + seen * self.width * (0.04 + rank / 2500) + seen * rank**2 / 6000
        price += self.descends * _SWAPS_AT_ONCE * (60 + rank**2 / 400)
        steps = int(min(work / price, 2 * len(self.order) ** 2)) + 1
        best, kept, free_at = self.cost, self.order.copy(), np.zeros(len(self.order), dtype=np.intp)
        tenures = 1 + self.chance.below(min(max(len(self.order) // 8, 3), 8), 2 * steps).reshape(-1, 2)
        plots, gaps = self._view()
        with Progress("Searching", steps) as progress:
            for step in range(steps):
                progress.advance()
                if not self.sees_all:
                    plots, gaps = self._view()
                changes = self._changes(plots, gaps)
                if self.descends:
                    self._descend(plots, gaps, changes)
                else:
                    held = free_at[plots] > step
                    changes[(held[:, :, None] | held[:, None]) & (changes > best - self.cost - _TINY)] = np.inf
                    pool, left, right = at = np.unravel_index(changes.argmin(), changes.shape)
                    if changes[at] < np.inf:
                        self._swap(plots[pool, left], plots[pool, right], gaps[at], np.inf)
                        free_at[plots[pool, [left, right]]] = step + 1 + tenures[step]
                if step % _REFRESH == _REFRESH - 1:
                    self._refresh()
                if self.cost < best - _TINY:
                    best, kept = self.cost, self.order.copy()
                    if best < self.target + 1e-7 or (self.ridge and self._is_connected()):
                        break
        return self.labels[np.argsort(kept) if self.is_dual else kept]

    def _is_connected(self) -> bool:
        if np.vdot(self.inverse, self.inverse) < 0.99 / self.ridge**2:
            return True
        return self.rank < 200 and np.linalg.eigvalsh(self.basis.T @ self.fitted)[-1] < 1 - DISCONNECTED

    def _view(self) -> tuple[Ints, Floats]:
        """[pool, place]: the plots of one step, and h for each pair. A small pool repeats its plots."""
        chosen = (self.pools[at] for at in self.chance.permutations(1, len(self.pools))[0, : self.depth])
        plots = np.array([np.resize(pool[self.chance.permutations(1, len(pool))[0]], self.width) for pool in chosen])
        gaps = np.zeros((self.depth, self.width, self.width))
        for sign, part in self.means:
            codes = part.codes[plots]
            shares = sign / part.sizes[codes]
            gaps += (codes[:, :, None] != codes[:, None]) * (shares[:, :, None] + shares[:, None])
        return plots, gaps

    def _changes(self, plots: Ints, gaps: Floats) -> Floats:
        """What each swap adds to the cost: infinite if it would change nothing, or disconnect the design."""
        rows, fitted = self.basis[plots], self.fitted[plots]
        rows_solved, fitted_solved = rows @ self.inverse, fitted @ self.inverse
        dd, gg = _of_differences(rows_solved, rows), _of_differences(fitted_solved, fitted) + gaps
        dg = 1 + _of_differences(rows_solved, fitted)
        ratio = dg * dg - dd * gg
        changes = gg * _of_differences(rows_solved, rows_solved) + dd * _of_differences(fitted_solved, fitted_solved)
        changes -= 2 * dg * _of_differences(rows_solved, fitted_solved)
        changes /= np.maximum(ratio, 1e-6)
        changes[(ratio < 1e-6) | (gaps < _TINY) | (np.abs(changes) < _TINY)] = np.inf
        return changes

    def _descend(self, plots: Ints, gaps: Floats, changes: Floats) -> None:
        """In a large design swaps hardly interact, so one pricing serves for several. Each is checked as it is made."""
        partners, gains = changes.argmin(axis=2), changes.min(axis=2)
        moved = set[int]()
        for at in np.argsort(gains, axis=None, kind="stable")[: 2 * _SWAPS_AT_ONCE]:
            pool, left = divmod(int(at), self.width)
            right = partners[pool, left]
            pair = int(plots[pool, left]), int(plots[pool, right])
            if gains[pool, left] < 0 and moved.isdisjoint(pair):
                self._swap(*pair, gaps[pool, left, right], 0)
                moved.update(pair)

    def _swap(self, p: int, q: int, gap: float, most: float) -> None:
        """Unless it adds more than `most` to the cost."""
        vectors = np.array([self.basis[q] - self.basis[p], self.fitted[p] - self.fitted[q]])
        solved = vectors @ self.inverse
        (dd, dg), (_, gg) = (solved @ vectors.T).tolist()
        ratio = (1 - dg) ** 2 - dd * (gap + gg)
        if ratio < 1e-6:
            return
        weighted = np.array([[gap + gg, 1 - dg], [1 - dg, dd]]) @ solved / ratio
        if (change := float(np.vdot(solved, weighted))) > most:
            return
        self.inverse += solved.T @ weighted
        self.cost += change
        for sign, part in self.means:
            for code, way in ((part.codes[p], sign), (part.codes[q], -sign)):
                self.fitted[part.codes == code] += way / part.sizes[code] * vectors[0]
        self.basis[[p, q]] = self.basis[[q, p]]
        self.order[[p, q]] = self.order[[q, p]]
        if not 0.01 < ratio < 100:
            self._refresh()


def _of_differences(left: Floats, right: Floats) -> Floats:
    """[pool, p, q]: (left[p] − left[q]) · (right[p] − right[q])."""
    products = left @ right.swapaxes(1, 2)
    halves = np.einsum("gpp->gp", products)[:, :, None] - products
    return halves + halves.swapaxes(1, 2)
