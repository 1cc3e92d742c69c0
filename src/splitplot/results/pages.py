"""A whole result as a person reads it: facts, then tables, then notes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from splitplot.results.layout import wrapped
from splitplot.results.notes import GRAVE, Note
from splitplot.results.tables import Table

FORMAT = 1  # of the JSON


@dataclass(frozen=True)
class Page:
    facts: Sequence[tuple[str, str]]
    tables: Sequence[Table]
    notes: Sequence[Note]
    closing: str = ""

    @property
    def _head(self) -> list[tuple[str, str]]:
        doubts = dict.fromkeys(GRAVE[note.code] for note in self.notes if note.code in GRAVE)
        return [*self.facts, *(("WARNING", f"{doubt} Read the notes first.") for doubt in doubts)]

    def text(self) -> str:
        size = max(len(label) for label, _ in self._head) + 2
        parts = ["\n".join(wrapped(fact, label.ljust(size)) for label, fact in self._head)]
        parts += map(str, self.tables)
        if self.notes:
            parts.append("\n".join(["Notes", *(wrapped(note.message, "  * ") for note in self.notes)]))
        if self.closing:
            parts.append(wrapped(self.closing))
        return "\n\n".join(parts)

    def html(self) -> str:
        facts = "<br>".join(f"<strong>{escape(label)}</strong> {escape(fact)}" for label, fact in self._head)
        tables = "".join(table._repr_html_() for table in self.tables)
        items = "".join(f"<li>{_with_code(note.message)}</li>" for note in self.notes)
        notes = f"<p><strong>Notes</strong></p><ul>{items}</ul>" if items else ""
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{facts}</p>{tables}{notes}</div>'


class Printed(ABC):
    """A result that shows its page, at the prompt and in a notebook."""

    @abstractmethod
    def _page(self) -> Page: ...

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()


def description_of(facts: Sequence[tuple[str, str]]) -> dict[str, str]:
    """The facts as JSON has them."""
    return {label.lower(): text for label, text in facts}


def _with_code(message: str) -> str:
    prose, *lines = message.split("\n")
    return escape(prose) + "".join(f"<br><code>{escape(line)}</code>" for line in lines)
