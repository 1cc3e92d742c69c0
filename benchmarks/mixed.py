"""Mixed models, from a data frame to the table of tests: ours with Kenward–Roger, the peers' with Satterthwaite.

python mixed.py [WORDS] runs the shapes whose names hold WORDS. A peer gets PEER_SECONDS (default 100).
PEERS="lme-python lmerTest" runs only those. Python's times are CPU time.
"""

from common import HERE, command_cost, crossed, in_r, split_plot, timed

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import polars as pl

import splitplot as sp

PATIENCE = float(os.environ.get("PEER_SECONDS", "100"))
PEERS = os.environ.get("PEERS", "lme-python lmerTest statsmodels pbkrtest").split()
SPLIT = ["block", "block:a"]
GOALS = {6: 1, 1_000: 20, 10_000: 50}


class Shape(NamedTuple):
    name: str
    make: Callable[[], pd.DataFrame]
    treatments: str
    units: list[str]
    goal: int | None = None  # times the speed of lme-python

    @property
    def formula(self) -> str:
        return f"y ~ {self.treatments.replace('x', 'num(x)')} + Error({' + '.join(self.units)})"


def with_covariate() -> pd.DataFrame:
    frame = split_plot(1_000, 0.05)
    x = np.random.default_rng(2).normal(size=len(frame)).round(4)
    return frame.assign(x=x, y=frame["y"] + 0.5 * x)


def rows_by_columns() -> pd.DataFrame:
    frame = crossed({"row": 1.0, "col": 0.8}, 0.05, row=200, col=200)
    return frame.assign(a=np.random.default_rng(2).choice(["a1", "a2", "a3", "a4"], len(frame)))


def alpha_design() -> pd.DataFrame:
    """Three replicates, each of 50 blocks of 10, from a cyclic generator."""
    frame = crossed({"rep": 1.0, "rep:block": 0.8}, rep=3, block=50, plot=10)
    rep, block, plot = np.indices((3, 50, 10)).reshape(3, -1)
    variety = 50 * plot + (block + rep * plot * (1 + 2 * (rep == 2))) % 50
    effects = np.random.default_rng(2).normal(size=500).round(4)
    return frame.drop(columns="plot").assign(a=[f"v{code}" for code in variety], y=frame["y"] + effects[variety])


SHAPES = [
    *(Shape(f"{n:,} blocks", lambda n=n: split_plot(n, 0.05), "a*b", SPLIT, goal) for n, goal in GOALS.items()),
    Shape("1,000 blocks and a covariate", with_covariate, "a*b + x", SPLIT),
    Shape(
        "4 sites of 2,500 blocks",
        lambda: crossed({"site": 1.0, "site:block": 1.0, "site:block:a": 0.8}, 0.05, site=4, block=2_500, a=3, b=4),
        "a*b",
        ["site", "site:block", "site:block:a"],
    ),
    Shape(
        "strip-plot in 1,000 blocks",
        lambda: crossed({"block": 1.0, "block:a": 0.8, "block:b": 0.6}, 0.05, block=1_000, a=3, b=4),
        "a*b",
        [*SPLIT, "block:b"],
    ),
    Shape("200 rows by 200 columns", rows_by_columns, "a", ["row", "col"]),
    Shape("500 varieties, alpha design", alpha_design, "a", ["rep", "rep:block"]),
]


def run_peer(peer: str, shape: Shape, path: Path) -> Any:
    if peer in ("lmerTest", "pbkrtest"):
        formula = f"y ~ {shape.treatments} + " + " + ".join(f"(1|{unit})" for unit in shape.units)
        ddf = "Satterthwaite" if peer == "lmerTest" else "Kenward-Roger"
        return in_r("lmer.R", HERE, path, formula, ddf, timeout=PATIENCE)
    words = [sys.executable, str(HERE / "mixed_peers.py"), peer, str(path), shape.treatments, *shape.units]
    return json.loads(subprocess.run(words, capture_output=True, check=True, timeout=PATIENCE).stdout)


def in_turns(peer: Callable[[], Any], shape: Shape, frame: pl.DataFrame) -> tuple[Any, float]:
    """The peer's result and our time. Quick peers take three turns with us, and the medians count."""
    theirs, ours = [], []
    while not theirs or (len(theirs) < 3 and theirs[0]["seconds"] < 0.3):
        theirs.append(peer())
        ours.append(timed(lambda: sp.analyze(shape.formula, frame).tests(), 1.5, time.process_time)[0])
    return {**theirs[0], "seconds": np.median([result["seconds"] for result in theirs])}, float(np.median(ours))


def compare(shape: Shape, path: Path) -> None:
    """A peer's time counts only if its F ratios agree with those of our bounded REML fit."""
    shape.make().to_csv(path, index=False)
    frame = pl.read_csv(path)
    expected = {
        ddf: {row["term"].replace("num(x)", "x"): row["f"] for row in fit.tests()}
        for ddf in ("satterthwaite", "kenward-roger")
        for fit in [sp.analyze(shape.formula, frame, method="reml", ddf=ddf)]
    }
    print(f"{shape.name}, {len(frame):,} rows", flush=True)
    # pbkrtest works with n×n matrices, and statsmodels with dense groups.
    for peer in ["lme-python", "lmerTest", *["statsmodels", "pbkrtest"][: 2 if len(frame) < 2_000 else 1]]:
        if peer not in PEERS:
            continue
        try:
            result, ours = in_turns(lambda peer=peer: run_peer(peer, shape, path), shape, frame)
        except subprocess.TimeoutExpired:
            print(f"  {peer}: no result in {PATIENCE:.0f} s", flush=True)
            continue
        except subprocess.CalledProcessError as failure:
            print(f"  {peer}: failed: {str(failure.stderr).strip()[-120:]}", flush=True)
            continue
        want = expected["kenward-roger" if peer == "pbkrtest" else "satterthwaite"]
        gap = max(abs(result["f"].get(term, np.inf) - f) / max(f, 1) for term, f in want.items())
        ratio = f"{result['seconds'] / ours:.2f} times ours" if gap < 0.01 else "NOT COUNTED: it disagrees"
        if peer == "lme-python" and shape.goal and gap < 0.01:
            ratio += f" ({'meets' if result['seconds'] / ours >= shape.goal else 'MISSES'} the goal of {shape.goal})"
        times = f"{result['seconds'] * 1e3:.1f} ms against our {ours * 1e3:.1f} ms"
        print(f"  {peer}: {times}, {ratio}; F within {gap:.0e}", flush=True)


def growth(path: Path) -> None:
    formula = SHAPES[0].formula
    frames = [pl.from_pandas(split_plot(blocks, 0.05)) for blocks in (10_000, 100_000)]
    # The sizes take turns, so that a change in the machine's speed touches both.
    rounds = [[timed(lambda f=f: sp.analyze(formula, f).tests(), 1)[0] for f in frames] for _ in range(7)]
    times = np.median(rounds, axis=0)
    frames[1].write_csv(path)
    seconds, memory = command_cost("analyze", path, formula)
    print(f"100,000 blocks: {times[1]:.3f} s, {times[1] / times[0]:.1f} times the {times[0]:.3f} s of 10,000")
    print(f"  the whole command, with its checks, from a CSV: {seconds:.1f} s, {memory:.0f} MiB")


if __name__ == "__main__":
    words = " ".join(sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder:
        for each in SHAPES:
            if words in each.name:
                compare(each, Path(folder) / "trial.csv")
        if words in "growth":
            growth(Path(folder) / "trial.csv")
