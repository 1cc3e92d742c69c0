"""A table of means, and all that can be asked of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, text_column
from splitplot.display.keywords import public
from splitplot.display.tables import Table, backed
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.comparisons import Comparisons
from splitplot.inference.contrasts import contrast_table, trend_table
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.margins import Margin
from splitplot.inference.multiplicity import TITLES
from splitplot.inference.scale import Scale
from splitplot.inference.seds import sed_table
from splitplot.inference.views import figures, gap_footnotes, interval_columns, label_columns

PAIRWISE = ("tukey", "lsd", "holm", "bonferroni")
AGAINST_CONTROL = ("dunnett", "lsd", "holm", "bonferroni")


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Means(Table):
    """A `Table` of means, with `levels`, `estimate`, `se`, `df`, `lower`, `upper` and `letters`. With `by`, each slice
    is compared on its own.

    Example:
        >>> import splitplot as sp
        >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
        >>> means = fit.means("date")
        >>> means["date"].tolist()
        ['none', 'oct07', 'sep01', 'sep20']
    """

    _margin: Margin

    def pairs(self, method: str = "tukey") -> Table:
        """Gives every difference between two means.

        Args:
            method: tukey, lsd, holm or bonferroni.

        Returns:
            A `Table` of `first`, `second`, `estimate`, `se`, `df`, `lower`, `upper` and `p`.

        Example:
            >>> import splitplot as sp
            >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
            >>> means = fit.means("date")
            >>> len(means.pairs())
            6
        """
        return backed(Comparisons(self._margin, _one_of(method, PAIRWISE)).table(), self._backing)

    def versus(self, control: object, method: str = "dunnett") -> Table:
        """Gives each mean minus the control's.

        Args:
            control: A level; with several factors, a dict or a tuple with a level of each.
            method: dunnett, lsd, holm or bonferroni.

        Returns:
            A `Table` of `first`, `second`, `estimate`, `se`, `df`, `lower`, `upper` and `p`.

        Example:
            >>> import splitplot as sp
            >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
            >>> means = fit.means("date")
            >>> means.versus("none")["se"].round(4).tolist()
            [0.0559, 0.0559, 0.0559]
        """
        cell = control_cell(self._margin, control)
        return backed(Comparisons(self._margin, _one_of(method, AGAINST_CONTROL), cell).table(), self._backing)

    def letters(self, method: str = "tukey") -> "Means":
        """Adds letters, which two means share exactly when `pairs` finds no difference.

        Args:
            method: tukey, lsd, holm or bonferroni.

        Returns:
            A `Means`.

        Example:
            >>> import splitplot as sp
            >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
            >>> means = fit.means("date")
            >>> means.letters()["letters"].tolist()
            ['a', 'ab', 'c', 'b']
        """
        return backed(means_table(self._margin, Comparisons(self._margin, _one_of(method, PAIRWISE))), self._backing)

    def contrast(self, weights: Mapping[Any, Any]) -> Table:
        """Gives contrasts of your own.

        Args:
            weights: From levels to weights; or from names to such dicts, for several. With several factors, a level
                is a tuple.

        Returns:
            A `Table` of `label`, `estimate`, `se`, `df`, `lower`, `upper` and `p`.

        Example:
            >>> import splitplot as sp
            >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
            >>> means = fit.means("date")
            >>> round(means.contrast({"sep01": 1, "none": -1})[0]["estimate"], 3)
            -0.442
        """
        if not isinstance(weights, Mapping) or not weights:
            raise SplitplotError('A contrast is a dict from levels to weights: {"none": 1, "sep01": -1}.')
        if all(isinstance(value, Mapping) for value in weights.values()):
            return backed(
                contrast_table(self._margin, {str(label): value for label, value in weights.items()}), self._backing
            )
        names = (":".join(map(str, key)) if isinstance(key, tuple) else key for key in weights)
        values = (f"{value:.4g}" if isinstance(value, float) else value for value in weights.values())
        label = ", ".join(f"{name}={value}" for name, value in zip(names, values, strict=True))
        return backed(contrast_table(self._margin, {label: weights}), self._backing)

    def trend(self) -> Table:
        """Gives linear and higher trends along a factor whose levels are numbers, however spaced.

        Returns:
            A `Table` of `label`, `estimate`, `se`, `df`, `lower`, `upper` and `p`.

        Example:
            >>> import splitplot as sp
            >>> fit = sp.analyze("yield ~ tillage*nitrogen + Error(block/(tillage + nitrogen))", sp.example("strips"))
            >>> fit.means("nitrogen").trend()[0]["label"]
            'linear'
        """
        return backed(trend_table(self._margin), self._backing)

    def seds(self) -> Table:
        """Gives each kind of standard error of a difference.

        Returns:
            A `Table` of `comparison`, `sed`, `df` and `lsd`.

        Example:
            >>> import splitplot as sp
            >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
            >>> means = fit.means("date")
            >>> round(means.seds()[0]["sed"], 4)
            0.0559
        """
        return backed(sed_table(self._margin), self._backing)


def margin_behind(means: Means) -> Margin:
    return means._margin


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
        if scale.classes:
            scale.classes.fill(rows)
        footnotes.append(scale.classes.footnote if scale.classes else _back_footnote(scale))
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
        back += scale.classes.columns(rows) if scale.classes else []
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
