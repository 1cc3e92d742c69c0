"""Assigns the treatments at random, and checks the result against the declaration."""

from math import prod

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Factor
from splitplot.design.design import Design
from splitplot.design.formula import parse
from splitplot.design.partitions import Partition, crossing
from splitplot.errors import SplitplotError
from splitplot.planning.chance import Chance
from splitplot.planning.declaration import Declaration
from splitplot.planning.latin import latin_rectangles
from splitplot.planning.stages import Stage, stages_of
from splitplot.results.words import listing


def randomized(declaration: Declaration, seed: int) -> Design:
    """The same type that an analysis builds from data, with a row for each smallest unit."""
    chance, units, codes = Chance(seed), declaration.units, dict[str, Ints]()
    stages = stages_of(declaration)
    for stage in stages:
        arms = _latin(stage, codes, chance) if len(stage.own) > 1 else _within_holders(stage, chance)
        for treatment, levels in zip(stage.treatments, stage.levels, strict=True):
            codes[treatment.name] = levels[arms][stage.units.codes]
    for stage in stages:
        verify(stage, codes)
    factors = {
        name: Factor(name, tuple(map(str, range(1, max(factor.counts) + 1))), units.numbers[name])
        for name, factor in units.factors.items()
    }
    factors |= {name: Factor(name, treatment.levels, codes[name]) for name, treatment in declaration.treatments.items()}
    return Design(parse(declaration.formula(free_name("y", list(factors)))), factors, {}, units.rows)


def free_name(name: str, taken: list[str]) -> str:
    while name.casefold() in (other.casefold() for other in taken):
        name += "_"
    return name


def _dealt(counts: Ints, groups: Partition, fixed: int, chance: Chance) -> Ints:
    """Deals each group's `counts` of the arms to its members. Only arms that agree in arm // fixed are mixed."""
    arms = np.repeat(np.tile(np.arange(counts.shape[1]), len(counts)), counts.ravel())
    members = np.argsort(groups.codes, kind="stable")
    result = np.empty(len(arms), dtype=np.intp)
    result[members] = arms[chance.order(groups.codes[members] * counts.shape[1] + arms // fixed)]
    return result


def _within_holders(stage: Stage, chance: Chance) -> Ints:
    weights = stage.weights
    if stage.set_count > 1:
        shares = np.repeat(stage.replicates.sizes[:, None] // stage.set_count, stage.set_count, axis=1)
        weights = weights * (stage.sets == _dealt(shares, stage.replicates, stage.set_count, chance)[:, None])
    counts = weights * (stage.holders.sizes // weights.sum(axis=1))[:, None]
    free = prod(len(t.levels) for t in stage.treatments if t.name not in stage.declaration.in_order)
    return _dealt(counts, stage.holders, free, chance)


def _latin(stage: Stage, earlier: dict[str, Ints], chance: Chance) -> Ints:
    """If rows or columns carry treatments, each crossing of those is a rectangle of its own, where the sizes allow."""
    symbols = np.repeat(np.arange(stage.weights.shape[1]), stage.weights[0])
    lines = [stage.within(tuple(name for name in stage.kind if name != other)) for other in reversed(stage.own)]
    carried = [Partition.of(own[stage.units.examples], int(own.max()) + 1) for own in earlier.values()]
    classes = [crossing([stage.holders, *filter(line.lies_in, carried)], stage.units.count) for line in lines]
    held = [np.bincount(own.codes[line.examples]) for own, line in zip(classes, lines, strict=True)]
    if any(np.ptp(sizes) or sizes[0] % len(symbols) for sizes in held):
        if min(own.count for own in classes) > stage.holders.count:
            raise SplitplotError(
                f"{stage.names} cannot be balanced against the treatments on both {listing(stage.own)}: each of their "
                f"levels needs a multiple of {len(symbols)} such units. Use more of them, or put {stage.names} on "
                "smaller units."
            )
        classes = [stage.holders, stage.holders]
    places = []
    for own, line in zip(classes, lines, strict=True):
        order = np.argsort(own.codes[line.examples], kind="stable")
        places.append((np.argsort(order) % (line.count // own.count))[line.codes])
    rectangles = classes[0].crossed(classes[1])
    tables = latin_rectangles(rectangles.count, (int(places[0].max()) + 1, int(places[1].max()) + 1), symbols, chance)
    return tables[rectangles.codes, places[0], places[1]]


def verify(stage: Stage, codes: dict[str, Ints]) -> None:
    """Counts the finished columns afresh. A failure is a fault in this program, not in the user's input."""
    rows = np.ravel_multi_index([codes[treatment.name] for treatment in stage.treatments], stage.shape)
    arms, count = Partition(np.asarray(rows)[stage.units.examples], prod(stage.shape)), stage.set_count
    checks = [stage.units.holds_constant(np.asarray(rows))]
    lines = [tuple(name for name in stage.kind if name != other) for other in stage.own]
    for groups in map(stage.within, lines):
        wanted = stage.weights[stage.holders.codes[groups.examples]]
        wanted = wanted * (stage.sets == stage.sets[arms.codes[groups.examples]][:, None])
        checks.append(
            np.array_equal(groups.counts_with(arms) * wanted.sum(axis=1)[:, None], wanted * groups.sizes[:, None])
        )
    if count > 1:
        dealt = stage.replicates.counts_with(Partition(stage.sets[arms.codes[stage.holders.examples]], count))
        checks.append(bool((dealt * count == stage.replicates.sizes[:, None]).all()))
    free = prod(len(t.levels) for t in stage.treatments if t.name not in stage.declaration.in_order)
    order = np.argsort(stage.holders.codes, kind="stable")
    checks.append(bool((np.diff((stage.holders.codes * arms.count + arms.codes // free)[order]) >= 0).all()))
    if not all(checks):
        raise RuntimeError(f"The randomization of {stage.names} does not match its declaration.")
