"""One outcome on one assignment: its estimates under any adjustment, and its randomization tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.assignment import AssignedStage
from splitplot.inference.estimates import Estimates
from splitplot.inference.response import Standardized
from splitplot.randomization.covariates import Covariates
from splitplot.randomization.factorial import Factorial
from splitplot.randomization.fisher import Fisher, FisherTest
from splitplot.randomization.neyman import Method, Moments, moments
from splitplot.randomization.places import Places
from splitplot.randomization.rerandomization import Restriction


@dataclass(frozen=True, eq=False)
class Trial:
    layout: Places
    factorial: Factorial
    response: Standardized
    covariates: Covariates
    recipe: Method
    in_order: frozenset[str]  # the factors that were not randomized
    restrictions: Mapping[str, Restriction] = field(default_factory=dict)  # by factor, from a roster's book
    _moments: dict[str, Moments] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def _origin(self) -> float:
        """Horvitz and Thompson's estimator depends on the outcome's origin, so that stays in its values."""
        return 0.0 if self.recipe.estimator != "hajek" and not self.layout.is_even else self.response.centre

    @cached_property
    def _y(self) -> Floats:
        return self.response.values + (self.response.centre - self._origin) / self.response.spread

    def moments(self, adjustment: str | None = None) -> Moments:
        name = adjustment or self.recipe.adjustment
        if name not in self._moments:
            plots = self.layout.plots(self._y, self.covariates.between, self.covariates.within)
            self._moments[name] = moments(self.layout, plots, replace(self.recipe, adjustment=name))
        return self._moments[name]

    def estimates(self, adjustment: str | None = None) -> Estimates:
        """The means of all treatment combinations."""
        estimated, unit = self.moments(adjustment), self.response.spread
        rule = estimated.rule(unit, self.response.noise, large_sample=self.recipe.large_sample)
        return Estimates(unit * estimated.means, rule, origin=self._origin, of_origin=np.ones(self.factorial.count))

    def permuted(self, names: Sequence[str]) -> tuple[AssignedStage, list[str]] | None:
        """The term's randomized factors on the smallest units: permuting them tests the term."""
        for stage in reversed(self.layout.assignment.stages):
            if randomized := [name for name in names if name in stage.factors and name not in self.in_order]:
                return stage, randomized
        return None

    def fisher(self, names: Sequence[str], level: float, draws: int | None, seed: int) -> FisherTest | None:
        if (chosen := self.permuted(names)) is None:
            return None
        tester = self._tester(draws, seed)
        # An outcome with two values cannot have a constant effect.
        is_invertible = len(names) == 1 and self.factorial.is_single(names) and len(np.unique(self._y)) > 2
        outcome = tester.test(*chosen, self.factorial.orthonormal(names), level if is_invertible else None)
        unit = self.response.spread * (-1 if self.factorial.baselines.get(names[0]) else 1)
        limits = (unit * outcome.lower, unit * outcome.upper)
        return outcome._replace(lower=min(limits), upper=max(limits))

    def fisher_statistics(self, names: Sequence[str], draws: int | None, seed: int) -> Floats:
        """Of each assignment, the observed one first, for a term that can be permuted."""
        chosen = self.permuted(names)
        assert chosen is not None
        return self._tester(draws, seed).curves(*chosen, self.factorial.orthonormal(names), inverting=False)[0][0]

    def _tester(self, draws: int | None, seed: int) -> Fisher:
        covariates = self.covariates
        if self.recipe.adjustment == "none":
            covariates = replace(covariates, between=covariates.between[:0], within=covariates.within[:0])
        return Fisher(self.layout, self._y, covariates, self.recipe, draws, seed, self.restrictions)
