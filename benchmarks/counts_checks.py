"""How often each note on a model for counts is given, without its fault and with it."""

import sys
from itertools import product

import numpy as np
from scipy.special import expit

import splitplot as sp

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 200
LAYOUT = dict(zip(("block", "a", "b"), np.array(list(product("123456", "pqr", "stuv"))).T, strict=True))
FAMILIES = ("poisson", "negative-binomial", "binomial", "beta-binomial", "beta", "ordinal", "0/1")
CODES = ("outlier", "excess-zeros", "proportional-odds", "hidden-stratum")


def notes(family: str, fault: str, random: np.random.Generator) -> set[str]:
    """A 3 × 4 split-plot in 6 blocks, with SDs of 0.5 on the link's scale; a rate is about 5, and a total is 20."""
    eta = 0.5 * random.normal(size=6).repeat(12) + np.tile(np.linspace(-0.5, 0.5, 12), 6)
    # With no fault, the whole plots do not vary and the formula lacks them, so that every note can fire.
    eta += 0.5 * random.normal(size=18).repeat(4) * (fault != "none") * (2 if family in ("ordinal", "0/1") else 1)
    p = expit(eta - 1)
    y = {
        "poisson": lambda: random.poisson(5 * np.exp(eta)),
        "negative-binomial": lambda: random.poisson(5 * np.exp(eta) * random.gamma(5, 1 / 5, 72)),
        "binomial": lambda: random.binomial(20, p),
        "beta-binomial": lambda: random.binomial(20, random.beta(20 * p, 20 * (1 - p))),
        "beta": lambda: random.beta(20 * p, 20 * (1 - p)).clip(1e-9, 1 - 1e-9),
        "0/1": lambda: random.binomial(1, expit(eta)),
        "ordinal": lambda: np.digitize(
            eta + random.logistic(size=72) * np.where((LAYOUT["a"] == "p") & (fault == "proportional-odds"), 3, 1),
            [-2, -0.7, 0.7, 2],
        ),
    }[family]()
    if fault == "excess-zeros":
        y *= random.random(72) > 0.2
    if fault == "outlier":
        y[30] = 0.95 if family == "beta" else 20 if "binomial" in family.removeprefix("negative-binomial") else 50
    response = "cbind(y, no)" if family in ("binomial", "beta-binomial") else "y"
    formula = f"{response} ~ a*b + Error({'block' if fault in ('none', 'hidden-stratum') else 'block/a'})"
    fit = sp.analyze(formula, LAYOUT | {"y": y, "no": 20 - y}, family=family.replace("0/1", "binomial"))
    return {note.code for note in fit.notes}


def applies(family: str, code: str) -> bool:
    return family in {CODES[0]: FAMILIES[:5], CODES[1]: FAMILIES[:4], CODES[2]: ["ordinal"], CODES[3]: FAMILIES}[code]


if __name__ == "__main__":
    print(f"Percentages of {RUNS} runs without the fault, half of them with whole plots / of {RUNS // 4} with it")
    print("| Family |", " | ".join(CODES), "|")
    generator = np.random.default_rng(1)
    for kind in FAMILIES:
        sound, cells = [notes(kind, ("none", "sound")[run % 2], generator) for run in range(RUNS)], []
        for code in CODES:
            cells.append(f"{100 * np.mean([code in found for found in sound]):.1f}")
            if applies(kind, code):
                cells[-1] += f" / {100 * np.mean([code in notes(kind, code, generator) for _ in range(RUNS // 4)]):.0f}"
        print(f"| {kind} |", " | ".join(cells), "|", flush=True)
