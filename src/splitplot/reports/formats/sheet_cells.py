"""Writes a table on a sheet, with every number unrounded under a format that shows what a reader needs."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from splitplot.deferring import deferred
from splitplot.display import digits, grid
from splitplot.display.columns import Column
from splitplot.display.tables import kind_of
from splitplot.display.wrapping import folded, width
from splitplot.reports.document import Excerpt
from splitplot.saving.spreadsheets import LONGEST_CELL, write_text

with deferred():
    from splitplot.reports.formats.sheet_rows import sheet_rows

LINE_HEIGHT, TALLEST_ROW = 15, 409  # points
_NUMBER = re.compile(
    r"(?P<bound>[<>])?[-−+]?\d+(?P<thousands>,\d{3})*(?:\.(?P<decimals>\d+))?(?P<power>e[-+]\d+)?(?P<percent>%)?"
)
_WIDEST_COLUMN, _WIDEST_HEADING, _NARROWEST_NOTE = 50, 14, 60  # signs


class Sheet:
    def __init__(self, book: Any, name: str, formats: dict[Any, Any]) -> None:
        """`formats` is shared by the book's sheets, so that each is made once."""
        self._book, self._formats = book, formats
        self.cells = book.add_worksheet(name)
        self.cells.fit_to_pages(1, 0)
        self.cells.set_paper(9)  # A4

    def style(self, **properties: Any) -> Any:
        if (key := tuple(properties.items())) not in self._formats:
            self._formats[key] = self._book.add_format(properties)
        return self._formats[key]

    def put(self, row: int, column: int, value: object, *, across: int = 1, **properties: Any) -> None:
        style = self.style(**properties) if properties else None
        if across > 1:
            self.cells.merge_range(row, column, row, column + across - 1, "", style)
        if isinstance(value, int | float):
            self.cells.write(row, column, value, style)
        elif value:
            text = (", ".join(map(str, value)) if isinstance(value, list) else str(value))[:LONGEST_CELL]
            write_text(self.cells, row, column, text, style)
        elif style:
            self.cells.write_blank(row, column, None, style)

    def make_room(self, row: int, texts: Sequence[tuple[str, int]]) -> None:
        """For texts that fold at these widths. Not every spreadsheet fits a row to its text on opening."""
        count = max(sum(len(folded(line, size, "")) for line in text.split("\n")) for text, size in texts)
        self.cells.set_row(row, min(LINE_HEIGHT * count + 1, TALLEST_ROW))


def write_table(sheet: Sheet, excerpt: Excerpt, title: str) -> int:
    """Returns the rows used."""
    columns, footnotes = excerpt.shown()
    if any(column.values for column in columns):
        return _write_as_shown(sheet, columns, title, footnotes)
    return _write_rows(sheet, excerpt, title)


def _write_rows(sheet: Sheet, excerpt: Excerpt, title: str) -> int:
    """The header is in the first row, where a program looks for it, and the title below."""
    headings, whole = sheet_rows(excerpt.table)
    rows, total = whole[: excerpt.most], 0
    for at, (field, heading) in enumerate(headings.items()):
        values = [row.get(field) for row in rows]
        longest = max(width(value) for value in (heading, *values) if isinstance(value, str))
        total += (size := min(max(longest + 2, 10), _WIDEST_COLUMN))
        sheet.cells.set_column(at, at, size)
        numbers = [value for value in values if isinstance(value, int | float)]
        sheet.put(0, at, heading, bold=True, bottom=1, **({"align": "right"} if numbers else {"indent": int(at > 0)}))
        example = digits.p_value(0) if "p" in field.key.split("_") else digits.fixed(numbers)(1)
        is_typed = field.key == "levels" or kind_of(excerpt.table) == "field book"  # the user's numbers show whole
        style = {"num_format": _number_format(example)} if not is_typed and any(n % 1 for n in numbers) else {}
        for row, value in enumerate(values, start=1):
            sheet.put(row, at, value, **(style if numbers else {"indent": int(at > 0)}))
    sheet.cells.freeze_panes(1, 0)
    sheet.put(len(rows) + 2, 0, title, bold=True)
    footnotes = excerpt.footnotes(len(whole))
    lines = [line for text in footnotes for line in folded(text, max(total, _NARROWEST_NOTE), "")]
    for row, line in enumerate(lines, start=len(rows) + 3):
        sheet.put(row, 0, line)
    return len(rows) + 3 + len(lines)


