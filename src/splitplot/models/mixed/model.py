"""A fitted mixed model: variances by one method, effects by one estimator, and df by one rule."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.inference.estimates import Estimates
from splitplot.models.containment import by_strata
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.mixed.intervals import components_of
from splitplot.models.mixed.regression import MixedRegression
from splitplot.models.mixed.smoothing import Smoothing
from splitplot.models.mixed.weights import kenward_roger_weights
from splitplot.models.model import Components
from splitplot.solvers.interface import dense_estimates


class LinearFit(NamedTuple):
    """An estimator's fit to the regression's `y`, and the multiple of each variance in its covariance."""

    correction: Floats
    pieces: Floats


class Estimator(NamedTuple):
    name: str
    fit: Callable[[MixedRegression], LinearFit] | None  # None for GLS, which needs the variances too


class UnsoundTest(NamedTuple):
    """A test that a negative variance would leave with too few error df, or with more than its units hold."""

    term: str
    free_df: float
    bounded_df: float


@dataclass(frozen=True, eq=False)
class Mixed:
    fit: MixedFit
    effects_by: Estimator
    ddf: str
    asked: str  # the method that was asked for
    unsound: UnsoundTest | None = None  # if that is why the variances are bounded
    lost_contrasts: int = 0  # that Milliken and Johnson's estimator cannot make within units

    @property
    def regression(self) -> MixedRegression:
        return self.fit.regression

    @property
    def design(self) -> Layout:
        return self.fit.design

    @property
    def method(self) -> str:
        return self.fit.method

    @property
    def estimator(self) -> str:
        return self.effects_by.name

    @property
    def is_least_squares(self) -> bool:
        """Whether V is the rows' own variance alone, which needs this model only when they have weights."""
        return len(self.fit.theta) == 1 and not self.design.formula.structures

    @property
    def log_likelihood(self) -> float | None:
        return self.fit.log_likelihood

    @property
    def parameter_count(self) -> int:
        return self.design.treatments.rank + int((~self.fit.sources.parameters.known).sum())

    @cached_property
    def smoothing(self) -> Smoothing:
        return Smoothing(self.fit)

    @cached_property
    def estimates(self) -> Estimates:
        estimates = self.regression.about_mean(self._correction())
        if self.ddf != "strata":
            return estimates
        rule, unmeasured = by_strata(
            self.design, estimates.rule.covariance, has_known_rows=self.design.has_known_errors
        )
        return replace(
            estimates, rule=rule, unmeasured=unmeasured if estimates.unmeasured is None else estimates.unmeasured
        )

    def _correction(self) -> Estimates:
        """The estimator's fit to the least-squares residuals."""
        fit, regression, is_adjusted = self.fit, self.regression, self.ddf == "kenward-roger"
        uncertainty = kenward_roger_weights(fit)[0] if is_adjusted else fit.uncertainty * (self.ddf != "large-sample")
        if self.design.treatments.splines:
            return self.smoothing.estimates(uncertainty, is_adjusted=is_adjusted)
        if self.effects_by.fit is None:
            return fit.solution.estimates(regression.unit, uncertainty, regression.unknowable, is_adjusted=is_adjusted)
        (correction, pieces), basis = self.effects_by.fit(regression), self.design.treatments.inverse_root
        gradients = regression.unit**2 * pieces
        covariances = np.tensordot(fit.solution.theta, gradients, 1), gradients, None
        return dense_estimates(
            regression.unit * basis @ correction, basis, covariances, uncertainty, regression.unknowable
        )

    def components(self, level: float) -> Components:
        return components_of(self.fit, level)
