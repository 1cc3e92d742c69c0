"""Models without Error(), against R's lm, car and emmeans."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from tests.support import (
    assert_rows,
    codes,
    column,
    from_r,
    in_order,
    indicators,
    message,
    rows_of,
    trial,
    trial_file,
)

R = from_r("strata")["least_squares"]
FORMULA = "y ~ a*b + num(x)"


@pytest.mark.parametrize("ss_type", [1, 2, 3])
def test_types_of_test(ss_type):
    fit = sp.analyze(FORMULA, trial_file("covariate"), ss_type=ss_type)
    assert_rows(in_order(fit.tests(), "term"), in_order(R[f"type{ss_type}"], "term"))
    assert ("sequential" in codes(fit)) == (ss_type != 1)


def test_adjusted_means():
    assert_rows(sp.analyze(FORMULA, trial_file("covariate")).means("b"), R["means"])


@pytest.mark.parametrize("method", ["tukey", "lsd", "holm", "bonferroni"])
def test_each_slice_is_a_family(method):
    means = sp.analyze(FORMULA, trial_file("covariate")).means("b|a")
    assert_rows(means.pairs(method), R[method], rel=1e-5)  # R's qtukey is good to about six digits


def test_separate_slopes():
    fit = sp.analyze("y ~ a*num(x)", trial_file("covariate"))
    assert_rows(fit.tests(), R["slopes_type3"])
    assert_rows([row for row in fit.coefficients() if row["levels"]], R["slopes"])
    assert_rows(fit.means("a", at={"x": [40, 60]}), R["means_at"])


def test_a_log_comes_back_as_ratios():
    assert_rows(sp.analyze("log10(y) ~ a*b", trial_file("covariate")).means("b").pairs(), R["ratios"], rel=1e-5)


@pytest.mark.parametrize(
    ("response", "back"),
    [
        ("log(y)", lambda y: np.prod(y) ** (1 / len(y))),
        ("log2(y + 1)", lambda y: np.prod(y + 1) ** (1 / len(y)) - 1),
        ("sqrt(y - 0.5)", lambda y: np.mean(np.sqrt(y - 0.5)) ** 2 + 0.5),
    ],
)
def test_means_come_back_to_their_scale(response, back):
    data = trial(a=2, r=4)
    row = sp.analyze(f"{response} ~ a", data).means("a")[0]
    assert row["back_estimate"] == approx(back(data["y"][:4]))
    assert row["back_lower"] < row["back_estimate"] < row["back_upper"]


def residual_ss(data, terms):
    x = np.hstack([np.ones((len(data["y"]), 1)), *(indicators(data, term) for term in terms)])
    return np.sum((data["y"] - x @ np.linalg.lstsq(x, data["y"])[0]) ** 2)


def test_an_empty_cell_blanks_only_its_own_means():
    data = rows_of(trial(a=3, b=3, r=3), np.arange(4, 27))
    fit = sp.analyze("y ~ a*b", data)
    assert "a = a1 with b = b1" in message(fit, "empty-cells")
    assert fit.to_dict()["ss_type"] == 2
    assert column(fit.tests(), "df") == [2, 2, 3]
    assert fit.tests()[0]["ss"] == approx(residual_ss(data, ["b"]) - residual_ss(data, ["a", "b"]))
    assert [value is None for value in column(fit.means("a"), "estimate")] == [True, False, False]
    assert column(fit.means("a").letters(), "letters")[0] is None
    assert column(sp.analyze("y ~ a*b", data, ss_type=3).tests(), "df") == [1, 1, 3]


def test_a_fraction_names_what_is_aliased():
    data = trial(a=2, b=2, r=3)
    data["c"] = np.where((data["a"] == "a1") == (data["b"] == "b1"), "c1", "c2")
    fit = sp.analyze("y ~ a*b + c", data)
    assert column(fit.tests(), "term") == ["a", "b", "c"]
    assert "a:b" in message(fit, "aliased")


@pytest.mark.parametrize("formula", ["y ~ group/kind", "y ~ group + kind", "y ~ kind + group"])
def test_nested_treatments_average_within_the_nesting(formula):
    data = trial(kind=5, r=3)
    data["group"] = np.where(np.isin(data["kind"], ["kind1", "kind2"]), "early", "late")
    fit = sp.analyze(formula, data)
    assert column(fit.tests(), "df") == [1, 3]
    assert fit.tests()[1]["ss"] == approx(residual_ss(data, ["group"]) - residual_ss(data, ["kind"]))
    assert column(fit.means("group"), "estimate") == approx([data["y"][:6].mean(), data["y"][6:].mean()])
    assert column(fit.means("kind"), "estimate") == approx(data["y"].reshape(5, 3).mean(axis=1))
    assert codes(fit) == ([] if "/" in formula else ["nested"])


def test_trends_of_unequally_spaced_levels():
    doses = np.array([0, 1, 2, 5, 10, 20, 50])
    data = {"dose": np.repeat(doses, 3), "y": np.random.default_rng(1).normal(size=21)}
    trends = sp.analyze("y ~ dose", data).means("dose").trend()
    assert column(trends, "label") == ["linear", "quadratic", "cubic", "quartic", "remainder"]
    fits = [np.polyfit(data["dose"], data["y"], degree, full=True) for degree in range(7)]
    error = fits[6][1][0] / 14
    for degree in range(1, 5):
        row = trends[degree - 1]
        assert row["estimate"] == approx(fits[degree][0][0])
        assert (row["estimate"] / row["se"]) ** 2 == approx((fits[degree - 1][1][0] - fits[degree][1][0]) / error)
    assert trends[4]["f"] == approx((fits[4][1][0] - fits[6][1][0]) / 2 / error)
