"""The predicted effects of the units in a model for counts, and their prediction errors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.variation import Variation
from splitplot.design.partitions import Partition
from splitplot.models.generalized.joint import Joint


class Blups(NamedTuple):
    """For the effects of one source, in the order of its `loadings`."""

    variation: Variation
    values: Floats
    variances: Floats  # of the true effects
    errors: Floats  # the variances of the prediction errors


def blups(joint: Joint, theta: Floats, scores: Floats) -> Iterator[Blups]:
    """GZ′ times the rows' `scores`. A unit whose rows were all set aside is predicted as typical.

    The errors come from the inverse of Henderson's equations, so they allow for those of the coefficients.
    """
    joint, start = joint.with_structures(theta), 0
    pattern, system = joint.pattern, joint.system
    modes = pattern.gather(joint.loadings, scores)
    carried = system.solve(pattern.gather(joint.loadings, joint.weight * joint.columns))
    for term, effects in zip(joint.terms.terms, joint.terms.effects(joint.fit.design), strict=True):
        roots, examples, slots = effects.roots(theta), effects.units.examples, slice(start, start + term.size)
        places, start = pattern.places[slots, examples].T, start + term.size
        shared = np.einsum("uab,cub->uac", roots, carried[:, places])
        errors = (shared @ joint.covariance * shared).sum(axis=-1)
        errors += _given_coefficients(joint, effects.units, roots, slots)
        figures = np.einsum("uab,ub->ua", roots, modes[places]), np.square(roots).sum(axis=-1), errors
        for (variation, _), *columns in zip(term.sources, *map(effects.by_source, figures), strict=True):
            yield Blups(variation, *columns)


def _given_coefficients(joint: Joint, units: Partition, roots: Floats, slots: slice) -> Floats:
    """[unit, slot]: the variances of the errors if the coefficients were known.

    One pass over the equations gives the variance of one combination of effects for each row. So the rows of a unit
    take its effects in turn, and few passes are needed.
    """
    order, ranks = np.argsort(units.codes, kind="stable"), np.empty(len(units.codes), dtype=np.intp)
    ranks[order] = np.arange(len(order)) - np.repeat(np.cumsum(units.sizes) - units.sizes, units.sizes)
    errors = np.zeros(roots.shape[:2])
    while len(rows := np.flatnonzero(ranks < roots.shape[1])):
        combinations = np.zeros(joint.pattern.places.shape)
        combinations[slots, rows] = roots[units.codes[rows], ranks[rows]].T
        errors[units.codes[rows], ranks[rows]] = (combinations * joint.system.reach(combinations)).sum(axis=0)[rows]
        ranks += units.sizes[units.codes]
    return errors
