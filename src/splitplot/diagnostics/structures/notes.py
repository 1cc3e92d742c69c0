"""Notes that find varying slopes, serial correlation or a trend in the field, each with the formula to try.

A cheap look at the residuals comes first, so that most analyses fit nothing more. A likelihood ratio then decides.
"""

from functools import partial

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.variation import codes_of
from splitplot.design.formula.terms import Formula
from splitplot.design.partitions import Partition
from splitplot.diagnostics.guards.scores import score_z
from splitplot.diagnostics.structures.alternatives import (
    ALARM,
    Alternative,
    Alternatives,
    as_written,
    choices_over_time,
    has_slopes,
    ratio_p,
    with_field,
    with_unequal,
)
from splitplot.diagnostics.structures.fewer_subjects import with_fewer_subjects
from splitplot.diagnostics.structures.occasions import Repeats, field_in, repeats_in, used_column
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import plural
from splitplot.inference.distributions.central import single_f_p
from splitplot.solvers.choice import is_large

_WORTH_A_FIT = 1.5  # standard errors
_SCORE_WORTH_A_FIT = 1.9  # the likelihood ratio alarms only if one direction has about 2.3
_MOST_NUMBERS = 3
_MOST_GROUPS = 30  # that are each given a variance
_BENEFIT_OF_DOUBT = 2  # in AIC. The note on serial correlation is the vaguer, and its formulas cover slopes too.
_SLOPES, _SERIAL, _SPREAD = "slopes", "serial", "spread"


def structure_notes(others: Alternatives, tests: Table) -> list[Note]:
    sample = others.sample
    residuals = sample.design.treatments.residuals(others.response.values)
    candidates = [each for each in repeats_in(sample) if each.is_time or each.may_have_slopes]
    for repeats in candidates[:_MOST_NUMBERS]:
        if notes := _over_time(others, repeats, residuals, tests):
            return notes
    return _in_the_field(others, residuals, tests)


def _over_time(others: Alternatives, repeats: Repeats, residuals: Floats, tests: Table) -> list[Note]:
    formula = others.sample.design.formula
    correlated = [
        each
        for each in formula.structures
        if not each.is_spread and (each.on_rows or (each.is_over_time and repeats.visit))
    ]
    is_autoregressive = all(each.decays and not each.has_level_variances for each in correlated)
    may_slope = repeats.is_number and not has_slopes(formula, repeats) and is_autoregressive
    may_follow = repeats.can_follow and not correlated
    if not ((may_slope and _slopes_p(residuals, repeats) < 0.1) or (may_follow and _seems_serial(residuals, repeats))):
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
    if _SLOPES in p and (sloped := _fit(others, repeats, _SLOPES)):
        message = (
            f"The {plural(subject)} differ in their slopes on {repeats.name} ({digits.p_phrase(p[_SLOPES])}), and this "
            f"formula lets them differ only in level. Its tests of slopes are then too ready to find effects."
            f"{sampled or _change(tests, sloped)} To give each {subject} its own slope, use:\n{sloped.formula.text}"
        )
        notes.append(Note("varying-slopes", message))
    if _SERIAL in p and (serial := _fit(others, repeats, _SERIAL)):
        best = _best_serial(others, repeats, with_slopes=_SLOPES in p or has_slopes(formula, repeats)) or serial
        message = (
            f"Within each {subject}, how alike two measurements are depends on how far apart they are in "
            f"{repeats.name} ({digits.p_phrase(p[_SERIAL])}), and this formula does not allow for that. Tests and "
            f"standard errors that involve {repeats.name} can then mislead.{sampled or _change(tests, best)} "
            f"{flag('show', 'covariances')} compares the structures; of those tried here, this fits best:\n"
            + best.formula.text
        )
        notes.append(Note("serial-correlation", message))
    return notes


def _fit(others: Alternatives, repeats: Repeats, *faults: str) -> Alternative | None:
    """The user's formula, allowing for these."""
    formula = others.sample.design.formula
    units = [term for term in formula.units if not (_SLOPES in faults and term == repeats.subject)]
    units = [term for term in units if not (_SERIAL in faults and term == repeats.visit)]
    added = [repeats.slopes] * (_SLOPES in faults) + [repeats.serial] * (_SERIAL in faults)
    formula = formula.with_covariance(units, [*formula.structures, *added])
    wider = with_unequal(formula, repeats.name) if _SPREAD in faults else formula
    return others.fit(wider) if wider else None


def _best_serial(others: Alternatives, repeats: Repeats, *, with_slopes: bool) -> Alternative | None:
    """Slopes that the user wrote or needs are kept, or the next note would ask for them back."""
    formula = others.sample.design.formula
    faults = [_SERIAL] + [_SLOPES] * (with_slopes and not has_slopes(formula, repeats))
    fits = [_fit(others, repeats, *faults)]
    if not with_slopes:
        fits += map(others.fit, choices_over_time(formula, repeats, every=False))
    elif repeats.has_levels:
        fits.append(_fit(others, repeats, *faults, _SPREAD))
    return min(filter(None, fits), key=lambda each: each.aic, default=None)


