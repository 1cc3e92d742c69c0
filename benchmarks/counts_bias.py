"""The bias of a difference, and the coverage of its 95% limits, by each method for counts."""

import common  # noqa: F401

import numpy as np
from counts_data import SETTINGS, trial

import splitplot as sp

CASES = (
    ("poisson", 3, 0.5, 100),
    ("one-score", 6, 0.5, 60),
    ("one-outcome", 12, 1.0, 60),
    ("one-outcome", 100, 1.0, 30),
)


def differences(name: str, blocks: int, sd: float, runs: int, method: str) -> np.ndarray:
    """[run, whole plots or subplots]: the estimate and its limits. The true difference is 1, and the model additive."""
    setting, found = SETTINGS[name], []
    for number in range(runs):
        data = trial(setting, blocks, np.random.default_rng([blocks, number]), 1.0, sd)
        fit = sp.analyze(setting.formula.replace("*", " + "), data, family=setting.family, method=method)
        pairs = (fit.means(factor).pairs("lsd")[0] for factor in "ab")
        found.append([[pair["estimate"], pair["lower"], pair["upper"]] for pair in pairs])
    return np.array(found, dtype=float)


if __name__ == "__main__":
    print("| Data | Blocks | SD | Runs | Method | Bias, % | Its SE | Coverage: whole plots | subplots |")
    for case in CASES:
        for method_name in ("pseudo-reml", "laplace"):
            estimate, lower, upper = differences(*case, method_name).T
            errors, covered = 100 * (estimate.mean(axis=0) - 1), 100 * ((lower < 1) & (upper > 1)).mean(axis=1)
            figures = (errors.mean(), errors.std() / len(errors) ** 0.5, *covered)
            print("|", " | ".join([*map(str, case), method_name, *(f"{x:.0f}" for x in figures)]), "|", flush=True)
