"""The size of the tests of smooth curves, and the coverage of their limits: `python benchmarks/smooth_levels.py RUNS`.

Two varieties share one true curve, in 4 blocks of 8 doses, and 4 of the 64 rows are lost in each run.
"""

import sys
from itertools import product

import numpy as np

import splitplot as sp

BLOCK, VARIETY, DOSE = np.array(list(product(range(4), range(2), range(8)))).T
PLOTS = {"variety": 2 * BLOCK + VARIETY, "dose": 8 * BLOCK + DOSE}  # what the whole plots carry
CURVES = {"line": lambda x: 0.4 * x, "peak": lambda x: 2.4 * x * np.exp(1 - x / 3)}
BEST = 3.0  # of the peak
TERMS = {
    "variety": "variety",
    "shapes differ": "variety:smooth(dose)",
    "not straight": "smooth(dose) beyond a straight line",
}


def run(random: np.random.Generator, curve: str, carried: str) -> dict[str, float]:
    y = CURVES[curve](DOSE) + random.normal(size=4)[BLOCK] + 0.7 * random.normal(size=32)[PLOTS[carried]]
    y += random.normal(size=64)
    y[random.choice(64, 4, replace=False)] = np.nan
    data = {"y": y, "block": BLOCK, "variety": VARIETY, "dose": DOSE}
    fit = sp.analyze(f"y ~ variety*smooth(dose) + Error(block/{carried})", data, known_design=True)
    p = {row["term"]: row["p"] for row in fit.tests()}
    figures = {name: p[term] < 0.05 for name, term in TERMS.items()}
    figures["lack of fit"] = any((row["p"] or 1) < 0.05 for row in list(fit.lack_of_fit())[-1:])
    means = fit.predict({"variety": [0] * 8, "dose": list(range(8))})
    figures["means covered"] = np.mean([r["lower"] < CURVES[curve](x) < r["upper"] for x, r in enumerate(means)])
    if curve == "peak" and (best := fit.optimum("max")[0])["status"] != "lack-of-fit":
        figures["best dose covered"] = (best["lower"] or -np.inf) < BEST < (best["upper"] or np.inf)
    return figures


if __name__ == "__main__":
    for seed, (curve, carried) in enumerate(product(CURVES, PLOTS)):
        random = np.random.default_rng(seed)
        runs = [run(random, curve, carried) for _ in range(int(sys.argv[1]))]
        names = dict.fromkeys(name for each in runs for name in each)
        shares = (f"{name} {np.mean([each[name] for each in runs if name in each]):.1%}" for name in names)
        print(f"{curve}, {carried} on whole plots: {', '.join(shares)}", flush=True)
