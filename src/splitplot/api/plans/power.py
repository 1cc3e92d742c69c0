"""The result of `power`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from splitplot.api.plans.report import power_part
from splitplot.api.report import Reportable
from splitplot.errors import SplitplotError
from splitplot.reports.document import Report
from splitplot.results.notes import Note
from splitplot.results.pages import FORMAT, Page, Printed
from splitplot.results.tables import Table, plain_value


@dataclass(frozen=True, eq=False, repr=False)
class Power(Printed, Reportable):
    """What a design can detect. It prints what the command prints."""

    _facts: Sequence[tuple[str, str]]
    _settings: Mapping[str, Any]
    _tables: Mapping[str, Table]
    notes: tuple[Note, ...]

    def comparisons(self) -> Table:
        """The SED, df, power and detectable difference of each kind of comparison."""
        return self._tables["power"]

    def f_power(self) -> Table:
        """The power of the F tests, for the `means` given."""
        return self._table("f_power", "means")

    def replication(self) -> Table:
        """The least count of each unit in `vary` that reaches the target."""
        return self._table("replication", "vary, with no budget")

    def layouts(self) -> Table:
        """The best numbers of units for the `budget`, the best first."""
        return self._table("layouts", "cost and budget")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        tables = {key: table.to_dict() for key, table in self._tables.items()}
        return {"format": FORMAT, **plain_value(self._settings), **tables, "notes": [n.to_dict() for n in self.notes]}

    def _table(self, key: str, option: str) -> Table:
        if key not in self._tables:
            raise SplitplotError(f"That table was not asked for. Call power() with {option}.")
        return self._tables[key]

    def _page(self) -> Page:
        return Page(self._facts, list(self._tables.values()), self.notes)

    def _report(self) -> Report:
        return Report("Precision and power of an experiment", [power_part(self)])
