"""How coarsely a response was recorded, as its own values show."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.terms import Response
from splitplot.inference.response import Standardized
from splitplot.inference.scale import Scale


def rounding_variance(response: Standardized, written: Response) -> float:
    """What rounding adds to the variance of a typical row of the standardized response; zero if none is seen."""
    values, counts = np.unique(response.values, return_counts=True)
    recorded = response.centre + response.spread * values
    if written.function:
        recorded = Scale(written).back(recorded)
    gaps = np.abs(np.diff(recorded))
    real = gaps > 1e-9 * gaps.sum()
    if not real.any():
        return 0.0
    step = _common_step(gaps[real])
    if real.sum() == 1:
        # Two values are always one step apart, however wild one of them is.
        step = _common_step(np.array([step, 1.0]))
    # A transformation stretches some steps more than others.
    slopes = np.diff(values)[real] / gaps[real]
    return float((step * np.median(np.repeat(slopes, (counts[1:] + counts[:-1])[real]))) ** 2 / 12)


def _common_step(gaps: Floats) -> float:
    """Euclid's algorithm, so that steps of 5, a third or a pound are found as well as tenths."""
    step, finest = float(gaps.min()), 1e-7 * gaps.sum()
    while step > finest:
        left = np.abs(gaps - step * np.round(gaps / step))
        if not (left := left[left > 1e-4 * step]).size:
            return step
        gaps, step = np.append(gaps, step), float(left.min())
    return 0.0
