"""How well a crossover estimates direct and carry-over effects within subjects, and how well any could."""

from collections.abc import Iterator

import numpy as np

from splitplot.arrays import Floats, Ints


def efficiencies(sequences: Ints, treatments: int, *, has_carryover: bool = True) -> tuple[float, float]:
    """Of direct and of carry-over effects, each allowing for the other, for subjects and for periods.

    Each is the variance of a difference between plain means of as many observations, over the average variance here.
    It is 0 if some difference cannot be estimated.
    """
    given = (sequences[..., None] == np.arange(treatments)).astype(float)
    carried = np.concatenate([np.zeros_like(given[:, :1]), given[:, :-1] * has_carryover], axis=1)
    columns = np.concatenate([given, carried], axis=2)
    columns -= columns.mean(axis=0)
    columns -= columns.mean(axis=1, keepdims=True)
    flat = columns.reshape(-1, 2 * treatments)
    joint, first, second = flat.T @ flat * treatments / sequences.size, slice(treatments), slice(treatments, None)
    return _average(joint, first, second), _average(joint, second, first)


def _average(joint: Floats, target: slice, other: slice) -> float:
    inverse = np.linalg.pinv(joint[other, other], 1e-10, hermitian=True)
    factors = np.linalg.eigvalsh(joint[target, target] - joint[target, other] @ inverse @ joint[other, target])[1:]
    return round(float(1 / np.mean(1 / factors)), 12) if factors[0] > 1e-9 else 0.0


def bounds(treatments: int, periods: int) -> tuple[float, float]:
    """Kushner's, for any number of subjects. With no more periods than treatments, none is given twice.

    One effect's information, with x times the other taken from it, has a trace that is a quadratic in x for each
    sequence. No mixture of sequences can pass the largest of them, at any x.
    """
    direct, mixed, carried = np.array(list(set(_traces(treatments, periods)))).T
    scale = treatments / (periods * (treatments - 1))
    return scale * _minimax(direct, mixed, carried), scale * _minimax(carried, mixed, direct)


def _traces(treatments: int, periods: int) -> Iterator[tuple[float, float, float]]:
    """They depend only on how often a sequence has each treatment, which is last, and how often one follows itself."""
    for counts in _partitions(periods, treatments, 1 if periods <= treatments else periods):
        squares = sum(count**2 for count in counts)
        for last in set(counts):
            for repeats in (max(0, 2 * counts[0] - periods - (last == counts[0])), periods - len(counts)):
                carried = (periods - 1) * (1 - 1 / (treatments * periods)) - (squares - 2 * last + 1) / periods
                yield periods - squares / periods, repeats - (squares - last) / periods, carried


def _partitions(total: int, parts: int, largest: int) -> Iterator[tuple[int, ...]]:
    if not total:
        yield ()
    elif parts * largest >= total:
        for first in range(min(total, largest), 0, -1):
            yield from ((first, *rest) for rest in _partitions(total - first, parts - 1, first))


def _minimax(target: Floats, mixed: Floats, other: Floats) -> float:
    """The largest of the quadratics is convex, so the sign of its slope finds its least value."""
    low, high = -10.0, 10.0
    for _ in range(60):
        x = (low + high) / 2
        values = target + 2 * mixed * x + other * x**2
        top = np.argmax(values)
        low, high = (low, x) if mixed[top] + other[top] * x > 0 else (x, high)
    return float(values.max())
