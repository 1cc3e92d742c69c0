"""Word's tables, as XML: python-docx would take minutes to fill a long one cell by cell."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from itertools import pairwise
from statistics import median

from splitplot.display import grid
from splitplot.display.columns import Column
from splitplot.display.wrapping import printable, width
from splitplot.reports.formats.column_widths import GAP, INDENT, LINE, Fitter, TablePanel

NAMESPACE = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
RULE = 'w:val="single" w:space="0" w:color="000000"'
TYPE_SIZE, _SMALL_TYPE = 9, 8  # points
_LANDSCAPE_LINE, _LANDSCAPE_ROWS, _TALLEST_ROW = 726.0, 320.0, 20.0  # points
_MOST_SPREAD = 120.0  # points that a column may gain, so that its table fills the line
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_MOST_KEPT, _FEWEST_PARTED = 22, 3  # rows: of a table that stays on one page, and on either side of a page's end
_MOST_KEPT_IN_GROUPS = 40  # the same, for an upright table whose rows stand under headings
_FEWEST_TURNED = 12  # rows; fewer would leave most of a page of their own empty, which only a paper's table is worth
_LONGEST_WHOLE = 200  # signs in a cell whose row a page may not end in


def as_text(text: str) -> str:
    return _NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], printable(text))


@dataclass(frozen=True)
class Setting:
    """How a table goes on paper. Its panels are measured in type of the usual size, and scaled when written."""

    panels: Sequence[TablePanel]
    type_size: int
    is_landscape: bool

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Setting":
        """The first with the fewest panels, of: upright, upright in small type, and then the same in landscape."""
        if not (columns and columns[0].cells):
            return cls([], TYPE_SIZE, is_landscape=False)
        settings = []
        may_turn = len(columns[0].cells) >= _FEWEST_TURNED or any(column.spanner for column in columns)
        for is_landscape in (False, True) if may_turn else (False,):
            for size in (TYPE_SIZE, _SMALL_TYPE):
                line = (_LANDSCAPE_LINE if is_landscape else LINE) * TYPE_SIZE / size
                panels = [_spread(panel, line) for panel in Fitter(_points, line).panels(columns)]
                settings.append(cls(panels, size, is_landscape))
                if len(panels) == 1:
                    return settings[-1]
        return min(settings, key=lambda setting: len(setting.panels))

    def xml(self, panel: TablePanel, title: str, *, has_foot: bool, fills_page: bool) -> str:
        sizes = [self._twips(size + GAP) for size in panel.widths]
        margin = f'w:w="{self._twips(GAP / 2)}" w:type="dxa"'
        columns = "".join(f'<w:gridCol w:w="{size}"/>' for size in sizes)
        return (
            f'<w:tbl {NAMESPACE}><w:tblPr><w:tblStyle w:val="Results"/><w:tblW w:w="{sum(sizes)}" w:type="dxa"/>'
            f'<w:tblLayout w:type="fixed"/><w:tblCellMar><w:left {margin}/><w:right {margin}/></w:tblCellMar>'
            '<w:tblLook w:val="0620" w:firstRow="1" w:noHBand="1" w:noVBand="1"/>'
            f'<w:tblCaption w:val="{escape(as_text(title)[:255])}"/></w:tblPr><w:tblGrid>{columns}</w:tblGrid>'
            f"{''.join([*self._head(panel.columns, sizes), *self._body(panel, sizes, has_foot, fills_page)])}</w:tbl>"
        )

    def _head(self, columns: Sequence[Column], sizes: Sequence[int]) -> Iterator[str]:
        marks, low = "<w:cantSplit/><w:tblHeader/>", '<w:vAlign w:val="bottom"/>'
        if spans := grid.spans(columns):
            cells = (
                _cell(
                    sizes[span.columns.start : span.columns.stop],
                    low,
                    self._paragraph("TableSpanner" if span.text else "TableHeading", "", span.text),
                )
                for span in spans
            )
            yield _row(marks, "".join(cells))
        sides = ['<w:jc w:val="left"/>' * column.left for column in columns]
        cells = (
            _cell([size], _rule("bottom", 4) + low, self._paragraph("TableHeading", side, column.heading))
            for column, size, side in zip(columns, sizes, sides, strict=True)
        )
        yield _row(marks, "".join(cells))

    def _body(self, panel: TablePanel, sizes: Sequence[int], has_foot: bool, fills_page: bool) -> Iterator[str]:
        columns, kinds = panel.columns, grid.row_kinds(panel.columns)
        places = [list(self._places(column, room)) for column, room in zip(columns, panel.widths, strict=True)]
        letters = list(map(grid.superscripts_of, columns))
        height = round(20 * min(_LANDSCAPE_ROWS / len(kinds), _TALLEST_ROW))
        marks = f'<w:trHeight w:val="{height}"/>' * fills_page
        middle = '<w:vAlign w:val="center"/>' * fills_page
        is_kept = len(kinds) <= (_MOST_KEPT_IN_GROUPS if "banner" in kinds and not self.is_landscape else _MOST_KEPT)
        ends = [row for row, kind in enumerate([*kinds, "plain"]) if kind != "indented"]
        in_short_groups = {
            row for start, end in pairwise(ends) if end - start <= _MOST_KEPT for row in range(start, end - 1)
        }
        for row, kind in enumerate(kinds):
            to_come, is_heading = len(kinds) - 1 - row, kind in ("banner", "heading")
            is_near_end = min(row + 1, to_come) < _FEWEST_PARTED
            is_held = is_kept or is_near_end or is_heading or row in in_short_groups
            keep = "<w:keepNext/>" * (is_held if to_come else has_foot)
            space = '<w:spacing w:before="80"/>' * (kind == "banner")
            cells = []
            for at, column in enumerate(columns[:1] if kind == "banner" else columns):
                indent = f'<w:ind w:left="{self._twips(INDENT)}"/>' * (kind == "indented" and at == 0 and column.left)
                style = "TableGroup" if is_heading and at == 0 else "TableText"
                paragraph = self._paragraph(
                    style, keep + space + indent + places[at][row], column.cells[row], letters[at][row]
                )
                spanned = sizes if kind == "banner" else [sizes[at]]
                cells.append(_cell(spanned, _rule("top", 2) * (kind == "ruled") + middle, paragraph))
            is_whole = max(len(column.cells[row]) for column in columns) <= _LONGEST_WHOLE
            yield _row("<w:cantSplit/>" * is_whole + marks, "".join(cells))

    def _places(self, column: Column, room: float) -> Iterator[str]:
        """Figures stand in the middle of their column, with their points in line.

        A decimal tab would do that only where the reader's system writes a point and not a comma. The size of a
        superscript differs between programs, so a figure that has one is placed by its left end.
        """
        if column.left:
            yield from ['<w:jc w:val="left"/>'] * len(column.cells)
            return
        before, after = Fitter(_points).about_point(column)
        usual = median(map(_points, grid.fractions(column)))  # a few cells with limits must not shift all the rest
        point = min((room + before - min(after, 2 * usual + before)) / 2, room - after)
        for cell, fraction, letters in zip(
            column.cells, grid.fractions(column), grid.superscripts_of(column), strict=True
        ):
            side = "left" if letters else "right"
            indent = point - _points(cell.removesuffix(fraction)) if letters else room - point - _points(fraction)
            yield f'<w:ind w:{side}="{self._twips(max(indent, 0))}"/><w:jc w:val="{side}"/>'

    def _paragraph(self, style: str, properties: str, text: str, letters: str = "") -> str:
        size = f'<w:sz w:val="{2 * self.type_size}"/>' * (self.type_size != TYPE_SIZE)
        runs = _run(text, size) + (_run(letters, f'{size}<w:vertAlign w:val="superscript"/>') if letters else "")
        mark = f"<w:rPr>{size}</w:rPr>" * bool(size)
        return f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{properties}{mark}</w:pPr>{runs}</w:p>'

    def _twips(self, points: float) -> int:
        return round(20 * points * self.type_size / TYPE_SIZE)


def _spread(panel: TablePanel, line: float) -> TablePanel:
    gain = min((line - sum(panel.widths)) / len(panel.widths) - GAP, _MOST_SPREAD)
    return TablePanel(panel.columns, [size + gain for size in panel.widths])


def _row(marks: str, cells: str) -> str:
    return f"<w:tr><w:trPr>{marks}</w:trPr>{cells}</w:tr>"


def _cell(sizes: Sequence[int], properties: str, paragraph: str) -> str:
    span = f'<w:gridSpan w:val="{len(sizes)}"/>' * (len(sizes) > 1)
    return f'<w:tc><w:tcPr><w:tcW w:w="{sum(sizes)}" w:type="dxa"/>{span}{properties}</w:tcPr>{paragraph}</w:tc>'


def _rule(side: str, eighths: int) -> str:
    return f'<w:tcBorders><w:{side} {RULE} w:sz="{eighths}"/></w:tcBorders>'


def _run(text: str, properties: str) -> str:
    properties = f"<w:rPr>{properties}</w:rPr>" * bool(properties)
    return f'<w:r>{properties}<w:t xml:space="preserve">{escape(as_text(text))}</w:t></w:r>'


def _points(text: str) -> float:
    """Its width in Arial of 9 points: exactly for a number, and for words no less than in bold."""
    return sum(map(_sign_points, as_text(text)))


_WIDTHS = {" .,ijlI/": 2.5, ":;!'|ft[]()-": 3.0, "r*": 3.6, "MWmw%&@": 8.5, "0123456789aceksvxyz": 5.0, "<>+=": 5.3}


@cache
def _sign_points(sign: str) -> float:
    plain = unicodedata.normalize("NFD", sign)[0]
    if not plain.isascii():
        return 5.3 if sign in "−±×–" else (0, 7.5, 11.0)[width(sign)]
    return next((size for signs, size in _WIDTHS.items() if plain in signs), 6.8 if plain.isupper() else 5.5)
