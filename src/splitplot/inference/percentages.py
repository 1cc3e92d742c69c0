"""Each mean as a percentage of the control's, on the scale on which they were measured, with Fieller's limits.

Fieller's limits are the least and the greatest ratio within an ellipse around the two means, whose radius is t. That
form serves any transformation: the ellipse is drawn on the analysed scale, and its points are back-transformed. For a
logarithm it gives the usual limits of a ratio, and for a square root the squares of Fieller's.
"""

from collections.abc import Mapping, Sequence
from math import prod

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column
from splitplot.display.words import listing
from splitplot.inference.controls import against, places_of_controls
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.estimates import Estimates, Summary
from splitplot.inference.margins import Margin
from splitplot.inference.rules.rule import WideRule
from splitplot.inference.scale import Scale
from splitplot.inference.views import figures

_STEPS = np.linspace(-1, 1, 17)
_ZOOMS = 6  # each narrows the search around the ellipse eightfold, which leaves an error near 1e-10


def percent_fields(margin: Margin, controls: Mapping[str, object] | None) -> dict[str, list[float]]:
    """NaN with no control, or unless it is above zero and the mean is not below. An open limit is infinite."""
    ratios = np.full((3, len(margin.levels)), np.nan)
    if controls is not None:
        against(margin, controls)  # refuses a control that the design lacks
        ratios = ratios if margin.scale.classes else _ratios(margin, controls)  # ordered classes are no amounts
    percent, lower, upper = 100 * ratios
    columns = {
        "percent_of_control": percent,
        "percent_of_control_lower": lower,
        "percent_of_control_upper": upper,
        "percent_reduction": 100 - percent,
        "percent_reduction_lower": 100 - upper,
        "percent_reduction_upper": 100 - lower,
    }
    return {key: values.tolist() for key, values in columns.items()}


@np.errstate(all="ignore")
def _ratios(margin: Margin, controls: Mapping[str, object]) -> Floats:
    """[estimate, lower or upper, mean]."""
    count, scale = len(margin.levels), margin.scale
    joint, bases, sole = _with_controls(margin, controls)
    summary, result = joint.summary(), np.full((3, count), np.nan)
    measured = scale.back(summary.estimate)
    measured = np.where(np.abs(measured) < 1e-12 * np.fmax.reduce(np.abs(measured)), 0, measured)  # rounding error
    if not scale.is_signed:  # an adjustment for lost plots can take a mean of zeros just below zero
        measured = measured.clip(0)
    means = np.flatnonzero((bases >= 0) & (measured[:count] >= 0) & (measured[bases] > 0))
    result[0, means] = measured[means] / measured[bases[means]]
    result[:, np.intersect1d(means, sole)] = 1
    means = np.setdiff1d(means, sole)
    is_bounded = np.isin([means, bases[means]], list(summary.bounds)).any(axis=0)
    if len(usual := means[~is_bounded]):
        result[1:, usual] = _fieller(joint, summary, usual, bases[usual], scale, margin.level)
    if len(bounded := means[is_bounded]):
        rows = figures(summary, t_critical(margin.level, summary.df))
        limits = scale.back(np.array([[row[key] for row in rows] for key in ("estimate", "lower", "upper")]))
        result[1:, bounded] = _from_limits(limits[:, bounded], limits[:, bases[bounded]])
    return result


def _with_controls(margin: Margin, controls: Mapping[str, object]) -> tuple[Estimates, Ints, Ints]:
    """The means, followed by any averages of controls; the place of each mean's control, or −1; any sole controls."""
    places, count = places_of_controls(margin, controls), len(margin.levels)
    is_control = np.all([np.isin(margin.compared_levels[:, at], each) for at, each in enumerate(places)], axis=0)
    size, bases, parts = prod(map(len, places)), np.full(count, -1), list[Ints]()
    for members in margin.slices:
        if is_control[members].sum() == size:
            bases[members] = count + len(parts)
            parts.append(members[is_control[members]])
    if size == 1:
        single = np.flatnonzero(is_control)
        return margin.estimates, np.where(bases < 0, -1, single[(bases - count).clip(0)]), single
    columns = np.concatenate([np.arange(count), *parts])
    rows = np.append(np.arange(count), np.repeat(count + np.arange(len(parts)), size))
    return _combined(margin.estimates, rows, columns, np.where(rows < count, 1, 1 / size)), bases, np.arange(0)


def _combined(estimates: Estimates, rows: Ints, columns: Ints, weights: Floats) -> Estimates:
    """By a matrix with these entries."""
    shape = (int(rows.max()) + 1, len(estimates.values))
    if isinstance(estimates.rule, WideRule):
        from scipy.sparse import csr_array

        return estimates.mapped(csr_array((weights, (rows, columns)), shape))
    matrix = np.zeros(shape)
    matrix[rows, columns] = weights
    return estimates.mapped(matrix)


