"""Optimal designs, judged from their field books by dense matrices."""

import re
from itertools import combinations, product

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from splitplot.planning.chance import Chance
from splitplot.planning.declaration import Declaration
from splitplot.planning.optimal.design_search import weight_of
from splitplot.planning.optimal.few_settings import FewSettings
from splitplot.planning.optimal.rules import Prohibition
from splitplot.planning.search import iterated
from splitplot.planning.search.coordinates import FREE, Coordinate, SearchProblem
from splitplot.planning.search.exchange import Designs, moves_of
from splitplot.planning.units import PlannedUnits

OVEN = ["heat=150..200@plot", "time=20..40"]


@pytest.fixture
def brief(monkeypatch):
    """For tests of what holds however short the search."""
    monkeypatch.setattr(iterated, "_ROUNDS", 3)


def planned(units, treatments, seed=1, **options):
    return sp.Design(units, treatments=treatments, **options).plan(seed).to_dict()


def cube(**counts):
    owners = [unit for unit, count in counts.items() for _ in range(count)]
    return [f"x{at}=-1..1@{unit}" for at, unit in enumerate(owners)]


def column(plan, name):
    return np.array([float(row[name]) for row in plan["book"]])


def indicators(plan, *names):
    keys = [tuple(row[name] for name in names) for row in plan["book"]]
    return np.array([[key == other for other in dict.fromkeys(keys)] for key in keys], dtype=float)


def polynomial(points, *, squares):
    one = np.eye(points.shape[1], dtype=int)
    powers = np.array([0 * one[0], *one, *(a + b for a, b in combinations(one, 2)), *(2 * one if squares else [])])
    return np.prod(points[:, None] ** powers, axis=2), powers


def settings_of(plan):
    return np.column_stack([column(plan, name) for name in plan["book"][0] if re.fullmatch(r"x\d", name)])


def information(plan, x, ratios):
    v = np.eye(len(x))
    for unit, ratio in ratios.items():
        z = indicators(plan, *unit.split(":"))
        v += ratio * z @ z.T
    return x.T @ np.linalg.solve(v, x)


def criteria(plan, ratios, *, squares):
    x, powers = polynomial(settings_of(plan), squares=squares)
    m, both = information(plan, x, ratios), powers[:, None] + powers
    moments = np.where(both % 2, 0, 1 / (both + 1)).prod(axis=2)
    return {"D": np.linalg.det(m) ** (1 / len(m)), "I": 1 / np.trace(np.linalg.solve(m, moments))}


def reported(plan, key="estimate"):
    return {row["measure"]: row[key] for row in plan["efficiency"]}


def notes(plan):
    return {note["code"]: note["message"] for note in plan["notes"]}


@pytest.mark.parametrize(
    ("units", "factors", "model", "criterion", "pyoptex"),
    [
        ("wp(7)/run(4)", {"wp": 2, "run": 2}, "quadratic", "D", 6.6773),
        ("wp(10)/run(3)", {"wp": 1, "run": 3}, "quadratic", "I", 2.0236),
        ("day(6)/wp(2)/run(3)", {"day": 1, "wp": 2, "run": 3}, "interactions", "D", 18.0563),
    ],
)
def test_equals_or_beats_pyoptex(units, factors, model, criterion, pyoptex):
    plan = planned(units, cube(**factors), model=model, criterion=criterion)
    ratios = {"day": 1, "day:wp": 1} if "day" in factors else {"wp": 1}
    dense = criteria(plan, ratios, squares=model == "quadratic")
    assert round(dense[criterion], 4) >= pyoptex
    assert reported(plan) == pytest.approx(dense)


