"""CSV and xlsx for a spreadsheet to open, in which a label is never taken for a formula or for markup."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

LONGEST_CELL = 32_767
_FORMULA = re.compile(r"[=@]|[-+](?![\d.]*$)")


def as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    """A space precedes each label that a spreadsheet would calculate. Reading drops the space."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f" {cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row] for row in rows
    )
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8


def as_workbook(rows: Iterable[Iterable[object]]) -> bytes:
    """One sheet of texts, numbers and blanks, under a row of headings."""
    content = io.BytesIO()
    with new_workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for line, row in enumerate(rows):
            for at, cell in enumerate(row):
                if isinstance(cell, float):
                    sheet.write_number(line, at, cell)
                elif cell:
                    write_text(sheet, line, at, str(cell))
        sheet.set_column(0, sheet.dim_colmax, 14)
    return content.getvalue()


WRITERS = {"csv": as_csv, "xlsx": as_workbook}


@contextmanager
def new_workbook(content: io.BytesIO) -> Iterator[Any]:
    """It is built in memory. xlsxwriter's other modes put the cells in temporary files, which a killed run leaves."""
    import xlsxwriter

    book = xlsxwriter.Workbook(content, {"in_memory": True})
    book.set_properties({"created": datetime(2000, 1, 1)})  # so that the same content gives the same file
    yield book
    book.close()


def write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    if not text.isascii():
        text = text.encode(errors="backslashreplace").decode()  # a file's name need not be valid Unicode
    if text.startswith("<r>") and text.endswith("</r>"):  # which xlsxwriter would take for its own markup
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    else:
        sheet.write_string(row, column, text, style)
