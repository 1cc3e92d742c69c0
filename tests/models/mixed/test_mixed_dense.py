"""Random unbalanced designs against the dense reference."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import splitplot as sp
from tests.dense import Dense
from tests.support import assert_rows, column, indicators, rows_of, trial

LAYOUTS = [
    ["block"],
    ["block:a"],
    ["block", "block:a"],
    ["block", "block:a", "block:b"],
    ["block", "day"],
    ["block", "block:a", "day"],
]


@st.composite
def trials(draw):
    """As few as 1 or 2 df in a stratum, and true variances of zero."""
    units, seed = draw(st.sampled_from(LAYOUTS)), draw(st.integers(0, 10**6))
    counts = {"block": draw(st.integers(2, 5)), "a": draw(st.integers(2, 3)), "b": draw(st.integers(2, 3))}
    data, random = trial(seed, **counts), np.random.default_rng(seed + 1)
    n = len(data["y"])
    data |= {"day": random.permutation(n) % 4, "x": random.normal(size=n)}
    for unit in units:
        z = indicators(data, unit)
        data["y"] += z @ random.normal(scale=draw(st.sampled_from([0, 0.5, 3])), size=z.shape[1])
    data = rows_of(data, np.sort(random.permutation(n)[draw(st.integers(1, 4)) :]))
    dense = Dense(data, units, draw(st.booleans()))
    assume(len(set(data["a"])) * len(set(data["b"])) == counts["a"] * counts["b"] == indicators(data, "a:b").shape[1])
    spans = [np.linalg.matrix_rank(np.hstack([dense.x, *dense.z[:at]])) for at in range(len(units) + 1)]
    assume((np.diff([*spans, len(dense.y)]) > 0).all() and spans[0] == dense.x.shape[1])
    # Which variances can be estimated is settled here, by the reference, so that the fit must give them all.
    assume(np.linalg.eigvalsh(dense.information(np.ones(len(units) + 1)))[0] > 1e-8)
    formula = f"y ~ a*b{' + num(x)' * (dense.x.shape[1] > dense.a * dense.b)} + Error({' + '.join(units)})"
    return formula, data, units, dense


def variances(fit, units):
    found = {row["stratum"]: row["variance"] for row in fit.variance_components()}
    assert set(found) == {*units, "Within"}
    assert None not in found.values()
    return np.array([found[name] for name in (*units, "Within")])


def factor_tests(fit):
    return [(row["f"], row["den_df"]) for row in fit.tests() if row["term"] != "num(x)"]


@settings(max_examples=60)
@given(trials(), st.booleans())
def test_bounded_fits(case, restricted):
    formula, data, units, dense = case
    fit = sp.analyze(formula, data, method="reml" if restricted else "ml", ddf="satterthwaite")
    theta = variances(fit, units)
    assert fit.log_likelihood == approx(dense.log_likelihood(theta, restricted), abs=1e-7)
    assert fit.log_likelihood > dense.bounded_maximum(restricted) - 1e-7
    for got, rows in zip(factor_tests(fit), dense.hypotheses(), strict=True):
        assert got == approx(dense.satterthwaite(theta, rows, restricted), rel=1e-6)


def has_scale(dense, theta, rows):
    """Where the manual promises the printed formulas. The rest is for the tests of the unscaled F."""
    return 2 * len(rows) / dense.wald(theta, rows)[2] >= 2.5 and min(dense.kenward_roger(theta, rows)) > 0


@settings(max_examples=60)
@given(trials(), st.sampled_from(["reml", "reml-unbounded"]))
def test_kenward_roger(case, method):
    formula, data, units, dense = case
    fit = sp.analyze(formula, data, method=method)
    theta = variances(fit, units)
    assert np.abs(dense.gradient(theta) * theta).max() < 1e-5
    assert fit.method == "reml-unbounded" or (dense.gradient(theta)[theta == 0] < 0).all()
    for got, rows in zip(factor_tests(fit), dense.hypotheses(), strict=True):
        if has_scale(dense, theta, rows):
            assert got == approx(dense.kenward_roger(theta, rows), rel=1e-6)
    means = fit.means("a:b")
    for row, weights in zip(means, np.eye(dense.x.shape[1]), strict=False):
        f, _, a2 = dense.wald(theta, weights[None])  # for one contrast, the formulas reduce to no scale and 2/A₂ df
        assert ((row["estimate"] / row["se"]) ** 2, row["df"]) == approx((f, 2 / a2))


@pytest.mark.parametrize(("blocks", "levels", "df"), [(2, 2, 1), (2, 3, 2), (3, 2, 2), (3, 3, 4)])
def test_where_the_printed_formulas_break_down_balanced_data_get_the_exact_f(blocks, levels, df):
    data = trial(3, ["block:a"], 3, block=blocks, a=levels, b=3)
    plots = data["y"].reshape(blocks, levels, 3).mean(axis=2)
    plots += (shift := 20.0 * np.arange(blocks)[:, None])
    data["y"] += np.repeat(shift, 3 * levels)
    residuals = plots - plots.mean(axis=0) - plots.mean(axis=1, keepdims=True) + plots.mean()
    exact = blocks * plots.mean(axis=0).var(ddof=1) / (np.square(residuals).sum() / df)
    fit = sp.analyze("y ~ a*b + Error(block/a)", data, method="reml-unbounded")
    assert factor_tests(fit)[0] == approx((exact, df), rel=1e-5)


def test_near_2_df_unbalanced_data_get_the_unscaled_f():
    units, scales = ["block", "block:a"], []
    for seed in range(40):
        data = rows_of(trial(seed, units, block=2, a=3, b=3), np.arange(18) % 13 > 0)
        fit, dense = sp.analyze("y ~ a*b + Error(block/a)", data, method="reml-unbounded"), Dense(data, units)
        theta = variances(fit, units)
        for got, rows in zip(factor_tests(fit), dense.hypotheses(), strict=True):
            if not has_scale(dense, theta, rows):
                f, _, a2 = dense.wald(theta, rows)
                assert got == approx((f, 2 * len(rows) / a2), rel=1e-6)
                scales.append(dense.kenward_roger(theta, rows)[0] / f)
    assert len(scales) > 20
    assert min(scales) < 0.01  # the printed scale would wipe out any effect


@settings(max_examples=30)
@given(trials())
def test_predictions_come_from_the_bounded_fit(case):
    formula, data, units, dense = case
    theta = variances(sp.analyze(formula, data, method="reml"), units)
    fit = sp.analyze(formula, data, method="reml-unbounded")
    weighted = dense.gls(theta)[3] @ dense.y
    assert column(fit.residuals(), "residual") == approx(theta[-1] * weighted, abs=1e-6)
    for unit, variance, z in zip(units, theta, dense.z, strict=False):
        own = [row["prediction"] for row in fit.predictions() if row["stratum"] == unit]
        assert own == approx(variance * z.T @ weighted, abs=1e-6)


@settings(max_examples=30)
@given(trials(), st.sampled_from([0, 1]))
def test_minque_and_its_covariance(case, ratio):
    formula, data, units, dense = case
    p = dense.gls([ratio] * len(units) + [1])[3]
    forms = [p @ v @ p for v in dense.pieces]
    solution = np.linalg.inv([[np.sum(form * v) for v in dense.pieces] for form in forms])
    theta = solution @ [dense.y @ form @ dense.y for form in forms]
    assume(theta[-1] > 1e-6 and np.linalg.eigvalsh(dense.v(theta))[0] > 0)
    fit = sp.analyze(formula, data, method=f"minque{ratio}", estimator="ols")
    assert variances(fit, units) == approx(theta, abs=1e-8)
    v = dense.v(theta)
    spread = solution @ [[2 * np.trace(a @ v @ b @ v) for b in forms] for a in forms] @ solution.T
    weights = np.linalg.pinv(dense.x)[0]
    slope = np.array([weights @ piece @ weights for piece in dense.pieces])
    df = 2 * (slope @ theta) ** 2 / (slope @ spread @ slope)
    assert_rows([fit.means("a:b")[0]], [{"estimate": weights @ dense.y, "se": (slope @ theta) ** 0.5, "df": df}], 1e-6)
