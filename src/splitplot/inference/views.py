"""The rows and columns that all tables of estimates share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.inference.distributions import t_critical, t_p
from splitplot.inference.estimates import Summary
from splitplot.inference.scale import Scale
from splitplot.results import digits
from splitplot.results.tables import Column, Row, number_column, text_column

Fields = list[dict[str, Any]]


def figures(summary: Summary, critical: Floats, p: Floats | None = None) -> Fields:
    margin = critical * summary.se
    columns = {**summary._asdict(), "lower": summary.estimate - margin, "upper": summary.estimate + margin}
    if p is not None:
        columns["p"] = p
    return [dict(zip(columns, row, strict=True)) for row in np.column_stack(list(columns.values())).tolist()]


def tested_figures(summary: Summary, level: float) -> Fields:
    """Each estimate with its own t interval and test."""
    return figures(summary, t_critical(level, summary.df), t_p(summary.t, summary.df))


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


def ratio_columns(rows: Sequence[Row]) -> list[Column]:
    form = digits.fixed(row["ratio"] for row in rows)
    return [
        number_column("Ratio", rows, "ratio", form),
        number_column("Lower", rows, "ratio_lower", form),
        number_column("Upper", rows, "ratio_upper", form),
        number_column("SED", rows, "se", precision(rows)),
        df_column(rows),
    ]


def df_column(rows: Sequence[Row], key: str = "df", heading: str = "df") -> Column:
    return number_column(heading, rows, key, digits.degrees)
