"""Which cells of an ods file are formulas or are merged, and how the file is calculated. calamine tells neither."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product
from xml.etree import ElementTree
from zipfile import ZipFile

from splitplot.data.cells import ERROR_CELLS, UNCALCULATED
from splitplot.data.files.cell_grid import check_size
from splitplot.data.files.formulas import Marks

_TABLE, _OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office"))
_ERROR_TEXT = re.compile(r"#[^\W\d]|Err:\d")
_MANUAL = re.compile(rb"name=.AutoCalculate.[^>]*>\s*false")


def inspect_sheets(archive: ZipFile, name: str, limit: int) -> defaultdict[str, Marks]:
    """Also checks their size, since calamine lays all out as it opens the file, and dies if one is too large."""
    sheets, widths = defaultdict[str, Marks](lambda: Marks(merged=[])), Counter[str]()
    for title, rows, columns, cell in _cells(archive):
        widths[title] = max(widths[title], columns.stop)
        check_size(rows.stop, widths[title], name, limit)
        if any(key.endswith(("}formula", "-spanned")) or value == "error" for key, value in cell.items()):
            for i, j in product(rows, columns):
                _mark(sheets[title], i, j, cell)
    if "settings.xml" in archive.namelist() and _MANUAL.search(archive.read("settings.xml")):
        for marks in sheets.values():
            marks.is_doubtful = marks.is_manual = bool(marks.formulas)
    return sheets


def _mark(marks: Marks, i: int, j: int, cell: ElementTree.Element) -> None:
    down, across = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
    if marks.merged is not None and (down or across):
        marks.merged.append(((i, j), (i + down, j + across)))
    kind, shown = cell.get(_OFFICE + "value-type"), cell.findtext("{*}p")
    if kind == "error" or (cell.get(_OFFICE + "value") == "0" and _ERROR_TEXT.match(shown or "")):
        marks.errors[i, j] = shown if shown in ERROR_CELLS else "#ERROR!"  # OpenOffice saves an error as 0
    elif _TABLE + "formula" in cell.attrib and (kind, shown) != (None, ""):  # that is a blank result
        marks.formulas.add((i, j))
        if shown is None and cell.get(_OFFICE + "value", "0") in ("0", "0.0"):  # a spreadsheet saves what it shows
            marks.errors[i, j] = UNCALCULATED


def _cells(archive: ZipFile) -> Iterator[tuple[str, range, range, ElementTree.Element]]:
    """Those that hold anything, with their sheet, rows and columns. What repeats is written once, with a count."""
    sheet, rows = "", range(0)
    for event, element in ElementTree.iterparse(archive.open("content.xml"), ("start", "end")):
        if (event, element.tag) == ("start", _TABLE + "table"):
            sheet, rows = element.get(_TABLE + "name", ""), range(0)
        elif (event, element.tag) == ("end", _TABLE + "table-row"):
            rows, columns = _following(rows, element, "rows"), range(0)
            for cell in element:
                columns = _following(columns, cell, "columns")
                if len(cell) or any(key.endswith(("}value-type", "}formula", "-spanned")) for key in cell.attrib):
                    yield sheet, rows, columns, cell
            element.clear()


def _following(last: range, element: ElementTree.Element, way: str) -> range:
    return range(last.stop, last.stop + int(element.get(f"{_TABLE}number-{way}-repeated", 1)))
