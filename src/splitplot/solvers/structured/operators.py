"""The exact forms of a part whose whitened derivatives are never written out, but can multiply some columns."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints

_SLICE = 100_000  # numbers in a working array, so that it stays in the processor's cache
_NARROWEST = 16  # columns in one


def columns_at_once(rows: int) -> int:
    return max(_SLICE // rows, _NARROWEST)


class OperatorForms(ABC):
    places: Ints  # of the part's parameters

    @abstractmethod
    def _whitened_data(self) -> Floats:
        """N, with the axes (row, column)."""

    @abstractmethod
    def _times(self, at: int, data: Floats) -> Floats:
        """The whitened derivative of W in that parameter, times whitened columns."""

    @cached_property
    def _data(self) -> Floats:
        return self._whitened_data()

    def forget(self) -> None:
        for name in ("_data", "cross"):
            vars(self).pop(name, None)

    @cached_property
    def cross(self) -> Floats:
        return self._data.T @ self._data

    @property
    def first(self) -> Floats:
        return np.array([self._data.T @ self._times(at, self._data) for at in range(len(self.places))])

    def _slices(self, columns: Floats) -> Iterator[Floats]:
        """The whitened N × `columns`, a few columns at a time."""
        data, step = self._data @ columns, columns_at_once(len(self._data))
        return (np.ascontiguousarray(data[:, at : at + step]) for at in range(0, data.shape[1], step))

    def _each(self, data: Floats) -> Floats:
        return np.array([self._times(at, data) for at in range(len(self.places))])

    def second_traces(self, columns: Floats) -> Floats:
        traces = np.zeros((len(self.places),) * 2)
        for data in self._slices(columns):
            flat = self._each(data).reshape(len(traces), -1)
            traces += flat @ flat.T
        return traces

    def second_total(self, columns: Floats, weights: Floats) -> Floats:
        totals = []
        for data in self._slices(columns):
            mixed = np.tensordot(weights, self._each(data), 1)
            totals.append(self._data.T @ np.sum([self._times(at, each) for at, each in enumerate(mixed)], axis=0))
        return columns.T @ np.hstack(totals)
