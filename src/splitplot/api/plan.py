"""The result of `Design.plan`."""

from typing import TYPE_CHECKING

from splitplot.api.result import Reportable
from splitplot.display.keywords import public
from splitplot.display.tables import Table
from splitplot.saving.writing import FileName
from splitplot.workflows.plan.planned import Planned

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public
class Plan(Reportable[Planned]):
    """One randomization of a `Design`. It prints what the command prints.

    Example:
        >>> import splitplot as sp
        >>> design = sp.Design("pen(8)/calf(10)", ["hay=2@pen", "cake=2@calf"])
        >>> plan = design.plan(seed=1)
        >>> plan.seed
        1
    """

    @property
    def seed(self) -> int:
        """The seed that gives this same plan again.

        Example:
            >>> plan.seed
            1
        """
        return self._record.seed

    def book(self) -> Table:
        """Gives the field book.

        Returns:
            A `Table` with a row for each smallest unit: its number, its units and its treatments.

        Example:
            >>> plan.book().columns
            ['plot_number', 'pen', 'calf', 'hay', 'cake']
        """
        return self._record.table()

    def map(self) -> "Figure":
        """Draws the field.

        Returns:
            A matplotlib Figure.

        Example:
            >>> type(plan.map()).__name__
            'Figure'
        """
        return self._record.map()

    def save(self, out: FileName | None = None, *, map: FileName | None = None, force: bool = False) -> None:
        """Writes the field book and the map. A refusal writes neither.

        Args:
            out: The book: a name that ends in .xlsx or .csv.
            map: The map: a name that ends in .png, .svg or .pdf.
            force: Replace a file that exists.

        Returns:
            Nothing.

        Example:
            >>> plan.save("book.xlsx")
        """
        self._record = self._record.save(out, map, force=force)
