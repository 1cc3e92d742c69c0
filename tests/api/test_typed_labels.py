"""Labels given with `typed=True` merge with the data, whatever their type and source."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import splitplot as sp

Y = np.random.default_rng(0).normal(size=12)
DAYS = [datetime.datetime(2024, 5, day) for day in (1, 2, 3)]


def means(data, formula="y ~ k", **options):
    return pickle.loads(pickle.dumps(sp.analyze(formula, data))).means("k", **options)


def assert_merges(table, frame):
    if isinstance(frame, pl.DataFrame):
        merged = frame.join(table.to_polars(typed=True), on="k").to_dict(as_series=False)
    else:
        merged = frame.merge(table.to_pandas(typed=True), on="k").to_dict("list")
    assert len(merged["y"]) == 12
    keys, y = np.array([str(key) for key in merged["k"]]), np.array(merged["y"])
    assert merged["estimate"] == pytest.approx([y[keys == key].mean() for key in keys])


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([0.1, 0.2, 0.4], dtype="float32"),
        pd.Series([0.1, 0.2, 0.4], dtype="Float32"),
        pd.Series([0.1, 0.2, 0.4], dtype="float32[pyarrow]"),
        pd.Series([0.1, 0.2, 0.4], dtype="float32").astype("category"),
        pd.Series([1, 2, 4], dtype="int8"),
        pd.Series(["low", "mid", "high"], dtype="category"),
        pd.Series(DAYS, dtype="datetime64[ns]"),
    ],
    ids=lambda column: str(column.dtype),
)
def test_a_pandas_column(column, tmp_path):
    frame = pd.DataFrame({"k": pd.concat([column] * 4, ignore_index=True), "y": Y})
    for data in (frame, dict(frame), frame.set_index("k")):
        assert_merges(means(data), frame)
    assert means(frame).to_pandas(typed=True)["k"].dtype == column.dtype
    frame.to_parquet(path := tmp_path / "a.parquet")
    assert_merges(means(path), pd.read_parquet(path))
    assert_merges(means(path), pl.read_parquet(path))


@pytest.mark.parametrize(
    ("values", "dtype"),
    [
        ([0.1, 0.2, 0.4], pl.Float32),
        ([1, 2, 4], pl.UInt8),
        (["c", "a", "b"], pl.Categorical),
        (["c", "a", "b"], pl.Enum(["d", "c", "b", "a"])),
        (DAYS, pl.Datetime("ms")),
        ([day.date() for day in DAYS], pl.Date),
    ],
)
def test_a_polars_column(values, dtype, tmp_path):
    frame = pl.DataFrame({"k": pl.Series(values * 4, dtype=dtype), "y": Y})
    frame.write_parquet(path := tmp_path / "a.parquet")
    for data in (frame, frame.lazy(), frame.to_dict(), path):
        assert_merges(means(data), frame)
        assert means(data).pairs().to_polars(typed=True).schema["first_k"] == dtype


@pytest.mark.parametrize("labels", ["True False", "TRUE FALSE", "1.0 2.0", "5% 10%", "2024-05-01 2024-06-01"])
def test_a_csv_column(labels, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("k,y\n" + "".join(f"{k},{y}\n" for k, y in zip(labels.split() * 6, Y, strict=True)))
    assert_merges(means(path), pd.read_csv(path))
    assert_merges(means(path), pl.read_csv(path))


@pytest.mark.parametrize("values", [DAYS, [DAYS[0], DAYS[0].replace(hour=6)], [True, False]])
def test_a_workbook_column(values, tmp_path):
    pd.DataFrame({"k": values * (12 // len(values)), "y": Y}).to_excel(path := tmp_path / "a.xlsx", index=False)
    assert_merges(means(path), pd.read_excel(path, engine="openpyxl"))


@pytest.mark.parametrize("at", [[10, 30], [10, 12.5]])
@pytest.mark.parametrize("number", ["k", "log(k)"])
def test_the_values_asked_for_are_numbers(at, number):
    table = means(pd.DataFrame({"k": [10, 20, 40] * 4, "y": Y}), f"y ~ num({number})", at={"k": at})
    assert table.to_pandas(typed=True)["k"].tolist() == table.to_polars(typed=True)["k"].to_list() == at
