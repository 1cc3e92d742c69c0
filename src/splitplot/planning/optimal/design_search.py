"""Finds the design: the best by the criterion, or one nearly as good in which every term can be tested."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.deferring import deferred
from splitplot.planning.optimal.model import PlannedModel
from splitplot.planning.search.coordinates import FREE, Coordinate, SearchProblem
from splitplot.planning.search.iterated import STEPS, joined, searched
from splitplot.planning.units import Kind, PlannedUnits

with deferred():
    from splitplot.display.progress import Progress
    from splitplot.planning.optimal.region import AllowedRegion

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


def weight_of(units: PlannedUnits, ratios: Floats) -> Floats:
    """V⁻¹, in which the smallest unit has variance 1."""
    covariance = np.eye(units.rows)
    for kind, ratio in zip(units.kinds[:-1], ratios, strict=True):
        codes = units.groups(kind).codes
        covariance += ratio * (codes[:, None] == codes)
    return np.asarray(np.linalg.inv(covariance))


def problem_of(region: AllowedRegion, ratios: Floats, centres: Ints) -> SearchProblem:
    units, coordinates = region.model.units, []
    for at, axis in enumerate(region.axes):
        codes, pinned = units.groups(axis.treatment.kind).codes, np.full(units.rows, FREE)
        if axis.degree:
            pinned[np.isin(codes, codes[centres])] = axis.middle
        columns, is_constrained = region.coding.part(at, axis.grid), axis.name in region.constrained
        coordinates.append(Coordinate(columns, codes, region.coarse(at), pinned, is_constrained))
    moments = region.moments if region.model.declaration.criterion == "I" else None
    problem = SearchProblem(coordinates, weight_of(units, ratios), moments)
    return replace(problem, forbids=region.forbids, permitted=region.permitted) if region.rules else problem


def without_error_df(problem: SearchProblem, model: PlannedModel, levels: Ints) -> list[Kind]:
    """The strata with terms that have room for error df, and get none from this design."""
    units = model.units
    wanted = [kind for kind in model.spare_df(units) if units.groups(kind).count > model.carried(kind)]
    return [
        kind for kind in wanted if units.rows > model.size and not has_error_df(units, problem.matrix(levels), kind)
    ]


def with_error_df(
    problem: SearchProblem, pool: list[Ints], units: PlannedUnits, ratios: Floats, lacking: Callable[[Ints], list[Kind]]
) -> tuple[list[Ints], list[Trade]]:
    """The search's other designs are tried, then larger ratios, and then repeating one unit of a stratum exactly.

    The design that is chosen comes first, and then those that are worse by the criterion.
    """
    tied = lacking(pool[0])
    if not tied:
        return pool, []
    with Progress("Searching for error df", 3 * STEPS) as progress:
        if tied != units.kinds[-1:]:
            steep = replace(problem, weight=weight_of(units, _STEEP * (ratios + 0.1)))
            pool = pool + searched(steep, progress.advance, _EFFORT)
        for _ in range(2):
            candidates = searched(_tied(problem, units, tied), progress.advance, _EFFORT)
            pool = pool + candidates
            # A repeat in one stratum can use up the last df of another.
            if not (more := [kind for kind in lacking(candidates[0]) if kind not in tied] if candidates else []):
                break
            tied += more
    return _chosen(sorted(pool, key=problem.criterion, reverse=True), problem.criterion, lacking)


def has_error_df(units: PlannedUnits, matrix: Floats, kind: Kind) -> bool:
    """Whether some contrast among these units is explained by neither the model nor any units beside or above."""
    others = [units.groups(other) for other in units.kinds if not set(other) >= set(kind)]
    explained = np.hstack([matrix, *(np.eye(each.count)[each.codes] for each in others)])
    groups, rank = units.groups(kind), np.linalg.matrix_rank(explained, tol=1e-7)
    if groups.is_single_rows:
        return bool(rank < units.rows)
    return bool(rank < np.linalg.matrix_rank(np.hstack([explained, np.eye(groups.count)[groups.codes]]), tol=1e-7))


def _chosen(
    pool: list[Ints], value: Callable[[Ints], float], lacking: Callable[[Ints], list[Kind]]
) -> tuple[list[Ints], list[Trade]]:
    """Of a ranked pool, the best that gains error df in the most strata at a small loss; and the first too dear."""
    chosen, top, lacked = 0, value(pool[0]), lacking(pool[0])
    fewest, made, refused = len(lacked), list[Trade](), list[Trade]()
    for at, levels in enumerate(pool):
        if len(lacks := lacking(levels)) < fewest and set(lacks) <= set(lacked):
            fewest, trade = len(lacks), Trade([kind for kind in lacked if kind not in lacks], 1 - value(levels) / top)
            if trade.is_made:
                chosen, made = at, [trade]
            else:
                refused.append(trade)
    return pool[chosen:], made + refused[:1]


def _tied(problem: SearchProblem, units: PlannedUnits, kinds: Sequence[Kind]) -> SearchProblem:
    """For each stratum, two units have the same settings run for run, so their difference is pure error."""
    links = []
    is_used = np.any([each.pinned != FREE for each in problem.coordinates], axis=0)
    for kind in kinds:
        name = max(units.innermost(kind), key=units.counts.__getitem__)
        pairs = [pair for twins in units.twins(name) for pair in pairwise(twins)]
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
