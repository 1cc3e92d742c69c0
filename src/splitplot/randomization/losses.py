"""Lost outcomes: the rows that still form an experiment, and whether the arms lost alike."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.assignment import AssignedStage, Assignment, spread_weights
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, p_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table, labelled_rows
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.response import Standardized
from splitplot.randomization.fisher import Fisher
from splitplot.randomization.merging import with_factors
from splitplot.randomization.neyman import Method
from splitplot.randomization.rerandomization import Restriction
from splitplot.randomization.trial import Trial

_DRAWS = 1_999
_MOST_PERMUTED = 20_000  # rows, plus the square of the number of treatments
_MOST_TERMS = 7  # beyond these, only main effects are tested


class Remainder(NamedTuple):
    """The experiment that the losses leave."""

    rows: Ints
    assignment: Assignment
    merging: list[Note] | None  # a roster's notes on blocks, if it joined them anew
    reasons: list[str]  # why rows that have an outcome are left out


def remainder_of(
    planned: Layout, whole: Assignment, seen: Bools, merged: Callable[[Layout], tuple[Layout, list[Note]]] | None
) -> Remainder | None:
    """None if it is too little for an estimate and its variance. `planned` has the blocks before any are merged."""
    if merged:  # a roster's units all had the same chances, so short blocks can be joined
        with suppress(SplitplotError):
            design, merging = merged(_taken(planned, np.flatnonzero(seen)))
            if assignment := _alike(design, whole):
                return Remainder(np.flatnonzero(seen), assignment, merging, [])
    kept, reasons = _usable(whole, seen)
    if kept.any() and (assignment := _alike(_taken(whole.design, np.flatnonzero(kept)), whole)):
        return Remainder(np.flatnonzero(kept), assignment, None, reasons)
    return None


def _taken(design: Layout, rows: Ints) -> Layout:
    return with_factors(design, {name: factor.take(rows) for name, factor in design.factors.items()}, len(rows))


def _alike(design: Layout, whole: Assignment) -> Assignment | None:
    """The design's assignment, if it has all the treatments of `whole`, in the same stages."""
    if all(design.factors[name].levels == whole.design.factors[name].levels for name in whole.factors):
        with suppress(SplitplotError):
            assignment = Assignment.of(design, whole.by_model)
            if [stage.factors for stage in assignment.stages] == [stage.factors for stage in whole.stages]:
                return assignment
    return None


def restricted(restrictions: Mapping[str, Restriction], whole: Assignment, left: Remainder) -> dict[str, Restriction]:
    """The units that were left out keep their arms, and still count in the rule for balance."""
    narrowed = {}
    for before, after in zip(whole.stages, left.assignment.stages, strict=True):
        units = before.unit.groups.codes[left.rows[after.unit.groups.examples]]
        for name in (name for name in before.factors if name in restrictions):
            narrowed[name] = replace(restrictions[name], places=restrictions[name].places[units])
    return narrowed


def _usable(assignment: Assignment, seen: Bools) -> tuple[Bools, list[str]]:
    """The rows of the blocks and plots that can still compare the arms, and a clause on each kind that cannot.

    If treatment does not decide who is lost, then given the counts, what is left of each block is still randomized.
    """
    kept, reasons = seen.copy(), []

    def leave_out(stage: AssignedStage, holders: Bools, why: str) -> None:
        rows = kept & holders[stage.holders.codes][stage.unit.groups.codes]
        if rows.any():
            hit = np.unique(stage.holders.codes[stage.unit.groups.codes[rows]]).tolist()
            names = [assignment.holder_name(stage, at) for at in hit[:6]]
            reasons.append(f"{why} ({'; '.join(names)}{f'; and {len(hit) - 6:,} more' * (len(hit) > 6)})")
            kept[rows] = False

    for stage in reversed(assignment.stages):
        if stage.holder is not None:
            leave_out(stage, _fewest(stage, kept) == 0, f"an arm of {listing(stage.factors)} is now empty")
    first = assignment.first
    if first.holder is not None:
        small, rows = _fewest(first, kept) == 1, first.holder.groups.sums(kept.astype(float))
        alone = np.zeros(len(small), dtype=bool)
        while small.any() and spread_weights(rows[small]) is None:
            largest = int((rows * small).argmax())
            small[largest], alone[largest] = False, True
        leave_out(first, alone, f"an arm has one {assignment.noun} left, and too few like blocks show its variance")
    return kept, reasons


