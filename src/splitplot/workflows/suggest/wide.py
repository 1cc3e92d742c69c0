"""Columns that seem to hold one measurement, side by side."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splitplot.design.names import BLOCKS, SERIES, Kind, kind_of, words_of
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.workflows.suggest.columns import SeenColumn

_NUMBERED = re.compile(r"(\D*?)[\W_]*(\d+|(?<=[\W_])[IVX]+|^[IVX]+)(\D{0,8})")
_PAIRS = ({"pre", "post"}, {"before", "after"}, {"pretest", "posttest"})
_MOST = 60


class Run(NamedTuple):
    factor: str  # what differs between the columns
    names: Sequence[str]


def numbered_run(columns: Mapping[str, SeenColumn]) -> Run | None:
    """Measurements whose names differ only by a number."""
    numbers = [column for column in columns.values() if column.values is not None and column.is_usable]
    runs: dict[tuple[str, str], list[SeenColumn]] = defaultdict(list)
    for column in numbers:
        if match := _NUMBERED.fullmatch(column.name):
            runs[match[1].lower(), match[3].lower()].append(column)
    for pair in _PAIRS:
        runs["time", min(pair)] = [column for column in numbers if column.name.lower() in pair]
    # A few ties can make one week look planned. Factors such as x1 and x2 all look so.
    runs = {key: run if any(not column.is_even for column in run) else [] for key, run in runs.items()}
    (stem, _), run = max(runs.items(), key=lambda each: len(each[1]))
    if not 2 <= len(run) <= _MOST:
        return None
    word = (words_of(stem) or ["time"])[-1]
    is_telling = kind_of(word) in (Kind.TIME, Kind.TREATMENT, Kind.SAMPLE, *SERIES, *BLOCKS)
    return Run(_unused(columns, word if is_telling else "time", "occasion"), [column.name for column in run])


def unnumbered_run(columns: Mapping[str, SeenColumn]) -> Run | None:
    """Where nothing else could be a treatment, measurements of one size may be a column for each group."""
    sizes = {
        name: abs(float(np.nanmedian(c.values)))
        for name, c in columns.items()
        if c.is_measured and c.values is not None
    }
    if not 2 <= len(sizes) <= _MOST or max(sizes.values()) > 10 * min(sizes.values()):
        return None
    return Run(_unused(columns, "group", "condition"), list(sizes))


def _unused(columns: Mapping[str, SeenColumn], name: str, other: str) -> str:
    return other if name in map(str.lower, columns) else name


def as_measurements(columns: Mapping[str, SeenColumn], run: Run, given: Sequence[str]) -> dict[str, SeenColumn]:
    """wk3 is named like a time, and holds none."""
    own = [name for name in run.names if name not in given and columns[name].kind is not Kind.EARLIER]
    return {name: replace(column, kind=Kind.RESPONSE) if name in own else column for name, column in columns.items()}


def with_leftovers(
    columns: Mapping[str, SeenColumn], stacked: Sequence[str], given: Sequence[str]
) -> dict[str, SeenColumn]:
    """Once wk1 and wk2 are stacked, wk3 is still a measurement."""
    stems = {match[1].lower() for match in map(_NUMBERED.fullmatch, stacked) if match}
    left = [name for name in columns if (match := _NUMBERED.fullmatch(name)) and match[1].lower() in stems]
    return as_measurements(columns, Run("", left), given)


def wide_note(run: Run) -> Note:
    how = "in several groups or conditions" if kind_of(run.factor) is Kind.TREATMENT else "at several times or places"
    return Note(
        "wide-table",
        f"Do {listing(run.names, most=6)} hold one measurement, made {how}? The layouts here take one row for one "
        "observation. To use all those columns together, ask again with:\n"
        + flag("wide", f"{run.factor}={','.join(run.names)}"),
    )