def _fieller(joint: Estimates, summary: Summary, means: Ints, bases: Ints, scale: Scale, level: float) -> Floats:
    """[lower or upper, mean]. The df are those of the mean less the estimated ratio times the control."""
    mean, base, base_se = summary.estimate[means], summary.estimate[bases], summary.se[bases]
    sed = joint.differences(means, bases).se
    correlation = np.clip((summary.se[means] ** 2 - base_se**2 - sed**2) / (2 * base_se * sed), -1, 1)
    slopes = [scale.back(at + 1e-4 * sed) - scale.back(at - 1e-4 * sed) for at in (mean, base)]
    weights = np.array([slopes[0], -slopes[1] * scale.back(mean) / scale.back(base)])
    weights = np.nan_to_num(weights / np.abs(weights).max(axis=0), nan=1.0)
    tangents = _combined(joint, np.tile(np.arange(len(means)), 2), np.append(means, bases), weights.ravel())
    t = t_critical(level, tangents.summary().df)
    # Angles, unlike ratios, stay in order as the control passes through zero.
    centre, sides = np.arctan2(scale.back(mean), scale.back(base)), np.array([[-1.0], [1.0]])
    best, width = np.zeros((2, len(means))), np.pi
    for _ in range(_ZOOMS):
        around = best + width * _STEPS[:, None, None]
        moved = t * base_se * np.cos(around)
        gap = t * sed * (correlation * np.cos(around) + np.sqrt(1 - correlation**2) * np.sin(around))
        top, bottom = (np.nan_to_num(scale.back(at), nan=-np.inf) for at in (mean + moved + gap, base + moved))
        turned = sides * ((np.arctan2(top, bottom) - centre + np.pi) % (2 * np.pi) - np.pi)
        best, width = best + width * _STEPS[turned.argmax(axis=0)], width / 8
    angles = centre + sides * turned.max(axis=0)
    limits = np.where(sides * angles < np.pi / 2 - 1e-9, np.tan(angles).round(14) + 0.0, sides * np.inf)
    return np.where(np.isnan(t * correlation), np.nan, limits)


def _from_limits(mean: Floats, base: Floats) -> Floats:
    """Fieller's equation for a mean with no standard error, such as a count that is zero throughout.

    Each is [estimate, lower or upper, mean]. The variances are recovered from the limits (Donner and Zou's MOVER).
    """
    product = mean[0] * base[0]
    # Each is the square of an estimate, less that of its distance from a limit.
    (low, high), (base_low, base_high) = (each[1:] * (2 * each[0] - each[1:]) for each in (mean, base))
    lower = np.where(low == 0, 0, low / (product + np.sqrt(product**2 - low * base_high)))
    upper = np.where(base_low == 0, np.inf, (product + np.sqrt(product**2 - high * base_low)) / base_low)
    return np.array([lower, upper])


def shows_percents(scale: Scale, rows: Sequence[Row]) -> bool:
    """Of a table of means. They mean nothing for a response, such as a change, that has values below zero."""
    return not scale.is_signed and any(not np.isnan(row["percent_of_control"]) for row in rows)


def possible(key: str, limit: float) -> float:
    """A limit as it is printed: no mean is less than 0% of the control's, and so no reduction is over 100%."""
    return float(np.minimum(limit, 100) if key == "percent_reduction" else np.maximum(limit, 0))


def percent_footnote(margin: Margin, controls: Mapping[str, object], fields: Mapping[str, list[float]]) -> str:
    pooled, cell = against(margin, controls)
    named = listing((axis.labels[at] for axis, at in zip(pooled.compared, cell, strict=True)), "with")
    is_turned = margin.scale.is_transformed and not margin.scale.is_identity_link
    where = " in the same slice" * bool(margin.slicing) + ", after back-transforming" * is_turned
    text = (
        f"% is of the control ({named}){where}, with Fieller's {digits.percent(margin.level)} limits, which make no "
        "allowance for the number of means."
    )
    if any(limit < 0 for limit in fields["percent_of_control_lower"]):
        text += " They are cut where a mean would fall below zero."
    if np.isinf(fields["percent_of_control_upper"]).any():
        text += " A limit is open where the data set none, as when the control is not shown to be above zero."
    if np.isnan(fields["percent_of_control"]).any():
        text += " It needs two means that can be estimated, and a control above zero."
    return text


def percent_columns(rows: Sequence[Row], *, as_reduction: bool) -> list[Column]:
    key, form = "percent_reduction" if as_reduction else "percent_of_control", "{:z.1f}".format
    columns = [number_column("% of control", rows, "percent_of_control", form)]
    columns += [number_column("% reduction", rows, key, form)] * as_reduction
    for heading, end in (("from", "lower"), ("to", "upper")):
        limits = [{end: possible(key, row[f"{key}_{end}"])} for row in rows]
        cells = list(number_column(heading, limits, end, form).cells)
        for at, row in enumerate(rows):
            if row["percent_of_control_lower"] == row["percent_of_control_upper"] == 100:
                cells[at] = ""
            elif np.isinf(limits[at][end]):
                cells[at] = "open"
        columns.append(Column(heading, cells))
    return columns
