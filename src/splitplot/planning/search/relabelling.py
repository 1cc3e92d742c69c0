"""Which entry takes which place in a design. It leaves the efficiency factor alone, but matters to other things."""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.partitions import Partition
from splitplot.planning.chance import Chance
from splitplot.planning.search.blocking import Blocking, projected

MAX_FACTORIAL = 256  # combinations whose terms are weighed one by one
_TRIES = 200
_CELLS = 20_000_000  # read in all the tries


def shuffled(weights: Ints, chance: Chance) -> Ints:
    """A random permutation that exchanges only entries of equal replication."""
    names = np.empty(len(weights), dtype=np.intp)
    names[np.argsort(weights, kind="stable")] = chance.order(weights)
    return names


def concurrences(blocking: Blocking, labels: Ints) -> Floats:
    """[entry, entry]: the times that they share a block, a row or a column."""
    tables = (line.counts_with(Partition(labels, blocking.entries)) for line in blocking.lines)
    return np.sum([table.T @ table for table in tables], axis=0)


def afresh(designs: Sequence[tuple[Blocking, Ints]], chance: Chance) -> list[Ints]:
    """Renames the entries of each design after the first, so that few pairs meet again that have met before."""
    if len(designs) == 1:
        return [designs[0][1]]
    renamed, met = [designs[0][1]], concurrences(*designs[0])
    for blocking, labels in designs[1:]:
        meetings = concurrences(blocking, labels)
        left, right = np.nonzero(np.triu(meetings, 1))
        tries = min(_CELLS // (len(designs) * len(left) + 1) + 1, _TRIES)
        choices = [shuffled(blocking.replication, chance) for _ in range(tries)]
        names = min(choices, key=lambda names: float(met[names[left], names[right]] @ meetings[left, right]))
        met[np.ix_(names, names)] += meetings
        renamed.append(names[labels])
    return renamed


def variances(blocking: Blocking, labels: Ints) -> Floats:
    """A generalized inverse of the intrablock information matrix: it gives the variance of any contrast of entries."""
    columns = np.eye(blocking.entries)[labels]
    information = columns.T @ (columns - projected(columns, blocking.means))
    return np.asarray(np.linalg.inv(information + 1 / blocking.entries), dtype=float)


def term_projection(shape: Sequence[int], factors: Sequence[int]) -> Floats:
    """The orthogonal projection on the contrasts that belong to one factorial term."""
    means = [np.full((count, count), 1 / count) for count in shape]
    return reduce(np.kron, [np.eye(len(mean)) - mean if at in factors else mean for at, mean in enumerate(means)])


def sparing_main_effects(blocking: Blocking, labels: Ints, shape: Sequence[int], chance: Chance) -> Ints:
    """The combinations' names that put the loss on the highest interactions, as far as swaps of two can."""
    count, factors = blocking.entries, range(len(shape))
    terms = (term for degree in (1, 2) for term in combinations(factors, degree))
    weights = np.sum([term_projection(shape, term) / 10 ** len(term) for term in terms], axis=0)
    spread, optima = variances(blocking, labels), []
    is_exchangeable = blocking.replication[:, None] == blocking.replication
    for _ in range(min(max(_CELLS // count**3, 1), _TRIES)):
        names = shuffled(blocking.replication, chance)
        for _ in range(2 * count):
            permuted = weights[np.ix_(names, names)]
            changes = (_distances(permuted) * _distances(spread) - 2 * _distances(permuted @ spread)) * is_exchangeable
            pair = list(np.unravel_index(changes.argmin(), changes.shape))
            if changes.min() > -1e-10:
                break
            names[pair] = names[pair[::-1]]
        optima.append(names)
    return min(optima, key=lambda names: round(float(np.vdot(weights[np.ix_(names, names)], spread)), 10))


def _distances(products: Floats) -> Floats:
    halves = np.diag(products)[:, None] - products
    return halves + halves.T
