"""What only large data set off, set off on small data and checked against dense matrices."""

import numpy as np
import pytest

import splitplot as sp
from splitplot.solvers.structured import equations, fields, patterns, projection
from tests.covariance.layouts import drawn
from tests.covariance.test_dense import assert_reml, assert_satterthwaite

PROJECTED = ["(num(day) | id)", "id + (0 + num(day) | id)", "(num(day) | id, by = a)", "(num(day) | id) + unequal(a)"]


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(projection, "_WORTHWHILE", 0)
    monkeypatch.setattr(equations, "_MOST_KEPT", 0)
    monkeypatch.setattr(patterns, "_SLICE", 0)
    monkeypatch.setattr(patterns, "_DEEP", 0)
    monkeypatch.setattr(fields, "_SLICE", 0)
    monkeypatch.setattr(fields, "_NARROWEST", 3)


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("text", [*PROJECTED, "block + us(b | id)", "ar1(num(day) | id)", "block + ar1(row, col)"])
def test_the_ways_of_large_data_agree_with_dense_matrices(text, monkeypatch):
    calls, joined = [], projection._joined
    monkeypatch.setattr(projection, "_joined", lambda parts: calls.append(parts) or joined(parts))
    data = drawn(text, 1)
    assert_reml(text, data)
    assert_satterthwaite(text, data, "ml")
    assert bool(calls) == (text in PROJECTED)


def test_a_model_that_would_not_fit_in_memory_is_refused():
    random = np.random.default_rng(1)
    subject, week = np.indices((2, 6_000)).reshape(2, -1)
    data = {"id": subject, "day": week + random.random(len(week)), "y": random.normal(size=len(week))}
    with pytest.raises(sp.SplitplotError, match="2 GB of memory"):
        sp.analyze("y ~ num(day) + ar1(num(day) | id)", data)
