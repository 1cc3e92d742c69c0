"""One best setting for several responses, on each surface of one set of rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.display.caller import advice, flag
from splitplot.display.cures import TO_MODEL, TO_RESPONSE
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.acceptance import chances_at, correlation_of
from splitplot.postfit.decide.aim import Aim
from splitplot.postfit.decide.desirability import Desirability
from splitplot.postfit.decide.goals import WITHOUT_GOALS, ResponseGoal
from splitplot.postfit.decide.lack_of_fit import MISFIT, lack_of_fit_if_any
from splitplot.postfit.decide.optimum import Optimum, searched_surfaces
from splitplot.postfit.decide.region import EDGE
from splitplot.postfit.decide.search import Best
from splitplot.postfit.decide.surface import FittedSurface, TriedNumbers


@dataclass(frozen=True, eq=False)
class _SharedNumbers(TriedNumbers):
    """Only the settings at which the `others` were measured too, so that no response is extrapolated."""

    others: Sequence[Analysis]

    @cached_property
    def is_shared(self) -> Bools:
        sample, names = self.analysis.sample, TriedNumbers(self.analysis)
        columns = [sample.data.numbers(name) for name in names.columns if name not in names.covariates]
        columns += [sample.factors[name].codes.astype(float) for name in names.interacting]
        settings = np.unique(np.nan_to_num(np.column_stack(columns)), axis=0, return_inverse=True)[1].ravel()
        return np.asarray(np.all([np.isin(settings[sample.used], settings[o.sample.used]) for o in self.others], 0))

    def tried(self, columns: list[str]) -> Floats:
        return np.where(self.is_shared[:, None], super().tried(columns), np.nan)


def surface_for(analysis: Analysis, surface: FittedSurface) -> FittedSurface | None:
    """Another response over the same settings, if its data can give that."""
    mine, theirs = surface.analysis.design.factors, analysis.design.factors
    labels = {name: mine[name].levels[code] for name, code in surface.cell.items()}
    if not all(label in theirs[name].levels for name, label in labels.items()):
        return None
    other = replace(surface, analysis=analysis, cell={n: theirs[n].levels.index(label) for n, label in labels.items()})
    return other if other.is_estimable else None


@dataclass(frozen=True, eq=False)
class SharedOptimum:
    """On one surface."""

    desirability: Desirability
    chances: Floats  # for each goal, and then for all

    @property
    def surface(self) -> FittedSurface:
        return self.desirability.surfaces[0]

    @property
    def setting(self) -> Floats:
        return np.asarray(self.desirability.best[0])

    @cached_property
    def value(self) -> float:
        return float(self.desirability(self.setting[None])[0])

    @cached_property
    def conflict(self) -> Desirability:
        return self.desirability.conflict()

    @property
    def at_edge(self) -> Bools:
        region = self.surface.region
        return np.asarray((np.abs(region.faces[region.room(self.setting) < EDGE, :-1]) > 1e-8).any(axis=0))

    @cached_property
    def is_flat(self) -> bool:
        return all(each.changes_p >= 1 - each.analysis.level for each in self.desirability.surfaces)

    def status(self, at: int) -> str:
        """Of one number."""
        if not self.value or self.is_flat:
            return "flat" if self.value else "conflict"
        if (np.abs(self.desirability.best[:, at] - self.setting[at]) > 0.02).any():
            return "several"
        return "edge" if self.at_edge[at] else "inside"


@dataclass(frozen=True, eq=False)
class Compromise:
    goals: Sequence[ResponseGoal]
    analyses: Sequence[Analysis]  # one for each goal
    by: Mapping[str, str]  # the levels that chose its rows
    optima: Sequence[SharedOptimum]
    misfits: Sequence[float]  # the p of each analysis's lack of fit
    correlation: Floats
    is_narrowed: bool  # some setting has only some of the responses

    @classmethod
    def of(cls, goals: Sequence[ResponseGoal], analyses: Sequence[Analysis], by: Mapping[str, str]) -> Self:
        _check(analyses[0])
        goals = [goal.among(each.scale.back(each.sample.y)) for goal, each in zip(goals, analyses, strict=True)]
        # Lost rows can leave a number with no term in some of the fits.
        leader = max(analyses, key=lambda each: len(TriedNumbers(each).columns))
        numbers = _SharedNumbers(leader, analyses)
        if len(np.unique(numbers.complete(numbers.columns), axis=0)) < 2:
            names = listing(goal.response.column for goal in goals)
            raise SplitplotError(f"Fewer than two settings have values of all of {names}. Give fewer of them a goal.")
        misfits, correlation = [lack_of_fit_if_any(each).p for each in analyses], correlation_of(analyses)
        is_withheld = np.array([*misfits, np.fmin.reduce(misfits)]) < MISFIT
        optima = []
        for surface in searched_surfaces(numbers):
            desirability = Desirability(goals, [_required_surface(each, surface) for each in analyses])
            chances = chances_at(desirability, desirability.best[0], correlation)
            optima.append(SharedOptimum(desirability, np.where(is_withheld, np.nan, chances)))
        is_narrowed = not all(_SharedNumbers(each, analyses).is_shared.all() for each in analyses)
        return cls(goals, analyses, by, optima, misfits, correlation, is_narrowed)

    def optima_for(self, analysis: Analysis) -> list[Optimum]:
        """The shared settings on one response's surfaces, to be drawn. They have no limits."""
        optima, lack_of_fit = [], lack_of_fit_if_any(analysis)
        for each in self.optima:
            if surface := surface_for(analysis, each.surface):
                none = np.full((2, len(each.setting)), np.nan)
                best = Best(each.setting, none, each.at_edge, "shared", none[:0])
                optima.append(Optimum(surface, Aim("max", {}), best, lack_of_fit))
        return optima


def _check(analysis: Analysis) -> None:
    if analysis.sample.counts:
        raise SplitplotError(
            "Goals for named responses need measurements, since no model here says how counts or scores vary together. "
            "Analyse them as measurements, transformed if need be, or find the best setting of each alone"
            + advice(f" with {flag('optimum', 'max')}.", ".", TO_RESPONSE, WITHOUT_GOALS)
        )
    if analysis.curve:
        raise SplitplotError(
            "Goals for named responses need a polynomial or a smooth curve, and not a named one. Fit one of those, or "
            "find the best setting of each response alone"
            + advice(f" with {flag('optimum', 'max')}.", ".", TO_MODEL, WITHOUT_GOALS)
        )
    Aim.of(TriedNumbers(analysis), "max", None)  # which refuses a model with no number


def _required_surface(analysis: Analysis, surface: FittedSurface) -> FittedSurface:
    if (other := surface_for(analysis, surface)) is None:
        raise SplitplotError(
            f"The rows that have {analysis.scale.response.column} cannot estimate its whole surface{surface.whose}. "
            "Leave out the terms that its notes call aliased, or give it no goal." + advice("", "", TO_MODEL)
        )
    return other
