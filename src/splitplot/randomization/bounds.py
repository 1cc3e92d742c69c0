"""Worst-case bounds for lost outcomes (Horowitz and Manski, 2000), with limits (Imbens and Manski, 2004)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import stdtr

from splitplot.arrays import Floats, Ints
from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, p_column, text_column
from splitplot.display.tables import Table
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.estimates import Estimates
from splitplot.inference.response import Standardized
from splitplot.inference.views import FEWEST_DF, Fields, tests_view
from splitplot.randomization.subgroups import Subgroups, subgroup_name
from splitplot.randomization.trial import Contrast, Trial

_MOST_PAIRED = 6  # levels; beyond them each is compared with the first
_MOST_BOUNDS = 2_000


def bounds_table(
    trial: Trial, divisions: Sequence[Subgroups], asked: Sequence[Contrast], y: Floats, ends: tuple[float, float]
) -> Table:
    """Of every effect, of what else was `asked`, and of the subgroups' effects. A NaN in `y` lay between the `ends`."""

    def estimates(filled: Floats) -> Estimates:
        return replace(trial, response=Standardized.of(filled, trial.formula.response.name)).estimates()

    cases = WorstCases(y, ends, trial.assignment.treatments.codes, estimates)
    wanted = [(cases, each) for each in (*_effects(trial), *asked)]
    for division in (division for division in divisions if division.kept):
        cases = WorstCases(y, ends, division.domains.cells, division.domains.estimates)
        wanted += [(cases, each) for each in _subgroup_effects(division)]
    if len(wanted) > _MOST_BOUNDS:
        raise SplitplotError(
            f"That is {len(wanted):,} bounds, and the limit is {_MOST_BOUNDS:,}. Leave out some interactions."
        )
    footnotes = [
        "Least and Most are the estimates with the blanks filled in the two worst ways. Lower and Upper are "
        f"{digits.percent(trial.level)} confidence limits for the effect itself (Imbens and Manski), each for its own "
        "row. p is 1 if the bounds hold zero.",
        *dict.fromkeys(text for each in divisions for text in each.basis()),
    ]
    if any(term.degree > 1 for term in trial.formula.treatments):
        footnotes.append("An effect is averaged equally over the levels of the other factors.")
    rows, view = [cases.row(each, trial.level) for cases, each in wanted], partial(_view, trial.scale.decimals)
    return Table(f"Worst-case bounds for effects on {trial.subject}", rows, view, footnotes, _kind="bounds")


def bound_tests(bounds: Table) -> Table:
    by_term: dict[str, list[float]] = {}
    for row in (row for row in bounds if row["kind"] in ("effect", "difference")):
        by_term.setdefault(row["term"], []).append(np.nan if row["p"] is None else row["p"])
    rows: Fields = [
        {"term": term, "df": None, "den_df": None, "f": None, "p": np.minimum(np.fmin.reduce(p) * len(p), 1)}
        for term, p in by_term.items()
    ]
    footnote = "p is the least of the term's bounds', times their number (Bonferroni)."
    return Table("Tests that hold whatever the blanks were", rows, tests_view, [footnote])


def _effects(trial: Trial) -> Iterator[Contrast]:
    factorial = trial.factorial
    for term in trial.formula.treatments:
        name, levels = term.factors[0], factorial.levels[term.factors[0]]
        if term.degree > 1 or name in factorial.baselines or len(levels) > _MOST_PAIRED:
            for label, weights in zip(*factorial.effects(term.factors), strict=True):
                yield Contrast("effect", term.name, label, {}, weights)
        else:
            means = factorial.means([name])
            for a, b in combinations(range(len(levels)), 2):
                yield Contrast("effect", term.name, f"{levels[b]} − {levels[a]}", {}, means[b] - means[a])


def _subgroup_effects(division: Subgroups) -> Iterator[Contrast]:
    for term in division.terms:
        for effect, weights in division.effects_of(term):
            if weights is not None:
                yield Contrast("subgroup", term.name, effect["label"], effect["levels"], weights)
        if difference := division.difference_of(term):
            yield Contrast("difference", term.name, difference[0], {}, difference[1])


@dataclass(frozen=True, eq=False)
class WorstCases:
    y: Floats  # NaN where it was lost
    ends: tuple[float, float]
    cells: Ints  # of each row, among the estimates
    estimator: Callable[[Floats], Estimates]

    def row(self, contrast: Contrast, level: float) -> Row:
        """A combination is least when blanks that count for it are lowest, and those that count against it highest."""
        counts_for = contrast.weights[self.cells] > 0
        fillings = (np.where(counts_for, *ends) for ends in (self.ends, self.ends[::-1]))
        outcomes = (np.where(np.isnan(self.y), filling, self.y) for filling in fillings)
        extremes = [self.estimator(y).mapped(contrast.weights[None]).summary() for y in outcomes]
        # An adjustment for covariates can make close bounds change places.
        (least, least_se, df), (most, most_se, other_df) = sorted(np.array(extremes)[..., 0].tolist())
        df = float(np.minimum(df, other_df))
        row: dict[str, Any] = {key: getattr(contrast, key) for key in ("kind", "term", "label", "levels")}
        row |= {"least": least, "most": most, "least_se": least_se, "most_se": most_se, "df": df}
        if not df >= FEWEST_DF:
            return row | dict.fromkeys(("lower", "upper", "p"), np.nan)
        width = (most - least) / max(least_se, most_se)
        reach, gap = critical(width, df, level), max(least / least_se, -most / most_se)
        p = _missed(gap, width, df) if gap > 0 else 1.0
        limits = {"lower": least - reach * least_se, "upper": most + reach * most_se}
        return row | limits | {"p": np.nan if contrast.kind == "mean" else p}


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


def bounds_precision(rows: Sequence[Row], decimals: int | None) -> digits.Format:
    errors = [row[key] for row in rows for key in ("least_se", "most_se") if row[key] > 0]
    form = digits.stated(decimals, errors) or digits.by_precision(errors)
    return digits.clear_of(form or digits.fixed(row["most"] for row in rows), 0)


def _view(decimals: int | None, rows: Sequence[Row]) -> list[Column]:
    form = bounds_precision(rows, decimals)
    return [
        text_column("Term", [row["term"] for row in rows], ditto=True),
        text_column("Effect", [bound_name(row) for row in rows]),
        *(number_column(key.capitalize(), rows, key, form) for key in ("least", "most", "lower", "upper")),
        p_column(rows),
    ]
