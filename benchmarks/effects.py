"""Randomization-based effects: against estimatr, and as the rows grow."""

from common import HERE, command_cost, crossed, in_r, timed

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import splitplot as sp

ADJUSTED = "y ~ a*b + num(x1) + num(x2) + num(x3) + Error(block)"


def against_estimatr(path: Path) -> None:
    frame = crossed({"block": 1.0}, block=1_000, a=2, unit=6).drop(columns="unit")
    frame.to_csv(path, index=False)
    theirs = in_r("estimatr.R", HERE, path)
    ours, table = timed(lambda: sp.effects("y ~ a + Error(block)", frame).effects())
    np.testing.assert_allclose([table[0]["estimate"], table[0]["se"]], [theirs["estimate"], theirs["se"]], rtol=1e-8)
    ratio = theirs["seconds"] / ours
    print(f"1,000 blocks: {ours * 1e3:.1f} ms; estimatr {theirs['seconds'] * 1e3:.0f} ms; {ratio:.1f} times faster")


def with_covariates(blocks: int) -> pd.DataFrame:
    """Half of the blocks have 12 rows and half 13, so `auto` takes the joint adjustment."""
    frame = crossed({"block": 1.0}, block=blocks, a=2, b=2, unit=3).drop(columns="unit")
    frame = pd.concat([frame, frame.iloc[::24]], ignore_index=True)
    x = np.random.default_rng(2).normal(size=(3, len(frame))).round(3)
    return frame.assign(x1=x[0], x2=x[1], x3=x[2], y=(frame["y"] + x.sum(axis=0)).round(4))


def growth(path: Path) -> None:
    print("rows | blocks | from a data frame, s | command on a CSV, s | its peak MiB")
    for blocks in (800, 8_000, 80_000):
        frame = with_covariates(blocks)
        frame.to_csv(path, index=False)
        seconds, _ = timed(lambda frame=frame: sp.effects(ADJUSTED, frame).to_dict())
        whole, memory = command_cost("effects", path, ADJUSTED)
        print(f"{len(frame):,} | {blocks:,} | {seconds:.3f} | {whole:.1f} | {memory:.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        against_estimatr(Path(folder) / "trial.csv")
        growth(Path(folder) / "trial.csv")
