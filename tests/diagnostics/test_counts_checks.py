"""The checks of models for counts, against scipy's distributions, closed forms, and data with a known fault."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import splitplot as sp
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.distributions import at_most
from splitplot.models.generalized.families import FAMILIES
from tests.models.generalized.test_counts import SPLIT, counted
from tests.support import codes, column, message

P = special.expit(0.4)


def check(fit, name):
    return [row for table in fit.checks() for row in table if row["check"] == name]


@pytest.mark.parametrize(
    ("family", "n", "y", "expected", "error"),
    [
        ("poisson", np.inf, [-1, 0, 3], stats.poisson(np.exp(0.4)), 1e-12),
        ("negative-binomial", np.inf, [-1, 0, 3], stats.nbinom(4, 4 / (4 + np.exp(0.4))), 1e-7),
        ("binomial", 9, [-1, 0, 4, 9], stats.binom(9, P), 1e-12),
        ("beta-binomial", 9, [-1, 0, 4, 5, 8, 9], stats.betabinom(9, 4 * P, 4 - 4 * P), 1e-7),
        ("beta-binomial", 900, [0, 99, 300, 600, 890], stats.betabinom(900, 4 * P, 4 - 4 * P), 1e-3),
        ("beta", np.inf, [0.1, 0.8], stats.beta(np.exp(0.5) * P, np.exp(0.5) * (1 - P)), 1e-12),
    ],
)
def test_distribution_functions(family, n, y, expected, error):
    y = np.array(y, dtype=float)
    counts = Counts(FAMILIES[family], y, np.full(len(y), float(n)), 0 * y)
    assert at_most(counts, np.array([0.5]), y, np.full((1, len(y)), 0.4))[0] == pytest.approx(
        expected.cdf(y), abs=error
    )


@pytest.mark.parametrize("formula", [SPLIT, "y ~ a*b + Error(block/a/b)"])
@pytest.mark.parametrize("dispersion", ["estimate", "fixed"])
def test_quantile_residuals_are_standard_normal_and_repeat(formula, dispersion):
    data = counted(level=1.0, noise=0.4 * ("a/b" in formula), block=40, a=3, b=4)
    first, second = (sp.analyze(formula, data, family="poisson", dispersion=dispersion).residuals() for _ in range(2))
    assert column(first, "quantile") == column(second, "quantile")
    assert stats.norm.fit(column(first, "quantile")) == pytest.approx((0, 1), abs=3 / 480**0.5)
    if dispersion == "fixed":  # an excess weighs the rows unequally, and their residuals then have no sum of zero
        assert sum(column(first, "fitted")) == pytest.approx(data["y"].sum(), rel=1e-3)


def test_a_wild_count_is_named_alone():
    data = counted(block=5, a=3, b=4)
    data["y"][17] = 90
    fit = sp.analyze(SPLIT, data, family="poisson")
    assert "y is 90 in row 18" in message(fit, "outlier")
    assert "also" not in message(fit, "outlier")
    assert check(fit, "outlier")[0]["row"] == 18


def test_zeros_agree_with_van_den_broeks_score_test():
    y = np.random.default_rng(1).poisson(1.0, 4000) * (np.arange(4000) % 25 > 0)
    (found,) = check(sp.analyze("y ~ 1", {"y": y}, family="poisson", dispersion="fixed"), "zeros")
    zero, n = np.exp(-y.mean()), len(y)
    z = ((y == 0).sum() - n * zero) / np.sqrt(n * zero * (1 - zero) - n * y.mean() * zero**2)
    assert (found["observed"], found["expected"]) == pytest.approx(((y == 0).sum(), n * zero))
    assert 0.95 * z < stats.norm.isf(found["p"]) < z  # the tail allows for skewness


def test_the_family_offered_for_too_many_zeros_cures_them_if_counts_are_only_uneven():
    random = np.random.default_rng(0)
    data = {"a": list("pqr") * 40, "y": random.poisson(random.gamma(1, 4, 120))}
    fixed = sp.analyze("y ~ a", data, family="poisson", dispersion="fixed")
    assert 'family="negative-binomial"' in message(fixed, "excess-zeros")
    assert "excess-zeros" not in codes(sp.analyze("y ~ a", data, family="poisson"))
    assert "excess-zeros" not in codes(sp.analyze("y ~ a", data, family="negative-binomial"))


def test_an_estimated_dispersion_does_not_hide_lost_plots_entered_as_zero():
    data = counted(level=3.0, block=5, a=3, b=4)
    data["y"][[3, 14, 29, 40, 55]] = 0
    assert message(sp.analyze(SPLIT, data, family="poisson"), "excess-zeros").startswith("5 rows are zero")


def test_proportional_odds_with_three_classes_is_pearsons_test_of_the_fit():
    table = np.array([[30, 10, 20], [10, 35, 15]])

    def shares(at):
        return np.diff(special.expit(at[:2] - np.array([[0], [at[2]]])), prepend=0, append=1)

    best = optimize.minimize(lambda at: -(table * np.log(shares(at))).sum(), [-1, 1, 0], method="Nelder-Mead", tol=1e-9)
    data = {"a": np.repeat(["p", "q"], 60), "y": np.repeat([1, 2, 3] * 2, table.ravel())}
    fit = sp.analyze("y ~ a", data, family="ordinal")
    (found,) = check(fit, "proportional-odds")
    assert found["chi_square"] == pytest.approx(
        ((table / 60 / shares(best.x) - 1) ** 2 * 60 * shares(best.x)).sum(), rel=0.02
    )
    assert "most spread out for p" in message(fit, "proportional-odds")


@pytest.mark.parametrize(
    ("formula", "blocks"), [("y ~ a*b + Error(block)", 6), ("y ~ block + a*b", 6), ("y ~ a*b", 6), ("y ~ a*b", 30)]
)
def test_a_forgotten_whole_plot_is_found_and_the_formula_offered_cures_it(formula, blocks):
    data = counted(block=blocks, a=3, b=4)
    offered = message(sp.analyze(formula, data, family="poisson"), "hidden-stratum").splitlines()[-1]
    assert offered == SPLIT
    assert "hidden-stratum" not in codes(sp.analyze(offered, data, family="poisson"))
    assert "hidden-stratum" not in codes(sp.analyze(formula, data, family="poisson", known_design=True))


def test_random_slopes_neither_hide_a_stratum_nor_pass_for_one():
    random, formula = np.random.default_rng(0), "y ~ period + num(day) + (num(day) | animal)"
    animal, day = np.indices((20, 8)).reshape(2, -1)
    eta = 2.5 + random.normal(0, 0.4, 20)[animal] + random.normal(0, 0.15, 20)[animal] * (day - 3.5)
    data = {"animal": animal, "day": day, "period": day // 4, "y": random.poisson(np.exp(eta))}
    assert "hidden-stratum" in codes(sp.analyze("y ~ period + num(day) + Error(animal)", data, family="poisson"))
    assert "hidden-stratum" not in codes(sp.analyze(formula, data, family="poisson"))
    data["y"] = random.poisson(np.exp(eta + random.normal(0, 0.7, (20, 2))[animal, day // 4]))
    offered = message(sp.analyze(formula, data, family="poisson"), "hidden-stratum").splitlines()[-1]
    assert offered == "y ~ period + num(day) + Error(animal:period) + (num(day) | animal)"
    assert "hidden-stratum" not in codes(sp.analyze(offered, data, family="poisson"))


@pytest.mark.parametrize("dispersion", ["estimate", "fixed"])
def test_overdispersion_is_not_taken_for_a_stratum(dispersion):
    data = counted(units=("block",), noise=0.8, block=8, a=3, b=4)
    found = codes(sp.analyze("y ~ a*b + Error(block)", data, family="poisson", dispersion=dispersion))
    assert ("overdispersion" in found, "hidden-stratum" in found) == (dispersion == "fixed", False)


def test_separated_rows_have_no_residual_and_the_report_has_the_plot():
    data = counted()
    data["y"][data["a"] == "a3"] = 0
    fit = sp.analyze(SPLIT, data, family="poisson", show=["checks", "residuals"])
    assert [row["quantile"] is None for row in fit.residuals()] == (data["a"] == "a3").tolist()
    assert "quantile residuals" in fit.plots()


def test_the_score_test_holds_its_level_under_gross_overdispersion():
    trials = (counted(seed, noise=0.7, block=5, a=3, b=4) for seed in range(40))
    fits = (sp.analyze(SPLIT, data, family="poisson", method="laplace") for data in trials)
    assert sum("hidden-stratum" in codes(fit) for fit in fits) <= 1
