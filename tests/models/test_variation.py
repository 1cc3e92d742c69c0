"""A CV is given only where it means something."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from tests.support import column, rows_of, trial

DATA = trial(0, ["block", "block:a"], block=4, a=3, b=4) | {"area": np.linspace(1, 2, 48)}


def cvs(formula, data=DATA):
    return column(sp.analyze(formula, data).variance_components().to_dict(), "cv")


def test_plots_and_subplots_have_one_and_blocks_do_not():
    y = DATA["y"].reshape(4, 3, 4)
    plots, inside = y.mean(axis=2), y - y.mean(axis=2, keepdims=True)
    whole = 4 * (plots - plots.mean(axis=1, keepdims=True)).var(axis=0, ddof=1).sum() / 2
    want = 100 * np.sqrt([whole, inside.var(axis=0, ddof=1).sum() / 9]) / y.mean()
    assert cvs("y ~ a*b + Error(block/a)") == [None, approx(want[0]), approx(want[1])]


def test_a_mixed_model_has_one_for_its_rows():
    found = cvs("y ~ a*b + Error(block/a)", rows_of(DATA, slice(1, None)))
    assert [cv is not None for cv in found] == [False, False, True]


def test_blocks_that_hold_a_confounded_interaction_have_none():
    data = trial(rep=3, a=2, b=2)
    data["block"] = (data["a"] == "a1") ^ (data["b"] == "b1")
    assert [cv is not None for cv in cvs("y ~ a*b + Error(rep/block)", data)] == [False, False, True]


def test_large_blocks_in_fixed_sites_have_none():
    data = trial(0, ["site:block"], 2, site=3, block=3, variety=100)
    assert [cv is not None for cv in cvs("y ~ site + variety + Error(site:block)", data)] == [False, True]


@pytest.mark.parametrize(
    "response",
    ["log(y)", "sqrt(y)", "logit((y + 50)/100)", "asin(sqrt(y/100))", "y^0.5", "2*log(y)", "log(y)/area", "y - 10"],
)
def test_a_transformed_or_negative_response_has_none(response):
    fit = sp.analyze(f"I({response}) ~ a*b + Error(block/a)", DATA)
    assert column(fit.to_dict()["variance_components"], "cv") == [None] * 3
    assert "CV" not in str(fit)


def test_a_change_of_unit_keeps_it():
    assert cvs("I(10*y) ~ a*b") == approx(cvs("y ~ a*b"))
    assert cvs("I(y/area) ~ a*b") == approx(cvs("y ~ a*b", DATA | {"y": DATA["y"] / DATA["area"]}))
