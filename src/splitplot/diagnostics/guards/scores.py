"""Score tests that some further units add no variance, from a fit that lacks them.

The score of a kind of unit is the sum of squares of its totals of Py. Responses drawn from the fitted model give its
mean and spread, and a regression on the scores of the fitted variances allows for their having been estimated.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from splitplot.arrays import Floats
from splitplot.design.partitions import Partition
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.large.problem import LargeProblem

_DRAWS = 60  # beyond those that the regression uses up
_CHUNK = 2_000_000  # numbers


def score_p(problem: LargeProblem, candidates: Sequence[Partition]) -> Floats:
    """One-sided, for each candidate. NaN for one that adds nothing to the model."""
    z, sizes = score_z(problem, lambda projected: _squares(candidates, projected))
    df = (2 * sizes**2).clip(1)  # a sum of few squares is skewed
    return chi_square_p(np.maximum(df + z * np.sqrt(2 * df), 0), df)


def _squares(kinds: Sequence[Partition], projected: Floats) -> list[float]:
    return [float(np.square(np.bincount(each.codes, projected)).sum()) for each in kinds]


def score_z(problem: LargeProblem, forms: Callable[[Floats], list[float]]) -> tuple[Floats, Floats]:
    """For some quadratic `forms` in Py: each one's z, and its mean over its SD. They are the same on every run."""
    theta, rows = problem.bounded().theta[0], problem.design.rows
    point, chance = problem.point(theta), np.random.default_rng(0)
    fitted = [(unit.groups, own) for unit, own in zip(problem.design.units.kinds, theta, strict=True) if own > 0]

    def squares(projected: Floats) -> Floats:
        return np.array([_squares([groups for groups, _ in fitted], own) + forms(own) for own in projected])

    count, step, parts = _DRAWS + len(fitted) + 1, max(_CHUNK // rows, 1), []
    for start in range(0, count, step):
        drawn = np.zeros((rows, min(step, count - start)))
        for groups, variance in fitted:
            drawn += (np.sqrt(variance) * chance.standard_normal((groups.count, drawn.shape[1])))[groups.codes]
        parts.append(squares(np.ascontiguousarray(point.system.projected(drawn).T)))
    scores = np.vstack(parts)
    mean, spread = scores.mean(axis=0), scores.std(axis=0).clip(1e-300)
    (x, y), (at, seen) = (
        np.hsplit((each - mean) / spread, [len(fitted)]) for each in (scores, squares(point.projected(problem.y)[None]))
    )
    inverse = np.linalg.pinv(x, 1e-8)
    left = np.square(y - x @ (inverse @ y)).sum(axis=0) / _DRAWS
    error = np.sqrt(left.clip(1e-300) * (1 + 1 / count + np.square(at @ inverse).sum()))
    z = -special.ndtri(special.stdtr(_DRAWS, (at @ inverse @ y - seen)[0] / error).clip(1e-300, 1 - 1e-16))
    is_new = (left > 1e-10) & (spread[len(fitted) :] > 1e-10 * spread[len(fitted) - 1])
    return np.where(is_new, z, np.nan), (mean / spread)[len(fitted) :]
