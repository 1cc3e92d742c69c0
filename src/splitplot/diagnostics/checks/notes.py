"""The findings of the checks that matter, each with what to do next."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from splitplot.arrays import Ints
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import columns_of
from splitplot.diagnostics.checks.normal import Checks
from splitplot.diagnostics.checks.spread import THIRDS, Grouping, Spread, spread
from splitplot.diagnostics.structures.alternatives import ALARM, Alternatives, with_unequal
from splitplot.diagnostics.structures.occasions import is_a_time, repeats_in, used_column
from splitplot.display import digits
from splitplot.display.caller import advice, command, flag, formula_offer
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.postfit.residuals.outliers import Outlier
from splitplot.samples.sample import Sample

with deferred():
    from splitplot.diagnostics.effects_advice import effects_runs
    from splitplot.samples.cell_cures import cell_cures

_ALARM = 0.01  # the chance of each note on data that meet the assumptions
# With enough rows every departure is significant, so it must also be large enough to mislead.
_SD_RATIO, _EPSILON, _RANGE = 1.5, 0.9, 2.0
_SCALES = {1.0: "{} as it was measured", 0.5: "the square root of {}", 0.0: "the logarithm of {}"}
_WORTH_A_FIT = 0.2  # Bartlett's p
_FEWEST_ROWS = 3  # at a dose, for a variance of its own
_MANY = 12  # a variance each is offered for more levels than this only if they have as many units each


def check_notes(checks: Checks, others: Alternatives | None) -> list[Note]:
    """`others` is None where another note offers a covariance already."""
    extreme = [outlier for outlier in checks.outliers if outlier.p * len(checks.strata) < _ALARM]
    notes = (_outlier(checks, extreme), _spread(checks, extreme, others), _scale(checks), _sphericity(checks, others))
    return [note for note in notes if note]


def _outlier(checks: Checks, extreme: list[Outlier]) -> Note | None:
    if not extreme:
        return None
    # A wild row drags along the units that hold it, so the finest stratum is named.
    finest = [outlier for outlier in extreme if outlier.stratum is extreme[-1].stratum]
    first, sample, rows = finest[0], checks.sample, finest[0].rows
    form = digits.fixed([float(first.stratum.raw[first.unit])], 3)
    verb = "is" if len(rows) == 1 else "averages"
    observed = f"{sample.design.formula.response.name} {verb} {form(sample.y[rows].mean())}"
    fitted = f"{form(first.stratum.fitted[first.unit])} ({digits.p_phrase(first.p)})"
    others = [row for outlier in finest[1:] for row in outlier.rows] if len(rows) == 1 else []
    return outlier_note(sample, observed, fitted, rows, checks.labels_of(first), others)


def outlier_note(
    sample: Sample, observed: str, fitted: str, rows: Ints, labels: dict[str, str], others: Collection[int]
) -> Note:
    """On the unit of these `rows` and `labels`. `others` are the rows of lesser outliers."""
    named = f" ({', '.join(f'{name} {label}' for name, label in labels.items())})" if labels else ""
    also = f" Look also at {sample.data.describe_rows(sample.used[sorted(others)])}." if len(others) else ""
    message = (
        f"{observed} in {sample.data.describe_rows(sample.used[rows])}{named}, where the fitted value is {fitted}."
        f"{also} All rows are used as they stand. Check the records; if they are right, see whether the conclusions "
        f"hold without that unit, and report both. {flag('show', 'checks')} lists the largest residuals."
    )
    column = sample.design.formula.response.column
    return Note("outlier", message + cell_cures(sample.data, column, sample.used[rows]))


def _spread(checks: Checks, extreme: list[Outlier], others: Alternatives | None) -> Note | None:
    def matters(test: Spread | None) -> bool:
        return test is not None and test.p * len(checks.spreads) < _ALARM and test.ratio >= _SD_RATIO

    def outlasts_an_outlier(test: Spread) -> bool:
        return matters(spread(test.grouping, [o.unit for o in extreme if o.stratum is test.grouping.stratum][:1]))

    unequal = [test for test in checks.spreads if matters(test) and outlasts_an_outlier(test)]
    if not (unequal := unequal or _spread_over_time(checks, extreme, others)):
        return None
    test = min(unequal, key=lambda test: (test.p, test.grouping.factor is None, -test.chi_square))
    factor, formula = test.grouping.factor, checks.sample.design.formula
    if factor is None:
        most, least = f"in the {test.most} of the fitted values", f"in the {test.least}"
        least += " of the fitted values" * (not np.isfinite(test.ratio))
        rises = THIRDS.index(test.most) > THIRDS.index(test.least) and checks.power == 1 and checks.sample.y.min() >= 0
        if checks.sample.design.has_known_errors:
            cure = ""
        elif formula.curve:
            cure = _keeping_the_curve(checks, others) if test.grouping.stratum.unit.groups.is_single_rows else ""
        else:
            cure = _other_scales(checks) if rises else ""
    else:
        most, least = f"for {factor} {test.most}", f"for {factor} {test.least}"
        cure = ""
    cure += f" {command('effects')} does not pool." * effects_runs(checks.sample)
    unit = None if test.grouping.stratum.unit.groups.is_single_rows else test.grouping.stratum.unit.term
    sizes = np.bincount(test.grouping.codes)
    is_estimable = len(sizes) <= _MANY or sizes.mean() >= _MANY
    wider = with_unequal(formula, factor, unit) if factor and is_estimable else None
    # A level with no spread at all may leave the likelihood with no maximum, which only a fit can show.
    if others and wider and (others.can_offer(wider) if np.isfinite(test.ratio) else others.fit(wider)):
        lead = f" To give each {factor} its own variance, use:"
        cure += formula_offer(lead, wider.text, f"Give each {factor} its own variance")
    cure = cure or " Read small differences with caution, most of all where the spread is large."
    size = f"{test.ratio:.1f} times as large {most} as" if np.isfinite(test.ratio) else "zero"
    stratum = f" in the stratum {test.grouping.stratum.stratum}" if unit else ""
    message = (
        f"The standard deviation of the residuals{stratum} is {size} {least} ({digits.p_phrase(test.p)}). Pooled "
        f"standard errors are then too small for some comparisons and too large for others.{cure}"
    )
    return Note("unequal-spread", message)


def _spread_over_time(checks: Checks, extreme: list[Outlier], others: Alternatives | None) -> list[Spread]:
    """By a likelihood ratio. Bartlett's test is weak where times share a subject, and is not made for a number."""
    stratum = next((each for each in checks.strata if each.unit.groups.is_single_rows), None)
    if others is None or stratum is None:
        return []
    repeats = next((each for each in repeats_in(checks.sample) if each.is_time and each.has_levels), None)
    if repeats is None or not (column := used_column(checks.sample, repeats.name)):
        return []
    # One wild value would win the ratio, so then Bartlett's test must find the spread without it.
    wild = [outlier.unit for outlier in extreme if outlier.stratum is stratum]
    test = spread(Grouping(stratum, repeats.name, column.levels, column.codes[stratum.unit.groups.examples]), wild)
    if test is None or test.p > (_ALARM if wild else _WORTH_A_FIT) or test.ratio < _SD_RATIO:
        return []
    p = others.ratio_p(wider, others.given) if (wider := with_unequal(repeats.formula, repeats.name)) else 1.0
    return [replace(test, p=p)] * (p < ALARM)


