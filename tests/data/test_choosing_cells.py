"""`na`, `where` and `frequency` give the results of the table edited by hand."""

import pickle
import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main
from splitplot.data import ReadOptions, read
from splitplot.workflows.inputs.conditions import rows_where
from tests.data.files.test_packages import weighted
from tests.data.files.test_workbooks import TABLE, workbook
from tests.support import assert_rows, column, message, rows_of, trial, written

FORMULA = "y ~ a + Error(block)"


@pytest.mark.parametrize(
    ("cell", "mark"),
    [("Died", "died"), (-9.0, "-9"), ("-9.0", -9), ("−9", "-9.00"), (999999, 999999.0), (0.0, 0), ("#REF!", ["#REF!"])],
)
def test_a_marked_cell_is_a_blank(cell, mark):
    data = trial(a=3, block=4)
    values = data["y"].tolist()
    fit = sp.analyze(FORMULA, data | {"y": [*values[:4], cell, *values[5:]]}, na=mark)
    assert_rows(fit.tests(), sp.analyze(FORMULA, data | {"y": [*values[:4], None, *values[5:]]}).tests())
    assert message(fit, "marked-missing").endswith(" in y, row 5.")


@pytest.mark.parametrize(
    ("data", "mark"),
    [
        (b"a;y\np;1,5\nq;-9,9\nr;2\n", "-9.9"),
        (b"a;y\np;1,5\nq;-9,90\nr;2\n", "-9,9"),
        ({"y": np.float32([1.5, -9.9, 2])}, "-9.9"),
        (pd.DataFrame({"y": pd.Categorical(["1.5", "x", "2"])}), "x"),
        (
            workbook(lambda s: s.write_formula("B3", "=1/0", None, "#DIV/0!"), T=[["a", "y"], [1, 1.5], [2], [3, 2]]),
            "#DIV/0!",
        ),
    ],
    ids=range(5),
)
def test_however_the_cell_is_stored(data, mark):
    table = pickle.loads(pickle.dumps(read(data, ReadOptions(na=(mark, "unused")))))
    np.testing.assert_array_equal(table.numbers("y"), [1.5, np.nan, 2])
    assert table.description("y").missing == (mark,)
    assert "No cell holds 'unused'" in table.notes[-1].message


def test_the_refusal_offers_the_mark():
    with pytest.raises(sp.SplitplotError, match=r'row 6.*na="died"'):
        read(workbook(Trial=[*TABLE, [3, 0.2, "died"]])).numbers("y")


def test_marks_in_a_wide_table():
    wide = {"id": [1, 2, 3], "w1": [1, 2, 6], "w2": [4, "lost", 8]}
    assert column(sp.analyze("y ~ w", wide, wide="w=w1,w2", na="lost").means("w"), "estimate") == pytest.approx([3, 6])


def test_a_marked_label_is_not_filled_down():
    with pytest.raises(sp.SplitplotError, match="cannot be filled down"):
        read({"a": ["p", "", "?"]}, ReadOptions(fill_down=True, na=("?",))).factor("a")


VISITS = {
    "kind": ["", "LOCF", "", "WOCF", ""],
    "visit": ["0", "2", "10", "NA", "2"],
    "week": ["Week 0", "Week 2", "Week 10", "", "Week 2"],
    "day": ["2024-09-01", "2024-10-01", "", "2023-12-31", "2024-09-02"],
    "stage": pd.Categorical(["pre", "mid", "late", None, "mid"], ["pre", "mid", "late"], ordered=True),
    "age": ["<5", ">=5", "<5", "<5", ">=5"],
    "p<0.05": ["y", "n", "y", "y", "y"],
    "value": ["1", "tall", "3", "short", "5"],
}


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("kind=", [1, 3, 5]),
        ({"kind": None}, [1, 3, 5]),
        ("kind!=", [2, 4]),
        ("kind != locf", [1, 3, 4, 5]),
        (["kind!=LOCF", "kind!=WOCF"], [1, 3, 5]),
        (["kind=", "kind=LOCF"], [1, 2, 3, 5]),
        ("visit=", [4]),
        ("visit>0", [2, 3, 5]),
        (["visit>=2", "visit<10"], [2, 5]),
        ("week<=2", [1, 2, 5]),
        ("day>2024-09-01", [2, 5]),
        ("stage>pre", [2, 3, 5]),
        ("stage<late", [1, 2, 5]),
        ("age=>=5", [2, 5]),
        ("p<0.05=n", [2]),
        (["value>1", "kind="], [3, 5]),
    ],
    ids=str,
)
def test_conditions(where, rows):
    chosen = rows_where(read(VISITS), where).data
    assert chosen.row_numbers(np.arange(chosen.n_rows)).tolist() == rows


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("kind!=LOFC", "no level 'LOFC'"),
        ("kind>LOCF", "no stated order"),
        ("visit>", "one of the signs"),
        ("visit", "one of the signs"),
        ("visit>10", "In no row"),
        ("value>1", "'tall' in row 2"),
        ("vist>1", "no column 'vist'"),
    ],
)
def test_conditions_that_are_refused(where, words):
    with pytest.raises(sp.SplitplotError, match=words):
        rows_where(read(VISITS), where)


