"""Two estimators of the treatment effects besides GLS, each with its own covariance (Remmenga and Johnson, §5)."""

import numpy as np

from splitplot.design.linear import complement
from splitplot.models.classical.residual_space import ResidualSpace
from splitplot.models.mixed.model import LinearFit
from splitplot.models.mixed.regression import MixedRegression


def ordinary(regression: MixedRegression) -> LinearFit:
    treatments = regression.design.treatments
    loadings = [
        treatments.matrix.unit_sums(unit.groups, treatments.inverse_root) for unit in regression.design.units.larger
    ]
    return LinearFit(
        np.zeros(treatments.rank), np.array([*(rows.T @ rows for rows in loadings), np.eye(treatments.rank)])
    )


def milliken_johnson(regression: MixedRegression) -> LinearFit:
    """Fits the units as fixed, and weights them equally within the treatments that they carry.

    Equal weights are what the least-squares solution with the shortest unit effects gives. With several
    kinds of unit the smallest are shortened first, so that all they share is left to the larger ones.
    """
    space = ResidualSpace.of(regression, "The Milliken–Johnson estimator")
    effects, slack = space.vectors / np.sqrt(space.values), space.null  # unit effects = effects × space.y
    depth = regression.design.units.inside.sum(axis=1)[space.kind]
    for level in np.unique(depth)[::-1]:
        at_level = slack[depth == level]
        if at_level.size:
            left, singular, right = np.linalg.svd(at_level, full_matrices=False)
            real = singular > 1e-7
            effects = effects - slack @ (right[real].T / singular[real]) @ (left[:, real].T @ effects[depth == level])
            slack = slack @ complement(at_level.T).T
    moved = space.explained @ effects
    loadings = [space.explained[:, space.kind == at] - moved @ space.loadings(at) for at in range(space.kind[-1] + 1)]
    return LinearFit(
        -moved @ space.y, np.array([*(rows @ rows.T for rows in loadings), np.eye(len(moved)) + moved @ moved.T])
    )
