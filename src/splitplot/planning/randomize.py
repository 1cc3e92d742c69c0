"""Assigns the treatments at random."""

from collections.abc import Mapping
from math import prod

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Factor
from splitplot.deferring import deferred
from splitplot.design.partitions import Partition, crossing
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.chance import Chance
from splitplot.planning.declaration import Declaration
from splitplot.planning.scheme import Arrangement
from splitplot.planning.stages import PlannedStage, stages_of

with deferred():
    from splitplot.planning.latin import latin_rectangles
    from splitplot.planning.pooling import pooled_sets

_REDRAWS = 50
_POOLED_REDRAWS = 2_000
_POOLED_ROWS = 2_000_000  # in all the redraws, so that a refusal is quick


def randomized_codes(declaration: Declaration, seed: int) -> dict[str, Ints]:
    """Latin squares that cross can leave out combinations by chance. Such a draw is made again."""
    chance, stages = Chance(seed), stages_of(declaration)
    if any(stage.block_stage for stage in stages):
        drawn(stages, chance, may_pool=False)  # discarded, but without it each seed would give another plan
    if any(stage.is_pooled for stage in stages):
        return _pooled(stages, chance)
    for _ in range(_REDRAWS + 1):
        if _is_complete(declaration, codes := drawn(stages, chance)):
            return codes
    raise SplitplotError(
        f"No plan was found that holds every combination of {listing(declaration.treatments)}: on these crossed "
        "units some of them coincide. Use more units, or put one of the treatments on smaller units."
    )


