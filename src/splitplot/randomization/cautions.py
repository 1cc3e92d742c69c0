"""Where a randomization-based result is weaker than it looks, or is missing."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from splitplot.arrays import Bools, Ints
from splitplot.deferring import deferred
from splitplot.design.roles import seems_a_unit
from splitplot.display.caller import advice, command, flag
from splitplot.display.cures import Cure
from splitplot.display.notes import Note, if_known
from splitplot.display.tables import Table, labelled_rows
from splitplot.display.words import listing, plural
from splitplot.inference.distributions.central import t_critical
from splitplot.labelled import joined

with deferred():
    from splitplot.design.assignment import is_assignable
    from splitplot.randomization.trial import Trial

FEW_EVENTS = 5


def cautions(trial: Trial, tests: Table) -> list[Note]:
    return [
        *_design_notes(trial),
        *_spread_notes(trial, tests),
        *(_adjustment_notes(trial) if trial.is_adjusted else []),
    ]


def blocks_as_treatments(trial: Trial) -> Iterator[Note]:
    design, formula = trial.assignment.design, trial.formula
    whole = replace(formula, treatments=(*formula.treatments, *trial.covariates.terms))
    for term in formula.treatments:
        is_alone = sum(term.factors[0] in other.factors for other in formula.treatments) == 1
        if is_alone and any(seems_a_unit(design.factors[name]) for name in term.factors) and len(formula.factors) > 1:
            units, others = (*formula.units, term), tuple(other for other in formula.treatments if other != term)
            runs = is_assignable(replace(design, formula=replace(formula, treatments=others, units=units)))
            offer = whole.with_units(units, without=[term])
            message = f"{term.name} is taken as a treatment that was randomized. {if_known()}" + advice(
                f" If it is a block, use{'' if runs else ' ' + command('analyze') + ' with'}:\n{offer}",
                "",
                Cure(f"Take {term.name} as a block", formula=offer, task=None if runs else "analyze"),
            )
            yield Note("fixed-unit", message)


def _design_notes(trial: Trial) -> Iterator[Note]:
    assignment, nouns = trial.assignment, plural(trial.assignment.noun)
    if trial.in_order:
        message = (
            f"Not randomized: {listing(sorted(trial.in_order))}. Such a factor's own effect describes a change and "
            "shows no cause. The effects of the others, and how they vary with it, still rest on the randomization."
        )
        yield Note("not-randomized", message)
    if trial.method.estimator == "hajek" and not trial.assignment.is_even and assignment.first.sizes.min() < 4:
        message = (
            f"The {nouns} differ in size, and an arm has as few as {assignment.first.sizes.min()} of "
            f"them{' in a block' * (assignment.first.holder is not None)}. Hájek's estimator then gives large {nouns} "
            f"less than their share of the weight, so it is biased if effects differ between large and small {nouns}, "
            f"however many blocks there are. {flag('estimator', 'horvitz-thompson')} is unbiased, but less precise."
        )
        yield Note("unequal-sizes", message)


def _spread_notes(trial: Trial, tests: Table) -> Iterator[Note]:
    assignment, estimates, terms = trial.assignment, trial.estimates(), trial.formula.treatments
    names = np.array([joined(", ", cell) for cell in product(*trial.factorial.levels.values())])
    flat = np.isnan(estimates.summary().se)
    untested = [row["term"] for row in labelled_rows(tests) if row["p"] is None]
    errors = (estimates.mapped(trial.factorial.orthonormal(term.factors)).summary().se for term in terms)
    still = [term.name for term, se in zip(terms, errors, strict=True) if np.isnan(se).all()]
    if flat.any() or still:
        what = listing([*(f"the arm {name}" for name in names[flat]), *still], most=6)
        message = (
            f"The estimated variance is zero for {what}, as the outcome does not vary there. That is no proof of "
            "certainty: what rests on it alone has no standard error or test, and what rests on it in part looks more "
            f"precise than it is. {flag('fisher', True)} gives tests that stay valid."
        )
        yield Note("zero-variance", message)
    elif untested:
        can_permute = all(trial.permuted(term) for term in terms if term.name in untested)
        other = flag("fisher", True) if can_permute else command("analyze")
        message = (
            f"There is no joint test of {listing(untested)}: too few {plural(assignment.noun)} or blocks vary "
            f"to estimate the covariance of so many contrasts without a model. {other} gives a test."
        )
        yield Note("no-joint-test", message)
    if trial.success and (scarce := has_few_events(assignment.treatments.codes, trial.response.values > 0)).any():
        message = (
            f"There are fewer than {FEW_EVENTS} successes or failures under {listing(names[scarce], most=6)}. "
            f"Wald tests and intervals are then unreliable, and limits may pass 0 or 1. Rely on {flag('fisher', True)}."
        )
        yield Note("few-events", message)


def has_few_events(cells: Ints, is_success: Bools) -> Bools:
    """For each cell."""
    successes = np.bincount(cells, is_success)
    return np.minimum(successes, np.bincount(cells) - successes) < FEW_EVENTS


def _adjustment_notes(trial: Trial) -> Iterator[Note]:
    if trial.moments().is_singular:
        message = (
            "Some covariate does not vary within every group that has slopes of its own, as with a rare category; the "
            "table of balance may show which. There it takes the slope of all groups together."
        )
        yield Note("shared-slope", message)
    names, rows = trial.factorial.stacked(trial.formula.treatments)
    after, before = (each.mapped(rows).summary() for each in (trial.estimates(), trial.estimates("none")))
    with np.errstate(invalid="ignore"):
        ratios = after.se * t_critical(trial.level, after.df) / (before.se * t_critical(trial.level, before.df))
    if wider := dict.fromkeys(term for (term, _), ratio in zip(names, ratios, strict=True) if ratio > 1.2):
        cheaper = "none" if trial.method.adjustment == "common" else "common"
        message = (
            f"The adjustment makes the intervals of {listing(wider)} wider, by up to {np.nanmax(ratios):.2g} times, "
            f"because its slopes use up df. In a trial of this size, plan on fewer covariates or on "
            f"{flag('adjustment', cheaper)}."
        )
        yield Note("costly-adjustment", message)
