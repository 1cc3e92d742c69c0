"""Looks for the few rows whose labels break a pattern that all other units keep."""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from splitplot.arrays import Ints
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition

_ALARM = 0.005


class Strays(NamedTuple):
    unit: Term
    column: str  # it varies within just a few of those units
    rows: Ints


def strays(design: Layout) -> Strays | None:
    formula = design.formula
    if not design.units.larger or design.skeleton:
        return None
    # Within block/plot, a plot's label in the wrong block makes a unit of its own, so the bare columns are tried too.
    units = {unit.term: unit.groups for unit in design.units.larger if unit.term}
    units |= {Term.of(name): design.groups[name] for name in formula.unit_columns if name not in formula.factors}
    names = [name for name in (*formula.factors, *formula.unit_columns) if name not in formula.observed]
    columns = {name: design.groups[name] for name in names}
    for name, values in design.numbers.items():
        columns[name] = Partition.of(np.unique(values, return_inverse=True)[1], design.rows)
    for term, groups in units.items():
        for name, column in columns.items():
            if column.count <= groups.count and len(rows := _odd_rows(groups, column)):
                return Strays(term, name, rows)
    return None


def _odd_rows(units: Partition, column: Partition) -> Ints:
    """The rows that differ from most of their unit, if too many units are all alike for that to be chance."""
    cells = units.crossed(column)
    owner = units.codes[cells.examples]
    mixed, several = np.bincount(owner) > 1, units.sizes > 1
    count, alike = int(mixed.sum()), int((several & ~mixed).sum())
    if not 0 < count <= min(max(0.1 * several.sum(), 4 if alike >= 12 else 2), alike):
        return np.zeros(0, dtype=np.intp)
    shares = column.sizes / len(column.codes)
    sizes, counts = np.unique(units.sizes[several], return_counts=True)
    chance = np.average([(shares**size).sum() for size in sizes], weights=counts)
    if bdtrc(alike - 1, alike + count, chance) >= _ALARM:
        return np.zeros(0, dtype=np.intp)
    return np.flatnonzero((2 * cells.sizes <= units.sizes[owner])[cells.codes])
