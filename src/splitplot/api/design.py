"""`Design`: an experiment declared before any data exist."""

from splitplot.api.fit import Fit
from splitplot.api.plan import Plan
from splitplot.api.power import Power
from splitplot.api.result import Shown
from splitplot.display.keywords import public
from splitplot.display.tables import Table
from splitplot.errors import SplitplotError
from splitplot.planning.scheme import efficiency_table
from splitplot.specifications.docstrings import with_options
from splitplot.specifications.plan import DesignSpec, PlanSpec, PowerSpec
from splitplot.specifications.values import Marks, Settings, Texts
from splitplot.workflows.plan.declared import Declared
from splitplot.workflows.plan.planned import Planned
from splitplot.workflows.plan.power_options import power_of


@public
@with_options(DesignSpec)
class Design(Shown[Declared]):
    """An experiment that is declared before any data exist. It prints its skeleton.

    Args:
        units: Nested with / and crossed with *: "field(6)/plot(3)/subplot(4)".
        treatments: "variety=ladak,cossack,ranger@plot", a list of such texts, or a dict: {"date": "4@subplot"}.
        levels: Each factor's levels from a file, a table or a list: {"variety": "entries.csv"}. A table's column
            of that name, or else its first, holds them, and a column 'replicates' gives each one's number of plots.

    Example:
        >>> import splitplot as sp
        >>> design = sp.Design("pen(8)/calf(10)", ["hay=2@pen", "cake=2@calf"])
        >>> design.n
        80
    """

    def __init__(
        self,
        units: str,
        treatments: Settings = None,
        *,
        in_order: Texts = None,
        confound: Texts = None,
        replicate: Texts = None,
        levels: object = None,
        roster: object = None,
        na: Marks = None,
        where: Settings = None,
        balance: Texts = None,
        series: Texts = None,
        no_series: bool = False,
        carryover: Texts = None,
        stepped: Texts = None,
        generator: Texts = None,
        mixture: Texts = None,
        model: Texts = None,
        criterion: str | None = None,
        variance_ratio: Settings = None,
        forbid: Texts = None,
        centre_points: int | None = None,
        augment: object = None,
    ) -> None:
        options = DesignSpec.among(locals())
        super().__init__(Declared.of(units, options))

    @property
    def formula(self) -> str:
        """The formula that will analyse the data.

        Example:
            >>> design.formula
            'y ~ hay*cake + Error(pen)'
        """
        return self._record.formula

    @property
    def n(self) -> int:
        """The number of smallest units.

        Example:
            >>> design.n
            80
        """
        return self._record.declaration.units.rows

    def null_anova(self) -> Table:
        """Gives the strata, before any treatment is placed.

        Returns:
            A `Table` of each stratum's df and expected mean square.

        Example:
            >>> design.null_anova()["df"].tolist()
            [7, 72]
        """
        return self._record.outline.null_table()

    def skeleton(self) -> Table:
        """Gives the analysis of variance without data.

        Returns:
            A `Table` of each term's stratum and df.

        Example:
            >>> design.skeleton()["df"].tolist()
            [1, 6, 1, 1, 70]
        """
        return self._record.outline.table()

    def efficiency(self) -> Table:
        """Gives how good a searched design is.

        Returns:
            A `Table` of each `measure`, with its `estimate` and its `bound`. It is empty for a complete factorial.

        Example:
            >>> len(sp.Design("block(4)/plot(3)", "variety=3").efficiency())
            0
        """
        return self._record.assessment.tables.get("efficiency") or efficiency_table([])

    @with_options(PlanSpec)
    def plan(
        self, seed: int | None = None, *, response: Texts = None, columns: int | None = None, serpentine: bool = False
    ) -> Plan:
        """Randomizes the treatments.

        Args:
            seed: Gives the same plan again. One is chosen, and recorded, if you give none.

        Returns:
            A `Plan`.

        Example:
            >>> len(design.plan(seed=1, response="gain").book())
            80
        """
        options = PlanSpec.among(locals())
        return Plan(Planned.of(self._record, options))

    @with_options(PowerSpec)
    def power(
        self,
        *,
        variance: Settings = None,
        correlation: Settings = None,
        total_variance: float | None = None,
        variances_from: object = None,
        sd: float | None = None,
        icc: float | None = None,
        serial: float | None = None,
        dropout: float | None = None,
        proportions: object = None,
        rates: object = None,
        equivalence: object = None,
        difference: float | None = None,
        alpha: float = 0.05,
        target: float = 0.8,
        term: Texts = None,
        means: Settings = None,
        vary: Texts = None,
        cost: Settings = None,
        budget: float | None = None,
        versus: "Design | None" = None,
    ) -> Power:
        """Gives the precision and power of each kind of comparison.

        Args:
            variance: Each unit's variance component: {"pen": 0.3} or "pen=0.3".
            variances_from: An earlier `Fit`, its `to_dict()`, or a file of that JSON, to take the variances from.
            proportions: For an outcome of yes or no, the two proportions to tell apart: (0.3, 0.45).
            rates: For counts, the two mean counts of one smallest unit to tell apart: (4, 6).
            equivalence: Margins, for the power to show equivalence: (-2, 2), or ratios with `rates`. For
                non-inferiority, one is None.
            versus: Another `Design`, to show beside this one.

        Returns:
            A `Power`.

        Example:
            >>> design.power(variance={"pen": 0.3, "calf": 0.7}).comparisons()[0]["df"]
            6.0
        """
        if versus is not None and not isinstance(versus, Design):
            raise SplitplotError("versus takes another sp.Design.")
        if isinstance(variances_from, Fit):
            variances_from = variances_from.to_dict()
        options = PowerSpec.among(locals())
        return Power(power_of([declared_in(each).outline for each in (self, versus) if each is not None], options))


def declared_in(design: Design) -> Declared:
    return design._record
