"""Tables in memory: dicts of columns, and pandas, polars and Arrow tables."""

import sys
from collections.abc import Callable, Iterable, Mapping, Set, Sized
from dataclasses import replace
from functools import cache
from itertools import pairwise
from operator import ne
from typing import Any

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.cells import spell
from splitplot.data.columns import CodedColumn, Column
from splitplot.data.loaders import Loader
from splitplot.data.numerals import NumberStyle
from splitplot.data.source import Source
from splitplot.errors import SplitplotError

# Below this many rows, a dict finds the distinct labels sooner than a call into a backend returns.
_FEW_ROWS = 1500
_FEW_LABELS = 8  # comparing a column with each of these is quicker than hashing it


def from_mapping(data: Mapping[Any, Any], decimal: str | None) -> Source:
    columns = list(data.values())
    for name, values in data.items():
        is_column = isinstance(values, Sized) and isinstance(values, Iterable)
        if not is_column or isinstance(values, str | bytes | Mapping | Set) or getattr(values, "ndim", 1) != 1:
            raise SplitplotError(f"Column '{name}' is not a column of values. Give a list, with one value a row.")
    lengths = {len(values): name for name, values in data.items()}
    if len(lengths) > 1:
        short, long = min(lengths), max(lengths)
        raise SplitplotError(
            f"The columns differ in length: '{lengths[long]}' has {long:,} values and '{lengths[short]}' "
            f"has {short:,}. Give each one value a row, with None where it is missing."
        )
    index = _common_index(data)
    source = _source(
        data, max(lengths, default=0), lambda j: _from_values(columns[j]), decimal, lambda j: _dtype(columns[j])
    )
    return replace(source, index=index)


def _dtype(values: Any) -> Any:
    if type(values).__module__.startswith("pyarrow"):
        return sys.modules["pyarrow"].field("", values.type)
    return getattr(values, "dtype", None)


def _common_index(data: Mapping[Any, Any]) -> Any:
    """That of the Series, if they agree. Columns are paired by position, but pandas would pair these by it."""
    pandas = sys.modules.get("pandas")
    indexes = [(name, values.index) for name, values in data.items() if pandas and isinstance(values, pandas.Series)]
    for (first, one), (second, other) in pairwise(indexes):
        if not one.equals(other) and set(one) == set(other):
            raise SplitplotError(
                f"The Series '{first}' and '{second}' have the same index in different orders. Give "
                "pandas.DataFrame(data) to pair them by index, or their values to pair them by position."
            )
    return indexes[0][1] if indexes and all(index.equals(indexes[0][1]) for _, index in indexes) else None


def from_frame(data: Any, decimal: str | None) -> Source:
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.DataFrame):
        return _from_pandas_frame(data, decimal)
    polars = sys.modules.get("polars")
    if polars and isinstance(data, polars.DataFrame):
        columns = data.get_columns()
        return _source(
            data.columns, data.height, lambda j: _from_polars_series(columns[j]), decimal, lambda j: columns[j].dtype
        )
    import narwhals.stable.v2 as nw

    try:
        frame = nw.from_native(_without_batches(data))
    except TypeError as error:
        raise SplitplotError(
            f"Data of type {type(data).__name__} cannot be read. "
            "Give a file's path or bytes, an open file, a dict of columns, or a pandas, polars or Arrow table."
        ) from error
    except nw.exceptions.DuplicateError as error:
        raise SplitplotError("Some columns share a name. Rename them, so that each has its own.") from error
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    names, native, kind = frame.columns, frame.to_native(), frame.implementation
    dtypes = native.schema if kind.is_pyarrow() else native.dtypes if kind.is_polars() else [None] * len(names)
    return _source(
        names, len(frame), lambda j: _from_narwhals(frame.get_column(names[j])), decimal, list(dtypes).__getitem__
    )


def _without_batches(data: Any) -> Any:
    """An Arrow record batch, a list of them or a reader of them as one table. Anything else as it is."""
    pyarrow = sys.modules.get("pyarrow")
    if pyarrow is None:
        return data
    batches = data if isinstance(data, list | tuple) else [data]
    try:
        if isinstance(data, pyarrow.RecordBatchReader):
            return data.read_all()
        if batches and all(isinstance(batch, pyarrow.RecordBatch) for batch in batches):
            return pyarrow.Table.from_batches(batches)
    except (pyarrow.ArrowException, OSError) as error:
        raise SplitplotError(
            "The record batches do not make one table. Give batches that are whole, and have the same columns."
        ) from error
    return data


def _source(
    names: Iterable[object],
    n_rows: int,
    load: Callable[[int], Column],
    decimal: str | None,
    dtype: Callable[[int], Any],
) -> Source:
    if not n_rows:
        raise SplitplotError("The table is empty. Give one with a row for each observation.")
    spelled = [spell(name) for name in names]
    types = Loader(spelled, dtype, simplified=lambda _: None)
    return Source(spelled, n_rows, Loader(spelled, load), NumberStyle(decimal), dtypes=types)


def _from_pandas_frame(frame: Any, decimal: str | None) -> Source:
    """pandas is read directly: narwhals has no `factorize`, and hides a named index."""
    names = frame.columns.tolist()
    width = len(names)
    names += [name for name in frame.index.names if name is not None and name not in names]
    unique = frame.columns.is_unique

    @cache
    def column(j: int) -> Any:
        if j >= width:
            return frame.index.get_level_values(names[j])
        return frame[names[j]] if unique else frame.iloc[:, j]

    source = _source(names, len(frame), lambda j: _from_pandas(column(j).array), decimal, lambda j: column(j).dtype)
    return replace(source, index=frame.index)


