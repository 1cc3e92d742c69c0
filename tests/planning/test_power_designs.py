"""Power beyond whole factorials, against dense matrices, textbook formulas and R."""

from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx
from scipy import stats

import splitplot as sp
from splitplot.cli import main
from tests.planning.dense_power import planned_precision as dense
from tests.support import indicators, message

SERIES = sp.Design("site(4)/block(3)/plot(4)", "a=4")
AT_SITES = {"site:a": 0.5, "plot": 1}
VISITS = ["drug=2@patient", "week=0,4,12"]
CLUSTERS = sp.Design("school(20)/pupil(25)", "arm=2@school")


def t_power(difference, sed, df):
    return stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, (difference / sed) ** 2)


def book_of(design):
    return design.plan(0).book().to_pandas()


def shared(data, name):
    z = indicators(data, name)
    return z @ z.T


def unstructured(same, time):
    pairs = combinations_with_replacement(np.unique(time), 2)
    return [1.0 * same * (np.outer(time == i, time == j) | np.outer(time == j, time == i)) for i, j in pairs]


def uneven(precision, kept, leverage):
    return precision[0] * (kept * (1 - leverage) / (kept - leverage)) ** 0.5, precision[1]


def line(power, term, words=""):
    return next(row for row in power.comparisons() if row["term"] == term and row["comparison"].startswith(words))


def figures(row):
    return approx((row["sed"], row["df"]), rel=1e-7)


def series_power(sites, blocks):
    return t_power(1.25, (2 * (0.5 + 1 / blocks) / sites) ** 0.5, 3 * (sites - 1))


def test_a_series_tests_against_site_by_treatment():
    power = SERIES.power(variance=AT_SITES, difference=1.25, vary=["site", "block"])
    sites, blocks = power.replication()
    assert line(power, "a")["power"] == approx(series_power(4, 3))
    assert sites["count"] == next(count for count in range(2, 99) if series_power(count, 3) >= 0.8)
    assert (blocks["count"], blocks["power"]) == (None, approx(series_power(4, np.inf)))


def test_a_series_for_a_budget():
    best = SERIES.power(variance=AT_SITES, difference=1.25, cost={"site": 100, "block": 20}, budget=1500).layouts()[0]
    affordable = [(s, b) for s in range(2, 15) for b in range(2, 40) if s * (100 + 20 * b) <= 1500]
    assert (best["counts"]["site"], best["counts"]["block"]) == max(affordable, key=lambda pair: series_power(*pair))


def test_the_years_of_a_series_whose_sites_cross_them():
    design = sp.Design("(site(3)*year(2))/block(2)/plot(2)", "a=2", series=["site", "year"])
    variances = {"site:a": 0.1, "year:a": 0.2, "site:year:a": 0.5, "plot": 1}
    power = design.power(variance=variances, difference=1.5, vary="year")
    assert line(power, "a")["sed"] ** 2 == approx(2 * (0.1 / 3 + 0.2 / 2 + 0.5 / 6 + 1 / 12))

    def with_years(count):
        squares = np.array([1 + 0.1 * count, 1 + 0.2 * 3, -1])  # site:a + year:a − site:year:a, over the blocks
        df = squares.sum() ** 2 / (squares**2 / [2, count - 1, 2 * (count - 1)]).sum()
        return t_power(1.5, (2 * squares.sum() / (3 * count)) ** 0.5, df)

    assert power.replication()[0]["count"] == next(count for count in range(2, 99) if with_years(count) >= 0.8)


def test_one_replicate_at_each_site_adds_the_variances():
    power = sp.Design("site(5)/plot(4)", "a=4", series="site").power(variance=AT_SITES)
    assert figures(line(power, "a")) == ((2 * 1.5 / 5) ** 0.5, 12)


def test_variances_from_a_series_of_split_plots_give_back_its_seds():
    design = sp.Design("site(4)/block(2)/plot(2)/subplot(3)", ["a=2@plot", "b=3"], series="site")
    data, random = book_of(design), np.random.default_rng(4)
    data["y"] = random.normal(size=design.n)
    for size, name in enumerate(["site:block:a", "site:a:b", "site:b", "site:a", "site:block", "site"]):
        data["y"] += (z := indicators(data, name)) @ random.normal(size=z.shape[1]) * 3 ** (size + 1)
    fit = sp.analyze("y ~ a*b + Error(site/block/a + site:a + site:b + site:a:b)", data)
    assert min(fit.variance_components()["variance"]) > 0
    for term in ("a", "b"):
        (found,) = fit.means(term).seds()
        assert (found["sed"], found["df"]) == figures(line(design.power(variances_from=fit), term))


def test_without_a_series_the_plots_are_the_error():
    power = sp.Design("site(4)/block(3)/plot(4)", "a=4", no_series=True).power(sd=1, difference=1.25)
    assert line(power, "a")["power"] == approx(t_power(1.25, (2 / 12) ** 0.5, 33))


