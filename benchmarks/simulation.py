"""The design-based parts of the studies against a loop over `effects`, and two workers against one."""

from common import command_cost, timed

import numpy as np

import splitplot as sp
from splitplot.simulation.studies import adjustment
from splitplot.simulation.studies import coverage

RANDOM = np.random.default_rng(1)


def split_plots() -> tuple[float, float]:
    """The time of a run: as arrays, and by the loop, which is not charged for drawing."""
    outcomes, (plot, subplot) = coverage.population(40, "IV", "none", RANDOM), np.indices((40, 40)).reshape(2, -1)

    def arrays() -> None:
        y = coverage.observed(outcomes, RANDOM, 50)
        for layout in coverage.layouts(40):
            coverage.by_randomization(layout, y, outcomes.mean(axis=(1, 2)))

    data = {"plot": plot, "a": plot // 20, "b": subplot // 20, "y": coverage.observed(outcomes, RANDOM, 1)[0]}
    formulas = ("y ~ a*b + Error(plot)", "y ~ a*b")
    return timed(arrays)[0] / 50, timed(lambda: [sp.effects(f, data, large_sample=True).effects() for f in formulas])[0]


def adjustments() -> tuple[float, float]:
    study = adjustment.Adjustment(1_000, full=False)
    drawn, count = adjustment.population(*study.settings[0], 1), study.chunk(0)
    data = {
        "a": drawn.treatments // 2,
        "b": drawn.treatments % 2,
        "block": np.arange(240) // 12,
        "y": drawn.outcomes[0],
    }
    data |= dict(zip("uvw", drawn.x, strict=True))
    formula, methods = "y ~ a*b + num(u) + num(v) + num(w) + Error(block)", adjustment.METHODS[:4]
    loop = timed(lambda: [sp.effects(formula, data, adjustment=m, large_sample=True).effects() for m in methods])[0]
    return timed(lambda: study.run(0, 1, RANDOM, count))[0] / count, loop


if __name__ == "__main__":
    for name, (ours, loop) in {"split-plot-coverage": split_plots(), "covariate-adjustment": adjustments()}.items():
        print(f"{name}: {ours * 1e3:.3f} ms a run; the loop {loop * 1e3:.1f} ms; {loop / ours:.0f} times faster")
    one, two = (command_cost("simulate", "unbalanced-size-power", "--runs", 100, "--jobs", n)[0] for n in (1, 2))
    print(f"unbalanced-size-power: {one:.1f} s with one worker, {two:.1f} s with two; {one / two:.2f} times faster")
