"""`--wide week=wk1,wk2`: which columns hold the response, and the level that each stands for."""

from collections.abc import Mapping

import numpy as np

from splitplot.api.options import Settings, pairs_of
from splitplot.data import Dataset
from splitplot.data.cells import spell
from splitplot.data.wide import Stacked
from splitplot.design.formula import parse
from splitplot.errors import SplitplotError

_EXAMPLE = "week=wk1,wk2"


def stacked(data: Dataset, wide: Settings, formula: str) -> Dataset:
    """The formula's response gives the values their name."""
    pairs = pairs_of(wide, "wide", _EXAMPLE)
    if not pairs:
        return data
    if len(pairs) > 1:
        raise SplitplotError(f"--wide takes one factor. List all its columns together: --wide {_EXAMPLE}.")
    factor, listed = pairs[0]
    named = [(data.resolve(column), label) for column, label in _columns(listed, data)]
    columns = {column: spell(column if label is None else label) for column, label in named}
    if len(set(columns.values()) - {""}) < max(len(named), 2) or not factor.strip():
        raise SplitplotError(
            f"--wide needs a name and two or more different columns, each with a level of its own: --wide {_EXAMPLE}."
        )
    responses = parse(formula).responses
    if len({name for response in responses for name in response.columns}) != 1 or any(
        response.failures for response in responses
    ):
        raise SplitplotError(
            "With --wide the columns hold one response. Write a name for it before the ~, as in "
            f'"score ~ {factor}", with no dot, + or cbind().'
        )
    return Stacked(data, spell(factor), columns, responses[0].columns[0])


def _columns(listed: object, data: Dataset) -> list[tuple[str, object]]:
    """Each column with its level, or None where its name is the level."""
    if isinstance(listed, Mapping):
        return [(spell(column), label) for column, label in listed.items()]
    if not isinstance(listed, str):
        if not isinstance(listed, list | tuple | range) and np.ndim(listed) != 1:  # type: ignore[arg-type]
            raise SplitplotError(f"wide takes a factor and its columns: {{'week': ['wk1', 'wk2']}}, not {listed!r}.")
        return [(spell(column), None) for column in listed]  # type: ignore[attr-defined]
    found: list[tuple[str, object]] = []
    for text in map(str.strip, listed.split(",")):
        column, _, label = text.rpartition(":")
        found.append((column.strip(), label) if column and not data.has(text) else (text, None))
    return found
