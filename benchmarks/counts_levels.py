"""How often tests of counts reject a true null at 5%, by default and by Laplace's approximation.

counts_levels.py [SETTING...] runs the named settings of counts_data.py, or all. Each run has its own seed,
so a larger RUNS in the environment adds to the same runs. TERMS="a + b" leaves the interaction out,
BLOCKS="3 6" chooses the sizes, and LAPLACE_RUNS=0 skips that method.
"""

import common  # noqa: F401

import os
import sys
import zlib
from collections import Counter

import numpy as np
from counts_data import SETTINGS, trial

import splitplot as sp

RUNS = int(os.environ.get("RUNS", "1000"))
TERMS = os.environ.get("TERMS", "a*b")
LAPLACE_RUNS = int(os.environ.get("LAPLACE_RUNS", "100"))
BLOCKS = [int(count) for count in os.environ.get("BLOCKS", "3 6 12").split()]
FIRST = {"one-outcome": 1_000, "one-score": 1_000}  # their earlier runs served to choose the tests


def run(name: str, blocks: int, number: int, method: str) -> tuple[list[bool], str]:
    """Which of the tests reject, and how the fit went. A test that is not given rejects nothing."""
    setting = SETTINGS[name]
    data = trial(setting, blocks, np.random.default_rng([zlib.crc32(name.encode()), blocks, number]))
    try:
        fit = sp.analyze(setting.formula.replace("a*b", TERMS), data, family=setting.family, method=method)
        tests = fit.tests()
    except sp.SplitplotError:
        return [False] * (3 if "*" in TERMS else 2), "refused"
    return [row["p"] is not None and row["p"] < 0.05 for row in tests], fit.method


def row(name: str, blocks: int) -> str:
    cells, outcomes = [], Counter[str]()
    for method, runs in (("auto", RUNS), ("laplace", LAPLACE_RUNS))[: 1 + bool(LAPLACE_RUNS)]:
        rejected, how = zip(
            *(run(name, blocks, number, method) for number in np.arange(runs) + FIRST.get(name, 0)), strict=True
        )
        cells += [f"{100 * share:.1f}" for share in np.mean(rejected, axis=0)]
        outcomes = outcomes or Counter(how)
    return f"| {name} | {blocks} | {' | '.join(cells)} | {dict(outcomes)} |"


if __name__ == "__main__":
    print(f"Percentages of {RUNS} runs by default, and of {LAPLACE_RUNS} by Laplace's approximation")
    print("| Data | Blocks | Whole plots | Subplots | Interaction | Laplace: the same three | | | The default's fits |")
    for setting_name in sys.argv[1:] or SETTINGS:
        for count in BLOCKS:
            print(row(setting_name, count), flush=True)
