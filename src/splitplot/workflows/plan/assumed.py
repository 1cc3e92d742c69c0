"""From the options of `power` to the variances, correlations and losses that it assumes."""

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import names_in
from splitplot.design.formula.terms import Response
from splitplot.display.caller import example, flag, for_name
from splitplot.display.notes import Note
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.inference.scale import Scale
from splitplot.planning.power.follow_up import FollowUp, needed_visits
from splitplot.planning.power.goals import Goal, Proportions, Rates, TwoOutcomes
from splitplot.planning.power.variances import from_correlations, from_icc, given_variances, twin_of
from splitplot.planning.skeleton import Outline
from splitplot.specifications.number_arrays import numbers
from splitplot.specifications.plan import PowerSpec
from splitplot.specifications.values import number, pairs_of

with deferred():
    from splitplot.inference.equivalence import Margins
    from splitplot.planning.power.pilot import from_analysis

_WAYS = {  # of giving the smallest units' variance
    "proportions": ("difference", "means", "sd", "variances_from", "correlation", "total_variance"),
    "rates": ("proportions", "difference", "means", "correlation", "total_variance"),
    "sd": ("variances_from", "correlation", "total_variance"),
}
_MOST_LOG_VARIANCE = 4  # at which units often differ fifty-fold


def goal_of(options: PowerSpec) -> Goal:
    size = None if options.difference is None else number(options.difference, flag("difference"))
    alpha, target = number(options.alpha, flag("alpha")), number(options.target, flag("target"))
    has_margins = _is_given(options, "equivalence")
    if not 1e-12 <= alpha <= 0.5 or (has_margins and alpha == 0.5):
        raise SplitplotError(f"{flag('alpha')} is a small probability, such as 0.05, not {alpha:g}.")
    if not alpha < target < 1:
        raise SplitplotError(f"{flag('target')} is a power between {flag('alpha')} and 1, such as 0.8, not {target:g}.")
    if size == 0 and not has_margins:
        raise SplitplotError(
            f"{flag('difference')} is the smallest difference that matters, so it cannot be 0. To show that "
            f"treatments are alike, give the margins: {example('equivalence', '-2,2')}."
        )
    for name, rivals in _WAYS.items():
        for rival in (rival for rival in rivals if _is_given(options, name) and _is_given(options, rival)):
            raise SplitplotError(f"{flag(name)} takes the place of {flag(rival)}. Leave one of them out.")
    scale = Scale(Response("rate", "log") if _is_given(options, "rates") else Response("y"))
    margins = Margins.of(options.equivalence, scale) if has_margins else None
    goal = Goal((size or 0.0) if margins else size and abs(size), alpha, target, margins)
    if _is_given(options, "proportions"):
        goal = _proportions(goal, numbers(options.proportions, flag("proportions")).tolist())
    elif _is_given(options, "rates"):
        goal = _rates(goal, numbers(options.rates, flag("rates")).tolist())
    if margins:
        _check_inside(goal, margins)
    return goal


def _proportions(goal: Goal, shares: Sequence[float]) -> Proportions:
    if len(shares) != 2 or not 0 < min(shares) <= max(shares) < 1 or (shares[0] == shares[1] and not goal.margins):
        raise SplitplotError(
            f"{flag('proportions')} takes two {'different ' * (not goal.margins)}proportions between 0 and 1. For 30% "
            f"and 45%, give {flag('proportions', '0.3,0.45')}."
        )
    if goal.margins and any(1 <= abs(end) < np.inf for end in goal.margins.analysed()):
        raise SplitplotError(
            "For proportions the margins are differences, between −1 and 1. For 10 percentage points either way, give "
            f"{example('equivalence', '-0.1,0.1')}."
        )
    change = round(shares[1] - shares[0], 15)
    size = change if goal.margins else abs(change)
    return Proportions(size, goal.alpha, goal.target, goal.margins, first=shares[0], second=shares[1])


def _rates(goal: Goal, rates: Sequence[float]) -> Rates:
    if len(rates) != 2 or min(rates) <= 0 or (rates[0] == rates[1] and not goal.margins):
        cure = f" For a treatment that may stop nearly all events, give a small rate, such as {max(rates) / 100:g}."
        raise SplitplotError(
            f"{flag('rates')} takes two {'different ' * (not goal.margins)}mean counts for one smallest unit, both "
            f"above 0, as in {example('rates', '4,6')}.{cure * (min(rates) == 0 < max(rates)) if rates else ''}"
        )
    size = float(f"{rates[1] / rates[0] if goal.margins else abs(rates[1] - rates[0]):.14g}")
    return Rates(size, goal.alpha, goal.target, goal.margins, first=rates[0], second=rates[1])


