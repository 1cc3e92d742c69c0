"""A finished study."""

from dataclasses import dataclass
from typing import Any

from splitplot.deferring import deferred
from splitplot.display.notes import Note
from splitplot.display.pages import FORMAT, Page, description_of
from splitplot.display.tables import Table
from splitplot.saving.spreadsheets import as_csv
from splitplot.saving.writing import FileName, ending_of, write_file

with deferred():
    from splitplot.simulation.study import Study


@dataclass(frozen=True, eq=False)
class Simulated:
    study: Study
    seed: int
    table: Table
    notes: tuple[Note, ...]

    def save(self, out: FileName, *, force: bool) -> None:
        ending_of(out, ["csv"])
        rows = self.table.to_dict()
        write_file(out, as_csv([rows[0], *(row.values() for row in rows)]), force=force)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "study": self.study.name,
            "seed": self.seed,
            "runs": self.study.runs,
            "description": description_of(self.study.facts()),
            "results": self.table.to_dict(),
            "notes": [note.to_dict() for note in self.notes],
        }

    def pages(self) -> list[Page]:
        each = " of each setting" * (len(self.study.settings) > 1)
        runs = ("Runs", f"{self.study.runs:,}{each}, from seed {self.seed}")
        return [Page([*self.study.facts(), runs], [self.table], self.notes)]
