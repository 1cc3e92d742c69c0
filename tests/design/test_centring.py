"""Centring never changes a model: every fit agrees with plain, uncentred matrices."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import splitplot as sp
from tests.support import codes, column, indicators, trial

PARTS = ("a", "b", "num(x)", "num(x)^2", "num(x)^3", "num(z)")
TERMS = st.sets(st.sampled_from(PARTS), min_size=1, max_size=3).filter(
    lambda parts: sum("x" in part for part in parts) < 2
)


def with_numbers(data, seed):
    random, rows = np.random.default_rng(seed), len(data["y"])
    data["x"], data["z"] = random.uniform(1, 4, rows).round(2), random.uniform(-1, 5, rows).round(2)
    data["y"] = data["y"] + data["x"] + 0.3 * data["x"] * data["z"]
    return data


def plain_columns(data, parts):
    factors = [part for part in sorted(parts) if part in "ab"]
    columns = indicators(data, ":".join(factors)) if factors else np.ones((len(data["x"]), 1))
    for part in parts - {"a", "b"}:
        columns = columns * data[part[4]][:, None] ** int(part.partition("^")[2] or 1)
    return columns


def plain_matrix(data, terms):
    return np.hstack([plain_columns(data, parts) for parts in [set(), *terms]])


@settings(max_examples=120, deadline=None, derandomize=True)
@given(st.lists(TERMS, min_size=1, max_size=5, unique_by=frozenset), st.integers(0, 99))
def test_any_formula_predicts_as_its_plain_matrix_does(terms, seed):
    used = set().union(*terms)
    assume(used - {"a", "b"})
    data, new = with_numbers(trial(seed, a=3, b=2, rep=12), seed), with_numbers(trial(a=3, b=2), seed + 100)
    formula = "y ~ " + " + ".join(":".join(sorted(parts)) for parts in terms)
    x, at = plain_matrix(data, terms), plain_matrix(new, terms)
    inverse, df = np.linalg.pinv(x, 1e-11), len(x) - np.linalg.matrix_rank(x)
    variance = np.square(data["y"] - x @ inverse @ data["y"]).sum() / df
    settings = {name: new[name] for name in "abxz" if name in used or any(f"({name})" in part for part in used)}
    predicted = sp.analyze(formula, data).predict(settings)
    assert column(predicted, "estimate") == pytest.approx(at @ inverse @ data["y"], rel=1e-6, abs=1e-6), formula
    assert column(predicted, "se") == pytest.approx(np.sqrt(variance * np.square(at @ inverse).sum(axis=1)), rel=1e-6)
    assert column(predicted, "df") == pytest.approx([df] * 6)


def test_lines_that_meet_at_zero_have_the_plain_slopes_tests_and_means():
    data = with_numbers(trial(1, a=2, rep=15), 1)
    x = np.column_stack([np.ones(30), indicators(data, "a") * data["x"][:, None]])
    (intercept, *slopes), residual = np.linalg.lstsq(x, data["y"])[:2]
    fit = sp.analyze("y ~ num(x) + a:num(x)", data)
    assert column(fit.coefficients(), "estimate") == pytest.approx([intercept, np.mean(slopes), *slopes])
    assert column(fit.means("a"), "estimate") == pytest.approx(intercept + np.array(slopes) * data["x"].mean())
    one_line = np.linalg.lstsq(np.column_stack([np.ones(30), data["x"]]), data["y"])[1]
    assert fit.tests()[1]["f"] == pytest.approx(((one_line - residual) / (residual / 27))[0])
    assert fit.to_dict()["centres"] == {"x": 0}
    assert "x is measured from 0" in str(fit.coefficients())


def test_a_formula_with_its_lower_terms_is_centred_however_far_its_numbers_lie_from_zero():
    data = with_numbers(trial(2, a=2, rep=15), 2)
    formula = "y ~ a*(num(x) + num(x)^2)"
    near, far = sp.analyze(formula, data), sp.analyze(formula, data | {"x": data["x"] + 1e5})
    assert column(far.tests(), "f") == pytest.approx(column(near.tests(), "f"), rel=1e-7)


def test_an_origin_too_far_to_calculate_with_is_refused_with_a_cure_that_works():
    data = with_numbers(trial(2, a=2, rep=15), 2)
    data["x"] += 2000
    with pytest.raises(sp.SplitplotError, match=r"lacks a lower term of num\(x\).*num\(x - 2001"):
        sp.analyze("y ~ num(x) + num(x)^2 + a:num(x)", data)
    assert len(sp.analyze("y ~ num(x - 2001) + num(x - 2001)^2 + a:num(x - 2001)", data).tests()) == 3


def test_a_mixture_keeps_a_process_factor_that_it_only_multiplies():
    random = np.random.default_rng(3)
    blends = random.multinomial(10, [1 / 3] * 3, 30) / 10
    data = dict(zip("ABC", blends.T, strict=True)) | {"heat": random.choice([150.0, 200.0], 30)}
    data["y"] = blends @ [3, 5, 4] + 0.05 * data["heat"] + random.normal(0, 0.2, 30)
    x = np.hstack([blends, blends * data["heat"][:, None]])
    fit = sp.analyze("y ~ num(A) + num(B) + num(C) + (num(A) + num(B) + num(C)):num(heat)", data)
    predicted = fit.predict({name: data[name] for name in ("A", "B", "C", "heat")})
    assert column(predicted, "estimate") == pytest.approx(x @ np.linalg.lstsq(x, data["y"])[0])


def test_many_varieties_on_lines_from_one_origin():
    data = with_numbers(trial(4, a=410, b=2), 4)
    x = np.hstack([indicators(data, "a"), indicators(data, "b") * data["x"][:, None] ** 2])
    *levels, first, second = np.linalg.lstsq(x, data["y"])[0]
    means = {row["levels"]["a"]: row["estimate"] for row in sp.analyze("y ~ a + b:num(x)^2", data).means("a")}
    expected = np.array(levels) + (first + second) / 2 * data["x"].mean() ** 2
    assert [means[label] for label in np.unique(data["a"])] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("term", "powers", "is_full"),
    [
        ("(num(x) || unit)", (0, 1), False),
        ("(0 + num(x) | unit)", (1,), False),
        ("(1 | unit) + (0 + num(x) | unit)", (0, 1), False),
        ("(num(x)^2 | unit)", (0, 2), True),
        ("(num(x) | unit)", (0, 1), True),
    ],
)
def test_random_slopes_have_the_likelihood_of_their_plain_matrices(term, powers, is_full):
    data = with_numbers(trial(5, units=["unit"], unit=12, rep=6), 5)
    same, random = indicators(data, "unit"), np.random.default_rng(5)
    data["y"] += same @ random.normal(size=12) * data["x"]
    x, z = np.column_stack([np.ones(72), data["x"]]), data["x"][:, None] ** np.array(powers)
    places = np.tril_indices(len(powers)) if is_full else np.diag_indices(len(powers))

    def deviance(theta):
        factor = np.zeros((len(powers),) * 2)
        factor[places] = theta[1:]
        v = same @ same.T * (z @ factor @ factor.T @ z.T) + np.exp(theta[0]) * np.eye(72)
        gram = x.T @ np.linalg.solve(v, x)
        residuals = data["y"] - x @ np.linalg.solve(gram, x.T @ np.linalg.solve(v, data["y"]))
        determinants = np.linalg.slogdet(v)[1] + np.linalg.slogdet(gram)[1]
        return determinants + residuals @ np.linalg.solve(v, residuals) + 70 * np.log(2 * np.pi)

    least = minimize(deviance, np.full(1 + len(places[0]), 0.5)).fun
    fit = sp.analyze(f"y ~ num(x) + {term}", data, method="reml")
    assert fit.to_dict()["log_likelihood"] == pytest.approx(-least / 2, abs=1e-5)


def test_a_test_of_the_slopes_themselves_is_not_taken_for_an_interaction():
    data = with_numbers(trial(6, a=2, rep=15), 6)
    data["y"] = 5 * data["x"] + np.random.default_rng(6).normal(size=30)
    fit = sp.analyze("y ~ a:num(x)", data, means="a")
    assert fit.tests()[0]["p"] < 1e-4
    assert "interaction" not in codes(fit)
