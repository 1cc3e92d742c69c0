"""What the reader of an analysis must know, the gravest first."""

from collections.abc import Mapping

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.layout import Layout
from splitplot.design.mixture import LINEAR
from splitplot.design.notes import treatment_notes
from splitplot.design.ties import tied_settings
from splitplot.diagnostics.checks.notes import check_notes
from splitplot.diagnostics.diagnosis import Diagnosis
from splitplot.diagnostics.guards.further import FurtherUnits
from splitplot.diagnostics.guards.hidden import hidden_strata
from splitplot.diagnostics.guards.ignored import ignored_columns
from splitplot.diagnostics.guards.replication import false_replication, fixed_units, repeated_rows
from splitplot.diagnostics.guards.strays import strays
from splitplot.diagnostics.model_notes import model_notes
from splitplot.diagnostics.smooth_notes import smooth_notes
from splitplot.diagnostics.structures.alternatives import Alternatives
from splitplot.diagnostics.structures.lags import has_lag_plots
from splitplot.diagnostics.structures.notes import structure_notes
from splitplot.diagnostics.structures.occasions import field_in
from splitplot.diagnostics.structures.series import series_in
from splitplot.display import digits
from splitplot.display.caller import command, example, flag
from splitplot.display.notes import GRAVE, MISSPELT, Note, message_of
from splitplot.display.tables import labelled_rows
from splitplot.display.words import listing
from splitplot.inference.rules.rule import WideRule
from splitplot.labelled import joined
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.screening import MOST_RUNS
from splitplot.postfit.decide.two_level import two_level_signs
from splitplot.postfit.requests import MeansRequest
from splitplot.samples.counted import Counted, unnamed_units
from splitplot.samples.numbers import numbers_of
from splitplot.samples.sample import Sample

with deferred():
    from splitplot.diagnostics.counts.notes import with_check_notes
    from splitplot.diagnostics.effects_advice import effects_runs
    from splitplot.models.curves.offset import units_offset
    from splitplot.models.mixed.model import Mixed


def notes_of(diagnosis: Diagnosis) -> list[Note]:
    analysis = diagnosis.analysis
    design, sample = analysis.design, analysis.sample
    notes = [*_false_replication(sample), *fixed_units(design, known_design=sample.known_design)]
    slips = _stray_notes(sample)
    # Counts have their tests of further units among their checks.
    further = FurtherUnits(analysis, analysis.response) if analysis.response else None
    if further and not (sample.known_design or slips or any(note.code in GRAVE for note in notes)):
        notes += hidden_strata(design, sample.left_out, further)
    notes += slips
    if further:
        notes += ignored_columns(design, sample.left_out, further)
    notes += sample.notes
    # A book's repeats are its plan's, and any others are named by the check against that plan.
    if sample.in_order is None and len(repeated := repeated_rows(design)):
        message = (
            f"The same treatment occurs twice in one unit in {sample.data.describe_rows(sample.used[repeated])}, "
            "and almost nowhere else. All are used as they stand; check for a mistyped label or a copied row."
        )
        notes.append(Note("repeated-rows", message))
    notes += analysis.curve.notes if analysis.curve else []
    if analysis.curve and (offset := units_offset(analysis.curve.model)) and offset.is_likely:
        notes.insert(0, Note("displaced-curve", offset.message))
    as_written = analysis.curve.model.mean.design if analysis.curve else design
    notes += [*treatment_notes(as_written), *model_notes(analysis.model), *smooth_notes(analysis)]
    notes = [_with_cure(note, analysis) for note in notes]
    if analysis.asked_ss_type in (None, 3) and design.is_confounded:
        message = (
            "The tests are Type II, because Type III tests compare means that these data cannot estimate."
            if analysis.asked_ss_type is None
            else "Each Type III test covers only the contrasts that can be estimated, so it may have fewer "
            f"df, or none. Type II tests ({flag('ss_type', 2)}) use all of the data."
        )
        notes.append(Note("ss-type", message))
    if analysis.tests_that_differ:
        message = (
            "The terms are not equally replicated or not independent, so a sequential analysis of variance, which "
            f"takes each term after those before it, would test {listing(analysis.tests_that_differ)} differently. "
            f"Draw conclusions from the Type {'I' * analysis.ss_type} tests."
        )
        notes.append(Note("sequential", message))
    scant = [row["term"] for row in labelled_rows(analysis.tests) if row["den_df"] is not None and row["den_df"] < 3.5]
    if scant and isinstance(analysis.model, Mixed) and not analysis.model.is_least_squares:
        message = (
            f"There are about 3 error df or fewer for {listing(scant)}. With unbalanced data such a test is "
            "a rough approximation, with little power. Below half a df, no confidence limits are given."
        )
        notes.append(Note("few-df", message))
    if diagnosis.counts_checks:
        notes = with_check_notes(diagnosis.counts_checks, notes)
    # The residuals of a formula that leaves out a kind of unit would only mislead.
    grave = {note.code for note in notes if note.code in GRAVE} - {MISSPELT}
    if analysis.response and grave <= {"hidden-stratum"}:
        others = Alternatives(analysis, sample, analysis.response)
        leading = structure_notes(others)
        is_urgent = any(note.code in GRAVE for note in leading)
        checked = [] if grave or not diagnosis.checks else check_notes(diagnosis.checks, None if is_urgent else others)
        notes = [*leading, *notes, *checked] if is_urgent and not grave else [*notes, *leading, *checked]
        notes += others.skipped_notes() + _lag_notes(analysis)
    return _with_skips_joined(notes) + _averaged_notes(analysis) + range_notes(analysis, analysis.at)


