"""A table of means, and all that can be asked of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from splitplot.errors import SplitplotError
from splitplot.inference.comparisons import Comparisons
from splitplot.inference.contrasts import contrast_table, trend_table
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.margins import Margin
from splitplot.inference.multiplicity import TITLES
from splitplot.inference.scale import Scale
from splitplot.inference.seds import sed_table
from splitplot.inference.views import figures, gap_footnotes, interval_columns, label_columns
from splitplot.results import digits
from splitplot.results.columns import Column, Row, number_column, text_column
from splitplot.results.tables import Table
from splitplot.results.words import listing

PAIRWISE = ("tukey", "lsd", "holm", "bonferroni")
AGAINST_CONTROL = ("dunnett", "lsd", "holm", "bonferroni")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Means(Table):
    """Means with their standard errors and intervals. With `by`, each slice is compared on its own."""

    _margin: Margin

    def pairs(self, method: str = "tukey") -> Table:
        """Every difference between two means: by `tukey`, `lsd`, `holm` or `bonferroni`."""
        return Comparisons(self._margin, _one_of(method, PAIRWISE)).table()

    def versus(self, control: object, method: str = "dunnett") -> Table:
        """Each mean minus the control's: by `dunnett`, `lsd`, `holm` or `bonferroni`.

        With several factors, `control` is a dict or a tuple with a level of each.
        """
        cell = control_cell(self._margin, control)
        return Comparisons(self._margin, _one_of(method, AGAINST_CONTROL), cell).table()

    def letters(self, method: str = "tukey") -> "Means":
        """These means with letters: two share a letter exactly when `pairs(method)` finds no difference."""
        return means_table(self._margin, Comparisons(self._margin, _one_of(method, PAIRWISE)))

    def contrast(self, weights: Mapping[Any, Any]) -> Table:
        """`{"none": 1, "sep01": -1}`, or several by name: `{"early cut": {...}, "late cut": {...}}`.

        With several factors, a key is a tuple with a level of each.
        """
        if not isinstance(weights, Mapping) or not weights:
            raise SplitplotError('A contrast is a dict from levels to weights: {"none": 1, "sep01": -1}.')
        if all(isinstance(value, Mapping) for value in weights.values()):
            return contrast_table(self._margin, {str(label): value for label, value in weights.items()})
        names = (":".join(map(str, key)) if isinstance(key, tuple) else key for key in weights)
        values = (f"{value:.4g}" if isinstance(value, float) else value for value in weights.values())
        label = ", ".join(f"{name}={value}" for name, value in zip(names, values, strict=True))
        return contrast_table(self._margin, {label: weights})

    def trend(self) -> Table:
        """Linear, quadratic and higher trends along a factor whose levels are numbers, however spaced."""
        return trend_table(self._margin)

    def seds(self) -> Table:
        """Each kind of standard error of a difference, with its df and least significant difference."""
        return sed_table(self._margin)


def control_cell(margin: Margin, control: object) -> list[int]:
    axes = margin.compared
    if isinstance(control, Mapping):
        control = tuple(control[axis.name] for axis in axes if axis.name in control)
    labels = control if isinstance(control, tuple) else (control,)
    if len(labels) != len(axes):
        raise SplitplotError(f"The control needs one level of each of {listing(a.name for a in axes)}.")
    cell = [axis.position(label) for axis, label in zip(axes, labels, strict=True)]
    if not (margin.compared_levels == cell).all(axis=1).any():
        raise SplitplotError(f"The design has no {listing(labels, 'with')}. Name a control that it has.")
    return cell


def means_table(margin: Margin, lettered: Comparisons | None = None) -> Means:
    summary, scale = margin.estimates.summary(), margin.scale
    letters = lettered.letters() if lettered else [None] * len(margin.levels)
    numbers = figures(summary, t_critical(margin.level, summary.df))
    rows = [
        {"term": margin.term, "levels": labels, **row, "letters": text}
        for labels, row, text in zip(margin.labels, numbers, letters, strict=True)
    ]
    level = digits.percent(margin.level)
    footnotes = [f"Lower and Upper are {level} confidence limits."]
    if margin.basis:
        footnotes[0] += f" Means are {margin.basis}."
    if scale.is_transformed:
        for key in ("estimate", "lower", "upper"):
            for row, value in zip(rows, scale.back(np.array([row[key] for row in rows])).tolist(), strict=True):
                row[f"back_{key}"] = value
        footnotes.append(_back_footnote(scale))
    if lettered and any(letters):
        within = " in one slice" if margin.slicing else ""
        alpha = digits.percent(1 - margin.level)
        footnotes.append(
            f"Means{within} that share a letter are not shown to differ at {alpha} ({TITLES[lettered.method]})."
        )
    if lettered and any(text is None for text in np.array(letters)[~np.isnan(summary.estimate)]):
        footnotes.append("Letters are left out where some of the means cannot be compared.")
    footnotes += gap_footnotes(rows)
    title = f"Means of {scale.response.name} for {margin.subject}"
    return Means(title, rows, partial(_view, margin), footnotes, _margin=margin)


def _back_footnote(scale: Scale) -> str:
    if scale.is_link:
        exposure = " at an offset of 0 (an exposure of 1)" * scale.has_offset
        return (
            f"Each is for a typical unit{exposure}. Averages and standard errors are on the scale of the {scale.name}."
        )
    kind = "geometric means" if scale.is_log and not scale.response.shift else "back-transformed means"
    below = "; they lie below the plain averages" * (scale.is_log or scale.response.function == "sqrt")
    return f"On the right are the {kind} of {scale.response.column}, with their limits{below}."


def _view(margin: Margin, rows: Sequence[Row]) -> list[Column]:
    names = [axis.name for axis in margin.axes]
    columns = label_columns([row["levels"] for row in rows], names, ditto=len(names) > 1)
    scale, analysed = (
        margin.scale,
        interval_columns(rows, margin.scale.name.capitalize() if margin.scale.is_link else "Mean"),
    )
    if scale.is_transformed:
        form = digits.fixed(row["back_estimate"] for row in rows)
        headings = (scale.back_name, *(("Lower", "Upper") if scale.is_link else ("from", "to")))
        back = [
            number_column(text, rows, f"back_{key}", form)
            for text, key in zip(headings, ("estimate", "lower", "upper"), strict=True)
        ]
        columns += back + analysed[:3] if scale.is_link else analysed + back
    else:
        columns += analysed
    if any(row["letters"] for row in rows):
        columns.append(text_column("Letters", [row["letters"] for row in rows]))
    return columns


def _one_of(method: str, known: Sequence[str]) -> str:
    method = str(method).lower()
    if method not in known:
        raise SplitplotError(f"The method here is {listing(known, 'or')}, not {method!r}.")
    return method
