"""A series of fields solved site by site, with the average information, against dense matrices."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from splitplot.reports.methods import structured_methods
from splitplot.solvers.structured import equations
from tests.covariance.layouts import drawn
from tests.covariance.test_dense import (
    assert_draws,
    assert_predictions,
    assert_standardized,
    assert_tests,
    fitted,
    mean_rows,
)
from tests.support import column

# Raters cross the sites, as varieties do, and blocks lie within them. Every field has empty places and lost plots.
SERIES = [
    "rater + ar1(row, col | site, by = site)",
    "rater + block + Within + ar1(row, col | site, by = site)",
    "rater + site:rater + block + ar1(row, col | site) + unequal(site)",
    "Error(us(a | block)) + ar1(row, col | site)",
    "Error(ar1(b | rater)) + Error(unequal(site | block)) + ar1(row, col | site)",
]


@pytest.fixture
def _by_sites(monkeypatch):
    monkeypatch.setattr(equations, "_DEAR", 0)


def average_information(dense):
    p = dense.gls(dense.theta)[3]
    varied = np.array(dense.pieces) @ p @ dense.y
    return varied @ p @ varied.T / 2


@pytest.mark.usefixtures("_by_sites")
@pytest.mark.parametrize("text", SERIES)
def test_a_series_agrees_with_dense_matrices(text):
    fit, dense = fitted(text, drawn(text, seed=len(text)))
    assert fit._record.analysis.structured.solution.equations.is_by_sites
    assert fit.log_likelihood == approx(dense.log_likelihood(dense.theta, True), abs=1e-6)
    beta = dense.gls(dense.theta)[2]
    assert column(fit.means("b").to_dict(), "estimate") == approx(mean_rows(dense) @ beta, abs=1e-6)
    assert_predictions(fit, dense)
    assert_standardized(fit, dense)
    assert_draws(fit, dense)


@pytest.mark.usefixtures("_by_sites")
@pytest.mark.parametrize(("text", "seed"), [(SERIES[0], 1), (SERIES[2], 2)])
def test_errors_and_df_rest_on_the_average_information(text, seed):
    fit, dense = fitted(text, drawn(text, seed, size=32))
    information = average_information(dense)
    assert dense.errors == approx(np.sqrt(np.linalg.inv(information).diagonal()), rel=1e-5)
    dense.use(information)
    assert_tests(fit, dense, dense.kenward_roger)


@pytest.mark.parametrize("text", SERIES)
@pytest.mark.parametrize("method", ["reml", "ml"])
def test_it_reaches_the_maximum_that_the_exact_information_does(text, method, monkeypatch):
    data, restricted = drawn(text, seed=5), method == "reml"
    exact = fitted(text, data, method=method)[0]
    monkeypatch.setattr(equations, "_DEAR", 0)
    average = fitted(text, data, method=method)[0]
    assert average.log_likelihood == approx(exact.log_likelihood, abs=1e-4)
    first, second = (each._record.analysis.structured.solution for each in (exact, average))
    theta = first.sources.parameters.start
    for each in theta, np.where(first.sources.parameters.having("variance", "covariance"), 0, theta):
        assert second.at(each).value(restricted) == approx(first.at(each).value(restricted), abs=1e-8)
        gradients = (solution.at(each).derivatives(restricted).gradient for solution in (second, first))
        assert next(gradients) == approx(next(gradients), abs=1e-7)


@pytest.mark.parametrize("text", SERIES[1:3])
def test_the_refits_from_the_fitted_parameters_agree_with_those_from_the_start(text, monkeypatch):
    data = drawn(text, seed=2, size=32)

    def refits():
        fit = fitted(text, data)[0]
        methods = " ".join(structured_methods(fit._record.analysis.model, None))
        return column(fit.unit_tests(), "chi_square"), column(fit.heritability("rater"), "estimate"), methods

    exact = refits()
    monkeypatch.setattr(equations, "_DEAR", 0)
    statistics, heritabilities, methods = refits()
    assert statistics == approx(exact[0], abs=1e-3)
    assert heritabilities == approx(exact[1], abs=1e-4)
    assert "with the average information" in methods
    assert "with the observed information" in exact[2]


def test_it_does_not_stop_at_a_saddle_of_a_singular_covariance(monkeypatch):
    formula = "y ~ a + Error(site/block) + (num(x) | rater) + ar1(row, col | site, by = site)"
    data = drawn("ar1(row, col | site)", seed=1, size=60)
    exact = sp.analyze(formula, data, known_design=True).log_likelihood
    monkeypatch.setattr(equations, "_DEAR", 0)
    assert sp.analyze(formula, data, known_design=True).log_likelihood == approx(exact, abs=1e-6)
