"""How often tests of counts reject a true null at 5%, with df from the strata and with large-sample df."""

from common import split_plot

import sys
from itertools import product

import numpy as np
from scipy.special import chdtrc, expit

import splitplot as sp

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000


def study(family: str, blocks: int, random: np.random.Generator) -> str:
    """Blocks and whole plots each have an SD of 0.5 on the link's scale. A row is of 20 trials, or has a rate of 10."""
    frame, rejected = split_plot(blocks), []
    layout = {name: frame[name].to_numpy(dtype=str) for name in ("block", "a", "b")}
    formula = f"{'y' if family == 'poisson' else 'cbind(y, no)'} ~ a*b + Error(block/a)"
    for _ in range(RUNS):
        eta = 0.5 * (random.normal(size=blocks).repeat(12) + random.normal(size=3 * blocks).repeat(4))
        y = random.poisson(10 * np.exp(eta)) if family == "poisson" else random.binomial(20, expit(eta))
        tests = sp.analyze(formula, {**layout, "y": y, "no": 20 - y}, family=family).tests()[:2]
        rejected.append([p < 0.05 for row in tests for p in (row["p"], chdtrc(row["df"], row["df"] * row["f"]))])
    return " | ".join(f"{100 * share:.1f}" for share in np.mean(rejected, axis=0))


if __name__ == "__main__":
    print(f"Percentages of {RUNS} runs; the standard error of a 5% rate is {100 * (0.0475 / RUNS) ** 0.5:.1f}")
    print("| Family | Blocks | Whole plots: strata | large-sample | Subplots: strata | large-sample |")
    generator = np.random.default_rng(1)
    for kind, count in product(("binomial", "poisson"), (3, 6, 12)):
        print(f"| {kind} | {count} | {study(kind, count, generator)} |", flush=True)
