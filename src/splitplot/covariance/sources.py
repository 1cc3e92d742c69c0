"""All of a model's sources of variation, with one vector of parameters for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.factors import FactorVariation
from splitplot.covariance.parameters import Parameters
from splitplot.covariance.variation import Variation


class Placed(NamedTuple):
    variation: Variation
    places: Ints  # of its parameters, among all


@dataclass(frozen=True, eq=False)
class Sources:
    variations: Sequence[Variation]

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters(tuple(parameter for each in self.variations for parameter in each.parameters))

    @cached_property
    def _placed(self) -> list[Placed]:
        ends = np.cumsum([len(each.parameters) for each in self.variations]).tolist()
        pairs = zip(self.variations, ends, strict=True)
        return [Placed(each, np.arange(end - len(each.parameters), end)) for each, end in pairs]

    def __iter__(self) -> Iterator[Placed]:
        return iter(self._placed)

    @property
    def errors(self) -> list[Placed]:
        """All but the smooth curves."""
        return [source for source in self if not source.variation.is_trend]

    @cached_property
    def by_name(self) -> dict[str, list[Placed]]:
        terms: dict[str, list[Placed]] = {}
        for source in self:
            terms.setdefault(source.variation.name, []).append(source)
        return terms

    @property
    def may_be_singular(self) -> bool:
        """Whether a fitted matrix among units may have lost rank, from where no search could start."""
        return any(each.factored for each in self.variations)

    @cached_property
    def with_factors(self) -> list[tuple[FactorVariation, Ints]]:
        return [(each, places) for each, places in self if isinstance(each, FactorVariation)]

    @property
    def has_relatives(self) -> bool:
        return any(each.relation for each in self.variations)

    def is_valid(self, theta: Floats) -> bool:
        return all(variation.is_valid(theta[places]) for variation, places in self)

    def among(self, theta: Floats, rows: Ints) -> Floats:
        """The covariance of a few rows' errors."""
        a, b, total = rows[:, None], rows[None, :], np.zeros((len(rows), len(rows)))
        for variation, places in self.errors:
            groups = variation.groups
            total += variation.entries(theta[places], a, b)[0] * ((groups[a] == groups[b]) & (groups[a] >= 0))
        return total
