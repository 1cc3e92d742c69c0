"""How often the default mixed model rejects a true null, and how often its intervals cover a variance."""

from common import split_plot

import sys
from itertools import product

import numpy as np

import splitplot as sp

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000


def study(blocks: int, lost: int, variances: tuple[float, float], random: np.random.Generator) -> str:
    frame = split_plot(blocks)
    layout = {name: frame[name].to_numpy(dtype=str) for name in ("block", "a", "b")}
    outcomes = []
    while len(outcomes) < RUNS:
        y = random.normal(size=(blocks, 3, 4))
        y += random.normal(size=(blocks, 1, 1)) * variances[0] ** 0.5
        y += random.normal(size=(blocks, 3, 1)) * variances[1] ** 0.5
        y.flat[random.choice(y.size, lost, replace=False)] = np.nan
        if np.isnan(y).all(axis=0).any():
            continue
        fit = sp.analyze("y ~ a*b + Error(block/a)", {**layout, "y": y.ravel()})
        row = fit.variance_components()[1]
        covered = np.nan if None in (row["lower"], row["upper"]) else row["lower"] <= variances[1] <= row["upper"]
        outcomes.append([*(test["p"] < 0.05 for test in fit.tests()), fit.method == "reml", covered])
    return " | ".join(f"{100 * share:.1f}" for share in np.nanmean(outcomes, axis=0))


if __name__ == "__main__":
    print(f"Percentages of {RUNS} runs; the standard error of a 5% rate is {100 * (0.0475 / RUNS) ** 0.5:.1f}")
    print("blocks | lost | block, plot variance | a | b | a:b | bounded fits | plot variance covered")
    generator = np.random.default_rng(1)
    for (count, gone), pair in product([(3, 2), (4, 6)], [(0, 0), (1, 0.25), (0.25, 1), (4, 4)]):
        print(f"{count} | {gone} | {pair[0]}, {pair[1]} | {study(count, gone, pair, generator)}", flush=True)
