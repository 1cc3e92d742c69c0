"""`--show curves`: the curves that suit the data, ranked by AIC, and how the best rate changes among them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from splitplot.design.layout import Layout
from splitplot.display.columns import Column, Row, df_column, number_column, text_column
from splitplot.display.progress import Progress
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.labelled import joined
from splitplot.models.choice import Choice, fit_model
from splitplot.models.curves.model import CurveModel
from splitplot.models.curves.offset import units_offset
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.aim import Aim
from splitplot.postfit.decide.answer import Answer, within
from splitplot.postfit.decide.courses import Courses
from splitplot.postfit.decide.lack_of_fit import LackOfFit
from splitplot.postfit.decide.optimum import Optimum
from splitplot.postfit.decide.other_curves import other_curves
from splitplot.postfit.decide.rates import rate_searches
from splitplot.postfit.decide.surface import TriedNumbers
from splitplot.specifications.values import Settings, pairs_of

_CLOSE = 4  # in AIC: within it a curve has real support (Burnham and Anderson, 2002)
_MOST_LEVELS = 6  # whose rates are printed
_IN_WORDS = {
    "above": "above those tried",
    "below": "below those tried",
    "between": "between two tried",
    "endless": "no finite best",
    "flat": "no clear effect",
    "missed": "not reached",
}


def curves_answer(analysis: Analysis, goal: object, price: Settings) -> Answer:
    column, designs = other_curves(analysis)
    numbers, rows, refused = TriedNumbers(analysis), list[dict[str, Any]](), []
    x, y = numbers.tried([column])[:, 0], analysis.sample.y
    is_asked = goal is not None or bool(pairs_of(price, "price", f"{column}=0.8"))
    if not is_asked:
        codes = np.unique(x, return_inverse=True)[1]
        goal = "min" if (np.bincount(codes, y) / np.bincount(codes)).argmax() < (codes.max() + 1) / 4 else "max"
    aim = Aim.of(numbers, goal, price)
    with Progress("Comparing", len(designs)) as progress:
        for at, (title, design) in enumerate(designs.items()):
            try:
                fitted = _by_ml(analysis, design)
            except SplitplotError as refusal:
                refused.append(f"Left out: {title}. {str(refusal).partition('. ')[0].rstrip('.')}.")
            else:
                rows.append(_row(fitted, column, aim) | {"curve": title, "given": not at})
            progress.advance()
    if not rows:
        raise SplitplotError(f"Curves cannot be compared for these data. {refused[0]}")
    rows.sort(key=lambda row: row["aic"])
    sought, span = aim.sought(column, analysis.scale.response.column), float(np.ptp(x))
    legend = (
        f"A lower AIC is better; it is by ML. After it comes the {sought} by each curve. Yours is marked *, and "
        "nothing is chosen for you: limits that follow a choice among curves are too narrow."
    )
    legend += f" Rates are shown for the first {_MOST_LEVELS} levels." * (len(rows[0]["optima"]) > _MOST_LEVELS)
    view = partial(_view, {each.formula.text: each.formula.treatment_text for each in designs.values()}, column, span)
    table = Table("Curves that suit these data", rows, view, [legend, *refused], _kind="curves")
    methods = f"Curves in {column} were compared by Akaike's criterion, from maximum likelihood."
    return Answer([("curves", table)], findings=_findings(rows, sought, span, is_asked=is_asked), methods=methods)


def _by_ml(analysis: Analysis, design: Layout) -> Analysis:
    response = analysis.curve.model.mean.response if analysis.curve else analysis.response
    assert response is not None
    model = fit_model(design, response, choice := Choice("ml"))
    if model.log_likelihood is None:
        raise SplitplotError("It leaves no residual.")
    if isinstance(model, CurveModel) and (offset := units_offset(model)) and offset.is_likely:
        raise SplitplotError(offset.message)
    return Analysis(replace(analysis.sample, design=design), response, model, None, analysis.level, {}, choice)


def _row(fitted: Analysis, column: str, aim: Aim) -> dict[str, Any]:
    optima = _on_curves(Courses(fitted, fitted.curve.model), aim) if fitted.curve else _on_surfaces(fitted, column, aim)
    return {
        "formula": fitted.design.formula.text,
        "parameters": fitted.model.parameter_count,
        "log_likelihood": fitted.model.log_likelihood,
        "aic": fitted.criteria["aic"],
        "optimum": optima[0]["estimate"] if len(optima) == 1 else None,
        "optima": optima,
    }


def _optimum(levels: dict[str, str], rate: float, status: str) -> dict[str, Any]:
    return {"levels": levels, "estimate": None if status in _IN_WORDS else float(rate), "status": status}


def _on_curves(courses: Courses, aim: Aim) -> list[dict[str, Any]]:
    rates = ((search.labels, search.rate(with_limits=False)) for search in rate_searches(courses, aim))
    return [_optimum(labels, courses.back(rate.estimate)[0], rate.status) for labels, rate in rates]


def _on_surfaces(fitted: Analysis, column: str, aim: Aim) -> list[dict[str, Any]]:
    """As on a named curve, the best at an end of the range is not reached, unless that end is none at all."""
    numbers, optima = TriedNumbers(fitted), []
    held = {name: float(np.nanmean(numbers.tried([name]))) for name in numbers.columns if name != column}
    for surface in (each for each in numbers.surfaces(held) if each.is_estimable):
        optimum = Optimum.of(surface, aim, LackOfFit())
        rate, status = surface.region.decoded(optimum.best.setting)[0], optimum.status(0)
        if status in ("edge", "saddle"):
            status = "above" if optimum.best.setting[0] > 0 else "below" if rate else "edge"
        optima.append(_optimum(surface.labels, rate, status if status in (*_IN_WORDS, "edge") else "inside"))
    return optima


def _by_level(rows: Sequence[Row]) -> dict[str, list[Row | None]]:
    """For each of the first few levels, its optimum under each curve."""
    levels = max((row["optima"] for row in rows), key=len)[:_MOST_LEVELS]
    return {
        joined(", ", level["levels"].values()): [
            next((each for each in row["optima"] if each["levels"].items() <= level["levels"].items()), None)
            for row in rows
        ]
        for level in levels
    }


def _findings(rows: Sequence[Row], sought: str, span: float, *, is_asked: bool) -> list[str]:
    """A rate that nobody asked for is told only if the best curve has one. Growth has none."""
    best, close = rows[0], [row for row in rows if row["aic"] <= rows[0]["aic"] + _CLOSE]
    text = f"Of the {len(rows)} curves that were compared, {best['curve']} fitted best"
    for row in (row for row in rows[1:] if row["given"]):
        text += f", by {row['aic'] - best['aic']:.1f} in AIC over {row['curve']}"
    others = len(close) - 1
    rest = counted(others, "other") if others else "No other"
    findings = [f"{text}. {rest} fitted about as well, with an AIC within {_CLOSE} of it."]
    compared = [row for row in rows if row["aic"] <= best["aic"] + _CLOSE or row["given"]]
    for level, optima in _by_level(compared).items():
        if not is_asked and (optima[0] is None or optima[0]["estimate"] is None):
            continue
        pairs = [(each, row) for each, row in zip(optima, compared, strict=True) if each]
        placed = [(each["estimate"], row) for each, row in pairs if each["estimate"] is not None]
        alike = sorted((pair for pair in placed if pair[1] in close), key=lambda pair: pair[0])
        told = [f"{within(rate, span / 20)} by {row['curve']}" for rate, row in alike[:: max(len(alike) - 1, 1)]]
        parts = [f"runs from {' to '.join(told)}" if len(told) > 1 else f"is {told[0]}"] if told else []
        if len(alike) > 1 and alike[0][0] == alike[-1][0]:
            parts = [f"is {within(alike[0][0], span / 20)} by {len(alike)} of them"]
        if lacking := [row["curve"] for each, row in pairs if each["estimate"] is None and row in close]:
            parts.append(f"is given no value by {listing(lacking, 'or')}")
        if parts:
            lead = f"{'Among those, the' if others else 'The'} {sought}" + f" for {level}" * bool(level)
            yours = (f" By {row['curve']} it is {within(x, span / 20)}." for x, row in placed if row not in close)
            findings.append(f"{lead} {', and '.join(parts)}.{next(yours, '')}")
    return findings


def _view(names: dict[str, str], column: str, span: float, rows: Sequence[Row]) -> list[Column]:
    def cell(optimum: Row | None) -> str:
        if optimum is None:
            return "–"
        return _IN_WORDS.get(optimum["status"]) or within(optimum["estimate"], span / 20)

    return [
        replace(
            text_column("Curve", [names[row["formula"]] + " *" * row["given"] for row in rows]),
            in_words=[f"{row['curve']}{' *' * row['given']}" for row in rows],
        ),
        df_column(rows, "parameters", "Parameters"),
        number_column("AIC", rows, "aic", "{:.1f}".format),
        *(Column(level or f"Best {column}", list(map(cell, optima))) for level, optima in _by_level(rows).items()),
    ]
