"""Mixed models against lme4, lmerTest, pbkrtest and emmeans, and against the strata."""

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import splitplot as sp
from splitplot.solvers import search
from tests.dense import Dense
from tests.support import (
    assert_rows,
    codes,
    column,
    from_r,
    in_order,
    indicators,
    message,
    rows_of,
    trial,
    trial_file,
)

SPLIT = "y ~ a*b + Error(block/a)"


@pytest.mark.parametrize("case", from_r("mixed"), ids=lambda case: case["name"])
def test_agrees_with_r(case):
    def analysed(**options):
        return sp.analyze(case["formula"], trial_file(case["name"]), **options)

    fit = analysed(method="reml")
    assert {row["stratum"]: row["variance"] for row in fit.variance_components()} == approx(case["variances"], rel=1e-5)
    assert (fit.log_likelihood, analysed(method="ml").log_likelihood) == approx((case["reml"], case["ml"]))
    for ss_type, want in enumerate(case["tests"], start=1):
        assert_rows(in_order(analysed(method="reml", ss_type=ss_type).tests(), "term"), in_order(want, "term"), 1e-5)
    assert_rows(fit.means("b"), case["means"], 1e-5)
    assert_rows(fit.means("b").pairs(), case["pairs"], 1e-4)
    assert column(fit.unit_tests(), "chi_square") == approx(case["chi_square"], rel=1e-5)
    assert column(fit.lost_values(), "estimate") == approx(case["lost"])


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from(["block/a", "block/(a + b)", "block"]), st.integers(2, 4))
def test_unbounded_reml_reproduces_the_strata(seed, units, blocks):
    data = trial(seed, ["block:a"], 0.5, block=blocks, a=3, b=3)
    strata, mixed = (sp.analyze(f"y ~ a*b + Error({units})", data, method=m) for m in ("anova", "reml-unbounded"))
    if mixed.method == "reml":
        theta = column(strata.variance_components(), "variance")
        assert np.linalg.eigvalsh(Dense(data, column(strata.unit_tests(), "stratum")).v(theta))[0] < 1e-3
        return
    assert_rows(mixed.tests(), strata.tests().to_dict(), 1e-5)
    assert_rows(mixed.means("a:b"), strata.means("a:b").to_dict(), 1e-4)
    want = [{key: row[key] for key in ("variance", "se", "lower", "upper")} for row in strata.variance_components()]
    assert_rows(mixed.variance_components(), want, 1e-4, 1e-6)


@pytest.mark.parametrize("method", ["moments", "minque0", "minque1"])
@pytest.mark.parametrize("estimator", ["gls", "ols", "milliken-johnson"])
def test_every_option_reproduces_the_strata(method, estimator):
    data = trial(1, ["block", "block:a", "block:b"], 2, block=4, a=3, b=3)
    formula = "y ~ a*b + Error(block/(a + b))"
    strata, mixed = sp.analyze(formula, data), sp.analyze(formula, data, method=method, estimator=estimator)
    assert_rows(mixed.tests(), strata.tests().to_dict())
    assert_rows(mixed.means("a:b"), strata.means("a:b").to_dict())


def test_milliken_johnson_gives_the_least_squares_means_of_fixed_units():
    data = rows_of(trial(2, ["block", "block:a"], block=4, a=3, b=4), np.arange(48) % 7 > 0)
    design = np.hstack([indicators(data, "a:b"), indicators(data, "block:a")])
    effects = np.linalg.lstsq(design, data["y"])[0]
    want = effects[:12] + np.repeat(effects[12:].reshape(4, 3).mean(axis=0), 4)
    assert column(sp.analyze(SPLIT, data, estimator="milliken-johnson").means("a:b"), "estimate") == approx(want)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from(["auto", "ml", "moments"]))
def test_blank_or_absent_shuffled_shifted_or_renamed(seed, method):
    random = np.random.default_rng(seed)
    data = trial(seed, ["block", "block:a", "block:b"], block=4, a=3, b=3)
    data["y"] = np.round(data["y"] * 1024) / 1024
    kept = random.permutation(36)[3:]
    assume(indicators(rows_of(data, kept), "a:b").shape[1] == 9)
    blank = {**data, "y": np.where(np.isin(np.arange(36), kept), data["y"], np.nan)}
    other = rows_of({**data, "y": 1e9 - 8 * data["y"], "a": np.char.replace(data["a"], "a1", "z")}, kept)
    want = sp.analyze("y ~ a*b + Error(block/(a + b))", blank, method=method)
    got = sp.analyze("y ~ b*a + Error(block/(b + a))", other, method=method)
    figures = [{key: row[key] for key in ("den_df", "f")} for row in in_order(want.tests(), "term")]
    assert_rows(in_order(got.tests(), "term"), figures, 1e-6)
    limits = [{"upper": row["upper"] and 64 * row["upper"]} for row in in_order(want.variance_components(), "stratum")]
    assert_rows(in_order(got.variance_components(), "stratum"), limits, 1e-5)


def lost(seed=0, units=("block", "block:a"), sd=1.0):
    return rows_of(trial(seed, units, sd, block=4, a=3, b=4), np.arange(48) % 11 > 0)


def test_auto_says_what_it_chose_and_why():
    result = sp.analyze(SPLIT, lost()).to_dict()
    assert (result["method"], result["ddf"]) == ("reml-unbounded", "kenward-roger")
    assert "differ in size" in result["description"]["method"]


