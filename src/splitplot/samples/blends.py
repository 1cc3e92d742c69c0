"""A mixture's components, with the rounding taken out of their total."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.data import Dataset
from splitplot.deferring import deferred
from splitplot.display.notes import Note
from splitplot.display.words import listing

with deferred():
    from splitplot.design.totals import totals_in


def unrounded_blends(data: Dataset, names: Sequence[str], is_used: Bools) -> tuple[dict[str, Floats], list[Note]]:
    """Those of the columns that had to move, over all rows.

    A model would take a total of 0.99 beside 1 for a treatment, and judge each component by that difference alone.
    """
    if len(names) < 2:
        return {}, []
    settings, columns, notes = np.column_stack([data.numbers(name) for name in names]), dict[str, Floats](), []
    is_used = is_used & (np.abs(settings) < 1e40).all(axis=1)
    for total in totals_in(settings[is_used]):
        if len(rows := np.flatnonzero(total.is_missed(settings) & is_used)):
            typed, settings = settings[rows[0], total.is_component], total.unrounded(settings)
            columns.update(compress(zip(names, settings.T, strict=True), total.is_component))
            before, after = (
                listing(f"{v:.6g}" for v in each) for each in (typed, settings[rows[0], total.is_component])
            )
            message = (
                f"{listing(compress(names, total.is_component))} total {total.amount:.6g}, but for rounding in "
                f"{data.describe_rows(rows)}. Those blends were put on the total, so {before} are taken as {after}."
            )
            notes.append(Note("rounded-blends", message))
    return columns, notes
