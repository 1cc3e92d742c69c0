"""What calamine does not tell about an ods file: its errors, formulas and merged cells, and its size once laid out."""

import io
import re
import zipfile
from xml.parsers import expat

from splitplot.data.cells import ERROR_CELLS, UNCALCULATED
from splitplot.data.files import xlsx
from splitplot.data.files.cell_grid import check_size
from splitplot.data.files.formulas import Marks

_CELLS = ("table:table-cell", "table:covered-table-cell")
_ERROR_TEXT = re.compile(r"#[^\W\d]|Err:\d")
_VALUES = tuple(f"office:{kind}value" for kind in ("", "string-", "boolean-", "date-", "time-"))
_REFERENCE = re.compile(r"\[\.([$\w]+)(?:(:)\.([$\w]+))?\]")
_MANUAL = re.compile(rb"name=.AutoCalculate.[^>]*>\s*false")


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
        parser.EndElementHandler = scan.end
        with archive.open("content.xml") as file:
            parser.ParseFile(file)
        if "settings.xml" in archive.namelist() and _MANUAL.search(archive.read("settings.xml")):
            for marks in scan.sheets.values():
                marks.is_doubtful = marks.is_manual = bool(marks.formulas)
    return scan.sheets


class _Scan:
    """Rows and cells that repeat are written once, with a count. Like calamine, this relies on the usual prefixes."""

    def __init__(self, name: str) -> None:
        self.sheets: dict[str, Marks] = {}
        self._name, self._marks = name, Marks()
        self._rows = self._columns = range(0)
        self._width = 0
        self._may_be_error = False
        self._formula: dict[str, str] = {}
        self._shown: str | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self._columns = _after(self._columns, attributes.get("table:number-columns-repeated"))
            self._cell(attributes)
        elif tag == "text:p":
            self._shown = self._shown or ""
        elif tag == "table:table-row":
            self._rows, self._columns = _after(self._rows, attributes.get("table:number-rows-repeated")), range(0)
        elif tag == "table:table":
            self._marks = self.sheets.setdefault(attributes.get("table:name", ""), Marks(merged=[]))
            self._rows, self._width = range(0), 0

    def end(self, tag: str) -> None:
        """A spreadsheet saves the text that a formula shows, and for a blank result may save nothing else."""
        if not self._formula or tag not in _CELLS:
            return
        attributes, self._formula = self._formula, {}
        if (self._rows.start, self._columns.start) in self._marks.errors:
            return
        kind = attributes.get("office:value-type")
        is_text = self._shown is not None and (kind == "string" or (kind is None and not self._shown))
        if not is_text and not any(key in attributes for key in _VALUES):
            self._mark_error(UNCALCULATED)
            return
        formula = _REFERENCE.sub(r"\1\2\3", attributes["table:formula"].partition("=")[2]).replace(";", ",")
        self._marks.formulas.update({(i, j): formula for i in self._rows for j in self._columns})
        self._marks.is_doubtful |= self._shown is None and attributes.get("office:value") in ("0", "0.0")

    def text(self, text: str) -> None:
        if self._formula and self._shown == "":
            self._shown = text.strip()
        if self._may_be_error and _ERROR_TEXT.match(text):
            self._mark_error(text if text in ERROR_CELLS else "#ERROR!")

    def _cell(self, attributes: dict[str, str]) -> None:
        """LibreOffice and Excel give an error a type. OpenOffice saves it as 0, and only its text tells."""
        is_error = "error" in (attributes.get("calcext:value-type"), attributes.get("office:value-type"))
        self._may_be_error = is_error or ("table:formula" in attributes and attributes.get("office:value") == "0")
        self._formula, self._shown = attributes if "table:formula" in attributes else {}, None
        if not (is_error or self._formula or "office:value-type" in attributes or "office:value" in attributes):
            return
        self._width = max(self._width, self._columns.stop)
        check_size(self._rows.stop, self._width, self._name, xlsx.MAX_CELLS)
        if is_error:
            self._mark_error("#ERROR!")
        down, across = (int(attributes.get(f"table:number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
        if (down or across) and self._marks.merged is not None:
            self._marks.merged += [((i, j), (i + down, j + across)) for i in self._rows for j in self._columns]

    def _mark_error(self, text: str) -> None:
        self._marks.errors.update({(i, j): text for i in self._rows for j in self._columns})


def _after(last: range, count: str | None) -> range:
    return range(last.stop, last.stop + int(count or 1))
