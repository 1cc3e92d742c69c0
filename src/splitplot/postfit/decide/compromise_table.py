"""The table of one best setting for several responses."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from splitplot.display import digits
from splitplot.display.columns import Column, Row, text_column
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.inference.views import label_columns
from splitplot.labelled import decimals_of
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.answer import within
from splitplot.postfit.decide.compromise import Compromise, SharedOptimum, surface_for
from splitplot.postfit.decide.lack_of_fit import MISFIT, lack_of_fit_if_any
from splitplot.postfit.decide.surface import TriedNumbers

DESIRABILITY = "(desirability)"
_FIGURES = ("estimate", "lower", "upper")
_BLANK = {
    **dict.fromkeys(_FIGURES, np.nan),
    **dict.fromkeys(("status", "goal")),
    **dict.fromkeys(("target", "low", "high", "desirability", "chance"), np.nan),
}


def chance_in_words(chance: float) -> str:
    return "over 99%" if chance > 0.995 else "under 1%" if chance < 0.005 else f"{chance:.0%}"


def response_row(compromise: Compromise, optimum: SharedOptimum, analysis: Analysis) -> dict[str, Any]:
    """Of any response, with a goal or without."""
    surface, point = surface_for(analysis, optimum.surface), optimum.setting[None]
    figures = surface.band(point)[:, 0] if surface else np.full(3, np.nan)
    at = compromise.analyses.index(analysis) if analysis in compromise.analyses else None
    if (lack_of_fit_if_any(analysis).p if at is None else compromise.misfits[at]) < MISFIT:
        figures[1:] = np.nan
    row = {"term": analysis.scale.response.column, **dict(zip(_FIGURES, figures.tolist(), strict=True))}
    if at is None:
        return row
    goal = compromise.goals[at]
    if not isinstance(goal.aim, str) and abs(figures[0] - goal.aim) < 1e-7 * (goal.high - goal.low):
        row["estimate"] = goal.aim  # so that a target of 0 is not met by 3e-14
    return row | {
        **({"goal": goal.aim} if isinstance(goal.aim, str) else {"goal": "target", "target": goal.aim}),
        "low": goal.low,
        "high": goal.high,
        "desirability": float(goal.margin(figures[:1]).clip(0, 1)[0]),
        "chance": float(optimum.chances[at]),
    }


def _rows(compromise: Compromise, alone: Analysis | None) -> list[Row]:
    rows: list[Row] = []
    for optimum in compromise.optima:
        surface, values = optimum.surface, optimum.surface.region.decoded(optimum.setting).tolist()
        parts = [
            *(
                {"term": n, "estimate": values[at], "status": optimum.status(at)}
                for at, n in enumerate(surface.columns)
            ),
            *(response_row(compromise, optimum, each) for each in ([alone] if alone else compromise.analyses)),
            {"term": DESIRABILITY, "estimate": optimum.value, "chance": float(optimum.chances[-1])},
        ]
        levels = {**({} if alone else compromise.by), **surface.labels}
        rows += [{"term": part["term"], "levels": levels} | _BLANK | part for part in parts]
    return rows


def compromise_table(compromises: Sequence[Compromise], alone: Analysis | None = None) -> Table:
    """With every response that has a goal, or `alone` with that one."""
    first = compromises[0]
    analysis, surface = alone or first.analyses[0], first.optima[0].surface
    footnotes = [
        f"Lower and Upper are {digits.percent(analysis.level)} limits for the mean at that setting. Desirability runs "
        "from 0 at an acceptable limit to 1 where the goal is fully met, and the whole is the geometric mean. Chance "
        "is that of an acceptable result in one new run, on new units; in the last row, on all goals at once. Only "
        "settings within the range tried are considered."
    ]
    if (numbers := TriedNumbers(analysis)).ties.is_tied.any():
        footnotes[0] += f" As in the data, {numbers.ties.spelled(numbers.columns)}."
    if surface.basis:
        footnotes[0] += f" The responses are {surface.basis}."
    if surface.averaged:
        footnotes[0] += f" The chance is for a run at a level of {listing(surface.averaged)} drawn at random."
    scales = [each.scale for each in ([alone] if alone else first.analyses)]
    footnotes += [
        f"{scale.response.column} is turned back from the scale of {scale.name}, so it is a typical value."
        for scale in scales
        if scale.is_transformed
    ]
    title = f"The best setting for {listing((goal.response.column for goal in first.goals), most=4)}"
    spelled = {
        (name, value): text
        for each in (optimum for compromise in compromises for optimum in compromise.optima)
        for (name, text), value in zip(
            each.surface.spelled_values(each.setting).items(), each.surface.region.decoded(each.setting), strict=True
        )
    }
    rows = [row for each in compromises for row in _rows(each, alone)]
    return Table(
        title + " together" * (len(first.goals) > 1), rows, partial(_view, spelled), footnotes, _kind="optimum"
    )


def _view(spelled: Mapping[tuple[str, float], str], rows: Sequence[Row]) -> list[Column]:
    """`spelled` has each number's value as the findings give it, so a blend keeps its total."""

    def figure(row: Row, key: str) -> str:
        if row["term"] == DESIRABILITY or (row["status"] and key != "estimate"):
            return ""
        if row["status"]:
            return spelled[row["term"], row[key]]
        span, decimals = row["upper"] - row["lower"], decimals_of(row["term"])
        return within(row[key], span, decimals) if np.isfinite(row[key]) else "–"

    def goal(row: Row) -> str:
        low, high, target = (f"{row[key]:.10g}" for key in ("low", "high", "target"))
        words = {"max": f"at least {low}, ideally {high}", "min": f"at most {high}, ideally {low}"}
        return words.get(row["goal"], f"{low} to {high}, ideally {target}") if row["goal"] else ""

    def desirability(row: Row) -> str:
        value = row["estimate" if row["term"] == DESIRABILITY else "desirability"]
        return f"{value:.3f}" if np.isfinite(value) else ""

    def chance(row: Row) -> str:
        if np.isfinite(row["chance"]):
            return chance_in_words(row["chance"])
        return "–" * bool(row["goal"] or row["term"] == DESIRABILITY)

    names = list(dict.fromkeys(name for row in rows for name in row["levels"]))
    return [
        *label_columns([dict.fromkeys(names, "") | row["levels"] for row in rows], names, ditto=True),
        text_column("Term", ["All goals" if row["term"] == DESIRABILITY else row["term"] for row in rows]),
        *(Column(key.capitalize(), [figure(row, key) for row in rows]) for key in _FIGURES),
        text_column("Goal", list(map(goal, rows))),
        Column("Desirability", list(map(desirability, rows))),
        Column("Chance", list(map(chance, rows))),
    ]
