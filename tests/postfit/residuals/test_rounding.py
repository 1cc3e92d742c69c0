"""Ties that come from rounding are no sign of an outlier."""

import numpy as np
import pytest

import splitplot as sp
from tests.support import codes, message, trial

SPLIT = "y ~ a*b + Error(rep/a)"
# The whole plots differ by 10, 10 and 20 in total: without the third block, nothing is left.
TIED = np.array([35, 27, 27, 38, 29, 32, 32, 29, 20, 29, 28, 34, 34, 33, 24, 39, 37, 35.0])


@pytest.mark.parametrize(("step", "origin"), [(1, 0), (0.1, 1000), (5, 0), (1 / 3, 0), (0.45359237, -7)])
def test_the_other_units_vary_at_least_by_their_rounding(step, origin):
    fit = sp.analyze(SPLIT, trial(rep=3, a=2, b=3) | {"y": origin + step * TIED})
    plots = TIED.reshape(3, 2, 3).mean(axis=2)
    residuals = plots - plots.mean(axis=0) - plots.mean(axis=1, keepdims=True) + plots.mean()
    # A plot's residual keeps a third of the variance of a mean of three rows, each with a twelfth from rounding.
    want = np.abs(residuals).max() / np.sqrt(1 / 3 / 3 / 12)
    assert abs(next(row["t"] for row in fit.checks()[0] if row["stratum"] == "rep:a")) == pytest.approx(want)
    assert "outlier" not in codes(fit)


@pytest.mark.parametrize(("response", "mean", "sd"), [("y", 30, 2), ("y", 30, 0.5), ("log(y)", 30, 0.5)])
def test_sound_trials_in_whole_numbers_seldom_get_the_note(response, mean, sd):
    random, data = np.random.default_rng(1), trial(rep=3, a=2, b=3)
    fits = (sp.analyze(response + SPLIT[1:], data | {"y": random.normal(mean, sd, 18).round()}) for _ in range(150))
    assert sum("outlier" in codes(fit) for fit in fits) <= 5  # 1% of 150 exceeds 5 once in 240


@pytest.mark.parametrize("y", [TIED, np.full(18, 30.0)])
def test_a_wild_value_among_whole_numbers_is_still_found(y):
    data = trial(rep=3, a=2, b=3) | {"y": np.where(np.arange(18) == 4, 290, y)}
    assert "in row 5 " in message(sp.analyze(SPLIT, data), "outlier")
