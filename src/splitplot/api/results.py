"""The result of many analyses."""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, TypeVar, overload

from splitplot.api.result import PrintedText, Reportable
from splitplot.data.cells import spell
from splitplot.deferring import deferred
from splitplot.display.keywords import public
from splitplot.display.notes import Note
from splitplot.display.tables import Backing, Table, backed
from splitplot.display.wrapping import wrapped
from splitplot.errors import SplitplotError
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.values import Settings
from splitplot.workflows.many.entries import Entry, Unfitted
from splitplot.workflows.many.gathered import Gathered

with deferred():
    from splitplot.saving.writing import FileName
    from splitplot.workflows.analyze.several import Analyses

One = TypeVar("One")


@public
class Results(Reportable[Gathered[Any]], Sequence[One], Generic[One]):
    """The analyses that succeeded, as a sequence. One is also found by its response, or its level of `by`.

    With several columns in `by`, give a level of each, after the response if there are several:
    `fits["aphid", "june"]`.

    Example:
        >>> import splitplot as sp
        >>> fits = sp.analyze_each("yield ~ date + Error(field)", sp.example("alfalfa"), by="variety")
        >>> fits["ladak"].n
        24
    """

    def __init__(self, record: Gathered[Any], facade: Callable[[Any], One]) -> None:
        super().__init__(record)
        self._facade = facade
        self._made: dict[Entry[Any], One] = {}

    def __iter__(self) -> Iterator[One]:
        return map(self._one, self._record.fitted)

    def __len__(self) -> int:
        return len(self._record.fitted)

    @overload
    def __getitem__(self, key: int | str | tuple[object, ...]) -> One: ...

    @overload
    def __getitem__(self, key: slice) -> list[One]: ...

    def __getitem__(self, key: int | str | tuple[object, ...] | slice) -> One | list[One]:
        if isinstance(key, slice):
            return [self._one(entry) for entry in self._record.fitted[key]]
        if isinstance(key, tuple):
            labels = tuple(label if isinstance(label, str) else spell(label) for label in key)
            return self._one(self._record.with_levels(labels))
        if hasattr(key, "__index__"):
            return self._one(self._record.at(operator.index(key)))
        return self._one(self._record.named(key if isinstance(key, str) else spell(key)))

    def _one(self, entry: Entry[Any]) -> One:
        if entry not in self._made:
            self._made[entry] = self._facade(Unfitted(entry, self._record.formula) if entry.title else entry.result)
        return self._made[entry]

    def summary(self) -> Table:
        """Gives the tests of all of the analyses.

        Returns:
            A `Table` with a row for each analysis and term.

        Example:
            >>> fits.summary()["variety"].tolist()
            ['cossack', 'ladak', 'ranger']
        """
        return self._alone(self._record.summary())

    def summary_table(self, layout: str | None = None) -> Table:
        """Gives the table of treatments by responses or groups, with letters, SEM, LSD, CV and p-values.

        Args:
            layout: Where the treatments go, "rows" or "columns"; as the analyses have it unless it is given.

        Returns:
            A `Table` with a row for each figure: `response`, `statistic`, `term`, `levels` and `value`.

        Example:
            >>> table = fits.summary_table()
            >>> table["value"][table["statistic"] == "lsd"].round(2).tolist()
            [0.27, 0.2, 0.13]
        """
        return self._alone(self._record.means_table(AnalyzeSpec(layout=layout).layout))

    def optimum(self, goal: float | Settings = None, *, accept: Settings = None) -> Table:
        """Finds one best setting for several responses, by Derringer and Suich's desirability.

        Args:
            goal: "max", "min" or a target for each response that has one: {"strength": "max", "cost": "min"}. The
                goals that `analyze_each` was given, unless there are some here.
            accept: The range over which a response's desirability runs between 0 and 1: {"cost": (15, 25)}. An end
                that is None, or is not given, is that of the observed values.

        Returns:
            A `Table` of `term`, `estimate`, `lower`, `upper` and `chance`: a row for each number, one for each goal,
            and "(desirability)", whose `chance` is that a new run there is acceptable on all.

        Example:
            >>> model = "num(heat)*num(time) + num(heat)^2 + num(time)^2 + Error(oven)"
            >>> fits = sp.analyze_each(f"strength + cost ~ {model}", sp.example("panels"))
            >>> fits.optimum({"strength": "max", "cost": "min"}, accept={"cost": (15, 25)})["term"].tolist()
            ['heat', 'time', 'strength', 'cost', '(desirability)']
        """
        from splitplot.workflows.analyze.goals import entries_with_goals_met

        if not isinstance(record := self._record, Analyses):
            raise SplitplotError("A best setting comes from sp.analyze_each.")
        if goal is None:
            goal, accept = record.options.optimum, accept or record.options.accept
        if not (options := AnalyzeSpec(optimum=goal, accept=accept)).shares_a_setting:
            raise SplitplotError('Give each goal its response: optimum({"strength": "max", "cost": "min"}).')
        entries, shared = record.entries, record.compromises
        if not (shared and goal is record.options.optimum and accept is record.options.accept):
            entries, shared = entries_with_goals_met(entries, options)
        failed = {entry.key[1:]: entry for entry in entries if entry.error}
        left = [entry for key, entry in failed.items() if key not in {tuple(each.by.values()) for each in shared.each}]
        if not shared.each:
            raise SplitplotError(f"For {left[0].name}: {left[0].error}")
        notes = [*record.warnings(), *shared.notes, *(Note("failed", f"For {e.name}: {e.error}") for e in left)]
        return backed(shared.table, Backing(notes.copy, record.own_values))

    def failures(self) -> Table:
        """Lists the analyses that were refused.

        Returns:
            A `Table` of `response`, `levels` and `error`.

        Example:
            >>> len(fits.failures())
            0
        """
        return self._alone(self._record.failures())

    def residual_variances(self) -> Table:
        """With `by`, gives each level's residual variance, and Bartlett's test that they are equal.

        Returns:
            A `Table` of `variance`, `df`, `cv`, `ratio` and `bartlett_p`.

        Example:
            >>> fits.residual_variances()["df"].tolist()
            [15.0, 15.0, 15.0]
        """
        return self._alone(self._record.residual_variances())

    def save(self, out: FileName, *, force: bool = False) -> str:
        """With `by` and `means`, writes each site's means with their weights, for a second stage.

        Args:
            out: A name that ends in .csv or .xlsx.
            force: Replace a file that exists.

        Returns:
            A text that names any means that are left blank, and gives the call for the second stage.

        Example:
            >>> fits = sp.analyze_each("yield ~ date + Error(field)", sp.example("alfalfa"), by="variety", means="date")
            >>> fits.save("means.csv").splitlines()[0]
            'means.csv holds 12 means with their weights.'
        """
        from splitplot.workflows.analyze.first_stage import FirstStage

        if not isinstance(self._record, Analyses):
            raise SplitplotError("The means for a second stage come from sp.analyze_each.")
        return PrintedText("\n".join(map(wrapped, FirstStage(self._record).save(out, force=force))))

    def _alone(self, table: Table) -> Table:
        return backed(table, Backing(self._record.warnings, self._record.own_values))
