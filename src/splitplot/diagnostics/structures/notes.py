"""Notes that find varying slopes, serial correlation or a trend in the field, each with the formula to try.

A cheap look at the residuals comes first, so that most analyses fit nothing more. A likelihood ratio then decides.
"""

from functools import partial

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.variation import codes_of
from splitplot.deferring import deferred
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula
from splitplot.design.partitions import Partition
from splitplot.diagnostics.structures.alternatives import ALARM, Alternatives, with_field, with_unequal
from splitplot.diagnostics.structures.occasions import ROWS, Repeats, field_in, repeats_in, used_column
from splitplot.display import digits
from splitplot.display.caller import advice, flag, formula_offer
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing, plural
from splitplot.inference.distributions.central import single_f_p
from splitplot.solvers.work import QUICK

with deferred():
    from splitplot.diagnostics.guards.scores import score_z
    from splitplot.diagnostics.structures.fewer_subjects import with_fewer_subjects
    from splitplot.diagnostics.structures.parameters import varying_parameters, with_random
    from splitplot.solvers.choice import is_affordable

_WORTH_A_FIT = 1.5  # standard errors
_SCORE_WORTH_A_FIT = 1.9  # the likelihood ratio alarms only if one direction has about 2.3
_HOPELESS = 2.0  # a likelihood ratio, after one climb, for which no other start is tried
_MOST_NUMBERS = 3
_MOST_GROUPS = 30  # that are each given a variance
_BENEFIT_OF_DOUBT = 2  # in AIC. The note on serial correlation is the vaguer, and its formulas cover slopes too.
_SLOPES, _SERIAL, _SPREAD = "slopes", "serial", "spread"


def structure_notes(others: Alternatives) -> list[Note]:
    sample = others.sample
    residuals = sample.design.treatments.residuals(others.response.values)
    if (design := others.analysis.design).formula.smooths:  # a bend that is left in would pass for a correlation
        fitted = design.treatments.fitted(others.analysis.predictions.coefficients)
        residuals = (sample.y - fitted) / others.response.spread
    candidates = [each for each in repeats_in(sample) if each.is_time or each.may_have_slopes]
    if notes := _along_a_curve(others, candidates, residuals):
        return notes
    for repeats in candidates[:_MOST_NUMBERS]:
        if notes := _over_time(others, repeats, residuals):
            return notes
    return _lacking_a_nugget(others, candidates) or _in_the_field(others, residuals)


def _along_a_curve(others: Alternatives, candidates: list[Repeats], residuals: Floats) -> list[Note]:
    if not others.analysis.curve:
        return []
    model, design = others.analysis.curve.model, others.sample.design
    term, repeats = model.mean.term, next((each for each in candidates if each.is_along_curve), None)
    if not (subjects := [*term.units, *([repeats.subject] if repeats else [])]):
        return []
    subject = max(subjects, key=lambda each: design.groups_of(each).count)
    names = [
        each.name
        for each, slopes in zip(model.mean.parameters, model.tangent.full.value, strict=False)
        if each.known is None and subject not in term.argument(each.name).units
        if _slopes_p(residuals, design.groups_of(subject), slopes) < 0.1
    ]
    if not (p := varying_parameters(others, subject, names)):
        return []
    # A spread that grows with the curve mimics a top level that differs.
    wider = with_unequal(others.given, term.number) if repeats and repeats.has_levels else None
    fuller = with_random(wider, subject, *p) if wider else None
    if others.fit(wider) and others.fit(fuller) and others.ratio_p(fuller, wider) >= 4 * ALARM:
        return []
    message = (
        f"The {plural(subject.name)} differ in the curve's "
        f"{listing(f'{name} ({digits.p_phrase(value)})' for name, value in p.items())}, and this formula does not "
        "allow for that. The tests and limits of its parameters can then mislead."
    )
    for count in range(len(p), 0, -1):
        formula = with_random(others.given, subject, *list(p)[:count])
        if (tests := others.curve_tests(formula)) is not None:
            words = f"each {subject.name} its own {listing(list(p)[:count])}"
            message += _lost_df(others, tests) + _moved_test(others, tests)
            message += formula_offer(f" To give {words}, use:", formula.text, f"Give {words}")
            break
    return [Note("varying-slopes", message)]


