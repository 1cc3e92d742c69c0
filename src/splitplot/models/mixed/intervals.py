"""The variance components of any fit, with their standard errors and confidence limits."""

import numpy as np
from scipy.special import ndtri

from splitplot.arrays import Floats
from splitplot.covariance.correlated import CorrelatedVariation
from splitplot.covariance.sources import Placed
from splitplot.covariance.variation import codes_of
from splitplot.inference.components import combination_intervals
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.model import Components
from splitplot.solvers.matrices import cholesky

_FEWEST_DF = 0.5  # of a mean square; with fewer its upper limit runs to millions of times the estimate


def components_of(fit: MixedFit, level: float) -> Components:
    """Those of the plain terms. A structure's parameters have a table of their own."""
    places, names = [int(places[0]) for _, places in fit.plain], [variation.name for variation, _ in fit.plain]
    theta, error = fit.reported[places], np.sqrt(fit.uncertainty.diagonal().clip(0))[places]
    terms = list(fit.sources.by_name)
    limits = _limits(fit, level)[:, [terms.index(name) for name in names]]
    figures = np.vstack([theta, np.where(error > 0, error, np.nan), limits]) * fit.regression.unit**2
    if weights := fit.design.weights:  # the rows' own variance is reported for a weight of 1
        figures *= [weights.typical if variation.on_rows else 1.0 for variation, _ in fit.plain]
    variance, se, lower, upper = np.where(np.isnan(theta), np.nan, figures)
    return Components(variance, se, lower, upper, None if fit.design.has_plain_components else names)


def _limits(fit: MixedFit, level: float) -> Floats:
    """[lower or upper, term]. The uncorrelated combinations of the terms' variances are taken for mean squares.

    With balance that is what they are. Each term is the combination of itself and the smaller units.
    """
    variances, covariance = _totals(fit)
    error, limits = np.sqrt(covariance.diagonal().clip(0)), np.full((2, len(variances)), np.nan)
    if fit.method == "known-ratio":  # every variance is a multiple of the residual's, which comes last
        df = 2 * (variances[-1:] / error[-1:]) ** 2
        return np.outer(combination_intervals(np.ones((1, 1)), np.ones(1), df, level), variances)
    order = [at for at in _largest_first(fit) if error[at] > 0]
    correlation = (covariance / np.outer(error, error).clip(1e-300))[order][:, order]
    root, valid = cholesky(correlation[::-1, ::-1])
    if not (order and valid):
        return limits
    weights = root[::-1, ::-1] * error[order, None]
    squares = np.linalg.solve(weights, variances[order])  # each has the variance 1
    df = 2 * squares**2
    usable = ~((weights != 0) & (squares <= 0)).any(axis=1) & (df > _FEWEST_DF)
    limits[:, order] = np.where(usable, combination_intervals(weights, squares, df, level), np.nan)
    limits[:, np.isnan(limits).any(axis=0)] = np.nan  # with under 1 df, the rule can fail on one side
    # A nugget is no mean square: V stays valid without it, so its limits must be able to reach zero.
    if len(of_rows := [at for at, term in enumerate(fit.sources.by_name.values()) if _differs_by_row(term)]) > 1:
        reach = ndtri((1 + level) / 2) * np.where(error > 0, error, np.nan)
        limits[:, of_rows] = np.array([variances - reach, variances + reach])[:, of_rows]
    return limits


def _differs_by_row(term: list[Placed]) -> bool:
    """Whether each row has an effect of its own."""
    variation = term[0].variation.unrelated()
    if variation.on_rows or not isinstance(variation, CorrelatedVariation):
        return variation.on_rows
    rows = variation.groups >= 0
    return bool(codes_of([values[rows] for values in (variation.groups, *variation.keys)]).max() + 1 == rows.sum())


def _totals(fit: MixedFit) -> tuple[Floats, Floats]:
    """For each term of V, the total of its variances; and the covariance of those totals."""
    parameters = fit.sources.parameters
    powers = parameters.having("variance", "residual") + 2.0 * parameters.having("sd", "loading")
    members = np.array([[parameter.name == name for parameter in parameters] for name in fit.sources.by_name])
    slopes = members * np.where(powers == 2, 2 * fit.theta, powers)
    return slopes @ (fit.theta / powers.clip(1)), slopes @ fit.uncertainty @ slopes.T


def _largest_first(fit: MixedFit) -> list[int]:
    """The terms of V by their units, in an order that does not depend on how the formula was written."""
    units, terms = fit.design.units, list(fit.sources.by_name.values())
    if fit.design.has_plain_components:
        return units.canonical_order

    def kind_of(term: list[Placed]) -> int:
        if term[0].variation.on_rows:
            return len(units.kinds) - 1
        return units.largest_holding([variation.subjects for variation, _ in term])

    return sorted(range(len(terms)), key=lambda at: units.canonical_order.index(kind_of(terms[at])))
