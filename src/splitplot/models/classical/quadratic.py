"""Variance components that equate quadratic forms to their expectations: Henderson's method 3, and MINQUE."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.display.caller import flag
from splitplot.errors import SplitplotError
from splitplot.models.classical.residual_space import ResidualSpace
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.mixed.refusals import check_residual
from splitplot.models.mixed.regression import MixedRegression
from splitplot.solvers.matrices import trace_products


def by_moments(regression: MixedRegression) -> MixedFit:
    """Remmenga and Johnson, §3. Each kind of unit is fitted after the treatments and all kinds not inside it."""
    space, inside = ResidualSpace.of(regression, "The method of moments"), regression.design.units.inside
    forms = []
    for kind in range(len(inside) - 1):
        before = np.flatnonzero(~inside[:-1, kind] & regression.free[:-1])
        forms.append(_projection(space.loadings(np.append(before, kind))) - _projection(space.loadings(before)))
    forms.append(np.zeros(forms[0].shape))
    return _solved(regression, space, "moments", np.array(forms))


def by_minque(regression: MixedRegression, ratio: int) -> MixedFit:
    """Rao (1971), with every unit's variance taken beforehand to be `ratio` times the residual's."""
    space = ResidualSpace.of(regression, "MINQUE")
    pieces = space.pieces()
    weight = np.linalg.inv(pieces[-1] + ratio * pieces[:-1].sum(axis=0))
    return _solved(regression, space, f"minque{ratio}", weight @ pieces @ weight)


def _projection(columns: Floats) -> Floats:
    if not columns.size:
        return np.zeros((len(columns), len(columns)))
    left, singular, _ = np.linalg.svd(columns, full_matrices=False)
    basis = left[:, singular > 1e-6]
    return basis @ basis.T


def _solved(regression: MixedRegression, space: ResidualSpace, method: str, forms: Floats) -> MixedFit:
    """The last form also takes the sum of squares outside the space."""
    pieces, free, count = space.pieces(), regression.free, len(forms)
    expectations, observed = np.zeros((count, count)), forms @ space.y @ space.y
    if len(space.y):
        expectations = trace_products(forms, pieces)
    expectations[-1, -1] += space.rest_df
    observed[-1] += space.rest_ss
    system = expectations[np.ix_(free, free)]
    scale = np.abs(system).max(axis=1, keepdims=True)
    if scale.min() < 1e-9 or np.linalg.cond(system / scale) > 1e10:
        raise SplitplotError(
            f"{flag('method', method)} needs residual df in every stratum, and this design lacks some. Use "
            f"{flag('method', 'reml')}."
        )
    solution = np.zeros((count, count))
    solution[np.ix_(free, free)] = np.linalg.inv(system)
    theta = solution @ observed
    check_residual(theta, method)
    v = np.tensordot(theta, pieces, 1)
    if len(v) and np.linalg.eigvalsh(v)[0] <= 0:
        v = np.tensordot(theta.clip(0), pieces, 1)
    spread = 2 * trace_products(forms @ v, forms @ v) if len(v) else np.zeros((count, count))
    spread[-1, -1] += 2 * space.rest_df * theta[-1] ** 2
    return MixedFit(regression, method, theta, solution @ spread @ solution.T)
