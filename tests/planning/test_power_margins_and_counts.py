"""Power for equivalence, non-inferiority and counts, against quadrature, published figures and plain formulas."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special, stats

import splitplot as sp
from splitplot.inference.distributions.noncentral import OneSidedTests

PLOTS = sp.Design("plot(20)", "a=2")
PENS = sp.Design("pen(8)/calf(5)", "a=2@pen")
VISITS = sp.Design("patient(20)/visit(3)", ["a=2@patient", "week=0,4,8"], in_order="week")


def owen(above, below, df, alpha=0.05):
    """Over the distribution of the standard error, where the product integrates over the estimate."""
    t = stats.t.isf(alpha, df)

    def chance(u):
        return (special.ndtr(below - t * u) - special.ndtr(t * u - above)) * stats.chi.pdf(u, df, scale=df**-0.5)

    end = (above + below) / 2 / t
    return integrate.quad(chance, 0, end, points=np.minimum([0.98, 1.02], end))[0]


def first(design, **options):
    return design.power(**options).comparisons()[0]


@pytest.mark.parametrize(("above", "below", "df"), [(2, 5, 0.6), (30, 40, 1), (1, 1.5, 7.3), (3, 3.5, 1e5)])
def test_owens_integral(above, below, df):
    assert OneSidedTests(df, 0.05).power(above, below) == approx(owen(above, below, df), abs=1e-7)


@pytest.mark.parametrize("df", [1e-4, 0.05, 1, 12, 1e9, np.inf])
def test_on_the_margin_the_power_is_the_level_and_far_inside_it_is_sure(df):
    tests = OneSidedTests(df, 0.05)
    assert tests.power(0, np.inf) == approx(0.05, abs=1e-6)
    assert df < 1 or tests.power(1e30, 1e40) == approx(1)


def test_the_usual_bioequivalence_trial():
    design = sp.Design("subject(40)*period(2)", "form=2@subject:period")
    variance, margins = {"subject": 1, "subject:period": np.log(1.09)}, np.log([0.8, 1.25])
    row = first(design, variance=variance, difference=np.log(0.95), equivalence=margins)
    assert row["power"] == approx(0.8158, abs=1e-4)


def test_non_inferiority_is_one_test_at_alpha_and_keeps_the_sign():
    expected = stats.nct.sf(stats.t.isf(0.025, 18), 18, 0.8 / 0.2**0.5)
    assert first(PLOTS, sd=1, equivalence="-1,", difference=-0.2, alpha=0.025)["power"] == approx(expected)
    assert first(PLOTS, sd=1, equivalence=(None, 1), difference=0.2, alpha=0.025)["power"] == approx(expected)


@pytest.mark.parametrize(
    ("options", "margins"),
    [
        ({"sd": 1, "difference": -0.3}, lambda m: (-m, m)),
        ({"rates": (5, 4)}, lambda m: (None, m)),
        ({"proportions": (0.5, 0.55)}, lambda m: (m, None)),
    ],
)
def test_the_strictest_margin_has_the_target_power(options, margins):
    margin = first(PLOTS, equivalence=margins(-0.2 if "proportions" in options else 1.5), **options)["margin"]
    assert first(PLOTS, equivalence=margins(margin), **options)["power"] == approx(0.8)


def test_margins_of_proportions_are_differences():
    sed = (2 * 0.21 / 100) ** 0.5
    row = first(sp.Design("person(200)", "a=2"), proportions=(0.3, 0.3), equivalence=(-0.2, 0.2))
    assert row["power"] == approx(owen(0.2 / sed, 0.2 / sed, 198))


def test_rates_are_compared_on_the_log_scale():
    row = first(PENS, rates=(40, 60), variance={"pen": 0.02, "calf": 0.1})
    sed = (2 * 0.02 / 4 + (0.2 + 1 / 40 + 1 / 60) / 20) ** 0.5
    assert (row["sed"], row["df"]) == approx((sed, 6))
    noncentrality = (np.log(1.5) / sed) ** 2 / (1 + 2.5 / 6**2)
    assert row["power"] == approx(stats.ncf.sf(stats.f.isf(0.05, 1, 6), 1, 6, noncentrality), abs=0.01)
    doubled = first(sp.Design("plot(30)", "a=old,old,new"), rates=(2, 8))
    assert doubled["sed"] == approx((1 / 40 + 1 / 80) ** 0.5)


def test_the_sd_and_icc_are_of_the_counts_themselves():
    components = PENS.power(rates=(10, 15), sd=5, icc=0.2).to_dict()["variance_components"]
    assert [row["variance"] for row in components] == approx([np.log(1.05), (20 - 10) / 100])


def test_fewer_events_never_have_less_power():
    powers = [first(PLOTS, rates=(2, rate))["power"] for rate in (1, 0.3, 0.01, 1e-6)]
    assert powers == sorted(powers)


@pytest.mark.parametrize("dropout", [None, 0.2])
@pytest.mark.parametrize(
    "goal", [{"rates": (1, 2)}, {"rates": (3, 3), "equivalence": (0.55, 1.8)}, {"sd": 1, "equivalence": "-0.7,"}]
)
def test_the_size_that_is_found_is_the_least(goal, dropout):
    options = {**goal, "variance": {"pen": 0.02}, "dropout": dropout}
    (needed,) = PENS.power(vary="calf", **options).replication()
    less, enough = (sp.Design(f"pen(8)/calf({needed['count'] - fewer})", "a=2@pen") for fewer in (1, 0))
    assert first(less, **options)["power"] < 0.8 <= needed["power"] == approx(first(enough, **options)["power"])


def test_counts_over_time_get_the_books_one_correlation():
    result = VISITS.power(rates=(2, 4), icc=0.3, dropout=0.1).to_dict()
    assert result["formula"] == "y ~ a*week + Error(patient)"


@pytest.mark.parametrize("family", ["poisson", "negative-binomial"])
def test_variances_from_earlier_counts(family):
    random, book = np.random.default_rng(1), PENS.plan(1).book().to_pandas()
    means = 20 * np.repeat(random.gamma(4, 1 / 4, 8), 5) * random.gamma(5, 1 / 5, 40)
    fit = sp.analyze(PENS.formula, book.assign(y=random.poisson(means)), family=family)
    rate = float(np.mean([row["back_estimate"] for row in fit.means("a").to_dict()]))
    row = first(PENS, rates=(rate, 1.01 * rate), variances_from=fit)
    assert row["sed"] == approx(fit.means("a").contrast({"1": 1, "2": -1})[0]["se"], rel=0.05)


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"sd": 1, "equivalence": (1, -1)}, "1 is not below -1"),
        ({"sd": 1, "equivalence": (-1, 1), "difference": 1}, "Widen the margins"),
        ({"sd": 1, "equivalence": (0.8, 1.25)}, "-0.223144,0.223144"),
        ({"proportions": (0.3, 0.3), "equivalence": (0.8, 1.25)}, "margins are differences"),
        ({"rates": (3, 3), "equivalence": (-1, 1)}, "margins are ratios"),
        ({"rates": (3, 6), "equivalence": (None, 1.5)}, "taken to be 2, which is not below 1.5"),
        ({"rates": (3, 0)}, "a small rate, such as 0.03"),
        ({"rates": (3, 3)}, "two different"),
        ({"rates": (9, 6), "sd": 2}, "SD of 3 by chance"),
        ({"rates": (9, 6), "variance": {"patient": 25}}, "on the log scale"),
        ({"rates": (9, 6), "serial": 0.5}, "one correlation"),
        ({"rates": (9, 6), "difference": 1}, "takes the place"),
    ],
)
def test_what_cannot_be_sized_says_what_could(options, cure):
    with pytest.raises(sp.SplitplotError, match=cure):
        VISITS.power(**options)
