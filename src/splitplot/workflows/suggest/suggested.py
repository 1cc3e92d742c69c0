"""What `suggest` ends in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from splitplot.display.columns import Column, Row, text_column
from splitplot.display.notes import Note
from splitplot.display.pages import FORMAT, Page
from splitplot.display.tables import Table


class Suggestion(NamedTuple):
    formula: str
    description: str
    question: str


@dataclass(frozen=True)
class Suggested:
    roles: Mapping[str, str]
    response: tuple[str, ...]
    treatments: tuple[str, ...]
    layouts: tuple[Suggestion, ...]
    notes: tuple[Note, ...]

    def columns_table(self) -> Table:
        return Table("Columns", [{"name": name, "role": role} for name, role in self.roles.items()], _texts)

    def layouts_table(self) -> Table:
        return Table("Layouts, the likeliest first", [layout._asdict() for layout in self.layouts], _texts)

    def pages(self) -> list[Page]:
        return [
            Page([("Response", ", ".join(self.response))], [self.columns_table(), self.layouts_table()], self.notes)
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "columns": self.columns_table().to_dict(),
            "response": list(self.response),
            "treatments": list(self.treatments),
            "layouts": self.layouts_table().to_dict(),
            "notes": [note.to_dict() for note in self.notes],
        }


def _texts(rows: Sequence[Row]) -> list[Column]:
    return [text_column(key, [row[key] for row in rows]) for key in (rows[0] if rows else ["none"])]
