"""The options of `effects` applied to one response in one table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from splitplot.data import Dataset
from splitplot.design.assignment import Assignment, randomized_part
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.display.notes import Note
from splitplot.inference.margins import Axis
from splitplot.inference.response import Standardized
from splitplot.models.guards.replication import false_replication
from splitplot.randomization.adjustment import choose
from splitplot.randomization.covariates import Covariates
from splitplot.randomization.factorial import Factorial
from splitplot.randomization.neyman import Method
from splitplot.randomization.places import Places
from splitplot.randomization.trial import Trial
from splitplot.specifications.effects import EffectsSpec
from splitplot.specifications.values import texts
from splitplot.workflows.effects.estimated import Estimated
from splitplot.workflows.effects.estimation import Estimation
from splitplot.workflows.inputs.factors import check_factor, check_filled, used_factor
from splitplot.workflows.inputs.numbers import numbers_of, transformed
from splitplot.workflows.inputs.outcome import outcome_of
from splitplot.workflows.inputs.sample import left_out_of
from splitplot.workflows.questions.comparing import Questions
from splitplot.workflows.questions.requests import MeansRequest, controls_of, means_request

if TYPE_CHECKING:
    from splitplot.workflows.inputs.rostered import RosterBook


def estimated(
    whole: Formula,
    dataset: Dataset,
    options: EffectsSpec,
    earlier: Sequence[Note],
    other_columns: Sequence[str],
    book: "RosterBook | None" = None,
) -> Estimated:
    means, compare, control = texts(options.means, "means"), options.compare, options.control
    contrasts, asked = (
        texts(options.contrast, "contrast"),
        Method(options.adjustment, options.estimator, options.large_sample),
    )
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
    design = Layout(parsed, factors, {}, dataset.n_rows)
    design, merging = book.merged(design) if book else (design, [])
    assignment = Assignment.of(design, outcome.by_model)
    restrictions, ruling = book.restrictions(dataset, assignment) if book else ({}, [])
    layout = Places(assignment)
    categories = {name: dataset.factor(name) for name in whole.factors if name in whole.observed}
    covariates = Covariates.of(
        layout, covariate_terms, {name: numbers_of(dataset, name) for name in whole.numbers}, categories
    )
    chosen, why = choose(layout, covariates, asked)
    trial = Trial(
        layout,
        Factorial({name: factors[name].levels for name in assignment.factors}, baselines),
        Standardized.of(transformed(parsed.response, outcome.values, dataset, everyone), parsed.response.name),
        covariates,
        replace(asked, adjustment=chosen),
        frozenset(
            name for text in texts(options.in_order, "in_order") for name in means_request(parsed, text).compared
        ),
        restrictions,
    )

    requests = [means_request(parsed, text) for text in means]
    if not requests:
        requests = [MeansRequest((name,)) for name in parsed.factors if compare or len(factors[name].levels) > 2]
        compare = compare or "auto"
    questions = Questions(list(dict.fromkeys(requests)), None if compare == "none" else compare, controls, contrasts)
    notes = [
        *false_replication(assignment.design, left_out_of(dataset, other_columns, everyone), by_model=False),
        *earlier,
        *merging,
        *ruling,
        *dataset.notes,
        *(note for factor in (*factors.values(), *categories.values()) for note in factor.notes),
    ]
    study = Estimation(
        trial,
        outcome,
        why,
        asked.adjustment == "auto",
        float(options.level),
        tuple(notes),
        options.known_design,
        dataset,
    )
    return Estimated.of(study, questions, options)
