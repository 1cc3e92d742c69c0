"""Resolvable designs from algebra. Each is a table [replicate, entry] of the entry's block in that replicate."""

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.planning.chance import Chance
from splitplot.planning.search.finite_fields import directions, field, is_prime_power, prime_powers, vectors

_LARGEST_FIELD = 256
_ALPHA_WORK = 4_000_000  # cells of the small matrices inverted
_ALPHA_ROUNDS = 300
_ALPHA_BATCH = 24


def constructed(blocks: int, size: int, replicates: int) -> Ints | None:
    """A lattice, a finite geometry or a round robin, for blocks × size entries."""
    entries = blocks * size
    if size == 2 and replicates % (entries - 1) == 0:
        return _cycled(_round_robin(entries), replicates)
    if size <= blocks <= _LARGEST_FIELD:
        classes = lattice(blocks, size)
        if replicates <= len(classes) or len(classes) == size + 1 == blocks + 1:
            return _cycled(classes, replicates)
    for length in range(3, entries.bit_length()):
        if blocks**length == entries and is_prime_power(blocks):
            return _cycled(field(blocks).dot(directions(blocks, length), vectors(blocks, length)), replicates)
        if size**length == entries and is_prime_power(size) and replicates % ((entries - 1) // (size - 1)) == 0:
            return _cycled(_parallel_lines(size, length), replicates)
    return None


def lattice(blocks: int, size: int) -> Ints:
    """All the replicates to be had in which no pair meets twice: entry (x, y) lies in block y + slope × x.

    Where `blocks` is no prime power, the arithmetic is done in the field of each of its factors (MacNeish).
    """
    orders = [prime**exponent for prime, exponent in prime_powers(blocks)]
    x, y = np.divmod(np.arange(blocks * size), blocks)
    slopes = np.arange(min(orders))[:, None]
    parts = zip(map(field, orders), np.unravel_index(x, orders), np.unravel_index(y, orders), strict=True)
    classes = np.asarray(np.ravel_multi_index([f.plus[start, f.times[slopes, by]] for f, by, start in parts], orders))
    return np.vstack([classes, x]) if size == blocks else classes


def alpha(blocks: int, size: int, replicates: int, chance: Chance) -> Ints:
    """Patterson and Williams' cyclic design, from the best generating array that a short descent finds."""
    array = chance.below(blocks, size * replicates).reshape(size, replicates)
    best, each = np.inf, np.arange(_ALPHA_BATCH)
    work = _ALPHA_BATCH * (blocks // 2) * size * replicates
    for _ in range(min(_ALPHA_WORK // work, _ALPHA_ROUNDS)):
        tried = np.tile(array.ravel(), (_ALPHA_BATCH, 1))
        tried[each, chance.below(array.size, _ALPHA_BATCH)] = chance.below(blocks, _ALPHA_BATCH)
        arrays = tried.reshape(-1, size, replicates)
        costs = _alpha_costs(arrays, blocks)
        if costs.min() <= best + 1e-9:
            array, best = arrays[costs.argmin()], costs.min()
    x, y = np.divmod(np.arange(blocks * size), blocks)
    return (y + array[x].T) % blocks


def _alpha_costs(arrays: Ints, blocks: int) -> Floats:
    """The sum of 1/e but for a constant. A cyclic design falls into one small matrix for each frequency."""
    frequencies = np.arange(1, blocks // 2 + 1)
    waves = np.exp(2j * np.pi * np.arange(blocks) / blocks)[frequencies[:, None, None] * arrays[:, None] % blocks]
    if waves.shape[-1] > waves.shape[-2]:
        waves = waves.swapaxes(-1, -2)
    kept = (1 + 1e-7) * np.eye(waves.shape[-1]) - waves.conj().swapaxes(-1, -2) @ waves / arrays[0].size
    return np.einsum("afii->af", np.linalg.inv(kept)).real @ np.where(2 * frequencies == blocks, 1.0, 2.0)


def _cycled(classes: Ints, replicates: int) -> Ints:
    return classes[np.arange(replicates) % len(classes)]


def _round_robin(entries: int) -> Ints:
    turns = entries - 1
    ahead = (np.arange(turns) - np.arange(turns)[:, None]) % turns
    return np.column_stack([np.minimum(ahead, turns - ahead), np.zeros(turns, dtype=np.intp)])


def _parallel_lines(order: int, length: int) -> Ints:
    tables, points, places = field(order), vectors(order, length), order ** np.arange(length)[::-1]
    lines = (tables.plus[points[:, None], tables.times[:, way]] @ places for way in directions(order, length))
    return np.array([np.unique(line.min(axis=1), return_inverse=True)[1] for line in lines])
