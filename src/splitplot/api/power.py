"""The result of `Design.power`."""

from splitplot.api.result import Reportable
from splitplot.display.keywords import public
from splitplot.display.tables import Table
from splitplot.errors import SplitplotError
from splitplot.workflows.plan.sized import Sized


@public
class Power(Reportable[Sized]):
    """What a design can detect, from `Design.power`. It prints what the command prints.

    Example:
        >>> import splitplot as sp
        >>> design = sp.Design("pen(8)/calf(10)", ["hay=2@pen", "cake=2@calf"])
        >>> design.power(variance={"pen": 0.3, "calf": 0.7}).notes
        ()
    """

    def comparisons(self) -> Table:
        """Gives the precision of each kind of comparison.

        Returns:
            A `Table` of its `sed`, `df`, `power` and `detectable` difference. Where the SED varies from pair to
            pair, `sed` is its root mean square, between `sed_min` and `sed_max`.

        Example:
            >>> round(design.power(variance={"pen": 0.3, "calf": 0.7}).comparisons()[0]["sed"], 3)
            0.43
        """
        return self._record.tables["power"]

    def f_power(self) -> Table:
        """Gives the power of the F tests, for the `means` that were given.

        Returns:
            A `Table` with a row for each term.

        Example:
            >>> design.power(variance={"pen": 0.3, "calf": 0.7}, means="hay=10,12").f_power()[0]["term"]
            'hay'
        """
        return self._table("f_power", "means")

    def replication(self) -> Table:
        """Gives the least count of each unit in `vary` that reaches the target.

        Returns:
            A `Table` of `unit` and `count`, for each kind of comparison.

        Example:
            >>> design.power(variance={"pen": 0.3, "calf": 0.7}, difference=1, vary="pen").replication()[0]["count"]
            14
        """
        return self._table("replication", "vary, with no budget")

    def layouts(self) -> Table:
        """Gives the best numbers of units for the `budget`.

        Returns:
            A `Table` of `units` and `cost`, the best first.

        Example:
            >>> sized = design.power(variance={"pen": 0.3, "calf": 0.7}, cost=["pen=100", "calf=10"], budget=2000)
            >>> sized.layouts()[0]["cost"] <= 2000
            True
        """
        return self._table("layouts", "cost and budget")

    def _table(self, key: str, option: str) -> Table:
        if key not in self._record.tables:
            raise SplitplotError(f"That table was not asked for. Call power() with {option}.")
        return self._record.tables[key]
