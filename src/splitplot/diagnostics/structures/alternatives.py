"""The same rows and treatments under other covariances. Each is tried before it is offered."""

from collections.abc import Sequence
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
from splitplot.models.choice import Choice, ddf_rule, estimator_named, fit_model
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.model_tables import tests_table
from splitplot.samples.numbers import numbers_of
from splitplot.samples.sample import Sample
from splitplot.samples.structures import check_structures
from splitplot.samples.time_order import with_times_in_order

with deferred():
    from splitplot.diagnostics.refits import Refit, likelihood_ratio
    from splitplot.models.curves.linearized import Linearized
    from splitplot.models.mixed.fit import MixedFit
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
    _refits: dict[str, tuple[Formula, Refit]] = field(default_factory=dict)  # by the formula's text

    @cached_property
    def given(self) -> Formula:
        """The user's formula, spelled as its alternatives are, so that one fit serves every note."""
        formula = self.sample.design.formula
        return formula.with_covariance(formula.units, formula.structures)

    @property
    def refusals(self) -> dict[str, SplitplotError]:
        """By the formula's text."""
        return {text: refit.refusal for text, (_, refit) in self._refits.items() if refit.refusal}

    def fit(self, formula: Formula | None, *, is_rough: bool = False) -> Alternative | None:
        """A rough fit may not be at the highest peak, so none of its figures is for the user."""
        if formula is None:
            return None
        refit = self._refit(formula)
        if (fit := refit.rough() if is_rough else refit.best()) is None:
            return None
        model = Mixed(fit, estimator_named("gls"), ddf_rule(self.choice, fit.method), self.choice.method)
        assert model.log_likelihood is not None
        return Alternative(formula, model, model.log_likelihood, 2 * (model.parameter_count - model.log_likelihood))

    def can_offer(self, formula: Formula) -> bool:
        """Whether it can be fitted. Where a fit is slow, it is enough that the data tell its parameters apart."""
        refit = self._refit(formula)
        if not refit.is_settled:
            try:
                if refit.regression.work > _MOST_WORK_FOR_OFFER:
                    return not len(refit.regression.unknowable)
                return bool(MixedFit.climbed(refit.regression, restricted=refit.restricted))
            except SplitplotError as refusal:
                if not isinstance(refusal, TooLargeError):  # which the fit records
                    return False
        return refit.best() is not None

    def skipped_notes(self) -> list[Note]:
        """Names the structures that no fit has had. The residuals hinted at each, or it would not have been tried."""
        fitted = [formula for formula, refit in self._refits.values() if refit.is_fitted]
        skipped = [formula for formula, refit in self._refits.values() if refit.is_too_slow]
        had = {each.name for formula in [self.sample.design.formula, *fitted] for each in formula.structures}
        names = dict.fromkeys(s.name for formula in skipped for s in formula.structures if s.name not in had)
        if not names:
            return []
        untried = next(formula for formula in skipped if any(each.name in names for each in formula.structures))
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

    def ratio_p(
        self, fuller: Formula | None, simpler: Formula | None, df: int | None = None, *, hopeless: float = -np.inf
    ) -> float:
        """Of the likelihood ratio. 1 if either cannot be fitted, or the gain is too small to matter."""
        if not ((full := self.fit(fuller, is_rough=True)) and (reduced := self.fit(simpler, is_rough=True))):
            return 1.0
        df = df or max(full.model.parameter_count - reduced.model.parameter_count, 1)
        least = _LEAST_GAIN * self.sample.design.rows
        refits = self._refit(full.formula), self._refit(reduced.formula)
        ratio = likelihood_ratio(*refits, df, least=least, hopeless=hopeless)
        return float(chi_square_p(ratio, df)) if ratio > least else 1.0

    def tests(self, fit: Alternative) -> Table:
        """Those that the formula itself prints: plain components have their own method."""
        design = fit.model.design
        model = fit_model(design, self.response, self.choice) if design.has_plain_components else fit.model
        curves = RegressionSpline.of(design, self.response, self.analysis.choice) if design.formula.smooths else None
        return tests_table(design, model.estimates, self.analysis.ss_type, None, curves)

    def curve_tests(self, formula: Formula, *, is_trial: bool = False) -> Table | None:
        """With the named curve fitted afresh, where `fit` keeps its linearization. None if that is refused."""
        assert self.analysis.curve
        mean, choice = self.analysis.curve.model.mean, replace(self.analysis.choice, is_trial=is_trial)
        try:
            model = fit_model(self._design(formula, mean.design), mean.response, choice)
        except SplitplotError:
            return None
        return tests_table(model.design, model.estimates, self.analysis.ss_type, None, None)

    def _refit(self, formula: Formula) -> Refit:
        def prepare() -> MixedRegression:
            return MixedRegression.of(self._design(formula), self.response, self.most_work)

        if formula.text not in self._refits:
            analysis, restricted = self.analysis, self.choice.method != "ml"
            if formula.text == self.given.text and self.sample is analysis.sample:
                self._refits[formula.text] = formula, Refit.of_the_users(analysis, prepare, restricted=restricted)
            else:
                self._refits[formula.text] = formula, Refit(prepare, analysis.structured, restricted)
        return self._refits[formula.text][1]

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
