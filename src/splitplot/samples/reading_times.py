"""The times at which units were read, as far as a summary of the readings needs them."""

import re
from typing import Literal

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Dataset, Factor
from splitplot.data.amounts import amounts
from splitplot.data.time_labels import marks_a_time
from splitplot.design.times import reading_of
from splitplot.display.caller import example
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.samples.time_order import shared_order

Need = Literal["distances", "order", "labels"]
_COMPACT_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d")


def times_of_levels(data: Dataset, factor: Factor, units: Ints, need: Need) -> Floats:
    """A number for each level, which keeps the distances or the order if those are needed."""
    reading, places = reading_of(factor), np.arange(len(factor.levels), dtype=float)
    if reading and reading.period and shared_order(factor, units) != _by_value(factor, reading.values):
        reading = None  # months and clock times go round, so the rows must show where they start
    is_known = reading is not None and reading.is_sure and not reading.is_customary
    if need == "distances":
        if not (reading and is_known and reading.are_distances) or _only_count(factor):
            raise _no_distances(data, factor)
        return reading.values
    if reading and is_known and not (factor.description.order and factor.level_values() is None):
        return reading.values
    if need == "order" and not factor.is_ordered:
        raise SplitplotError(
            f"The labels of {factor.name} do not say which came last: {listing(factor.levels)}. List them from first "
            f"to last, with {example('order', f'{factor.name}=FIRST,NEXT,…')}."
        )
    return places


def _by_value(factor: Factor, values: Floats) -> list[str]:
    return [factor.levels[at] for at in values.argsort()]


def _only_count(factor: Factor) -> bool:
    """Numbers whose differences are no times: `rating1`, `rating2`, or dates written as 20240630."""
    if factor.level_values() is not None:
        return all(map(_COMPACT_DATE.fullmatch, factor.levels))
    if (values := amounts(factor.levels)) is None:
        return False
    words = [word for label in factor.levels for word in re.findall(r"[^\W\d_]+", label.casefold()) if word != "t"]
    return bool(values.min() <= 1 and (np.diff(np.sort(values)) == 1).all()) and not any(map(marks_a_time, words))


def _no_distances(data: Dataset, factor: Factor) -> SplitplotError:
    name = factor.name
    if name in data.source.names:
        cure = "Write each as a number, as a number with its unit (14 DAT), or as a date like 2024-06-30."
    else:
        cure = f"Give each column its time, as in {example('wide', f'{name}={factor.levels[0]}:0,…')}"
    return SplitplotError(
        f"An area or a slope needs the time between readings, and the labels of {name} do not give it beyond doubt: "
        f"{listing(factor.levels)}. {cure}"
    )
