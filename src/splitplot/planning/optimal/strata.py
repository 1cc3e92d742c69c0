"""The units of an optimal design: their rows, the error df that a model leaves them, and their randomization."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.planning.chance import Chance
from splitplot.planning.units import Kind, PlannedUnits, many


@dataclass(frozen=True, eq=False)
class Strata:
    units: PlannedUnits

    @cached_property
    def codes(self) -> dict[Kind, Ints]:
        """Each row's unit of each kind. The empty kind is the whole experiment."""
        numbers, by_kind = self.units.numbers, dict[Kind, Ints]({(): np.zeros(self.units.rows, dtype=np.intp)})
        for kind in self.units.kinds:
            keys = np.column_stack([numbers[name] for name in kind])
            by_kind[kind] = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        return by_kind

    def count(self, kind: Kind) -> int:
        return int(self.codes[kind].max()) + 1

    def name(self, kind: Kind) -> str:
        """As an analysis has it."""
        return "Within" if kind == self.units.kinds[-1] else ":".join(kind)

    def many(self, kind: Kind) -> str:
        return many(self.units.short(kind))

    def rows(self, kind: Kind) -> list[Ints]:
        codes = self.codes[kind]
        return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])

    def carrier(self, column: Floats) -> Kind:
        """The largest units within which it never varies."""
        for kind in self.units.kinds[:-1]:
            codes = self.codes[kind]
            if np.allclose(column, (np.bincount(codes, column) / np.bincount(codes))[codes]):
                return kind
        return self.units.kinds[-1]

    def error_df(self, matrix: Floats, kind: Kind) -> int:
        """The contrasts among these units that neither the model nor any units beside or above them can explain."""
        others = [other for other in self.units.kinds if not set(other) >= set(kind)]
        before = np.hstack([matrix, *(np.eye(self.count(other))[self.codes[other]] for other in others)])
        if kind == self.units.kinds[-1]:
            return len(matrix) - _rank(before)
        return _rank(np.hstack([before, np.eye(self.count(kind))[self.codes[kind]]])) - _rank(before)

    def twins(self, name: str) -> list[list[Ints]]:
        """The rows of the units of one factor, in sets that could change places: of one shape, in one larger unit."""
        kind, sets = self.units.kind([name]), dict[tuple[int, bytes], list[Ints]]()
        inner = np.array([numbers for other, numbers in self.units.numbers.items() if other not in kind])
        holders = self.codes[self.units.holder(kind)]
        for rows in self.rows(kind):
            sets.setdefault((int(holders[rows[0]]), inner[:, rows].tobytes() if len(inner) else b""), []).append(rows)
        return list(sets.values())

    def shuffled(self, chance: Chance) -> Ints:
        """An order of the rows that keeps every unit whole, and so keeps X′V⁻¹X. All such orders are equally likely."""
        order = np.arange(self.units.rows)
        for name in self.units.factors:
            for twins in self.twins(name):
                rows = np.array(twins)
                order[rows] = order[rows[chance.permutations(1, len(rows))[0]]]
        return order


def _rank(matrix: Floats) -> int:
    return int(np.linalg.matrix_rank(matrix, tol=1e-7))
