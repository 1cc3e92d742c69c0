"""What is read from a named curve, against dense generalized least squares by SciPy's own searches."""

import json
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import fdtrc, stdtrit

import splitplot as sp
from splitplot.display.caller import called_from
from splitplot.display.cures import marks_in
from tests.models.test_curves import CURVES, DOSES, best_fit, trial, whitening

PRICES = {"y": 50, "x": 1}


def fitted_trial(name, data=None):
    data = trial(name) if data is None else data
    return sp.analyze(f"y ~ {name}(x) + Error(block)", data, method="reml", ddf="satterthwaite"), data


def rise_at(name, fit, data, gap):
    """The root of the rise in the sum of squares, when the parameters must make `gap` zero."""
    (mean, truth), white = CURVES[name], whitening(fit, data)
    best = best_fit(lambda p: white @ (data["y"] - mean(data["x"], *p)), truth)
    held = best_fit(lambda p: np.append(white @ (data["y"] - mean(data["x"], *p)), 1e3 * gap(p)), best.x)
    return np.sqrt(2 * (held.cost - best.cost))


def assert_limits(name, fit, data, row, gap):
    """The df lie between those of the blocks' contrasts and those within them, and near the latter."""
    for limit in row["lower"], row["upper"]:
        rise = rise_at(name, fit, data, lambda p, limit=limit: gap(limit, p))
        assert stdtrit(27, 0.975) - 0.01 < rise < stdtrit(20, 0.975)


@pytest.mark.parametrize("name", CURVES)
def test_an_effective_dose_gives_its_share_of_the_change(name):
    (fit, data), mean = fitted_trial(name), CURVES[name][0]
    first = -1e3 if name in ("logistic", "gompertz") else 0.0

    def gap(x, p):
        start, there, end = mean(np.array([first, x, 1e12]), *p)
        return (there - start) / (end - start) - 0.8

    (row,) = fit.effective_doses(80)
    assert gap(row["estimate"], fit.curve()["estimate"]) == pytest.approx(0, abs=1e-8)
    assert_limits(name, fit, data, row, gap)


@pytest.mark.parametrize("name", [name for name in CURVES if name != "linear_plateau"])
def test_the_best_paying_rate_is_where_the_slope_meets_the_price(name):
    mean, data = CURVES[name][0], trial(name)
    data["y"] = 10 - data["y"] if name == "log_logistic" else data["y"]
    fit, data = fitted_trial(name, data)
    rate, response, profit = fit.optimum(price=PRICES)
    fitted = fit.curve()["estimate"]
    best = minimize_scalar(lambda x: x - 50 * mean(x, *fitted), bounds=(45, 200), options={"xatol": 1e-8})
    assert [rate["estimate"], profit["estimate"]] == pytest.approx([best.x, -best.fun], rel=1e-6)
    assert response["estimate"] == pytest.approx(mean(best.x, *fitted))
    if name != "log_logistic":
        assert_limits(name, fit, data, rate, lambda x, p: 50 * (mean(x + 0.01, *p) - mean(x - 0.01, *p)) / 0.02 - 1)


def test_a_linear_plateau_pays_at_its_join_or_not_at_all():
    fit, _ = fitted_trial("linear_plateau")
    intercept, plateau, join = fit.curve()
    slope, keys = (plateau["estimate"] - intercept["estimate"]) / join["estimate"], ("estimate", "lower", "upper")
    for rows in fit.optimum(), fit.optimum(price=PRICES):
        assert [rows[0][key] for key in keys] == pytest.approx([join[key] for key in keys], rel=1e-4)
        assert rows[1]["estimate"] == pytest.approx(plateau["estimate"])
    doubtful, dear = (fit.optimum(price={"y": 1, "x": share * slope})[0] for share in (0.99, 2))
    assert (doubtful["status"], doubtful["lower"]) == ("rival", 0)
    assert [dear[key] for key in keys] == [0, 0, 0]


def test_a_target_and_a_price_are_on_the_scale_of_measurement():
    data = trial("asymptotic")
    data["y"] = np.exp(data["y"] / 4)
    fit, mean = sp.analyze("log(y) ~ asymptotic(x) + Error(block)", data), CURVES["asymptotic"][0]
    fitted = fit.curve()["estimate"]
    assert fit.optimum(6)[0]["estimate"] == pytest.approx(brentq(lambda x: np.exp(mean(x, *fitted)) - 6, 0, 200))
    best = minimize_scalar(lambda x: x - 50 * np.exp(mean(x, *fitted)), bounds=(20, 200), options={"xatol": 1e-8})
    assert fit.optimum(price=PRICES)[0]["estimate"] == pytest.approx(best.x, rel=1e-6)
    assert fit.optimum(np.exp(fitted[1] - 0.03))[0]["upper"] is None  # the plateau may fall short of it
    assert fit.optimum(100)[0]["status"] == "missed"


