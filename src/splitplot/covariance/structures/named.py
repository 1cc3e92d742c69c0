"""The structures by their keywords. The parser knows no others, apart from slopes, which have none."""

from collections.abc import Sequence

from splitplot.covariance.structures.base import CovarianceStructure
from splitplot.covariance.structures.factor_analytic import FactorAnalytic
from splitplot.covariance.structures.field import Field
from splitplot.covariance.structures.serial import (
    Antedependent,
    Autoregressive,
    CompoundSymmetric,
    ContinuousAutoregressive,
    Toeplitz,
)
from splitplot.covariance.structures.unequal import Unequal
from splitplot.covariance.structures.unstructured import Unstructured
from splitplot.design.formula.products import Term

# Of those with one keyword, the first that accepts the terms is taken.
STRUCTURES: list[type[CovarianceStructure]] = [
    Field,
    ContinuousAutoregressive,
    Autoregressive,
    CompoundSymmetric,
    Toeplitz,
    Antedependent,
    Unstructured,
    FactorAnalytic,
    Unequal,
]


def structure_named(
    keyword: str, along: Sequence[Term], within: Term | None = None, by: str | None = None, *, on_rows: bool = True
) -> CovarianceStructure:
    kind = next(kind for kind in STRUCTURES if kind.keyword == keyword and kind.accepts(along))
    return kind(tuple(along), within, by, on_rows)
