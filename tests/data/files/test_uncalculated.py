"""A formula's placeholder is never data, and a zero is when the file vouches for it."""

import io
import struct
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal
from openpyxl.worksheet.formula import ArrayFormula

from splitplot.errors import SplitplotError
from tests.data.files.test_workbooks import FIXTURES, TABLE, ods, rewritten, workbook

WEIGHTS = [["pot", "before", "after", "gain"], ["a", 1, 3], ["b", 2, 2], ["c", 1, 6]]
FORMULAS = ["=C{0}-B{0}", "=SUM(B{0}:C{0})-2*$B{0}", "=IF(B{0}>0,C{0}-B{0},0)"]


def gains(formula, results, mode="auto"):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        for i, row in enumerate(WEIGHTS):
            sheet.write_row(i, 0, row)
        for i, result in enumerate(results, start=1):
            sheet.write_formula(i, 3, formula.format(i + 1), None, result)
    return buffer.getvalue()


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("zero", [b"0", b"0.0"])
def test_placeholders_are_refused(load, formula, mode, zero):
    data = load(rewritten(gains(formula, [0, 0, 0], mode), b"</f><v>0", b"</f><v>" + zero))
    with pytest.raises(SplitplotError, match=r"'gain'.*row 2.*4\).*automatic, recalculate"):
        data.numbers("gain")
    assert data.numbers("after").tolist() == [3, 2, 6]


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_true_zero_is_read(load, formula):
    data = load(rewritten(gains(formula, [2, 0, 5]), b"<calcPr[^>]*>", part="workbook"))
    assert data.numbers("gain").tolist() == [2, 0, 5]
    assert data.notes == ()


def test_results_saved_in_manual_mode_have_a_note(load):
    data = load(gains(FORMULAS[0], [2, 1, 5], "manual"))
    assert data.numbers("gain").tolist() == [2, 1, 5]
    assert [note.code for note in data.notes] == ["manual-calculation"]


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_a_zero_among_results_is_refused_if_the_book_asks_to_be_recalculated(load, mode):
    with pytest.raises(SplitplotError, match=r"in row 4, which is a formula.*Type in a true 0"):
        load(gains(FORMULAS[0], [2, 1, 0], mode)).numbers("gain")


def test_a_placeholder_is_refused_in_a_book_that_claims_to_be_calculated(load):
    content = rewritten(gains(FORMULAS[0], [0, 0, 0]), b"<calcPr[^>]*>", part="workbook")
    with pytest.raises(SplitplotError, match=r"row 2.*recalculate"):
        load(content).numbers("gain")


def test_a_zero_that_comes_from_a_placeholder_is_refused(load):
    with pytest.raises(SplitplotError, match=r"row 5.*recalculate"):
        load(workbook(Trial=[*TABLE[:4], [2, "=SQRT(4)", "=2*B5"]])).numbers("y")


def test_an_array_formula_covers_its_range(load):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in WEIGHTS:
        book.active.append(row)
    book.active["D2"] = ArrayFormula("D2:D4", "=C2:C4-B2:B4")
    book.save(buffer)
    other = workbook(lambda sheet: sheet.write_array_formula("D2:D4", "{=C2:C4-B2:B4}"), Trial=WEIGHTS)
    for content in buffer.getvalue(), other:
        with pytest.raises(SplitplotError, match=r"row 2 .*rows 3 and 4.*recalculate"):
            load(content).numbers("gain")


@pytest.mark.parametrize(("result", "message"), [("#DIV/0!", "spreadsheet error"), (0, "recalculate")])
def test_the_workbook_part_may_have_any_name(load, result, message):
    content = workbook(lambda sheet: sheet.write_formula("C5", "=1/0", None, result))
    content = rewritten(content, rb"workbook\.xml", b"book2.xml", lambda name: name.replace("workbook", "book2"), "")
    with pytest.raises(SplitplotError, match=f"row 5.*{message}"):
        load(content).numbers("y")


