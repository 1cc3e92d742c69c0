"""Rows with weights, against lme4, emmeans, lm and nlme; and with known errors, against dense matrices."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import splitplot as sp
from splitplot.design import wide
from tests.support import codes, column, from_r, message, trial_file

R = from_r("weights")
SPLIT = "y ~ a*week + Error(block + plot)"


@cache
def plots():
    return pd.read_csv(trial_file("weights"))


@cache
def series():
    """Means of 8 varieties at 4 sites, with their weights."""
    random = np.random.default_rng(1)
    site, gen = np.divmod(np.arange(32), 8)
    w = np.exp(random.normal(1, 0.6, 32))
    y = 3 * random.normal(size=4)[site] + random.normal(size=8)[gen] + random.normal(size=32) * np.sqrt(1 + 1 / w)
    return pd.DataFrame({"site": [f"s{n}" for n in site], "gen": [f"g{n}" for n in gen], "y": y, "w": w}).drop(5)


@pytest.mark.parametrize(("name", "scale"), [("kenward-roger", 1), ("satterthwaite", 1e-9), ("ml", 1e6)])
def test_a_mixed_model_agrees_with_lme4_whatever_the_weights_unit(name, scale):
    options = {"method": "ml"} if name == "ml" else {"method": "reml", "ddf": name}
    data, want = plots().assign(w=plots().w * scale), R[name]
    got = sp.analyze(SPLIT, data, weights="w", means="a", show=["predictions", "residuals"], **options).to_dict()
    assert_allclose([got["log_likelihood"], got["aic"]], [want["log_likelihood"], want["aic"]], rtol=1e-8)
    assert_allclose(column(got["variance_components"], "variance"), np.multiply(want["variance"], [1, 1, scale]), 1e-5)
    tables = {"tests": ["f", "den_df"], "means": ["estimate", "se", "df"], "residuals": ["fitted"]}
    for table, keys in tables.items():
        for key in keys:
            assert_allclose(column(got[table], key), want[key], rtol=1e-4)
    assert_allclose(column(got["predictions"], "prediction")[:6], want["prediction"], rtol=1e-4)
    assert (got["weights"], got["weights_known"], got["variance_components"][-1]["cv"]) == ("w", False, None)


def test_with_no_units_it_is_weighted_least_squares():
    new, want, shown = {"time": [2, 2], "w": [1, 10]}, R["line"], ["equation", "lack-of-fit", "checks"]
    fit = sp.analyze("y ~ num(time)", plots(), weights="w", predict=new, show=shown, known_design=True)
    got = fit.to_dict()
    assert_allclose([got["coefficients"][1][key] for key in ("estimate", "se", "p")], np.take(want["slope"], [0, 1, 3]))
    assert_allclose(got["variance_components"][0]["variance"], want["variance"])
    assert_allclose(got["log_likelihood"], want["log_likelihood"])
    assert_allclose(got["r_squared"][0]["estimate"], want["r_squared"])
    assert_allclose(got["lack_of_fit"][0]["p"], want["lack_of_fit"], rtol=1e-6)
    assert_allclose(column(got["predicted"], "new_lower"), want["new_lower"])
    assert_allclose(abs(got["checks"][0]["t"]), want["t"])
    assert "by weighted least squares" in " ".join(str(pickle.loads(pickle.dumps(fit))).split())


def test_a_new_run_has_no_limits_without_its_weight():
    fit = sp.analyze("y ~ num(time)", plots(), weights="w", predict={"time": [2]}, known_design=True)
    assert fit.to_dict()["predicted"][0]["new_lower"] is None
    assert "depends on w" in message(fit, "missing-settings")


def test_a_correlation_among_weighted_rows_agrees_with_nlme():
    got = sp.analyze("y ~ a + week + ar1(week | plot)", plots(), weights="w", known_design=True).to_dict()
    assert_allclose(got["log_likelihood"], R["serial"]["log_likelihood"], rtol=1e-8)
    assert_allclose(column(got["covariance"], "estimate"), R["serial"]["estimate"], rtol=1e-4)


@pytest.mark.parametrize(
    "covariance", ["Error(block) + unequal(a)", "us(week | plot)", "Error(plot) + ar1(week | plot)"]
)
def test_equal_weights_only_scale_the_rows_variance(covariance):
    formula, data = f"y ~ a + week + {covariance}", plots().assign(w=4.0)
    plain, weighted = (sp.analyze(formula, data, weights=w, known_design=True).to_dict() for w in (None, "w"))
    assert_allclose(column(weighted["tests"], "p"), column(plain["tests"], "p"), rtol=1e-5)
    scaled = [row["estimate"] * (1 if row["parameter"] == "correlation" else 4) for row in plain["covariance"]]
    assert_allclose(column(weighted["covariance"], "estimate"), scaled, rtol=1e-5)


def test_known_ratios_are_to_the_variance_at_a_weight_of_one():
    block, plot, within = R["kenward-roger"]["variance"]
    fit = sp.analyze(SPLIT, plots(), weights="w", variance_ratio={"block": block / within, "plot": plot / within})
    assert_allclose(fit.variance_components()["variance"], [block, plot, within], rtol=1e-5)


def test_several_responses_and_groups_each_use_the_weights():
    data = plots().drop(columns="time").assign(**{f"z{n}": plots().y.mask(plots().index == n) for n in range(4)})
    data["twice"] = 2 * data.y
    fits = sp.analyze_each(". ~ a*week + Error(block + plot)", data, weights="w", method="reml")
    assert len(fits) == 6
    for name in ("y", "twice", "z3"):
        alone = sp.analyze(SPLIT.replace("y", name), data, weights="w", method="reml")
        assert_allclose([row["f"] for row in fits.summary() if row["response"] == name], alone.tests()["f"])


def test_each_site_is_analysed_with_its_own_weights():
    data = plots().assign(site=np.where(plots().block < "b4", "north", "south"))
    got = sp.analyze("y ~ a + Error(site + site:a)", data, weights="w", show="sites").to_dict()
    north = data[data.site == "north"]
    means = (north.w * north.y).groupby(north.a).sum() / north.w.groupby(north.a).sum()
    squares = (north.w * (north.y - north.a.map(means)) ** 2).sum()
    assert_allclose(got["sites"][0]["error_variance"], squares / (len(north) - 3))


def test_heritability_refits_with_the_weights():
    got = sp.analyze("y ~ site + Error(gen)", series(), weights="w", heritability="gen").to_dict()
    fixed = sp.analyze("y ~ site + gen", series(), weights="w", means="gen", compare="lsd").to_dict()
    assert_allclose(got["heritability"][1]["sed"] ** 2, np.mean(np.square(column(fixed["comparisons"], "se"))))


@pytest.mark.parametrize(("scale", "is_wide"), [(1, False), (1e-6, False), (1e5, True)])
def test_known_errors_leave_single_rows_a_variance_of_their_own(scale, is_wide, monkeypatch):
    data = series()
    x, z = (pd.get_dummies(data[name]).to_numpy(float) for name in ("gen", "site"))

    def covariance(theta):
        return theta[0] * z @ z.T + np.diag(theta[1] + 1 / data.w)

    def means(theta):
        weighted = np.linalg.solve(covariance(theta), x)
        return np.linalg.solve(x.T @ weighted, weighted.T @ data.y)

    def deviance(logs):
        return -multivariate_normal.logpdf(data.y, x @ means(np.exp(logs)), covariance(np.exp(logs)))

    best = minimize(deviance, [0.0, 0.0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12})
    monkeypatch.setattr(wide, "WIDE", 3 if is_wide else wide.WIDE)
    scaled = data.assign(y=data.y * scale, w=data.w / scale**2)
    options = {"weights": "w", "weights_known": True, "method": "ml", "means": "gen", "show": "predictions"}
    got = sp.analyze("y ~ gen + Error(site + site:gen)", scaled, **options).to_dict()
    assert [row["stratum"] for row in got["variance_components"]] == ["site", "site:gen"]
    assert_allclose(column(got["variance_components"], "variance"), scale**2 * np.exp(best.x), rtol=1e-5)
    assert_allclose(column(got["means"], "estimate"), scale * means(np.exp(best.x)), rtol=1e-5)
    assert_allclose(got["aic"], 2 * (10 + best.fun + len(data) * np.log(scale)))
    assert len(got["predictions"]) == 4 + len(data)


def test_known_errors_need_no_replicates():
    data = series().query("site == 's1'")
    means = sp.analyze("y ~ gen", data, weights="w", weights_known=True).means("gen")
    assert_allclose([means["estimate"], means["se"]], [data.y, data.w**-0.5])
    assert_allclose(means["upper"], data.y + 1.959964 * data.w**-0.5, rtol=1e-6)


def test_rows_that_vary_beyond_their_known_errors_are_offered_a_variance():
    fit = sp.analyze("y ~ gen + Error(site)", series(), weights="w", weights_known=True)
    offered = sp.analyze(
        message(fit, "beyond-known-errors").splitlines()[-1], series(), weights="w", weights_known=True
    )
    assert "beyond-known-errors" not in codes(offered)
    assert offered.variance_components()[-1]["variance"] > 0


def test_the_checks_allow_for_the_weights():
    random, arm = np.random.default_rng(0), np.arange(120) % 2
    data = {"arm": np.array(["a", "b"])[arm], "w": 1 + 99.0 * arm, "y": random.normal(size=120) / (1 + 9 * arm)}
    assert "unequal-spread" in codes(sp.analyze("y ~ arm", data))
    assert not codes(sp.analyze("y ~ arm", data, weights="w"))


@pytest.mark.parametrize(
    ("weight", "words"),
    [
        (0, "is zero in"),
        (-1, "is negative in"),
        (None, "is blank in"),
        ("heavy", "must be numbers"),
        (1e14, "times another"),
    ],
)
def test_a_weight_that_no_variance_could_have_is_refused(weight, words):
    data = plots().assign(w=[weight, *plots().w[1:]])
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze(SPLIT, data, weights="w")


def test_a_lost_row_needs_no_weight():
    data = plots().assign(w=[None, *plots().w[1:]], y=[None, *plots().y[1:]])
    got = sp.analyze("y ~ a + ar1(week | plot)", data, weights="w", show="lost-values", known_design=True).to_dict()
    assert data.y.min() < got["lost_values"][0]["estimate"] < data.y.max()


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        *((SPLIT, {"method": name}, "equally precise") for name in ("anova", "moments", "sufficient", "minque1")),
        (SPLIT, {"estimator": "ols"}, "equally precise"),
        (SPLIT, {"show": "whole-plot-split"}, "equally precise"),
        ("y ~ a", {"show": "screening"}, "equally precise"),
        (SPLIT, {"family": "binomial"}, "cbind.*frequency"),
        ("y ~ a + Error(plot)", {"summarize": "time=mean"}, "summaries"),
        (SPLIT, {"weights": None, "weights_known": True}, "needs the column"),
        (SPLIT, {"weights_known": True, "method": "reml-unbounded"}, "needs a residual variance"),
        ("y ~ a + unequal(a)", {"weights_known": True}, "inside Error"),
    ],
)
def test_what_takes_rows_as_equally_precise_refuses_weights(formula, options, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze(formula, plots(), **{"weights": "w"} | options)
