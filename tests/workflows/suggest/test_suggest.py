"""Each table is built to a known design, which `suggest` must offer."""

import json
from itertools import product

import numpy as np
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli.program import main
from splitplot.specifications.suggest import SuggestSpec
from splitplot.workflows.suggest.run import run_suggest


def table(**counts):
    """A full crossing in shuffled order, with a response that is pure noise."""
    random = np.random.default_rng(1)
    rows = random.permutation(list(product(*(range(1, count + 1) for count in counts.values()))))
    return dict(zip(counts, rows.T, strict=True)) | {"y": random.normal(10, 1, len(rows)).round(3)}


def formulas(data, *treatments, **options):
    return [row["formula"] for row in sp.suggest(data, response="y", treatment=list(treatments), **options).layouts()]


def with_columns(data, **makers):
    return data | {name: make(data) for name, make in makers.items()}


def without(data, *names):
    return {name: values for name, values in data.items() if name not in names}


LATIN = with_columns(table(row=5, col=5), a=lambda d: (d["row"] + d["col"]) % 5)
PENS = with_columns(table(pen=8, calf=4), diet=lambda d: d["pen"] % 2)
PLOTS = with_columns(table(block=4, a=3, b=2), mainplot=lambda d: 3 * d["block"] + d["a"])
LATTICE = with_columns(
    table(rep=2, block=4, place=4),
    a=lambda d: np.where(d["rep"] == 1, 4 * d["block"] + d["place"], 4 * d["place"] + d["block"]),
)
CROSSOVER = with_columns(table(subject=8, period=2), a=lambda d: (d["subject"] + d["period"]) % 2)
RESTARTED = with_columns(table(sequence=2, subject=5, period=2), a=lambda d: (d["sequence"] + d["period"]) % 2)
VISITS = with_columns(table(patient=10, week=4), drug=lambda d: d["patient"] % 2)
DESIGNS = {
    "y ~ a": (without(table(a=3, copy=4), "copy"), "a", 1),
    "y ~ a + Error(block)": (table(block=4, a=3), "a", 1),
    "y ~ a + Error(block/a)": (table(block=4, a=3, sample=2), "a", 1),
    "y ~ diet + Error(pen)": (PENS, "diet", 1),
    "y ~ a*b + Error(block/mainplot)": (PLOTS, "a b", 1),
    "y ~ a*b + Error(block/b)": (table(block=4, a=3, b=2), "a b", 4),
    "y ~ a*b + Error(block/(a + b))": (table(block=4, a=3, b=2), "a b", 5),
    "y ~ a*b + Error(a:rep)": (table(rep=4, a=3, b=2), "a b", 7),
    "y ~ a + Error(row + col)": (LATIN, "a", 1),
    "y ~ a + Error(rep/block)": (without(LATTICE, "place"), "a", 1),
    "y ~ period + a + Error(subject)": (CROSSOVER, "a", 1),
    "y ~ sequence + period + a + Error(sequence:subject)": (RESTARTED, "a", 1),
    "y ~ drug*week + ar1(week | patient)": (VISITS, "drug", 1),
    "y ~ a*week + Error(block) + ar1(week | block:a)": (table(block=4, a=3, week=4), "a", 1),
    "y ~ a*b + Error(subject/(a + b))": (table(subject=8, a=2, b=3), "a b", 1),
    "y ~ a + Error(site/(block + a))": (table(site=5, block=3, a=4), "a", 1),
    "y ~ a + Error(year/(block + a))": (table(year=4, block=3, a=4), "a", 1),
    "y ~ a + num(initial) + Error(block)": (
        with_columns(table(block=4, a=3), initial=lambda d: np.sqrt(np.arange(12))),
        "a",
        1,
    ),
}


@pytest.mark.parametrize("formula", DESIGNS)
def test_the_design_is_offered_and_every_offer_runs(formula):
    data, treatments, rank = DESIGNS[formula]
    layouts = sp.suggest(data, response="y", treatment=treatments.split()).layouts()
    assert formula in list(layouts["formula"][:rank])
    assert len(set(layouts["question"])) == len(layouts) <= 8
    for row in layouts:
        assert row["question"].endswith("?")
        assert (sp.analyze(row["formula"], data).tests()["den_df"] > 0).all()


def test_animals_numbered_afresh_get_both_questions():
    layouts = sp.suggest(table(group=3, animal=6, week=2), response="y", treatment="group").layouts()
    asked = {row["formula"]: row["question"] for row in layouts}
    assert "animal 1 a different animal for each group" in asked["y ~ group*week + Error(group:animal)"]
    assert "animal 1 one and the same animal" in asked["y ~ group*week + Error(animal/group)"]


