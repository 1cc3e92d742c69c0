"""Notes on the fit of counts: separation, the dispersion, a change of method, and the variances."""

import numpy as np

from splitplot.covariance.correlated import CorrelatedVariation
from splitplot.covariance.linear import LinearVariation
from splitplot.design.cures import fewer_interactions
from splitplot.design.partitions import crossing
from splitplot.diagnostics.mixed_notes import correlation_at_bound, negative_variance
from splitplot.display import digits
from splitplot.display.caller import advice, flag
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.containment import residual_df
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.dispersion import needs_dispersion
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.methods import OBSTACLES
from splitplot.models.generalized.model import CountsModel
from splitplot.models.generalized.ordinal import Ordinal
from splitplot.models.generalized.pseudo_model import PseudoModel

_WHY_BOUNDED = {"few-df": "would leave a test under 1 error df", "no-maximum": "give the pseudo-likelihood no maximum"}


def counts_fit_notes(model: CountsModel) -> list[Note]:
    notes = [_separation(model.fit, model.counts)] if model.has_bounds else []
    notes += [*_dispersion_notes(model), *_method_notes(model), *_variance_notes(model)]
    if isinstance(model, PseudoModel):
        notes += [*_negative_notes(model), *_correlation_notes(model)]
    return notes


def _separation(fit: CountsFit, counts: Counts) -> Note:
    cause = f"There is no finite estimate for {listing(_causes(fit, counts), most=6)}. This is separation: "
    message = (
        "the data limit such an effect on one side only. That limit and its tests come from the chance of so extreme a "
        "result (a profile likelihood). "
    )
    if len(fit.rows):
        if fit.terms.terms or counts.family.has_dispersion:
            message += "The variances come from the other rows. "
            if ((residual_df(fit.design, fit.rows) <= 0) & (residual_df(fit.design) > 0)).any():
                message += "Where those leave a stratum no df, it borrows the variance of the one above for this. "
    elif fit.design.formula.units or counts.family.has_dispersion:
        message += (
            "Every row is like this (complete separation), so no variance can be estimated and all are taken as zero. "
            "If the members of a unit tend to go the same way, the limits are too narrow and the p-values too small. "
        )
    return Note("separation", f"{cause}{message}Report the limit with the raw counts.")


def _causes(fit: CountsFit, counts: Counts) -> list[str]:
    design, causes = fit.design, []
    left = ~np.isin(np.arange(design.rows), fit.rows)
    for term in (term for term in design.formula.treatments if not term.powers):
        cells = crossing((design.groups[name] for name in term.factors), design.rows)
        is_alike = cells.sums((counts.y > 0).astype(float)) % cells.sizes == 0
        whole = (np.bincount(cells.codes[fit.rows], minlength=cells.count) == 0) & (cells.sums(left.astype(float)) > 0)
        for row in cells.examples[whole & is_alike].tolist():
            labels = (f"{n} = {design.factors[n].levels[design.factors[n].codes[row]]}" for n in term.factors)
            end = "all successes" if counts.y[row] else "all zero"
            if isinstance(counts.family, Ordinal):
                lone = counts.family.beyond[int(counts.y[row] > 0)]
                end = f"all in class {lone[0] if lone else counts.family.classes[int(counts.y[row])]}"
            causes.append(f"{' with '.join(labels)} ({end})")
        left &= ~(whole & is_alike)[cells.codes]
    return causes + [f"{left.sum():,} rows that the terms predict perfectly"] * bool(left.any())


def _dispersion_notes(model: CountsModel) -> list[Note]:
    family = model.counts.family
    if model.has_doubtful_thresholds:
        message = (
            f"Two neighbouring thresholds lie {np.exp(model.shape).max():.0f} apart in {family.link.scale}: the "
            "treatments and units fix the scores almost exactly. The comparisons, probabilities and tests are then "
            "unreliable. Join rare classes to their neighbours, or leave out an interaction."
        )
        return [Note("doubtful-thresholds", message)]
    if np.isinf(model.dispersion) and not model.counts.is_quasi:
        if not family.may_vanish:
            return [Note("no-dispersion", "Nothing is left over from which to estimate the dispersion.")]
        parent = "binomial" if family.has_trials else "Poisson"
        message = (
            f"The counts vary no more than a {parent} model allows, so the dispersion has no finite estimate. That "
            f"does not show that there is no excess. {flag('family', parent.lower())} assumes that there is none."
        )
        return [Note("no-dispersion", message)]
    if model.has_row_variance or not (len(model.fit.rows) and needs_dispersion(model.counts)):
        return []
    notes, (statistic, df) = [], model.fit.pearson()
    if df > 0.5 and statistic >= 1.2 * df and (p := float(chi_square_p(statistic, df))) < 0.01:
        message = (
            f"The counts vary {statistic / df:.1f} times as much as a {family.title} model allows (Pearson's "
            f"chi-square {statistic:.1f} on {df:.0f} df, {digits.p_phrase(p)}), so its p-values and standard errors "
            "are too small."
            + advice(
                f" Leave out any {flag('dispersion')}, {flag('method')} and {flag('ddf')}, and the "
                "dispersion is estimated.",
                "",
                Cure("Estimate the dispersion", dict.fromkeys(("dispersion", "method", "ddf"))),
            )
        )
        notes.append(Note("overdispersion", message))
    if "no-dispersion-df" in model.reasons:
        message = (
            "No residual df are left from which to estimate the dispersion, so it is fixed at 1. That is right for "
            "independent events, as in a table of patients. If they share plots, pens or dishes, the p-values and "
            "standard errors are too small: give each such unit its own row, or leave out the highest interaction."
            + fewer_interactions(model.design.formula)
        )
        notes.append(Note("fixed-dispersion", message))
    return notes


