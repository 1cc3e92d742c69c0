"""Profile limits: how far a quantity can go before the best fit that has it is worse by a critical amount."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.models.curves.squares import Quantity, Squares, Tether

_SLACK = 0.05  # of the tether, in standard errors. Wherever it leaves the quantity, that fit is on the profile.
_FURTHEST = 100.0  # natural steps; a limit beyond them counts as open
_NEAR_ENOUGH = 0.005  # of the critical value, from where interpolation is accurate to four digits
_MOST_TRIES = 40


class _Probe(NamedTuple):
    distance: float  # of the target from the estimate
    value: float  # of the quantity
    root: float  # of the rise in the sum of squares
    unknowns: Floats


def profile_limits(
    squares: Squares, best: Floats, rivals: Sequence[Floats], quantity: Quantity, steps: Floats, critical: float
) -> tuple[float, float]:
    """Infinite on a side where the data set no limit. `steps` has a large change for each unknown, or infinity.

    `rivals` are other local minima within the limits. A search from the best alone would not find their valleys.
    """
    trial, (estimate, gradient) = squares.at(best), quantity(best)
    # Where the data say little, the natural steps keep the first probe within reach.
    variance = gradient @ squares.normal(trial).solver(squares.unknowns.is_known, steps**-2.0)(gradient)
    if not (variance > 0 and critical > 0):
        return np.nan, np.nan
    error, ridge = float(np.sqrt(variance)), squares.unknowns.ridge
    step = float(np.linalg.norm(gradient * np.where(np.isfinite(steps), steps, 0)))
    furthest = _FURTHEST * max(step, critical * error)

    def probe(side: float, distance: float, start: Floats) -> _Probe:
        tether = Tether(quantity, estimate + side * distance, (_SLACK * error) ** -2)
        tethered = replace(squares, tether=tether)
        found = min((tethered.minimum(each, 1e-5) for each in (start, *rivals)), key=lambda each: each.value)
        value = quantity(found.unknowns)[0]
        rise = found.value - tether.weight * (value - tether.target) ** 2 - trial.value
        return _Probe(distance, value, float(np.sqrt(max(rise, 0.0))), found.unknowns)

    def limit(side: float) -> float:
        inner = _Probe(0.0, estimate, 0.0, best)
        for rival in rivals:
            value, root = quantity(rival)[0], float(np.sqrt(max(squares.at(rival).value - trial.value, 0.0)))
            if root < critical and side * (value - estimate) > inner.distance:
                inner = _Probe(side * (value - estimate), value, root, rival)
        last, outer, distance = inner, None, inner.distance + critical * error
        for _ in range(_MOST_TRIES):
            before, last = last, probe(side, distance, inner.unknowns)
            is_near = abs(last.root - critical) < _NEAR_ENOUGH * critical
            is_stopped = abs(last.value - estimate) < distance / 2  # by a bound
            has_run_off = ridge @ last.unknowns**2 > 0.1 + 2 * ridge @ best**2
            if (last.root < critical or is_near) and (has_run_off or distance > furthest or (is_stopped and not outer)):
                return side * np.inf
            slope = (last.root - before.root) / (last.distance - before.distance)
            if is_near:
                share = (critical - last.root) / (before.root - last.root) if slope > 0 else 0.0
                return last.value + float(np.clip(share, -1, 1)) * (before.value - last.value)
            inner, outer = (last, outer) if last.root < critical else (inner, last)
            secant = distance + (critical - last.root) / slope if slope > 0 else np.inf
            if outer is None:
                distance = min(secant, 3 * distance)
            elif (gap := outer.distance - inner.distance) < 1e-6 * outer.distance:
                break
            else:
                is_inside = inner.distance + gap / 100 < secant < outer.distance - gap / 100
                distance = secant if is_inside else inner.distance + gap / 2
        return side * np.inf if outer is None else outer.value  # where the profile jumps, the wider side

    return limit(-1.0), limit(1.0)
