"""The restricted and the full likelihood, with their derivatives (Harville, 1977)."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.layout import Layout
from splitplot.solvers.forms import Forms
from splitplot.solvers.interface import Derivatives
from splitplot.solvers.matrices import trace_products, whitening
from splitplot.solvers.reduction import Reduction

_SMALL = 100_000  # numbers in one response's second forms, up to which copying them is the quicker way


class Point:
    """Generalized least squares at given variances. The first axis runs over responses."""

    def __init__(self, forms: Forms) -> None:
        self.forms = forms
        self._derivatives: dict[bool, Derivatives] = {}
        inverse, self.log_det = whitening(forms.cross[:, :-1, :-1])
        self.covariance = inverse.mT @ inverse  # Φ
        self.coefficients = (self.covariance @ forms.cross[:, :-1, -1:])[..., 0]
        self._weights = np.concatenate([-self.coefficients, np.ones((len(inverse), 1))], axis=1)
        self.residual_ss = (forms.cross[:, -1] * self._weights).sum(axis=1)

    @property
    def is_valid(self) -> bool:
        return bool(np.isfinite(self.forms.log_det).all())

    @property
    def precisions(self) -> Floats:
        return self.forms.trace_products.diagonal(axis1=1, axis2=2)

    @cached_property
    def phi_p(self) -> Floats:
        """ΦPᵢ, where Pᵢ = X'V⁻¹VᵢV⁻¹X."""
        return self.covariance[:, None] @ self.forms.first[..., :-1, :-1]

    @cached_property
    def restricted_information(self) -> Floats:
        """½ tr(PVᵢPVⱼ), with P the projection that REML uses."""
        padded = np.zeros(self.forms.cross.shape)
        padded[:, :-1, :-1] = self.covariance
        return 0.5 * (self.forms.trace_products + trace_products(self.phi_p, self.phi_p)) - self._second_times(padded)

    @cached_property
    def _flat_second(self) -> Floats | None:
        """A row for each pair of variances. None where the copy would take too much memory."""
        batch, k, _, m, _ = (second := self.forms.second).shape
        return second.reshape(batch, k * k, m * m) if second[0].size < _SMALL else None

    def _second_times(self, matrices: Floats) -> Floats:
        """[i, j]: the total of that second form's entries, each times its entry of the response's matrix."""
        if self._flat_second is None:
            return np.asarray(np.vecdot(self.forms.second, matrices[:, None, None]).sum(axis=-1))
        return (self._flat_second @ matrices.reshape(len(matrices), -1, 1)).reshape(self.forms.trace_products.shape)

    def inflated(self, pieces: Floats, weights: Floats) -> Floats:
        """Kenward and Roger's (1997) covariance of GLS, for variances whose own covariance is `weights`."""
        phi, flat = self.covariance, (*pieces.shape[:2], -1)
        if self._flat_second is None:
            weighted = np.einsum("bij,bijxy->bxy", weights, self.forms.second)
        else:
            weighted = (weights.reshape(len(phi), 1, -1) @ self._flat_second).reshape(self.forms.cross.shape)
        extra = phi @ weighted[:, :-1, :-1] @ phi
        extra -= (self.phi_p @ (weights @ pieces.reshape(flat)).reshape(pieces.shape)).sum(axis=1)
        return phi + extra + extra.mT

    def value(self, restricted: bool) -> Floats:
        """The log-likelihood without its constant."""
        return -0.5 * (self.forms.log_det + self.residual_ss + (self.log_det if restricted else 0.0))

    def derivatives(self, restricted: bool) -> Derivatives:
        if restricted not in self._derivatives:
            self._derivatives[restricted] = self._differentiate(restricted)
        return self._derivatives[restricted]

    def _differentiate(self, restricted: bool) -> Derivatives:
        forms, weights = self.forms, self._weights[:, None, :, None]
        of_residual = (forms.first @ weights)[..., 0]
        curvature = self._second_times(weights[:, 0] * self._weights[:, None])
        curvature -= of_residual[..., :-1] @ self.covariance @ of_residual[..., :-1].mT
        gradient = (of_residual @ weights[:, 0])[..., 0] - forms.traces
        if restricted:
            expected = self.restricted_information
            gradient += self.phi_p.trace(axis1=-2, axis2=-1)
        else:
            expected = 0.5 * forms.trace_products
        return Derivatives(0.5 * gradient, curvature - expected, expected, 0.5 * self.precisions)


@dataclass(frozen=True, eq=False)
class Likelihood:
    reduction: Reduction
    _latest: dict[bytes, Point] = field(default_factory=dict, repr=False)

    def at(self, theta: Floats, responses: Ints | slice = slice(None)) -> Point:
        """Remembers the latest point, since the search ends where the inference starts."""
        key = theta.tobytes() + (b"" if isinstance(responses, slice) else responses.tobytes())
        point = self._latest.get(key)
        if point is None:
            self._latest.clear()
            point = self._latest[key] = Point(self.reduction.forms(theta, responses))
        return point


def likelihood_of(design: Layout, y: Floats, present: Bools | None = None) -> Likelihood:
    """Of plain components, for a response in each row of `y`, which is 0 wherever it is not `present`."""
    groups, treatments = [unit.groups for unit in design.units.larger], design.treatments
    return Likelihood(Reduction.of(groups, treatments.matrix, treatments.inverse_root, y, present))
