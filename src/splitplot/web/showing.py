"""A report as the plain values that the page draws, and as files to download."""

import base64
import io
import json
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from splitplot.display import grid
from splitplot.display.columns import Column
from splitplot.display.notes import GRAVE
from splitplot.display.pages import Record
from splitplot.display.tables import Table, kind_of, subject_of
from splitplot.errors import SplitplotError
from splitplot.inference.means import Means, margin_behind, marked_against_control
from splitplot.postfit.summary.blocks import is_share
from splitplot.reports.client import column_in_words
from splitplot.reports.document import Excerpt, Part, Report, paired
from splitplot.reports.files import WRITERS
from splitplot.reports.plots.canvas import FORMATS, PRINT_DPI, Plot, picture

Event = dict[str, Any]
Wording = Callable[[str], str]  # puts the terms of a formula into words
_MOST_ROWS = 1_000


def shown(report: Report) -> Iterator[Event]:
    """The words and tables first, and then the plots, to be drawn as the page asks for them."""
    plots: list[Plot] = []
    plain = report.vocabulary.plain if report.vocabulary else str
    yield {"result": {"title": report.title, "parts": [_part(part, plots, plain) for part in report.parts]}}
    yield {"plots": plots}


def svg_of(plot: Plot) -> str:
    return base64.b64encode(plot.picture("svg")).decode()


def _part(part: Part, plots: list[Plot], plain: Wording) -> dict[str, Any]:
    comparisons = {subject_of(table): table for table in part.page.tables if kind_of(table) == "comparisons"}

    def standing_alone(table: Table) -> Table:
        """The means lead the page beside their figure, far from their comparisons."""
        if not isinstance(table, Means):
            return table
        if is_share(margin_behind(table).scale):
            table = replace(table, footnotes=[*table.footnotes, "A figure shows these in per cent: 0.2 is 20%."])
        compared = comparisons.get(subject_of(table))
        return table if compared is None else marked_against_control(table, compared)

    def sections(items: list[Table | Plot]) -> list[dict[str, Any]]:
        shown_sections = []
        for table, its_plots in paired(items):
            named = [
                {
                    "at": len(plots) + at,
                    "key": part.key_of(plot),
                    "name": plot.name,
                    "caption": plot.caption,
                    "is_sized": plot.is_sized,
                }
                for at, plot in enumerate(its_plots)
            ]
            plots.extend(its_plots)
            fields = None if table is None else _table(standing_alone(table), plain)
            shown_sections.append({"table": fields, "plots": named})
        return shown_sections

    return {
        "heading": part.heading,
        "findings": list(part.findings),
        "facts": list(part.page.facts),
        "notes": [{**note.to_dict(), "warning": GRAVE.get(note.code)} for note in part.page.notes],
        "sections": sections([*part.page.tables, *part.plots]),
        "checks": sections([*part.checks, *part.all_details()]),
        "is_full": part.is_full,
        "methods": part.methods,
    }


def _table(table: Table, plain: Wording) -> dict[str, Any]:
    columns, footnotes = Excerpt(table, _MOST_ROWS).shown()
    columns = [column_in_words(column, plain) for column in columns]
    fields = {
        "title": plain(table.title),
        "kind": kind_of(table),
        "spans": [{"text": span.text, "count": len(span.columns)} for span in grid.spans(columns)],
        "columns": [_column(column) for column in columns],
        "kinds": grid.row_kinds(columns),
        "footnotes": footnotes,
    }
    if len(table) and {"formula", "given"} <= set(table[0]):  # a ranking, whose other formulas can be tried
        return fields | {"formulas": [None if row["given"] else row["formula"] for row in table]}
    return fields


def _column(column: Column) -> dict[str, Any]:
    fields = {"heading": column.heading, "cells": column.cells, "left": column.left}
    if column.values or column.superscripts:
        return fields | {"superscripts": grid.superscripts_of(column), "margins": grid.margins(column)}
    return fields


def file_event(name: str, content: bytes) -> Event:
    return {"file": name, "content": base64.b64encode(content).decode()}


def download(record: Record, report: Report, kind: str, stem: str) -> Event:
    """`kind` is a file's ending, or `plots` for all of them, or an ending, a slash and the key of one plot."""
    if kind == "json":
        return file_event(f"{stem}.json", json.dumps(record.to_dict(), allow_nan=False).encode())
    if kind in WRITERS:
        return file_event(f"{stem}-report.{kind}", WRITERS[kind](report))
    ending, _, key = kind.partition("/")
    if ending in FORMATS and (plot := report.plots().get(key)):
        return file_event(f"{stem}-{_file_name(key)}.{ending}", plot.picture(ending))
    if kind != "plots" or not report.plots():
        raise SplitplotError("There is nothing of that kind to download. Choose another.")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for at, (name, plot) in enumerate(report.plots().items(), start=1):
            file, figure = f"{at:02d}-{_file_name(name)}", plot.draw()
            for ending in ("png", "svg", *("pdf", "tiff") * plot.is_sized):
                archive.writestr(f"{file}.{ending}", picture(figure, ending, PRINT_DPI if plot.is_sized else None))
    return file_event(f"{stem}-plots.zip", packed.getvalue())


def _file_name(key: str) -> str:
    return re.sub(r"\W+", "-", key)[:60].strip("-")
