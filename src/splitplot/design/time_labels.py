"""Reads times as people write them: `March`, `Mon`, `28/01/2024`, `30 min`, `Baseline`."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.data.amounts import amounts

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_IN_DAYS = {
    r"s|secs?|seconds?": 1 / 86_400,
    r"mins?|minutes?": 1 / 1_440,
    r"h|hrs?|hours?": 1 / 24,
    r"d|days?": 1.0,
    r"w|wks?|weeks?": 7.0,
    r"mos?|months?": 365.25 / 12,
    r"y|yrs?|years?": 365.25,
}
_DURATION = re.compile(r"([a-z]*)[ _]?(-?\d+(?:\.\d+)?)[ _]?([a-z]*)\.?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ t]\d\d:\d\d(:\d\d)?)?")
_IN_FIGURES = re.compile(r"(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)")
_DAY_FIRST = re.compile(r"(?P<day>\d\d?)[ ./-]*(?P<month>[a-z]+)[ ,./-]*(?P<year>\d{4}|\d\d)")
_MONTH_FIRST = re.compile(r"(?P<month>[a-z]+)[ ./-]*(?:(?P<day>\d\d?)[ ,./-]+)?(?P<year>\d{4})")
# Visits that come before and after all that are numbered.
_STAGES = {"screening": -2, "baseline": -1, "follow-up": 1, "follow up": 1, "followup": 1}


class Reading(NamedTuple):
    values: Floats  # of each label
    are_distances: bool = True  # and else only an order
    is_sure: bool = True


def read_times(labels: Sequence[str]) -> Reading | None:
    folded = [label.casefold() for label in labels]
    for reader in (_iso_dates, _dates_in_figures, _dates_in_words, _around_a_cycle, _durations, _with_stages):
        if (found := reader(folded)) and len(np.unique(found.values)) == len(labels):
            return found
    return None


def _iso_dates(labels: list[str]) -> Reading | None:
    if not all(map(_ISO.fullmatch, labels)):
        return None
    try:
        return Reading(np.array([label.upper() for label in labels], dtype="datetime64[s]").astype(float) / 86_400)
    except ValueError:
        return None


def _days(dates: Sequence[tuple[str, int, int]]) -> Floats | None:
    """From years, months and days. Two figures are a year from 1969 to 2068."""
    years = [int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100 for year, _, _ in dates]
    try:
        return np.array([date(year, *own[1:]).toordinal() for year, own in zip(years, dates, strict=True)], dtype=float)
    except ValueError:
        return None


def _dates_in_figures(labels: list[str]) -> Reading | None:
    """The day may come first or second. If both make dates, only an order that they share is taken."""
    parts = [match.groups() for match in map(_IN_FIGURES.fullmatch, labels) if match]
    if len(parts) < len(labels):
        return None
    readings = [_days([(year, int(b), int(a)) for a, _, b, year in parts])]
    if parts[0][1] != ".":
        readings.append(_days([(year, int(a), int(b)) for a, _, b, year in parts]))
    found = [days for days in readings if days is not None]
    if not found or (found[0].argsort() != found[-1].argsort()).any():
        return None
    # 24-01-28 may also have its year first.
    return Reading(found[0], len(found) == 1, is_sure=parts[0][1] != "-" or len(parts[0][3]) == 4)


def _place(label: str, names: str) -> int:
    """−1 unless it is one of the names, or three letters or more of one."""
    stem = label.rstrip(".")
    return next((at for at, name in enumerate(names.split()) if len(stem) > 2 and name.startswith(stem)), -1)


def _dates_in_words(labels: list[str]) -> Reading | None:
    parts = [match for label in labels if (match := _DAY_FIRST.fullmatch(label) or _MONTH_FIRST.fullmatch(label))]
    dates = [(own["year"], _place(own["month"], _MONTHS) + 1, int(own["day"] or 1)) for own in parts]
    if len(parts) < len(labels) or (days := _days(dates)) is None:
        return None
    return Reading(days if any(own["day"] for own in parts) else np.rint((days - days.min()) / (365.25 / 12)))


def _around_a_cycle(labels: list[str]) -> Reading | None:
    """A season may span the new year, so it starts after the pause. With no clear pause, the start is a guess."""
    if len(labels) > len(_MONTHS.split()):  # each needs a place of its own, and varieties come in thousands
        return None
    for names in (_MONTHS, _WEEKDAYS):
        places, length = np.array([_place(label, names) for label in labels]), len(names.split())
        if places.min() < 0 or len(places) < 2:
            continue
        if labels != sorted(labels) and (np.diff(given := (places - places[0]) % length) > 0).all():
            return Reading(given.astype(float))  # a data frame declared this order
        ordered = np.sort(places)
        gaps = np.diff(ordered, prepend=ordered[-1] - length)
        rest = np.delete(gaps, gaps.argmax())
        is_sure = bool(2 * gaps.max() > length or (not np.ptp(rest) and gaps.max() > rest[0]))
        return Reading(((places - ordered[gaps.argmax() * is_sure]) % length).astype(float), is_sure=is_sure)
    return None


def _durations(labels: list[str]) -> Reading | None:
    """Numbers with one unit of any kind, or with several units of time, which are counted in the smallest."""
    if (values := amounts(labels)) is not None:
        return Reading(values)
    numbers, units = [], []
    for label in labels:
        match = _DURATION.fullmatch(label)
        name = match[1] + match[3] if match else ""
        unit = next((days for spelled, days in _IN_DAYS.items() if re.fullmatch(spelled, name)), None)
        if not match or (unit is None and label != "0"):
            return None
        numbers.append(float(match[2]))
        units.append(unit or np.nan)
    days = np.array(numbers) * np.nan_to_num(units)
    return Reading((days / np.nanmin(units)).round(9)) if days.any() else None


def _with_stages(labels: list[str]) -> Reading | None:
    stages = np.array([_STAGES.get(label, 0) for label in labels])
    numbered = [label for label in labels if label not in _STAGES]
    if not stages.any() or not numbered or (found := _durations(numbered)) is None or found.values.min() < 0:
        return None
    values = np.where(stages > 0, found.values.max() + 1, stages).astype(float)
    values[stages == 0] = found.values
    if set(stages) == {-1, 0} and found.values.min() > 0:
        return Reading(values.clip(0))  # the baseline is time zero
    return Reading(values, are_distances=False)