def _lost_df(others: Alternatives, other_tests: Table) -> str:
    """Of the first test that would lose half of its error df."""
    for old, new in zip(others.analysis.tests, other_tests, strict=True):
        if old["den_df"] and new["den_df"] and 2 * new["den_df"] < old["den_df"]:
            return f" {old['term']} is tested on {old['den_df']:.0f} error df, and would have {new['den_df']:.0f}."
    return ""


def _over_time(others: Alternatives, repeats: Repeats, residuals: Floats) -> list[Note]:
    structures = [each for each in repeats.formula.structures if not each.is_spread]
    correlated = [each for each in structures if each.on_rows or (each.is_over_time and repeats.visit)]
    is_autoregressive = all(each.decays and not each.has_level_variances for each in correlated)
    may_slope = repeats.is_number and not repeats.has_slopes and is_autoregressive
    may_slope = may_slope and not (repeats.is_along_curve or others.sample.design.unit_slopes)
    may_follow = repeats.can_follow and not correlated
    seems_sloped = may_slope and _slopes_p(residuals, repeats.groups, repeats.values) < 0.1
    if not (seems_sloped or (may_follow and _seems_serial(residuals, repeats))):
        return []

    sampled = ""
    if fewer := with_fewer_subjects(others, repeats):
        sampled = (
            f" To save time, this rests on a fixed sample of {fewer[1].groups.count:,} of the "
            f"{repeats.groups.count:,} {plural(repeats.subject.name)}."
        )
        others, repeats = fewer

    faults = [_SLOPES] * may_slope + [_SERIAL] * may_follow
    p, notes, subject = _faults_shown(others, repeats, faults), [], repeats.subject.name
    if _SLOPES in p and (sloped := others.fit(_allowing(repeats, _SLOPES))):
        message = (
            f"The {plural(subject)} differ in their slopes on {repeats.name} ({digits.p_phrase(p[_SLOPES])}), and this "
            f"formula lets them differ only in level. Its tests of slopes can then mislead."
            f"{sampled or _change(others, sloped.formula)}"
        ) + formula_offer(
            f" To give each {subject} its own slope, use:", sloped.formula.text, f"Give each {subject} its own slope"
        )
        notes.append(Note("varying-slopes", message))
    if _SERIAL in p and (serial := others.fit(_allowing(repeats, _SERIAL))):
        best = others.best(_serial_choices(repeats, needs_slopes=_SLOPES in p)) or serial
        message = (
            f"Within each {subject}, how alike two measurements are depends on how far apart they are in "
            f"{repeats.name} ({digits.p_phrase(p[_SERIAL])}), and this formula does not allow for that. Tests and "
            f"standard errors that involve {repeats.name} can then mislead.{sampled or _change(others, best.formula)} "
            f"{flag('show', 'covariances')} compares the structures"
        ) + advice(
            f"; of those tried here, this fits best:\n{best.formula.text}",
            ".",
            Cure("Allow for it by the covariance that fits best", formula=best.formula.text),
        )
        notes.append(Note("serial-correlation", message))
    return notes


def _lacking_a_nugget(others: Alternatives, candidates: list[Repeats]) -> list[Note]:
    """No look at the residuals comes first: the nearest times pull the correlation down, and that hides the fault."""
    given = others.given
    serial = next((each for each in given.structures if each.on_rows and each.is_over_time and each.decays), None)
    has_nugget = any(unit.groups.is_single_rows for unit in others.sample.design.plain_units)
    if serial is None or serial.has_level_variances or has_nugget:
        return []
    noisy = given.with_covariance([*given.units, ROWS], given.structures)
    if (p := others.ratio_p(noisy, given, hopeless=_HOPELESS)) >= ALARM:
        return []
    time = (serial.numbers or serial.along[0].factors)[0]
    # A spread that changes with time can mimic it, and has a note of its own.
    wider = with_unequal(given, time) if any(each.name == time and each.has_levels for each in candidates) else None
    if others.ratio_p(wider, given) < p and others.ratio_p(with_unequal(noisy, time), wider) >= ALARM:
        return []
    message = (
        f"Measurements that are close in {time} differ more than {advice(serial.name, 'this covariance')} allows "
        f"({digits.p_phrase(p)}), as when each has an error of its own (a nugget). Tests and standard errors can then "
        f"mislead, and sound rows can pass for outliers.{_change(others, noisy)}"
    ) + formula_offer(" To give each row that error, use:", noisy.text, "Give each row an error of its own")
    return [Note("serial-correlation", message)]


