"""How often tests of counts reject a true null, when each plot's weeks are correlated.

counts_structures.py [RUNS] gives percentages.
"""

import common  # noqa: F401

import sys

import numpy as np
from scipy.special import expit

import splitplot as sp

BLOCKS, SPRAYS, WEEKS = 6, 3, 4
# The family, the SD of an independent excess in each row, and what follows the blocks in Error().
CASES = [
    ("poisson", 0.0, "plot"),
    ("poisson", 0.0, "ar1(week | plot)"),
    ("poisson", 0.3, "ar1(week | plot)"),
    ("poisson", 0.0, "us(week | plot)"),
    ("binomial", 0.0, "ar1(week | plot)"),
]


def p_values(family, excess, units, seed):
    """Of the sprays, the weeks and their interaction; NaN if the fit is refused."""
    random = np.random.default_rng(seed)
    block, spray, week = np.indices((BLOCKS, SPRAYS, WEEKS)).reshape(3, -1)
    covariance = 0.5**2 * 0.6 ** np.abs(np.subtract.outer(range(WEEKS), range(WEEKS)))
    eta = random.multivariate_normal(np.zeros(WEEKS), covariance, BLOCKS * SPRAYS, method="cholesky").ravel()
    eta += random.normal(0, 0.5, BLOCKS)[block] + random.normal(0, excess, len(eta))
    y = random.poisson(10 * np.exp(eta)) if family == "poisson" else random.binomial(30, expit(eta))
    data = {"block": block, "plot": SPRAYS * block + spray, "spray": spray, "week": week, "y": y}
    response = "y" if family == "poisson" else "cbind(y, 30 - y)"
    try:
        fit = sp.analyze(f"{response} ~ spray*week + Error(block + {units})", data, family=family)
    except sp.SplitplotError:
        return [np.nan] * 3
    return [row["p"] for row in fit.tests()]


def main(runs):
    print("| Family | Further SD | Beside the blocks | Sprays | Weeks | Interaction | Refused |")
    print("|---|---|---|---|---|---|---|")
    for family, excess, units in CASES:
        p = np.array([p_values(family, excess, units, seed) for seed in range(runs)], dtype=float)
        shares = " | ".join(f"{100 * share:.1f}" for share in [*(p < 0.05).mean(axis=0), np.isnan(p[:, 0]).mean()])
        print(f"| {family} | {excess} | `{units.replace('|', chr(92) + '|')}` | {shares} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
