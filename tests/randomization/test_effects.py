"""Estimates and variances: by complete enumeration, and by the papers' formulas as printed."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import splitplot as sp
from tests.support import assert_rows, codes, column, rows_of, shuffles, trial

SIGNS = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1], [1, -1, -1, 1]]) / 2


def enumerated(formula, tables, **options):
    fits = [sp.effects(formula, data, **options).effects() for data in tables]
    return np.array([column(fit, "estimate") for fit in fits]), np.array([column(fit, "se") for fit in fits]) ** 2


@pytest.mark.parametrize(
    "strata",
    [[(0, 0, 1, 1, 1)], [(0, 0, 1, 1), (0, 0, 1, 1, 1)], [(0, 1)] * 3, [(0, 1), (0, 1), (0, 1, 1), (0, 0, 1, 1)]],
)
def test_blocks_by_enumeration(strata):
    block = np.repeat(np.arange(len(strata)), [len(labels) for labels in strata])
    y = np.random.default_rng(0).normal(size=(2, len(block)))
    units = " + Error(block)" * (len(strata) > 1)
    tables = [{"block": block, "a": a, "y": np.choose(a, y)} for a in shuffles(*strata)]
    estimates, variances = enumerated(f"y ~ a{units}", tables)
    population = sp.PotentialOutcomes({"block": block, "y0": y[0], "y1": y[1]}, ["y0", "y1"], block="block")
    exact = population.sampling("blocks", arms={at: np.bincount(own).tolist() for at, own in enumerate(strata)})[0]
    assert estimates.mean() == approx((y[1] - y[0]).mean())
    assert (estimates.var(), variances.mean()) == approx((exact["variance"], exact["expected"]))
    assert variances.mean() > estimates.var()


@pytest.mark.parametrize("sizes", [(2, 2, 2, 2), (2, 2, 2, 3)])
def test_split_plots_by_enumeration(sizes):
    """Horvitz and Thompson's estimator is unbiased whatever the sizes. Its variance's bias is Zhao's Theorem 4."""
    plot = np.repeat(np.arange(4), sizes)
    y = np.random.default_rng(1).normal(size=(4, len(plot))) + plot
    tables = [
        {"plot": plot, "a": a[plot], "b": b, "y": np.choose(2 * a[plot] + b, y)}
        for a in shuffles((0, 0, 1, 1))
        for b in shuffles(*(np.arange(size) % 2 for size in sizes))
    ]
    estimates, variances = enumerated("y ~ a*b + Error(plot)", tables, estimator="horvitz-thompson")
    plot_effects = SIGNS @ y @ np.eye(4)[plot] / np.mean(sizes)
    assert estimates.mean(axis=0) == approx(SIGNS @ y.mean(axis=1))
    assert variances.mean(axis=0) - estimates.var(axis=0) == approx(plot_effects.var(axis=1, ddof=1) / 4)


def test_two_arms_give_welchs_test_on_no_more_df_than_equal_variances_would():
    for spread in (0.2, 5):
        y = np.random.default_rng(0).normal(size=14) * np.repeat([1, spread], [10, 4])
        row = sp.effects("y ~ a", {"a": np.repeat([0, 1], [10, 4]), "y": y}).effects()[0]
        welch = stats.ttest_ind(y[10:], y[:10], equal_var=False)
        assert row["estimate"] / row["se"] == approx(welch.statistic)
        assert row["df"] == approx(min(welch.df, (1 / 10 + 1 / 4) ** 2 / (1 / 900 + 1 / 48)))


def test_blocks_of_one_an_arm_give_hotellings_test_and_region():
    data = trial(block=7, a=3)
    gaps = data["y"].reshape(7, 3)[:, 1:] - data["y"].reshape(7, 3)[:, :1]
    mean, covariance = gaps.mean(axis=0), np.cov(gaps.T) / 7
    f = mean @ np.linalg.solve(covariance, mean) * 5 / 12
    fit = sp.effects("y ~ a + Error(block)", data)
    assert_rows(fit.tests(), [{"df": 2, "den_df": 5, "f": f, "p": stats.f.sf(f, 2, 5)}])
    region, critical = fit.joint("a"), stats.f.ppf(0.95, 2, 5) * 12 / 5
    assert (region.critical, region.volume) == approx((critical, np.pi * critical * np.linalg.det(covariance) ** 0.5))
    edge = np.linalg.cholesky(covariance)[:, 1] * critical**0.5
    assert (region.contains(mean + 0.999 * edge), region.contains(mean + 1.001 * edge)) == (True, False)


