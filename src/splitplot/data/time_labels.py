"""Reads times as people write them: `March`, `Mon`, `28/01/2024`, `30 min`, `Baseline`."""

import re
from collections.abc import Sequence
from datetime import date
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.data.amounts import amounts

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_SEASONS = "spring summer autumn winter"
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
_DAY_AND_MONTH = re.compile(r"(?P<day>\d\d?)(?:st|nd|rd|th)?[ ./-]*(?P<month>[a-z]+\.?)")
_MONTH_AND_NUMBER = re.compile(r"(?P<month>[a-z]+)(?P<mark>[ ./'-]*)(?P<day>\d\d?)(?:st|nd|rd|th)?")
_CLOCK = re.compile(r"(\d\d?)(?=:| ?[ap]m)(?::([0-5]\d))?(?::([0-5]\d))? ?([ap]m)?")
_DOTTED = re.compile(r"(\D*)(\d+(?:\.\d+)*)")
_CODE = re.compile(r"[a-z]+\d+e\d+")  # B1E2 is a name, and not B and a hundred
_NUMBERED = re.compile(r"(\D*)(\d{1,3})(?![.,:/]?\d).*")
_ROMAN = [
    tens + ones for tens in ("", "x", "xx") for ones in ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
]
_LETTERS = [first + second for first in ("", "a", "b") for second in ascii_lowercase]  # as a spreadsheet's columns
# Visits that come before and after all that are numbered.
_STAGES = {"screening": -2, "baseline": -1, "follow-up": 1, "follow up": 1, "followup": 1}


class Reading(NamedTuple):
    values: Floats  # of each label
    are_distances: bool = True  # and else only an order
    is_sure: bool = True
    period: float = 0.0  # of labels that go round, as months do, and so do not say which came first
    is_customary: bool = False  # it is only the usual order, which the rows overrule


def read_times(labels: Sequence[str]) -> Reading | None:
    """None unless each label has a value of its own. Words that all share, as in `sown in March`, are passed over."""
    if not labels:
        return None
    folded = [label.casefold() for label in labels]
    dates = (_iso_dates, _dates_in_figures, _dates_in_words, _days_of_the_year, _around_a_cycle, _clock_times)
    readers = (*dates, _versions, _durations, _with_stages, _counted)
    bare = _without_shared_words(folded)
    tries = [(reader, texts) for texts in ([folded] if bare == folded else [folded, bare]) for reader in readers]
    for reader, texts in [*tries, (_numbered, folded)]:
        if (reading := reader(texts)) and len(np.unique(reading.values)) == len(labels):
            return reading
    return None


def are_dates(labels: Sequence[str]) -> bool:
    folded = [label.casefold() for label in labels]
    return any(reader(folded) for reader in (_iso_dates, _dates_in_figures, _dates_in_words, _days_of_the_year))


def is_calendar_name(label: str) -> bool:
    return max(_place(label.casefold(), names) for names in (_MONTHS, _WEEKDAYS)) >= 0


def is_month(label: str) -> bool:
    return _place(label.casefold(), _MONTHS) >= 0


def marks_a_time(word: str) -> bool:
    """As in d7, 24h or t0. S20 is more often sulphur than seconds."""
    return word != "s" and any(re.fullmatch(spelled, word) for spelled in ("t", *_IN_DAYS))


def are_versions(labels: Sequence[str]) -> bool:
    """Whether the figures after a point count, as in 1.2, 1.9, 1.10 or v1.12, and are not decimals."""
    parts = []
    for label in labels:
        if match := _DOTTED.fullmatch(label):
            parts.append((match[1].strip(" ._").casefold(), *match[2].split(".")))
        elif any(map(str.isdigit, label)):
            return False
    dotted = [part for part in parts if len(part) > 2]
    if not dotted or any(len(part[-1]) > 1 and part[-1][0] == "0" for part in dotted):
        return False
    if all(part[0] in ("v", "ver", "version") for part in dotted):
        return True
    # Decimals are written with as few figures as they need, or all with as many; not as 1.10 beside 1.2.
    tenth = {part[:-1] for part in dotted if part[-1] == "10"}
    return any(part[:-1] in tenth and len(part[-1]) == 1 and (part[1] != "0" or part[-1] in "19") for part in dotted)


def _without_shared_words(labels: list[str]) -> list[str]:
    words = [re.split("[ _]", label) for label in labels]
    for end in (0, -1):
        while all(len(each) > 1 and each[end] == words[0][end] for each in words):
            words = [each[:-1] if end else each[1:] for each in words]
    return [" ".join(each) for each in words]


def _iso_dates(labels: list[str]) -> Reading | None:
    if not all(map(_ISO.fullmatch, labels)):
        return None
    try:
        return Reading(np.array([label.upper() for label in labels], dtype="datetime64[s]").astype(float) / 86_400)
    except ValueError:
        return None


def _year(figures: str) -> int:
    """Two figures are a year from 1969 to 2068."""
    return int(figures) if len(figures) == 4 else 1969 + (int(figures) - 69) % 100


def _days(dates: Sequence[tuple[str, int, int]]) -> Floats | None:
    """From years, months and days."""
    try:
        return np.array([date(_year(year), month, day).toordinal() for year, month, day in dates], dtype=float)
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
    valid = [days for days in readings if days is not None]
    if not valid or (valid[0].argsort() != valid[-1].argsort()).any():
        return None
    # 24-01-28 may also have its year first.
    return Reading(valid[0], len(valid) == 1, is_sure=parts[0][1] != "-" or len(parts[0][3]) == 4)


def _place(label: str, names: str) -> int:
    """−1 unless it is one of the names, or three letters or more of one."""
    stem = label.rstrip(".")
    return next((at for at, name in enumerate(names.split()) if len(stem) > 2 and name.startswith(stem)), -1)


