"""The analysis of variance by strata. With one stratum it is least squares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.design import Design
from splitplot.design.skeleton import Skeleton
from splitplot.inference.components import combination_interval
from splitplot.inference.distributions import f_p
from splitplot.inference.estimates import Estimates, JointTest
from splitplot.inference.rules import Satterthwaite, satterthwaite_df
from splitplot.models.model import Components
from splitplot.models.response import Standardized


def sums_of_squares(design: Design, y: Floats) -> tuple[Floats, Floats]:
    """The sequential effects, and each stratum's residual sum of squares, for responses on the last axis."""
    effects, residuals = design.treatments.least_squares(y)
    return effects, design.units.stratum_squares(residuals)


@dataclass(frozen=True, eq=False)
class StrataFit:
    design: Design
    skeleton: Skeleton
    response: Standardized
    effects: Floats
    residual_ss: Floats

    @classmethod
    def of(cls, design: Design, skeleton: Skeleton, response: Standardized) -> "StrataFit":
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
        treatments = self.design.treatments
        squares = np.array([np.square(self.effects[treatments.span(term)]).sum() for term in treatments.terms])
        return np.where(squares > self.response.noise * self.design.rows * self.response.spread**2, squares, 0.0)

    def sequential_test(self, term: int) -> JointTest:
        stratum = self.skeleton.stratum[term]
        df, den_df = int(self.skeleton.df[term]), float(self.skeleton.residual_df[stratum])
        if not self.residual_ms[stratum] > 0:
            return JointTest(df, np.nan, np.nan, np.nan)
        f = float(self.term_ss[term] / df / self.residual_ms[stratum])
        return JointTest(df, den_df, f, float(f_p(f, df, den_df)))

    @cached_property
    def _uncertainty(self) -> Floats:
        """The variance of each residual mean square."""
        return 2 * np.nan_to_num(self.residual_ms) ** 2 / np.maximum(self.skeleton.residual_df, 1)

    def estimates(self, *, large_sample: bool) -> Estimates:
        """The effects are uncorrelated, each with its stratum's variance; the mean's combines several."""
        treatments, count = self.design.treatments, len(self.design.units.kinds)
        shares = np.zeros((count, treatments.rank))
        shares[:, 0] = self.design.units.unmixing.sum(axis=0)
        shares[np.repeat(self.skeleton.stratum, self.skeleton.df), np.arange(1, treatments.rank)] = 1
        inverse = treatments.inverse_root
        pieces = (inverse * shares[:, None, :]) @ inverse.T
        known = self.residual_ms > 0
        rule = Satterthwaite(
            np.tensordot(self.residual_ms[known], pieces[known], 1),
            pieces[known],
            np.diag(self._uncertainty[known]) * (not large_sample),
        )
        unmeasured = None if known.all() else np.concatenate([[inverse @ inverse.T], pieces[~known]])
        return Estimates(inverse @ self.effects, rule, None, unmeasured, self.response.origin(self.design))

    def _combined(self, weights: Floats) -> tuple[float, float]:
        """A combination of residual mean squares, with its df."""
        used = weights != 0
        value = np.array([weights[used] @ self.residual_ms[used]])
        return float(value[0]), float(satterthwaite_df(value, weights[:, None], np.diag(self._uncertainty))[0])

    def components(self, level: float) -> Components:
        units, df = self.design.units, self.skeleton.residual_df.astype(float)
        figures = np.full((4, len(df)), np.nan)
        for at, weights in enumerate(units.unmixing / units.sizes[:, None]):
            variance = self._combined(weights)[0]
            if not np.isnan(variance):
                if abs(variance) < 1e-12 * np.nansum(np.abs(weights) * self.residual_ms):
                    variance = 0.0
                interval = combination_interval(weights, np.nan_to_num(self.residual_ms), df, level)
                figures[:, at] = variance, np.sqrt(weights**2 @ self._uncertainty), *interval
        return Components(*figures)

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
        return JointTest(df, den_df, f, float(f_p(f, df, den_df)))

    def terms_in(self, stratum: int) -> Ints:
        return np.flatnonzero(self.skeleton.stratum == stratum)
