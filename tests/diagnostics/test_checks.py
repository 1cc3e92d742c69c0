"""The checks of the assumptions, against R and dense matrices."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from tests.support import assert_rows, codes, from_r, indicators, message, rows_of, trial

R = from_r("checks")
SPLIT = "y ~ a*b + Error(block/a)"
NOTES = {"outlier", "unequal-spread", "transformation", "sphericity"}


def rows(fit, check):
    return [row for table in fit.checks() for row in table if row["check"] == check]


def split_plot(seed, blocks=6):
    return trial(seed, ("block", "block:a"), block=blocks, a=3, b=4)


@pytest.mark.parametrize(
    ("name", "formula", "strata"),
    [
        ("equal", "y ~ group*week + Error(subject)", 1),
        ("unequal", "y ~ group*week + Error(subject)", 1),
        ("two_within", "y ~ group*a*b + Error(subject/(a*b))", 3),
    ],
)
def test_sphericity_agrees_with_car(name, formula, strata):
    fit = sp.analyze(formula, R[name]["data"])
    spheres = {row["stratum"]: row for row in rows(fit, "sphericity")}
    tests = {row["term"]: row for row in rows(fit, "corrected-test")}
    assert len(spheres) == strata
    assert len(tests) == len(R[name]["terms"])
    for want in R[name]["terms"]:
        test = tests[want["term"]]
        assert_rows([test | spheres[test["stratum"]]], [want], rel=1e-6)


def test_sphericity_needs_complete_subjects_and_three_visits():
    data, formula = R["equal"]["data"], "y ~ group*week + Error(subject)"
    assert "sphericity" not in codes(sp.analyze(formula, rows_of(data, slice(30))))
    assert not rows(sp.analyze(formula, rows_of(data, slice(30))), "sphericity")
    assert not rows(sp.analyze(formula, rows_of(data, slice(1, None))), "sphericity")


def test_least_squares_agrees_with_r():
    want = R["least_squares"]
    fit = sp.analyze("y ~ a + num(x)", want["data"])
    (within,) = fit._record.analysis.residuals
    assert within.fitted == pytest.approx(want["fitted"])
    assert within.residuals == pytest.approx(want["standardized"])
    assert_rows(rows(fit, "outlier")[:1], [want["outlier"]])
    assert_rows(rows(fit, "box-cox"), [want["box_cox"] | {"suggestion": "log(y)"}], abs=7e-4)
    assert_rows(rows(sp.analyze("y ~ a", want["data"]), "spread")[:1], [want["bartlett"]])
    assert "log(y) better than y" in message(fit, "transformation")


@pytest.mark.parametrize("response", ["log(y)", "log10(y)", "sqrt(y)"])
def test_the_best_power_is_that_of_the_untransformed_response(response):
    want = R["least_squares"]
    assert_rows(rows(sp.analyze(f"{response} ~ a + num(x)", want["data"]), "box-cox"), [want["box_cox"]], abs=7e-4)


def test_each_stratum_has_the_residuals_of_its_own_regression():
    _, plots, within = sp.analyze(SPLIT, R["strata"]["data"])._record.analysis.residuals
    assert (plots.stratum, within.stratum) == ("block:a", "Within")
    assert plots.residuals == pytest.approx(R["strata"]["plots"])
    assert within.residuals == pytest.approx(R["strata"]["rows"])


def test_a_mixed_model_agrees_with_lme4():
    within = sp.analyze(SPLIT, R["mixed"]["data"], method="reml")._record.analysis.residuals[-1]
    assert within.fitted == pytest.approx(R["mixed"]["fitted"], abs=1e-3)
    assert within.residuals == pytest.approx(R["mixed"]["standardized"], abs=1e-3)


@pytest.mark.parametrize("most_dense", [0, 5, 150])
def test_the_units_of_a_mixed_model_agree_with_dense_matrices(monkeypatch, most_dense):
    monkeypatch.setattr("splitplot.solvers.henderson._MOST_DENSE", most_dense)
    data = rows_of(split_plot(3), slice(3, None))
    fit = sp.analyze(SPLIT, data, method="reml")
    x, zs = indicators(data, "a:b"), [indicators(data, "block"), indicators(data, "block:a"), np.eye(fit.n)]
    w = np.linalg.inv(sum(row["variance"] * z @ z.T for row, z in zip(fit.variance_components(), zs, strict=True)))
    p = w - w @ x @ np.linalg.solve(x.T @ w @ x, x.T @ w)
    for got, z in zip(fit._record.analysis.residuals, zs, strict=True):
        assert got.residuals == pytest.approx(z.T @ p @ data["y"] / np.sqrt(np.diag(z.T @ p @ z)), abs=1e-5)


@pytest.mark.parametrize("lost", [[], [0, 30]])
def test_an_outlier_is_named_by_its_row_and_unit(lost):
    data = split_plot(1)
    data["y"][17] += 12
    data["y"][lost] = np.nan
    assert "row 18 (block block2, a a2, b b2)" in message(sp.analyze(SPLIT, data), "outlier")


def test_a_wild_whole_plot_is_named():
    data = split_plot(1, blocks=10)
    data["y"][4:8] += 15
    assert "rows 5, 6, 7 and 8 (block block1, a a2)" in message(sp.analyze(SPLIT, data), "outlier")


def test_a_noisy_site_is_named():
    data = trial(2, site=3, variety=5, copy=4)
    data["y"] = np.where(data["site"] == "site2", 4 * data["y"] - 30, data["y"])
    text = message(sp.analyze("y ~ site*variety", data), "unequal-spread")
    assert "as large for site site2" in text
    assert "unequal(site)" in text


def test_a_random_walk_is_not_spherical():
    data = trial(5, subject=30, week=6)
    data["y"] = 100 + (data["y"] - 10).reshape(30, 6).cumsum(axis=1).ravel()
    assert "Greenhouse–Geisser" in message(sp.analyze("y ~ week + Error(subject)", data), "sphericity")


def test_notes_are_rare_on_clean_data():
    assert sum(len(NOTES & set(codes(sp.analyze(SPLIT, split_plot(seed))))) for seed in range(100)) <= 8


def test_tests_alone_make_no_check():
    fit = sp.analyze(SPLIT, split_plot(0))
    fit.tests()
    assert "checks" not in vars(fit._record.analysis)


def test_an_exact_fit_has_no_checks():
    data = trial(0, a=3, copy=4)
    exact = sp.analyze("y ~ a", data | {"y": np.repeat([1.0, 2.0, 4.0], 4)}, show="checks")
    assert exact.checks() == exact.to_dict()["checks"] == []


def test_show_prints_the_tables_and_adds_them_to_the_json():
    fit = sp.analyze(SPLIT, split_plot(0), show="checks")
    found = json.loads(json.dumps(fit.to_dict(), allow_nan=False))["checks"]
    assert {row["check"] for row in found} == {"outlier", "spread", "box-cox", "sphericity", "corrected-test"}
    assert all(table.title in repr(fit) for table in fit.checks())


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.integers(0, 3), st.sampled_from([1e-6, 1.0, 1e6]))
def test_no_check_depends_on_the_order_of_rows_or_the_unit(seed, lost, unit):
    data = rows_of(split_plot(seed), slice(lost, None))
    other = rows_of(data | {"y": data["y"] * unit}, np.random.default_rng(seed).permutation(len(data["y"])))
    first, second = ([row for table in sp.analyze(SPLIT, d).checks() for row in table] for d in (data, other))
    same = [{k: v for k, v in row.items() if k not in ("row", "observed", "fitted")} for row in first]
    assert_rows(second, same, rel=1e-3, abs=1e-3)


def test_the_larger_units_keep_their_residuals_when_the_rows_hardly_vary():
    """In the limit the whole plots' means are known exactly, so the residuals are those of their own analysis."""
    random, rows = np.random.default_rng(0), np.delete(np.arange(72), [1, 30, 55])
    means = random.normal(size=18) + 3 * np.repeat(random.normal(size=6), 3)
    data = {"block": rows // 12, "a": rows // 4 % 3, "y": means[rows // 4] + 1e-4 * random.normal(size=len(rows))}
    plots = {"block": np.arange(18) // 3, "a": np.arange(18) % 3, "y": means}
    blocks = sp.analyze("y ~ a + Error(block/a)", data)._record.analysis.residuals[0]
    want = sp.analyze("y ~ a + Error(block)", plots)._record.analysis.residuals[0]
    assert blocks.residuals == pytest.approx(want.residuals, abs=1e-3)


@pytest.mark.parametrize(
    ("formula", "is_weighted"),
    [("y ~ gen + Error(site:gen)", True), ("y ~ site + gen + Error(site:gen) + unequal(site)", False)],
)
def test_mirrored_replicates_are_no_unequal_spread_with_weights_or_in_a_large_trial(formula, is_weighted):
    random, (site, gen, _) = np.random.default_rng(0), np.indices((4, 130, 2)).reshape(3, -1)
    weights = random.uniform(0.7, 1.4, len(site)) ** is_weighted
    errors = random.normal(size=len(site)) / np.sqrt(weights)

    def analysed(errors):
        data = {"site": site, "gen": gen, "w": weights, "y": cells[site, gen] + errors}
        return sp.analyze(formula, data, weights="w" if is_weighted else None)

    cells = 3 * random.normal(size=(4, 130))
    fit = analysed(errors)
    test = next(row for row in rows(fit, "spread") if (row["stratum"], row["factor"]) == ("Within", "gen"))
    assert test["p"] > 0.01
    assert "unequal-spread" not in codes(fit)
    assert "unequal-spread" in codes(analysed(errors * np.where(gen < 15, 5, 1)))
