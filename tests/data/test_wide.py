"""A wide table gives what its long form gives."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main
from tests.support import ALFALFA, assert_rows, codes, column, message

FORMULA = "score ~ treatment*week + Error(patient)"
WIDE = {
    "patient": [1, 2, 3, 4, 5, 6],
    "treatment": ["placebo", "placebo", "placebo", "drug", "drug", "drug"],
    "wk1": [24.5, 12.0, 18.0, 25.0, 33.0, 28.0],
    "wk2": [22.0, 11.5, 15.0, 20.0, 26.0, 24.5],
}
LOST = {**WIDE, "wk2": [22.0, None, *WIDE["wk2"][2:]]}


def long(wide):
    return {
        "patient": wide["patient"] * 2,
        "treatment": wide["treatment"] * 2,
        "week": ["wk1"] * 6 + ["wk2"] * 6,
        "score": wide["wk1"] + wide["wk2"],
    }


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("data", [WIDE, LOST])
@pytest.mark.parametrize("wide", ["week=wk1,wk2", ["week = WK1, wk2"], {"week": ["wk1", "wk2"]}])
def test_analyze(make, data, wide):
    fit, expected = sp.analyze(FORMULA, make(data), wide=wide), sp.analyze(FORMULA, long(data))
    assert_rows(fit.tests(), expected.tests(), rel=1e-6)
    assert_rows(fit.means("treatment:week").to_dict(), expected.means("treatment:week").to_dict(), rel=1e-6)
    assert set(codes(fit)) == {"wide", *codes(expected)}


def test_effects():
    result = sp.effects(FORMULA, WIDE, wide="week=wk1,wk2")
    assert_rows(result.effects(), sp.effects(FORMULA, long(WIDE)).effects())


def test_a_printed_table_with_a_column_for_each_block(tmp_path):
    table = pd.DataFrame(sp.example("alfalfa")).pivot(index=["variety", "date"], columns="field", values="yield")
    table = table.reset_index()
    table.loc[table["variety"].duplicated(), "variety"] = ""
    table.to_csv(path := tmp_path / "wide.csv", sep=";", decimal=",", index=False)
    words = ["analyze", str(path), ALFALFA, "--wide", "field=1,2,3,4,5,6", "--fill-down", "--json"]
    result = json.loads(CliRunner().invoke(main, words).stdout)
    expected = sp.analyze(ALFALFA, sp.example("alfalfa"))
    assert_rows(result["tests"], expected.tests())
    assert set(column(result["notes"], "code")) == {"wide", "filled-down", *codes(expected)}


def test_a_tables_row_can_be_the_unit_and_is_missed_when_left_out():
    data = {name: WIDE[name] for name in ("treatment", "wk1", "wk2")}
    fit = sp.analyze("score ~ treatment*week + Error(row)", data, wide="week=wk1,wk2")
    assert_rows(fit.tests(), sp.analyze(FORMULA, long(WIDE)).tests())
    assert "row" in message(sp.analyze("score ~ treatment*week", data, wide="week=wk1,wk2"), "pseudo-replication")


@pytest.mark.parametrize("wide", ["week=wk1:0,wk2:4", {"week": {"wk1": 0, "wk2": 4}}])
def test_levels_can_be_given_values(wide):
    fit = sp.analyze("score ~ num(week) + Error(patient)", WIDE, wide=wide)
    assert fit.coefficients()[-1]["estimate"] == pytest.approx((np.mean(WIDE["wk2"]) - np.mean(WIDE["wk1"])) / 4)


def test_levels_keep_the_order_listed():
    means = sp.analyze(FORMULA, WIDE, wide="week=wk2,wk1").means("week").to_dict()
    assert column(means, "levels") == [{"week": "wk2"}, {"week": "wk1"}]
    assert means[0]["estimate"] == pytest.approx(np.mean(WIDE["wk2"]))


def test_a_blank_is_named_by_row_and_column_among_the_rows_chosen():
    fit = sp.analyze("score ~ week + Error(patient)", LOST, wide="week=wk1,wk2", where="treatment=placebo")
    assert "row 2 (wk2)" in message(fit, "dropped-rows")


def test_labels_as_outcomes():
    data = {**WIDE, "wk1": ["no", "yes", "no", "yes", "yes", "no"], "wk2": ["yes", "yes", "no", "no", "yes", "yes"]}
    assert_rows(sp.effects(FORMULA, data, wide="week=wk1,wk2").effects(), sp.effects(FORMULA, long(data)).effects())


@pytest.mark.parametrize(
    ("formula", "wide", "words"),
    [
        (FORMULA, "week=wk1,wk3", "no column 'wk3'"),
        (FORMULA, "week=wk1", "two or more"),
        (FORMULA, "week=wk1,WK1,wk2", "two or more different"),
        (FORMULA, "week=wk1:1,wk2:1", "a level of its own"),
        (FORMULA, "wk1,wk2", "an equals sign"),
        (FORMULA, {"week": 2}, "a factor and its columns"),
        (FORMULA, ["week=wk1,wk2", "week=wk1,wk2"], "a factor twice"),
        (FORMULA, "Treatment=wk1,wk2", "already have a column"),
        ("patient ~ week", "week=wk1,wk2", "new name before the ~"),
        ("wk1 ~ week", "week=wk1,wk2", "new name before the ~"),
        (". ~ week", "week=wk1,wk2", "one response"),
        ("score ~ num(week)", "week=wk1,wk2", "week=wk1:1"),
    ],
)
def test_refusals(formula, wide, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze(formula, WIDE, wide=wide)


def test_a_bad_value_is_named_by_row_and_column():
    with pytest.raises(sp.SplitplotError, match=r"'<5' in row 3 \(wk2\)"):
        sp.analyze(FORMULA, {**WIDE, "wk2": [1, 2, "<5", 4, 5, 6]}, wide="week=wk1,wk2")


def test_shares_are_percentages_if_any_stacked_row_shows_it():
    wide = WIDE | {name: np.array(WIDE[name]) / np.repeat([100, 1], 3) for name in ("wk1", "wk2")}
    fit = sp.analyze("score ~ week", wide, wide="week=wk1,wk2", family="beta", where="treatment=placebo")
    assert "reaches 33 in the rows that are not used here" in message(fit, "percentages")


def test_a_bad_cell_beside_the_stacked_columns_is_named_once():
    with pytest.raises(sp.SplitplotError, match="'old' in row 2, which"):
        sp.analyze("score ~ week + num(age)", WIDE | {"age": [30, "old", 41, 52, 38, 47]}, wide="week=wk1,wk2")
