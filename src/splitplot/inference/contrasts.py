"""The user's own contrasts among means, and polynomial trends."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data.amounts import amounts
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, p_column, text_column
from splitplot.display.tables import Table
from splitplot.display.words import did_you_mean, listing
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Axis, Margin
from splitplot.inference.views import (
    Fields,
    gap_footnotes,
    interval_columns,
    label_columns,
    open_column,
    ratio_fields,
    ratio_precision,
    tested_figures,
)
from splitplot.labelled import as_labelled, labelled, term_name

DEGREES = ("linear", "quadratic", "cubic", "quartic")

Weights = Mapping[Any, float]


def contrast_table(margin: Margin, named: Mapping[str, Weights]) -> Table:
    """Each contrast in each slice that has all of its levels."""
    rows: Fields = []
    for text, weights in named.items():
        cells, values = _checked(margin, weights)
        label = _with_labels(margin, text, cells, values)
        made, is_ratio = 0, values.min() < 0 and abs(values[values > 0].sum() - 1) < 1e-9
        for members in margin.slices:
            hits = (margin.compared_levels[members] == cells[:, None]).all(axis=-1)
            if hits.any(axis=1).all():
                contrast_rows = _rows(margin, members, [label], (values @ hits)[None])
                rows += ratio_fields(contrast_rows, margin.scale) if is_ratio else contrast_rows
                made += 1
        if not made:
            raise SplitplotError(f"The levels of '{label}' never occur together. Contrast levels that do.")
    footnotes = [_unadjusted(margin), *gap_footnotes(rows)]
    if any("ratio" in row for row in rows):
        kind = margin.scale.ratio_name.lower() if margin.scale.is_link else "ratio of the geometric means"
        footnotes.append(f"Ratio is the {kind}, for weights that add up to 1 on each side.")
    return Table(
        f"Contrasts of {margin.subject}", rows, partial(_view, margin, "Contrast"), footnotes, _kind="contrasts"
    )


def _with_labels(margin: Margin, text: str, cells: Ints, values: Floats) -> str:
    """A contrast that has no name but its weights, `none=1, sep01=-1`, is spelled again with its levels' labels."""
    levels = [term_name([axis.labels[at] for axis, at in zip(margin.compared, cell, strict=True)]) for cell in cells]
    if text.count("=") < len(levels) or all(as_labelled(level) == level for level in levels):
        return text
    return labelled(
        text, ", ".join(f"{as_labelled(level)} = {value:.4g}" for level, value in zip(levels, values, strict=True))
    )


def numeric_axis(margin: Margin) -> Axis | None:
    """The factor along which trends run: the last that has numbers for levels, and three of them if any has.

    Plain numbers come before `30%`, and that before `N30`, since `V1` and `V2` may be no more than names.
    """
    numeric = [axis for axis in margin.compared if axis.values is not None]
    if not numeric:
        read = (replace(axis, values=amounts(axis.labels)) for axis in margin.compared)
        numeric = [axis for axis in read if axis.values is not None]
        numeric = [axis for axis in numeric if not axis.labels[-1][0].isalpha()] or numeric
    return max(reversed(numeric), key=lambda axis: len(axis.labels) > 2, default=None)


def trend_table(margin: Margin) -> Table:
    axis = numeric_axis(margin)
    if axis is None or axis.values is None:
        raise SplitplotError(
            f"A trend needs levels that are numbers, and those of {listing(a.name for a in margin.compared)} "
            "are not. Label them by their amounts, all in one unit (0, 60, 120 or 10%, 30%, 50%), "
            f"or give your own weights with {flag('contrast')}."
        )
    if len(set(axis.values)) < len(axis.values):
        raise SplitplotError(f"Two levels of {axis.name} are the same number. Spell them alike for a trend.")
    along = next(each for each in margin.compared if each.name == axis.name)
    margin = margin.sliced_except(along)
    estimable = np.isfinite(margin.estimates.summary().estimate)
    rows: Fields = []
    for members in margin.slices:
        if len(members := members[estimable[members]]) < 2:
            continue
        weights, rest = polynomials(axis.values[margin.compared_levels[members, 0]], len(DEGREES))
        rows += _rows(margin, members, DEGREES[: len(weights)], weights)
        if len(rest):
            test = margin.estimates.test(_spread(margin, members, rest))
            blank = dict.fromkeys(("estimate", "se", "lower", "upper"), np.nan)
            joint = {"df": test.den_df, "p": test.p, "f": test.f, "num_df": test.df}
            rows.append({**rows[-1], **blank, "label": "remainder", **joint})
    footnotes = [
        f"Linear is the slope of the best line through the means, per unit of {axis.name}. Quadratic is the "
        "multiple of its square in the best parabola, and so on. Every mean counts equally.",
        _unadjusted(margin),
    ]
    if along.values is None:
        read = (f"{label} as {value:.15g}" for label, value in zip(axis.labels, axis.values, strict=True))
        footnotes.append(f"The labels are read as amounts: {listing(read)}. If they are only names, ignore the trends.")
    if any(row["label"] == "remainder" for row in rows):
        footnotes.append("Remainder is the F test of all higher degrees together.")
    if not estimable.all():
        footnotes.append("A trend leaves out the means that cannot be estimated.")
    return Table(f"Trends in {margin.subject}", rows, partial(_view, margin, "Trend"), footnotes, _kind="trends")


