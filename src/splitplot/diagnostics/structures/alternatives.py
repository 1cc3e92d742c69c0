"""The same rows and treatments under other covariances. Each is tried before it is offered."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.covariance.structures.unequal import Unequal
from splitplot.data import Factor
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.design.units import WITHIN
from splitplot.diagnostics.structures.occasions import ROWS, used_column
from splitplot.display.caller import advice
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError, TooLargeError
from splitplot.inference.distributions.central import chi_square_p
from splitplot.inference.response import Standardized
from splitplot.models.choice import Choice, fit_model, fit_structured
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.model_tables import tests_table
from splitplot.samples.numbers import numbers_of
from splitplot.samples.sample import Sample
from splitplot.samples.structures import check_structures
from splitplot.samples.time_order import with_times_in_order

with deferred():
    from splitplot.models.curves.linearized import Linearized
    from splitplot.models.mixed.model import Mixed
    from splitplot.models.mixed.regression import MixedRegression
    from splitplot.models.regression_spline import RegressionSpline

MOST_WORK_UNASKED = 2e10  # multiplications in one iteration: about a second
_MOST_WORK_FOR_OFFER = 2e9  # the same, for a fit of which no figure is used: its searches take up to a hundred
ALARM = 0.005  # for a likelihood ratio: half of the rate that the other checks have, since it is rough in small trials
_LEAST_GAIN = 0.005  # in the ratio for each row: what a correlation of 0.07 gives, which misleads nobody


class Alternative(NamedTuple):
    formula: Formula
    model: Mixed
    log_likelihood: float
    aic: float


@dataclass(frozen=True, eq=False)
class Alternatives:
    analysis: Analysis
    sample: Sample  # its rows, or some of them
    response: Standardized
    choice: Choice = field(default_factory=Choice)
    most_work: float = MOST_WORK_UNASKED
    refusals: dict[str, SplitplotError] = field(default_factory=dict)  # by formula
    _skipped: list[Formula] = field(default_factory=list)  # for their cost
    _fits: dict[str, Alternative | None] = field(default_factory=dict)

    @cached_property
    def given(self) -> Formula:
        """The user's formula, spelled as its alternatives are, so that one fit serves every note."""
        formula = self.sample.design.formula
        return formula.with_covariance(formula.units, formula.structures)

    def fit(self, formula: Formula | None) -> Alternative | None:
        if formula is None:
            return None
        if formula.text not in self._fits:
            try:
                self._fits[formula.text] = self._fitted(formula)
            except SplitplotError as refusal:
                self._fits[formula.text], self.refusals[formula.text] = None, refusal.with_traceback(None)
                if isinstance(refusal, TooLargeError):
                    self._skipped.append(formula)
        return self._fits[formula.text]

    def take_as_given(self, model: Mixed) -> None:
        """The analysis's own fit, so that a slow one is not repeated."""
        assert model.log_likelihood is not None
        aic = 2 * (model.parameter_count - model.log_likelihood)
        self._fits[self.given.text] = Alternative(self.given, model, model.log_likelihood, aic)

    def can_offer(self, formula: Formula) -> bool:
        """Whether it can be fitted. Where a fit is slow, it is enough that the data tell its parameters apart."""
        if formula.text not in self._fits:
            with suppress(SplitplotError):  # the fit records why
                regression = MixedRegression.of(self._design(formula), self.response, self.most_work)
                if regression.work > _MOST_WORK_FOR_OFFER:
                    return not len(regression.unknowable)
        return self.fit(formula) is not None

    def skipped_notes(self) -> list[Note]:
        """Names the structures that no fit has had. The residuals hinted at each, or it would not have been tried."""
        formulas = [self.sample.design.formula, *(each.formula for each in self._fits.values() if each)]
        had = {each.name for formula in formulas for each in formula.structures}
        names = dict.fromkeys(s.name for formula in self._skipped for s in formula.structures if s.name not in had)
        if not names:
            return []
        untried = next(formula for formula in self._skipped if any(each.name in names for each in formula.structures))
        message = (
            f"The residuals hint at {advice(listing(names, 'or'), 'another covariance')}, which was not tried, since "
            "data of this size make it slow to fit. To see whether it matters, "
            + advice(
                "add it to the formula and compare the results.",
                "fit it and compare the results.",
                Cure("Fit that covariance", formula=untried.text),
            )
        )
        return [Note("not-checked", message)]

    def best(self, formulas: Sequence[Formula | None]) -> Alternative | None:
        return min(filter(None, map(self.fit, formulas)), key=lambda each: each.aic, default=None)

    def ratio_p(self, fuller: Formula | None, simpler: Formula | None) -> float:
        """Of the likelihood ratio. 1 if either cannot be fitted, or the gain is too small to matter."""
        full, reduced = self.fit(fuller), self.fit(simpler)
        if full is None or reduced is None:
            return 1.0
        ratio = 2 * (full.log_likelihood - reduced.log_likelihood)
        df = max(full.model.parameter_count - reduced.model.parameter_count, 1)
        return float(chi_square_p(ratio, df)) if ratio > _LEAST_GAIN * self.sample.design.rows else 1.0

    def tests(self, fit: Alternative) -> Table:
        """Those that the formula itself prints: plain components have their own method."""
        design = fit.model.design
        model = fit_model(design, self.response, self.choice) if design.has_plain_components else fit.model
        curves = RegressionSpline.of(design, self.response, self.analysis.choice) if design.formula.smooths else None
        return tests_table(design, model.estimates, self.analysis.ss_type, None, curves)

    def curve_tests(self, formula: Formula) -> Table | None:
        """With the named curve fitted afresh, where `fit` keeps its linearization. None if that is refused."""
        assert self.analysis.curve
        mean = self.analysis.curve.model.mean
        try:
            model = fit_model(self._design(formula, mean.design), mean.response, self.analysis.choice)
        except SplitplotError:
            return None
        return tests_table(model.design, model.estimates, self.analysis.ss_type, None, None)

    def _fitted(self, formula: Formula) -> Alternative:
        model = fit_structured(self._design(formula), self.response, self.choice, self.most_work)
        assert model.log_likelihood is not None
        return Alternative(formula, model, model.log_likelihood, 2 * (model.parameter_count - model.log_likelihood))

    def _design(self, formula: Formula, start: Layout | None = None) -> Layout:
        sample, design = self.sample, start or self.sample.design
        factors = {name: used_column(sample, name) for name in formula.unit_columns if name not in design.factors}
        if formula.units and formula.units[-1] == ROWS and not sample.data.has(WITHIN):
            factors[WITHIN] = Factor(WITHIN, tuple(sample.data.row_names(sample.used)), np.arange(design.rows))
        numbers = {n: numbers_of(sample.data, n)[sample.used] for n in formula.all_numbers if n not in design.numbers}
        if None in factors.values() or any(np.isnan(values).any() for values in numbers.values()):
            raise SplitplotError("One of its columns has a blank.")
        added = {name: factor for name, factor in factors.items() if factor}
        other = design.with_covariance(formula, added, numbers)
        ordered = with_times_in_order(formula, other.factors, np.ones(design.rows, dtype=bool))
        if ordered is not other.factors:
            other = replace(other, factors=ordered)
        if isinstance(other, Linearized):
            other = other.with_random_parameters()
        check_structures(replace(sample, design=other))
        return other


def with_field(formula: Formula, field: Structure, *, nugget: bool = False) -> Formula:
    kept = [each for each in formula.structures if not each.is_field and not (each.on_rows and each.is_over_time)]
    units = [term for term in formula.units if term != ROWS] + [ROWS] * nugget
    return formula.with_covariance(units, [field, *kept])


def with_unequal(formula: Formula, name: str, unit: Term | None = None) -> Formula | None:
    """With a variance of the rows, or of that unit, for each level of a factor. None if it has that already."""
    structures, added = list(formula.structures), Term.of(name)
    if unit is not None:
        structure = Unequal((added,), unit, on_rows=False)
        units = [term for term in formula.units if term != unit]
        return formula.with_covariance(units, [*structures, structure]) if unit in formula.units else None
    for at, each in enumerate(structures):
        if each.on_rows and each.has_level_variances:
            if name in each.factors or (not each.is_spread and each.by):
                return None
            wider = replace(each, along=(each.along[0].times(added),)) if each.is_spread else replace(each, by=name)
            return formula.with_covariance(formula.units, [*structures[:at], wider, *structures[at + 1 :]])
    return formula.with_covariance(formula.units, [*structures, Unequal((added,))])
