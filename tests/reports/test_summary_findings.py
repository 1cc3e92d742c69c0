"""The findings of a summary table, and of many analyses."""

import re

import numpy as np
import pytest
from scipy import stats

import splitplot as sp
from splitplot.diagnostics.guards.hidden import AlarmNote
from splitplot.display.tables import kind_of, shown_columns
from splitplot.workflows.many.notes import gathered_notes
from splitplot.workflows.reporting import report_of


def lead_of(result):
    return report_of(result._record).parts[0]


def feeding():
    """Each mean has four errors that total zero, so the means are exact, with an SE of 0.645."""
    errors = np.tile([-1.5, -0.5, 0.5, 1.5], 3)
    traits = {"gain": [50, 60, 51], "fat": [30, 20, 25], "intake": [10, 10.2, 10.4]}
    diets = {"diet": np.repeat(["basal", "rich", "thin"], 4)}
    return diets | {name: np.repeat(means, 4) + errors for name, means in traits.items()}


def test_each_response_gets_a_sentence():
    gain, fat, intake = lead_of(sp.analyze_each("gain + fat + intake ~ diet", feeding(), label="gain=Gain, g")).findings
    assert (
        gain == "Gain differed by diet (p < 0.001): it was highest with rich (60.0 g) and lowest with basal (50.0 g)."
    )
    assert fat.endswith("highest with basal (30.0) and lowest with rich (20.0).")
    assert intake.startswith("The data do not establish an effect of diet on intake (p = 0.9")


@pytest.mark.parametrize(("method", "name"), [("dunnett", "Dunnett's method"), ("tukey", "Tukey's method")])
def test_only_those_that_the_table_marks_are_said_to_differ_from_the_control(method, name):
    results = sp.analyze_each("gain + fat ~ diet", feeding(), control="diet=basal", compare=method)
    gain, fat = lead_of(results).findings
    assert gain.endswith(
        f"compared with basal (50.0), it was higher with rich (60.0; 120.0% of the control), by {name}."
    )
    assert "lower with rich (20.0; a reduction of 33.3%) and thin (25.0; a reduction of 16.7%)," in fat
    assert "higher with rich (60.0;" in " ".join(str(results).split())


def test_a_trend_has_its_direction():
    data = feeding()
    data |= {"dose": np.repeat([0, 20, 10], 4)}
    gain, fat = lead_of(sp.analyze_each("gain + fat ~ dose", data)).findings
    assert "gain rose with dose (linear trend, p < 0.001); the response was curved (quadratic, p < 0.001)" in gain
    assert "fat fell with dose (linear trend, p < 0.001); a curve was not established (quadratic, p = 1.000)" in fat


def test_very_many_are_counted_and_only_the_clearest_are_told():
    data = feeding()
    data |= {f"y{at}": data["intake"] + (at < 8) * (at + 1) * data["gain"] for at in range(20)}
    findings = lead_of(sp.analyze_each(" + ".join(f"y{at}" for at in range(20)) + " ~ diet", data)).findings
    assert findings[0].startswith("An effect of diet was established in 8 of the 20 analyses: y7, y6,")
    assert [text.split()[0] for text in findings[2:]] == ["y7", "y6", "y5", "y4", "y3"]


@pytest.mark.parametrize(
    ("name", "formula", "options"),
    [
        ("seeds", "cbind(emerged, failed) ~ water*seed + Error(site:block/water)", {}),
        ("visits", "score ~ treatment*week + cs(week | patient)", {"control": "treatment=placebo"}),
    ],
)
def test_each_figure_is_in_the_summary(name, formula, options):
    part = lead_of(sp.analyze(formula, sp.example(name), show="summary", **options))
    tables = [table for table in part.page.tables if kind_of(table) in ("summary", "visits")]
    cells = " ".join(cell for table in tables for column in shown_columns(table) for cell in column.cells)
    figures = set(re.findall(r"\d+\.\d+|(?<=\()\d+(?=%\))", " ".join(part.findings)))
    assert len(figures) > 4
    assert figures <= set(re.findall(r"[\d.]+", cells))
    assert "means" not in map(kind_of, part.page.tables)


