"""Treatments that are all at one end of the scale, against exact limits and tests."""

import json

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import splitplot as sp
from tests.models.generalized.test_counts import SPLIT, counted
from tests.support import assert_rows, codes, column, message

ONE_WAY = {"a": np.repeat(list("pqrs"), 4), "block": list("ABCD") * 4, "n": [9] * 16}
ZEROS = ONE_WAY | {"y": [0] * 8 + [3, 1, 2, 0, 9, 5, 8, 7]}


def killed():
    data = counted()
    data["y"][data["a"] == "a3"] = 0
    return data


def test_a_rate_of_zero_has_garwoods_limit_for_its_exposure():
    area = np.tile([1.0, 2, 3, 4], 4)
    mean = sp.analyze("y ~ a + offset(log(area))", ZEROS | {"area": area}, family="poisson", method="ml").means("a")[0]
    assert (mean["back_estimate"], mean["back_lower"], mean["limit"]) == (0, 0, "upper")
    assert mean["back_upper"] == pytest.approx(stats.chi2.ppf(0.975, 2) / 2 / 10, rel=1e-4)


@pytest.mark.parametrize("family", ["binomial", "beta-binomial"])
def test_complete_separation_has_clopper_and_pearsons_limits_and_barnards_test(family):
    data = {"a": list("ppqq"), "y": [0, 0, 3, 3], "no": [3, 3, 0, 0]}
    fit = sp.analyze("cbind(y, no) ~ a", data, family=family)
    none, every = fit.means("a")
    assert none["back_upper"] == pytest.approx(stats.beta.ppf(0.975, 1, 6), rel=1e-4)
    assert (every["back_estimate"], every["back_lower"]) == pytest.approx((1, stats.beta.ppf(0.025, 6, 1)), rel=1e-4)
    assert fit.tests()[0]["p"] == pytest.approx(stats.barnard_exact([[0, 6], [6, 0]]).pvalue, rel=1e-3)
    assert fit.means("a").pairs()[0]["p"] == pytest.approx(fit.tests()[0]["p"])
    json.dumps(fit.to_dict(), allow_nan=False)


def test_a_ratio_averages_the_chance_of_no_events_over_the_other_rate():
    def chance(ratio):
        return integrate.quad(lambda z: stats.norm.pdf(z) * np.exp(-ratio * 6 * np.exp(z / 6**0.5)), -9, 9)[0]

    pairs = sp.analyze("y ~ a", ZEROS, family="poisson", dispersion="fixed").means("a").pairs("lsd")
    assert pairs[1]["p"] == pytest.approx(2 * chance(1), rel=2e-3)
    assert pairs[1]["ratio_upper"] == pytest.approx(optimize.brentq(lambda r: chance(r) - 0.025, 0.1, 3), rel=1e-3)
    assert (pairs[0]["p"], pairs[0]["ratio"], pairs[0]["limit"]) == (1, None, "neither")


def test_the_test_of_a_factor_is_close_to_the_likelihood_ratio():
    totals = np.array([0, 60, 62, 58])
    data = ONE_WAY | {"y": np.repeat(totals, 4) * np.tile([1, 0, 0, 0], 4)}
    test = sp.analyze("y ~ a", data, family="poisson", dispersion="fixed").tests()[0]
    assert test["f"] * 3 == pytest.approx(2 * totals[1:] @ np.log(totals[1:] / totals.mean()), rel=0.02)


@pytest.mark.parametrize("family", ["poisson", "negative-binomial"])
def test_the_other_treatments_and_factors_are_as_without_the_zeros(family):
    fit, rest = (sp.analyze(SPLIT, killed(), family=family, where=where) for where in (None, {"a": ["a1", "a2"]}))
    assert column(fit.means("a").letters(), "letters") == ["a", "a", "b"]
    assert (fit.tests()[0]["df"], fit.tests()[0]["den_df"]) == (2, 4)
    assert fit.tests()[0]["p"] < 0.01
    assert column(fit.tests(), "p")[1:] == pytest.approx(column(rest.tests(), "p")[1:], rel=1e-4)
    assert_rows(fit.means("b"), [{key: row[key] for key in ("estimate", "se")} for row in rest.means("b")], rel=1e-4)
    assert "over a (without a3)" in str(fit.means("b"))
    assert message(fit, "separation").startswith("There is no finite estimate for a = a3 (all zero).")


@pytest.mark.parametrize("method", ["dunnett", "lsd", "bonferroni"])
def test_a_limit_reaches_one_at_the_level_of_its_p_value(method):
    def compared(level):
        return sp.analyze("y ~ a", ZEROS, family="poisson", level=level).means("a").versus("r", method)[0]

    assert compared(1 - compared(0.95)["p"])["ratio_upper"] == pytest.approx(1, rel=2e-3)


