"""The forms of V = ZGZ' + a diagonal, for the linear model that stands in for the counts at each step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.engines.forms import Forms
from splitplot.engines.matrices import cholesky, trace_products
from splitplot.engines.spanning import Spanning
from splitplot.models.generalized.family import Working
from splitplot.models.generalized.system import Pattern
from splitplot.models.generalized.terms import RandomTerms


@dataclass(frozen=True, eq=False)
class Blocked:
    """The random terms, in the blocks of a pattern. Those on its border have no slopes."""

    terms: RandomTerms
    pattern: Pattern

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
        """[unit, row]: the indicators of the spanning units."""
        pattern = self.pattern
        found = np.zeros((pattern.size - pattern.split, self.terms.rows))
        found[pattern.places[pattern.outer] - pattern.split, np.arange(self.terms.rows)] = 1
        return found

    def products(self, weights: Floats) -> list[Floats]:
        return [blocks for blocks, _ in self.pattern.blocks(self.pattern.products(self.z, weights))]

    def through(self, matrices: list[Floats], values: Floats) -> Floats:
        """Z × the blocks × Z', times values along the last axis."""
        totals, start = self.pattern.gather(self.z, values), 0
        for blocks in matrices:
            own = slice(start, start := start + blocks.shape[0] * blocks.shape[1])
            totals[:, own] = (blocks @ totals[:, own].T.reshape(*blocks.shape[:2], -1)).reshape(-1, len(totals)).T
        return self.pattern.spread(self.z, totals)


class WithinBlocks:
    """V without its spanning units. The parameters are the inner ones, and then any κ."""

    def __init__(self, blocked: Blocked, working: Working, columns: Floats) -> None:
        self._blocked, self._working, self._columns = blocked, working, columns

    def solve(self, values: Floats) -> Floats:
        """At the latest parameters."""
        return self.weights * (values - self._blocked.through(self._inverses, self.weights * values))

    def forms(self, theta: Floats, responses: Ints | slice) -> Forms:
        blocked, (_, known, dispersed, *_), k = self._blocked, self._working, theta.shape[1]
        count, variances = len(blocked.inner), known if dispersed is None else known + theta[0, -1] * dispersed
        is_valid = bool((variances > 0).all())
        self.weights = weights = 1 / variances if is_valid else np.ones(len(known))
        log_det, traces, products, self._inverses = -np.log(weights).sum(), np.zeros(k), np.zeros((k, k)), []
        relative = np.zeros(len(known)) if dispersed is None else dispersed * weights
        extra = [blocked.products(weights * relative**power) for power in (1, 2)] if k > count else []
        for at, (pieces, h) in enumerate(zip(blocked.pieces, blocked.products(weights), strict=True)):
            g, identity = np.einsum("bkij,k->bij", pieces, theta[0, :count]), np.eye(h.shape[-1])
            root = cholesky(h + 1e-12 * h.max(axis=(1, 2), keepdims=True) * identity)[0]
            middle, valid = cholesky(identity + root.mT @ g @ root)
            is_valid &= bool(valid.all())
            g = g * valid[:, None, None]
            log_det += 2 * np.log(middle.diagonal(axis1=1, axis2=2)).sum()
            shrinkage = np.linalg.inv(identity + g @ h)
            self._inverses.append(inverse := shrinkage @ g)
            parts = (h @ shrinkage)[:, None] @ pieces
            traces[:count] += parts.trace(axis1=2, axis2=3).sum(axis=0)
            products[:count, :count] += trace_products(parts, parts).sum(axis=0)
            if extra:
                lost = inverse @ extra[0][at]
                traces[-1] -= lost.trace(axis1=1, axis2=2).sum()
                products[-1, -1] += np.vdot(lost, lost.mT) - 2 * np.vdot(inverse, extra[1][at])
                products[-1, :-1] += np.einsum("bkij,bij->k", pieces, shrinkage.mT @ extra[0][at] @ shrinkage)
        solved = self.solve(self._columns)
        varied = [blocked.through([own[:, at] for own in blocked.pieces], solved) for at in range(count)]
        if dispersed is not None:
            traces[-1] += relative.sum()
            products[-1, -1] += relative @ relative
            products[:-1, -1] = products[-1, :-1]
            varied.append(dispersed * solved)
        first, again = np.array(varied), np.array([self.solve(own) for own in varied])
        second = first[:, None] @ again.mT
        found = (log_det if is_valid else np.inf, traces, products, solved @ self._columns.T, first @ solved.T, second)
        return Forms(*(np.asarray(part)[None] for part in found))


class Linearized:
    """The working model. Its parameters are those of the terms, and then any κ."""

    def __init__(self, blocked: Blocked, working: Working, x: Floats, response: Floats) -> None:
        self._blocked, self._working = blocked, working
        self._columns = np.vstack([x.T, *([] if working.columns is None else [working.columns.T]), response])
        self._within = WithinBlocks(blocked, working, np.vstack([self._columns, blocked.border]))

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
        left = (self._columns[-1] - coefficients @ self._columns[:-1])[None]
        solved = self._within.solve(left)
        if len(border := self._blocked.border):
            variances, across = np.repeat(theta[self._blocked.outer], self._counts), self._within.solve(border)
            matrix = np.eye(len(border)) + variances[:, None] * (across @ border.T)
            solved = solved - np.linalg.solve(matrix, variances * (border @ solved[0])) @ across
        return np.asarray((left - solved / self._within.weights)[0])