def test_a_series_beside_a_single_trial():
    words = "power site(4)/block(3)/plot(4) -t a=4 --variance site:a=0.5 --variance plot=1"
    printed = CliRunner().invoke(main, [*words.split(), "--versus", "block(12)/plot(4)"]).stdout
    assert f"{(2 * (0.5 + 1 / 3) / 4) ** 0.5:.3f}" in printed
    assert f"{(2 / 12) ** 0.5:.3f}" in printed


def test_incomplete_blocks_give_the_range_of_their_seds():
    design = sp.Design("rep(2)/block(3)/plot(3)", "a=9")
    data = book_of(design)
    slopes = [shared(data, "rep"), shared(data, "rep:block"), np.eye(18)]
    x, v = indicators(data, "a"), np.tensordot([3, 0.5, 1], slopes, 1)
    seds, df = np.transpose([dense(x, v, slopes, a - b) for a, b in combinations(np.eye(9), 2)])
    (row,) = design.power(variance={"block": 0.5, "plot": 1}, difference=2).comparisons()
    assert (row["sed_min"], row["sed_max"]) == approx((seds.min(), seds.max()))
    assert (np.mean(seds**2) ** 0.5, np.median(df)) == figures(row)
    assert row["power_min"] == approx(t_power(2, seds.max(), np.median(df)))


def test_more_replicates_of_a_lattice_are_planned_afresh():
    options = {"variance": {"block": 0.5, "plot": 1}, "difference": 2.8}
    (row,) = sp.Design("rep(2)/block(3)/plot(3)", "a=9").power(**options, vary="rep").replication()
    fewer, enough = (
        sp.Design(f"rep({row['count'] - less})/block(3)/plot(3)", "a=9").power(**options).comparisons()[0]["power"]
        for less in (1, 0)
    )
    assert fewer < 0.8 <= enough == approx(row["power"])


def test_checks_and_new_entries_have_their_own_lines():
    entries = pd.DataFrame({"a": list("ABabcdefgh"), "replicates": [4, 4] + [1] * 8})
    power = sp.Design("block(4)/plot(4)", levels={"a": entries}).power(variance={"block": 1e6, "plot": 1})
    new = line(power, "a", "replication 1 and 1")  # Federer's formulas, for 2 checks in 4 blocks
    assert (new["sed_min"] ** 2, new["sed_max"] ** 2) == approx((2, 2 + 2 / 2), rel=1e-5)
    assert line(power, "a", "replication 1 and 4")["sed"] ** 2 == approx(1 + 1 / 4 + 1 / 2 - 1 / 8, rel=1e-5)
    assert line(power, "a", "replication 4 and 4")["sed"] ** 2 == approx(2 / 4)


def test_numbers_are_sized_over_their_ranges():
    design = sp.Design("wp(5)/run(3)", ["heat=150..200@wp", "time=10..40"], model="quadratic")
    data, power = book_of(design), design.power(variance={"wp": 2, "run": 1})
    heat, time = (data["heat"].astype(float) - 175) / 25, (data["time"].astype(float) - 25) / 15
    x, slopes = np.column_stack([heat**0, heat, time, heat * time, heat**2, time**2]), [shared(data, "wp"), np.eye(15)]
    spans = {"num(heat)": 2, "num(time)": 2, "num(heat):num(time)": 2, "num(heat)^2": 1, "num(time)^2": 1}
    for unit, (term, span) in zip(np.eye(6)[1:], spans.items(), strict=True):
        assert dense(x, 2 * slopes[0] + slopes[1], slopes, span * unit) == figures(line(power, term))


def test_every_effect_of_a_fraction_has_the_same_se():
    rows = sp.Design("run(32)", [f"{name}=2" for name in "abcde"], generator="e=a:b:c:d").power(sd=3).comparisons()
    assert [(row["sed"], row["df"]) for row in rows] == [approx((2 * 3 / 32**0.5, 16))] * 15


def test_a_crossover_sizes_its_treatments_and_their_carry_over():
    design = sp.Design("subject(6)*period(3)", "drug=3@subject:period", carryover="drug")
    data = book_of(design)
    direct, carried = design.power(sd=1, icc=0.6).comparisons()
    before = np.column_stack([data["previous_drug"] == level for level in "123"])
    x = np.hstack([indicators(data, "drug"), before, indicators(data, "period")])
    slopes, unit = [shared(data, "subject"), np.eye(18)], np.eye(9)
    v = 0.6 * slopes[0] + 0.4 * slopes[1]
    assert dense(x, v, slopes, unit[0] - unit[1]) == figures(direct)
    assert dense(x, v, slopes, unit[3] - unit[4]) == figures(carried)


