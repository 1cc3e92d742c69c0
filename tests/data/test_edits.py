"""`--edit` gives what the file would give if it had been changed by hand, or refuses."""

import json
import pickle
import shlex
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import splitplot as sp
from splitplot import SplitplotError
from splitplot.data.cells import tidy
from splitplot.parsing.edits import LeaveOutRow, ReplaceValue, RowKey, SetCell, parse_edit
from splitplot.specifications.shared import ReadingSpec
from splitplot.workflows.inputs.edits.table import table_of
from tests.data.files.test_workbooks import workbook
from tests.planning.test_added_columns import FIRST, book
from tests.support import assert_rows, codes
from tests.web.tab import printed

FORMULA = "rate ~ variety + Error(block)"
KG = [4.1, 5.2, 6.9, 4.4, 5.9, 6.1, 3.8, 5.5, 7.2, 4.9, 5.1, 6.6]
AREA = [2, 2, 2, 2.5, 2.5, 2, 2, 2.5, 2, 2, 2, 2.5]
RIGHT = {"block": np.repeat([1, 2, 3, 4], 3).tolist(), "variety": ["Ada", "Bea", "Cox"] * 4, "kg": KG, "area": AREA}
EDITS = [
    "set kg to 5.2 in row 3 (block=1, variety=Bea, kg=52)",
    "set kg to '' in row 8 (block=3, variety=Ada, kg=#DIV/0!)",
    "replace Cocks with Cox in variety",
    "add rate = kg/area",
    "leave out row 14 (block=4, variety=guard)",
]
SAID = [
    "In row 3, kg is changed from '52' to '5.2'.",
    "In row 8, kg is marked as lost; it was '#DIV/0!'.",
    "In row 7, variety is changed from 'Cocks' to 'Cox'.",
    "The column 'rate' is worked out as 'kg'/'area'.",
    "Row 14 is left out. It has block '4' and variety 'guard'.",
]


def spoilt():
    table = pd.DataFrame(RIGHT).astype(object)
    table.loc[1, "kg"], table.loc[6, "kg"], table.loc[5, "variety"] = 52, "#DIV/0!", "Cocks"
    table.loc[12] = [4, "guard", "not weighed", 0]
    return table


def content(table, **options):
    return table.to_csv(index=False, **options).encode()


def mended():
    table = pd.DataFrame(RIGHT)
    table.loc[6, "kg"] = np.nan
    return table.assign(rate=table["kg"] / table["area"])


def table(data, *edits, **options):
    return table_of(data.encode() if isinstance(data, str) else data, ReadingSpec(edit=edits, **options))


def labels(data, name):
    factor = data.factor(name)
    return [(*factor.levels, "")[code] for code in factor.codes]


def said(notes):
    return [note["message"] for note in notes if note["code"] == "edited"]


def test_the_command_and_python_give_the_mended_table_s_results_and_list_each_change(tmp_path):
    (path := tmp_path / "trial.csv").write_bytes(content(spoilt()))
    words = [word for edit in EDITS for word in ("--edit", edit)]
    result = json.loads(printed("analyze", str(path), FORMULA, *words, "--json"))
    assert_rows(
        result["tests"], [{key: row[key] for key in ("f", "p")} for row in sp.analyze(FORMULA, mended()).tests()]
    )
    assert said(result["notes"]) == SAID
    fit = sp.analyze(FORMULA, path, edit=EDITS)
    assert fit.to_dict() == pickle.loads(pickle.dumps(fit)).to_dict() == result
    assert all(sentence in " ".join(str(fit).split()) for sentence in SAID)
    assert path.read_bytes() == content(spoilt())

    suggested = printed("suggest", str(path), *words, "--response", "rate")
    assert SAID[0] in suggested
    step = shlex.split(next(line for line in suggested.splitlines() if "splitplot analyze" in line))
    assert said(json.loads(printed(*step[1:], "--json"))["notes"]) == SAID


def test_effects_takes_them():
    edits = [edit.replace("to ''", "to 3.8") for edit in EDITS]
    result = sp.effects(FORMULA, content(spoilt()), edit=edits).to_dict()
    wanted = sp.effects(FORMULA, {**RIGHT, "rate": np.divide(KG, AREA)}).to_dict()
    assert len(said(result.pop("notes"))) == len(edits)
    assert result["means"] == wanted["means"]


@pytest.mark.usefixtures("plots_drawn_once")
def test_every_report_lists_them(tmp_path):
    fit = sp.analyze(FORMULA, content(spoilt()), edit=EDITS)
    for ending in ("md", "html", "tex", "docx", "xlsx"):
        fit.report(path := tmp_path / f"report.{ending}")
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                text = b"".join(archive.read(name) for name in archive.namelist() if name.endswith(".xml")).decode()
        else:
            text = path.read_text(encoding="utf-8")
        assert all(words in text for words in ("is changed from", "marked as lost", "Cocks", "worked out as", "guard"))


