"""Named curves, against dense generalized least squares by SciPy's own search."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize_scalar
from scipy.special import stdtrit

import splitplot as sp

DOSES = np.array([0.0, 10, 20, 40, 60, 90, 130, 200])
CURVES = {
    "linear_plateau": (lambda x, a, b, j: a + (b - a) * np.minimum(x, j) / j, (3, 9, 75)),
    "quadratic_plateau": (lambda x, a, b, j: b - (b - a) * (1 - np.minimum(x, j) / j) ** 2, (3, 9, 110)),
    "asymptotic": (lambda x, a, b, r: b - (b - a) * np.exp(-r * x), (3, 9, 0.025)),
    "michaelis_menten": (lambda x, u, h: u * x / (h + x), (9, 30)),
    "logistic": (lambda x, u, m, s: u / (1 + np.exp(-(x - m) / s)), (9, 50, 15)),
    "gompertz": (lambda x, u, m, s: u * np.exp(-np.exp(-(x - m) / s)), (9, 40, 25)),
    "log_logistic": (lambda x, a, b, e, s: a + (b - a) / (1 + (x / e) ** s), (1, 9, 40, 2)),
}


def trial(name, seed=1, levels=1):
    """Four blocks, shuffled, with two rows lost."""
    random, (mean, truth) = np.random.default_rng(seed), CURVES[name]
    block, level, dose = np.indices((4, levels, len(DOSES))).reshape(3, -1)
    y = mean(DOSES[dose], *truth) + random.normal(0, 0.6, 4)[block] + random.normal(0, 0.3, len(dose))
    rows = random.permutation(len(y))[2:]
    return {"block": block[rows], "v": np.array([f"v{at}" for at in level[rows]]), "x": DOSES[dose[rows]], "y": y[rows]}


def whitening(fit, data):
    blocks, within = fit.variance_components()["variance"]
    v = blocks * (data["block"] == data["block"][:, None]) + within * np.eye(len(data["y"]))
    return np.linalg.inv(np.linalg.cholesky(v))


def best_fit(residuals, start):
    return least_squares(residuals, start, x_scale=np.abs(start), ftol=1e-13, xtol=1e-13)


@pytest.mark.parametrize("name", CURVES)
def test_estimates_errors_and_limits_are_those_of_dense_gls(name):
    data, (mean, truth) = trial(name), CURVES[name]
    fit = sp.analyze(f"y ~ {name}(x) + Error(block)", data, method="reml", ddf="satterthwaite")
    table, white = fit.curve(), whitening(fit, data)
    best = best_fit(lambda p: white @ (data["y"] - mean(data["x"], *p)), truth)
    assert table["estimate"] == pytest.approx(best.x, rel=1e-4)
    assert table["se"] == pytest.approx(np.sqrt(np.linalg.inv(best.jac.T @ best.jac).diagonal()), rel=1e-3)
    for at, row in enumerate(table):
        for limit in row["lower"], row["upper"]:
            held = best_fit(
                lambda p, at=at, limit=limit: white @ (data["y"] - mean(data["x"], *np.insert(p, at, limit))),
                np.delete(best.x, at),
            )
            assert np.sqrt(2 * (held.cost - best.cost)) == pytest.approx(stdtrit(row["df"], 0.975), rel=2e-3)
    assert fit.means("x", at={"x": [35]})[0]["estimate"] == pytest.approx(mean(35, *best.x), rel=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_a_linear_plateau_is_the_best_of_all_joins(seed):
    x = np.repeat(DOSES, 2)
    y = np.minimum(x, 60) / 15 + np.random.default_rng(seed).normal(0, 0.7, len(x))

    def squares(join):
        return np.linalg.lstsq(np.vander(np.minimum(x, join), 2), y)[1][0]

    pieces = [minimize_scalar(squares, bounds=ends).fun for ends in pairwise(DOSES[1:])]
    fit = sp.analyze("y ~ linear_plateau(x)", {"x": x, "y": y})
    least = min(*pieces, *map(squares, DOSES[1:]))
    assert fit.variance_components()[0]["variance"] * (len(x) - 3) == pytest.approx(least, rel=1e-5)


def test_awkward_scales_change_nothing():
    data, formula = trial("log_logistic"), "y ~ log_logistic(x) + Error(block)"
    plain, moved = (sp.analyze(formula, d).curve() for d in (data, data | {"x": data["x"] / 1e9, "y": data["y"] + 1e8}))
    for key in "estimate", "lower", "upper":
        assert (moved[key] - [1e8, 1e8, 0, 0]) * [1, 1, 1e9, 1] == pytest.approx(plain[key], rel=1e-4)


@pytest.mark.parametrize("name", ["linear_plateau", "quadratic_plateau", "asymptotic"])
def test_a_plateau_beyond_the_data_has_no_number(name):
    x = np.repeat(DOSES, 3)
    y = x / 20 + (x / 200) ** 2 + np.random.default_rng(0).normal(0, 0.3, len(x))
    fit = sp.analyze(f"y ~ {name}(x)", {"x": x, "y": y})
    plateau = fit.to_dict()["curve"][1]
    assert (plateau["estimate"], plateau["upper"]) == (None, None)
    assert plateau["lower"] > 9
    assert "not-reached" in [note.code for note in fit.notes]


def test_a_test_is_walds_on_the_log_scale_and_a_ratio_has_profile_limits():
    data, (mean, _) = trial("log_logistic", levels=2), CURVES["log_logistic"]
    fit = sp.analyze("y ~ log_logistic(x, lower = 1, ed50 = v) + Error(block)", data, ddf="satterthwaite")
    white, is_first = whitening(fit, data), data["v"] == "v0"

    def residuals(p):
        return white @ (data["y"] - mean(data["x"], 1, p[0], p[1] * np.exp(p[3] * is_first), p[2]))

    best, (test,) = best_fit(residuals, [9, 40, 2, 0.1]), fit.tests()
    assert test["term"] == "v:ed50"
    assert test["f"] == pytest.approx(best.x[3] ** 2 / np.linalg.inv(best.jac.T @ best.jac)[3, 3], rel=1e-3)
    model = pickle.loads(pickle.dumps(fit))._record.analysis.model
    ratio = model.profile(lambda a, b: np.log(a["ed50"] / b["ed50"]), model.curves, 0.95)
    held = best_fit(lambda p: residuals([*p, ratio.upper]), best.x[:3])
    assert np.sqrt(2 * (held.cost - best.cost)) == pytest.approx(stdtrit(ratio.df, 0.975), rel=2e-3)


def test_one_of_many_curves_has_the_limits_of_the_whole_problem(monkeypatch):
    data, formula = trial("michaelis_menten", levels=24), "y ~ v*michaelis_menten(x) + Error(block)"
    local = sp.analyze(formula, data).curve()
    monkeypatch.setattr("splitplot.models.curves.squares._FEW_UNKNOWNS", 100)
    monkeypatch.setattr("splitplot.models.curves.squares._LITTLE_WORK", 1e9)
    model = sp.analyze(formula, data)._record.analysis.model
    whole = model.profile(lambda curve: curve["half"], model.curves[:1], 0.95)
    assert (local[24]["lower"], local[24]["upper"]) == pytest.approx(whole[3:], rel=2e-3)


def test_another_curve_is_refitted_by_ml():
    data = trial("logistic")
    ranked = {row["formula"]: row for row in sp.analyze("y ~ gompertz(x)", data).curves()}
    best = best_fit(lambda p: data["y"] - CURVES["logistic"][0](data["x"], *p), (9, 50, 15))
    expected = -len(data["y"]) / 2 * (np.log(4 * np.pi * best.cost / len(data["y"])) + 1)
    assert ranked["y ~ logistic(x)"]["log_likelihood"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "right",
    [
        "v*logistic(x) + Error(block/v)",
        "v + num(z) + logistic(x) + ar1(num(x) | block:v)",
        "logistic(x, upper = v + Error(block:v), middle = Error(block))",
    ],
)
def test_fitted_values_and_reports_in_every_form(right, tmp_path):
    data = trial("logistic", levels=3)
    data["z"] = np.sin(np.arange(len(data["y"])))
    fit = sp.analyze(f"y ~ {right}", data, means="v", at="x=60", compare="tukey", show=["checks", "predictions"])
    assert 0.15 < fit.residuals()["residual"].std() < 0.8
    assert fit.means("v", at={"x": [200]})["estimate"] == pytest.approx(data["y"][data["x"] == 200].mean(), abs=0.6)
    assert "The curve of y on x" in str(fit)


@pytest.mark.parametrize(
    ("right", "change", "words"),
    [
        ("log_logistic(x)", {"x": lambda x: x.clip(0, 20)}, "3 distinct"),
        ("log_logistic(x)", {"x": lambda x: x - 1}, "negative"),
        ("gompertz(x, top = 1)", {}, "no parameter top. It has upper"),
        ("asymptotic(x)", {"y": lambda y: np.sin(np.arange(len(y)) ** 2)}, "flat"),
        ("logistic(x) + gompertz(x)", {}, "one curve"),
    ],
)
def test_refusals_name_the_cause(right, change, words):
    data = trial("log_logistic")
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze(f"y ~ {right}", data | {name: changed(data[name]) for name, changed in change.items()})
