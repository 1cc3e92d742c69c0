"""What every whole result has."""

from typing import TYPE_CHECKING, Any, Generic, TypeVar

from splitplot.deferring import deferred
from splitplot.display.keywords import public
from splitplot.display.notes import Note
from splitplot.display.pages import Record, as_html, as_text
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.saving.writing import FileName
    from splitplot.workflows.printing import printed_pages

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Held = TypeVar("Held", bound=Record)


class PrintedText(str):
    """Text that a prompt shows as it would be printed."""

    __repr__ = str.__str__


@public
class Shown(Generic[Held]):
    """Shows a workflow's record as the command does, and as tables in a notebook."""

    def __init__(self, record: Held) -> None:
        self._record = record

    @property
    def notes(self) -> tuple[Note, ...]:
        """What the reader should know: a tuple of `Note`s, the gravest first.

        Example:
            >>> import splitplot as sp
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"))
            >>> [note.code for note in fit.notes]
            ['dropped-rows', 'few-df']
        """
        return self._record.notes

    def to_dict(self) -> Any:
        """Gives what the command's `--json` prints.

        Returns:
            A dict of plain values; from a `Results`, a list with one for each analysis.

        Example:
            >>> import splitplot as sp
            >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
            >>> fit.to_dict()["method"]
            'anova'
        """
        return self._record.to_dict()

    def __repr__(self) -> str:
        return as_text(printed_pages(self._record))

    def _repr_html_(self) -> str:
        return as_html(printed_pages(self._record))


@public
class Reportable(Shown[Held]):
    def report(self, path: FileName, *, force: bool = False) -> None:
        """Writes a report, with findings, tables, plots and a paragraph on the methods.

        Args:
            path: A name that ends in .html, .docx, .xlsx, .md or .tex.
            force: Replace a file that exists.

        Returns:
            Nothing.

        Example:
            >>> import splitplot as sp
            >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
            >>> fit.report("alfalfa.md")
        """
        from splitplot.reports.files import write_report
        from splitplot.workflows.reporting import report_of

        write_report(report_of(self._record), path or "", force=force)

    def plots(self) -> dict[str, "Figure"]:
        """Draws the report's plots.

        Returns:
            A dict of matplotlib Figures, by name.

        Example:
            >>> import splitplot as sp
            >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
            >>> "units" in fit.plots()
            True
        """
        from splitplot.workflows.reporting import report_of

        return {name: plot.draw() for name, plot in report_of(self._record).plots().items()}


@public
def report(result: Reportable[Any], path: FileName, *, force: bool = False) -> None:
    """Writes a report on a result.

    Args:
        result: A `Fit`, `Effects`, `Results`, `Plan`, `Power` or `Simulation`.
        path: A name that ends in .html, .docx, .xlsx, .md or .tex.
        force: Replace a file that exists.

    Returns:
        Nothing.

    Example:
        >>> import splitplot as sp
        >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
        >>> sp.report(fit, "alfalfa.md")
    """
    if not isinstance(result, Reportable):
        raise SplitplotError(
            f"A report is of a whole result, such as that of analyze() or effects(), not of a {type(result).__name__}."
        )
    result.report(path, force=force)
