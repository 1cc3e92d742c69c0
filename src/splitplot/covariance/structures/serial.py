"""Correlations among the times of one subject."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.rows import Rows
from splitplot.covariance.structures.base import FittedStructure
from splitplot.covariance.structures.correlation import HIGHEST, Correlation, correlation, powers
from splitplot.covariance.variation import Figure
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.covariance.parameters import Parameter


class Autoregressive(Correlation):
    """ρ^lag."""

    keyword = "ar1"
    title = "a first-order autoregressive covariance, AR(1),"
    plain_title = "nearer readings are more alike (AR1)"
    elsewhere = {"ar1(time | subject)": "ar corar1 ar1v", "ar1(time | subject) + unequal(time)": "ar1h arh arh1"}
    is_over_time = needs_order = counts_lags = decays = is_markov = True
    needs_subject = False

    def parameters(self, rows: Rows, groups: Ints) -> Sequence[Parameter]:
        return [correlation(levels={"lag": "1"})]

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        return powers(rho[0], a[0] - b[0])[:2]

    def curvature(self, rho: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        return np.array([[np.sum(weights * powers(rho[0], a[0] - b[0])[2])]])

    def describe_correlations(self, estimated: FittedStructure) -> str:
        return (
            f"{self.whose} are correlated by {estimated.correlation()} from one {self.along[0].name} to the next, and "
            "less with each further step (first-order autoregressive)"
        )


class ContinuousAutoregressive(Correlation):
    """ρ^distance. The search moves the log of the distance over which it falls by a factor e, which has no unit."""

    keyword = "ar1"
    title = "a continuous-time first-order autoregressive (exponential) covariance"
    plain_title = "more alike the less time between them (exponential)"
    elsewhere = {"ar1(num(time) | subject)": "car1 corcar1 corexp sp_exp"}
    is_over_time = needs_order = decays = takes_numbers = is_markov = True
    needs_subject = False

    @classmethod
    def accepts(cls, along: Sequence[Term]) -> bool:
        return bool(along[0].powers)

    def positions(self, rows: Rows) -> Floats:
        return rows.design.numbers[self.numbers[0]][None]

    def parameters(self, rows: Rows, groups: Ints) -> Sequence[Parameter]:
        times, used = self.positions(rows)[0], np.flatnonzero(groups[rows.known] >= 0)
        used = used[np.lexsort([times[used], groups[used]])]
        gaps = np.diff(times[used])[np.diff(groups[used]) == 0]
        if not (gaps := gaps[gaps > 0]).size:
            raise SplitplotError(f"{self.along[0].name} never varies within a unit of {self.name}. Name another time.")
        start, lower, upper = np.log([np.median(gaps), gaps.min() / 12, np.ptp(times[used]) / (1 - HIGHEST)]).tolist()
        return [Parameter("correlation", "log-range", start, lower, upper, {"distance": "1"})]

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        scaled = np.abs(a[0] - b[0]) * np.exp(-rho[0])
        values = np.exp(-scaled)
        return np.array([values, scaled * values])

    def curvature(self, rho: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        scaled = np.abs(a[0] - b[0]) * np.exp(-rho[0])
        return np.array([[np.sum(weights * np.exp(-scaled) * scaled * (scaled - 1))]])

    def figures(self, parameters: Sequence[Parameter], rho: Floats) -> list[Figure]:
        """At the distance 1, and at the median gap, where the search starts."""
        distances = dict.fromkeys([1.0, float(f"{np.exp(parameters[0].start):.4g}")])
        entries = ((d, self.entries(rho, np.zeros(1), np.array([d]))) for d in distances)
        return [Figure("correlation", {"distance": f"{d:g}"}, float(entry[0]), entry[1:]) for d, entry in entries]

    def at_bound(self, extreme: float) -> str:
        return super().at_bound(extreme) if extreme > 0.99 else "near 0.00, even for the nearest times"

    def describe_correlations(self, estimated: FittedStructure) -> str:
        distance = estimated.figures[-1].levels["distance"]
        return (
            f"{self.whose} have a correlation that falls exponentially with the distance in {self.numbers[0]}, and is "
            f"{estimated.correlation(distance=distance)} at {distance} apart (continuous first-order autoregressive)"
        )


class CompoundSymmetric(Correlation):
    """One correlation for every pair."""

    keyword = "cs"
    title = "a compound-symmetric covariance"
    plain_title = "one correlation for all (compound symmetry)"
    elsewhere = {"cs(time | subject)": "corcompsymm", "cs(time | subject) + unequal(time)": "csh"}
    is_over_time = True

    def parameters(self, rows: Rows, groups: Ints) -> Sequence[Parameter]:
        return [correlation(lower=-HIGHEST / (len(self.times(rows)) - 1))]

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        apart = a[0] != b[0]
        return np.array([np.where(apart, rho[0], 1.0), apart])

    def describe_correlations(self, estimated: FittedStructure) -> str:
        return (
            f"{self.whose} have the correlation {estimated.correlation()} between any two levels of "
            f"{self.along[0].name} (compound symmetry)"
        )


class Toeplitz(Correlation):
    """One correlation for each lag.

    The matrix of units is often singular, so their parameters are partial correlations, whose bounds let the search
    stop there.
    """

    keyword = "toep"
    title = "a Toeplitz covariance"
    plain_title = "a correlation for each lag (Toeplitz)"
    elsewhere = {"toep(time | subject)": "toeplitz", "toep(time | subject) + unequal(time)": "toeph"}
    is_over_time = needs_order = counts_lags = True

    def parameters(self, rows: Rows, groups: Ints) -> Sequence[Parameter]:
        return [
            correlation(0.4**lag if self.on_rows or lag == 1 else 0.0, levels={"lag": str(lag)})
            for lag in range(1, len(self.times(rows)))
        ]

    def _by_lag(self, rho: Floats) -> Floats:
        """The correlations at lags 0, 1, …, and then their derivatives."""
        if self.on_rows:
            return np.vstack([np.append(1.0, rho), np.eye(len(rho) + 1)[1:]])
        return _from_partials(rho[None])[0]

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        return self._by_lag(rho)[:, np.abs(a[0] - b[0]).astype(np.intp)]

    def curvature(self, rho: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        if self.on_rows:
            return np.zeros((len(rho), len(rho)))
        totals = np.bincount(np.abs(a[0] - b[0]).astype(np.intp).ravel(), weights.ravel(), len(rho) + 1)
        steps = 1e-6 * np.eye(len(rho))
        return (_from_partials(rho + steps) - _from_partials(rho - steps))[:, 1:] @ totals / 2e-6

    def is_valid(self, rho: Floats) -> bool:
        times = np.arange(len(rho) + 1)
        return not self.on_rows or bool(np.linalg.eigvalsh(np.append(1.0, rho)[np.abs(times - times[:, None])])[0] > 0)

    def figures(self, parameters: Sequence[Parameter], rho: Floats) -> list[Figure]:
        lags = zip(parameters, self._by_lag(rho).T[1:], strict=True)
        return [Figure("correlation", parameter.levels, float(entry[0]), entry[1:]) for parameter, entry in lags]

    def _with_fewer_parameters(self) -> Structure:
        return Autoregressive(self.along, self.within, on_rows=self.on_rows)

    def at_bound(self, extreme: float) -> str:
        return "the furthest that the others allow"

    def describe_correlations(self, estimated: FittedStructure) -> str:
        time = self.along[0].name
        return f"{self.whose} have a correlation for each lag in {time}, {estimated.correlation()} (Toeplitz)"


def _from_partials(partials: Floats) -> Floats:
    """For each row, the correlations at lags 0, 1, … and then their derivatives: Durbin and Levinson's recursion."""
    size = partials.shape[1]
    stepped = partials[:, None] + 1e-30j * np.eye(size)  # a complex step gives a derivative with no loss of digits
    rho = np.ones((*stepped.shape[:2], size + 1), dtype=complex)
    slopes, left = stepped[..., :0], np.ones(stepped.shape[:2], dtype=complex)
    for lag in range(size):
        partial = stepped[..., lag]
        rho[..., lag + 1] = (slopes * rho[..., lag:0:-1]).sum(axis=-1) + partial * left
        slopes = np.concatenate([slopes - partial[..., None] * slopes[..., ::-1], partial[..., None]], axis=-1)
        left = left * (1 - partial**2)
    return np.concatenate([rho.real[:, :1], rho.imag * 1e30], axis=1)


