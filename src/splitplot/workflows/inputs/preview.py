"""A table as it was read, with the cells that are in doubt."""

from typing import Any

import numpy as np

from splitplot.arrays import Bools
from splitplot.data import Dataset
from splitplot.data.cells import MISSING, spell
from splitplot.data.columns import encode
from splitplot.data.numerals import is_ambiguous, is_number
from splitplot.design.formula.arithmetic import backticked
from splitplot.errors import SplitplotError

MOST_ROWS, MOST_COLUMNS, MOST_LEVELS = 200, 300, 300
_MOST_DOUBTS = 8  # messages; the cells of the rest are still marked
_MOST_DOUBTFUL_ROWS = 100  # that are shown beyond the first rows


def preview_of(data: Dataset) -> dict[str, Any]:
    """A cell is its text and its state: `doubt`, `missing` or none."""
    names, columns, cells, notes = data.names[:MOST_COLUMNS], [], [], [note.message for note in data.notes]
    all_doubts: list[str] = []
    doubtful = np.zeros(data.n_rows, dtype=bool)
    for name in names:
        try:
            coded = encode(data.cells(name))
        except TypeError:  # lists in the cells
            continue
        texts = [*map(spell, coded.values), ""]
        is_missing = np.array([text.casefold() in MISSING for text in texts])
        column, is_doubted, doubts = _judged(data, name, texts, is_missing, np.bincount(coded.codes % len(texts)))
        columns.append(column)
        all_doubts += doubts
        doubtful |= is_doubted[coded.codes]
        cells.append((texts, np.where(is_doubted, "doubt", np.where(is_missing, "missing", "")).tolist(), coded.codes))
    rows = np.union1d(np.arange(min(data.n_rows, MOST_ROWS)), np.flatnonzero(doubtful)[:_MOST_DOUBTFUL_ROWS])
    return {
        "count": data.n_rows,
        "width": len(data.names),
        "columns": columns,
        "rows": [
            {"number": number, "cells": [(texts[codes[row]], states[codes[row]]) for texts, states, codes in cells]}
            for row, number in zip(rows.tolist(), data.row_numbers(rows).tolist(), strict=True)
        ],
        "notes": list(dict.fromkeys(notes)),
        "doubts": list(dict.fromkeys(all_doubts))[:_MOST_DOUBTS],
    }


def _judged(
    data: Dataset, name: str, texts: list[str], is_missing: Bools, counts: Any
) -> tuple[dict[str, Any], Bools, list[str]]:
    """What the column is, which of its distinct cells are in doubt, and why."""
    is_figure = np.array([is_number(text) for text in texts])
    counts = np.pad(counts, (0, len(texts) - len(counts)))
    column: dict[str, Any] = {"name": name, "source": backticked(name), "levels": None}
    column["numeric"] = bool(counts[is_figure].sum() > counts[~is_figure & ~is_missing].sum())
    is_doubted, doubts = np.zeros(len(texts), dtype=bool), []
    try:
        if column["numeric"]:
            data.numbers(name)
        elif (factor := data.factor(name)).notes:
            doubts = [note.message for note in factor.notes]
            is_doubted = np.array([bool(text) and any(f"'{text}'" in doubt for doubt in doubts) for text in texts])
    except SplitplotError as refusal:
        doubts = [str(refusal)]
        is_doubted = ~is_figure & ~is_missing if column["numeric"] else np.array([f"'{t}'" in doubts[0] for t in texts])
        if not is_doubted.any():
            is_doubted = np.array([is_number(text) and is_ambiguous(text) for text in texts])
    if len(texts) <= MOST_LEVELS and (usable := data.try_factor(name)):
        column["levels"] = usable.levels
    return column, is_doubted, doubts
