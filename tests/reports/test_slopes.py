"""Findings and plots for curves, and for arithmetic in formulas."""

import re

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from splitplot.workflows.reporting import report_of

X, Z = np.tile([1.0, 2, 4, 8], 6), np.random.default_rng(1).uniform(1, 2, 24)
Y = 10 + 3 * X - 0.3 * X**2 + np.random.default_rng(2).normal(size=24)
DATA = {"x": X, "z": Z, "y": Y, "a": np.repeat(["p", "q"], 12), "k": np.round(Y), "n": np.full(24, 30)}
DATA["g"] = np.repeat(list("stuvwx"), 4)


def said(formula, **options):
    return " ".join(report_of(sp.analyze(formula, DATA, **options)._record).parts[0].findings)


def figure_after(words, text):
    return float(re.search(re.escape(words) + r",? was (\S+)", text)[1])


def test_parabolas_that_are_too_many_to_describe_have_their_slope_at_a_stated_place():
    text, (square, linear, _) = said("y ~ g*num(x) + num(x)^2"), np.polyfit(X, Y, 2)
    slope = figure_after("the slope per unit of x, where x is at its mean of 3.75, averaged over g", text)
    assert slope == approx(linear + 2 * square * 3.75, abs=1e-3)
    assert figure_after("the coefficient of x²", text) == approx(square, abs=1e-3)
    assert "must be read with x²" in text


def test_a_slope_says_what_else_it_depends_on():
    assert f"the slope per unit of x, where z is at its mean of {Z.mean():.6g}," in said("y ~ num(x)*num(z)")
    assert "the slope per unit of x, averaged over a," in said("y ~ a*num(x)")
    assert "where" not in said("y ~ a + num(x) + num(z)")


@pytest.mark.parametrize(("number", "values"), [("log(x)", np.log(X)), ("x^2", X**2)])
def test_the_slope_in_a_calculated_number(number, values):
    slope = figure_after(f"the slope per unit of {number}", said(f"y ~ num({number})"))
    assert slope == approx(np.polyfit(values, Y, 1)[0], rel=1e-3)


@pytest.mark.parametrize("right", ["num(x) + num(x^2)", "a*(num(x) + num(log(x)))", "num(x) + num(x*z)"])
def test_numbers_that_share_a_column_get_no_slope(right):
    text = said(f"y ~ {right}")
    assert not re.search("the slope|the coefficient|num\\(", text)
    assert re.match("As x grows|The data do not establish that y changes with x or z", text)
    assert "so no one of their coefficients is a slope" in said(f"y ~ {right} + g*num(x)")


def test_chosen_values_are_marked_on_the_curve():
    fit = sp.analyze("y ~ num(x) + num(x^2)", DATA, means="x", at={"x": [1, 3, 8]})
    assert np.array(fit.plots()["curve"].axes[0].collections[-1].get_offsets())[:, 1] == approx(
        np.polyval(np.polyfit(X, Y, 2), [1, 3, 8])
    )


@pytest.mark.parametrize("method", ["tukey", "holm", "lsd"])
def test_one_comparison_needs_no_allowance(method):
    footnotes = sp.analyze("y ~ a", DATA).means("a").pairs(method).footnotes
    assert footnotes == ["Lower and Upper are 95% limits. With one comparison, nothing is adjusted."]


@pytest.mark.parametrize(
    ("number", "value"),
    [
        ("log(x)", 64**0.25),
        ("log10(x + 1)", 270**0.25 - 1),
        ("1/x", 4 / 1.875),
        ("sqrt(x/2)", np.sqrt(X).mean() ** 2),
        ("x^3", (585 / 4) ** (1 / 3)),
    ],
)
def test_a_place_on_a_calculated_scale_is_also_given_as_measured(number, value):
    assert f" (x about {value:.3g})," in said(f"y ~ num({number})*num(z)")


@pytest.mark.parametrize("number", ["x^2", "x/k"])
def test_a_place_with_many_solutions_gives_none(number):
    assert " about " not in said(f"y ~ num({number})*num(z)")
