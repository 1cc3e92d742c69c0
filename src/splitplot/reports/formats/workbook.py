"""A report as a workbook: its words on the first sheet, then a sheet for each table, with its plots below it."""

import io
import re
from collections.abc import Sequence
from math import ceil
from typing import Any

from splitplot.display.wrapping import folded, printable, width
from splitplot.reports.document import Excerpt, Facts, Heading, Prose, Report, blocks_of
from splitplot.reports.formats.pictures import PictureBudget, left_out
from splitplot.reports.formats.sheet_rows import sheet_rows
from splitplot.reports.plots.canvas import Plot
from splitplot.saving.spreadsheets import LONGEST_CELL, new_workbook, write_text

_PROSE_WIDTH = 110
_TALLEST_ROW = 409  # points
_LONGEST_NAME = 31  # of a sheet
_LONGEST_PART = 17  # which leaves room for a word of the title
_PICTURE_BYTES = 20_000_000
_MOST_ROWS_ABOVE = 40  # below a longer table, a plot would not be found
_ROWS_PER_INCH = 72 / 15


def as_xlsx(report: Report) -> bytes:
    content = io.BytesIO()
    with new_workbook(content) as book:
        bold = book.add_format({"bold": True, "valign": "top"})
        ruled = {side: book.add_format({"bold": True, "bottom": 1, "align": side}) for side in ("left", "right")}
        lines: list[tuple[str, str]] = []
        front, count = book.add_worksheet("Report"), 0
        part, parts = "", {each.heading for each in report.parts}
        budget = PictureBudget(_PICTURE_BYTES)
        apart: list[tuple[str, Plot]] = []
        for block in blocks_of(report, 20_000, 30_000):
            if isinstance(block, Heading):
                lines += [("", "")] * bool(lines) + [(block.text, "")]
                part = block.text if block.depth == 2 and block.text in parts else part
            elif isinstance(block, Facts):
                lines += block.pairs
            elif isinstance(block, Prose):
                lines += [("Warning" * (block.kind == "warning"), text) for text in block.texts]
            else:
                plots = [block] if isinstance(block, Plot) else block.plots
                if isinstance(block, Excerpt):
                    count += 1
                    whose = "" if block.title.startswith(part) else part
                    sheet = book.add_worksheet(_sheet_name(count, whose, block.title))
                    end = _fill(sheet, block, f"{whose}: {block.title}" if whose else block.title, ruled, bold)
                    lines.append((f"Sheet {count}", block.title))
                    if end <= _MOST_ROWS_ABOVE:
                        _add_plots(sheet, end + 1, [(part, plot) for plot in plots], budget, bold)
                        lines += [(f"Sheet {count}", f"Plot: {plot.name}") for plot in plots]
                        continue
                apart += [(part, plot) for plot in plots]
                lines += [("Sheet of plots", f"Plot: {plot.name}") for plot in plots]
        if apart:
            _add_plots(book.add_worksheet("Plots"), 0, apart, budget, bold)
        for sheet in book.worksheets():
            sheet.fit_to_pages(1, 0)
        _fill_front(front, lines, bold, book.add_format({"text_wrap": True, "valign": "top"}))
    return content.getvalue()


def _fill_front(front: Any, lines: Sequence[tuple[str, str]], bold: Any, wrapping: Any) -> None:
    front.set_column(0, 0, 16)
    front.set_column(1, 1, _PROSE_WIDTH)
    for row, (label, text) in enumerate(lines):
        _put(front, row, 0, label, bold)
        _put(front, row, 1, text, wrapping)
        # Not every spreadsheet fits a row to its text on opening.
        count = sum(len(folded(line, _PROSE_WIDTH, "")) or 1 for line in text.split("\n"))
        front.set_row(row, min(15 * count + 1, _TALLEST_ROW))


def _sheet_name(count: int, part: str, title: str) -> str:
    """Parts differ at either end, by their response or their level, so a long one loses its middle."""
    part = _words(re.sub(r" at .+? = ", " ", part))
    if len(part) > _LONGEST_PART:
        part = f"{part[: _LONGEST_PART // 2]}…{part[-(_LONGEST_PART // 2) :]}"
    return " ".join(filter(None, [str(count), part, _words(title)]))[:_LONGEST_NAME].strip()


def _words(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text).strip()


def _fill(sheet: Any, excerpt: Excerpt, title: str, ruled: Any, bold: Any) -> int:
    """The header is in the first row, where a program looks for it, and the title below. Returns the rows used."""
    headings, whole = sheet_rows(excerpt.table)
    rows = whole[: excerpt.most]
    for at, (field, heading) in enumerate(headings.items()):
        values = [row.get(field) for row in rows]
        longest = max(width(value) for value in (heading, *values) if isinstance(value, str))
        sheet.set_column(at, at, min(max(longest + 2, 12), 50))
        side = "right" if any(isinstance(value, int | float) for value in values) else "left"
        _put(sheet, 0, at, heading, ruled[side])
        for number, value in enumerate(values, start=1):
            _put(sheet, number, at, value)
    sheet.freeze_panes(1, 0)
    below = [title, *excerpt.footnotes(len(whole))]
    for number, text in enumerate(below):
        _put(sheet, len(rows) + 2 + number, 0, text, None if number else bold)
    return len(rows) + 2 + len(below)


def _add_plots(sheet: Any, row: int, plots: Sequence[tuple[str, Plot]], budget: PictureBudget, bold: Any) -> None:
    """One below another, each under its part's heading, its name and its caption."""
    for part, plot in plots:
        picture = budget.take(plot)
        caption = printable(plot.caption if picture else left_out(plot)).encode(errors="replace").decode()
        for at, text in enumerate([f"{part}: " * bool(part) + f"Plot: {plot.name}", *folded(caption, 90, "")]):
            _put(sheet, row, 0, text, None if at else bold)
            row += 1
        if picture:
            words = re.sub("[\ufffe\uffff]", "?", caption)  # which XML cannot hold
            options = {"image_data": io.BytesIO(picture.png), "description": words, "object_position": 2}
            sheet.insert_image(row, 0, "plot.png", options)
            row += ceil(picture.high * _ROWS_PER_INCH)
        row += 1


def _put(sheet: Any, row: int, column: int, value: object, style: Any = None) -> None:
    if isinstance(value, int | float):
        sheet.write(row, column, value, style)
    elif value:
        text = (", ".join(map(str, value)) if isinstance(value, list) else str(value))[:LONGEST_CELL]
        write_text(sheet, row, column, text, style)
