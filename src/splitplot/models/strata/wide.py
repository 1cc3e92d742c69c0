"""The analysis by strata for wide treatments, in time and memory that are linear in the rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.design.skeleton import Skeleton
from splitplot.design.wide import WideTreatments
from splitplot.inference.estimates import Estimates
from splitplot.inference.response import Standardized
from splitplot.models.strata.fit import StrataFit
from splitplot.solvers.sparse.contrasts import Contrasts
from splitplot.solvers.sparse.rule import OnDemand
from splitplot.solvers.sparse.solution import equations_of
from splitplot.solvers.sparse.system import SparseSystem


@dataclass(frozen=True, eq=False)
class WideStrataFit(StrataFit):
    """Its `effects` are the coefficients."""

    @classmethod
    def of(cls, design: Layout, skeleton: Skeleton, response: Standardized) -> "WideStrataFit":
        coefficients, residuals = design.treatments.fit(response.values)
        squares = design.units.stratum_squares(residuals)
        squares = np.where(squares > response.noise * design.rows, squares, 0.0)
        return cls(design, skeleton, response, coefficients * response.spread, squares * response.spread**2)

    def _squares(self) -> Floats:
        treatments, response = self.design.treatments, self.response
        assert isinstance(treatments, WideTreatments)
        parts = (treatments.sequential_part(term, response.values) for term in treatments.terms)
        return response.spread**2 * np.array([part @ part for part in parts])

    @cached_property
    def _least_squares(self) -> SparseSystem:
        count = len(self.design.units.kinds)
        return SparseSystem(equations_of(self.design, self.response.values), np.eye(count)[-1])

    def estimates(self, *, large_sample: bool) -> Estimates:
        known = self.residual_ms > 0
        rule = OnDemand(
            Contrasts(self._least_squares, None),
            1.0,
            np.diag(self._uncertainty) * (not large_sample),
            np.eye(len(known))[~known],
            self._component_weights.T,
            np.where(known, self.residual_ms, 0.0),
        )
        return self.response.estimates(self.effects, rule, None, self.design.treatments.constant)
