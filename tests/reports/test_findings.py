"""What a report says, and what its plots show."""

import re

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import splitplot as sp
from splitplot.display.tables import shown_columns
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
    first, at_a1, at_a2, *rest = findings(fit)
    assert first == f"The effect of b on y depended on a (p = {stats.f.sf(12, 1, 8):.4f})."
    assert f"(95% CI {reach:.1f} lower to {reach:.1f} higher; p = 1.0000)" in at_a1
    assert at_a2.startswith(f"For a2, y was 4.0 lower with b1 than with b2 (95% CI {4 - reach:.1f} to {4 + reach:.1f};")
    assert [text.partition(" (")[0] for text in rest] == [
        "Averaged over b, y differed by a",
        "Averaged over a, y differed by b",
    ]
    titles = [table.title for table in report_of(fit._record).parts[0].page.tables]
    assert [title for title in titles if title.startswith("Means")] == ["Means of y for b within each a"]


def test_simple_effects_are_added_to_the_means_asked_for():
    plots = report_of(sp.analyze("y ~ a*b", crossing_trial(), means="a")._record).plots()
    assert [name for name in plots if name.startswith("means")] == ["means a", "means a|b"]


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
    assert "differed by b within a" in text
    assert "interaction" not in text


def test_a_large_p_is_not_called_no_effect():
    _, variety, interaction = findings(sp.analyze(ALFALFA, sp.example("alfalfa")))
    assert variety == (
        "The data do not establish that yield differs by variety (p = 0.5449): it ran from 1.55 with ranger to 1.67 "
        "with ladak."
    )
    assert interaction.endswith("An effect that is not established may still exist.")


def test_logs_come_back_as_ratios_in_the_direction_of_their_table():
    data = {"a": list("pppqqq"), "y": [1, 2, 4, 3, 6, 12]}
    said = findings(sp.analyze("log(y) ~ a", data))[0]
    assert "it was 2.0 with p and 6.0 with q (ratio of geometric means 0.33, 95% CI" in said
    assert "(ratio of geometric means 3.0" in findings(sp.analyze("log(y) ~ a", data, control="a=p"))[0]


def test_a_difference_from_the_control_has_the_labels_and_the_unit():
    label = {"yield": "Hay, t/acre", "date": "last cut", "date:none": "no cut"}
    first = findings(sp.analyze(ALFALFA, sp.example("alfalfa"), means="date", control="date=none", label=label))[0]
    assert first.startswith(
        "Hay differed by last cut (p < 0.0001): compared with no cut (1.78 t/acre), it was 0.44 t/acre lower with "
        "sep01 (95% CI 0.31 to 0.58) and"
    )


@pytest.mark.parametrize("label", ["Yield, first cut", "Weight (adjusted)", "pH"])
def test_what_is_no_unit_stays_in_the_name(label):
    assert findings(sp.analyze(ALFALFA, sp.example("alfalfa"), label={"yield": label}))[0].startswith(f"{label} diff")


@pytest.mark.parametrize(("method", "name"), [("lsd", "least significant"), ("holm", "Holm"), ("snk", "Keuls")])
def test_the_findings_use_the_method_of_the_tables(method, name):
    text = " ".join(findings(sp.analyze("y ~ a*b", strong(block=3, a=3, b=3), means="a", compare=method)))
    assert name in text
    assert "Tukey" not in text


def strong(**counts):
    """Every factor has a large effect, and none interacts."""
    data = trial(**counts)
    data["y"] = data["y"] + sum(10 * np.unique(data[name], return_inverse=True)[1] for name in counts)
    return data


@pytest.mark.parametrize(
    ("right", "options", "first"),
    [
        ("site + cat(race) + num(baseline) + arm", {}, "arm"),
        ("site + cat(race) + num(baseline) + arm", {"compare": "lsd"}, "arm"),
        ("site + arm", {"means": "site"}, "site"),
        ("site", {}, "site"),
    ],
)
def test_the_question_comes_first(right, options, first):
    data = strong(site=3, race=2, arm=2, rep=2)
    data |= {"baseline": trial(5, rep=24)["y"], "y": data["y"] - 10 * (data["rep"] == "rep2")}
    assert f" by {first} (" in findings(sp.analyze(f"y ~ {right}", data, **options))[0]


@pytest.mark.parametrize(
    ("name", "formula", "options"),
    [
        ("alfalfa", ALFALFA, {"contrast": "date: sep01=1/2, sep20=1/2, none=-1", "decimals": "yield=1"}),
        ("alfalfa", "sqrt(yield) ~ variety*date + Error(field/variety)", {"control": "date=none"}),
        ("calves", "gain ~ hay*cake + Error(pen)", {"means": "hay"}),
        ("seeds", "cbind(emerged, failed) ~ water*seed + Error(site:block/water)", {"control": "seed=none"}),
        ("visits", "score ~ treatment*week + cs(week | patient)", {"means": "treatment:week"}),
        ("strips", "yield ~ tillage + num(nitrogen) + Error(block/(tillage + nitrogen))", {}),
    ],
)
def test_each_figure_is_in_a_table_and_nothing_is_to_be_typed(name, formula, options):
    part = report_of(sp.analyze(formula, sp.example(name), **options)._record).parts[0]
    cells = {cell.lstrip("-<") for table in part.page.tables for each in shown_columns(table) for cell in each.cells}
    figures = re.findall(r"\d+\.\d+", " ".join(part.findings))
    assert len(figures) > 4
    assert set(figures) <= cells
    assert not re.search(r"\w\(|~|\w:\w|--", " ".join(part.findings))


def test_an_effect_is_told_the_way_round_that_its_table_has_it():
    result = sp.effects("y ~ a", {"a": list("pppqqq"), "y": [1, 2, 3, 5, 6, 7]})
    assert result.effects()[0]["estimate"] == approx(4)
    assert "it was 4.0 higher with q than with p" in findings(result)[0]


def test_a_slope_has_its_interval():
    x, y = [1, 2, 3, 4, 5], [2.1, 3.9, 6.2, 7.8, 10.4]
    line = stats.linregress(x, y)
    lower = line.slope - stats.t.ppf(0.975, 3) * line.stderr
    assert f"was {line.slope:.4g} (95% CI {lower:.4g}" in findings(sp.analyze("y ~ num(x)", {"x": x, "y": y}))[0]


@pytest.mark.parametrize(
    ("formula", "rows"),
    [("y ~ 1 + Error(block)", slice(None)), ("y ~ a*b*block", slice(None)), ("y ~ a*b", np.arange(18) % 6 > 0)],
    ids=["no treatments", "no residual", "an empty cell"],
)
@pytest.mark.usefixtures("plots_painted_once")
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


@pytest.mark.parametrize(("gain", "where"), [(0, "at any of the 4 levels of week"), (30, "before week 12")])
def test_before_the_last_time_is_said_only_of_a_difference_that_is_established_then(gain, where):
    """The diets have the same weights, but for the gain in the last week."""
    weights = np.tile(np.random.default_rng(1).normal(50, 2, (8, 4)), (2, 1))
    weights[8:, -1] += gain
    data = {"calf": np.repeat(range(16), 4), "diet": np.repeat(["A", "B"], 32), "week": [0, 4, 8, 12] * 16}
    fit = sp.analyze("y ~ diet*week + us(week|calf)", data | {"y": weights.ravel()}, means="diet|week", compare="lsd")
    assert f"A difference between A and B was not established {where}." in " ".join(findings(fit))