def xlsb(error):
    """A binary workbook with one column: y, 1.5, a formula that gives the error of this code, and 4."""

    def record(kind, body=b""):
        return bytes([kind, len(body)] if kind < 128 else [kind & 127 | 128, kind >> 7, len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def links(kind, target):
        kind = f"http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}"
        return f'<Relationships><Relationship Id="rId1" Type="{kind}" Target="{target}"/></Relationships>'

    cells = [(6, text("y")), (5, struct.pack("<d", 1.5)), (11, bytes([error]) + bytes(10)), (5, struct.pack("<d", 4))]
    rows = [record(0, struct.pack("<I21x", i)) + record(kind, bytes(8) + body) for i, (kind, body) in enumerate(cells)]
    sheet = [record(129), record(148, struct.pack("<4I", 0, 3, 0, 0)), record(145), *rows, record(146), record(130)]
    book = [record(131), record(143), record(156, bytes(8) + text("rId1") + text("Trial")), record(144), record(132)]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("_rels/.rels", links("officeDocument", "xl/workbook.bin"))
        archive.writestr("xl/_rels/workbook.bin.rels", links("worksheet", "worksheets/sheet1.bin"))
        archive.writestr("xl/workbook.bin", b"".join(book))
        archive.writestr("xl/worksheets/sheet1.bin", b"".join(sheet))
    return buffer.getvalue()


def test_an_error_in_a_binary_workbook(load):
    assert_array_equal(load(xlsb(0x2A)).numbers("y"), [1.5, np.nan, 4])
    with pytest.raises(SplitplotError, match=r"row 3.*spreadsheet error"):
        load(xlsb(0x07)).numbers("y")


def ods_with(attributes, paragraph):
    content = ods([*TABLE[:4], [2, 1.0, (attributes, "@")]])
    return rewritten(content, b"<text:p>@</text:p>", paragraph, part="content")


@pytest.mark.parametrize(
    ("attributes", "paragraph"),
    [
        ('table:formula="of:=[.A5]*2"', b""),
        ('table:formula="of:=[.A5]*2" office:value-type="float"', b"<text:p/>"),
        ('table:formula="of:=[.A5]*2" office:value-type="string"', b""),
        ('table:formula="of:=SQRT([.A5])" office:value-type="float" office:value="0"', b""),
        ('table:formula="of:=SUM([.A5:.B5];1)" office:value-type="float" office:value="0"', b"<text:p>0</text:p>"),
    ],
)
def test_an_uncalculated_formula_in_ods(load, attributes, paragraph):
    with pytest.raises(SplitplotError, match=r"row 5.*recalculate"):
        load(ods_with(attributes, paragraph)).numbers("y")


@pytest.mark.parametrize("kind", ["", 'office:value-type="string" office:string-value=""'])
def test_a_formula_in_ods_may_give_a_blank(load, kind):
    content = ods_with(f'table:formula="of:=T([.A5])" {kind}', b"<text:p/>")
    assert_array_equal(load(content).numbers("y"), [1.234, 2.5, np.nan, np.nan])


@pytest.mark.parametrize("column", ["gain", "root"])
def test_formulas_in_xls_as_xlwt_saves_them(load, column):
    data = load((FIXTURES / "uncalculated.xls").read_bytes())
    with pytest.raises(SplitplotError, match=r"row 2.*recalculate"):
        data.numbers(column)
    assert data.numbers("after").tolist() == [3, 2, 6]


def test_shared_formulas_in_xls_as_libreoffice_saves_them(load):
    with pytest.raises(SplitplotError, match=r"row 2 .*rows 3 and 4.*recalculate"):
        load((FIXTURES / "placeholders.xls").read_bytes()).numbers("gain")
    data = load((FIXTURES / "calculated.xls").read_bytes())
    assert data.numbers("gain").tolist() == data.numbers("cond").tolist() == [2, 0, 5]
    assert_array_equal(data.numbers("blank"), [3, np.nan, 6])
    assert data.numbers("lone").tolist() == [1, 0, 1]


def test_a_failed_formula_at_either_end_is_not_skipped(load):
    data = load(
        workbook(Trial=[["pot", "x", "y"], ["a", "=SQRT(4)", "=SQRT(9)"], ["b", 1, 2], ["c", 3, 4], ["d", 5, 6]])
    )
    with pytest.raises(SplitplotError, match=r"row 2.*recalculate"):
        data.numbers("y")
