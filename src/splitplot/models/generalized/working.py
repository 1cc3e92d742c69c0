"""The linear mixed model that stands in for the counts about their latest fit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.parameters import Parameter, Parameters
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.family import Working
from splitplot.models.generalized.terms import RandomTerms
from splitplot.solvers.coordinates import Coordinates
from splitplot.solvers.weighted.blocks import Blocked
from splitplot.solvers.weighted.solution import WeightedModel, WeightedSolution

_CLEARANCE = 1e-12  # of a matrix's largest variance, or of 1
DISPERSION = "the family's dispersion"


@dataclass(frozen=True, eq=False)
class WorkingModel:
    """What stays the same at every step. θ holds the terms' parameters, and then any κ; or φ, for quasi-likelihood.

    The solver sees η in its `unit`, and so do the terms' parameters.
    """

    terms: RandomTerms
    sources: Sources
    blocked: Blocked
    x: Floats
    basis: Floats  # from the coefficients of `x` to those of the model matrix, each followed by any gaps
    unit: float

    @classmethod
    def of(
        cls, design: Layout, counts: Counts, terms: RandomTerms, rows: Ints, x: Floats, basis: Floats
    ) -> Self | None:
        """None if too many effects cross or are correlated."""
        blocked = Blocked.of([each.take(rows) for each in terms.effects(design)], len(rows), x.shape[1])
        variations = [variation for variation, _ in terms.sources]
        if counts.family.has_dispersion:
            variations.append(_dispersion(design.rows))
        basis = block_diag(counts.unit * basis, np.eye(counts.gap_count))
        return cls(terms, Sources(variations), blocked, x, basis, counts.unit) if blocked else None

    @cached_property
    def is_variance(self) -> Bools:
        return self.sources.parameters.having("variance", "residual")

    @cached_property
    def degrees(self) -> Floats:
        """G grows as this power of each parameter: 1 for a variance or a covariance, 2 for an SD, and else 0."""
        parameters = self.sources.parameters
        return parameters.having("variance", "residual", "covariance") + 2.0 * parameters.having("sd")

    @cached_property
    def units(self) -> Floats:
        """Of each of the terms' parameters, on the link's scale."""
        return np.asarray(self.unit ** np.choose(self.degrees.astype(np.intp), [0, 2, 1]))

    def coordinates(self, lowest: Floats, *, is_bounded: bool) -> Coordinates:
        """With these bounds for the variances. Only V need be positive definite, unless the fit `is_bounded`."""
        items = list(self.sources.parameters)
        for at in np.flatnonzero(self.is_variance).tolist():
            items[at] = Parameter(items[at].name, "variance", items[at].start, float(lowest[at]))
        return Coordinates(Parameters(tuple(items)), self._matrices if is_bounded else [])

    @cached_property
    def _matrices(self) -> list[tuple[Ints, int]]:
        """The places and the size of each full covariance matrix that Laplace's fit could not take over."""
        sources = (source for term in self.terms.terms if term.is_stand_in for source in term.sources)
        return [(places, variation.factored) for variation, places in sources if variation.factored]

    def inside(self, theta: Floats) -> Floats:
        """With those matrices just clear of singular, so that the next step can find their Cholesky factors."""
        theta = theta.copy()
        for places, _ in self._matrices:
            theta[places] += _CLEARANCE * theta[places].max(initial=1) * self.is_variance[places]
        return theta

    def is_still(self, before: Floats, after: Floats) -> bool:
        """Whether a step did no more than undo that clearance, which the search takes for a gain."""
        tolerance = 1e-8 * np.abs(before)
        for places, _ in self._matrices:
            tolerance[places] += 100 * _CLEARANCE * before[places].max(initial=1)
        return bool(self._matrices and (np.abs(after - before) <= tolerance).all())

    def estimable(self, df: Ints) -> Bools:
        """The parameters whose strata have residual df."""
        free = np.full(len(self.is_variance), df[-1] > 0)
        for term in self.terms.terms:
            for _, places in term.sources:
                free[places] = df[term.kind] > 0
        return free

    def solve(self, working: Working, response: Floats, theta: Floats) -> WeightedSolution:
        """New weights can allow less of a negative variance than the old, so it may be moved towards zero."""
        of_thresholds = [] if working.columns is None else [working.columns]
        columns = np.column_stack([self.x, *of_thresholds, response / self.unit])
        known, dispersed = working.known, working.dispersed
        known, dispersed = known / self.unit**2, None if dispersed is None else dispersed / self.unit**2
        prior = _prior(working, columns.shape[1])
        model = WeightedModel(self.sources, self.blocked, columns, self.basis, known, dispersed, prior)
        solution = WeightedSolution(model, theta)
        for _ in range(20):
            if solution.is_valid:
                break
            solution = solution.at(theta := np.where((self.degrees == 1) & (theta < 0), 0.7 * theta, theta))
        return solution


def _dispersion(rows: int) -> LinearVariation:
    """It only names κ and gives it a place: the weights that κ multiplies change at each step."""
    return LinearVariation(
        name=DISPERSION,
        groups=np.arange(rows),
        parameters=(Parameter(DISPERSION, "variance", 1.0),),
        on_rows=True,
        z=np.ones((rows, 1)),
        labels=[{}],
        units=np.ones(1),
        is_full=False,
    )


def _prior(working: Working, size: int) -> Floats | None:
    """The information and the score that no row carries, for the last of the coefficients."""
    if working.information is None or working.score is None:
        return None
    prior, last = np.zeros((size, size)), slice(-1 - len(working.score), -1)
    prior[last, last], prior[last, -1], prior[-1, last] = working.information, working.score, working.score
    return prior
