import datetime
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from splitplot.data.files.workbook import read_workbook
from splitplot.errors import SplitplotError

FIXTURES = Path(__file__).parents[2] / "fixtures"
TABLE = [["block", "dose", "y"], [1, 0.2, 1.234], [1, 1.0, "2.5"], [2, 0.2, "NA"], [2, 1.0, 4]]


def workbook(edit=lambda sheet: None, at=(0, 0), **sheets):
    """The bytes of an xlsx file; `edit` may change its last sheet."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True, "default_date_format": "d mmm yy"}) as book:
        for title, rows in (sheets or {"Trial": TABLE}).items():
            sheet = book.add_worksheet(title)
            for i, row in enumerate(rows):
                sheet.write_row(at[0] + i, at[1], row)
        edit(sheet)
    return buffer.getvalue()


def test_numbers_labels_and_numbers_stored_as_text(load):
    data = load(workbook())
    assert (data.factor("block").levels, data.factor("dose").levels) == (("1", "2"), ("0.2", "1"))
    assert_array_equal(data.numbers("y"), [1.234, 2.5, np.nan, 4])
    assert data.notes == ()


def test_a_table_under_a_merged_title_keeps_its_row_numbers(load):
    data = load(workbook(lambda sheet: sheet.merge_range("C2:E2", "Nitrogen trial"), at=(3, 2)))
    assert data.names == ("block", "dose", "y")
    assert data.row_numbers(np.arange(4)).tolist() == [5, 6, 7, 8]
    assert [note.code for note in data.notes] == ["title-rows"]


def test_dates_are_levels(load):
    rows = [["cut", "y"], [datetime.date(2024, 10, 7), 1], [datetime.date(2024, 9, 1), 2]]
    assert load(workbook(Trial=rows)).factor("cut").levels == ("2024-09-01", "2024-10-07")


def test_a_merged_label_covers_its_rows_but_a_merged_value_is_refused(load):
    def merge(sheet):
        sheet.merge_range("A2:A3", "north")
        sheet.merge_range("C4:C5", "")
        sheet.write("C4", 7)

    data = load(workbook(merge))
    assert data.factor("block").codes.tolist() == [1, 1, 0, 0]
    with pytest.raises(SplitplotError, match="'7' in row 5, which is one value in a merged cell"):
        data.numbers("y")


def test_a_header_of_two_rows(load):
    def merge(sheet):
        sheet.merge_range("A1:A2", "block")
        sheet.merge_range("B1:C1", "Treatment")
        sheet.merge_range("D1:D2", "y")

    data = load(workbook(merge, Trial=[[], [None, "a", "b"], [1, "p", "u", 2.5], [1, "q", "v", 3], [2, "p", "v", 4]]))
    assert data.names == ("block", "a", "b", "y")
    assert data.numbers("y").tolist() == [2.5, 3, 4]


def test_error_cells(load):
    def spoil(sheet):
        sheet.write_formula("C5", "=1/0", None, "#DIV/0!")
        sheet.write_formula("B2", "=NA()", None, "#N/A")

    data = load(workbook(spoil, Notes=[], Trial=TABLE))
    assert_array_equal(data.numbers("dose"), [np.nan, 1, 0.2, 1])
    with pytest.raises(SplitplotError, match="'#DIV/0!' in row 5"):
        data.numbers("y")


def rewritten(content, pattern=b"", replacement=b"", rename=str, part="sheet1"):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            xml = old.read(name)
            new.writestr(rename(name), re.sub(pattern, replacement, xml) if part in name else xml)
    return buffer.getvalue()


def test_cells_of_xlsx_need_no_address_and_no_order_of_attributes(load):
    spoilt = workbook(lambda sheet: sheet.write_formula("C5", "=1/0", None, "#DIV/0!"))
    with pytest.raises(SplitplotError, match="'#DIV/0!' in row 5"):
        load(rewritten(spoilt, rb' r="[A-Z]*[0-9]+"', b"")).numbers("y")
    far = workbook(lambda sheet: sheet.write("XFD1048576", 1))
    with pytest.raises(SplitplotError, match="stray cells"):
        load(rewritten(far, rb'<c r="(\w+)"', rb"<c s='0' r='\1'"))


@pytest.mark.parametrize("rename", [lambda n: n.replace("sheet1", "Sheet1"), lambda n: n.replace("/", "\\")])
def test_the_parts_of_xlsx_may_be_named_loosely(load, rename):
    spoilt = workbook(lambda sheet: sheet.write_formula("C5", "=1/0", None, "#DIV/0!"))
    with pytest.raises(SplitplotError, match="'#DIV/0!' in row 5"):
        load(rewritten(spoilt, rename=rename)).numbers("y")


def test_a_formula_that_was_never_calculated_is_neither_zero_nor_blank(load):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [*TABLE[:4], ["=1+1", 1, "=2+2"]]:
        book.active.append(row)
    book.save(buffer)
    for content in buffer.getvalue(), workbook(Trial=[*TABLE[:4], ["=1+1", 1, "=2+2"]]):
        data = load(content)
        for read, name in (data.numbers, "y"), (data.factor, "block"):
            with pytest.raises(SplitplotError, match=r"row 5.*recalculate"):
                read(name)
        assert data.factor("dose").levels == ("0.2", "1")


def test_a_calculated_formula_gives_its_value(load):
    assert load(workbook(lambda sheet: sheet.write_formula("C5", "=2+3", None, 5))).numbers("y")[3] == 5

    def calculate(sheet):
        sheet.write_formula("A5", "=1+1", None, 2)
        sheet.write_formula("C5", "=2-2", None, 0)

    content = workbook(calculate)
    assert load(rewritten(content, b' fullCalcOnLoad="1"', part="workbook")).numbers("y")[3] == 0
    assert np.isnan(load(rewritten(content, b'(r="C5")(.*?)<v>0', rb'\1 t="str"\2<v>')).numbers("y")[3])


def test_a_new_kind_of_error_in_an_unused_column_does_no_harm(load):
    content = rewritten(workbook(lambda sheet: sheet.write_formula("A5", "=B:B", None, "#REF!")), b"#REF!", b"#SPILL!")
    assert_array_equal(load(content).numbers("y"), [1.234, 2.5, np.nan, 4])


def test_choosing_a_sheet(load):
    content = workbook(About=[["Sown in May"]], Trial=TABLE, Later=TABLE[:3])
    assert load(content).n_rows == 4
    assert load(content).notes[0].message == "Read the sheet 'Trial'. Give sheet= to read 'About' or 'Later'."
    for sheet in "Later", "later", "3":
        data = load(content, sheet=sheet)
        assert (data.n_rows, data.notes) == (2, ())
    with pytest.raises(SplitplotError, match="Did you mean 'Later'"):
        load(content, sheet="Latter")


def test_an_empty_workbook(load):
    with pytest.raises(SplitplotError, match="is empty"):
        load(workbook(Trial=[]))


def test_limits(load, monkeypatch):
    with pytest.raises(SplitplotError, match="stray cells"):
        load(workbook(lambda sheet: sheet.write("XFD1048576", 1)))
    monkeypatch.setattr("splitplot.data.files.workbook.MAX_UNPACKED_BYTES", 100)
    with pytest.raises(SplitplotError, match="unpacks to more"):
        load(workbook())


def ods(table):
    """The bytes of an ods file. A cell is a value, or its attributes and its text."""

    def cell(value):
        if isinstance(value, str):
            value = 'office:value-type="string"', value
        elif not isinstance(value, tuple):
            value = f'office:value-type="float" office:value="{value}"', value
        return f"<table:table-cell {value[0]}><text:p>{value[1]}</text:p></table:table-cell>"

    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in table)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><table:table table:name="Trial">{rows}</table:table>'
            "</office:document-content>",
        )
    return buffer.getvalue()


def test_ods(load):
    assert_array_equal(load(ods(TABLE)).numbers("y"), [1.234, 2.5, np.nan, 4])


ZERO = 'table:formula="of:=[.A1]/[.B1]" office:value-type="float" office:value="0"'
TWO = 'table:formula="of:=1+1" office:value-type="float" office:value="2"'


@pytest.mark.parametrize(
    "cell", [(ZERO, "#DIV/0!"), (ZERO, "Err:502"), (ZERO, "#WERT!"), ('office:value-type="error"', "#VALUE!")]
)
def test_an_error_in_ods_is_not_read_as_zero_or_as_blank(load, cell):
    with pytest.raises(SplitplotError, match=r"row 5.*spreadsheet error"):
        load(ods([*TABLE[:4], [2, 1.0, cell]])).numbers("y")


@pytest.mark.parametrize(("text", "value"), [("0", 0), ("#0", 0), ("#N/A", np.nan)])
def test_a_formula_in_ods_may_give_zero(load, text, value):
    assert_array_equal(load(ods([*TABLE[:4], [(TWO, "2"), 1.0, (ZERO, text)]])).numbers("y")[3], value)


def test_xls(load):
    content = (FIXTURES / "trial.xls").read_bytes()
    data = load(content, sheet="trial")
    assert_array_equal(data.numbers("y"), [1.234, 2.5, np.nan, 4])
    assert data.factor("dose").levels == ("0.2", "1")
    assert data.factor("sown").levels == ("2024-09-01", "2024-09-20")
    with pytest.raises(SplitplotError, match="damaged"):
        load(content[:2000])


@pytest.mark.parametrize("kind", ["ods", "xls"])
def test_merged_cells_as_libreoffice_saves_them(load, kind):
    data = load((FIXTURES / f"marks.{kind}").read_bytes())
    assert data.factor("block").codes.tolist() == [0, 0, 1, 1]
    assert_array_equal(data.numbers("y"), [1.5, 2.5, np.nan, 4])
    with pytest.raises(SplitplotError, match=r"row 5.*merged cell"):
        data.numbers("shared")


@pytest.mark.parametrize("kind", ["ods", "xls"])
def test_an_error_cell_as_libreoffice_saves_it(load, kind):
    with pytest.raises(SplitplotError, match=r"row 7.*spreadsheet error"):
        load((FIXTURES / f"marks.{kind}").read_bytes()).numbers("broken")


WHOLE = workbook()


@given(st.integers(4, len(WHOLE) - 30))
def test_a_truncated_workbook_is_refused(length):
    with pytest.raises(SplitplotError, match="damaged"):
        read_workbook(WHOLE[:length], None, "The file")