def _write_as_shown(sheet: Sheet, columns: Sequence[Column], title: str, footnotes: Sequence[str]) -> int:
    """A number's letters, or whatever else follows it, stand in a narrow column of their own."""
    spans, kinds = grid.spans(columns), grid.row_kinds(columns)
    top = 2 + bool(spans)
    starts, sizes = [0], list[int]()
    for at, column in enumerate(columns):
        values, formats, remarks = zip(*map(_parts, column.cells, column.values or [None] * len(kinds)), strict=True)
        letters = grid.superscripts_of(column)
        after = [remark + each for remark, each in zip(remarks, letters, strict=True)]
        shown = [c.removesuffix(r) for c, r, kind in zip(column.cells, remarks, kinds, strict=True) if kind != "banner"]
        words = f"{column.heading} {column.spanner * (range(at, at + 1) in [s.columns for s in spans])}".split(" ")
        size = max(*map(width, [*shown, *words]), min(width(column.heading), _WIDEST_HEADING) - 2 * any(after))
        sizes += [min(size + 3, _WIDEST_COLUMN), *([max(map(width, after)) + 1] * any(after))]
        start, side = starts[-1], "left" if column.left else "right"
        starts.append(len(sizes))
        heading = {"bold": True, "bottom": 1, "text_wrap": True, "top": 0 if spans else 2}
        sheet.put(
            top - 1, start, column.heading, across=1 + any(after), align="center" if any(after) else side, **heading
        )
        for row, kind in enumerate(kinds):
            rules = {"top": int(kind == "ruled"), "bottom": 2 * (row == len(kinds) - 1)}
            label = {"bold": kind in ("banner", "heading"), "indent": int(kind == "indented")} if at == 0 else {}
            sheet.put(top + row, start, values[row], num_format=formats[row], align=side, **label, **rules)
            if any(after):
                sheet.put(top + row, start + 1, after[row].strip(), font_script=int(not remarks[row]), **rules)
    for at, size in enumerate(sizes):
        sheet.cells.set_column(at, at, size)
    rooms = [sum(sizes[start:end]) for start, end in pairwise(starts)]
    sheet.make_room(top - 1, [(column.heading, room) for column, room in zip(columns, rooms, strict=True)])
    for span in spans:
        start, end = starts[span.columns.start], starts[span.columns.stop]
        # A thick white edge parts the rules of two spanners.
        is_beside = span.columns.start > 0 and columns[span.columns.start - 1].spanner
        edge = {"bottom": 1, "left": 5 * bool(is_beside), "left_color": "white"} if span.text else {}
        sheet.put(1, start, span.text, across=end - start, bold=True, align="center", text_wrap=True, top=2, **edge)
    if spans:
        sheet.make_room(1, [(span.text, sum(rooms[at] for at in span.columns)) for span in spans])
    end = top + len(kinds)
    for row, text in [(0, title), *enumerate(footnotes, start=end)]:
        sheet.put(row, 0, text, across=len(sizes), bold=row == 0, text_wrap=True, valign="top")
        sheet.make_room(row, [(text, sum(sizes))])
    sheet.cells.hide_gridlines(2)
    sheet.cells.freeze_panes(top, 1)
    sheet.cells.repeat_rows(1, top - 1)
    if sum(sizes) > 100:
        sheet.cells.set_landscape()
    return end + len(footnotes)


def _parts(cell: str, value: float | None) -> tuple[float | str, str, str]:
    """What a cell holds, its format, and the text that follows its number."""
    number = _NUMBER.match(cell)
    if number is None or value is None or not math.isfinite(value):
        return cell, "General", ""
    return float(value), _number_format(number[0]), cell[number.end() :]


def _number_format(example: str) -> str:
    """The format that shows a number as this one is shown."""
    number = _NUMBER.match(example)
    assert number
    decimals = "." + "0" * len(number["decimals"]) if number["decimals"] else ""
    plain = (
        "#,##" * bool(number["thousands"])
        + "0"
        + decimals
        + "E+00" * bool(number["power"])
        + '"%"' * bool(number["percent"])
    )
    return f'[{example.rstrip("%")}]"{example}";{plain}' if number["bound"] else plain
