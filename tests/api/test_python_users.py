"""What someone who knows pandas tries first."""

import datetime
import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main
from splitplot.workflows.examples import find_example
from tests.support import ALFALFA, message, trial

PATH = find_example("alfalfa").path


@pytest.fixture(scope="module")
def fit():
    return sp.analyze(ALFALFA, PATH)


def test_a_name_gives_a_column_and_a_number_a_row(fit):
    table = fit.anova()
    assert table["df"].tolist() == [row["df"] for row in table] == [5, 2, 10, 3, 6, 45]
    assert np.isnan(table["p"]).tolist() == [row["p"] is None for row in table]
    assert table[1]["source"] == "variety"
    assert ("p" in table, "q" in table, table[0] in table) == (True, False, True)
    assert sorted(fit.means("variety")["variety"]) == ["cossack", "ladak", "ranger"]
    with pytest.raises(KeyError, match="Did you mean 'den_df'"):
        fit.tests()["dendf"]


def test_summary_is_what_prints(fit):
    assert str(fit.summary()) == repr(fit.summary()) == str(fit)


@pytest.mark.parametrize(
    ("call", "offer"),
    [
        (lambda: sp.analyze(ALFALFA, PATH, sstype=2), "'ss_type'"),
        (lambda: sp.analyze(ALFALFA, PATH, by="date"), "analyze_each"),
        (lambda: sp.analyze_each(ALFALFA, PATH, mean="date"), "'means'"),
        (lambda: sp.effects(ALFALFA, PATH, fischer=True), "'fisher'"),
        (lambda: sp.Design("plot(4)", "a=2", inorder="a"), "'in_order'"),
        (lambda: sp.Design("plot(4)", "a=2").power(variances=1), "'variance'"),
        (lambda: sp.simulate("split-plot-coverage", run=2), "'runs'"),
        (lambda: sp.analyze(ALFALFA, PATH).means("date").pairs(methods="lsd"), "'method'"),
    ],
)
def test_a_misspelt_keyword_is_offered_the_nearest(call, offer):
    with pytest.raises(sp.SplitplotError, match=offer) as refusal:
        call()
    assert isinstance(refusal.value, TypeError)


def test_each_caller_reads_its_own_spelling(tmp_path):
    frame = pd.read_csv(PATH).query("not (variety == 'ladak' and date == 'none')")
    frame.to_csv(path := tmp_path / "gap.csv", index=False)
    assert "(ss_type=2)" in message(sp.analyze(ALFALFA, path, ss_type=3), "ss-type")
    assert (
        "(--ss-type 2)" in CliRunner().invoke(main, ["analyze", str(path), ALFALFA, "--ss-type", "3", "--json"]).stdout
    )
    with pytest.raises(sp.SplitplotError, match=r'^method="anova" needs'):
        sp.analyze(ALFALFA, path, method="anova")


def test_workers_keep_the_callers_spelling(tmp_path):
    frame = pd.read_csv(PATH).assign(other=lambda d: d["yield"].mask(d.index == 3))
    frame.to_csv(path := tmp_path / "two.csv", index=False)
    words = ["analyze", str(path), f"other + {ALFALFA}", "--method", "anova", "--jobs", "2", "--json"]
    assert "--method anova needs" in CliRunner().invoke(main, words).stdout


def test_a_table_alone_carries_its_warning():
    data = trial(units=["pen"], sd=3, pen=8, calf=6)
    data["hay"] = np.where(np.isin(data["pen"], ["pen1", "pen2", "pen5", "pen8"]), "old", "new")
    wrong, right = sp.analyze("y ~ hay", data), sp.analyze("y ~ hay + Error(pen)", data)
    for table in (
        wrong.tests(),
        wrong.means("hay"),
        wrong.means("hay").pairs(),
        pickle.loads(pickle.dumps(wrong.tests())),
    ):
        assert "WARNING" in str(table)
        assert "Error(pen)" in str(table)
        assert "Error(pen)" in table._repr_html_()
    assert str(wrong).count("Error(pen)") == 1
    assert "WARNING" not in str(right.tests())


def test_means_alone_warn_of_an_interaction():
    data = trial(a=2, b=2, rep=6)
    data["y"] += 9 * ((data["a"] == "a1") == (data["b"] == "b1"))
    fit = sp.analyze("y ~ a*b", data)
    assert "depend on b" in str(fit.means("a"))
    assert "WARNING" not in str(fit.means("a", by="b"))


@pytest.mark.parametrize(
    "values",
    [
        [0, 60, 120],
        [0.5, 1.0, 2.25],
        ["1", "2", "10"],
        list(pd.to_datetime(["2024-05-01", "2024-06-01", "2024-07-01"])),
        [datetime.date(2024, 5, day) for day in (1, 2, 3)],
        [True, False],
    ],
)
def test_typed_labels_merge_with_the_data(values):
    frame = pd.DataFrame({"dose": values * 4, "y": np.random.default_rng(0).normal(size=4 * len(values))})
    means = sp.analyze("y ~ dose", frame).means("dose")
    merged = frame.merge(means.to_pandas(typed=True), on="dose")
    assert len(merged) == len(frame)
    assert merged["estimate"].tolist() == pytest.approx(merged.groupby("dose")["y"].transform("mean").tolist())
    assert {type(label) for label in means.to_pandas()["dose"]} == {str}


def test_a_files_typed_labels_merge_with_what_a_library_reads():
    path = find_example("depression").path
    fit = sp.analyze("score ~ treatment*week + Error(patient)", path)
    assert len(pd.read_csv(path).merge(fit.means("week").to_pandas(typed=True), on="week")) == 10
    assert len(pl.read_csv(path).join(fit.means("week").to_polars(typed=True), on="week")) == 10
    assert set(fit.means("week").pairs().to_pandas(typed=True).loc[0, ["first_week", "second_week"]]) == {1, 2}


def test_bytes_and_open_files_are_read(fit, tmp_path):
    pd.read_csv(PATH).to_excel(book := tmp_path / "a.xlsx", index=False)
    with open(PATH, "rb") as binary, open(PATH, encoding="utf-8") as text, open(book, "rb") as sheet:
        for data in (PATH.read_bytes(), book.read_bytes(), io.StringIO(PATH.read_text()), binary, text, sheet):
            assert sp.analyze(ALFALFA, data).tests()["f"] == pytest.approx(fit.tests()["f"])
        with pytest.raises(sp.SplitplotError, match=r"seek\(0\)"):
            sp.analyze(ALFALFA, binary)
    with pytest.raises(sp.SplitplotError, match="keep it open"):
        sp.analyze(ALFALFA, binary)


def test_progress_is_told_to_a_callback():
    calls = []
    sp.analyze_each("yield ~ date", PATH, by="variety", progress=lambda *told: calls.append(told))
    assert calls == [("Fitting", done, 3) for done in (1, 2, 3)]
    sp.simulate(sp.Design("plot(8)", "a=2"), variance="plot=1", runs=5, progress=lambda *told: calls.append(told))
    assert calls[-1][0] == "Simulating"
    assert calls[-1][1] == calls[-1][2]