@pytest.mark.parametrize(("count", "show"), [(2, "summary"), (14, None)])
def test_the_summary_of_many_analyses_lists_them_once(count, show):
    edits = [*EDITS, *(f"add y{power} = kg^{power / 4}" for power in range(1, count + 1))]
    formula = " + ".join(f"y{power}" for power in range(1, count + 1)) + " ~ variety + Error(block)"
    text = " ".join(str(sp.analyze_each(formula, content(spoilt()), edit=edits, show=show)).split())
    assert [text.count(sentence) for sentence in SAID] == [1] * len(SAID)


def test_a_sorted_file_is_refused_and_a_longer_one_is_not():
    with pytest.raises(SplitplotError, match=r"row 3 does not fit.*block is '2', not '1'.*made for is in row 6"):
        table(content(spoilt().sort_values("variety", kind="stable")), *EDITS)
    longer = content(spoilt()) + b"5,Bea,52,2\n"
    assert table(longer, *EDITS).numbers("kg")[[1, -1]].tolist() == [5.2, 52]


@pytest.mark.parametrize("key", ["", " (block=1)", " (block=1, variety=Bea)", " (area=2.0)"])
def test_a_row_must_be_told_from_the_others_by_what_it_holds(key):
    with pytest.raises(SplitplotError, match="must say enough") as refusal:
        table(content(spoilt()), f"set kg to 5.2 in row 3{key}")
    offered = json.loads(str(refusal.value).partition("\nedit=")[2])
    assert offered == "set kg to 5.2 in row 3 (block=1, variety=Bea, kg=52, area=2.0)"
    assert table(content(spoilt()[:3]), offered).numbers("kg").tolist() == KG[:3]


def test_one_of_two_identical_rows_can_be_left_out_but_not_one_of_two_that_differ():
    assert table("a,y\nu,1\nu,1\nv,2\n", "leave out row 3 (a=u)").numbers("y").tolist() == [1, 2]
    with pytest.raises(SplitplotError, match="must say enough"):
        table("a,y\nu,1\nu,3\nv,2\n", "leave out row 3 (a=u)")


@pytest.mark.parametrize(
    ("others", "typed", "wanted"),
    [
        (("1,5", "2,25"), "3.5", [1.5, 2.25, 3.5]),
        (("1.5", "2.25"), "3,5", [1.5, 2.25, 3.5]),
        (("1,5", "2,25"), "3,125", [1.5, 2.25, 3.125]),
        (("1,5", "2,25"), "3.1250", [1.5, 2.25, 3.125]),
        (("120", "987"), "1,234", [120, 987, 1.234]),
        (("120", "987"), "1.2340", [120, 987, 1.234]),
        (("1.234", "987"), "2345", [1234, 987, 2345]),
        (("1.234", "987"), "2.5", [1234, 987, 2.5]),
        (("1,5", "2,25"), "3.125", "could be 3.125 or 3125"),
        (("120", "987"), "1.234", "could be 1.234 or 1234"),
        (("1.234", "2.345"), "2,5", "decimal mark of y is in doubt"),
    ],
)
def test_a_typed_number_may_have_either_mark_and_never_changes_how_the_others_are_read(others, typed, wanted):
    text, edit = f"a;y\nu;{others[0]}\nv;{others[1]}\nw;?\n", f"set y to '{typed}' in row 4 (y=?)"
    if isinstance(wanted, str):
        with pytest.raises(SplitplotError, match=wanted):
            table(text, edit)
    else:
        assert table(text, edit).numbers("y").tolist() == wanted


def test_a_typed_dose_joins_its_level():
    assert labels(table("dose;y\n0,5;1\n1,5;2\n5;3\n", "replace 5 with 0.5 in dose"), "dose") == ["0,5", "1,5", "0,5"]


def test_errors_and_uncalculated_formulas_of_a_workbook():
    def failed(sheet):
        sheet.write_formula("B3", "=1/0", None, "#DIV/0!")

    cells = workbook(failed, Trial=[["pot", "y"], ["a", 1.5], ["b", 0], ["c", "=SQRT(4)"], ["d", 4]])
    data = table(cells, "replace #DIV/0! with '' in y", "set y to '2,5' in row 4 (y=#UNCALCULATED)")
    assert_array_equal(data.numbers("y"), [1.5, np.nan, 2.5, 4])


TEXTS = st.text("ab1 =,:'\"()`\\toin", max_size=8).map(tidy)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(TEXTS, TEXTS, TEXTS)
def test_any_name_or_label_is_read_as_it_was_written(column, old, new):
    key = RowKey(7, ((column, old), (new, column)))
    for edit in SetCell(column, new, key), LeaveOutRow(key), ReplaceValue(column, old, new):
        assert parse_edit(str(edit)) == edit


PRINTED = "main,sub,I,II\nA,x,1,2\n,y,,4\nB,x,5,6\n,y,,8\n,z,9,7\n"


