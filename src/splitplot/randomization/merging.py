"""Blocks of a roster that are too small to give an estimate and a variance of their own, taken together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from splitplot.arrays import Bools, Ints
from splitplot.data import Factor
from splitplot.design.assignment import spread_weights
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition, crossing
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.labelled import joined


def to_merge(counts: Ints, rows: Ints) -> Bools:
    """Which blocks to merge, given the units in each (block, arm) and each block's rows.

    Blocks with an arm of one unit, such as matched pairs, stay apart if they hold most of the rows.
    """
    least = counts.min(axis=1)
    small = least == 1
    stay = 2 * rows[small].sum() > rows.sum() and spread_weights(rows[small].astype(float)) is not None
    merged = least < (1 if stay else 2)
    for block in np.argsort(rows, kind="stable"):
        if not merged.any() or counts[merged].sum(axis=0).min() > 1:
            break
        merged[block] = True
    if (left := small & ~merged).any() and spread_weights(rows[left].astype(float)) is None:
        merged |= small
    return merged


def with_merged_blocks(design: Layout, block_columns: Sequence[str], units: Partition) -> tuple[Layout, list[Note]]:
    """`units` are those that were randomized within the blocks. Each had the same chances, whatever its block."""
    blocks = crossing((design.groups[name] for name in block_columns), design.rows)
    carried = (design.groups[name] for name in design.formula.factors)
    arms = crossing(filter(units.lies_in, carried), design.rows)
    counts = blocks.take(units.examples).counts_with(arms.take(units.examples)).astype(np.intp)
    merged = to_merge(counts, blocks.sizes)
    if merged.sum() < 2:
        return design, []
    factors, inside = dict(design.factors), merged[blocks.codes]
    for name in design.formula.unit_columns:
        factor = factors[name]
        if name in block_columns:
            labels, codes = (*factor.levels, "(merged)"), np.where(inside, len(factor.levels), factor.codes)
        elif name not in design.formula.factors:  # clusters may be numbered afresh in each block
            apart = blocks.crossed(design.groups[name])
            labels, codes = tuple(factor.levels[code] for code in factor.codes[apart.examples]), apart.codes
        else:
            continue
        factors[name] = Factor(name, labels, codes).take(np.arange(design.rows))
    named = [design.factors[name] for name in block_columns]
    names = (joined(" ", (factor.levels[factor.codes[row]] for factor in named)) for row in blocks.examples[merged])
    message = (
        f"Taken as one block: {joined(':', block_columns)} {listing(names, most=6)}. Standard errors need two units in "
        "each arm of a block, so those with fewer are joined, if need be to the smallest of the others. Fisher's "
        "tests still keep them apart."
    )
    return with_factors(design, factors, design.rows), [Note("merged-blocks", message)]


def with_factors(design: Layout, factors: Mapping[str, Factor], rows: int) -> Layout:
    """The design on other rows or labels, without any kind of unit of which only one is left."""
    units = (term for term in design.formula.units if any(len(factors[name].levels) > 1 for name in term.factors))
    return Layout(replace(design.formula, units=tuple(units)), factors, {}, rows)
