"""Which cells of an ods file are formulas or are merged, and how the file is calculated. calamine tells neither."""

import re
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


def _marked_cells(archive: ZipFile, title: str) -> Iterator[tuple[Place, ElementTree.Element]]:
    """Those that are more than plain values. Rows and cells that repeat are written once, with a count."""
    sheet, rows = None, range(0)
    for event, element in ElementTree.iterparse(archive.open("content.xml"), ("start", "end")):
        if (event, element.tag) == ("start", _TABLE + "table"):
            sheet = element.get(_TABLE + "name")
        elif (event, element.tag) == ("end", _TABLE + "table-row"):
            if sheet == title:
                rows, columns = _following(rows, element, "rows"), range(0)
                for cell in element:
                    columns = _following(columns, cell, "columns")
                    if any(key.endswith(("}formula", "-spanned")) or value == "error" for key, value in cell.items()):
                        check_size(rows.stop, columns.stop, "The sheet")
                        yield from ((at, cell) for at in product(rows, columns))
            element.clear()


def _following(last: range, element: ElementTree.Element, way: str) -> range:
    return range(last.stop, last.stop + int(element.get(f"{_TABLE}number-{way}-repeated", 1)))