def _check_inside(goal: Goal, margins: Margins) -> None:
    low, high, truth = margins.low, margins.high, goal.difference or 0.0
    if low < truth < high:
        return
    source = f"other {flag(goal.name)}, the control's first" if isinstance(goal, TwoOutcomes) else ""
    cure = f"Widen the margins, or give {source or 'a ' + flag('difference') + ' that lies within them'}."
    ends = [end for end in (low, high) if np.isfinite(end)]
    if not source and min(ends) > 0 and low < 1 < high:
        logs = ",".join(f"{np.log(end):.6f}" if np.isfinite(end) else "" for end in (low, high))
        cure += f" If they are ratios, give their logarithms, {example('equivalence', logs)}, and variances of logs."
    raise SplitplotError(
        f"The true {margins.kind} is taken to be {truth:g}, which is not {margins.claim}, so no experiment of any size "
        f"can be expected to show {margins.name.lower()}. {cure}"
    )


def _is_given(options: PowerSpec, name: str) -> bool:
    value = getattr(options, name)
    return value is not None and not (isinstance(value, str | tuple | list | dict) and not value)


def assumed(
    outline: Outline, options: PowerSpec, goal: Goal, everyone: Sequence[Outline]
) -> tuple[Floats, FollowUp, list[Note]]:
    """Each stratum's variance, NaN where none is given. `everyone` holds the layouts that share these options."""
    mine, pooled, dropped = _sorted_variances(outline, options, everyone)
    given, follow_up, notes = given_variances(outline, mine), FollowUp(), list[Note]()
    correlations = pairs_of(options.correlation, "correlation", "pen=0.3")
    if isinstance(goal, Rates):
        given, notes = _of_counts(outline, options, goal, given, everyone)
    elif options.sd is not None or options.icc is not None or isinstance(goal, Proportions):
        given = _with_icc(outline, options, goal, given, everyone)
    elif correlations or options.total_variance is not None:
        if options.variances_from is not None or not np.isnan(given).all() or options.total_variance is None:
            raise SplitplotError(
                f"Correlations go with {flag('total_variance')}, the variance of one smallest unit, and with no other "
                "variances."
            )
        given = from_correlations(outline, correlations, number(options.total_variance, flag("total_variance")))
    elif options.variances_from is not None and not pooled:
        values, follow_up, notes = from_analysis(outline, _result(options.variances_from))
        if follow_up.matrix is not None:
            _check_unaltered(outline, options, given)
        given = np.where(np.isnan(given), values, given)
    if pooled:  # the same material varies as much whether or not the layout names that unit
        given[-1] = np.nan_to_num(given[-1]) + sum(number(value, for_name("variance", name)) for name, value in pooled)
        names, smallest = listing((name for name, _ in pooled), "or"), outline.short(outline.kinds[-1])
        notes.append(Note("pooled-variance", f"It has no {names}, so that variance is added to that of {smallest}."))
    if dropped:
        message = (
            f"It has no {listing(dropped, 'or')}, so that variance is left out, and its power is for effects that are "
            "the same everywhere."
        )
        notes.append(Note("pooled-variance", message))
    return given, _course(outline, options, follow_up), notes


def _sorted_variances(
    outline: Outline, options: PowerSpec, everyone: Sequence[Outline]
) -> tuple[list[tuple[str, Any]], list[tuple[str, Any]], list[str]]:
    """This layout's own; those of units that only another layout has; and those of another's series."""
    declaration = outline.declaration
    foreign = {name for other in everyone for name in other.declaration.units.factors} - set(declaration.units.factors)
    mine, pooled, dropped = list[tuple[str, Any]](), list[tuple[str, Any]](), list[str]()
    for name, value in pairs_of(options.variance, "variance", "pen=0.3"):
        parts = set(names_in(name))
        if name in declaration.units.factors and name in outline.design.formula.factors:
            continue  # a crossover's periods are fixed effects, so no result depends on how much they vary
        if parts & set(declaration.treatments) and not _has(outline, name) and any(_has(o, name) for o in everyone):
            dropped.append(name)
        else:
            (pooled if foreign & parts else mine).append((name, value))
    return mine, pooled, dropped


def _has(outline: Outline, name: str) -> bool:
    try:
        return twin_of(outline, name) is not None or outline.find(name) >= 0
    except SplitplotError:
        return False


