"""A fitted mixed model: variances by one method, effects by one estimator, and df by one rule."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.design.notes import doubled_unit_cure
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.satterthwaite import Satterthwaite
from splitplot.models.containment import by_strata
from splitplot.models.mixed import estimators
from splitplot.models.mixed.problem import Problem
from splitplot.models.mixed.ratio_tests import unit_tests_table
from splitplot.models.mixed.variances import Variances, inverse_on
from splitplot.models.model import Components
from splitplot.models.negative import EFFECT_ON_ERRORS, negative_variance


@dataclass(frozen=True, eq=False)
class Mixed:
    problem: Problem
    variances: Variances
    effects_by: estimators.Estimator
    ddf: str
    account: str
    remarks: tuple[Note, ...] = ()

    @property
    def design(self) -> Layout:
        return self.problem.design

    @property
    def method(self) -> str:
        return self.variances.method

    @property
    def estimator(self) -> str:
        return self.effects_by.name

    @property
    def log_likelihood(self) -> float | None:
        return self.variances.log_likelihood

    @property
    def parameter_count(self) -> int:
        return self.design.treatments.rank + len(self.variances.theta)

    @cached_property
    def _theta(self) -> Floats:
        """The variances that the estimator uses: negative ones count as zero if no covariance has them."""
        theta = self.variances.theta
        return theta if theta.min() >= 0 or self.problem.point(theta).is_valid else theta.clip(0)

    @cached_property
    def estimates(self) -> Estimates:
        problem, theta, square = self.problem, self._theta, self.problem.unit**2
        if self.ddf == "kenward-roger":  # with the expected information; variances at zero stay in
            weights = inverse_on(problem.point(theta).derivatives(True).expected, problem.free)
            return problem.by_gls(theta, weights, is_adjusted=True)
        uncertainty = self.variances.covariance * (self.ddf != "large-sample")
        if self.effects_by.fit is None:
            plain = problem.by_gls(theta, uncertainty, is_adjusted=False)
        else:
            correction, pieces = self.effects_by.fit(problem)
            covariance = square * np.tensordot(theta, pieces, 1)
            plain = problem.estimates(correction, Satterthwaite(covariance, square * pieces, uncertainty), pieces)
        if self.ddf != "strata":
            return plain
        rule, unmeasured = by_strata(self.design, plain.rule.covariance, has_known_rows=False)
        return replace(plain, rule=rule, unmeasured=unmeasured if plain.unmeasured is None else plain.unmeasured)

    def components(self, level: float) -> Components:
        return self.variances.components(self.problem, level)

    def unit_tests(self) -> Table:
        return unit_tests_table(self.problem, restricted=self.method != "ml")

    def notes(self) -> list[Note]:
        return [*self.remarks, *self._unknowable_notes(), *self._variance_notes()]

    def _unknowable_notes(self) -> list[Note]:
        notes = []
        for direction in self.problem.unknowable:
            names = [name for name, share in zip(self.problem.parameters.names, direction, strict=True) if share]
            if len(names) == 1:
                cure = doubled_unit_cure(self.design, int(np.flatnonzero(direction)[0])) or (
                    "A test needs more than one such unit for a treatment; more rows in each do not help."
                )
                message = (
                    f"The {names[0]} stratum has no residual df: the treatments account for every difference "
                    "between these units. Its variance cannot be estimated, and the tests, means and comparisons "
                    f"that need it have no p-value or standard error. {cure}"
                )
                notes.append(Note("no-residual", message))
            else:
                message = (
                    f"These data cannot tell the variances of {listing(names)} apart, only a combination of them. "
                    "Whatever needs them singly has no p-value or standard error."
                )
                notes.append(Note("same-units", message))
        return notes

    @property
    def _is_nearly_singular(self) -> bool:
        """Whether some eigenvalue of V is below about a twentieth of the residual variance."""
        residual = self.problem.parameters.residual
        precision = 2 * self.problem.point(self._theta).derivatives(self.method != "ml").whole[residual]
        return bool(precision * self._theta[residual] ** 2 > 400 + 4 * self.design.rows)

    def _variance_notes(self) -> list[Note]:
        theta, known = self.variances.theta, ~self.problem.unknowable.any(axis=0)
        names, notes = np.array(self.problem.parameters.names), []
        if (negative := names[known & (theta < 0)]).size:
            outcome = (
                f"The negative value is kept, since tests then hold their level best. {EFFECT_ON_ERRORS}"
                if self._theta is theta
                else "No covariance can have so negative a value, so tests and standard errors take it as zero."
            )
            notes.append(negative_variance(negative.tolist(), outcome))
            if self._is_nearly_singular:
                message = (
                    "A negative variance is close to the lowest that any covariance allows, and some tests "
                    f"and standard errors are very sensitive to it. Trust only what {flag('method', 'reml')} confirms."
                )
                notes.append(Note("near-singular", message))
        if (zero := names[known & (theta == 0)]).size and self.method != "known-ratio":
            effect = {
                "kenward-roger": " The term stays in the model, and tests that rest on it may be conservative.",
                "satterthwaite": " Tests that rest on it take the df of the smaller units, and may be too hopeful.",
            }
            message = (
                f"The estimated variance is zero for {listing(zero)}: these units differ no more than "
                f"the variation inside them explains. That does not show that it is zero.{effect.get(self.ddf, '')}"
            )
            notes.append(Note("zero-variance", message))
        return notes
