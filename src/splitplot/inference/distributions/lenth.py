"""Lenth's (1989) pseudo standard error, and the null distribution of an effect over it."""

from functools import lru_cache

import numpy as np

from splitplot.arrays import Floats

FEWEST_EFFECTS = 3
_DRAWS = 1_500_000  # effects: a p-value of 0.05 is then good to about 0.0003


def pseudo_standard_error(effects: Floats) -> Floats:
    """Along the last axis: 1.5 × the median of the sizes below 3.75 × their median."""
    sizes = np.sort(np.abs(effects), axis=-1)
    count = np.maximum((sizes < 3.75 * np.median(sizes, axis=-1, keepdims=True)).sum(axis=-1, keepdims=True), 1)
    middle = np.take_along_axis(sizes, np.concatenate([(count - 1) // 2, count // 2], axis=-1), axis=-1)
    return np.asarray(1.5 * middle.mean(axis=-1))


@lru_cache(maxsize=4)
def _null_ratios(count: int) -> Floats:
    effects = np.random.default_rng(count).standard_normal((max(_DRAWS // count, 1), count))
    return np.sort(np.abs(effects) / pseudo_standard_error(effects)[:, None], axis=None)


def lenth_p(ratios: Floats, count: int) -> Floats:
    """For each effect by itself, among `count` that are all null. It is the same on every run."""
    null = _null_ratios(count)
    beyond = len(null) - np.searchsorted(null, np.abs(ratios) * (1 - 1e-9))
    return np.asarray((1 + beyond) / (1 + len(null)))
