"""The units' predicted effects with their prediction errors, and the predicted means that follow.

With G the effects' covariance and P the matrix of the restricted likelihood, the errors have the covariance
G − GZ′PZG (Henderson, 1975). Only its diagonal is worked out.
"""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.display.words import listing
from splitplot.models.mixed.fit import MixedFit
from splitplot.postfit.blups import Predictions, UnitEffects
from splitplot.postfit.effect_grid import EffectGrid

_MOST_FORMS = 50_000_000  # units × kinds²
_MOST_WEIGHTS = 20_000_000  # means × combinations of the other treatments × coefficients
_MOST_SOLVED = 1_500  # correlated effects of one kind, each of which costs a solution of the equations


def reliabilities(predictions: Predictions, term: UnitEffects) -> Floats:
    """The share of each effect's variance that its prediction explains. NaN if that is unknown, or out of reach."""
    variances, explained = term.covariance.diagonal(), term.explained
    if grid := term.grid:
        assert predictions.fit is not None
        explained = np.full(len(variances), np.nan)
        if (grid.units.max() + 1) * grid.across.size <= _MOST_FORMS:
            explained = _combined(predictions.fit, term.z, grid)[grid.kinds, grid.units]
            explained /= predictions.fit.regression.unit**2
    elif explained is None:
        assert predictions.fit is not None
        explained = np.zeros(len(variances))
        for members in term.kinds:
            explained[members] = _explained(predictions.fit, term, members) / predictions.fit.regression.unit**2
    return np.where(np.isnan(term.values), np.nan, explained / np.where(variances > 0, variances, 1)).clip(0, 1)


def _indicated(z: Any) -> Partition | None:
    """Where each row has just one of the effects, whole. The rows that have none form a further group."""
    rows, count = z.shape
    if (z.data != 1).any() or np.diff(z.indptr).max() > 1:
        return None
    codes = np.full(rows, count)
    codes[np.diff(z.indptr) > 0] = z.indices
    return Partition(codes, count + (z.nnz < rows))


def _explained(fit: MixedFit, term: UnitEffects, members: Ints) -> Floats:
    """The diagonal of GZ′PZG, for one kind of effect."""
    g, groups = term.covariance, _indicated(term.z[:, members])
    if groups is not None and g.nnz == g.shape[0]:  # independent effects need only the diagonal of Z′PZ
        return np.asarray(g.diagonal()[members] ** 2 * fit.solution.precisions(groups, True)[: len(members)])
    if len(members) > _MOST_SOLVED:
        return np.full(len(members), np.nan)
    reach = (term.z @ g[:, members]).T.tocsr()
    columns = (reach[[at]].toarray()[0] for at in range(len(members)))
    return np.array([column @ fit.solution.projected(column) for column in columns])


def explained_at_sites(fit: MixedFit, units: Ints, sites: Ints, across: Floats, related: Floats | None) -> Floats:
    """[combination, unit]: the variance of the prediction of each combination of a unit's effects at the sites.

    `units` and `sites` have a code for each row. A unit's combination has the covariance `across[combination, site]`
    with its own effect at a site, on the scale of θ, and that times `related` with another unit's. So this is the
    diagonal of KB′PBK, where B holds each row's covariance in its unit's column. Units without rows come last in K.
    """
    from scipy.sparse import csc_array

    values = np.ones(len(units))
    if len(across) == 1:  # one combination needs only one effect of each unit
        values, sites, across = across[0, sites], np.zeros_like(sites), np.ones((1, 1))
    cells = Partition.of(units * across.shape[1] + sites, (int(units.max()) + 1) * across.shape[1])
    z = csc_array((values, (np.arange(len(units)), cells.codes)), shape=(len(units), cells.count))
    return _combined(fit, z, EffectGrid(units[cells.examples], sites[cells.examples], across, related))


