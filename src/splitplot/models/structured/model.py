"""A fitted structured model, with its df by one rule."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.correlated import CorrelatedVariation
from splitplot.covariance.sources import Placed
from splitplot.design.layout import Layout
from splitplot.design.measured import measured_factor, measured_factors
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.inference.components import combination_intervals
from splitplot.inference.distributions.central import chi_square_p
from splitplot.inference.estimates import Estimates
from splitplot.models.containment import by_strata
from splitplot.models.mixed.ratio_tests import ratio_table
from splitplot.models.model import Components
from splitplot.models.structured.fit import StructuredFit
from splitplot.models.structured.notes import bound_notes, spacing_notes

_NOTHING = 1e-9  # of a covariance among units, whose Cholesky factor nears zero with no bound to stop it


class ParameterWeights(NamedTuple):
    covariance: Floats  # of the parameters
    fell_back: bool  # from the observed information to the expected


@dataclass(frozen=True, eq=False)
class Structured:
    fit: StructuredFit
    ddf: str
    account: str
    estimator = "gls"

    @property
    def design(self) -> Layout:
        return self.fit.design

    @property
    def method(self) -> str:
        return "reml" if self.fit.restricted else "ml"

    @property
    def log_likelihood(self) -> float:
        return self.fit.log_likelihood

    @property
    def parameter_count(self) -> int:
        return self.fit.parameter_count

    @cached_property
    def estimates(self) -> Estimates:
        fit, is_adjusted = self.fit, self.ddf == "kenward-roger"
        uncertainty = self._weights.covariance if is_adjusted else fit.summit.uncertainty * (self.ddf != "large-sample")
        unknowable = np.zeros((0, len(fit.theta)))
        found = fit.problem.about_mean(
            fit.solution.estimates(fit.problem.unit, uncertainty, unknowable, is_adjusted=is_adjusted)
        )
        if self.ddf != "strata":
            return found
        rule, unmeasured = by_strata(self.design, found.rule.covariance, has_known_rows=False)
        return replace(found, rule=rule, unmeasured=unmeasured)

    @cached_property
    def _weights(self) -> ParameterWeights:
        """Observed information where the rows have a structure, since it stays valid when subjects drop out."""
        found, kept = self.fit.summit.derivatives, self._in_play
        is_observed = self._is_observed
        scale = np.sqrt(found.expected.diagonal()[kept])
        for information in [found.observed] * is_observed + [found.expected]:
            values, vectors = np.linalg.eigh(information[np.ix_(kept, kept)] / scale / scale[:, None])
            if values[0] > 1e-10:
                break
        axes, covariance = vectors[:, values > 1e-10] / scale[:, None], np.zeros(found.expected.shape)
        covariance[np.ix_(kept, kept)] = axes / values[values > 1e-10] @ axes.T
        return ParameterWeights(covariance, is_observed and information is found.expected)

    @property
    def _is_observed(self) -> bool:
        return any(each.on_rows for each in self.design.formula.structures)

    @property
    def _in_play(self) -> Bools:
        """A correlation at its bound drops out, and so does a correlated part that vanished.

        A variance at zero drops out too if the rows have a structure, as in SAS: it would otherwise cost a test most
        of its df and add nothing to the fit. With structures on units alone it stays in, as in pbkrtest.
        """
        kept, theta = self.fit.summit.moving.copy(), self.fit.theta
        for variation, places in self.fit.sources:
            if not isinstance(variation, CorrelatedVariation):
                kept[places] |= not self._is_observed
                if self._is_observed and variation.factored and np.abs(theta[places]).max() < _NOTHING:
                    kept[places] = False
            elif (theta <= self.fit.sources.parameters.lower)[places[: variation.count]].all():
                kept[places] = False
        return kept

    @cached_property
    def plain(self) -> list[Placed]:
        """The sources that are one variance each."""
        structures = {each.name for each in self.design.formula.structures}
        return [source for source in self.fit.sources if source.variation.name not in structures]

    def components(self, level: float) -> Components:
        """Each variance is taken for a mean square with the df that its standard error implies."""
        places = [int(places[0]) for _, places in self.plain]
        theta, error = self.fit.reported[places], np.sqrt(self.fit.summit.uncertainty.diagonal()[places])
        limits = np.full((2, len(places)), np.nan)
        for at in np.flatnonzero((error > 0) & (theta > 0.5 * error)):
            df = 2 * (theta[[at]] / error[at]) ** 2
            limits[:, at] = np.ravel(combination_intervals(np.ones((1, 1)), theta[[at]], df, level))
        figures = np.vstack([theta, np.where(error > 0, error, np.nan), limits]) * self.fit.problem.unit**2
        return replace(Components(*figures), names=[variation.name for variation, _ in self.plain])

    def unit_tests(self) -> Table:
        tests = {}
        for variation, places in self.plain:
            if variation.parameters[0].role == "variance":
                statistic = self.fit.without(np.arange(len(self.fit.theta)) == places[0])
                tests[variation.name] = statistic, float(chi_square_p(statistic, 1)) / 2 if statistic else 1.0
        footnote = (
            f"Each compares the {self.method.upper()} fits with and without the term. p is half the chi-square tail on "
            "1 df, since a variance can only exceed zero. Keep a term of the design whatever its p."
        )
        return ratio_table(tests, footnote)

    def notes(self) -> list[Note]:
        notes = [Note("measured-factor", measured_factor(self.design, name)) for name in measured_factors(self.design)]
        notes += [*spacing_notes(self.design), *bound_notes(self.fit)]
        if self.ddf == "kenward-roger" and self._weights.fell_back:
            message = (
                "The likelihood does not curve down in every direction at its maximum, as happens at a bound. So "
                "Kenward and Roger's rule uses the expected information here, and not the observed."
            )
            notes.append(Note("expected-information", message))
        return notes
