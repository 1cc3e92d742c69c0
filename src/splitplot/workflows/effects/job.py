"""The options of `effects` applied to one response in one table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from splitplot.data import Dataset, Factor
from splitplot.deferring import deferred
from splitplot.design.assignment import Assignment, randomized_part
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.diagnostics.guards.replication import false_replication
from splitplot.display.caller import advice, flag
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Axis
from splitplot.inference.response import Standardized
from splitplot.postfit.questions import Questions
from splitplot.postfit.requests import MeansRequest, controls_of, means_request
from splitplot.randomization.adjustment import choose
from splitplot.randomization.covariates import Covariates
from splitplot.randomization.factorial import Factorial
from splitplot.randomization.neyman import Method
from splitplot.randomization.subgroups import Subgroups, without_subgroups
from splitplot.randomization.trial import Trial
from splitplot.samples.factors import check_factor, check_filled, used_factor
from splitplot.samples.numbers import numbers_of, transformed
from splitplot.samples.outcome import Outcome, outcome_of
from splitplot.samples.sample import left_out_of
from splitplot.specifications.effects import EffectsSpec, range_of
from splitplot.specifications.values import texts
from splitplot.workflows.effects.controls import control_notes, named_controls
from splitplot.workflows.effects.estimated import Estimated
from splitplot.workflows.effects.missing import dropping_notes, refuse, span_of

with deferred():
    from splitplot.randomization.losses import Losses, remainder_of, restricted
    from splitplot.workflows.effects.bounded import Bounded

if TYPE_CHECKING:
    from splitplot.workflows.inputs.rostered import RosterBook


def estimated(
    whole: Formula,
    dataset: Dataset,
    options: EffectsSpec,
    reading_notes: Sequence[Note],
    other_columns: Sequence[str],
    book: "RosterBook | None" = None,
) -> Estimated:
    asked = Method(options.adjustment, options.estimator, options.large_sample)
    overall, joined = without_subgroups(whole)
    parsed, covariate_terms = randomized_part(overall)
    response, rows = parsed.response, np.arange(dataset.n_rows)

    outcome, factors = _outcome(parsed, dataset, options), _factors(parsed, dataset)
    controls = controls_of(parsed, options.control)
    levels = {name: factors[name].levels for name in parsed.factors}
    subtracted = {**named_controls(levels), **controls}
    baselines = {name: Axis.of(factors[name]).position(label) for name, label in subtracted.items()}
    planned = Layout(parsed, factors, {}, dataset.n_rows)
    design, merging = book.merged(planned) if book else (planned, [])
    assignment = Assignment.of(design, outcome.by_model)
    restrictions, ruling = book.restrictions(dataset, assignment) if book else ({}, [])
    categories = {name: dataset.factor(name) for name in whole.factors if name in whole.observed}
    numbers = {name: numbers_of(dataset, name) for name in whole.numbers}
    y, lost = transformed(response, outcome.values, dataset, rows), np.isnan(outcome.values)
    notes = [*false_replication(design, left_out_of(dataset, other_columns, rows), by_model=False), *reading_notes]

    # The whole experiment, with no covariates. The losses are compared on it.
    in_order = [name for text in texts(options.in_order, "in_order") for name in means_request(parsed, text).compared]
    trial = Trial(
        assignment,
        Factorial({name: factors[name].levels for name in assignment.factors}, baselines),
        Standardized.of(y[~lost], response.name),
        outcome.success,
        Covariates.of(assignment, (), {}, {}),
        asked,
        float(options.level),
        frozenset(in_order),
        restrictions,
    )
    losses, span = None, None
    if lost.any() and options.missing == "bounds":
        span = span_of(response, outcome, options.outcome_range, dataset)
        losses = Losses.of(trial, lost, ~lost, options.seed or 0)
        trial = replace(trial, response=Standardized.of(np.where(lost, np.mean(span.scaled), y), response.name))
    elif lost.any():
        left = remainder_of(planned, assignment, ~lost, book.merged if book else None)
        if left is None or not options.missing:
            refuse(response.column, dataset, outcome, assignment, can_drop=left is not None)
        losses = Losses.of(trial, lost, np.isin(rows, left.rows), options.seed or 0)
        notes += dropping_notes(response.column, dataset, outcome, left)
        rows, merging = left.rows, merging if left.merging is None else left.merging
        outcome = outcome._replace(values=outcome.values[rows])
        categories = {name: factor.take(rows) for name, factor in categories.items()}
        numbers = {name: values[rows] for name, values in numbers.items()}
        trial = replace(
            trial,
            assignment=left.assignment,
            response=Standardized.of(y[rows], response.name),
            restrictions=restricted(restrictions, assignment, left),
        )
    elif options.missing == "bounds":
        notes.append(Note("none-missing", f"No {response.column} is missing, so the estimates need no bounds."))
    covariates = Covariates.of(trial.assignment, covariate_terms, numbers, categories)
    chosen, why = choose(trial.assignment, covariates, asked)
    trial = replace(trial, covariates=covariates, method=replace(asked, adjustment=chosen))

    questions = _questions(whole, parsed, levels, controls, options, is_bounded=span is not None)
    notes += [*merging, *ruling, *dataset.notes]
    notes += [note for factor in (*factors.values(), *categories.values()) for note in factor.notes]
    if not (options.compare or options.means or questions.contrasts or span):
        notes += control_notes(levels, controls)
    parts = (trial, options, questions, outcome, dataset, why, notes, Subgroups.of(trial, joined, categories), losses)
    result = Bounded(*parts, y, span) if span else Estimated(*parts)
    # What was asked is worked out now, so that a wrong request is refused here and not when the result is printed.
    _ = result.bounds if span else (result.regions, result.findings)
    return result


def _outcome(formula: Formula, dataset: Dataset, options: EffectsSpec) -> Outcome:
    outcome = outcome_of(formula.response, dataset, options.success)
    is_wider = options.outcome_range is not None and range_of(options.outcome_range) != (0, 1)
    if is_wider and outcome.success == "1" and options.success is None:  # a count, of which only 0 and 1 were seen
        return outcome._replace(success=None)
    return outcome


def _factors(formula: Formula, dataset: Dataset) -> dict[str, Factor]:
    """The treatments and the units, which every row must have."""
    rows, names = np.arange(dataset.n_rows), formula.factors + formula.unit_columns
    factors = {name: used_factor(dataset.factor(name), dataset, rows) for name in names}
    check_filled(factors.values(), dataset, rows)
    for name in formula.factors:
        check_factor(factors[name], declared=False, takes_categories=False)
    return factors


def _questions(
    whole: Formula,
    randomized: Formula,
    levels: Mapping[str, Sequence[str]],
    controls: Mapping[str, object],
    options: EffectsSpec,
    *,
    is_bounded: bool,
) -> Questions:
    """Unless means were asked for, each factor with more than two levels gets them."""
    compare, requests = options.comparison, [_means(whole, randomized, text) for text in texts(options.means, "means")]
    if not requests and not is_bounded:
        requests = [MeansRequest((name,)) for name, labels in levels.items() if options.compare or len(labels) > 2]
        compare = compare if options.compare else "auto"
    contrasts = texts(options.contrast, "contrast")
    return Questions(list(dict.fromkeys(requests)), compare, controls, contrasts, trend=options.wants_trend)


def _means(whole: Formula, randomized: Formula, text: str) -> MeansRequest:
    words = re.split(r"[:|*/,]", re.sub(r"cat\(|[`)]", "", text))
    if observed := [word.strip() for word in words if word.strip() in whole.observed and text not in whole.factors]:
        raise SplitplotError(
            f"{observed[0]} was not randomized, so it has no place in a table of means."
            + advice(
                f" For the treatments' means in each of its subgroups, use {flag('by', observed[0])} in place of "
                f"cat({observed[0]}).",
                "",
                Cure(
                    f"Analyse each {observed[0]} separately",
                    {"means": None},
                    added={"by": observed[0]},
                    columns={observed[0]: "unused"},
                ),
            )
        )
    return means_request(randomized, text)
