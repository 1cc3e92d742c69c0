"""Starts for a factor-analytic covariance, from an ordinary factor analysis of the cells' mean residuals.

The likelihood's peaks differ in the sites that the factors follow. So a start is tied to each site in turn, and the
ordinary analysis, which costs next to nothing, shows which of them lead to peaks that are worth a real fit.
"""

from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints

_STEPS = 80  # of the EM algorithm
_MOST_TIED = 32
_MOST_PEAKS = 6
_MARGIN = 10.0  # in the log-likelihood of the ordinary analysis, within which a peak may be the real one
_DISTINCT = 0.08  # in a correlation
_FEW_UNITS = 100  # in common. With fewer the ordinary analysis is a poor guide, and tied starts are tried as they are.
_MOST_UNREFINED = 12


class FactorStarts(NamedTuple):
    loadings: Floats  # (start, site, factor), the most promising first
    specific: Floats  # (start, site)
    is_held: Floats  # (site, factor): 1 for the loadings that are zero in every start, which stops Λ from rotating


def factor_starts(residuals: Floats, units: Ints, sites: Ints, count: int, rank: int) -> FactorStarts:
    """For `count` sites and `rank` factors."""
    cells, shape = units * count + sites, (int(units.max()) + 1, count)
    sizes, totals = (np.bincount(cells, each, shape[0] * count).reshape(shape) for each in (None, residuals))
    means, has = totals / sizes.clip(1), (sizes > 0).astype(float)
    common = has.T @ has
    moments = means.T @ means / (common + 1)
    sd = np.sqrt(moments.diagonal().clip(1e-3))
    values, vectors = np.linalg.eigh(moments / sd / sd[:, None])
    correlations = vectors * values.clip(0.05) @ vectors.T
    errors = np.full(count, 0.15)  # the share of a cell mean's variance, which only replicates can show
    if df := len(cells) - has.sum():
        within = (residuals @ residuals - (means * totals).sum()) / df
        errors = (within * (has / sizes.clip(1)).sum(axis=0) / common.diagonal() / sd**2).clip(0.05, 0.7)
    random = np.random.default_rng(0)
    tied = np.array([_tied(correlations, at % count, rank, random) for at in range(min(count * rank, _MOST_TIED))])
    principal = (vectors * np.sqrt(0.7 * values.clip(0.05)))[None, :, -rank:]
    refined, heights = _refined(correlations, np.concatenate([principal, tied]), errors / 2)
    usual = float(np.median(common[~np.eye(count, dtype=bool)]))
    chosen = _distinct(refined, usual * (heights.max() - heights))
    loadings = np.concatenate([chosen, tied[: _MOST_UNREFINED * (usual < _FEW_UNITS)]])
    loadings += 0.02 * random.normal(size=(count, rank))  # at an exact zero, some loadings would seem unknowable
    unique = (1 - np.square(loadings).sum(axis=-1)).clip(0.1)
    loadings, is_held = _rotated(loadings)
    return FactorStarts(loadings * sd[:, None], np.maximum(unique - errors, 0.2 * unique) * sd**2, is_held)


def _tied(correlations: Floats, site: int, rank: int, random: np.random.Generator) -> Floats:
    """Loadings that nearly account for this site, and for one more with each further factor."""
    sites = [site, *random.permutation(np.delete(np.arange(len(correlations)), site))[: rank - 1]]
    return 0.9 * np.linalg.solve(np.linalg.cholesky(correlations[np.ix_(sites, sites)]), correlations[sites]).T


def _refined(correlations: Floats, loadings: Floats, least: Floats) -> tuple[Floats, Floats]:
    """Each start after some steps of EM (Rubin and Thayer, 1982), and its log-likelihood for one unit."""
    variances, identity = correlations.diagonal(), np.eye(loadings.shape[-1])
    unique = np.maximum(variances - np.square(loadings).sum(axis=-1), least)
    for _ in range(_STEPS):
        weighted = loadings / unique[..., None]
        doubt = np.linalg.inv(identity + loadings.mT @ weighted)
        regression = weighted @ doubt
        shared = correlations @ regression
        loadings = shared @ np.linalg.inv(doubt + regression.mT @ shared)
        unique = np.maximum(variances - np.vecdot(loadings, shared), least)
    fitted = loadings @ loadings.mT + unique[..., None] * np.eye(len(variances))
    misfit = np.linalg.slogdet(fitted)[1] + np.linalg.solve(fitted, correlations[None]).trace(axis1=1, axis2=2)
    return loadings, -misfit / 2


def _distinct(loadings: Floats, shortfalls: Floats) -> Floats:
    products, kept = loadings @ loadings.mT, list[int]()
    for at in np.argsort(shortfalls)[: np.count_nonzero(shortfalls < _MARGIN)].tolist():
        if all(np.abs(products[at] - products[other]).max() > _DISTINCT for other in kept):
            kept.append(at)
    return loadings[kept[:_MOST_PEAKS]]


def _rotated(loadings: Floats) -> tuple[Floats, Floats]:
    """To a triangle of zeros, at the sites whose loadings in the first start are the largest and least alike."""
    left, rank, sites = loadings[0].copy(), loadings.shape[-1], []
    for _ in range(rank):
        sites.append(int(np.square(left).sum(axis=1).argmax()))
        left -= np.outer(left @ left[sites[-1]], left[sites[-1]]) / (left[sites[-1]] @ left[sites[-1]])
    rotation, triangle = np.linalg.qr(loadings[:, sites].mT)
    is_held = np.zeros(left.shape)
    is_held[sites] = 1 - np.tri(rank)
    return loadings @ (rotation * np.sign(triangle.diagonal(axis1=1, axis2=2))[:, None]) * (1 - is_held), is_held
