"""Chooses the solver for a model, by its covariance and its size. The sparse one is imported only when chosen."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from splitplot.arrays import Floats
from splitplot.covariance.building import sources_of
from splitplot.covariance.sources import Sources
from splitplot.covariance.structures.factor_analytic import FactorAnalytic
from splitplot.design.layout import Layout
from splitplot.design.treatments import Treatments
from splitplot.errors import SplitplotError, TooLargeError
from splitplot.solvers.interface import Solution
from splitplot.solvers.pooled import PooledEquations, PooledSolution
from splitplot.solvers.reduction import crossed_in_a_part
from splitplot.solvers.structured.equations import MAX_NUMBERS, Equations, exact_work, too_large
from splitplot.solvers.structured.exact import ExactSolution
from splitplot.solvers.work import QUICK

LARGE = 120  # treatment parameters and crossed units, whose cube is the pooled solver's cost
_MANY_UNITS = 120  # for each of those: the sparse solver pays for every unit, and the pooled one does not
_MOST_IN_A_BATCH = 230  # the same count, where many responses share the pooled solver's preparation
# The same count, up to which these models take the exact information. Factors need many searches.
_EXACT_WITH_FACTORS, _EXACT_WITH_RELATIVES = 1e8, 3e8


class Solver(NamedTuple):
    """One response's equations, ready to be solved at any θ."""

    sources: Sources
    at: Callable[[Floats], Solution]
    work: float  # roughly, the multiplications in one step of a search


def is_large(design: Layout) -> bool:
    if design.is_wide or not design.may_be_large or design.formula.smooths:
        return design.is_wide
    groups, rank = [unit.groups for unit in design.units.larger], design.treatments.rank
    counts = [each.count for each in groups] or [0]
    if rank + sum(counts) - max(counts) <= LARGE:
        return False
    is_nested = design.units.inside.sum() == len(design.units.kinds) * (len(design.units.kinds) + 1) // 2
    crossed = 0 if is_nested else crossed_in_a_part(groups)
    return crossed > LARGE or (rank + crossed > LARGE and sum(counts) < _MANY_UNITS * (rank + crossed))


def solvable(design: Layout, most_work: float) -> Layout:
    """The design as its solver takes it: splines, factors, relatives and correlated rows need a dense X."""
    formula = design.formula
    structures = (
        isinstance(each, FactorAnalytic) or (each.on_rows and not each.is_spread) for each in formula.structures
    )
    if not (formula.smooths or design.has_relatives or any(structures)):
        return design
    numbers = design.rows * design.treatments.size
    if numbers > MAX_NUMBERS or (design.is_wide and numbers * design.treatments.rank > most_work):
        raise too_large()
    return design.densely()


def solver_of(design: Layout, y: Floats, most_work: float = math.inf, unit: float = 1.0) -> Solver:
    """`most_work` bounds the multiplications of one step, for a fit that nobody asked for. `y` is in `unit`s."""
    can_pool = design.units.larger and not design.weights
    if is_large(design) or (design.has_plain_components and not can_pool):
        return sparse_solver(design, y, most_work, unit)
    return pooled_solver(design, y) if design.has_plain_components else structured_solver(design, y, most_work, unit)


def is_affordable(design: Layout, y: Floats, most_work: float = math.inf) -> bool:
    """Whether some solver takes this model, with no more than so many multiplications in a step."""
    try:
        solver_of(design, y, most_work)
    except SplitplotError:
        return False
    return True


def takes_batches(design: Layout) -> bool:
    """Whether plain components are quicker to fit for many responses together than one at a time."""
    if design.is_wide or not is_large(design):
        return not design.is_wide
    groups = [unit.groups for unit in design.units.larger]
    return design.treatments.rank + (crossed_in_a_part(groups) if groups else 0) <= _MOST_IN_A_BATCH


def pooled_solver(design: Layout, y: Floats) -> Solver:
    equations = PooledEquations(design, y)
    return Solver(equations.sources, partial(PooledSolution, equations), QUICK)


def structured_solver(design: Layout, y: Floats, most_work: float, unit: float = 1.0) -> Solver:
    sources, treatments = sources_of(design, y, unit), design.treatments
    equations = _in_dense_blocks(sources, treatments, y, most_work) or Equations.of(sources, treatments, y, most_work)
    if not equations.is_average:
        return Solver(equations.sources, partial(ExactSolution, equations), equations.work)
    from splitplot.solvers.structured.average import AverageSolution  # it loads SciPy's sparse matrices

    return Solver(equations.sources, partial(AverageSolution, equations), equations.work)


def _in_dense_blocks(sources: Sources, treatments: Treatments, y: Floats, most_work: float) -> Equations | None:
    """For factors or related units, unless the exact information is cheap."""
    if not (sources.with_factors or sources.has_relatives):
        return None
    rows, width = len(y), treatments.rank + 1
    if exact_work(sources, rows, width) <= (_EXACT_WITH_FACTORS if sources.with_factors else _EXACT_WITH_RELATIVES):
        return None
    from splitplot.solvers.structured.dense_plans import dense_equations, dense_plan

    plan = dense_plan(sources, rows, width)
    if plan.is_too_large and sources.has_relatives:
        units = max(len(set(each.relation.members.tolist())) for each in sources.variations if each.relation)
        raise TooLargeError(
            f"With {units:,} related units in {rows:,} rows, this model would need more than 2 GB of memory. It can "
            "take about 5,000 units with one row each, or 3,000 with several, and fewer with us(), fa() or slopes. "
            "Analyse each unit's mean, or fewer units, or choose a simpler covariance."
        )
    if plan.work > most_work:
        raise too_large()
    return None if plan.is_too_large else dense_equations(plan, sources, treatments, y)


def sparse_solver(design: Layout, y: Floats, most_work: float, unit: float = 1.0) -> Solver:
    if most_work <= QUICK:  # laying the equations out would cost more
        raise too_large()
    from splitplot.solvers.sparse.solution import SparseSolution, equations_of

    if not design.has_plain_components and most_work < math.inf:
        residuals = sum(each.on_rows for each in sources_of(design, y).variations)
        if residuals > 1 and 2e4 * design.rows * residuals > most_work:  # even the tiling would be slow
            raise too_large()
    equations = equations_of(design, y, unit)
    if equations.work > most_work:
        raise too_large()
    return Solver(equations.tiling.sources, partial(SparseSolution, equations, y), equations.work)