@pytest.mark.parametrize(("strips", "units"), [(False, "block/b"), (True, "block/(a + b)")])
def test_positions_show_the_larger_plots(strips, units):
    data, random = table(block=4, a=4, b=3), np.random.default_rng(2)
    across = np.array([random.permutation(3) for _ in range(5)])
    along = np.array([[random.permutation(4) for _ in range(4)] for _ in range(5)])
    data["col"] = 3 * data["block"] + across[data["block"], data["b"] - 1]
    data["row"] = 1 + along[data["block"], 0 if strips else data["b"], data["a"] - 1]
    assert formulas(data, "a", "b")[0] == f"y ~ a*b + Error({units})"


def test_a_split_split_plot_in_the_order_of_its_plots():
    random = np.random.default_rng(3)
    rows = [
        (block, a, b, c)
        for block in range(3)
        for c in random.permutation(3)
        for a in random.permutation(3)
        for b in random.permutation(3)
    ]
    data = dict(zip(("block", "a", "b", "c"), np.array(rows).T, strict=True)) | {"y": random.normal(size=81)}
    assert formulas(data, "a", "b", "c")[0] == "y ~ a*b*c + Error(block/c/a)"


def test_roles_are_guessed():
    found = sp.suggest(sp.example("visits")).to_dict()
    assert [row["role"] for row in found["columns"]] == ["unit", "treatment", "time", "response"]
    assert sp.suggest(sp.example("clinical")).to_dict()["treatments"] == ["drug_a", "drug_b"]


def test_a_score_is_not_taken_for_a_block():
    data = table(block=10, a=20) | {"vigour": np.random.default_rng(5).integers(1, 4, 200)}
    assert formulas(data, "a")[0] == "y ~ a + Error(block)"


def test_counts_out_of_a_total():
    found = sp.suggest(sp.example("seeds"), response="emerged", treatment=["water", "seed"])
    assert all(formula.startswith("cbind(emerged, failed) ~") for formula in found.layouts()["formula"])


def test_a_wide_table_points_to_wide():
    random = np.random.default_rng(4)
    data = {"diet": ["a", "b"] * 5} | {f"wk{week}": random.normal(size=10) for week in (1, 2, 3)}
    assert 'wide="wk=wk1,wk2,wk3"' in next(note.message for note in sp.suggest(data).notes if note.code == "wide-table")
    formula = "y ~ diet*wk + Error(row)"
    assert formula in formulas(data, "diet", wide="wk=wk1,wk2,wk3")[:2]
    assert sp.analyze(formula, data, wide="wk=wk1,wk2,wk3").tests()[0]["den_df"] == 8


COWS = {
    "cow": list(range(1, 11)),
    "feed": ["hay"] * 5 + ["silage"] * 5,
    "wk1": [18.4, 21.5, 20.5, 21.8, 19.3, 17.0, 19.8, 19.1, 21.6, 20.4],
    "wk2": [17.7, 18.6, 22.8, 22.4, 19.7, 21.0, 21.9, 21.3, 22.9, 21.5],
    "wk3": [21.5, 22.1, 21.5, 23.4, 22.1, 24.2, 23.4, 24.2, 22.1, 21.5],
}


def notes(data, **options):
    return {note.code: note.message for note in sp.suggest(data, **options).notes}


def test_a_week_with_many_ties_is_still_a_measurement():
    assert notes(COWS)["wide-table"].endswith('wide="wk=wk1,wk2,wk3"')
    assert all(formula.endswith("~ feed") for formula in sp.suggest(COWS).layouts()["formula"])
    assert formulas(COWS, wide="wk=wk1,wk2,wk3")[:2] == ["y ~ feed*wk + ar1(wk | cow)", "y ~ feed*wk + Error(cow)"]
    assert formulas(COWS, wide="wk=wk1,wk2") == ["y ~ feed*wk + Error(cow)"]
    assert "wide-table" not in notes(table(block=3, x1=2, x2=3))


def test_a_column_for_each_group():
    data = {"Control": COWS["wk1"], "High": COWS["wk2"]}
    assert notes(data)["wide-table"].endswith('wide="group=Control,High"')
    assert "no-treatment" in notes(data)
    apart, paired = sp.suggest(data, wide="group=Control,High").layouts()
    assert (apart["formula"], paired["formula"]) == ("value ~ group", "value ~ group + Error(row)")
    assert "its own plots or individuals" in apart["question"]
    assert "wide-table" not in notes(data | {"feed": COWS["feed"]})