@pytest.mark.parametrize("large_sample", [False, True])
def test_hajeks_estimator(large_sample):
    sizes, a = np.array([2, 5, 3, 8, 2, 4, 6]), np.array([0, 0, 0, 0, 1, 1, 1])
    plot = np.repeat(np.arange(7), sizes)
    y = np.random.default_rng(2).normal(size=len(plot))
    fit = sp.effects("y ~ a + Error(plot)", {"plot": plot, "a": a[plot], "y": y}, large_sample=large_sample)
    assert fit.design == "clusters"
    for arm, row in enumerate(fit.means("a")):
        m, size = (np.bincount(plot, y) / sizes)[a == arm], sizes[a == arm]
        w, alpha, count = size / size.sum(), size / sizes.mean(), len(size)
        weights = alpha**2 / (count * (count - 1)) if large_sample else w**2 / (1 - w)
        df = None if large_sample else 1 / (w**2).sum() - 1
        assert_rows([row], [{"estimate": w @ m, "se": (weights @ (m - w @ m) ** 2) ** 0.5, "df": df}])


def blocked_factorial(seed, sizes):
    random = np.random.default_rng(seed)
    arm = np.concatenate([np.repeat(np.arange(4), own) for own in sizes])
    x = random.normal(size=(len(arm), 2))
    y = random.normal(size=len(arm)) + (x * random.normal(size=(4, 2))[arm]).sum(axis=1)
    block = np.repeat(np.arange(len(sizes)), np.sum(sizes, axis=1))
    return {"block": block, "a": arm // 2, "b": arm % 2, "x1": x[:, 0], "x2": x[:, 1], "y": y}


ADJUSTED = "y ~ a*b + num(x1) + num(x2) + Error(block)"
UNEQUAL = [[5, 6, 9, 5], [8, 5, 5, 7], [6, 6, 5, 10]]


def liu(data, adjustment):
    """§4, cell by cell: the effects, their covariance, and each cell's part of a variance."""
    x, y, arm = np.column_stack([data["x1"], data["x2"]]), data["y"], 2 * data["a"] + data["b"]
    n, d, cells = len(y), SIGNS.T, list(product(range(3), range(4)))
    rows = {(m, q): (data["block"] == m) & (arm == q) for m, q in cells}
    pi = np.bincount(data["block"]) / n
    e = {(m, q): rows[m, q].sum() / (n * pi[m]) for m, q in cells}
    s = {cell: np.cov(np.column_stack([x, y])[rows[cell]].T) for cell in cells}

    def slope(members, weight):
        total = sum(weight(*cell) * s[cell] for cell in members)
        return np.linalg.solve(total[:2, :2], total[:2, 2])

    slopes = {
        "by-arm": lambda m, q: slope([c for c in cells if c[1] == q], lambda m, q: pi[m] * (1 - e[m, q]) / e[m, q]),
        "common": lambda m, q: slope(cells, lambda m, q: pi[m] / e[m, q]),
        "by-block": lambda m, q: slope([(m, q)], lambda m, q: 1),
    }.get(adjustment, lambda m, q: np.zeros(2))
    left = {(m, q): (y - (x - x[data["block"] == m].mean(axis=0)) @ slopes(m, q))[rows[m, q]] for m, q in cells}
    tau = sum(pi[m] * d[q] * left[m, q].mean() for m, q in cells)
    parts = {(m, q): pi[m] / e[m, q] * left[m, q].var(ddof=1) / n for m, q in cells}
    v = sum(parts[m, q] * np.outer(d[q], d[q]) for m, q in cells)
    if adjustment == "joint":
        xx = sum(pi[m] / e[m, q] * np.kron(np.outer(d[q], d[q]), s[m, q][:2, :2]) for m, q in cells)
        xt = sum(pi[m] / e[m, q] * np.kron(np.outer(d[q], d[q]), s[m, q][:2, 2:]) for m, q in cells)
        tau_x = sum(pi[m] * np.kron(d[q], x[rows[m, q]].mean(axis=0)) for m, q in cells)
        tau, v = tau - np.linalg.solve(xx, xt).T @ tau_x, v - xt.T @ np.linalg.solve(xx, xt) / n
    return tau, v, parts


@pytest.mark.parametrize("adjustment", ["none", "by-arm", "common", "joint", "by-block"])
def test_large_samples_are_lius_formulas(adjustment):
    data = blocked_factorial(0, UNEQUAL)
    tau, v, _ = liu(data, adjustment)
    fit = sp.effects(ADJUSTED, data, adjustment=adjustment, large_sample=True)
    region = fit.joint("a + b + a:b")
    assert column(fit.effects(), "estimate") == approx(tau)
    assert region.covariance == approx(v)
    assert region.critical == approx(stats.chi2.ppf(0.95, 3))
    own = [row for row in fit.side_by_side() if row["adjustment"] == adjustment]
    assert column(own, "variance_reduction") == approx(1 - np.diag(v) / np.diag(liu(data, "none")[1]))


def test_small_samples_allow_for_the_slopes():
    data = blocked_factorial(1, UNEQUAL)
    parts, nu = np.array(list(liu(data, "by-block")[2].values())) / 4, np.ravel(UNEQUAL) - 1.0
    factor = nu * (nu - 1) / ((nu - 2) * (nu - 3))
    equal = np.repeat(np.sum(UNEQUAL, axis=1), 4) ** 2 / (nu + 1)
    df = min((factor @ own) ** 2 / np.sum((factor * own) ** 2 / (nu - 2)) for own in (parts, equal))
    assert_rows(
        [sp.effects(ADJUSTED, data, adjustment="inter").effects()[0]], [{"se": (factor @ parts) ** 0.5, "df": df}]
    )


@pytest.mark.parametrize(
    ("sizes", "chosen"),
    [
        ([[9] * 4, [9, 9, 12, 9]], "by-block"),
        ([[3] * 4, [6] * 4], "by-arm"),
        (UNEQUAL, "joint"),
        ([[2] * 4] * 2, "common"),
        ([[1] * 4] * 5, "none"),
    ],
)
def test_auto_follows_the_papers_rule(sizes, chosen):
    fit = sp.effects(ADJUSTED, blocked_factorial(0, sizes))
    assert fit.adjustment == chosen
    assert ("not-adjusted" in codes(fit)) == (chosen == "none")


@pytest.mark.parametrize("estimator", ["hajek", "horvitz-thompson"])
@pytest.mark.parametrize("adjustment", ["by-arm", "common", "joint", "by-block"])
def test_each_level_of_a_split_plot_has_its_own_slope(estimator, adjustment):
    """An outcome that is linear in a plot's mean covariate and in departures from it leaves nothing to chance."""
    data = trial(block=2, a=2, plot=6, b=2, r=2)
    if estimator == "hajek":
        data = rows_of(data, (data["plot"] != "plot1") | (data["r"] == "r1"))
    plot = np.unique(np.char.add(np.char.add(data["block"], data["a"]), data["plot"]), return_inverse=True)[1]
    x = np.random.default_rng(0).normal(size=len(plot))
    mean = (np.bincount(plot, x) / np.bincount(plot))[plot]
    y = 3 * mean - 2 * (x - mean) + 1.5 * (data["a"] == "a2") + 0.5 * (data["b"] == "b2")
    table = {**data, "plot": plot, "x": x, "y": y}
    fit = sp.effects("y ~ a*b + num(x) + Error(block/plot)", table, adjustment=adjustment, estimator=estimator)
    assert column(fit.effects(), "estimate") == approx([1.5, 0.5, 0], abs=1e-9)


def test_shares_that_differ_inside_a_whole_plot_are_weighted_out():
    """b goes to a half of one block and a quarter of the other, whose outcomes are higher."""
    data = trial(site=4, block=2, unit=4)
    data["a"] = np.repeat([0, 0, 1, 1], 8)
    data["b"] = np.tile([0, 0, 1, 1, 0, 0, 0, 1], 4)
    data["y"] = 100.0 * (data["block"] == "block2") + 2 * data["b"] + np.repeat([0, 1, 5, 3], 8)
    assert sp.effects("y ~ a*b + Error(site/block)", data).effects()[1]["estimate"] == approx(2)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["none", "by-arm", "common", "joint", "by-block"]))
def test_order_origin_and_units_change_nothing(seed, adjustment):
    data = blocked_factorial(seed, UNEQUAL)
    data["y"] = np.round(data["y"] * 1024) / 1024
    other = {**data, "y": 1e9 + 4 * data["y"], "x1": 1e3 + data["x1"] + data["x2"], "x2": 1e-6 * data["x2"]}
    other = rows_of(other, np.random.default_rng(seed).permutation(len(data["y"])))
    want = sp.effects(ADJUSTED, data, adjustment=adjustment).effects()
    got = sp.effects("y ~ num(x2) + a + b + b:a + num(x1) + (1|block)", other, adjustment=adjustment).effects()
    assert_rows(got, [{"estimate": 4 * r["estimate"], "se": 4 * r["se"], "df": r["df"]} for r in want], abs=1e-9)
