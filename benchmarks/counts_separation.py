"""The level, power and coverage of tests and limits where a treatment is often all zeros."""

import sys
from contextlib import suppress
from itertools import product

import numpy as np
from scipy.special import expit

import splitplot as sp

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 100
LAYOUT = dict(zip(("block", "a", "b"), np.array(list(product("1234", "pqr", "st"))).T, strict=True))


def trial(family: str, means: list[float], random: np.random.Generator) -> sp.Fit:
    """Four blocks of three whole plots, each of two rows. Both kinds of unit have an SD of 0.5 on the link's scale."""
    eta = 0.5 * (random.normal(size=4).repeat(6) + random.normal(size=12).repeat(2))
    eta += np.tile(np.log(means).repeat(2), 4)
    if family == "binomial":
        y = random.binomial(10, expit(eta - np.log(10)))
        return sp.analyze("cbind(y, no) ~ a + b + Error(block/a)", LAYOUT | {"y": y, "no": 10 - y})
    y = random.poisson(np.exp(eta) * (1 if family == "poisson" else random.gamma(3, 1 / 3, 24)))
    return sp.analyze("y ~ a + b + Error(block/a)", LAYOUT | {"y": y}, family=family)


def study(family: str, means: list[float], random: np.random.Generator) -> str:
    """r against p, over all runs, whether or not a treatment is all zeros in them."""
    found, mean = [], np.log(means[2] / (10 if family == "binomial" else 1))
    for _ in range(RUNS):
        with suppress(sp.SplitplotError):
            fit = trial(family, means, random)
            table = fit.means("a")
            pair, is_zero = table.versus("p", "lsd")[1], any("limit" in row for row in table)
            tests = [(row["p"] or 1) < 0.05 for row in (fit.tests()[0], pair)]
            covers = [
                (row["upper"] or np.inf) >= at for row, at in ((table[2], mean), (pair, np.log(means[2] / means[0])))
            ]
            found.append([is_zero, *tests, *covers])
    return f"{len(found)} | " + " | ".join(f"{100 * share:.1f}" for share in np.mean(found, axis=0))


if __name__ == "__main__":
    print("| Family | Means | Runs | With zeros | F rejects | Comparison rejects | Mean covered | Ratio covered |")
    generator = np.random.default_rng(1)
    for kind, truth in product(("poisson", "binomial", "negative-binomial"), ([0.25] * 3, [4, 4, 0.3], [4, 4, 0.02])):
        print(f"| {kind} | {', '.join(map(str, truth))} | {study(kind, truth, generator)} |", flush=True)
