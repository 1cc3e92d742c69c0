"""What a time's labels say of their order and spacing."""

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.data.time_labels import Reading, read_times


def reading_of(factor: Factor) -> Reading | None:
    """What the labels say. A stated order settles where a cycle starts, and overrules a reading that is a guess."""
    if (values := factor.level_values()) is not None:
        return Reading(values, is_sure=len(np.unique(values)) == len(values))
    reading = read_times(factor.levels)
    if reading is None or not factor.is_ordered:
        return reading
    if reading.period and (np.diff(turned := (reading.values - reading.values[0]) % reading.period) > 0).all():
        return Reading(turned)
    return reading if reading.is_sure and not reading.is_customary else None


def times_of(factor: Factor) -> Floats | None:
    """Each level as a number, if the labels are numbers, dates, months, or numbers with units."""
    reading = reading_of(factor)
    return reading.values if reading and reading.are_distances else None


def places_of(factor: Factor) -> Ints:
    """Each level's place in time. Levels stay as they are if their order was given, if the labels give none, or if they
    run backwards."""
    reading = reading_of(factor)
    if reading is None or (factor.description.order and factor.is_ordered) or (np.diff(reading.values) < 0).all():
        return np.arange(len(factor.levels))
    return reading.values.argsort(kind="stable").argsort()


def in_time_order(factor: Factor) -> list[str]:
    return [factor.levels[at] for at in places_of(factor).argsort()]


def is_in_time_order(factor: Factor) -> bool:
    """Whether a stated order, or the labels, show that `places_of` is right. Two levels have no wrong order."""
    reading = reading_of(factor)
    return len(factor.levels) < 3 or factor.is_ordered or (reading is not None and reading.is_sure)
