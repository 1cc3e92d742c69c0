"""The analysis of variance by strata. With one stratum it is least squares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.layout import Layout
from splitplot.design.skeleton import Skeleton
from splitplot.inference.components import combination_intervals
from splitplot.inference.distributions.central import single_f_p
from splitplot.inference.estimates import Estimates, JointTest
from splitplot.inference.response import Standardized
from splitplot.inference.rules.satterthwaite import Satterthwaite, satterthwaite_df
from splitplot.models.model import Components


def sums_of_squares(design: Layout, y: Floats) -> tuple[Floats, Floats]:
    """The sequential effects, and each stratum's residual sum of squares, for responses on the last axis."""
    effects, residuals = design.treatments.least_squares(y)
    return effects, design.units.stratum_squares(residuals)


def stratum_pieces(design: Layout, skeleton: Skeleton) -> Floats:
    """The multiple of each stratum's variance in the coefficients' covariance.

    The effects are uncorrelated, each with its stratum's variance; the mean's combines several.
    """
    rank, inverse = design.treatments.rank, design.treatments.inverse_root
    shares = np.zeros((len(design.units.kinds), rank))
    shares[:, 0] = design.units.unmixing.sum(axis=0)
    shares[np.repeat(skeleton.stratum, skeleton.df), np.arange(1, rank)] = 1
    return (inverse * shares[:, None, :]) @ inverse.T


@dataclass(frozen=True, eq=False)
class StrataFit:
    design: Layout
    skeleton: Skeleton
    response: Standardized
    effects: Floats
    residual_ss: Floats

    @classmethod
    def of(cls, design: Layout, skeleton: Skeleton, response: Standardized) -> "StrataFit":
        effects, squares = sums_of_squares(design, response.values)
        squares = np.where(squares > response.noise * design.rows, squares, 0.0)
        return cls(design, skeleton, response, effects * response.spread, squares * response.spread**2)

    @cached_property
    def residual_ms(self) -> Floats:
        """Each stratum's variance; NaN where it has no residual."""
        df = self.skeleton.residual_df
        return np.where(df > 0, self.residual_ss / np.maximum(df, 1), np.nan)

    @cached_property
    def term_ss(self) -> Floats:
        squares = self._squares()
        return np.where(squares > self.response.noise * self.design.rows * self.response.spread**2, squares, 0.0)

    def _squares(self) -> Floats:
        treatments = self.design.treatments
        return np.array([np.square(self.effects[treatments.span(term)]).sum() for term in treatments.terms])

    def sequential_test(self, *terms: int) -> JointTest:
        """Of one term, or of several in one stratum together."""
        stratum = self.skeleton.stratum[terms[0]]
        df, den_df = int(self.skeleton.df[list(terms)].sum()), float(self.skeleton.residual_df[stratum])
        if not self.residual_ms[stratum] > 0:
            return JointTest(df, np.nan, np.nan, np.nan)
        f = float(self.term_ss[list(terms)].sum() / df / self.residual_ms[stratum])
        return JointTest(df, den_df, f, single_f_p(f, df, den_df))

    @cached_property
    def _uncertainty(self) -> Floats:
        """The variance of each residual mean square."""
        return 2 * np.nan_to_num(self.residual_ms) ** 2 / np.maximum(self.skeleton.residual_df, 1)

    def estimates(self, *, large_sample: bool) -> Estimates:
        inverse, pieces = self.design.treatments.inverse_root, stratum_pieces(self.design, self.skeleton)
        known = self.residual_ms > 0
        rule = Satterthwaite(
            np.tensordot(self.residual_ms[known], pieces[known], 1),
            pieces[known],
            np.diag(self._uncertainty[known]) * (not large_sample),
        )
        unmeasured = None if known.all() else np.concatenate([[inverse @ inverse.T], pieces[~known]])
        return self.response.estimates(inverse @ self.effects, rule, unmeasured)

    def _combined(self, weights: Floats) -> tuple[float, float]:
        """A combination of residual mean squares, with its df."""
        used = weights != 0
        value = np.array([weights[used] @ self.residual_ms[used]])
        return float(value[0]), float(satterthwaite_df(value, weights[:, None], np.diag(self._uncertainty))[0])

    @cached_property
    def _component_weights(self) -> Floats:
        return self.design.units.unmixing / self.design.units.sizes[:, None]

    @cached_property
    def variances(self) -> Floats:
        """The variance components; NaN where one needs a stratum that has no residual."""
        parts = np.where(self._component_weights != 0, self._component_weights * self.residual_ms, 0.0)
        totals = parts.sum(axis=1)
        return np.where(np.abs(totals) < 1e-12 * np.abs(parts).sum(axis=1), 0.0, totals)

    def total_variance(self) -> tuple[float, float]:
        """Of one row, with its df."""
        weights = self._component_weights.sum(axis=0)
        return self._combined(np.where(np.abs(weights) > 1e-12, weights, 0.0))

    def components(self, level: float) -> Components:
        weights, known = self._component_weights, np.where(np.isnan(self.variances), np.nan, 1.0)
        df = np.maximum(self.skeleton.residual_df, 1.0)
        lower, upper = combination_intervals(weights, np.nan_to_num(self.residual_ms), df, level)
        return Components(self.variances, known * np.sqrt(weights**2 @ self._uncertainty), known * lower, known * upper)

    def error_weights(self, stratum: int) -> Floats:
        """The combination of lower mean squares that the stratum's would equal if its units did not vary."""
        weights = -self.design.units.unmixing[stratum]
        weights[stratum] = 0
        return weights

    def unit_test(self, stratum: int) -> JointTest:
        df = int(self.skeleton.residual_df[stratum])
        error, den_df = self._combined(self.error_weights(stratum))
        if not (df and error > 0):
            return JointTest(df, np.nan, np.nan, np.nan)
        f = float(self.residual_ms[stratum] / error)
        return JointTest(df, den_df, f, single_f_p(f, df, den_df))

    def terms_in(self, stratum: int) -> Ints:
        return np.flatnonzero(self.skeleton.stratum == stratum)
