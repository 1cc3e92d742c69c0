"""The skeleton's residual df beside dense ranks, and what `power` says of the design that it sizes."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import splitplot as sp
from tests.planning.dense_power import planned_precision

SCREEN = {
    "treatments": [f"{name}=-1..1@wp" for name in "ab"] + [f"{name}=-1..1" for name in "cdef"],
    "model": "interactions",
}
POOLED = {"treatments": ["a=4@wp", "c=2", "d=2", "e=2"], "confound": "c:d:e"}
FIVE = [f"{name}=2" for name in "abcde"]


def indicators(book, names):
    return pd.get_dummies(book.groupby(names).ngroup()).to_numpy(float)


def model_matrix(book, terms):
    if terms:
        return np.hstack([indicators(book, term.split(":")) for term in terms])
    x = book[list("abcdef")].to_numpy(float).T
    return np.column_stack([np.ones(len(book)), *x, *(a * b for a, b in combinations(x, 2))])


def notes(result):
    return {note["code"]: note["message"] for note in result.to_dict()["notes"]}


@pytest.mark.parametrize(
    ("units", "options", "terms"),
    [
        ("wp(8)/run(3)", SCREEN, None),
        ("rep(2)/wp(4)/run(4)", POOLED, ["a:c:d:e"]),
        ("rep(4)/wp(4)/run(4)", POOLED, ["a:c:d:e"]),
        ("rep(2)/block(3)/plot(4)", {"treatments": "v=11"}, ["v"]),
        ("rep(2)/(row(3)*col(4))", {"treatments": "v=12@row:col"}, ["v"]),
        ("site(2)/rep(2)/block(3)/plot(3)", {"treatments": "v=9", "series": "site"}, ["v"]),
        ("subject(6)*period(3)", {"treatments": "v=3@subject:period", "carryover": "v"}, ["v", "period", "previous_v"]),
    ],
)
def test_the_skeletons_residuals_are_the_ranks(units, options, terms):
    plan = sp.Design(units, **options).plan(seed=1).to_dict()
    book, strata = pd.DataFrame(plan["book"]), [row["stratum"] for row in plan["null_anova"]]
    x, z = model_matrix(book, terms), {name: indicators(book, name.split(":")) for name in strata[:-1]}
    expected = {"Within": len(book) - np.linalg.matrix_rank(np.hstack([x, *z.values()]))}
    for name, own in z.items():
        before = np.hstack([x, *(z[other] for other in z if not set(other.split(":")) >= set(name.split(":")))])
        expected[name] = np.linalg.matrix_rank(np.hstack([before, own])) - np.linalg.matrix_rank(before)
    listed = {row["stratum"]: row["df"] for row in plan["strata"] if row["source"] == "Residual"}
    assert listed == {name: df for name, df in expected.items() if df}


def test_a_skeleton_says_why_its_lines_do_not_add_up_and_power_finds_the_same_error():
    design = sp.Design("wp(8)/run(3)", **SCREEN)
    assert "also take 3 df of wp" in " ".join(str(design).split())
    assert "no-residual" not in notes(design.power(variance={"wp": 1, "run": 1}))


def test_a_saturated_plan_has_an_sed_but_no_test():
    row = sp.Design("rep(2)/wp(4)/run(4)", **POOLED).power(variance={"rep": 1, "wp": 1, "run": 1}, term="a")
    row = row.to_dict()["power"][0]
    assert row["df"] is None
    assert row["sed"] == pytest.approx((2 * (1 / 2 + 1 / 8)) ** 0.5)


def test_power_says_what_kind_of_design_it_sizes():
    trimmed = sp.Design("rep(2)/block(3)/plot(4)", "v=11").power(variance={"rep": 1, "block": 1, "plot": 1})
    assert {"incomplete-blocks", "smaller-blocks"} <= set(notes(trimmed))
    assert "aliased" in notes(sp.Design("run(16)", FIVE, generator=["d=a:b", "e=a:c"]).power(sd=1))
    crossover = sp.Design("subject(12)*period(2)", "drug=2@subject:period", carryover="drug")
    assert set(notes(crossover.power(sd=1, icc=0.5))) == {"no-carryover-test"}


def test_power_gives_the_formula_that_a_crossovers_book_lacks():
    design = sp.Design("subject(12)*period(3)", "drug=3@subject:period", carryover="drug")
    assert 'ar1(period | subject)"' in notes(design.power(sd=1, serial=0.5))["other-formula"]
    assert "other-formula" not in notes(design.power(sd=1, icc=0.5))


def test_estimated_variances_widen_the_sed_of_small_incomplete_blocks():
    design, variance = sp.Design("block(7)/plot(3)", "v=7"), {"block": 0.5, "plot": 1}
    book = design.plan(seed=1).book().to_pandas()
    x, z = indicators(book, ["v"]), indicators(book, ["block"])
    slopes, unit = [z @ z.T, np.eye(21)], np.eye(7)
    sed, df = planned_precision(x, 0.5 * slopes[0] + slopes[1], slopes, unit[0] - unit[1])
    (row,) = design.power(variance=variance, difference=2).comparisons()
    assert (row["sed"], row["df"]) == pytest.approx((sed, df))


def test_losses_widen_the_sed_of_a_small_fraction():
    # No run is repeated, so that nearly every pattern of loss leaves the whole model estimable.
    design = sp.Design("run(32)", [*FIVE, "f=2"], generator="f=a:b:c:d:e")
    x = design.plan(seed=1).book().to_pandas()[list("abcdef")].to_numpy(float).T * 2 - 3
    x = np.column_stack([np.ones(32), *x, *(a * b for a, b in combinations(x, 2))])
    random = np.random.default_rng(1)
    kept = [own for _ in range(2000) if np.linalg.matrix_rank(own := x[random.random(32) > 0.05]) == 22]
    found = 2 * np.mean([np.linalg.inv(own.T @ own)[1, 1] for own in kept]) ** 0.5
    power = design.power(sd=1, dropout=0.05)
    assert power.to_dict()["power"][0]["sed"] == pytest.approx(found, rel=0.02)


def test_proportions_along_a_number_are_no_chi_square_test():
    power = sp.Design("run(40)", "heat=150..200", model="main").power(proportions=(0.2, 0.6))
    assert "chi-square" not in str(power)
    assert "on outcomes of 0 and 1" in " ".join(str(power).split())


def test_too_few_runs_for_a_factorial_point_to_a_part_of_it():
    with pytest.raises(sp.SplitplotError, match=r"Use 32 runs\. To run only some of the 32 .*model.*generator"):
        sp.Design("run(8)", FIVE)
