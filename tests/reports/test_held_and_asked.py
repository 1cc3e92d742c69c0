"""Findings say where a number is held, and whatever was asked for is told, on the scale that it is of."""

import numpy as np
import pandas as pd
import pytest

import splitplot as sp
from splitplot.postfit.decide.shapes import _visible
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.workflows.analyze.run import AnalyzeRun
from splitplot.workflows.examples import find_example
from splitplot.workflows.reporting import report_of

DATA = pd.read_csv(find_example("weeds").path)
CURVE = "herbicide*log_logistic(dose) + Error(block)"
MEAN = f"dose {DATA['dose'].mean():.1f}"


def summary(formula, data=DATA, **options):
    return report_of(AnalyzeRun(formula, data, AnalyzeSpec(**options)).as_asked()).parts[0]


def said(formula, data=DATA, **options):
    return " ".join(summary(formula, data, **options).findings)


@pytest.mark.parametrize("term", ["smooth(dose)", "log_logistic(dose)", "(num(dose) + num(dose)^2)"])
def test_means_say_where_their_number_is_held(term):
    formula, where = f"biomass ~ herbicide*{term} + Error(block)", f"at {MEAN} (its mean), "
    assert where in said(formula, means="herbicide").lower()
    assert said(formula, contrast="herbicide: new=1, standard=-1").lower().count(f"{where}biomass was") >= 1
    assert "at dose 20, " in said(formula, means="herbicide", at="dose=20")
    part = summary(formula, means="herbicide", show="summary")
    assert "veraged over dose" not in " ".join(part.findings)
    assert f"dose is at its mean: {MEAN[5:]}." in " ".join(part.page.tables[0].footnotes)


def test_a_turn_too_small_to_show_is_not_told():
    assert _visible([0, 5, 6, 9], ["4", "8", "8", "9"]) == [0, 9]
    assert _visible([0, 5, 8, 9], ["4", "8", "6", "6"]) == [0, 5, 9]


def test_many_analyses_tell_their_decisions_and_keep_their_contrasts():
    text = said("biomass ~ log_logistic(dose) + Error(block)", by="herbicide", effective="50,90")
    assert (text.count("The ED90"), text.count("ED50")) == (2, 2)
    contrast = "herbicide: new=1, standard=-1"
    assert (
        str(sp.analyze_each("biomass ~ herbicide + cat(dose)", DATA, by="block", contrast=contrast)).count("Contrasts")
        == 4
    )
    many = pd.DataFrame({"g": np.repeat(range(31), 4), "a": ["p", "q"] * 62, "y": np.sin(range(124))})
    tables = summary("y ~ a", many, by="g", contrast="a: p=1, q=-1").page.tables
    assert sum("Contrasts" in table.title for table in tables) == 31


def test_a_transformed_response_has_its_doses_as_measured_too():
    formula = f"log(biomass) ~ {CURVE}"
    result = sp.analyze(formula, DATA, effective="50,80").to_dict()
    lower, upper, ed50, slope = (row["estimate"] for row in result["curve"][::2])
    assert result["effective_doses"][0]["estimate"] == pytest.approx(ed50)
    for row, share in zip(result["effective_doses_as_measured"], (0.5, 0.8), strict=False):
        grams = np.exp(lower + (upper - lower) / (1 + (row["estimate"] / ed50) ** slope))
        assert (np.exp(upper) - grams) / (np.exp(upper) - np.exp(lower)) == pytest.approx(share)
        assert row["lower"] < row["estimate"] < row["upper"]
    half = f"{result['effective_doses_as_measured'][0]['estimate']:.4g}"
    assert f"the dose for 50% of the change is {half}" in said(formula, effective="50")
    assert f"As measured, it was half way at dose {half}" in said(formula)


def test_a_cv_is_of_factors_and_no_parameter():
    table = summary("biomass ~ herbicide*log_logistic(dose) + Error(block/herbicide)", show="summary").page.tables[0]
    assert {row["term"] for row in table if row["statistic"] == "cv"} == {"herbicide", "residual"}


def test_growth_is_given_no_best_age_unasked():
    age = np.tile(np.arange(1.0, 13), 3)
    data = {"age": age, "y": 90 * np.exp(-np.exp((5 - age) / 2)) + np.repeat([0.3, 0, -0.3], 12)}
    assert "greatest" not in said("y ~ gompertz(age)", data, show="curves")
    assert "greatest" in said("y ~ gompertz(age)", data, show="curves", optimum="max")
