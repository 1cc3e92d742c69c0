"""A table's unrounded values under headings for people."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from splitplot.display.tables import Table, labelled_rows, plain_value, shown_columns
from splitplot.labelled import as_labelled, joined

# Any other key reads well with spaces between its words.
_HEADINGS = {
    "den_df": "Error df",
    "ss": "Sum of squares",
    "ms": "Mean square",
    "ems": "Expected mean square",
    "ddf": "Rule for df",
    "n": "Rows",
    "w": "Mauchly's W",
    "cv": "CV %",
    "chi_square": "Chi-square",
    "bartlett_p": "Bartlett's p",
    "p_adjusted": "Adjusted p",
    "greenhouse_geisser": "Greenhouse–Geisser",
    "huynh_feldt": "Huynh–Feldt",
    "p_greenhouse_geisser": "Greenhouse–Geisser p",
    "p_huynh_feldt": "Huynh–Feldt p",
    "given": "Your formula",
    "sed_min": "Least SED",
    "sed_max": "Greatest SED",
}
_WORDS = {word: word.upper() for word in ("f", "se", "sd", "sed", "lsd", "rmse", "aic", "bic")} | {
    "back": "back-transformed"
}
_SYMBOLS = ("df", "p", "t")


class ColumnKey(NamedTuple):
    key: str
    name: str | None = None  # of a factor, which is shown as it was typed


def sheet_rows(table: Table) -> tuple[dict[ColumnKey, str], list[dict[ColumnKey, Any]]]:
    """The headings and the rows. The table by strata ends in its total, and a column with nothing in it is left out."""
    rows = labelled_rows(table)
    if rows and {"stratum", "source", "df", "ss"} <= rows[0].keys():
        rows.append({"stratum": "Total", **{key: sum(row[key] or 0 for row in rows) for key in ("df", "ss")}})
    flat = [_flat(row) for row in _spread(rows)]
    of_pairs = {"estimate": "Difference", "se": "SED"} if rows and {"first", "second"} <= rows[0].keys() else {}
    # The keys of a field book are the user's own names, and its view shows them so.
    typed = {ColumnKey(column.heading) for column in shown_columns(table)}
    filled = typed | {field for row in flat for field, value in row.items() if value is not None}
    fields = dict.fromkeys(field for row in flat for field in row if field in filled)
    return {field: field.key if field in typed else _heading(field, _HEADINGS | of_pairs) for field in fields}, flat


def _spread(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A column for each entry of a matrix's row, and for each test under a covariance."""
    if rows and {"covariances", "correlations"} <= rows[0].keys():
        labels = [joined(", ", row["levels"].values()) for row in rows]
        return [
            {key: value for key, value in row.items() if not isinstance(value, list)}
            | {key: dict(zip(labels, row[key + "s"], strict=True)) for key in ("correlation", "covariance")}
            for row in rows
        ]
    if rows and {"aic", "tests"} <= rows[0].keys():
        return [
            {key: value for key, value in row.items() if key != "tests"}
            | {key: {test["term"]: test[key] for test in row["tests"]} for key in ("p", "f", "df", "den_df")}
            for row in rows
        ]
    return rows


def _flat(row: Mapping[str, Any]) -> dict[ColumnKey, Any]:
    return {
        ColumnKey(key, name): plain_value(item, as_labelled)
        for key, value in row.items()
        for name, item in (value.items() if isinstance(value, dict) else [(None, value)])
    }


def _heading(field: ColumnKey, known: Mapping[str, str]) -> str:
    words = known.get(field.key) or " ".join(_WORDS.get(word, word) for word in field.key.split("_"))
    if words not in _SYMBOLS:
        words = words[0].upper() + words[1:]
    if field.name is None:
        return words
    return as_labelled(field.name if field.key == "levels" else f"{words}: {field.name}")
