"""Score tests that some further units add no variance, from a fit that lacks them.

The score of a kind of unit is the sum of squares of its totals of Py. For plain components, responses drawn from the
fitted model give its mean and spread, and a regression on the scores of the fitted variances allows for their having
been estimated. `rough_score_z` does without both, and so serves any covariance.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from splitplot.arrays import Floats
from splitplot.design.partitions import Partition
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.mixed.fit import MixedFit

_DRAWS = 60  # beyond those that the regression uses up
_CHUNK = 2_000_000  # numbers


def rough_score_z(fit: MixedFit, groups: Partition) -> float:
    """About a z statistic: how far the score exceeds its expectation, tr(Z′PZ).

    NaN if the treatments account for every difference among the groups.
    """
    expected, unadjusted = (fit.solution.precisions(groups, restricted).sum() for restricted in (True, False))
    if not expected > 1e-9 * unadjusted:
        return np.nan
    return float((_squares([groups], fit.projected)[0] / expected - 1) * np.sqrt(groups.count / 2))


def score_p(fit: MixedFit, candidates: Sequence[Partition]) -> Floats:
    """One-sided, for each candidate. NaN for one that adds nothing to the model."""
    z, sizes = score_z(fit, lambda projected: _squares(candidates, projected))
    df = (2 * sizes**2).clip(1)  # a sum of few squares is skewed
    return chi_square_p(np.maximum(df + z * np.sqrt(2 * df), 0), df)


def _squares(kinds: Sequence[Partition], projected: Floats) -> list[float]:
    return [float(np.square(np.bincount(each.codes, projected)).sum()) for each in kinds]


def score_z(fit: MixedFit, forms: Callable[[Floats], list[float]]) -> tuple[Floats, Floats]:
    """For some quadratic `forms` in Py: each one's z, and its mean over its SD. They are the same on every run."""
    rows, chance = fit.design.rows, np.random.default_rng(0)
    kinds = zip(fit.design.units.kinds, fit.theta, strict=True)
    fitted = [(unit.groups, variance) for unit, variance in kinds if variance > 0]
    *larger, (each_row, _) = fitted
    row_scales = fit.design.weights.relative**-0.5 if fit.design.weights else np.ones(rows)

    def squares(projected: Floats) -> Floats:
        kinds = [groups for groups, _ in larger]
        return np.array(
            [_squares(kinds, each) + _squares([each_row], row_scales * each) + forms(each) for each in projected]
        )

    count, step, parts = _DRAWS + len(fitted) + 1, max(_CHUNK // rows, 1), []
    for start in range(0, count, step):
        drawn = np.zeros((rows, min(step, count - start)))
        for groups, variance in fitted:
            effects = (np.sqrt(variance) * chance.standard_normal((groups.count, drawn.shape[1])))[groups.codes]
            drawn += effects * row_scales[:, None] if groups is each_row else effects
        parts.append(squares(np.ascontiguousarray(fit.solution.projected(drawn).T)))
    scores = np.vstack(parts)
    mean, spread = scores.mean(axis=0), scores.std(axis=0).clip(1e-300)
    (x, y), (at, seen) = (
        np.hsplit((each - mean) / spread, [len(fitted)]) for each in (scores, squares(fit.projected[None]))
    )
    inverse = np.linalg.pinv(x, 1e-8)
    left = np.square(y - x @ (inverse @ y)).sum(axis=0) / _DRAWS
    error = np.sqrt(left.clip(1e-300) * (1 + 1 / count + np.square(at @ inverse).sum()))
    z = -special.ndtri(special.stdtr(_DRAWS, (at @ inverse @ y - seen)[0] / error).clip(1e-300, 1 - 1e-16))
    is_new = (left > 1e-10) & (spread[len(fitted) :] > 1e-10 * spread[len(fitted) - 1])
    return np.where(is_new, z, np.nan), (mean / spread)[len(fitted) :]