def test_a_row_that_is_left_out_passes_down_its_label_and_no_measurement():
    data = table(PRINTED, "leave out row 4 (main=B)", fill_down=True)
    assert labels(data, "main") == ["A", "A", "B", "B"]
    assert_array_equal(data.numbers("I"), [1, np.nan, np.nan, 9])
    assert data.factor("I").filled.tolist() == [False, True, True, False]
    assert data.row_numbers(np.arange(4)).tolist() == [2, 3, 5, 6]


def test_a_lost_label_is_not_filled_down():
    with pytest.raises(SplitplotError, match="cannot be filled down"):
        table(PRINTED, "replace B with '' in main", fill_down=True).factor("main")


def test_changes_come_before_wide_and_where():
    wide = pd.DataFrame(RIGHT).pivot(index="variety", columns="block", values="kg").add_prefix("b").reset_index()
    slips = content(wide.replace({"b2": {5.9: 59}, "variety": {"Cox": "cocks"}})) + b"Dot,1,2,3,5\n"
    edits = ["set b2 to 5.9 in row 3 (b2=59.0)", "replace cocks with Cox in variety"]
    where = ["variety=Ada", "variety=Bea", "variety=Cox"]
    fit = sp.analyze("kg ~ variety + Error(block)", slips, edit=edits, wide="block=b1,b2,b3,b4", where=where)
    assert fit.tests()[0]["f"] == pytest.approx(sp.analyze("kg ~ variety + Error(block)", RIGHT).tests()[0]["f"])


def test_a_new_column_follows_the_corrections_and_the_marks_for_missing():
    text = "pen,before,after\na,20,11\nb,-9,30\nc,20,died\nd,20,250\n"
    edits = ["add gain = after - before", "add half = gain/2", "set after to 25 in row 5 (after=250)"]
    data = table(text, *edits, na=["-9", "died"])
    assert_array_equal(data.numbers("gain"), [-9, np.nan, np.nan, 5])
    assert_array_equal(data.numbers("half"), [-4.5, np.nan, np.nan, 2.5])


@pytest.mark.parametrize(("sum_text", "error"), [("100*sick/seen", "#DIV/0!"), ("log(sick)", "#NUM!")])
def test_a_value_that_does_not_exist_is_an_error_until_it_is_marked(sum_text, error):
    text, edit = "plot,sick,seen\na,1,4\nb,0,0\nc,,5\n", f"add share = {sum_text}"
    with pytest.raises(SplitplotError, match=f"'{error}' in row 3,"):
        table(text, edit).numbers("share")
    marked = table(text, edit, na=error)
    assert np.isnan(marked.numbers("share")).tolist() == [False, True, True]
    assert marked.notes[0].message == f"Taken as missing: '{error}' in share, row 3."


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("kg=5", "cannot read"),
        ("set kg to 5 in row 99 (kg=1)", "no row 99"),
        ("replace Coks with Cox in variety", "No cell of variety is 'Coks'"),
        ("replace a with b in varity", "Did you mean 'variety'"),
        ("add KG = area*2", "already has a column"),
        ("add twice = kg*2", "'twice' cannot be worked out.*'#DIV/0!' in row 8"),
        ("add twice = area 2", "sign"),
        ("replace 4 with 5 in double", "worked out from other columns"),
    ],
)
def test_refusals(edit, words):
    with pytest.raises(SplitplotError, match=words):
        table(content(spoilt()), "add double = area*2", edit)


def test_a_frame_keeps_its_cells_its_index_and_its_order_of_levels():
    frame = pd.DataFrame(RIGHT, index=range(100, 112))
    frame["variety"] = pd.Categorical(frame["variety"], ["Cox", "Ada", "Bea"], ordered=True)
    before, edits = frame.copy(), ["replace Ada with Zed in variety", "leave out row 1 (kg=4.1)"]
    fit = sp.analyze("kg ~ variety + Error(block)", frame, edit=edits)
    assert fit.means("variety").to_pandas()["variety"].tolist() == ["Cox", "Zed", "Bea"]
    assert fit.residuals().to_pandas().index.tolist() == list(range(101, 112))
    pd.testing.assert_frame_equal(frame, before)
    with pytest.raises(SplitplotError, match="stated order"):
        table(frame, "set variety to New in row 1 (variety=Ada, kg=4.1)")


def test_a_field_book_is_checked_against_its_plan_after_the_changes(tmp_path):
    path = book(tmp_path, {"y": FIRST}, replacing="y")
    rows = pd.read_excel(path, engine="openpyxl")
    key = f"row 2 ({rows.columns[0]}={rows.iloc[0, 0]}, variety={rows['variety'][0]})"
    assert "plan-mismatch" not in codes(sp.analyze(path, edit=f"leave out {key}"))
    assert "plan-mismatch" in codes(sp.analyze(path, edit=f"set variety to {rows['variety'][1]} in {key}"))
