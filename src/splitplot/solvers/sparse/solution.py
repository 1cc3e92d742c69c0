"""The sparse equations solved for one response, as the solvers' interface asks."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.building import sources_of
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.display.progress import report_step
from splitplot.inference.estimates import Estimates
from splitplot.solvers.interface import Derivatives
from splitplot.solvers.sparse.contrasts import Contrasts
from splitplot.solvers.sparse.equations import SparseEquations
from splitplot.solvers.sparse.leverages import projections
from splitplot.solvers.sparse.rule import OnDemand
from splitplot.solvers.sparse.system import NotPositiveError, SparseSystem
from splitplot.solvers.sparse.traces import Traces, traces_of


def equations_of(design: Layout, y: Floats, unit: float = 1.0) -> SparseEquations:
    """Those of plain components take nothing from `y`, so all responses on these rows share them."""
    shared = design.prepared if design.has_plain_components else {}
    if "equations" not in shared:
        shared["equations"] = SparseEquations.of(sources_of(design, y, unit), design.treatments.absorbing)
    equations: SparseEquations = shared["equations"]
    return equations


class SparseSolution:
    """Nothing is factored until it is needed."""

    is_average: ClassVar[bool] = False

    def __init__(self, equations: SparseEquations, y: Floats, theta: Floats) -> None:
        self._equations, self._y, self.theta, self.sources = equations, y, theta, equations.tiling.sources
        self.rows = len(y)
        self._derivatives: dict[bool, Derivatives] = {}
        self._is_negative = bool((theta[self.sources.parameters.having("variance")] < 0).any())

    def at(self, theta: Floats) -> "SparseSolution":
        return SparseSolution(self._equations, self._y, theta)

    @cached_property
    def is_valid(self) -> bool:
        try:
            if self._is_negative:
                self.bare  # noqa: B018  # it checks V
            return self.sources.is_valid(self.theta) and bool(np.isfinite(self.system.log_det))
        except NotPositiveError:
            return False

    @cached_property
    def system(self) -> SparseSystem:
        return SparseSystem(self._equations, self.theta)

    @cached_property
    def bare(self) -> SparseSystem:
        """With no treatments, so that its P is V⁻¹."""
        return SparseSystem(self._equations.bare, self.theta, is_checked=self._is_negative)

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        """The coefficients, and Py."""
        coefficients, projected = self.system.solved(self._y[:, None])
        return coefficients[:, 0], projected[:, 0]

    @property
    def coefficients(self) -> Floats:
        return self._solved[0]

    def projected(self, values: Floats) -> Floats:
        return self.system.projected(values)

    def precisions(self, groups: Partition, restricted: bool) -> Floats:
        if restricted and "traces" in vars(self) and (pairs := self._pairs_of(groups)):
            return self.traces.of_pairs[pairs]  # the search has worked these out already
        return projections(self.system if restricted else self.bare, groups)

    def _pairs_of(self, groups: Partition) -> slice | None:
        """The place among the tiling's pairs of the term that has one independent effect for each of these groups."""
        start = 0
        for each in self._equations.tiling.effects:
            z, count = each.z, len(each.pairs[0])
            is_indicator = z.nnz == self.rows and (z.data == 1).all() and (groups.codes[z.row] == z.col).all()
            if is_indicator and count == groups.count == z.shape[1] and not each.is_rows:
                return slice(start, start + count)
            start += count
        return None

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Normal responses with this covariance, one in each row of the result."""
        draws = random.normal(size=(self.rows, count)) / np.sqrt(self.system.weights)[:, None]
        for z, variation, places, *_ in (each for each in self._equations.tiling.effects if not each.is_rows):
            effects, groups = np.zeros((z.shape[1], count)), variation.groups
            order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)[groups]
            for size in np.unique(sizes):
                members = order[sizes[order] == size].reshape(-1, size)  # a row for each independent group
                a, b = np.broadcast_arrays(members[:, :, None], members[:, None, :])
                covariances = variation.covariance(self.theta[places], a.ravel(), b.ravel()).reshape(a.shape)
                values, axes = np.linalg.eigh(covariances)  # which may be singular
                effects[members] = axes * np.sqrt(values.clip(0))[:, None] @ random.normal(size=(*members.shape, count))
            draws += z @ effects
        return draws.T

    def covariance_of(self, contrasts: Floats) -> tuple[Floats, Floats]:
        spreads = Contrasts(self.system, None).whole(contrasts)
        return spreads.unadjusted, spreads.gradients

    def estimates(self, unit: float, uncertainty: Floats, unknowable: Floats, *, is_adjusted: bool) -> Estimates:
        contrasts = Contrasts(self.system, uncertainty if is_adjusted else None)
        rule = OnDemand(contrasts, unit**2, uncertainty, unknowable, traces=self.traces)
        return Estimates(unit * self.coefficients, rule)

    @cached_property
    def traces(self) -> Traces:
        return traces_of(self.system)

    @cached_property
    def _bare_traces(self) -> Traces:
        return traces_of(self.bare)

    @cached_property
    def _whole(self) -> Floats:
        """tr(V⁻¹VᵢV⁻¹Vᵢ). It is only a scale unless a variance is negative, so a bound on it serves until then."""
        if self._is_negative:
            return self._bare_traces.products.diagonal()
        system, tiling = self.system, self.system.tiling
        (a, b), sizes = tiling.pairs, tiling.z.power(2).T @ system.weights
        kept = sizes / (1 + sizes * np.bincount(a, system.entries.values * (a == b), len(sizes)))
        bound = (kept[a] * kept[b]) @ system.entries.slopes.power(2)
        return np.asarray(bound + tiling.rows * tiling.euler(self.theta)[1] ** 2)

    def value(self, restricted: bool) -> float:
        if not self.is_valid:
            return -np.inf
        return -0.5 * ((self.system if restricted else self.bare).log_det + float(self._y @ self._solved[1]))

    def derivatives(self, restricted: bool) -> Derivatives:
        if restricted not in self._derivatives:
            self._derivatives[restricted] = self._differentiate(restricted)
        return self._derivatives[restricted]

    def _differentiate(self, restricted: bool) -> Derivatives:
        report_step("Fitting the mixed model")
        system, tiling, projected = self.system, self.system.tiling, self._solved[1]
        traces, varied = self.traces if restricted else self._bare_traces, system.varied(projected)
        if not tiling.is_unequal:
            varied[:, tiling.residual_of[0]] = projected / tiling.row_weights
        totals, expected = tiling.z.T @ projected, 0.5 * traces.products
        bend = tiling.curvature(self.theta, traces.of_pairs - totals[tiling.pairs[0]] * totals[tiling.pairs[1]])
        observed = varied.T @ system.projected(varied) - expected + 0.5 * bend
        gradient = 0.5 * (projected @ varied - traces.first)
        return Derivatives(gradient, observed, expected, 0.5 * self._whole)