def test_what_is_not_reached_has_no_number():
    data = trial("quadratic_plateau")
    short = {name: values[data["x"] <= 60] for name, values in data.items()}
    fit = sp.analyze("y ~ quadratic_plateau(x) + Error(block)", short, optimum="max", effective=50)
    result = fit.to_dict()
    assert [(row["estimate"], row["status"]) for row in result["optimum"]] == [(None, "above"), (None, None)]
    assert [(row["estimate"], row["status"]) for row in result["effective_doses"]] == [(None, "unreached")]
    assert "is not reached: it lies above 60" in " ".join(str(fit).split())
    endless, _ = fitted_trial("asymptotic")
    assert [(row["estimate"], row["status"]) for row in endless.optimum()] == [(None, "endless"), (None, None)]
    assert endless.optimum("min")[0]["estimate"] == 0


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_relative_potency_is_the_ratio_at_any_scale(unit):
    data = trial("log_logistic", levels=2)
    data["x"] = data["x"] * np.where(data["v"] == "v0", unit, 3 * unit)
    fit = sp.analyze("y ~ log_logistic(x, ed50 = v) + Error(block)", data)
    (ratio,), (first, second) = fit.relative_potency(), fit.effective_doses(50)["estimate"]
    assert [first, second] == pytest.approx([row["estimate"] for row in fit.curve() if row["term"] == "ed50"])
    assert ratio["estimate"] == pytest.approx(first / second)
    assert 0.28 < ratio["lower"] < 1 / 3 < ratio["upper"] < 0.4


def test_a_dose_comes_back_from_its_logarithm():
    data = trial("log_logistic")
    data = {name: values[data["x"] > 0] for name, values in data.items()}
    on_logs, plain = (
        sp.analyze(f"y ~ {curve} + Error(block)", data).effective_doses([20, 50])
        for curve in ("logistic(log(x))", "log_logistic(x, lower = 0)")
    )
    for key in ("estimate", "se", "lower", "upper"):
        assert on_logs[key] == pytest.approx(plain[key], rel=1e-3)


def test_lack_of_fit_is_the_extra_sum_of_squares_with_weights_too():
    data, (mean, truth) = trial("logistic"), CURVES["asymptotic"]
    data["w"] = 1.0 + data["block"]
    root, codes = np.sqrt(data["w"]), np.searchsorted(DOSES, data["x"])
    (row,) = sp.analyze("y ~ asymptotic(x)", data, weights="w").lack_of_fit()
    left = 2 * best_fit(lambda p: root * (data["y"] - mean(data["x"], *p)), truth).cost
    means = np.bincount(codes, data["w"] * data["y"]) / np.bincount(codes, data["w"])
    pure = data["w"] @ (data["y"] - means[codes]) ** 2
    f = (left - pure) / 5 / (pure / 22)
    assert [row["df"], row["den_df"], row["f"], row["p"]] == pytest.approx([5, 22, f, fdtrc(5, 22, f)], rel=1e-4)


def test_the_equation_gives_the_predictions():
    fit, _ = fitted_trial("michaelis_menten")
    text = fit.equation()[0]["equation"].removeprefix("y = ").replace("·", "*")
    assert eval(text, {"x": 35}) == pytest.approx(fit.predict({"x": [35]})[0]["estimate"], rel=1e-4)


@pytest.mark.parametrize("start", ["v*(num(x) + num(x)^2)", "quadratic_plateau(x, join = v)"])
def test_each_ranked_curve_is_what_its_formula_gives(start):
    data = trial("quadratic_plateau", levels=2)
    ranking = pickle.loads(pickle.dumps(sp.analyze(f"y ~ {start} + Error(block)", data).curves(price=PRICES)))
    assert (len(ranking), ranking["given"].sum()) == (8, 1)
    assert not any("michaelis" in each for each in ranking["formula"])  # it starts from 0, and these data from 3
    assert (np.diff(ranking["aic"]) >= 0).all()
    json.dumps(ranking.to_dict(), allow_nan=False)
    for row in (row for row in ranking if "^2" in row["formula"] or "asymptotic" in row["formula"]):
        fit = sp.analyze(row["formula"], data, method="ml")
        assert row["aic"] == pytest.approx(fit.to_dict()["aic"])
        rates = [each["estimate"] for each in fit.optimum(price=PRICES) if each["term"] == "x"]
        assert [each["estimate"] for each in row["optima"]] == pytest.approx(rates)


def test_a_polynomial_that_does_not_fit_offers_the_curves():
    with called_from("page"):
        result = sp.analyze("y ~ num(x) + Error(block)", trial("asymptotic"), show="lack-of-fit").to_dict()
    (note,) = (note for note in result["notes"] if note["code"] == "lack-of-fit")
    assert [mark["cure"]["added"] for mark in marks_in(note["message"])] == [{"show": "curves"}]


def test_a_step_between_two_rates_places_no_best_rate():
    data = trial("linear_plateau")
    coarse = {name: values[np.isin(data["x"], [0, 90, 130, 200])] for name, values in data.items()}
    coarse["y"] = coarse["y"] + (coarse["x"] == 90) * 0.5
    row = sp.analyze("y ~ linear_plateau(x) + Error(block)", coarse).optimum()[0]
    assert (row["estimate"], row["status"]) == (None, "between")
