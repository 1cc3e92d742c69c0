"""What a design can detect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from splitplot.deferring import deferred
from splitplot.display.notes import Note
from splitplot.display.pages import FORMAT, Page
from splitplot.display.tables import Table, plain_value

with deferred():
    from splitplot.planning.power.goals import Goal, PowerCurve


@dataclass(frozen=True, eq=False)
class Sized:
    facts: Sequence[tuple[str, str]]
    settings: Mapping[str, Any]
    tables: Mapping[str, Table]  # by their JSON keys
    notes: tuple[Note, ...]
    goal: Goal
    curves: Sequence[PowerCurve]  # for the rows of the table `power`
    is_mixed: bool  # whether the analysis will be by REML
    is_adjusted: bool  # whether the SEDs allow for its having to estimate the variances

    def to_dict(self) -> dict[str, Any]:
        tables = {key: table.to_dict() for key, table in self.tables.items()}
        return {"format": FORMAT, **plain_value(self.settings), **tables, "notes": [n.to_dict() for n in self.notes]}

    def pages(self) -> list[Page]:
        return [Page(self.facts, list(self.tables.values()), self.notes)]
