"""A named curve's figure, findings and summary table."""

import re

import numpy as np
import pandas as pd
import pytest

import splitplot as sp
from splitplot.reports.plots.named_curves import drawn_curves
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.workflows.analyze.run import AnalyzeRun
from splitplot.workflows.examples import find_example
from splitplot.workflows.reporting import report_of

WEEDS = find_example("weeds")
DATA = pd.read_csv(WEEDS.path)


def drawn(formula, data):
    analysis = AnalyzeRun(formula, data, AnalyzeSpec()).one().analysis
    return drawn_curves(analysis, analysis.model)


def findings(formula, data, **options):
    return " ".join(report_of(AnalyzeRun(formula, data, AnalyzeSpec(**options)).one()).parts[0].findings)


def rising(x, join=100.0):
    x = np.tile(np.asarray(x, dtype=float), 4)
    errors = np.repeat([0.1, -0.1, 0.2, -0.2], len(x) // 4)  # which leave the means on the curve
    return pd.DataFrame({"n": x, "y": 3 + 4 * np.minimum(x / join, 1) + errors})


def test_the_points_are_plain_means_and_the_lines_are_the_tables_curves():
    shuffled = DATA.sample(frac=1, random_state=1)
    figure, table = drawn(WEEDS.formula, shuffled), sp.analyze(WEEDS.formula, DATA).curve()
    assert figure.means["estimate"] == pytest.approx(DATA.groupby(["herbicide", "dose"])["biomass"].mean().to_numpy())
    for (x, y, low, high), (lower, upper, ed50, slope) in zip(
        figure.curves, table["estimate"].reshape(4, 2).T, strict=True
    ):
        assert (x[0], x[1], x[-1]) == (0, 5, 320)
        assert y == pytest.approx(lower + (upper - lower) / (1 + (x / ed50) ** slope), rel=1e-5)
        assert ((low < y) & (y < high)).all()


def test_doses_that_are_not_repeated_are_drawn_as_observed():
    data = DATA[DATA["block"] == 1]
    figure = drawn("log(biomass) ~ log_logistic(dose, ed50 = herbicide)", data)
    assert figure.observed[0] == pytest.approx(data[data["herbicide"] == "new"][["dose", "biomass"]].to_numpy().T)


def test_findings_say_where_it_levels_off_and_give_no_figure_for_what_was_not_reached():
    text = findings("y ~ linear_plateau(n)", rising([0, 40, 80, 120, 160]), label=["y=Yield, t/ha"])
    assert re.search(r"Yield rose with n from 3.0+ t/ha, and levelled off at 7.0+ t/ha .* once n reached 100", text)
    text = findings("y ~ linear_plateau(n)", rising([0, 40, 80, 120, 160], join=400))
    assert "levelled off" not in text
    assert "with n up to 160, do not reach its plateau" in text


def test_findings_give_each_ed50_and_what_differs():
    text, table = findings(WEEDS.formula, DATA), sp.analyze(WEEDS.formula, DATA).curve()
    assert f"half way at dose {table['estimate'][4]:.2f}" in text
    assert "differed by herbicide in their ED50 (p < 0.0001)" in text


@pytest.mark.usefixtures("plots_painted_once")
def test_several_responses_have_each_curves_means_its_parameters_and_a_panel(tmp_path):
    data = DATA.assign(height=100 - DATA["biomass"])
    fits = sp.analyze_each("biomass + height ~ herbicide*log_logistic(dose) + Error(block)", data)
    lower, upper, ed50, slope = sp.analyze(WEEDS.formula, DATA).curve()["estimate"][::2]
    at_40 = lower + (upper - lower) / (1 + (40 / ed50) ** slope)
    wanted = {"herbicide": "new", "dose": "40"}
    values = [row["value"] for row in fits.summary_table() if row["levels"] == wanted]
    assert values == pytest.approx([at_40, 100 - at_40], rel=1e-4)
    assert "height rose with dose" in str(fits)
    assert "The curves on dose" in str(fits)
    fits.report(tmp_path / "a.html")
    assert "biomass (A) and height (B)" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_summary_does_not_take_a_curve_beyond_its_doses():
    data = DATA[(DATA["herbicide"] == "standard") | (DATA["dose"] < 320)]
    with pytest.raises(sp.SplitplotError, match="same range"):
        sp.analyze(WEEDS.formula, data, show="summary")
    table = sp.analyze(WEEDS.formula, data, at="dose=10,50").summary_table()
    assert {"herbicide": "new", "dose": "50"} in [row["levels"] for row in table]