def _faults_shown(others: Alternatives, repeats: Repeats, faults: list[str]) -> dict[str, float]:
    """The p-value of each fault that the data show.

    Slopes, serial correlation and a spread that changes with time mimic each other. So the one that fits best is
    taken first, and each must show beside the others that are taken.
    """
    fit = partial(_fit, others, repeats)
    p = {fault: ratio_p(fit(fault), fit()) for fault in faults}
    if min(p.values()) >= ALARM:
        return {}
    fits = {fault: alternative for fault in faults + [_SPREAD] * repeats.has_levels if (alternative := fit(fault))}
    first, *rest = sorted(fits, key=lambda fault: fits[fault].aic + _BENEFIT_OF_DOUBT * (fault == _SLOPES))
    taken = [first]
    for fault in rest:
        taken += [fault] * (ratio_p(fit(*taken, fault), fit(*taken)) < ALARM)
    if len(taken) > 1 and fit(*taken[1:]) and ratio_p(fit(*taken), fit(*taken[1:])) >= ALARM:
        taken.remove(first)
    # Something is amiss by now, so the likeliest cause needs less evidence of its own.
    return {fault: p[fault] for fault in taken if p.get(fault, 1.0) < 4 * ALARM}


def _seems_serial(residuals: Floats, repeats: Repeats) -> bool:
    groups, values = repeats.groups, repeats.values
    if repeats.visit:
        codes = codes_of([groups.codes, values])
        visits = Partition(codes, int(codes.max()) + 1)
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


def _slopes_p(residuals: Floats, repeats: Repeats) -> float:
    groups = repeats.groups
    x, left = (values - groups.means(values)[groups.codes] for values in (repeats.values, residuals))
    squares = groups.sums(x**2)
    varies = squares > 1e-12 * squares.max()
    explained, count = float((groups.sums(x * left)[varies] ** 2 / squares[varies]).sum()), int(varies.sum())
    df, rest = len(left) - groups.count - count, float(left @ left) - explained
    return single_f_p(explained / (count - 1) / (rest / df), count - 1, df) if min(df, count - 1, rest) > 0 else 1.0


def _change(tests: Table, other: Alternative) -> str:
    """The test that the other formula moves furthest, of those that it takes across 5% if there are any."""
    pairs = [(a, b) for a, b in zip(tests, other.tests, strict=True) if a["p"] is not None and b["p"] is not None]
    pairs = [(a, b) for a, b in pairs if digits.p_phrase(a["p"]) != digits.p_phrase(b["p"])]
    if not pairs:
        return ""
    pairs = [(a, b) for a, b in pairs if (a["p"] < 0.05) != (b["p"] < 0.05)] or pairs
    old, new = max(pairs, key=lambda pair: abs(np.diff(np.log([max(each["p"], 1e-6) for each in pair]))[0]))
    return f" For {old['term']}, {digits.p_phrase(old['p'])} would become {digits.p_phrase(new['p'])}."


def _with_unequal_places(others: Alternatives) -> Formula | None:
    """The formula with a variance for each of its largest units, if they need one."""
    design = others.sample.design
    names = [name for name in design.formula.unit_columns if design.groups[name].count <= _MOST_GROUPS]
    wider = with_unequal(design.formula, names[0]) if names else None
    return wider if wider and ratio_p(others.fit(wider), others.fit(as_written(design.formula))) < 0.05 else None


def _units_explain(others: Alternatives, pairs: list[tuple[Ints, Ints]]) -> bool:
    """Whether neighbours are only as alike as their blocks make them. Beside a large fit that spares a slow one."""
    analysis = others.analysed
    if not (analysis and analysis.is_mixed and analysis.design.has_plain_components and is_large(analysis.design)):
        return False
    z, _ = score_z(analysis.fit, lambda projected: [float(projected[a] @ projected[b]) for a, b in pairs])
    return not (np.abs(z) >= _SCORE_WORTH_A_FIT).any()


def _in_the_field(others: Alternatives, residuals: Floats, tests: Table) -> list[Note]:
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
    if max(abs(_likeness(residuals, fields, *neighbours)) for neighbours in pairs) < _WORTH_A_FIT or _units_explain(
        others, pairs
    ):
        return []
    trended = others.fit(with_field(formula, field))
    if trended is None or (p := ratio_p(trended, others.fit(as_written(formula)))) >= ALARM:
        return []
    # Where blocks or sites differ in spread, the noisiest count for too much and chance looks like a trend.
    wider = _with_unequal_places(others)
    if wider and (both := others.fit(with_field(wider, field))) and ratio_p(both, others.fit(wider)) >= ALARM:
        return []
    first, second = (term.name for term in field.along)
    message = (
        f"The residuals of neighbouring plots are related along {first} and {second} ({digits.p_phrase(p)}): the field "
        "has a trend that this formula misses. The randomization keeps the tests valid, but allowing for the trend "
        f"makes comparisons more precise, and can change the ranks.{_change(tests, trended)} To do so, use:\n"
        + trended.formula.text
    )
    return [Note("field-trend", message)]
