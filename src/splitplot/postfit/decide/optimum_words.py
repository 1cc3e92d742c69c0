"""What is said of a best setting: its finding, and whatever keeps it from being a plain answer."""

from itertools import compress

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.display import digits
from splitplot.display.caller import advice, example, flag
from splitplot.display.cures import TO_MODEL
from splitplot.display.notes import Note, message_of
from splitplot.display.words import listing
from splitplot.postfit.decide.answer import with_limits
from splitplot.postfit.decide.optimum import Optimum
from splitplot.postfit.decide.region import EDGE
from splitplot.postfit.decide.surface import FittedSurface


def finding_of(optimum: Optimum) -> str:
    surface, cautions = optimum.surface, [f"{message_of(note)}" for note in cautions_of(optimum, with_options=False)]
    if optimum.is_flat or optimum.best.shape == "missed":
        return cautions[0]
    subject = "profit is greatest" if optimum.aim.prices else f"the fitted {surface.response} is {_most(optimum)}"
    subject = f"Within what was tried, {subject}" if optimum.best.at_edge.any() else subject[0].upper() + subject[1:]
    parts, lead = [], f"{digits.percent(surface.analysis.level)} limits "
    scale, subjects = surface.analysis.scale, [(name, None) for name in surface.columns]
    response = f"{'the ' * scale.is_link}{surface.response} is", scale.back_decimals
    mixture = surface.analysis.design.mixture
    blend = mixture.spelled(dict(zip(surface.columns, optimum.figures[0].tolist(), strict=False))) if mixture else {}
    for (name, decimals), bounds in zip([*subjects, response], optimum.figures.T.tolist(), strict=False):
        if name in blend:
            bounds[0], decimals = float(blend[name]), len(blend[name].partition(".")[2])
        parts.append(f"{name} {with_limits(bounds[0], bounds[1], bounds[2], lead, decimals)}")
        lead = "" if np.isfinite(bounds).all() else lead
    return " ".join([f"{subject}{surface.whose} at {listing(parts[:-1])}, where {parts[-1]}.", *cautions])


def cautions_of(optimum: Optimum, *, with_options: bool = True) -> list[Note]:
    surface, best, cautions = optimum.surface, optimum.best, []
    if optimum.is_flat:
        result = "more of an input may not pay at all" if optimum.aim.prices else "the best setting may be chance alone"
        return [Note("flat-surface", f"{surface.no_change}, so {result}.")]
    if best.shape == "missed":
        text = (
            f"The fitted {surface.response}{surface.whose} does not reach {digits.plain(float(optimum.aim.goal), 6)} "
            f"within what was tried. The nearest is {with_limits(*optimum.figures[:, len(surface.columns)])}, at "
            f"{surface.spelled_setting(best.setting)}."
        )
        return [Note("target-missed", text)]
    if best.shape == "several":
        rest = "a whole contour of settings does, of which this is the most surely known"
        if len(best.others):
            rest = f"so does {listing(surface.spelled_setting(each) for each in best.others)}"
        cautions.append(Note("several-settings", f"More than one setting reaches the target{surface.whose}: {rest}."))
    if best.at_edge.any() and (text := _at_edge(optimum, with_options=with_options)):
        cautions.append(Note("saddle" if best.shape == "saddle" else "optimum-at-edge", text))
    if best.rivals:
        rivals = listing((surface.spelled_setting(each) for each in best.rivals), "or at", most=3)
        text = f"The data do not establish that the best setting{surface.whose} is better than that at {rivals}"
        cautions.append(Note("several-settings", f"{text}, so the limits take in both."))
    if np.isnan(surface.changes_p):
        text = f"The best setting{surface.whose} may be chance alone: the model leaves no error to judge it by."
        return [*cautions, Note("open-limits", f"{text} Repeat some runs, or leave out some terms.")]
    return cautions + _on_limits(optimum)


def misfit_of(optimum: Optimum) -> str:
    """Said once, however many surfaces there are."""
    test, numbers = optimum.lack_of_fit, listing(optimum.surface.columns)
    reason = "the means of the settings depart from it by more than repeated settings differ"
    cure = (
        f"Add a higher power or an interaction, or transform {numbers} or the response, until "
        f"{flag('show', 'lack-of-fit')} finds none; or {advice(f'write {numbers} without num(), and ')}compare the "
        "means of the settings tried." + advice("", "", TO_MODEL)
    )
    if test.slopes_differ:
        reason, cure = f"the slopes differ with {listing(test.pooled)}", test.cure
    return (
        f"The model does not fit (lack of fit, {digits.p_phrase(test.p)}): {reason}. So the best setting may be far "
        f"from the one given, and its limits, which allow only for chance, are withheld. {cure}"
    )


