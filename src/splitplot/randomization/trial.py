"""One outcome on one assignment: its estimates under any adjustment, and their means and contrasts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.design.assignment import Assignment
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.display.words import listing
from splitplot.inference.contrasts import contrast_table
from splitplot.inference.estimates import Estimates
from splitplot.inference.margins import Axis, Margin
from splitplot.inference.response import Standardized
from splitplot.inference.scale import Scale
from splitplot.randomization.covariates import Covariates
from splitplot.randomization.factorial import Factorial
from splitplot.randomization.neyman import Method, Moments, moments
from splitplot.randomization.places import Plots

with deferred():
    from splitplot.randomization.rerandomization import Restriction


class Contrast(NamedTuple):
    """Weights on the estimates, and what names them in a table. For Liu et al. these are the rows of C."""

    kind: str
    term: str
    label: str
    levels: dict[str, str]  # of the slice or the subgroup
    weights: Floats


@dataclass(frozen=True, eq=False)
class Trial:
    assignment: Assignment
    factorial: Factorial
    response: Standardized
    success: str | None  # the value that counts as 1, if the outcome has two
    covariates: Covariates
    method: Method
    level: float
    in_order: frozenset[str]  # the factors that were not randomized
    restrictions: Mapping[str, Restriction] = field(default_factory=dict)  # by factor, from a roster's book
    _moments: dict[str, Moments] = field(default_factory=dict, init=False, repr=False)

    @property
    def formula(self) -> Formula:
        return self.assignment.design.formula

    @cached_property
    def scale(self) -> Scale:
        response = self.response
        return Scale(self.formula.response).with_values(response.centre + response.spread * response.values)

    @property
    def subject(self) -> str:
        name = self.formula.response.name
        return name if self.success is None else f"the proportion with {name} = {self.success}"

    @property
    def is_adjusted(self) -> bool:
        return self.method.adjustment != "none"

    @cached_property
    def _origin(self) -> float:
        """Horvitz and Thompson's estimator depends on the outcome's origin, so that stays in its values."""
        return 0.0 if self.method.estimator != "hajek" and not self.assignment.is_even else self.response.centre

    @cached_property
    def y(self) -> Floats:
        """Of about unit spread."""
        return self.response.values + (self.response.centre - self._origin) / self.response.spread

    def moments(self, adjustment: str | None = None) -> Moments:
        name = adjustment or self.method.adjustment
        if name not in self._moments:
            plots = Plots.of(self.assignment, self.y, self.covariates)
            self._moments[name] = moments(self.assignment, plots, replace(self.method, adjustment=name))
        return self._moments[name]

    def estimates(self, adjustment: str | None = None) -> Estimates:
        """The means of all treatment combinations."""
        estimated, unit = self.moments(adjustment), self.response.spread
        rule = estimated.rule(unit, self.response.noise, large_sample=self.method.large_sample)
        return Estimates(unit * estimated.means, rule, origin=self._origin, of_origin=np.ones(self.factorial.count))

    def margin(self, term: str, slicing: tuple[str, ...], compared: tuple[str, ...], level: float) -> Margin:
        names, factorial, factors = slicing + compared, self.factorial, self.assignment.design.factors
        axes = tuple(replace(Axis.of(factors[name]), baseline=factorial.baselines.get(name)) for name in names)
        levels = np.indices([len(axis.labels) for axis in axes]).reshape(len(axes), -1).T
        over = [name for name in factorial.levels if name not in names]
        basis = [f"averaged equally over {listing(over)}"] if over else []
        basis += ["adjusted for the covariates"] if self.is_adjusted else []
        basis += [] if self.success is None else [self.subject]
        means, split = self.estimates().mapped(factorial.means(names)), len(slicing)
        return Margin(term, axes[:split], axes[split:], levels, means, self.scale, level, listing(basis))

    def contrasts(self, margin: Margin, label: str, weights: Mapping[str, float]) -> list[Contrast]:
        """One for each slice of the margin."""
        slices = [row["levels"] for row in contrast_table(margin, {label: weights})]  # it refuses wrong weights
        cells = [":".join(cell) for cell in product(*(axis.labels for axis in margin.compared))]
        on_cells = np.zeros(len(cells))
        for key, weight in weights.items():
            on_cells[margin.compared[0].position(key) if len(margin.compared) == 1 else cells.index(key)] = weight
        means = self.factorial.means([axis.name for axis in margin.slicing + margin.compared])
        rows = on_cells @ means.reshape(len(slices), len(cells), -1)
        return [Contrast("contrast", margin.term, label, levels, row) for levels, row in zip(slices, rows, strict=True)]

    def permuted(self, term: Term) -> list[str]:
        """The term's randomized factors on the smallest units, if any: permuting them tests the term."""
        for stage in reversed(self.assignment.stages):
            if randomized := [name for name in term.factors if name in stage.factors and name not in self.in_order]:
                return randomized
        return []
