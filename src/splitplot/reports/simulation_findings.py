"""What a simulation found, and how, in plain words."""

from collections.abc import Sequence

import numpy as np

from splitplot.display.caller import flag
from splitplot.display.columns import Row
from splitplot.simulation.studies import adjustment, coverage, unbalanced
from splitplot.simulation.study import Study


def methods_of(study: Study, seed: int) -> str:
    return (
        f"Each setting was simulated {study.runs:,} times from seed {seed}, and each data set was analysed "
        "by the estimators of splitplot. Fits that failed were counted, and the figures are of the rest."
    )


def findings_of(study: Study, rows: Sequence[Row]) -> list[str]:
    if isinstance(study, coverage.Coverage):
        spans = {
            method: _span([row for row in rows if row["method"] == method], "coverage") for method in coverage.METHODS
        }
        return [
            f"The {method} interval covered from {span}." if span else f"No run gave a {method} interval."
            for method, span in spans.items()
        ]
    if isinstance(study, adjustment.Adjustment):
        best: dict[str, Row] = {}
        for row in _ranked([row for row in rows if row["effect"] == "a"], "rmse_ratio"):
            best.setdefault(f"{row['blocks']} blocks of {row['block_size']}", row)
        return [
            f"With {case}, {row['method']} has the least error for a: {row['rmse_ratio']:.2f} of the unadjusted RMSE."
            for case, row in sorted(best.items(), key=lambda pair: (pair[1]["blocks"], pair[1]["block_size"]))
        ]
    if isinstance(study, unbalanced.Unbalanced):
        sizes = [unbalanced.averaged(rows, "size", "a", ratio)[0] for ratio in unbalanced.RATIOS]
        if span := _span(sizes, "size"):
            return [f"Over the variance ratios, the default 5% whole-plot test rejected from {span}."]
        return [f"Too many fits failed to give the size of the default whole-plot test. Give more {flag('runs')}."]
    return [
        f"The test of {row['term']} could not be made in any run."
        if np.isnan(row["size"])
        else f"With no effect, the test of {row['term']} rejected in {_figure(row, 'size')} of runs."
        + ("" if np.isnan(row["power"]) else f" Its power was {_figure(row, 'power')}.")
        for row in rows
    ]


def _figure(row: Row, key: str) -> str:
    return f"{100 * row[key]:.1f}% (± {100 * row[f'{key}_se']:.1f})"


def _ranked(rows: Sequence[Row], key: str) -> list[Row]:
    """Without those in which every fit failed."""
    return sorted((row for row in rows if not np.isnan(row[key])), key=lambda row: row[key])


def _span(rows: Sequence[Row], key: str) -> str:
    known = _ranked(rows, key)
    return f"{_figure(known[0], key)} to {_figure(known[-1], key)}" if known else ""
