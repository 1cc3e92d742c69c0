"""Random Latin squares and rectangles."""

from collections.abc import Iterator
from itertools import permutations
from math import gcd

import numpy as np

from splitplot.arrays import Ints
from splitplot.planning.chance import Chance

_TRIED = 4_000_000  # cells in the last round of tries
_LISTED = 5  # up to this order every reduced square is listed: there are 56
_CHAINED = 30  # above this the chain is too slow, and the start is the cyclic square
_WORK = 30_000  # chains × order³; any further squares start from those again


def latin_rectangles(count: int, shape: tuple[int, int], symbols: Ints, chance: Chance) -> Ints:
    """Tables in which every row and every column holds `symbols` equally often.

    Where a symbol recurs in a line, tables with shuffled lines are tried until one fits, which is exactly uniform.
    Those for which that takes too long are tiled with squares, and then all their rows and columns are permuted.
    """
    (height, width), order = shape, gcd(*shape)
    if height == width == len(np.unique(symbols)):
        return symbols[latin_squares(count, order, chance)]
    accepted = _by_rejection(count, shape, symbols, chance)
    count -= len(accepted)
    if not count:
        return accepted
    tiles = latin_squares(count * height * width // order**2, order, chance) % len(symbols)
    tables = tiles.reshape(count, height // order, width // order, order, order).swapaxes(2, 3).reshape(count, *shape)
    rows, columns = (chance.permutations(count, size) for size in shape)
    return np.concatenate(
        [accepted, symbols[tables[np.arange(count)[:, None, None], rows[:, :, None], columns[:, None, :]]]]
    )


def _by_rejection(count: int, shape: tuple[int, int], symbols: Ints, chance: Chance) -> Ints:
    short, long = sorted(shape)
    line, wanted = np.resize(symbols, short), np.sort(np.resize(symbols, long))[:, None]
    accepted, tries = np.zeros((0, long, short), dtype=np.intp), 64
    while len(accepted) < count and tries * short * long <= _TRIED:
        tables = line[chance.permutations(tries * long, short)].reshape(tries, long, short)
        fits = (np.sort(tables, axis=1) == wanted).all(axis=(1, 2))
        accepted, tries = np.concatenate([accepted, tables[fits]]), 4 * tries
    return accepted[:count] if shape[0] >= shape[1] else accepted[:count].mT


def latin_squares(count: int, order: int, chance: Chance) -> Ints:
    """Permuting the rows, columns and symbols makes any starting square a valid randomization.

    Small squares start from a uniform choice of reduced square, and so are exactly uniform. Larger ones start
    from Jacobson and Matthews's (1996) chain, whose limit is uniform.
    """
    if order <= _LISTED:
        reduced = _reduced(order)
        squares = reduced[chance.below(len(reduced), count)]
    else:
        starts = min(count, max(_WORK // order**3, 1))
        if order > _CHAINED:
            chains = ((np.arange(order) + np.arange(order)[:, None]) % order)[None]
        else:
            chains = np.array([_chain(order, 2 * order**2, chance.stream()) for _ in range(starts)])
        squares = chains[np.arange(count) % starts]
    rows, columns, symbols = (chance.permutations(count, order) for _ in range(3))
    which = np.arange(count)[:, None, None]
    return symbols[which, squares[which, rows[:, :, None], columns[:, None, :]]]


def _reduced(order: int) -> Ints:
    """The squares whose first row and column are in order."""
    rows = list(permutations(range(order)))
    squares = [[rows[0]]]
    for first in range(1, order):
        squares = [
            [*square, row]
            for square in squares
            for row in rows
            if row[0] == first and all(a != b for earlier in square for a, b in zip(row, earlier, strict=True))
        ]
    return np.array(squares)


def _chain(order: int, moves: int, stream: Iterator[int]) -> Ints:
    """Counts only the moves that end on a proper square; stopping at the first one after a set time is biased."""
    cube = _Cube(order)
    for _ in range(moves):
        row, column = next(stream) % order, next(stream) % order
        symbol = (cube.symbols[row, column][0] + 1 + next(stream) % (order - 1)) % order
        improper = cube.move(row, column, symbol, 0)
        while improper:
            improper = cube.move(*improper, next(stream))
    return np.array([[cube.symbols[row, column][0] for column in range(order)] for row in range(order)])


class _Cube:
    """The ones of a square's incidence cube, listed along each of its three directions."""

    def __init__(self, order: int) -> None:
        pairs = [(i, j) for i in range(order) for j in range(order)]
        self.symbols = {(row, column): [(row + column) % order] for row, column in pairs}
        self.columns = {(row, symbol): [(symbol - row) % order] for row, symbol in pairs}
        self.rows = {(column, symbol): [(symbol - column) % order] for column, symbol in pairs}
        self.negative: tuple[int, int, int] | None = None

    def move(self, r: int, c: int, s: int, bits: int) -> tuple[int, int, int] | None:
        """Adds one at (r, c, s) and balances it round a sub-cube. Returns the cell left at −1, if any."""
        r2, c2, s2 = self.rows[c, s][bits & 1], self.columns[r, s][bits >> 1 & 1], self.symbols[r, c][bits >> 2 & 1]
        for cell in ((r, c, s), (r, c2, s2), (r2, c, s2), (r2, c2, s)):
            if cell == self.negative:
                self.negative = None
            else:
                for line, value in self._lines(*cell):
                    line.append(value)
        for cell in ((r, c, s2), (r, c2, s), (r2, c, s), (r2, c2, s2)):
            if cell[2] in self.symbols[cell[0], cell[1]]:
                for line, value in self._lines(*cell):
                    line.remove(value)
            else:
                self.negative = cell
        return self.negative

    def _lines(self, r: int, c: int, s: int) -> tuple[tuple[list[int], int], ...]:
        return (self.symbols[r, c], s), (self.columns[r, s], c), (self.rows[c, s], r)
