"""Exact results, and stored fits by mmrm, nlme and lme4."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from tests.covariance.layouts import drawn
from tests.support import assert_rows, from_r, rows_of, trial, trial_file


@pytest.mark.parametrize("case", from_r("covariance"), ids=lambda case: case["formula"])
def test_a_trial_with_drop_out_agrees_with_r(case):
    options = case.get("options", {})
    options = options | {"dispersion": "fixed"} if "family" in options else options  # as glm and glmer have it
    fit = sp.analyze(case["formula"], trial_file("dropout"), known_design=True, **options)
    for name in {"log_likelihood", "aic", "bic"} & set(case):
        assert getattr(fit, name) == approx(case[name], abs=1e-4)
    if "f" in case:
        test = next(row for row in fit.tests() if row["term"] == case.get("term", "a:b"))
        assert (test["f"], test["den_df"]) == approx((case["f"], case["den_df"]), rel=1e-3)


@pytest.mark.parametrize("subjects", [8, 20])
def test_complete_data_under_us_give_hotellings_tests(subjects):
    data = drawn("us(b | id)", 4, size=subjects, lost=0)
    y = rows_of(data, np.lexsort([data["b"], data["id"]]))["y"].reshape(subjects, -1)

    def hotelling(values, sign):
        first, second, q = values[::2], values[1::2], values.shape[1]
        pooled = np.atleast_2d(np.cov(first.T) + np.cov(second.T)) / 2
        effect, df = first.mean(axis=0) + sign * second.mean(axis=0), subjects - 1 - q
        square = subjects / 4 * effect @ np.linalg.solve(pooled, effect)
        return {"df": q, "den_df": df, "f": square * df / (q * (subjects - 2))}

    exact = [hotelling(y.mean(axis=1, keepdims=True), -1), hotelling(np.diff(y), 1), hotelling(np.diff(y), -1)]
    assert_rows(sp.analyze("y ~ a*b + us(b | id)", data, known_design=True).tests(), exact, rel=1e-5)


@pytest.mark.parametrize("lost", [0, 0.1])
def test_cs_is_a_variance_for_the_subjects(lost):
    data = drawn("cs(b | id)", 2, lost=lost)
    cs, plain = (
        sp.analyze(f"y ~ a*b + {term}", data, method="reml", ddf="satterthwaite", known_design=True)
        for term in ("cs(b | id)", "Error(id)")
    )
    assert (cs.log_likelihood, cs.aic) == approx((plain.log_likelihood, plain.aic))
    assert_rows(cs.tests(), plain.tests(), rel=1e-5)
    between, within = (row["variance"] for row in plain.variance_components())
    assert_rows(cs.covariance(), [{"estimate": between + within}, {"estimate": between / (between + within)}], rel=1e-5)


@pytest.mark.parametrize(("subjects", "times"), [(8, 5), (10, 8), (8, 6)])
def test_hotellings_test_holds_with_hardly_more_subjects_than_times(subjects, times):
    data = trial(1, units=["id"], id=subjects, week=times)
    data["arm"] = np.repeat(np.arange(subjects) % 2, times)
    changes = np.diff(data["y"].reshape(subjects, times))
    first, second, q = changes[::2], changes[1::2], times - 1
    effect, df = first.mean(axis=0) - second.mean(axis=0), subjects - 1 - q
    square = subjects / 4 * effect @ np.linalg.solve((np.cov(first.T) + np.cov(second.T)) / 2, effect)
    test = sp.analyze("y ~ arm*week + us(week | id)", data).tests()[2]
    assert (test["den_df"], test["f"]) == approx((df, square * df / (q * (subjects - 2))), rel=1e-4)