def trend_interactions(margin: Margin) -> dict[str, float]:
    """The p of the F tests that the linear and the quadratic trend are the same at each level of the other factor.

    There are none unless every combination has a mean.
    """
    axis = numeric_axis(margin)
    if axis is None or axis.values is None or not 2 < len(set(axis.values)) == len(axis.values):
        return {}
    margin = margin.sliced_except(next(each for each in margin.compared if each.name == axis.name))
    count = len(margin.slices)
    if count < 2 or np.isfinite(margin.estimates.summary().estimate).sum() < count * len(axis.values):
        return {}
    differences = np.eye(count)[1:] - np.eye(count)[:1]
    return {
        label: margin.estimates.test(np.kron(differences, weights / np.abs(weights).max())).p
        for label, weights in zip(DEGREES, polynomials(axis.values, 2)[0], strict=False)
    }


def polynomials(points: Floats, most: int) -> tuple[Floats, Floats]:
    """Weights that give each degree's leading coefficient, and an orthonormal basis of what is left."""
    degree, spread = min(most, len(points) - 1), np.ptp(points)
    powers = np.vander((points - points.mean()) / spread, degree + 1, increasing=True)
    q, r = np.linalg.qr(powers, mode="complete")
    leading = r.diagonal() * spread ** np.arange(degree + 1)
    return (q[:, : degree + 1] / leading).T[1:], q[:, degree + 1 :].T


def _checked(margin: Margin, weights: Weights) -> tuple[Ints, Floats]:
    cells = np.array([_cell(margin, key) for key in weights], dtype=np.intp)
    try:
        values = np.array(list(weights.values()), dtype=float)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not np.isfinite(values).all() or not values.any():
        raise SplitplotError("A contrast needs numbers as weights, not all zero: none=1, sep01=-1.")
    if len(np.unique(cells, axis=0)) < len(cells):
        raise SplitplotError("A contrast names one level twice. Give each level one weight.")
    is_average = values.min() >= 0 and abs(values.sum() - 1) < 1e-9
    if abs(values.sum()) > 1e-9 * np.abs(values).sum() and not is_average:
        raise SplitplotError(
            f"The weights of a contrast must add up to 0, and these add up to {values.sum():.6g}. "
            "Check them, and write a third as 1/3."
        )
    return cells, values


def _cell(margin: Margin, key: object) -> list[int]:
    """A label, or a tuple of them; labels joined by colons are looked up whole, never split."""
    axes = margin.compared
    parts = key if isinstance(key, tuple) else (key,)
    if len(parts) == len(axes):
        return [axis.position(part) for axis, part in zip(axes, parts, strict=True)]
    joined = {
        tuple(cell): ":".join(axis.labels[at] for axis, at in zip(axes, cell, strict=True))
        for cell in margin.compared_levels.tolist()
    }
    matches = [cell for cell, text in joined.items() if text == key]
    if len(matches) != 1:
        offer = did_you_mean(str(key), list(joined.values()), "combinations")
        raise SplitplotError(f"'{key}' does not name one combination of {margin.subject}. {offer}")
    return list(matches[0])


def _spread(margin: Margin, members: Ints, weights: Floats) -> Floats:
    rows = np.zeros((len(weights), len(margin.levels)))
    rows[:, members] = weights
    return rows


def _rows(margin: Margin, members: Ints, labels: Sequence[str], weights: Floats) -> Fields:
    # Estimability is judged on weights of order one, whatever the units of the contrast.
    size = np.abs(weights).max(axis=1)
    summary = margin.estimates.mapped(_spread(margin, members, weights / size[:, None])).summary()
    summary = summary.times(size)
    return [
        {"term": margin.term, "label": label, "levels": margin.slice_labels(members), **row}
        for label, row in zip(labels, tested_figures(summary, margin.level), strict=True)
    ]


def _unadjusted(margin: Margin) -> str:
    scale = f", on the scale of {margin.scale.name}" if margin.scale.is_transformed else ""
    return f"Each has its own {digits.percent(margin.level)} interval and p-value, unadjusted{scale}."


def _view(margin: Margin, heading: str, rows: Sequence[Row]) -> list[Column]:
    columns = [
        *label_columns([row["levels"] for row in rows], [axis.name for axis in margin.slicing], ditto=True),
        text_column(heading, [row["label"] for row in rows]),
        *(
            interval_columns(rows, "Estimate", form=digits.plain)
            if heading == "Trend"
            else interval_columns(rows, "Estimate", decimals=margin.scale.decimals)
        ),
        p_column(rows),
    ]
    if any("ratio" in row for row in rows):
        keys = {"Ratio": "ratio", "from": "ratio_lower", "to": "ratio_upper"}
        columns += [open_column(name, rows, key, ratio_precision(rows)) for name, key in keys.items()]
    return columns
