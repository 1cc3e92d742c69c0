"""`smooth()` against mgcv, the analysis of variance, and dense matrices."""

import json
import pickle
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main
from splitplot.parsing.changes import shape_of, with_shape
from splitplot.parsing.parser import parse

MGCV = json.loads((Path(__file__).parent.parent / "reference" / "smooth.json").read_text())
FORMULA = "y ~ variety*smooth(dose) + Error(block/variety)"
BENDS = "smooth(dose) beyond a straight line"
NEW = {"dose": [0, 45, 120, 230, 260] * 2, "variety": [0] * 5 + [1] * 5}


def noise(places):
    return np.sin(np.square(places))


def trial(step=10, lost=(3, 40, 77, 149)):
    """By default, the data of smooth.R."""
    block, variety, dose = np.array(list(product(range(4), range(2), range(0, 240, step)))).T
    y = (3 + variety) * (1 - np.exp(-dose / 50)) - (dose / 150) ** 2 + noise(block + 1)
    y += 0.5 * noise(2 * block + variety + 11) + 0.4 * noise(np.arange(len(y)) + 1)
    y[list(lost)] = np.nan
    return {"y": y, "block": block, "variety": variety, "dose": dose}


def column(table, key):
    return np.array([row[key] for row in table], dtype=float)


def by_term(fit):
    return {row["term"]: row for row in fit.tests()}


@pytest.fixture(scope="module")
def fit():
    return sp.analyze(FORMULA, trial())


@pytest.mark.parametrize("sign", "+*")
def test_means_and_their_errors_are_those_of_mgcv(sign):
    fit, expected = sp.analyze(FORMULA.replace("*", sign), trial(), ddf="satterthwaite"), MGCV[sign]
    predicted, (smooth,) = fit.predict(NEW), fit.to_dict()["smooths"]
    assert column(predicted, "estimate") == pytest.approx(expected["estimate"], abs=2e-4)
    assert column(predicted, "se") == pytest.approx(expected["se"], rel=1e-3)
    assert column(fit.residuals(), "fitted")[:3] == pytest.approx(expected["fitted"], abs=2e-4)
    assert smooth["effective_df"] * smooth["curves"] == pytest.approx(expected["df"], rel=1e-3)


def test_every_question_has_the_bends(fit):
    means = fit.means("dose | variety", at={"dose": [45, 120]})
    assert column(means, "estimate") == pytest.approx(np.array(MGCV["*"]["estimate"])[[1, 2, 6, 7]], abs=2e-4)
    doses = np.linspace(0, 230, 461)
    curve = column(fit.predict({"dose": doses, "variety": [0] * len(doses)}), "estimate")
    assert fit.optimum("max")[0]["estimate"] == pytest.approx(doses[curve.argmax()], abs=0.5)
    paying = fit.optimum(price={"y": 100, "dose": 1})[0]
    assert paying["estimate"] == pytest.approx(doses[(100 * curve - doses).argmax()], abs=0.5)
    assert paying["lower"] < paying["estimate"] < paying["upper"]
    assert fit.lost_values()[0]["estimate"] == pytest.approx(column(fit.residuals(), "fitted")[2:4].mean(), abs=0.05)
    assert len(fit.coefficients()) == 0
    assert by_term(pickle.loads(pickle.dumps(fit)))[BENDS]["p"] == by_term(fit)[BENDS]["p"]


def test_lack_of_fit_is_of_the_curve_and_not_of_its_line(fit):
    assert fit.lack_of_fit()[-1]["p"] > 0.05
    data = trial()
    data["y"] += 0.6 * (data["dose"] % 20 == 0)
    assert sp.analyze(FORMULA, data).lack_of_fit()[-1]["p"] < 1e-4


@pytest.mark.parametrize("carried", ["variety", "dose"])
def test_with_few_doses_the_tests_are_the_analysis_of_variance(carried):
    data, units = trial(step=48, lost=()), f" + Error(block/{carried})"
    smooth = by_term(sp.analyze("y ~ variety*smooth(dose)" + units, data))
    levels = by_term(sp.analyze("y ~ variety*dose" + units, data))
    line = by_term(
        sp.analyze("y ~ variety*(num(dose) + num(dose)^2 + num(dose)^3 + num(dose)^4)" + units, data, ss_type=1)
    )
    for term in ("dose", "variety:dose"):
        ours = smooth[term.replace("dose", "smooth(dose)")]
        assert [ours[key] for key in ("df", "den_df", "f")] == pytest.approx(
            [levels[term][key] for key in ("df", "den_df", "f")]
        )
    assert smooth[BENDS]["f"] == pytest.approx((4 * levels["dose"]["f"] - line["num(dose)"]["f"]) / 3)


def test_scales_and_the_order_of_rows_change_nothing(fit):
    order = np.random.default_rng(0).permutation(192)
    data = {name: values[order] for name, values in trial().items()}
    other = sp.analyze(FORMULA, data | {"dose": data["dose"] * 1e-9, "y": data["y"] + 1e7})
    assert column(other.tests(), "f") == pytest.approx(column(fit.tests(), "f"), rel=1e-4)
    predicted = other.predict(NEW | {"dose": np.array(NEW["dose"]) * 1e-9})
    assert column(predicted, "estimate") - 1e7 == pytest.approx(column(fit.predict(NEW), "estimate"), abs=1e-4)
    assert column(predicted, "se") == pytest.approx(column(fit.predict(NEW), "se"), rel=1e-4)


