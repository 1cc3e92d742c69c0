"""The plots of the correlation by lag."""

from collections.abc import Sequence

import numpy as np

from splitplot.diagnostics.structures.lags import (
    FEWEST_PAIRS,
    MOST_STARTS,
    Correlogram,
    Direction,
    LagMoments,
    has_lag_plots,
)
from splitplot.postfit.analysis import Analysis
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.lags import lags_figure

_MOST_PANELS = 8


def lag_plots(analysis: Analysis, name: str, whose: str, directions: Sequence[Direction], by: str | None) -> list[Plot]:
    """A panel for each direction, and for each level that has parameters of its own."""
    design = analysis.design
    if not has_lag_plots(analysis):
        return []
    parts = [("", np.arange(design.rows))]
    if by and design.groups[by].count * len(directions) <= _MOST_PANELS:
        factor = design.factors[by]
        parts = [(f"{by} {label}", np.flatnonzero(factor.codes == at)) for at, label in enumerate(factor.levels)]
    caption = (
        f"The correlation of {whose}. Points are from the residuals about the fitted means, corrected for the "
        "fitting of those means, and the line is the model's average for the same pairs. Both include every unit that "
        "the pair shares. Points that drift from the line show a covariance, or a shape of the means, that the model "
        "misses. Smaller points rest on fewer pairs."
    )
    if max(len(rows) for _, rows in parts) > MOST_STARTS:
        caption += f" The pairs start from a random {MOST_STARTS:,} rows."

    def panels() -> list[Correlogram]:
        moments = LagMoments.of(analysis)
        return [moments.correlogram(title, direction, rows) for title, rows in parts for direction in directions]

    has_pairs = any(design.rows - direction.lines.count >= FEWEST_PAIRS for direction in directions)
    return [Plot(f"correlation {name}", caption, lambda: lags_figure(panels()), "spread")] * has_pairs
