"""The study of a user's own layout, from a declaration or from data."""

from dataclasses import replace

import numpy as np

from splitplot.design.description import describe_treatments, describe_units
from splitplot.design.formula.arithmetic import names_in
from splitplot.design.formula.terms import Response
from splitplot.design.units import WITHIN
from splitplot.diagnostics.model_notes import model_notes
from splitplot.display.caller import called_from, flag, flags
from splitplot.display.notes import Note
from splitplot.display.words import counted, did_you_mean, listing
from splitplot.errors import SplitplotError
from splitplot.inference.response import Standardized
from splitplot.models.choice import Choice, fit_model
from splitplot.models.mixed.fit import MixedFit
from splitplot.parsing.parser import parse
from splitplot.samples.factors import factors_of
from splitplot.samples.numbers import numbers_of
from splitplot.samples.sample import sample_of
from splitplot.samples.structures import check_structures
from splitplot.simulation.studies.layouts import noise
from splitplot.simulation.studies.truth import (
    SourceLayout,
    fit_in_words,
    fitted_covariance,
    lost_counts,
    true_means,
    true_variances,
)
from splitplot.simulation.studies.user_layout import LayoutStudy
from splitplot.specifications.simulate import SimulateSpec, TruthSpec
from splitplot.specifications.values import number, pairs_of
from splitplot.workflows.inputs.given import Given, notes_on
from splitplot.workflows.plan.declared import Declared


def layout_study(layout: Declared | Given, truth: SimulateSpec, runs: int) -> tuple[LayoutStudy, list[Note]]:
    alpha = 0.05 if truth.alpha is None else number(truth.alpha, flag("alpha"))
    if not 0 < alpha <= 0.5:
        raise SplitplotError(f"{flag('alpha')} is a small probability, such as 0.05, not {alpha:g}.")
    source = _declared(layout) if isinstance(layout, Declared) else _read(layout)
    design, choice = source.design, Choice(truth.method or "auto", ddf=truth.ddf)
    if not design.treatments.terms:
        raise SplitplotError("The formula has no treatment, so there is no test to simulate. Add one.")
    fitted, lost = _fitted(layout, source, truth), lost_counts(source, truth.lost)
    variances, notes = (np.zeros(0), []) if fitted else true_variances(source, truth.variance)
    expected, effects = true_means(design, truth)
    if choice.method == "anova" and any(lost[1:]):
        raise SplitplotError(
            f"{flag('method', 'anova')} cannot analyse a trial with lost units. Leave out {flag('method')} or "
            f"{flag('lost')}."
        )
    # Options that no data could satisfy are refused now, and not counted as failures later.
    y = source.y if fitted and source.y is not None else noise(design, variances, np.random.default_rng(0), 1)[0]
    model = fit_model(design, Standardized.of(y, "y"), choice)
    notes += [note for note in model_notes(model) if note.code == "no-residual"]
    names = [*design.units.names[:-1], "row"]
    losses = [
        counted(count, name if name == "row" else f"{name} unit") for name, count in zip(names, lost, strict=True)
    ]
    with called_from("command"):  # this is part of the JSON, which is the same for every caller
        asked = flags(method=choice.method, ddf=choice.ddf) if choice.ddf else flags(method=choice.method)
    facts = [
        ("Formula", design.formula.text),
        ("Design", describe_units(design)),
        ("Treatments", describe_treatments(design)),
        ("Covariance", fit_in_words(fitted))
        if fitted
        else ("Variances", ", ".join(f"{name} {v:.4g}" for name, v in zip(design.units.names, variances, strict=True))),
        ("Effects", effects),
        ("Lost", listing(np.array(losses)[np.array(lost) > 0]) + ", at random in each run" if any(lost) else "nothing"),
        ("Method", f"As `analyze {asked}`"),
    ]
    study = LayoutStudy(runs, truth.full, design, variances, expected, lost, choice, alpha, facts, fitted)
    return study, [*source.notes, *notes]


def _fitted(layout: Declared | Given, source: SourceLayout, truth: TruthSpec) -> MixedFit | None:
    """The covariance to draw from, where that is more than a variance for each of the formula's units."""
    if truth.draw_from is None and source.design.has_plain_components:
        return None
    if not isinstance(layout, Given) or source.y is None:
        raise SplitplotError("A covariance structure is drawn from as it was fitted, so it needs data with a response.")
    if pairs_of(truth.variance, "variance", "plot=0.3"):
        raise SplitplotError(f"A fitted covariance has its own variances. Leave out {flag('variance')}.")
    is_whole = truth.draw_from is not None and "~" in truth.draw_from
    other = _read(layout._replace(formula=str(truth.draw_from))) if is_whole else source
    if (truth.draw_from is not None and not is_whole) or other.y is None or not np.array_equal(other.y, source.y):
        raise SplitplotError(
            f"Give {flag('draw_from')} a whole formula, with the same response and rows as the main one: "
            f"{source.design.formula.response.source} ~ treatments + the covariance to draw from."
        )
    return fitted_covariance(other.design, other.y)


def _declared(declared: Declared) -> SourceLayout:
    outline = declared.outline
    return SourceLayout(outline.design, outline.find)


def _read(source: Given) -> SourceLayout:
    """A response that is absent or wholly blank gives the layout alone."""
    data = source.data
    formula = parse(source.formula, lambda name: data.resolve(name) if data.has(name) else name)
    if formula.is_many or formula.offset or formula.response.failures:
        raise SplitplotError(
            "A layout is simulated for one normal response. Name just one, with no cbind() or offset()."
        )
    if formula.smooths or formula.curve:
        number = formula.curve.number if formula.curve else formula.smooths[0]
        raise SplitplotError(f"A curve is not simulated. Write {number} as a factor, or as num({number}).")
    column = formula.response.column
    has_response = all(map(data.has, formula.response.columns)) and not np.isnan(numbers_of(data, column)).all()
    y = numbers_of(data, column) if has_response else np.ones(data.n_rows)
    notes = notes_on(source, formula, formula.response) if has_response else source.notes
    if not has_response:  # the stand-in values need no transformation
        formula = replace(formula, responses=(Response(column),))
        if source.repeated:  # an empty book has no covariance to draw from
            formula = source.repeated.formula(formula, "")
    sample = sample_of(formula, data, factors_of(formula, data, {})[0], y, notes)
    check_structures(sample)
    names = sample.design.units.names

    def place(name: str) -> int:
        parts = set(":".join(names_in(name.casefold())).split(":"))
        for at, stratum in enumerate(names):
            if parts == set(stratum.casefold().split(":")):
                return at
        if name == WITHIN:
            return len(names) - 1
        raise SplitplotError(f"There is no stratum '{name}'. {did_you_mean(name, names, 'strata')}")

    return SourceLayout(sample.design, place, sample.y if has_response else None, sample.notes)
