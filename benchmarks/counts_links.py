"""How often the default tests reject a true null in 4 blocks, for the gamma family and the probit link.

counts_links.py [RUNS] [SETTING...] gives percentages, which should be 5.
"""

import common  # noqa: F401

import sys

import numpy as np
from counts_data import Setting, trial
from scipy.special import ndtr

import splitplot as sp

SETTINGS = {
    "gamma-10": ("log", Setting("gamma", "y", lambda random, eta: np.exp(eta) * random.gamma(10, size=len(eta)))),
    "gamma-2": ("log", Setting("gamma", "y", lambda random, eta: np.exp(eta) * random.gamma(2, size=len(eta)))),
    "probit": (
        "probit",
        Setting("binomial", "cbind(y, 20 - y)", lambda random, eta: random.binomial(20, ndtr(0.6 * eta))),
    ),
}


def rejections(link: str, setting: Setting, number: int) -> list[bool]:
    data = trial(setting, 4, np.random.default_rng([29, number]))
    fit = sp.analyze(setting.formula, data, family=setting.family, link=link, known_design=True)
    return [row["p"] < 0.05 for row in fit.tests()]


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print(f"Percentages of {runs} runs\n| Data | Whole plots | Subplots | Interaction |")
    for name in sys.argv[2:] or SETTINGS:
        shares = np.mean([rejections(*SETTINGS[name], number) for number in range(runs)], axis=0)
        print("|", " | ".join([name, *(f"{100 * share:.1f}" for share in shares)]), "|", flush=True)
