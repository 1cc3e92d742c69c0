"""Tables across many analyses: their tests, and their residual variances."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from splitplot.diagnostics.checks.spread import bartlett
from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, number_column, p_column, text_column
from splitplot.display.tables import Table
from splitplot.inference.multiplicity import benjamini_hochberg
from splitplot.inference.views import label_columns, tests_view
from splitplot.workflows.many.entries import Entry


def summary_rows(entries: Sequence[Entry[Any]], *, fdr: bool) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for entry in entries:
        start = {"response": entry.response.name, "levels": entry.by, "n": entry.n, "method": entry.method}
        start["warning"] = ", ".join(dict.fromkeys(note.code for note in entry.warnings)) or None
        rows += [
            {**start, "term": test["term"], "df": test["df"], "den_df": test["den_df"], "f": test["f"], "p": test["p"]}
            for test in entry.tests
        ]
    families: dict[str, list[dict[str, Any]]] = {}
    for row in rows if fdr else ():
        families.setdefault(row["term"], []).append(row)
    for family in families.values():
        adjusted = benjamini_hochberg(np.array([row["p"] for row in family], dtype=float))
        for row, p in zip(family, adjusted.tolist(), strict=True):
            row["p_adjusted"] = p
    return rows


def summary_table(rows: Sequence[Row]) -> Table:
    footnote = "Adjusted is Benjamini and Hochberg's p-value, for each term across all of the analyses."
    return Table("Summary of the tests", rows, _summary_view, [footnote] if rows and "p_adjusted" in rows[0] else [])


def spread_rows(fits: Sequence[tuple[Entry[Any], Row]]) -> list[Row]:
    """Each variance has the df that its standard error implies, which for the strata are its own."""
    groups: dict[str, list[dict[str, Any]]] = {}
    for entry, row in fits:
        if row["variance"] and row["se"]:
            df = round(2 * (row["variance"] / row["se"]) ** 2, 8)
            spread = {
                "response": entry.response.name,
                "levels": entry.by,
                "variance": row["variance"],
                "df": df,
                "cv": row["cv"],
            }
            groups.setdefault(entry.response.name, []).append(spread)
    for rows in groups.values():
        variances, df = np.array([(row["variance"], row["df"]) for row in rows]).T
        p = bartlett(variances, df)[1] if len(rows) > 1 else np.nan
        for row in rows:
            row.update(ratio=row["variance"] / variances.min(), bartlett_p=p)
    return [row for rows in groups.values() for row in rows]


def spread_table(rows: Sequence[Row]) -> Table:
    footnote = (
        "Ratio is to the smallest. p is Bartlett's test that a response's variances are equal; it assumes "
        "normal errors. If they differ much, one analysis of all rows would have misleading standard errors."
    )
    return Table("Residual variances", rows, _spread_view, [footnote])


def _labels(rows: Sequence[Row]) -> list[Column]:
    levels = label_columns([row["levels"] for row in rows], list(rows[0]["levels"]), ditto=False)
    return [text_column("Response", [row["response"] for row in rows], ditto=True), *levels]


def _summary_view(rows: Sequence[Row]) -> list[Column]:
    adjusted = [p_column(rows, "p_adjusted", "Adjusted")] if "p_adjusted" in rows[0] else []
    last = "warning" if any(row["warning"] for row in rows) else "method"
    cells = [row[last] or "" for row in rows]
    methods = [text_column(last.capitalize(), cells)] * (last == "warning" or len(set(cells)) > 1)
    return [*_labels(rows), *tests_view(rows), *adjusted, df_column(rows, "n", "Rows"), *methods]


def _spread_view(rows: Sequence[Row]) -> list[Column]:
    firsts = text_column("", [row["response"] for row in rows], ditto=True).cells
    tests = p_column(rows, "bartlett_p").cells
    return [
        *_labels(rows),
        number_column("Variance", rows, "variance", digits.plain),
        df_column(rows),
        *([number_column("CV %", rows, "cv", lambda cv: f"{cv:.1f}")] if any(row["cv"] for row in rows) else []),
        number_column("Ratio", rows, "ratio", digits.statistic),
        Column("p", [test if first else "" for first, test in zip(firsts, tests, strict=True)]),
    ]