def factorial():
    """With errors of ±0.5, so that the residual mean square is 0.5, on 6 df."""
    y = np.repeat([10, 11, 20, 10, 11, 12], 2) + np.tile([-0.5, 0.5], 6)
    return {"source": np.repeat(["oxide", "sulphate"], 6), "dose": np.tile(np.repeat([0, 5, 10], 2), 2), "y": y}


def test_an_interaction_is_told_by_its_simple_effects():
    finding = lead_of(sp.analyze("y ~ source*dose", factorial(), show="summary")).findings[0]
    assert "11.00 against 11.00 for dose 5 and 20.00 against 12.00 for dose 10" in finding
    assert "the two were shown to differ for dose 10." in finding


def test_a_trend_that_differs_by_source_is_tested():
    rows = sp.analyze("y ~ source*dose", factorial()).summary_table()
    p = {row["term"]: row["value"] for row in rows if row["statistic"] == "p"}
    # The sources differ by 0, 0 and 8. Each of those differences has the variance 0.5.
    assert p["source × dose, linear"] == pytest.approx(stats.f.sf(8**2 / (2 * 0.5), 1, 6))
    assert p["source × dose, quadratic"] == pytest.approx(stats.f.sf(8**2 / (6 * 0.5), 1, 6))


def test_across_the_page_the_combinations_and_their_tests_come_first():
    columns = shown_columns(sp.analyze("y ~ source*dose", factorial()).summary_table(layout="columns"))
    spanners = list(dict.fromkeys(column.spanner for column in columns[1:]))
    assert spanners == ["oxide, dose", "sulphate, dose", "", "p-value", "source", "dose"]


@pytest.mark.parametrize(("order", "first"), [(None, "thin"), ("diet=rich,basal,thin", "rich")])
def test_people_see_the_control_first_unless_they_gave_an_order(order, first):
    fit = sp.analyze("gain ~ diet", feeding(), control="diet=thin", order=order)
    assert shown_columns(fit.summary_table())[0].cells[0] == shown_columns(fit.means("diet"))[0].cells[0] == first
    assert fit.to_dict()["means"][-1]["levels"] == {"diet": "thin"}


def test_a_trial_of_arms_over_visits_leads_with_its_table_by_visit():
    base = np.repeat([20, 22, 27, 25, 29, 30], 3)
    change = np.tile([0, 1, 2], 6) * np.repeat([-4, -1], 9) + np.random.default_rng(1).normal(size=18)
    data = {"patient": np.repeat(range(6), 3), "arm": np.repeat(["drug", "placebo"], 9), "week": [2, 4, 8] * 6}
    formula = "change ~ num(baseline) + arm*week + cs(week | patient)"
    part = lead_of(sp.analyze(formula, data | {"baseline": base, "change": change}, control="arm=placebo"))
    names, counts, means, *_ = shown_columns(part.page.tables[0])
    assert list(names.cells[:3]) == ["baseline", "placebo", "drug"]
    assert (list(counts.values[1:3]), list(means.values[1:3])) == ([3, 3], [28, 23])
    assert "coefficients" not in map(kind_of, part.page.tables)
    assert len(part.plots) == 1


@pytest.mark.parametrize(
    ("p", "alarms", "code"), [(0.001, 1, "lone-alarm"), (1e-5, 1, "hidden-stratum"), (0.001, 3, "hidden-stratum")]
)
def test_an_alarm_allows_for_the_number_of_analyses(p, alarms, code):
    note = AlarmNote("hidden-stratum", "A stratum may be missing.", p)
    assert [each.code for each in gathered_notes([(y, y, [note] * (at < alarms)) for at, y in enumerate("vwxyz")])] == [
        code
    ]


def test_notes_that_differ_only_in_their_response_are_said_once():
    data = {name: [*values[:-1], None] if name != "diet" else values for name, values in feeding().items()}
    (note,) = (
        n for n in lead_of(sp.analyze_each("gain + fat + intake ~ diet", data)).page.notes if n.code == "dropped-rows"
    )
    assert note.message.startswith("For gain, and likewise for the other analyses: 1 row has no gain")
