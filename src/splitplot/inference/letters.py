"""Letters that show which means do not differ."""

from collections.abc import Iterator
from string import ascii_letters

import numpy as np

from splitplot.arrays import Bools, Floats, Ints


def letters(estimates: Floats, different: Bools) -> list[str]:
    """Each mean's letters, such that two means share one exactly when they are not `different`.

    The largest mean has "a". Each letter goes to every mean that can take it, and the display would be
    wrong without it. Letters run a-z, then A-Z. If more than 52 are needed they go on a2 ... Z2, a3 ...,
    and a space separates every mean's letters.
    """
    estimates, different = np.asarray(estimates, dtype=np.float64), np.asarray(different, dtype=np.bool_)
    size = len(estimates)
    order = np.argsort(-estimates, kind="stable")
    alike = ~different[np.ix_(order, order)] | np.eye(size, dtype=np.bool_)
    groups = sorted(_without_redundant(_cover([_bits(row) for row in alike]), size))
    names: list[list[str]] = [[] for _ in range(size)]
    for number, group in enumerate(groups):
        lap, place = divmod(number, len(ascii_letters))
        name = ascii_letters[place] + (str(lap + 1) if lap else "")
        for mean in order[group].tolist():
            names[mean].append(name)
    separator = " " if len(groups) > len(ascii_letters) else ""
    return [separator.join(its_letters) for its_letters in names]


def _bits(row: Bools) -> int:
    """A set of means as the bits of an integer, which makes intersections quick."""
    return int.from_bytes(np.packbits(row, bitorder="little").tobytes(), "little")


def _first(means: int) -> int:
    return (means & -means).bit_length() - 1


def _cover(alike: list[int]) -> Iterator[list[int]]:
    """Maximal groups of mutually alike means that between them hold every mean and every alike pair.

    Listing all maximal groups can take exponential time, so each is grown from a pair that has no
    letter yet, preferring means that bring more such pairs.
    """
    unmet = list(alike)
    for seed in range(len(alike)):
        while unmet[seed]:
            group, members = [seed], 1 << seed
            candidates, wanted = alike[seed] & ~members, unmet[seed]
            while candidates:
                mean = _first(candidates & unmet[seed] or candidates & wanted or candidates)
                group.append(mean)
                members |= 1 << mean
                candidates &= alike[mean] & ~members
                wanted |= unmet[mean]
            for mean in group:
                unmet[mean] &= ~members
            yield sorted(group)


def _without_redundant(groups: Iterator[list[int]], size: int) -> list[list[int]]:
    """Drop, smallest first, each group whose pairs all share some other group too."""
    ordered = sorted(groups, key=len)
    shared = np.zeros(size * size, dtype=np.int32)

    def pairs(group: list[int]) -> Ints:
        members = np.array(group)
        return (members[:, None] * size + members).ravel()

    for group in ordered:
        shared[pairs(group)] += 1
    kept = []
    for group in ordered:
        its_pairs = pairs(group)
        if shared[its_pairs].min() > 1:
            shared[its_pairs] -= 1
        else:
            kept.append(group)
    return kept
