"""Predictions, the equation and lack of fit, against R and dense matrices."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import splitplot as sp
from tests.postfit.decide.trials import CURVE, X, codes, doses, figures, findings, noise
from tests.support import from_r

R = from_r("decisions")
PLAIN = "yield ~ tillage*num(nitrogen) + num(nitrogen)^2"
TEST = ("df", "den_df", "f", "p")
BLOCK = np.repeat(np.arange(4), 6)


def test_predictions_are_those_of_lm():
    fit = sp.analyze(PLAIN, sp.example("strips"), predict={"tillage": ["plough"] * 2, "nitrogen": [30, 250]})
    for row, mean, new in zip(fit.to_dict()["predicted"], R["mean"], R["new"], strict=True):
        assert figures(row) == approx(mean)
        assert figures(row, "estimate", "new_lower", "new_upper") == approx(new)
    assert "extrapolation" in codes(fit)


def test_the_equation_is_that_of_lm():
    fit = sp.analyze(PLAIN, sp.example("strips"))
    rows = {(row["term"], *row["levels"].values()): figures(row, "estimate", "se") for row in fit.equation()}
    assert rows["nitrogen^2",] == approx([R["coefficients"]["I(nitrogen^2)"], R["se"]["I(nitrogen^2)"]], rel=1e-4)
    for level in R["levels"]:  # whichever level is the reference, each has one line
        line = [
            rows[a,][0] + rows.get((b, level), [0])[0]
            for a, b in (("(constant)", "tillage"), ("nitrogen", "tillage:nitrogen"))
        ]
        known = R["coefficients"]
        intercept = known["(Intercept)"] + known.get(f"tillage{level}", 0)
        assert line == approx([intercept, known["nitrogen"] + known.get(f"tillage{level}:nitrogen", 0)])
    assert fit.r_squared()["estimate"] == approx(R["r_squared"])


def test_lack_of_fit_is_that_of_anova():
    assert figures(sp.analyze(PLAIN, sp.example("strips")).lack_of_fit()[0], *TEST) == approx(R["lack"])
    fit = sp.analyze("yield ~ num(nitrogen) + num(nitrogen)^2 + Error(block)", sp.example("nitrogen"))
    assert figures(fit.lack_of_fit()[0], *TEST) == approx(R["lack_in_blocks"])


def test_whole_plots_have_their_own_lack_of_fit():
    plot, b = np.repeat(np.arange(8), 3), np.tile([1, 2, 3], 8)
    a = plot % 4
    y = a**2 + b + noise(8, 0.3)[plot] + noise(24, 0.3, 1)
    fit = sp.analyze("y ~ num(a) + num(b) + Error(plot)", {"plot": plot, "a": a, "b": b, "y": y}, show="lack-of-fit")
    means = y.reshape(2, 4, 3).mean(axis=2)
    line = np.polyval(np.polyfit(range(4), means.mean(axis=0), 1), range(4))
    f = np.square(means.mean(axis=0) - line).sum() / means.var(axis=0, ddof=1).mean()
    assert figures(fit.lack_of_fit()[0], "stratum", *TEST) == [
        "plot",
        2,
        approx(4),
        approx(f),
        approx(stats.f.sf(f, 2, 4)),
    ]
    assert "lack-of-fit" in codes(fit)


@pytest.mark.parametrize(
    ("units", "lost", "method"), [("Error(block)", 0, "auto"), ("Error(block)", 2, "auto"), ("Error(block)", 2, "ml")]
)
def test_a_new_run_has_every_variance(units, lost, method):
    data = doses() | {"block": BLOCK}
    data = {name: own[lost:] for name, own in (data | {"y": data["y"] + noise(4, 1, 3)[BLOCK]}).items()}
    fit = sp.analyze(f"{CURVE} + {units}", data, method=method, **({"ddf": "satterthwaite"} if lost else {}))
    between, within = fit.variance_components()["variance"]
    v = between * (data["block"][:, None] == data["block"]) + within * np.eye(24 - lost)
    x, at = np.vander(data["x"], 3), np.array([70**2, 70, 1])
    covariance = np.linalg.inv(x.T @ np.linalg.solve(v, x))
    row = fit.predict({"x": [70]})[0]
    assert row["estimate"] == approx(at @ covariance @ x.T @ np.linalg.solve(v, data["y"]))
    t = (row["new_upper"] - row["estimate"]) / np.sqrt(at @ covariance @ at + between + within)
    assert stats.t.ppf(0.975, 21) < t < stats.t.ppf(0.975, 3)


def test_a_new_run_has_the_variance_of_its_own_group():
    y = noise(24, 1) * np.repeat([1, 5], 12)
    row = sp.analyze("y ~ v + unequal(v)", doses() | {"y": y}).predict({"v": ["q"]})[0]
    assert row["new_upper"] == approx(
        y[12:].mean() + stats.t.ppf(0.975, 11) * y[12:].std(ddof=1) * np.sqrt(13 / 12), 1e-4
    )


def test_a_dose_tells_whether_a_setting_is_the_control():
    data = doses() | {"control": np.where(X == 0, "none", "treated")}
    fit = sp.analyze("y ~ control/(num(x) + num(x)^2)", data, predict={"x": [0, 70]})
    curve = np.polyfit(X[X > 0], data["y"][X > 0], 2)
    assert [row["estimate"] for row in fit.to_dict()["predicted"]] == approx(
        [data["y"][X == 0].mean(), np.polyval(curve, 70)]
    )
    assert "extrapolation" not in codes(fit)


def test_a_new_count_has_the_poissons_spread():
    y = np.random.default_rng(0).poisson(20, 24)
    fit = sp.analyze("y ~ v + offset(log(area))", doses() | {"y": y, "area": np.full(24, 2)}, family="poisson")
    row = fit.predict({"v": ["p"], "area": [6]})[0]
    rates = np.exp(stats.norm.ppf((np.arange(999) + 0.5) / 999, np.log(3 * y[:12].mean()), y[:12].sum() ** -0.5))
    chances = stats.poisson.cdf(np.arange(200)[:, None], rates).mean(axis=1)
    assert figures(row, "observed_lower", "observed_upper", "size") == [*np.searchsorted(chances, [0.025, 0.975]), 6]
    assert fit.predict({"v": ["p"]})[0]["size"] == approx(2)


@pytest.mark.parametrize(
    ("left", "family", "name", "top"),
    [
        ("cbind(emerged, failed)", "binomial", "seeds", 40),
        ("cbind(emerged, failed)", "beta-binomial", "seeds", 40),
        ("aphids", "negative-binomial", "seeds", np.inf),
        ("cover", "beta", "blight", 100),
        ("score", "ordinal", "blight", 9),
    ],
)
def test_each_family_predicts_its_means_and_a_possible_observation(left, family, name, top):
    factor = "water" if name == "seeds" else "fungicide"
    fit = sp.analyze(f"{left} ~ {factor} + Error({'site:' * (name == 'seeds')}block)", sp.example(name), family=family)
    mean, keys = fit.means(factor)[0], ("back_estimate", "back_lower", "back_upper")
    row = fit.predict({factor: [mean["levels"][factor]]})[0]
    assert figures(row, *keys) == approx(figures(mean, *keys))
    assert 0 <= row["observed_lower"] < row["back_estimate"] * (row["size"] or 1) < row["observed_upper"] <= top


def test_many_varieties():
    variety, x = np.repeat([f"g{at}" for at in range(420)], 3), np.tile([0.0, 1, 2], 420)
    y = -((x - 1.2) ** 2) + noise(1260, 0.2) + noise(420, 1, 1).repeat(3)
    fit = sp.analyze("y ~ variety + num(x) + num(x)^2", {"variety": variety, "x": x, "y": y})
    b2, b1, _ = np.polyfit(x, y, 2)
    assert fit.optimum()[0]["estimate"] == approx(-b1 / (2 * b2))
    assert fit.predict({"variety": ["g0"], "x": [1]})[0]["estimate"] == approx(y[:3].mean() + y[1::3].mean() - y.mean())


def test_findings_lead_with_a_curves_shape():
    data = doses()
    said, curve = findings(sp.analyze(CURVE, data)), np.polyfit(X, data["y"], 2)
    peak = -curve[1] / (2 * curve[0])
    start, top, end = np.polyval(curve, [0, peak, 200])
    assert said[0] == (
        f"As x grows, the fitted y rises from {start:.4g} at 0 to {top:.4g} near {peak:.4g}, and then falls to "
        f"{end:.4g} at 200."
    )
    assert len(said) == 2


def test_chosen_doses_are_drawn_and_a_difference_is_said_once():
    fit = sp.analyze(CURVE + " + v", doses(), means="v", at="x=0,50,100")
    assert [name for name in fit.plots() if not name.startswith("residuals")] == ["means v", "curve"]
    assert " ".join(findings(fit)).count(" than with ") == 1
    assert " ".join(findings(sp.analyze(CURVE + " + v*num(x)", doses(), at="x=0,50,100"))).count(" than with ") == 3


def test_no_curve_passes_through_a_treatment_that_is_all_zeros():
    data = doses() | {"y": np.random.default_rng(0).poisson(9, 24) * np.repeat([1, 0], 12)}
    fit = sp.analyze(CURVE + " + v", data, family="poisson", show="equation")
    assert [row["estimate"] is None for row in fit.predict({"v": ["p", "q"], "x": [50, 50]})] == [False, True]
    assert not [text for text in findings(fit) if "fitted" in text]
    with pytest.raises(sp.SplitplotError, match="all zeros"):
        fit.optimum()
