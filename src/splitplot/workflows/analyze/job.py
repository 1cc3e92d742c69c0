"""The options of `analyze` applied to one table: whatever its responses can share."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import call
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.choices import NORMAL, Role
from splitplot.data import Dataset, Factor
from splitplot.data.summarized import summary_notes
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import names_in
from splitplot.design.formula.terms import Formula, Response
from splitplot.design.layout import Layout
from splitplot.design.names import sounds_like_a_period_or_sequence
from splitplot.design.units import Units
from splitplot.diagnostics.constant_times import ConstantTimes
from splitplot.display.caller import advice, example, flag, unwanted
from splitplot.display.cures import TO_DESIGN, Cure
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError
from splitplot.inference.response import Standardized
from splitplot.keeping import kept
from splitplot.models.choice import Choice, fit_counts, fit_model, suits_large
from splitplot.models.generalized.dispersion import check_dispersion
from splitplot.models.generalized.families import FAMILIES
from splitplot.models.generalized.family import Family
from splitplot.models.generalized.linking import with_link
from splitplot.models.model import Model
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.screening import curing_saturation
from splitplot.postfit.questions import Questions
from splitplot.postfit.requests import MeansRequest, controls_of, held_levels_of, means_request, settings_of
from splitplot.samples.factors import Controls, factors_of
from splitplot.samples.numbers import numbers_of
from splitplot.samples.sample import Sample, left_out_of, sample_of
from splitplot.samples.structures import check_structures
from splitplot.samples.weights import WITHOUT_WEIGHTS, weights_of
from splitplot.specifications.analyze import SHOW, AnalyzeSpec
from splitplot.specifications.values import Settings, pairs_of, shown_of, texts
from splitplot.workflows.analyze.checked import CheckedAnalysis
from splitplot.workflows.analyze.limits import check_sizes
from splitplot.workflows.analyze.result import AnalysisResult

with deferred():
    from splitplot.diagnostics.counts.score_cures import explaining_gaps
    from splitplot.models.generalized.structures import check_on_units
    from splitplot.samples.counts import counts_notes, counts_of
    from splitplot.samples.scores import with_classes_seen

if TYPE_CHECKING:
    from splitplot.samples.relatives.given import Relatives

_KEPT_DESIGNS = 32


@dataclass(frozen=True, eq=False)
class Job:
    formula: Formula  # with any one of the responses
    data: Dataset
    options: AnalyzeSpec
    notes: Sequence[Note]
    responses: Collection[str]  # the columns that are never taken for forgotten units
    in_order: tuple[str, ...] | None = None
    relatives: Sequence["Relatives"] = ()
    _designs: dict[bytes, Layout] = field(default_factory=dict, repr=False)

    @cached_property
    def _declared(self) -> Controls:
        return controls_of(self.formula, self.options.control)

    @cached_property
    def _factors(self) -> tuple[dict[str, Factor], Controls]:
        return factors_of(self.formula, self.data, self._declared)

    @cached_property
    def _at(self) -> dict[str, Floats]:
        return settings_of(self.formula, self.options.at, holds_factors=self.options.seeks_a_setting)

    @cached_property
    def _held_levels(self) -> dict[str, tuple[str, ...]]:
        return held_levels_of(self.formula, self.options.at, self._factors[0])

    @cached_property
    def _others(self) -> list[str]:
        named = {*self.responses, *self._factors[0], *self.formula.right_columns, *self.formula.left_columns}
        return [name for name in self.data.names if name not in named]

    @cached_property
    def questions(self) -> Questions:
        formula, options, declared = self.formula, self.options, self._declared
        compare, trend = options.comparison, options.wants_trend
        if not options.compare and set(declared) & set(formula.factors):
            compare = "dunnett"
        elif not options.compare and options.equivalence is not None and not texts(options.contrast, "contrast"):
            compare = "lsd"
        requests = [means_request(formula, text) for text in texts(options.means, "means")]
        if not requests and self._at and options.effective is None and not options.seeks_a_setting:
            requests = [MeansRequest(tuple(self._at))]
        elif not requests and (compare or trend):
            requests = [MeansRequest((name,)) for name in declared or formula.factors if name in formula.factors]
            if options.equivalence is not None and not declared:  # nobody asks whether a crossover's periods are alike
                arms = [each for each in requests if self._factors[0][each.compared[0]].description.baseline]
                requests = arms or [each for each in requests if not self._is_period(each.compared[0])] or requests
            if not requests:
                raise SplitplotError(f"There are no factors to compare. For a number, give values with {flag('at')}.")
        contrasts = texts(options.contrast, "contrast")
        return Questions(list(dict.fromkeys(requests)), compare, self._factors[1], contrasts, trend=trend)

    def _is_period(self, name: str) -> bool:
        role = self._factors[0][name].description.role
        return role is Role.TIME if role else sounds_like_a_period_or_sequence(name)

    def family(self, response: Response) -> Family | None:
        """None for a normal response."""
        family = FAMILIES.get(self.options.family or ("binomial" if response.failures else NORMAL))
        family = with_link(family, self.options.link)
        check_dispersion(family, self.options.dispersion)
        if family is None and (response.failures or self.formula.offset or self.options.success is not None):
            raise SplitplotError(
                advice(
                    f"cbind(), offset() and {flag('success')} are for counts. Add {flag('family', 'binomial')} or "
                    f"{flag('family', 'poisson')}.",
                    "A total, an exposure or a counted label is for counts, and not for measurements.",
                    Cure("Take it as counts", {"family": "poisson" if self.formula.offset else "binomial"}),
                )
            )
        if family:
            check_on_units(self.formula)
        if family and self.options.weights is not None:
            raise SplitplotError(
                f"Weights are for a normal response as it stands, and not for this {family.title} model."
                + advice(
                    f" Leave out {flag('weights')}. For so many out of so many, write cbind(y, n - y); for a count "
                    f"over an exposure, add offset(log(n)); and where a row stands for several alike, use "
                    f"{flag('frequency')}.",
                    " A total or an exposure belongs with the response, and a row may stand for several alike.",
                    WITHOUT_WEIGHTS,
                )
            )
        if family and self.options.variance_ratio not in (None, (), {}):
            raise SplitplotError(f"{unwanted('variance_ratio')} is for normal responses. Leave it out.")
        return family

    def sample(self, response: Response) -> Sample:
        options, formula, family = self.options, self.formula.with_response(response), self.family(response)
        counts = None if family is None else counts_of(formula, self.data, family, options.success, options.order)
        y = numbers_of(self.data, response.column) if counts is None else counts.y
        earlier = [*self.notes, *summary_notes(self.data, response.column)]
        earlier += counts_notes(formula, self.data, counts) if counts else []
        is_usual = counts is None and options.variance_ratio in (None, (), {})
        may_be_large = is_usual and suits_large(options.method, options.estimator, options.ddf)
        sample = sample_of(formula, self.data, self._factors[0], y, earlier, may_be_large=may_be_large)
        if options.weights is not None:
            column = self.data.resolve(str(options.weights))
            weights = weights_of(self.data, column, sample.used, is_known=bool(options.weights_known))
            sample = replace(sample, design=replace(sample.design, weights=weights))
        for relatives in self.relatives:
            sample = relatives.added_to(sample)
        if len(self._designs) > _KEPT_DESIGNS:
            self._designs.clear()
        design = self._designs.setdefault(np.packbits(np.isnan(y)).tobytes(), sample.design)
        counts = counts and with_classes_seen(response, counts.take(sample.used))
        return replace(
            sample,
            notes=sample.notes + (counts.notes if counts else ()),
            design=design if design is sample.design else design.with_formula(formula),
            left_out={} if self.options.known_design else left_out_of(self.data, self._others, sample.used),
            known_design=self.options.known_design,
            in_order=self.in_order,
            counts=counts,
        )

    def sample_on(self, present: Bools) -> Sample:
        """For its design, which responses with different gaps can share. Its own response means nothing."""
        formula, y = self.formula.with_response(Response("")), np.where(present, 1.0, np.nan)
        return sample_of(formula, self.data, self._factors[0], y, (), may_be_large=True)

    def choice(self, design: Layout) -> Choice:
        options, ratios = self.options, _ratios_of(design.units, self.options.variance_ratio)
        if ratios and options.method != "auto":
            raise SplitplotError(
                f"With a known variance ratio there is nothing for {unwanted('method', options.method)} to do. "
                "Leave one out."
            )
        return Choice(options.method, options.estimator, options.ddf, ratios, options.dispersion)

    def fit(self, response: Response) -> AnalysisResult:
        options = self.options
        questions, shown, sample = self.questions, shown_of(options.show, SHOW), self.sample(response)
        check_structures(sample)
        check_sizes(sample.design, questions, options.ss_type, self._at)
        is_alone = not (self.formula.is_many or options.by_columns or options.fdr)
        keep = kept if is_alone else call  # one of many would only push out the last
        sample = keep(_first_such, sample)
        with explaining_gaps(sample.design, sample.counts) if sample.counts else curing_saturation(shown):
            fitted = keep(_fitted, sample, self.choice(sample.design))
        settings = (options.ss_type, float(options.level), self._at, tuple(self.responses), self._held_levels)
        checked = keep(_checked, sample, fitted, *settings)
        return AnalysisResult.of(checked, questions, shown, options, is_alone=is_alone)


class _Fitted(NamedTuple):
    response: Standardized | None  # None for counts
    model: Model
    choice: Choice


def _first_such(sample: Sample) -> Sample:
    """When it is kept, an equal sample gives way to the one whose design is already prepared."""
    return sample


def _fitted(sample: Sample, choice: Choice) -> _Fitted:
    if sample.counts:
        model = fit_counts(sample.design, sample.counts, choice)
        # A wider model, as for lack of fit, must not fall back on a fixed dispersion.
        return _Fitted(None, model, replace(choice, dispersion="estimate") if model.counts.is_quasi else choice)
    response = Standardized.of(sample.y, sample.design.formula.response.name)
    ConstantTimes(sample).check()
    return _Fitted(response, fit_model(sample.design, response, choice), choice)


def _checked(
    sample: Sample,
    fitted: _Fitted,
    ss_type: int | None,
    level: float,
    at: Mapping[str, Floats],
    others: tuple[str, ...],
    held_levels: Mapping[str, tuple[str, ...]],
) -> CheckedAnalysis:
    response, model, choice = fitted
    return CheckedAnalysis(Analysis(sample, response, model, ss_type, level, at, choice, others, held_levels))


def _ratios_of(units: Units, value: float | Settings) -> dict[int, float]:
    """Known ratios of each larger unit's variance to the residual's: one number, or one for each by name."""
    if value is None or (isinstance(value, list | tuple) and not value):
        return {}
    names = [sorted(name.split(":")) for name in units.names[:-1]]
    if not names:
        raise SplitplotError(
            "A variance ratio needs a unit." + advice(" Add Error(unit) to the formula.", "", TO_DESIGN)
        )
    items = value if isinstance(value, list | tuple) else [value]
    if isinstance(value, Mapping) or all("=" in str(item) for item in items):
        given = pairs_of(value if isinstance(value, Mapping) else list(map(str, items)), "variance-ratio", "plot=2")
    else:
        given = [(units.names[0], item) for item in items]
    try:
        ratios = {names.index(sorted(":".join(names_in(name)).split(":"))): float(ratio) for name, ratio in given}
    except (TypeError, ValueError):
        ratios = {}
    if not len(given) == len(ratios) == len(names) or not all(abs(ratio) <= 1e9 for ratio in ratios.values()):
        such_as = example("variance_ratio", [f"{name}=0.5" for name in units.names[:-1]])
        raise SplitplotError(f"Give each unit one number, its variance over the residual's: {such_as}.")
    return ratios
