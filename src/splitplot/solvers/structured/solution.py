"""Henderson's equations solved at one value of the parameters.

With C the inverse of the equations, the matrix of the restricted likelihood is P = W⁻¹ − W⁻¹NCN′W⁻¹ (Harville, 1977).
The derivatives come from that identity, with the exact information in `exact.py` and the average in `average.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np
from scipy.linalg import lapack

from splitplot.arrays import Floats, Ints
from splitplot.covariance.sources import Sources
from splitplot.design.partitions import Partition
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.rule import sandwich
from splitplot.solvers.interface import Derivatives, dense_estimates
from splitplot.solvers.structured.equations import Equations
from splitplot.solvers.structured.part import PartForms
from splitplot.solvers.structured.roots import root_of

Forms = TypeVar("Forms", bound=PartForms)


class StructuredSolution(ABC, Generic[Forms]):
    is_average: ClassVar[bool] = False

    def __init__(self, equations: Equations, theta: Floats) -> None:
        self.equations, self._basis, self.theta = equations, equations.basis, theta
        self._known: dict[bool, Derivatives] = {}
        self._forms: dict[object, Forms] = {}
        self._log_det, self._cross = 0.0, np.zeros((equations.columns.shape[1],) * 2)
        for _, forms in self._parts():
            self._log_det += forms.log_det
            if not np.isfinite(self._log_det):
                break
            self._cross += forms.cross
        self.is_valid = bool(np.isfinite(self._log_det)) and equations.sources.is_valid(theta) and self._solve()

    @property
    def sources(self) -> Sources:
        return self.equations.sources

    @property
    def rows(self) -> int:
        return self.equations.rows

    def at(self, theta: Floats) -> Self:
        return type(self)(self.equations, theta)

    def _parts(self, *, by_rows: bool = False) -> Iterator[tuple[Ints, Forms]]:
        """The places and forms of each part. In a large model only one part's working arrays exist at a time."""
        for part in self.equations.parts if by_rows else self.equations.projected:
            if part not in self._forms:
                self._forms[part] = cast(Forms, part.at(self.theta))
            yield part.places, self._forms[part]
            if self.equations.is_forgetful:
                self._forms[part].forget()

    @cached_property
    def _columns(self) -> Any:
        """N."""
        return self.equations.columns

    def _roots(self) -> list[tuple[slice, Any]]:
        """Some spanning effects' columns of N, and a root of their covariance."""
        start, pairs = self.equations.z.start, zip(self.equations.spanners, self._spanning, strict=True)
        roots = [(slice(start + each.span.start, start + each.span.stop), root_of(d[0])) for each, d in pairs]
        return roots + [(span, each.root) for each in self.equations.scores for span in each.spans]

    def _solve(self) -> bool:
        z = self.equations.z
        self._spanning = [each.variation.sparse(self.theta[each.places]) for each in self.equations.spanners]
        roots, system = self._roots(), self._cross[:-1, :-1].copy()
        for span, root in roots:  # with D = ΛΛ′, nothing is divided by a variance
            system[span] = root.T @ system[span]
            system[:, span] = system[:, span] @ root
        system[z, z] += np.eye(z.stop - z.start)
        lower, failed = lapack.dpotrf(system, lower=1)
        if failed:
            return False
        self._pivots = 2 * np.log(lower.diagonal())
        self._factor = np.vstack([lapack.dtrtri(lower, lower=1)[0].T, np.zeros(len(system))])  # C = FF′
        for span, root in roots:
            self._factor[span] = root @ self._factor[span]
        self._residual = -self._factor @ (self._factor.T @ self._cross[:, -1:])  # Py = W⁻¹N × this
        self._residual[-1] = 1
        return True

    def _absorbed(self, restricted: bool) -> slice:
        return slice(self.equations.x.stop if restricted else self.equations.x.start)

    def value(self, restricted: bool) -> float:
        """The log-likelihood without its constant."""
        if not self.is_valid:
            return -np.inf
        squares = self._cross[-1] @ self._residual[:, 0]
        pivots = self._pivots[self._absorbed(restricted)].sum() - restricted * self.equations.log_det
        return -0.5 * float(self._log_det + pivots + squares)

    @property
    def coefficients(self) -> Floats:
        return self._basis @ -self._residual[self.equations.x, 0]

    @cached_property
    def _by_coefficient(self) -> Floats:
        """V⁻¹XΦ = W⁻¹N × this."""
        return self._factor @ self._factor[self.equations.x].T

    @property
    def covariance(self) -> Floats:
        """Φ, of the coefficients of the equations' X."""
        return self._by_coefficient[self.equations.x]

    @cached_property
    def _outer(self) -> list[tuple[int, slice, Any]]:
        """For each parameter of a spanning source: its place, its effects, and the derivative of their covariance."""
        pairs = zip(self.equations.spanners, self._spanning, strict=True)
        return [
            (at, each.span, d)
            for each, matrices in pairs
            for at, d in zip(each.places.tolist(), matrices[1:], strict=True)
        ]

    def derivatives(self, restricted: bool) -> Derivatives:
        if restricted not in self._known:
            self._known[restricted] = self._derivatives(restricted)
        return self._known[restricted]

    @abstractmethod
    def _derivatives(self, restricted: bool) -> Derivatives: ...

    @property
    @abstractmethod
    def gradients(self) -> Floats:
        """[i]: the derivative of Φ."""

    @abstractmethod
    def inflated(self, weights: Floats) -> Floats:
        """Kenward and Roger's (1997) Φ in its first-order form, for parameters whose covariance is `weights`."""

    def covariance_of(self, contrasts: Floats) -> tuple[Floats, Floats]:
        rows = contrasts @ self._basis
        return sandwich(rows, self.covariance), sandwich(rows, self.gradients)

    def estimates(self, unit: float, uncertainty: Floats, unknowable: Floats, *, is_adjusted: bool) -> Estimates:
        square = unit**2
        if not (uncertainty.any() or len(unknowable)):  # θ is taken as known, so no derivatives are needed
            known = square * self.covariance, np.zeros((0, *self.covariance.shape)), None
            return dense_estimates(unit * self.coefficients, self._basis, known, np.zeros((0, 0)), unknowable)
        adjusted = square * self.inflated(uncertainty) if is_adjusted else None
        covariances = square * self.covariance, square * self.gradients, adjusted
        return dense_estimates(unit * self.coefficients, self._basis, covariances, uncertainty, unknowable)

    def _weighted(self, values: Floats) -> Floats:
        weighted = np.zeros(values.shape)
        for _, forms in self._parts(by_rows=True):
            forms.solve(values, weighted)
        return weighted

    def projected(self, values: Floats) -> Floats:
        columns = self._columns
        padded = np.pad(values.reshape(len(values), -1), ((0, self.equations.empty), (0, 0)))
        fitted = columns @ (self._factor @ (self._factor.T @ (columns.T @ self._weighted(padded))))
        return self._weighted(padded - fitted)[: len(values)].reshape(values.shape)

    def precisions(self, groups: Partition, restricted: bool) -> Floats:
        from scipy.sparse import csr_array

        rows, empty, count = self.equations.rows, self.equations.empty, groups.count
        whole = np.zeros(count + empty)
        for _, forms in self._parts(by_rows=True):
            forms.precisions(np.append(groups.codes, count + np.arange(empty)), whole)
        z = csr_array((np.ones(rows), (groups.codes, np.arange(rows))), shape=(count, rows + empty))
        totals = (z @ self._weighted_factor)[:, self._absorbed(restricted)]
        return np.asarray(whole[:count] - np.einsum("ij,ij->i", totals, totals))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Normal responses with this covariance, one in each row of the result."""
        equations = self.equations
        draws = np.zeros((equations.columns.shape[0], count))
        for _, forms in self._parts(by_rows=True):
            forms.draw(random, draws)
        for span, root in self._roots():
            draws += self._columns[:, span] @ (root @ random.normal(size=(root.shape[1], count)))
        return draws[: equations.rows].T

    @cached_property
    def _weighted_factor(self) -> Floats:
        values = self._columns @ self._factor
        for _, forms in self._parts(by_rows=True):
            forms.solve(values, values)  # no two parts share a row
        return np.asarray(values)
