"""The difference that an experiment is to find, and the power of the test for it."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from splitplot.inference.distributions.central import t_critical
from splitplot.inference.distributions.noncentral import FTest
from splitplot.planning.power.comparisons import Comparison
from splitplot.planning.skeleton import Outline


@dataclass(frozen=True)
class Goal:
    difference: float | None
    alpha: float
    target: float

    def of(self, outline: Outline, comparison: Comparison) -> "Goal":
        """As it applies to one comparison."""
        return self

    def power(self, sed: float, df: float) -> float:
        return np.nan if self.difference is None or not df > 0 else self.power_for(self.difference, sed, df)

    def power_for(self, difference: float, sed: float, df: float) -> float:
        return FTest(1, df, self.alpha).power((difference / sed) ** 2)

    def detectable(self, sed: float, df: float) -> float:
        return sed * _multiple(df, self.alpha, self.target) if df > 0 else np.nan

    def true_sed(self, sed: float) -> float:
        return sed

    @property
    def greatest(self) -> float:
        """The largest difference that there can be."""
        return np.inf


class PowerCurve(NamedTuple):
    """What gives one comparison's power at any difference."""

    goal: Goal
    sed: float
    df: float


def takes_chi_square(outline: Outline) -> bool:
    """Whether proportions can be compared by it: not in blocks or clusters, nor along a number."""
    return len(outline.kinds) == 1 and not outline.design.formula.numbers


@cache
def _multiple(df: float, alpha: float, target: float) -> float:
    return FTest(1, df, alpha).detectable(target)


@dataclass(frozen=True, kw_only=True)
class Proportions(Goal):
    """The SEDs that it is given are those of an outcome with one `variance` throughout."""

    first: float
    second: float
    share: float = 0.5  # of the units that are compared, those with the first proportion
    is_chi_square: bool = False

    @property
    def variance(self) -> float:
        return (self.first * (1 - self.first) + self.second * (1 - self.second)) / 2

    @property
    def greatest(self) -> float:
        return 1 - self.first if self.second > self.first else self.first

    def of(self, outline: Outline, comparison: Comparison) -> "Proportions":
        share = 0.5
        if comparison.rows is None:
            sizes = outline.design.groups_of(comparison.term).sizes
            if len(sizes) == np.prod([len(outline.design.factors[name].levels) for name in comparison.term.factors]):
                share = float(np.mean(sizes[comparison.first] / (sizes[comparison.first] + sizes[comparison.second])))
        return replace(self, share=share, is_chi_square=takes_chi_square(outline))

    def _variances(self, difference: float) -> tuple[float, float]:
        """The one that governs the difference, and the one that the test takes it to have."""
        p = np.array([self.first, self.first + np.copysign(difference, self.second - self.first)]).clip(0, 1)
        shares = np.array([self.share, 1 - self.share])
        pooled = shares @ p * (1 - shares @ p) if self.is_chi_square else shares @ (p * (1 - p))
        return float(shares[::-1] @ (p * (1 - p))), float(pooled)

    def true_sed(self, sed: float) -> float:
        return sed * float(np.sqrt(self._variances(abs(self.second - self.first))[0] / self.variance))

    def power_for(self, difference: float, sed: float, df: float) -> float:
        true, pooled = self._variances(difference)
        size, stretch = difference / sed * np.sqrt(self.variance / true), np.sqrt(pooled / true)
        if self.is_chi_square:
            critical = -special.ndtri(self.alpha / 2) * stretch
            return float(special.ndtr(size - critical) + special.ndtr(-size - critical))
        level = 2 * special.stdtr(df, -t_critical(1 - self.alpha, df) * stretch)
        return FTest(1, df, max(float(level), 1e-15)).power(size**2)

    def detectable(self, sed: float, df: float) -> float:
        low, high = 0.0, self.greatest
        if not df > 0 or self.power_for(high, sed, df) < self.target:
            return np.nan
        for _ in range(36):
            middle = (low + high) / 2
            low, high = (middle, high) if self.power_for(middle, sed, df) < self.target else (low, middle)
        return high
