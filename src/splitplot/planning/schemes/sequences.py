"""The sequences of a crossover: constructions that are balanced for carry-over, and a search where none fits.

An array of sequences is [subject, period]. All is in whole numbers, so that it is the same on every machine.
"""

from functools import cache

import numpy as np

from splitplot.arrays import Bools, Ints
from splitplot.display.progress import Progress
from splitplot.planning.chance import Chance

_KLEIN = ((0, 1, 2, 3), (0, 2, 3, 1), (0, 3, 1, 2))
_MOST_SEARCHED = 60  # subjects; more repeat the sequences of fewer
_STEPS = 1_500
_WORK = 120_000_000  # counts, in all the steps of a search
_MOVES = 48  # tried at each step
_CYCLIC_STEPS = 600
_PATIENCE = 25  # steps with no gain, after which the best of a step is taken even if it is worse


@cache
def balanced_set(treatments: int, periods: int) -> Ints | None:
    """The fewest sequences known to balance exactly. Each run of `treatments` of them fills every period evenly."""
    if treatments == 2 and periods == 4:
        return np.array([[0, 1, 1, 0], [1, 0, 0, 1], [0, 0, 1, 1], [1, 1, 0, 0]])
    if periods == treatments:
        return _williams(treatments)
    if periods == treatments + 1:  # Lucas's extra period, in which each treatment follows itself
        return _williams(treatments)[:, [*range(treatments), -1]]
    if periods > treatments:
        return None
    if periods == 2:
        return _developed([[0, step] for step in range(1, treatments)], treatments)
    if treatments == 4:  # the three orthogonal Latin squares
        return np.array([[first ^ step for step in row[:periods]] for row in _KLEIN for first in range(4)])
    if (treatments, periods) == (7, 4):  # Patterson's, on a difference set
        return _developed([[0, 1, 3, 6], [0, 6, 4, 1]], 7)
    if all(treatments % divisor for divisor in range(2, treatments)):
        return _developed([[step * at for at in range(periods)] for step in range(1, treatments)], treatments)
    return None


