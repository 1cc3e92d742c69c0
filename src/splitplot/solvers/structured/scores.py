"""The common part of a factor-analytic source, as effects that span the sites: each unit's score on each factor.

The scores have the covariance I ⊗ K, and the loadings are in their columns of N, which therefore change with θ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from splitplot.arrays import Floats, Ints
from splitplot.covariance.factors import FactorVariation
from splitplot.solvers.structured.roots import root_of
from splitplot.solvers.structured.slopes import KroneckerSource


@dataclass(frozen=True, eq=False)
class FactorScores:
    variation: FactorVariation
    places: Ints  # of the whole source's parameters
    spans: list[slice]  # of each factor's scores, among the columns of N
    columns: Ints  # (row, factor): of the row's scores
    root: Any  # of K

    @classmethod
    def of(cls, variation: FactorVariation, source: KroneckerSource, start: int) -> Self:
        count, units = source.unit_count, np.zeros(len(variation.groups), dtype=np.intp)
        units[source.rows] = np.unique(variation.subjects[source.rows], return_inverse=True)[1]
        starts = start + count * np.arange(variation.rank)
        related = sparse.csr_array(source.related(np.eye(count))) if source.families else sparse.eye_array(count)
        spans = [slice(at, at + count) for at in starts.tolist()]
        return cls(variation, source.places, spans, units[:, None] + starts, root_of(related))

    @property
    def loading_places(self) -> Ints:
        return self.places[: -len(self.variation.labels)]

    def traces(self, predictors: Floats) -> Floats:
        """tr(PVᵢ) for each loading. `predictors` are each row's weight in the predictions of its own scores."""
        return 2 * (self.variation.z.T @ predictors).ravel()


def with_scores(columns: Any, scores: Sequence[FactorScores], theta: Floats) -> Any:
    """N at θ, from one that is empty in the scores' columns."""
    for each in scores:
        values = each.variation.z @ each.variation.split(theta[each.places])[0]
        ends = np.arange(0, values.size + 1, values.shape[1])
        columns = columns + sparse.csr_array((values.ravel(), each.columns.ravel(), ends), columns.shape)
    return columns
