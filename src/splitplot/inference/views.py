"""The rows and columns that all tables of estimates share."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, number_column, p_column, text_column
from splitplot.inference.distributions.central import t_critical, t_p
from splitplot.inference.estimates import Summary
from splitplot.inference.scale import Scale

FEWEST_DF = 0.5  # below this a t quantile runs into the hundreds, and soon overflows
Fields = list[dict[str, Any]]


def figures(summary: Summary, critical: Floats, p: Floats | None = None) -> Fields:
    margin = np.where(summary.df >= FEWEST_DF, critical, np.nan) * summary.se
    columns = {"estimate": summary.estimate, "se": summary.se, "df": summary.df}
    columns |= {"lower": summary.estimate - margin, "upper": summary.estimate + margin}
    if p is not None:
        columns["p"] = p
    rows = [dict(zip(columns, row, strict=True)) for row in np.column_stack(list(columns.values())).tolist()]
    for at, bound in summary.bounds.items():
        rows[at] |= dict(zip(("lower", "upper"), bound.limits(critical[at]), strict=True)) | {"limit": bound.name}
    return rows


def tested_figures(summary: Summary, level: float) -> Fields:
    """Each estimate with its own t interval and test."""
    return figures(summary, t_critical(level, summary.df), t_p(summary.t, summary.df))


def gap_footnotes(rows: Sequence[Row]) -> list[str]:
    notes = []
    if sided := [row for row in rows if "limit" in row]:
        notes.append(
            "A row with no standard error rests on a treatment that is all at one end of the scale, so the data "
            "limit it on one side at most; the notes say more."
        )
        if any(np.isfinite(row["estimate"]) for row in sided):
            notes[-1] += " Where that treatment is only part of an average, the estimate gives it half an event."
    if any(np.isnan(row["se"]) and "limit" not in row for row in rows):
        notes.append("A dash marks what these data cannot estimate; the notes say why.")
    if any(row["df"] < FEWEST_DF for row in rows):
        notes.append("Below half a df the data set no useful limits, so none are given.")
    return notes


def ratio_fields(rows: Fields, scale: Scale) -> Fields:
    if scale.is_log:
        for name, key in (("ratio", "estimate"), ("ratio_lower", "lower"), ("ratio_upper", "upper")):
            for row, value in zip(rows, scale.ratio(np.array([row[key] for row in rows])).tolist(), strict=True):
                row[name] = value
    return rows


def label_columns(labels: Sequence[Mapping[str, str]], names: Sequence[str], *, ditto: bool) -> list[Column]:
    """With `ditto`, only the first of several columns leaves out a repeated label."""
    return [text_column(name, [row[name] for row in labels], ditto=ditto and at == 0) for at, name in enumerate(names)]


def precision(rows: Sequence[Row], decimals: int | None = None) -> digits.Format:
    """Estimates have the digits that their standard errors deserve, unless the user gave their decimals."""
    errors = [row["se"] for row in rows if row["se"] > 0]
    form = digits.stated(decimals, errors) or digits.by_precision(errors)
    return form or digits.fixed(row["estimate"] for row in rows)


def ratio_precision(rows: Sequence[Row]) -> digits.Format:
    """For ratios and their limits. A ratio's error is about half the way to its lower limit."""
    errors = [(row["ratio"] - row["ratio_lower"]) / 2 for row in rows if row.get("ratio") and row["ratio_lower"]]
    form = digits.by_precision(errors, fewest=2)
    return digits.clear_of(form or partial(digits.plain, significant=3), 0, 1)


def open_column(heading: str, rows: Sequence[Row], key: str, form: digits.Format | None = None) -> Column:
    """A row holds what is infinite as None, and its `limit` says which way."""
    column, end = number_column(heading, rows, key, form), key.rpartition("_")[2]
    ways = {"upper": "-inf", "lower": "inf"}
    shown = dict.fromkeys((*ways, "neither"), "inf" if end == "upper" else "-inf") if end in ways else ways
    cells = [
        shown.get(row.get("limit", ""), cell) if row.get(key, 0) is None else cell
        for row, cell in zip(rows, column.cells, strict=True)
    ]
    return Column(heading, cells)


def interval_columns(
    rows: Sequence[Row],
    estimate: str,
    error: str = "SE",
    form: digits.Format | None = None,
    decimals: int | None = None,
) -> list[Column]:
    error_form = digits.plain if form is digits.plain else digits.of_errors((row["se"] for row in rows), decimals)
    form = form or precision(rows, decimals)
    return [
        open_column(estimate, rows, "estimate", form),
        number_column(error, rows, "se", error_form),
        df_column(rows),
        open_column("Lower", rows, "lower", digits.clear_of(form, 0)),
        open_column("Upper", rows, "upper", digits.clear_of(form, 0)),
    ]


def ratio_columns(rows: Sequence[Row], heading: str) -> list[Column]:
    form = ratio_precision(rows)
    return [
        open_column(heading, rows, "ratio", form),
        number_column("Lower", rows, "ratio_lower", form),
        open_column("Upper", rows, "ratio_upper", form),
        number_column("SED", rows, "se", digits.of_errors(row["se"] for row in rows)),
        df_column(rows),
    ]


def tests_view(rows: Sequence[Row]) -> list[Column]:
    squares = [number_column("Sum of squares", rows, "ss")] if "ss" in rows[0] else []
    return [
        text_column("Term", [row["term"] for row in rows]),
        df_column(rows),
        df_column(rows, "den_df", "Error df"),
        *squares,
        number_column("F", rows, "f", digits.statistic),
        p_column(rows),
    ]