def test_ratios_read_the_same_either_way_up():
    means = sp.analyze(SPLIT, killed(), family="poisson").means("a")
    up, down = means.pairs("lsd")[1], means.versus("a1", "lsd")[1]
    assert (down["ratio"], down["ratio_lower"], up["limit"]) == (0, 0, "lower")
    assert up["ratio_lower"] == pytest.approx(1 / down["ratio_upper"])
    assert means.contrast({"a3": 2, "a1": -2})[0]["upper"] == pytest.approx(2 * down["upper"])
    assert str(means.pairs()).splitlines()[4].split()[3:6:2] == ["inf", "inf"]


def test_a_mean_that_is_only_partly_zeros_is_not_shown_as_zero():
    data = counted()
    data["y"][(data["a"] == "a3") & (data["b"] == "b1")] = 0
    mean = sp.analyze("y ~ a*b", data, family="poisson").means("a")[2]
    other = data["y"][(data["a"] == "a3") & (data["b"] == "b2")].mean()
    assert mean["back_estimate"] == pytest.approx((other * 0.5 / 5) ** 0.5, rel=1e-3)


def test_one_control_and_one_treatment_in_blocks_have_a_test():
    fit = sp.analyze("y ~ a + Error(block/a)", killed(), family="poisson", where={"a": ["a1", "a3"]})
    assert (fit.tests()[0]["den_df"], fit.tests()[0]["p"] < 0.01) == (4, True)
    assert "borrows" in message(fit, "separation")


@pytest.mark.parametrize("options", [{}, {"method": "ml"}, {"ddf": "large-sample"}])
def test_a_covariate_that_separates_has_a_lower_limit(options):
    x = np.linspace(-1, 1, 20)
    slope = sp.analyze("y ~ num(x)", {"x": x, "y": (x > 0) * 1}, family="binomial", **options).coefficients()[-1]
    assert stats.logistic.cdf(slope["lower"] * np.abs(x)).prod() == pytest.approx(0.025, rel=1e-3)


def test_an_end_class_that_no_other_treatment_has_is_joined_with_the_next():
    scores = [1] * 4 + [2, 2, 3, 2, 2, 3, 3, 4, 4, 3, 2, 4]
    fit, by_hand = (
        sp.analyze("y ~ a", ONE_WAY | {"y": y}, family="ordinal") for y in (scores, np.maximum(scores, 2).tolist())
    )
    assert "joined-classes" in set(codes(fit)) - set(codes(by_hand))
    assert fit.tests()[0]["p"] == pytest.approx(by_hand.tests()[0]["p"])
    assert column(fit.means("a"), "back_estimate") == pytest.approx(
        [1, *column(by_hand.means("a"), "back_estimate")[1:]]
    )
    assert [row["probabilities"]["1"] for row in fit.means("a")] == [1, 0, 0, 0]
    with pytest.raises(sp.SplitplotError, match="both sides of the class 2"):
        sp.analyze("y ~ a", ONE_WAY | {"y": [1] * 4 + [2] * 4 + scores[8:]}, family="ordinal")


@pytest.mark.usefixtures("plots_painted_once")
def test_the_report_gives_the_one_limit(tmp_path):
    sp.analyze(SPLIT, killed(), family="poisson").report(path := tmp_path / "report.md")
    upper = np.exp(sp.analyze(SPLIT, killed(), family="poisson").means("a")[2]["upper"])
    row = next(line for line in path.read_text().splitlines() if line.startswith("| a3"))
    assert [cell.strip() for cell in row.split("|")[2:5]] == ["0.0", "0.0", f"{upper:.1f}"]


def test_means_of_zero_tie_for_the_last_rank():
    assert column(sp.analyze("y ~ a", ZEROS, family="poisson").means("a"), "rank") == [3, 3, 2, 1]


@pytest.mark.parametrize("treatments", [2, 4])
def test_with_an_estimated_dispersion_f_is_near_that_of_the_scaled_deviance(treatments):
    y = np.array([[0, 0, 0, 0], [16, 24, 22, 15], [9, 15, 12, 13], [17, 9, 8, 13]], dtype=float)[:treatments]
    data = {"a": ONE_WAY["a"][: y.size], "y": y.ravel(), "no": 50 - y.ravel()}
    means = y.mean(axis=1, keepdims=True)
    deviance = 2 * (stats.binom.logpmf(y, 50, means / 50) - stats.binom.logpmf(y, 50, y.mean() / 50)).sum()
    dispersion = ((y - means)[1:] ** 2 / (means * (1 - means / 50))[1:]).sum() / (3 * (treatments - 1))
    f = sp.analyze("cbind(y, no) ~ a", data).tests()[0]["f"]
    # The two model the excess variance differently. With the zeros' dispersion taken as known, F is far larger.
    assert 0.5 < f / (deviance / (treatments - 1) / dispersion) < 2
