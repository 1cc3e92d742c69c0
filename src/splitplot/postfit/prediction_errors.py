"""The units' predicted effects with their prediction errors, and the predicted means that follow.

With G the effects' covariance and P the matrix of the restricted likelihood, the errors have the covariance
G − GZ′PZG (Henderson, 1975). Only its diagonal is worked out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.models.mixed.fit import MixedFit
from splitplot.postfit.blups import Predictions, UnitEffects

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


def predicted_effects(predictions: Predictions) -> list[PredictedEffects]:
    kinds, start = [], 0
    for term in predictions.units:
        values, variances = term.values / term.divisors, term.covariance.diagonal() / term.divisors**2
        effects = np.array([label.get("effect", "") for label in term.labels])
        for effect in dict.fromkeys(effects.tolist()):
            members = np.flatnonzero(effects == effect)
            groups = _indicated(term.z[:, members])
            explain = partial(_explained, predictions.fit, term, members, groups)
            places = start + members
            kinds.append(PredictedEffects(term.name, places, values[members], groups, variances[members], explain))
        start += len(values)
    return kinds


def _indicated(z: Any) -> Partition | None:
    """Where each row has just one of the effects, whole. The rows that have none form a further group."""
    rows, count = z.shape
    if (z.data != 1).any() or np.diff(z.indptr).max() > 1:
        return None
    codes = np.full(rows, count)
    codes[np.diff(z.indptr) > 0] = z.indices
    return Partition(codes, count + (z.nnz < rows))


def _explained(fit: MixedFit | None, term: UnitEffects, members: Ints, groups: Partition | None) -> Floats:
    """The diagonal of GZ′PZG, for some effects of one term."""
    if term.explained is not None:
        return np.asarray(term.explained[members] / term.divisors[members] ** 2)
    assert fit is not None
    g, scale = term.covariance, (fit.regression.unit * term.divisors[members]) ** 2
    if groups is not None and g.nnz == g.shape[0]:  # independent effects need only the diagonal of Z′PZ
        return np.asarray(g.diagonal()[members] ** 2 * fit.solution.precisions(groups, True)[: len(members)] / scale)
    if len(members) > _MOST_SOLVED:
        return np.full(len(members), np.nan)
    reach = (term.z @ g[:, members]).T.tocsr()
    columns = (reach[[at]].toarray()[0] for at in range(len(members)))
    return np.array([column @ fit.solution.projected(column) for column in columns]) / scale


def predicted_means(
    design: Layout, coefficients: Floats, effects: PredictedEffects, kinds: Sequence[PredictedEffects]
) -> Floats:
    """Each unit's effect, those of the units that hold it, and the mean of the treatments that it has throughout.

    NaN for a slope, and where that mean cannot be estimated.
    """
    count, treatments = len(effects.values), design.treatments
    if effects.groups is None:
        return np.full(count, np.nan)
    reached = np.flatnonzero(effects.groups.codes < count)
    codes, examples = effects.groups.codes[reached], np.zeros(count, dtype=np.intp)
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
