"""V = ZGZ′ + a diagonal, where each row's variance is known, or known but for one parameter κ.

Such rows differ, so no blocks can be pooled. The work is therefore done on the units' effects, which are fewer.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.solvers.forms import Forms
from splitplot.solvers.matrices import cholesky, log_det, trace_products
from splitplot.solvers.weighted.effects import TermEffects
from splitplot.solvers.weighted.system import Pattern

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_NUMBERS = 60_000_000  # in one working array
_MOST_WORK = 2e10  # multiplications in one step


@dataclass(frozen=True, eq=False)
class Blocked:
    """The random terms in independent blocks, with any plain terms that span those on a border."""

    inner: Sequence[TermEffects]
    outer: Sequence[TermEffects]
    pattern: Pattern
    z: Floats  # [slot, row], with zeros for the border

    @classmethod
    def of(cls, terms: Sequence[TermEffects], rows: int, coefficients: int) -> Self | None:
        """None if the work or the memory would be too much."""
        owners = [term for term in terms for _ in term.z]
        if len(owners) ** 2 * rows > 4 * _MOST_NUMBERS:
            return None
        pattern = Pattern.of([term.units for term in owners], rows)
        if not all(owners[slot].is_plain for slot in pattern.outer):
            pattern = Pattern.of([term.units for term in owners], rows, has_border=False)
        count, width = sum(len(term.places) for term in terms) + 1, coefficients + pattern.size - pattern.split + 1
        work = count**2 * rows * width**2 + 4 * count * sum(blocks * size**3 for blocks, size in pattern.shapes)
        if work > _MOST_WORK or count * rows * width > _MOST_NUMBERS:
            return None
        outer, z = [owners[slot] for slot in pattern.outer], np.vstack([np.zeros((0, rows)), *(t.z for t in terms)])
        z[pattern.outer] = 0
        return cls([term for term in terms if term not in outer], outer, pattern, z)

    @cached_property
    def _entries(self) -> list[Ints]:
        """For each inner term, [unit, slot, slot]: where an entry of its G stands among those of the blocks."""
        pattern, ends = self.pattern, np.cumsum([len(term.z) for term in self.inner])
        entries = []
        for term, slots in zip(self.inner, np.split(np.array(pattern.inner), ends), strict=False):
            corner, column = (places[slots][:, term.units.examples].T for places in (pattern.corner, pattern.slot))
            entries.append(corner[:, :, None] + column[:, None, :])
        return entries

    def covariances(self, theta: Floats) -> list[tuple[Floats, Floats]]:
        """For the blocks of each size: their G, and [block, inner parameter], its derivatives."""
        if self._constant is None:
            return self._covariances(theta)
        return [(np.einsum("bkij,k->bij", pieces, theta[self.inner_places]), pieces) for pieces in self._constant]

    def curvature(self, theta: Floats, weights: list[Floats]) -> Floats:
        """[i, j]: the total of `weights`, in the shape of the blocks, times that second derivative of G."""
        values, totals = np.concatenate([blocks.ravel() for blocks in weights]), np.zeros((len(theta), len(theta)))
        for term, entries in zip(self.inner, self._entries, strict=True):
            term.add_curvature(theta, values[entries], totals)
        return totals

    @cached_property
    def is_linear(self) -> bool:
        return all(term.is_linear for term in self.inner)

    @cached_property
    def _constant(self) -> list[Floats] | None:
        """The derivatives, if they are the same at any θ."""
        if not self.is_linear:
            return None
        return [pieces for _, pieces in self._covariances(np.zeros(self.inner_places.max(initial=0) + 1))]

    def _covariances(self, theta: Floats) -> list[tuple[Floats, Floats]]:
        size = sum(count * width**2 for count, width in self.pattern.shapes)
        values, start = np.zeros((1 + len(self.inner_places), size)), 1
        for term, entries in zip(self.inner, self._entries, strict=True):
            matrices, end = term.covariances(theta), start + len(term.places)
            values[0, entries], values[start:end, entries], start = matrices[0], matrices[1:], end
        by_size = zip(*([blocks for blocks, _ in self.pattern.blocks(each)] for each in values), strict=True)
        return [(g, np.stack(pieces, axis=1)) for g, *pieces in by_size]

    @cached_property
    def inner_places(self) -> Ints:
        """Of the parameters that act within blocks."""
        return np.array([at for term in self.inner for at in term.places], dtype=np.intp)

    @cached_property
    def outer_places(self) -> Ints:
        return np.array([term.places[0] for term in self.outer], dtype=np.intp)

    @cached_property
    def outer_counts(self) -> Ints:
        return np.array([term.units.count for term in self.outer], dtype=np.intp)

    @cached_property
    def border(self) -> Floats:
        """[row, unit]: the indicators of the spanning units."""
        pattern = self.pattern
        indicators = np.zeros((self.z.shape[1], pattern.size - pattern.split))
        indicators[np.arange(self.z.shape[1]), pattern.places[pattern.outer] - pattern.split] = 1
        return indicators

    def products(self, weights: Floats) -> list[Floats]:
        return [blocks for blocks, _ in self.pattern.blocks(self.pattern.products(self.z, weights))]

    @cached_property
    def _matrices(self) -> tuple["csr_array", "csr_array"]:
        """Z and its transpose, without the spanning units."""
        from scipy.sparse import csr_array

        places, rows = self.pattern.places[self.pattern.inner], self.z.shape[1]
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
        return self._matrices[0] @ np.concatenate([_stacked(each) for each in effects]) if effects else 0.0


def _stacked(blocks: Floats) -> Floats:
    return blocks.reshape(blocks.shape[0] * blocks.shape[1], -1)


class _Blocks(NamedTuple):
    """Those of one size. The first axis runs over them."""

    g: Floats
    pieces: Floats  # the derivatives of G
    h: Floats  # Z′R⁻¹Z, where R is the diagonal
    shrinkage: Floats  # (I + GH)⁻¹
    inverse: Floats  # (G⁻¹ + H)⁻¹


class WithinBlocks:
    """V without its spanning units, at one θ. The forms are in the inner parameters, and then any κ."""

    def __init__(self, blocked: Blocked, columns: Floats, rows: tuple[Floats, Floats | None], theta: Floats) -> None:
        """`rows` holds the known part of each row's variance, and the part that κ multiplies."""
        self._blocked, self._columns, (known, self._dispersed) = blocked, columns, rows
        variances = known if self._dispersed is None else known + theta[-1] * self._dispersed
        is_valid = bool((variances > 0).all())
        self.weights = 1 / variances if is_valid else np.ones(len(known))
        self._log_det = -np.log(self.weights).sum() if is_valid else np.inf
        self._blocks = []
        for (g, pieces), h in zip(blocked.covariances(theta), blocked.products(self.weights), strict=True):
            shrinkage, added = _shrinkage(g, h)
            self._log_det += added
            self._blocks.append(_Blocks(g, pieces, h, shrinkage, shrinkage @ g))

    def solve(self, columns: Floats) -> Floats:
        weights = self.weights[:, None]
        totals = self._blocked.totals(weights * columns)
        effects = [blocks.inverse @ total for blocks, total in zip(self._blocks, totals, strict=True)]
        return weights * (columns - self._blocked.spread(effects))

    def precisions(self) -> list[Floats]:
        """The blocks of Z′V⁻¹Z."""
        return [blocks.h @ blocks.shrinkage for blocks in self._blocks]

    def forms(self, theta: Floats, responses: Ints | slice) -> Forms:
        """Whatever passes through Z is summed over units, which are fewer than the rows."""
        blocked, dispersed, weights = self._blocked, self._dispersed, self.weights
        count, k, m = len(blocked.inner_places), theta.shape[1], self._columns.shape[1]
        traces, products = np.zeros(k), np.zeros((k, k))
        cross, first, second = np.zeros((m, m)), np.zeros((k * m, m)), np.zeros((k * m, k * m))
        relative, units = np.zeros(len(weights)) if dispersed is None else dispersed * weights, slice(count * m)
        extra = [blocked.products(weights * relative**power) for power in (1, 2)] if k > count else []
        totals, effects, kept = blocked.totals(weights[:, None] * self._columns), [], []
        for at, (g, pieces, h, shrinkage, inverse) in enumerate(self._blocks):
            precision, solved = h @ shrinkage, shrinkage.mT @ totals[at]  # Z'V⁻¹Z and Z'V⁻¹M
            parts = precision[:, None] @ pieces
            traces[:count] += parts.trace(axis1=2, axis2=3).sum(axis=0)
            products[:count, :count] += trace_products(parts, parts).sum(axis=0)
            varied = np.concatenate([pieces[:, place] @ solved for place in range(count)], axis=-1)
            effects.append(g @ solved)
            cross += _stacked(solved).T @ _stacked(effects[-1])
            first[units] += _stacked(varied).T @ _stacked(solved)
            second[units, units] += _stacked(varied).T @ _stacked(precision @ varied)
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
                second[units, -m:] += _stacked(varied).T @ _stacked(shrinkage.mT @ total)
                second[-m:, -m:] -= _stacked(total).T @ _stacked(inverse @ total)
            second[-m:, units] = second[units, -m:].T
        derivatives = first.reshape(k, m, m), second.reshape(k, m, k, m).swapaxes(1, 2)
        forms = (self._log_det, traces, products, cross, *derivatives)
        return Forms(*(np.asarray(part)[None] for part in forms))


def _shrinkage(g: Floats, h: Floats) -> tuple[Floats, float]:
    """(I + GH)⁻¹ and the log-determinant that it adds to V's, which is infinite unless V is positive definite."""
    identity = np.eye(h.shape[-1])
    root = cholesky(h + 1e-12 * h.max(axis=(1, 2), keepdims=True) * identity)[0]
    middle, valid = cholesky(identity + root.mT @ g @ root)
    if not valid.all():
        return np.broadcast_to(identity, h.shape), np.inf
    return np.asarray(np.linalg.inv(identity + g @ h), dtype=float), float(log_det(middle).sum())
