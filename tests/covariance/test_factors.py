"""Factor-analytic covariances and related units: the highest peak, the refusals, and the predictions."""

import pickle

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from splitplot.solvers import choice
from tests.covariance.factor_layouts import RandomSeries


@pytest.mark.parametrize(("seed", "rank", "most_exact"), [(1, 1, np.inf), (2, 2, 0), (5, 1, 0)])
def test_a_fit_reaches_the_best_of_dense_searches(seed, rank, most_exact, monkeypatch):
    monkeypatch.setattr(choice, "_EXACT_WITH_FACTORS", most_exact)
    series = RandomSeries(seed, rank, (9, 12))
    assert series.at_fit(sp.analyze(series.formula, series.data, **series.options)) > series.best(4) - 1e-5


def test_predictions_and_their_errors_are_those_of_dense_matrices(monkeypatch):
    monkeypatch.setattr(choice, "_EXACT_WITH_FACTORS", 0)
    series = RandomSeries(1, 1, (9, 12))
    fit = sp.analyze(series.formula, series.data, **series.options)
    fitted = fit._record.analysis.fit
    ((variation, places),), square = fitted.sources.with_factors, fitted.regression.unit**2
    g, k, site, variety = square * variation.matrix(fitted.theta[places]), series.k, series.site, series.variety
    inverse = np.linalg.inv(k[variety][:, variety] * g[site][:, site] + square * fitted.theta[-1] * np.eye(len(site)))
    p = inverse - inverse @ series.x @ np.linalg.solve(series.x.T @ inverse @ series.x, series.x.T @ inverse)
    for row in [*fit.predictions(), *fit.site_predictions("variety")]:
        at, where = int(row["levels"]["variety"][1:]), int(row["levels"]["site"][1:])
        reach = k[at, variety] * g[where, site]
        assert row["prediction"] == approx(reach @ p @ series.y, abs=1e-8)
        assert row["se"] ** 2 == approx(k[at, at] * g[where, where] - reach @ p @ reach, abs=1e-8)
    loadings, specific = variation.principal_loadings(fitted.theta[places]), fitted.theta[places][-series.count :]
    assert square * (loadings @ loadings.T + np.diag(specific)) == approx(g)
    assert pickle.loads(pickle.dumps(fit)).log_likelihood == fit.log_likelihood


def rows_where(series, kept):
    return {name: np.asarray(values)[kept] for name, values in series.data.items()}


def test_with_one_row_to_a_cell_the_structure_goes_on_the_rows_unless_k_or_known_errors_separate_it():
    series = RandomSeries(5, 1)
    data = rows_where(series, np.unique(series.site * 100 + series.variety, return_index=True)[1])
    with pytest.raises(sp.SplitplotError, match=r"outside Error\(\):\ny ~ site \+ fa\(site \| variety\)"):
        sp.analyze(series.formula, data)
    on_rows = sp.analyze("y ~ site + fa(site | variety)", data)
    known = sp.analyze(series.formula, data | {"w": np.full(len(data["y"]), 1e7)}, weights="w", weights_known=True)
    assert known.log_likelihood == approx(on_rows.log_likelihood, abs=1e-4)
    assert sp.analyze(series.formula, data, **series.options).variance_components()["variance"][-1] >= 0


@pytest.mark.parametrize(
    ("term", "keep", "message"),
    [
        (
            "fa(site | variety, factors = 2)",
            lambda s, v: s < 4,
            r"(?s)4 sites can support at most 1.*fa\(site \| variety\)",
        ),
        ("fa(site | variety)", lambda s, v: s < 2, r"(?s)can support none.*us\(site \| variety\)"),
        ("fa(site | variety, factors = 0)", lambda s, v: s >= 0, "whole number"),
        ("us(site | variety, factors = 2)", lambda s, v: s >= 0, r"Only fa\(\)"),
        ("variety + fa(site | variety)", lambda s, v: s < 3, "Leave variety out"),
        ("site:variety + fa(site | variety)", lambda s, v: s >= 0, "Leave site:variety out"),
        ("fa(site | variety)", lambda s, v: (s == 0) == (v < 4), "site S0 has 0 varieties in common"),
        ("fa(site | variety)", lambda s, v: (s < 2) == (v < 7), "between the two groups"),
    ],
)
def test_what_the_data_cannot_support_is_refused_with_the_cure(term, keep, message):
    series = RandomSeries(2, 2, (16, 17))
    with pytest.raises(sp.SplitplotError, match=message):
        sp.analyze(f"y ~ site + Error({term})", rows_where(series, keep(series.site, series.variety)))


def test_k_separates_a_variety_from_its_twin_whatever_its_scale():
    series = RandomSeries(1, 1)
    data, formula = series.data | {"line": series.data["variety"]}, "y ~ site + Error(variety + line)"
    fit = sp.analyze(formula, data, **series.options)
    series.k = series.k * 1e4
    scaled = sp.analyze(formula, data, **series.options)
    assert list(fit.variance_components()["stratum"]) == ["variety", "line", "Within"]
    assert scaled.log_likelihood == approx(fit.log_likelihood)
    assert scaled.variance_components()["variance"] * [1e4, 1, 1] == approx(fit.variance_components()["variance"])
