"""Added controls, and quantitative factors."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from tests.support import assert_rows, codes, column, indicators, message, rows_of, trial

CONTROLLED = "y ~ control/(dose*form) + Error(block)"


def with_control(control_forms):
    """In each block, two plots of the control and a 2 × 2 factorial."""
    data = trial(0, ["block"], block=4, plot=6)
    data["dose"] = [0, 0, 1, 1, 2, 2] * 4
    data["form"] = [*control_forms, "dust", "spray", "dust", "spray"] * 4
    del data["plot"]
    return data


@pytest.mark.parametrize("forms", [("none", "none"), (None, None), ("dust", "spray")])
@pytest.mark.parametrize("has_column", [False, True])
def test_a_factorial_with_a_control(forms, has_column):
    data = with_control(forms)
    if has_column:
        data = {**with_control((None, None)), "control": ["yes", "yes", "no", "no", "no", "no"] * 4}
    fit = sp.analyze(CONTROLLED, data, control=None if has_column else "dose=0", compare="none")
    plots = data["y"].reshape(4, 6).mean(axis=0)
    weights = np.array([[2, 2, -1, -1, -1, -1], [0, 0, 1, 1, -1, -1], [0, 0, 1, -1, 1, -1], [0, 0, 1, -1, -1, 1]])
    assert column(fit.anova(), "df") == [3, 1, 1, 1, 1, 16]
    assert column(fit.anova(), "ss")[1:5] == approx(4 * (weights @ plots) ** 2 / (weights**2).sum(axis=1))
    assert column(fit.tests(), "f") == approx(column(fit.anova(), "f")[1:5])
    assert column(fit.means("dose"), "estimate") == approx(plots.reshape(3, 2).mean(axis=1))
    assert sorted(column(fit.means("dose:form"), "estimate")) == approx(sorted([plots[:2].mean(), *plots[2:]]))
    assert "empty-cells" not in codes(fit)


def test_unbalanced_cells_against_the_declared_control():
    data = rows_of(with_control(("none", "none")), np.arange(24) != 3)
    result = sp.analyze(CONTROLLED, data, control="dose=0", means="dose:form").to_dict()
    flat = {**data, "t": np.char.add(data["dose"].astype(str), data["form"])}
    want = sp.analyze("y ~ t + Error(block)", flat).means("t").versus("0none")
    assert_rows(result["comparisons"], [{key: row[key] for key in ("estimate", "se", "df", "p")} for row in want], 1e-5)


def test_the_control_must_be_declared():
    with pytest.raises(sp.SplitplotError, match='control="dose=LEVEL"'):
        sp.analyze(CONTROLLED, with_control(("none", "none")))


def test_a_quadratic_surface_with_a_factor_that_is_hard_to_change():
    data = rows_of(trial(0, ["plot"], plot=9, run=5), np.arange(45) % 8 > 0)
    plots = indicators(data, "plot")
    heat, speed = plots @ np.tile([150.0, 175, 200], 3), indicators(data, "run") @ np.arange(10.0, 60, 10)
    formula = "y ~ num(heat)*num(speed) + num(heat)^2 + num(speed)^2 + Error(plot)"
    fit = sp.analyze(formula, {**data, "heat": heat, "speed": speed})

    def columns(h, s):
        h, s = h - heat.mean(), s - speed.mean()
        return np.column_stack([np.ones_like(h), h, s, h * s, h**2, s**2])

    between, within = column(fit.variance_components(), "variance")
    weight, x = np.linalg.inv(between * plots @ plots.T + within * np.eye(len(heat))), columns(heat, speed)
    beta = np.linalg.solve(x.T @ weight @ x, x.T @ weight @ data["y"])
    assert column(fit.coefficients(), "estimate") == approx(beta)
    assert [(row["estimate"] / row["se"]) ** 2 for row in fit.coefficients()][1:] == approx(column(fit.tests(), "f"))
    means = fit.means("heat", at={"heat": [150, 190], "speed": 20})
    assert column(means, "estimate") == approx(columns(np.array([150.0, 190]), np.full(2, 20.0)) @ beta)
    assert means[1]["levels"] == {"speed": "20", "heat": "190"}


@pytest.mark.parametrize(("control", "dose"), [("form=none", 0), ("form=none", None), ("dose=0", 0)])
def test_a_control_has_no_slope(control, dose):
    data = with_control(("none", "none"))
    data["dose"] = [dose, dose, 1, 1, 3, 3] * 4
    fit = sp.analyze("y ~ control/(form*num(dose)) + Error(block)", data, control=control)
    want = sp.analyze(CONTROLLED, with_control(("none", "none")), control="dose=0")
    assert sorted(column(fit.tests(), "f")) == approx(sorted(column(want.tests(), "f")))
    assert fit.to_dict()["centres"] == {"dose": 2}
    plots = data["y"].reshape(4, 6).mean(axis=0)
    means = {row["levels"]["form"]: row["estimate"] for row in fit.means("form", at={"dose": 3})}
    assert means == approx({"none": plots[:2].mean(), "dust": plots[4], "spray": plots[5]})


def test_a_control_is_recognized_among_empty_cells():
    fit = sp.analyze("y ~ dose*form + Error(block)", with_control(("none", "none")))
    assert 'control/(dose*form) in the formula, and add control="dose=0"' in message(fit, "empty-cells")
