"""Digits follow precision, and rounding never changes a verdict."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from splitplot.display import digits
from splitplot.display.tables import shown_columns

QUICK = settings(max_examples=150, derandomize=True, deadline=None)
GAPS = st.builds(lambda sign, power: sign * 10.0**power, st.sampled_from([-1, 1]), st.floats(-5, 1))


def cells_of(table):
    return {column.heading: column.cells[0] for column in shown_columns(table)}


@given(st.sampled_from([0, 1, 0.8, 1.25, -2.5, 1 / 3]), GAPS, st.integers(0, 4))
@QUICK
def test_a_limit_stays_on_its_side_of_the_margin(margin, gap, decimals):
    limit, form = margin + gap, digits.stated(decimals)
    shown = digits.clear_of(form, margin)(limit)
    assert np.sign(float(shown) - margin) == np.sign(gap)
    assert float(shown) == pytest.approx(limit, abs=0.5001 * 10.0**-decimals)
    assert shown == form(limit) or np.sign(float(form(limit)) - margin) != np.sign(gap)


@given(st.sampled_from([0.005, 0.01, 0.025, 0.05, 0.1, 0.2]), GAPS, st.sampled_from([3, 4]))
@QUICK
def test_a_p_value_stays_on_its_side_of_the_level(level, gap, decimals):
    assert np.sign(float(digits.p_value(level + gap * 10.0**-decimals / 4, decimals)) - level) == np.sign(gap)


def test_a_p_value_that_is_on_the_level_gains_no_digits():
    assert [digits.p_value(p) for p in (1 - 0.95, 0.04996, 0.00004)] == ["0.0500", "0.04996", "<0.0001"]


@given(st.floats(-1e6, 1e6), st.floats(-6, 4))
@QUICK
def test_rounding_moves_an_estimate_by_a_sixth_of_its_error_at_most(estimate, power):
    shown = digits.by_precision([10**power])(estimate)
    assert abs(float(shown) - estimate) <= 10**power / 5.99
    assert "." not in shown or 10.0 ** -len(shown.partition(".")[2]) > 10**power / 30.01


def test_tables_keep_limits_clear_of_zero_and_one():
    """With an SED of √(2/3) on 4 df, a difference of 2.2674 has the lower limit 0.0004, and p = 0.04997."""
    data = {"a": list("pppqqq"), "y": np.array([1.2674, 2.2674, 3.2674, -1, 0, 1])}
    shown = cells_of(sp.analyze("y ~ a", data).means("a").pairs())
    assert [shown[key] for key in ("Difference", "SED", "Lower", "Upper", "p")] == [
        *("2.3", "0.82", "0.0004", "4.5", "0.04997")
    ]
    data["y"] = np.exp(data["y"])
    assert cells_of(sp.analyze("log(y) ~ a", data).means("a").pairs())["Lower"] == "1.0004"


def test_a_limit_of_equivalence_keeps_clear_of_its_margin():
    """The 90% limits are ±2.131847 × √(2/3) = ±1.740645."""
    data = {"a": list("pppqqq"), "y": [-1, 0, 1] * 2}
    text = str(sp.analyze("y ~ a", data, equivalence="-1.7405,1.7405"))
    assert "-1.741" in text
    assert "not shown" in text
