"""From the options of `power` to the variances, correlations and losses that it assumes."""

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.arithmetic import names_in
from splitplot.display.caller import flag, for_name
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.power.follow_up import FollowUp, needed_visits
from splitplot.planning.power.goals import Goal, Proportions
from splitplot.planning.power.pilot import from_analysis
from splitplot.planning.power.variances import from_correlations, from_icc, given_variances, twin_of
from splitplot.planning.skeleton import Outline
from splitplot.specifications.plan import PowerSpec
from splitplot.specifications.values import number, numbers, pairs_of

_WAYS = {  # of giving the smallest units' variance
    "proportions": ("difference", "means", "sd", "variances_from", "correlation", "total_variance"),
    "sd": ("variances_from", "correlation", "total_variance"),
}


def goal_of(options: PowerSpec) -> Goal:
    size = None if options.difference is None else abs(number(options.difference, flag("difference")))
    alpha, target = number(options.alpha, flag("alpha")), number(options.target, flag("target"))
    if not 1e-12 <= alpha <= 0.5:
        raise SplitplotError(f"{flag('alpha')} is a small probability, such as 0.05, not {alpha:g}.")
    if not alpha < target < 1:
        raise SplitplotError(f"{flag('target')} is a power between {flag('alpha')} and 1, such as 0.8, not {target:g}.")
    if size == 0:
        raise SplitplotError(f"{flag('difference')} is the smallest difference that matters, so it cannot be 0.")
    for name, rivals in _WAYS.items():
        for rival in (rival for rival in rivals if _is_given(options, name) and _is_given(options, rival)):
            raise SplitplotError(f"{flag(name)} takes the place of {flag(rival)}. Leave one of them out.")
    if not _is_given(options, "proportions"):
        return Goal(size, alpha, target)
    shares = numbers(options.proportions, flag("proportions")).tolist()
    if len(shares) != 2 or not 0 < min(shares) < max(shares) < 1:
        raise SplitplotError(
            f"{flag('proportions')} takes two different proportions between 0 and 1. For 30% and 45%, give "
            f"{flag('proportions', '0.3,0.45')}."
        )
    return Proportions(round(abs(shares[1] - shares[0]), 15), alpha, target, first=shares[0], second=shares[1])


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
    if options.sd is not None or options.icc is not None or isinstance(goal, Proportions):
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


def _with_icc(outline: Outline, options: PowerSpec, goal: Goal, given: Floats, everyone: Sequence[Outline]) -> Floats:
    icc = None if options.icc is None else number(options.icc, flag("icc"))
    if icc is not None and not 0 <= icc < 1:
        raise SplitplotError(f"{flag('icc')} is a correlation of 0 or more, and below 1, such as 0.05, not {icc:g}.")
    if isinstance(goal, Proportions):
        variance = goal.variance
    elif options.sd is None or (sd := number(options.sd, flag("sd"))) <= 0:
        raise SplitplotError(
            f"Give the standard deviation of the smallest units, above 0, as in {flag('sd', 10)}. For an outcome of "
            f"yes or no, give {flag('proportions')} instead."
        )
    else:
        variance = sd**2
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
