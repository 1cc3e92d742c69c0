"""`analyze`: read, build the design, fit, and answer the questions asked."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from splitplot.choices import NORMAL
from splitplot.data import Dataset
from splitplot.deferring import deferred
from splitplot.design.control import CONTROL
from splitplot.design.formula.terms import Formula
from splitplot.design.units import WITHIN
from splitplot.display.caller import advice, flag, unwanted
from splitplot.errors import SplitplotError
from splitplot.parallel.workers import Workers
from splitplot.parsing.parser import parse
from splitplot.samples.counted import row_name
from splitplot.samples.roles import with_formula_roles, with_total
from splitplot.samples.sample import Sample
from splitplot.samples.weights import WITHOUT_WEIGHTS
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.workflows.analyze.book_job import BookJob
from splitplot.workflows.analyze.job import Job
from splitplot.workflows.analyze.result import AnalysisResult
from splitplot.workflows.inputs.given import given_of, notes_on
from splitplot.workflows.inputs.selection import parts_of, responses_of
from splitplot.workflows.inputs.summarizing import Summarizing
from splitplot.workflows.many.gathered import Gathered, in_order

with deferred():
    from splitplot.workflows.analyze.batches import entries_by
    from splitplot.workflows.analyze.several import Analyses

if TYPE_CHECKING:
    from splitplot.workflows.analyze.first_stage import FirstStage


class AnalyzeRun:
    """The data are read, and the rows and responses chosen, but nothing is fitted yet."""

    def __init__(self, formula: object, data: object, options: AnalyzeSpec) -> None:
        is_ordinal = options.family == "ordinal"
        summarizing = Summarizing.of(options, options.family)
        _check_weighting(options, is_summarized=bool(summarizing))
        times = [summarizing.time] if summarizing else []
        source = given_of(formula, data, options, by=[*options.by_columns, *times], is_ordinal=is_ordinal)
        if summarizing:
            source = summarizing.without_time(source, is_from_book=formula is None or data is None)
        options = replace(options, known_design=options.known_design or source.is_planned, order=source.response_order)
        self._options = options
        rows = [row_name(source.data)] * (is_ordinal and "cbind" in source.formula)
        self._formula: Formula = parse(source.formula, _resolver(source.data, rows))
        is_normal = options.family in (None, NORMAL) and not any(each.failures for each in self._formula.responses)
        if source.repeated and not is_normal:  # a structure over time needs a normal response
            self._formula = source.repeated.formula(self._formula, "")
        source = source._replace(data=with_formula_roles(source.data, self._formula))
        self._parts, choosers = parts_of(self._formula, source.data, options, options.weights, is_ordinal=is_ordinal)
        choosers += map(source.data.resolve, times)
        chosen = source.data if options.by_columns else self._parts[0].data
        self._responses, self._notes = responses_of(self._formula, chosen, choosers)
        if options.family in ("binomial", "beta-binomial") and options.success is None:
            self._responses = with_total(self._responses, chosen)
        columns = {*choosers, *(name for response in self._responses for name in response.columns)}
        earlier = notes_on(source, self._formula, self._responses[0])
        earlier += (source.better,) if source.better and is_normal else ()
        if summarizing:
            self._formula, self._parts, self._responses = summarizing.applied(
                self._formula, self._parts, self._responses
            )
        job = partial(BookJob, repeated=source.repeated) if source.repeated and is_normal else Job
        self._workers = Workers(options.jobs, options.scheduler)
        kept = source.in_order if source.is_planned else None
        related = []
        if options.has_relatives:
            from splitplot.samples.relatives.given import relatives_of

            related = relatives_of(options, self._formula, source.data, is_normal=is_normal)
        self._jobs = [
            job(self._formula, part.data, options, (*earlier, *part.notes), columns, kept, related)
            for part in self._parts
        ]

    def one(self) -> AnalysisResult:
        if self._formula.is_many:
            raise SplitplotError("There are several responses here. Use sp.analyze_each, which gives a fit for each.")
        result = self._jobs[0].fit(self._responses[0])
        if not self._options.shares_a_setting:
            return result
        from splitplot.workflows.analyze.goals import with_goals_met

        return with_goals_met(result, self._options)

    def each(self) -> Analyses:
        options, responses, pairs = self._options, self._responses, zip(self._jobs, self._parts, strict=True)
        entries = (entry for job, part in pairs for entry in entries_by(self._workers, job, responses, part.by))
        ordered = in_order(entries, responses, len(self._parts))
        return Analyses(self._formula, ordered, self._notes, options)

    def first_stage(self) -> "FirstStage":
        from splitplot.workflows.analyze.first_stage import FirstStage, variety_of

        variety_of(self._formula, self._options)  # so that a refusal does not wait for the fits
        return FirstStage(self.each())

    @property
    def is_many(self) -> bool:
        return self._formula.is_many or bool(self._options.by_columns or self._options.fdr)

    def as_asked(self) -> AnalysisResult | Gathered[AnalysisResult]:
        return self.each() if self.is_many else self.one()

    def first_sample(self) -> Sample:
        return self._jobs[0].sample(self._responses[0])


def _check_weighting(options: AnalyzeSpec, *, is_summarized: bool) -> None:
    if options.weights_known and options.weights is None:
        raise SplitplotError(
            f"{unwanted('weights_known')} needs the column of weights. Name it with {flag('weights')}."
        )
    if is_summarized and options.weights is not None:
        raise SplitplotError(
            f"The weights are those of the readings, and say nothing of their summaries. Leave out "
            f"{flag('weights')} or {unwanted('summarize')}." + advice("", "", WITHOUT_WEIGHTS)
        )


def _resolver(data: Dataset, more: list[str]) -> Callable[[str], str]:
    """A few names need no column."""
    return lambda name: name if name in (CONTROL, WITHIN, *more) and not data.has(name) else data.resolve(name)
