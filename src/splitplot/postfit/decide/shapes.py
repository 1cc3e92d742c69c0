"""The shape of a fitted curve or surface, in words."""

from itertools import pairwise

import numpy as np

from splitplot.deferring import deferred
from splitplot.display import digits
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.surface import FittedSurface, TriedNumbers

with deferred():
    from splitplot.postfit.decide.answer import within
    from splitplot.postfit.decide.search import Merit, climbed, highest, shape_at

_MOST_DESCRIBED = 4
_MOST_NUMBERS = 9
_MOST_TURNS = 5  # that are each told
_SHAPES = {
    "peak": "a dome, which curves down in every direction",
    "trough": "a bowl, which curves up in every direction",
    "saddle": "a saddle, which curves up one way and down another",
    "slope": "straight in some directions, and curved in others",
    "unclear": "curved, though the data do not establish which way in every direction",
}


def shape_findings(analysis: Analysis) -> list[str]:
    """None unless the model is curved, or a mixture's. Any other number that enters only as a straight line is held."""
    numbers, mixture = TriedNumbers(analysis), analysis.design.mixture
    varied = numbers.curved | (set(mixture.components) & set(numbers.columns) if mixture else set())
    if analysis.curve or not 0 < len(varied) <= _MOST_NUMBERS:
        return []
    if len(numbers.cells()) > _MOST_DESCRIBED:
        return []
    held = {name: float(np.nanmean(numbers.tried([name]))) for name in numbers.columns if name not in varied}
    if len(given := numbers.held()) == 1 and not varied <= set(given[0]):
        held |= given[0]
    return [_sentence(each) for each in numbers.surfaces(held) if each.is_estimable and not np.isnan(each.changes_p)]


def _sentence(surface: FittedSurface) -> str:
    subject = f"fitted {surface.response}{surface.whose}" + f", {surface.basis}," * bool(surface.basis)
    if surface.changes_p >= 1 - surface.analysis.level:
        return f"{surface.no_change}, so the fitted shape may be chance alone."
    is_straight = surface.bends_p >= 1 - surface.analysis.level
    doubt = f" The data do not establish that it is curved ({digits.p_phrase(surface.bends_p)})." * is_straight
    if len(surface.columns) == 1:
        return f"As {surface.columns[0]} grows, the {subject} {_course(surface)}.{doubt}"
    (top, scale), (bottom, _) = (highest(Merit(surface, sign)) for sign in (1.0, -1.0))
    shape = shape_at(Merit(surface, 1.0), surface.region.centre, scale)
    low, high = surface.fitted(np.array([bottom, top]))
    bottom, top = bottom.round(5), top.round(5)
    start = f"Within what was tried, the {subject}"
    if surface.analysis.design.mixture:  # its terms say how it bends
        is_straight, doubt = True, f" That variation is established ({digits.p_phrase(surface.changes_p)})."
    start = start if is_straight else f"The {subject} is {_SHAPES[shape]}. Within what was tried, it"
    return (
        f"{start} runs from {within(low, high - low)}, at {surface.spelled_setting(bottom)}, to "
        f"{within(high, high - low)}, at {surface.spelled_setting(top)}.{doubt}"
    )


def _visible(stops: list[int], figures: list[str]) -> list[int]:
    """Without the turns of a rise or fall that is too small to show in the figures. The two ends stay."""
    for at in range(len(stops) - 1 if len(stops) > 2 else 0):
        if figures[at] == figures[at + 1]:
            kept = [each for each in range(len(stops)) if each not in (at, at + 1) or each in (0, len(stops) - 1)]
            return _visible([stops[each] for each in kept], [figures[each] for each in kept])
    return stops


def _course(surface: FittedSurface) -> str:
    line = np.linspace(-1, 1, 801)[:, None]
    is_rising, values = np.diff(surface.values(line)) > 0, surface.fitted(line)
    stops = [0, *(np.flatnonzero(is_rising[1:] != is_rising[:-1]) + 1).tolist(), len(line) - 1]
    span = float(np.ptp(values[stops]))
    stops = _visible(stops, [within(values[at], span) for at in stops])
    turns = [
        climbed(Merit(surface, 1.0 if is_rising[at - 1] else -1.0), line[at], np.array([True])) for at in stops[1:-1]
    ]
    settings = surface.region.decoded(np.vstack([line[0], *turns, line[-1]]))[:, 0]
    places = {
        at: f"{within(values[at], span)} {'near' if 0 < at < stops[-1] else 'at'} {surface.spelled_value(0, setting)}"
        for at, setting in zip(stops, settings, strict=True)
    }
    if len(stops) > _MOST_TURNS + 2:
        low, high = (stops[at] for at in (values[stops].argmin(), values[stops].argmax()))
        return f"turns {len(turns)} times, between its least of {places[low]} and its greatest of {places[high]}"
    legs = [
        f"{'rises' if values[stop] > values[start] else 'falls'}{f' from {places[0]}' * (not start)} to {places[stop]}"
        for start, stop in pairwise(stops)
    ]
    return ", and then ".join(legs)
