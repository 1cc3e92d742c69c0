"""The predicted effects of the units in a model for counts, and their prediction errors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.variation import Variation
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
    pattern, system, inverse = joint.pattern, joint.system, joint.system.inverse_entries()
    modes = pattern.gather(joint.loadings, scores)
    carried = system.solve(pattern.gather(joint.loadings, joint.weight * joint.columns))
    for term, effects in zip(joint.terms.terms, joint.terms.effects(joint.fit.design), strict=True):
        roots, examples, slots = effects.roots(theta), effects.units.examples, slice(start, start + term.size)
        places, start = pattern.places[slots, examples].T, start + term.size
        shared = np.einsum("uab,cub->uac", roots, carried[:, places])
        errors = (shared @ joint.covariance * shared).sum(axis=-1)
        errors += (roots @ inverse[slots, slots, examples].T * roots).sum(axis=-1)  # as if the coefficients were known
        figures = np.einsum("uab,ub->ua", roots, modes[places]), np.square(roots).sum(axis=-1), errors
        for (variation, _), *columns in zip(term.sources, *map(effects.by_source, figures), strict=True):
            yield Blups(variation, *columns)
