"""What `suggest` ends in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple

from splitplot.display.columns import Column, Row, text_column
from splitplot.display.notes import Note
from splitplot.display.pages import FORMAT, Page
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.display.wrapping import wrapped
from splitplot.labelled import as_labelled, as_named

_TITLE = "Layouts, the likeliest first"
_ADVICE = "Data cannot show how the treatments were assigned. Take the first layout for which every answer is yes."
_ROLES = {
    "response": "Response",
    "treatment": "Treatments",
    "unit": "Units",
    "time": "Time",
    "position": "Positions",
    "covariate": "Covariates",
    "label": "Labels",
    "other": "Not used",
}


class Suggestion(NamedTuple):
    formula: str
    description: str
    questions: tuple[str, ...]  # each can be answered by itself, and the layout needs a yes to all

    def row(self) -> Row:
        return {"formula": self.formula, "description": self.description, "question": " ".join(self.questions)}


@dataclass(frozen=True)
class _Questions(Page):
    """A table's cells would fold the formulas, which must stay whole to be copied."""

    layouts: Sequence[Suggestion] = ()

    def text(self) -> str:
        head = Page(self.facts, (), ()).text()
        items = [
            "\n".join(
                [
                    *(wrapped(text, "     " if nth else f"  {at}. ") for nth, text in enumerate(questions)),
                    wrapped(f"{description}\n{formula}", "     Yes: "),
                ]
            )
            for at, (formula, description, questions) in enumerate(self.layouts, 1)
        ]
        rest = Page(self.facts, (), self.notes, self.closing).text().removeprefix(head)
        return "\n\n".join([head, *([f"{_TITLE}\n{wrapped(_ADVICE)}"] if items else []), *items]) + rest

    def html(self) -> str:
        items = "".join(
            f"<li>{'<br>'.join(escape(as_labelled(text)) for text in questions)}"
            f"<br>Yes: {escape(as_labelled(description))}<br>"
            f"<code>{escape(as_named(formula))}</code></li>"
            for formula, description, questions in self.layouts
        )
        listed = f"<p><strong>{_TITLE}</strong><br>{_ADVICE}</p><ol>{items}</ol>" if items else ""
        return super().html().replace("</p>", f"</p>{listed}", 1)


@dataclass(frozen=True)
class Suggested:
    roles: Mapping[str, str]
    response: tuple[str, ...]
    treatments: tuple[str, ...]
    layouts: tuple[Suggestion, ...]
    notes: tuple[Note, ...]
    next_step: str = ""

    def columns_table(self) -> Table:
        return Table("Columns", [{"name": name, "role": role} for name, role in self.roles.items()], _texts)

    def layouts_table(self) -> Table:
        return Table(_TITLE, [layout.row() for layout in self.layouts], _texts, [_ADVICE])

    def pages(self) -> list[Page]:
        members = {
            label: [name for name, its_role in self.roles.items() if its_role == role] for role, label in _ROLES.items()
        }
        facts = [(label, listing(names)) for label, names in members.items() if names]
        return [_Questions(facts, (), self.notes, self.next_step, layouts=self.layouts)]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "columns": self.columns_table().to_dict(),
            "response": list(map(as_named, self.response)),
            "treatments": list(map(as_named, self.treatments)),
            "layouts": self.layouts_table().to_dict(),
            "notes": [note.to_dict() for note in self.notes],
        }


def _texts(rows: Sequence[Row]) -> list[Column]:
    return [text_column(key.capitalize(), [row[key] for row in rows]) for key in rows[0]]
