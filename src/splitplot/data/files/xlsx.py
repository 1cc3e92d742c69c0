"""What calamine does not tell about an xlsx file: its errors, its uncalculated formulas, and its size."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from splitplot.data.cells import UNCALCULATED
from splitplot.data.files.grid import check_size
from splitplot.errors import SplitplotError

MAX_UNPACKED_BYTES = 1 << 30
MAX_CELLS = 50_000_000

_TEXT = ("str", "inlineStr")
_ERROR = re.compile(rb"t=[\"']e[\"']")
_FORMULA = re.compile(rb"[</:]f[>\s]")
_NO_VALUE = re.compile(rb"v ?/>|v></(?:\w+:)?v>|f></(?:\w+:)?c>")
_FILLED_CELL = re.compile(rb"[<:]c\s(?:[^>]*?\s)??r=[\"']([A-Z]{1,3})([0-9]+)[\"'][^>]*(?<!/)>")


def check_unpacked_size(content: bytes, name: str) -> None:
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise SplitplotError(f"{name} unpacks to more than the limit of 1 GiB. Save the table as CSV.")


def inspect_sheet(content: bytes, title: str, name: str) -> dict[tuple[int, int], str]:
    """The error cells by row and column from 0, which calamine shows as blank. Other formats give none.

    Refuses a sheet with a stray cell so far out that calamine could not allocate the rectangle.
    """
    xml, is_stale = _sheet_xml(content, title)
    rows, letters = 0, set()
    for cell in _FILLED_CELL.finditer(xml):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1])
    check_size(rows, max(map(_column_number, letters), default=0), name, MAX_CELLS)
    may_have_errors = _ERROR.search(xml) or (_FORMULA.search(xml) and (is_stale or _NO_VALUE.search(xml)))
    return _errors(xml, is_stale) if may_have_errors else {}


def _errors(xml: bytes, is_stale: bool) -> dict[tuple[int, int], str]:
    """A row or a cell that gives no address follows the one before it."""
    errors, row = {}, 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element.iterfind("{*}c"):
            letters = cell.get("r", "").rstrip("0123456789")
            column = _column_number(letters.encode()) or column + 1
            kind, value = cell.get("t"), cell.findtext("{*}v")
            if kind == "e":
                errors[row - 1, column - 1] = value or "#ERROR!"
            elif cell.find("{*}f") is not None:
                is_placeholder, is_absent = is_stale and value == "0", not value and kind not in _TEXT
                if is_placeholder or is_absent:
                    errors[row - 1, column - 1] = UNCALCULATED
        element.clear()
    return errors


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _sheet_xml(content: bytes, title: str) -> tuple[bytes, bool]:
    """Also whether the book asks to be recalculated, as it does if its writer saved 0 for each formula."""
    if not content.startswith(b"PK"):
        return b"", False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {_normal(member.filename): member for member in archive.infolist()}
        if "/xl/workbook.xml" not in members:
            return b"", False
        book = ElementTree.fromstring(archive.read(members["/xl/workbook.xml"]))
        links = ElementTree.fromstring(archive.read(members["/xl/_rels/workbook.xml.rels"]))
        sheet = next(sheet for sheet in book.findall(".//{*}sheet") if sheet.get("name") == title)
        link_id = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
        is_stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
        return archive.read(members.get(_normal(target, "/xl")) or members[_normal(target)]), is_stale


def _normal(path: str, folder: str = "/") -> str:
    """Like calamine, this ignores case and the slant of slashes."""
    return posixpath.normpath(posixpath.join(folder, path.replace("\\", "/"))).lower()
