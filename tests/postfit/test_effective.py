"""Effective doses of a binomial, against a dense fit."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import splitplot as sp
from tests.support import codes

# Collett's (1991) tobacco budworms, 20 at each dose.
DOSE, IS_MALE = np.tile(2.0 ** np.arange(6), 2), np.repeat([1, 0], 6)
DEAD = np.array([1, 4, 9, 13, 18, 20, 0, 2, 6, 10, 12, 16])
WORMS = {"sex": np.where(IS_MALE, "M", "F"), "dose": DOSE, "dead": DEAD}
Z = stats.norm.ppf(0.975)


def fitted(terms, data=WORMS, **options):
    return sp.analyze(f"cbind(dead, 20 - dead) ~ {terms}", data, **({"dispersion": "fixed"} | options))


def logistic(x):
    beta = np.zeros(x.shape[1])
    for _ in range(20):
        p = special.expit(x @ beta)
        covariance = np.linalg.inv(x.T * (20 * p * (1 - p)) @ x)
        beta += covariance @ x.T @ (DEAD - 20 * p)
    return beta, covariance


def extremes(function, beta, covariance):
    """Within the ellipsoid whose radius is z."""
    ends = []
    for sign in (-1, 1):
        point = beta
        for _ in range(40):  # there, the gradient is normal to it
            slopes = optimize.approx_fprime(point, function, 1e-7)
            point = beta + sign * Z * covariance @ slopes / np.sqrt(slopes @ covariance @ slopes)
        ends.append(function(point))
    return ends


@pytest.mark.parametrize("is_parallel", [True, False])
@pytest.mark.parametrize("is_log", [True, False])
def test_doses_and_potency_agree_with_a_dense_fit(is_log, is_parallel):
    x, back = (np.log(DOSE), np.exp) if is_log else (DOSE, float)
    sexes = np.array([1 - IS_MALE, IS_MALE])
    beta, covariance = logistic(np.vstack([sexes, x if is_parallel else sexes * x]).T)
    fit = fitted(f"sex {'+' if is_parallel else '*'} num({'log(dose)' if is_log else 'dose'})", effective=(50, 75))

    def dose(beta, sex, chance=0.5):
        return back((special.logit(chance) - beta[sex]) / beta[2 if is_parallel else 2 + sex])

    result = fit.to_dict()
    for row in result["effective_doses"]:

        def its(beta, row=row):
            return dose(beta, "FM".index(row["levels"]["sex"]), float(row["measure"]) / 100)

        slopes = optimize.approx_fprime(beta, its, 1e-8)
        expected = [its(beta), np.sqrt(slopes @ covariance @ slopes), *extremes(its, beta, covariance)]
        assert [row[key] for key in ("estimate", "se", "lower", "upper")] == pytest.approx(expected, rel=1e-4)
    (row,) = result["relative_potency"]
    first = "FM".index(row["first"]["sex"])

    def ratio(beta):
        return dose(beta, first) / dose(beta, 1 - first)

    expected = [ratio(beta), *extremes(ratio, beta, covariance)]
    assert [row[key] for key in ("estimate", "lower", "upper")] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("term", "unit", "origin"), [("dose", 1e-9, 0), ("dose", 1, 1e6), ("log10(dose)", 1e-9, 0)])
def test_a_dose_keeps_its_unit_and_origin(term, unit, origin):
    usual, moved = (
        fitted(f"sex + num({term})", data, link="probit", dispersion=None).effective_doses("25, 50")
        for data in (WORMS, WORMS | {"dose": origin + unit * DOSE})
    )
    for key in ("estimate", "lower", "upper"):
        assert (moved[key] - origin) / unit == pytest.approx(usual[key], rel=1e-5)


def test_the_limits_are_where_the_band_crosses_the_chance():
    data = WORMS | {"block": np.where(IS_MALE, "I", "II")}
    fit = fitted("block + num(log(dose))", data, link="cloglog", dispersion=None)
    (row,) = fit.effective_doses(60)
    at = fit.predict({"dose": [row["lower"], row["estimate"], row["upper"]]})
    assert [at[0]["back_upper"], at[1]["back_estimate"], at[2]["back_lower"]] == pytest.approx([0.6] * 3, abs=2e-3)


def test_what_the_data_do_not_reach_or_limit_is_said_in_words():
    fit = fitted("sex + num(log(dose))", effective=99)
    assert fit.effective_doses(99)["status"].tolist() == ["above"] * 2
    assert "above 32" in fit.summary()
    assert "extrapolation" in codes(fit)
    flat = fitted("sex + num(dose)", WORMS | {"dead": np.tile([9, 11, 10, 9, 10, 11], 2)}, effective=50)
    row = flat.to_dict()["effective_doses"][0]
    assert (row["lower"], row["upper"], row["status"]) == (None, None, "open")
    assert "the data set none" in flat.summary()


def test_a_level_with_no_mixed_dose_leaves_the_others_theirs():
    data = WORMS | {"dead": np.where(IS_MALE, 20 * (DOSE > 5), DEAD)}
    fit = fitted("sex * num(log(dose))", data, link="probit", effective=50)
    statuses = {row["levels"]["sex"]: row["status"] for row in fit.effective_doses()}
    assert statuses == {"F": "inside", "M": "unknown"}
    assert "cannot be estimated" in fit.summary()


@pytest.mark.parametrize(
    ("terms", "options", "cause"),
    [
        ("num(dose)", {"effective": "50,100"}, "above 0 and below 100"),
        ("num(dose)", {"effective": "half"}, "above 0 and below 100"),
        ("sex + dose", {}, "the dose as a number"),
        ("num(dose) + num(dose)^2", {}, "a straight line in dose"),
        ("num(dose) + num(age)", {}, "could be the dose"),
    ],
)
def test_what_has_no_effective_dose_is_refused(terms, options, cause):
    with pytest.raises(sp.SplitplotError, match=cause):
        fitted(terms, WORMS | {"age": np.arange(12) % 5}, **({"effective": 50} | options))


def test_other_numbers_are_held_and_other_families_refused():
    fit = fitted("num(dose) + num(age)", WORMS | {"age": np.arange(12) % 5}, effective=50, at="age=2")
    at = fit.predict({"dose": fit.effective_doses()["estimate"], "age": [2]})
    assert at[0]["back_estimate"] == pytest.approx(0.5)
    with pytest.raises(sp.SplitplotError, match="gives a chance"):
        sp.analyze("dead ~ num(dose)", WORMS, effective=50)
