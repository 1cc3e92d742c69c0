"""Heritability in a field of many varieties, and each field of a series analysed with its trend."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from splitplot.design import wide
from splitplot.solvers import choice
from tests.support import indicators, rows_of


def fields(sites, seed=1):
    """Two replicates of 24 varieties, on a trend that is larger than they are."""
    random, (site, row, col) = np.random.default_rng(seed), np.indices((sites, 8, 6)).reshape(3, -1)
    variety = np.concatenate([random.permutation(24) for _ in range(2 * sites)])
    down, across = (np.linalg.cholesky(0.8 ** abs(np.arange(n) - np.arange(n)[:, None])) for n in (8, 6))
    y = 20 + random.normal(size=24)[variety] + 2 * (down @ random.normal(size=(sites, 8, 6)) @ across.T).ravel()
    return {"site": site, "row": row, "col": col, "rep": row // 4, "side": col // 3, "variety": variety, "y": y}


def test_heritability_in_a_field_of_many_varieties_follows_the_dense_formula(monkeypatch):
    monkeypatch.setattr(wide, "WIDE", 20)
    data = fields(1)
    fit = sp.analyze("y ~ Error(variety) + ar1(row, col)", data)
    genetic, (error, down, across) = fit.variance_components()[0]["variance"], fit.covariance()["estimate"]
    lags = [abs(data[name] - data[name][:, None]) for name in ("row", "col")]
    z = indicators(data, "variety")
    information = z.T @ np.linalg.solve(error * down ** lags[0] * across ** lags[1], z)
    absorbed = information - np.outer(information.sum(0), information.sum(0)) / information.sum()
    predicted = np.linalg.inv(absorbed + np.eye(24) / genetic)
    cullis = 1 - (np.trace(predicted) - predicted.sum() / 24) / 23 / genetic
    rows = fit.heritability("variety")
    assert rows[0]["estimate"] == approx(cullis, rel=1e-5)
    refit = sp.analyze("y ~ variety + ar1(row, col)", data, ddf="large-sample").means("variety").pairs("lsd")
    assert rows[1]["sed"] == approx(np.sqrt(np.mean(np.square(refit["se"]))), rel=1e-5)


@pytest.mark.parametrize(
    ("series", "alone"),
    [
        ("Error(site:variety) + ar1(row, col | site)", "ar1(row, col)"),
        ("Error(site:rep) + ar1(row, col | site, by = site)", "Error(rep) + ar1(row, col)"),
        ("Error(Within) + ar1(row, col | site) + unequal(site)", "Error(Within) + ar1(row, col)"),
        ("Error(ar1(row, col | site))", "Error(ar1(row, col))"),
        ("Error(unequal(site | site:rep) + site:variety)", "Error(rep)"),
        ("unequal(site:side)", "unequal(side)"),
    ],
)
def test_each_site_keeps_what_the_formula_says_of_it(series, alone):
    data = fields(2)
    fit = sp.analyze(f"y ~ site + variety + {series}", data)
    one = rows_of(data, data["site"] == 1)
    fixed, sampled = (sp.analyze(f"y ~ {term} + {alone}", one) for term in ("variety", "Error(variety)"))
    assert fit.sites()[1]["heritability"] == approx(sampled.heritability("variety")[0]["estimate"], abs=1e-4)
    means = {row["levels"]["variety"]: row["estimate"] for row in fit.site_means() if row["levels"]["site"] == "1"}
    assert means == approx({row["levels"]["variety"]: row["estimate"] for row in fixed.means("variety")}, abs=1e-3)
    if alone == "ar1(row, col)":
        variance = fixed.covariance()[0]
        assert fit.sites()[1]["error_variance"] == approx(variance["estimate"], rel=1e-5)
        assert fit.sites()[1]["df"] == approx(2 * (variance["estimate"] / variance["se"]) ** 2, rel=1e-4)


@pytest.mark.parametrize("term", ["variety", "Error(variety)"])
def test_a_trend_among_the_units_is_the_same_on_both_engines(term, monkeypatch):
    data = fields(2)
    data["y"] += np.random.default_rng(2).normal(0, 0.5, len(data["y"]))
    formula = f"y ~ {term} + Error(ar1(row, col | site))"
    dense = sp.analyze(formula, data)
    monkeypatch.setattr(choice, "is_large", lambda design: True)
    sparse = sp.analyze(formula, data)
    assert sparse.log_likelihood == approx(dense.log_likelihood)
    assert list(sparse.covariance()["se"]) == approx(list(dense.covariance()["se"]), rel=1e-4)
