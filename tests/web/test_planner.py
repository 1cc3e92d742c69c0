"""From an experimenter's answers to a plan and its size."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest
from scipy import stats

from splitplot.errors import SplitplotError
from splitplot.web.planner.answers import ConditionAnswers, ShareAnswers, UnitAnswers
from splitplot.web.planner.declaring import Request
from splitplot.web.planner.starts import STARTS
from splitplot.web.uploads import Upload
from tests.web.planning import ask, buttons, changed, downloaded, factor, notation_in, plan_of, started
from tests.web.tab import printed

WATER, SEED = factor("water", ["dry", "damp", "wet"], "hard"), factor("seed", "AB")
TWO_LEVELS = [factor(name, 2) for name in "abcde"]
PEOPLE = "Name,Age (years),Village,District,Ward\n" + "".join(
    f"P{at},{20 + at * at % 37},V{at % 12},D{at % 2},{at % 5}\n" for at in range(48)
)
LISTED = {"roster": Upload("people.csv", PEOPLE.encode())}


def declared(plan):
    request = Request.of(plan.answers)
    return request.units, *request.design.treatments


@pytest.mark.parametrize(
    ("plan", "units"),
    [
        (plan_of("blocks", WATER, SEED), "block(4)/plot(3)/subplot(2)"),
        (plan_of("blocks", WATER, SEED, counts={"replicates": 1, "copies": 2}), "plot(6)/subplot(2)"),
        (plan_of("blocks", WATER, SEED, names={"easy": "plot"}), "block(4)/main_plot(3)/plot(2)"),
        (plan_of("random", SEED, counts={"samples": 5}, times=[*"123"]), "plot(8)/sample(5)/visit(3)"),
        (plan_of("latin", factor("variety", "ABCDE")), "row(5)*col(5)"),
        (plan_of("latin", WATER, SEED, counts={"squares": 2}), "square(2)/(row(3)*col(3))/subplot(2)"),
        (plan_of("blocks", SEED, counts={"sites": 3, "years": 2}), "(site(3)*year(2))/block(4)/plot(2)"),
        (
            plan_of("blocks", factor("a", 2, "rows"), factor("b", 3, "columns"), SEED),
            "block(4)/(row(2)*col(3))/plot(2)",
        ),
        (plan_of("incomplete", factor("v", 58), counts={"block_size": 6}), "rep(4)/block(10)/plot(6)"),
        (plan_of("incomplete", WATER, factor("v", 9)), "rep(4)/plot(3)/block(3)/subplot(3)"),
        (plan_of("rows_columns", factor("v", 12)), "rep(4)/(row(3)*col(4))"),
        (plan_of("crossover", factor("drug", "ABC"), WATER, counts={"subjects": 18}), "subject(18)*period(3)"),
        (plan_of("fraction", *TWO_LEVELS, confounded=[["a", "b"]]), "block(2)/run(8)"),
        (plan_of("fraction", factor("z", 2, "hard"), *TWO_LEVELS[:4], counts={"repeats": 2}), "batch(4)/run(8)"),
        (plan_of("roster", SEED, block_columns=["Village", "District"], **LISTED), "District/Village/Name"),
    ],
)
def test_the_units_follow_from_the_answers(plan, units):
    assert declared(plan)[0] == units
    assert Request.of(plan.answers).declared().declaration.units.rows > 0


@pytest.mark.parametrize("name", [start.name for start in STARTS])
def test_each_start_is_planned_as_its_command_plans_it_and_with_no_notation(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("people.csv").write_text(PEOPLE)
    plan = started(name)
    plan = replace(plan, answers=replace(plan.answers, **LISTED))
    report = ask("plan", plan)
    by_command = json.loads(printed(*shlex.split(report["command"])[1:], "--json"))
    assert json.loads(downloaded(plan, "json")) == by_command
    assert "no-residual" not in [note["code"] for note in by_command["notes"]]
    boxes = ask("power", plan)["questions"]["boxes"]
    power = replace(plan.power, difference="3", spreads={box["key"]: "1" for box in boxes})
    sized = ask("power", replace(plan, power=power))
    assert "verdict" in sized
    assert [notation_in(events) for events in (ask("layout", plan), report, sized)] == [None] * 3


def test_as_custom_gives_the_same_plan():
    for name in ("Strip-plot", "Repeated measures", "Series of trials", "Crossover", "Fraction"):
        plan = started(name)
        pairs = ask("layout", plan, until="worked_out")["worked_out"]["as_custom"]
        custom = changed(plan, [*pairs, (["answers", "layout"], "custom")])
        assert Request.of(custom.answers).design.treatments == Request.of(plan.answers).design.treatments
        assert downloaded(custom, "json") == downloaded(plan, "json")


@pytest.mark.parametrize(
    ("levels", "text"),
    [
        (["0,5", "1,5", ""], "0.5,1.5"),
        (["0,125", "1,250"], "0.125,1.250"),
        (["1,000", "2,000"], "`1,000`,`2,000`"),
        (["none", "60, split"], "none,`60, split`"),
    ],
)
def test_a_comma_in_a_box_is_a_decimal_mark_or_part_of_the_name(levels, text):
    plan = plan_of("random", factor("N rate, kg/ha", levels))
    assert declared(plan)[1] == f"N rate, kg/ha={text}@plot"
    assert len({row["N rate, kg/ha"] for row in json.loads(downloaded(plan, "json"))["book"]}) == 2


@pytest.mark.parametrize(
    ("plan", "offered"),
    [
        (plan_of("incomplete", factor("v", 9), counts={"block_size": 4}), ["blocks of 3", "blocks of 5"]),
        (
            plan_of("incomplete", factor("v", 7), grouped=False),
            ["3 replicates", "6 replicates", "blocks of 2", "blocks of 4"],
        ),
        (plan_of("fraction", *TWO_LEVELS, counts={"combinations": 12}), ["8 combinations", "16 combinations"]),
        (plan_of("optimal", factor("x", ("0", "1")), model="quadratic", counts={"runs": 2}), ["3 blocks", "4 runs"]),
        (plan_of("custom", factor("v", 3), units=[UnitAnswers("u", "pot", "8")]), ["6 pots", "9 pots"]),
    ],
)
def test_counts_that_would_work_are_buttons(plan, offered):
    events = ask("layout", plan)
    cures = buttons(events["obstacle"]["message"])
    assert [words for words in cures if re.match(r"Use (blocks of )?\d", words)] == [f"Use {each}" for each in offered]
    assert notation_in(events) is None
    for words in offered:
        cured = changed(plan, cures[f"Use {words}"])
        assert Request.of(cured.answers).declared().declaration.units.rows > 0
    with pytest.raises(SplitplotError) as refusal:
        downloaded(plan, "book.csv")
    assert str(refusal.value) == events["obstacle"]["message"]


@pytest.mark.parametrize(
    ("plan", "path", "is_unanswered"),
    [
        (plan_of("blocks", factor("", "AB")), "factors 0 name", True),
        (plan_of("blocks", factor("a", ["A", " "])), "factors 0 levels", True),
        (plan_of("roster", SEED), "roster", True),
        (plan_of("blocks", factor("a", "AA")), "factors 0 levels", False),
        (plan_of("blocks", factor("a=b", "AB")), "factors 0 name", False),
        (plan_of("blocks", SEED, counts={"replicates": "2,5"}), "counts replicates", False),
        (plan_of("blocks", SEED, names={"block": "Seed"}), "factors 0 name", False),
        (plan_of("blocks", factor("x", ("1", "2"))), "factors 0", False),
        (plan_of("crossover", SEED, names={"subject": "week", "period": "patient"}), "names period", False),
    ],
)
def test_a_lacking_answer_is_asked_for_and_a_wrong_one_is_refused_beside_its_control(plan, path, is_unanswered):
    obstacle = ask("layout", plan)["obstacle"]
    assert (" ".join(map(str, obstacle["path"][1:])), obstacle["is_unanswered"]) == (path, is_unanswered)


def test_no_count_is_offered_for_a_fault_that_lies_elsewhere():
    obstacle = ask("layout", plan_of("blocks", factor("a", ["#N/A", "B"])))["obstacle"]
    assert ("cannot be a level" in obstacle["message"], buttons(obstacle["message"])) == (True, {})


def test_a_list_of_people_in_blocks_and_clusters():
    radio = replace(factor("radio", 2), units=["Village"])
    answers = {"block_columns": ["District"], "balance": ["Age (years)", "Ward"], "categories": ["Ward"]}
    plan = plan_of("roster", radio, SEED, where=[ConditionAnswers("Age (years)", ">=", "21")], **answers, **LISTED)
    request = Request.of(plan.answers)
    assert declared(plan) == ("District/Village/Name", "radio=2@Village", "seed=A,B@Name")
    assert (request.design.balance, request.design.where) == (("Age (years)", "cat(Ward)"), ("Age (years)>=21",))


def test_an_optimal_design_from_ticks_and_rules():
    rule = [ConditionAnswers("oven heat", ">", "1,5"), ConditionAnswers("flour", "=", "rye, dark")]
    factors = factor("oven heat", ("0,5", "2,5")), factor("flour", ["white", "rye, dark"])
    plan = plan_of("optimal", *factors, model="ticked", terms=[["oven heat"] * 2], forbidden=[rule])
    result = json.loads(downloaded(plan, "json"))
    assert result["formula"] == "y ~ num(`oven heat`) + flour + num(`oven heat`)^2"
    assert max(float(row["oven heat"]) for row in result["book"] if row["flour"] == "rye, dark") <= 1.5


def test_unequal_units_and_other_shares():
    units = [UnitAnswers("s", "site", "3"), UnitAnswers("p", "patient", "8 12 8", ["s"])]
    plan = plan_of("custom", SEED, units=units, other_shares=[ShareAnswers("seed", "s", "2", ["2", "1"])])
    book = json.loads(downloaded(plan, "json"))["book"]
    assert [sum(row["seed"] == "A" for row in book if row["site"] == site) for site in "123"] == [4, 8, 4]


def least_replicates(difference, variance_of_one, df_of):
    """By the noncentral t distribution. `variance_of_one` is that of a difference, with one replicate."""
    for count in range(2, 200):
        df, shift = df_of(count), difference / (variance_of_one / count) ** 0.5
        if stats.nct.sf(stats.t.ppf(0.975, df), df, shift) >= 0.8:
            return count
    raise AssertionError


@pytest.mark.parametrize(
    "power",
    [
        {"difference": "2,5", "spreads": {"SD within": "1,8"}},
        {"difference": "2.5", "spread": "cv", "spreads": {"CV within": "9 %", "mean": "20"}},
        {"difference": "12,5", "is_relative": True, "spread": "cv", "spreads": {"CV within": "9"}},
        {"difference": "12,5", "is_relative": True, "spreads": {"SD within": "1,8", "mean": "20"}},
    ],
)
@pytest.mark.parametrize(("layout", "df_of"), [("blocks", lambda r: 3 * (r - 1)), ("random", lambda r: 4 * (r - 1))])
def test_the_number_of_replicates_is_the_least_that_does(power, layout, df_of):
    needed = least_replicates(2.5, 2 * 1.8**2, df_of)
    plan = plan_of(layout, factor("variety", "ABCD"), power=power)
    verdict = ask("power", plan, until="verdict")["verdict"]
    assert (verdict["is_enough"], verdict["sizes"][0]["size"]) == (False, f"{needed} replicates")
    verdict = ask("power", changed(plan, verdict["sizes"][0]["answers"]), until="verdict")["verdict"]
    assert (verdict["is_enough"], verdict["sizes"][0]["answers"]) == (True, [])


def test_a_single_latin_square_is_told_how_many_it_needs():
    plan = plan_of("latin", factor("variety", "ABCD"), power={"difference": "1", "spreads": {"SD within": "1"}})
    needed = least_replicates(1, 2 / 4, lambda squares: 9 * squares - 3)
    (size,) = ask("power", plan, until="verdict")["verdict"]["sizes"]
    assert (size["size"], size["answers"]) == (f"{needed} squares", [[["answers", "counts", "squares"], str(needed)]])


def test_a_series_asks_how_its_effects_vary_unless_it_is_declined_and_renaming_loses_nothing():
    spreads = {"SD within": "1", "SD site:seed": "0,5"}
    plan = plan_of("blocks", SEED, counts={"sites": 4, "replicates": 2}, power={"difference": "1", "spreads": spreads})
    renamed = changed(plan, [(["answers", "names", "site"], "trial farm"), (["answers", "factors", 0, "name"], "line")])
    alone = changed(plan, [(["answers", "these_sites_alone"], True)])
    seds = [json.loads(downloaded(each, "json", "power"))["power"][0]["sed"] for each in (plan, renamed, alone)]
    assert seds == pytest.approx([(2 * (0.25 + 1 / 2) / 4) ** 0.5] * 2 + [(2 / 8) ** 0.5])
    assert [box["key"] for box in ask("power", alone, until="questions")["questions"]["boxes"]] == ["SD within"]


@pytest.mark.parametrize(
    ("power", "words"),
    [
        (
            {"outcome": "proportion", "first": "30", "second": "45", "spreads": {"icc": "0,05"}},
            "--proportions 0.3,0.45",
        ),
        ({"difference": "1", "spread": "icc", "spreads": {"total": "2", "icc": "0,1"}}, "--sd 2.0 --icc 0.1"),
        ({"difference": "1", "spread": "correlations", "spreads": {"total": "2", "r easy": "-0,1"}}, "pen=-0.1"),
        (
            {
                "difference": "1",
                "spreads": {"SD within": "1", "SD easy": "0,5"},
                "costs": {"easy": "100", "sample": "10"},
                "budget": "2500",
                "means": {"f1": ["10", "11,5"]},
            },
            "--means feed=10,11.5 --vary pen --vary animal --cost pen=100 --cost animal=10 --budget 2500",
        ),
    ],
)
def test_other_ways_of_asking_reach_the_command(power, words):
    plan = started("Groups treated whole")
    plan = replace(plan, power=replace(plan.power, **power))
    events = ask("power", plan)
    assert words in events["command"]
    assert notation_in(events) is None
    by_command = printed(*shlex.split(events["command"])[1:], "--json")
    assert json.loads(downloaded(plan, "json", "power")) == json.loads(by_command)


def test_a_comma_that_may_mark_thousands_is_asked_about():
    plan = plan_of("blocks", SEED, power={"difference": "1,500"})
    assert list(buttons(ask("power", plan)["obstacle"]["message"])) == ["Use 1.500", "Use 1500"]


def test_a_notes_offer_changes_an_answer():
    plan = plan_of("blocks", factor("variety", "ABCD"), columns="3")
    (note,) = (note for note in ask("layout", plan)["summary"]["notes"] if buttons(note))
    assert changed(plan, buttons(note)["Numbering back and forth"]).answers.serpentine