def _pooled(stages: list[PlannedStage], chance: Chance) -> dict[str, Ints]:
    """For confounding in which a replicate is too small to hold every combination equally often.

    With equal units the first draw succeeds. With unequal ones it is repeated until the replication is equal. Some
    such designs have no solution in which the sets have equally many blocks, so after `_REDRAWS` failures every
    second draw goes without `pooled_sets`.
    """
    declaration = stages[0].declaration
    for attempt in range(min(max(_POOLED_ROWS // declaration.units.rows, _REDRAWS), _POOLED_REDRAWS)):
        codes = drawn(stages, chance, may_pool=attempt < _REDRAWS or attempt % 2 == 1)
        if _is_complete(declaration, codes) and _is_equally_replicated(stages, codes):
            return codes
    stage = next(stage for stage in stages if stage.is_pooled)
    raise SplitplotError(
        f"No plan was found that replicates the combinations of {listing(declaration.treatments)} equally: the "
        f"confounding splits {stage.names} into {stage.set_count} sets, and these units cannot give each of the other "
        f"treatments every set equally often. {stage.unpooling()}, or make them large enough to do without "
        f"{flag('confound')}."
    )


def _is_equally_replicated(stages: list[PlannedStage], codes: Mapping[str, Ints]) -> bool:
    """In proportion to the levels' shares. Where those differ by unit, each treatment must meet the sets equally."""
    declaration = stages[0].declaration
    parts = {name: Partition.of(codes[name], len(each.levels)) for name, each in declaration.treatments.items()}
    if not declaration.replications:
        cells = crossing(parts.values(), declaration.units.rows)
        shares = [np.array(each.weights)[codes[name][cells.examples]] for name, each in declaration.treatments.items()]
        return not np.ptp(cells.sizes / np.prod(shares, axis=0))
    (stage,) = (stage for stage in stages if stage.set_count > 1)
    others = (part for name, part in parts.items() if not any(name in names for names in declaration.confounded))
    arms = np.ravel_multi_index([codes[treatment.name] for treatment in stage.treatments], stage.shape)
    counts = crossing(others, declaration.units.rows).counts_with(Partition(stage.sets[arms], stage.set_count))
    return not np.ptp(counts, axis=1).any()


def drawn(stages: list[PlannedStage], chance: Chance, *, may_pool: bool = True) -> dict[str, Ints]:
    """One allocation that has each stage's counts, though together the stages may lack some combinations."""
    codes: dict[str, Ints] = {}
    for stage in stages:
        if len(stage.innermost) > 1:
            earlier = {name: column for name, column in codes.items() if stage.units.holds_constant(column)}
            arms = _latin(stage, earlier, chance)
        else:
            arms = _within_holders(stage, _sets(stage, codes, chance, may_pool=may_pool), chance)
        for treatment, levels in zip(stage.treatments, stage.levels, strict=True):
            codes[treatment.name] = levels[arms][stage.units.codes]
    return codes


def _is_complete(declaration: Declaration, codes: Mapping[str, Ints]) -> bool:
    shape = [len(treatment.levels) for treatment in declaration.treatments.values()]
    cells = np.ravel_multi_index([codes[name] for name in declaration.treatments], shape)
    return bool(np.bincount(cells, minlength=prod(shape)).all())


def arrangement_of(declaration: Declaration, codes: Mapping[str, Ints]) -> Arrangement:
    """Of the declared levels, to be analysed as a factorial."""
    columns = {name: Factor(name, treatment.levels, codes[name]) for name, treatment in declaration.treatments.items()}
    return Arrangement(columns, declaration.factorial)


def _dealt(counts: Ints, groups: Partition, fixed: int, chance: Chance) -> Ints:
    """Shuffles each group's `counts` of the arms among its members.

    Only arms with the same arm // fixed change places, so a factor that is not randomized keeps its order.
    """
    arms = np.repeat(np.tile(np.arange(counts.shape[1]), len(counts)), counts.ravel())
    members = np.argsort(groups.codes, kind="stable")
    result = np.empty(len(arms), dtype=np.intp)
    result[members] = arms[chance.order(groups.codes[members] * counts.shape[1] + arms // fixed)]
    return result


def _sets(stage: PlannedStage, codes: Mapping[str, Ints], chance: Chance, *, may_pool: bool) -> Ints:
    """Each holder's set. If they cannot be pooled, they are shared within replicates, for the caller to judge."""
    if stage.set_count == 1:
        return np.zeros(stage.holders.count, dtype=np.intp)
    if stage.is_pooled and may_pool and (sets := pooled_sets(stage, codes, chance)) is not None:
        return sets
    blocks = stage.replicates if stage.is_pooled else stage.alike_blocks(codes)
    shares = np.repeat(blocks.sizes[:, None] // stage.set_count, stage.set_count, axis=1)
    return _dealt(shares, blocks, stage.set_count, chance)


def _within_holders(stage: PlannedStage, sets: Ints, chance: Chance) -> Ints:
    weights = stage.weights * (stage.sets == sets[:, None])
    counts = weights * (stage.holders.sizes // weights.sum(axis=1))[:, None]
    free = prod(len(t.levels) for t in stage.treatments if t.name not in stage.declaration.in_order)
    return _dealt(counts, stage.holders, free, chance)


def _latin(stage: PlannedStage, earlier: dict[str, Ints], chance: Chance) -> Ints:
    """If rows or columns carry treatments, each crossing of those is a rectangle of its own, where the sizes allow."""
    symbols = np.repeat(np.arange(stage.weights.shape[1]), stage.weights[0])
    lines = stage.lines
    carried = [Partition.of(column[stage.units.examples], int(column.max()) + 1) for column in earlier.values()]
    classes = [crossing([stage.holders, *filter(line.lies_in, carried)], stage.units.count) for line in lines]
    held = [np.bincount(part.codes[line.examples]) for part, line in zip(classes, lines, strict=True)]
    if any(np.ptp(sizes) or sizes[0] % len(symbols) for sizes in held):
        if min(part.count for part in classes) > stage.holders.count:
            raise SplitplotError(
                f"{stage.names} cannot be balanced against the treatments on both {listing(stage.innermost)}: each "
                f"of their levels needs a multiple of {len(symbols)} such units. Use more of them, or put "
                f"{stage.names} on smaller units."
            )
        classes = [stage.holders, stage.holders]
    places = []
    for alike, line in zip(classes, lines, strict=True):
        order = np.argsort(alike.codes[line.examples], kind="stable")
        places.append((np.argsort(order) % (line.count // alike.count))[line.codes])
    rectangles = classes[0].crossed(classes[1])
    tables = latin_rectangles(rectangles.count, (int(places[0].max()) + 1, int(places[1].max()) + 1), symbols, chance)
    return tables[rectangles.codes, places[0], places[1]]
