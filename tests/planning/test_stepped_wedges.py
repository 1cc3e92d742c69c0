"""Stepped wedges: the plan, its book, and its power against Hussey and Hughes (2007)."""

import json
from collections import Counter

import numpy as np
import openpyxl
import pytest
from scipy import stats

import splitplot as sp

ARM = "arm=control,treated@cluster:period"
USUAL = "(cluster(12)*period(5))/person(20)"
VARIANCES = {"cluster": 0.05, "cluster:period": 0.01, "person": 0.94}


def wedge(units=USUAL, treatments=ARM, **options):
    return sp.Design(units, treatments, stepped="arm", **options)


def steps_of(plan, *cluster):
    """Each cluster's first period on the second level, from the book."""
    book = plan.book().to_pandas().astype({"period": int})
    first = book[book["arm"] == "treated"].groupby(list(cluster))["period"].transform("min")
    last = book[book["arm"] == "control"].groupby(list(cluster))["period"].max()
    steps = book.loc[first.index].groupby(list(cluster))["period"].min()
    assert (steps == last + 1).all()
    return steps


def hussey_hughes(groups, cell, cluster):
    """Their equation 8, for these numbers of clusters at the steps, and the variance of a cell's mean."""
    x = np.repeat(np.triu(np.ones((len(groups), len(groups) + 1)), 1), groups, axis=0)
    (i, t), u, w, v = x.shape, x.sum(), (x.sum(axis=0) ** 2).sum(), (x.sum(axis=1) ** 2).sum()
    return (
        i * cell * (cell + t * cluster) / ((i * u - w) * cell + (u * u + i * t * u - t * w - i * v) * cluster)
    ) ** 0.5


def test_equal_groups_cross_over_once_and_the_table_names_them():
    plan = wedge().plan(seed=1)
    steps, table = steps_of(plan, "cluster"), plan.to_dict()["steps"]
    assert Counter(steps) == {2: 3, 3: 3, 4: 3, 5: 3}
    assert {name: row["step"] + 1 for row in table for name in row["clusters"]} == steps.to_dict()
    assert table[1]["sequence"] == ["control", "control", "treated", "treated", "treated"]
    assert table[0]["clusters"] == ["7", "9", "10"]  # a seed gives the same plan for ever
    assert (plan.to_dict()["notes"], "clusters" in wedge().to_dict()["steps"][0]) == ([], False)
    (axes,) = plan.map().axes
    assert steps[[label.get_text() for label in axes.get_yticklabels()]].is_monotonic_increasing
    assert axes.collections[0].get_array().reshape(12, 5).sum(axis=1).tolist() == np.repeat([4, 3, 2, 1], 3).tolist()


def test_the_plan_gives_the_formula_with_its_responses():
    plan, formula = wedge().plan(seed=1, response=["pain", "days off"]), "pain + `days off` ~ period + arm + Error("
    assert plan.to_dict()["formula"].startswith(formula)
    assert formula in str(plan)


def test_every_order_of_the_clusters_is_as_likely():
    design = wedge("cluster(3)*period(4)")
    orders = Counter(str(design.plan(seed).to_dict()["steps"]) for seed in range(120))
    assert len(orders) == 6
    assert stats.chisquare(list(orders.values())).pvalue > 0.01


def test_clusters_that_are_left_over_go_to_the_outer_steps():
    plan = wedge("period(5)*cluster(10)").plan(seed=2)
    assert Counter(steps_of(plan, "cluster")) == {2: 3, 3: 2, 4: 2, 5: 3}
    assert "8 or 12 clusters" in next(note.message for note in plan.notes if note.code == "near-balance")


@pytest.mark.parametrize("units", ["region(3)/(cluster(4)*period(5))", "region(3)/cluster(4)*period(5)"])
def test_each_stratum_has_every_step_and_is_no_series(units):
    design = wedge(units)
    assert steps_of(design.plan(seed=3), "region", "cluster").groupby("region").nunique().tolist() == [4, 4, 4]
    assert "arm" not in design.formula.partition("Error")[2]
    assert "region:arm" in wedge(units, series="region").formula


@pytest.mark.parametrize(
    ("units", "treatments", "options", "cure"),
    [
        ("cluster(3)*period(6)", ARM, {}, "Use 5 clusters or more, or at most 4 periods"),
        ("cluster(6)*period(2)", ARM, {}, "Use 3 periods or more"),
        (USUAL, "arm=a,b,c@cluster:period", {}, "two levels"),
        (USUAL, "arm=a,a,b@cluster:period", {}, "once each"),
        (USUAL, "arm=2", {}, "Put it on @cluster:period"),
        ("cluster(12)/period(5)", "arm=2", {}, "Declare units such as"),
        ("cluster(12)*(year(2)/period(3))", ARM, {}, "one run"),
        (USUAL, [ARM, "diet=2"], {}, "Leave out diet"),
        (USUAL, ARM, {"in_order": "arm"}, "Leave out in_order"),
        (USUAL, ARM, {"carryover": "arm"}, "Use one of them"),
    ],
)
def test_what_cannot_be_a_wedge_says_what_would_be(units, treatments, options, cure):
    with pytest.raises(sp.SplitplotError, match=cure):
        wedge(units, treatments, **options)


