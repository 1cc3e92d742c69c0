"""The units' predicted effects with their prediction errors, and the predicted means that follow.

With G the effects' covariance and P the matrix of the restricted likelihood, the errors have the covariance
G − GZ′PZG (Henderson, 1975). Only its diagonal is worked out.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.errors import SplitplotError
from splitplot.models.mixed.problem import Problem
from splitplot.models.structured.fit import StructuredFit
from splitplot.postfit.blups import Predictions
from splitplot.postfit.structured_blups import StructuredPredictions

_MOST_SOLVED = 1_500  # correlated effects of one kind, each of which costs a solution of the equations


@dataclass(frozen=True, eq=False)
class PredictedEffects:
    """Those of one kind of unit, in the data's units. A unit's intercept and its slope are separate kinds."""

    name: str
    places: Ints  # among the predictions of all kinds
    values: Floats
    groups: Partition | None  # the rows that each is added to; None for slopes
    variances: Floats  # of the true effects
    explain: Callable[[], Floats]  # the variances of the predictions; NaN if those are out of reach

    @cached_property
    def reliability(self) -> Floats:
        explained = self.explain()
        return np.clip(explained / np.where(self.variances > 0, self.variances, 1), 0, 1)

    @property
    def se(self) -> Floats:
        return np.sqrt(self.variances * (1 - self.reliability))


def plain_effects(predictions: Predictions, fit: tuple[Problem, Floats] | None) -> list[PredictedEffects]:
    """`fit` holds the variances. Counts have none that would serve."""
    system, found, start = cache(lambda: _system(*fit) if fit else None), [], 0

    def explained(groups: Partition, variance: float) -> Floats:
        from splitplot.solvers.sparse.leverages import projections

        if fit is None or (factored := system()) is None:
            return np.full(groups.count, np.nan)
        return (variance / fit[0].unit) ** 2 * projections(factored, groups)

    for at, (unit, values) in enumerate(zip(predictions.design.units.larger, predictions.effects, strict=True)):
        variance = float(fit[1][at] * fit[0].unit ** 2) if fit else np.nan
        places, start = np.arange(start, start + len(values)), start + len(values)
        explain = partial(explained, unit.groups, variance)
        found.append(PredictedEffects(unit.name, places, values, unit.groups, np.full(len(values), variance), explain))
    return found


def _system(problem: Problem, theta: Floats) -> Any:
    """None beyond the limits of the sparse equations."""
    from splitplot.models.large.problem import LargeProblem
    from splitplot.solvers.sparse.solution import equations_of
    from splitplot.solvers.sparse.system import SparseSystem

    if isinstance(problem, LargeProblem):
        return problem.point(theta).system
    try:
        return SparseSystem(equations_of(problem.design, problem.y), theta)
    except SplitplotError:
        return None


def structured_effects(predictions: StructuredPredictions) -> Iterator[PredictedEffects]:
    from scipy.sparse import csr_array

    fit, start = predictions.fit, 0
    sources = (source for source in fit.sources if not source.variation.on_rows)
    for (variation, places), unit in zip(sources, predictions.units, strict=True):
        z, of_effects, _ = variation.loadings()
        (a, b), count = of_effects.pairs(), len(unit.values)
        g = csr_array((of_effects.covariance(fit.theta[places], a, b), (a, b)), (count, count))
        per = np.resize(getattr(variation, "units", 1.0), count)  # what a slope's number was divided by
        square = (fit.problem.unit / per) ** 2
        kinds = np.array([label.get("effect", "") for label in unit.labels])
        for kind in dict.fromkeys(kinds.tolist()):
            own = np.flatnonzero(kinds == kind)
            groups = _indicated(z[:, own])
            explain = partial(_explained, fit, z, g, own, groups if len(a) == count else None, square[own])
            yield PredictedEffects(
                variation.name, start + own, unit.values[own], groups, (g.diagonal() * square)[own], explain
            )
        start += count


def _indicated(z: Any) -> Partition | None:
    """Where each row has just one of the effects, whole. The rows that have none form a further group."""
    rows, count = z.shape
    if (z.data != 1).any() or np.diff(z.indptr).max() > 1:
        return None
    codes = np.full(rows, count)
    codes[np.diff(z.indptr) > 0] = z.indices
    return Partition(codes, count + (z.nnz < rows))


def _explained(fit: StructuredFit, z: Any, g: Any, own: Ints, groups: Partition | None, square: Floats) -> Floats:
    """`groups` is given if the effects are independent."""
    if groups is not None:
        projections = fit.solution.precisions(groups, True)[: len(own)]
        return np.asarray(square * g.diagonal()[own] ** 2 * projections)
    if len(own) > _MOST_SOLVED:
        return np.full(len(own), np.nan)
    reach = (z @ g[:, own]).T.tocsr()
    columns = (reach[[at]].toarray()[0] for at in range(len(own)))
    return square * np.array([column @ fit.solution.projected(column) for column in columns])


def predicted_means(
    design: Layout, coefficients: Floats, own: PredictedEffects, kinds: Sequence[PredictedEffects]
) -> Floats:
    """Each unit's effect, those of the units that hold it, and the mean of the treatments that it has throughout.

    NaN for a slope, and where that mean cannot be estimated.
    """
    count, treatments = len(own.values), design.treatments
    if own.groups is None:
        return np.full(count, np.nan)
    reached = np.flatnonzero(own.groups.codes < count)
    codes, examples = own.groups.codes[reached], np.zeros(count, dtype=np.intp)
    examples[codes] = reached

    def lies_in(groups: Partition) -> bool:
        return bool((groups.codes[examples][codes] == groups.codes[reached]).all())

    names = [name for name in design.formula.factors if lies_in(design.groups[name])]
    levels = np.array([design.groups[name].codes[examples] for name in names], dtype=np.intp).reshape(-1, count).T
    distinct, which = np.unique(levels, axis=0, return_inverse=True) if names else (levels[:1], np.zeros(count, int))
    weights, blind = treatments.split(treatments.mean_rows(names, distinct))
    total = np.where((np.abs(blind) < 1e-8).all(axis=1), weights @ coefficients, np.nan)[which.ravel()]
    for other in kinds:
        if other.groups is not None and lies_in(other.groups):
            total = total + np.append(other.values, 0.0)[other.groups.codes[examples]]
    return np.where(np.bincount(codes, minlength=count) > 0, total, np.nan)
