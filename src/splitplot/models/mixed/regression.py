"""One response on one design, prepared for any way of estimating its variances."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.parameters import Parameters
from splitplot.covariance.sources import Sources
from splitplot.design.cures import fewer_interactions
from splitplot.design.layout import Layout
from splitplot.display.progress import OpenEndedProgress
from splitplot.errors import SaturatedError
from splitplot.inference.estimates import Estimates
from splitplot.inference.response import Standardized
from splitplot.models.mixed.confounding import ridge_along, unknowable_changes
from splitplot.models.mixed.peaks import highest_peak
from splitplot.models.mixed.refusals import (
    check_identified,
    check_structures,
    checked,
    has_vanished,
    in_structures,
    no_residual,
    not_converged,
)
from splitplot.solvers.choice import Solver, solvable, solver_of
from splitplot.solvers.interface import RELIABLE, Derivatives, Solution
from splitplot.solvers.search import Maximum, maximize


@dataclass(frozen=True, eq=False)
class MixedRegression:
    """The solvers see the least-squares residuals over `unit`, so large effects cost them no digits."""

    design: Layout
    response: Standardized
    ordinary: Floats  # the coefficients by least squares, in the response's units, about its mean
    y: Floats
    unit: float
    most_work: float  # multiplications in one iteration, for a fit that nobody asked for
    _at_start: list[Solution] = field(default_factory=list, repr=False)  # until the first search takes it
    _firsts: dict[bool, Maximum | None] = field(default_factory=dict, repr=False)  # until `bounded` goes on from them
    _maxima: dict[bool, Maximum] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, design: Layout, response: Standardized, most_work: float = np.inf) -> Self:
        design = solvable(design, most_work)
        treatments = design.treatments
        if treatments.rank == design.rows and not design.has_known_errors:
            raise SaturatedError(
                f"The model has as many parameters as the data have rows ({design.rows}), so no variance can be "
                "estimated. Leave out the highest interaction, or add replicates." + fewer_interactions(design.formula)
            )
        ordinary, residuals = treatments.fit(response.values)
        variance = float(residuals @ residuals) / max(design.rows - treatments.rank, 1)
        if design.weights and design.weights.is_known:  # the residuals may then be as small as they like
            variance = max(variance, 1 / design.weights.typical / response.spread**2)
        elif variance <= response.noise:
            raise no_residual(design)
        return cls(
            design,
            response,
            ordinary * response.spread,
            residuals / variance**0.5,
            response.spread * variance**0.5,
            most_work,
        )

    @cached_property
    def _solver(self) -> Solver:
        return solver_of(self.design, self.y, self.most_work, self.unit)

    @property
    def sources(self) -> Sources:
        return self._solver.sources

    @property
    def parameters(self) -> Parameters:
        return self.sources.parameters

    @property
    def work(self) -> float:
        """Roughly, the multiplications in one step of a search."""
        return self._solver.work

    def solution(self, theta: Floats) -> Solution:
        """One that is at hand is not worked out again."""
        at_hand = (*self._at_start, *(maximum.solution for maximum in self._maxima.values()))
        return next((each for each in at_hand if np.array_equal(each.theta, theta)), None) or self._solver.at(theta)

    @cached_property
    def _first_derivatives(self) -> Derivatives:
        check_structures(self.design, self.sources)
        self._at_start.append(start := self.solution(self.parameters.start))
        if not start.is_valid:
            raise not_converged(self.design)
        return start.derivatives(True)

    @cached_property
    def unknowable(self) -> Floats:
        """Rows that span the changes of θ which no data on this design could detect."""
        shared = self.design.prepared if self.design.has_plain_components else {}
        if "unknowable" not in shared:
            shared["unknowable"] = unknowable_changes(self._first_derivatives, self.parameters.known)
            check_identified(self.design, self.sources, self._first_derivatives, shared["unknowable"])
        directions: Floats = shared["unknowable"]
        return directions

    @cached_property
    def free(self) -> Bools:
        """The parameters that are fitted. One of each set of plain variances that are confounded is held at zero."""
        free, in_structure = ~self.parameters.known, in_structures(self.design, self.parameters)
        is_involved = self.unknowable != 0
        free[is_involved[~(is_involved & in_structure).any(axis=1)].argmax(axis=1)] = False
        return free

    @cached_property
    def ridge(self) -> Floats:
        """For confounding within a structure, where holding one parameter would narrow the range of the others."""
        level = self.unknowable[~self.unknowable[:, ~self.free].any(axis=1)]
        return ridge_along(level, self._first_derivatives.whole) if len(level) else np.zeros((len(self.free),) * 2)

    def search(self, start: Floats, free: Bools, **options: Any) -> Maximum | None:
        """Parameters that are neither `free` nor known are held at zero. The options are those of `maximize`."""

        def taken() -> Solution:
            solution = self.solution(np.where(self.parameters.known, self.parameters.start, start * free))
            self._at_start.clear()
            return solution

        with OpenEndedProgress():
            maximum = maximize(taken(), free, ridge=self.ridge if self.ridge.any() else None, **options)
        if maximum and self.design.has_plain_components and has_vanished(maximum):
            return maximum._replace(converged=False)  # strata, BLUPs and the papers' methods all divide by it
        return maximum

    def first_search(self, *, restricted: bool) -> Maximum | None:
        """From the usual start."""
        if restricted not in self._firsts:
            self._firsts[restricted] = self.search(self.parameters.start, self.free, restricted=restricted)
        return self._firsts[restricted]

    def bounded(self, *, restricted: bool = True) -> Maximum:
        """The highest maximum at which no variance is negative, or else a refusal."""
        if restricted not in self._maxima:
            search = partial(self.search, free=self.free, restricted=restricted)
            best = highest_peak(self.design, self.y, self.sources, self.first_search(restricted=restricted), search)
            self._maxima[restricted] = checked(self.design, best)
            self._firsts.clear()
        return self._maxima[restricted]

    def start_from(self, other: "MixedRegression", theta: Floats) -> Floats:
        """Another model's parameters, on this one's scale. Any that it lacks have their usual start."""
        parameters, start = self.parameters, self.parameters.start.copy()
        powers = 2 * parameters.having("variance", "residual", "covariance") + parameters.having("sd", "loading")
        fitted = {each.key: value for each, value in zip(other.parameters, theta, strict=True)}
        for at, each in enumerate(parameters):
            if each.key in fitted:
                start[at] = fitted[each.key] * (other.unit / self.unit) ** powers[at]
        return np.clip(start, parameters.lower, parameters.upper)

    def unbounded(self) -> Maximum | None:
        """Starts from the bounded maximum, which it equals unless a variance there is zero. None if there is none."""
        bounded = self.bounded()
        if (bounded.theta[self.free] > 0).all():
            return bounded
        maximum = self.search(bounded.theta, self.free, restricted=True, bounded=False)
        if not (maximum and maximum.converged):
            return None
        # A maximum so close to a singular V that its information cannot be inverted is as good as none.
        information = maximum.derivatives.expected[self.free][:, self.free]
        return maximum if least_eigenvalue(information, information) > RELIABLE / 2 else None

    def about_mean(self, correction: Estimates) -> Estimates:
        """Adds the least-squares coefficients to a fit of their residuals."""
        treatments = self.design.treatments
        values = treatments.without_bends(self.ordinary) + correction.values
        constant = treatments.without_bends(treatments.constant)
        return self.response.estimates(values, correction.rule, correction.unmeasured, constant)

    def log_likelihood(self, value: float, *, restricted: bool) -> float:
        """In the data's own units, as lme4 reports it."""
        treatments = self.design.treatments
        count = self.design.rows - restricted * treatments.rank
        value -= count * (0.5 * np.log(2 * np.pi) + np.log(self.unit))
        value -= restricted * treatments.log_det / 2
        for coded in treatments.coded if restricted and treatments.numbers else ():
            span = treatments.span(coded)
            value -= (span.stop - span.start) * np.log(treatments.unit_of(coded))
        return float(value)


def least_eigenvalue(information: Floats, reference: Floats) -> Floats:
    """Once scaled by the diagonal of `reference`."""
    scale = np.sqrt(reference.diagonal(axis1=-2, axis2=-1))
    return np.asarray(np.linalg.eigvalsh(information / scale[..., None, :] / scale[..., None])[..., 0], dtype=float)
