"""Responses on a 72-plot trial with 5% lost: ours with Kenward–Roger, against a loop over lme-python.

python many.py [ROUNDS] gives the median CPU time of that many rounds (default 3).
"""

from common import split_plot

import sys
import time
from collections.abc import Callable
from typing import Any

import lme_python as lme
import numpy as np
import polars as pl

import splitplot as sp

RESPONSES, LOOPED = 10_000, 300
ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 3
READINGS: dict[str, Callable[[Any], list[float]]] = {
    "summary()": lambda fits: fits.summary()["f"].tolist(),
    "tests() of each, in a loop": lambda fits: [row["f"] for fit in fits for row in fit.tests()],
    "tests() of each, by name": lambda fits: [f for at in range(RESPONSES) for f in fits[f"y{at}"].tests()["f"]],
}


def loop(frames: list[pl.DataFrame]) -> list[list[float]]:
    """The peer's quicker tests, Satterthwaite's."""
    ratios = []
    for frame in frames:
        fit = lme.lmer("y ~ a*b + (1|block) + (1|block:a)", frame)
        fit.with_satterthwaite(frame)
        ratios.append(fit.anova().f_value)
    return ratios


def compare(title: str, y: np.ndarray, goal: int) -> None:
    """The two take turns, so that a change in the machine's speed touches both."""
    labels = pl.from_pandas(split_plot(6).drop(columns="y"))
    wide = labels.hstack(pl.DataFrame({f"y{at}": values for at, values in enumerate(y)}))
    singles = [labels.with_columns(y=values).drop_nans() for values in y[:LOOPED]]
    sp.analyze_each("y0 + y1 ~ a*b + Error(block/a)", wide)  # so that no import is timed
    loop(singles[:2])
    print(f"{RESPONSES:,} traits {title}; the loop is scaled from {LOOPED:,}")
    for name, read in READINGS.items():
        rounds = []
        for _ in range(ROUNDS):
            start = time.process_time()
            ours = read(sp.analyze_each(". ~ a*b + Error(block/a)", wide))
            middle = time.process_time()
            theirs = loop(singles)
            rounds.append([middle - start, (time.process_time() - middle) * RESPONSES / LOOPED])
        gap = np.median(np.abs(np.ravel(theirs) / ours[: 3 * LOOPED] - 1))
        np.testing.assert_array_less(gap, 0.01)
        own, peer = np.median(rounds, axis=0)
        print(
            f"  {name}: {own:.2f} s against {peer:.1f} s, {against(peer / own, goal)}; median F within {gap:.0e}",
            flush=True,
        )


def against(ratio: float, goal: float) -> str:
    return f"{ratio:.1f} times ({'meets' if ratio >= goal else 'MISSES'} the goal of {goal})"


if __name__ == "__main__":
    random = np.random.default_rng(2)
    full = random.normal(size=(RESPONSES, 6, 3, 4)) + 0.8 * random.normal(size=(RESPONSES, 6, 3, 1))
    full = (full + random.normal(size=(RESPONSES, 6, 1, 1))).reshape(RESPONSES, 72)
    lost = random.permuted(np.tile(np.arange(72) < 4, (RESPONSES, 1)), axis=1)
    compare("that share their lost plots", np.where(lost[0], np.nan, full), 10)
    compare("that each have their own lost plots", np.where(lost, np.nan, full), 5)
