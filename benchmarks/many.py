"""10,000 responses on a 72-plot trial with 5% lost: ours with Kenward–Roger, against a loop over lme-python."""

from common import split_plot, timed

import lme_python as lme
import numpy as np
import polars as pl

import splitplot as sp

RESPONSES, LOOPED = 10_000, 1_000


def loop(frames: list[pl.DataFrame]) -> list[list[float]]:
    """The peer's quicker tests, Satterthwaite's."""
    ratios = []
    for frame in frames:
        fit = lme.lmer("y ~ a*b + (1|block) + (1|block:a)", frame)
        fit.with_satterthwaite(frame)
        ratios.append(fit.anova().f_value)
    return ratios


if __name__ == "__main__":
    layout, random = split_plot(6).drop(columns="y"), np.random.default_rng(2)
    y = random.normal(size=(RESPONSES, 6, 3, 4)) + 0.8 * random.normal(size=(RESPONSES, 6, 3, 1))
    y = (y + random.normal(size=(RESPONSES, 6, 1, 1))).reshape(RESPONSES, 72)
    kept = np.sort(random.permutation(72)[4:])
    labels = pl.from_pandas(layout.iloc[kept])
    wide = labels.hstack(pl.DataFrame(y[:, kept].T, orient="row"))
    ours, summary = timed(lambda: sp.analyze_each(". ~ a*b + Error(block/a)", wide).summary(), 8)
    singles = [labels.with_columns(y=values[kept]) for values in y[:LOOPED]]
    theirs, f = timed(lambda: loop(singles), 8)
    theirs *= RESPONSES / LOOPED
    gap = np.median(np.abs(np.ravel(f) / [row["f"] for row in summary][: 3 * LOOPED] - 1))
    np.testing.assert_array_less(gap, 0.01)
    print(f"{RESPONSES:,} responses: {ours:.2f} s; the loop, scaled from {LOOPED:,}, {theirs:.1f} s")
    print(f"  {theirs / ours:.1f} times faster; the median F differs by {gap:.0e}")
