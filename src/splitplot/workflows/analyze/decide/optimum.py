"""The best setting of each surface, with the response there."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.notes import empty_cells
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.specifications.values import Settings
from splitplot.workflows.analyze.analysis import Analysis
from splitplot.workflows.analyze.decide.aim import Aim
from splitplot.workflows.analyze.decide.search import Best, Merit, best_of, nearest_to
from splitplot.workflows.analyze.decide.surface import (
    MOST_SURFACES,
    FittedSurface,
    held_numbers,
    interacting,
    surfaces_of,
)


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

    @cached_property
    def figures(self) -> Floats:
        """[estimate, lower or upper, term]: the numbers, the response, and any profit."""
        surface, best, prices = self.surface, self.best, self.aim.prices
        settings, there = surface.region.own(np.vstack([best.setting, best.limits])), surface.band(best.setting[None])
        inputs = (*zip(surface.columns, settings[0], strict=True), *surface.held.items())
        cost = sum(prices.get(name, 0) * value for name, value in inputs)
        profit = [there * prices[surface.analysis.scale.response.column] - cost] if prices else []
        return np.column_stack([settings, there, *profit])

    @property
    def is_flat(self) -> bool:
        return self.surface.changes_p >= 1 - self.surface.analysis.level

    @property
    def is_untested(self) -> bool:
        return bool(np.isnan(self.surface.changes_p))

    def status(self, at: int) -> str:
        """Of one number."""
        best = self.best
        if self.is_flat or best.shape in ("missed", "several"):
            return "flat" if self.is_flat else best.shape
        if best.at_edge[at]:
            return "saddle" if best.shape == "saddle" else "edge"
        if any(abs(rival[at] - best.setting[at]) > 0.02 for rival in best.rivals):
            return "rival"
        if np.isnan(best.limits[:, at]).any():
            return "untested"
        return "open" if np.isinf(best.limits[:, at]).any() else "inside"


def optima_of(analysis: Analysis, goal: object, price: Settings, responses: Collection[str] = ()) -> list[Optimum]:
    aim, factors = Aim.of(analysis, goal, price, responses), interacting(analysis)
    held = held_numbers(analysis, aim.prices)
    if len(analysis.design.treatments.grid.combinations(factors)) * len(held) > MOST_SURFACES:
        raise SplitplotError(
            f"An optimum is found for up to {MOST_SURFACES} levels of {listing([*factors, *held[0]])}. Choose some "
            f"with {flag('where')}, or leave out their interaction with the numbers."
        )
    surfaces = [surface for each in held for surface in surfaces_of(analysis, each)]
    for surface in (surface for surface in surfaces if not surface.is_estimable):
        raise SplitplotError(
            f"These data cannot estimate the whole surface{surface.whose}, so it has no optimum. {_cure(analysis)}"
        )
    return [Optimum.of(surface, aim) for surface in surfaces]


def _cure(analysis: Analysis) -> str:
    if any(note.code == "separation" for note in analysis.model.notes()):
        return f"Some treatments are all at one end of the scale, such as all zeros: drop them with {flag('where')}."
    if cells := empty_cells(analysis.design):
        return (
            f"There are no data for {listing(cells, most=3)}. Leave the interaction of those factors out of the "
            "formula, or move it into Error()."
        )
    return "A square needs three settings of its number. Leave out the terms that the notes call aliased."
