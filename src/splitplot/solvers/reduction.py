"""Lays out any nested and crossed units so that their forms never need an n×n matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.columns import Columns
from splitplot.design.cures import in_two_stages
from splitplot.design.partitions import Partition
from splitplot.display.caller import advice
from splitplot.display.cures import TO_DESIGN
from splitplot.errors import SplitplotError
from splitplot.solvers.blocks import Blocks
from splitplot.solvers.forms import Forms
from splitplot.solvers.spanning import Spanning

MAX_CROSSED_UNITS = 3_000
MAX_FORM_SIZE = 16_000  # (variances + 1) × (parameters + crossed units)
MAX_UNIT_SUMS = 100_000_000  # units × (parameters + crossed units)
BLOCK_UNITS = 64  # above this, taking out the spanning units is faster than a dense block
_SPANNING_IN_A_PART = 8


@dataclass(frozen=True, eq=False)
class Reduction:
    """Independent parts of the rows, each with [X y] reduced to what the likelihood needs."""

    parts: Sequence[Blocks | Spanning]

    @classmethod
    def of(
        cls, units: Sequence[Partition], x: Columns, basis: Floats, y: Floats, present: Bools | None = None
    ) -> "Reduction":
        """M is [X × basis, y], and `y` holds a response in each row: 0 wherever it is not `present`.

        With a basis that makes X orthonormal, a stratum of tiny variance costs the others no digits.
        """
        inner, blocks = inner_kinds(units)
        outer = [at for at in range(len(units)) if at not in inner]
        if not outer:
            return cls([_blocks(units, [], blocks, x, basis, y, present)])
        places = np.array([*inner, len(units)]), np.array(outer)
        parts = []
        for rows in _parts([units[at] for at in outer], blocks):
            if len(rows) < y.shape[1]:
                kinds, part_blocks, part_x = [kind.take(rows) for kind in units], blocks.take(rows), x.take(rows)
            else:
                kinds, part_blocks, part_x = list(units), blocks, x
            spanning = [kinds[at] for at in outer]
            held = None if present is None else present[:, rows]
            reduced = _blocks([kinds[at] for at in inner], spanning, part_blocks, part_x, basis, y[:, rows], held)
            parts.append(Spanning(reduced, *places, np.array([kind.count for kind in spanning])))
        return cls(parts)

    def forms(self, theta: Floats, responses: Ints | slice = slice(None)) -> Forms:
        """`theta` has a row for each of `responses`."""
        return reduce(Forms.plus, (part.forms(theta, responses) for part in self.parts))


def inner_kinds(units: Sequence[Partition]) -> tuple[list[int], Partition]:
    """Sets aside the kinds with fewest units until the rest fall into small blocks."""
    inner = list(range(len(units)))
    while True:
        blocks = reduce(Partition.joined, (units[at] for at in inner))
        if len(inner) == 1 or sum(units[at].count for at in inner) <= BLOCK_UNITS:
            return inner, blocks
        if np.bincount(np.concatenate([blocks.codes[units[at].examples] for at in inner])).max() <= BLOCK_UNITS:
            return inner, blocks
        inner.remove(min(inner, key=lambda at: units[at].count))


def crossed_in_a_part(units: Sequence[Partition]) -> int:
    """The most spanning units that have to be solved together."""
    inner, blocks = inner_kinds(units)
    if not (spanning := [kind for at, kind in enumerate(units) if at not in inner]):
        return 0
    whole = reduce(Partition.joined, spanning, blocks)
    return int(np.bincount(np.concatenate([whole.codes[kind.examples] for kind in spanning])).max())


def _parts(spanning: Sequence[Partition], blocks: Partition) -> list[Ints]:
    """Independent sets of rows, each with few spanning units if the design allows."""
    if sum(kind.count for kind in spanning) <= _SPANNING_IN_A_PART:
        return [np.arange(len(blocks.codes))]
    whole = reduce(Partition.joined, spanning, blocks)
    held = np.bincount(np.concatenate([whole.codes[kind.examples] for kind in spanning]))
    part = ((np.cumsum(held) - held) // _SPANNING_IN_A_PART)[whole.codes]
    order = np.argsort(part, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(part[order])) + 1)


def _blocks(
    inner: Sequence[Partition],
    spanning: Sequence[Partition],
    blocks: Partition,
    x: Columns,
    basis: Floats,
    y: Floats,
    present: Bools | None,
) -> Blocks:
    p, q = x.width, sum(kind.count for kind in spanning)
    m = p + 1 + q
    check_size(q, (len(inner) + len(spanning) + 2) * m, sum(kind.count for kind in inner) * m)

    def sums(kinds: Sequence[Partition]) -> Floats:
        """Z'[X y Z_spanning]."""
        result, start = np.empty((len(y), sum(kind.count for kind in kinds), m)), 0
        for kind in kinds:
            of_kind = result[:, start : start + kind.count]
            of_kind[..., :p], of_kind[..., p] = x.unit_sums(kind, basis), kind.sums(y)
            if spanning:
                of_kind[..., p + 1 :] = np.hstack([kind.counts_with(other) for other in spanning])
            start += kind.count
        return result

    gram = np.empty((len(y), m, m))
    gram[:, :p, :p] = basis.T @ x.gram @ basis
    gram[:, p, :p] = gram[:, :p, p] = x.transposed_times(y) @ basis
    gram[:, p, p] = np.square(y).sum(axis=1)
    if spanning:
        gram[:, p + 1 :] = sums(spanning)
        gram[:, :, p + 1 :] = gram[:, p + 1 :].mT
    totals = sums(inner)
    if present is not None:  # each response gives back the rows that it lacks
        indicators = [np.eye(kind.count)[kind.codes] for kind in spanning]
        columns = np.hstack([x.by_rows(basis), np.zeros((y.shape[1], 1)), *indicators])
        gram -= (~present[:, None] * columns.T) @ columns
        (responses, rows), start = np.nonzero(~present), 0
        for kind in inner:
            cells = (responses * totals.shape[1] + start + kind.codes[rows])[:, None] * m + np.arange(m)
            np.subtract.at(totals.reshape(-1), cells.ravel(), columns[rows].ravel())
            start += kind.count
    return Blocks.of(inner, blocks, totals, gram, present)


def check_size(crossed: int, form: int, sums: int) -> None:
    if crossed > MAX_CROSSED_UNITS:
        raise SplitplotError(
            f"{crossed:,} units cross the most numerous kind, and a mixed model can take {MAX_CROSSED_UNITS:,}. "
            "If their labels start afresh in each block, "
            + advice("nest them: Error(block/(row + col)).", "say so.", TO_DESIGN)
            + in_two_stages()
        )
    for first, size, most in ("(variances + 1)", form, MAX_FORM_SIZE), ("units", sums, MAX_UNIT_SUMS):
        if size > most:
            raise SplitplotError(
                f"This mixed model is too large: {first} × (treatment parameters + crossed units) is {size:,}, and "
                f"the limit is {most:,}. Leave out high interactions, or move a factor with many levels into Error()."
                + in_two_stages()
            )