def test_keeps_error_df_and_says_what_they_cost():
    alone, usual = (
        planned("wp(8)/run(3)", cube(wp=2, run=4), model="interactions", criterion=criterion)
        for criterion in ("D", None)
    )
    best, kept = (criteria(plan, {"wp": 1}, squares=False)["D"] for plan in (alone, usual))
    assert round(best, 4) >= 14.7199  # pyoptex
    assert "No term can be tested" in notes(alone)["no-residual"]
    x = polynomial(settings_of(usual), squares=False)[0]
    assert np.linalg.matrix_rank(np.hstack([x, indicators(usual, "wp")])) == 23
    assert {row["stratum"]: row["df"] for row in usual["coefficients"]} == {"wp": 1, "Within": 1}
    assert f"{1 - kept / best:.1%} of D" in notes(usual)["error-df-kept"]


@pytest.mark.parametrize("criterion", [None, "I"])
def test_keeps_to_round_settings_and_says_what_they_cost(brief, monkeypatch, criterion):
    def plan():
        return planned("wp(6)/run(3)", cube(wp=1, run=1), forbid="x0 > 0.6 and x1 > 0.5", criterion=criterion)

    few = plan()
    monkeypatch.setattr(FewSettings, "chosen", lambda _, pool: (pool[0], 0.0))
    best, criterion = plan(), criterion or "D"
    cost = 1 - reported(few)[criterion] / reported(best)[criterion]
    assert 0 < cost <= 0.01
    assert f"{cost:.1%} of {criterion}" in notes(few)["round-settings"]
    counts = [sum(len(set(values)) for values in settings_of(each).T) for each in (few, best)]
    assert counts[0] < counts[1]
    assert counts[0] <= 9


def test_a_cubic_keeps_the_settings_that_it_needs(brief):
    """Its D-optimal design has the ends and ±1/√5, which lie at 25.5 and 34.5."""
    first, second, third, last = sorted(set(column(planned("run(8)", ["time=20..40"], model="time^3"), "time")))
    assert (first, last) == (20, 40)
    assert [second, third] == pytest.approx([25.5, 34.5], abs=0.5)


def test_an_orthogonal_design_reaches_the_bounds(brief):
    plan = planned("wp(4)/run(4)", cube(wp=1, run=2), model="interactions", variance_ratio={"wp": 2})
    assert reported(plan)["D"] == pytest.approx((16 / 9) ** (2 / 7) * 16 ** (5 / 7))
    assert reported(plan) == pytest.approx(reported(plan, "bound"))


def test_categories_find_the_balanced_incomplete_blocks():
    plan = planned("block(7)/plot(3)", ["variety=7"], model="main")
    incidence = indicators(plan, "variety").T @ indicators(plan, "block")
    assert (incidence @ incidence.T == 2 * np.eye(7) + 1).all()


def test_tables_of_a_strip_plot(brief):
    plan = planned("row(5)*col(4)", cube(row=1, col=1), model="quadratic", variance_ratio={"row": 3, "col": 0.5})
    for name, unit in (("x0", "row"), ("x1", "col")):
        assert indicators(plan, name, unit).shape == indicators(plan, unit).shape
    x = polynomial(settings_of(plan), squares=True)[0]
    covariance = np.linalg.inv(information(plan, x, {"row": 3, "col": 0.5}))
    rows = plan["coefficients"]
    assert [row["se"] for row in rows] == pytest.approx(np.sqrt(np.diag(covariance))[1:])
    assert [(row["stratum"], row["df"]) for row in rows[:3]] == [("row", 2), ("col", 1), ("Within", 11)]
    middles = (np.arange(300) + 0.5) / 150 - 1
    grid = polynomial(np.array(list(product(middles, middles))), squares=True)[0]
    variances = ((grid @ covariance) * grid).sum(axis=1)
    for row in plan["prediction"]:
        assert (variances <= row["variance"]).mean() == pytest.approx(row["share"], abs=0.01)


def test_aliases_of_a_half_fraction(brief):
    plan = planned("run(4)", ["a=-1..1", "b=-1..1", "c=lo,hi"], model="main")
    sign = column(plan, "a")[0] * column(plan, "b")[0] * (1 if plan["book"][0]["c"] == "hi" else -1)
    assert [row["aliases"] for row in plan["coefficients"]] == [
        f"{sign:.2f} {term}" for term in ("b:c [hi]", "a:c [hi]", "a:b")
    ]


