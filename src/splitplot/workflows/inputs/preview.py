"""A table as it was read: its size, its columns and the notes on its reading."""

from typing import Any

from splitplot.data import Dataset
from splitplot.data.columns import encode
from splitplot.design.formula.arithmetic import backticked
from splitplot.display.notes import EDITED
from splitplot.workflows.inputs.edits.cells import numbers_less_words

MOST_COLUMNS, MOST_LEVELS = 300, 300


def preview_of(data: Dataset) -> dict[str, Any]:
    columns, notes = [], [note for note in data.notes if note.code != EDITED]  # the page lists changes by themselves
    for name in data.names[:MOST_COLUMNS]:
        try:
            coded = encode(data.cells(name))
        except TypeError:  # lists in the cells
            continue
        is_numeric = numbers_less_words(coded) > 0
        factor = data.try_factor(name) if len(coded.values) < MOST_LEVELS else None
        levels = factor.levels if factor else None
        columns.append({"name": name, "source": backticked(name), "levels": levels, "numeric": is_numeric})
        if factor and not is_numeric:  # labels that were kept apart are among the doubts
            notes += [note for note in factor.notes if note.code != "labels-kept-apart"]
    messages = list(dict.fromkeys(note.message for note in notes))
    return {"count": data.n_rows, "width": len(data.names), "columns": columns, "notes": messages}
