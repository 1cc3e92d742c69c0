"""The curve's coefficients at given variances: Gauss–Newton steps, damped as Levenberg did, on one sum of squares.

That sum is the whitened residuals' plus a penalty on the units' effects, which are unknowns beside the coefficients
(Lindstrom and Bates, 1990). Its unit is that of a chi-square. Large problems keep their matrices sparse.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from splitplot.arrays import Bools, Floats, Ints
from splitplot.models.curves.mean import CurveMean, CurveRows
from splitplot.models.mixed.fit import MixedFit
from splitplot.solvers.henderson import block_inverse_root
from splitplot.solvers.structured.roots import root_of

# A penalty on each asymptote. It moves no estimate that the data support, and stops one that would run off for ever.
RIDGE = 1e-10
_CONVERGED = 1e-9  # what a step would gain
_MOST_STEPS = 100
_LONGEST_STEP = 2.0  # of a shape, on its working scale
_FEW_UNKNOWNS, _LITTLE_WORK = 40, 4e6  # up to either, dense matrices are the quicker
_MOST_LOCAL = 150  # unknowns of a problem that stands for the whole
_NUDGE = 1e-9  # keeps a join on a definite side of a dose
_FEW_KINKS = 30

# From the unknowns to a number and its gradient.
Quantity = Callable[[Floats], tuple[float, Floats]]


class Tether(NamedTuple):
    """One more observation, which draws a quantity to a target."""

    quantity: Quantity
    target: float
    weight: float


class Unknowns(NamedTuple):
    """What is true of each."""

    is_linear: Bools
    is_known: Bools
    is_shape: Bools  # a coefficient that is not linear
    is_signed: Bools  # on a log scale, whose bounds are for its size
    has_kinks: Bools
    least: Floats
    most: Floats
    penalty: Floats  # times its square
    ridge: Floats  # the part of that which is no variance's

    @classmethod
    def of(cls, mean: CurveMean, penalties: Floats) -> "Unknowns":
        """`penalties` are those of the units' effects."""
        count, levels = mean.size + len(penalties), len(mean.curve.levels)
        is_known, is_shape, is_signed, has_kinks = np.zeros((4, count), dtype=bool)
        least, most, ridge = np.full(count, -np.inf), np.full(count, np.inf), np.zeros(count)
        is_known[: mean.size], ridge[: mean.size] = mean.is_known, RIDGE * mean.is_asymptote
        for each in (each for each in mean.parameters[levels:] if each.known is None):
            least[each.span], most[each.span] = each.scale.working(np.array([each.scale.least, each.scale.most]))
            is_shape[each.span], is_signed[each.span] = True, each.scale.is_log
            has_kinks[each.span] = mean.curve.has_kink and not mean.term.argument(each.name).units
        is_linear = ~(is_known | is_shape)
        for random in mean.random:
            is_linear[random.span] = random.parameter < levels
        penalty = np.append(ridge[: mean.size], penalties)
        return cls(is_linear, is_known, is_shape, is_signed, has_kinks, least, most, penalty, ridge)


class Normal(NamedTuple):
    """The equations of a step: half the sum's second derivatives, and minus half its gradient."""

    matrix: Any
    right: Floats

    def solver(self, held: Bools, damping: Floats | float = 0.0) -> Callable[[Floats], Floats]:
        sizes = np.abs(self.matrix.diagonal())
        diagonal = damping + 1e-14 * sizes + 1e-200 + held * 1e30 * (1 + sizes)
        if not sparse.issparse(self.matrix):
            scale = 1 / np.sqrt(sizes + diagonal)
            return partial(_scaled_solution, (self.matrix + np.diag(diagonal)) * scale * scale[:, None], scale)
        from scipy.sparse.linalg import splu

        # The unknowns that meet fewest others go first, so that the factors stay as sparse as the matrix.
        matrix = (self.matrix + sparse.diags_array(diagonal)).tocsr()
        order = np.argsort(np.diff(matrix.indptr), kind="stable")
        factors, back = splu(matrix[order].tocsc()[:, order], "NATURAL", diag_pivot_thresh=0), np.argsort(order)
        return lambda right: factors.solve(right[order])[back]


def _scaled_solution(matrix: Floats, scale: Floats, right: Floats) -> Floats:
    return np.asarray((np.linalg.solve(matrix, (right.T * scale).T).T * scale).T)


