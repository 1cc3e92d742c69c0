"""Stored field books. Never regenerate a fixture."""

from pathlib import Path

import openpyxl
import pytest

import splitplot as sp
from splitplot.planning import randomize, recipe
from tests.support import codes, message

FIXTURES = Path(__file__).parent.parent / "fixtures"


def edited(name, folder, change):
    book = openpyxl.load_workbook(FIXTURES / name)
    change(book.worksheets[0], {key.value: value for key, value in book["splitplot plan"].iter_rows()})
    book.save(folder / name)
    return folder / name


@pytest.mark.parametrize(
    ("name", "version", "combinations"),
    [("book-format-1-incomplete.xlsx", "1", 24), ("book-format-1-half.xlsx", "1", 16), ("book-format-2.xlsx", "2", 32)],
)
def test_a_stored_book_matches_its_plan_until_it_is_changed(tmp_path, name, version, combinations):
    def change(sheet, plan):
        assert plan["format"].value == version
        assert len({row[3:8] for row in sheet.iter_rows(min_row=2, values_only=True)}) == combinations
        sheet["F2"] = 3 - sheet["F2"].value

    formula = "y ~ A + C + D + Error(wp)"
    assert "plan-mismatch" not in codes(sp.analyze(FIXTURES / name))
    fit = sp.analyze(formula, edited(name, tmp_path, change))
    words = "C no longer matches the plan in row 2" if version == "2" else "plan declares: look at rows 2"
    assert words in message(fit, "plan-mismatch")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda sheet: setattr(sheet["D2"], "value", 3 - sheet["D2"].value), "A × B no longer has"),
        (lambda sheet: setattr(sheet["F7"], "value", "x"), "declares: look at row 7."),
        (lambda sheet: [setattr(sheet[f"{c}2"], "value", sheet[f"{c}3"].value) for c in "FGH"], "rows 2 and 3."),
        (lambda sheet: sheet.delete_rows(2), "lacks 1 row"),
    ],
)
def test_format_1_is_checked_against_its_declarations_counts(tmp_path, change, words):
    path = edited("book-format-1-incomplete.xlsx", tmp_path, lambda sheet, _: change(sheet))
    notes = sp.analyze("y ~ C + D + Error(wp)", path).notes
    (text,) = (note.message for note in notes if note.code == "plan-mismatch")
    assert words in text


def test_format_2_is_checked_against_what_it_stores_and_not_its_seed(tmp_path, monkeypatch):
    def change(sheet, plan):
        first, *rest = plan["allocation 3"].value.split()
        plan["allocation 3"].value = " ".join([str(3 - int(first)), *rest])

    monkeypatch.delattr(randomize, "Chance")
    monkeypatch.delattr(recipe, "Chance")
    assert "plan-mismatch" not in codes(sp.analyze(FIXTURES / "book-format-2.xlsx"))
    fit = sp.analyze(edited("book-format-2.xlsx", tmp_path, change))
    assert "C no longer matches the plan in row 2;" in message(fit, "plan-mismatch")


@pytest.mark.parametrize("text", [None, "1 2", "1 " * 31 + "3", "1 " * 31 + "x", "1 " * 33])
def test_a_damaged_allocation_is_refused(tmp_path, text):
    path = edited("book-format-2.xlsx", tmp_path, lambda _, plan: setattr(plan["allocation 2"], "value", text))
    with pytest.raises(sp.SplitplotError, match="has been changed"):
        sp.analyze(path)


def test_a_long_allocation_runs_over_several_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(recipe, "_PER_CELL", 23)
    levels = list("lkjihgfedcba")
    sp.Design("block(2)/plot(12)", {"t": levels}).plan(3).save(tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    cells = [value for key, value in book["splitplot plan"].values if key == "allocation 1"]
    rows = list(book.worksheets[0].iter_rows(min_row=2))
    assert len(cells) == 2
    assert [levels[int(word) - 1] for word in " ".join(cells).split()] == [row[3].value for row in rows]
    for at, row in enumerate(rows):
        row[4].value = at**2 % 7
    book.save(tmp_path / "book.xlsx")
    assert "plan-mismatch" not in codes(sp.analyze(tmp_path / "book.xlsx"))
