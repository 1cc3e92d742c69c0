import json

import numpy as np
import pytest

import splitplot as sp
from splitplot.display import digits
from splitplot.display.wrapping import width
from tests.support import ALFALFA, trial


def test_long_and_wide_labels_stay_aligned_within_the_page():
    data = trial(block=3, a=3, b=2)
    data["a"] = np.repeat([["品种一号", "a rather long name of a variety", "1.10"]], 3, axis=0).repeat(2)
    fit = sp.analyze("log(y) ~ a*b + Error(block/a)", data, means=["a:b", "a|b"], compare="tukey")
    assert max(map(width, str(fit).splitlines())) <= 100
    assert len({width(line) for line in str(fit.means("a")).splitlines()[1:6]}) == 1
    assert "1.10" in str(fit.means("a"))


def test_labels_cannot_act_in_a_notebook_or_a_terminal():
    data = trial(a=2, r=3)
    data["a"] = np.repeat(["<script>", "\x1b[31mred"], 3)
    fit = sp.analyze("y ~ a", data, means="a")
    assert "<script>" not in fit._repr_html_()
    assert "&lt;script&gt;" in fit._repr_html_()
    assert "\x1b" not in str(fit)


def test_tables_become_frames():
    means = sp.analyze(ALFALFA, sp.example("alfalfa")).means("date", by="variety")
    assert list(means.to_pandas().columns[:4]) == ["term", "variety", "date", "estimate"]
    assert means.pairs().to_polars()["first_date"][0] == "none"
    assert json.loads(json.dumps(means.to_dict(), allow_nan=False)) == list(means)


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([1234567.8], "1234568"),
        ([0.000123456], "0.0001235"),
        ([2.5e-15], "2.5000e-15"),
        ([-1e-20, 3.0], "0.000"),
    ],
)
def test_digits(values, shown):
    assert digits.fixed(values)(values[0]) == shown