def test_a_triangle_gets_its_corners_and_the_middles_of_its_sides(brief):
    """Kiefer's D-optimal design for a quadratic on a simplex. I is the mean over the triangle, not the square."""
    plan = planned("run(12)", ["x0=0..1", "x1=0..1"], model="quadratic", forbid="x0 + x1 > 1")
    points, counts = np.unique(settings_of(plan), axis=0, return_counts=True)
    assert points.tolist() == [[0, 0], [0, 0.5], [0, 1], [0.5, 0], [0.5, 0.5], [1, 0]]
    assert (counts == 2).all()
    assert 1 / reported(plan)["I"] == pytest.approx((3 / 30 + 3 * 8 / 45) / 2, rel=0.01)


def test_a_rule_may_tie_whole_plots_to_runs_and_its_limits_are_settings(brief):
    rule = "oven = old and time > 23.3 or oven = new and time < 31"
    plan = planned("plot(6)/run(3)", ["oven=old,new@plot", "time=20..40"], model="interactions", forbid=rule)
    seen = {(row["oven"], row["time"]) for row in plan["book"]}
    assert seen == {("old", "20"), ("old", "23.3"), ("new", "31"), ("new", "40")}


def test_centre_points_fill_whole_plots_and_spread_over_blocks(brief):
    plan = planned("plot(6)/run(3)", OVEN, model="interactions", centre_points=6)
    centres = [row["plot"] for row in plan["book"] if (row["heat"], row["time"]) == ("175", "30")]
    assert (len(centres), len(set(centres))) == (6, 2)
    plan = planned("block(3)/run(5)", cube(run=2), model="interactions", centre_points=3)
    assert column(plan, "block")[~settings_of(plan).any(axis=1)].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("units", "model", "terms"),
    [
        ("plot(5)/run(3)", None, "num(heat) + num(time) + num(heat):num(time) + num(heat)^2 + num(time)^2"),
        ("plot(3)/run(3)", None, "num(heat) + num(time) + num(heat):num(time)"),
        ("plot(3)/run(3)", "y ~ time^2", "num(heat) + num(time) + num(time)^2"),
        ("plot(4)/run(3)", "quadratic - heat:time - num(time)^2", "num(heat) + num(time) + num(heat)^2"),
    ],
)
def test_models_and_the_notes_on_choosing_them(brief, units, model, terms):
    plan = planned(units, OVEN, model=model)
    assert plan["formula"] == f"y ~ {terms} + Error(plot)"
    assert ("model-chosen" in notes(plan)) == (model is None)
    assert ("model-completed" in notes(plan)) == (model == "y ~ time^2")


