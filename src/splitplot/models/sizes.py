"""Chooses between the dense and the sparse equations, by size. The sparse ones are imported only when chosen."""

from splitplot.design.layout import Layout
from splitplot.design.skeleton import Skeleton
from splitplot.inference.response import Standardized
from splitplot.models.mixed.problem import Problem
from splitplot.models.strata.fit import StrataFit
from splitplot.models.structured.fit import StructuredFit
from splitplot.solvers.reduction import crossed_in_a_part
from splitplot.solvers.structured.equations import MAX_NUMBERS, too_large

LARGE = 120  # treatment parameters and crossed units, whose cube is the dense engine's cost
_MANY_UNITS = 120  # for each of those: the dense engine pools them, and the sparse one does not


def is_large(design: Layout) -> bool:
    if design.is_wide or not design.may_be_large:
        return design.is_wide
    groups, rank = [unit.groups for unit in design.units.larger], design.treatments.rank
    counts = [each.count for each in groups] or [0]
    if rank + sum(counts) - max(counts) <= LARGE:
        return False
    is_nested = design.units.inside.sum() == len(design.units.kinds) * (len(design.units.kinds) + 1) // 2
    crossed = 0 if is_nested else crossed_in_a_part(groups)
    return crossed > LARGE or (rank + crossed > LARGE and sum(counts) < _MANY_UNITS * (rank + crossed))


def problem_of(design: Layout, response: Standardized) -> Problem:
    """For REML or ML, with generalized least squares."""
    if not is_large(design):
        return Problem.of(design, response)
    from splitplot.models.large.problem import LargeProblem

    return LargeProblem.of(design, response)


def structured_fit_of(design: Layout, response: Standardized, *, restricted: bool, most_work: float) -> StructuredFit:
    if any(each.on_rows and not each.is_spread for each in design.formula.structures):
        numbers = design.rows * design.treatments.rank
        if numbers > MAX_NUMBERS or (design.is_wide and numbers * design.treatments.rank > most_work):
            raise too_large()
        design = design.densely()
    if not is_large(design):
        return StructuredFit.of(design, response, restricted=restricted, most_work=most_work)
    from splitplot.models.large.structured import LargeStructuredFit

    return LargeStructuredFit.of(design, response, restricted=restricted, most_work=most_work)


def strata_fit_of(design: Layout, skeleton: Skeleton, response: Standardized) -> StrataFit:
    if not design.is_wide:
        return StrataFit.of(design, skeleton, response)
    from splitplot.models.large.strata import WideStrataFit

    return WideStrataFit.of(design, skeleton, response)