def _dates_in_words(labels: list[str]) -> Reading | None:
    parts = [match for label in labels if (match := _DAY_FIRST.fullmatch(label) or _MONTH_FIRST.fullmatch(label))]
    dates = [(part["year"], _place(part["month"], _MONTHS) + 1, int(part["day"] or 1)) for part in parts]
    if len(parts) < len(labels) or (days := _days(dates)) is None:
        return None
    return Reading(days if any(part["day"] for part in parts) else np.rint((days - days.min()) / (365.25 / 12)))


def _days_of_the_year(labels: list[str]) -> Reading | None:
    """`15 Mar` or `Mar 15`. A spreadsheet's `Mar-24` may also be a month of 2024, so both must give one order."""
    parts = [
        match for label in labels if (match := _DAY_AND_MONTH.fullmatch(label) or _MONTH_AND_NUMBER.fullmatch(label))
    ]
    months = [_place(part["month"], _MONTHS) + 1 for part in parts]
    if len(parts) < len(labels) or not min(months):
        return None
    days = _days([("2001", month, int(part["day"])) for month, part in zip(months, parts, strict=True)])
    by_day = None if days is None else _from_the_pause(days - date(2001, 1, 1).toordinal(), 365)
    if not all(part.groupdict().get("mark", " ").strip(" .") and len(part["day"]) == 2 for part in parts):
        return by_day
    by_year = _days([(part["day"], month, 1) for month, part in zip(months, parts, strict=True)])
    if by_year is None or np.ptp(by_year) > 366 * len(labels):
        return by_day
    is_agreed = by_day is None or (by_day.values.argsort() == by_year.argsort()).all()
    return Reading(by_year, are_distances=False) if is_agreed else None


def _around_a_cycle(labels: list[str]) -> Reading | None:
    if len(labels) > len(_MONTHS.split()):  # each needs a place of its own, and varieties come in thousands
        return None
    for names in (_MONTHS, _WEEKDAYS, _SEASONS):
        places = np.array([_place("autumn" if label == "fall" else label, names) for label in labels])
        if places.min() >= 0 and len(places) > 1:
            return _from_the_pause(places.astype(float), len(names.split()))
    return None


def _from_the_pause(places: Floats, period: int) -> Reading:
    """A season may span the new year, so it starts after the pause. With no clear pause, the start is a guess."""
    ordered = np.sort(places)
    gaps = np.diff(ordered, prepend=ordered[-1] - period)
    rest = np.delete(gaps, gaps.argmax())
    if len(places) < 3:  # March and October have no pause to speak of, but December and January do
        is_sure = bool(gaps.max() > 0.75 * period)
    else:
        is_sure = bool(2 * gaps.max() > period or (not np.ptp(rest) and gaps.max() > rest[0]))
    return Reading((places - ordered[gaps.argmax() * is_sure]) % period, is_sure=is_sure, period=period)


def _clock_times(labels: list[str]) -> Reading | None:
    """In hours. Without minutes or am and pm, `8` is a number."""
    parts = [match.groups("0") for match in map(_CLOCK.fullmatch, labels) if match]
    if len(parts) < len(labels):
        return None
    hours = [int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "pm") for hour, _, _, half in parts]
    values = np.array(hours) + [int(minutes) / 60 + int(seconds) / 3_600 for _, minutes, seconds, _ in parts]
    return Reading(values, period=24 * bool(values.max() < 24))


def _versions(labels: list[str]) -> Reading | None:
    parts = [match.groups() for match in map(_DOTTED.fullmatch, labels) if match]
    if len(parts) < len(labels) or len({prefix for prefix, _ in parts}) > 1 or not are_versions(labels):
        return None
    numbers = [[float(figures) for figures in version.split(".")] for _, version in parts]
    order = sorted(range(len(labels)), key=numbers.__getitem__)
    return Reading(np.argsort(order).astype(float), are_distances=False)


def _counted(labels: list[str]) -> Reading | None:
    """Roman numerals, or a run of letters. A field's columns often leave out I and O."""
    if set(labels) <= set(_ROMAN):
        return Reading(np.array([_ROMAN.index(label) for label in labels], dtype=float), are_distances=False)
    if not set(labels) <= set(_LETTERS):
        return None
    places = np.array([_LETTERS.index(label) for label in labels], dtype=float)
    is_run = np.ptp(places) < len(labels) + len(labels) // 8 and places.min() < len(ascii_lowercase)
    return Reading(places, are_distances=False) if is_run else None


def _numbered(labels: list[str]) -> Reading | None:
    """`1 pre`, `2 early`, `3 late`. Only a run will do, since `2 Wochen` comes after `3 Tage`."""
    parts = [match.groups() for match in map(_NUMBERED.fullmatch, labels) if match]
    if len(parts) < len(labels) or len({prefix for prefix, _ in parts}) > 1:
        return None
    places = np.array([number for _, number in parts], dtype=float)
    return Reading(places, are_distances=False) if np.ptp(places) < len(labels) else None


def _durations(labels: list[str]) -> Reading | None:
    """Numbers with one unit of any kind, or with several units of time, which are counted in the smallest."""
    if any(map(_CODE.fullmatch, labels)):
        return None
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
    if not stages.any() or not numbered or (visits := _durations(numbered)) is None or visits.values.min() < 0:
        return None
    values = np.where(stages > 0, visits.values.max() + 1, stages).astype(float)
    values[stages == 0] = visits.values
    if set(stages) == {-1, 0} and visits.values.min() > 0:
        return Reading(values.clip(0))  # the baseline is time zero
    return Reading(values, are_distances=False, is_customary=bool(stages.max() > 0))  # a follow-up may come midway
