"""What a report holds, and the order in which every format shows it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from splitplot.display.columns import Column
from splitplot.display.notes import GRAVE
from splitplot.display.pages import Page
from splitplot.display.tables import Table, kind_of, shown_columns
from splitplot.labelled import as_labelled, as_named
from splitplot.reports.client import ClientCopy, Vocabulary
from splitplot.reports.plots.canvas import Plot

_FEWEST_ROWS = 30  # what a table keeps when the report's allowance is spent


@dataclass(frozen=True)
class Part:
    """One analysis, plan or summary. Only a report of several parts needs their headings.

    `details`, like its page's, are what most readers can do without, and are not made unless they are shown.
    """

    page: Page
    findings: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    checks: Sequence[Table | Plot] = ()
    methods: str = ""
    heading: str = ""
    name: str = ""  # the heading in the data's own names, which starts its plots' keys
    details: Callable[[], Sequence[Table | Plot]] = tuple

    def __post_init__(self) -> None:
        findings = [as_labelled(text) for text in self.findings]
        vars(self).update(findings=findings, methods=as_labelled(self.methods), heading=as_labelled(self.heading))

    @property
    def is_full(self) -> bool:
        """Whether its details were asked for. If not, they are folded away, or left out where nothing can fold."""
        return self.page.presentation.is_full

    def key_of(self, plot: Plot) -> str:
        """Among all the plots of its report."""
        return as_named(f"{self.name or self.heading} {plot.key}").strip()

    def all_details(self) -> list[Table | Plot]:
        return [*self.page.details(), *self.details()]


@dataclass(frozen=True)
class Report:
    title: str
    parts: Sequence[Part]
    command: str = ""  # none when it is made from Python
    vocabulary: Vocabulary | None = None  # of a report on data, which is written for a client
    sources: Sequence[str] = ()  # the files that it must never replace

    def __post_init__(self) -> None:
        vars(self).update(title=as_labelled(self.title))

    def plots(self) -> dict[str, Plot]:
        by_key: dict[str, Plot] = {}
        for part in self.parts:
            for plot in (item for item in (*part.plots, *part.checks, *part.details()) if isinstance(item, Plot)):
                by_key.setdefault(part.key_of(plot), plot)
        return by_key


def paired(items: Sequence[Table | Plot]) -> list[tuple[Table | None, list[Plot]]]:
    """Each table with the plots that belong beside it, and then the plots that have no table.

    A figure of means that is given first stays first: it moves up to an earlier table that has a plot.
    """
    pairs: list[tuple[Table | None, list[Plot]]] = [(item, []) for item in items if isinstance(item, Table)]
    alone: list[Plot] = []
    every = [item for item in items if isinstance(item, Plot)]
    leading = [every.pop(0)] if every and every[0].is_sized and pairs else []
    for plot in every:
        homes = (plots for table, plots in pairs if table and plot.belongs_beside(table))
        next(homes, alone).append(plot)
    for plot in leading:
        homes = (plots for table, plots in pairs if plots or (table and plot.belongs_beside(table)))
        next(homes, pairs[0][1]).insert(0, plot)
    return [*pairs, *((None, [plot]) for plot in alone)]


class Heading(NamedTuple):
    text: str
    depth: int  # 1 is the title
    is_folded: bool = False  # what follows, up to the next heading, is hidden until the reader opens it


class Prose(NamedTuple):
    """A line break in a text starts a line to be copied, as in a note."""

    kind: Literal["paragraph", "warning", "list", "code"]
    texts: Sequence[str]


class Facts(NamedTuple):
    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Excerpt:
    """A table, of which a report has room for `most` rows, and the plots that belong beside it."""

    table: Table
    most: int
    plots: Sequence[Plot] = ()

    @property
    def title(self) -> str:
        return self.table.title

    def shown(self) -> tuple[list[Column], list[str]]:
        """The columns and footnotes. The cut comes after the view, which may pool the rows or add their total."""
        columns = shown_columns(self.table)
        count = len(columns[0].cells) if columns else 0
        return [replace(c, cells=c.cells[: self.most]) for c in columns], self.footnotes(count)

    def footnotes(self, count: int) -> list[str]:
        """For a layout of the table that has `count` rows in all."""
        cut = f"Only the first {self.most:,} of {count:,} rows are shown. The JSON has them all."
        return [cut] * (count > self.most) + list(self.table.footnotes)


Block = Heading | Prose | Facts | Excerpt | Plot


def blocks_of(report: Report, most_rows: int, rows_in_all: int, *, can_fold: bool = False) -> Iterator[Block]:
    """The report in reading order, with long tables cut short so that its size has a bound."""
    client = ClientCopy(report.vocabulary) if report.vocabulary else None
    yield Heading(report.title, 1)
    for part in report.parts:
        if part.heading:
            yield Heading(part.heading, 2)
        for block in _part_blocks(part, 2 + bool(part.heading), client, can_fold=can_fold):
            if isinstance(block, Excerpt):
                # A client expects every variety, so a ranking is cut only by the bound on the whole report.
                is_ranking = kind_of(block.table) in ("ranked means", "predictions", "summary")
                most = max(rows_in_all if is_ranking else min(most_rows, rows_in_all), _FEWEST_ROWS)
                rows_in_all -= min(len(block.table), most)
                yield replace(block, most=most)
            else:
                yield block
    yield Heading("To reproduce this", 2)
    if report.command:
        yield Prose("paragraph", [f"With {software()}:"])
        yield Prose("code", [report.command])
    else:
        yield Prose("paragraph", [f"This report was written from Python, with {software()}."])
        if report.vocabulary:
            yield Prose("code", [report.vocabulary.formula.text])
    if client and client.for_analyst:
        yield Heading("For the analyst", 3)
        yield Prose("list", list(dict.fromkeys(client.for_analyst)))


def software() -> str:
    from importlib.metadata import version

    return f"splitplot {version('splitplot')}"


def _part_blocks(part: Part, depth: int, client: ClientCopy | None, *, can_fold: bool) -> Iterator[Block]:
    """A client has the facts from the methods, so they are details. Any other report needs them near its top."""
    page, findings, methods = part.page, part.findings, [part.methods] * bool(part.methods)
    if client:
        facts, (grave, notes) = client.facts(page.facts), client.notes(page.notes, part.heading)
        findings, methods = client.texts(findings, part.heading), client.texts(methods)
    else:
        facts = list(page.facts)
        grave = [f"{GRAVE[note.code]} {note}" for note in page.notes if note.code in GRAVE]
        notes = [str(note) for note in page.notes if note.code not in GRAVE]
    design: list[Block] = [Facts(facts)] if facts else []
    sections: dict[str, Sequence[Block]] = {
        "Findings": [Prose("warning", [text]) for text in grave] + _listed(findings),
        "Design": [] if client else design,
        "Results": _with_plots([*page.tables, *part.plots], client),
        "Notes": _listed(notes),
        "Checks": _with_plots(part.checks, client),
        "Methods": [Prose("paragraph", [text]) for text in methods],
    }
    if part.is_full or can_fold:
        sections["Details"] = [*(design if client else []), *_with_plots(part.all_details(), client)]
    for name, blocks in sections.items():
        if blocks:
            yield Heading(name, depth, is_folded=name == "Details" and not part.is_full)
            yield from blocks


def _with_plots(items: Sequence[Table | Plot], client: ClientCopy | None) -> list[Excerpt | Plot]:
    if client:
        items = [client.table(item) if isinstance(item, Table) else client.plot(item) for item in items]
    return [plots[0] if table is None else Excerpt(table, len(table), plots) for table, plots in paired(items)]


def _listed(texts: Sequence[str]) -> list[Prose]:
    return [Prose("list", texts)] if texts else []
