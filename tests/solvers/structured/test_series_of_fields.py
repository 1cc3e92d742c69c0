"""A series of fields solved site by site ends where the exact information does. The conformance tests have the rest."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from splitplot.reports.methods import model_sentences
from splitplot.solvers.structured import equations
from tests.covariance.layouts import drawn
from tests.covariance.test_dense import (
    fitted,
)
from tests.solvers.test_conformance import SERIES
from tests.support import column


@pytest.mark.parametrize("text", SERIES[1:3])
def test_the_refits_from_the_fitted_parameters_agree_with_those_from_the_start(text, monkeypatch):
    data = drawn(text, seed=2, size=32)

    def refits():
        fit = fitted(text, data)[0]
        methods = " ".join(model_sentences(fit._record.analysis, "y", is_alone=True))
        return column(fit.unit_tests(), "chi_square"), column(fit.heritability("rater"), "estimate"), methods

    exact = refits()
    monkeypatch.setattr(equations, "_DEAR", -np.inf)
    monkeypatch.setattr("splitplot.models.mixed.fit._DEAR", 0)
    monkeypatch.setattr("splitplot.models.mixed.ratio_tests._SLOW", 0)
    statistics, heritabilities, methods = refits()
    assert statistics == approx(exact[0], abs=1e-3)
    assert heritabilities == approx(exact[1], abs=1e-4)
    assert "with the average information" in methods
    assert "with the observed information" in exact[2]


def test_it_does_not_stop_at_a_saddle_of_a_singular_covariance(monkeypatch):
    formula = "y ~ a + Error(site/block) + (num(x) | rater) + ar1(row, col | site, by = site)"
    data = drawn("ar1(row, col | site)", seed=1, size=60)
    exact = sp.analyze(formula, data, known_design=True).log_likelihood
    monkeypatch.setattr(equations, "_DEAR", -np.inf)
    assert sp.analyze(formula, data, known_design=True).log_likelihood == approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    ("sites", "rows", "varieties", "is_average"),
    [(2, 25, 1_000, True), (1, 50, 1_000, True), (2, 5, 200, False), (1, 100, 300, False)],
)
def test_fields_take_the_average_information_only_where_it_saves_much(sites, rows, varieties, is_average, monkeypatch):
    site, row, col = np.indices((sites, rows, 40)).reshape(3, -1)
    random = np.random.default_rng(0)
    variety = [f"v{at % varieties}" for at in random.permutation(len(row))]
    data = {"site": [f"s{at}" for at in site], "row": row, "col": col, "variety": variety}
    trend = "ar1(row, col | site, by = site)" if sites > 1 else "ar1(row, col)"

    class ChosenError(Exception):
        pass

    def chosen(*given, of=equations.Equations.of):
        raise ChosenError(of(*given).is_average)

    monkeypatch.setattr(equations.Equations, "of", chosen)  # so that no large model is fitted
    with pytest.raises(ChosenError, match=str(is_average)):
        sp.analyze(f"y ~ 1 + Error(variety) + {trend}", data | {"y": random.normal(size=len(row))}, known_design=True)
