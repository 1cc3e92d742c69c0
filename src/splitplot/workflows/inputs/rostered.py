"""What the book of a roster adds to an analysis: its balanced columns, and the lotteries that really were drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.data import Dataset, Factor
from splitplot.design.assignment import Assignment
from splitplot.design.formula.arithmetic import unquoted
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.design.partitions import crossing
from splitplot.display import digits
from splitplot.display.caller import advice, command, flag
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.planning.audit import intact_rows, planned_rows
from splitplot.planning.recipe import Recipe
from splitplot.planning.roster import Roster, labels_of
from splitplot.planning.roster_randomization import RosterStage, roster_stages
from splitplot.randomization.merging import with_merged_blocks
from splitplot.randomization.rerandomization import Lottery, Restriction


@dataclass(frozen=True, eq=False)
class RosterBook:
    recipe: Recipe
    roster: Roster

    @cached_property
    def _stages(self) -> list[RosterStage]:
        return roster_stages(self.recipe.declaration)

    @cached_property
    def _lotteries(self) -> list[Lottery]:
        return [stage.lottery(self.recipe.design.factors) for stage in self._stages]

    def covariates(self, data: Dataset, by: Sequence[str], *, by_model: bool) -> tuple[list[str], list[Note]]:
        """The balanced columns that the book's own formula can have. Those of `by` are constant in each analysis."""
        used, notes = [], []
        held = {unquoted(name.strip()).casefold() for name in by}
        for name in (name for name in self.roster.balance if name.casefold() not in held):
            if not data.has(name):
                why = "the book no longer has that column"
            elif (blank := self._blank(data, name)) is None:
                why = "it no longer holds numbers"
            elif blank == data.n_rows:
                why = "it is now blank"
            elif blank and by_model:
                why = f"its blanks would cost {blank:,} of the rows, which {command('effects')} would keep"
            else:
                used.append(name)
                notes += self._changes(data, name)
                continue
            message = (
                f"{name} was balanced by rerandomization, but is not a covariate here, since {why}. Without it, "
                "intervals tend to be wider than they need be."
            )
            notes.append(Note("rerandomized", message))
        if used and by_model:
            message = (
                f"The plan balanced {listing(used)} by rerandomization, so the formula adjusts for "
                f"{'it' if len(used) == 1 else 'them'}. {command('effects')} has tests that follow the rule itself."
            )
            notes.append(Note("rerandomized", message))
        return used, notes

    def omissions(self, formula: Formula) -> list[Note]:
        """For a formula of the user's own."""
        named = {name.casefold() for name in formula.right_columns}
        if not (left := [name for name in self.roster.balance if name.casefold() not in named]):
            return []
        terms = " + ".join(map(self.roster.term, left))
        cure = Cure(f"Adjust for {listing(left)}", formula=f"{formula.text} + {terms}")
        message = (
            f"The plan balanced {listing(left)} by rerandomization. "
            + advice(f"Add {terms} to the formula", "Adjust for that", cure)
            + ", or intervals will tend to be wider than they need be."
        )
        return [Note("rerandomized", message)]

    def _blank(self, data: Dataset, name: str) -> int | None:
        if isinstance(self.roster.balance[name], Factor):
            return int((data.factor(name).codes < 0).sum())
        values = data.try_numbers(name)
        return None if values is None else int(np.isnan(values).sum())

    def _changes(self, data: Dataset, name: str) -> list[Note]:
        stored, rows = self.roster.balance[name], planned_rows(self.recipe, data)
        if isinstance(stored, Factor):
            is_same = np.array(labels_of(stored))[rows] == np.array(labels_of(data.factor(name)))
        else:
            is_same = np.isclose(stored[rows], data.numbers(name), rtol=1e-9, atol=0, equal_nan=True)
        if not len(changed := np.flatnonzero((rows >= 0) & ~is_same)):
            return []
        message = (
            f"{name} has changed since the randomization, in {data.describe_rows(changed)}. The adjustment uses the "
            "book as it stands, and the rule for balance keeps the values that it had. If one column was sorted "
            "without the others, undo that first."
        )
        return [Note("plan-mismatch", message)]

    def merged(self, design: Layout) -> tuple[Layout, list[Note]]:
        """Only a formula with the plan's own units."""
        stage = self._stages[0]
        if not stage.block_columns or set(design.formula.units) != set(self.recipe.declaration.units.terms):
            return design, []
        if not any(treatment.name in design.formula.factors for treatment in stage.treatments):
            return design, []
        units = design.units.kinds[-1].groups
        if stage.unit in design.groups:
            units = crossing((design.groups[name] for name in (*stage.block_columns, stage.unit)), design.rows)
        return with_merged_blocks(design, stage.block_columns, units)

    def restrictions(self, data: Dataset, assignment: Assignment) -> tuple[dict[str, Restriction], list[Note]]:
        """By factor. None where the data or the formula are no longer those of the plan."""
        rows, by_factor = intact_rows(self.recipe, data), dict[str, Restriction]()
        for stage in assignment.stages if rows is not None else ():
            assert rows is not None
            if restriction := Restriction.of(self._lotteries, rows, stage):
                by_factor |= dict.fromkeys(stage.factors, restriction)
        if not self.roster.balance:
            return by_factor, []
        message = f"The assignment was drawn again until {listing(self.roster.balance)} had good balance. "
        if lost := [name for name in assignment.factors if name not in by_factor]:
            why = "the book no longer matches its plan" if rows is None else "the formula's units are not the plan's"
            message += f"Fisher's test of {listing(lost)} cannot follow that rule, since {why}, so it is not exact."
            return by_factor, [Note("rule-not-followed", message)]
        rates = dict.fromkeys(
            f"{digits.plain(100 * each.rate, 2)}%" for each in by_factor.values() if each.lottery.rule
        )
        if not rates:
            return by_factor, []
        message += (
            f"Fisher's tests ({flag('fisher', True)}) draw only from the {listing(rates)} of assignments that the rule "
            "accepts. Intervals that adjust for those columns keep their level (Li and Ding, 2020); others tend to be "
            "too wide."
        )
        return by_factor, [Note("rerandomized", message)]
