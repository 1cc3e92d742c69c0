"""The predicted effects of the units in a model for counts, and their prediction errors.

A normal model's come from its solver. These come from the equations about the fit, since Laplace's fit has no solver,
and a structure's negative variances must be put at zero.
"""

from collections.abc import Iterator

import numpy as np

from splitplot.arrays import Floats
from splitplot.models.generalized.model import CountsModel
from splitplot.postfit.blups import Predictions, UnitEffects, labels_and_divisors


def counts_predictions(model: CountsModel) -> Predictions:
    """On the link's scale: from Laplace's fit, unless that lacks a structure."""
    fit = model.fit
    if fit.terms.has_stand_ins:
        scores = model.joint.weight * (model.joint.left - model.joint.units_part(model.joint.left))
    else:
        model = CountsModel(fit, model.counts)
        scores = model.joint.in_all_rows(fit.state.local.score)
    return Predictions(model.design, model.coefficients, list(_blups(model, scores)) if fit.terms.terms else [])


def _blups(model: CountsModel, scores: Floats) -> Iterator[UnitEffects]:
    """GZ′ times the rows' `scores`. A unit whose rows were all set aside is predicted as typical.

    The errors come from the inverse of Henderson's equations, so they allow for those of the coefficients.
    """
    from scipy.sparse import diags_array

    joint, start = model.joint.with_structures(model.theta), 0
    pattern, inverse = joint.pattern, joint.system.inverse_entries()
    modes = pattern.gather(joint.loadings, scores)
    carried = joint.system.solve(pattern.gather(joint.loadings, joint.weight * joint.columns))
    for term, effects in zip(joint.terms.terms, joint.terms.effects(model.design), strict=True):
        roots, examples, slots = effects.roots(model.theta), effects.units.examples, slice(start, start + term.size)
        places, start = pattern.places[slots, examples].T, start + term.size
        shared = np.einsum("uab,cub->uac", roots, carried[:, places])
        errors = (roots @ inverse[slots, slots, examples].T * roots).sum(axis=-1)  # if the coefficients were known
        errors += (shared @ joint.covariance * shared).sum(axis=-1)
        figures = np.einsum("uab,ub->ua", roots, modes[places]), np.square(roots).sum(axis=-1), errors
        by_source = zip(term.sources, *map(effects.by_source, figures), strict=True)
        for (variation, _), values, variances, unexplained in by_source:
            if not variation.on_rows:
                z, _, rows = variation.loadings()
                (labels, divisors), g = labels_and_divisors(variation, rows), diags_array(variances)
                yield UnitEffects(variation.name, z, rows, labels, divisors, values, g, variances - unexplained)
