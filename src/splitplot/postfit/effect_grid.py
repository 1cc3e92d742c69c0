"""A source's effects as a table of units by kinds, such as sites, with the covariance K ⊗ G."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.variation import Variation, codes_of
from splitplot.design.partitions import Partition


@dataclass(frozen=True, eq=False)
class EffectGrid:
    """With K, every two effects covary, and their covariance is too large to write out."""

    units: Ints  # of each effect
    kinds: Ints
    across: Floats  # G
    related: Floats | None  # K

    @classmethod
    def of(cls, effects: Variation, theta: Floats, square: float) -> Self:
        """For the variation of a source's effects. G is multiplied by `square`."""
        relation, plain = effects.relation, effects.unrelated()
        families = effects.groups if relation else np.zeros(len(effects.groups), dtype=np.intp)
        kinds = codes_of([families, *plain.keys])
        examples = Partition(kinds, int(kinds.max()) + 1).examples
        a, b = np.nonzero(families[examples, None] == families[examples])
        across = np.zeros((len(examples),) * 2)
        across[a, b] = square * plain.covariance(theta, examples[a], examples[b])
        if relation is None:
            return cls(effects.groups, kinds, across, None)
        return cls(relation.members, kinds, across, relation.matrix)

    @property
    def variances(self) -> Floats:
        own = 1.0 if self.related is None else self.related.diagonal()[self.units]
        return np.asarray(own * self.across.diagonal()[self.kinds])

    def times(self, values: Floats) -> Floats:
        """Their covariance times a value for each."""
        table = np.zeros((self.units.max() + 1 if self.related is None else len(self.related), len(self.across)))
        table[self.units, self.kinds] = values
        table = table @ self.across
        return (table if self.related is None else self.related @ table)[self.units, self.kinds]