@pytest.mark.parametrize("level", [0, 2])
def test_drop_out_is_as_if_each_pattern_came_in_its_share(level):
    design = sp.Design("patient(20)/visit(3)", VISITS, in_order="week")
    power = design.power(variance={"patient": level, "visit": 3}, serial=0.6, dropout=0.4)
    lasts = [0, 0, 1, 1] + [2] * 6
    rows = [
        (10 * drug + at, drug, week) for drug in (0, 1) for at, last in enumerate(lasts) for week in range(last + 1)
    ]
    patient, drug, week = np.transpose(rows)
    same, lags = patient == patient[:, None], np.abs(week - week[:, None])
    x, v = np.eye(6)[3 * drug + week], same * (level + 3 * 0.6**lags)
    for words, contrast in (("at week 12", [0, 0, 1, 0, 0, -1]), ("change", [-1, 0, 1, 1, 0, -1])):
        even = dense(x, v, unstructured(same, week), np.array(contrast))
        assert uneven(even, 0.8, 4 / 40) == figures(line(power, "drug:week", words))
    assert power.to_dict()["formula"] == design.formula


@pytest.mark.parametrize(("patients", "structure"), [(8, "ante"), (6, "ar1")])
def test_few_subjects_are_sized_for_their_simpler_covariance(patients, structure):
    design = sp.Design(f"patient({patients})/visit(5)", ["drug=2@patient", "week=5"], in_order="week")
    patient, week = np.divmod(np.arange(5 * patients), 5)

    def covariance(theta):
        sd, steps = (theta[1:6], theta[6:]) if structure == "ante" else (np.full(5, theta[1]), np.full(4, theta[2]))
        logs = np.append(0, np.log(steps).cumsum())[week]
        return (patient == patient[:, None]) * (
            theta[0] + np.outer(sd[week], sd[week]) * np.exp(-abs(logs - logs[:, None]))
        )

    theta = np.array([2, *[1] * 5, *[0.6] * 4] if structure == "ante" else [2, 1, 0.6])
    slopes = [(covariance(theta + step) - covariance(theta - step)) / 2e-6 for step in 1e-6 * np.eye(len(theta))]
    x, unit = np.eye(10)[patient % 2 * 5 + week], np.eye(10)
    power = design.power(variance={"patient": 2, "visit": 1}, serial=0.6)
    assert f"{structure}(week" in power.to_dict()["formula"]
    assert dense(x, covariance(theta), slopes, unit[4] - unit[9]) == figures(line(power, "drug:week", "at week"))


def test_a_correlation_over_time_in_a_series():
    design = sp.Design("site(3)/patient(4)/visit(3)", VISITS, in_order="week", series="site")
    data, given = book_of(design), {"site": 1, "site:drug": 0.5, "site:week": 0.2, "site:drug:week": 0.3}
    week, same = data["visit"].astype(int).to_numpy() - 1, shared(data, "site:patient")
    lags = np.abs(week - week[:, None])
    slopes = [*(shared(data, name) for name in given), *unstructured(same > 0, week)]
    x = np.eye(6)[3 * (data["drug"].astype(int) - 1) + week]
    v = np.tensordot([*given.values()], slopes[:4], 1) + 2 * same * 0.5**lags
    power = design.power(variance={**given, "visit": 2}, serial=0.5)
    assert dense(x, v, slopes, np.array([0, 0, 1, 0, 0, -1])) == figures(line(power, "drug:week", "at week"))


def test_a_fitted_covariance_without_drop_out_gives_the_two_sample_test():
    fit = sp.analyze("score ~ treatment*week + us(week | patient)", sp.example("visits"))
    matrix = np.array([row["covariances"] for row in fit.to_dict()["covariance_matrix"]])
    power = sp.Design("patient(30)/visit(3)", VISITS, in_order="week").power(variances_from=fit)
    change = matrix[0, 0] + matrix[-1, -1] - 2 * matrix[0, -1]
    assert ((2 * matrix[-1, -1] / 15) ** 0.5, 28) == figures(line(power, "drug:week", "at week 12"))
    assert ((2 * change / 15) ** 0.5, 28) == figures(line(power, "drug:week", "change"))
    with pytest.raises(sp.SplitplotError, match="Plan those times"):
        sp.Design("patient(30)/visit(2)", ["drug=2@patient", "week=0,5"], in_order="week").power(variances_from=fit)


def test_a_fitted_ar1_serves_for_other_times():
    fit = sp.analyze("score ~ treatment*week + ar1(week | patient)", sp.example("visits"))
    variance, rho = fit.covariance()["estimate"]
    power = sp.Design("patient(30)/visit(7)", ["drug=2@patient", "day=7"], in_order="day").power(variances_from=fit)
    assert line(power, "drug:day", "change")["sed"] ** 2 == approx(2 * 2 * variance * (1 - rho**6) / 15)


