"""The best setting of each surface, with the response there."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.design.notes import empty_cells
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.lack_of_fit import MISFIT, LackOfFit, lack_of_fit_if_any
from splitplot.postfit.decide.surface import FittedSurface, TriedNumbers
from splitplot.specifications.values import Settings

with deferred():
    from splitplot.postfit.decide.aim import Aim
    from splitplot.postfit.decide.search import Best, Merit, best_of, nearest_to

_MOST_SURFACES = 60


@dataclass(frozen=True, eq=False)
class Optimum:
    surface: FittedSurface
    aim: Aim
    best: Best
    lack_of_fit: LackOfFit

    @classmethod
    def of(cls, surface: FittedSurface, aim: Aim, lack_of_fit: LackOfFit) -> Self:
        level, response = surface.analysis.level, surface.analysis.design.formula.response.column
        if isinstance(aim.goal, str):
            prices = np.array([aim.prices.get(name, 0.0) for name in surface.columns])
            costs = prices / aim.prices[response] if aim.prices else None
            best = best_of(Merit(surface, 1.0 if aim.goal == "max" else -1.0, costs), level)
        else:
            best = nearest_to(surface, aim.goal, level)
        if lack_of_fit.p < MISFIT:
            best = best._replace(limits=np.full(best.limits.shape, np.nan), rivals=())
        return cls(surface, aim, best, lack_of_fit)

    @property
    def lacks_fit(self) -> bool:
        """Limits allow for chance alone, so a model that is shown to be wrong gets none."""
        return self.lack_of_fit.p < MISFIT

    def band(self, coded: Floats) -> Floats:
        """Rows of the fitted response and of its limits, unless those are withheld."""
        band = self.surface.band(coded)
        band[1:] = np.nan if self.lacks_fit else band[1:]
        return band

    @cached_property
    def figures(self) -> Floats:
        """[estimate, lower or upper, term]: the numbers, the response, and any profit."""
        surface, best, prices = self.surface, self.best, self.aim.prices
        settings, there = surface.region.decoded(np.vstack([best.setting, best.limits])), self.band(best.setting[None])
        inputs = (*zip(surface.columns, settings[0], strict=True), *surface.held.items())
        cost = sum(prices.get(name, 0) * value for name, value in inputs)
        profit = [there * prices[surface.analysis.scale.response.column] - cost] if prices else []
        return np.column_stack([settings, there, *profit])

    @property
    def is_flat(self) -> bool:
        return not self.lacks_fit and self.surface.changes_p >= 1 - self.surface.analysis.level

    def status(self, at: int) -> str:
        """Of one number."""
        best = self.best
        if self.lacks_fit:
            return "lack-of-fit"
        if self.is_flat or best.shape in ("missed", "several"):
            return "flat" if self.is_flat else best.shape
        if best.at_edge[at]:
            return "saddle" if best.shape == "saddle" else "edge"
        if any(abs(rival[at] - best.setting[at]) > 0.02 for rival in best.rivals):
            return "rival"
        if np.isnan(best.limits[:, at]).any():
            return "untested"
        return "open" if np.isinf(best.limits[:, at]).any() else "inside"


def optima_of(analysis: Analysis, goal: object, price: Settings) -> list[Optimum]:
    numbers = TriedNumbers(analysis)
    aim = Aim.of(numbers, goal, price)
    surfaces, lack_of_fit = searched_surfaces(numbers, aim.prices), lack_of_fit_if_any(analysis)
    return [Optimum.of(surface, aim, lack_of_fit) for surface in surfaces]


def searched_surfaces(numbers: TriedNumbers, free: Collection[str] = ()) -> list[FittedSurface]:
    """Each gets a best setting. The `free` numbers are never taken for covariates."""
    analysis, factors, held = numbers.analysis, numbers.interacting, numbers.held(free)
    if len(numbers.cells()) * len(held) > _MOST_SURFACES:
        raise SplitplotError(
            f"An optimum is found for up to {_MOST_SURFACES} levels of {listing([*factors, *held[0]])}. Choose some "
            f"with {flag('at')}, or leave out their interaction with the numbers."
        )
    surfaces = []
    for values in held:
        if not (choices := numbers.surfaces(values)):
            levels = (f"{name} at {listing(labels, 'or')}" for name, labels in analysis.held_levels.items())
            given = listing([*levels, *(f"{name} at {value:.6g}" for name, value in values.items())])
            why = f", since {numbers.ties.spelled(numbers.columns)}" if numbers.ties.is_tied.any() else ""
            raise SplitplotError(
                f"With {given}, no choice is left among the settings tried{why}. Give {flag('at')} less to hold, or "
                "other values."
            )
        surfaces += choices
    # A blank, which has only the dose zero, has no surface and needs none.
    surfaces = [each for each in surfaces if each.is_estimable or _has_a_choice(numbers, each)] or surfaces
    if lost := next((surface for surface in surfaces if not surface.is_estimable), None):
        raise SplitplotError(
            f"These data cannot estimate the whole surface{lost.whose}, so it has no optimum. {_cure(analysis)}"
        )
    return surfaces


def _has_a_choice(numbers: TriedNumbers, surface: FittedSurface) -> bool:
    return bool(np.ptp(numbers.tried(surface.columns)[surface.rows], axis=0).any())


def _cure(analysis: Analysis) -> str:
    if analysis.model.estimates.one_sided:
        return f"Some treatments are all at one end of the scale, such as all zeros: drop them with {flag('where')}."
    if cells := empty_cells(analysis.design):
        return (
            f"There are no data for {listing(cells, most=3)}. Leave the interaction of those factors out of the "
            "formula, or move it into Error()."
        )
    return "A square needs three settings of its number. Leave out the terms that the notes call aliased."
