"""The average information (Gilmour, Thompson and Cullis, 1995), for a model too large for the exact one.

It is ½ y′PVᵢPVⱼPy, the mean of the observed and the expected information apart from a term in V's second derivatives
whose expectation is zero. It takes one vector for each parameter, where those take a dense matrix. The likelihood and
its gradient are exact, and so are the estimates.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from splitplot.arrays import Floats
from splitplot.display.progress import report_step
from splitplot.solvers.interface import Derivatives
from splitplot.solvers.structured.dense import DenseForms
from splitplot.solvers.structured.equations import MAX_NUMBERS, Spanner, too_large
from splitplot.solvers.structured.scores import with_scores
from splitplot.solvers.structured.sites import CLEAR, SiteForms
from splitplot.solvers.structured.slopes import Varying, times_each
from splitplot.solvers.structured.solution import StructuredSolution

_CHUNK = 4_000_000  # numbers in a working array
_NARROWEST = 8  # columns in one. Fewer are slower than one at a time, which takes whole products of matrices.


class AverageSolution(StructuredSolution[SiteForms | DenseForms]):
    is_average: ClassVar[bool] = True

    @cached_property
    def _columns(self) -> Any:
        return with_scores(self.equations.columns, self.equations.scores, self.theta)

    def _varying(self) -> Iterator[Varying]:
        for _, forms in self._parts():
            yield from forms.varying()
        for spanner, (_, *derivatives) in zip(self.equations.spanners, self._spanning, strict=True):
            z = self._columns[:, spanner.span]
            matrices = [partial(_spread, z, derivative) for derivative in derivatives]
            yield Varying.of_matrices(spanner.places, np.arange(self.rows), matrices)

    def _varied(self, values: Floats, varying: Iterable[Varying]) -> Floats:
        """(row, i, column): Vᵢ × `values`."""
        varied = np.zeros((self.rows, len(self.theta), values.shape[1]))
        for places, rows, each, _ in varying:
            is_slice = np.array_equal(rows, np.arange(self.rows)) and (np.diff(places) == 1).all()
            where = np.s_[:, places[0] : places[-1] + 1] if is_slice else np.ix_(rows, places)
            varied[where] = each(values).swapaxes(0, 1)
        return varied

    def _traces(self, restricted: bool) -> Floats:
        """[i]: tr(PVᵢ)."""
        factor, traces = self._factor[:, self._absorbed(restricted)], np.zeros(len(self.theta))
        inverse = factor @ factor.T
        for places, forms in self._parts():
            traces[places] += forms.traces(factor, inverse)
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
        report_step("Fitting the mixed model")
        projected = self._weighted(self._columns @ self._residual)
        varied = self._varied(projected, self._varying())[..., 0]
        weighted = self._weighted(varied)
        whole, fitted = varied.T @ weighted / 2, self._factor.T @ (self._columns.T @ weighted)
        average = (whole + whole.T - fitted.T @ fitted) / 2
        return Derivatives(
            (projected[:, 0] @ varied - self._traces(restricted)) / 2, average, average, whole.diagonal()
        )

    def split_projection(self, z: Any) -> tuple[Any, Floats] | None:
        """Z′PZ as a sparse matrix less UU′, for a sparse Z: that matrix, and U. None unless W⁻¹ is written out."""
        _, forms = next(self._parts())
        if not isinstance(forms, DenseForms):
            return None
        (order, inverse), z = forms.sparse_inverse(), z.tocsr()
        return z[order].T.tocsr() @ (inverse @ z), z.T @ self._weighted_factor

    @cached_property
    def _estimators(self) -> Floats:
        """V⁻¹XΦ, whose products with y are the coefficients."""
        if len(self.theta) * self.covariance.size > MAX_NUMBERS:
            raise too_large()
        return self._weighted(self._columns @ self._by_coefficient)

    def _chunks(self, count: int) -> list[slice]:
        """Of the estimators, so that `count` numbers for each fit in a working array."""
        step = _CHUNK // count if _NARROWEST * count <= _CHUNK else 1
        return [slice(at, at + step) for at in range(0, len(self.covariance), step)]

    @cached_property
    def gradients(self) -> Floats:
        estimators, gradients = self._estimators, np.zeros((len(self.theta), *self.covariance.shape))
        for places, rows, each, _ in self._varying():
            for chunk in self._chunks(len(places) * len(rows)):
                gradients[places, :, chunk] += estimators[rows].T @ each(np.ascontiguousarray(estimators[:, chunk]))
        return gradients

    def inflated(self, weights: Floats) -> Floats:
        totals = np.zeros(self._estimators.shape)  # of wᵢⱼVᵢPVⱼ, times the estimators
        varying = list(self._varying())
        for chunk in self._chunks(len(self.theta) * self.rows):
            varied = self._varied(np.ascontiguousarray(self._estimators[:, chunk]), varying)
            weighted = times_each(weights, varied)
            projected = self.projected(weighted.reshape(self.rows, -1)).reshape(weighted.shape)
            for places, rows, _, total in varying:
                totals[rows, chunk] += total(projected.take(places, axis=1).swapaxes(0, 1))
        extra = self._estimators.T @ totals
        return self.covariance + extra + extra.T


def _spread(z: Any, derivative: Any, values: Floats) -> Floats:
    return np.asarray(z @ (derivative @ (z.T @ values)))
