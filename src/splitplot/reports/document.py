"""What a report holds, and the order in which every format shows it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from splitplot.reports.plots.canvas import own_style
from splitplot.results.columns import Column
from splitplot.results.notes import GRAVE
from splitplot.results.pages import Page
from splitplot.results.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_ROWS = 30  # what a table keeps when the report's allowance is spent


@dataclass(frozen=True)
class Plot:
    """It is drawn only if it is wanted. `name` is its key in Python, and ends its file's name."""

    name: str
    caption: str
    drawing: Callable[[], "Figure"]

    def draw(self) -> "Figure":
        with own_style():
            return self.drawing()


@dataclass(frozen=True)
class Part:
    """One analysis, plan or summary. Only a report of several parts needs their headings."""

    page: Page
    findings: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    checks: Sequence[Table | Plot] = ()
    methods: str = ""
    heading: str = ""


@dataclass(frozen=True)
class Report:
    title: str
    parts: Sequence[Part]
    command: str = ""  # none when it is made from Python

    def plots(self) -> dict[str, Plot]:
        found: dict[str, Plot] = {}
        for part in self.parts:
            for plot in (item for item in (*part.plots, *part.checks) if isinstance(item, Plot)):
                found.setdefault(f"{part.heading} {plot.name}".strip(), plot)
        return found


class Heading(NamedTuple):
    text: str
    depth: int  # 1 is the title


class Prose(NamedTuple):
    """A line break in a text starts a line to be copied, as in a note."""

    kind: Literal["paragraph", "warning", "list", "code"]
    texts: Sequence[str]


class Facts(NamedTuple):
    pairs: Sequence[tuple[str, str]]


Block = Heading | Prose | Facts | Table | Plot


def blocks_of(report: Report, most_rows: int, rows_in_all: int) -> Iterator[Block]:
    """The report in reading order, with long tables cut short so that its size has a bound."""
    yield Heading(report.title, 1)
    for part in report.parts:
        if part.heading:
            yield Heading(part.heading, 2)
        for block in _part_blocks(part, 2 + bool(part.heading)):
            if isinstance(block, Table):
                block = _shortened(block, max(min(most_rows, rows_in_all), _FEWEST_ROWS))
                rows_in_all -= len(block)
            yield block
    yield Heading("To reproduce this", 2)
    if report.command:
        yield Prose("paragraph", [f"With {software()}:"])
        yield Prose("code", [report.command])
    else:
        yield Prose("paragraph", [f"This report was written from Python, with {software()}."])


def software() -> str:
    from importlib.metadata import version

    return f"splitplot {version('splitplot')}"


def columns_of(table: Table) -> list[Column]:
    return [replace(c, cells=c.cells[: len(table)]) for c in table._view(table._rows)] if len(table) else []


def _part_blocks(part: Part, depth: int) -> Iterator[Block]:
    page = part.page
    grave = [f"{GRAVE[note.code]} {note.message}" for note in page.notes if note.code in GRAVE]
    notes = [note.message for note in page.notes if note.code not in GRAVE]
    sections: dict[str, Sequence[Block]] = {
        "Findings": [Prose("warning", [text]) for text in grave] + _listed(part.findings),
        "Design": [Facts(page.facts)] if page.facts else [],
        "Notes": _listed(notes),
        "Tables": page.tables,
        "Plots": part.plots,
        "Checks": part.checks,
        "Methods": [Prose("paragraph", [part.methods])] if part.methods else [],
    }
    for name, blocks in sections.items():
        if blocks:
            yield Heading(name, depth)
            yield from blocks


def _listed(texts: Sequence[str]) -> list[Prose]:
    return [Prose("list", texts)] if texts else []


def _shortened(table: Table, most: int) -> Table:
    if len(table) <= most:
        return table
    footnote = f"Only the first {most:,} of {len(table):,} rows are shown. --json has them all."
    return Table(table.title, table._rows[:most], table._view, [footnote, *table.footnotes])
