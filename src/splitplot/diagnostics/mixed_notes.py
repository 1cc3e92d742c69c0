"""Notes on the fit of a mixed model: a change of method, and parameters that are confounded or at a bound."""

from collections.abc import Sequence

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.structures.base import structures_of
from splitplot.covariance.structures.factor_analytic import factors_offer
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.notes import doubled_unit_cure
from splitplot.design.units import WITHIN
from splitplot.display import digits
from splitplot.display.caller import flag, formula_offer
from splitplot.display.notes import Note
from splitplot.display.words import counted, listing
from splitplot.inference.distributions.central import chi_square_p

with deferred():
    from splitplot.covariance.correlated import CorrelatedVariation
    from splitplot.covariance.factors import FactorVariation
    from splitplot.covariance.linear import LinearVariation
    from splitplot.covariance.parameters import Parameter
    from splitplot.design.measured import measured_factor, measured_factors
    from splitplot.diagnostics.structures.spacing import spacing_notes
    from splitplot.models.mixed.fit import MixedFit
    from splitplot.models.mixed.model import Mixed
    from splitplot.models.mixed.peaks import is_drifting
    from splitplot.models.mixed.weights import kenward_roger_weights, takes_observed_information

EFFECT_ON_ERRORS = (
    "Standard errors differ from those of programs that hold it at zero, such as lme4, and those of means are often "
    "smaller. That is no reason to change the method: limits of means hold the truth about as often either way."
)
_FAR = 0.2  # residual SDs: in a trial with four replicates, about a third of the standard error of a mean
MORE_UNITS = "A test needs more than one such unit for a treatment; more rows in each do not help."


def mixed_notes(model: Mixed) -> list[Note]:
    fit, design, ddf = model.fit, model.design, model.ddf
    notes = [*_bounding_notes(model), *_disconnection_notes(model.lost_contrasts)]
    notes += [Note("measured-factor", measured_factor(design, name)) for name in measured_factors(design)]
    notes += [*spacing_notes(design), *_confounding_notes(fit), *_negative_notes(fit), *_moved_notes(model)]
    notes += [*_bound_notes(fit, ddf), *_known_error_notes(fit)]
    if ddf == "kenward-roger" and takes_observed_information(design) and kenward_roger_weights(fit)[1]:
        message = (
            "The likelihood does not curve down in every direction at its maximum, as happens at a bound. So "
            "Kenward and Roger's rule uses the expected information here, and not the observed."
        )
        notes.append(Note("expected-information", message))
    return notes


def _known_error_notes(fit: MixedFit) -> list[Note]:
    """Where the errors are known, y′Py is a chi-square (Cochran's Q). A fitted variance only makes it smaller."""
    design, formula = fit.design, fit.design.formula
    if not design.has_known_errors or (df := design.rows - design.treatments.rank) == 0:
        return []
    squares = float(fit.regression.y @ fit.projected)
    if (p := float(chi_square_p(squares, df))) >= 0.01 or design.units.kinds[-1].term in formula.units:
        return []
    message = (
        f"The rows vary {squares / df:.3g} times as much as their known errors and the model allow "
        f"({digits.p_phrase(p)}), so standard errors are too small. Check that each weight is 1/SE²."
    ) + formula_offer(
        " If so, give the rows a variance beyond their errors:",
        formula.with_units([*formula.units, Term.of(WITHIN)]),
        "Give the rows a variance beyond their errors",
    )
    return [Note("beyond-known-errors", message)]


def _bounding_notes(model: Mixed) -> list[Note]:
    if model.is_least_squares or not (model.design.has_plain_components and model.method == "reml" != model.asked):
        return []
    if model.unsound is None:
        message = (
            "With variance components free to go below zero, the likelihood of these data has no maximum, so they "
            f"are held at zero or above ({flag('method', 'reml')})."
        )
        return [Note("bounded-fit", message)]
    term, free_df, bounded_df = model.unsound
    if free_df > bounded_df:
        left = f"{digits.degrees(free_df)} error df, more than its units hold"
    else:
        few = "no" if np.isnan(free_df) else digits.degrees(min(free_df, 0.9))  # 0.97 must not read as 1.0
        left = f"{few} error df, too few to rely on"
    message = (
        f"A negative variance would leave the test of {term} with {left}. So the "
        f"variances are held at zero or above ({flag('method', 'reml')}), which gives it {digits.degrees(bounded_df)} "
        "by Kenward and Roger's rule. This happens by chance in small trials, and also when a row has the wrong unit's "
        f"label, so check the labels. {flag('method', 'reml-unbounded')} keeps the negative value."
    )
    return [Note("bounded-fit", message)]


