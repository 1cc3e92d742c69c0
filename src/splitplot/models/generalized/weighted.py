"""The forms of V = ZGZ' + a diagonal, for the linear model that stands in for the counts at each step."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.models.generalized.family import Working
from splitplot.models.generalized.system import Pattern
from splitplot.models.generalized.terms import RandomTerms
from splitplot.solvers.forms import Forms
from splitplot.solvers.matrices import cholesky, log_det, trace_products
from splitplot.solvers.spanning import Spanning

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_NUMBERS = 60_000_000  # in one working array
_MOST_WORK = 2e10  # multiplications in one step


@dataclass(frozen=True, eq=False)
class Blocked:
    """The random terms, in the blocks of a pattern. Those on its border have no slopes."""

    terms: RandomTerms
    pattern: Pattern

    @classmethod
    def of(cls, terms: RandomTerms, coefficients: int) -> Self | None:
        """None if the work or the memory would be too much."""
        pattern = Pattern.of(terms.groups, terms.rows)
        sloped = np.repeat([term.slopes is not None for term in terms.terms], [term.size for term in terms.terms])
        if sloped[pattern.outer].any():
            pattern = Pattern.of(terms.groups, terms.rows, has_border=False)
        count, width = len(terms.owners) + 1, coefficients + pattern.size - pattern.split + 1
        work = count**2 * terms.rows * width**2 + 4 * count * sum(blocks * size**3 for blocks, size in pattern.shapes)
        return cls(terms, pattern) if work <= _MOST_WORK and count * terms.rows * width <= _MOST_NUMBERS else None

    def is_variance(self, count: int) -> Bools:
        """Among `count` parameters, of which any κ is the last. The others are covariances."""
        return np.append(np.equal(*self.terms.pairs), True)[:count]

    @cached_property
    def inner(self) -> Ints:
        """The parameters that act within blocks."""
        return np.flatnonzero(np.isin(self.terms.pairs[0], self.pattern.inner))

    @cached_property
    def outer(self) -> Ints:
        return np.flatnonzero(np.isin(self.terms.pairs[0], self.pattern.outer))

    @cached_property
    def z(self) -> Floats:
        return self.terms.z * np.isin(np.arange(len(self.terms.z)), self.pattern.inner)[:, None]

    @cached_property
    def pieces(self) -> list[Floats]:
        """For the blocks of each size: [block, parameter], the derivative of their G."""
        pattern, found = self.pattern, []
        for a, b in self.terms.pairs[:, self.inner].T:
            entries = np.zeros(sum(count * width**2 for count, width in pattern.shapes))
            entries[pattern.corner[a] + pattern.slot[b]] = entries[pattern.corner[b] + pattern.slot[a]] = 1
            found.append([blocks for blocks, _ in pattern.blocks(entries)])
        return [np.stack(own, axis=1) for own in zip(*found, strict=True)]

    @cached_property
    def border(self) -> Floats:
        """[row, unit]: the indicators of the spanning units."""
        pattern = self.pattern
        found = np.zeros((self.terms.rows, pattern.size - pattern.split))
        found[np.arange(self.terms.rows), pattern.places[pattern.outer] - pattern.split] = 1
        return found

    def products(self, weights: Floats) -> list[Floats]:
        return [blocks for blocks, _ in self.pattern.blocks(self.pattern.products(self.z, weights))]

    @cached_property
    def _matrices(self) -> tuple["csr_array", "csr_array"]:
        """Z and its transpose, without the spanning units."""
        from scipy.sparse import csr_array

        places, rows = self.pattern.places[self.pattern.inner], self.terms.rows
        entries = np.broadcast_to(self.z[self.pattern.inner], places.shape)
        starts = len(places) * np.arange(rows + 1)
        z = csr_array((entries.T.ravel(), places.T.ravel(), starts), shape=(rows, self.pattern.split))
        return z, z.T.tocsr()

    def totals(self, columns: Floats) -> list[Floats]:
        """Z' times the columns. For the blocks of each size: [block, unit, column]."""
        totals, start = self._matrices[1] @ columns, 0
        return [
            totals[start : (start := start + count * width)].reshape(count, width, -1)
            for count, width in self.pattern.shapes
        ]

    def spread(self, effects: list[Floats]) -> Floats | float:
        """Z times effects in the shape of `totals`."""
        return self._matrices[0] @ np.concatenate([_stacked(own) for own in effects]) if effects else 0.0


def _stacked(blocks: Floats) -> Floats:
    return blocks.reshape(blocks.shape[0] * blocks.shape[1], -1)


