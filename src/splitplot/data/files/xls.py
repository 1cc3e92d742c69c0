"""What calamine does not tell about an xls file: its error cells and its formulas."""

import io
import struct
from collections.abc import Iterator
from typing import Any

from splitplot.data.files.formulas import Marks, Place

SIGNATURE = b"\xd0\xcf\x11\xe0"

_FORMULA, _EOF, _CALCULATION_MODE, _UNCALCULATED, _RECALCULATE_ON_SAVE, _BOF = 0x06, 0x0A, 0x0D, 0x5E, 0x5F, 0x809
_SHARED_FORMULA = 0x4BC
_CALCULATE_ON_LOAD = 2
_SEE_CELL = b"\x01"


def inspect_sheet(content: bytes, title: str) -> Marks:
    import xlrd

    with xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True, ignore_workbook_corruption=True
    ) as book:
        sheet = book.sheet_by_name(title)
        marks = Marks(
            {
                (i, j): xlrd.error_text_from_code.get(sheet.cell_value(i, j), "#ERROR!")
                for i in range(sheet.nrows)
                for j, kind in enumerate(sheet.row_types(i))
                if kind == xlrd.XL_CELL_ERROR
            }
        )
        _mark_formulas(book, sheet, marks)
    return marks


def _mark_formulas(book: Any, sheet: Any, marks: Marks) -> None:
    """xlrd does not say which cells are formulas, so the sheet's records are read again."""
    settings, tokens, shared, at = {}, {}, {}, (0, 0)
    for kind, record in _records(book.mem, book._sh_abs_posn[sheet.number]):  # noqa: SLF001  # xlrd has no other way
        if kind == _FORMULA:
            i, j, flags = struct.unpack_from("<HH10xH", record)
            at = i, j
            tokens[at] = _counted(record[20:])
            # LibreOffice, which signs itself Calc, sets this flag on calculated formulas too.
            marks.is_doubtful |= bool(flags & _CALCULATE_ON_LOAD) and book.user_name != "Calc"
        elif kind == _SHARED_FORMULA:  # which follows the first cell that uses it
            shared[_SEE_CELL + struct.pack("<HH", *at)] = _counted(record[8:])
        elif kind in (_CALCULATION_MODE, _UNCALCULATED, _RECALCULATE_ON_SAVE):
            settings[kind] = any(record)
    for at, own in tokens.items():
        value = sheet.cell_value(*at)
        marks.formulas[at] = "" if value else _text(book, shared.get(own, own), at, own in shared)
        if value == "":
            marks.blanks.add(at)
    is_manual = not settings.get(_CALCULATION_MODE, True) and not settings.get(_RECALCULATE_ON_SAVE, True)
    marks.is_manual = bool(marks.formulas) and (is_manual or _UNCALCULATED in settings)
    # xlwt saves a blank for every formula, and signs itself None unless it is given a name.
    if len(marks.blanks) == len(marks.formulas):
        marks.is_doubtful |= book.user_name == "None" or not any('""' in text for text in marks.formulas.values())
    marks.is_doubtful |= marks.is_manual


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """A chart within the sheet has a beginning and an end of its own."""
    depth = 0
    while position + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, position)
        depth += (kind == _BOF) - (kind == _EOF)
        if not depth:
            return
        position += 4 + length
        if depth == 1:
            yield kind, stream[position - length : position]


def _counted(field: bytes) -> bytes:
    return field[2 : 2 + int.from_bytes(field[:2], "little")]


def _text(book: Any, tokens: bytes, at: Place, is_shared: bool) -> str:
    import xlrd

    kind = xlrd.formula.FMLA_TYPE_SHARED if is_shared else xlrd.formula.FMLA_TYPE_CELL
    try:
        return str(xlrd.formula.decompile_formula(book, tokens, len(tokens), kind, browx=at[0], bcolx=at[1]) or "")
    except Exception:  # xlrd knows only some of the tokens, and fails in many ways on the others
        return ""
