"""What a summary prints at the edges: means that cannot be tested, percentages, and its account of its methods."""

import numpy as np
import pytest

import splitplot as sp
from tests.postfit.test_summary_table import figures, printed
from tests.support import codes, message, trial

RCBD = " ~ t + Error(block)"


def words(result):
    return " ".join(str(result).split())


def sprayed(**more):
    data = trial(block=4, t=3, **more)
    share = np.array([{"t1": 1, "t2": 0.5, "t3": 0.01}[each] for each in data["t"]])
    return data | {"pest": data["y"] ** 2 * share, "crop": 3 * data["y"] + 5 / (1 + share)}


def test_a_pest_is_reduced_by_100_percent_at_most_beside_a_yield_that_rises():
    results = sp.analyze_each("pest + crop" + RCBD, data := sprayed(), control="t=t1")
    table = results.summary_table()
    pest, crop = (data[name].reshape(4, 3).mean(axis=0) for name in ("pest", "crop"))
    assert figures(table, "percent_reduction") == pytest.approx(100 - 100 * pest[1:] / pest[0])
    assert figures(table, "percent_of_control") == pytest.approx(100 * crop[1:] / crop[0])
    assert results["pest"].means("t")[2]["percent_reduction_upper"] > 100
    assert "to 100.0)" in words(table)
    assert str(results["pest"].means("t")).splitlines()[5].split()[-1] == "100.0"
    assert "no allowance for the number of means" in words(table)


def test_a_mean_that_a_lost_plot_takes_below_zero_is_a_whole_reduction():
    data = sprayed()
    y = np.where(data["t"] == "t3", 0, data["y"] + 9.0 * (data["block"] != "block1"))
    y[2] = np.nan
    fit = sp.analyze("y ~ t + block", data | {"y": y}, control="t=t1")
    assert fit.means("t")[2]["estimate"] < 0
    assert figures(fit.summary_table(), "percent_reduction", t="t3") == [100]


@pytest.mark.parametrize("analysis", [sp.analyze, sp.effects])
def test_a_change_with_both_signs_has_no_percentages(analysis):
    data = trial(block=4, t=3)
    change = data["y"] - data["y"].min() - 0.1
    assert "Fieller" in words(analysis("y" + RCBD, data, control="t=t1"))
    text = words(analysis("y" + RCBD, data | {"y": change}, control="t=t1"))
    assert "Fieller" not in text
    assert "% of control" not in text


def test_the_methods_are_those_of_the_tables():
    data = sprayed(date=3)
    alone = words(sp.analyze("pest" + RCBD, data, where="date=date1", control="t=t1", show="summary"))
    assert "by Tukey's method for all pairs, and by Dunnett's method with the control." in alone
    assert "Fieller's limits" in alone
    many = words(sp.analyze_each("pest + crop" + RCBD, data, by="date", control="t=t1"))
    assert "Means were compared by Tukey's method." in many
    assert "Dunnett" not in many
    assert "Fieller" not in many


@pytest.mark.parametrize(("method", "advice"), [("tukey", ["HSD"]), ("lsd", ["LSD"]), ("snk", [])])
def test_the_gap_to_compare_by_is_that_of_the_letters(method, advice):
    data = trial(block=4, t=3, units=["block"], sd=3)
    text = words(sp.analyze("y" + RCBD, data, compare=method).summary_table())
    assert [gap for gap in ("LSD", "HSD") if f"compare means by the {gap}" in text] == advice


@pytest.mark.parametrize(
    ("response", "value", "shown"), [("n", 0, "0.0"), ("log(n + 1)", 0, "0.0"), ("cbind(n, 30 - n)", 30, "100.0")]
)
def test_a_date_with_one_value_throughout_has_means_and_no_tests(response, value, shown):
    data = trial(block=4, t=3, date=2)
    is_early = data["date"] == "date1"
    data["n"] = np.where(is_early, np.where(data["t"] == "t3", np.nan, value), (data["y"] ** 2 / 8).round())
    results = sp.analyze_each(response + RCBD, data, by="date")
    column = printed(results.summary_table())["date date1"]
    assert [column[row] for row in ("t1", "t2", "t3", "p-value")] == [shown, shown, "-", "-"]
    assert "1 with no variation to test" in words(results)
    assert "Not analysed" not in words(results)


def test_a_site_with_no_disease_has_means():
    data = trial(site=3, block=3, t=3)
    data["y"][data["site"] == "site2"] = 0
    table = sp.analyze("y ~ t + Error(site/block + site:t)", data, role="site=site").summary_table()
    assert figures(table, "mean", site="site2") == [0, 0, 0]


def test_a_note_says_how_far_a_negative_variance_moves_a_mean():
    data = trial(seed=3, block=4, t=6)
    grid = data["y"].reshape(4, 6)
    grid -= 0.8 * (grid.mean(axis=1, keepdims=True) - grid.mean())
    assert "moved-means" not in codes(sp.analyze("y" + RCBD, data, method="reml-unbounded"))
    grid[1, 3] = np.nan
    fit = sp.analyze("y" + RCBD, data)
    moved = fit.means("t")[3]["estimate"] - np.nanmean(grid[:, 3])  # with no variance of blocks, the plain mean
    assert f"for t t4, is {abs(moved):.2g} {'higher' if moved > 0 else 'lower'} than" in message(fit, "moved-means")


def test_many_means_are_compared_unasked_only_with_the_highest(monkeypatch):
    data = trial(block=2, t=110, units=["t"], sd=3)
    fit = sp.analyze("y" + RCBD, data)
    count = sum(row["differs_from_best"] for row in fit.means("t").letters())
    monkeypatch.delattr("splitplot.inference.comparisons.Comparisons.table")
    assert f"By Tukey's method, the highest was shown to differ from {count} of the other 109." in words(fit)


def test_a_slow_model_is_offered_without_its_fit(monkeypatch):
    data = trial(plot=20, t=3)
    data["y"] = np.where(data["t"] == "t1", 10 + 4 * (data["y"] - 10), data["y"])
    del data["plot"]
    expected = message(sp.analyze("y ~ t", data), "unequal-spread")
    assert "unequal(t)" in expected
    monkeypatch.setattr("splitplot.diagnostics.structures.alternatives._MOST_WORK_FOR_OFFER", 0)
    monkeypatch.delattr("splitplot.models.mixed.fit.MixedFit.climbed")
    assert message(sp.analyze("y ~ t", data), "unequal-spread") == expected
