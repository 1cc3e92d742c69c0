"""The same rows and treatments under other covariances. Each is fitted before it is offered."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from splitplot.covariance.structures.unequal import Unequal
from splitplot.data import Factor
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula
from splitplot.design.units import WITHIN
from splitplot.diagnostics.structures.occasions import Repeats, used_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError, TooLargeError
from splitplot.inference.distributions.central import chi_square_p
from splitplot.inference.response import Standardized
from splitplot.models.choice import Choice, fit_model, fit_structured
from splitplot.models.mixed.model import Mixed
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.model_tables import tests_table
from splitplot.samples.numbers import numbers_of
from splitplot.samples.sample import Sample
from splitplot.samples.structures import check_structures
from splitplot.samples.time_order import with_times_in_order

MOST_WORK_UNASKED = 2e10  # multiplications in one iteration: about a second
ALARM = 0.005  # for a likelihood ratio: half of the rate that the other checks have, since it is rough in small trials
_LEAST_GAIN = 0.005  # in the ratio for each row: what a correlation of 0.07 gives, which misleads nobody
_SUBJECTS_FOR_EACH_TIME = 3  # before a note offers us()


@dataclass(frozen=True, eq=False)
class Alternative:
    model: Mixed
    ss_type: int
    choice: Choice

    @property
    def formula(self) -> Formula:
        return self.model.design.formula

    @property
    def log_likelihood(self) -> float:
        assert self.model.log_likelihood is not None
        return self.model.log_likelihood

    @property
    def aic(self) -> float:
        return 2 * (self.model.parameter_count - self.log_likelihood)

    @cached_property
    def tests(self) -> Table:
        """Those that the formula itself prints: plain components have their own method."""
        design, response = self.model.design, self.model.fit.regression.response
        model = fit_model(design, response, self.choice) if design.has_plain_components else self.model
        return tests_table(design, model.estimates, self.ss_type, None)


@dataclass(frozen=True, eq=False)
class Alternatives:
    sample: Sample
    response: Standardized
    ss_type: int
    choice: Choice = field(default_factory=Choice)
    most_work: float = MOST_WORK_UNASKED
    analysed: Analysis | None = None  # the user's own model, where it is of the same rows
    refusals: dict[str, SplitplotError] = field(default_factory=dict)  # by formula
    _skipped: list[Formula] = field(default_factory=list)  # for their cost
    _fits: dict[str, Alternative | None] = field(default_factory=dict)

    def fit(self, formula: Formula) -> Alternative | None:
        if formula.text not in self._fits:
            try:
                self._fits[formula.text] = Alternative(self._model(formula), self.ss_type, self.choice)
            except SplitplotError as refusal:
                self._fits[formula.text], self.refusals[formula.text] = None, refusal.with_traceback(None)
                if isinstance(refusal, TooLargeError):
                    self._skipped.append(formula)
        return self._fits[formula.text]

    def skipped_notes(self) -> list[Note]:
        """Names the structures that no fit has had. The residuals hinted at each, or it would not have been tried."""
        formulas = [self.sample.design.formula, *(each.formula for each in self._fits.values() if each)]
        had = {each.name for formula in formulas for each in formula.structures}
        names = dict.fromkeys(s.name for formula in self._skipped for s in formula.structures if s.name not in had)
        if not names:
            return []
        message = (
            f"The residuals hint at {listing(names, 'or')}, which was not tried, since data of this size make it slow "
            "to fit. To see whether it matters, add it to the formula and compare the results."
        )
        return [Note("not-checked", message)]

    def best(self, formulas: Sequence[Formula]) -> Alternative | None:
        return min(filter(None, map(self.fit, formulas)), key=lambda each: each.aic, default=None)

    def _model(self, formula: Formula) -> Mixed:
        sample, design = self.sample, self.sample.design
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
        check_structures(replace(sample, design=other))
        return fit_structured(other, self.response, self.choice, self.most_work)


ROWS = Term.of(WITHIN)


def ratio_p(fuller: Alternative | None, simpler: Alternative | None) -> float:
    """1 if either could not be fitted, or the gain is too small to matter."""
    if fuller is None or simpler is None:
        return 1.0
    ratio = 2 * (fuller.log_likelihood - simpler.log_likelihood)
    df = max(fuller.model.parameter_count - simpler.model.parameter_count, 1)
    return float(chi_square_p(ratio, df)) if ratio > _LEAST_GAIN * fuller.model.design.rows else 1.0


def as_written(formula: Formula) -> Formula:
    """Spelled as its alternatives are, so that one fit serves every note."""
    return formula.with_covariance(formula.units, formula.structures)


def _is_about(structure: Structure, repeats: Repeats) -> bool:
    """Whether a choice of covariance over these times takes its place."""
    names = {variable.column for term in structure.along for variable in term.variables}
    return (structure.on_rows and structure.is_over_time) or (names == {repeats.name} and not structure.is_field)


def over_time(formula: Formula, repeats: Repeats, *structures: Structure, level: bool = False) -> Formula:
    """With these structures for the times. `level` gives each subject a variance of its own beside them."""
    units = [term for term in formula.units if term not in (repeats.subject, repeats.visit, ROWS)]
    units += [repeats.subject] * level
    if repeats.visit and not any(each.is_over_time for each in structures):
        units.append(repeats.visit)
    kept = [each for each in formula.structures if not _is_about(each, repeats)]
    if any(each.on_rows and each.has_level_variances for each in structures):
        kept = [each for each in kept if not (each.on_rows and each.is_spread)]
    return formula.with_covariance(sorted(units, key=lambda term: term.degree), [*structures, *kept])


def choices_over_time(formula: Formula, repeats: Repeats, *, every: bool) -> list[Formula]:
    """Without `every`, only those that a note would offer."""
    serial = repeats.serial
    options = [([serial], False), ([serial], True)]
    if repeats.has_levels:
        of_rows = repeats.visit is None  # unequal() does not reach a correlation among units
        options += [([serial, repeats.unequal], False)] * of_rows + [([repeats.over("ante")], False)]
        options += [([repeats.over("cs"), repeats.unequal], False)] * of_rows
        if every or repeats.groups.count >= _SUBJECTS_FOR_EACH_TIME * repeats.distinct:
            options += [([repeats.over("us")], False)]
        options += [([repeats.over("toep")], False)] * (every and repeats.is_even)
    if repeats.has_numbers and (every or repeats.is_number):
        options += [([repeats.slopes, serial], False), *[([repeats.slopes], False)] * every]
    return [over_time(formula, repeats, *structures, level=level) for structures, level in options]


def with_field(formula: Formula, field: Structure, *, nugget: bool = False) -> Formula:
    kept = [each for each in formula.structures if not each.is_field and not (each.on_rows and each.is_over_time)]
    return formula.with_covariance(
        [*(term for term in formula.units if term != ROWS), *[ROWS] * nugget], [field, *kept]
    )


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


def has_slopes(formula: Formula, repeats: Repeats) -> bool:
    return any(each.is_slopes and repeats.name in each.numbers for each in formula.structures)
