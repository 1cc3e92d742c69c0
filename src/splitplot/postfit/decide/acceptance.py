"""The chance that one new run, on new units, is acceptable on each response and on all of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from splitplot.arrays import Floats, Ints
from splitplot.design.formula.arithmetic import columns_of, worked_out
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.desirability import Desirability
from splitplot.postfit.decide.goals import ResponseGoal
from splitplot.postfit.decide.new_runs import deciding_columns, new_spread
from splitplot.postfit.decide.surface import FittedSurface

_MOST_CELLS = 200  # combinations of the factors that a surface averages over
_FEWEST_DF = 3  # for a correlation
_POINTS = 4096
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)  # one for each goal


def _residuals(analysis: Analysis) -> Floats:
    """From the treatments alone, so they hold the units' effects. They are 0 for an exact function of the settings."""
    y = analysis.sample.y
    residuals = y - analysis.design.treatments.fitted(analysis.model.estimates.totals)
    return np.asarray(residuals * (np.ptp(residuals) > 1e-9 * np.ptp(y)))


def _is_exact(analysis: Analysis) -> bool:
    """As a cost is, if it was worked out from the settings."""
    return analysis.design.rows > analysis.design.treatments.rank and not _residuals(analysis).any()


def correlation_of(analyses: Sequence[Analysis]) -> Floats:
    """Among the responses of one run. NaN if too few rows have them all.

    Each kind of unit has a matrix of covariances, by MINQUE(0) on those rows, and a run has their sum. Plain
    residuals would give too little weight to the larger units, whose few df the treatments use up.
    """
    from scipy.linalg import orth
    from scipy.sparse import csr_array

    count, design = len(analyses), analyses[0].design.densely()
    shared = reduce(np.intersect1d, (each.sample.used for each in analyses))
    places = [np.isin(each.sample.used, shared) for each in analyses]
    columns = design.treatments.matrix.times(design.treatments.inverse_root.T).T  # orthonormal, on any scale
    basis = orth(columns[places[0]], 1e-8) if len(shared) else np.zeros((0, 0))
    if len(shared) - basis.shape[1] < _FEWEST_DF:
        return np.full((count, count), np.nan if count > 1 else 1.0)
    residuals = np.column_stack([_residuals(each)[rows] for each, rows in zip(analyses, places, strict=True)])
    residuals -= basis @ (basis.T @ residuals)
    residuals /= np.where(residuals.any(axis=0), residuals.std(axis=0), 1)
    ones, rows = np.ones(len(shared)), np.arange(len(shared))
    totals = [csr_array((ones, (unit.groups.codes[places[0]], rows))) for unit in design.units.kinds]

    def expected(a: csr_array, b: csr_array) -> float:
        """The squared norm of a(I − QQ′)b′, which is never written out."""
        overlap, first, second = a @ b.T, a @ basis, b @ basis
        fitted = ((first.T @ first) * (second.T @ second)).sum()
        return float(overlap.power(2).sum() - 2 * (first * (overlap @ second)).sum() + fitted)

    equations = np.array([[expected(a, b) for b in totals] for a in totals])
    products = np.array([((each @ residuals).T @ (each @ residuals)).ravel() for each in totals])
    covariance = np.linalg.lstsq(equations, products, rcond=1e-10)[0].sum(axis=0).reshape(count, count)
    sizes, axes = np.linalg.eigh(covariance)
    covariance = (axes * sizes.clip(1e-6)) @ axes.T
    return np.asarray(covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal())))


def chances_at(desirability: Desirability, setting: Floats, correlation: Floats) -> Floats:
    """For each goal, and then for all. NaN where a new run's variance is unknown.

    No run is at the average of a factor's levels, so it is the chances that are averaged over them.
    """
    cells = [_cells(surface) for surface in desirability.surfaces]
    if not (shared := [labels for labels in cells[0] if all(labels in each for each in cells)]):
        return np.full(len(cells) + 1, np.nan)
    if len(shared) > _MOST_CELLS:
        shared = [shared[at] for at in np.random.default_rng(0).permutation(len(shared))[:_MOST_CELLS]]
    parts = zip(desirability.goals, desirability.surfaces, cells, strict=True)
    below = np.array(
        [_below(goal, surface, setting, [codes[each] for each in shared]) for goal, surface, codes in parts]
    )
    singly = (below[:, 1] - below[:, 0]).mean(axis=1)
    if np.isnan(singly).any() or np.isnan(correlation).any():
        return np.append(singly, np.nan)
    return np.append(singly, float(np.mean([normal_box(low, high, correlation) for low, high in ndtri(below.T)])))


def _cells(surface: FittedSurface) -> dict[tuple[str, ...], Ints]:
    """The combinations of all factors that were tried on this surface: their labels, and their codes."""
    design = surface.analysis.design
    factors = [design.factors[name] for name in design.formula.factors]
    if not factors:
        return {(): np.zeros(0, dtype=np.intp)}
    is_in = np.all([np.ones(design.rows), *(design.factors[n].codes == at for n, at in surface.cell.items())], axis=0)
    tried = np.unique(np.column_stack([factor.codes for factor in factors])[is_in], axis=0)
    return {tuple(each.levels[at] for each, at in zip(factors, codes, strict=True)): codes for codes in tried}


def _below(goal: ResponseGoal, surface: FittedSurface, setting: Floats, cells: Sequence[Ints]) -> Floats:
    """[lower or upper acceptable limit, cell]: the chance of a new run below it, by the t that gives its limits."""
    analysis, point = surface.analysis, setting[None]
    design, factors = analysis.design, analysis.design.formula.factors
    in_cells = (replace(surface, cell=dict(zip(factors, cell.tolist(), strict=True))) for cell in cells)
    estimate, se, df = surface.summary(np.vstack([each.weights(point) for each in in_cells]))
    limits = np.array(goal.acceptable)
    # A limit that the transformation cannot take, such as a logarithm's −1, lies beyond every value.
    ends, beyond = analysis.scale.forward(limits), np.where(limits > surface.fitted(point), np.inf, -np.inf)
    gaps = np.where(np.isfinite(ends + limits), ends, beyond)[:, None] - estimate
    if _is_exact(analysis):
        return np.heaviside(gaps, [[0], [1]])
    values = {**surface.held, **dict(zip(surface.columns, surface.region.decoded(setting), strict=True))}
    given = {name: np.full(len(cells), value) for name, value in values.items()}
    numbers = {n: worked_out(n, given.__getitem__) for n in design.numbers if set(columns_of(n)) <= set(given)}
    codes = dict(zip(factors, np.transpose(cells), strict=True))
    if not set(deciding_columns(design)) <= {*codes, *numbers}:
        return np.full(gaps.shape, np.nan)
    sd, new_df = new_spread(analysis, codes, numbers, se, df)
    return np.asarray(stdtr(np.minimum(new_df, 1e9), gaps / sd))


def normal_box(lower: Floats, upper: Floats, correlation: Floats) -> float:
    """The chance that standard normals all lie between their limits, by Genz's (1992) method on fixed points."""
    root = np.linalg.cholesky(correlation)
    shares = np.abs(2 * (np.outer(np.sqrt(_PRIMES[: len(root)]), np.arange(1, _POINTS + 1)) % 1) - 1)
    chance, normals = np.ones(_POINTS), np.zeros((len(root), _POINTS))
    for at, row in enumerate(root):
        low, high = ndtr((np.array([[lower[at]], [upper[at]]]) - row @ normals) / row[at])
        chance *= high - low
        normals[at] = ndtri((low + shares[at] * (high - low)).clip(1e-15, 1 - 1e-15))
    return float(chance.mean())