def _allowing(repeats: Repeats, *faults: str) -> Formula | None:
    """The user's formula, allowing for these."""
    units = [term for term in repeats.formula.units if not (_SLOPES in faults and term == repeats.subject)]
    units = [term for term in units if not (_SERIAL in faults and term == repeats.visit)]
    added = [repeats.slopes] * (_SLOPES in faults) + [repeats.serial] * (_SERIAL in faults)
    formula = repeats.formula.with_covariance(units, [*repeats.formula.structures, *added])
    return with_unequal(formula, repeats.name) if _SPREAD in faults else formula


def _serial_choices(repeats: Repeats, *, needs_slopes: bool) -> list[Formula | None]:
    """Slopes that the user wrote or needs are kept, or the next note would ask for them back."""
    if not (needs_slopes or repeats.has_slopes):
        return [_allowing(repeats, _SERIAL), *repeats.choices(every=False)]
    faults = [_SERIAL] + [_SLOPES] * needs_slopes
    return [_allowing(repeats, *faults)] + [_allowing(repeats, *faults, _SPREAD)] * repeats.has_levels


def _faults_shown(others: Alternatives, repeats: Repeats, faults: list[str]) -> dict[str, float]:
    """The p-value of each fault that the data show.

    Slopes, serial correlation and a spread that changes with time mimic each other. So the one that fits best is
    taken first, and each must show beside the others that are taken.
    """
    allowing = partial(_allowing, repeats)
    p = {fault: others.ratio_p(allowing(fault), others.given) for fault in faults}
    if min(p.values()) >= ALARM:
        return {}
    aic = {fault: fit.aic for fault in faults + [_SPREAD] * repeats.has_levels if (fit := others.fit(allowing(fault)))}
    first, *rest = sorted(aic, key=lambda fault: aic[fault] + _BENEFIT_OF_DOUBT * (fault == _SLOPES))
    taken = [first]
    for fault in rest:
        taken += [fault] * (others.ratio_p(allowing(*taken, fault), allowing(*taken)) < ALARM)
    without_first = allowing(*taken[1:])
    if len(taken) > 1 and others.fit(without_first) and others.ratio_p(allowing(*taken), without_first) >= ALARM:
        taken.remove(first)
    # Something is amiss by now, so the likeliest cause needs less evidence of its own.
    return {fault: p[fault] for fault in taken if p.get(fault, 1.0) < 4 * ALARM}


def _seems_serial(residuals: Floats, repeats: Repeats) -> bool:
    groups, values = repeats.groups, repeats.values
    if repeats.visit:
        visits = Partition.of(codes_of([groups.codes, values]), len(values))
        residuals, groups, values = visits.means(residuals), groups.take(visits.examples), values[visits.examples]
    order = np.lexsort([values, groups.codes])
    is_next = np.diff(groups.codes[order]) == 0
    return abs(_likeness(residuals, groups, order[:-1][is_next], order[1:][is_next])) > _WORTH_A_FIT


def _likeness(residuals: Floats, groups: Partition, first: Ints, second: Ints) -> float:
    """About a z statistic, that these pairs of rows are more alike than any two of one group."""
    left = residuals - groups.means(residuals)[groups.codes]
    variances = (groups.sums(left**2) / np.maximum(groups.sizes - 1, 1))[groups.codes[first]]
    if not variances.sum() > 0:
        return 0.0
    return float((variances - np.square(left[first] - left[second]) / 2).sum() / np.sqrt(variances @ variances))


def _slopes_p(residuals: Floats, groups: Partition, along: Floats) -> float:
    x, left = (values - groups.means(values)[groups.codes] for values in (along, residuals))
    squares = groups.sums(x**2)
    varies = squares > 1e-12 * squares.max()
    explained, count = float((groups.sums(x * left)[varies] ** 2 / squares[varies]).sum()), int(varies.sum())
    df, rest = len(left) - groups.count - count, float(left @ left) - explained
    return single_f_p(explained / (count - 1) / (rest / df), count - 1, df) if min(df, count - 1, rest) > 0 else 1.0