def _disconnection_notes(count: int) -> list[Note]:
    message = (
        f"The design is disconnected: for {counted(count, 'contrast')} of the treatments that vary within units, the "
        "data hold only a comparison between units. Milliken and Johnson fit the units as fixed, so their own "
        "estimator does not exist here. These estimates take the unlinked groups of units to have equal mean effects, "
        f"and their standard errors allow for that. The default, {flag('estimator', 'gls')}, needs no such rule."
    )
    return [Note("disconnected", message)] if count else []


def _named(parameter: Parameter) -> str:
    return parameter.name + "".join(f" at {key} {label}" for key, label in parameter.levels.items())


def _confounding_notes(fit: MixedFit) -> list[Note]:
    notes = []
    for direction in fit.regression.unknowable:
        names = [_named(each) for each, share in zip(fit.regression.parameters, direction, strict=True) if share]
        if len(names) == 1:
            cure = doubled_unit_cure(fit.design, fit.design.units.names.index(names[0])) or MORE_UNITS
            message = (
                f"The {names[0]} stratum has no residual df: the treatments account for every difference "
                "between these units. Its variance cannot be estimated, and the tests, means and comparisons "
                f"that need it have no p-value or standard error. {cure}"
            )
            notes.append(Note("no-residual", message))
        else:
            message = (
                f"These data cannot tell the variances of {listing(dict.fromkeys(names))} apart, only a combination "
                "of them. Whatever needs them singly has no p-value or standard error."
            )
            notes.append(Note("same-units", message))
    return notes


def negative_variance(names: Sequence[str], outcome: str) -> Note:
    message = (
        f"The estimated variance is negative for {listing(names)}: these units differ less than the variation "
        "inside them would suggest. That is common by chance when the true variance is small, and also follows "
        f"from competition within a unit. {outcome}"
    )
    return Note("negative-variance", message)


def _negative_notes(fit: MixedFit) -> list[Note]:
    negative = [variation.name for variation, places in fit.plain if fit.reported[places[0]] < 0]
    if not negative:
        return []
    outcome = f"The negative value is kept, since tests then hold their level best. {EFFECT_ON_ERRORS}"
    if fit.solution.theta.min() >= 0:
        outcome = "No covariance can have so negative a value, so tests and standard errors take it as zero."
    if not fit.is_near_singular:
        return [negative_variance(negative, outcome)]
    message = (
        "A negative variance is close to the lowest that any covariance allows, and some tests "
        f"and standard errors are very sensitive to it. Trust only what {flag('method', 'reml')} confirms."
    )
    return [negative_variance(negative, "The negative value is kept."), Note("near-singular", message)]


def _moved_notes(model: Mixed) -> list[Note]:
    """A negative variance gives the units' totals more weight than their rows, which can move uneven means far."""
    fit, design = model.fit, model.design
    if not (fit.method == "reml-unbounded" and model.estimator == "gls" and fit.theta.min() < 0):
        return []
    held = MixedFit.bounded(fit.regression)
    moves = design.treatments.matrix.times(fit.coefficients - held.coefficients)
    row = int(np.abs(moves).argmax())
    if abs(moves[row]) < _FAR * fit.regression.unit * held.theta[-1] ** 0.5:
        return []
    factors = (design.factors[name] for name in design.formula.factors)
    cell = listing((f"{factor.name} {factor.levels[factor.codes[row]]}" for factor in factors), "with")
    message = (
        f"Since the units do not all hold the same treatments, the negative variance moves the fitted means of "
        f"{design.formula.response.name}. The furthest{f', for {cell},' * bool(cell)} is "
        f"{digits.fixed([moves[row]], 2)(abs(moves[row]))} {'higher' if moves[row] > 0 else 'lower'} than with that "
        f"variance held at zero. {flag('method', 'reml')} gives those means, which in such trials are a little nearer "
        "the truth on average."
    )
    return [Note("moved-means", message)]


