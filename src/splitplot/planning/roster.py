"""A list of units that exist already, such as people: their labels, and the columns to balance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.design.formula.terms import backticked
from splitplot.design.partitions import Partition
from splitplot.display.notes import Note
from splitplot.planning.units import PlannedUnits, UnitFactor


@dataclass(frozen=True, eq=False)
class Roster:
    """Its rows are sorted by their units, so a plan does not depend on the order of the user's."""

    units: Mapping[str, Factor]  # each nested in those before it; together they name a row
    balance: Mapping[str, Floats | Factor]
    cells: Mapping[str, Sequence[object]] = field(default_factory=dict)  # every column, in the user's order
    places: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))  # of the user's rows, among these
    notes: Sequence[Note] = ()
    limits: dict[tuple[str, bytes], tuple[int, float]] = field(default_factory=dict)  # of rules: found, or a book's

    @cached_property
    def groups(self) -> list[Partition]:
        """The whole roster, and then each kind of unit."""
        partitions = [Partition.whole(len(next(iter(self.units.values())).codes))]
        for factor in self.units.values():
            partitions.append(partitions[-1].crossed(Partition(factor.codes, len(factor.levels))))
        return partitions

    def planned_units(self, text: str) -> PlannedUnits:
        factors: dict[str, UnitFactor] = {}
        for name, outer, inner in zip(self.units, self.groups, self.groups[1:], strict=False):
            counts = np.bincount(outer.codes[inner.examples])
            factors[name] = UnitFactor(
                name, tuple(counts[: None if np.ptp(counts) else 1].tolist()), frozenset(factors)
            )
        return PlannedUnits(text.strip(), factors, is_listed=True)

    @cached_property
    def covariates(self) -> dict[tuple[str, str], Floats]:
        """By column and category. A blank is a category; or for a number its mean, and an indicator."""
        columns: dict[tuple[str, str], Floats] = {}
        for name, column in self.balance.items():
            if isinstance(column, Factor):
                columns |= {(name, label): (column.codes == at).astype(float) for at, label in enumerate(column.levels)}
                blank = column.codes < 0
            else:
                blank = np.isnan(column)
                columns[name, ""] = np.where(blank, np.nanmean(column), column)
            if blank.any():
                columns[name, "(blank)"] = blank.astype(float)
        return columns

    def term(self, name: str) -> str:
        """A balanced column, as a formula has it."""
        return f"{'cat' if isinstance(self.balance[name], Factor) else 'num'}({backticked(name)})"


def labelled(name: str, labels: Sequence[str]) -> Factor:
    """The order of the levels decides the plan that a seed gives, so it rests on the labels alone."""
    levels = sorted(set(labels) - {""}, key=lambda label: (len(label), label))
    position = {"": -1} | {label: at for at, label in enumerate(levels)}
    return Factor(name, tuple(levels), np.array([position[label] for label in labels], dtype=np.intp))


def labels_of(factor: Factor) -> list[str]:
    labels: list[str] = np.array([*factor.levels, ""], dtype=object)[factor.codes].tolist()
    return labels
