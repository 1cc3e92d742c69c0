"""A fit reaches the highest peak of its likelihood, on either engine."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from splitplot.models.mixed import peaks, regression
from splitplot.solvers import choice
from tests.models.mixed.peaks import KINDS, highest_peak, series
from tests.support import message

# By their places in KINDS, with seeds at which the usual start alone climbs a lower peak.
SERIES = [(0, 5), (0, 57), (1, 3), (1, 31)]
OTHERS = [(9, 23), (10, 42), (10, 64), (11, 19)]


def drawn(place, seed):
    draw, kind = KINDS[place]
    return draw(np.random.default_rng([place, seed]), kind)


@cache
def densely(place, seed):
    return highest_peak(drawn(place, seed), 16)


def fitted(trial, **options):
    return sp.analyze(trial.formula, trial.data, known_design=True, **options)


@pytest.fixture
def sparse(monkeypatch):
    monkeypatch.setattr(choice, "is_large", lambda design: True)


@pytest.mark.parametrize(("place", "seed"), SERIES + OTHERS)
def test_many_dense_searches_find_nothing_higher(place, seed):
    # The fit may be a little higher, since the dense search keeps further from an SD of zero.
    assert -1e-3 < fitted(drawn(place, seed)).log_likelihood - densely(place, seed) < 0.02


@pytest.mark.parametrize(("place", "seed"), SERIES)
def test_so_it_is_on_the_sparse_engine(place, seed, sparse):
    assert fitted(drawn(place, seed)).log_likelihood == approx(densely(place, seed), abs=1e-3)


@pytest.mark.parametrize(("place", "seed"), SERIES)
def test_the_groups_that_a_large_fit_suspects_lead_to_it(place, seed, monkeypatch):
    monkeypatch.setattr(peaks, "_FEW_ROWS", 0)
    assert fitted(drawn(place, seed)).log_likelihood == approx(densely(place, seed), abs=1e-3)


def test_a_large_series_whose_formula_suits_it_is_climbed_once(monkeypatch):
    climbs, climb = [], regression.maximize
    monkeypatch.setattr(regression, "maximize", lambda *given, **more: climbs.append(1) or climb(*given, **more))
    fitted(series(np.random.default_rng(0), "with interaction", sites=4, varieties=60))
    assert len(climbs) == 1


@pytest.mark.parametrize("seed", [5, 6])
def test_one_time_may_have_no_error_beside_that_of_the_subjects(seed):
    trial = drawn(6, seed)
    fit = fitted(trial)
    assert fit.log_likelihood == approx(highest_peak(trial, 4), abs=1e-3)
    assert "zero for unequal(time) at time" in message(fit, "zero-variance")


def test_a_spike_of_no_limit_is_not_taken_for_the_highest_peak():
    """By ML, the varieties can fit any one of these unreplicated sites exactly."""
    site, variety = np.indices((10, 12)).reshape(2, -1)
    data = {"site": site, "variety": variety, "y": np.random.default_rng(1).normal(size=120)}
    fit = sp.analyze("y ~ site + variety + unequal(site)", data, method="ml", known_design=True)
    assert min(row["estimate"] for row in fit.covariance()) > 0.1
