"""What one question about a fit adds to its result, and how its sentences give their figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splitplot.display import digits
from splitplot.display.notes import Note
from splitplot.display.tables import Table


@dataclass(frozen=True)
class Answer:
    tables: Sequence[tuple[str, Table]]  # each with its JSON key
    notes: Sequence[Note] = ()
    findings: Sequence[str] = ()
    methods: str = ""
    follows_ranking: bool = False  # its findings come after those on the leading varieties


def within(value: float, span: float, decimals: int | None = None) -> str:
    """Four digits, or more where `span` is small beside the value, as it is for a year."""
    if form := digits.stated(decimals):
        return form(value)
    more = math.ceil(math.log10(abs(value) / span)) if value and math.isfinite(value) and 0 < span < math.inf else 0
    return digits.plain(value, min(max(4, more + 2), 12))


def with_limits(estimate: float, lower: float, upper: float, lead: str = "", decimals: int | None = None) -> str:
    """`7.2 (6.9 to 7.5)`, or the estimate alone unless it has both limits."""
    text, *ends = (within(value, upper - lower, decimals) for value in (estimate, lower, upper))
    return f"{text} ({lead}{' to '.join(ends)})" if np.isfinite([lower, upper]).all() else text
