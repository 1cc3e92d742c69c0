"""The error of a mean that lost a plot, in small block designs: the default against variances held at zero.

Usage: lost_plots.py [RUNS]
"""

import common  # noqa: F401

import sys

import numpy as np

import splitplot as sp

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
CASES = [(4, 6, 0), (4, 6, 0.5), (3, 4, 0.5)]  # the blocks, the treatments, and the SD of blocks beside a plot's 1


def outcome(fit: sp.Fit) -> list[float]:
    """The squared errors of the first mean and of its difference from the second, and whether their limits hold 0."""
    means = fit.means("t")
    rows = [means[0], means.pairs("lsd")[0]]
    covers = [row["lower"] is not None and row["lower"] < 0 < row["upper"] for row in rows]
    return [*(row["estimate"] ** 2 for row in rows), *covers]


headings = ["Blocks × treatments", "SD of blocks", "Error of the mean", "Of a difference", "Mean covered", "Difference"]
print("|", " | ".join(headings), "|")
print("|---" * len(headings) + "|")
for seed, (blocks, treatments, block_sd) in enumerate(CASES):
    random, results = np.random.default_rng(seed), []
    block, t = np.indices((blocks, treatments)).reshape(2, -1)[:, 1:]
    for _ in range(RUNS):
        data = {"block": block, "t": t, "y": random.normal(size=len(t)) + random.normal(0, block_sd, blocks)[block]}
        results.append([outcome(sp.analyze("y ~ t + Error(block)", data, method=each)) for each in ("auto", "reml")])
    default, bounded = np.mean(results, axis=0)
    errors = [f"{np.sqrt(default[at] / bounded[at]):.3f}" for at in (0, 1)]
    covered = [f"{100 * default[at]:.1f} / {100 * bounded[at]:.1f}" for at in (2, 3)]
    print("|", " | ".join([f"{blocks} × {treatments}", str(block_sd), *errors, *covered]), "|", flush=True)
