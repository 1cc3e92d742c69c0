"""Effective doses of a named curve, and their ratios, with profile limits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from splitplot.display.words import listing
from splitplot.models.curves.model import FittedCurve
from splitplot.postfit.decide.courses import Courses, Parameters, reaching_as_measured
from splitplot.postfit.decide.doses import EffectiveDose, EffectiveDoses, Potency

_MOST_PROFILED = 16  # curves, each pair of which takes a search for its limits


def doses_on_curves(courses: Courses, percents: Sequence[float]) -> EffectiveDoses:
    curves, scale, mean = _by_shape(courses), courses.analysis.scale, courses.model.mean
    wanted = dict.fromkeys([*percents, 50.0])
    doses = [{each: _dose(courses, curve, each, courses.reaching) for each in wanted} for curve in curves]
    first_shape, has_limits = len(courses.curve.levels), len(curves) <= _MOST_PROFILED
    potencies = [
        _potency(courses, (first, second), (one[50], other[50]), has_limits=has_limits)
        for (first, one), (second, other) in combinations(zip(curves, doses, strict=True), 2)
        if first.places[first_shape] != second.places[first_shape] or one[50].estimate != other[50].estimate
    ]
    result = EffectiveDoses(
        courses.column,
        [each[percent] for each in doses for percent in percents],
        potencies,
        f"of the curve's whole change in {scale.name}",
        "profile",
        f"in a typical {listing(unit.name for unit in mean.term.units)}" * bool(mean.random),
        f"With more than {_MOST_PROFILED} curves the ratios are given no limits." * (not has_limits),
    )
    if not scale.is_transformed:
        return result
    # These depend on a curve's levels too, so curves of one shape do not share them.
    reaching, name = partial(reaching_as_measured, courses.curve, scale), f"{scale.response.column} as measured"
    measured = [_dose(courses, curve, each, reaching) for curve in courses.model.curves for each in percents]
    other = replace(result, doses=measured, potencies=[], meaning=f"of the curve's whole change in {name}", scale=name)
    return replace(result, scale=scale.name, as_measured=other)


def _by_shape(courses: Courses) -> list[FittedCurve]:
    """Curves that differ only in their levels have the same effective doses, and count as one."""
    count, alike = len(courses.curve.levels), dict[tuple[int, ...], list[FittedCurve]]()
    factors = {name for each in courses.model.mean.parameters[count:] for name in each.factors}
    for curve in courses.model.curves:
        alike.setdefault(tuple(curve.places[count:].tolist()), []).append(curve)
    return [
        max(curves, key=lambda each: each.doses[1])._replace(
            levels={name: label for name, label in curves[0].levels.items() if name in factors},
            doses=(min(each.doses[0] for each in curves), max(each.doses[1] for each in curves)),
        )
        for curves in alike.values()
    ]


def _dose(
    courses: Courses, curve: FittedCurve, percent: float, reaching: Callable[[float, Parameters], Any]
) -> EffectiveDose:
    place = partial(reaching, 1 - percent / 100)
    if np.isnan(place(curve.parameters)):  # a level that cannot be turned back
        return EffectiveDose(percent, dict(curve.levels), np.nan, np.nan, np.nan, np.nan, courses.tried(*curve.doses))
    estimate, se, _, lower, upper = courses.profiled(place, curve)
    lower, upper = (estimate, estimate) if se == 0 else (lower, upper)  # its parameters are all known
    if courses.ruler.calculation:
        se *= float(np.diff(courses.back(estimate - 1e-4 * se, estimate + 1e-4 * se))[0]) / (2e-4 * se or 1)
    is_outside, open_sides = not curve.doses[0] <= estimate <= curve.doses[1], int(np.isinf([lower, upper]).sum())
    is_unreached = (
        any(name in courses.curve.levels for name in curve.unreached)  # so the whole change is unknown
        or open_sides == 2
        or (is_outside and bool(curve.unreached or open_sides))
        or (np.isnan(se) and open_sides > 0)
    )
    estimate, lower, upper = courses.back(estimate, lower, upper).tolist()
    estimate, se = (np.nan, np.nan) if is_unreached else (estimate, se)
    tried = courses.tried(*curve.doses)
    return EffectiveDose(percent, dict(curve.levels), estimate, se, lower, upper, tried, not is_unreached)


def _potency(
    courses: Courses, curves: Sequence[FittedCurve], halves: Sequence[EffectiveDose], *, has_limits: bool
) -> Potency:
    def log_half(parameters: Parameters) -> Any:
        return np.log(np.fmax(courses.ruler.back(courses.reaching(0.5, parameters)), 1e-300))

    (first, second), ratio, limits = halves, np.nan, [np.nan, np.nan]
    if first.estimate > 0 and second.estimate > 0:
        ratio = first.estimate / second.estimate
    if has_limits and ratio > 0:
        profiled = courses.model.profile(lambda a, b: log_half(a) - log_half(b), curves, courses.analysis.level)
        with np.errstate(over="ignore"):
            limits = np.exp([profiled.lower, profiled.upper]).tolist()
    return Potency(first.levels, second.levels, ratio, *limits)