def _bound_notes(fit: MixedFit, ddf: str) -> list[Note]:
    notes, zero = [], []
    structures = {each.name: each for each in structures_of(fit.design.formula)}
    for variation, places in fit.sources.errors:
        is_known = fit.method == "known-ratio" or fit.sources.parameters.known[places].all()
        if is_known or fit.regression.unknowable[:, places].any():
            continue
        theta, name = fit.theta[places], variation.name
        held = [each for each, v in zip(variation.parameters, theta, strict=True) if _is_at_bound(each, v)]
        gone = [each for each in held if each.role in ("variance", "residual", "sd")]
        if isinstance(variation, FactorVariation):  # a specific variance of zero is usual, and a whole one is not
            variances = zip(
                variation.parameters[-len(variation.labels) :], variation.matrix(theta).diagonal(), strict=True
            )
            gone = [each for each, variance in variances if variance < 1e-8 * each.start]
        zero += [_named(each) for each in gone]
        if isinstance(variation, CorrelatedVariation) and len(gone) < variation.count and len(held) > len(gone):
            notes.append(_drift(variation) if is_drifting(variation, theta) else correlation_at_bound(variation, theta))
        elif isinstance(variation, LinearVariation) and variation.factored:
            values = np.linalg.eigvalsh(variation.matrix(theta))
            if (rank := int((values > 1e-7 * max(values[-1], 1e-2)).sum())) == 0:
                zero.append(name)
            elif rank < len(values):
                simpler = f" A simpler model has {structures[name].if_singular}."
                how = "a correlation of 1 or −1" if len(values) == 2 else f"only {rank} independent of {len(values)}"
                message = (
                    f"The covariance of {name} stopped at its bound: its effects have {how}. That is common with few "
                    f"units, and the tests still hold, though they may be conservative."
                ) + (factors_offer(fit.design, structures[name]) or simpler)
                notes.append(Note("correlation-at-bound", message))
    return [*notes, _zero_variance(fit, zero, ddf)] if zero else notes


def correlation_at_bound(variation: CorrelatedVariation, theta: Floats) -> Note:
    extreme = max((f.estimate for f in variation.figures(theta) if f.parameter == "correlation"), key=abs)
    message = (
        f"A correlation of {variation.name} stopped at its bound, {variation.pattern.at_bound(extreme)}. It is taken "
        "as known there, so tests may be a little too hopeful. A simpler structure may serve."
    )
    return Note("correlation-at-bound", message)


def _drift(variation: CorrelatedVariation) -> Note:
    message = (
        f"A correlation of {variation.name} stopped at its bound, near 1.00: the errors drift, with no level to return "
        "to. Keep the structure. Comparisons within a series hold, but the data do not fix its level, so the variance "
        "and the standard errors of means and of comparisons between series say only that they are large."
    )
    return Note("correlation-at-bound", message)


def _is_at_bound(parameter: Parameter, value: float) -> bool:
    """A negative variance of units has no bound."""
    return value == 0 if parameter.role == "variance" else not parameter.lower < value < parameter.upper


def _zero_variance(fit: MixedFit, names: list[str], ddf: str) -> Note:
    cause, effect = "the rest of the model explains all of that variation", ""
    are_units = set(names) <= set(fit.design.units.names[:-1])
    if are_units:
        cause = "these units differ no more than the variation inside them explains"
    if ddf == "kenward-roger" and not takes_observed_information(fit.design):
        effect = " The term stays in the model, and tests that rest on it may be conservative."
    elif ddf in ("kenward-roger", "satterthwaite"):
        taken = "the df of the smaller units" if are_units else "it as known"
        effect = f" Tests that rest on it take {taken}, and may be too hopeful."
    message = f"The estimated variance is zero for {listing(names)}: {cause}. That does not show that it is zero."
    return Note("zero-variance", message + effect)