def test_lost_units_are_as_if_each_pattern_came_in_its_share():
    patterns = list(product([True, False], repeat=3)) * 2
    block, a = np.nonzero(patterns)
    slopes = [1.0 * (block == block[:, None]), np.eye(len(a))]
    power = sp.Design("block(16)/plot(3)", "a=3").power(variance={"block": 2, "plot": 1}, dropout=0.5)
    even = dense(np.eye(3)[a], 2 * slopes[0] + slopes[1], slopes, np.array([1, -1, 0]))
    assert uneven(even, 0.5, 2 / 32) == figures(line(power, "a"))


def test_losing_a_fifth_of_the_people():
    power = sp.Design("person(200)", "arm=2").power(sd=2, difference=1, dropout=0.2, vary="person")

    def over_all_losses(count):
        left = np.arange(2, count // 2 + 1)
        chances = stats.binom.pmf(left, count // 2, 0.8)
        return chances @ t_power(1, 2 * (1 / left + 1 / left[:, None]) ** 0.5, left + left[:, None] - 2) @ chances

    assert line(power, "arm")["power"] == approx(over_all_losses(200), abs=0.001)
    assert power.replication()[0]["count"] == next(n for n in range(156, 170, 2) if over_all_losses(n) >= 0.8)


def test_an_intraclass_correlation():
    # power.t.test(10, 0.3, sqrt(0.05 + 0.95 / 25), strict = TRUE)
    assert line(CLUSTERS.power(sd=1, icc=0.05, difference=0.3), "arm")["power"] == approx(0.571388878)


def test_proportions_as_power_prop_test():
    power = sp.Design("person(200)", "arm=2").power(proportions=(0.3, 0.45), vary="person")
    row = line(power, "arm")
    assert (row["power"], 0.3 + row["detectable"]) == approx((0.592423043, 0.492656593))
    assert power.replication()[0]["count"] == 2 * 163


def test_proportions_with_unequal_shares():
    """Fleiss, Levin and Paik's formula, with 200 at 0.1 and 100 at 0.25."""
    row = line(sp.Design("person(300)", "arm=a,a,b").power(proportions="0.1,0.25"), "arm")
    null, true = (0.15 * 0.85 * (1 / 200 + 1 / 100)) ** 0.5, (0.09 / 200 + 0.1875 / 100) ** 0.5
    assert (row["sed"], row["power"]) == approx((true, stats.norm.cdf((0.15 - 1.959964 * null) / true)), rel=1e-5)


def test_proportions_in_clusters_have_the_design_effect():
    sed = ((0.21 + 0.2475) / 250 * (1 + 24 * 0.05)) ** 0.5
    assert line(CLUSTERS.power(proportions=(0.3, 0.45), icc=0.05), "arm")["power"] == approx(t_power(0.15, sed, 18))


@pytest.mark.usefixtures("plots_painted_once")
def test_few_events_are_noted_and_a_report_needs_no_detectable_difference(tmp_path):
    power = sp.Design("person(10)", "arm=2").power(proportions=(0.8, 0.9))
    assert "only 0.5 of the rarer" in message(power, "few-events")
    assert line(power, "arm")["detectable"] is None
    power.report(tmp_path / "power.md")
    assert "no difference can be detected" in (tmp_path / "power.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("design", "options", "words"),
    [
        (SERIES, {"variance": {"plot": 1}}, 'variance="site:a=V".*no_series=True'),
        (SERIES, {"sd": 1, "serial": 0.5}, "needs one factor for time"),
        (CLUSTERS, {"sd": 1}, 'icc="R"'),
        (CLUSTERS, {"icc": 0.1}, "standard deviation"),
        (CLUSTERS, {"sd": 1, "icc": 5}, "below 1"),
        (CLUSTERS, {"sd": 1, "icc": 0.1, "variance": "school=1"}, "sets the variance of school"),
        (CLUSTERS, {"sd": 1, "icc": 0.1, "dropout": 20}, "For 20%"),
        (CLUSTERS, {"sd": 1, "icc": 0.1, "dropout": 0.2, "cost": "school=1", "budget": 9}, "try vary="),
        (CLUSTERS, {"proportions": "30,45"}, "between 0 and 1"),
        (CLUSTERS, {"proportions": "0.3,0.45", "difference": 1}, "takes the place of"),
        (sp.Design("person(20)", "arm=2"), {"sd": 1, "icc": 0.1}, "has none"),
        (sp.Design("run(6)", "x=0..1"), {"sd": 1, "difference": 1, "vary": "run"}, "Try other counts"),
        (sp.Design("id", "a=2", roster={"id": list("abcde")}), {"sd": 1, "difference": 1, "vary": "id"}, "roster="),
    ],
)
def test_refusals(design, options, words):
    with pytest.raises(sp.SplitplotError, match=words):
        design.power(**options)
