"""The options of `effects` applied to one response in one table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splitplot.api.estimating.estimation import Estimation
from splitplot.api.estimating.result import Effects
from splitplot.api.inputs.factors import check_factor, check_filled, used_factor
from splitplot.api.inputs.numbers import numbers_of, transformed
from splitplot.api.inputs.outcome import outcome_of
from splitplot.api.inputs.sample import left_out_of
from splitplot.api.options import Settings
from splitplot.api.questions.comparing import Questions
from splitplot.api.questions.requests import MeansRequest, controls_of, means_request
from splitplot.data import Dataset
from splitplot.design.assignment import Assignment, randomized_part
from splitplot.design.design import Design
from splitplot.design.terms import Formula
from splitplot.inference.margins import Axis
from splitplot.inference.response import Standardized
from splitplot.models.replication import false_replication
from splitplot.randomization.adjustment import choose
from splitplot.randomization.covariates import Covariates
from splitplot.randomization.factorial import Factorial
from splitplot.randomization.neyman import Method
from splitplot.randomization.plots import Layout
from splitplot.randomization.trial import Trial
from splitplot.results.notes import Note


class Options(NamedTuple):
    recipe: Method
    comparing: tuple[list[str], str | None, Settings, list[str]]  # means, compare, control and contrast
    joint: tuple[str, ...]
    testing: tuple[int | None, int] | None  # draws and seed
    in_order: list[str]
    success: object
    shown: tuple[str, ...]
    level: float
    other_columns: list[str]
    known_design: bool


def estimated(whole: Formula, dataset: Dataset, options: Options, earlier: Sequence[Note]) -> Effects:
    means, compare, control, contrasts = options.comparing
    parsed, covariate_terms = randomized_part(whole)

    everyone = np.arange(dataset.n_rows)
    outcome = outcome_of(parsed.response, dataset, options.success)
    factors = {
        name: used_factor(dataset.factor(name), dataset, everyone) for name in parsed.factors + parsed.unit_columns
    }
    check_filled(factors.values(), dataset, everyone)
    for name in parsed.factors:
        check_factor(factors[name], declared=False, escape="relabel {} with letters")
    controls = controls_of(parsed, control)
    baselines = {name: Axis.of(factors[name]).position(label) for name, label in controls.items()}
    assignment = Assignment.of(Design(parsed, factors, {}, dataset.n_rows), outcome.by_model)
    layout = Layout(assignment)
    categories = {name: dataset.factor(name) for name in whole.factors if name in whole.observed}
    covariates = Covariates.of(
        layout, covariate_terms, {name: numbers_of(dataset, name) for name in whole.numbers}, categories
    )
    chosen, why = choose(layout, covariates, options.recipe)
    trial = Trial(
        layout,
        Factorial({name: factors[name].levels for name in assignment.factors}, baselines),
        Standardized.of(transformed(parsed.response, outcome.values, dataset, everyone), parsed.response.name),
        covariates,
        replace(options.recipe, adjustment=chosen),
        frozenset(name for text in options.in_order for name in means_request(parsed, text).compared),
    )

    requests = [means_request(parsed, text) for text in means]
    if not requests:
        requests = [MeansRequest((name,)) for name in parsed.factors if compare or len(factors[name].levels) > 2]
        compare = compare or "auto"
    questions = Questions(list(dict.fromkeys(requests)), None if compare == "none" else compare, controls, contrasts)
    notes = [
        *false_replication(assignment.design, left_out_of(dataset, options.other_columns, everyone), by_model=False),
        *earlier,
        *dataset.notes,
        *(note for factor in (*factors.values(), *categories.values()) for note in factor.notes),
    ]
    study = Estimation(
        trial, outcome, why, options.recipe.adjustment == "auto", options.level, tuple(notes), options.known_design
    )
    return Effects(study, questions, options.joint, options.shown, options.testing)
