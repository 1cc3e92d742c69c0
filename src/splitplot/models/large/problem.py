"""Plain variance components on the sparse equations."""

from dataclasses import dataclass, field

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.display.progress import Endless
from splitplot.models.mixed.problem import Problem
from splitplot.solvers.newton import Maximum, maximize
from splitplot.solvers.sparse.solution import SparseSolution, equations_of


@dataclass(frozen=True, eq=False)
class LargeProblem(Problem):
    _kept: dict[bytes, SparseSolution] = field(default_factory=dict, repr=False)

    def point(self, theta: Floats) -> SparseSolution:
        return self._kept.get(theta.tobytes()) or SparseSolution(equations_of(self.design, self.y), self.y, theta)

    def climb(self, start: Floats, free: Bools, *, restricted: bool, bounded: bool) -> Maximum:
        """A maximum is kept, since the tests, the predictions and the checks all start there."""
        with Endless():
            found = maximize(self.point(start), start[None], free, restricted=restricted, bounded=bounded)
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
        enough = min(1e-4 * theta[kind] ** 2 * self.point(theta).derivatives(True).expected[kind, kind], 0.02)
        heirs = [at for at in names if design.units.inside[at, kind] and self.free[at]] or names[-1:]
        heir = min(heirs, key=lambda at: design.units.kinds[at].groups.count)
        start = (theta + theta[kind] * (np.arange(len(theta)) == heir))[names]
        surface = SparseSolution(equations_of(less, self.y), self.y, start)
        with Endless():
            return maximize(
                surface, start[None], self.free[names], restricted=restricted, bounded=True, enough=max(enough, 1e-5)
            )
