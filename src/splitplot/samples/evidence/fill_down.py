"""Labels that are written once for each group, as in a printed table."""

from collections.abc import Iterable

import numpy as np

from splitplot.arrays import Bools
from splitplot.data import Factor
from splitplot.design.names import Kind, kind_of
from splitplot.display.caller import flag
from splitplot.display.notes import Note, QuotableNote
from splitplot.display.words import listing


def heads_groups(factor: Factor) -> bool:
    """Whether its labels start at the top, and nearly each has blanks below it."""
    is_written: Bools = factor.codes >= 0 if factor.filled is None else (factor.codes >= 0) & ~factor.filled
    starts = np.flatnonzero(is_written)
    if len(factor.levels) < 2 or starts[0] or kind_of(factor.name) in (Kind.REMARK, Kind.RESPONSE):
        return False
    values = factor.level_values()
    if values is not None and (values % 1).any() and len(values) == len(starts) > 6:  # measured once for each group
        return False
    return bool(np.mean(np.diff(starts, append=len(is_written)) > 1) >= 0.75)


def fill_down_notes(factors: Iterable[Factor]) -> list[Note]:
    """Blanks may also be labels that were lost, so only the user can say."""
    if not (names := [factor.name for factor in factors if factor.filled is None and heads_groups(factor)]):
        return []
    question = f"Does a blank in {listing(names, 'or')} stand for the label above it?"
    cure = (
        "The layouts here take it as unknown. If each label is written only on the first row of its group, ask again "
        f"with:\n{flag('fill_down', True)}"
    )
    return [QuotableNote.of("fill-down", question, cure)]