def _keeping_the_curve(checks: Checks, others: Alternatives | None) -> str:
    """On another scale of the response, a named curve's parameters would mean something else."""
    sample, formula = checks.sample, checks.sample.design.formula
    assert formula.curve
    name, cure = columns_of(formula.curve.number)[0], " Transforming the response would change what the curve means."
    if others and (doses := used_column(sample, name)):
        sizes, wider = np.bincount(doses.codes), with_unequal(formula, name)
        is_estimable = sizes.min() >= _FEWEST_ROWS and (len(sizes) <= _MANY or sizes.mean() >= _MANY)
        if is_estimable and wider and others.can_offer(wider) and others.curve_tests(wider, is_trial=True) is not None:
            words = f"each {name} its own variance"
            return cure + formula_offer(f" To give {words}, use:", wider.text, f"Give {words}")
    return (
        f"{cure} Weights keep it: give {flag('weights')} a column of 1/variance, such as 1/fitted² where the standard "
        "deviation is in proportion to the fitted value."
    )


def _other_scales(checks: Checks) -> str:
    """Those that this response can take, and from which no note would send the reader back."""
    y, profile = checks.sample.y, checks.box_cox
    powers = [0.5, 0.0] if y.min() > 0 else [0.5]
    powers = [power for power in powers if not profile or profile.deviance(power) < profile.deviance(1.0)]
    offers, cures = list(map(checks.spelled, powers)), [_rescaling(checks, power) for power in powers]
    if not ((y % 1).any() or checks.sample.design.weights or checks.sample.design.relationships):
        offers.append(f"{flag('family', 'poisson')} if these are counts")
        cures.append(Cure("These are counts", {"family": "poisson"}))
    return advice(f" Try {listing(offers, 'or')}.", " Another scale may even it out.", *cures) if offers else ""


