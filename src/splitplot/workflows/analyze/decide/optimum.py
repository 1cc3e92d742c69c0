"""`--optimum` and `--price`: the best setting, with what must be said of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.caller import flag, flags
from splitplot.display.columns import Column, Row, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import did_you_mean, listing
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.views import label_columns
from splitplot.specifications.values import Settings, pairs_of
from splitplot.workflows.analyze.analysis import Analysis
from splitplot.workflows.analyze.decide.answer import Answer
from splitplot.workflows.analyze.decide.search import Best, Merit, best_of, nearest_to
from splitplot.workflows.analyze.decide.surface import (
    MOST_SURFACES,
    FittedSurface,
    interacting,
    number_columns,
    surfaces_of,
)

_PROFIT = "(profit)"
_REMARKS = {
    "flat": "no effect is established",
    "edge": "at the edge of what was tried",
    "saddle": "at the edge of a saddle",
    "open": "poorly known",
    "several": "one of several",
    "missed": "the target is not reached",
    "inside": "",
}


@dataclass(frozen=True)
class Aim:
    goal: str | float  # max, min, or a target
    prices: Mapping[str, float]

    @classmethod
    def of(cls, analysis: Analysis, goal: object, price: Settings) -> Self:
        columns, response = number_columns(analysis), analysis.design.formula.response.column
        if not columns:
            raise SplitplotError(
                f"{flag('optimum')} needs a number in the formula, with a curve: y ~ num(dose) + num(dose)^2. For the "
                f"best level of a factor, use {flag('means')} with {flag('compare')}."
            )
        prices = {}
        for name, value in pairs_of(price, "price", f"{columns[0]}=0.8"):
            if not (known := [own for own in (response, *columns) if own.casefold() == name.strip("`").casefold()]):
                raise SplitplotError(f"{name} can have no price. {did_you_mean(name, [response, *columns], 'choices')}")
            prices[known[0]] = _number(value, f"The price of {name} is a number, not {value!r}.")
        goal = "max" if goal is None else str(goal).strip().lower()
        if prices and not (goal == "max" and prices.get(response, 0) > 0 and len(prices) > 1):
            raise SplitplotError(
                "What pays best needs a price above 0 for the response, a price for an input, and the greatest "
                f"profit: {flags(optimum='max', price=[response + '=200', columns[0] + '=0.8'])}."
            )
        refusal = f"{flag('optimum')} is max, min or a target value of {response}, not {goal!r}."
        return cls(goal if goal in ("max", "min") else _number(goal, refusal), prices)


def _number(value: object, refusal: str) -> float:
    try:
        if math.isfinite(found := float(str(value))):
            return found
    except ValueError:
        pass
    raise SplitplotError(refusal)


def held_numbers(analysis: Analysis) -> dict[str, float]:
    """Those given one value by `at`, unless that would leave none to choose."""
    columns = number_columns(analysis)
    held = {name: float(values[0]) for name, values in analysis.at.items() if len(values) == 1 and name in columns}
    return held if len(held) < len(columns) else {}


@dataclass(frozen=True, eq=False)
class Optimum:
    surface: FittedSurface
    aim: Aim
    best: Best

    @classmethod
    def of(cls, surface: FittedSurface, aim: Aim) -> Self:
        level, response = surface.analysis.level, surface.analysis.design.formula.response.column
        if not isinstance(aim.goal, str):
            return cls(surface, aim, nearest_to(surface, aim.goal, level))
        costs = (
            np.array([aim.prices.get(n, 0.0) for n in surface.columns]) / aim.prices[response] if aim.prices else None
        )
        return cls(surface, aim, best_of(Merit(surface, 1.0 if aim.goal == "max" else -1.0, costs), level))

    @property
    def _response(self) -> str:
        scale = self.surface.analysis.scale
        name = scale.response.column
        return f"{scale.back_name.lower()} of {name}" if scale.is_link else name

    @cached_property
    def _figures(self) -> Floats:
        """[estimate, lower or upper, term]: the numbers, the response, and any profit."""
        surface, best, analysis = self.surface, self.best, self.surface.analysis
        settings = surface.region.own(np.vstack([best.setting, best.limits]))
        estimate, se, df = surface.summary(surface.weights(best.setting[None]))[:, 0]
        there = surface.back(estimate + np.array([0, -se, se]) * np.array([0, *[t_critical(analysis.level, df)] * 2]))
        there[0] = surface.back(np.array([estimate]))[0]
        cost = sum(
            self.aim.prices.get(n, 0) * v
            for n, v in (*zip(surface.columns, settings[0], strict=True), *surface.held.items())
        )
        profit = [there * self.aim.prices[analysis.design.formula.response.column] - cost] if self.aim.prices else []
        return np.column_stack([settings, there, *profit])

    @cached_property
    def _is_flat(self) -> bool:
        return self.surface.changes_p >= 1 - self.surface.analysis.level

    def _status(self, at: int) -> str:
        best = self.best
        if self._is_flat or best.shape in ("missed", "several"):
            return "flat" if self._is_flat else best.shape
        if best.at_edge[at]:
            return "saddle" if best.shape == "saddle" else "edge"
        return "open" if np.isinf(best.limits[:, at]).any() else "inside"

    def rows(self) -> list[Row]:
        surface = self.surface
        terms = [*surface.columns, surface.analysis.design.formula.response.column, *[_PROFIT] * bool(self.aim.prices)]
        statuses = [self._status(at) for at in range(len(surface.columns))]
        return [
            {
                "term": term,
                "levels": surface.labels,
                "estimate": estimate,
                "lower": lower,
                "upper": upper,
                "status": status,
            }
            for term, (estimate, lower, upper), status in zip(
                terms, self._figures.T.tolist(), [*statuses, None, None], strict=False
            )
        ]

    def _setting(self, coded: Floats, *, limits: bool = False) -> str:
        parts = []
        for at, (name, value) in enumerate(zip(self.surface.columns, self.surface.region.own(coded), strict=True)):
            low, high = self._figures[1:, at]
            known = limits and np.isfinite([low, high]).all()
            parts.append(
                f"{name} {digits.plain(value, 4)}"
                + f" ({digits.plain(low, 4)} to {digits.plain(high, 4)})" * bool(known)
            )
        return listing(parts)

    @property
    def _most(self) -> str:
        if not isinstance(self.aim.goal, str):
            return f"nearest to {digits.plain(self.aim.goal, 6)}"
        return "greatest" if self.aim.goal == "max" else "least"

    def cautions(self) -> list[tuple[str, str]]:
        """Each with its note's code."""
        surface, best, found = self.surface, self.best, []
        what, numbers = "profit" if self.aim.prices else f"fitted {self._response}", listing(surface.columns)
        if self._is_flat:
            return [
                (
                    "flat-surface",
                    f"The data do not establish that {self._response} changes with {numbers}{surface.whose} "
                    f"({digits.p_phrase(surface.changes_p)}), so the best setting may be chance alone.",
                )
            ]
        if best.shape == "missed":
            nearest = digits.plain(self._figures[0, len(surface.columns)], 4)
            text = f"No setting that was tried reaches {digits.plain(float(self.aim.goal), 6)}{surface.whose}."
            return [("target-missed", f"{text} The nearest {what} is {nearest}, at {self._setting(best.setting)}.")]
        if best.shape == "several":
            also = f"{listing(map(self._setting, best.others))} reaches it too"
            rest = (
                also if len(best.others) else "a whole contour of settings does, of which this is the most surely known"
            )
            found.append(("several-settings", f"More than one setting reaches the target{surface.whose}: {rest}."))
        if best.at_edge.any():
            found.append(("saddle" if best.shape == "saddle" else "optimum-at-edge", self._at_edge(what)))
        elif is_open := [n for n, own in zip(surface.columns, best.limits.T, strict=True) if np.isinf(own).any()]:
            sides = np.asarray(np.isinf(best.limits).any(axis=1))
            side = "on either side" if sides.all() else "below" if sides[0] else "above"
            text = (
                f"The data set no limit {side} to the best {listing(is_open)}{surface.whose}, since the curve's shape "
                "is"
            )
            found.append(("open-limits", f"{text} poorly known. More runs, or a wider range, would fix it better."))
        elif beyond := [n for n, own in zip(surface.columns, best.limits.T, strict=True) if (np.abs(own) > 1).any()]:
            text = f"The limits of the best {listing(beyond)}{surface.whose} run past what was tried"
            found.append(("extrapolation", f"{text}, where they rest on the model's shape alone."))
        return found

    def _at_edge(self, what: str) -> str:
        surface, best = self.surface, self.best
        edge = [name for name, own in zip(surface.columns, best.at_edge, strict=True) if own]
        kind, other = ("peak", "lowest point") if self.aim.goal == "max" else ("lowest point", "peak")
        why = {
            "saddle": f"The surface is a saddle: it rises one way and falls another, and has no {kind}.",
            "trough": f"It curves the other way, so its turning point is a {other}, and is no optimum.",
            "slope": f"It has no {kind}: the model keeps it improving up to there.",
            "peak": f"Its {kind} lies outside, where nothing was tried, and is not to be relied on.",
        }[best.shape]
        if len(best.others):
            why = f"The model's {kind} lies outside, at {self._setting(best.others[0])}, and is not to be relied on."
        hold = f" If {edge[-1]} is not yours to set, hold it: {flag('at', edge[-1] + '=VALUE')}." * (
            len(surface.columns) > 1
        )
        return (
            f"The {what}{surface.whose} is {self._most} at the edge of what was tried, in {listing(edge)}. {why} A "
            f"better setting may lie beyond, which only more runs can show.{hold}"
        )

    def finding(self) -> str:
        surface, (estimate, low, high) = self.surface, self._figures[:, len(self.surface.columns)]
        cautions, level = self.cautions(), digits.percent(surface.analysis.level)
        if self._is_flat or self.best.shape == "missed":
            return cautions[0][1]
        subject = "Profit is greatest" if self.aim.prices else f"The fitted {self._response} is {self._most}"
        subject = f"Within what was tried, {subject[0].lower()}{subject[1:]}" if self.best.at_edge.any() else subject
        there = f"{self._response} is {digits.plain(estimate, 4)}"
        there += f" ({digits.plain(low, 4)} to {digits.plain(high, 4)}). The limits are {level}" * bool(
            np.isfinite(low)
        )
        sentence = f"{subject}{surface.whose} at {self._setting(self.best.setting, limits=True)}, where {there}."
        return " ".join([sentence, *(text for _, text in cautions)])


