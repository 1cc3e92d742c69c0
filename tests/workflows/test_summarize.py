"""`summarize`: each unit's readings become one row, or are refused with the cure."""

import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main

FORMULA, DAYS = "y ~ trt + Error(block)", np.array([0, 7, 14, 28])


def trapezoids(days, y):
    return sum((days[at + 1] - days[at]) * (y[at] + y[at + 1]) / 2 for at in range(len(y) - 1))


BY_HAND = {
    "area": trapezoids,
    "mean": lambda days, y: y.mean(),
    "slope": lambda days, y: np.polyfit(days, y, 1)[0],
    "max": lambda days, y: y.max(),
    "last": lambda days, y: y[-1],
}


@pytest.fixture
def trial():
    rng = np.random.default_rng(4)
    table = pd.MultiIndex.from_product([["B1", "B2", "B3", "B4"], list("abc"), DAYS], names=["block", "trt", "day"])
    table = table.to_frame(index=False)
    table["y"] = 9 + table.day * table.trt.map({"a": 1.5, "b": 1, "c": 0.1}) + rng.normal(0, 2, len(table))
    return table.assign(z=rng.normal(50, 5, len(table)), plot=np.repeat(np.arange(101, 113), 4))


def by_hand(table, measure="area", keys=("block", "trt")):
    groups = table.dropna(subset="y").sort_values("day").groupby(list(keys))
    rows = [(*key, BY_HAND[measure](part.day.to_numpy(), part.y.to_numpy())) for key, part in groups]
    return pd.DataFrame(rows, columns=[*keys, "y"])


def assert_same(fit, expected):
    assert fit.to_dict()["n"] == expected.to_dict()["n"]
    for key in ("estimate", "se"):
        assert fit.means("trt")[key] == pytest.approx(expected.means("trt")[key])


@pytest.mark.parametrize("measure", BY_HAND)
def test_each_summary_of_shuffled_and_uneven_times(trial, measure):
    shuffled, units = trial.sample(frac=1, random_state=1), by_hand(trial, measure)
    assert_same(sp.analyze(FORMULA, shuffled, summarize=f"day={measure}"), sp.analyze(FORMULA, units))
    assert_same(sp.effects(FORMULA, shuffled, summarize={"day": measure}), sp.effects(FORMULA, units))


@pytest.mark.parametrize(
    ("measure", "kept"), [("area", [7]), ("slope", [7]), ("mean", []), ("max", []), ("last", [0, 7])]
)
def test_a_unit_that_lacks_a_needed_reading_has_no_summary(trial, measure, kept):
    lost = {0: 101, 7: 105, 28: 109}
    gaps = trial[trial.day.map(lost) != trial["plot"]]
    expected = by_hand(gaps[~gaps["plot"].isin([plot for day, plot in lost.items() if day not in kept])], measure)
    for table in (gaps, trial.assign(y=gaps.y)):
        fit = sp.analyze(FORMULA, table, summarize=f"day={measure}")
        assert_same(fit, sp.analyze(FORMULA, expected))
        assert any(note.code == "lost-readings" and "trt c with block B3" in note.message for note in fit.notes)


@pytest.mark.parametrize(
    "labels",
    [
        ["0 DAT", "7 DAT", "14 DAT", "28 DAT"],
        ["2024-05-25", "2024-06-01", "2024-06-08", "2024-06-22"],
        ["25/05/2024", "01/06/2024", "08/06/2024", "22/06/2024"],
        pd.to_datetime(["2024-12-25", "2025-01-01", "2025-01-08", "2025-01-22"]),
    ],
)
def test_times_that_are_text_or_dates(trial, labels):
    dated = trial.assign(day=trial.day.map(dict(zip(DAYS, labels, strict=True))))
    assert_same(sp.analyze(FORMULA, dated, summarize="day=area"), sp.analyze(FORMULA, by_hand(trial)))


@pytest.mark.parametrize(
    "labels",
    [
        ["early", "mid", "late", "end"],
        ["rating1", "rating2", "rating3", "rating4"],
        [20240525, 20240601, 20240608, 20240622],
        ["22:00", "23:00", "01:00", "05:00"],
    ],
)
def test_labels_that_give_no_distances(trial, labels):
    named = trial.assign(day=trial.day.map(dict(zip(DAYS, labels, strict=True))))
    with pytest.raises(sp.SplitplotError, match="needs the time between readings"):
        sp.analyze(FORMULA, named, summarize="day=area")
    last = sp.analyze(FORMULA, named, summarize="day=last", order={"day": labels})
    assert_same(last, sp.analyze(FORMULA, by_hand(trial, "last")))


def test_subsamples_are_averaged_once_their_unit_is_named(trial):
    leaves = pd.concat([trial.assign(y=trial.y + trial.z, leaf=1), trial.assign(y=trial.y - trial.z, leaf=2)])
    with pytest.raises(sp.SplitplotError, match="does not single out a unit") as refusal:
        sp.analyze(FORMULA, leaves, summarize="day=max")
    offered = str(refusal.value).splitlines()[-1]
    assert_same(sp.analyze(offered, leaves, summarize="day=max"), sp.analyze(FORMULA, by_hand(trial, "max")))


