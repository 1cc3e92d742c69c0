"""`effects`: read, find how the treatments were assigned, and estimate from that alone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import NamedTuple

import numpy as np

from splitplot.api.comparing import COMPARE, Questions
from splitplot.api.effects_result import SHOW, Effects
from splitplot.api.entries import Entry
from splitplot.api.many import Results, gathered
from splitplot.api.outcome import outcome_of
from splitplot.api.requests import (
    MeansRequest,
    Settings,
    Texts,
    checked_level,
    controls_of,
    means_request,
    one_of,
    shown_of,
    texts,
)
from splitplot.api.rows import check_factor, left_out_of, transformed, used_factor
from splitplot.api.selection import Part, parts_of, responses_of
from splitplot.api.source import notes_on, source_of
from splitplot.api.study import Study
from splitplot.data import Dataset, ReadOptions
from splitplot.design.assignment import Assignment
from splitplot.design.design import Design
from splitplot.design.formula import parse
from splitplot.design.terms import Formula, Response, Term
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Axis
from splitplot.inference.response import Standardized
from splitplot.models.replication import false_replication
from splitplot.randomization.adjustment import ADJUSTMENTS, choose
from splitplot.randomization.covariates import Covariates
from splitplot.randomization.factorial import Factorial
from splitplot.randomization.neyman import Recipe
from splitplot.randomization.plots import Layout
from splitplot.randomization.trial import Trial
from splitplot.results.notes import Note

ESTIMATORS = ("hajek", "horvitz-thompson")


def effects(
    formula: str | PathLike[str] | None = None,
    data: object = None,
    *,
    adjustment: str = "auto",
    estimator: str = "hajek",
    large_sample: bool = False,
    means: Texts = None,
    compare: str | None = None,
    control: Settings = None,
    contrast: Texts = None,
    joint: Texts = None,
    fisher: bool = False,
    draws: int | None = None,
    seed: int | None = None,
    in_order: Texts = None,
    success: object = None,
    show: Texts = None,
    level: float = 0.95,
    by: str | None = None,
    where: Settings = None,
    fdr: bool = False,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    fill_down: bool = False,
    wide: Settings = None,
) -> Effects | Results[Effects]:
    """Effects that rest on the randomization alone: `effects("y ~ a*b + num(age) + Error(site)", "trial.csv")`.

    `num(x)` and `cat(x)` are covariates, and all else is a treatment. The keywords are the command's options.
    With several responses, or `by`, the result is a sequence, as from `analyze_each`.
    """
    one_of("adjustment", adjustment, ADJUSTMENTS)
    one_of("estimator", estimator, ESTIMATORS)
    one_of("compare", compare or "none", ("none", *COMPARE))
    shown, level = shown_of(show, SHOW), checked_level(level)
    source = source_of(formula, data, ReadOptions(sheet, delimiter, decimal, encoding, header_row, fill_down), wide)
    general = parse(source.formula, source.data.resolve)
    if general.offset or any(response.failures for response in general.responses):
        raise SplitplotError(
            "`effects` takes one row for each unit, with no cbind() or offset(). Use `splitplot analyze`."
        )
    parts, choosers = parts_of(general, source.data, by, where)
    responses, remarks = responses_of(general, source.data, choosers)
    earlier = notes_on(source, general, responses[0])
    named = {*choosers, *(each.column for each in responses), *general.factors, *general.numbers, *general.unit_columns}
    options = _Options(
        Recipe(adjustment, estimator, large_sample),
        (texts(means, "means"), compare, control, texts(contrast, "contrast")),
        tuple(texts(joint, "joint")),
        (draws, seed or 0) if fisher or draws is not None or seed is not None else None,
        [*texts(in_order, "in_order"), *(name for name in source.in_order if name in general.factors)],
        success,
        shown,
        level,
        [name for name in source.data.names if name not in named],
    )

    def one(response: Response, part: Part) -> Effects:
        return _estimated(general.with_response(response), part.data, options, (*earlier, *part.notes))

    if not (general.is_many or by is not None or fdr):
        return one(responses[0], parts[0])
    entries = (Entry.alone(response, part.by, partial(one, response, part)) for part in parts for response in responses)
    in_full = any((means, compare, contrast, joint, shown, options.testing))
    return Results(general, gathered(entries, responses, len(parts)), remarks, fdr=fdr, in_full=in_full)


class _Options(NamedTuple):
    recipe: Recipe
    comparing: tuple[list[str], str | None, Settings, list[str]]  # means, compare, control and contrast
    joint: tuple[str, ...]
    testing: tuple[int | None, int] | None  # draws and seed
    in_order: list[str]
    success: object
    shown: tuple[str, ...]
    level: float
    other_columns: list[str]


def _estimated(whole: Formula, dataset: Dataset, options: _Options, earlier: Sequence[Note]) -> Effects:
    means, compare, control, contrasts = options.comparing
    parsed, covariate_terms = _split(whole)

    everyone = np.arange(dataset.n_rows)
    outcome = outcome_of(parsed.response, dataset, options.success)
    factors = {
        name: used_factor(dataset.factor(name), dataset, everyone) for name in parsed.factors + parsed.unit_columns
    }
    for name in parsed.factors:
        check_factor(factors[name], declared=False, escape="relabel {} with letters")
    controls = controls_of(parsed, control)
    baselines = {name: Axis.of(factors[name]).position(label) for name, label in controls.items()}
    assignment = Assignment.of(Design(parsed, factors, {}, dataset.n_rows))
    layout = Layout(assignment)
    categories = {name: dataset.factor(name) for name in whole.factors if name in whole.observed}
    covariates = Covariates.of(
        layout, covariate_terms, {name: dataset.numbers(name) for name in whole.numbers}, categories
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
        *false_replication(assignment.design, left_out_of(dataset, options.other_columns, everyone)),
        *earlier,
        *dataset.notes,
        *(note for factor in (*factors.values(), *categories.values()) for note in factor.notes),
    ]
    study = Study(trial, outcome, why, options.recipe.adjustment == "auto", options.level, tuple(notes))
    return Effects(study, questions, options.joint, options.shown, options.testing)


def _split(formula: Formula) -> tuple[Formula, list[Term]]:
    """The formula with its treatment terms alone, and the covariate terms."""
    treatments, covariates = list[Term](), list[Term]()
    for term in formula.treatments:
        assigned = {variable.kind == "factor" for variable in term.variables}
        if len(assigned) > 1:
            raise SplitplotError(
                f"{term.name} joins a treatment to a covariate. Add the covariate with +; the adjustment already lets "
                "its slope differ between the arms."
            )
        (treatments if True in assigned else covariates).append(term)
    if not treatments:
        raise SplitplotError(
            "The formula has no treatment. In `effects`, num() and cat() are covariates: write the "
            "randomized factor plainly."
        )
    for term in treatments:
        if term.degree > 1 and not all(
            Term.of(*(n for n in term.factors if n != name)) in treatments for name in term.factors
        ):
            raise SplitplotError(
                f"`effects` needs crossed factors with all their lower terms. Write {term.source.replace(':', '*')}."
            )
    result = replace(formula, treatments=tuple(treatments))
    if both := set(result.factors) & set(formula.numbers):
        raise SplitplotError(
            f"{min(both)} is both a treatment and a covariate. A covariate must be known before the randomization."
        )
    return result, covariates
