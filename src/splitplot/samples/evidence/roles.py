"""The part that each column is likely to play."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from splitplot.choices import Role
from splitplot.data.description import COMPARED, RECORDED
from splitplot.deferring import deferred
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
from splitplot.samples.evidence.columns import SeenColumn
from splitplot.samples.kinds import may_be_counted, seems_out_of

with deferred():
    from splitplot.design.totals import totals_in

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
    components: tuple[str, ...] = ()  # the treatments that are a mixture's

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
    """One that is said to be a count, a percentage or a score; one named like a response; or the last measurement."""
    totals = {column.out_of for column in columns}
    totals.update(_names(_components([column for column in columns if column.role not in RECORDED])))
    columns = [column for column in columns if column.name not in totals]

    def merit(column: SeenColumn) -> tuple[bool, ...]:
        is_total = sounds_like_a_total(column.name) or sounds_like_failures(column.name)
        is_named = column.kind is Kind.RESPONSE
        is_plain = column.kind is Kind.UNKNOWN
        is_stated = column.role not in (None, Role.MEASUREMENT) and column.kind is not Kind.EARLIER
        return column.blanks < 0.5, is_stated, is_named, column.is_measured, is_plain, not is_total

    possible = [
        column
        for column in columns
        if column.is_usable
        and column.role in (None, *RECORDED)
        and (column.role or column.is_measured or column.kind is Kind.RESPONSE or _is_scored(column))
    ]
    # Yes and no may come about equally often, and so look planned.
    last = [column for column in columns if column.kind is not Kind.REMARK and not column.role][-1:]
    possible = possible or [c for c in last if c.is_usable and c.count == 2 and c.kind is Kind.UNKNOWN]
    return max(reversed(possible), key=merit).name if possible else None


def _components(columns: Sequence[SeenColumn], *, are_stated: bool = False) -> list[SeenColumn]:
    """Those that total 1 or 100 in every row. Blends that were set are repeated, or share their values."""
    numbers = {
        column.name: column.values
        for column in columns
        if column.values is not None and column.is_usable and column.role in (None, Role.AMOUNT)
        if are_stated or column.kind not in (*UNITS, Kind.RESPONSE, Kind.EARLIER)
        if column.blanks < 0.2 and np.nanmin(column.values) >= 0 and np.nanmax(column.values) <= 100
    }
    if not 2 <= len(numbers) <= _MOST_COMPARED:
        return []
    settings = np.column_stack(list(numbers.values()))
    for total in totals_in(settings := settings[~np.isnan(settings).any(axis=1)]):
        parts = [column for column in columns if column.name in set(compress(numbers, total.is_component))]
        blends = len(np.unique(settings[:, total.is_component], axis=0))
        is_set = are_stated or blends <= 0.9 * len(settings) or all(column.repeats for column in parts)
        if total.amount in (1, 100) and is_set and blends > len(parts):
            return parts
    return []


def _is_set_for_units(column: SeenColumn, groupings: Sequence[SeenColumn]) -> bool:
    """A few values, each kept throughout some whole plots. Beside a mixture they are seldom equally many."""
    units = (each.groups for each in groupings if each.kind in UNITS and each.count > column.count)
    is_open = column.is_measured and not column.role and column.kind in (Kind.UNKNOWN, Kind.TREATMENT)
    return is_open and column.count <= 5 and any(groups.lies_in(column.groups) for groups in units)


def _is_scored(column: SeenColumn) -> bool:
    return column.kind is Kind.UNKNOWN and (column.values is not None or (column.count <= 7 and not column.is_even))


def roles_of(columns: Mapping[str, SeenColumn], responses: Sequence[str], given: Sequence[str]) -> Roles:
    """Roles are handed out from the surest to the least sure, each among the columns that are left."""
    response, stated = columns[responses[0]], [columns[name] for name in given]
    left = [column for column in columns.values() if column.is_usable and column.name not in (*responses, *given)]
    left = [column for column in left if column.role is not Role.IGNORE]
    constants = [column for column in columns.values() if column.count == 1 and column.role is not Role.IGNORE]
    counts = _counts(response, [*left, *constants]) if len(responses) == 1 else None
    if counts:
        left = [column for column in left if column.name != counts.other]
    positions = _positions({column.name: column for column in left})
    left = [column for column in left if column.name not in positions and column.role is not Role.TOTAL]

    groupings = _groupings([column for column in left if column.role not in RECORDED])
    time = _time([*stated, *left], groupings, given)
    sequence = _sequence([*stated, *left]) if time else None
    groupings = [column for column in groupings if column.name not in (time, sequence)]
    parts = _components(stated, are_stated=True) if stated else _components(left)
    planned = parts
    if parts and not stated:  # a column that only names the blends is no treatment beside them
        blends = crossing((each.groups for each in parts), len(response.codes))
        planned = [*parts, *(column for column in left if _is_set_for_units(column, groupings))]
        left = [column for column in left if column not in planned]
        groupings = [column for column in groupings if column not in planned and not column.groups.same_as(blends)]
    treatments = list(dict.fromkeys([*planned, *_treatments(stated, groupings, left)]))
    others = [column for column in groupings if column not in treatments]
    recoded, units, spare = _sorted_groupings(others, treatments, columns[time] if time else None)
    return Roles(
        responses=tuple(responses),
        treatments=_names(treatments),
        units=_names(units),
        time=time,
        sequence=sequence,
        positions=positions,
        covariates=_names(_covariates([c for c in left if c.name != time], response, units, spare)),
        labels=_names([*recoded, *_other_labels(left, spare)]),
        counts=counts,
        unused=_names(list(filter(_looks_planned, spare))),
        components=_names(parts),
    )


def _groupings(columns: Sequence[SeenColumn]) -> list[SeenColumn]:
    """The columns that sort the rows into groups, in their order. Of very many, the named and the even are kept."""
    groupings = [c for c in columns if c.repeats and not c.is_measured and c.blanks < 0.2 and c.kind is not Kind.REMARK]
    kept = sorted(groupings, key=lambda column: (column.kind is Kind.UNKNOWN, not column.is_even))[:_MOST_COMPARED]
    return [column for column in groupings if column in kept]


def _sequence(columns: Sequence[SeenColumn]) -> str | None:
    return next((column.name for column in columns if column.kind is Kind.SEQUENCE), None)


def _treatments(
    stated: list[SeenColumn], groupings: Sequence[SeenColumn], left: Sequence[SeenColumn]
) -> list[SeenColumn]:
    treatments = stated or _likely_treatments([column for column in groupings if column.role is not Role.UNIT])
    roles = (Role.VARIETY,) if stated else COMPARED
    return treatments + [column for column in left if column.role in roles and column not in treatments]


def _sorted_groupings(
    groupings: Sequence[SeenColumn], treatments: Sequence[SeenColumn], time: SeenColumn | None
) -> tuple[list[SeenColumn], list[SeenColumn], list[SeenColumn]]:
    """Those that only rename the treatments or the time, those that are units, and the rest."""
    compared = [*treatments, time] if time else treatments
    recoded = [column for column in groupings if _only_recodes(column, compared)]
    units = _distinct([c for c in groupings if c not in recoded and _is_unit(c, treatments)])[:_MOST_UNITS]
    return recoded, units, [column for column in groupings if column not in (*recoded, *units)]


def _covariates(
    left: Sequence[SeenColumn], response: SeenColumn, units: Sequence[SeenColumn], spare: Sequence[SeenColumn]
) -> list[SeenColumn]:
    measured = [column for column in left if column.is_measured and _is_covariate(column, response, units)]
    return measured + [column for column in spare if column.kind in (Kind.TRAIT, Kind.EARLIER)]


def _other_labels(left: Sequence[SeenColumn], spare: Sequence[SeenColumn]) -> list[SeenColumn]:
    """Serial numbers, and the units that no layout needs."""
    serials = [c for c in left if not c.repeats and not c.is_measured and c.kind is not Kind.REMARK]
    return serials + [column for column in spare if column.kind in UNITS]


def _looks_planned(column: SeenColumn) -> bool:
    return column.kind not in UNITS and (column.groups.is_uniform or column.kind is Kind.TREATMENT)


def _names(columns: Sequence[SeenColumn]) -> tuple[str, ...]:
    return tuple(column.name for column in columns)


def _counts(response: SeenColumn, others: Sequence[SeenColumn]) -> OutOf | None:
    """The column that makes the response so many out of so many."""
    if response.role in RECORDED:
        return OutOf(response.out_of, is_total=True) if response.out_of else None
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
    candidates = _without_recodings(_possible_treatments(groupings))
    kept: list[SeenColumn] = []
    for column in sorted(candidates, key=lambda column: column.kind is not Kind.TREATMENT):
        # A column that meets the others unevenly describes the units, and was not assigned to them.
        if not kept or column.kind is Kind.TREATMENT or all(_meet_evenly(column, other) for other in kept):
            kept.append(column)
    return [column for column in groupings if column in kept[:_MOST_TREATMENTS]]


def _possible_treatments(groupings: Sequence[SeenColumn]) -> list[SeenColumn]:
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
    return [column for column in groupings if column in (*named, *even)] or unnamed[:2]


def _without_recodings(columns: Sequence[SeenColumn]) -> list[SeenColumn]:
    """Leaves out a column that repeats another, combines several, or only groups the levels of one."""
    columns = _distinct(sorted(columns, key=lambda column: (not column.role, column.values is not None)))
    columns = [column for column in columns if not _is_combination(column, columns)]
    return [c for c in columns if not any(other is not c and other.groups.lies_in(c.groups) for other in columns)]


def _meet_evenly(a: SeenColumn, b: SeenColumn) -> bool:
    sizes = a.groups.crossed(b.groups).sizes
    # Chance would give a standard deviation near the root of the mean.
    return bool(sizes.std() <= 0.35 * np.sqrt(sizes.mean()))


def _is_combination(column: SeenColumn, among: Sequence[SeenColumn]) -> bool:
    parts = [c.groups for c in among if c.count < column.count and column.groups.lies_in(c.groups)]
    return len(parts) > 1 and crossing(parts, len(column.codes)).count == column.groups.count


def _only_recodes(column: SeenColumn, treatments: Sequence[SeenColumn]) -> bool:
    """Whether it is another name for treatments, or a grouping of them."""
    if column.role is Role.UNIT:
        return False
    cells = crossing((each.groups for each in treatments), len(column.codes))
    if column.kind in UNITS:
        return column.kind not in PLOTS and any(each.groups.same_as(column.groups) for each in treatments)
    if cells.is_single_rows:
        return any(each.groups.lies_in(column.groups) for each in treatments)
    return cells.lies_in(column.groups)


def _is_unit(column: SeenColumn, treatments: Sequence[SeenColumn]) -> bool:
    if column.role is Role.UNIT or column.kind in UNITS or column.kind in (Kind.ROW, Kind.COLUMN):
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
