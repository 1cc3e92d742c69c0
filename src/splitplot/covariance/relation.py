"""What makes a source's units related: each covariance of two of them is a multiple of their entry in a matrix."""

from dataclasses import dataclass
from typing import Self

from splitplot.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Relation:
    matrix: Floats  # K, which may be singular
    members: Ints  # each row's place in K
    subjects: Ints  # each row's unit, which would be its group if the units were unrelated

    def between(self, a: Ints, b: Ints) -> Floats:
        return self.matrix[self.members[a], self.members[b]]

    def take(self, rows: Ints) -> Self:
        return type(self)(self.matrix, self.members[rows], self.subjects[rows])
