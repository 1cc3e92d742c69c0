import io
import sys

import pandas as pd
import polars as pl
import pytest

import splitplot as sp
from splitplot.data.files import parquet
from tests.support import ALFALFA

DATA = sp.example("alfalfa")
CONTENT = pd.DataFrame(DATA).to_parquet()


@pytest.mark.parametrize(
    "save", [lambda path: pd.DataFrame(DATA).to_parquet(path), lambda path: pl.DataFrame(DATA).write_parquet(path)]
)
def test_a_file_gives_what_its_table_gives(tmp_path, save):
    save(tmp_path / "trial.parquet")
    assert sp.analyze(ALFALFA, tmp_path / "trial.parquet").to_dict() == sp.analyze(ALFALFA, DATA).to_dict()


def test_ordered_levels_are_kept_and_an_index_with_no_name_is_no_column(load):
    dose = pd.Categorical(["low", "high", None], ["low", "high"], ordered=True)
    data = load(pd.DataFrame({"dose": dose, "y": [1, 2, 3]}, index=[5, 1, 7]).to_parquet())
    assert data.names == ("dose", "y")
    assert data.factor("dose").levels == ("low", "high")
    assert data.factor("dose").codes.tolist() == [0, 1, -1]


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CONTENT)))
    assert sp.analyze(ALFALFA, "-").n == 72


def test_text_that_begins_like_parquet(load):
    assert load("PAR1,y\n1,2\n3,4\n").names == ("PAR1", "y")


@pytest.mark.parametrize("content", [CONTENT[:-20], CONTENT[:4] + bytes(200) + CONTENT[204:]], ids=["cut", "wiped"])
def test_a_damaged_file(load, content):
    with pytest.raises(sp.SplitplotError, match="damaged"):
        load(content)


def test_a_file_past_the_limit(load, monkeypatch):
    monkeypatch.setattr(parquet, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(sp.SplitplotError, match="unpacks to more"):
        load(CONTENT)


def test_without_pyarrow(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(sp.SplitplotError, match="pip install pyarrow"):
        load(CONTENT)


def test_a_named_index_that_counts_evenly_is_a_column(load):
    data = load(pd.DataFrame({"y": [1, 2, 3]}, index=pd.RangeIndex(10, 40, 10, name="dose")).to_parquet())
    assert data.numbers("dose").tolist() == [10, 20, 30]


def test_periods_get_a_note(load):
    data = load(pd.DataFrame({"month": pd.period_range("2024-01", periods=3, freq="M"), "y": [1, 2, 3]}).to_parquet())
    assert [note.code for note in data.notes] == ["periods"]
    assert data.factor("month").codes.tolist() == [0, 1, 2]
