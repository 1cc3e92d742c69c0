"""What calamine does not tell about an ods file: its error cells, its merged cells, and its size once laid out."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.parsers import expat

from splitplot.data.cells import ERROR_CELLS
from splitplot.data.files import xlsx
from splitplot.data.files.grid import check_size

Range = tuple[tuple[int, int], tuple[int, int]]

_CELLS = ("table:table-cell", "table:covered-table-cell")
_ERROR_TEXT = re.compile(r"#[^\W\d]|Err:\d")


@dataclass
class Marks:
    """Places are rows and columns from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    merged: list[Range] = field(default_factory=list)


def inspect_sheets(content: bytes, name: str) -> dict[str, Marks]:
    """Other formats give none. calamine lays out every sheet on opening, so their size is checked before that."""
    if not content.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" not in archive.namelist():
            return {}
        scan, parser = _Scan(name), expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.CharacterDataHandler = scan.start, scan.text
        with archive.open("content.xml") as file:
            parser.ParseFile(file)
    return scan.sheets


class _Scan:
    """Rows and cells that repeat are written once, with a count. Like calamine, this relies on the usual prefixes."""

    def __init__(self, name: str) -> None:
        self.sheets: dict[str, Marks] = {}
        self._name, self._marks = name, Marks()
        self._rows = self._columns = range(0)
        self._width = 0
        self._may_be_error = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self._columns = _after(self._columns, attributes.get("table:number-columns-repeated"))
            self._cell(attributes)
        elif tag == "table:table-row":
            self._rows, self._columns = _after(self._rows, attributes.get("table:number-rows-repeated")), range(0)
        elif tag == "table:table":
            self._marks = self.sheets.setdefault(attributes.get("table:name", ""), Marks())
            self._rows, self._width = range(0), 0

    def text(self, text: str) -> None:
        if self._may_be_error and _ERROR_TEXT.match(text):
            self._mark_error(text if text in ERROR_CELLS else "#ERROR!")

    def _cell(self, attributes: dict[str, str]) -> None:
        """LibreOffice and Excel give an error a type. OpenOffice saves it as 0, and only its text tells."""
        is_error = "error" in (attributes.get("calcext:value-type"), attributes.get("office:value-type"))
        self._may_be_error = is_error or ("table:formula" in attributes and attributes.get("office:value") == "0")
        if not (is_error or "office:value-type" in attributes or "office:value" in attributes):
            return
        self._width = max(self._width, self._columns.stop)
        check_size(self._rows.stop, self._width, self._name, xlsx.MAX_CELLS)
        if is_error:
            self._mark_error("#ERROR!")
        down, across = (int(attributes.get(f"table:number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
        if down or across:
            self._marks.merged += [((i, j), (i + down, j + across)) for i in self._rows for j in self._columns]

    def _mark_error(self, text: str) -> None:
        self._marks.errors.update({(i, j): text for i in self._rows for j in self._columns})


def _after(last: range, count: str | None) -> range:
    return range(last.stop, last.stop + int(count or 1))
