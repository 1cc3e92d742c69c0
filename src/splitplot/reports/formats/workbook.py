"""A report as a workbook: its summary table, its words, then a sheet for each other table, with its plots below it."""

import io
import re
from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import NamedTuple

from splitplot.display.notes import GRAVE
from splitplot.display.tables import kind_of
from splitplot.display.wrapping import folded, printable
from splitplot.reports.document import Excerpt, Facts, Heading, Prose, Report, blocks_of
from splitplot.reports.formats.pictures import PictureBudget, left_out
from splitplot.reports.formats.sheet_cells import LINE_HEIGHT, Sheet, write_table
from splitplot.reports.plots.canvas import Plot
from splitplot.saving.spreadsheets import new_workbook

_PROSE_WIDTH = 110
_LONGEST_NAME = 31  # of a sheet
_LONGEST_PART = 16  # which leaves room for two words of the title
_SMALL_WORDS = {"of", "the", "for", "by", "in", "at", "and", "with", "each", "that", "these"}
_PICTURE_BYTES = 20_000_000
_MOST_ROWS_ABOVE = 40  # below a longer table, a plot would not be found
_ROWS_PER_INCH = 72 / LINE_HEIGHT


class _TextLine(NamedTuple):
    """Of the sheet of words."""

    label: str
    text: str
    sheet: str = ""  # to which the label links


def as_xlsx(report: Report) -> bytes:
    blocks = list(blocks_of(report, 20_000, 30_000))
    tables = [block for block in blocks if isinstance(block, Excerpt)]
    summary = next((block for block in tables if kind_of(block.table) == "summary"), None)
    content = io.BytesIO()
    with new_workbook(content) as book:
        new_sheet = partial(Sheet, book, formats={})
        first = new_sheet("Summary") if summary else None
        front, count = new_sheet("Report"), 0
        part, parts = "", {each.heading for each in report.parts}
        budget = PictureBudget(_PICTURE_BYTES)
        lines: list[_TextLine] = []
        apart: list[tuple[str, Plot]] = []
        for block in blocks:
            if isinstance(block, Heading):
                lines += [_TextLine("", "")] * bool(lines) + [_TextLine(block.text, "")]
                if block.depth == 2:
                    part = block.text if block.text in parts else ""
            elif isinstance(block, Facts):
                lines += [_TextLine(*pair) for pair in block.pairs]
            elif isinstance(block, Prose):
                lines += [_TextLine("Warning" * (block.kind == "warning"), text) for text in block.texts]
            else:
                plots = [(part, plot) for plot in ([block] if isinstance(block, Plot) else block.plots)]
                if isinstance(block, Excerpt):
                    count += 1
                    whose = "" if block is summary or block.title.startswith(part) else part
                    sheet = first if first and block is summary else new_sheet(_sheet_name(count, whose, block.title))
                    end = write_table(sheet, block, f"{whose}: {block.title}" if whose else block.title)
                    if sheet is first and any(note.code in GRAVE for each in report.parts for note in each.page.notes):
                        sheet.put(end := end + 1, 0, "Read the warnings on the sheet Report first.", bold=True)
                    line = partial(_TextLine, f"Table {count}", sheet=sheet.cells.name)
                    lines.append(line(block.title))
                    if end <= _MOST_ROWS_ABOVE:
                        _add_plots(sheet, end + 1, plots, budget)
                        lines += [line(f"Plot: {plot.name}") for _, plot in plots]
                        continue
                apart += plots
                lines += [_TextLine("Sheet of plots", f"Plot: {plot.name}", "Plots") for _, plot in plots]
        if apart:
            _add_plots(new_sheet("Plots"), 0, apart, budget)
        _fill_front(front, lines)
    return content.getvalue()


def _fill_front(front: Sheet, lines: Sequence[_TextLine]) -> None:
    front.cells.set_column(0, 0, 16)
    front.cells.set_column(1, 1, _PROSE_WIDTH)
    front.cells.hide_gridlines(2)
    for row, (label, text, sheet) in enumerate(lines):
        if sheet:
            link = front.style(font_color="#005A8D", underline=1, valign="top")
            front.cells.write_url(row, 0, f"internal:'{sheet}'!A1", link, label)
        else:
            front.put(row, 0, label, bold=True, valign="top")
        if text:  # or a heading could not run on into this cell
            front.put(row, 1, text, text_wrap=True, valign="top")
        front.make_room(row, [(text, _PROSE_WIDTH)])


def _sheet_name(count: int, part: str, title: str) -> str:
    """Its number, its analysis, and its title's first clause. A long one drops its small words, and then its middle.

    Parts differ at either end, by their response or their level, and so do titles, by their kind or their term.
    """
    whose = _words(re.sub(r" at .+? = ", " ", part))
    start = " ".join([str(count), _shortened(whose, _LONGEST_PART)]).strip()
    words, room = _words(re.sub(r" \(.*?\)|, by .*", "", title)), _LONGEST_NAME - len(start) - 1
    if whose or len(" ".join(words)) > room:
        words = words[:1] + [word for word in words[1:] if word not in _SMALL_WORDS and word not in whose]
    return f"{start} {_shortened(words, room)}".strip()


def _shortened(words: Sequence[str], room: int) -> str:
    """Whole words go, from the middle. Only the last two are ever clipped."""
    words = list(words)
    while len(" ".join(words)) > room and len(words) > 2:
        del words[(len(words) - 1) // 2]
    text = " ".join(words)
    return text if len(text) <= room else f"{text[: room // 2]}…{text[room // 2 + 1 - room :]}"


def _words(text: str) -> list[str]:
    return re.sub(r"[\W_]+", " ", text).split()


def _add_plots(sheet: Sheet, row: int, plots: Sequence[tuple[str, Plot]], budget: PictureBudget) -> None:
    """One below another, each under its part's heading, its name and its caption."""
    for part, plot in plots:
        picture = budget.take(plot)
        caption = printable(plot.caption if picture else left_out(plot)).encode(errors="replace").decode()
        for at, text in enumerate([f"{part}: " * bool(part) + f"Plot: {plot.name}", *folded(caption, 90, "")]):
            sheet.put(row, 0, text, bold=at == 0)
            row += 1
        if picture:
            words = re.sub("[\ufffe\uffff]", "?", caption)  # which XML cannot hold
            options = {"image_data": io.BytesIO(picture.png), "description": words, "object_position": 2}
            sheet.cells.insert_image(row, 0, "plot.png", options)
            row += ceil(picture.high * _ROWS_PER_INCH)
        row += 1
