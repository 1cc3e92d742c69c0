"""The tests of many responses on one design, as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.layout import Layout
from splitplot.engines.likelihood import RELIABLE
from splitplot.engines.newton import maximize
from splitplot.inference.rules.kenward_roger import joint_tests
from splitplot.inference.rules.rule import sandwich
from splitplot.models.choice import FEWEST_DF, Choice
from splitplot.models.mixed.problem import FEW_DF, least_eigenvalue, likelihood_of
from splitplot.models.strata.fit import sums_of_squares

_CHUNK = 2_000_000  # numbers in the largest working array


class BatchTests(NamedTuple):
    """F is NaN for a response that needs a fit of its own, to be explained or refused."""

    f: Floats  # (response, term)
    den_df: Floats
    methods: list[str]


def at_once(design: Layout) -> int:
    """The number of responses to take together."""
    side = (len(design.units.kinds) + 1) * (design.treatments.rank + 1)
    return max(_CHUNK // (side * max(side, design.rows)), 1)


def batch_tests(design: Layout, y: Floats, choice: Choice, tested: Sequence[Floats]) -> BatchTests | None:
    """None for the methods that are fitted one response at a time."""
    if not design.has_plain_components:
        return None
    hypotheses = [rows @ design.treatments.inverse_root for rows in tested]
    if not hypotheses or not all(map(len, hypotheses)) or choice.ratios or choice.estimator != "gls":
        return None
    centre = y.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.square(y - centre).mean(axis=1, keepdims=True))
    if (spread <= 1e-9 * np.abs(centre)).any() or spread.min() < 1e-50 or np.abs(y).max() > 1e50:
        return None
    y = (y - centre) / spread
    if design.strata and (choice.method in ("auto", "anova") or not design.units.larger):
        return _by_strata(design, y, hypotheses) if choice.ddf != "large-sample" else None
    is_reml = choice.method in ("auto", "reml", "reml-unbounded") and choice.ddf in (None, "kenward-roger")
    return (
        _by_reml(design, y, hypotheses, choice.method)
        if is_reml and design.rows - design.treatments.rank > FEW_DF
        else None
    )


def _by_strata(design: Layout, y: Floats, hypotheses: list[Floats]) -> BatchTests | None:
    skeleton = design.strata
    if skeleton is None:
        return None
    strata = np.repeat(skeleton.stratum, skeleton.df)
    effects, squares = sums_of_squares(design, y)
    f, den_df = np.empty((2, len(y), len(hypotheses)))
    for at, rows in enumerate(hypotheses):
        own = np.unique(strata[np.abs(rows[:, 1:]).max(axis=0) > 1e-9 * np.abs(rows).max()])
        if len(own) > 1 or not (df := skeleton.residual_df[own[0]]):
            return None
        error = np.where(squares[:, own[0]] > 1e-12 * design.rows, squares[:, own[0]] / df, np.nan)
        f[:, at], den_df[:, at] = np.square(effects @ np.linalg.qr(rows.T)[0]).mean(axis=1) / error, df
    return BatchTests(f, den_df, ["anova"] * len(y))


def _by_reml(design: Layout, y: Floats, hypotheses: list[Floats], method: str) -> BatchTests | None:
    """The steps of a single fit, for all responses together."""
    treatments, count = design.treatments, len(design.units.kinds)
    effects, residuals = treatments.least_squares(y)
    unit = np.sqrt(np.square(residuals).sum(axis=1, keepdims=True) / (design.rows - treatments.rank))
    if unit.min() < 1e-6:
        return None
    likelihood, free = likelihood_of(design, residuals / unit), np.ones(count, dtype=bool)
    start = np.tile(likelihood.parameters.start, (len(y), 1))
    point = likelihood.at(start)
    if least_eigenvalue(point.restricted_information[:1], point.forms.trace_products[:1])[0] <= 10 * RELIABLE:
        return None
    found = maximize(likelihood, start, free, restricted=True, bounded=True)
    theta, methods = found.theta, np.full(len(y), "reml" if method == "reml" else "reml-unbounded")
    if method != "reml" and len(edge := np.flatnonzero(found.converged & (theta == 0).any(axis=1))):
        some = likelihood_of(design, (residuals / unit)[edge])
        freed = maximize(some, theta[edge], free, restricted=True, bounded=False)
        information = some.at(freed.theta).restricted_information
        information = np.where(freed.converged[:, None, None], information, np.eye(count))
        is_inside = freed.converged & (least_eigenvalue(information, information) > RELIABLE)
        theta[edge[is_inside]], methods[edge[~is_inside]] = freed.theta[is_inside], "reml"
    point = likelihood.at(np.where(found.converged[:, None], theta, start))
    weights = np.asarray(np.linalg.inv(point.restricted_information), dtype=float)
    pieces = point.phi_p @ point.covariance[:, None]
    adjusted, values = point.inflated(pieces, weights), effects / unit + point.coefficients

    def tested(rows: Floats, which: Ints | slice) -> Floats:
        parts = (sandwich(rows, part[which]) for part in (adjusted, point.covariance, pieces))
        return joint_tests(values[which] @ rows.T, next(parts), next(parts), next(parts), weights[which])

    f, den_df = np.moveaxis(np.array([tested(rows, slice(None)) for rows in hypotheses]), 0, -1)
    is_settled = found.converged.copy()
    if method == "auto" and len(negative := np.flatnonzero((theta < 0).any(axis=1))):
        # A fit of its own decides whether to bound these, and by the default tests, whichever were asked for.
        for rows in filter(len, design.hypotheses(design.default_ss_type)):
            is_settled[negative] &= tested(rows @ treatments.inverse_root, negative)[1] >= FEWEST_DF
    return BatchTests(np.where(is_settled[:, None], f, np.nan), den_df, methods.tolist())
