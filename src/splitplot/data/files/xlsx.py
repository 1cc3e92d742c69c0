"""What calamine does not tell about an xlsx file: its errors, its formulas, and its size."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from splitplot.data.cells import UNCALCULATED
from splitplot.data.files import xlsb
from splitplot.data.files.cell_grid import check_size
from splitplot.data.files.formulas import Marks, Place, column_number, place, places
from splitplot.errors import SplitplotError

MAX_UNPACKED_BYTES = 1 << 30
MAX_CELLS = 50_000_000

_ON, _OFF = ("1", "true"), ("0", "false")
_ERROR = re.compile(rb"t=[\"']e[\"']")
_FORMULA = re.compile(rb"[</:]f[>\s]")
_ZERO_OR_NO_VALUE = re.compile(rb"[<:]v\s*/>|v>[\s0.]*</(?:\w+:)?v>|(?:f>|[<:]f\s[^>]*/>|f/>)\s*</(?:\w+:)?c>")
_FILLED_CELL = re.compile(rb"[<:]c\s(?:[^>]*?\s)??r=[\"']([A-Z]{1,3})([0-9]+)[\"'][^>]*(?<!/)>")


def check_unpacked_size(content: bytes, name: str) -> None:
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise SplitplotError(f"{name} unpacks to more than the limit of 1 GiB. Save the table as CSV.")


def inspect_sheet(content: bytes, title: str, name: str) -> Marks:
    """Refuses a sheet with a stray cell so far out that calamine could not allocate the rectangle."""
    xml, settings = _sheet_part(content, title)
    if settings is None:
        errors = xlsb.errors(xml)
        check_size(max(errors, default=(0, 0))[0] + 1, max((j + 1 for _, j in errors), default=0), name, MAX_CELLS)
        return Marks(errors)
    rows, letters = 0, set()
    for cell in _FILLED_CELL.finditer(xml):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1])
    check_size(rows, max((column_number(each.decode()) for each in letters), default=0), name, MAX_CELLS)
    has_formulas, is_manual = bool(_FORMULA.search(xml)), settings.get("calcMode") == "manual"
    is_stale = (is_manual and settings.get("calcOnSave") in _OFF) or settings.get("calcCompleted") in _OFF
    marks = Marks(
        is_doubtful=is_manual or is_stale or settings.get("fullCalcOnLoad") in _ON, is_manual=has_formulas and is_stale
    )
    if _ERROR.search(xml) or (has_formulas and _ZERO_OR_NO_VALUE.search(xml)):
        _mark_cells(xml, marks, name)
    if settings.get("fullPrecision") in _OFF:  # results are rounded as they are shown, so arithmetic proves nothing
        marks.formulas = dict.fromkeys(marks.formulas, "")
    return marks


def _mark_cells(xml: bytes, marks: Marks, name: str) -> None:
    """A row or a cell that gives no address follows the one before it."""
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element.iterfind("{*}c"):
            column = column_number(cell.get("r", "").rstrip("0123456789")) or column + 1
            if cell.get("t") == "e":
                marks.errors[row - 1, column - 1] = cell.findtext("{*}v") or "#ERROR!"
            elif (formula := cell.find("{*}f")) is not None:
                _mark_formula(cell, formula, (row - 1, column - 1), marks, name)
        element.clear()


def _mark_formula(cell: ElementTree.Element, formula: ElementTree.Element, at: Place, marks: Marks, name: str) -> None:
    """An array formula is written in its first cell only, and the others look like plain numbers."""
    last, text = at, formula.text or ""
    if formula.get("t") == "array" and ":" in formula.get("ref", ""):
        last, text = place(formula.attrib["ref"].replace("$", "").partition(":")[2]), ""
        check_size(last[0] + 1, last[1] + 1, name, MAX_CELLS)
    kind, value = cell.get("t"), cell.findtext("{*}v")
    if value or kind == "inlineStr" or (kind == "str" and value is not None):
        marks.formulas.update(dict.fromkeys(places(at, last), text))
    else:
        marks.errors.update(dict.fromkeys(places(at, last), UNCALCULATED))


def _sheet_part(content: bytes, title: str) -> tuple[bytes, dict[str, str] | None]:
    """Also the book's settings for calculation, or None if it is xlsb. Parts may have any name."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {_normal(member.filename): member for member in archive.infolist()}

        def links(part: str) -> list[tuple[ElementTree.Element, str]]:
            folder, file = posixpath.split(part)
            member = members.get(_normal(f"_rels/{file}.rels", folder))
            found = ElementTree.fromstring(archive.read(member)) if member else ()
            paths = [(link, _normal(link.get("Target", ""), base)) for link in found for base in (folder, "/")]
            return [(link, path) for link, path in paths if path in members]

        roots = (path for link, path in links("/") if link.get("Type", "").endswith("/officeDocument"))
        part = next(roots, "/xl/workbook.xml")
        if part not in members:
            return b"", {}
        if part.endswith(".bin"):
            link_id, settings = xlsb.link_of(archive.read(members[part]), title), None
        else:
            book = ElementTree.fromstring(archive.read(members[part]))
            sheet = next(sheet for sheet in book.findall(".//{*}sheet") if sheet.get("name") == title)
            link_id = next(value for key, value in sheet.items() if key.endswith("}id"))
            settings = next((each.attrib for each in book.iterfind("{*}calcPr")), {})
        target = next(path for link, path in links(part) if link.get("Id") == link_id)
        return archive.read(members[target]), settings


def _normal(path: str, folder: str = "/") -> str:
    """Like calamine, this ignores case and the slant of slashes."""
    return posixpath.normpath(posixpath.join(folder, path.replace("\\", "/"))).lower()
