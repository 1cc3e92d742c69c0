"""The result of `simulate`."""

from dataclasses import dataclass
from typing import Any

from splitplot.api.report import Reportable
from splitplot.data import write_file
from splitplot.data.spreadsheets import as_csv
from splitplot.reports.document import Part, Report
from splitplot.reports.files import Path, ending_of
from splitplot.reports.plots.simulation import plots_of
from splitplot.reports.simulation_findings import findings_of
from splitplot.results.notes import Note
from splitplot.results.pages import FORMAT, Page, Printed, description_of
from splitplot.results.tables import Table
from splitplot.simulation.study import Study


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Printed, Reportable):
    """It prints what the command prints."""

    _study: Study
    seed: int
    _table: Table
    notes: tuple[Note, ...]

    def table(self) -> Table:
        """Every figure, each with its Monte Carlo error under the same key with `_se`."""
        return self._table

    def save(self, out: Path, *, force: bool = False) -> None:
        """Writes the table as CSV. Only `force` replaces a file."""
        ending_of(out, ["csv"])
        rows = self._table.to_dict()
        write_file(out, as_csv([rows[0], *(row.values() for row in rows)]), force=force)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "format": FORMAT,
            "study": self._study.name,
            "seed": self.seed,
            "runs": self._study.runs,
            "description": description_of(self._study.facts()),
            "results": self._table.to_dict(),
            "notes": [note.to_dict() for note in self.notes],
        }

    def _page(self) -> Page:
        each = " of each setting" * (len(self._study.settings) > 1)
        runs = ("Runs", f"{self._study.runs:,}{each}, from seed {self.seed}")
        return Page([*self._study.facts(), runs], [self._table], self.notes)

    def _report(self) -> Report:
        study, rows = self._study, self._table._rows
        methods = (
            f"Each setting was simulated {study.runs:,} times from seed {self.seed}, and each data set was analysed "
            "by the estimators of splitplot. Fits that failed were counted, and the figures are of the rest."
        )
        part = Part(self._page(), findings_of(study, rows), plots_of(study, self.seed, rows), methods=methods)
        return Report("Simulation of a layout" if study.name == "layout" else f"Simulation: {study.name}", [part])
