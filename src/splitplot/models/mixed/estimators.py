"""Three estimators of the treatment effects, each with its own covariance (Remmenga and Johnson, §5)."""

from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.linear import complement
from splitplot.models.mixed.likelihood import Point
from splitplot.models.mixed.problem import Problem
from splitplot.models.mixed.residual_space import ResidualSpace


class Linear(NamedTuple):
    """An estimator's fit to the problem's `y`, and the multiple of each variance in its covariance."""

    correction: Floats
    pieces: Floats


def generalized(point: Point) -> Linear:
    return Linear(point.coefficients[0], point.turned[0] @ point.covariance[0])


def inflated(point: Point, pieces: Floats, weights: Floats) -> Floats:
    """Kenward and Roger's (1997) covariance of GLS, for variances whose own covariance is `weights`."""
    phi, flat = point.covariance, (*pieces.shape[:2], -1)
    extra = phi @ np.einsum("bij,bijxy->bxy", weights, point.forms.second[..., :-1, :-1]) @ phi
    extra -= (point.turned @ (weights @ pieces.reshape(flat)).reshape(pieces.shape)).sum(axis=1)
    return phi + extra + extra.mT


def ordinary(problem: Problem) -> Linear:
    treatments = problem.design.treatments
    reach = [treatments.matrix.unit_sums(unit.groups, treatments.inverse_root) for unit in problem.design.units.larger]
    return Linear(np.zeros(treatments.rank), np.array([*(rows.T @ rows for rows in reach), np.eye(treatments.rank)]))


def milliken_johnson(problem: Problem) -> Linear:
    """Fits the units as fixed, and weights them equally within the treatments that they carry.

    Equal weights are what the least-squares solution with the shortest unit effects gives. With several
    kinds of unit the smallest are shortened first, so that all they share is left to the larger ones.
    """
    space = ResidualSpace.of(problem, "The Milliken–Johnson estimator")
    effects, slack = space.vectors / np.sqrt(space.values), space.null  # unit effects = effects × space.y
    depth = problem.design.units.inside.sum(axis=1)[space.kind]
    for level in np.unique(depth)[::-1]:
        own = slack[depth == level]
        if own.size:
            left, singular, right = np.linalg.svd(own, full_matrices=False)
            real = singular > 1e-7
            effects = effects - slack @ (right[real].T / singular[real]) @ (left[:, real].T @ effects[depth == level])
            slack = slack @ complement(own.T).T
    moved = space.explained @ effects
    reach = [space.explained[:, space.kind == at] - moved @ space.loadings(at) for at in range(space.kind[-1] + 1)]
    return Linear(
        -moved @ space.y, np.array([*(rows @ rows.T for rows in reach), np.eye(len(moved)) + moved @ moved.T])
    )
