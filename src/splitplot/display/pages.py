"""A whole result as a person reads it: facts, findings, tables, notes and methods."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, Protocol

from splitplot.display.aligning import html_note
from splitplot.display.notes import GRAVE, Note
from splitplot.display.tables import Table, html_of
from splitplot.display.wrapping import PAGE_WIDTH, wrapped
from splitplot.labelled import as_labelled, as_named

FORMAT = 1  # of the JSON


@dataclass(frozen=True)
class Presentation:
    """How a result was asked to be shown."""

    is_full: bool = False  # with its details
    title: str = ""  # in place of a report's usual one
    figure: str | None = None  # the kind of a figure of means
    error_bars: str | None = None
    figure_size: tuple[float, float | None] | None = None  # its width and height in mm


@dataclass(frozen=True)
class Page:
    """`details` are the tables that most readers can do without. They are not made unless they are shown."""

    facts: Sequence[tuple[str, str]]
    tables: Sequence[Table]
    notes: Sequence[Note]
    closing: str = ""
    details: Callable[[], Sequence[Table]] = tuple
    presentation: Presentation = Presentation()
    checks: Sequence[Table] = ()  # those that failed, which follow the notes that tell of them
    findings: Sequence[str] = ()
    methods: str = ""

    def __post_init__(self) -> None:
        facts = [(heading, as_labelled(fact)) for heading, fact in self.facts]
        vars(self).update(facts=facts, closing=as_labelled(self.closing), methods=as_labelled(self.methods))
        vars(self).update(findings=[as_labelled(text) for text in self.findings])

    @property
    def _head(self) -> list[tuple[str, str]]:
        doubts = dict.fromkeys(GRAVE[note.code] for note in self.notes if note.code in GRAVE)
        return [*self.facts, *(("WARNING", f"{doubt} Read the notes first.") for doubt in doubts)]

    @property
    def _shown_details(self) -> Sequence[Table]:
        return self.details() if self.presentation.is_full else ()

    def text(self) -> str:
        size = max(len(label) for label, _ in self._head) + 2
        parts = [
            wrapped(self.presentation.title),
            "\n".join(wrapped(fact, label.ljust(size)) for label, fact in self._head),
            _text_section("Findings", self.findings, "  * "),
            *map(str, self.tables),
            _text_section("Notes", list(map(str, self.notes)), "  * "),
            *map(str, self.checks),
            _text_section("Methods", [self.methods] * bool(self.methods), "  "),
            *map(str, self._shown_details),
            wrapped(self.closing),
        ]
        return "\n\n".join(filter(None, parts))

    def html(self) -> str:
        facts = "<br>".join(f"<strong>{escape(label)}</strong> {escape(fact)}" for label, fact in self._head)
        parts = [
            f"<h3>{escape(self.presentation.title)}</h3>" * bool(self.presentation.title),
            f"<p>{facts}</p>",
            _html_section("Findings", self.findings),
            *map(html_of, self.tables),
            _html_section("Notes", list(map(str, self.notes))),
            *map(html_of, self.checks),
            f"<p><strong>Methods</strong> {escape(self.methods)}</p>" * bool(self.methods),
            *map(html_of, self._shown_details),
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text_section(heading: str, texts: Sequence[str], start: str) -> str:
    return "\n".join([heading, *(wrapped(text, start) for text in texts)]) if texts else ""


def _html_section(heading: str, texts: Sequence[str]) -> str:
    items = "".join(f"<li>{html_note(text)}</li>" for text in texts)
    return f"<p><strong>{heading}</strong></p><ul>{items}</ul>" if items else ""


class Record(Protocol):
    """What every command's work ends in. The front ends show it, and the reports are made from it."""

    @property
    def notes(self) -> tuple[Note, ...]: ...

    def pages(self) -> list[Page]: ...

    def to_dict(self) -> Any: ...


def as_text(pages: Sequence[Page]) -> str:
    return f"\n\n{'=' * PAGE_WIDTH}\n".join(page.text() for page in pages)


def as_html(pages: Sequence[Page]) -> str:
    return "<hr>".join(page.html() for page in pages)


def description_of(facts: Sequence[tuple[str, str]]) -> dict[str, str]:
    """The facts as JSON has them."""
    return {label.lower(): as_named(text) for label, text in facts}
