"""What a reader must know of how any model's fit went."""

from splitplot.deferring import deferred
from splitplot.design.notes import doubled_unit_cure
from splitplot.diagnostics.mixed_notes import EFFECT_ON_ERRORS, MORE_UNITS, mixed_notes, negative_variance
from splitplot.display.caller import advice
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.models.model import Model
from splitplot.models.strata.anova import Anova
from splitplot.models.strata.fit import StrataFit

with deferred():
    from splitplot.diagnostics.counts.fit_notes import counts_fit_notes
    from splitplot.diagnostics.structures.spacing import spacing_notes
    from splitplot.models.generalized.model import CountsModel
    from splitplot.models.mixed.model import Mixed


def model_notes(model: Model) -> list[Note]:
    if isinstance(model, Mixed):
        return mixed_notes(model)
    if isinstance(model, Anova):
        return _strata_notes(model.fit)
    assert isinstance(model, CountsModel)
    return [*counts_fit_notes(model), *spacing_notes(model.design)]


def _strata_notes(fit: StrataFit) -> list[Note]:
    design, notes = fit.design, []
    for at, unit in enumerate(design.units.kinds):
        terms = [design.treatments.terms[term].term for term in fit.terms_in(at)]
        where = f"The {unit.name} stratum" if design.units.larger else "The model"
        if not fit.skeleton.residual_df[at] and terms:
            if doubled := doubled_unit_cure(design, at):
                cure = doubled
            elif len(terms) > 1 and terms[-1].degree > 1:
                cure = f"If {terms[-1].name} can be assumed absent, leave it out and it serves as residual."
                offer = design.formula.with_units(design.formula.units, without=[terms[-1]])
                cure += advice("", "", Cure(f"Leave out {terms[-1].name}", formula=offer))
            else:
                cure = "A test needs more than one row for a treatment." if unit.groups.is_single_rows else MORE_UNITS
            message = (
                f"{where} has no residual df, so {listing(term.name for term in terms)} cannot be tested, and the "
                f"means and comparisons that need its variance have no standard error. {cure}"
            )
            notes.append(Note("no-residual", message))
        elif fit.residual_ms[at] == 0:
            message = (
                f"{where} has a residual of exactly zero, so nothing is tested against it and standard "
                "errors that need it are left out. Check for copied rows, or a response that was computed "
                "from the factors or recorded once for a larger unit."
            )
            notes.append(Note("zero-variance", message))
    if negative := [name for name, variance in zip(design.units.names, fit.variances, strict=True) if variance < 0]:
        outcome = f"The F tests remain exact, so nothing was pooled. {EFFECT_ON_ERRORS}"
        notes.append(negative_variance(negative, outcome))
    return notes
