"""Figures in sentences, with as many digits as tell them apart."""

import math

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.words import listing
from splitplot.postfit.decide.surface import FittedSurface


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


def value_of(surface: FittedSurface, at: int, value: float) -> str:
    """Of one of its numbers."""
    return within(value, (surface.region.high[at] - surface.region.low[at]) / 20)


def setting_of(surface: FittedSurface, coded: Floats) -> str:
    values = surface.region.own(coded).tolist()
    return listing(f"{name} {value_of(surface, at, values[at])}" for at, name in enumerate(surface.columns))