def test_components_at_and_below_zero_are_explained():
    data = lost(0, ["block"], 2)
    plots = indicators(data, "block:a")
    data["y"] = data["y"] - 0.5 * plots @ (plots.T @ data["y"] / plots.sum(axis=0))
    data["y"] += 3 * indicators(data, "block") @ np.arange(4)
    assert "block:a" in message(sp.analyze(SPLIT, data), "negative-variance")
    assert "block:a" in message(sp.analyze(SPLIT, data, method="reml"), "zero-variance")


def test_with_no_interior_maximum_the_fit_is_bounded_and_says_so():
    data = trial(row=4, col=4)
    data["trt"] = (np.arange(16) // 4 + np.arange(16)) % 4
    table = data["y"].reshape(4, 4)
    data["y"] = (table - 0.9 * table.mean(axis=0) - 0.9 * table.mean(axis=1, keepdims=True)).ravel()
    fit = sp.analyze("y ~ trt + Error(row + col)", data, method="reml-unbounded")
    assert (fit.method, codes(fit)[0]) == ("reml", "bounded-fit")


def test_a_fit_that_does_not_converge_is_refused(monkeypatch):
    monkeypatch.setattr(search, "MAX_STEPS", 1)
    with pytest.raises(sp.SplitplotError, match="did not converge"):
        sp.analyze(SPLIT, lost())


@pytest.mark.parametrize("sd", [1e-3, 1e2, 1e4])
def test_variances_of_very_different_sizes(sd):
    """Double precision cannot judge such a fit, so the likelihood is taken to 40 digits."""
    data = rows_of(trial(0, ["block", "block:a"], sd, block=3, a=2, b=3), slice(1, None))
    theta = np.array(column(sp.analyze(SPLIT, data, method="reml").variance_components(), "variance"))
    dense = Dense(data, ["block", "block:a"])
    x, y = mpmath.matrix(dense.x), mpmath.matrix(dense.y)

    @mpmath.workdps(40)
    def deviance(theta):
        v = sum((mpmath.matrix(piece) * t for t, piece in zip(theta, dense.pieces, strict=True)), mpmath.zeros(17))
        inverse = v**-1
        gram, totals = x.T * inverse * x, x.T * inverse * y
        return mpmath.log(mpmath.det(v) * mpmath.det(gram)) + (y.T * inverse * y - totals.T * gram**-1 * totals)[0]

    assert min(deviance(theta * (1 + 1e-4 * step)) for step in np.vstack([np.eye(3), -np.eye(3)])) >= deviance(theta)


def test_copied_rows_are_refused_with_the_cause():
    data = rows_of(trial(block=4, a=3), np.repeat(np.arange(12), 2)[1:]) | {"sample": np.arange(23)}
    with pytest.raises(sp.SplitplotError, match="no residual variance"):
        sp.analyze("y ~ a + Error(block/a)", data)


def test_a_variance_that_cannot_be_estimated_blanks_only_what_needs_it():
    data = rows_of(trial(hay=2, cake=2, calf=4), slice(1, None))
    fit = sp.analyze("y ~ hay*cake + Error(pen)", {**data, "pen": data["hay"]})
    plain = sp.analyze("y ~ hay*cake", data).tests()
    assert column(fit.tests(), "f") == [None, approx(plain[1]["f"]), approx(plain[2]["f"])]
    assert column(fit.variance_components(), "variance")[0] is None
    assert column(fit.means("hay"), "se") == [None, None]
    assert "pen stratum" in message(fit, "no-residual")


def test_variances_that_cannot_be_told_apart_are_named():
    """One plot of each pair is split, and its two subplots carry treatments that occur nowhere else."""
    data = {"plot": [1, 2, 3, 4, 5, 5], "a": ["p", "p", "q", "q", "r", "s"], "y": [3.1, 4.0, 6.2, 5.5, 7.0, 9.0]}
    fit = sp.analyze("y ~ a + Error(plot)", data)
    assert "plot and Within" in message(fit, "same-units")
    pairs = fit.means("a").pairs("lsd")
    assert pairs[0]["se"] == approx(((0.9**2 + 0.7**2) / 4) ** 0.5)
    assert pairs[-1]["se"] is None


def test_a_mistyped_label_is_pointed_out():
    data = trial(block=4, a=3, b=4)
    data["b"][5] = "b1"
    assert "rows 5 and 6" in message(sp.analyze(SPLIT, data), "repeated-rows")


def test_a_hidden_stratum_is_found_in_unbalanced_data():
    assert message(sp.analyze("y ~ a*b + Error(block)", lost(sd=3)), "hidden-stratum").endswith(SPLIT)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "ml", "ddf": "kenward-roger"}, "satterthwaite"),
        ({"method": "sufficient"}, "one term in Error"),
        ({"variance_ratio": 2}, '"block=0.5", "block:a=0.5"'),
        ({"variance_ratio": {"block": 1, "a:block": -1}}, "so negative"),
        ({"show": "side-by-side"}, "contrast="),
    ],
)
def test_refusals(options, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze(SPLIT, lost(), **options)


@pytest.mark.parametrize("shrink", [1e-2, 1e-3, 1e-4, 1e-6])
def test_blocks_that_are_nearly_identical_give_the_exact_test_or_a_bounded_fit(shrink):
    data = trial(0, ["block:a"], 4, block=3, a=3, b=4)
    blocks = data["y"].reshape(3, 12)
    data["y"] = (blocks - (1 - shrink) * blocks.mean(axis=1, keepdims=True)).ravel()
    fit = sp.analyze(SPLIT, data, method="reml-unbounded")
    assert column(fit.tests(), "den_df") == approx([4, 18, 18], rel=1e-5)
    assert fit.method == "reml" or column(fit.tests(), "f") == approx(column(sp.analyze(SPLIT, data).tests(), "f"))