def _lag_notes(analysis: Analysis) -> list[Note]:
    sample = analysis.sample
    if has_lag_plots(analysis) or not (field_in(sample) or ((series := series_in(sample)) and series.is_ordered)):
        return []
    return [Note("not-checked", "With this many treatments, reports leave out the plot of correlation by lag.")]


def _with_skips_joined(notes: list[Note]) -> list[Note]:
    skipped = " ".join(note.message for note in notes if note.code == "not-checked")
    return [note for note in notes if note.code != "not-checked"] + [Note("not-checked", skipped)] * bool(skipped)


def _averaged_notes(analysis: Analysis) -> list[Note]:
    if not analysis.design.is_wide:
        return []
    rule, hypotheses = analysis.model.estimates.rule, analysis.design.hypotheses(analysis.ss_type)
    if not isinstance(rule, WideRule) or not (names := [h.term.term.name for h in hypotheses if rule.is_averaged(h)]):
        return []
    message = (
        f"The test of {listing(names)} has too many contrasts for Satterthwaite's df to be found for each, so its "
        "error df are those of their average variance. F is unchanged. Kenward and Roger's rule, the default with "
        "REML, needs no such shortcut."
    )
    return [Note("averaged-df", message)]


def _false_replication(sample: Sample) -> list[Note]:
    """For counted scores, a unit is best named by a column, next by its treatments, and last by its row."""
    design, data = sample.design, sample.data
    if not isinstance(data, Counted) or sample.known_design:
        return false_replication(design, sample.left_out)
    original = {name: groups for name, groups in sample.left_out.items() if name != data.added}
    return false_replication(design, original) or unnamed_units(design) or false_replication(design, sample.left_out)


def _with_cure(note: Note, analysis: Analysis) -> Note:
    """Adds what else the program offers for these data, which the model itself cannot know."""
    design, cure = analysis.design, ""
    if note.code == "separation" and effects_runs(analysis.sample):
        cure = f"For a test that needs no model, use {command('effects', fisher=True)}."
    elif note.code == "no-residual" and analysis.response and design.rows <= MOST_RUNS:
        factors = len(two_level_signs(design) or ())
        if factors >= 3 and 2**factors >= design.rows / 4:
            cure = f"With two levels of each factor, {flag('show', 'screening')} judges the effects against each other."
    return Note(note.code, f"{message_of(note)} {cure}") if cure else note