def _rescaling(checks: Checks, power: float) -> Cure:
    response = checks.sample.design.formula.response
    words = _SCALES[power].format(response.column)
    return Cure(f"Analyse {words}", response=(response.source, checks.spelled(power)))


def _scale(checks: Checks) -> Note | None:
    """Only scales that a formula can name are tried, which takes three fits and no search."""
    profile = checks.box_cox
    if profile is None or np.isnan(checks.power) or np.ptp(profile.logs) < np.log(_RANGE):
        return None
    better = min((1.0, 0.5, 0.0), key=profile.deviance)
    if (p := profile.p(checks.power, better)) >= _ALARM:
        return None
    response = checks.sample.design.formula.response
    scales = advice(
        f"{checks.spelled(better)} better than {response.source}",
        f"{_SCALES[better].format(response.column)} better than this scale",
        _rescaling(checks, better),
    )
    message = (
        f"The model fits {scales} "
        f"(Box–Cox, {digits.p_phrase(p)}). Unless an outlier is the cause, consider it as the response; that changes "
        f"what the means and interactions measure. {flag('show', 'checks')} gives the best power, with its limits."
    )
    return Note("transformation", message)


def _sphericity(checks: Checks, others: Alternatives | None) -> Note | None:
    over_time = [test for test in checks.sphericity if any(is_a_time(checks.sample, name) for name in test.factors)]
    violations = [s for s in over_time if s.p * len(checks.sphericity) < _ALARM and s.greenhouse_geisser < _EPSILON]
    if not violations:
        return None
    worst = min(violations, key=lambda s: s.p)
    tests = [f"{digits.p_phrase(row['p_greenhouse_geisser'])} for {row['term']}" for row in checks.corrected(worst)]
    message = (
        f"Within each {worst.subject}, some differences between levels of {listing(worst.factors)} vary more than "
        f"others (Mauchly's test, {digits.p_phrase(worst.p)}). If those levels were not randomized, as with times, "
        "their tests are too ready to find effects and pooled standard errors mislead. The Greenhouse–Geisser "
        f"correction gives {listing(tests)}. See {flag('show', 'checks')}."
    )
    message += f" {command('effects')} does not pool." * effects_runs(checks.sample)
    repeats = next((each for each in repeats_in(checks.sample) if each.is_time and each.is_once_each), None)
    if others and repeats and (best := others.best(repeats.choices(every=False))):
        message += formula_offer(" To model that covariance, use:", best.formula.text, "Allow for that covariance")
    return Note("sphericity", message)
