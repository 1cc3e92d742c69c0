"""Where each unit lies in the field, and its number. A stored book is checked against these, so they never change."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Ints
from splitplot.design.partitions import Partition
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration


@dataclass(frozen=True, eq=False)
class FieldLayout:
    """Nested units lie one after another along the field's rows. Crossed units form rectangles, laid out likewise."""

    declaration: Declaration
    columns: int = 0  # across the field; 0 where the user gave none
    serpentine: bool = False
    numbers: Ints | None = None  # the plots', in a book of several stages

    def __post_init__(self) -> None:
        if self.serpentine and not self.columns and not self._axes[0]:
            raise SplitplotError(
                f"{flag('serpentine')} needs the field's width in {self._plots}, such as {flag('columns', 10)}."
            )
        if self.columns % (width := self._place(self._axes[1])[1]):
            names = " × ".join(self._axes[0] + self._axes[1])
            raise SplitplotError(
                f"Each rectangle of {names} is {width} {self._plots} wide, so the field cannot have {self.columns} "
                f"columns. Give {flag('columns', width)}, or a multiple to lay rectangles side by side."
            )

    @property
    def is_mapped(self) -> bool:
        return bool(self.columns or self.serpentine)

    @property
    def _plots(self) -> str:
        units = self.declaration.units
        return plural(name) if ":" not in (name := units.short(units.kinds[-1])) else "plots"

    @cached_property
    def fields(self) -> Partition:
        """Each trial of a series has a field of its own."""
        return self.declaration.units.groups(self.declaration.site_kind)

    @cached_property
    def _axes(self) -> tuple[list[str], list[str]]:
        """The factors that run down and across a rectangle; none if all are nested."""
        sites = self.declaration.site_kind
        rest = [factor for factor in self.declaration.units.factors.values() if factor.name not in sites]
        while rest and all(rest[0].name in other.above for other in rest[1:]):
            rest.pop(0)
        names, down = {factor.name for factor in rest}, [factor.name for factor in rest[:1]]
        for factor in rest[1:]:
            down += [factor.name] * (set() < factor.above & names <= set(down))
        return down, [factor.name for factor in rest if factor.name not in down]

    def _place(self, names: list[str]) -> tuple[Ints, int]:
        units = self.declaration.units
        place, size = np.zeros(units.rows, dtype=np.intp), 1
        for name in names:
            place, size = place * units.counts[name] + units.numbers[name], size * units.counts[name]
        return place, size

    @cached_property
    def _rectangles(self) -> Partition:
        crossed = {*self._axes[0], *self._axes[1]}
        return self.declaration.units.groups(tuple(n for n in self.declaration.units.factors if n not in crossed))

    @cached_property
    def _padded(self) -> Partition | None:
        """Blocks of which some are one plot short, if the field's width suits the others. A gap keeps all in line."""
        units = self.declaration.units
        if not self.columns or self._axes[0] or self.declaration.roster or len(units.kinds) < 2:
            return None
        if set(units.kinds[-2]) <= set(self.declaration.site_kind):
            return None
        blocks = self.declaration.units.groups(units.kinds[-2])
        size = int(blocks.sizes.max())
        is_suited = self.columns > 1 and (self.columns % size == 0 or size % self.columns == 0)
        return blocks if np.ptp(blocks.sizes) == 1 and is_suited else None

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """Each unit's row and column in its field, from 0."""
        (down, high), (across, wide) = map(self._place, self._axes)
        first = self._rectangles.examples
        number = _counted_within(self.fields.codes[first], first)[self._rectangles.codes]
        if (blocks := self._padded) is not None:
            before = _counted_within(self.fields.codes[blocks.examples], blocks.examples)[blocks.codes]
            number = before * blocks.sizes.max() + _counted_within(blocks.codes, np.arange(len(number)))
        row, column = np.divmod(number, abreast := max(self.columns // wide, 1))
        if self.serpentine and not self._axes[0]:
            column = np.where(row % 2, abreast - 1 - column, column)
        return row * high + down, column * wide + across

    @cached_property
    def plot_numbers(self) -> Ints:
        """101, 102, 201: the first unit's number, then a count within it."""
        if self.numbers is not None:
            return self.numbers
        first, *others = self.declaration.units.numbers.values()
        block, path = first if others else np.zeros_like(first), np.arange(len(first))
        if self.serpentine and self._axes[0]:
            down, across = (self._place(names)[0] for names in self._axes)
            path = np.argsort(np.lexsort((np.where(down % 2, -across, across), down, self._rectangles.codes)))
        digits = max(len(str(np.bincount(block).max())), 2)
        return (block + 1) * 10**digits + _counted_within(block, path) + 1

    def notes(self) -> list[Note]:
        """On blocks that the field's width cuts in two, or that end in an empty place."""
        if not self.columns or self._axes[0]:
            return []
        units, (rows, columns) = self.declaration.units, self.places
        if (blocks := self._padded) is not None:
            message = (
                f"Each smaller {units.short(units.kinds[-2])} ends in an empty place, so that all stay in line: "
                f"{int((blocks.sizes < blocks.sizes.max()).sum()):,} places in all. They have no number and no row in "
                "the book. Sow a filler there."
            )
            return [Note("field-shape", message)]
        broken, sizes = [], list[int]()
        for kind in (kind for kind in units.kinds[:-1] if not set(kind) <= set(self.declaration.site_kind)):
            groups = self.declaration.units.groups(kind)
            if (_extent(groups, rows) * _extent(groups, columns) > groups.sizes).any():
                broken.append(plural(units.short(kind)))
            if groups.is_uniform:
                sizes.append(int(groups.sizes[0]))
            elif kind == units.kinds[-2] and np.ptp(groups.sizes) == 1 and not self.declaration.roster:
                sizes = [int(groups.sizes.max())]  # which would be padded
        if not broken:
            return []
        message = (
            f"With {self.columns} columns, some {listing(broken)} run over the field's edge and are not rectangles."
        )
        widths = [n for n in range(2, 4 * self.columns) if all(n % size == 0 or size % n == 0 for size in sizes)]
        if near := sorted(sorted(set(widths) - {self.columns}, key=lambda n: abs(n - self.columns))[:2]) * bool(sizes):
            message += f" A width of {listing(near, 'or')} would suit them better."
        if not self.serpentine:
            message += f" {flag('serpentine')} keeps each in one piece."
        return [Note("field-shape", message)]


def _counted_within(groups: Ints, order: Ints) -> Ints:
    """Each member's place in its group, by `order`."""
    ranked, sizes = np.argsort(np.lexsort((order, groups))), np.bincount(groups)
    return ranked - (np.cumsum(sizes) - sizes)[groups]


def _extent(groups: Partition, places: Ints) -> Ints:
    low, high = np.full(groups.count, places.max()), np.zeros(groups.count, dtype=np.intp)
    np.minimum.at(low, groups.codes, places)
    np.maximum.at(high, groups.codes, places)
    return high - low + 1
