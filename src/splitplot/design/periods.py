"""The periods of a crossover, whose formula sets the first one apart: `phase/(period + previous_drug)`."""

from collections.abc import Mapping

import numpy as np

from splitplot.design.formula.terms import Formula
from splitplot.design.partitions import Partition, crossing
from splitplot.design.treatment_grid import TreatmentGrid


def periods_in(grid: TreatmentGrid, formula: Formula, groups: Mapping[str, Partition]) -> str | None:
    """The factor whose levels must count equally in a mean, although its nesting would give the first one half.

    It is nested, beside another that it does not interact with, in a factor that only sets one of its levels apart,
    and some subject has all of its levels equally often.
    """
    for parent in (name for name, factor in grid.factors.items() if factor.count == 2):
        nested = [name for name in grid.factors if parent in grid.parents[name]]
        if len(nested) < 2 or any(len(set(nested) & set(term.factors)) > 1 for term in formula.treatments):
            continue
        if np.bincount(grid.seen([parent, *nested])[:, 0]).min() > 1:
            continue
        terms = [*formula.units, *(term for each in formula.structures for term in each.units), *formula.treatments]
        subjects = [
            crossing((groups[name] for name in term.factors), len(groups[parent].codes))
            for term in terms
            if term.factors and set(term.factors) <= groups.keys() - {parent, *nested}
        ]
        for name in (name for name in nested if groups[name].lies_in(groups[parent])):
            if any((np.ptp(each.counts_with(groups[name]), axis=1) == 0).any() for each in subjects):
                return name
    return None
