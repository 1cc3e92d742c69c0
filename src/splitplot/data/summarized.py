"""A table with a row for each reading, seen as one with a row for each unit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data.dataset import Dataset
from splitplot.data.subset import Expanded
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError


class SummaryMeasure(NamedTuple):
    values: Floats  # NaN for a unit that has none
    account: str = ""  # what was done, and at which times
    losses: tuple[Note, ...] = ()  # on the units that lack readings
    refusal: str = ""  # kept until it is asked for, so that one response does not stop the others


class Summarized(Expanded):
    """`units` gives each row of `readings` its unit, and `rows` each unit the row that stands for it.

    `method` says what was done in words that hold for every response.
    """

    def __init__(
        self, readings: Dataset, time: str, units: Ints, rows: Ints, measures: Mapping[str, SummaryMeasure], method: str
    ) -> None:
        columns = {name: measure.values for name, measure in measures.items() if name in readings.names}
        super().__init__(readings, rows, columns, [time, *columns])
        self.measures, self.method, self._units = measures, method, units

    def numbers(self, name: str) -> Floats:
        if (measure := self.measures.get(name)) is None:
            return super().numbers(name)
        if measure.refusal:
            raise SplitplotError(measure.refusal)
        return measure.values

    def describe_rows(self, rows: Ints) -> str:
        return f"the unit{'s' * (len(rows) > 1)} of {super().describe_rows(rows)}"

    def grouping(self, name: str) -> Ints | None:
        """None for a column that changes from one reading to the next, since it says nothing of whole units."""
        codes = self.whole.grouping(name)
        is_fixed = codes is not None and np.array_equal(codes[self._rows][self._units], codes)
        return super().grouping(name) if is_fixed else None


def summary_method(data: Dataset) -> str:
    """For a paragraph on methods; empty unless the rows are summaries of readings."""
    return data.method if isinstance(data, Summarized) else ""


def summary_notes(data: Dataset, response: str) -> Sequence[Note]:
    if not isinstance(data, Summarized):
        return ()
    return Note("summarized", data.measures[response].account), *data.measures[response].losses
