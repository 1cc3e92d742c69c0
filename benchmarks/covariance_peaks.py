"""How often a structured fit stops below the highest peak that 16 dense searches from random starts find.

Usage: covariance_peaks.py [RUNS]
"""

import common

import sys

import numpy as np

import splitplot as sp

sys.path.append(str(common.HERE.parent))
from tests.models.mixed.peaks import KINDS, highest_peak

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 100
MISS = 0.01  # in the log-likelihood

print("| Trial | Missed | Largest shortfall | Refused |\n|---|---|---|---|")
for place, (draw, kind) in enumerate(KINDS):
    shortfalls = []
    for run in range(RUNS):
        # The starts were chosen on the seeds below 100.
        trial = draw(np.random.default_rng([place, 100 + run]), kind)
        try:
            fit = sp.analyze(trial.formula, trial.data, known_design=True)
        except sp.SplitplotError:
            continue
        shortfalls.append(highest_peak(trial, 16) - fit.log_likelihood)
    missed = [each for each in shortfalls if each > MISS]
    print(
        f"| {draw.__name__}, {kind} | {len(missed)} | {max(missed, default=0):.2f} | {RUNS - len(shortfalls)} |",
        flush=True,
    )