def _williams(order: int) -> Ints:
    """0, 1, -1, 2, -2, … has each difference once if the order is even. An odd order needs its mirror image too."""
    first = [(at + 1) // 2 * (1 if at % 2 else -1) for at in range(order)]
    return _developed([first, first[::-1]] if order % 2 else [first], order)


def _developed(starts: list[list[int]], order: int) -> Ints:
    return ((np.array(starts)[:, None] + np.arange(order)[:, None]) % order).reshape(-1, len(starts[0]))


def pair_counts(sequences: Ints, treatments: int) -> Ints:
    """[i, j]: how often j comes just after i."""
    pairs = sequences[:, :-1] * treatments + sequences[:, 1:]
    return np.bincount(pairs.ravel(), minlength=treatments**2).reshape(treatments, treatments)


def is_balanced(sequences: Ints, treatments: int) -> bool:
    """Whether every period holds the treatments equally, and each follows each other one equally often."""
    counts = pair_counts(sequences, treatments)
    in_periods = [np.bincount(period, minlength=treatments) for period in sequences.T]
    return not (np.ptp(counts[~np.eye(treatments, dtype=bool)]) or np.ptp(counts.diagonal()) or np.ptp(in_periods))


def is_constructed(treatments: int, periods: int, subjects: int) -> bool:
    """Whether `sequences_for` just goes round the balanced set, with no search."""
    known = balanced_set(treatments, periods)
    return (
        known is not None and subjects >= len(known) and subjects % len(known) < max(treatments, 4 * (treatments == 2))
    )


@cache
def sequences_for(treatments: int, periods: int, subjects: int) -> Ints:
    known = balanced_set(treatments, periods)
    if known is not None and is_constructed(treatments, periods, subjects):
        return np.resize(known, (subjects, periods))
    if known is None or len(known) > subjects:
        whole = treatments * (treatments - (periods <= treatments))
        size = whole * (_MOST_SEARCHED // whole) or max(_MOST_SEARCHED // treatments, 2) * treatments
        if subjects < size + treatments:
            return _searched(treatments, periods, subjects)
        known = _searched(treatments, periods, size)
    repeated = np.tile(known, (subjects // len(known), 1))
    left = subjects - len(repeated)
    return np.concatenate([repeated, sequences_for(treatments, periods, left) if left >= treatments else known[:left]])


def _searched(treatments: int, periods: int, subjects: int) -> Ints:
    """Evens out the counts on which the information depends, by their sum of squares."""
    chance = Chance(0)
    now = _cyclic(treatments, periods, subjects, chance)
    by_subject = _counts(now, treatments)
    total, stale = by_subject.sum(axis=0), 0
    best, least = now.copy(), int(total @ total)
    steps = min(_STEPS, _WORK // (2 * _MOVES * len(total)))
    with Progress("Searching for sequences", steps) as progress:
        for _ in range(steps):
            progress.advance()
            who, tried = _moves(now, treatments, chance)
            if not len(who):
                continue
            counts = _counts(tried.reshape(-1, periods), treatments).reshape(len(who), 2, -1)
            totals = total + (counts - by_subject[who]).sum(axis=1)
            costs = np.einsum("ij,ij->i", totals, totals)
            at, cost = int(np.argmin(costs)), int(total @ total)
            stale = 0 if costs[at] < cost else stale + 1
            if costs[at] <= cost or stale > _PATIENCE:
                now[who[at]], by_subject[who[at]], total = tried[at], counts[at], totals[at]
                stale *= stale <= _PATIENCE
            if costs[at] < least:
                best, least = now.copy(), int(costs[at])
    return best


def _cyclic(treatments: int, periods: int, subjects: int, chance: Chance) -> Ints:
    """Squares that each add 0, 1, 2, … to a first sequence. Exchanges between subjects cannot turn one into another."""
    squares, turns = -(-subjects // treatments), -(-periods // treatments)
    firsts = chance.permutations(squares * turns, treatments).reshape(squares, -1)

    def counts(rows: Ints) -> Ints:
        """Those of treatment 0 stand for all, in such a square."""
        developed = _developed(rows[:, :periods].tolist(), treatments)
        return _counts(developed, treatments, 1).reshape(len(rows), treatments, -1).sum(axis=1)

    by_sequence, places = counts(firsts), np.arange(_MOVES)
    best, least = firsts.copy(), int(np.square(by_sequence.sum(axis=0)).sum())
    for step in range(min(_CYCLIC_STEPS, _WORK // (4 * _MOVES * periods * treatments**2))):
        at, tried = step % squares, np.tile(firsts[step % squares], (_MOVES, 1))
        one, other = chance.below(periods, _MOVES), chance.below(tried.shape[1], _MOVES)
        tried[places, one], tried[places, other] = tried[places, other], tried[places, one]
        if step % _PATIENCE == _PATIENCE - 1:  # a fresh start for this square
            tried = chance.permutations(_MOVES * turns, treatments).reshape(_MOVES, -1)
        tried = np.where(_is_even(tried[:, :periods], treatments)[:, None], tried, firsts[at])
        of_tried = counts(tried)
        costs = np.square(by_sequence.sum(axis=0) - by_sequence[at] + of_tried).sum(axis=1)
        firsts[at], by_sequence[at] = tried[costs.argmin()], of_tried[costs.argmin()]
        if costs.min() < least:
            best, least = firsts.copy(), int(costs.min())
    return _developed(best[:, :periods].tolist(), treatments)[:subjects]


def _is_even(sequences: Ints, treatments: int) -> Bools:
    """Whether a subject gets the treatments as equally as its periods allow."""
    return np.asarray(np.ptp((sequences[..., None] == np.arange(treatments)).sum(axis=-2), axis=-1) <= 1)


def _moves(now: Ints, treatments: int, chance: Chance) -> tuple[Ints, Ints]:
    """Pairs of subjects, with the sequences that they get by exchanging a run of periods, or two cells in each."""
    subjects, periods = now.shape
    first = chance.below(subjects, _MOVES)
    who = np.column_stack([first, (first + 1 + chance.below(subjects - 1, _MOVES)) % subjects])
    ends = np.sort(chance.below(periods, 2 * _MOVES).reshape(_MOVES, 2), axis=1)
    places, pairs = np.arange(periods), now[who]
    run = (places >= ends[:, :1]) & (places <= ends[:, 1:])
    run[::2] = (places == ends[::2, :1]) | (places == ends[::2, 1:])
    tried = np.where(run[:, None], pairs[:, ::-1], pairs)
    if subjects % treatments:  # the periods cannot be filled evenly, so what each holds is free to change
        some, labels = np.arange(0, _MOVES, 3), chance.below(treatments, _MOVES // 3)[:, None]
        old = pairs[some, 0, ends[some, 0]][:, None]
        tried[some], firsts = pairs[some], pairs[some, 0]
        tried[some, 0] = np.where(firsts == old, labels, np.where(firsts == labels, old, firsts))
    allowed = _is_even(tried, treatments).all(axis=1) & (tried != pairs).any(axis=(1, 2))
    allowed &= (tried != pairs[:, ::-1]).any(axis=(1, 2))
    return who[allowed], tried[allowed]


def _counts(sequences: Ints, treatments: int, rows: int | None = None) -> Ints:
    """Each subject's share of the counts, weighted as in the information matrix. Full periods matter most."""
    subjects, periods = sequences.shape
    given = (sequences[..., None] == np.arange(treatments)).astype(np.intp)
    direct, carried = given.sum(axis=1), given[:, :-1].sum(axis=1)
    parts = [
        2 * periods * given[..., :rows],
        periods * given[:, :-1, :rows].transpose(0, 2, 1) @ given[:, 1:],
        direct[:, :rows, None] * direct[:, None],
        direct[:, :rows, None] * carried[:, None],
        carried[:, :rows, None] * carried[:, None],
    ]
    return np.hstack([part.reshape(subjects, -1) for part in parts])