def _of_counts(
    outline: Outline, options: PowerSpec, goal: Rates, given: Floats, everyone: Sequence[Outline]
) -> tuple[Floats, list[Note]]:
    """On the log scale, with counting in that of the smallest units. `sd` and `icc` are of the counts themselves."""
    smallest, notes = outline.short(outline.kinds[-1]), list[Note]()
    if options.serial is not None:
        raise SplitplotError(
            f"A book's counts are analysed with one correlation over time. In place of {flag('serial')}, give "
            f"{flag('icc')} or the subjects' {flag('variance')}."
        )
    for at in np.flatnonzero(given > _MOST_LOG_VARIANCE)[:1]:
        raise SplitplotError(
            f"With {flag('rates')}, a variance is on the log scale, where 0.09 is a CV of about 30%, and {given[at]:g} "
            f"is too large to size. Give a smaller one, or the SD of the counts themselves as {flag('sd')}."
        )
    if options.variances_from is not None:
        if options.icc is not None:
            raise SplitplotError(f"{flag('icc')} takes the place of {flag('variances_from')}. Leave one of them out.")
        values, _, notes = from_analysis(outline, _result(options.variances_from))
        given = np.where(np.isnan(given), values, given)
    if options.sd is None and np.isnan(given[-1]):
        message = (
            f"The counts of {plural(smallest)} are taken to vary just as the Poisson says. Most vary more, and then "
            f"have less power. Give their SD as {flag('sd')}, or their excess on the log scale: "
            f"{example('variance', smallest + '=0.1')} is a further CV of about 30%."
        )
        notes.append(Note("poisson-variance", message))
    # In the counts' own terms at the first rate, over that rate's square.
    counting, excess = 1 / goal.first, float(np.nan_to_num(given[-1]))
    if options.sd is not None:
        counted = _with_icc(outline, options, goal, given * goal.first**2, everyone) / goal.first**2
    else:
        within = np.append(given[:-1], np.nan)
        counted = _shared_out(outline, options, (counting + excess) / (1 - (_icc(options) or 0)), within, everyone)
    if counted[-1] < counting * (1 - 1e-3):
        least = np.sqrt(goal.first / (1 - (_icc(options) or 0)))
        raise SplitplotError(
            f"Counts with a mean of {goal.first:g} have an SD of {least:.4g} by chance alone. Give at least that as "
            f"{flag('sd')}, or leave it out."
        )
    larger = np.where(np.isnan(given[:-1]), np.log1p(counted[:-1]), given[:-1])
    return np.append(larger, max(counted[-1] - counting, 0.0) + goal.variance), notes


def _icc(options: PowerSpec) -> float | None:
    icc = None if options.icc is None else number(options.icc, flag("icc"))
    if icc is not None and not 0 <= icc < 1:
        raise SplitplotError(f"{flag('icc')} is a correlation of 0 or more, and below 1, such as 0.05, not {icc:g}.")
    return icc


def _with_icc(outline: Outline, options: PowerSpec, goal: Goal, given: Floats, everyone: Sequence[Outline]) -> Floats:
    if isinstance(goal, Proportions):
        variance = goal.variance
    elif options.sd is None or (sd := number(options.sd, flag("sd"))) <= 0:
        raise SplitplotError(
            f"Give the standard deviation of the smallest units, above 0, as in {flag('sd', 10)}. For an outcome of "
            f"yes or no, give {flag('proportions')} instead."
        )
    else:
        variance = sd**2
    return _shared_out(outline, options, variance, given, everyone)


def _shared_out(
    outline: Outline, options: PowerSpec, variance: float, given: Floats, everyone: Sequence[Outline]
) -> Floats:
    """The `given` variances, with this one divided between the clusters and the smallest units."""
    icc = _icc(options)
    is_spared = len(outline.kinds) == 1 and any(len(other.kinds) > 1 for other in everyone)
    values = from_icc(outline, None if is_spared else icc, variance)
    for at in np.flatnonzero(~np.isnan(values) & ~np.isnan(given))[:1]:
        source = flag("icc" if at < len(values) - 1 else "sd" if options.sd else "proportions")
        name = outline.short(outline.kinds[at])
        raise SplitplotError(f"{source} sets the variance of {name}. Leave {name} out of {flag('variance')}.")
    return np.where(np.isnan(values), given, values)


def _check_unaltered(outline: Outline, options: PowerSpec, given: Floats) -> None:
    subject = needed_visits(outline, flag("variances_from")).subject
    if options.serial is not None or not np.isnan(given[[subject, -1]]).all():
        names = listing((outline.short(outline.kinds[at]) for at in (subject, -1)), "or")
        raise SplitplotError(
            f"That analysis gives the whole covariance over time. Leave out {flag('serial')}, and any "
            f"{flag('variance')} of {names}."
        )


def _course(outline: Outline, options: PowerSpec, follow_up: FollowUp) -> FollowUp:
    if options.serial is not None:
        follow_up = replace(follow_up, serial=number(options.serial, flag("serial")))
        needed_visits(outline, flag("serial"))
    if follow_up.serial is not None and not -1 < follow_up.serial < 1:
        raise SplitplotError(
            f"{flag('serial')} is a correlation between −1 and 1, such as 0.6, not {follow_up.serial:g}."
        )
    share = 0.0 if options.dropout is None else number(options.dropout, flag("dropout"))
    if not 0 <= share < 1:
        raise SplitplotError(f"{flag('dropout')} is a share below 1. For 20%, give {flag('dropout', 0.2)}.")
    return replace(follow_up, dropout=share)


def _result(earlier: object) -> Any:
    if not isinstance(earlier, str | os.PathLike):
        return earlier
    try:
        return json.loads(Path(earlier).read_bytes())
    except OSError as error:
        raise SplitplotError(f"'{os.fspath(earlier)}' cannot be read ({error.strerror}). Check its name.") from None
    except (ValueError, RecursionError):
        return None
