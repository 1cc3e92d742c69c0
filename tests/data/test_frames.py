import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import splitplot as sp
from splitplot.data import read
from splitplot.errors import SplitplotError

COLUMNS = {
    "text": (["t10", "t2", None, "t2 "], ("t2", "t10")),
    "count": ([10, 2, None, 2], ("2", "10")),
    "dose": ([1.0, 0.2, None, 0.2], ("0.2", "1")),
    "flag": ([True, False, None, False], ("False", "True")),
    "day": (
        [datetime.date(2024, 10, 1), datetime.date(2024, 9, 1), None, datetime.date(2024, 9, 1)],
        ("2024-09-01", "2024-10-01"),
    ),
}
MAKERS = {
    "dict": dict,
    "pandas": pd.DataFrame,
    "pandas nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "pandas on arrow": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "pandas datetimes": lambda columns: pa.table(columns).to_pandas(date_as_object=False),
    "polars": pl.DataFrame,
    "polars lazy": pl.LazyFrame,
    "arrow": pa.table,
    **{
        f"dict of {make.__module__}": lambda columns, make=make: {name: make(v) for name, v in columns.items()}
        for make in (pd.Series, pl.Series, pa.array)
    },
}
# Long columns take another path than short ones.
SIZES = pytest.mark.parametrize("copies", [1, 500])


@SIZES
@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_every_backend_gives_the_same_columns(make, copies):
    data = read(make({name: values * copies for name, (values, _) in COLUMNS.items()}))
    assert (data.names, data.n_rows, data.notes) == (tuple(COLUMNS), 4 * copies, ())
    for name, (_, levels) in COLUMNS.items():
        assert data.factor(name).levels == levels
        assert data.factor(name).codes.tolist() == [1, 0, -1, 0] * copies
    assert_array_equal(data.numbers("count"), [10, 2, np.nan, 2] * copies)
    assert_array_equal(data.numbers("dose"), [1, 0.2, np.nan, 0.2] * copies)
    with pytest.raises(SplitplotError, match="'t10' in row 1"):
        data.numbers("text")


@SIZES
def test_a_declared_order_is_kept(copies):
    values, order = ["high", "low", None] * copies, ["low", "unused", "high"]
    frame = pd.DataFrame({"f": pd.Categorical(values, order, ordered=True)})
    for table in frame, pa.table(frame), pl.DataFrame({"f": pl.Series(values, dtype=pl.Enum(order))}):
        factor = read(table).factor("f")
        assert (factor.levels, factor.codes.tolist()) == (("low", "high"), [1, 0, -1] * copies)


@SIZES
def test_categories_in_order_of_appearance_are_sorted(copies):
    values = ["b", "c", "a"] * copies
    for column in pl.Series(values, dtype=pl.Categorical), pa.array(values).dictionary_encode():
        assert read({"f": column}).factor("f").levels == ("a", "b", "c")


def test_ordered_arrow_categories_that_are_numbers():
    table = pa.table(pd.DataFrame({"f": pd.Categorical([1.0, 20.0], [20.0, 1.0], ordered=True)}))
    factor = read(table).factor("f")
    assert (factor.levels, factor.codes.tolist()) == (("20", "1"), [1, 0])


def test_a_named_index_and_names_that_are_not_text():
    data = read(pd.DataFrame({"block": [2, 1], 2024: [0.5, 1.5]}).set_index("block"))
    assert data.factor("block").codes.tolist() == [1, 0]
    assert data.numbers("2024").tolist() == [0.5, 1.5]


def test_masked_values_are_missing():
    assert_array_equal(read({"y": np.ma.array([1.0, 2.0], mask=[False, True])}).numbers("y"), [1, np.nan])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({}, "empty"),
        (pd.DataFrame({"y": []}), "empty"),
        ({"a": [1, 2], "y": [1]}, "'a' has 2 values and 'y' has 1"),
        ({"y": 3}, "not a column"),
        ({"y": "abc"}, "not a column"),
        ({"y": np.array(1.0)}, "not a column"),
        ({"y": np.zeros((2, 2))}, "not a column"),
        (pd.DataFrame([[1, 2]], columns=["y", "y"]), "2 columns are named 'y'"),
        (pa.table([[1], [2]], names=["y", "y"]), "share a name"),
        ([1, 2], "type list"),
        (None, "type NoneType"),
        (pd.Series([1]), "type Series"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(SplitplotError, match=message):
        read(data).numbers("y")


def test_series_whose_index_disagrees_with_their_order_are_refused():
    frame = pd.DataFrame({"a": ["p", "q", "r"], "y": [1, 2, 3]})
    with pytest.raises(SplitplotError, match="same index in different orders"):
        read({"a": frame.a, "y": frame.y[::-1]})
    assert read({"a": frame.a[1:], "y": frame.y[:2]}).numbers("y").tolist() == [1, 2]


def test_durations_are_ordered_by_length():
    hours = [datetime.timedelta(hours=count) for count in (48, 6, 24)]
    assert read({"t": [*hours, None]}).factor("t").codes.tolist() == [2, 0, 1, -1]


def test_a_column_that_python_cannot_hold_harms_only_its_user():
    far = pa.array([3_000_000] * 4, pa.int32()).cast(pa.date32())
    table = pa.table({"day": far, "a": list("ppqq"), "y": [1.0, 2.0, 4.0, 7.0]})
    assert sp.analyze("y ~ a", table).n == 4
    with pytest.raises(SplitplotError, match="'day' has a type that cannot be read"):
        sp.analyze("y ~ day", table)


LONG_LABELS = {
    "few": ["b", "a", "c"] * 700,
    "one comes late": ["b", "a"] * 1000 + ["c"],
    "a blank comes late": ["b", "a"] * 1000 + [None],
    "runs": [f"u{at // 4}" for at in range(2000)],
    "runs that recur": [f"u{at // 4 % 50}" for at in range(2000)] + [None],
    "no runs": [f"u{at % 50}" for at in range(2000)],
}


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
@pytest.mark.parametrize("labels", LONG_LABELS.values(), ids=LONG_LABELS)
def test_each_row_of_a_long_polars_column_keeps_its_label(labels, dtype):
    factor = read(pl.DataFrame({"f": pl.Series(labels, dtype=dtype)})).factor("f")
    assert [factor.levels[code] if code >= 0 else None for code in factor.codes] == labels
