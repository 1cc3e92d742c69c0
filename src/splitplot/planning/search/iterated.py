"""The search for an optimal design: many starts, each disturbed and improved again and again, then a polish.

Its work is set by counts alone, so that a problem gives the same design however busy the machine is.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import combinations
from math import prod

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.partitions import Partition
from splitplot.planning.search.coordinates import FREE, SearchProblem
from splitplot.planning.search.exchange import Designs, Move, moves_of

STEPS = 100  # that `advance` counts in one search
_SEED = 2024
_WORK = 4e6  # roughly microseconds, by the reckoning of `_cost`
_DESIGNS = 32
_ROUNDS, _FEWEST_ROUNDS = 20, 2
_PASSES = 3  # in a round
_LAST_PASSES = 12
_POLISHED = 4
_LEAST_POLISH = 5e-4  # of the criterion: a smaller gain is not worth the odd settings
_CANDIDATES_OF_RUN, _CANDIDATES_OF_UNIT = 16, 4
_MOST_PAIRS = 3


def searched(problem: SearchProblem, advance: Callable[[int], object], effort: float = 1.0) -> list[Ints]:
    """The designs found that fit the model and break no constraint, best first. There may be none."""
    random = np.random.default_rng(_SEED)
    moves = _wide_moves(problem)
    count, rounds = _size(problem, moves, effort)
    levels, scores = _starts(problem, count, random), np.full(count, -np.inf)
    if problem.forbids is not None:
        scores = Designs(problem, levels).refresh()
    for at in range(rounds):
        # Under a constraint, half of the starts stay close to settings that are known to be allowed.
        share = np.where((np.arange(count) % 2 == 1) | (problem.forbids is None), 1.0, 0.3)[:, None]
        designs = Designs(problem, _disturbed(problem, levels, random, share if at == 0 else None))
        # One pass of half of the designs takes some worse settings too, which crosses ridges that a kick does not.
        heat = 0.06 * problem.size / problem.runs * np.maximum(random.uniform(-1, 1, (count, 1)), 0)
        for move in moves:
            designs.exchange(move, heat * random.gumbel(size=(count, len(move.settings))))
        designs.refresh()
        climbed = _climb(designs, moves, _PASSES - 1 + 2 * (at == 0))
        better = climbed > scores - 1e-9
        levels[better], scores[better] = designs.levels[better], climbed[better]
        if at % 2 and at < rounds - 1:
            order = np.argsort(-scores, kind="stable")
            best, worst = order[: count // 4], order[count - count // 4 :]
            levels[worst], scores[worst] = levels[best], scores[best]
        advance((STEPS - 1) * (at + 1) // rounds - (STEPS - 1) * at // rounds)
    designs = Designs(problem, levels)
    pool = _ranked(problem, designs.levels, _climb(designs, moves, _LAST_PASSES if rounds > _FEWEST_ROUNDS else 2))
    fine = _fine_moves(problem)
    if fine and _cost(problem, fine, len(pool[:_POLISHED])) < 2 * _WORK:  # the largest designs gain least from it
        designs = Designs(problem, pool[:_POLISHED])
        passes = int(np.clip(effort * _WORK / 4 / _cost(problem, fine, len(designs.levels)), 2, _LAST_PASSES))
        before = designs.refresh()
        gains = (_climb(designs, fine, passes) - before) / problem.size
        pool = np.concatenate([pool, designs.levels[gains > _LEAST_POLISH]])
        pool = _ranked(problem, pool, Designs(problem, pool).refresh())
    advance(1)
    allowed = [each for each in pool if problem.forbids is None or not problem.forbids(each).any()]
    return [each for each in allowed if problem.criterion(each) > 0]


def _climb(designs: Designs, moves: Sequence[Move], passes: int) -> Floats:
    for _ in range(passes):
        changes = sum(designs.exchange(move) for move in moves)
        scores = designs.refresh()
        if not changes:
            break
    return scores


def _ranked(problem: SearchProblem, levels: Ints, scores: Floats) -> Ints:
    """Best first, and one of each score, since equal scores are nearly always one design in another order."""
    return levels[np.unique(-(scores / problem.size).round(9), return_index=True)[1]]


def _wide_moves(problem: SearchProblem) -> list[Move]:
    """Factors on the same units move together while their combinations are few."""
    coordinates, groups = problem.coordinates, list[list[int]]()
    for at, coordinate in enumerate(coordinates):
        is_of_runs = len(np.unique(coordinate.units)) > problem.runs / 2
        most = _CANDIDATES_OF_RUN if is_of_runs else _CANDIDATES_OF_UNIT
        for group in groups:
            size = prod(len(coordinates[each].coarse) for each in (*group, at))
            if size <= most and np.array_equal(coordinates[group[0]].units, coordinate.units):
                group.append(at)
                break
        else:
            groups.append([at])
    groups += _constrained_pairs(problem)
    return [move for group in groups for move in moves_of(problem, group, [coordinates[at].coarse for at in group])]


def _fine_moves(problem: SearchProblem) -> list[Move]:
    every = [np.arange(len(each.columns)) for each in problem.coordinates]
    finer = [at for at, each in enumerate(problem.coordinates) if len(each.coarse) < len(each.columns)]
    groups = [[at] for at in finer] + [pair for pair in _constrained_pairs(problem) if set(pair) & set(finer)]
    return [move for group in groups for move in moves_of(problem, group, [every[at] for at in group])]


def _constrained_pairs(problem: SearchProblem) -> list[list[int]]:
    """A run on the edge of a constraint can follow that edge only if two factors change at once."""
    bound = [(at, each) for at, each in enumerate(problem.coordinates) if each.is_constrained]
    pairs = [
        [first, second]
        for (first, one), (second, other) in combinations(bound, 2)
        if np.array_equal(one.units, other.units) and len(one.columns) * len(other.columns) <= 1000
    ]
    return pairs[:_MOST_PAIRS]


def _cost(problem: SearchProblem, moves: Sequence[Move], count: int) -> float:
    size, products = problem.size, 1 if problem.moments is None else 2
    of_row = 0.1 + size / 150 + products * size**2 / 8000 + (problem.forbids is not None) / 10
    rows = sum((len(move.settings) + 4) * len(move.rows) * min(len(move.rows), 3) for move in moves)
    return 80 * len(moves) + count * rows * of_row + 1


def _size(problem: SearchProblem, moves: Sequence[Move], effort: float) -> tuple[int, int]:
    """The number of designs, and of rounds. A large problem gives up designs first, since rounds gain more."""
    count = _DESIGNS
    while count > 1 and _cost(problem, moves, count) * _PASSES * _ROUNDS / 2 > effort * _WORK:
        count //= 2
    rounds = effort * _WORK / (_PASSES * _cost(problem, moves, count))
    return count, int(np.clip(rounds, _FEWEST_ROUNDS, max(effort * _ROUNDS, _FEWEST_ROUNDS)))


def _starts(problem: SearchProblem, count: int, random: np.random.Generator) -> Ints:
    """Runs that share any factor's unit have one permitted setting, so that no constraint is broken but by a pin."""
    levels = np.zeros((count, problem.runs, len(problem.coordinates)), dtype=np.intp)
    if problem.permitted is not None:
        linked = joined([each.units for each in problem.coordinates])
        levels = problem.permitted[random.integers(len(problem.permitted), size=(count, problem.runs))[:, linked]]
    for at, each in enumerate(problem.coordinates):
        levels[:, :, at] = np.where(each.pinned == FREE, levels[:, :, at], each.pinned)
    return levels


