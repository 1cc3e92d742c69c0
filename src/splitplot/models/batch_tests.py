"""The tests of many responses on one design, as arrays."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.building import sources_of
from splitplot.design.layout import Layout
from splitplot.inference.rules.kenward_roger import joint_tests
from splitplot.inference.rules.rule import sandwich
from splitplot.models.choice import Choice
from splitplot.models.mixed.fit import is_near_singular
from splitplot.models.mixed.peaks import FEW_DF
from splitplot.models.mixed.regression import least_eigenvalue
from splitplot.models.model import FEWEST_DF
from splitplot.models.strata.fit import sums_of_squares
from splitplot.solvers.interface import RELIABLE
from splitplot.solvers.likelihood import likelihood_of
from splitplot.solvers.matrices import whitening
from splitplot.solvers.search import maximize_each

_CHUNK = 1_000_000  # numbers in the largest working array
_FEW_ROWS = 300  # for which a matrix of rows by rows costs less than a step of the search
_MOST_ROWS = 3_000  # with gaps: beyond this a fit of its own, which pools like blocks, is as quick


class BatchTests(NamedTuple):
    """F is NaN for a response that needs a fit of its own, to be explained or refused."""

    f: Floats  # (response, term)
    den_df: Floats
    methods: list[str]
    residual_ms: Floats | None = None  # where the rows are the only units


def at_once(design: Layout) -> int:
    """The number of responses to take together."""
    side = (len(design.units.kinds) + 1) * (design.treatments.rank + 1)
    return max(_CHUNK // (side * max(side, design.rows)), 1)


def takes_gaps(design: Layout) -> bool:
    """Whether the Type III hypotheses stay the same when rows are lost, so long as the treatments keep their rank."""
    # Numbers are centred on the rows used, which matters to any term but a plain slope.
    sloped = [each for each in design.treatments.terms if each.term.powers]
    are_plain = all(not each.factors and [power for _, power in each.term.powers] == [1] for each in sloped)
    return (
        are_plain and not (design.undosed or design.mixture) and design.rows <= _MOST_ROWS and not design.is_confounded
    )


def batch_tests(design: Layout, y: Floats, choice: Choice, tested: Sequence[Floats]) -> BatchTests | None:
    """None for the methods that are fitted one response at a time. `y` may have NaN if the design `takes_gaps`."""
    if not design.has_plain_components:
        return None
    hypotheses = [rows @ design.treatments.inverse_root for rows in tested]
    if not hypotheses or not all(map(len, hypotheses)) or choice.ratios or choice.estimator != "gls":
        return None
    is_reml = choice.method in ("auto", "reml", "reml-unbounded") and choice.ddf in (None, "kenward-roger")
    if np.isnan(y).any():
        can = is_reml if design.units.larger else choice.ddf != "large-sample"
        return standardized(y, lambda scaled: _with_gaps(design, scaled, hypotheses, choice.method)) if can else None
    if is_by_strata(design, choice):
        return (
            standardized(y, lambda scaled: _by_strata(design, scaled, hypotheses))
            if choice.ddf != "large-sample"
            else None
        )
    if not is_reml or design.rows - design.treatments.rank <= FEW_DF:
        return None
    return standardized(
        y, lambda scaled: _by_reml(design, *design.treatments.least_squares(scaled), None, hypotheses, choice.method)
    )


def is_by_strata(design: Layout, choice: Choice) -> bool:
    return bool(design.strata) and (choice.method in ("auto", "anova") or not design.units.larger)


def standardized(y: Floats, tests: Callable[[Floats], BatchTests | None]) -> BatchTests | None:
    """The tests of the responses with mean 0 and variance 1, without those too large or too flat for that."""
    present = ~np.isnan(y)
    with np.errstate(all="ignore"):
        centre = y.mean(axis=1, keepdims=True, where=present)
        spread = np.sqrt(np.square(y - centre).mean(axis=1, keepdims=True, where=present))
    is_safe = (spread > 1e-9 * np.abs(centre)) & (spread > 1e-50) & (np.abs(centre) + spread < 1e50)
    batch = _among(is_safe[:, 0], lambda some: tests((y[some] - centre[some]) / spread[some]))
    if batch is None or batch.residual_ms is None:
        return batch
    return batch._replace(residual_ms=batch.residual_ms * np.where(is_safe, spread, 1)[:, 0] ** 2)


def _among(chosen: Bools, tests: Callable[[Ints | slice], BatchTests | None]) -> BatchTests | None:
    """The others are left for fits of their own."""
    if chosen.all():
        return tests(slice(None))
    if not chosen.any() or (batch := tests(np.flatnonzero(chosen))) is None:
        return None
    place = np.cumsum(chosen) - 1
    return BatchTests(
        np.where(chosen[:, None], batch.f[place], np.nan),
        batch.den_df[place],
        [batch.methods[at] for at in place],
        None if batch.residual_ms is None else batch.residual_ms[place],
    )


def _by_strata(design: Layout, y: Floats, hypotheses: list[Floats]) -> BatchTests | None:
    skeleton = design.strata
    if skeleton is None:
        return None
    strata = np.repeat(skeleton.stratum, skeleton.df)
    effects, squares = sums_of_squares(design, y)
    f, den_df = np.empty((2, len(y), len(hypotheses)))
    for at, rows in enumerate(hypotheses):
        drawn_on = np.unique(strata[np.abs(rows[:, 1:]).max(axis=0) > 1e-9 * np.abs(rows).max()])
        if len(drawn_on) > 1 or not (df := skeleton.residual_df[drawn_on[0]]):
            return None
        error = np.where(squares[:, drawn_on[0]] > 1e-12 * design.rows, squares[:, drawn_on[0]] / df, np.nan)
        f[:, at], den_df[:, at] = np.square(effects @ np.linalg.qr(rows.T)[0]).mean(axis=1) / error, df
    return BatchTests(f, den_df, ["anova"] * len(y), None if design.units.larger else error)


def _with_gaps(design: Layout, y: Floats, hypotheses: list[Floats], method: str) -> BatchTests | None:
    """Each response on its own rows. One that lost a treatment, or may be left orthogonal, is not for this batch."""
    treatments, present = design.treatments, ~np.isnan(y)
    q, y = treatments.orthonormal(), np.nan_to_num(y)
    inverse, log_det = whitening((present[:, None] * q.T) @ q)
    covariance, df = inverse.mT @ inverse, present.sum(axis=1) - treatments.rank
    effects = (covariance @ (y @ q)[..., None])[..., 0]
    residuals = (y - effects @ q.T) * present
    is_whole = np.isfinite(log_det) & (covariance.trace(axis1=1, axis2=2) < 1e4)
    if design.units.larger:
        sizes = [unit.groups.sums(present.astype(float)) for unit in design.units.larger]
        is_uneven = np.any([((n > 0) & (n < n.max(axis=1, keepdims=True))).any(axis=1) for n in sizes], axis=0)
        return _among(
            is_whole & is_uneven & (df > FEW_DF),
            lambda some: _by_reml(design, effects[some], residuals[some], present[some], hypotheses, method),
        )
    squares = np.square(residuals).sum(axis=1)

    def by_least_squares(some: Ints | slice) -> BatchTests:
        error, f = squares[some] / df[some], []
        for rows in hypotheses:
            values = effects[some] @ rows.T
            solved = np.linalg.solve(sandwich(rows, covariance[some]), values[..., None])[..., 0]
            f.append((values * solved).mean(axis=1) / error)
        return BatchTests(np.transpose(f), np.outer(df[some], np.ones(len(f))), ["anova"] * len(error), error)

    return _among(is_whole & (df > 0) & (squares > 1e-12 * design.rows), by_least_squares)


def _by_reml(
    design: Layout, effects: Floats, residuals: Floats, present: Bools | None, hypotheses: list[Floats], method: str
) -> BatchTests | None:
    """The steps of a single fit after least squares, for all responses together."""
    treatments, count = design.treatments, len(design.units.kinds)

    def rows_of(some: Ints | slice) -> Bools | None:
        return None if present is None else present[some]

    def only(some: Ints | slice) -> BatchTests | None:
        return _by_reml(design, effects[some], residuals[some], rows_of(some), hypotheses, method)

    df = (design.rows if present is None else present.sum(axis=1)) - treatments.rank
    unit = np.sqrt(np.square(residuals).sum(axis=1) / df)[:, None]
    if unit.min() < 1e-6:
        return _among(unit[:, 0] >= 1e-6, only)
    y = residuals / unit
    likelihood, sources = likelihood_of(design, y, present), sources_of(design, y[0])
    start = np.full((len(y), count), 1 / count)
    is_shared = present is None and design.rows <= _FEW_ROWS
    point = likelihood.at(start[:1], np.arange(1)) if is_shared else likelihood.at(start)
    distinct = slice(1 if present is None else None)
    least = least_eigenvalue(point.restricted_information[distinct], point.forms.trace_products[distinct])
    if not (is_knowable := least > 5 * RELIABLE).all():
        return _among(is_knowable, only)
    if is_shared:
        start = _after_scoring(design, y, start, point.restricted_information[0])
    theta, converged = maximize_each(likelihood, sources, start, bounded=True, is_near=is_shared)
    methods = np.full(len(y), "reml" if method == "reml" else "reml-unbounded")
    if method != "reml" and len(edge := np.flatnonzero(converged & (theta == 0).any(axis=1))):
        some = likelihood_of(design, y[edge], rows_of(edge))
        freed, has_maximum = maximize_each(some, sources, theta[edge], bounded=False)
        information = some.at(freed).restricted_information
        information = np.where(has_maximum[:, None, None], information, np.eye(count))
        is_inside = has_maximum & (least_eigenvalue(information, information) > RELIABLE / 2)
        theta[edge[is_inside]], methods[edge[~is_inside]] = freed[is_inside], "reml"
    point = likelihood.at(np.where(converged[:, None], theta, start))
    weights = np.asarray(np.linalg.inv(point.restricted_information), dtype=float)
    pieces = point.phi_p @ point.covariance[:, None]
    covariances = np.hstack([point.inflated(pieces, weights)[:, None], point.covariance[:, None], pieces])
    values = effects / unit + point.coefficients

    def tested(rows: Floats, which: Ints | slice) -> Floats:
        # They are symmetric, so one long product serves for each side of all the responses' matrices.
        half = (covariances[which].reshape(-1, treatments.rank) @ rows.T).reshape(-1, treatments.rank, len(rows))
        parts = (half.mT.reshape(-1, treatments.rank) @ rows.T).reshape(-1, count + 2, len(rows), len(rows))
        return joint_tests(values[which] @ rows.T, parts[:, 0], parts[:, 1], parts[:, 2:], weights[which])

    f, den_df = np.moveaxis(np.array([tested(rows, slice(None)) for rows in hypotheses]), 0, -1)
    # Near a singular V a fit of its own keeps more digits, and decides whether to bound the variances.
    is_settled = converged & ~is_near_singular(point.precisions[:, -1], theta[:, -1], design.rows)
    if method == "auto" and len(negative := np.flatnonzero((theta < 0).any(axis=1))):
        # A fit of its own decides whether to bound these, and by the default tests, whichever were asked for.
        for rows in filter(len, design.hypotheses(design.default_ss_type)):
            is_settled[negative] &= tested(rows @ treatments.inverse_root, negative)[1] >= FEWEST_DF
    return BatchTests(np.where(is_settled[:, None], f, np.nan), den_df, methods.tolist())


def _after_scoring(design: Layout, y: Floats, start: Floats, information: Floats) -> Floats:
    """The search's first step. The responses all start alike, so one projection P serves them all."""
    groups, treatments = [unit.groups for unit in design.units.larger], design.treatments
    pieces = [*(kind.codes[:, None] == kind.codes for kind in groups), np.eye(design.rows)]
    inverse = np.linalg.inv(np.tensordot(start[0], pieces, 1))
    x = treatments.orthonormal()
    weighted = inverse @ x
    projected = y @ (inverse - weighted @ np.linalg.solve(x.T @ weighted, weighted.T))
    squares = [np.square(sums).sum(axis=1) for sums in (*(kind.sums(projected) for kind in groups), projected)]
    theta = np.linalg.solve(2 * information, squares).T
    return np.where(theta[:, -1:] > 0.1 * start[:, -1:], theta.clip(0), start)