def _from_values(values: Any) -> Column:
    if isinstance(values, np.ndarray):
        return _from_numpy(values)
    library = type(values).__module__.partition(".")[0]
    if library == "pandas":
        return _from_pandas(getattr(values, "array", values))
    if library in ("polars", "pyarrow", "narwhals"):
        import narwhals.stable.v2 as nw

        if library == "pyarrow" and not hasattr(values, "chunks"):
            values = sys.modules["pyarrow"].chunked_array([values])
        return _from_narwhals(nw.from_native(values, series_only=True))
    cells = list(values)
    return np.array(cells) if set(map(type, cells)) == {float} else cells


def _from_numpy(array: Any) -> Column:
    if array.dtype.kind in "iuf" and type(array) is np.ndarray:
        return array
    if array.dtype.kind == "M":
        array = array.astype("datetime64[us]")
    return list(array) if array.dtype.kind == "m" else array.tolist()


def _from_pandas(array: Any) -> Column:
    dtype = array.dtype
    if dtype.name == "category":
        is_stated = dtype.ordered or not dtype.categories.is_monotonic_increasing  # pandas sorts them by itself
        return CodedColumn(_categories(dtype.categories), array.codes.astype(np.intp), ordered=bool(is_stated))
    if hasattr(getattr(dtype, "pyarrow_dtype", None), "ordered"):
        return _from_arrow(array.__arrow_array__())
    if dtype.kind == "f" and hasattr(array, "to_dense"):  # NumPy would widen a sparse column of short floats
        return np.asarray(array, dtype=dtype.subtype)
    if dtype.kind in "iuf":
        if type(array).__name__ == "NumpyExtensionArray" or not np.any(array.isna()):
            return _from_numpy(np.asarray(array))
        if dtype.kind == "f":
            return array.to_numpy(dtype=getattr(dtype, "numpy_dtype", float), na_value=np.nan)
    if len(array) < _FEW_ROWS:
        return np.asarray(array, dtype=object).tolist() if dtype.kind == "O" else array.tolist()
    try:
        codes, values = array.factorize()
    except (TypeError, NotImplementedError):
        return array.tolist()
    return CodedColumn(np.asarray(values.astype(object)).tolist(), codes.astype(np.intp, copy=False))


def _categories(values: Any) -> list[Any]:
    """A pandas index, or an Arrow array. Widening a short float directly would turn 0.2 into 0.20000000298."""
    is_arrow = hasattr(values, "to_pylist")
    cells = values.to_pylist() if is_arrow else values.tolist()
    if any(type(cell) is float for cell in cells):
        numbers = values.to_numpy(zero_copy_only=False) if is_arrow else np.asarray(values)
        if numbers.dtype.kind == "f":
            return [float(str(number)) for number in numbers]
    return cells


def _from_polars_series(series: Any) -> Column:
    """The two commonest types go round narwhals, which would take a tenth of a small analysis's time."""
    polars, dtype = sys.modules["polars"], series.dtype
    if dtype == polars.Float64:
        return _from_numpy(series.to_numpy())
    if dtype != polars.String:
        return _from_values(series)
    return series.to_list() if len(series) < _FEW_ROWS else _from_polars(series, ordered=False)


def _from_narwhals(series: Any) -> Column:
    import narwhals.stable.v2 as nw

    dtype = series.dtype
    if dtype.is_float() or (dtype.is_integer() and dtype != nw.Int128 and not series.null_count()):
        return _from_numpy(series.to_numpy())
    is_text = dtype in (nw.String, nw.Categorical)
    is_long = len(series) >= _FEW_ROWS
    if series.implementation.is_polars() and (dtype == nw.Enum or (is_text and is_long)):
        return _from_polars(series.to_native(), ordered=dtype == nw.Enum)
    if series.implementation.is_pyarrow() and (dtype == nw.Categorical or (is_text and is_long)):
        return _from_arrow(series.to_native())
    return series.to_list()


def _from_polars(series: Any, ordered: bool) -> CodedColumn:
    """Only an Enum has a declared order: a Categorical's depends on the rows."""
    if ordered:
        return CodedColumn(series.dtype.categories.to_list(), _enum_codes(series), ordered)
    polars, head, lengths = sys.modules["polars"], series.head(_FEW_ROWS).to_list(), None
    if len(labels := list(dict.fromkeys(head))) <= _FEW_LABELS and not series.null_count():
        places: Any = sum((series == label).to_numpy() * np.uint8(at) for at, label in enumerate(labels, 1))
        if places.all():
            return CodedColumn(labels, np.subtract(places, 1, dtype=np.intp))
    if sum(map(ne, head, head[1:])) < _FEW_ROWS // 2:  # a unit's rows usually stand together
        runs = series.rle().struct.unnest()
        series, lengths = runs["value"], runs["len"].to_numpy()
    distinct = series.unique(maintain_order=True).drop_nulls().cast(str)
    codes = np.arange(len(series)) if len(distinct) == len(series) else _enum_codes(series.cast(polars.Enum(distinct)))
    return CodedColumn(distinct.to_list(), codes if lengths is None else np.repeat(codes, lengths))


def _enum_codes(series: Any) -> Ints:
    codes = series.to_physical()
    return np.array((codes.cast(int).fill_null(-1) if codes.null_count() else codes).to_numpy(), dtype=np.intp)


def _from_arrow(chunks: Any) -> CodedColumn:
    array = chunks.dictionary_encode().unify_dictionaries().combine_chunks()
    codes = array.indices.cast("int64").fill_null(-1).to_numpy()
    return CodedColumn(_categories(array.dictionary), codes.astype(np.intp), array.type.ordered)
