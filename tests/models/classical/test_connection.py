"""Disconnected designs, against the rank of the dense model with its units fixed."""

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import splitplot as sp
from splitplot.models.classical.connection import lost_contrasts
from tests.support import indicators, message, rows_of, trial


def regression_of(formula, data):
    return sp.analyze(formula, data, estimator="milliken-johnson", method="reml")._record.analysis.model.regression


def test_the_papers_data_are_connected():
    assert lost_contrasts(regression_of("score ~ treatment*week + Error(patient)", sp.example("depression"))) == 0


def test_units_that_share_no_level_are_disconnected():
    data = trial(a=2, r=4, b=4)
    apart = (data["a"] == "a1") & (np.isin(data["r"], ["r1", "r2"]) == np.isin(data["b"], ["b1", "b2"]))
    fit = sp.analyze("y ~ a*b + Error(a:r)", rows_of(data, ~apart), method="reml", estimator="milliken-johnson")
    assert "for 1 contrast of" in message(fit, "disconnected")


@settings(max_examples=15, deadline=None)
@given(st.sets(st.integers(0, 15), min_size=6, max_size=12), st.sampled_from(["a:r", "r/a"]))
def test_the_count_is_the_rank_that_fixed_units_cost(lost, units):
    data = rows_of(trial(a=2, r=4, b=4), np.delete(np.arange(32), list(lost)))
    x, z = indicators(data, "a:b"), indicators(data, "a:r")
    assume(x.shape[1] == 8)
    shared = x.shape[1] + z.shape[1] - np.linalg.matrix_rank(np.hstack([x, z]))
    assert lost_contrasts(regression_of(f"y ~ a*b + Error({units})", data)) == shared - 2
