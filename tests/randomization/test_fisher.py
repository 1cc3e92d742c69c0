"""Randomization tests against plain enumeration through the public estimates."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from tests.support import codes, column, rows_of, shuffles, trial


def brute_force(formula, data, term, tables, **options):
    def statistic(table):
        return next(
            row["f"] for row in sp.effects(formula, table, large_sample=True, **options).tests() if row["term"] == term
        )

    observed = statistic(data)
    return np.mean([statistic(table) >= observed * (1 - 1e-9) for table in tables])


def fisher(formula, data, term, **options):
    rows = sp.effects(formula, data, large_sample=True, **options).fisher()
    return next(row for row in rows if row["term"] == term)


def test_two_separated_groups_of_four():
    row = sp.effects("y ~ a", {"a": [0] * 4 + [1] * 4, "y": [0.1, 0.2, 0.3, 0.4, 1.1, 1.2, 1.3, 1.4]}).fisher()[0]
    assert (row["p"], row["smallest_p"], row["draws"], row["exact"]) == (approx(2 / 70), approx(2 / 70), 70, True)
    assert row["null"] == "a has no effect on any unit"


def test_three_unequal_arms():
    data = {"a": np.array([0, 0, 1, 1, 2, 2, 2]), "y": np.random.default_rng(0).normal(size=7)}
    tables = [{**data, "a": a} for a in shuffles(data["a"])]
    assert fisher("y ~ a", data, "a")["p"] == approx(brute_force("y ~ a", data, "a", tables))


@pytest.mark.parametrize("adjustment", ["none", "common"])
def test_a_main_effect_stays_within_blocks_and_the_other_factor(adjustment):
    data = rows_of(trial(1, b=2, a=2, r=3), np.arange(12) % 6 > 0)
    data["x"] = np.random.default_rng(5).normal(size=10)
    formula = "y ~ a*b + num(x)"
    tables = [{**data, "a": a} for a in shuffles(data["a"][:5], data["a"][5:])]
    want = brute_force(formula, data, "a", tables, adjustment=adjustment)
    assert fisher(formula, data, "a", adjustment=adjustment)["p"] == approx(want)


@pytest.mark.parametrize(
    "options", [{"adjustment": "none"}, {"adjustment": "common"}, {"estimator": "horvitz-thompson"}]
)
def test_a_split_plot_of_unequal_whole_plots(options):
    sizes, a = [2, 2, 2, 2, 2, 3], np.array([0, 0, 0, 1, 1, 1])
    plot, random = np.repeat(np.arange(6), sizes), np.random.default_rng(3)
    subplots = [np.arange(size) % 2 for size in sizes]
    data = {
        "plot": plot,
        "a": a[plot],
        "b": np.concatenate(subplots),
        "x": random.normal(size=13),
        "y": random.normal(size=13),
    }
    formula = "y ~ a*b + Error(plot)" + " + num(x)" * ("adjustment" in options)
    by_a, by_b = [{**data, "a": own[plot]} for own in shuffles(a)], [{**data, "b": b} for b in shuffles(*subplots)]
    for term, tables in (("a", by_a), ("b", by_b), ("a:b", by_b)):
        row = fisher(formula, data, term, **options)
        assert (row["p"], row["draws"]) == (approx(brute_force(formula, data, term, tables, **options)), len(tables))


def test_a_middle_factor_moves_whole_subplots():
    data = trial(2, plot=4, b=2, c=2)
    data["a"] = np.repeat([0, 0, 1, 1], 4)
    formula = "y ~ a*b*c + Error(plot/b)"
    tables = [{**data, "b": np.repeat(b, 2)} for b in shuffles(*[(0, 1)] * 4)]
    assert fisher(formula, data, "b")["p"] == approx(brute_force(formula, data, "b", tables))


@pytest.mark.parametrize("control", [None, "a=a2"])
def test_the_interval_holds_the_effects_that_are_not_rejected(control):
    data = trial(4, block=2, a=2, r=3)
    row = sp.effects("y ~ a + Error(block)", data, control=control).fisher()[0]

    def p(effect):
        y = data["y"] - effect * (data["a"] == ("a1" if control else "a2"))
        return sp.effects("y ~ a + Error(block)", {**data, "y": y}).fisher()[0]["p"]

    assert (
        max(p(row["lower"] - 1e-5), p(row["upper"] + 1e-5))
        <= 0.05
        < min(p(row["lower"] + 1e-5), p(row["upper"] - 1e-5))
    )


def test_draws_approach_the_exact_p_and_ignore_the_order_of_rows():
    data = trial(1, block=3, a=2, r=3)
    fit = sp.effects("y ~ a + Error(block)", data)
    exact, drawn = fit.fisher()[0], fit.fisher(draws=3999, seed=7)[0]
    assert (exact["draws"], drawn["exact"], drawn["smallest_p"]) == (8000, False, 1 / 4000)
    assert drawn["p"] == approx(exact["p"], abs=0.025)
    reversed_fit = sp.effects("y ~ a + Error(block)", rows_of(data, slice(None, None, -1)))
    assert reversed_fit.fisher(draws=3999, seed=7)[0]["p"] == drawn["p"] != fit.fisher(draws=3999, seed=8)[0]["p"]


def test_a_design_that_can_never_reject_says_so():
    fit = sp.effects("y ~ a + Error(block)", trial(block=4, a=2), fisher=True)
    assert "few-assignments" in codes(fit)
    assert fit.to_dict()["fisher"][0]["lower"] is None


def test_a_factor_kept_in_order_is_never_permuted():
    data = trial(patient=6, week=2)
    data["drug"] = np.repeat([0, 1], 6)
    table = sp.effects("y ~ drug*week + Error(patient)", data, in_order="week").fisher()
    assert column(table, "term") == ["drug", "drug:week"]
    assert column(table, "draws") == [20, 20]