@pytest.mark.parametrize("units", [USUAL, "cluster(8)/person(6)*period(5)", "cluster(12)*period(5)"])
def test_the_book_analyses_itself_and_keeps_a_trend_out_of_the_effect(units, tmp_path):
    path, random = tmp_path / "book.xlsx", np.random.default_rng(4)
    (plan := wedge(units).plan(seed=1)).save(path)
    rows, book = plan.book().to_pandas(), openpyxl.load_workbook(path)
    y = 5.0 * rows["period"].astype(int) + 2 * (rows["arm"] == "treated") + random.normal(size=len(rows)) / 10
    for unit in (["cluster"], ["cluster", "period"], ["cluster", "person"][: 1 + units.startswith("cluster(8)")]):
        y += random.normal(size=len(rows))[rows.groupby(unit).ngroup()] / 10
    for at, value in enumerate(y, start=2):
        book.worksheets[0].cell(at, len(rows.columns) + ("y" not in rows), value)
    book.save(path)
    fit = sp.analyze(path)
    assert [row["estimate"] for row in fit.means("arm").to_dict()] == pytest.approx([15, 17], abs=0.2)
    assert {note.code for note in fit.notes} <= {"negative-variance"}  # which a few clusters give by chance
    for asked in ({}, {"means": "arm", "compare": "tukey"}):
        (row,) = sp.analyze(path, equivalence=(None, 1), **asked).equivalence()
        assert (row["comparison"], row["shown"]) == ("treated − control", False)
        assert row["estimate"] == pytest.approx(2, abs=0.2)
    for arguments in [(path,), ("y ~ arm + Error(cluster)", path)]:
        with pytest.raises(sp.SplitplotError, match="stepped wedge"):
            sp.effects(*arguments)


@pytest.mark.parametrize(
    ("units", "options", "groups", "cell", "cluster"),
    [
        (USUAL, {"variance": VARIANCES}, [3] * 4, 0.057, 0.05),
        ("cluster(7)*period(4)", {"sd": 2, "icc": 0.25}, [3, 2, 2], 3, 1),
        (USUAL, {"sd": 1, "icc": 0.1, "variance": {"cluster:period": 0}}, [3] * 4, 0.045, 0.1),
        (
            "cluster(6)/person(10)*period(4)",
            {"variance": {"cluster": 0.1, "cluster:period": 0.02, "person": 0.5, "person:period": 0.4}},
            [2] * 3,
            0.06,
            0.15,
        ),
    ],
)
def test_the_sed_is_hussey_and_hughess(units, options, groups, cell, cluster):
    (row,) = wedge(units).power(**options, difference=0.3).to_dict()["power"]
    assert (row["term"], row["sed"]) == ("arm", pytest.approx(hussey_hughes(groups, cell, cluster)))


def test_a_proportion_has_the_sed_of_its_variance():
    sized = wedge().power(proportions=(0.3, 0.4), icc=0.04, variance={"cluster:period": 0.001}).to_dict()
    variance = (0.21 + 0.24) / 2
    expected = hussey_hughes([3] * 4, 0.001 + 0.96 * variance / 20, 0.04 * variance)
    assert sized["power"][0]["sed"] == pytest.approx(expected)
    with pytest.raises(sp.SplitplotError, match="cluster:period bears"):
        wedge().power(proportions=(0.3, 0.4), icc=0.04)


@pytest.mark.parametrize(("unit", "step"), [("cluster", 4), ("person", 1), ("period", 1)])
def test_vary_finds_the_least_count(unit, step):
    def power(count):
        units = "(cluster({cluster})*period({period}))/person({person})"
        counts = {"cluster": 12, "period": 5, "person": 20, unit: count}
        return wedge(units.format(**counts)).power(variance=VARIANCES, difference=0.22).to_dict()["power"][0]["power"]

    (row,) = wedge().power(variance=VARIANCES, difference=0.22, vary=unit).to_dict()["replication"]
    assert row["count"] % step == 0
    assert power(row["count"] - step) < 0.8 <= power(row["count"]) == pytest.approx(row["power"])


def test_people_and_periods_cannot_make_up_for_clusters():
    sized = wedge().power(variance=VARIANCES, difference=0.1, vary=["person", "period"]).to_dict()
    assert [row["count"] for row in sized["replication"]] == [None, None]
    assert json.dumps(sized["notes"]).count("too few clusters") == 2
    critical, size = stats.t.ppf(0.975, 45), 0.1 / hussey_hughes([3] * 4, 0.01, 0.05)
    assert sized["replication"][0]["power"] == pytest.approx(stats.nct.sf(critical, 45, size), abs=0.002)


def test_non_inferiority_has_the_same_sed():
    (row,) = wedge().power(variance=VARIANCES, difference=0, equivalence=(-0.3, np.inf)).to_dict()["power"]
    size = 0.3 / hussey_hughes([3] * 4, 0.057, 0.05)
    assert row["power"] == pytest.approx(stats.nct.sf(stats.t.ppf(0.95, row["df"]), row["df"], size))
