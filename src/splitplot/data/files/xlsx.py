"""Which cells of an xlsx file are formulas, and how the file is calculated. calamine tells neither."""

import io
import re
from collections.abc import Iterator
from itertools import product
from xml.etree import ElementTree
from zipfile import ZipFile

from splitplot.data.files.cell_grid import check_size
from splitplot.data.files.formulas import Marks, Place

_ON, _OFF = ("1", "true"), ("0", "false")
_FORMULA = re.compile(rb"[</:]f[>\s]")
_ZERO_OR_NO_VALUE = re.compile(rb"[<:]v\s*/>|v>[\s0.]*</(?:\w+:)?v>|(?:f>|[<:]f\s[^>]*/>|f/>)\s*</(?:\w+:)?c>")


def inspect_sheet(archive: ZipFile, title: str) -> Marks:
    def part(target: str) -> bytes:
        """Like calamine, this ignores case and the slant of slashes."""
        paths = {"/" + path.replace("\\", "/").lower(): path for path in archive.namelist()}
        ending = "/" + target.replace("\\", "/").lower().lstrip("./")
        return archive.read(paths[min((path for path in paths if path.endswith(ending)), key=len)])

    def links(source: str, key: str) -> dict[str, str]:
        listed = ElementTree.fromstring(part(f"_rels/{source.rpartition('/')[2]}.rels"))
        return {link.attrib[key].rpartition("/")[2]: link.attrib["Target"] for link in listed}

    path = links("", "Type")["officeDocument"]
    if path.endswith(".bin"):  # xlsb is written by Excel, which calculates what it saves
        return Marks()
    book = ElementTree.fromstring(part(path))
    sheet = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == title)
    xml = part(links(path, "Id")[next(value for key, value in sheet.items() if key.endswith("}id"))])
    if not _FORMULA.search(xml):
        return Marks()
    settings: dict[str, str] = next((each.attrib for each in book.iterfind("{*}calcPr")), {})
    is_manual = settings.get("calcMode") == "manual"
    is_stale = (is_manual and settings.get("calcOnSave") in _OFF) or settings.get("calcCompleted") in _OFF
    is_doubtful = is_manual or is_stale or settings.get("fullCalcOnLoad") in _ON
    formulas = set(_formulas(xml)) if _ZERO_OR_NO_VALUE.search(xml) else set()  # parsing a large sheet is slow
    return Marks(formulas, is_doubtful=is_doubtful, is_manual=is_stale)


def _formulas(xml: bytes) -> Iterator[Place]:
    """A row or a cell with no address follows the one before it. An array formula stands in its first cell only."""
    from xlsxwriter.utility import xl_cell_to_rowcol

    i = -1
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if row.tag.rpartition("}")[2] != "row":
            continue
        i, j = int(row.get("r", i + 2)) - 1, -1
        for cell in row.iterfind("{*}c"):
            j = xl_cell_to_rowcol(cell.get("r"))[1] if cell.get("r") else j + 1
            if (formula := cell.find("{*}f")) is not None:
                end = formula.get("ref", "").partition(":")[2] if formula.get("t") == "array" else ""
                bottom, right = xl_cell_to_rowcol(end) if end else (i, j)
                check_size(bottom + 1, right + 1, "The sheet")
                yield from product(range(i, bottom + 1), range(j, right + 1))
        row.clear()