def _method_notes(model: CountsModel) -> list[Note]:
    notes = []
    if isinstance(family := model.counts.family, Ordinal) and (ends := [end[0] for end in family.beyond if end]):
        message = (
            f"No treatment has some but not all of its scores in class {listing(ends, 'or')}, so nothing shows where "
            "that class begins. The tests and one-sided limits count it with the next class, which makes them cautious."
        )
        notes.append(Note("joined-classes", message))
    for reason in model.reasons:
        if obstacle := OBSTACLES.get(reason):
            message = f"{obstacle}, so Laplace's approximation is used. With few units its tests can be too hopeful."
            notes.append(Note("laplace-fit", message))
        elif why := _WHY_BOUNDED.get(reason):
            message = f"Variances that are free to go below zero {why}, so they are held at zero or above."
            notes.append(Note("bounded-fit", message))
    return notes


def _variance_notes(model: CountsModel) -> list[Note]:
    units, counts, kinds, notes = model.design.units, model.counts, model.plain_kinds, []
    df, theta = residual_df(model.design, model.fit.rows), model.theta
    if lacking := [units.names[kind] for kind in kinds if df[kind] <= 0]:
        message = (
            f"There are no residual df in the stratum {listing(lacking)}, so its variance cannot be estimated, and "
            "what needs it has no test or standard error. A test needs more than one such unit for a treatment."
        )
        notes.append(Note("no-residual", message))
    if zero := [units.names[kind] for at, kind in enumerate(kinds) if theta[at] == 0 and df[kind] > 0]:
        message = (
            f"The estimated variance is zero for {listing(zero)}: these units differ no more than "
            f"{'their rows' if counts.family.is_continuous else 'counts'} do by chance. That does not show that it is "
            "zero."
        )
        notes.append(Note("zero-variance", message))
    names_rows = units.kinds[-1].term in model.design.formula.units
    if names_rows and counts.is_binary:
        what = "yes-or-no outcome" if counts.family.has_trials else "score"
        message = f"{units.names[-1]} has one {what} in each unit, so it has no variance of its own."
        notes.append(Note("same-units", message))
    elif names_rows and counts.family.has_dispersion and not counts.is_quasi:
        message = f"{units.names[-1]} has one row in each unit, so the family's dispersion serves as its variance."
        notes.append(Note("same-units", message))
    return notes


def _negative_notes(model: PseudoModel) -> list[Note]:
    """A structure can give a negative variance to some of its effects, or to a combination of them."""
    names = [model.design.units.names[kind] for at, kind in enumerate(model.plain_kinds) if model.theta[at] < 0]
    outcome = (
        "The negative value is kept, since tests then hold their level best, but it makes the standard errors of "
        "means smaller."
    )
    if model.fit.terms.has_stand_ins:
        for variation, places in list(model.sources)[len(model.plain_kinds) :]:
            theta = model.theta[places]
            if isinstance(variation, LinearVariation) and np.linalg.eigvalsh(variation.matrix(theta))[0] < -1e-10:
                names.append(f"a part of {variation.name}")
    else:
        outcome += f" {flag('method', 'laplace')} holds it at zero."
    return [negative_variance(list(dict.fromkeys(names)), outcome)] if names else []


def _correlation_notes(model: PseudoModel) -> list[Note]:
    notes = []
    for variation, places in model.sources:
        if not isinstance(variation, CorrelatedVariation):
            continue
        is_held = model.pseudo.is_held[places]
        if is_held[: variation.count].all():
            message = (
                f"The estimated variance is zero for {variation.name}: the rest of the model explains all of that "
                "variation, so its correlation means nothing. That does not show that the variance is zero."
            )
            notes.append(Note("zero-variance", message))
        elif is_held[variation.count :].any():
            notes.append(correlation_at_bound(variation, model.theta[places]))
    return list(dict.fromkeys(notes))
