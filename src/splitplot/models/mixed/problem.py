"""One response on one design, prepared for any way of estimating its variances."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.parameters import Parameters
from splitplot.design.layout import Layout
from splitplot.display.caller import flag
from splitplot.errors import SaturatedError, SplitplotError
from splitplot.inference.estimates import Estimates
from splitplot.inference.response import Standardized
from splitplot.inference.rules.rule import Rule, sandwich
from splitplot.solvers.interface import RELIABLE, Solution
from splitplot.solvers.likelihood import Likelihood, Point
from splitplot.solvers.newton import Maximum, maximize
from splitplot.solvers.pooled import PooledEquations, PooledSolution

# With this few df the likelihood can have a second peak, where the residual variance is small.
FEW_DF = 20


@dataclass(frozen=True, eq=False)
class Problem:
    """The kernels see the least-squares residuals over `unit`, so large effects cost them no digits.

    Their X is the orthonormal Q of X = QR, so their coefficients are sequential effects.
    """

    design: Layout
    response: Standardized
    ordinary: Floats  # the coefficients by least squares, in the response's units, about its mean
    y: Floats
    unit: float
    _maxima: dict[bool, Maximum] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, design: Layout, response: Standardized) -> Self:
        treatments = design.treatments
        if treatments.rank == design.rows:
            raise SaturatedError(
                f"The model has as many parameters as the data have rows ({design.rows}), so no variance can be "
                "estimated. Leave out the highest interaction, or add replicates."
            )
        ordinary, residuals = treatments.fit(response.values)
        variance = float(residuals @ residuals) / (design.rows - treatments.rank)
        if variance <= response.noise:
            raise SplitplotError(_no_residual(design))
        return cls(
            design, response, ordinary * response.spread, residuals / variance**0.5, response.spread * variance**0.5
        )

    @cached_property
    def _pooled(self) -> PooledEquations:
        return PooledEquations(self.design, self.y)

    @property
    def likelihood(self) -> Likelihood:
        return self._pooled.likelihood

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters.of_components(self.design.units)

    @cached_property
    def effects(self) -> Floats:
        """The sequential ones, by least squares."""
        return self.design.treatments.root @ self.ordinary

    def point(self, theta: Floats) -> Solution:
        """On whichever solver suits this problem; `at` is always the pooled one."""
        return PooledSolution(self._pooled, theta)

    def at(self, theta: Floats) -> Point:
        return self.likelihood.at(theta[None])

    @cached_property
    def unknowable(self) -> Floats:
        """Rows that span the changes of the variances which no data on this design could detect."""
        if "unknowable" not in self.design.prepared:
            self.design.prepared["unknowable"] = self._unknowable()
        found: Floats = self.design.prepared["unknowable"]
        return found

    def _unknowable(self) -> Floats:
        derivatives = self.point(self.parameters.start).derivatives(True)
        scale = np.sqrt(derivatives.whole)
        information = derivatives.expected / scale / scale[:, None]
        if np.linalg.eigvalsh(information)[0] > 10 * RELIABLE:
            return np.zeros((0, len(scale)))
        kept, directions = list[int](), []
        for at in reversed(range(len(scale))):
            like = np.linalg.solve(information[kept][:, kept], information[kept, at])
            if information[at, at] - like @ information[kept, at] > 10 * RELIABLE:
                kept.append(at)
                continue
            direction = np.zeros(len(scale))
            direction[kept], direction[at] = -np.where(np.abs(like) > 1e-7, like, 0), 1
            directions.append(direction / scale * scale[at])
        return np.reshape(directions, (-1, len(scale)))

    @cached_property
    def free(self) -> Bools:
        """The variances that are fitted. One of each set that cannot be told apart is held at zero."""
        free = np.ones(len(self.parameters), dtype=bool)
        free[(self.unknowable != 0).argmax(axis=1)] = False
        return free

    def bounded(self, *, restricted: bool = True) -> Maximum:
        if restricted not in self._maxima:
            start, is_residual = self.parameters.start, self.parameters.having("residual")
            found = self.search(start, self.free, restricted=restricted)
            if self.design.rows - self.design.treatments.rank <= FEW_DF:
                other = self.search(np.where(is_residual, 0.01, start), self.free, restricted=restricted)
                if other.converged[0] and (other.value[0] > found.value[0] + 1e-9 or not found.converged[0]):
                    found = other
            if not found.converged[0]:
                vanished = found.theta[0, self.parameters.residual] < 1e-4 * found.theta.max()
                raise SplitplotError(
                    _no_residual(self.design)
                    if vanished
                    else "The mixed model did not converge, so there is no result to show. The data may say too "
                    "little about some unit: leave the least important term out of Error(), or try "
                    f"{flag('method', 'moments')}."
                )
            self._maxima[restricted] = found
        return self._maxima[restricted]

    def unbounded(self) -> Maximum:
        """Starts from the bounded maximum, which it equals unless a variance there is zero."""
        bounded = self.bounded()
        if (bounded.theta[0, self.free] > 0).all():
            return bounded
        found = self.climb(bounded.theta[0], self.free, restricted=True, bounded=False)
        if found.converged[0]:
            # A maximum so close to a singular V that its information cannot be inverted is as good as none.
            information = self.point(found.theta[0]).derivatives(True).expected[self.free][:, self.free]
            found.converged[0] = least_eigenvalue(information, information) > RELIABLE
        return found

    def search(self, start: Floats, free: Bools, *, restricted: bool) -> Maximum:
        return self.climb(start * free, free, restricted=restricted, bounded=True)

    def climb(self, start: Floats, free: Bools, *, restricted: bool, bounded: bool) -> Maximum:
        return maximize(self.likelihood, start[None], free, restricted=restricted, bounded=bounded)

    def without(self, kind: int, *, restricted: bool) -> Maximum:
        """The bounded maximum with one variance held at zero."""
        free = self.free & (np.arange(len(self.free)) != kind)
        return self.search(np.full(len(free), 1 / free.sum()), free, restricted=restricted)

    def by_gls(self, theta: Floats, uncertainty: Floats, *, is_adjusted: bool) -> Estimates:
        """With Kenward and Roger's (1997) rule if `is_adjusted`, and else Satterthwaite's."""
        solution = self.point(theta)
        return self.about_mean(solution.estimates(self.unit, uncertainty, self.unknowable, is_adjusted=is_adjusted))

    def about_mean(self, correction: Estimates) -> Estimates:
        """Adds the least-squares coefficients to a fit of their residuals."""
        values, constant = self.ordinary + correction.values, self.design.treatments.constant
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

    def estimates(self, correction: Floats, rule: Rule, pieces: Floats) -> Estimates:
        """`correction` is the fit to `y`. `pieces` are the derivatives of its covariance in the variances."""
        unmeasured = None
        if len(self.unknowable):
            unmeasured = np.concatenate([[pieces.sum(axis=0)], np.tensordot(self.unknowable, pieces, 1)])
        inverse = self.design.treatments.inverse_root
        unmeasured = None if unmeasured is None else sandwich(inverse, unmeasured)
        return self.response.estimates(self.coefficients(correction), rule.mapped(inverse), unmeasured)

    def coefficients(self, correction: Floats) -> Floats:
        return self.ordinary + self.design.treatments.inverse_root @ (self.unit * correction)


def least_eigenvalue(information: Floats, reference: Floats) -> Floats:
    """Once scaled by the diagonal of `reference`."""
    scale = np.sqrt(reference.diagonal(axis1=-2, axis2=-1))
    return np.asarray(np.linalg.eigvalsh(information / scale[..., None, :] / scale[..., None])[..., 0], dtype=float)


def _no_residual(design: Layout) -> str:
    if not design.units.larger:
        return "The treatments account for the response exactly. Leave the highest interaction out of the formula."
    smallest = design.units.larger[-1].name
    return (
        "The treatments and units account for the response exactly, or all but, which leaves no residual variance to "
        f"fit a mixed model with. If rows within {smallest} are copies, keep one of each; otherwise leave the highest "
        f"interaction out of the formula, or {smallest} out of Error()."
    )
