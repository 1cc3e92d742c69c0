"""A term that the data cannot fit is left out of the tests, but never assumed away in a mean."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import splitplot as sp
from tests.support import codes, column, message, rows_of, trial


def without_cells(data, names, cells):
    return rows_of(data, [tuple(row) not in cells for row in zip(*(data[name] for name in names), strict=True)])


def plain_mean(data, **levels):
    return data["y"][np.all([data[name] == level for name, level in levels.items()], axis=0)].mean()


@pytest.mark.parametrize("units", ["", " + Error(block)"])
def test_the_cell_of_a_two_by_two_that_was_never_run_has_no_mean(units):
    data = without_cells(trial(1, units=["block"], a=2, b=2, block=4), "ab", {("a2", "b2")})
    fit = sp.analyze(f"y ~ a*b{units}", data)
    seen = [plain_mean(data, a=a, b=b) for a, b in (("a1", "b1"), ("a1", "b2"), ("a2", "b1"))]
    assert column(fit.means("a:b"), "estimate") == pytest.approx([*seen, None])
    assert column(fit.means("a"), "estimate") == pytest.approx([np.mean(seen[:2]), None])
    assert column(fit.predict({"a": ["a2", "a2"], "b": ["b1", "b2"]}), "estimate") == pytest.approx([seen[2], None])
    assert "a = a2 with b = b2" in message(fit, "empty-cells")
    assert "aliased" not in codes(fit)


def test_without_the_interaction_the_missing_cell_is_the_additive_one():
    data = without_cells(trial(1, a=2, b=2, block=4), "ab", {("a2", "b2")})
    additive = plain_mean(data, a="a2") + plain_mean(data, b="b2") - plain_mean(data, a="a1", b="b1")
    assert sp.analyze("y ~ a + b", data).means("a:b")[3]["estimate"] == pytest.approx(additive)


def test_counts_have_no_mean_in_such_a_cell():
    data = without_cells(trial(1, a=2, b=2, block=4), "ab", {("a2", "b2")})
    data["y"] = data["y"].round()
    means = sp.analyze("y ~ a*b", data, family="poisson").means("a:b")
    assert [value is None for value in column(means, "estimate")] == [False, False, False, True]


CELLS = [(f"a{i}", f"b{j}", f"c{k}") for i in (1, 2) for j in (1, 2, 3) for k in (1, 2)]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sets(st.sampled_from(CELLS), min_size=1, max_size=4), st.sampled_from(["a", "b", "a:b", "b:c", "a:b:c"]))
def test_a_mean_exists_exactly_when_all_of_its_cells_were_run(lost, term):
    assume(all(sum(cell[1] == level for cell in lost) < 3 for level in ("b1", "b2", "b3")))
    data = without_cells(trial(2, a=2, b=3, c=2, rep=2), "abc", lost)
    for row in sp.analyze("y ~ a*b*c", data).means(term):
        cells = [cell for cell in CELLS if set(row["levels"].values()) <= set(cell)]
        expected = None
        if not lost & set(cells):
            expected = np.mean([plain_mean(data, **dict(zip("abc", cell, strict=True))) for cell in cells])
        assert row["estimate"] == pytest.approx(expected)


def test_a_regular_fraction_keeps_its_means_and_makes_up_no_run():
    data = trial(3, a=2, b=2, c=2, rep=3)
    data = rows_of(data, sum(np.char.endswith(data[name], "2") for name in "abc") % 2 == 0)
    fit = sp.analyze("y ~ a*b*c", data)
    assert column(fit.means("a"), "estimate") == pytest.approx([plain_mean(data, a=a) for a in ("a1", "a2")])
    assert column(fit.means("a:b:c"), "estimate").count(None) == 4
    assert "empty-cells" not in codes(fit)


def test_a_level_with_one_dose_borrows_no_slope():
    data = trial(4, a=2, rep=6) | {"x": np.array([1.0, 2, 3, 1, 2, 3] + [3] * 6)}
    predicted = sp.analyze("y ~ a*num(x)", data).predict({"a": ["a2", "a2"], "x": [3, 1]})
    assert column(predicted, "estimate") == pytest.approx([plain_mean(data, a="a2"), None])


def test_two_doses_give_no_curve_between_them():
    data = trial(5, a=2, rep=4) | {"x": np.repeat([0.0, 10], 4)}
    predicted = sp.analyze("y ~ num(x) + num(x)^2", data).predict({"x": [0, 5]})
    assert column(predicted, "estimate") == pytest.approx([plain_mean(data, a="a1"), None])
