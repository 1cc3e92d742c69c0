"""A table with a row for each observation goes back onto the rows that it came from."""

import numpy as np
import pandas as pd
import pytest

import splitplot as sp
from tests.support import trial

N = 24
INDEXES = {
    "default": pd.RangeIndex(N),
    "shuffled": pd.Index(np.random.default_rng(0).permutation(N)),
    "text": pd.Index([f"p{N - at}" for at in range(N)], name="plot"),
    "dates": pd.date_range("2020-01-01", periods=N)[::-1],
    "concatenated": pd.Index([*range(N // 2)] * 2),
    "one label": pd.Index(["x"] * N),
    "two levels": pd.MultiIndex.from_product([[2, 1], range(N // 2)], names=["u", "v"]),
}
each_index = pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)


def frame_with(index, lost=()):
    frame = pd.DataFrame(trial(site=2, a=3, rep=4)).drop(columns="rep")
    frame.loc[list(lost), "y"] = np.nan
    return frame.set_axis(index)


def assert_assigned(frame, table, key, want):
    np.testing.assert_allclose(frame.assign(new=table.to_pandas()[key])["new"], want, atol=1e-9)


def means(frame, *names):
    return frame.groupby(list(names))["y"].transform("mean").to_numpy()


@each_index
@pytest.mark.parametrize("lost", [(), (0, 13), (5,)])
def test_residuals_and_lost_values(index, lost):
    frame = frame_with(index, lost)
    fit = sp.analyze("y ~ a", frame)
    assert_assigned(frame, fit.residuals(), "residual", frame["y"].to_numpy() - means(frame, "a"))
    if lost:
        assert_assigned(frame, fit.lost_values(), "estimate", np.where(frame["y"].isna(), means(frame, "a"), np.nan))
    else:
        assert fit.lost_values().to_pandas().empty


@each_index
def test_where_and_by(index):
    frame = frame_with(index, [14])
    want = np.where(frame["site"] == "site2", frame["y"].to_numpy() - means(frame, "site", "a"), np.nan)
    assert_assigned(frame, sp.analyze("y ~ a", frame, where="site=site2").residuals(), "residual", want)
    assert_assigned(frame, sp.analyze_each("y ~ a", frame, by="site")["site2"].residuals(), "residual", want)


def test_a_file_a_dict_and_a_dict_of_series(tmp_path):
    frame, shuffled = frame_with(INDEXES["default"], [2]), frame_with(INDEXES["shuffled"], [2])
    frame.to_csv(tmp_path / "trial.csv", index=False)
    want = frame["y"].to_numpy() - means(frame, "a")
    for onto, data in (frame, tmp_path / "trial.csv"), (frame, frame.to_dict("list")), (shuffled, dict(shuffled)):
        assert_assigned(onto, sp.analyze("y ~ a", data).residuals(), "residual", want)


def test_an_index_that_is_a_factor_is_still_a_column():
    frame = frame_with(INDEXES["default"], [2]).set_index(["site", "a"])
    table = sp.analyze("y ~ site + a", frame).residuals()
    assert_assigned(frame, table, "observed", frame["y"])
    np.testing.assert_allclose(table.to_pandas().groupby("a")["residual"].sum(), 0, atol=1e-9)


def test_a_wide_table_has_its_label_once_for_each_column():
    frame = pd.DataFrame({"w1": [1.0, 2.5, 4.0], "w2": [2.0, 7.0, 3.0]}, index=["z", "x", "y"])
    got = sp.analyze("score ~ week", frame, wide="week=w1,w2").residuals().to_pandas()
    assert got.pivot(columns="week", values="observed").to_dict() == frame.to_dict()
