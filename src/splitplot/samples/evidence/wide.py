"""Columns that seem to hold one measurement, side by side."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from splitplot.data.time_labels import is_calendar_name, is_month, marks_a_time
from splitplot.design.names import BLOCKS, SERIES, Kind, before_and_after, kind_of, words_of
from splitplot.display.caller import flag
from splitplot.display.notes import Note, QuotableNote
from splitplot.display.words import listing
from splitplot.samples.evidence.columns import SeenColumn

_NUMBERED = re.compile(r"(\D*?)[\W_]*(\d+(?:\.\d+)?|(?<=[\W_])[IVX]+|^[IVX]+)(\D{0,8})")
_MOST = 60


class Run(NamedTuple):
    factors: Sequence[str]  # what may differ between the columns, the likeliest first
    names: Sequence[str]


def named_run(columns: Mapping[str, SeenColumn]) -> Run | None:
    """Measurements whose names differ only by a number or a date."""
    numbers = [c for c in columns.values() if c.values is not None and c.is_usable and not c.role]
    runs: dict[tuple[str, str], list[SeenColumn]] = defaultdict(list)
    for column in numbers:
        if dated := _dated(column.name):
            runs[dated].append(column)
        elif match := _NUMBERED.fullmatch(column.name):
            runs[match[1].lower(), match[3].lower()].append(column)
        elif pair := before_and_after(column.name):
            runs["time", min(pair)].append(column)
    # A few ties can make one week look planned. Factors such as x1 and x2 all look so.
    runs = {key: run if any(not column.is_even for column in run) else [] for key, run in runs.items()}
    (stem, _), run = max(runs.items(), key=lambda each: len(each[1]), default=(("", ""), []))
    if not 2 <= len(run) <= _MOST:
        return None
    names = [column.name for column in run]
    factors = _numbered_factors(names) if _NUMBERED.fullmatch(names[0]) and not _dated(names[0]) else [stem]
    return Run([_unused(columns, name, "occasion" if _is_time(name) else "condition") for name in factors], names)


def _dated(name: str) -> tuple[str, str] | None:
    """What kind of time a heading holds, and its other words: `wt 3 May` is a date of wt."""
    words = words_of(name)
    calendar, figures = list(filter(is_calendar_name, words)), list(filter(str.isdigit, words))
    is_clock = len(figures) == 2 and ":".join(figures) in name
    # 5/1, 01.05. and 2024-05 are dates, but 0-10 and 2.5 are not.
    is_short_date = len(figures) == 2 and (
        "/".join(figures) in name or ".".join(figures) + "." in name or sorted(map(len, figures)) == [2, 4]
    )
    if not (calendar or is_clock or is_short_date or len(figures) > 2):
        return None
    # The letters of 1st and 22nd differ from one date to the next.
    rest = [
        b for a, b in pairwise(["", *words]) if b not in (*calendar, *figures) and not (a.isdigit() and len(b) <= 2)
    ]
    if figures:
        return "time" if is_clock else "date", " ".join(rest)
    return "month" if is_month(calendar[0]) else "day", " ".join(rest)


def _numbered_factors(names: Sequence[str]) -> list[str]:
    """A number alone does not say whether it counts times or treatments, so both may be offered."""
    parts = [match.groups() for match in map(_NUMBERED.fullmatch, names) if match]
    before, after = words_of(parts[0][0])[-1:], words_of(parts[0][2])[:1]
    if before and kind_of(before[0]) in (Kind.TIME, Kind.TREATMENT, Kind.SAMPLE, *SERIES, *BLOCKS):
        return before
    if marks := [word for word in (*before, *after) if marks_a_time(word) or _is_time(word)]:
        return ["time"] if len(marks[0]) > 1 or marks == after else ["time", "treatment"]
    symbol = parts[0][0][-len(before[0]) :] if before else ""
    # The symbol of an element, as in N20 or Zn5; or an amount with its unit, as in 20 kg or 5%.
    if not (len(symbol) == 1 or (len(symbol) == 2 and symbol.istitle()) or (not before and parts[0][2].strip())):
        return ["time", "treatment"]
    numbers = [float(number) for _, number, _ in parts if number[0].isdigit()]
    is_counted = bool((np.diff(sorted(numbers)) == 1).all())
    return ["treatment", "time"] if is_counted else ["treatment"]


def without_false_baselines(columns: Mapping[str, SeenColumn], responses: Sequence[str]) -> dict[str, SeenColumn]:
    """The 0 of wk0 or weight0 is a time before the treatments. That of N0 or dose0 is a level of one."""

    def is_level(name: str) -> bool:
        stem, *rest = words_of(name) or [""]
        if rest != ["0"] or not _NUMBERED.fullmatch(name) or kind_of(stem) is Kind.EARLIER:
            return False
        is_of_response = any(words_of(response) == [stem] for response in responses)
        return not is_of_response and not _is_time(_numbered_factors([name])[0])

    return {
        name: replace(column, kind=Kind.UNKNOWN) if column.kind is Kind.EARLIER and is_level(name) else column
        for name, column in columns.items()
    }


def _is_time(factor: str) -> bool:
    return factor == "date" or kind_of(factor) in (Kind.TIME, Kind.YEAR)


def unnumbered_run(columns: Mapping[str, SeenColumn]) -> Run | None:
    """Where nothing else could be a treatment, measurements of one size may be a column for each group."""
    sizes = {
        name: abs(float(np.nanmedian(c.values)))
        for name, c in columns.items()
        if c.is_measured and c.values is not None
    }
    if not 2 <= len(sizes) <= _MOST or max(sizes.values()) > 10 * min(sizes.values()):
        return None
    return Run([_unused(columns, "group", "condition")], list(sizes))


def _unused(columns: Mapping[str, SeenColumn], name: str, other: str) -> str:
    return other if name in map(str.lower, columns) else name


def as_measurements(
    columns: Mapping[str, SeenColumn], names: Sequence[str], given: Sequence[str]
) -> dict[str, SeenColumn]:
    """wk3 is named like a time, and holds none."""
    measurements = [name for name in names if name not in given and not columns[name].role]
    measurements = [name for name in measurements if columns[name].kind is not Kind.EARLIER]
    return {
        name: replace(column, kind=Kind.RESPONSE) if name in measurements else column
        for name, column in columns.items()
    }


def with_leftovers(
    columns: Mapping[str, SeenColumn], stacked: Sequence[str], given: Sequence[str]
) -> dict[str, SeenColumn]:
    """Once wk1 and wk2 are stacked, wk3 is still a measurement."""
    stems = {match[1].lower() for match in map(_NUMBERED.fullmatch, stacked) if match}
    left = [name for name in columns if (match := _NUMBERED.fullmatch(name)) and match[1].lower() in stems]
    return as_measurements(columns, left, given)


def wide_note(run: Run) -> Note:
    kinds = [kind_of(factor) for factor in run.factors]
    ways = [
        "in several groups or conditions" if kind is Kind.TREATMENT else "at several times or places" for kind in kinds
    ]
    return QuotableNote.of(
        "wide-table",
        f"Do {listing(run.names, most=6)} hold one measurement, made {', or '.join(ways)}?",
        "The layouts here take one row for one observation. To use all those columns together, ask again with"
        + (":\n" if len(ways) == 1 else " the one that says how they differ:\n")
        + "\n".join(flag("wide", f"{factor}={','.join(run.names)}") for factor in run.factors),
    )
