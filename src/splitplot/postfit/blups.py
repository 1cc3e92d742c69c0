"""Predictions for the units (BLUPs), and the fitted values that follow.

They come from the bounded fit, since a negative variance would reverse the units' ranks.
"""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.inference.response import Standardized
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.mixed.problem import Problem


@dataclass(frozen=True, eq=False)
class Predictions:
    design: Layout
    coefficients: Floats  # the overall mean included
    effects: list[Floats]  # of the units of each larger kind

    @classmethod
    def without_units(cls, design: Layout, response: Standardized) -> "Predictions":
        coefficients = design.treatments.fit(response.values)[0] * response.spread
        coefficients += response.centre * design.treatments.constant
        return cls(design, coefficients, [])

    @classmethod
    def of(cls, problem: Problem, theta: Floats) -> "Predictions":
        coefficients = problem.fitted(theta) + problem.response.centre * problem.design.treatments.constant
        return cls(problem.design, coefficients, problem.unit_effects(theta))

    @classmethod
    def of_counts(cls, fit: CountsFit) -> "Predictions":
        """On the link's scale. A unit whose rows were all set aside is predicted as typical."""
        units, slot = fit.design.units.larger, 0
        effects = [np.zeros(unit.groups.count) for unit in units]
        for at, term in enumerate(fit.terms.terms):
            if term.kind < len(units) and (term.z is None or (term.z[0] == 1).all()):  # of slopes, the intercept
                modes = fit.state.modes[fit.laplace.pattern.places[slot]]
                effects[term.kind][units[term.kind].groups.codes[fit.rows]] = (
                    fit.sigma[fit.terms.owners == at][0] * modes
                )
            slot += term.size
        return cls(fit.design, fit.basis @ fit.beta, effects)

    def treatment_part(self) -> Floats:
        return self.design.treatments.matrix.times(self.coefficients)

    def fitted(self) -> Floats:
        total = self.treatment_part()
        for unit, effects in zip(self.design.units.larger, self.effects, strict=True):
            total = total + effects[unit.groups.codes]
        return total