class TriedShape(NamedTuple):
    unknowns: Floats
    value: float
    residuals: Floats  # whitened
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Squares:
    rows: CurveRows
    y: Floats
    linear: Any  # (row, unknown): the added terms and the effects that add to the response
    whitening: Any  # a multiple of each row, or a sparse matrix where they are correlated
    unknowns: Unknowns
    kinks: Floats  # the doses, on the working scale of a join
    others: tuple[Floats, Normal] | None = None  # any other rows, as a quadratic about some values of the unknowns
    tether: Tether | None = None

    @classmethod
    def unweighted(cls, mean: CurveMean, variance: float) -> "Squares":
        return cls._of(mean, mean.rows, [], np.full(len(mean.y), variance**-0.5), np.zeros(0))

    @classmethod
    def at_variances(cls, mean: CurveMean, fit: MixedFit, sizes: Floats) -> "Squares":
        """`sizes` are what the random parameters' columns of Z were divided by."""
        unit, theta, every = fit.regression.unit / mean.unit, fit.solution.theta, np.arange(len(mean.y))
        of_rows = [source for source in fit.sources if source.variation.on_rows]
        if all(np.bincount(each.groups[each.groups >= 0]).max() == 1 for each, _ in of_rows):
            variances = sum(each.entries(theta[at], every, every)[0] * (each.groups >= 0) for each, at in of_rows)
            whitening: Any = 1 / np.sqrt(variances)
        else:
            whitening = block_inverse_root(sum(each.sparse(theta[at])[0] for each, at in of_rows)).T.tocsr()
        penalties, loadings = [np.zeros(0)], []
        for random, size in zip(mean.random, sizes, strict=True):
            variance = max(theta[fit.sources.by_name[random.name][0].places[0]], 1e-12)
            penalties.append(np.full(random.groups.count, (size / unit) ** 2 / variance))
        for variation, places in fit.sources:
            if not (variation.on_rows or any(variation.name == random.name for random in mean.random)):
                z, of_effects, _ = variation.loadings()
                sign = -1.0 if len(places) == 1 and theta[places[0]] < 0 else 1.0
                loadings.append(unit * z @ sparse.csr_array(root_of(sign * of_effects.sparse(theta[places])[0])))
                penalties.append(np.full(loadings[-1].shape[1], sign))
        return cls._of(mean, mean.rows_in_units, loadings, whitening / unit, np.concatenate(penalties))

    @classmethod
    def _of(cls, mean: CurveMean, rows: CurveRows, loadings: list[Any], whitening: Any, penalties: Floats) -> "Squares":
        count, size = len(mean.y), mean.size + len(penalties)
        is_dense = size <= _FEW_UNKNOWNS or count * size**2 <= _LITTLE_WORK
        blank: Any = np.zeros if is_dense else sparse.csr_array
        random = len(penalties) - sum(each.shape[1] for each in loadings)
        parts = [blank((count, mean.shapes.stop)), mean.added_matrix, blank((count, random))]
        if is_dense:
            linear = np.hstack([*parts, *(each.toarray() for each in loadings)])
        else:
            linear = sparse.hstack([*map(sparse.csr_array, parts), *loadings], format="csr")
        kinks = mean.parameters[-1].scale.working(mean.doses[mean.doses > 0]) if mean.curve.has_kink else np.zeros(0)
        return cls(rows, mean.y, linear, whitening, Unknowns.of(mean, penalties), kinks)

    def whitened(self, values: Any) -> Any:
        if self.whitening.ndim == 2:
            return self.whitening @ values
        return sparse.diags_array(self.whitening) @ values if sparse.issparse(values) else (values.T * self.whitening).T

    def at(self, unknowns: Floats) -> TriedShape:
        mean, slopes = self.rows.at(unknowns)
        residuals = self.whitened(self.y - mean - self.linear @ unknowns)
        value = residuals @ residuals + self.unknowns.penalty @ unknowns**2
        if self.others:
            change, (matrix, right) = unknowns - self.others[0], self.others[1]
            value += change @ (matrix @ change - 2 * right)
        if self.tether:
            value += self.tether.weight * (self.tether.quantity(unknowns)[0] - self.tether.target) ** 2
        return TriedShape(unknowns, float(value), residuals, slopes)

    def normal(self, trial: TriedShape) -> Normal:
        places, unknowns, penalty = self.rows.places, trial.unknowns, self.unknowns.penalty
        if is_sparse := sparse.issparse(self.linear):
            ends = np.arange(0, places.size + 1, len(places))
            jacobian = sparse.csr_array((trial.slopes.T.ravel(), places.T.ravel(), ends), self.linear.shape)
            jacobian = jacobian + self.linear if self.linear.nnz else jacobian
        else:
            jacobian = self.linear.copy()
            jacobian[np.arange(len(self.y)), places] = trial.slopes
        jacobian = self.whitened(jacobian)
        matrix = jacobian.T @ jacobian + (sparse.diags_array(penalty) if is_sparse else np.diag(penalty))
        right = jacobian.T @ trial.residuals - penalty * unknowns
        if self.others:
            centre, others = self.others
            matrix, right = matrix + others.matrix, right + others.right - others.matrix @ (unknowns - centre)
        if self.tether:
            value, gradient = self.tether.quantity(unknowns)
            row = sparse.csr_array(gradient[None]) if is_sparse else gradient[None]
            matrix = matrix + self.tether.weight * (row.T @ row)
            right = right + self.tether.weight * (self.tether.target - value) * gradient
        return Normal(matrix, right)

    def settled(self, trial: TriedShape) -> TriedShape:
        """With the best values of the linear unknowns."""
        normal, is_linear = self.normal(trial), self.unknowns.is_linear
        return self.at(trial.unknowns + is_linear * normal.solver(~is_linear)(normal.right))

    @cached_property
    def _is_saddle(self) -> bool:
        """Effects with a negative variance maximize the sum, which then means something only once they are settled."""
        return bool(self.unknowns.penalty.min() < 0)

    def bounds(self, unknowns: Floats, *, within_kinks: bool = False) -> tuple[Floats, Floats]:
        """Nothing on a log scale changes its sign."""
        each = self.unknowns
        is_negative = each.is_signed & (unknowns < 0)
        least, most = np.where(is_negative, -each.most, each.least), np.where(is_negative, -each.least, each.most)
        if within_kinks and (joins := each.has_kinks).any():
            ends, at = np.concatenate([[-np.inf], self.kinks, [np.inf]]), np.searchsorted(self.kinks, unknowns[joins])
            least[joins] = np.maximum(least[joins], ends[at] + _NUDGE)
            most[joins] = np.minimum(most[joins], ends[at + 1] - _NUDGE)
        return least, most

    def across_kinks(self, unknowns: Floats) -> Floats:
        """Each join that is at a dose goes to that dose's other side."""
        moved = unknowns.copy()
        if (joins := self.unknowns.has_kinks).any():
            gaps = unknowns[joins, None] - self.kinks
            moved[joins] -= 2 * np.sum(gaps, axis=1, where=np.abs(gaps) < 2 * _NUDGE)
        return moved

    def minimum(self, start: Floats, enough: float = _CONVERGED) -> TriedShape:
        """The nearest. The sum is smooth between two doses, so a join moves from one such piece to the next."""
        if len(self.kinks) > _FEW_KINKS:
            start = self._descended(start, self.bounds(start), 1e-3).unknowns
        best = self._descended(start, self.bounds(start, within_kinks=True), enough)
        while ((start := self.across_kinks(best.unknowns)) != best.unknowns).any():
            other = self._descended(start, self.bounds(start, within_kinks=True), enough)
            if not other.value < best.value - max(enough, 1e-6):
                break
            best = other
        return best

    def _descended(self, start: Floats, bounds: tuple[Floats, Floats], enough: float) -> TriedShape:
        each, (least, most), damping, normal = self.unknowns, bounds, 1e-3, None
        best = self.at(start.clip(least, most))
        best = self.settled(best) if self._is_saddle else best
        for _ in range(_MOST_STEPS):
            normal = normal or self.normal(best)
            held = each.is_known | np.where(normal.right > 0, best.unknowns >= most, best.unknowns <= least)
            step = ~held * normal.solver(held, np.where(each.is_linear, 0.0, damping))(normal.right)
            # A step can press on a bound that the gradient alone does not.
            while (pressing := (step != 0) & np.where(step > 0, best.unknowns >= most, best.unknowns <= least)).any():
                held |= pressing
                step = ~held * normal.solver(held, np.where(each.is_linear, 0.0, damping))(normal.right)
            if not (promised := float(step @ normal.right)) > enough:
                break
            if np.abs(step[each.is_shape]).max(initial=0) > _LONGEST_STEP:
                damping *= 10
                continue
            trial = self.at((best.unknowns + step).clip(least, most))
            if self._is_saddle or not best.value - trial.value > promised / 2:
                trial = self.settled(trial)
            gain = best.value - trial.value
            if gain > 0:
                best, normal = trial, None
            if gain > promised / 4:
                damping = max(damping / 10, 1e-12)
            else:
                damping = max(10 * damping, promised / max(float(step**2 @ ~each.is_linear), 1e-30) / 3)
        return best

    def tangent(self, trial: TriedShape) -> Floats:
        """The slopes. At a kink they are that blend of the two sides' at which the sum is level, as at any minimum."""
        if ((across := self.across_kinks(trial.unknowns)) == trial.unknowns).all():
            return trial.slopes
        other = self.at(across)
        here, there = self.normal(trial).right, self.normal(other).right
        shares = np.divide(here, here - there, out=np.zeros(len(here)), where=here != there).clip(0, 1)
        return np.asarray(trial.slopes + shares[self.rows.places] * (other.slopes - trial.slopes))