class Antedependent(Correlation):
    """The product of the correlations of the steps between two times."""

    keyword = "ante"
    title = "a first-order antedependence covariance"
    plain_title = "each follows from the last (antedependence)"
    elsewhere = {"ante(time | subject)": "ad adh ante1"}
    is_over_time = needs_order = has_level_variances = decays = is_markov = True

    def parameters(self, rows: Rows, groups: Ints) -> Sequence[Parameter]:
        steps = pairwise(self.times(rows))
        return [correlation(levels={self.along[0].name: f"{first}, {second}"}) for first, second in steps]

    def _forward(self, rho: Floats) -> Floats:
        """[s, t]: the product of the steps from s to t, and 0 where t comes first."""
        table = np.eye(len(rho) + 1)
        for step, value in enumerate(rho):
            table[: step + 1, step + 1] = table[: step + 1, step] * value
        return table

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        forward = self._forward(rho)
        table = np.concatenate([forward[None], forward.T[:-1, :, None] * forward[1:, None, :]])
        return table[:, np.minimum(a[0], b[0]).astype(np.intp), np.maximum(a[0], b[0]).astype(np.intp)]

    def curvature(self, rho: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        forward, size = self._forward(rho), len(rho) + 1
        cells = (np.minimum(a[0], b[0]) * size + np.maximum(a[0], b[0])).astype(np.intp)
        totals = np.bincount(cells.ravel(), weights.ravel(), size * size).reshape(size, size)
        upper = (forward.T[:-1] @ totals @ forward[1:].T) * forward[1:, :-1]
        return upper + upper.T

    def _with_fewer_parameters(self) -> Structure:
        return Autoregressive(self.along, self.within, on_rows=self.on_rows)

    def at_bound(self, extreme: float) -> str:
        return f"near {extreme:.2f}, the furthest that the others allow"

    def describe_correlations(self, estimated: FittedStructure) -> str:
        return (
            f"{self.whose} have a variance for each {self.along[0].name} (SD {estimated.sds}) and a correlation for "
            f"each step, {estimated.correlation()} (first-order antedependence)"
        )