def test_calculations_come_before_the_summary_and_transformations_after(trial):
    fit = sp.analyze("log(100*y/z) ~ trt + Error(block)", trial, summarize="day=area")
    assert_same(fit, sp.analyze("log(y) ~ trt + Error(block)", by_hand(trial.assign(y=100 * trial.y / trial.z))))
    assert "area under the 100*y/z curve" in str(pickle.loads(pickle.dumps(fit)))


def test_wide_columns_and_a_baseline_that_is_written_once(trial):
    wide = trial.pivot(index=["block", "trt"], columns="day", values="y").add_prefix("d").reset_index()
    expected = sp.analyze(FORMULA, by_hand(trial))
    assert_same(sp.analyze(FORMULA, wide, wide="day=d0,d7,d14,d28", summarize="day=area"), expected)
    formula, once = "y ~ trt + num(z) + Error(block)", trial.assign(z=trial.z.where(trial.day == 7))
    expected = sp.analyze(formula, by_hand(trial).assign(z=once.z.dropna().to_numpy()))
    assert_same(sp.analyze(formula, once, summarize="day=area"), expected)


def test_each_response_and_group_has_its_own_times(trial):
    sites = pd.concat([trial.assign(site="n"), trial.assign(site="s", day=2 * trial.day, y=trial.y + 1)])
    sites = sites.assign(z=sites.z.where(sites.day == 28)).drop(columns="plot")
    fits = sp.analyze_each(". ~ trt + Error(block)", sites, summarize="day=area", by="site", where="day>0")
    assert len(fits) == 2
    assert_same(fits[1], sp.analyze(FORMULA, by_hand(sites[(sites.site == "s") & (sites.day > 0)])))
    assert "needs two times" in str(fits)
    with pytest.raises(sp.SplitplotError, match="All units of site n lack a reading of y that their area needs"):
        sp.analyze("y ~ trt + Error(site/block)", sites, summarize="day=area")


def test_slopes_of_units_with_times_of_their_own(trial):
    own = trial.assign(day=trial.day + trial["plot"])
    assert_same(sp.analyze(FORMULA, own, summarize="day=slope"), sp.analyze(FORMULA, by_hand(trial, "slope")))
    with pytest.raises(sp.SplitplotError, match="Most units lack"):
        sp.analyze(FORMULA, own, summarize="day=area")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ trt*day + Error(block) + ar1(day | plot)", {}, r"Use:\ny ~ trt \+ Error\(block \+ plot\)$"),
        ("y ~ trt", {}, "They differ in block"),
        ("y ~ trt + num(z) + Error(block)", {}, "z changes from one day to the next"),
        ("cbind(y, z) ~ trt + Error(block)", {}, "no cbind"),
        (FORMULA, {"family": "poisson"}, "analysed as a measurement"),
        (FORMULA, {"frequency": "plot"}, "no frequencies"),
        (FORMULA, {"summarize": "day=sum"}, "area, mean, slope, max or last"),
    ],
)
def test_refusals(trial, formula, options, message):
    with pytest.raises(sp.SplitplotError, match=message):
        sp.analyze(formula, trial, **{"summarize": "day=area", **options})


@pytest.mark.usefixtures("plots_painted_once")
def test_reports_say_what_was_done(trial, tmp_path):
    options, lost = {"summarize": "day=area", "control": "trt=a", "compare": "snk"}, trial.iloc[1:]
    many = sp.analyze_each("y + z ~ trt + Error(block)", lost, **options)
    for at, result in enumerate([sp.analyze(FORMULA, lost, **options), sp.effects(FORMULA, trial, **options), many]):
        result.report(path := tmp_path / f"{at}.md")
        methods = path.read_text(encoding="utf-8").partition("# Methods")[2]
        assert "readings over day were summarized by the area under their curve" in methods
        assert "Fieller" in methods
        assert ("A unit that lacked a reading" in methods) == (at != 1)
    with pytest.raises(sp.SplitplotError, match="For want of the first or last reading"):
        sp.effects(FORMULA, lost, **options)


def test_a_field_book_loses_its_terms_in_time(tmp_path):
    options = ["-t", "trt=2@patient", "-t", "day=0,4,12", "--in-order", "day", "--response", "y", "--seed", "1"]
    CliRunner().invoke(main, ["plan", "patient(12)/visit(3)", *options, "--out", str(path := tmp_path / "book.xlsx")])
    book, rng = openpyxl.load_workbook(path), np.random.default_rng(1)
    header, *rows = book.worksheets[0].iter_rows()
    names = [cell.value for cell in header]
    for row in rows:
        row[names.index("y")].value = rng.normal(20, 2)
    book.save(path)
    table = pd.DataFrame([[cell.value for cell in row] for row in rows], columns=names).astype({"day": int})
    expected = sp.analyze("y ~ trt", by_hand(table, keys=("patient", "trt")))
    assert_same(sp.analyze(path, summarize="day=area"), expected)


def test_a_slip_in_a_label_is_refused(trial):
    for column, label, message in [("day", 14, "most units have one"), ("block", None, "block is blank in row 2")]:
        slipped = trial.copy()
        slipped.loc[1, column] = label
        with pytest.raises(sp.SplitplotError, match=message):
            sp.analyze("y ~ trt + Error(block/trt)", slipped, summarize="day=area")