@pytest.mark.usefixtures("plots_painted_once")
def test_a_book_analyses_itself_and_a_report_has_the_plot(brief, tmp_path):
    treatments = ["heat=150,175,200@plot", "time=20..40", "flour=rye,wheat"]
    design = sp.Design("plot(6)/run(4,4,5,5,4,4)", treatments=treatments, model="num(heat)^2 + time*flour")
    plan, path, random = design.plan(3), tmp_path / "book.xlsx", np.random.default_rng(1)
    plan.save(path)
    workbook = openpyxl.load_workbook(path)
    header, *rows = workbook.worksheets[0].iter_rows()
    for cells in rows:
        row = {name.value: cell for name, cell in zip(header, cells, strict=True)}
        heat, time, plot = (float(row[name].value) for name in ("heat", "time", "plot"))
        row["y"].value = 0.5 * time - 0.01 * (heat - 180) ** 2 + 0.01 * plot + random.normal(0, 0.01)
    workbook.save(path)
    estimates = {row["term"]: row["estimate"] for row in sp.analyze(path).to_dict()["coefficients"]}
    assert [estimates["num(time)"], estimates["num(heat)^2"]] == pytest.approx([0.5, -0.01], rel=0.02)
    plan.report(tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "Low and flat is best" in page
    assert "coordinate exchange" in page


def test_the_seed_changes_only_the_order(brief):
    first, again, other = (planned("plot(5)/run(3)", OVEN, seed) for seed in (1, 1, 2))

    def plots(plan):
        runs = np.column_stack([column(plan, "heat"), column(plan, "time")]).reshape(5, 3, 2).tolist()
        return sorted(map(sorted, runs))

    assert first["book"] == again["book"] != other["book"]
    assert plots(first) == plots(other)


@pytest.mark.parametrize(
    ("units", "treatments", "options", "cure"),
    [
        ("plot(2)/run(6)", OVEN, {"model": "quadratic"}, "only 2 plots. Use at least 3.*plot.5./run.6.*interactions"),
        ("run(9)", cube(run=3), {"model": "quadratic"}, "10 coefficients.*only 9 runs.*run.12"),
        ("plot(4)/run(3)", OVEN, {"model": "quadratic", "centre_points": 7}, "at most 6 centre points"),
        ("plot(4)/run(3)", OVEN, {"centre_points": 12}, "would leave no others"),
        ("plot(4)/run(3)", OVEN, {"centre_points": 1, "forbid": "170 < heat < 180"}, "heat = 175 and time = 30"),
        ("run(9)", ["a=2", "b=2"], {"centre_points": 1}, "has no numbers"),
        ("run(9)", ["a=1,2,5"], {"centre_points": 1, "model": "num(a)"}, "no level at its middle"),
        ("run(9)", ["a=1,2"], {"model": "num(a)^2"}, "power 2 needs 3"),
        ("plot(4)/run(3)", OVEN, {"forbid": "heat > 100"}, "forbids every setting"),
        ("plot(4)/run(3)", OVEN, {"forbid": ["heat > 170", "heat < 180"]}, "Together"),
        ("run(12)", ["a=3", "b=2"], {"forbid": "a = 1 and b = 2", "model": "interactions"}, "interactions - a:b"),
        ("plot(4)/run(3)", OVEN, {"model": "quadradic"}, "Did you mean 'quadratic'"),
        ("plot(4)/run(3)", OVEN, {"model": "log(heat) + time"}, "on that scale"),
        ("plot(4)/run(3)", OVEN, {"model": "heat + Error(plot)"}, "is a unit"),
        ("plot(4)/run(3)", OVEN, {"variance_ratio": {"run": 2}}, "larger units only"),
        ("plot(4)/run(3)", OVEN, {"variance_ratio": {"plot": -1}}, "between 0 and"),
        ("plot(4)/run(3)", OVEN, {"series": "plot"}, "Leave out series"),
        ("plot(400)/run(3)", OVEN, {}, "up to 1,000 runs"),
    ],
)
def test_an_impossible_request_says_what_would_do(units, treatments, options, cure):
    with pytest.raises(sp.SplitplotError, match=cure):
        planned(units, treatments, **options)


TREATMENTS = Declaration("run(9)", ("x=0..1", "dose=1,2,4", "till=no-till,deep", "next=deep,none")).treatments


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("x > 0.5 or dose = 2 AND till = no-till", lambda x, dose, till, _: x > 0.5 or (dose == 2 and till != "deep")),
        ("not (x <= .2 | till != 'deep')", lambda x, _, till, __: x > 0.2 and till == "deep"),
        ("1 < dose*x/2 + 0.5 <= 2", lambda x, dose, *_: 1 < dose * x <= 3),
        ("-x^2 < -2^-2 - 1 + 1", lambda x, *_: x > 0.5),
        ("x + 0.1 > 0.3", lambda x, *_: x > 0.2),
        ("(dose == 2.0) & till = next", lambda _, dose, till, after: dose == 2 and till == after),
    ],
)
def test_rules(text, truth):
    runs = list(product([0, 0.2, 0.5, 0.75, 1], range(3), range(2), range(2)))
    found = Prohibition.of(text, TREATMENTS).forbids(dict(zip(TREATMENTS, np.array(runs).T, strict=True)).get)
    expected = [truth(x, (1, 2, 4)[d], ("no-till", "deep")[t], ("deep", "none")[n]) for x, d, t, n in runs]
    assert found.tolist() == expected


