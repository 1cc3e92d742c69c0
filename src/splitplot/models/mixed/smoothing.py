"""The coefficients of a model with smooth curves: β and then the bends' BLUPs, with their errors of prediction.

All are L′y for one matrix L. The covariance of their errors is Henderson's (1975), which is also the posterior
covariance of a penalized spline. It follows from P alone, so it serves any covariance of the rows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.sources import Placed
from splitplot.design.splines import Spline
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.rule import sandwich
from splitplot.models.mixed.fit import MixedFit
from splitplot.solvers.interface import dense_estimates


@dataclass(frozen=True, eq=False)
class Smoothing:
    """On the scale of the regression's `y`."""

    fit: MixedFit

    def _source(self, spline: Spline) -> Placed:
        return self.fit.sources.by_name[spline.term.name][0]

    def variance(self, spline: Spline) -> float:
        return float(self.fit.theta[self._source(spline).places[0]])

    @cached_property
    def _basis(self) -> Floats:
        """L is for an orthonormal X, whose coefficients this maps to β."""
        treatments = self.fit.design.treatments
        basis = np.eye(treatments.size)
        basis[: treatments.rank, : treatments.rank] = treatments.inverse_root
        return basis

    @cached_property
    def _predictors(self) -> Floats:
        """L: V⁻¹X(X′V⁻¹X)⁻¹, which for an orthonormal X is X − PVX; and then PZG."""
        fit, treatments = self.fit, self.fit.design.treatments
        x = treatments.orthonormal()
        columns = [-sum(self._reach(source, x)[0] for source in fit.sources)]
        columns += [self.variance(s) * self._source(s).variation.loadings().z.toarray() for s in treatments.splines]
        predictors = fit.solution.projected(np.hstack(columns))
        predictors[:, : treatments.rank] += x
        return predictors

    def _reach(self, source: Placed, columns: Floats) -> list[Floats]:
        """One source's part of V times `columns`, and then each of its derivatives times them."""
        variation, theta = source.variation, self.fit.theta[source.places]
        if variation.on_rows:
            return [matrix @ columns for matrix in variation.sparse(theta)]
        z, of_effects, _ = variation.loadings()
        totals = z.T @ columns
        return [z @ (matrix @ totals) for matrix in of_effects.sparse(theta)]

    @cached_property
    def _errors(self) -> tuple[Floats, Floats, Floats]:
        """Their covariance; its derivative in each parameter; and for each, the Rᵢ with which L's is −PRᵢ."""
        fit, predictors, treatments = self.fit, self._predictors, self.fit.design.treatments
        splines, identity = {each.term.name: each for each in treatments.splines}, np.eye(treatments.size)
        covariance, gradients = np.zeros(identity.shape), np.zeros((len(fit.theta), *identity.shape))
        reaches = np.zeros((len(fit.theta), *predictors.shape))
        for source in fit.sources:
            if spline := splines.get(source.variation.name):
                z = source.variation.loadings().z
                missed = z.T @ predictors - identity[spline.effects]  # the bias, as multiples of the true effects
                reaches[source.places], gradients[source.places] = z @ missed, missed.T @ missed
                covariance += self.variance(spline) * gradients[source.places[0]]
            else:
                whole, *derivatives = self._reach(source, predictors)
                reaches[source.places] = derivatives
                gradients[source.places] = predictors.T @ reaches[source.places]
                covariance += predictors.T @ whole
        return covariance, gradients, reaches

    @cached_property
    def coefficients(self) -> Floats:
        return self._basis @ (self.fit.regression.y @ self._predictors)

    @property
    def covariance(self) -> Floats:
        return sandwich(self._basis, self._errors[0])

    def reliabilities(self, spline: Spline) -> Floats:
        """The share of each bend's variance that its prediction explains. They add up to the df of the bends."""
        errors, variance = self._errors[0].diagonal()[spline.effects], self.variance(spline)
        return (1 - errors / variance).clip(0, 1) if variance > 0 else np.zeros(len(errors))

    def estimates(self, uncertainty: Floats, *, is_adjusted: bool) -> Estimates:
        """As `Solution.estimates`, in the response's units."""
        regression, (covariance, gradients, reaches) = self.fit.regression, self._errors
        uncertainty, square, adjusted = self._at_known_smoothness(uncertainty), regression.unit**2, None
        if is_adjusted:  # Kackar and Harville's term, twice, as Kenward and Roger have it
            pairs = zip(reaches, np.tensordot(uncertainty, reaches, 1), strict=True)
            extra = np.sum([first.T @ self.fit.solution.projected(second) for first, second in pairs], axis=0)
            adjusted = square * (covariance + extra + extra.T)
        covariances = square * covariance, square * gradients, adjusted
        values = regression.unit * self.coefficients
        return dense_estimates(values, self._basis, covariances, uncertainty, regression.unknowable)

    def _at_known_smoothness(self, uncertainty: Floats) -> Floats:
        """The covariance of θ, with each spline's variance a known multiple of that of the rows' own error.

        A nearly straight curve's variance has a huge relative error, which would leave its means next to no df.
        """
        fit, parameters = self.fit, self.fit.sources.parameters
        on_rows = np.concatenate([np.full(len(places), each.on_rows) for each, places in fit.sources])
        is_variance, is_sd = parameters.having("variance", "residual") & on_rows, parameters.having("sd") & on_rows
        total, slopes = fit.theta @ (is_variance + is_sd * fit.theta), is_variance + 2 * is_sd * fit.theta
        moves = np.eye(len(parameters))
        for spline in fit.design.treatments.splines:
            moves[self._source(spline).places] = self.variance(spline) * slopes / total
        return sandwich(moves, uncertainty)
