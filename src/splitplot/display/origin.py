"""Where the rows of a result stand in the table that was analysed, so that pandas can put them back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from splitplot.arrays import Ints


@dataclass(frozen=True, eq=False)
class Origin:
    positions: Ints
    """For each row of the result, its row of the data, from 0."""
    index: Any = None
    """The data's pandas index, if they have one."""

    def indexed(self, frame: Any) -> Any:
        """`frame`, which has a row for each position, under the labels that those rows have in the data."""
        frame = frame.set_axis(self.positions)
        if self.index is None:
            return frame
        if len(frame) and not self.index.is_unique:
            frame = self._with_every_row(frame)
        index = self.index.take(frame.index.to_numpy())
        if not set(index.names).isdisjoint(frame.columns):  # pandas cannot group or merge by a name that is both
            index = index.set_names([None] * index.nlevels)
        return frame.set_axis(index)

    def _with_every_row(self, frame: Any) -> Any:
        """pandas gives a value to every row with its label, unless the two indexes are the same throughout."""
        positions = np.append(self.positions, np.setdiff1d(np.arange(len(self.index)), self.positions))
        order = np.argsort(positions, kind="stable")
        return frame.reset_index(drop=True).reindex(order).set_axis(positions[order]).assign(row=positions[order] + 1)
