"""Finds the design: the best by the criterion, or one nearly as good in which every term can be tested."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.display.progress import Progress
from splitplot.planning.optimal.feasibility import centred, tested_kinds
from splitplot.planning.optimal.model import PlannedModel
from splitplot.planning.optimal.region import AllowedRegion
from splitplot.planning.optimal.strata import Strata
from splitplot.planning.search.coordinates import FREE, Coordinate, SearchProblem, weight_of
from splitplot.planning.search.iterated import STEPS, joined, searched
from splitplot.planning.units import Kind

MOST_LOSS = 0.1  # of the criterion, for the sake of error df
_EFFORT = 0.5  # of each later search
_STEEP = 30  # times the ratios: a search then estimates all that it can within the units


@dataclass(frozen=True, eq=False)
class Trade:
    """A design with error df where the best by the criterion has none."""

    kinds: list[Kind]
    loss: float

    @property
    def is_made(self) -> bool:
        return self.loss <= MOST_LOSS


@dataclass(frozen=True, eq=False)
class SearchResult:
    levels: Ints  # [run, factor]
    trades: Sequence[Trade] = ()


def weight_for(strata: Strata, ratios: Floats) -> Floats:
    return weight_of(strata.units.rows, [strata.codes[kind] for kind in strata.units.kinds[:-1]], ratios.tolist())


def problem_of(region: AllowedRegion, strata: Strata, ratios: Floats, criterion: str, centres: Ints) -> SearchProblem:
    coordinates = []
    for at, axis in enumerate(region.axes):
        kind, pinned = axis.treatment.kind, np.full(strata.units.rows, FREE)
        if axis.degree:
            pinned[centred(strata, kind, centres)] = axis.nearest(np.zeros(1))[0]
        columns, is_constrained = region.coding.part(at, axis.grid), axis.name in region.constrained
        coordinates.append(Coordinate(columns, strata.codes[kind], region.coarse(at), pinned, is_constrained))
    problem = SearchProblem(coordinates, weight_for(strata, ratios), region.moments if criterion == "I" else None)
    return replace(problem, forbids=region.forbids, permitted=region.permitted) if region.rules else problem


def best_design(problem: SearchProblem) -> list[Ints]:
    with Progress("Searching for the design", STEPS) as progress:
        return searched(problem, progress.advance)


def with_error_df(
    problem: SearchProblem, pool: list[Ints], model: PlannedModel, strata: Strata, ratios: Floats
) -> SearchResult:
    """The search's other designs are tried, then larger ratios, and then repeating one unit of a stratum exactly."""
    wanted = [kind for kind in tested_kinds(model) if strata.count(kind) > model.carried(kind)]

    def lacking(levels: Ints) -> list[Kind]:
        return [kind for kind in wanted if not strata.error_df(problem.matrix(levels), kind)]

    best, first = pool[0], lacking(pool[0])
    if not first or problem.runs == problem.size:
        return SearchResult(best)
    pool, tied = list(pool), list(first)
    with Progress("Searching for error df", 3 * STEPS) as progress:
        if first != strata.units.kinds[-1:]:
            pool += searched(
                replace(problem, weight=weight_for(strata, _STEEP * (ratios + 0.1))), progress.advance, _EFFORT
            )
        for _ in range(2):
            candidates = searched(_tied(problem, strata, tied), progress.advance, _EFFORT)
            pool += candidates
            # A repeat in one stratum can use up the last df of another.
            if not (more := [kind for kind in lacking(candidates[0]) if kind not in tied] if candidates else []):
                break
            tied += more
    return _chosen(sorted(pool, key=problem.criterion, reverse=True), problem.criterion, lacking)


def _chosen(pool: list[Ints], value: Callable[[Ints], float], lacking: Callable[[Ints], list[Kind]]) -> SearchResult:
    chosen, top, lacks, trades = pool[0], value(pool[0]), [lacking(levels) for levels in pool], list[Trade]()
    fewest, refused = len(lacks[0]), list[Trade]()
    for levels, its_lacks in zip(pool, lacks, strict=True):
        if len(its_lacks) < fewest and set(its_lacks) <= set(lacks[0]):
            fewest, trade = (
                len(its_lacks),
                Trade([kind for kind in lacks[0] if kind not in its_lacks], 1 - value(levels) / top),
            )
            if trade.is_made:
                chosen, trades = levels, [trade]
            else:
                refused = refused or [trade]
    return SearchResult(chosen, trades + refused)


def _tied(problem: SearchProblem, strata: Strata, kinds: Sequence[Kind]) -> SearchProblem:
    """For each stratum, two units have the same settings run for run, so their difference is pure error."""
    units, links = strata.units, []
    is_used = np.any([each.pinned != FREE for each in problem.coordinates], axis=0)
    for kind in kinds:
        name = max(units.innermost(kind), key=lambda unit: max(units.factors[unit].counts))
        pairs = [pair for twins in strata.twins(name) for pair in pairwise(twins)]
        if pairs:
            one, other = min(pairs, key=lambda pair: int(is_used[np.concatenate(pair)].sum()))
            links.append(np.arange(units.rows))
            links[-1][other] = one
            is_used[one] = is_used[other] = True
    coordinates = []
    for each in problem.coordinates:
        merged, pins = joined([each.units, *links]), np.full(units.rows, FREE)
        np.maximum.at(pins, merged, each.pinned)
        coordinates.append(replace(each, units=merged, pinned=pins[merged]))
    return replace(problem, coordinates=coordinates)
