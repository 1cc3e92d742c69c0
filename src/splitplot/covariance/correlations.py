"""Patterns of correlation along a time, or across a field. To add one, write its class and enter it in `PATTERNS`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.parameters import Parameter
from splitplot.covariance.variation import Figure

HIGHEST = 0.99999  # a correlation nearer to 1 would leave V singular for all that the arithmetic can tell


@dataclass(frozen=True, eq=False)
class Correlation(ABC):
    """Positions have the axes (direction, …). Those of a factor are the numbers of its levels."""

    names: tuple[str, ...]  # of the directions
    labels: Sequence[str]  # of a factor's levels

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        """The correlation of positions `a` and `b`, and then its derivative in each parameter."""

    def curvature(self, rho: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        """[i, j]: the total of `weights` times the second derivatives of the correlations."""
        return np.zeros((len(rho), len(rho)))

    def is_valid(self, rho: Floats) -> bool:
        return True

    def figures(self, rho: Floats) -> list[Figure]:
        rows = zip(self.parameters, rho.tolist(), np.eye(len(rho)), strict=True)
        return [Figure("correlation", parameter.levels, value, gradient) for parameter, value, gradient in rows]


def _correlation(start: float = 0.4, lower: float = -HIGHEST, **levels: str) -> Parameter:
    return Parameter("correlation", "correlation", start, lower, HIGHEST, levels)


def powers(rho: float, lag: Floats) -> Floats:
    """ρ^lag for whole lags, with its first two derivatives."""
    whole = np.abs(lag).astype(np.intp)
    lags = np.arange(whole.max(initial=0) + 1)
    table = [rho**lags, lags * rho ** (lags - 1).clip(0), lags * (lags - 1) * rho ** (lags - 2).clip(0)]
    return np.array(table)[:, whole]


class Autoregressive(Correlation):
    """ρ^lag."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (_correlation(lag="1"),)

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        return powers(rho[0], a[0] - b[0])[:2]

    def curvature(self, rho: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        return np.array([[np.sum(weights * powers(rho[0], a[0] - b[0])[2])]])


class Constant(Correlation):
    """Compound symmetry: one correlation for every pair."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (_correlation(lower=-HIGHEST / (len(self.labels) - 1)),)

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        apart = a[0] != b[0]
        return np.array([np.where(apart, rho[0], 1.0), apart])


class Toeplitz(Correlation):
    """One correlation for each lag."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(_correlation(0.4**lag, lag=str(lag)) for lag in range(1, len(self.labels)))

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        table = np.vstack([np.append(1.0, rho), np.eye(len(rho) + 1)[1:]])
        return table[:, np.abs(a[0] - b[0]).astype(np.intp)]

    def is_valid(self, rho: Floats) -> bool:
        times = np.arange(len(self.labels))
        return bool(np.linalg.eigvalsh(np.append(1.0, rho)[np.abs(times - times[:, None])])[0] > 0)


class PartialToeplitz(Toeplitz):
    """The same by partial correlations, whose bounds let the search stop at a singular matrix, as units' often is."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(_correlation(0.4 * (lag == 1), lag=str(lag)) for lag in range(1, len(self.labels)))

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        return _by_lag(rho[None])[0][:, np.abs(a[0] - b[0]).astype(np.intp)]

    def curvature(self, rho: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        totals = np.bincount(np.abs(a[0] - b[0]).astype(np.intp).ravel(), weights.ravel(), len(rho) + 1)
        steps = 1e-6 * np.eye(len(rho))
        return (_by_lag(rho + steps) - _by_lag(rho - steps))[:, 1:] @ totals / 2e-6

    def is_valid(self, rho: Floats) -> bool:
        return True

    def figures(self, rho: Floats) -> list[Figure]:
        rows = zip(self.parameters, _by_lag(rho[None])[0].T[1:], strict=True)
        return [Figure("correlation", parameter.levels, float(own[0]), own[1:]) for parameter, own in rows]


def _by_lag(partials: Floats) -> Floats:
    """For each row, the correlations at lags 0, 1, … and then their derivatives: Durbin and Levinson's recursion."""
    size = partials.shape[1]
    stepped = partials[:, None] + 1e-30j * np.eye(size)  # a complex step gives a derivative with no loss of digits
    rho = np.ones((*stepped.shape[:2], size + 1), dtype=complex)
    slopes, left = stepped[..., :0], np.ones(stepped.shape[:2], dtype=complex)
    for lag in range(size):
        own = stepped[..., lag]
        rho[..., lag + 1] = (slopes * rho[..., lag:0:-1]).sum(axis=-1) + own * left
        slopes = np.concatenate([slopes - own[..., None] * slopes[..., ::-1], own[..., None]], axis=-1)
        left = left * (1 - own**2)
    return np.concatenate([rho.real[:, :1], rho.imag * 1e30], axis=1)


class Antedependent(Correlation):
    """The product of the correlations of the steps between two times."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        steps = zip(self.labels, self.labels[1:], strict=False)
        return tuple(
            Parameter("correlation", "correlation", 0.4, -HIGHEST, HIGHEST, {self.names[0]: f"{first}, {second}"})
            for first, second in steps
        )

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


@dataclass(frozen=True, eq=False)
class Decaying(Correlation):
    """ρ^distance. The search moves the log of the distance over which it falls by a factor e, which has no unit."""

    column: str
    nearest: float
    usual: float
    farthest: float

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        logs = np.log([self.usual, self.nearest / 12, self.farthest / (1 - HIGHEST)]).tolist()
        return (Parameter("correlation", "log-range", logs[0], logs[1], logs[2], {"distance": "1"}),)

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        scaled = np.abs(a[0] - b[0]) * np.exp(-rho[0])
        values = np.exp(-scaled)
        return np.array([values, scaled * values])

    def curvature(self, rho: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        scaled = np.abs(a[0] - b[0]) * np.exp(-rho[0])
        return np.array([[np.sum(weights * np.exp(-scaled) * scaled * (scaled - 1))]])

    def figures(self, rho: Floats) -> list[Figure]:
        distances = dict.fromkeys([1.0, float(f"{self.usual:.4g}")])
        found = ((d, self.entries(rho, np.zeros(1), np.array([d]))) for d in distances)
        return [Figure("correlation", {"distance": f"{d:g}"}, float(own[0]), own[1:]) for d, own in found]


class Separable(Correlation):
    """The product of ρ^lag down the rows and ρ^lag across the columns."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(_correlation(along=name) for name in self.names)

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        down, across = powers(rho[0], a[0] - b[0]), powers(rho[1], a[1] - b[1])
        return np.array([down[0] * across[0], down[1] * across[0], down[0] * across[1]])

    def curvature(self, rho: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        down, across = powers(rho[0], a[0] - b[0]), powers(rho[1], a[1] - b[1])
        totals = [[np.sum(weights * down[2 - i - j] * across[i + j]) for j in (0, 1)] for i in (0, 1)]
        return np.array(totals)


PATTERNS: dict[str, type[Correlation]] = {
    "ar1": Autoregressive,
    "cs": Constant,
    "toep": Toeplitz,
    "ante": Antedependent,
}
