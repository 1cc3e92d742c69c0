"""A source with a pattern of correlation, and one standard deviation or one for each level of a factor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.parameters import Parameter
from splitplot.covariance.variation import Figure, Loadings, Tabulated, Variation, indicators
from splitplot.design.partitions import Partition, crossing
from splitplot.design.row_weights import RowWeights


class CorrelationPattern(Protocol):
    """What a source needs of its structure. `structures/correlation.py` describes each method."""

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats: ...

    def curvature(self, rho: Floats, a: Floats, b: Floats, weights: Floats) -> Floats: ...

    def is_valid(self, rho: Floats) -> bool: ...

    def figures(self, parameters: Sequence[Parameter], rho: Floats) -> list[Figure]: ...

    def at_bound(self, extreme: float) -> str: ...

    @property
    def has_level_variances(self) -> bool: ...

    @property
    def is_field(self) -> bool: ...

    @property
    def is_markov(self) -> bool: ...

    @property
    def numbers(self) -> tuple[str, ...]: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class CorrelatedVariation(Variation):
    """The standard deviations come first among its parameters."""

    pattern: CorrelationPattern
    positions: Floats  # (direction, row)
    spreads: Ints  # which standard deviation each row has
    shared: Mapping[str, str]  # the level of `by` that it is for
    weights: RowWeights | None = None  # only for the rows' own error

    @property
    def count(self) -> int:
        """Of standard deviations."""
        return sum(parameter.role == "sd" for parameter in self.parameters)

    @property
    def keys(self) -> Floats:
        weights = [self.weights.values] if self.weights else []
        return self._with_members(np.vstack([self.positions, self.spreads, *weights]))

    def weighted(self, weights: RowWeights) -> Variation:
        return replace(self, weights=weights)

    def _by_weights(self, values: Floats, a: Ints, b: Ints) -> Floats:
        """And by K."""
        values = self._related(values, a, b)
        return values / np.sqrt(self.weights.relative[a] * self.weights.relative[b]) if self.weights else values

    def tabulated(self, a: Ints, b: Ints) -> Tabulated:
        if not self.weights:
            return super().tabulated(a, b)
        tabulated = replace(self, weights=None).tabulated(a, b)
        return tabulated._replace(multiples=self._by_weights(np.ones(len(a)), a, b))

    def _alike(self, a: Ints, b: Ints) -> Partition:
        """In a field only the lags matter."""
        if not self.pattern.is_field:
            return super()._alike(a, b)
        keys = [np.abs(line[a] - line[b]) for line in self.positions.astype(np.intp)]
        keys += [self.spreads[a], self.spreads[b]] if self.count > 1 else []
        return crossing((Partition.of(each, int(each.max()) + 1) for each in keys), len(a))

    def entries(self, theta: Floats, a: Ints, b: Ints) -> Floats:
        sd, rho = np.split(theta, [self.count])
        correlations = self._by_weights(self.pattern.entries(rho, self.positions[:, a], self.positions[:, b]), a, b)
        left, right = self.spreads[a], self.spreads[b]
        each = np.arange(len(sd)).reshape(-1, *[1] * a.ndim)
        by_sd = ((left == each) * sd[right] + (right == each) * sd[left]) * correlations[0]
        correlations *= sd[left] * sd[right]
        return np.concatenate([correlations[:1], by_sd, correlations[1:]])

    def curvature(self, theta: Floats, a: Ints, b: Ints, weights: Floats) -> Floats:
        (sd, rho), ends = np.split(theta, [self.count]), (self.positions[:, a], self.positions[:, b])
        left, right, count = self.spreads[a], self.spreads[b], len(sd)
        cells, weights = (left * count + right).ravel(), self._by_weights(weights, a, b)
        totals = np.array(
            [np.bincount(cells, (weights * entry).ravel(), count**2) for entry in self.pattern.entries(rho, *ends)]
        ).reshape(-1, count, count)
        totals += totals.mT
        mixed = totals[1:] @ sd
        of_correlations = self.pattern.curvature(rho, *ends, weights * sd[left] * sd[right])
        return np.block([[totals[0], mixed.T], [mixed, of_correlations]])

    def is_valid(self, theta: Floats) -> bool:
        return self.pattern.is_valid(theta[self.count :])

    def loadings(self) -> Loadings:
        z, rows = indicators(self.groups, *self.keys)
        cells = replace(self, groups=self.groups[rows], positions=self.positions[:, rows], spreads=self.spreads[rows])
        return Loadings(z, replace(cells, relation=self.relation.take(rows)) if self.relation else cells, rows)

    def figures(self, theta: Floats) -> list[Figure]:
        count, identity = self.count, np.eye(len(theta))
        typical = self.weights.typical if self.weights else 1.0
        variances = [
            Figure("variance", parameter.levels, typical * sd**2, 2 * typical * sd * gradient)
            for parameter, sd, gradient in zip(self.parameters[:count], theta, identity, strict=False)
        ]
        return variances + [
            figure._replace(levels={**self.shared, **figure.levels}, gradient=figure.gradient @ identity[count:])
            for figure in self.pattern.figures(self.parameters[count:], theta[count:])
        ]
