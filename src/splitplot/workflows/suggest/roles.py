"""The part that each column is likely to play."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from splitplot.data.description import Role
from splitplot.design.names import (
    PLOTS,
    UNITS,
    Kind,
    is_an_axis,
    may_be_nitrogen,
    sounds_like_a_column,
    sounds_like_a_covariate,
    sounds_like_a_date,
    sounds_like_a_total,
    sounds_like_an_age,
    sounds_like_failures,
)
from splitplot.design.partitions import crossing
from splitplot.samples.kinds import may_be_counted, seems_out_of
from splitplot.workflows.suggest.columns import SeenColumn

_MOST_TREATMENTS = 8
_MOST_UNITS = 5
_MOST_COMPARED = 24  # columns, each of which is compared with all the others


@dataclass(frozen=True)
class OutOf:
    other: str
    is_total: bool


@dataclass(frozen=True)
class Roles:
    responses: tuple[str, ...]
    treatments: tuple[str, ...]
    units: tuple[str, ...] = ()
    time: str | None = None
    sequence: str | None = None
    positions: tuple[str, ...] = ()  # row and column
    covariates: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    counts: OutOf | None = None
    unused: tuple[str, ...] = ()  # they look planned, and are in no formula

    def of(self, name: str) -> str:
        members: dict[str, Sequence[str | None]] = {
            "response": (*self.responses, self.counts.other if self.counts else None),
            "treatment": self.treatments,
            "time": (self.time,),
            "position": self.positions,
            "unit": self.units,
            "covariate": self.covariates,
            "label": (*self.labels, self.sequence),
        }
        return next((role for role, names in members.items() if name in names), "other")


def likely_response(columns: Sequence[SeenColumn]) -> str | None:
    """One that is named like a response, and otherwise the last measurement."""

    def merit(column: SeenColumn) -> tuple[bool, ...]:
        is_total = sounds_like_a_total(column.name) or sounds_like_failures(column.name)
        is_named = column.kind is Kind.RESPONSE
        is_plain = column.kind is Kind.UNKNOWN
        return column.blanks < 0.5, is_named, column.is_measured, is_plain, not is_total

    possible = [
        column
        for column in columns
        if column.is_usable
        and not column.role
        and (column.is_measured or column.kind is Kind.RESPONSE or (column.kind is Kind.UNKNOWN and _is_scored(column)))
    ]
    # Yes and no may come about equally often, and so look planned.
    last = [column for column in columns if column.kind is not Kind.REMARK and not column.role][-1:]
    possible = possible or [c for c in last if c.is_usable and c.count == 2 and c.kind is Kind.UNKNOWN]
    return max(reversed(possible), key=merit).name if possible else None


def _is_scored(column: SeenColumn) -> bool:
    return column.values is not None or (column.count <= 7 and not column.is_even)


def roles_of(columns: Mapping[str, SeenColumn], responses: Sequence[str], given: Sequence[str]) -> Roles:
    left = {name: each for name, each in columns.items() if each.is_usable and name not in (*responses, *given)}
    left = {name: column for name, column in left.items() if column.role is not Role.IGNORE}
    counts = _counts(columns[responses[0]], list(left.values())) if len(responses) == 1 else None
    if counts:
        del left[counts.other]
    positions = _positions(left)
    left = {name: column for name, column in left.items() if name not in positions and column.role is not Role.TOTAL}
    groupings = [c for c in left.values() if c.repeats and not c.is_measured and c.blanks < 0.2]
    groupings = [column for column in groupings if column.kind is not Kind.REMARK]
    groupings = sorted(groupings, key=lambda column: (column.kind is Kind.UNKNOWN, not column.is_even))[:_MOST_COMPARED]
    groupings = [column for column in left.values() if column in groupings]
    time = _time([*(columns[name] for name in given), *left.values()], groupings, given)
    sequence = next((name for name in (*given, *left) if columns[name].kind is Kind.SEQUENCE and time), None)
    groupings = [column for column in groupings if column.name not in (time, sequence)]
    treatments = [columns[name] for name in given] or _likely_treatments(groupings)
    treatments += [c for c in left.values() if c.role is Role.VARIETY and c not in treatments]
    others = [column for column in groupings if column not in treatments]
    compared = [*treatments, *([columns[time]] if time else [])]
    recoded = [column for column in others if _only_recodes(column, compared)]
    units = _distinct([c for c in others if c not in recoded and _is_unit(c, treatments)])[:_MOST_UNITS]
    serials = [c for c in left.values() if not c.repeats and not c.is_measured and c.kind is not Kind.REMARK]
    measured = [column for column in left.values() if column.is_measured and column.name != time]
    covariates = [c for c in measured if _is_covariate(c, columns[responses[0]], units)]
    spare = [column for column in others if column not in (*recoded, *units)]
    traits = [c for c in spare if c.kind in (Kind.TRAIT, Kind.EARLIER)]
    return Roles(
        tuple(responses),
        _names(treatments),
        _names(units),
        time,
        sequence,
        positions,
        _names([*covariates, *traits]),
        _names([*recoded, *serials, *(column for column in spare if column.kind in UNITS)]),
        counts,
        _names([c for c in spare if c.kind not in UNITS and (c.groups.is_uniform or c.kind is Kind.TREATMENT)]),
    )


def _names(columns: Sequence[SeenColumn]) -> tuple[str, ...]:
    return tuple(column.name for column in columns)


def _counts(response: SeenColumn, others: Sequence[SeenColumn]) -> OutOf | None:
    """The column that makes the response so many out of so many."""
    if total := next((column for column in others if column.role is Role.TOTAL), None):
        return OutOf(total.name, is_total=True)
    y, others = response.values, [column for column in others if not column.role]
    if y is None or not may_be_counted(response.name, y):
        return None
    for column in others:
        if column.values is None or not column.is_whole or np.nanmin(column.values) < 0:
            continue
        totals = (y + column.values)[~np.isnan(y)]
        if np.isnan(totals).any():
            continue
        is_failures = sounds_like_failures(column.name) and not _completes_others(column, others)
        if is_failures or (np.ptp(totals) == 0 and totals[0] != 100):
            return OutOf(column.name, is_total=False)
        # N is as often nitrogen, which has a few planned levels.
        is_dose = may_be_nitrogen(column.name) and column.is_even
        if not is_dose and seems_out_of(response.name, y, column.name, column.values):
            return OutOf(column.name, is_total=True)
    return None


def _completes_others(column: SeenColumn, others: Sequence[SeenColumn]) -> bool:
    """Whether it and some neighbours add up to a fixed total, so that it belongs with them."""
    counted = [each.values for each in others if each.values is not None and each.is_whole]
    at = next(at for at, values in enumerate(counted) if values is column.values)
    runs = (counted[start:end] for start in range(max(at - 5, 0), at + 1) for end in range(at + 1, at + 7))
    totals = (np.sum(run, axis=0) for run in runs if len(run) > 1)
    return any(len(np.unique(total[~np.isnan(total)])) == 1 for total in totals)


def _positions(columns: Mapping[str, SeenColumn]) -> tuple[str, ...]:
    def first(kind: Kind) -> list[str]:
        named = [column for column in columns.values() if column.kind is kind and not column.blanks]
        return [column.name for column in sorted(named, key=lambda column: not column.role)]

    rows, across = first(Kind.ROW), first(Kind.COLUMN)
    if rows and across:
        return rows[0], across[0]
    if len(rows) == 2:  # row and range
        return tuple(rows)
    axes = [name for name, column in columns.items() if is_an_axis(name) and column.is_whole and column.is_even]
    return tuple(sorted(axes, key=sounds_like_a_column)) if len(axes) == 2 else ()


def _time(columns: Sequence[SeenColumn], groupings: Sequence[SeenColumn], given: Sequence[str]) -> str | None:
    """A year is the time only if there is no other. An age is one only if it changes for a subject."""
    if stated := next((column for column in columns if column.role is Role.TIME), None):
        return stated.name
    subjects = [column.groups for column in groupings if column.kind is Kind.SUBJECT]

    def is_time(column: SeenColumn) -> bool:
        varies = any(not groups.lies_in(column.groups) for groups in subjects)
        if column.kind is Kind.EARLIER:
            return sounds_like_an_age(column.name) and varies and column.is_even
        if sounds_like_a_date(column.name, only=True):
            return varies or (column.name not in given and bool(given))
        if column.kind not in (Kind.TIME, Kind.YEAR) or column.blanks > 0.2:
            return False
        return column.name in given or column in groupings or (varies and column.repeats)

    times = [column for column in columns if not column.role and is_time(column)]
    best = max(times, key=lambda c: (c.kind is not Kind.YEAR, c.name in given, c.is_even), default=None)
    return best.name if best else None


def _likely_treatments(groupings: Sequence[SeenColumn]) -> list[SeenColumn]:
    named = [column for column in groupings if column.kind is Kind.TREATMENT]
    unnamed = [column for column in groupings if column.kind in (Kind.UNKNOWN, Kind.TRAIT)]
    # Many groups that each have one level of another column are units, whatever their name.
    unnamed = [
        column
        for column in unnamed
        if not any(column.count >= 3 * c.count and column.groups.lies_in(c.groups) for c in (*named, *unnamed))
        or _is_combination(column, [*named, *unnamed])
    ]
    even = [column for column in unnamed if column.is_even]
    found = [column for column in groupings if column in (*named, *even)] or unnamed[:2]
    found = _distinct(sorted(found, key=lambda column: (not column.role, column.values is not None)))
    found = [column for column in found if not _is_combination(column, found)]
    found = [c for c in found if not any(o is not c and o.groups.lies_in(c.groups) for o in found)]
    kept: list[SeenColumn] = []
    for column in sorted(found, key=lambda column: column.kind is not Kind.TREATMENT):
        # A column that meets the others unevenly describes the units, and was not assigned to them.
        if not kept or column.kind is Kind.TREATMENT or all(_meet_evenly(column, other) for other in kept):
            kept.append(column)
    return [column for column in groupings if column in kept[:_MOST_TREATMENTS]]


def _meet_evenly(a: SeenColumn, b: SeenColumn) -> bool:
    sizes = a.groups.crossed(b.groups).sizes
    # Chance would give a standard deviation near the root of the mean.
    return bool(sizes.std() <= 0.35 * np.sqrt(sizes.mean()))


def _is_combination(column: SeenColumn, among: Sequence[SeenColumn]) -> bool:
    parts = [c.groups for c in among if c.count < column.count and column.groups.lies_in(c.groups)]
    return len(parts) > 1 and crossing(parts, len(column.codes)).count == column.groups.count


def _only_recodes(column: SeenColumn, treatments: Sequence[SeenColumn]) -> bool:
    """Whether it is another name for treatments, or a grouping of them."""
    cells = crossing((each.groups for each in treatments), len(column.codes))
    if column.kind in UNITS:
        return column.kind not in PLOTS and any(each.groups.same_as(column.groups) for each in treatments)
    if cells.is_single_rows:
        return any(each.groups.lies_in(column.groups) for each in treatments)
    return cells.lies_in(column.groups)


def _is_unit(column: SeenColumn, treatments: Sequence[SeenColumn]) -> bool:
    if column.kind in UNITS or column.kind in (Kind.ROW, Kind.COLUMN):
        return True
    if column.kind not in (Kind.UNKNOWN, Kind.TIME):
        return False
    carries = any(column.groups.lies_in(each.groups) for each in treatments)
    if column.values is None:
        return column.is_even or carries or column.count >= 5
    # A score on a short scale has about equal groups too, but only by chance.
    is_planned = column.groups.is_uniform or all(_meet_evenly(column, each) for each in treatments)
    return column.is_even and (carries or is_planned)


def _distinct(columns: Sequence[SeenColumn]) -> list[SeenColumn]:
    """Of columns that group the rows alike, the one with the most telling name. Those with such names come first."""
    kept: list[SeenColumn] = []
    for column in sorted(columns, key=lambda column: column.kind is Kind.UNKNOWN):
        if not any(column.groups.same_as(other.groups) for other in kept):
            kept.append(column)
    return kept


def _is_covariate(column: SeenColumn, response: SeenColumn, units: Sequence[SeenColumn]) -> bool:
    if column.kind is Kind.EARLIER or sounds_like_a_covariate(column.name):
        return True
    if column.kind is Kind.RESPONSE:
        return False
    subjects = (unit.groups for unit in units if unit.kind is Kind.SUBJECT)
    return any(groups.lies_in(column.groups) and not groups.lies_in(response.groups) for groups in subjects)


def as_subjects(column: SeenColumn) -> SeenColumn:
    """The rows of a wide table."""
    return replace(column, kind=Kind.SUBJECT)