def _fewest(stage: AssignedStage, kept: Bools) -> Floats:
    """For each holder, the units that are left in its smallest arm."""
    is_left = stage.unit.groups.sums(kept.astype(float)) > 0
    return stage.cells.sums(is_left.astype(float)).reshape(stage.sizes.shape).min(axis=1)


@dataclass(frozen=True, eq=False)
class Losses:
    """Being lost, as an outcome of the whole experiment."""

    trial: Trial
    lost: Bools
    used: Bools
    seed: int

    @classmethod
    def of(cls, whole: Trial, lost: Bools, used: Bools, seed: int) -> "Losses":
        response = Standardized.of(lost.astype(float), "lost")
        return cls(replace(whole, response=response, method=Method()), lost, used, seed)

    @cached_property
    def counts(self) -> Table:
        levels, arms = self.trial.factorial.levels, self.trial.assignment.treatments.codes
        sizes, lost, used = (
            np.bincount(arms, weights).astype(int).tolist() for weights in (None, self.lost, self.used)
        )
        rows = [
            {"levels": dict(zip(levels, cell, strict=True)), "n": n, "lost": gone, "share": gone / n, "used": left}
            for cell, n, gone, left in zip(product(*levels.values()), sizes, lost, used, strict=True)
        ]
        return Table("Outcomes lost in each arm", rows, _counts_view, _kind="losses")

    @cached_property
    def tests(self) -> Table:
        terms = self.trial.formula.treatments
        rows = [self._test(term) for term in terms if term.degree == 1 or len(terms) <= _MOST_TERMS]
        footnote = "A large p does not show that the same kind of unit was lost from each arm."
        if any(row["draws"] and not row["exact"] for row in rows):
            footnote += f" The assignments are drawn with seed {self.seed}."
        return Table("Tests that treatment does not affect the losses", rows, _tests_view, [footnote])

    def _test(self, term: Term) -> Row:
        """Losses are usually too few for Wald's test, which serves only where the other is too slow or impossible."""
        trial, start = self.trial, {"term": term.name}
        if trial.permuted(term) and len(self.lost) + trial.factorial.count**2 <= _MOST_PERMUTED:
            is_ruled = any(each.lottery.rule for each in trial.restrictions.values())
            with suppress(SplitplotError):
                fisher = Fisher(trial, term, None if is_ruled else _DRAWS, self.seed).test()
                return {**start, "test": "randomization"} | {key: fisher[key] for key in ("p", "draws", "exact")}
        p = trial.estimates().test(trial.factorial.orthonormal(term.factors)).p
        return {**start, "test": "Wald", "p": p, "draws": None, "exact": False}

    @property
    def uneven(self) -> str:
        """The terms whose tests reject, allowing for their number, each with its p. It is empty if there are none."""
        rows = labelled_rows(self.tests)
        rejecting = [row for row in rows if row["p"] is not None and row["p"] * len(rows) < 1 - self.trial.level]
        return listing(f"{row['term']} ({digits.p_phrase(row['p'])})" for row in rejecting)


def _counts_view(rows: Sequence[Row]) -> list[Column]:
    def count(heading: str, key: str) -> Column:
        return Column(heading, [f"{row[key]:,}" for row in rows])

    return [
        *(text_column(name, [row["levels"][name] for row in rows]) for name in rows[0]["levels"]),
        count("Rows", "n"),
        count("Lost", "lost"),
        number_column("Share", rows, "share", lambda share: f"{100 * share:.1f}%"),
        *([count("Used", "used")] if any(row["used"] < row["n"] - row["lost"] for row in rows) else []),
    ]


def _tests_view(rows: Sequence[Row]) -> list[Column]:
    draws = [f"{'all ' * row['exact']}{row['draws']:,}" if row["draws"] else "" for row in rows]
    names = (text_column(key.capitalize(), [row[key] for row in rows]) for key in ("term", "test"))
    return [*names, p_column(rows), Column("Assignments", draws)]