class Rival(NamedTuple):
    """Another local minimum, which fits almost as well."""

    rise: float  # in the sum of squares
    shapes: Ints  # the places of the unknowns that set it apart
    unknowns: Floats


@dataclass(frozen=True, eq=False)
class Minimum:
    """A minimum, and the small problems that stand for the whole in a search that concerns only a few rows."""

    squares: Squares
    trial: TriedShape
    rivals: tuple[Rival, ...] = ()  # the best first

    def __getstate__(self) -> dict[str, object]:
        return {
            "squares": self.squares,
            "trial": self.trial,
            "rivals": self.rivals,
        }  # a factorization cannot be pickled

    @cached_property
    def _solve(self) -> Callable[[Floats], Floats]:
        return self.squares.normal(self.trial).solver(self.squares.unknowns.is_known, 1e-8)

    @cached_property
    def _reach(self) -> Ints:
        """How many rows have each unknown."""
        squares = self.squares
        reached = np.concatenate([squares.rows.places.ravel(), squares.linear.indices])
        return np.bincount(reached, minlength=len(self.trial.unknowns))

    def around(self, rows: Ints) -> tuple[Squares, Ints]:
        """The sum as a function of these rows' unknowns, and their places. All other rows are taken as linear."""
        whole, every = self.squares, np.arange(len(self.trial.unknowns))
        if not sparse.issparse(whole.linear) or 4 * len(rows) > len(whole.y):
            return whole, every
        linear, places, whitening = whole.linear[rows], whole.rows.places[:, rows], whole.whitening[rows]
        if whitening.ndim == 2 and (whitening := whitening[:, rows]).nnz < whole.whitening[rows].nnz:
            return whole, every
        used, reach = np.unique(np.concatenate([places.ravel(), linear.indices]), return_counts=True)
        if len(used) > _MOST_LOCAL:
            return whole, every
        curve = replace(whole.rows, x=whole.rows.x[rows], places=np.searchsorted(used, places))
        unknowns, centre = Unknowns._make(each[used] for each in whole.unknowns), self.trial.unknowns[used]
        local = Squares(curve, whole.y[rows], linear[:, used].toarray(), whitening, unknowns, whole.kinks)
        # The other rows add what the whole knows of the shared unknowns, less what these rows know.
        shared, normal = (
            np.flatnonzero((reach < self._reach[used]) & ~unknowns.is_known),
            local.normal(local.at(centre)),
        )
        picks = np.zeros((len(every), len(shared)))
        picks[used[shared], np.arange(len(shared))] = 1
        others, is_shared = Normal(np.zeros((len(used),) * 2), np.zeros(len(used))), np.isin(range(len(used)), shared)
        if len(shared):
            links = normal.matrix[:, shared]
            of_rows = links[shared] - links.T @ normal.solver(is_shared | unknowns.is_known, 1e-8)(links)
            others.matrix[np.ix_(shared, shared)] = np.linalg.inv(self._solve(picks)[used[shared]]) - of_rows
            others.right[shared] = -normal.right[shared]
        return replace(local, others=(centre, others)), used
