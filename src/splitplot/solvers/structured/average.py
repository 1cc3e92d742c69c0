"""The average information (Gilmour, Thompson and Cullis, 1995), for a series of fields too large for the exact one.

It is ½ y′PVᵢPVⱼPy, the mean of the observed and the expected information apart from a term in V's second derivatives
whose expectation is zero. It takes one vector for each parameter, where those take a dense matrix. The likelihood and
its gradient are exact, and so are the estimates.
"""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from splitplot.arrays import Floats
from splitplot.solvers.interface import Derivatives
from splitplot.solvers.structured.equations import MAX_NUMBERS, Spanner, too_large
from splitplot.solvers.structured.sites import CLEAR, SiteForms
from splitplot.solvers.structured.solution import StructuredSolution

_CHUNK = 4_000_000  # numbers in a working array


class AverageSolution(StructuredSolution[SiteForms]):
    is_average: ClassVar[bool] = True

    @cached_property
    def _z(self) -> Any:
        return self.equations.columns[:, self.equations.z]

    def _varied(self, values: Floats) -> Floats:
        """[i]: Vᵢ × `values`."""
        varied, z = np.zeros((len(self.theta), *values.shape)), self._z
        for places, forms in self._parts():
            varied[np.ix_(places, forms.site.rows)] = forms.varied(values)
        totals = z.T @ values
        for at, span, derivative in self._outer:
            varied[at] = z[:, span] @ (derivative @ totals[span])
        return varied

    def _traces(self, restricted: bool) -> Floats:
        """[i]: tr(PVᵢ)."""
        factor, traces = self._factor[:, self._absorbed(restricted)], np.zeros(len(self.theta))
        inverse = factor @ factor.T
        for places, forms in self._parts():
            traces[places] += forms.traces(inverse)
        for spanner, (covariance, *derivatives) in zip(self.equations.spanners, self._spanning, strict=True):
            projection = self._projection(spanner, covariance, inverse)
            traces[spanner.places] = [(derivative * projection).sum() for derivative in derivatives]
        return traces

    def _projection(self, spanner: Spanner, covariance: Any, inverse: Floats) -> Any:
        """Z′PZ for some spanning effects, or only its diagonal if they are independent."""
        span, variances, (a, b) = spanner.span, covariance.diagonal(), spanner.variation.pairs()
        explained = variances - inverse.diagonal()[span]  # G Z′PZ G is G less their block of the inverse
        if (a == b).all() and (explained > CLEAR * variances).all():
            return sparse.diags_array(explained / variances**2)
        return self._cross[span, span] - self._cross[span] @ inverse @ self._cross[:, span]

    def _derivatives(self, restricted: bool) -> Derivatives:
        projected = self._weighted(self.equations.columns @ self._residual)
        varied = self._varied(projected)[..., 0]
        average = varied @ self.projected(varied.T) / 2
        average = (average + average.T) / 2
        whole = np.einsum("ij,ji->i", varied, self._weighted(varied.T)) / 2
        return Derivatives((varied @ projected[:, 0] - self._traces(restricted)) / 2, average, average, whole)

    @cached_property
    def _estimators(self) -> Floats:
        """V⁻¹XΦ, whose products with y are the coefficients."""
        if len(self.theta) * self.covariance.size > MAX_NUMBERS:
            raise too_large()
        return self._weighted(self.equations.columns @ self._by_coefficient)

    @cached_property
    def gradients(self) -> Floats:
        estimators, gradients = self._estimators, np.zeros((len(self.theta), *self.covariance.shape))
        for places, forms in self._parts():
            gradients[places] += estimators[forms.site.rows].T @ forms.varied(estimators)
        totals = self._z.T @ estimators
        for at, span, derivative in self._outer:
            gradients[at] = totals[span].T @ (derivative @ totals[span])
        return gradients

    def inflated(self, weights: Floats) -> Floats:
        totals = []  # of wᵢⱼVᵢPVⱼ, times the estimators
        step = max(_CHUNK // (len(self.theta) * self.rows), 1)
        for chunk in np.split(self._estimators, range(step, len(self.covariance), step), axis=1):
            weighted = np.tensordot(weights, self._varied(chunk), 1).swapaxes(0, 1)
            projected = self.projected(weighted.reshape(self.rows, -1)).reshape(weighted.shape)
            totals.append(self._varied_total(projected.swapaxes(0, 1)))
        extra = self._estimators.T @ np.hstack(totals)
        return self.covariance + extra + extra.T

    def _varied_total(self, values: Floats) -> Floats:
        """The total of each Vᵢ times the i-th matrix."""
        total, z = np.zeros(values.shape[1:]), self._z
        for places, forms in self._parts():
            total[forms.site.rows] = sum(forms.varied(values[place])[at] for at, place in enumerate(places.tolist()))
        for at, span, derivative in self._outer:
            total += z[:, span] @ (derivative @ (z[:, span].T @ values[at]))
        return total
