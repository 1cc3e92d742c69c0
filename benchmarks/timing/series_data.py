"""Generated series of variety trials, and lines with markers."""

import numpy as np
import pandas as pd


def marker_scores(random: np.random.Generator, lines: int, markers: int) -> np.ndarray:
    """Inbred lines from crosses among 40 parents."""
    parents = 2 * (random.random((40, markers)) < random.uniform(0.1, 0.9, markers)).astype(np.int8)
    first, second = random.integers(40, size=(2, lines))
    return np.where(random.random((lines, markers)) < 0.5, parents[first], parents[second])


def genetic_values(random: np.random.Generator, scores: np.ndarray, count: int) -> np.ndarray:
    values = (scores - scores.mean(axis=0)) @ random.normal(size=(scores.shape[1], count))
    return values / values.std(axis=0)


def marker_table(scores: np.ndarray) -> pd.DataFrame:
    table = pd.DataFrame(scores, columns=[f"m{at}" for at in range(scores.shape[1])])
    return pd.concat([pd.DataFrame({"variety": [f"V{at}" for at in range(len(scores))]}), table], axis=1)


def series(sites: int, varieties: int, plots: int, scores: np.ndarray | None = None) -> pd.DataFrame:
    """Two factors, and at each site `plots` plots with a trend, of which a third repeat another's variety.

    With their markers' `scores`, the varieties are related.
    """
    random = np.random.default_rng(1)
    effects = (
        random.normal(size=(varieties, sites + 2)) if scores is None else genetic_values(random, scores, sites + 2)
    )
    loadings = np.column_stack([random.uniform(0.4, 1.0, sites), random.normal(0, 0.4, sites)])
    effects = effects[:, :2] @ loadings.T + effects[:, 2:] * random.uniform(0.2, 0.5, sites)
    row, column = np.divmod(np.arange(plots), 20)
    root = np.linalg.cholesky(0.5 ** np.abs(row - row[:, None]) * 0.3 ** np.abs(column - column[:, None]))
    frames = []
    for site in range(sites):
        grown = random.permutation(np.resize(random.permutation(varieties)[: plots * 2 // 3], plots))
        y = 8 + random.normal() + effects[grown, site] + random.uniform(0.6, 0.9) * root @ random.normal(size=plots)
        labels = {"site": f"S{site + 1:02}", "variety": [f"V{at}" for at in grown]}
        frames.append(pd.DataFrame(labels | {"row": row + 1, "col": column + 1, "y": y.round(3)}))
    return pd.concat(frames, ignore_index=True)


def lines(count: int, markers: int) -> tuple[pd.DataFrame, np.ndarray]:
    """One row for each, with a heritability of 0.4."""
    random = np.random.default_rng(1)
    scores = marker_scores(random, count, markers)
    y = 8 + 0.4**0.5 * genetic_values(random, scores, 1)[:, 0] + 0.6**0.5 * random.normal(size=count)
    return pd.DataFrame({"variety": [f"V{at}" for at in range(count)], "y": y.round(3)}), scores
