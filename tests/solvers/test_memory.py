"""What only large data set off."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import splitplot as sp


def long_series(times):
    """Two subjects at irregular days, with the correlation 0.7 at a day apart."""
    random = np.random.default_rng(1)
    subject, week = np.indices((2, times))
    day, y = week + random.random(week.shape), random.normal(size=week.shape)
    for at, rho in enumerate(0.7 ** np.diff(day).T):
        y[:, at + 1] = rho * y[:, at] + np.sqrt(1 - rho**2) * y[:, at + 1]
    return {"id": subject, "day": day, "y": y}


def test_a_model_that_would_not_fit_in_memory_is_refused():
    data = {name: values.ravel() for name, values in long_series(6_000).items()}
    with pytest.raises(sp.SplitplotError, match="2 GB of memory"):
        sp.analyze("y ~ num(day) + ar1(num(day) | id) + Error(ar1(num(day) | id))", data)


def test_a_series_too_long_for_a_matrix_has_the_likelihood_of_its_whitened_regression():
    data = long_series(6_000)

    def by_reml(rho):
        """The deviance. Each value less its regression on the last is independent of the others."""
        steps = np.pad(rho ** np.diff(data["day"]), ((0, 0), (1, 0)))
        sds = np.sqrt(1 - steps**2)
        x, y = ((1 - steps) / sds).ravel(), ((data["y"] - steps * np.roll(data["y"], 1, axis=1)) / sds).ravel()
        mean = x @ y / (x @ x)
        df = len(y) - 1
        squares = np.sum((y - mean * x) ** 2)
        return df * (1 + np.log(2 * np.pi * squares / df)) + 2 * np.log(sds).sum() + np.log(x @ x)

    least = minimize_scalar(by_reml, bounds=(0.1, 0.9), options={"xatol": 1e-9}).fun
    fit = sp.analyze("y ~ 1 + ar1(num(day) | id)", {name: values.ravel() for name, values in data.items()})
    assert fit._record.analysis.model.log_likelihood == pytest.approx(-least / 2, abs=1e-6)
