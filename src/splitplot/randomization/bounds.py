"""Worst-case bounds for lost outcomes (Horowitz and Manski, 2000), with limits (Imbens and Manski, 2004)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from splitplot.arrays import Floats, Ints
from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, p_column, text_column
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.estimates import Estimates
from splitplot.inference.views import FEWEST_DF
from splitplot.randomization.subgroups import subgroup_name


@dataclass(frozen=True, eq=False)
class WorstCases:
    y: Floats  # NaN where it was lost
    ends: tuple[float, float]
    cells: Ints  # of each row, among the estimates
    estimator: Callable[[Floats], Estimates]

    def of(self, weights: Floats, level: float) -> dict[str, float]:
        """A combination is least when blanks that count for it are lowest, and those that count against it highest."""
        counts_for = weights[self.cells] > 0
        extremes = [
            self.estimator(np.where(np.isnan(self.y), np.where(counts_for, *ends), self.y))
            .mapped(weights[None])
            .summary()
            for ends in (self.ends, self.ends[::-1])
        ]
        # An adjustment for covariates can make close bounds change places.
        (least, least_se, df), (most, most_se, other_df) = sorted(np.array(extremes)[..., 0].tolist())
        df = float(np.minimum(df, other_df))
        row = {"least": least, "most": most, "least_se": least_se, "most_se": most_se, "df": df}
        if not df >= FEWEST_DF:
            return row | dict.fromkeys(("lower", "upper", "p"), np.nan)
        width = (most - least) / max(least_se, most_se)
        reach, gap = critical(width, df, level), max(least / least_se, -most / most_se)
        p = _missed(gap, width, df) if gap > 0 else 1.0
        return row | {"lower": least - reach * least_se, "upper": most + reach * most_se, "p": p}


def critical(width: float, df: float, level: float) -> float:
    """For bounds `width` standard errors apart: the two-sided quantile if they meet, falling to the one-sided."""
    low, high = 0.0, float(t_critical(level, df))
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if _missed(middle, width, df) > 1 - level else (low, middle)
    return high


def _missed(reach: float, width: float, df: float) -> float:
    df = min(df, 1e12)
    return float(stdtr(df, -reach) + stdtr(df, -reach - width))


def bound_name(row: Row) -> str:
    if row["kind"] == "difference":
        return f"difference, {row['label']}"
    return f"{row['label']}, for {subgroup_name(row['levels'])}" if row["levels"] else f"{row['label']}"


def bounds_view(decimals: int | None, rows: Sequence[Row]) -> list[Column]:
    errors = [row[key] for row in rows for key in ("least_se", "most_se") if row[key] > 0]
    form = digits.fixed(errors, 3) if errors else digits.fixed(row["most"] for row in rows)
    form = digits.stated(decimals, errors) or form
    return [
        text_column("Term", [row["term"] for row in rows], ditto=True),
        text_column("Effect", [bound_name(row) for row in rows]),
        *(number_column(key.capitalize(), rows, key, form) for key in ("least", "most", "lower", "upper")),
        p_column(rows),
    ]
