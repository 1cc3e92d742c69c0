"""Split-plots of each family against glmmTMB, in CPU time to the printed result, and as the rows grow."""

from common import HERE, command_cost, in_r, timed

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from counts_data import SETTINGS, Setting, trial

import splitplot as sp

SHARED = ("binomial", "poisson", "negative-binomial", "beta-binomial", "beta")
SMALL_TRIALS = 5


def our_seconds(setting: Setting, frame: pd.DataFrame, log_likelihood: float) -> float:
    """By the default method, for the peer's model. Its likelihood is Laplace's, so it must reach the peer's."""
    dispersion = "fixed" if setting.family in ("binomial", "poisson") else None

    def printed() -> float:
        fit = sp.analyze(setting.formula, frame, family=setting.family, dispersion=dispersion)
        str(fit)
        return fit.log_likelihood

    seconds, ours = timed(printed, 0.6, time.process_time)
    np.testing.assert_allclose(ours, log_likelihood, rtol=1e-6, atol=1e-3)
    return seconds


def against_glmmtmb(name: str, folder: Path) -> str:
    setting, random = SETTINGS[name], np.random.default_rng(1)
    frames = [pd.DataFrame(trial(setting, blocks, random, 0.3)) for blocks in (1_000, *[6] * SMALL_TRIALS)]
    paths = [folder / f"{at}.csv" for at in range(len(frames))]
    for frame, path in zip(frames, paths, strict=True):
        frame.to_csv(path, index=False)
    runs = in_r("glmmtmb.R", HERE, setting.family, *paths)
    ours = np.array(
        [our_seconds(setting, frame, run["log_likelihood"]) for frame, run in zip(frames, runs, strict=True)]
    )
    ratios = np.array([run["seconds"] for run in runs]) / ours
    small = f"{1e3 * np.median(ours[1:]):.0f} ms | {ratios[1:].min():.1f} to {ratios[1:].max():.1f}"
    return f"| {name} | {ours[0]:.2f} s | {ratios[0]:.1f} | {small} |"


if __name__ == "__main__":
    warm = SETTINGS["beta"]  # so that no time includes an import
    str(sp.analyze(warm.formula, trial(warm, 3, np.random.default_rng(1)), family=warm.family))
    with tempfile.TemporaryDirectory() as temporary:
        print("| Family | 12,000 rows | glmmTMB's time divided by ours | 72 rows | The same ratio |")
        for family in sys.argv[1:] or SHARED:
            print(against_glmmtmb(family, Path(temporary)), flush=True)
        print("rows | command on a CSV, s | its peak MiB")
        file, counts = Path(temporary) / "trial.csv", SETTINGS["negative-binomial"]
        for count in () if sys.argv[1:] else (1_000, 10_000):
            pd.DataFrame(trial(counts, count, np.random.default_rng(1))).to_csv(file, index=False)
            seconds, memory = command_cost("analyze", file, counts.formula, "--family", counts.family)
            print(f"{12 * count:,} | {seconds:.1f} | {memory:.0f}", flush=True)
