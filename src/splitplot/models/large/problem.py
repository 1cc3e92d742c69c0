"""Plain variance components on the sparse equations."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.building import sources_of
from splitplot.covariance.parameters import Parameters
from splitplot.design.layout import Layout
from splitplot.display.progress import Endless
from splitplot.inference.estimates import Estimates
from splitplot.models.large.rule import OnDemand
from splitplot.models.mixed.problem import Problem
from splitplot.solvers.newton import Maximum, maximize
from splitplot.solvers.sparse.contrasts import Contrasts
from splitplot.solvers.sparse.equations import SparseEquations
from splitplot.solvers.sparse.likelihood import SparseLikelihood, SparsePoint


def equations_of(design: Layout, y: Floats) -> SparseEquations:
    """Those of plain components take nothing from `y`, so all responses on these rows share them."""
    shared = design.prepared if design.has_plain_components else {}
    if "equations" not in shared:
        shared["equations"] = SparseEquations.of(sources_of(design, y), design.treatments.absorbing)
    found: SparseEquations = shared["equations"]
    return found


@dataclass(frozen=True, eq=False)
class LargeProblem(Problem):
    _kept: dict[bytes, SparsePoint] = field(default_factory=dict, repr=False)

    @cached_property
    def sparse_likelihood(self) -> SparseLikelihood:
        return SparseLikelihood(equations_of(self.design, self.y), self.y, Parameters.of_components(self.design.units))

    @property
    def surface(self) -> SparseLikelihood:
        return self.sparse_likelihood

    def point(self, theta: Floats) -> SparsePoint:
        return self._kept.get(theta.tobytes()) or self.surface.at(theta[None])

    def climb(self, start: Floats, free: Bools, *, restricted: bool, bounded: bool) -> Maximum:
        """A maximum is kept, since the tests, the predictions and the checks all start there."""
        with Endless():
            found = maximize(self.surface, start[None], free, restricted=restricted, bounded=bounded)
        if found.converged[0]:
            self._kept[found.theta[0].tobytes()] = self.point(found.theta[0])
        return found

    def without(self, kind: int, *, restricted: bool) -> Maximum:
        """On equations that lack those units, and from the others' fitted variances, which is far quicker."""
        design, others = self.design, np.arange(len(self.free)) != kind
        dropped = design.units.kinds[kind].term
        less = design.with_units(
            [unit.term for unit in design.units.larger if unit.term and unit.term != dropped], design.groups
        )
        names = [design.units.names[:-1].index(name) for name in less.units.names[:-1]] + [len(others) - 1]
        theta = self.bounded(restricted=restricted).theta[0]
        # The value predicted from a distance d is out by less than d^1.5, which a large statistic does not feel.
        enough = min(1e-4 * theta[kind] ** 2 * self.point(theta).restricted_information[0, kind, kind], 0.02)
        heirs = [at for at in names if design.units.inside[at, kind] and self.free[at]] or names[-1:]
        heir = min(heirs, key=lambda at: design.units.kinds[at].groups.count)
        start = (theta + theta[kind] * (np.arange(len(theta)) == heir))[names]
        surface = SparseLikelihood(equations_of(less, self.y), self.y, Parameters.of_components(less.units))
        with Endless():
            return maximize(
                surface, start[None], self.free[names], restricted=restricted, bounded=True, enough=max(enough, 1e-5)
            )

    def by_gls(self, theta: Floats, uncertainty: Floats, *, is_adjusted: bool) -> Estimates:
        point, treatments = self.point(theta), self.design.treatments
        contrasts = Contrasts(point.system, uncertainty if is_adjusted else None)
        rule = OnDemand(contrasts, self.unit**2, uncertainty, self.unknowable, traces=point.traces)
        return self.response.estimates(self.fitted(theta), rule, None, treatments.constant)

    def fitted(self, theta: Floats) -> Floats:
        return self.ordinary + self.unit * self.point(theta).solution[0]

    def unit_effects(self, theta: Floats) -> list[Floats]:
        projected, units = self.point(theta).solution[1], self.design.units.larger
        return [self.unit * own * unit.groups.sums(projected) for unit, own in zip(units, theta, strict=False)]
