"""The covariance of the variance parameters, as Kenward and Roger's rule takes it."""

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.correlated import CorrelatedVariation
from splitplot.design.layout import Layout
from splitplot.models.mixed.fit import MixedFit
from splitplot.solvers.newton import inverse_information

_NOTHING = 1e-9  # of a covariance among units, whose Cholesky factor nears zero with no bound to stop it


def takes_observed_information(design: Layout) -> bool:
    """Where the rows have a structure, since it stays valid when subjects drop out. Else it takes the expected."""
    return any(each.on_rows for each in design.formula.structures)


def kenward_roger_weights(fit: MixedFit) -> tuple[Floats, bool]:
    """The weights, and whether they had to fall back from the observed information to the expected."""
    derivatives, kept, ridge = fit.solution.derivatives(True), _in_play(fit), fit.regression.ridge
    scale, is_observed = np.sqrt(np.abs(derivatives.expected.diagonal())), takes_observed_information(fit.design)
    if is_observed:
        weights, is_regular = inverse_information(derivatives.observed + ridge, scale, kept)
        if is_regular:
            return weights, False
    return inverse_information(derivatives.expected + ridge, scale, kept)[0], is_observed


def _in_play(fit: MixedFit) -> Bools:
    """A correlation at its bound drops out, and so does a correlated part that vanished.

    A variance at zero drops out too if the rows have a structure, as in SAS: it would otherwise cost a test most
    of its df and add nothing to the fit. Otherwise it stays in, as in pbkrtest, unless it is a smooth curve's.
    """
    assert fit.maximum
    kept, theta, is_observed = fit.maximum.moving.copy(), fit.theta, takes_observed_information(fit.design)
    for variation, places in fit.sources:
        if not isinstance(variation, CorrelatedVariation):
            kept[places] |= not (is_observed or variation.is_trend)
            if is_observed and variation.factored and np.abs(theta[places]).max() < _NOTHING:
                kept[places] = False
        elif (theta <= fit.sources.parameters.lower)[places[: variation.count]].all():
            kept[places] = False
    is_loading = fit.sources.parameters.having("loading")  # of a factor that vanished, it has no information
    return kept & fit.regression.free & ~(is_loading & (fit.solution.derivatives(True).expected.diagonal() <= 0))
