"""How the units of one column are related: a variance of theirs multiplies this matrix, in place of the identity."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Factor

RelationshipKind = Literal["pedigree", "markers", "kinship"]  # each is also the name of its option


@dataclass(frozen=True, eq=False)
class Relationship:
    column: str
    labels: tuple[str, ...]  # in a layout: the factor's levels, in its order, and then the units without data
    matrix: Floats  # positive semidefinite, and often singular
    kind: RelationshipKind
    markers: int = 0  # those that differ among the units
    founders: tuple[str, ...] = ()  # units of the data that the pedigree lacks, which are related to no other

    def led_by(self, levels: Sequence[str]) -> Self:
        """With these units first, so that their factor's codes index the matrix."""
        if self.labels[: len(levels)] == tuple(levels):
            return self
        places = {label: at for at, label in enumerate(self.labels)}
        first = [places.pop(level) for level in levels]
        order = [*first, *places.values()]
        return replace(self, labels=(*levels, *places), matrix=self.matrix[np.ix_(order, order)])


def aligned(relationships: Iterable[Relationship], factors: Mapping[str, Factor]) -> tuple[Relationship, ...]:
    """For a layout on other rows, whose factors may have lost or gained levels."""
    return tuple(each.led_by(factors[each.column].levels) for each in relationships)
