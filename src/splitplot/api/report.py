"""What every result that can be reported has."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from splitplot.errors import SplitplotError
from splitplot.reports.document import Report
from splitplot.reports.files import Path, write_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Reportable(ABC):
    def report(self, path: Path, *, force: bool = False) -> None:
        """Writes a report as `.html`, `.xlsx`, `.md` or `.tex`. Only `force` replaces a file."""
        write_report(self._report(), path or "", force=force)

    def plots(self) -> dict[str, "Figure"]:
        """The report's plots as matplotlib Figures, by name."""
        return {name: plot.draw() for name, plot in self._report().plots().items()}

    @abstractmethod
    def _report(self) -> Report: ...


def report(result: Reportable, path: Path, *, force: bool = False) -> None:
    """Writes a report on `result` as `.html`, `.xlsx`, `.md` or `.tex`. Only `force` replaces a file."""
    if not isinstance(result, Reportable):
        raise SplitplotError(
            f"A report is of a whole result, such as that of analyze() or effects(), not of a {type(result).__name__}."
        )
    result.report(path, force=force)
