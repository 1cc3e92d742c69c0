"""What a report says, and what its plots show."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import splitplot as sp
from splitplot.workflows.reporting import report_of
from tests.support import ALFALFA, rows_of, trial


def findings(result):
    return report_of(result._record).parts[0].findings


def figure(result, name):
    return report_of(result._record).plots()[name].draw()


def crossing_trial():
    """Cell means 10, 10, 11 and 15; a residual variance of 1 on 8 df."""
    y = [mean + error for mean in (10, 10, 11, 15) for error in (-1, 0, 1)]
    return {"a": ["a1"] * 6 + ["a2"] * 6, "b": (["b1"] * 3 + ["b2"] * 3) * 2, "y": y}


def test_an_interaction_leads_with_its_simple_effects():
    fit, reach = sp.analyze("y ~ a*b", crossing_trial()), stats.t.ppf(0.975, 8) * (2 / 3) ** 0.5
    first, _, second, *rest = findings(fit)
    assert first.startswith("How y changes with b depends on a (a:b: F = 12.00 on 1 and 8 df")
    assert second == (
        f"With a a2, the estimate is that b b2 is 4.000 above b b1 (95% interval {4 - reach:.3f} to {4 + reach:.3f})."
    )
    assert ["read with the interaction a:b" in text for text in rest] == [True, True]
    titles = [table.title for table in report_of(fit._record).parts[0].page.tables]
    assert [title for title in titles if title.startswith("Means")] == ["Means of y for b within each a"]


def test_simple_effects_are_added_to_the_means_asked_for():
    plots = report_of(sp.analyze("y ~ a*b", crossing_trial(), means="a")._record).plots()
    assert [name for name in plots if name.startswith("means")] == ["means a", "means b|a"]


def test_means_at_chosen_numbers_are_drawn():
    x = [0, 1, 2, 3] * 2
    data = {"a": list("ppppqqqq"), "x": x, "y": [0.1, 0.9, 1.9, 3.1, 0.1, 2.9, 5.9, 9.1]}
    fit = sp.analyze("y ~ a*num(x)", data, means="a", at={"x": [0, 1, 2]})
    marks = figure(fit, "curve").axes[0].collections[2::3]  # each curve has a band, its data and its marks
    assert np.array([own.get_offsets()[:, 1] for own in marks]) == approx(np.array([[0, 1, 2], [0, 3, 6]]), abs=1e-9)


def test_chosen_means_come_before_the_tests():
    tables = report_of(sp.analyze(ALFALFA, sp.example("alfalfa"))._record).parts[0].page.tables
    assert [table.title for table in tables[::2]] == ["Means of yield for date", "Analysis of variance of yield"]


def test_a_nested_factor_is_no_interaction():
    text = " ".join(findings(sp.analyze("y ~ a/b", crossing_trial())))
    assert "changes with b within a" in text
    assert "interaction" not in text


def test_a_large_p_is_not_called_no_effect():
    _, variety, interaction = findings(sp.analyze(ALFALFA, sp.example("alfalfa")))
    assert "nor that it stays the same" in variety
    assert "95% interval -0.179 to 0.404" in variety  # 0.1125 ± 3.877 × sqrt(0.13574 / 24)
    assert "not evidence that there is none" in interaction


def test_logs_come_back_as_ratios():
    data = {"a": list("pppqqq"), "y": [1, 2, 4, 3, 6, 12]}
    assert "a q has 3.00 times the geometric mean of a p" in findings(sp.analyze("log(y) ~ a", data))[0]


def test_a_slope_has_its_interval():
    x, y = [1, 2, 3, 4, 5], [2.1, 3.9, 6.2, 7.8, 10.4]
    line = stats.linregress(x, y)
    lower = line.slope - stats.t.ppf(0.975, 3) * line.stderr
    assert f"is {line.slope:.3f} (95% interval {lower:.3f}" in findings(sp.analyze("y ~ num(x)", {"x": x, "y": y}))[0]


@pytest.mark.parametrize(
    ("formula", "rows"),
    [("y ~ 1 + Error(block)", slice(None)), ("y ~ a*b*block", slice(None)), ("y ~ a*b", np.arange(18) % 6 > 0)],
    ids=["no treatments", "no residual", "an empty cell"],
)
def test_awkward_analyses_are_reported(formula, rows, tmp_path):
    sp.analyze(formula, rows_of(trial(block=3, a=2, b=3), rows)).report(tmp_path / "r.html")
    words = (tmp_path / "r.html").read_text(encoding="utf-8").split()
    assert "nan" not in words
    assert "None" not in words


def test_the_ellipse_is_the_boundary_of_the_region():
    data = trial(rep=6, a=2, b=2)
    result = sp.effects("y ~ a*b", rows_of(data, slice(3, None)))
    edge, region = figure(result, "ellipse a b").axes[0].lines[0].get_xydata(), result.joint("a + b")
    centre = np.array([row["estimate"] for row in region])
    assert all(region.contains(centre + 0.99 * (point - centre)) for point in edge)
    assert not any(region.contains(centre + 1.01 * (point - centre)) for point in edge)


def test_the_randomization_distribution_has_every_assignment():
    y = [0.1, 0.5, 0.3, 0.9, 1.1, 0.7, 1.3, 1.6]
    axes = figure(
        sp.effects("y ~ a", {"a": [0] * 4 + [1] * 4, "y": y}, fisher=True, large_sample=True), "randomization a"
    ).axes[0]
    assert sum(bar.get_height() for bar in axes.patches) == 70
    assert axes.lines[0].get_xdata()[0] == approx(abs(stats.ttest_ind(y[:4], y[4:], equal_var=False).statistic))


def test_the_power_curve_is_the_noncentral_t():
    power = sp.Design("plot(10)", ["a=2@plot"]).power(variance={"plot": 1}, difference=2)
    x, y = figure(power, "power").axes[0].lines[0].get_data()
    critical = stats.f.ppf(0.95, 1, 8)
    assert y[1:] == approx(100 * stats.ncf.sf(critical, 1, 8, x[1:] ** 2 / 0.4))
    assert f"the power is {100 * stats.ncf.sf(critical, 1, 8, 10):.1f}%, short of the target" in findings(power)[0]


def test_the_hasse_diagram_of_a_strip_plot():
    plan = sp.Design("block(4)/(row(3)*col(4))", ["a=3@row", "b=4@col"]).plan(1)
    axes = figure(plan, "units").axes[0]
    texts = [text.get_text() for text in axes.texts]
    assert texts[texts.index("block:row\n12 units, 8 df") + 1] == "a (2 df)"
    assert texts[texts.index("Within\n48 units, 24 df") + 1] == "a:b (6 df)"
    assert len(axes.lines) == 5
