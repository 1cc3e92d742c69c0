import os
import subprocess
import sys

import numpy as np
import pytest

from splitplot.data import read
from splitplot.errors import SplitplotError


def test_a_name_matches_whatever_its_case_where_only_one_fits():
    data = read({"Yield ": [1], "ph": [2], "pH": [3]})
    assert [data.resolve(name) for name in ("yield", "ph", "pH")] == ["Yield", "ph", "pH"]
    assert [data.has(name) for name in ("YIELD", "PH", "other")] == [True, False, False]
    with pytest.raises(SplitplotError, match="'ph' or 'pH'"):
        data.resolve("PH")
    with pytest.raises(SplitplotError, match=r"no column 'yeild'\. Did you mean 'Yield'"):
        data.resolve("yeild")


@pytest.mark.parametrize(
    ("rows", "text"),
    [
        ([6], "row 7"),
        ([2, 8, 11], "rows 3, 9 and 12"),
        (range(5008), "rows 1, 2, 3, 4, 5, 6, 7, 8 and 5,000 more"),
    ],
)
def test_describe_rows(rows, text):
    assert read({"y": np.zeros(6000)}).describe_rows(np.array(rows)) == text


def test_grouping():
    columns = {
        "pen": ["p", "p ", "q", "", "q", "q"],
        "dose": [0.5, 0.5, 1.0, np.nan, 1.0, 1.0],
        "id": list(range(6)),
        "y": np.linspace(0, 1, 6),
        "blank": [None] * 6,
        "lists": [[1]] * 6,
    }
    data = read(columns)
    assert data.grouping("pen").tolist() == data.grouping("dose").tolist() == [0, 0, 1, -1, 1, 1]
    assert [data.grouping(name) for name in ("id", "y", "blank", "lists", "absent")] == [None] * 5


def test_reading_a_csv_imports_no_heavy_library(tmp_path):
    path = tmp_path / "trial.csv"
    path.write_text("a,y\np,1\nq,2\n")
    code = "import sys, splitplot.data as d; d.read(sys.argv[1]).factor('a'); print(*sys.modules)"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    modules = subprocess.check_output([sys.executable, "-c", code, path], text=True, env=environment).split()
    assert "splitplot.data" in modules
    assert not {"narwhals", "python_calamine", "pandas", "polars"}.intersection(modules)
