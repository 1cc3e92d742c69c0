"""Where a plan's map puts each box, each unit's name and each outline. All is in inches, from the top left."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import ceil, log
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.display.wrapping import width
from splitplot.planning.book import Book
from splitplot.planning.units import UnitFactor

LINE = 0.19  # the height of a name
Size = tuple[float, float]


class Caption(NamedTuple):
    text: str
    x: float
    y: float
    anchor: str  # left or center, above the point; right, beside it
    depth: int  # 0 for the largest units


class Border(NamedTuple):
    name: str  # of the units that it divides
    segments: Floats  # [segment, end, (x, y)]


@dataclass
class Placing:
    x: Floats
    y: Floats
    width: float
    height: float
    captions: list[Caption] = field(default_factory=list)
    borders: list[Border] = field(default_factory=list)

    def add_margins(self, left: float, top: float) -> None:
        self.x, self.width = self.x + left, self.width + left
        self.y, self.height = self.y + top, self.height + top


def _name(book: Book, unit: str, row: int) -> str:
    factor = book.design.factors[unit]
    return f"{unit} {factor.levels[factor.codes[row]]}"


def name_width(book: Book, unit: str) -> float:
    return 0.066 * (width(unit) + 1 + max(map(width, book.design.factors[unit].levels))) + 0.1


def by_units(book: Book, box: Size) -> Placing:
    """From the smallest units outwards. Crossed units run down and across; nested ones fill a grid of good shape."""
    units = book.recipe.declaration.units
    placing, factors = Placing(np.zeros(units.rows), np.zeros(units.rows), *box), list(units.factors.values())
    left = top = 0.0  # the margins that hold names, so far
    sides: list[tuple[UnitFactor, str, float, float]] = []
    for at, factor in reversed(list(enumerate(factors))):
        count, number = max(factor.counts), units.numbers[factor.name]
        holds = any(factor.name in other.above for other in factors)
        gap = 0.0 if not holds else 0.36 if at == 0 else 0.1
        is_across = any(other.name not in factor.above for other in factors[:at])
        is_down = not is_across and any(factor.name not in other.above for other in factors[at + 1 :])
        if is_across or is_down or holds:
            sides.append((factor, "center" if is_across else "right" if is_down else "left", left, top))
        if holds and not (is_across or is_down):
            placing.add_margins(0, LINE)
            top += LINE
            placing.width = max(placing.width, name_width(book, factor.name))
        across = count if is_across else 1 if is_down else _across(count, placing, gap, 0.6 if at == 0 else 2.0)
        placing.x += number % across * (placing.width + gap)
        placing.y += number // across * (placing.height + gap)
        placing.width = across * (placing.width + gap) - gap
        placing.height = ceil(count / across) * (placing.height + gap) - gap
        if is_down:
            placing.add_margins(margin := name_width(book, factor.name), LINE)
            left, top = left + margin, top + LINE
    for factor, anchor, left, top in sides:
        placing.captions += _captions(book, placing, box, factor, anchor, (left, top))
    return placing


def _captions(
    book: Book, placing: Placing, box: Size, factor: UnitFactor, anchor: str, margins: Size
) -> Iterator[Caption]:
    """The name of each unit of one factor, outside the margins that smaller units' names take."""
    units, (left, top) = book.recipe.declaration.units, margins
    groups = units.groups(units.kind([factor.name]))
    for rows in groups.members():
        x, y = placing.x[rows], placing.y[rows]
        at_x = (x.min() + x.max() + box[0]) / 2 if anchor == "center" else x.min() - left - 0.05 * (anchor != "left")
        at_y = (y.min() + y.max() + box[1]) / 2 if anchor == "right" else y.min() - top - 0.05
        depth = len(factor.above) if anchor == "left" else len(units.factors)
        yield Caption(_name(book, factor.name, rows[0]), at_x, at_y, anchor, depth)


def _across(count: int, placing: Placing, gap: float, untidy: float) -> int:
    """The columns of a grid about 1.4 times as wide as high. `untidy` is the price of a last row left short."""

    def awkwardness(across: int) -> float:
        down = ceil(count / across)
        shape = across * (placing.width + gap) / (down * (placing.height + gap))
        return abs(log(shape / 1.4)) + untidy * (across * down > count)

    return min(range(1, count + 1), key=awkwardness)


def by_places(book: Book, box: Size) -> Placing:
    """As the plots lie in the field, the fields of a series one under another."""
    ground, declaration = book.recipe.ground, book.recipe.declaration
    (rows, columns), fields, units = ground.places, ground.fields, declaration.units
    apart = declaration.site_kind
    left, top = 0.3, LINE * (1 + bool(apart))
    step = top + (rows.max() + 1) * box[1] + 0.2
    x, y = left + columns * box[0], top + fields.codes * step + rows * box[1]
    placing = Placing(x, y, float(x.max()) + box[0], float(y.max()) + box[1])
    for at, first in enumerate(fields.examples):
        if apart:
            name = ", ".join(_name(book, unit, first) for unit in apart)
            placing.captions.append(Caption(name, left, at * step + LINE - 0.05, "left", 0))
        for n in range(columns.max() + 1):
            placing.captions.append(Caption(str(n + 1), left + (n + 0.5) * box[0], at * step + top - 0.05, "center", 1))
        for n in range(rows[fields.codes == at].max() + 1):
            placing.captions.append(Caption(str(n + 1), left - 0.07, at * step + top + (n + 0.5) * box[1], "right", 1))
    for kind in units.kinds[:-1]:
        if not set(kind) <= set(apart) and all(set(kind) <= set(k) or set(k) <= set(kind) for k in units.kinds):
            placing.borders.append(Border(units.short(kind), _edges(book, placing, box, units.groups(kind).codes)))
    return placing


def _edges(book: Book, placing: Placing, box: Size, codes: Ints) -> Floats:
    """Each side of a box whose neighbour there is not of its own unit."""
    (rows, columns), fields = book.recipe.ground.places, book.recipe.ground.fields
    grid = np.full((fields.count, rows.max() + 3, columns.max() + 3), -1)
    grid[fields.codes, rows + 1, columns + 1] = codes
    corners, segments = np.stack([placing.x, placing.y], axis=1), []
    for down, across in ((-1, 0), (1, 0), (0, -1), (0, 1)):
        start = corners[grid[fields.codes, rows + 1 + down, columns + 1 + across] != codes]
        start = start + np.multiply((across > 0, down > 0), box)
        segments.append(np.stack([start, start + np.multiply((across == 0, down == 0), box)], axis=1))
    return np.concatenate(segments)