def held_covariate_note(names: list[str]) -> Note:
    message = (
        f"The best setting takes {listing(names)} to be measured and not set, for having so many values and no "
        f"curve, and uses the mean. For another value, add {example('at', names[0] + '=VALUE')}."
    )
    return Note("held-covariate", message)


def _most(optimum: Optimum) -> str:
    if not isinstance(goal := optimum.aim.goal, str):
        return f"nearest to {digits.plain(goal, 6)}"
    return "greatest" if goal == "max" else "least"


def _bound(optimum: Optimum, at: int) -> str:
    """For a number whose limits are open."""
    surface, (lower, upper) = optimum.surface, optimum.figures[1:, at]
    name, level = f"the best {surface.columns[at]}{surface.whose}", digits.percent(surface.analysis.level)
    if np.isinf([lower, upper]).all():
        return f"The data set no limit on either side of {name}."
    if optimum.best.setting[at] in optimum.best.limits[:, at]:
        return f"The data establish that it still improves towards that end of {surface.columns[at]}."
    known, side, other = (lower, "more", "upper") if np.isfinite(lower) else (upper, "less", "lower")
    return f"At {level} confidence {name} is {surface.spelled_value(at, known)} or {side}, with no {other} limit."


def _on_limits(optimum: Optimum) -> list[Note]:
    surface, best, sentences = optimum.surface, optimum.best, []
    is_open = np.asarray(np.isinf(best.limits).any(axis=0))
    if bounds := [_bound(optimum, int(at)) for at in np.flatnonzero(is_open & ~best.at_edge)]:
        cure = "The curve's shape is poorly known: more runs, or a wider range, would fix it better."
        sentences.append(Note("open-limits", " ".join([*bounds, cure])))
    if beyond := [surface.columns[at] for at in np.flatnonzero(~is_open & (np.abs(best.limits) > 1).any(axis=0))]:
        text = f"The limits of the best {listing(beyond)}{surface.whose} run past what was tried"
        sentences.append(Note("extrapolation", f"{text}, where they rest on the model's shape alone."))
    return sentences


def edge_of(surface: FittedSurface, setting: Floats, at_edge: Bools) -> tuple[list[str], list[str]]:
    """The components that a setting lacks, and the numbers at an edge that further runs could pass.

    No blend lies beyond none of a component, or all that there is room for.
    """
    is_absent, is_whole = np.abs(setting - surface.possible) < EDGE
    return list(compress(surface.columns, at_edge & is_absent)), list(
        compress(surface.columns, at_edge & ~is_absent & ~is_whole)
    )


def _at_edge(optimum: Optimum, *, with_options: bool) -> str:
    surface, best = optimum.surface, optimum.best
    none, edge = edge_of(surface, best.setting, best.at_edge)
    absent = f"The best blend{surface.whose} has no {listing(none, 'or')}." * bool(none)
    if not edge:
        return absent
    kind, other = ("peak", "lowest point") if optimum.aim.goal == "max" else ("lowest point", "peak")
    what = "profit" if optimum.aim.prices else f"fitted {surface.response}"
    why = {
        "saddle": f"The {what} is a saddle: it curves up one way and down another, and has no {kind}.",
        "trough": f"The {what} curves the other way there, so a turning point would be a {other}, and no optimum.",
        "slope": f"The {what} has no {kind}: by the model it goes on improving.",
        "peak": f"Any {kind} of the {what} lies outside, where nothing was tried.",
        "unclear": f"The data do not establish how the {what} curves, or whether it has a {kind}.",
    }[best.shape]
    if len(best.others):
        turning = surface.spelled_setting(best.others[0])
        why = f"The {kind} of the {what} lies outside, at {turning}, and is only a guess."
    bounds = [_bound(optimum, int(at)) for at in np.flatnonzero(best.at_edge & np.isinf(best.limits).any(axis=0))]
    hold = f"If {edge[-1]} is not yours to set, hold it: {example('at', edge[-1] + '=VALUE')}."
    return " ".join(
        [
            *[absent] * bool(absent),
            f"The best setting{surface.whose} is at the edge of what was tried, in {listing(edge)}.",
            why,
            *bounds[:3],
            "Only more runs can show whether a better one lies beyond.",
            *[hold] * (with_options and len(surface.columns) > 1),
        ]
    )