def _stray_notes(sample: Sample) -> list[Note]:
    if (stray := strays(sample.design)) is None:
        return []
    factors = [sample.design.factors[name] for name in stray.unit.factors]
    labels = dict.fromkeys(joined(":", (f.levels[f.codes[row]] for f in factors)) for row in stray.rows.tolist())
    message = (
        f"{stray.column} is the same throughout every {stray.unit.name} except {listing(labels)}. Look for a mistyped "
        f"or swapped label in {sample.data.describe_rows(sample.used[stray.rows])}. All rows are used as they stand, "
        "and one such slip can change the tests and their df a great deal."
    )
    return [Note("stray-rows", message)]


def range_notes(analysis: Analysis, at: Mapping[str, Floats]) -> list[Note]:
    notes = []
    for name, values in at.items():
        seen = numbers_of(analysis.sample.data, name, excused=True)[analysis.sample.used]
        low, high = seen.min(), seen.max()
        if beyond := [f"{value:.6g}" for value in values if not low <= value <= high]:
            message = (
                f"{name} runs from {low:.6g} to {high:.6g} in the data, so the means at {listing(beyond)} "
                "rest on the model's shape alone."
            )
            notes.append(Note("extrapolation", message))
    # The settings that keep a tie are a convex set, so the ends of each number's values decide.
    corners = np.meshgrid(*(np.unique([min(values), max(values)]) for values in at.values()))
    grid = {name: values.ravel() for name, values in zip(at, corners, strict=True)}
    if (tied := tied_settings(analysis.design, grid)) and tied.is_outside.any():
        first = listing(f"{name} {values[tied.is_outside.argmax()]:.6g}" for name, values in grid.items())
        message = (
            f"{tied.relation} in every row of the data, and no setting within them has {first}. A mean there cannot "
            "be estimated, or rests on the model's shape alone."
        )
        notes.append(Note("extrapolation", message))
    return notes


def _parents(design: Layout, name: str) -> frozenset[str]:
    absent = design.undosed.get(name)
    return frozenset(absent[:1]) if absent else design.treatments.grid.parents.get(name, frozenset())


def interaction_notes(analysis: Analysis, request: MeansRequest, at: Mapping[str, Floats] | None = None) -> list[Note]:
    """Warns of means that average over a factor which changes their differences."""
    grid = analysis.design.treatments.grid
    compared = set(request.compared)
    shown = set(grid.closure(name for name in request.compared + request.slicing if name in grid.factors))
    shown.update(analysis.at if at is None else at)
    design = analysis.design
    if design.mixture and not shown.isdisjoint(design.mixture.components):  # the others follow, and are not averaged
        shown.update(design.mixture.components)
    for term, test in zip(design.tested_terms, analysis.tests, strict=False):
        columns = [v.column for v in term.term.variables if v != LINEAR]
        columns += design.mixture.components if design.mixture and LINEAR in term.term.members else ()
        names = list(dict.fromkeys(n for column in columns for n in columns_of(column)))
        hidden = [n for n in names if n not in shown and not _parents(analysis.design, n) & compared]
        # With no term to hold what the levels share, the test is of that too, and not of their differences alone.
        shared = frozenset(variable for variable in term.term.variables if variable.column not in compared)
        is_of_differences = any(shared == design.tested_as(other).members for other in design.formula.treatments)
        is_clear = test["p"] is not None and test["p"] < 1 - analysis.level
        if compared & set(names) and hidden and is_of_differences and is_clear:
            sliced = MeansRequest(request.compared, (*request.slicing, *hidden))
            numbers = [name for name in hidden if name not in grid.factors]
            cure = example("at", f"{numbers[0]}=…") if numbers else flag("means", sliced.term)
            message = (
                f"The differences in {listing(request.compared)} depend on {listing(hidden)} ({test['term']}, "
                f"{digits.p_phrase(test['p'])}), so the means of {request.term} tell only part of the "
                f"story. See also {cure}."
            )
            return [Note("interaction", message)]
    return []
