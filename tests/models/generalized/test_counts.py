"""Models for counts, against glmer and glm, a dense Laplace approximation, and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import splitplot as sp
from tests.support import assert_rows, codes, column, from_r, in_order, indicators, message, rows_of, trial, trial_file

SPLIT = "y ~ a*b + Error(block/a)"


def counted(seed=0, units=("block", "block:a"), noise=0.0, level=2.0, **counts):
    data, random = trial(seed, **(counts or {"block": 5, "a": 3, "b": 2})), np.random.default_rng(seed)
    eta = level + noise * (data["y"] - 10)
    for z in (indicators(data, unit) for unit in units):
        eta += z @ random.normal(scale=0.6, size=z.shape[1])
    return data | {"y": random.poisson(np.exp(eta)).astype(float)}


@pytest.mark.parametrize("case", from_r("counts"), ids=lambda case: case["name"])
def test_agrees_with_r(case):
    fit = sp.analyze(case["formula"], trial_file(case["name"]), family=case["family"], ddf="large-sample")
    assert fit.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-6)
    assert column(fit.variance_components(), "variance") == pytest.approx(case["variances"], rel=1e-4)
    assert_rows(in_order(fit.tests(), "term"), in_order(case["tests"], "term"), rel=1e-3)
    assert_rows(fit.means("b"), case["means"], rel=1e-3)
    assert column(fit.means("b").pairs(), "ratio") == pytest.approx(case["ratios"], rel=1e-4)


def dense_laplace(y, x, zs, parameters):
    beta, sigma = np.split(parameters, [x.shape[1]])
    z = np.hstack([each * sd for each, sd in zip(zs, sigma, strict=True)])
    u = np.zeros(z.shape[1])
    for _ in range(40):
        mean = np.exp(x @ beta + z @ u)
        curvature = z.T * mean @ z + np.eye(len(u))
        u += np.linalg.solve(curvature, z.T @ (y - mean) - u)
    return stats.poisson.logpmf(y, mean).sum() - u @ u / 2 - np.linalg.slogdet(curvature)[1] / 2


@pytest.mark.parametrize(
    ("units", "counts"),
    [(("block", "block:c"), {"block": 4, "c": 3, "b": 2}), (("row", "col"), {"row": 70, "col": 3, "b": 2})],
)
def test_reaches_the_maximum_of_the_dense_likelihood(units, counts):
    data = rows_of(counted(3, units, **counts), slice(3, None))
    fit = sp.analyze(f"y ~ b + Error({' + '.join(units)})", data, family="poisson", method="laplace")
    x, zs = indicators(data, "b"), [indicators(data, unit) for unit in units]
    sd = {row["stratum"]: row["sd"] for row in fit.variance_components()}
    found = np.array([*column(fit.means("b"), "estimate"), *(sd[unit] for unit in units)])
    assert dense_laplace(data["y"], x, zs, found) == pytest.approx(fit.log_likelihood, abs=1e-8)
    slopes = optimize.approx_fprime(found, lambda at: dense_laplace(data["y"], x, zs, at), 1e-7)
    assert np.abs(slopes).max() < 1e-3


def test_a_two_by_two_table_has_woolf_s_interval():
    data = {"arm": ["drug", "placebo"], "yes": [30, 18], "no": [20, 32]}
    fit = sp.analyze("cbind(yes, no) ~ arm", data, family="binomial")
    reach = np.exp(stats.norm.ppf(0.975) * np.sqrt(1 / 30 + 1 / 20 + 1 / 18 + 1 / 32))
    ratio = 30 * 32 / (20 * 18)
    assert_rows(fit.means("arm").pairs(), [{"ratio": ratio, "ratio_lower": ratio / reach}], rel=1e-6)
    assert column(fit.means("arm"), "back_estimate") == pytest.approx([0.6, 0.36])


@pytest.mark.parametrize(("lost", "df"), [([], [8, 12, 12]), ([0, 9], [8, 10, 10]), ([0, 1], [7, 11, 11])])
def test_df_come_from_the_strata(lost, df):
    data = counted()
    data["y"][lost] = np.nan
    tests = sp.analyze(SPLIT, data, family="poisson", method="laplace").tests()
    assert column(tests, "den_df") == df
    assert column(tests, "p") == pytest.approx([stats.f.sf(row["f"], row["df"], row["den_df"]) for row in tests])
    assert column(sp.analyze(SPLIT, data, method="reml", ddf="strata").tests(), "den_df") == df


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_rows_of_labels_equal_their_totals(seed):
    totals = counted(seed, level=0.5)
    totals["y"] = totals["y"].clip(1, 5)
    single = rows_of(totals, np.repeat(np.arange(30), 6))
    single["y"] = np.where(np.tile(np.arange(6), 30) < single["y"], "dead", "alive")
    one = sp.analyze(SPLIT, single, family="binomial", ddf="large-sample")
    other = sp.analyze(
        SPLIT.replace("y ~", "cbind(n, y) ~"), totals | {"n": 6 - totals["y"]}, family="binomial", ddf="large-sample"
    )
    assert column(one.tests(), "f") == pytest.approx(column(other.tests(), "f"), rel=1e-3, abs=1e-6)
    dead, alive = (np.array(column(fit.means("a"), "back_estimate")) for fit in (one, other))
    assert dead + alive == pytest.approx(1, abs=1e-5)


def test_an_all_zero_treatment_is_explained_and_the_rest_are_estimated():
    data = counted()
    data["y"][data["a"] == "a3"] = 0
    fit = sp.analyze(SPLIT, data, family="poisson", method="laplace")
    assert "a = a3 (all zero)" in message(fit, "separation")
    rest = sp.analyze(SPLIT, data, family="poisson", method="laplace", where={"a": ["a1", "a2"]})
    assert [fit.tests()[at]["den_df"] for at in (0, 2)] == [(5 - 1) * (2 - 1), 2 * (5 - 1) * (2 - 1)]
    means = fit.means("a")
    assert (fit.tests()[0]["df"], means[2]["back_estimate"], means[2]["limit"]) == (2, 0, "upper")
    assert_rows(list(means)[:2], [{key: row[key] for key in ("estimate", "se")} for row in rest.means("a")], rel=1e-4)


def test_a_covariate_that_nearly_separates_solves_the_score_equation():
    x = np.linspace(-1, 1, 20)
    overlapping = {"x": x, "y": (x > 0) ^ np.isin(np.arange(20), [7, 12])}
    slope = sp.analyze("y ~ num(x)", overlapping, family="binomial").coefficients()[-1]["estimate"]
    assert x @ (overlapping["y"] - special.expit(slope * x)) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("family", "values", "words"),
    [
        ("poisson", [1, 2, -1, 4], "row 3.*negative"),
        ("poisson", [0, 0, 0, 0], "0 in every row"),
        ("poisson", [1, 2.5, 1, 4], "row 2.*fractional.*offset"),
        ("binomial", [0, 1, 0.4, 1], "row 3.*proportion.*cbind"),
        ("binomial", [0, 1, 3, 1], "row 3.*cbind"),
        ("binomial", ["yes", "no", "no", "maybe", "yes", "no"], "maybe.*row 4|row 4.*maybe"),
    ],
)
def test_bad_counts_name_the_row_and_the_cure(family, values, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze("y ~ a", {"a": ["p", "q"] * (len(values) // 2), "y": values}, family=family)


def test_at_a_fixed_dispersion_grouping_the_trials_changes_no_test():
    table = {"a": list("ppqq"), "b": list("rsrs"), "yes": [30, 41, 55, 70], "no": [70, 59, 45, 30]}
    rows = rows_of(table, np.repeat(np.arange(4), 100))
    rows["y"] = (np.tile(np.arange(100), 4) < rows["yes"]) * 1
    grouped = sp.analyze("cbind(yes, no) ~ a + b", table, dispersion="fixed").tests()
    assert column(grouped, "p") == pytest.approx(stats.chi2.sf(column(grouped, "f"), 1))
    single = sp.analyze("y ~ a + b", {key: rows[key] for key in "aby"}, family="binomial").tests()
    assert column(grouped, "p") == pytest.approx(column(single, "p"), rel=1e-4)


def test_likely_slips_are_pointed_out():
    data = counted() | {"n": np.full(30, 90), "area": np.tile([1.0, 2.0], 15)}
    assert "total" in message(sp.analyze("cbind(y, n) ~ a", data), "doubtful-counts")
    assert "offset(log(area))" in message(sp.analyze("y ~ a + offset(area)", data, family="poisson"), "doubtful-counts")
    assert "doubtful-counts" not in codes(sp.analyze("y ~ a + offset(log(area))", data, family="poisson"))
    with pytest.raises(sp.SplitplotError, match="first column"):
        sp.analyze("cbind(y, n) ~ a", data, success="n")
    labels = {"a": list("pq") * 6, "y": ["dead", "dead", "alive", "alive"] * 2 + ["Dead", "alive", "alive", "dead"]}
    assert any("Dead" in note.message for note in sp.analyze("y ~ a", labels, family="binomial").notes)


def test_the_summary_of_many_counts_carries_their_warnings():
    data = counted(block=5, a=3, b=4)
    data |= {"wild": counted(noise=0.7, block=5, a=3, b=4)["y"], "rare": data["y"] * (data["a"] != "a1")}
    results = sp.analyze_each(SPLIT.replace("y ~", "y + wild + rare ~"), data, family="poisson", dispersion="fixed")
    assert column(results.summary(), "warning")[::3] == [None, "overdispersion", "separation"]
    assert "the dispersion is estimated" in " ".join(str(results).split("=" * 100)[0].split())