def test_errors_of_prediction_under_a_correlation_are_hendersons():
    formula = "y ~ smooth(dose) + Error(block) + ar1(dose | block:variety)"
    model = sp.analyze(formula, trial(step=20, lost=[3]), ddf="satterthwaite")._record.analysis.model
    fit, treatments = model.fit, model.design.treatments
    (spline,), errors = treatments.splines, fit.sources.among(fit.theta, np.arange(95))
    columns = np.hstack([treatments.matrix.by_rows(), spline.bends.of_rows])
    penalty = np.diag([0, 0] + [1 / fit.theta[0]] * spline.bends.count)
    expected = np.linalg.inv(columns.T @ np.linalg.solve(errors, columns) + penalty)
    assert model.smoothing.covariance == pytest.approx(expected, abs=1e-8)


def test_a_curve_that_comes_out_straight_is_a_line_and_says_so():
    dose = np.tile(np.arange(6.0), 2)
    data = {"dose": dose, "y": dose + np.repeat([1, -1], 6) * noise(dose + 1)}
    fit, new = sp.analyze("y ~ smooth(dose)", data), {"dose": [0.5, 4]}
    line = sp.analyze("y ~ num(dose)", data).predict(new)
    for key in ("estimate", "se", "df", "new_upper"):
        assert column(fit.predict(new), key) == pytest.approx(column(line, key))
    assert "straight-smooth" in [note.code for note in fit.notes]
    assert "came out as a straight line" in str(fit)


def test_doses_that_crowd_together_are_offered_a_logarithm():
    dose = np.tile([0.01, 0.1, 1, 10, 100, 1000], 3)
    fit = sp.analyze("y ~ smooth(dose)", {"dose": dose, "y": np.log(dose) + noise(np.arange(18))})
    assert "smooth(log(dose))" in next(note.message for note in fit.notes if note.code == "smooth-too-stiff")


def test_the_command_tells_the_curves_and_flags_extrapolation(tmp_path):
    rows = np.column_stack(list(trial(step=30, lost=()).values()))
    np.savetxt(tmp_path / "trial.csv", rows, "%.6g", ",", header="y,block,variety,dose", comments="")
    result = CliRunner().invoke(main, ["analyze", str(tmp_path / "trial.csv"), FORMULA, "--at", "dose=50,300"])
    text = " ".join(result.stdout.split())
    for words in ("the trend was not straight", "in shape by variety", "cubic P-spline", "at 300 rest on the model's"):
        assert words in text


def test_a_curve_through_every_row_is_refused():
    with pytest.raises(sp.SplitplotError, match="pass through every one"):
        sp.analyze("y ~ smooth(x)", {"x": [1, 2, 3, 4, 5], "y": [1, 3, 4, 4.2, 3.5]})


@pytest.mark.parametrize("is_known", [False, True])
def test_weights_reach_the_curve_and_its_tests(is_known):
    dose = np.tile(np.arange(6.0), 3)
    data = {"dose": dose, "y": np.sqrt(dose) + 0.2 * noise(np.arange(18)), "w": 10.0 + 20 * (np.arange(18) % 4)}
    smooth, levels = (
        sp.analyze(f"y ~ {x}", data, weights="w", weights_known=is_known) for x in ("smooth(dose)", "dose")
    )
    assert smooth.tests()[0]["f"] == pytest.approx(levels.tests()[0]["f"])
    residuals = column(smooth.residuals(), "residual")
    assert residuals @ data["w"] == pytest.approx(0, abs=1e-8)
    assert "P-spline" in str(smooth)


def test_the_page_can_choose_it():
    formula = with_shape(parse("y ~ a*num(x) + num(x)*num(z)"), "x", "smooth")
    assert {term.name for term in formula.treatments} == {"a", "smooth(x)", "num(z)", "a:smooth(x)"}
    assert shape_of(formula, "x") == "smooth"


@pytest.mark.parametrize(
    ("right", "options", "words"),
    [
        ("smooth(variety)", {}, "4 distinct values"),
        ("variety:smooth(dose)", {}, "height of its own"),
        ("smooth(dose) + num(dose)", {}, "whole trend"),
        ("smooth(dose)*num(block)", {}, "only with factors"),
        ("smooth(dose)^2", {}, "its own bends"),
        ("Error(smooth(dose))", {}, "treatment term"),
        ("smooth(dose)", {"method": "moments"}, "fitted by REML"),
        ("smooth(dose)", {"ddf": "strata"}, "several strata"),
        ("smooth(dose)", {"family": "poisson"}, "normal response"),
        ("smooth(dose)", {"show": "equation"}, "no equation"),
    ],
)
def test_refusals(right, options, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze(f"y ~ {right}", trial() | {"y": np.arange(192) % 7}, **options)
