"""The rows and columns that all tables of estimates share."""

from collections.abc import Mapping, Sequence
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
    columns = {**summary._asdict(), "lower": summary.estimate - margin, "upper": summary.estimate + margin}
    if p is not None:
        columns["p"] = p
    return [dict(zip(columns, row, strict=True)) for row in np.column_stack(list(columns.values())).tolist()]


def tested_figures(summary: Summary, level: float) -> Fields:
    """Each estimate with its own t interval and test."""
    return figures(summary, t_critical(level, summary.df), t_p(summary.t, summary.df))


def gap_footnotes(rows: Sequence[Row]) -> list[str]:
    notes = []
    if any(np.isnan(row["se"]) for row in rows):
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


def precision(rows: Sequence[Row]) -> digits.Format:
    """Estimates are shown to the third digit of their standard error."""
    errors = [row["se"] for row in rows if row["se"] > 0]
    return digits.fixed(errors, 3) if errors else digits.fixed(row["estimate"] for row in rows)


def interval_columns(
    rows: Sequence[Row], estimate: str, error: str = "SE", form: digits.Format | None = None
) -> list[Column]:
    form = form or precision(rows)
    return [
        number_column(estimate, rows, "estimate", form),
        number_column(error, rows, "se", form),
        df_column(rows),
        number_column("Lower", rows, "lower", form),
        number_column("Upper", rows, "upper", form),
    ]


def ratio_columns(rows: Sequence[Row], heading: str) -> list[Column]:
    form = digits.fixed(row["ratio"] for row in rows)
    return [
        number_column(heading, rows, "ratio", form),
        number_column("Lower", rows, "ratio_lower", form),
        number_column("Upper", rows, "ratio_upper", form),
        number_column("SED", rows, "se", precision(rows)),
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
