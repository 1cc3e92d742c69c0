"""Zhao et al.'s closed forms, additivity, what is printed, and what is refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

from splitplot import SplitplotError
from splitplot.api.potential_outcomes import PotentialOutcomes

NAMES = ["y11", "y12", "y21", "y22"]
G = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1], [1, -1, -1, 1]])
W, M, N = 8, 6, 48
PLOT = np.repeat(range(W), M)
RNG = np.random.default_rng(5)
Y = RNG.normal(size=(N, 4)) + RNG.normal(size=(W, 4))[PLOT]
ADDITIVE = Y[:, :1] + [0, 1, 3, 7]
PLOT_MEANS = Y.reshape(W, M, 4).mean(1)[PLOT]
BLOCK_MEANS = Y.reshape(2, -1, 4).mean(1)[PLOT // 4]
X = RNG.normal(size=N)
ALL = ("strict", "between-whole-plots", "within-whole-plots", "between-blocks", "within-blocks")


def table(y=Y, columns=None, outcomes=NAMES, **options):
    data = dict(zip(NAMES, y.T, strict=True)) | {"plot": PLOT, "block": PLOT // 4, "x": X} | (columns or {})
    return PotentialOutcomes(data, outcomes, **{"whole_plot": "plot", "block": "block", "covariates": "x"} | options)


def column(rows, key):
    return np.array([row[key] for row in rows])


def mean_squares(y):
    grouped = y.reshape(W, M, -1)
    return M * np.cov(grouped.mean(1).T), np.mean([np.cov(plot.T) for plot in grouped], axis=0)


def test_corollaries_1_and_3():
    between, within = mean_squares(Y[:, 0])
    ga, gb = 5 / 3 + 3 / 5 + 2, 4 / 2 + 2 / 4 + 2
    found = table(ADDITIVE).efficiency("A", arms=[3, 5], subplots=[2, 4])
    split = np.array([ga * between / N + ga * (gb - 4) * within / (4 * N), *[ga * gb * within / (4 * N)] * 2])
    complete = ga * gb / (4 * (N - 1)) * ((W - 1) / N * between + (M - 1) / M * within)
    assert_allclose(column(found, "split_plot"), split)
    assert_allclose(column(found, "complete"), complete)
    assert_allclose(column(found, "efficiency"), complete / split)


@pytest.mark.parametrize("y", [Y, ADDITIVE])
def test_corollaries_2_and_4(y):
    between, within = mean_squares(y)
    c_btw = np.kron([[1, -1], [-1, 1]], np.ones((2, 2))) / (N * (W - 1))
    c_in = np.kron(2 * np.eye(2), [[1, -1], [-1, 1]]) / (N * (N - W))
    gap = (W - 1) * (N - W) / (4 * (N - 1)) * np.diag(G @ ((c_btw - c_in) * (between - within)) @ G.T)
    found = table(y).efficiency("A")
    assert_allclose(column(found, "split_plot") - column(found, "complete"), gap)
    assert np.sign(gap).tolist() == [1, -1, -1] or y is Y


def test_efficiency_matches_the_arms_when_the_last_factor_is_on_whole_plots():
    found = table().efficiency("B", arms=[3, 5], subplots=[2, 4])
    assert_allclose(column(found, "complete"), column(table().sampling("complete", arms=[6, 10, 12, 20]), "variance"))


def test_equal_arms_are_best_under_strict_additivity():
    for terms in (None, "A", "B:A"):
        best = table(ADDITIVE).best_arms("split-plot", on_whole_plots="A", terms=terms)
        assert (best.arms, best.subplots, best.variance) == ([4, 4], [3, 3], best.equal_variance)


def test_theorem_5_as_printed():
    ra, rb = 5 / 3, 4 / 2
    ea, eb = (ra - 1) / (ra + 1), (rb - 1) / (rb + 1)
    a, b, ab = G @ (Y - Y.mean(0)).T / 2
    expected = ra / (ra + 1) ** 2 * np.outer(a + eb * ab, a + eb * ab) * (PLOT[:, None] == PLOT)
    expected += np.diag(rb / (rb + 1) ** 2 * (b**2 + 2 * ea * b * ab + ab**2))
    assert_allclose(table().residual_covariance("A", arms=[3, 5], subplots=[2, 4]), expected, atol=1e-13)


@settings(max_examples=15)
@given(st.integers(-30, 30), st.sampled_from([0, -1e3, 1e9]))
def test_additivity_whatever_the_scale_and_origin(power, shift):
    cases = [
        (Y, ()),
        (ADDITIVE, ALL),
        (ADDITIVE + 1e-4 * Y, ()),
        (ADDITIVE + Y - PLOT_MEANS, ("between-whole-plots", "between-blocks")),
        (ADDITIVE + PLOT_MEANS, ("within-whole-plots",)),
        (ADDITIVE + BLOCK_MEANS, ("within-whole-plots", "within-blocks")),
        (0 * Y, ALL),
    ]
    for y, kinds in cases:
        assert table((y + shift) * 10.0**power).additivity == kinds


@settings(max_examples=15)
@given(st.integers(-30, 30), st.floats(-1e4, 1e4), st.sampled_from(["none", "by-arm", "common", "joint", "by-block"]))
def test_variances_follow_the_unit_and_not_the_origin(power, shift, adjustment):
    moved = table((Y + shift) * 10.0**power, {"x": (X + shift) / 10.0**power})
    found, plain = (po.sampling("blocks", adjustment=adjustment) for po in (moved, table()))
    assert_allclose(found.covariance / 100.0**power, plain.covariance, atol=1e-10, rtol=0)
    assert np.linalg.eigvalsh(plain.bias).min() >= 0


def test_huge_differences_between_whole_plots_do_not_swamp_the_subplots():
    rough = table(Y + 1e7 * PLOT[:, None]).sampling("split-plot", on_whole_plots="A")
    assert rough[1]["variance"] == approx(table().sampling("split-plot", on_whole_plots="A")[1]["variance"], rel=1e-7)


def test_what_is_zero_in_theory_is_zero():
    assert not table(ADDITIVE).sampling("split-plot", on_whole_plots="A").bias.any()
    assert column(table(PLOT_MEANS[:, :1] + [0, 1, 2, 3]).efficiency("A"), "efficiency")[1] is None
    assert table(X[:, None] * [1, -1, 0, 0], outcomes=NAMES[:2]).sampling("complete")[0]["se"] == 0


def test_unequal_whole_plots_still_split_the_total():
    po = table(columns={"plot": np.minimum(PLOT, 6)})
    assert_allclose((N - 1) * po.s_total, 6 * po.s_between + (N - 7) * po.s_within)


def test_default_factors():
    assert column(table().effects(), "label").tolist() == ["A2 − A1", "B2 − B1", "(A2 − A1) × (B2 − B1) / 2"]
    assert column(table(outcomes=NAMES[:3]).effects(), "label").tolist() == ["y12 − y11", "y21 − y11"]


def test_everything_prints_within_the_page():
    po = table(factors={"irrigation": ["rain-fed", "flooded"], "variety": ["landrace", "hybrid"]})
    best = po.best_arms("blocked-split-plot", on_whole_plots="variety")
    for result in (po, po.sampling("blocks", adjustment="joint"), po.efficiency("variety"), best):
        assert max(map(len, str(result).splitlines())) <= 100
        assert "<table>" in result._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: table(outcomes="y11"), "two treatments or more"),
        (lambda: table(outcomes=["y11", "Y11"]), "'y11' occurs more than once"),
        (lambda: table(outcomes=["y11", "y222"]), "Did you mean 'y22'"),
        (lambda: table(outcomes=4), "not a name or a list"),
        (lambda: table(columns={"y12": [None, *Y[1:, 1]]}), "'y12' has no value in row 1"),
        (lambda: table(columns={"x": [*X[1:], None]}), "'x' has no value in row 48"),
        (lambda: table(columns={"plot": [None, *PLOT[1:]]}), "'plot' is blank in row 1"),
        (lambda: table(Y * 1e200), "too extreme"),
        (lambda: table(whole_plot="x"), "a whole plot of its own"),
        (lambda: table(factors={"A": 2, "B": 3}), "make 6 treatments, but outcomes names 4"),
        (lambda: table(factors={"A": 4, "B": 1}), "'B' needs two levels"),
        (lambda: table(factors=["A", "B"]), "each factor's levels"),
        (lambda: table(whole_plot=None).s_between, "needs whole plots"),
        (lambda: table(whole_plot=None).sampling("clusters"), "needs whole plots"),
        (lambda: table(block=None).sampling("blocks"), "needs blocks"),
        (lambda: table(columns={"plot": np.minimum(PLOT, 6)}).sampling("clusters"), "from 6 to 12 units"),
        (lambda: table().sampling("splitplot"), "Did you mean 'split-plot'"),
        (lambda: table().sampling("split-plot"), "Say which factors"),
        (lambda: table().sampling("complete", on_whole_plots="A"), "Leave out on_whole_plots"),
        (lambda: table().sampling("clusters", subplots=[3, 3]), "Leave out subplots"),
        (lambda: table().efficiency("a"), "Did you mean 'A'"),
        (lambda: table().efficiency(["A", "B"]), "use the design 'clusters'"),
        (lambda: table().efficiency("A", arms=[4, 5]), "add up to 9, but the table has 8 whole plots"),
        (lambda: table().efficiency("A", subplots=[4, 5]), "a whole plot has 6 units"),
        (lambda: table().efficiency("A", arms=[0, 8]), "2 whole numbers"),
        (lambda: table().efficiency("A", arms=[3.5, 4.5]), "2 whole numbers"),
        (lambda: table().efficiency("A", arms={0: [4, 4]}), "has no blocks"),
        (lambda: table(outcomes=NAMES[:3]).sampling("clusters"), r"such as arms=\[3, 3, 2\]"),
        (lambda: table(columns={"plot": np.arange(N) // 3}).efficiency("A"), r"subplots=\[2, 1\]"),
        (lambda: table(columns={"block": np.arange(N) // 3}).sampling("blocks"), "block '0' has 3"),
        (lambda: table().sampling("blocks", arms={0: [6] * 4}), "no sizes for block '1'"),
        (lambda: table().sampling("blocks", arms={7: [6] * 4}), "no block '7'"),
        (lambda: table().best_arms("complete", terms="A:C"), "no term 'A:C'"),
        (lambda: table().sampling("blocks", adjustment="byarm"), "Did you mean 'by-arm'"),
        (lambda: table(covariates=None).sampling("blocks", adjustment="adj"), "needs covariates"),
        (lambda: table().sampling("clusters", adjustment="adj"), "'complete' and 'blocks'"),
        (lambda: table().sampling("blocks", arms=[1, 7, 8, 8], adjustment="adj"), "needs 2 units"),
        (lambda: table().sampling("blocks", arms=[2, 6, 8, 8], adjustment="inter"), "needs 3 units"),
        (lambda: table().sampling("complete", arms=[2, 14, 16, 16], adjustment="adj"), "too small"),
        (lambda: table(covariates="block").sampling("blocks", adjustment="adj"), "constant within blocks"),
        (lambda: table(columns={"x": X * (PLOT > 3)}).sampling("blocks", adjustment="inter"), "in block '0'"),
        (
            lambda: table(columns={"z": 2 * X + 1}, covariates=["x", "z"]).sampling("complete", adjustment="cond"),
            "'z' is collinear with 'x'",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(SplitplotError, match=message):
        call()


def test_a_residual_covariance_too_large_is_refused():
    data = dict.fromkeys(NAMES, np.zeros(20_000)) | {"plot": np.arange(20_000) // 2}
    with pytest.raises(SplitplotError, match=r"3\.2 GB"):
        PotentialOutcomes(data, NAMES, whole_plot="plot").residual_covariance("A")