def test_a_column_for_each_block_is_replication():
    data = {"variety": list("ABCDEFGHIJ"), "Rep 1": COWS["wk1"], "Rep 2": COWS["wk2"]}
    assert formulas(data, wide="rep=Rep 1,Rep 2")[0] == "y ~ variety + Error(rep)"
    assert "unreplicated" not in notes(data, wide="rep=Rep 1,Rep 2")
    assert "unreplicated" in notes(data, wide="week=Rep 1,Rep 2")


def test_numbered_seeds_are_samples_and_0_or_1_is_binomial():
    data = with_columns(table(tray=8, seed=10), treatment=lambda d: d["tray"] % 2, y=lambda d: 1 * (d["y"] > 10))
    assert formulas(data) == ["y ~ treatment + Error(tray)"]
    assert 'family="binomial"' in notes(data)["family"]


def test_three_treatments_in_the_order_of_their_columns():
    assert "y ~ c*a*b + Error(block/a/b)" in formulas(table(block=3, a=3, b=3, c=2), "c", "a", "b")[:3]


def test_each_question_is_printed_on_its_own_line():
    lines = [line.strip() for line in str(sp.suggest(COWS, wide="week=wk1,wk2,wk3")).splitlines()]
    at = lines.index("1. Did each cow have just one feed?")
    assert lines[at + 1] == "Was the same cow measured again for each week?"


def test_one_pen_for_each_diet_is_pointed_out():
    data = with_columns(without(table(diet=3, copy=5), "copy"), pen=lambda d: d["diet"] + 10)
    assert "unreplicated" in [note.code for note in sp.suggest(data).notes]


def test_tables_that_allow_nothing_say_why():
    assert [note.code for note in sp.suggest({"plot": [1, 2, 3], "y": [None] * 3}).notes] == ["no-response"]
    found = sp.suggest({"a": ["p", "q", "r"], "y": [1.5, 2.5, 2.0]}, response="y", treatment="a")
    assert [note.code for note in found.notes] == ["no-layout"]
    with pytest.raises(sp.SplitplotError, match="both the response and a treatment"):
        sp.suggest(LATIN, response="y", treatment="y")


def test_analyze_with_no_formula_suggests_and_still_fails(tmp_path):
    path, runner = str(tmp_path / "alfalfa.csv"), CliRunner()
    runner.invoke(main, ["example", "alfalfa", "--out", path])
    ran = runner.invoke(main, ["analyze", path])
    assert ran.exit_code == 1
    assert '"yield ~ variety*date + Error(field/variety)"' in ran.output
    assert "need a formula" in ran.output.splitlines()[-1]
    found = json.loads(runner.invoke(main, ["suggest", path, "--json"]).output)
    assert list(found) == ["format", "columns", "response", "treatments", "layouts", "notes"]


def test_a_total_that_is_the_same_in_every_plot_is_still_a_total():
    data = {"block": [1, 2, 3, 4] * 3, "trt": sorted("ABC" * 4), "plants": [50] * 12}
    data["infected"] = [27, 31, 22, 25, 12, 15, 9, 18, 40, 36, 33, 41]
    assert sp.suggest(data).to_dict()["layouts"][0]["formula"].startswith("cbind(infected, plants - infected) ~ trt")


@pytest.mark.parametrize(
    ("unit", "time", "treatments"),
    [("oven", "time", ["a", "time"]), ("oven", "time", ["a"]), ("animal", "day", ["a", "day"])],
)
def test_units_that_were_not_measured_again_may_have_been_divided_among_the_times(unit, time, treatments):
    data = with_columns(table(**{unit: 9, time: 3}), a=lambda d: d[unit] % 3)
    layouts = sp.suggest(data, response="y", treatment=treatments).layouts()
    assert "measured again" in layouts[0]["question"]
    (divided,) = (row for row in layouts if row["description"].startswith("Split-plot"))
    assert divided["formula"] == f"y ~ a*{time} + Error({unit})"
    assert divided["question"].split("? ")[1:] == [
        f"Was each {unit} then divided among the {time}s, at random in each?"
    ]


def test_plots_that_no_column_names_may_be_measured_again_or_divided():
    """In the page's longer list."""
    options = SuggestSpec(response="y", treatment=["a", "time"])
    layouts = run_suggest(table(block=4, a=3, time=3), options, most=60).layouts
    questions = [" ".join(each.questions) for each in layouts if each.formula == "y ~ a*time + Error(block/a)"]
    assert sorted(("measured again" in each, "divided among" in each) for each in questions) == [
        (False, True),
        (True, False),
    ]
