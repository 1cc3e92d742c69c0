"""Generalized least squares for rows that each have a variance of their own, as counts do about their fit."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.sources import Sources
from splitplot.design.partitions import Partition
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.rule import sandwich
from splitplot.solvers.interface import Derivatives, dense_estimates
from splitplot.solvers.likelihood import Point
from splitplot.solvers.spanning import Spanning
from splitplot.solvers.weighted.blocks import Blocked, WithinBlocks


@dataclass(frozen=True, eq=False)
class WeightedModel:
    """Row i has the variance known[i] + κ × dispersed[i]. Any κ is the last parameter of the sources."""

    sources: Sources
    blocked: Blocked
    columns: Floats  # [X y]
    basis: Floats  # from the coefficients of this X to β
    known: Floats
    dispersed: Floats | None = None
    prior: Floats | None = None  # what is known of β apart from the rows, as an addition to [X y]′V⁻¹[X y]

    @cached_property
    def with_border(self) -> Floats:
        return np.hstack([self.columns, self.blocked.border]) if self.blocked.outer else self.columns

    @cached_property
    def inner(self) -> Ints:
        """The places of the parameters that act within blocks, κ among them."""
        return np.setdiff1d(np.arange(len(self.sources.parameters)), self.blocked.outer_places)


class WeightedSolution:
    is_average: ClassVar[bool] = False

    def __init__(self, model: WeightedModel, theta: Floats) -> None:
        self.model, self.theta, blocked = model, theta, model.blocked
        self._within = WithinBlocks(blocked, model.with_border, (model.known, model.dispersed), theta)
        within = self._within
        parts = Spanning(within, model.inner, blocked.outer_places, blocked.outer_counts) if blocked.outer else within
        forms = parts.forms(theta[None], slice(None))
        if model.prior is not None:
            forms.cross[0] += model.prior
        self.point = Point(forms)

    @property
    def sources(self) -> Sources:
        return self.model.sources

    @property
    def rows(self) -> int:
        return len(self.model.known)

    @property
    def is_valid(self) -> bool:
        return bool(self.point.is_valid and np.isfinite(self.point.log_det[0]))

    def at(self, theta: Floats) -> Self:
        return type(self)(self.model, theta)

    def value(self, restricted: bool) -> float:
        return float(self.point.value(restricted)[0]) if self.is_valid else -np.inf

    def derivatives(self, restricted: bool) -> Derivatives:
        derivatives = Derivatives(*(each[0] for each in self.point.derivatives(restricted)))
        if self.model.blocked.is_linear:
            return derivatives
        return derivatives._replace(observed=derivatives.observed + self._curvature(restricted) / 2)

    def _curvature(self, restricted: bool) -> Floats:
        """tr(PVᵢⱼ) − y′PVᵢⱼPy, which needs Z′PZ only within blocks. For ML, V⁻¹ takes the place of P in the trace."""
        blocked, weights = self.model.blocked, self._within.precisions()
        for blocks, totals in zip(weights, blocked.totals(self._solve(self.model.columns)), strict=True):
            of_x, of_residuals = totals[..., :-1], totals @ np.append(-self.point.coefficients[0], 1)[:, None]
            blocks -= of_residuals @ of_residuals.mT + restricted * of_x @ self.point.covariance[0] @ of_x.mT
        if blocked.outer:
            across, gain = self._spanning
            for blocks, totals in zip(weights, blocked.totals(across), strict=True):
                blocks -= totals @ gain @ totals.mT
        return blocked.curvature(self.theta, weights)

    @cached_property
    def _spanning(self) -> tuple[Floats, Floats]:
        """By Woodbury's identity, V⁻¹ = W⁻¹ − AKA′, where W lacks the spanning units. These are A and K."""
        blocked = self.model.blocked
        variances = np.diag(np.repeat(self.theta[blocked.outer_places], blocked.outer_counts))
        across = self._within.solve(blocked.border)
        gain = np.linalg.solve(np.eye(len(variances)) + variances @ (blocked.border.T @ across), variances)
        return across, np.asarray(gain, dtype=float)

    def _solve(self, columns: Floats) -> Floats:
        """V⁻¹ times the columns."""
        if not self.model.blocked.outer:
            return self._within.solve(columns)
        across, gain = self._spanning
        return self._within.solve(columns) - across @ (gain @ (across.T @ columns))

    def projected(self, values: Floats) -> Floats:
        x, columns = self.model.columns[:, :-1], values.reshape(self.rows, -1)
        fitted = x @ (self.point.covariance[0] @ (x.T @ self._solve(columns)))
        return self._solve(columns - fitted).reshape(values.shape)

    def precisions(self, groups: Partition, restricted: bool) -> Floats:
        z = np.equal.outer(groups.codes, np.arange(groups.count)).astype(float)
        return np.asarray((z * (self.projected(z) if restricted else self._solve(z))).sum(axis=0))

    def units_part(self, coefficients: Floats) -> Floats:
        """The total of the units' BLUPs in each row, given these coefficients of the model's X."""
        residuals = self.model.columns @ np.append(-coefficients, 1)
        return np.asarray(residuals - self._solve(residuals[:, None])[:, 0] / self._within.weights)

    @property
    def coefficients(self) -> Floats:
        return np.asarray(self.model.basis @ self.point.coefficients[0])

    @property
    def _gradients(self) -> Floats:
        return np.asarray(self.point.phi_p[0] @ self.point.covariance[0])

    def covariance_of(self, contrasts: Floats) -> tuple[Floats, Floats]:
        rows = contrasts @ self.model.basis
        return sandwich(rows, self.point.covariance[0]), sandwich(rows, self._gradients)

    def estimates(self, unit: float, uncertainty: Floats, unknowable: Floats, *, is_adjusted: bool) -> Estimates:
        gradients = self._gradients
        adjusted = self.point.inflated(gradients[None], uncertainty[None])[0] if is_adjusted else None
        covariances = self.point.covariance[0], gradients, adjusted
        return dense_estimates(unit * self.coefficients, unit * self.model.basis, covariances, uncertainty, unknowable)
