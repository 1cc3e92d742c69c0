"""Limits and tests for what the data bound on one side only, as when a treatment is all zeros.

Such an estimate is a normal part, which the other rows give, plus a combination of the levels γ of the extreme rows.
Its p-value is the chance that those rows would all be so extreme, averaged over the normal part. With no normal part
the limits are therefore the exact ones: Garwood's for a rate, and Clopper and Pearson's for a probability.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.special import betaincinv, chdtrc, chdtri, fdtrc, ndtr, ndtri, stdtr, stdtrit

from splitplot.arrays import Bools, Floats
from splitplot.inference.rules.rule import Form, Rule

_TINY = 1e-8
_SPREAD_OF_LEVEL = np.pi**2 / 6  # the variance of the log of an exponential


class Tail(NamedTuple):
    """The chance of the extreme rows is at most exp(−`surprise`) if a combination of γ is as high as `places`."""

    places: Floats
    surprise: Floats

    def with_error(self, df: float) -> "Tail":
        """With a dispersion on so many df, no chance is less than that of the root of the deviance, taken as a t."""
        if np.isinf(df):
            return self
        return Tail(self.places, np.minimum(self.surprise, -np.log(stdtr(df, -np.sqrt(2 * self.surprise)))))


class Extremes(Protocol):
    def tail(self, weights: Floats) -> Tail | None:
        """None if the data set that combination of γ no upper limit."""

    def deviances(self, centre: Floats, covariance: Floats, weights: Floats, scales: Floats) -> Floats | None:
        """Of centre + weights γ = 0, with the covariance over each scale. None if the rows have no bearing on it."""


@dataclass(frozen=True, eq=False)
class Bound:
    """`side` is 1 for an upper limit, −1 for a lower one, and 0 for neither. The rest describes side × the estimate."""

    side: int
    df: float
    centre: float = 0.0
    sd: float = 0.0
    tail: Tail | None = None
    unit: float = 1.0

    @property
    def name(self) -> str:
        return ("neither", "upper", "lower")[self.side]

    def chance(self, value: float) -> float:
        """The one-sided p-value of that value."""
        assert self.tail
        places, surprise = self.tail
        if self.sd < np.diff(places).min():  # the normal part is too narrow for that grid
            moved = value - self.centre - self.sd * _quantile((np.arange(32) + 0.5) / 32, self.df)
            return float(np.exp(-np.exp(np.interp(moved, places, np.log(surprise)))).mean())
        masses = -np.diff(np.exp(-surprise), prepend=1, append=0)
        middles = np.r_[places[0], (places[1:] + places[:-1]) / 2, places[-1]]
        t = (self.centre + middles - value) / self.sd
        return float(masses @ (ndtr(t) if np.isinf(self.df) else stdtr(self.df, t)))

    @cached_property
    def t(self) -> float:
        """The t that has the same p-value, so that every method of comparison can take it."""
        return self.side * float(_quantile(np.clip([self.chance(0)], 1e-40, 0.5), self.df)[0]) if self.side else 0.0

    def limits(self, critical: float) -> tuple[float, float]:
        """The values at which `t` would be that large."""
        from scipy.optimize import brentq

        if self.tail is None:
            return -np.inf, np.inf
        chance = max(float(ndtr(-critical) if np.isinf(self.df) else stdtr(self.df, -critical)), 1e-30)
        low, high = self.centre + self.tail.places[[0, -1]] + np.array([-1, 2]) * (1 + critical) * self.sd
        limit = np.inf
        if self.chance(high) < chance < self.chance(low):
            limit = self.unit * brentq(lambda at: np.log(max(self.chance(at), 1e-300) / chance), low, high, xtol=1e-7)
        return (-np.inf, limit) if self.side > 0 else (-limit, np.inf)


def _quantile(chances: Floats, df: float) -> Floats:
    return np.asarray(ndtri(chances) if np.isinf(df) else stdtrit(df, chances))


@dataclass(frozen=True, eq=False)
class OneSided:
    """Each estimate is `centre` + `weights` γ + an error that `rule` describes."""

    extremes: Extremes
    centre: Floats
    weights: Floats
    rule: Rule
    halves: Floats  # γ with half an event in each extreme cell, which is Firth's estimate
    others: Floats  # a mean is of extreme rows alone if it has no part in these columns
    absent: Floats  # and has no limit at all if it has a part in these, which no row informs
    # For a factor with levels that are extreme throughout: their names, and the map that averages over the rest.
    averages: Mapping[str, tuple[tuple[str, ...], Floats]]
    dispersion_df: float  # of the extreme rows' own variance; infinite if their family fixes it
    is_infinite: Bools | None = None  # known once the estimates are means

    def mapped(self, rows: Floats) -> Self:
        return replace(
            self,
            centre=rows @ self.centre,
            weights=rows @ self.weights,
            rule=self.rule.mapped(rows),
            others=rows @ self.others,
            absent=rows @ self.absent,
            is_infinite=None if self.is_infinite is None else abs(rows) @ self.is_infinite > _TINY,
        )

    def as_means(self) -> Self:
        return replace(self, is_infinite=~_has_part(self.others) & _has_part(self.weights))

    @property
    def covariance(self) -> Floats:
        """One that stands in where a method needs the correlations of comparisons."""
        return self.rule.covariance + _SPREAD_OF_LEVEL * self.weights @ self.weights.T

    def bounds(self, form: Form) -> dict[int, tuple[float, Bound]]:
        """The estimate and its bound, for each of the contrasts that needs one."""
        first, second = form
        centre, weights, absent = (
            part if first is None else part[first] - part[second] for part in (self.centre, self.weights, self.absent)
        )
        is_infinite = np.zeros(len(self.centre), dtype=bool) if self.is_infinite is None else self.is_infinite
        is_infinite = is_infinite if first is None else is_infinite[first] | is_infinite[second]
        (variance, df), by_place = self.rule.spread(form), {}
        for at in np.flatnonzero(_has_part(weights) & ~_has_part(absent) & (df > 0)).tolist():
            bound = Bound(0, df[at])
            for side in (1, -1):
                if not bound.side and (tail := self.extremes.tail(side * weights[at])):
                    sd = max(variance[at], 0) ** 0.5
                    bound = Bound(side, df[at], side * centre[at], sd, tail.with_error(self.dispersion_df))
            infinite = (np.nan, -np.inf, np.inf)[bound.side]
            by_place[at] = (infinite if is_infinite[at] else centre[at] + weights[at] @ self.halves, bound)
        return by_place

    def joint(self) -> tuple[float, float] | None:
        """F and its error df, for the hypothesis that all are zero. None if the extreme rows have no bearing on it."""
        if not _has_part(self.weights).any():
            return None
        if len(self.centre) == 1:
            return next(((bound.t**2, bound.df) for _, bound in self.bounds(Form()).values() if bound.side), None)
        df = float(self.rule.spread(Form())[1].min())
        if df <= 0:
            return None
        # The likelihood ratio's p, averaged over the error of the variances. For a normal response that is F's p.
        count, ends = len(self.centre), np.log(chdtri(df, [1 - 1e-15, 1e-9]) / df) if np.isfinite(df) else np.zeros(1)
        logs = np.linspace(ends[0], ends[-1], 13 if np.isfinite(df) else 0)
        scales = np.append(np.exp(logs), 1)
        if (deviances := self.extremes.deviances(self.centre, self.rule.covariance, self.weights, scales)) is None:
            return None
        f = float(deviances[-1]) / count
        if np.isinf(df):
            return f, df
        fine = np.linspace(ends[0], ends[-1], 400)
        masses = np.exp(df / 2 * (fine - np.expm1(fine)))
        p = masses @ chdtrc(count, np.exp(np.interp(fine, logs, np.log(deviances[:-1].clip(1e-300))))) / masses.sum()
        if np.isfinite(self.dispersion_df):  # that takes the extreme rows' variance as known, but its error scales all
            p = max(p, fdtrc(count, self.dispersion_df, f))
        return float(df / count * (1 / betaincinv(df / 2, count / 2, np.clip(p, 1e-15, 1)) - 1)), df


def _has_part(columns: Floats) -> Bools:
    return np.asarray((np.abs(columns) > _TINY).any(axis=1))
