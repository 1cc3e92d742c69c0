"""What an experiment is to show, and the power of the test for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from splitplot.deferring import deferred
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.distributions.noncentral import FTest, OneSidedTests
from splitplot.planning.power.comparisons import Comparison
from splitplot.planning.power.precision import Precision
from splitplot.planning.skeleton import Outline

with deferred():
    from splitplot.inference.equivalence import Margins

_one_sided_tests = lru_cache(maxsize=256)(OneSidedTests)


class Tested(NamedTuple):
    """A true difference, on the analysed scale."""

    size: float
    sed: float
    stretch: float = 1.0  # the SED that the test takes it to have, over the true one


@dataclass(frozen=True)
class Goal:
    """With `margins`, the difference is the true one, with its sign; or the true ratio, if they are ratios."""

    difference: float | None
    alpha: float
    target: float
    margins: Margins | None = None

    def of(self, precision: Precision, comparison: Comparison) -> Self:
        """As it applies to one comparison."""
        return self

    def enlarged(self, times: float) -> Self:
        """For the same comparison, in an orthogonal design with so many times the rows."""
        return self

    def power(self, sed: float, df: float) -> float:
        return np.nan if self.difference is None or not df > 0 else self.power_for(self.difference, sed, df)

    def power_for(self, difference: float, sed: float, df: float) -> float:
        tested = self._tested(difference, sed, df)
        return self._within(*self.margins.analysed(), tested, df) if self.margins else self._two_sided(tested, df)

    def _tested(self, difference: float, sed: float, df: float) -> Tested:
        return Tested(difference, sed)

    def _two_sided(self, tested: Tested, df: float) -> float:
        return FTest(1, df, self.alpha).power((tested.size / tested.sed) ** 2)

    def _within(self, low: float, high: float, tested: Tested, df: float) -> float:
        size, sed, stretch = tested
        return _one_sided_tests(df, self.alpha).power((size - low) / sed, (high - size) / sed, stretch)

    def detectable(self, sed: float, df: float) -> float:
        return np.nan if self.margins else self.resolution(sed, df)

    @property
    def two_sided_alpha(self) -> float:
        """The level of the two-sided test that has the same critical value."""
        return 2 * self.alpha if self.margins else self.alpha

    def resolution(self, sed: float, df: float) -> float:
        """How far a normal difference must be from zero, or from a margin, for the target. It ranks any layouts."""
        return sed * _multiple(df, self.two_sided_alpha, self.target) if df > 0 else np.nan

    def shortfall(self, sed: float, df: float) -> float:
        """Roughly, how many times too large the SED is for the target."""
        if not (self.margins and df > 0):
            return self.detectable(sed, df) / (self.difference or 1)
        return _least(lambda times: self.enlarged(times**2).power(sed / times, df) >= self.target, 1.0)

    def least_margin(self, sed: float, df: float) -> float:
        """The strictest that has the target power. Of two, it is the upper, and the lower is as far from equality."""
        if not (self.margins and self.difference is not None and df > 0):
            return np.nan
        tested, (has_low, has_high) = self._tested(self.difference, sed, df), np.isfinite(self.margins.analysed())

        def ends(gap: float) -> tuple[float, float]:
            if has_low and has_high:
                return -abs(tested.size) - gap, abs(tested.size) + gap
            return (tested.size - gap, np.inf) if has_low else (-np.inf, tested.size + gap)

        low, high = ends(_least(lambda gap: self._within(*ends(gap), tested, df) >= self.target, tested.sed))
        margin = high if has_high else low
        return margin if not self.margins.scale.is_log else math.exp(margin) if abs(margin) < 20 else np.nan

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


def _least(is_enough: Callable[[float], bool], start: float, most: float = np.inf) -> float:
    """The least positive value that is enough; NaN if none is."""
    low, high, most = 0.0, min(start, most), min(most, 1e12 * start)
    while not is_enough(high):
        if high >= most:
            return np.nan
        low, high = high, min(4 * high, most)
    for _ in range(36):
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


@dataclass(frozen=True, kw_only=True)
class TwoOutcomes(Goal):
    """Means that set their own variances. The SEDs that it is given are for one `variance` throughout."""

    name: ClassVar[str]  # of its option
    first: float
    second: float
    share: float = 0.5  # of the units that are compared, those with the first mean

    @property
    def variance(self) -> float:
        raise NotImplementedError

    def of(self, precision: Precision, comparison: Comparison) -> Self:
        design, share = precision.outline.design, 0.5
        if comparison.rows is None:
            sizes = design.groups_of(comparison.term).sizes
            if len(sizes) == np.prod([len(design.factors[name].levels) for name in comparison.term.factors]):
                share = float(np.mean(sizes[comparison.first] / (sizes[comparison.first] + sizes[comparison.second])))
        return replace(self, share=share)

    def _other(self, difference: float) -> float:
        """The second mean, if this were the difference."""
        if not self.margins:
            return self.first + math.copysign(difference, self.second - self.first)
        return self.first * difference if self.margins.scale.is_log else self.first + difference

    def detectable(self, sed: float, df: float) -> float:
        if self.margins or not df > 0:
            return np.nan
        start = min(self.greatest, max(self.first, 1.0))
        return _least(lambda difference: self.power_for(difference, sed, df) >= self.target, start, self.greatest)


@dataclass(frozen=True, kw_only=True)
class Proportions(TwoOutcomes):
    name = "proportions"
    is_chi_square: bool = False

    @property
    def variance(self) -> float:
        return (self.first * (1 - self.first) + self.second * (1 - self.second)) / 2

    @property
    def greatest(self) -> float:
        return 1 - self.first if self.second > self.first else self.first

    def of(self, precision: Precision, comparison: Comparison) -> Self:
        is_chi_square = takes_chi_square(precision.outline) and not self.margins
        return replace(super().of(precision, comparison), is_chi_square=is_chi_square)

    def _tested(self, difference: float, sed: float, df: float) -> Tested:
        p = np.array([self.first, self._other(difference)]).clip(0, 1)
        shares = np.array([self.share, 1 - self.share])
        true = shares[::-1] @ (p * (1 - p))
        pooled = shares @ p * (1 - shares @ p) if self.is_chi_square else shares @ (p * (1 - p))
        return Tested(difference, sed * math.sqrt(true / self.variance), math.sqrt(pooled / true))

    def true_sed(self, sed: float) -> float:
        return self._tested(self.second - self.first, sed, np.inf).sed

    def _two_sided(self, tested: Tested, df: float) -> float:
        size = tested.size / tested.sed
        if self.is_chi_square:
            critical = -special.ndtri(self.alpha / 2) * tested.stretch
            return float(special.ndtr(size - critical) + special.ndtr(-size - critical))
        level = 2 * special.stdtr(df, -t_critical(1 - self.alpha, df) * tested.stretch)
        return FTest(1, df, max(float(level), 1e-15)).power(size**2)


@dataclass(frozen=True, kw_only=True)
class Rates(TwoOutcomes):
    """Mean counts, compared on the log scale, where counting adds 1/m to the variance of a row with the mean m."""

    name = "rates"
    counting: float = 0.0  # the part of the SED's square that is due to counting
    is_between: bool = False  # whether it is tested against larger units

    @property
    def variance(self) -> float:
        return (1 / self.first + 1 / self.second) / 2

    @property
    def greatest(self) -> float:
        return 1e6 * self.second if self.second > self.first else self.first

    def of(self, precision: Precision, comparison: Comparison) -> Self:
        counting = precision.residual_part(comparison) * min(self.variance / precision.given[-1], 1.0)
        is_between = precision.outline.strata[comparison.term] < len(precision.given) - 1
        return replace(super().of(precision, comparison), counting=counting, is_between=is_between)

    def enlarged(self, times: float) -> Self:
        return replace(self, counting=self.counting / times)

    def _parts(self, sed: float) -> tuple[float, float]:
        """With both rates at m, the SED's square would be the first of these, plus the second over m."""
        counting = min(self.counting, sed**2)
        return max(sed**2 - counting, 1e-12 * sed**2), max(counting, 1e-12 * sed**2) / self.variance

    def _square(self, sed: float, other: float, share: float) -> float:
        steady, counted = self._parts(sed)
        return steady + counted * ((1 - share) / self.first + share / other)

    def true_sed(self, sed: float) -> float:
        return math.sqrt(self._square(sed, self.second, self.share))

    def _tested(self, difference: float, sed: float, df: float) -> Tested:
        """The standard error follows the observed rates, so the distance between them is taken on the scale that
        steadies their variance. The SED at the true rates alone would give no power to a rate near zero.
        """
        size = math.log(max(self._other(difference), 1e-9 * min(self.first, self.second)) / self.first)
        step = size if abs(size) > 1e-6 else 1e-6
        other, (steady, counted) = self.first * math.exp(step), self._parts(sed)
        # The half is one more event in each group, which allows for the analysis's caution where events are few.
        start, end = (math.asinh(math.sqrt(steady * (rate / counted + 0.5))) for rate in (self.first, other))
        distance = max(2 * abs(end - start) / math.sqrt(steady), 1e-30)
        unevenness = math.sqrt(self._square(sed, other, self.share) / self._square(sed, other, 0.5))
        # Among very few larger units the analysis's standard errors run high. This was fitted to simulations.
        caution = math.sqrt(1 + 2.5 / max(df, 2) ** 2) if self.is_between else 1.0
        return Tested(size, abs(step) / distance * unevenness * caution)