def _combined(fit: MixedFit, z: Any, grid: EffectGrid) -> Floats:
    """[row of `across`, unit]: the variance of the prediction, for the effects that are the columns of `z`."""
    from splitplot.solvers.unit_forms import unit_forms  # it loads SciPy's sparse matrices

    forms = unit_forms(fit.solution, z, grid.units, grid.kinds, grid.related)
    return np.asarray(np.vecdot(grid.across @ forms, grid.across).T)


def treatment_means(
    predictions: Predictions, names: Sequence[str], levels: Ints, at: Mapping[str, Floats] | None = None
) -> Floats:
    """At these levels of some factors, over the others equally. NaN where that cannot be estimated.

    Where that would need an empty cell, as when the sites differ between years, all of the means are over those
    combinations of the other factors that each of them can estimate, so that they still have one base.
    """
    design, treatments = predictions.design, predictions.design.treatments

    def means_at(names: Sequence[str], levels: Ints, at: Mapping[str, Floats] | None) -> Floats:
        weights, blind = treatments.split(rows := treatments.mean_rows(names, levels, at))
        means = weights @ predictions.coefficients + treatments.offsets(rows)
        return np.where((np.abs(blind) < 1e-8).all(axis=1), means, np.nan)

    means, others = means_at(names, levels, at), [name for name in design.formula.factors if name not in names]
    size = len(levels) * prod(design.groups[name].count for name in others) * treatments.size
    if not (others and np.isnan(means).any()) or size > _MOST_WEIGHTS:
        return means
    rest = treatments.grid.combinations(others)
    cells = np.hstack([np.repeat(levels, len(rest), axis=0), np.tile(rest, (len(levels), 1))])
    numbers = {name: np.repeat(values, len(rest)) for name, values in (at or {}).items()}
    table = means_at([*names, *others], cells, numbers).reshape(len(levels), len(rest))
    shared = ~np.isnan(table).any(axis=0)
    return np.asarray(table[:, shared].mean(axis=1)) if shared.any() else means


def empty_cell_footnotes(design: Layout) -> list[str]:
    """For a table whose means come from `treatment_means`."""
    treatments = design.treatments
    if (np.abs(treatments.split(treatments.mean_rows([], np.zeros((1, 0), dtype=np.intp)))[1]) < 1e-8).all():
        return []
    crossed = [name for term in design.formula.treatments if len(term.factors) > 1 for name in term.factors]
    names = listing(dict.fromkeys(crossed or design.formula.factors))
    return [f"Some combinations of {names} have no data, so the means are over those that exist, with equal weights."]


def predicted_means(predictions: Predictions, term: UnitEffects, members: Ints) -> Floats:
    """Each unit's effect, those of the units that hold it, and the mean of the treatments that it has throughout.

    `members` are one kind of effect. NaN for a slope, and where that mean cannot be estimated.
    """
    count, design = len(members), predictions.design
    if (units := _indicated(term.z[:, members])) is None:
        return np.full(count, np.nan)
    reached = np.flatnonzero(units.codes < count)
    codes, examples = units.codes[reached], np.zeros(count, dtype=np.intp)
    examples[codes] = reached

    def lies_in(groups: Partition) -> bool:
        return bool((groups.codes[examples][codes] == groups.codes[reached]).all())

    names = [name for name in design.formula.factors if lies_in(design.groups[name])]
    levels = np.array([design.groups[name].codes[examples] for name in names], dtype=np.intp).reshape(-1, count).T
    distinct, which = np.unique(levels, axis=0, return_inverse=True) if names else (levels[:1], np.zeros(count, int))
    total = treatment_means(predictions, names, distinct)[which.ravel()]
    for other in predictions.units:
        for kind in other.kinds:
            if (groups := _indicated(other.z[:, kind])) and lies_in(groups):
                total = total + np.append(other.values[kind] / other.divisors[kind], 0.0)[groups.codes[examples]]
    return np.where(np.bincount(codes, minlength=count) > 0, total, np.nan)