def _change(others: Alternatives, formula: Formula) -> str:
    """The highest peak is sought only if the first one leaves something to report."""
    rough = others.fit(formula, is_rough=True)
    moved = _moved_test(others, others.tests(rough)) if rough else ""
    if not (rough and moved and (best := others.fit(formula))):
        return ""
    return moved if best.model.fit.maximum is rough.model.fit.maximum else _moved_test(others, others.tests(best))


def _moved_test(others: Alternatives, other_tests: Table) -> str:
    """The test that the other formula moves furthest, of those that it takes across 5% if there are any."""
    tests = zip(others.analysis.tests, other_tests, strict=True)
    pairs = [(a, b) for a, b in tests if a["p"] is not None and b["p"] is not None]
    pairs = [(a, b) for a, b in pairs if digits.p_phrase(a["p"]) != digits.p_phrase(b["p"])]
    if not pairs:
        return ""
    pairs = [(a, b) for a, b in pairs if (a["p"] < 0.05) != (b["p"] < 0.05)] or pairs
    old, new = max(pairs, key=lambda pair: abs(np.diff(np.log([max(each["p"], 1e-6) for each in pair]))[0]))
    return f" For {old['term']}, {digits.p_phrase(old['p'])} would become {digits.p_phrase(new['p'])}."


def _spread_explains(others: Alternatives, trended: Formula, field: Structure) -> bool:
    """Where blocks or sites differ in spread, the noisiest count for too much and chance looks like a trend."""
    design = others.sample.design
    names = [name for name in design.formula.unit_columns if design.groups[name].count <= _MOST_GROUPS]
    wider = with_unequal(design.formula, names[0]) if names else None
    # A model with both fits at least as well as the trend alone, so its slow fit is seldom needed.
    if not wider or others.ratio_p(trended, wider, len(field.along)) < ALARM:
        return False
    if others.ratio_p(wider, others.given) >= 0.05:
        return False
    both = with_field(wider, field)
    return others.ratio_p(both, wider) >= ALARM and others.fit(both) is not None


def _units_explain(others: Alternatives, pairs: list[tuple[Ints, Ints]]) -> bool:
    """Whether neighbours are only as alike as their blocks make them. Beside a slow fit that spares a slower."""
    analysis = others.analysis
    if not (analysis.is_mixed and analysis.design.has_plain_components):
        return False
    if is_affordable(analysis.design, analysis.sample.y, QUICK):
        return False
    z, _ = score_z(analysis.fit, lambda projected: [float(projected[a] @ projected[b]) for a, b in pairs])
    return not (np.abs(z) >= _SCORE_WORTH_A_FIT).any()


def _in_the_field(others: Alternatives, residuals: Floats) -> list[Note]:
    sample, formula = others.sample, others.sample.design.formula
    if any(each.is_field or (each.on_rows and each.is_over_time) for each in formula.structures):
        return []
    if (field := field_in(sample)) is None:
        return []
    fields = sample.design.groups_of(field.within)
    lines = [factor.codes for term in field.along if (factor := used_column(sample, term.factors[0]))]
    pairs = []
    for along, across in (lines, lines[::-1]):
        order = np.lexsort([along, across, fields.codes])
        is_next = (np.diff(along[order]) == 1) & (np.diff(across[order]) == 0) & (np.diff(fields.codes[order]) == 0)
        pairs.append((order[:-1][is_next], order[1:][is_next]))
    likeness = max(abs(_likeness(residuals, fields, *neighbours)) for neighbours in pairs)
    if likeness < _WORTH_A_FIT or _units_explain(others, pairs):
        return []
    trended = with_field(formula, field)
    if (p := others.ratio_p(trended, others.given)) >= ALARM or _spread_explains(others, trended, field):
        return []
    first, second = (term.name for term in field.along)
    message = (
        f"The residuals of neighbouring plots are related along {first} and {second} ({digits.p_phrase(p)}): the field "
        "has a trend that this formula misses. The randomization keeps the tests valid, but allowing for the trend "
        f"makes comparisons more precise, and can change the ranks.{_change(others, trended)}"
        + formula_offer(" To do so, use:", trended.text, "Allow for the trend in the field")
    )
    return [Note("field-trend", message)]
