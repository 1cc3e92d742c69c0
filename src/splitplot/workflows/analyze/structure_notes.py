"""Notes that find varying slopes, serial correlation or a trend in the field, each with the formula to try.

A cheap look at the residuals comes first, so that most analyses fit nothing more. A likelihood ratio then decides.
"""

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.formula.terms import Formula
from splitplot.design.partitions import Partition
from splitplot.design.units import subject_noun
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import plural
from splitplot.inference.distributions.central import chi_square_p, single_f_p
from splitplot.workflows.analyze.alternatives import (
    Alternative,
    Alternatives,
    choices_over_time,
    has_slopes,
    with_field,
)
from splitplot.workflows.analyze.occasions import Repeats, field_in, repeats_in, used_column

_ALARM = 0.005  # half of the rate that the other checks have, since the ratio is rough in small trials
_LEAST_GAIN = 0.005  # in the ratio for each row: what a correlation of 0.07 gives, which misleads nobody
_WORTH_A_FIT = 1.5  # standard errors
_MOST_NUMBERS = 3


def structure_notes(others: Alternatives, tests: Table) -> list[Note]:
    sample = others.sample
    residuals = sample.design.treatments.least_squares(others.response.values)[1]
    found = [each for each in repeats_in(sample) if each.is_time or _may_have_slopes(each)]
    for repeats in found[:_MOST_NUMBERS]:
        if notes := _over_time(others, repeats, residuals, tests):
            return notes
    return _in_the_field(others, residuals, tests)


def _may_have_slopes(repeats: Repeats) -> bool:
    """A dose that every unit had, or any number within subjects; not a covariate of plots in blocks."""
    on_subjects = any(map(subject_noun, repeats.subject.factors))
    return repeats.is_number and (on_subjects or repeats.distinct <= repeats.groups.sizes.max())


def _p(fuller: Alternative | None, simpler: Alternative | None, df: int) -> float:
    if fuller is None or simpler is None:
        return 1.0
    ratio = 2 * (fuller.model.log_likelihood - simpler.model.log_likelihood)
    return float(chi_square_p(ratio, df)) if ratio > _LEAST_GAIN * fuller.model.design.rows else 1.0


def _over_time(others: Alternatives, repeats: Repeats, residuals: Floats, tests: Table) -> list[Note]:
    formula = others.sample.design.formula
    correlated = [each for each in formula.structures if each.on_rows and each.kind != "unequal"]
    may_slope = repeats.is_number and not has_slopes(formula, repeats) and all(s.kind == "ar1" for s in correlated)
    may_follow = repeats.is_time and repeats.is_once_each and not correlated
    order = np.lexsort([repeats.values, repeats.groups.codes])
    is_next = np.diff(repeats.groups.codes[order]) == 0
    seems_serial = abs(_likeness(residuals, repeats.groups, order[:-1][is_next], order[1:][is_next])) > _WORTH_A_FIT
    if not ((may_slope and _slopes_p(residuals, repeats) < 0.1) or (may_follow and seems_serial)):
        return []

    def fit(*, slopes: bool, serial: bool) -> Alternative | None:
        if (slopes and not may_slope) or (serial and not may_follow):
            return None
        units = [term for term in formula.units if not (slopes and term == repeats.subject)]
        added = [repeats.slopes] * slopes + [repeats.serial] * serial
        return others.fit(formula.with_covariance(units, [*formula.structures, *added]))

    given, sloped, serial = (fit(slopes=a, serial=b) for a, b in ((False, False), (True, False), (False, True)))
    p_slopes, p_serial = _p(sloped, given, 2), _p(serial, given, 1)
    if max(p_slopes, p_serial) < _ALARM and sloped and serial:
        # Either mimics the other, so each must show beside the other. If neither does, the better of the two speaks.
        both = fit(slopes=True, serial=True)
        beside = _p(both, serial, 2), _p(both, sloped, 1)
        if min(beside) < _ALARM:
            p_slopes, p_serial = beside
        else:
            p_slopes, p_serial = (p_slopes, 1.0) if sloped.aic < serial.aic else (1.0, p_serial)
    notes, subject = [], repeats.subject.name
    if p_slopes < _ALARM and sloped:
        message = (
            f"The {plural(subject)} differ in their slopes on {repeats.name} ({digits.p_phrase(p_slopes)}), and this "
            f"formula lets them differ only in level. Its tests of slopes are then too ready to find effects."
            f"{_change(tests, sloped)} To give each {subject} its own slope, use:\n{sloped.formula.text}"
        )
        notes.append(Note("varying-slopes", message))
    if p_serial < _ALARM and serial:
        best = others.best([serial.formula, *choices_over_time(formula, repeats, every=False)]) or serial
        message = (
            f"Within each {subject}, how alike two measurements are depends on how far apart they are in "
            f"{repeats.name} ({digits.p_phrase(p_serial)}), and this formula does not allow for that. Tests and "
            f"standard errors that involve {repeats.name} can then mislead.{_change(tests, best)} "
            f"{flag('show', 'covariances')} compares the structures; of the usual ones, this fits best:\n"
            + best.formula.text
        )
        notes.append(Note("serial-correlation", message))
    return notes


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
    """The test that the other formula moves furthest."""
    pairs = [(a, b) for a, b in zip(tests, other.tests, strict=True) if a["p"] is not None and b["p"] is not None]
    pairs = [(a, b) for a, b in pairs if digits.p_phrase(a["p"]) != digits.p_phrase(b["p"])]
    if not pairs:
        return ""
    old, new = max(pairs, key=lambda pair: abs(np.diff(np.log([max(each["p"], 1e-6) for each in pair]))[0]))
    return f" For {old['term']}, {digits.p_phrase(old['p'])} would become {digits.p_phrase(new['p'])}."


def _in_the_field(others: Alternatives, residuals: Floats, tests: Table) -> list[Note]:
    sample, formula = others.sample, others.sample.design.formula
    if any(each.is_field or (each.on_rows and each.is_over_time) for each in formula.structures):
        return []
    if (field := field_in(sample)) is None:
        return []
    fields = sample.design.groups_of(field.within)
    lines = [factor.codes for term in field.along if (factor := used_column(sample, term.factors[0]))]
    likeness = []
    for along, across in (lines, lines[::-1]):
        order = np.lexsort([along, across, fields.codes])
        is_next = (np.diff(along[order]) == 1) & (np.diff(across[order]) == 0) & (np.diff(fields.codes[order]) == 0)
        likeness.append(_likeness(residuals, fields, order[:-1][is_next], order[1:][is_next]))
    if max(np.abs(likeness)) < _WORTH_A_FIT:
        return []
    given: Formula = formula.with_covariance(formula.units, formula.structures)
    trended = others.fit(with_field(formula, field))
    if trended is None or (p := _p(trended, others.fit(given), 2)) >= _ALARM:
        return []
    first, second = (term.name for term in field.along)
    message = (
        f"The residuals of neighbouring plots are related along {first} and {second} ({digits.p_phrase(p)}): the field "
        "has a trend that this formula misses. The randomization keeps the tests valid, but allowing for the trend "
        f"makes comparisons more precise, and can change the ranks.{_change(tests, trended)} To do so, use:\n"
        + trended.formula.text
    )
    return [Note("field-trend", message)]
