"""The bends of a smooth curve, as one more source of variation. Its variance is the inverse of the penalty."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.parameters import Parameter
from splitplot.covariance.variation import Figure, Loadings, Variation
from splitplot.design.splines import Bends, Spline


@dataclass(frozen=True, eq=False, kw_only=True)
class SplineVariation(Variation):
    """The rows of one curve are a group."""

    is_trend: ClassVar[bool] = True

    bends: Bends
    curve_count: int

    @classmethod
    def of(cls, spline: Spline, start: float) -> Self:
        name = spline.term.name
        return cls(
            name=name,
            groups=spline.curves,
            parameters=(Parameter(name, "variance", start),),
            on_rows=False,
            bends=spline.bends,
            curve_count=len(spline.levels),
        )

    @property
    def keys(self) -> Floats:
        return self.bends.values[None]

    @property
    def is_linear(self) -> bool:
        return True

    def entries(self, theta: Floats, a: Ints, b: Ints) -> Floats:
        products = sum(bend[a] * bend[b] for bend in self.bends.of_rows.T)
        return np.array([theta[0] * products, products])

    def loadings(self) -> Loadings:
        from scipy.sparse import csr_array

        rows, size = np.flatnonzero(self.groups >= 0), self.bends.count
        count, columns = self.curve_count * size, self.groups[rows, None] * size + np.arange(size)
        places = (np.repeat(rows, size), columns.ravel())
        z = csr_array((self.bends.of_rows[rows].ravel(), places), shape=(len(self.groups), count))
        of_effects = LinearVariation(
            name=self.name,
            groups=np.arange(count),
            parameters=self.parameters,
            on_rows=False,
            z=np.ones((count, 1)),
            labels=[{}],
            units=np.ones(1),
            is_full=False,
        )
        examples = np.zeros(self.curve_count, dtype=np.intp)
        examples[self.groups[rows]] = rows
        return Loadings(z, of_effects, np.repeat(examples, size))

    def figures(self, theta: Floats) -> list[Figure]:
        return [Figure("variance", {}, theta[0], np.ones(1))]
