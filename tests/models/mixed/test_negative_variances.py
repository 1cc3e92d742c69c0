"""What a negative variance may do to tests and standard errors, and what is said of it."""

import re

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from splitplot.models.choice import Choice
from splitplot.simulation.studies.layouts import f_tests
from tests.dense import Dense
from tests.support import assert_rows, codes, column, message, rows_of, trial

SWAPPED, SPLIT = "y ~ a*b + Error(block + plot)", "y ~ a*b + Error(block/a)"


def swapped(seed):
    """Two rows of different blocks have each other's plot label."""
    data = trial(seed, ["block:a"], 2 * (seed % 2), block=4, a=3, b=4)
    data["plot"] = np.char.add(data["block"], data["a"])
    data["plot"][[0, 16]] = data["plot"][[16, 0]]
    data["y"] += 4 * (data["a"] == "a1")
    return data


@pytest.mark.parametrize("seed", [26, 43])
def test_auto_bounds_a_fit_that_would_leave_a_test_under_1_df(seed):
    data = swapped(seed)
    fit, free = sp.analyze(SWAPPED, data), sp.analyze(SWAPPED, data, method="reml-unbounded")
    assert free.method == "reml-unbounded"
    assert free.tests()[0]["den_df"] < 1
    assert (fit.method, fit.tests()[0]["p"] < 0.01) == ("reml", True)
    dense, theta = Dense(data, ["block", "plot"]), column(fit.variance_components(), "variance")
    assert dense.log_likelihood(theta) == approx(dense.bounded_maximum())
    f, df = dense.kenward_roger(theta, dense.hypotheses()[0])
    assert_rows([fit.tests()[0]], [{"f": f, "den_df": df}], 1e-6)
    assert re.search(f"test of a with .* gives it {df:.1f} .*labels", message(fit, "bounded-fit"))


@pytest.mark.parametrize("options", [{"ddf": "satterthwaite"}, {"ss_type": 1}, {"estimator": "ols"}])
def test_other_options_do_not_change_the_variances(options):
    assert sp.analyze(SWAPPED, swapped(26), **options).method == "reml"


def test_a_negative_variance_that_leaves_enough_df_is_kept():
    fit = sp.analyze(SWAPPED, swapped(4))
    assert (fit.method, "negative-variance" in codes(fit), "bounded-fit" in codes(fit)) == (
        "reml-unbounded",
        True,
        False,
    )


@pytest.mark.parametrize("method", ["auto", "reml-unbounded"])
def test_many_responses_and_simulations_choose_as_single_fits_do(method):
    columns = {f"y{seed}": swapped(seed)["y"] for seed in (2, 26, 3, 39, 43, 4)}
    alone = [sp.analyze(SWAPPED, swapped(0) | {"y": y}, method=method) for y in columns.values()]
    many = sp.analyze_each(" + ".join(columns) + SWAPPED[1:], swapped(0) | columns, method=method)
    want = [{"method": fit.method, "f": row["f"], "den_df": row["den_df"]} for fit in alone for row in fit.tests()]
    assert_rows(many.summary(), want, 1e-4)
    design = alone[0]._record.analysis.design
    # The test of b has df to spare, but must come from the same variances as that of a.
    f, df = f_tests(design, np.array([*columns.values()]), Choice(method), design.hypotheses(3)[1:2])
    assert np.hstack([f, df]) == approx(np.array([(row["f"], row["den_df"]) for row in want[1::3]]), rel=1e-4)


def alike_blocks():
    data = trial(1, ["block:a"], 2, block=4, a=3, b=4)
    blocks = data["y"].reshape(4, 12)
    return data | {"y": 100 * (blocks - 0.8 * blocks.mean(axis=1, keepdims=True)).ravel()}


@pytest.mark.parametrize("lost", [0, 2])
def test_the_note_sends_nobody_to_another_fit(lost):
    said = message(sp.analyze(SPLIT, rows_of(alike_blocks(), slice(lost, None))), "negative-variance")
    assert "no reason to change the method" in said
    assert "method=" not in said


def test_a_mean_keeps_the_exact_limits_of_its_stratum():
    data = alike_blocks()
    blocks = data["y"].reshape(4, 12).mean(axis=1)
    fit = sp.analyze("y ~ num(x) + Error(block)", data | {"x": np.tile([-1.0, 0, 1], 16)})
    assert "negative-variance" in codes(fit)
    assert_rows(list(fit.coefficients())[:1], [{"estimate": blocks.mean(), "se": blocks.std(ddof=1) / 2, "df": 3}])
