"""The best setting, against Fieller's closed form and searches of a grid."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import splitplot as sp
from splitplot.workflows.reporting import report_of
from tests.postfit.decide.trials import CURVE, SURFACE, A, B, X, codes, composite, doses, figures, findings, noise


def fieller(x, y, slope=0.0):
    """Where b1 + 2 b2 x equals `slope`, and the roots of its t test."""
    (b2, b1, _), unscaled = np.polyfit(x, y, 2, cov="unscaled")
    v = unscaled * np.square(y - np.polyval(np.polyfit(x, y, 2), x)).sum() / (len(x) - 3)
    t, b1 = stats.t.ppf(0.975, len(x) - 3) ** 2, b1 - slope
    roots = np.roots([4 * (b2**2 - t * v[0, 0]), 4 * (b1 * b2 - t * v[0, 1]), b1**2 - t * v[1, 1]])
    return [-b1 / (2 * b2), *np.sort(roots)]


def test_limits_are_fiellers():
    data = doses()
    fit = sp.analyze(CURVE, data)
    assert figures(fit.optimum()[0]) == approx(fieller(X, data["y"]), rel=1e-6)
    setting, response, profit = fit.optimum(price={"y": 200, "x": 1.2})
    assert figures(setting) == approx(fieller(X, data["y"], 1.2 / 200), rel=1e-6)
    assert profit["estimate"] == approx(200 * response["estimate"] - 1.2 * setting["estimate"])


@pytest.mark.parametrize("peak", [10, 130])
def test_doses_over_five_decades(peak):
    data = doses(peak, sd=0.01) | {"dose": 10 ** (X / 40 - 2)}
    row = sp.analyze("y ~ num(log(dose)) + num(log(dose))^2", data).optimum()[0]
    assert figures(row) == approx(np.exp(fieller(np.log(data["dose"]), data["y"])), rel=1e-5)


def test_a_square_root_model_has_limits_down_to_a_dose_of_zero():
    y = 3 * np.sqrt(X) - 0.15 * X + noise(24, 0.5)
    fit = sp.analyze("y ~ num(x) + num(sqrt(x))", {"x": X, "y": y})
    assert figures(fit.optimum()[0]) == approx(np.square(fieller(np.sqrt(X), y)), rel=1e-5)
    assert figures(fit.optimum("min")[0]) == [0, None, 0]


def test_a_price_for_a_log_response_and_a_cubic():
    data, grid = doses(), np.linspace(0, 200, 200_001)
    row = sp.analyze("log(y) ~ num(x) + num(x)^2 + num(x)^3", data).optimum(price={"y": 50, "x": 1})[0]
    profit = 50 * np.exp(np.polyval(np.polyfit(X, np.log(data["y"]), 3), grid)) - grid
    assert row["estimate"] == approx(grid[profit.argmax()], abs=1e-3)


def test_a_target_is_where_the_band_crosses_it():
    fit = sp.analyze(CURVE, doses())
    row = fit.optimum(5.5)[0]
    at, low, high = fit.predict({"x": figures(row)})
    assert [at["estimate"], low["upper"], high["lower"]] == approx([5.5] * 3)
    assert [fit.optimum(goal)[0]["status"] for goal in (5.5, 7.5, 20)] == ["inside", "several", "missed"]


def test_a_target_just_below_a_peak_is_reached():
    fit = sp.analyze(SURFACE, composite(-(A**2) - (B - 0.3) ** 2))
    target = fit.optimum()[2]["estimate"] - 1e-7
    assert fit.optimum(target)[0]["status"] == "several"


def test_each_level_that_interacts_has_its_own():
    data = doses()
    rows = sp.analyze("y ~ v*(num(x) + num(x)^2)", data).optimum()
    assert [row["levels"] for row in rows] == [{"v": "p"}] * 2 + [{"v": "q"}] * 2
    assert rows[2]["estimate"] == approx(fieller(X[12:], data["y"][12:])[0])


def test_a_control_is_no_dose():
    data = doses() | {"control": np.where(X == 0, "none", "treated")}
    row = sp.analyze("y ~ control/(num(x) + num(x)^2)", data).optimum()[0]
    assert (row["estimate"], row["levels"]) == (approx(fieller(X[X > 0], data["y"][X > 0])[0]), {})


@pytest.mark.parametrize(("at", "value"), [(None, None), ("z=1", 1)])
def test_a_covariate_is_held(at, value):
    data = doses() | {"z": noise(24, 1, 5)}
    fit = sp.analyze(CURVE + " + num(z)", data, optimum="max", at=at)
    b = np.linalg.lstsq(np.column_stack([X**0, X, X**2, data["z"]]), data["y"])[0]
    best = -b[1] / (2 * b[2])
    assert fit.optimum()["estimate"] == approx([best, b @ [1, best, best**2, value or data["z"].mean()]])
    assert ("held-covariate" in codes(fit)) == (at is None)


def quadratic(data):
    return np.linalg.lstsq(np.column_stack([A**0, A, B, A * B, A**2, B**2]), data["y"])[0]


def test_two_numbers():
    data = composite(-((A - 0.3) ** 2) - 2 * (B + 0.2) ** 2 + A * B)
    b, fit = quadratic(data), sp.analyze(SURFACE, data)
    assert fit.optimum()["estimate"][:2] == approx(np.linalg.solve([[2 * b[4], b[3]], [b[3], 2 * b[5]]], -b[1:3]))
    rows = sp.analyze(SURFACE, data, at="a=-1,1", optimum="max").optimum()
    assert rows["estimate"][::2] == approx([-(b[2] + b[3] * a) / (2 * b[5]) for a in (-1, 1)])


def test_a_central_composite_keeps_out_of_its_empty_corners():
    data = composite(-((A - 1.3) ** 2) - (B - 0.8) ** 2)
    fit, share = sp.analyze(SURFACE, data, optimum="max"), np.linspace(0, 1, 10_001)
    a, b = 1 + share * (np.sqrt(2) - 1), 1 - share
    best = (quadratic(data) @ [a**0, a, b, a * b, a**2, b**2]).argmax()
    assert fit.optimum()["estimate"][:2] == approx([a[best], b[best]], abs=1e-3)
    assert "lies outside" in findings(fit)[0]


@pytest.mark.parametrize(
    ("formula", "data", "status", "code", "words"),
    [
        (CURVE, {"x": X, "y": noise(24, 1, 1)}, "flat", "flat-surface", "may be chance alone"),
        (SURFACE, composite(A**2 - B**2), "saddle", "saddle", "is a saddle"),
        (CURVE, doses(400, 0.02), "edge", "optimum-at-edge", "still improves towards that end of x"),
        (CURVE, doses(215, 0.4), "edge", "optimum-at-edge", "or more, with no upper limit"),
        (CURVE, {"x": X, "y": (X / 100 - 1) ** 2 + noise(24, 0.1)}, "edge", "several-settings", "no limit on either"),
        (CURVE, doses(170, 1.5, 0), "open", "open-limits", "or more, with no upper limit"),
        (CURVE, {"x": [1, 2, 3], "y": [1, 3, 2]}, "untested", "open-limits", "no error to judge it by"),
    ],
)
def test_what_is_no_plain_answer_is_said(formula, data, status, code, words):
    fit = sp.analyze(formula, data, optimum="max")
    assert fit.optimum()[0]["status"] == status
    assert code in codes(fit)
    assert "Caution" in str(fit)
    assert words in findings(fit)[0]
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["optimum"][0]["status"] == status


def test_two_peaks_that_may_tie_share_their_limits():
    x = np.tile(np.linspace(-1.5, 1.5, 7), 3)
    fit = sp.analyze(CURVE + " + num(x)^3 + num(x)^4", {"x": x, "y": -((x**2 - 1) ** 2) + noise(21, 0.2)})
    row = fit.optimum()[0]
    assert row["status"] == "rival"
    assert row["lower"] < -0.9 < 0.9 < row["upper"]


@settings(max_examples=12, deadline=None)
@given(*[st.floats(-1e4, 1e4), st.floats(1e-2, 1e3)] * 2)
def test_nothing_depends_on_an_origin_or_a_unit(start, step, base, unit):
    data = doses()
    moved = sp.analyze(CURVE, {"x": start + step * X, "y": base + unit * data["y"]})
    fit, keys = sp.analyze(CURVE, data), ("estimate", "lower", "new_upper")
    assert (np.array(figures(moved.optimum()[0])) - start) / step == approx(figures(fit.optimum()[0]), rel=1e-5)
    there = figures(moved.predict({"x": [start + step * 70]})[0], *keys)
    assert (np.array(there) - base) / unit == approx(figures(fit.predict({"x": [70]})[0], *keys), rel=1e-6)
    assert moved.lack_of_fit()[0]["p"] == approx(fit.lack_of_fit()[0]["p"], rel=1e-5)


def test_years_keep_their_digits():
    data = doses() | {"x": 2000 + X / 40}
    fit = sp.analyze(CURVE, data, optimum="max", show="equation")
    assert f"at x {fieller(data['x'], data['y'])[0]:.2f}" in findings(fit)[0]
    written = findings(fit)[1].split(" = ")[1].rstrip(".").replace("−", "-").replace("×", "*").replace("^", "**")
    assert eval(written, {"x": 2002}) == approx(np.polyval(np.polyfit(X, data["y"], 2), 80), abs=1e-3)


def test_each_response_has_its_own_price():
    data = doses() | {"w": doses(seed=1)["y"]}
    fits = sp.analyze_each("y + w ~ num(x) + num(x)^2", data, price={"y": 100, "w": 300, "x": 1})
    found = [each["optimum"][0]["estimate"] for each in pickle.loads(pickle.dumps(fits)).to_dict()]
    assert found == approx([fieller(X, data["y"], 1 / 100)[0], fieller(X, data["w"], 1 / 300)[0]])


def plateau():
    return {"x": X, "y": np.minimum(X, 60) / 10 + noise(24, 0.1), "block": np.repeat(list("pqrs"), 6)}


@pytest.mark.parametrize("more", ["", " + Error(block)", " + block", " + num(z)", " + block + num(z)"])
@pytest.mark.parametrize("goal", ["max", 4])
def test_a_curve_that_does_not_fit_has_no_limits(more, goal):
    data = plateau() | {"z": noise(24, 1, 5)}
    fit = sp.analyze(CURVE + more, data, optimum=goal, show="lack-of-fit")
    setting, response = fit.to_dict()["optimum"]
    assert (setting["status"], *figures(setting, "lower", "upper")) == ("lack-of-fit", None, None)
    assert figures(response, "lower", "upper") == [None, None]
    assert [note.code for note in fit.notes].count("lack-of-fit") == 1
    assert "withheld" in findings(fit)[0]
    assert "95% limits" not in " ".join(findings(fit)[:2])

    others = [np.eye(4).repeat(6, axis=0)] * ("block" in more) + [data["z"]] * ("z" in more)
    left = [
        np.square(data["y"] - x @ np.linalg.lstsq(x, data["y"])[0]).sum()
        for x in (np.column_stack([np.vander(X / 100, count), *others]) for count in (3, 6))
    ]
    df = 18 - 3 * ("block" in more) - ("z" in more)
    assert fit.lack_of_fit()[0]["f"] == approx((left[0] - left[1]) / 3 / (left[1] / df))


def test_the_plot_of_a_curve_that_does_not_fit_has_no_band_or_bar():
    (plot,) = (
        p for p in report_of(sp.analyze(CURVE, plateau(), optimum="max")._record).parts[0].plots if p.name == "curve"
    )
    axes = plot.drawing().axes[0]
    assert "does not fit" in plot.caption
    assert not axes.collections[0].get_paths()
    assert np.isnan(axes.lines[1].get_xdata()).all()


def test_limits_stay_where_the_curve_fits_or_cannot_be_tested():
    assert "for lack of fit, p = " in " ".join(sp.analyze(CURVE, doses()).optimum().footnotes)
    once = sp.analyze(CURVE, {name: values[:6] for name, values in doses().items()}).optimum()
    assert "cannot test" in " ".join(once.footnotes)
    assert np.isfinite(figures(once[1])).all()


def test_a_blank_at_dose_zero_does_not_stop_the_sources_from_reaching_a_target():
    dose, source = np.tile([0.0, 1, 2, 4, 1, 2, 4], 3), np.tile(["blank", *"sss", *"ttt"], 3)
    x = np.column_stack([np.ones(21), dose * (source == "s"), dose * (source == "t")])
    y = x @ [10, 3, 2] + np.random.default_rng(1).normal(0, 0.3, 21)
    intercept, *slopes = np.linalg.lstsq(x, y)[0]
    rows = sp.analyze("y ~ num(dose) + source:num(dose)", {"dose": dose, "source": source, "y": y}).optimum(15)
    found = [row["estimate"] for row in rows if row["term"] == "dose"]
    assert found == pytest.approx((15 - intercept) / np.array(slopes), rel=1e-4)


@pytest.mark.parametrize("mean", [A + B, A - B**2])
def test_no_shape_is_claimed_for_a_bend_that_is_not_established(mean):
    data = composite(mean - 0.1 * B**2)
    b, fit = quadratic(data), sp.analyze(SURFACE, data, optimum="max")
    assert 4 * b[4] * b[5] < b[3] ** 2  # the fitted surface is a saddle
    assert fit.optimum()[0]["status"] == "edge"
    assert "do not establish how the fitted y curves" in findings(fit)[0]
    assert "saddle" not in " ".join([*findings(fit), str(fit)])


def test_a_factor_is_held_at_a_level_with_all_rows_in_the_fit():
    data = doses()
    data["y"] = data["y"] + 5 * (data["v"] == "q")
    data = {name: values[(data["v"] == "p") | (X < 100)] for name, values in data.items()}
    x, is_q = data["x"], data["v"] == "q"
    b = np.linalg.lstsq(np.column_stack([x**0, is_q, x, x**2]), data["y"])[0]
    rows = sp.analyze(f"{CURVE} + v", data, optimum="max", at="v=Q").optimum()
    assert rows["estimate"] == approx([-b[2] / (2 * b[3]), b[0] + b[1] - b[2] ** 2 / (4 * b[3])])
    assert [row["levels"] for row in rows] == [{"v": "q"}] * 2
    assert len(sp.analyze(f"{CURVE} + v", data, optimum="max", at={"v": ["p", "q"]}).optimum()) == 4
    assert len(sp.analyze("y ~ v*(num(x) + num(x)^2)", data, optimum="max", at="v=p").optimum()) == 2
    with pytest.raises(sp.SplitplotError, match="v has no level 'r'"):
        sp.analyze(f"{CURVE} + v", data, optimum="max", at="v=r")
