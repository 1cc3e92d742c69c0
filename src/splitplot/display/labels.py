"""Labels in the type that their column has in the data, so that a table can be merged with the data."""

import datetime
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np


class OwnValues(dict[str, object]):
    """A column's labels, to the values that they stand for."""

    dtype: Any = None
    """As NumPy, pandas or polars has it, or an Arrow field."""
    is_from_cells = False
    """Whether the column is from a CSV file or a workbook, whose types each library chooses for itself."""
    has_gaps = False
    """Whether it is text only because of marks such as NA."""

    @classmethod
    def of(cls, values: Mapping[str, object]) -> "OwnValues":
        return values if isinstance(values, OwnValues) else cls(values)

    def for_pandas(self, pandas: Any, labels: Sequence[Any]) -> Any:
        values = self._values(labels)
        series = pandas.Series(_with_times(values) if self.is_from_cells else values)
        if self._short_float and series.dtype.kind == "f":
            series = series.astype(self._short_float)
        if _maker(self.dtype) in ("numpy", "pandas") and _holds(self.dtype, series):
            with suppress(TypeError, ValueError, OverflowError):
                cast = series.astype(self.dtype)
                if cast.dropna().tolist() == series.dropna().tolist():
                    return cast
        return series

    def for_polars(self, polars: Any, labels: Sequence[Any]) -> Any:
        values = self._values(labels)
        if any(isinstance(value, datetime.datetime) for value in values):
            values = _with_times(values)
        series = polars.Series(values, strict=False)
        if self._short_float and series.dtype.is_float():
            series = series.cast(polars.Float32)
        with suppress(TypeError, ValueError, polars.exceptions.PolarsError):
            if (dtype := self._in_polars(polars)) is not None:
                cast = series.cast(dtype)
                if cast.to_list() == series.to_list():
                    return cast
        return series

    def _values(self, labels: Sequence[Any]) -> list[Any]:
        """Means may be asked for at numbers that are not in the data."""
        if self.has_gaps or any(label and label not in self for label in labels):
            with suppress(TypeError, ValueError):
                numbers = [float(label) if label else None for label in labels]
                whole = float not in map(type, self.values()) and not any(n % 1 for n in numbers if n)
                return [int(number) if whole and number is not None else number for number in numbers]
        return [self.get(label, label or None) if isinstance(label, str) else label for label in labels]

    @property
    def _short_float(self) -> str | None:
        """A float32's 0.1 is not the 0.1 that its label spells."""
        inner = getattr(self.dtype, "categories", None)
        dtype = self.dtype.type if _maker(self.dtype) == "pyarrow" else getattr(inner, "dtype", self.dtype)
        name = str(getattr(dtype, "value_type", dtype)).lower()
        if re.search(r"float16|halffloat", name):
            return "float16"
        return "float32" if re.search(r"float32|^float($|\[)", name) else None

    def _in_polars(self, polars: Any) -> Any:
        maker = _maker(self.dtype)
        if maker == "pyarrow":
            return polars.from_arrow(sys.modules[maker].schema([self.dtype]).empty_table()).dtypes[0]
        if maker == "numpy" and self.dtype.kind in "iuMm":
            return polars.Series(np.empty(0, self.dtype)).dtype
        if maker == "pandas" and self.dtype.name == "category":
            return polars.Categorical
        return self.dtype if maker == "polars" else None


def _maker(dtype: Any) -> str:
    return type(dtype).__module__.partition(".")[0]


def _holds(dtype: Any, series: Any) -> bool:
    """pandas warns of a value that is not among the categories."""
    return dtype.name != "category" or bool(series.dropna().isin(dtype.categories).all())


def _with_times(values: Sequence[Any]) -> list[Any]:
    return [datetime.datetime.combine(v, datetime.time()) if type(v) is datetime.date else v for v in values]
