"""How often the 95% limits of a variance component hold the truth, by two rules, on the same fits.

Ours are the modified large-sample limits. The other rule takes each estimate for one mean square with Satterthwaite's
df, and gives no limits to one below half of its standard error. Each run is a 3 × 4 split-plot that has lost 3 rows.
"""

import sys

import numpy as np
from scipy.stats import chi2

import splitplot as sp

# The blocks, the variance of blocks and of plots, the SD of rows at each level of b, and what the formula adds.
SETTINGS = [
    (4, 1.0, (1, 1, 1, 1), ""),
    (8, 0.25, (1, 1, 1, 1), ""),
    (4, 1.0, (0.5, 1, 1, 2), " + unequal(b)"),
    (8, 0.25, (0.5, 1, 1, 2), " + unequal(b)"),
]


def satterthwaite(row: dict) -> tuple[float, float] | None:
    if not row["se"] or row["variance"] < row["se"] / 2:
        return None
    df = 2 * (row["variance"] / row["se"]) ** 2
    return tuple(df * row["variance"] / chi2.ppf([0.975, 0.025], df))


def summary(limits: list[tuple[float, float] | None], truth: float) -> str:
    lower, upper = np.transpose([each for each in limits if each])
    shares = len(lower) / len(limits), np.mean((lower <= truth) & (truth <= upper)), np.mean(lower > truth)
    return " | ".join([*(f"{100 * share:.1f}" for share in shares), f"{np.median(upper) / truth:.1f}"])


def main(runs: int) -> None:
    print("| Blocks | Variance | Errors | Rule | Has limits, % | Covered, % | Too high, % | Upper limit / truth |")
    print("|---" * 8 + "|")
    for seed, (blocks, truth, sds, structure) in enumerate(SETTINGS):
        (block, a, b), random, rows = np.indices((blocks, 3, 4)).reshape(3, -1), np.random.default_rng(seed), []
        for _ in range(runs):
            y = truth**0.5 * (random.normal(size=blocks)[block] + random.normal(size=3 * blocks)[3 * block + a])
            y += np.take(sds, b) * random.normal(size=len(y))
            y[random.choice(len(y), 3, replace=False)] = np.nan
            data = {"block": block, "a": a, "b": b, "y": y}
            try:
                fit = sp.analyze(f"y ~ a*b + Error(block/a){structure}", data, method="reml", known_design=True)
            except sp.SplitplotError:
                continue
            rows += [row for row in fit.variance_components() if row["stratum"] != "Within"]
        ours = [None if row["upper"] is None else (row["lower"], row["upper"]) for row in rows]
        for rule, limits in ("ours", ours), ("Satterthwaite", [satterthwaite(row) for row in rows]):
            errors = "unequal" if structure else "equal"
            print(f"| {blocks} | {truth} | {errors} | {rule} | {summary(limits, truth)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