WORDS = [
    "x",
    "dose",
    "till",
    "next",
    "deep",
    "1",
    "2.0",
    "0",
    "<",
    ">=",
    "=",
    "!=",
    "+",
    "-",
    "*",
    "/",
    "^",
    "(",
    ")",
    "and",
    "or",
    "not",
    "'",
    "`",
    ",",
    "__import__",
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS), max_size=7))
def test_any_rule_is_refused_with_its_place_or_judges_every_run(words):
    try:
        rule = Prohibition.of(" ".join(words), TREATMENTS)
    except sp.SplitplotError as error:
        refusal = str(error)
    else:
        refusal, found = "^", rule.forbids(lambda _: np.array([0.0, 1.0]))
        assert (found.dtype, found.shape) == (bool, (2,))
    assert refusal.endswith("^")


UNITS = ["a(4)/b(3)", "a(3)*b(4)", "a(2)/(b(2)*c(3))", "a(4)/b(2,3,3,4)", "(a(2)/b(2))*c(3)", "a(2)/b(2)/c(1,5,2,4)"]


@settings(max_examples=30)
@given(st.sampled_from(UNITS), st.integers(0, 10**6))
def test_a_randomization_keeps_every_unit_whole(text, seed):
    planned_units = PlannedUnits.of(text)
    order = planned_units.shuffled(Chance(seed))
    assert sorted(order) == list(range(12))
    for codes in (planned_units.groups(kind).codes for kind in planned_units.kinds):
        assert ((codes[:, None] == codes) == (codes[order, None] == codes[order])).all()


def test_every_run_is_equally_likely_in_every_place():
    planned_units = PlannedUnits.of("a(2)/(b(2)*c(3))")
    counts = np.bincount([planned_units.shuffled(Chance(seed))[0] for seed in range(1200)])
    assert ((counts - 100) ** 2 / 100).sum() < 31.3  # chi-square on 11 df, at 0.1%


@settings(max_examples=30)
@given(st.sampled_from(UNITS), st.sampled_from("DI"), st.integers(0, 10**6))
def test_an_exchange_takes_the_setting_that_dense_matrices_prefer(text, criterion, seed):
    random, planned_units = np.random.default_rng(seed), PlannedUnits.of(text)
    partitions = [planned_units.groups(kind).codes for kind in planned_units.kinds]
    ratios, size = random.uniform(0, 3, len(partitions) - 1), 7
    owners = [partitions[random.integers(len(partitions))], partitions[-1], partitions[-1]]
    tables = random.uniform(0.5, 1.5, (3, 9, size)) * random.choice([-1, 1], (3, 9, size))
    coordinates = [
        Coordinate(t, units, np.arange(9), np.full(12, FREE)) for t, units in zip(tables, owners, strict=True)
    ]
    problem = SearchProblem(coordinates, weight_of(planned_units, ratios), np.eye(size) if criterion == "I" else None)
    v = np.eye(12) + sum(ratio * (units[:, None] == units) for ratio, units in zip(ratios, partitions, strict=False))

    def dense(levels):
        x = np.prod([table[own] for table, own in zip(tables, levels.T, strict=True)], axis=0)
        m = x.T @ np.linalg.solve(v, x)
        return np.linalg.det(m) if criterion == "D" else 1 / np.trace(np.linalg.inv(m))

    designs = Designs(problem, np.column_stack([random.integers(9, size=12)[units] for units in owners])[None])
    for move in moves_of(problem, [0], [np.arange(9)]):
        tried = np.repeat(designs.levels, 9, axis=0)
        tried[:, move.rows, 0] = np.arange(9)[:, None]
        designs.exchange(move)
        assert dense(designs.levels[0]) == pytest.approx(max(map(dense, tried)), rel=1e-3)