def test_they_need_a_roster_in_a_plan():
    with pytest.raises(sp.SplitplotError, match="where= is for a roster"):
        sp.Design("plot(8)", "a=2", where="a=1")


def test_rows_with_no_treatment_are_offered_a_condition_that_works():
    data = trial(a=3, block=4)
    more = {"a": [*data["a"], ""], "block": [*data["block"], data["block"][0]], "y": [*data["y"], 1.0]}
    with pytest.raises(sp.SplitplotError, match=r'where=\["a!="\]'):
        sp.analyze(FORMULA, more)
    assert_rows(sp.analyze(FORMULA, more, where=["a!="]).tests(), sp.analyze(FORMULA, data).tests())


def test_suggest_and_simulate_see_only_the_chosen_rows():
    data = trial(a=3, block=4)
    part = rows_of(data, data["a"] != "a3")
    assert sp.suggest(data, where="a!=a3").to_dict()["layouts"] == sp.suggest(part).to_dict()["layouts"]
    chosen, whole = (sp.simulate(FORMULA, t, where=w, runs=20).to_dict() for t, w in [(data, "a!=a3"), (part, None)])
    assert chosen | {"notes": []} == whole | {"notes": []}


@pytest.mark.parametrize("command", [["plan"], ["simulate", "--variance", "person=1", "--runs", "5"]])
def test_a_roster_takes_marks_and_conditions(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ages = [30, 999, 17, 41, 52, 16, 63, 28, 35]
    written(tmp_path / "people.csv", {"person": range(1, 10), "age": ages})
    options = ["--roster", "people.csv", "-t", "arm=2", "--seed", "1", "--na", "999", "--where", "age>=18"]
    result = CliRunner().invoke(main, [command[0], "person", *command[1:], *options])
    assert result.exit_code == 0, result.output
    assert sp.Design("person", "arm=2", roster="people.csv", na=999, where="age>=18").n == 6
    assert re.search(r"Design +6 (people|rows)", result.stdout)


COUNTED = {"a": list("pppqqq") * 2, "site": [1] * 6 + [2] * 6, "y": [0, 1, 1, 0, 1, 0] * 2}
TIMES = [3, 9, 0, 7, 2, 4, 5, 6, 1, 8, 3, 2]
IN_FULL = {name: np.repeat(values, TIMES) for name, values in COUNTED.items()}


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_frequencies_in_every_family(family):
    fit = sp.analyze("y ~ a + site", COUNTED | {"n": TIMES}, family=family, frequency="n")
    assert_rows(fit.tests(), sp.analyze("y ~ a + site", IN_FULL, family=family).tests())


@pytest.mark.parametrize("call", [sp.analyze, sp.effects])
def test_case_weights_are_frequencies(call, tmp_path):
    def saved(weights):
        pyreadstat.write_sav(pd.DataFrame(COUNTED | {"w": weights}), tmp_path / "data.sav")
        return weighted((tmp_path / "data.sav").read_bytes(), "w")

    result = call("y ~ a", saved(TIMES))
    assert_rows(result.means("a"), call("y ~ a", IN_FULL).means("a"))
    assert "case weights, in w, stand for 50 observations" in message(result, "counted-rows")
    assert sp.suggest(saved(TIMES)).to_dict()["layouts"] == sp.suggest(IN_FULL).to_dict()["layouts"]
    with pytest.raises(sp.SplitplotError, match="Turn off Weight Cases"):
        call("y ~ a", saved(np.add(TIMES, 0.5)))