def _disturbed(problem: SearchProblem, levels: Ints, random: np.random.Generator, share: Floats | None) -> Ints:
    """New settings for that share of the units; or else for all within one large unit, and a few elsewhere."""
    count, runs, factors = levels.shape
    kinds = np.array([each.units for each in problem.coordinates])
    sizes = np.array([runs / len(np.unique(units)) for units in kinds])
    kicked = kinds[random.choice(factors, count, p=sizes / sizes.sum())]
    struck: Bools = kicked == np.take_along_axis(kicked, random.integers(runs, size=(count, 1)), axis=1)
    if sizes.max() < 2:
        struck |= random.random((count, runs)) < 2 / runs
    levels = levels.copy()
    for at, each in enumerate(problem.coordinates):
        spared = np.zeros((count, runs), dtype=bool)
        designs, rows = np.nonzero(~struck)
        spared[designs, each.units[rows]] = True
        drawn = random.random((count, runs))
        chosen = ~spared | (drawn < 1 / (runs * factors)) if share is None else drawn < share
        fresh = random.choice(each.coarse, (count, runs))[:, each.units]
        levels[:, :, at] = np.where(chosen[:, each.units] & (each.pinned == FREE), fresh, levels[:, :, at])
    return levels


def joined(partitions: Sequence[Ints]) -> Ints:
    """The smallest units that hold every unit of these partitions whole, each named by its first run."""
    groups = reduce(Partition.joined, (Partition.of(units, len(units)) for units in partitions))
    return np.unique(groups.codes, return_index=True)[1][groups.codes]