def optima_of(analysis: Analysis, goal: object, price: Settings) -> list[Optimum]:
    aim, factors = Aim.of(analysis, goal, price), interacting(analysis)
    if len(analysis.design.treatments.grid.combinations(factors)) > MOST_SURFACES:
        raise SplitplotError(
            f"An optimum is found for up to {MOST_SURFACES} levels of {listing(factors)}. Choose some with "
            f"{flag('where')}, or leave out their interaction with the numbers."
        )
    surfaces = surfaces_of(analysis, held_numbers(analysis))
    for surface in surfaces:
        if np.isnan(
            surface.summary(surface.weights(surface.region.spread[[0, -1, len(surface.region.spread) // 3]]))[0]
        ).any():
            raise SplitplotError(
                f"These data cannot estimate the whole surface{surface.whose}, so it has no optimum. A square needs "
                "three settings of its number. Leave out the terms that the notes call aliased."
            )
    return [Optimum.of(surface, aim) for surface in surfaces]


def optimum_answer(optima: Sequence[Optimum]) -> Answer:
    first, analysis = optima[0], optima[0].surface.analysis
    aim, level, response = first.aim, digits.percent(analysis.level), analysis.design.formula.response.column
    title = f"The setting with the {'greatest' if aim.goal == 'max' else 'least'} {response}"
    if aim.prices or not isinstance(aim.goal, str):
        title = "The setting that pays best" if aim.prices else f"The setting that gives {response} = {aim.goal:g}"
    footnotes = [
        f"Lower and Upper are {level} limits: Fieller's for a setting, and for {response} those of its mean at that "
        "setting. Only settings among those tried are considered."
    ]
    if first.surface.basis:
        footnotes[0] += f" {response} is {first.surface.basis}."
    if aim.prices:
        prices = listing(f"{name} {digits.plain(value, 6)}" for name, value in aim.prices.items())
        footnotes.append(
            f"Profit is the worth of {response} less the inputs' cost, at these prices for one unit: {prices}."
        )
    if analysis.scale.is_transformed:
        footnotes.append(
            f"{response} is turned back from the scale of {analysis.scale.name}, so it is a typical value."
        )
    table = Table(title, [row for each in optima for row in each.rows()], _view, footnotes)
    notes = [Note(code, text) for each in optima for code, text in each.cautions()]
    methods = (
        "The best setting was sought within the convex hull of the settings tried, and its limits invert the test of "
        "the fitted surface there (Fieller's method)."
    )
    return Answer([("optimum", table)], notes, [each.finding() for each in optima], methods)


def _view(rows: Sequence[Row]) -> list[Column]:
    def cells(key: str) -> list[str]:
        return ["no limit" if np.isinf(r[key]) else "–" if np.isnan(r[key]) else digits.plain(r[key], 4) for r in rows]

    remarks = [_REMARKS.get(row["status"], "") for row in rows]
    return [
        *label_columns([row["levels"] for row in rows], list(rows[0]["levels"]), ditto=True),
        text_column("Term", [row["term"] for row in rows]),
        *(
            Column(heading, cells(key))
            for heading, key in (("Estimate", "estimate"), ("Lower", "lower"), ("Upper", "upper"))
        ),
        *([text_column("Caution", remarks)] if any(remarks) else []),
    ]
