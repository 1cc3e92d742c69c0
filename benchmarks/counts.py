"""A binomial split-plot: against glmer, and as the rows grow."""

from common import HERE, command_cost, in_r, split_plot, timed

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import splitplot as sp

FORMULA = "cbind(yes, no) ~ a*b + Error(block/a)"


def germination(blocks: int) -> pd.DataFrame:
    frame, random = split_plot(blocks).drop(columns="y"), np.random.default_rng(2)
    eta = random.normal(size=blocks).repeat(12) + random.normal(size=3 * blocks).repeat(4)
    yes = random.binomial(20, expit(0.3 + 0.6 * eta))
    return frame.assign(yes=yes, no=20 - yes)


def against_glmer(path: Path) -> None:
    frame = germination(1_000)
    frame.to_csv(path, index=False)
    theirs = in_r("glmer.R", HERE, path)
    ours, _ = timed(lambda: sp.analyze(FORMULA, frame, family="binomial").tests())
    gap = sp.analyze(FORMULA, frame, family="binomial").log_likelihood - theirs["log_likelihood"]
    np.testing.assert_allclose(gap, 0, atol=1e-5 * abs(theirs["log_likelihood"]))
    print(f"1,000 blocks: {ours:.2f} s; glmer {theirs['seconds']:.1f} s; {theirs['seconds'] / ours:.0f} times faster")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "trial.csv"
        against_glmer(file)
        print("rows | command on a CSV, s | its peak MiB")
        for count in (1_000, 10_000, 30_000):
            germination(count).to_csv(file, index=False)
            seconds, memory = command_cost("analyze", file, FORMULA, "--family", "binomial")
            print(f"{12 * count:,} | {seconds:.1f} | {memory:.0f}", flush=True)
