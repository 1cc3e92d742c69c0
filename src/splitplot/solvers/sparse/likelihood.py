"""The likelihood of one response on the sparse equations, in the form that the searches take."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.parameters import Parameters
from splitplot.display.progress import report_step
from splitplot.solvers.likelihood import RELIABLE, Slope
from splitplot.solvers.sparse.equations import SparseEquations
from splitplot.solvers.sparse.system import NotPositiveError, SparseSystem
from splitplot.solvers.sparse.traces import Traces, traces_of


class SparsePoint:
    """Generalized least squares at given variances."""

    def __init__(self, equations: SparseEquations, y: Floats, theta: Floats) -> None:
        self._equations, self._y, self.theta = equations, y, theta
        self._slopes: dict[bool, Slope] = {}
        self._is_negative = bool((theta[equations.tiling.sources.parameters.having("variance")] < 0).any())
        try:
            if self._is_negative:
                self.bare  # noqa: B018  # it checks V
            self.system = SparseSystem(equations, theta)
            self.is_valid = bool(np.isfinite(self.system.log_det))
        except NotPositiveError:
            self.is_valid = False

    @cached_property
    def bare(self) -> SparseSystem:
        return SparseSystem(self._equations.bare, self.theta, is_checked=self._is_negative)

    @cached_property
    def solution(self) -> tuple[Floats, Floats]:
        """The coefficients, and Py."""
        coefficients, projected = self.system.solved(self._y[:, None])
        return coefficients[:, 0], projected[:, 0]

    @cached_property
    def traces(self) -> Traces:
        return traces_of(self.system)

    @cached_property
    def _bare_traces(self) -> Traces:
        return traces_of(self.bare)

    @property
    def restricted_information(self) -> Floats:
        return 0.5 * self.traces.products[None]

    @cached_property
    def precisions(self) -> Floats:
        """tr(V⁻¹VᵢV⁻¹Vᵢ). It is only a scale unless a variance is negative, so a bound on it serves until then."""
        if self._is_negative:
            return self._bare_traces.products.diagonal()[None]
        system, tiling = self.system, self.system.tiling
        (a, b), sizes = tiling.pairs, tiling.z.power(2).T @ system.weights
        kept = sizes / (1 + sizes * np.bincount(a, system.entries.values * (a == b), len(sizes)))
        found = (kept[a] * kept[b]) @ system.entries.slopes.power(2)
        return np.asarray(found + tiling.rows * tiling.euler(self.theta)[1] ** 2)[None]

    def value(self, restricted: bool) -> float:
        if not self.is_valid:
            return -np.inf
        return -0.5 * ((self.system if restricted else self.bare).log_det + float(self._y @ self.solution[1]))

    def slope(self, restricted: bool) -> Slope:
        if restricted not in self._slopes:
            self._slopes[restricted] = self._slope(restricted)
        return self._slopes[restricted]

    def _slope(self, restricted: bool) -> Slope:
        count = len(self.theta)
        if not self.is_valid:
            blank, none = np.zeros((1, count)), np.zeros((1, count, count))
            return Slope(np.array([-np.inf]), blank, none, none.copy(), blank.copy(), blank > 0)
        report_step("Fitting the mixed model")
        system, tiling, projected = self.system, self.system.tiling, self.solution[1]
        traces, varied = self.traces if restricted else self._bare_traces, system.varied(projected)
        if not tiling.is_unequal:
            varied[:, tiling.residual_of[0]] = projected
        totals, expected = tiling.z.T @ projected, 0.5 * traces.products
        bend = tiling.curvature(self.theta, traces.of_pairs - totals[tiling.pairs[0]] * totals[tiling.pairs[1]])
        observed = varied.T @ system.projected(varied) - expected + 0.5 * bend
        gradient = 0.5 * (projected @ varied - traces.first)
        reliable = expected.diagonal() > RELIABLE * self.precisions
        value = np.array([self.value(restricted)])
        return Slope(value, gradient[None], observed[None], expected[None].copy(), self.precisions.copy(), reliable)


@dataclass(frozen=True, eq=False)
class SparseLikelihood:
    equations: SparseEquations
    y: Floats
    parameters: Parameters
    _latest: dict[bytes, SparsePoint] = field(default_factory=dict, repr=False)

    def at(self, theta: Floats, responses: Ints | slice = slice(None)) -> SparsePoint:
        """Remembers the latest point, since the search ends where the inference starts."""
        if (point := self._latest.get(key := theta.tobytes())) is None:
            self._latest.clear()
            point = self._latest[key] = SparsePoint(self.equations, self.y, theta[0].copy())
        return point
