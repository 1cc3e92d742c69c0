"""How good the winners of the GGE biplot are on grids with gaps, where the truth is known."""

import numpy as np

from splitplot.postfit.stability.figures import GridAxes
from splitplot.postfit.stability.fits import Additive

RUNS = 60
CASES = [((28, 5), 0.3), ((18, 9), 0.3), ((40, 12), 0.6)]


def shortfalls(chance, shape, gaps):
    """Of each kind of winner from the truly best at its site, in SDs of the true effects there."""
    loadings = np.column_stack([chance.uniform(0.4, 1, shape[1]), chance.normal(0, 0.4, shape[1])])
    loadings[0, 0] *= -1  # one site reverses the others
    truth = chance.normal(size=(shape[0], 2)) @ loadings.T + 0.25 * chance.normal(size=shape)
    order = chance.random(shape)
    seen = (order >= gaps) | (order >= np.sort(order, axis=1)[:, [-3]]) | (order >= np.sort(order, axis=0)[-3])
    grid = np.where(seen, truth + 0.3 * chance.normal(size=shape), np.nan)
    axes, sites = GridAxes(Additive(grid)), np.arange(shape[1])
    behind, fit = (truth.max(axis=0) - truth) / truth.std(axis=0), axes.gge_fits[2]
    corners, drawn = np.nan, 0.0
    if scores := axes.scores(has_main_effects=True):
        best = scores.rows[(scores.varieties * scores.values @ scores.sites.T).argmax(axis=0)]
        corners, drawn = behind[best, scores.columns].mean(), len(scores.rows) / shape[0]
    kinds = (axes.winners, np.nanargmax(grid, axis=0), (fit.varieties @ fit.sites.T).argmax(axis=0))
    return [*(behind[each, sites].mean() for each in kinds), corners, drawn]


if __name__ == "__main__":
    chance = np.random.default_rng(1)
    print("case; shortfall of the named, the observed, the corners of all and of those drawn; share drawn")
    for case in CASES:
        print(case, np.nanmean([shortfalls(chance, *case) for _ in range(RUNS)], axis=0).round(2), flush=True)
