"""A book whose planned response was renamed, or left empty beside new columns."""

import datetime

import numpy as np
import openpyxl
import pytest

import splitplot as sp
from tests.support import assert_rows, message

DESIGN = sp.Design("block(4)/plot(3)", "variety=A,B,C")
MODEL = "variety + Error(block)"
RANDOM = np.random.default_rng(1)
FIRST, SECOND = RANDOM.normal(20, 2, (2, 12)).round(2).tolist()
DATES = [datetime.date(2024, 8, 1 + row % 2) for row in range(12)]
REMARKS = ["lodged", *[None] * 10, "birds"]


def book(folder, columns, *, replacing=None, plan=None):
    """The columns go at the end, or start in the place of the column that is named."""
    (plan or DESIGN.plan(3)).save(path := folder / "book.xlsx")
    workbook = openpyxl.load_workbook(path)
    sheet = workbook.worksheets[0]
    header = [cell.value for cell in sheet[1]]
    for at, (name, cells) in enumerate(
        columns.items(), start=1 + (header.index(replacing) if replacing else len(header))
    ):
        for row, cell in enumerate([name, *cells], start=1):
            sheet.cell(row, at).value = cell
    workbook.save(path)
    return path


@pytest.mark.parametrize("run", [sp.analyze, sp.effects])
@pytest.mark.parametrize("replacing", ["y", None])
def test_the_added_column_is_the_response(tmp_path, run, replacing):
    path = book(tmp_path, {"Yield (t)": FIRST, "cut on": DATES, "notes": REMARKS, "spare": []}, replacing=replacing)
    fit, formula = run(path), f"`Yield (t)` ~ {MODEL}"
    assert fit.formula == formula
    assert_rows(fit.tests(), run(formula, path).tests().to_dict())
    assert "Yield (t), which was added" in message(fit, "responses")
    assert "cut on and notes" in message(fit, "responses")


def formulas(path, **options):
    return [result["formula"] for result in sp.analyze_each(path, **options).to_dict()]


def test_several_are_all_responses_but_for_numberings_and_ignored_ones(tmp_path):
    path = book(tmp_path, {"bag": range(1, 13), "grain": FIRST, "straw": SECOND, "moisture": SECOND[::-1]})
    assert formulas(path, role="moisture=ignore") == [f"grain ~ {MODEL}", f"straw ~ {MODEL}"]


def test_a_renamed_response_joins_those_that_kept_their_names(tmp_path):
    plan = DESIGN.plan(3, response=["grain", "height"])
    path = book(tmp_path, {"grain": FIRST, "ht": SECOND}, replacing="grain", plan=plan)
    assert formulas(path) == [f"grain ~ {MODEL}", f"ht ~ {MODEL}"]


def test_a_filled_response_stands_alone(tmp_path):
    assert sp.analyze(book(tmp_path, {"y": FIRST, "moisture": SECOND}, replacing="y")).formula == f"y ~ {MODEL}"


def test_a_renamed_response_may_hold_classes(tmp_path):
    path = book(tmp_path, {"lodged": ["yes" if value > 20.5 else "no" for value in FIRST]}, replacing="y")
    assert sp.analyze(path, family="binomial").formula == f"lodged ~ {MODEL}"


def test_a_bad_cell_is_named_and_no_other_column_is_analysed(tmp_path):
    with pytest.raises(sp.SplitplotError, match="'died' in row 2"):
        sp.analyze_each(book(tmp_path, {"grain": ["died", *FIRST[1:]], "notes": REMARKS}))


def test_a_possible_covariate_is_asked_about(tmp_path):
    path = book(tmp_path, {"initial weight": FIRST, "weight": SECOND})
    with pytest.raises(sp.SplitplotError, match="initial weight, which was added, may be no response") as refusal:
        sp.analyze(path)
    offered = str(refusal.value).splitlines()[1:]
    assert offered[:2] == ["weight ~ variety + num(`initial weight`) + Error(block)", f"weight ~ {MODEL}"]
    assert sp.analyze(offered[0], path).formula == offered[0]


@pytest.mark.parametrize("replacing", ["y", None])
@pytest.mark.parametrize("columns", [{"cut on": DATES}, {"notes": REMARKS}])
def test_remarks_and_dates_are_no_response(tmp_path, columns, replacing):
    with pytest.raises(sp.SplitplotError, match="does not look like a measurement"):
        sp.analyze(book(tmp_path, columns, replacing=replacing))


@pytest.mark.parametrize("replacing", ["y", None])
def test_a_rosters_columns_were_not_added(tmp_path, replacing):
    roster = {"pupil": [f"P{number}" for number in range(12)], "height": SECOND}
    plan = sp.Design("pupil", "arm=new,old", roster=roster).plan(3)
    assert sp.analyze(book(tmp_path, {"mark": FIRST}, replacing=replacing, plan=plan)).formula == "mark ~ arm"
