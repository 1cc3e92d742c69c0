"""Levels and coverage for binomial and Poisson counts in 4 blocks of 4 treatments, with and without overdispersion.

counts_dispersion.py [RUNS] gives percentages. The limits should miss 5%, as the tests should reject.
"""

import common  # noqa: F401

import sys
from itertools import product

import numpy as np
from scipy.special import expit, logit

import splitplot as sp

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
BLOCK, TREATMENT = np.indices((4, 4)).reshape(2, -1)
LAYOUT = {"block": np.array(list("ABCD"))[BLOCK], "t": np.array(list("pqrs"))[TREATMENT]}
BLOCK_SDS = {"t + Error(block)": 0.5, "block + t": 0.5, "t": 0.0}  # for each formula
RATE, TRIALS, CHANCE = 25, 50, 0.4
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(20)


def run(family: str, terms: str, extra: float, number: int) -> list[bool]:
    """Whether the F test and a comparison reject, and whether limits miss a mean and a new count."""
    random = np.random.default_rng([number, len(family), len(terms), int(100 * extra)])
    is_poisson, blocks = family == "poisson", BLOCK_SDS[terms] * random.normal(size=5)
    centre = np.log(RATE) if is_poisson else logit(CHANCE)
    # The last row is the new count: in a new block if blocks are random, and otherwise in the first.
    eta = centre + blocks[np.append(BLOCK, 4 if "Error" in terms else 0)] + extra * random.normal(size=17)
    y = random.poisson(np.exp(eta)) if is_poisson else random.binomial(TRIALS, expit(eta))
    response = "y" if is_poisson else f"cbind(y, {TRIALS} - y)"
    fit = sp.analyze(f"{response} ~ {terms}", LAYOUT | {"y": y[:-1]}, family=family, known_design=True)
    # A mean is that of a typical block's rows, over their extra variation.
    typical = centre + (0 if "Error" in terms else blocks[:4].mean()) + extra * NODES
    truth = centre + extra**2 / 2 if is_poisson else logit(WEIGHTS @ expit(typical) / WEIGHTS.sum())
    truth += blocks[:4].mean() if is_poisson and "Error" not in terms else 0
    means = fit.means("t")
    (new,) = fit.predict({"t": ["p"]} | ({"block": ["A"]} if "block +" in terms else {}))
    return [
        fit.tests()[-1]["p"] < 0.05,
        means.pairs("lsd")[0]["p"] < 0.05,
        not means[0]["lower"] < truth < means[0]["upper"],
        not new["observed_lower"] <= y[-1] <= new["observed_upper"],
    ]


if __name__ == "__main__":
    print(f"Percentages of {RUNS} runs")
    print("| Family | Formula | Extra SD | F rejects | Comparison rejects | Mean missed | New count missed |")
    for case in product(("binomial", "poisson"), BLOCK_SDS, (0.0, 0.35)):
        shares = np.mean([run(*case, number) for number in range(RUNS)], axis=0)
        print("|", " | ".join([*map(str, case), *(f"{100 * share:.1f}" for share in shares)]), "|", flush=True)
