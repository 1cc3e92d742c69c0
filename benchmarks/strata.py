"""The analysis by strata: against R's aov, as the rows grow, and at start-up."""

from common import HERE, command_cost, in_r, split_plot, timed

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np

import splitplot as sp

FORMULA = "y ~ a*b + Error(block/a)"


def against_aov(folder: Path) -> None:
    frame = split_plot(300)
    frame.to_csv(folder / "trial.csv", index=False)
    theirs = in_r("aov.R", HERE, folder / "trial.csv")
    ours, table = timed(lambda: sp.analyze(FORMULA, frame).anova())
    everything, _ = timed(lambda: sp.analyze(FORMULA, frame).to_dict())
    np.testing.assert_allclose([row["f"] for row in table if row["f"] is not None], theirs["f"], rtol=1e-8)
    print(
        f"300 blocks: {ours * 1e3:.1f} ms; aov {theirs['seconds']:.2f} s; {theirs['seconds'] / ours:.0f} times faster"
    )
    print(f"  with every table and check: {everything * 1e3:.1f} ms, {theirs['seconds'] / everything:.0f} times")


def growth(folder: Path) -> None:
    print("rows | from a data frame, s | command on a CSV, s | its peak MiB")
    for blocks in (1_000, 10_000, 100_000):
        frame = split_plot(blocks)
        frame.to_csv(folder / "trial.csv", index=False)
        seconds, _ = timed(lambda frame=frame: sp.analyze(FORMULA, frame).to_dict())
        whole, memory = command_cost("analyze", folder / "trial.csv", FORMULA)
        print(f"{len(frame):,} | {seconds:.3f} | {whole:.2f} | {memory:.0f}")


def start_up() -> None:
    commands = (["-m", "splitplot", "example", "alfalfa"], ["-c", "import scipy.linalg, scipy.special"])
    rounds = [
        [
            timed(lambda w=w: subprocess.run([sys.executable, *w], capture_output=True, check=True), 0)[0]
            for w in commands
        ]
        for _ in range(15)
    ]
    ours, floor = (median(times) for times in zip(*rounds, strict=True))
    print(f"example alfalfa: {ours:.3f} s; importing SciPy {floor:.3f} s; ratio {ours / floor:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        against_aov(Path(name))
        growth(Path(name))
    start_up()
