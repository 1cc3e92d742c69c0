"""Which cells of an ods file are formulas or are merged, and how the file is calculated. calamine tells neither."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import product
from xml.etree import ElementTree
from zipfile import ZipFile

from splitplot.data.cells import ERROR_CELLS, UNCALCULATED
from splitplot.data.files.cell_grid import check_size
from splitplot.data.files.formulas import Marks, Place

_TABLE, _OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office"))
_ERROR_TEXT = re.compile(r"#[^\W\d]|Err:\d")
_MANUAL = re.compile(rb"name=.AutoCalculate.[^>]*>\s*false")


def inspect_sheet(archive: ZipFile, title: str) -> Marks:
    marks, merged = Marks(), []
    for (i, j), cell in _marked_cells(archive, title):
        down, across = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
        if down or across:
            merged.append(((i, j), (i + down, j + across)))
        kind, shown = cell.get(_OFFICE + "value-type"), cell.findtext("{*}p")
        if kind == "error" or (cell.get(_OFFICE + "value") == "0" and _ERROR_TEXT.match(shown or "")):
            marks.errors[i, j] = shown if shown in ERROR_CELLS else "#ERROR!"  # OpenOffice saves an error as 0
        elif _TABLE + "formula" in cell.attrib and (kind, shown) != (None, ""):  # that is a blank result
            marks.formulas.add((i, j))
            if shown is None and cell.get(_OFFICE + "value", "0") in ("0", "0.0"):  # a spreadsheet saves what it shows
                marks.errors[i, j] = UNCALCULATED
    if marks.formulas and "settings.xml" in archive.namelist() and _MANUAL.search(archive.read("settings.xml")):
        marks.is_doubtful = marks.is_manual = True
    marks.merged = merged
    return marks


def check_extent(archive: ZipFile, name: str, limit: int) -> None:
    """calamine lays out every sheet as it opens the file, and ends the process if one is too large for memory."""
    heights, widths = Counter[str](), Counter[str]()
    for sheet, rows, columns, _ in _cells(archive):
        heights[sheet], widths[sheet] = rows.stop, max(widths[sheet], columns.stop)
        check_size(heights[sheet], widths[sheet], name, limit)


def _marked_cells(archive: ZipFile, title: str) -> Iterator[tuple[Place, ElementTree.Element]]:
    """Those that are more than plain values."""
    for sheet, rows, columns, cell in _cells(archive):
        if sheet == title and any(key.endswith(("}formula", "-spanned")) or v == "error" for key, v in cell.items()):
            yield from ((at, cell) for at in product(rows, columns))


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