class WithinBlocks:
    """V without its spanning units. The parameters are the inner ones, and then any κ."""

    def __init__(self, blocked: Blocked, working: Working, columns: Floats) -> None:
        self._blocked, self._working, self._columns = blocked, working, columns

    def solve(self, columns: Floats) -> Floats:
        """At the latest parameters."""
        weights = self.weights[:, None]
        totals = self._blocked.totals(weights * columns)
        return weights * (columns - self._blocked.spread(list(map(np.matmul, self._inverses, totals))))

    def forms(self, theta: Floats, responses: Ints | slice) -> Forms:
        """Whatever passes through Z is summed over units, which are fewer than the rows."""
        blocked, (_, known, dispersed, *_), k = self._blocked, self._working, theta.shape[1]
        count, variances = len(blocked.inner), known if dispersed is None else known + theta[0, -1] * dispersed
        is_valid, m = bool((variances > 0).all()), self._columns.shape[1]
        self.weights = weights = 1 / variances if is_valid else np.ones(len(known))
        logs, traces, products, self._inverses = -np.log(weights).sum(), np.zeros(k), np.zeros((k, k)), []
        cross, first, second = np.zeros((m, m)), np.zeros((k * m, m)), np.zeros((k * m, k * m))
        relative, own = np.zeros(len(known)) if dispersed is None else dispersed * weights, slice(count * m)
        extra = [blocked.products(weights * relative**power) for power in (1, 2)] if k > count else []
        totals, effects, kept = blocked.totals(weights[:, None] * self._columns), [], []
        for at, (pieces, h) in enumerate(zip(blocked.pieces, blocked.products(weights), strict=True)):
            g = np.einsum("bkij,k->bij", pieces, theta[0, :count])
            shrinkage, own_log_det = _shrinkage(g, h)
            logs += own_log_det
            self._inverses.append(inverse := shrinkage @ g)
            precision, solved = h @ shrinkage, shrinkage.mT @ totals[at]  # Z'V⁻¹Z and Z'V⁻¹M
            parts = precision[:, None] @ pieces
            traces[:count] += parts.trace(axis1=2, axis2=3).sum(axis=0)
            products[:count, :count] += trace_products(parts, parts).sum(axis=0)
            varied = np.concatenate([pieces[:, place] @ solved for place in range(count)], axis=-1)
            effects.append(g @ solved)
            cross += _stacked(solved).T @ _stacked(effects[-1])
            first[own] += _stacked(varied).T @ _stacked(solved)
            second[own, own] += _stacked(varied).T @ _stacked(precision @ varied)
            if extra:
                lost = inverse @ extra[0][at]
                traces[-1] -= lost.trace(axis1=1, axis2=2).sum()
                products[-1, -1] += np.vdot(lost, lost.mT) - 2 * np.vdot(inverse, extra[1][at])
                products[-1, :-1] += np.einsum("bkij,bij->k", pieces, shrinkage.mT @ extra[0][at] @ shrinkage)
                kept.append((varied, shrinkage, inverse))
        left = self._columns - blocked.spread(effects)
        cross += (solved := weights[:, None] * left).T @ left
        if dispersed is not None:
            traces[-1] += relative.sum()
            products[-1, -1] += relative @ relative
            products[:-1, -1] = products[-1, :-1]
            again = relative[:, None] * solved
            first[-m:], second[-m:, -m:] = again.T @ left, again.T @ (relative[:, None] * left)
            for (varied, shrinkage, inverse), total in zip(kept, blocked.totals(again), strict=True):
                second[own, -m:] += _stacked(varied).T @ _stacked(shrinkage.mT @ total)
                second[-m:, -m:] -= _stacked(total).T @ _stacked(inverse @ total)
            second[-m:, own] = second[own, -m:].T
        derivatives = first.reshape(k, m, m), second.reshape(k, m, k, m).swapaxes(1, 2)
        found = (logs if is_valid else np.inf, traces, products, cross, *derivatives)
        return Forms(*(np.asarray(part)[None] for part in found))


def _shrinkage(g: Floats, h: Floats) -> tuple[Floats, float]:
    """(I + GH)⁻¹ and the log-determinant that it adds to V's, which is infinite unless V is positive definite."""
    identity = np.eye(h.shape[-1])
    root = cholesky(h + 1e-12 * h.max(axis=(1, 2), keepdims=True) * identity)[0]
    middle, valid = cholesky(identity + root.mT @ g @ root)
    if not valid.all():
        return np.broadcast_to(identity, h.shape), np.inf
    return np.asarray(np.linalg.inv(identity + g @ h), dtype=float), float(log_det(middle).sum())


class Linearized:
    """The working model. Its parameters are those of the terms, and then any κ."""

    def __init__(self, blocked: Blocked, working: Working, x: Floats, response: Floats) -> None:
        self._blocked, self._working = blocked, working
        self._columns = np.column_stack([x, *([] if working.columns is None else [working.columns]), response])
        columns = np.hstack([self._columns, blocked.border]) if blocked.pattern.outer else self._columns
        self._within = WithinBlocks(blocked, working, columns)

    def forms(self, theta: Floats) -> Forms:
        blocked, working, pattern = self._blocked, self._working, self._blocked.pattern
        if pattern.outer:
            inner = np.setdiff1d(np.arange(len(theta)), blocked.outer)
            forms = Spanning(self._within, inner, blocked.outer, self._counts).forms(theta[None], slice(None))
        else:
            forms = self._within.forms(theta[None], slice(None))
        if working.information is not None and working.score is not None:
            own = slice(-1 - len(working.score), -1)
            forms.cross[0, own, own] += working.information
            forms.cross[0, own, -1] += working.score
            forms.cross[0, -1, own] += working.score
        return forms

    @property
    def _counts(self) -> Ints:
        return np.array([self._blocked.terms.groups[at].count for at in self._blocked.pattern.outer])

    def units_part(self, theta: Floats, coefficients: Floats) -> Floats:
        """The units' predicted effects in each row. `theta` must be that of the latest forms."""
        left = self._columns @ np.append(-coefficients, 1)
        solved = self._within.solve(left[:, None])[:, 0]
        if (border := self._blocked.border).size:
            variances, across = np.repeat(theta[self._blocked.outer], self._counts), self._within.solve(border)
            matrix = np.eye(len(variances)) + variances[:, None] * (border.T @ across)
            solved = solved - across @ np.linalg.solve(matrix, variances * (solved @ border))
        return np.asarray(left - solved / self._within.weights)
