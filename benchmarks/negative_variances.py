"""How often the 95% limits of a mean hold the truth, with negative variances kept and with them held at zero.

Usage: negative_variances.py [RUNS]
"""

import common  # noqa: F401

import sys

import numpy as np

import splitplot as sp

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
# The blocks, the SDs of blocks and whole plots beside a subplot's 1, and the rows lost.
CASES = [(4, 0, 0, 0), (4, 0.3, 0.3, 0), (4, 0.3, 1, 0), (4, 1, 0.3, 0), (4, 0.3, 0.3, 4)]


def covers(fit: sp.Fit) -> float:
    """The share of the means of each factor whose limits hold the true mean, 0. A mean with no limits misses."""
    means = [row for name in "ab" for row in fit.means(name)]
    return float(np.mean([row["lower"] is not None and row["lower"] < 0 < row["upper"] for row in means]))


headings = ["SD of blocks, whole plots", "Rows lost", "Trials with a negative variance", "Default covers", "`reml`"]
print("|", " | ".join([*headings, "Among those trials: default", "`reml`"]), "|")
print("|---" * 7 + "|")
for seed, (blocks, block_sd, plot_sd, lost) in enumerate(CASES):
    random, results = np.random.default_rng(seed), []
    block, a, b = np.indices((blocks, 3, 4)).reshape(3, -1)
    for _ in range(RUNS):
        y = random.normal(size=len(a)) + random.normal(0, block_sd, blocks)[block]
        y += random.normal(0, plot_sd, (blocks, 3))[block, a]
        y[random.choice(len(y), lost, replace=False)] = np.nan
        data = {"block": block, "a": a, "b": b, "y": y}
        kept, held = (sp.analyze("y ~ a*b + Error(block/a)", data, method=method) for method in ("auto", "reml"))
        results.append([min(row["variance"] for row in kept.variance_components()) < 0, covers(kept), covers(held)])
    is_negative, default, bounded = np.array(results).T
    among = is_negative > 0
    shares = [among, default, bounded, default[among], bounded[among]]
    figures = " | ".join(f"{100 * each.mean():.1f}" for each in shares)
    print(f"| {block_sd}, {plot_sd} | {lost} | {figures} |", flush=True)
