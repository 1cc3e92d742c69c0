"""Long series under ar1(), with errors of measurement or a drift."""

import numpy as np
import pytest

import splitplot as sp
from splitplot.solvers import search

BY_DISTANCE, BY_LAG = "y ~ fan + sensor + ar1(num(hour) | sensor)", "y ~ fan + sensor + ar1(hour | sensor)"


def readings(seed=0, count=150, reach=5.0, noise=0.0, is_even=False):
    """With no `reach`, a random walk."""
    random, (sensor, step) = np.random.default_rng(seed), np.indices((2, count))
    hour = step if is_even else random.exponential(size=(2, count)).cumsum(axis=1)
    a, b = hour[:, :, None], hour[:, None, :]
    covariance = np.exp(-abs(a - b) / reach) if reach else 1 + np.minimum(a, b) / 10
    y = (np.linalg.cholesky(covariance) @ random.normal(size=(2, count, 1)))[..., 0]
    fan = hour // 20 % 2
    y += 0.4 * fan + noise * random.normal(size=y.shape)
    return {"sensor": sensor.ravel(), "hour": hour.ravel(), "fan": fan.ravel().astype(int), "y": y.ravel()}


def notes(formula, data):
    return {note.code: note.message for note in sp.analyze(formula, data).notes}


@pytest.mark.parametrize("formula", [BY_DISTANCE, BY_LAG, "y ~ fan + Error(sensor) + ar1(num(hour) | sensor)"])
def test_errors_of_measurement_get_a_formula_with_a_nugget(formula):
    data = readings(reach=10, noise=0.6, is_even=formula == BY_LAG)
    offered = notes(formula, data)["serial-correlation"].splitlines()[-1]
    assert "Within" in offered
    assert "serial-correlation" not in notes(offered, data)


@pytest.mark.parametrize("seed", range(3))
def test_a_series_without_them_is_left_alone(seed):
    assert "serial-correlation" not in notes(BY_DISTANCE, readings(seed))


@pytest.mark.parametrize("seed", [3, 4, 6])
def test_a_drift_gives_the_test_of_the_steps_of_a_random_walk(seed):
    data = readings(seed, reach=None)
    gaps, x, y = (np.diff(data[name].reshape(2, -1)).ravel() for name in ("hour", "fan", "y"))
    (slope,), (squares,), *_ = np.linalg.lstsq((x / gaps**0.5)[:, None], y / gaps**0.5)
    fit = sp.analyze(BY_DISTANCE, data)
    assert fit.tests()[0]["f"] == pytest.approx(slope**2 * (x**2 / gaps).sum() / squares * (len(y) - 1), rel=1e-3)
    assert any("the errors drift" in note.message for note in fit.notes)


def test_a_refusal_names_no_term_that_the_formula_lacks(monkeypatch):
    monkeypatch.setattr(search, "MAX_STEPS", 1)
    with pytest.raises(sp.SplitplotError, match="did not converge") as refusal:
        sp.analyze(BY_DISTANCE, readings())
    assert "Leave out" not in str(refusal.value)
