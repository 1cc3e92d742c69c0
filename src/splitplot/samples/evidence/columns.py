"""What each column looks like by itself."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.choices import Role
from splitplot.data import Dataset
from splitplot.data.description import RECORDED
from splitplot.design.names import UNITS, Kind, is_countable, kind_of
from splitplot.design.partitions import Partition
from splitplot.errors import SplitplotError
from splitplot.samples.evidence.bad_cells import PartlyNumbers, partly_numbers
from splitplot.samples.evidence.fill_down import heads_groups

_KINDS = {
    Role.TIME: Kind.TIME,
    Role.SITE: Kind.SITE,
    Role.VARIETY: Kind.TREATMENT,
    Role.TREATMENT: Kind.TREATMENT,
    Role.AMOUNT: Kind.TREATMENT,
    Role.ROW: Kind.ROW,
    Role.COLUMN: Kind.COLUMN,
}


@dataclass(frozen=True, eq=False)
class SeenColumn:
    name: str
    kind: Kind
    codes: Ints  # -1 for a blank
    values: Floats | None  # if it holds numbers
    fault: str = ""  # why it cannot be used
    first: str = ""  # one of its labels, as an example
    bad_cells: str = ""  # of a measurement: the cells that an analysis will refuse, and the cure
    role: Role | None = None  # if the user gave it one
    out_of: str | None = None  # the column of its totals, if the user named one

    def take(self, rows: Ints) -> "SeenColumn":
        return replace(self, codes=self.codes[rows], values=None if self.values is None else self.values[rows])

    @cached_property
    def groups(self) -> Partition:
        return Partition.of(self.codes + 1, int(self.codes.max()) + 2)

    @cached_property
    def sizes(self) -> Ints:
        sizes = np.bincount(self.codes + 1)[1:]
        return sizes[sizes > 0]

    @property
    def count(self) -> int:
        return len(self.sizes)

    @property
    def blanks(self) -> float:
        return float(np.mean(self.codes < 0))

    @property
    def is_usable(self) -> bool:
        return not self.fault and self.count > 1

    @property
    def repeats(self) -> bool:
        """Units of two rows, some of which lost a row, must still count."""
        return self.is_usable and self.count <= 0.75 * self.sizes.sum()

    @cached_property
    def is_even(self) -> bool:
        """Whether most levels have about as many rows as each other, as planned ones do and measured ones do not."""
        if not self.repeats:
            return False
        usual = float(np.median(self.sizes))
        near = np.abs(self.sizes - usual) <= 0.25 * usual
        return usual > 1 and near.mean() >= 0.75 and self.sizes.min() >= min(2, usual / 2)

    @cached_property
    def is_whole(self) -> bool:
        return self.values is not None and not np.nansum(self.values % 1)

    @cached_property
    def is_serial(self) -> bool:
        """Whether it numbers things one after another."""
        if self.values is None or not self.is_whole:
            return False
        low, high = np.nanmin(self.values), np.nanmax(self.values)
        return bool(low in (0, 1) and high - low + 1 == self.count)

    @property
    def is_curved(self) -> bool:
        """Whether it is said to be an amount, and has the planned levels that a curve needs."""
        return self.role is Role.AMOUNT and self.values is not None and self.count >= 3 + (not self.repeats)

    @property
    def is_measured(self) -> bool:
        if self.role in RECORDED:
            return self.values is not None and self.is_usable
        if self.values is None or not self.is_usable or self.role not in (None, Role.TOTAL):
            return False
        if self.kind in (Kind.RESPONSE, Kind.EARLIER):
            return True
        if self.kind in UNITS or self.kind in (Kind.ROW, Kind.COLUMN, Kind.SEQUENCE, Kind.TRAIT):
            return not self.is_whole and not self.repeats and self.kind in UNITS
        if self.kind in (Kind.TREATMENT, Kind.TIME):
            return not self.repeats or not (self.is_even or np.median(self.sizes) >= 3)
        if not self.repeats:
            return not (self.is_serial and self.count == len(self.codes) and (np.diff(self.values) > 0).all())
        return not self.is_even


def column_of(data: Dataset, name: str, *, is_response: bool = False, is_treatment: bool = False) -> SeenColumn:
    """What the user has said of it comes before what its name and its cells suggest."""
    description = data.description(name)
    is_response = is_response or description.role in RECORDED
    try:
        column = _numbers_of(data, name, data.numbers(name))
    except SplitplotError as refusal:
        column = _labels_of(data, name)
        if not is_treatment and (partly := partly_numbers(data, name, str(refusal))):
            numbers = replace(_coded(name, partly.values), bad_cells=partly.message)
            if not partly.are_classes and (is_response or _is_measurement(numbers, column, partly)):
                column = numbers
    if (role := description.role) is None or description.role_basis != "option":
        return column
    if role in RECORDED and (values := data.try_numbers(name)) is not None:
        column = _coded(name, values)
    # A name still says which kind of unit it is, or whether a measurement came before the treatments.
    left_to_name = UNITS if role is Role.UNIT else (Kind.EARLIER, Kind.RESPONSE) if role in RECORDED else ()
    kind = column.kind if column.kind in left_to_name else _KINDS.get(role, Kind.UNKNOWN)
    return replace(column, kind=kind, role=role, out_of=description.out_of)


def _coded(name: str, values: Floats) -> SeenColumn:
    known = ~np.isnan(values)
    codes = np.full(len(values), -1, dtype=np.intp)
    distinct, codes[known] = np.unique(values[known], return_inverse=True)
    return SeenColumn(name, kind_of(name), codes, values, first=f"{distinct[0]:.12g}" if len(distinct) else "")


def _numbers_of(data: Dataset, name: str, values: Floats) -> SeenColumn:
    column = _coded(name, values)
    if column.blanks and column.kind is not Kind.RESPONSE and (column.repeats or column.blanks >= 0.4):
        # Labels may be filled down, or be a word that among numbers would mean "missing".
        labelled = _labels_of(data, name)
        is_whole = not labelled.fault and not labelled.blanks
        if is_whole and ((column.repeats and labelled.is_even) or heads_groups(data.factor(name))):
            return labelled
    is_numbering = column.count >= 4 and column.is_serial and (column.is_even or column.count == data.n_rows)
    return replace(column, kind=Kind.SAMPLE) if is_numbering and is_countable(name) else column


def _labels_of(data: Dataset, name: str) -> SeenColumn:
    try:
        factor = data.factor(name)
    except SplitplotError as refusal:
        return SeenColumn(name, Kind.UNKNOWN, np.full(data.n_rows, -1, dtype=np.intp), None, str(refusal))
    return SeenColumn(name, kind_of(name, factor.levels), factor.codes, None, first="".join(factor.levels[:1]))


def _is_measurement(numbers: SeenColumn, labels: SeenColumn, partly: PartlyNumbers) -> bool:
    """Not doses beside `control`, nor numbered entries beside named checks."""
    sizes = [len(rows) for rows in partly.bad_rows.values()]
    if numbers.kind is Kind.TREATMENT and numbers.is_whole and min(sizes, default=0) > 1:
        return False
    # Scores may come about equally often, but a planned level is not much rarer than the others.
    is_rare = bool(sizes) and 2 * max(sizes) <= np.median(numbers.sizes)
    is_stray = is_rare and (numbers.kind is Kind.UNKNOWN or any(map(str.isdigit, numbers.name)))
    return (
        numbers.kind is Kind.RESPONSE
        or is_stray
        or (numbers.is_measured and not (labels.is_even and sizes and min(sizes) > 1))
    )
