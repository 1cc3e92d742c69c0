"""The table of treatments by responses, against textbook formulas worked here."""

import pickle

import numpy as np
import pytest
from scipy import stats

import splitplot as sp
from splitplot.display.tables import shown_columns
from tests.support import ALFALFA, rows_of, trial

RCBD = "y ~ t + Error(block)"


def figures(table, statistic, term=None, **levels):
    return [
        row["value"]
        for row in table
        if row["statistic"] == statistic and term in (None, row["term"]) and levels.items() <= row["levels"].items()
    ]


def printed(table):
    """[column's headings][row's label]; of rows with one label, the last."""
    labels, *columns = shown_columns(table)
    return {
        f"{c.spanner} {c.heading}".strip(): {
            label: cell + mark
            for label, cell, mark in zip(labels.cells, c.cells, c.superscripts or [""] * len(c.cells), strict=True)
        }
        for c in columns
    }


def error_square(grid):
    """Of a table of blocks by treatments."""
    residuals = grid - grid.mean(0) - grid.mean(1)[:, None] + grid.mean()
    return (residuals**2).sum() / np.prod(np.array(grid.shape) - 1)


def t(df):
    return stats.t.ppf(0.975, df)


def test_each_term_of_a_split_plot_has_its_own_error():
    data = trial(block=4, a=3, b=2, units=["block", "block:a"], sd=2)
    table, y = sp.analyze("y ~ a*b + Error(block/a)", data).summary_table(), data["y"].reshape(4, 3, 2)
    blocks, whole = 6 * y.mean((1, 2)).var(ddof=1), 2 * error_square(y.mean(2))
    sub = np.mean([error_square(y[:, at]) for at in range(3)])
    across = (whole + sub) / 2
    df = across**2 / ((whole / 2) ** 2 / 6 + (sub / 2) ** 2 / 9)
    assert figures(table, "lsd") == pytest.approx(
        [t(6) * (whole / 4) ** 0.5, t(9) * (sub / 6) ** 0.5, t(9) * (sub / 2) ** 0.5, t(df) * (across / 2) ** 0.5]
    )
    squares = np.array([blocks + 2 * whole, blocks + sub, blocks + 2 * whole + 3 * sub])
    assert figures(table, "sem") == pytest.approx(np.sqrt(squares / 24))
    assert figures(table, "hsd", "a") == pytest.approx([stats.studentized_range.ppf(0.95, 3, 6) * (whole / 8) ** 0.5])
    assert figures(table, "cv") == pytest.approx(100 * np.sqrt([whole, sub]) / y.mean())
    assert figures(table, "p", "a") == pytest.approx([stats.f.sf(8 * y.mean((0, 2)).var(ddof=1) / whole, 2, 6)])
    assert {"LSD (5%), same a", "LSD (5%), different a"} < set(printed(table)["y"])


def test_lost_plots_agree_with_emmeans():
    """From lmer and emmeans, with Kenward and Roger's df: the largest SE, and the LSD from all pairs' SEDs."""
    data = {name: np.array(values) for name, values in sp.example("alfalfa").items()}
    table = sp.analyze(ALFALFA, rows_of(data, np.delete(np.arange(72), [3, 20, 41, 42]))).summary_table()
    assert figures(table, "sem") == pytest.approx([0.1151103, 0.1059386, 0.1320528], rel=1e-4)
    assert figures(table, "lsd")[:3] == pytest.approx([0.2210499, 0.1124306, 0.1947143], rel=1e-4)
    assert figures(table, "p") == pytest.approx([0.584072, 9.144883e-09, 0.1502732], rel=1e-3)
    assert "the largest is given" in table.footnotes[1]
    assert "the average is given" in table.footnotes[1]


def test_a_logarithm_has_its_errors_on_the_scale_shown():
    data = trial(block=4, t=3)
    logs = (data["y"] + np.tile([0, 1, 2], 4)).reshape(4, 3)
    table = sp.analyze("log(y) ~ block + t", {**data, "y": np.exp(logs.ravel())}).summary_table()
    means, se = np.exp(logs.mean(0)), (error_square(logs) / 4) ** 0.5
    assert figures(table, "mean") == pytest.approx(means)
    assert table["se"][:3] == pytest.approx(means * se)
    assert figures(table, "lsd_ratio") == pytest.approx([np.exp(t(6) * se * 2**0.5)])
    assert not figures(table, "lsd") + figures(table, "cv")
    assert "–" in printed(table)["y"]["SEM"]


def test_proportions_are_percentages_with_no_lsd():
    data = {"t": list("aaabbb"), "dead": [2, 3, 5, 12, 10, 14], "alive": [18, 17, 15, 8, 10, 6]}
    table, shares = (
        sp.analyze("cbind(dead, alive) ~ t", data, dispersion="fixed").summary_table(),
        np.array([1 / 6, 0.6]),
    )
    assert figures(table, "mean") == pytest.approx(100 * shares)
    assert table["se"][:2] == pytest.approx(100 * np.sqrt(shares * (1 - shares) / 60), rel=1e-5)
    assert list(printed(table)["dead, %"]) == ["a", "b", "SEM", "p-value"]


def test_an_added_control_stays_out_of_the_main_effects():
    data = trial(block=4, t=5)
    data |= {"source": np.tile(["none", "p", "p", "q", "q"], 4), "dose": np.tile([0, 10, 30, 10, 30], 4)}
    table = sp.analyze("y ~ block + control/(source*dose)", data, control="dose=0").summary_table()
    y = data["y"].reshape(4, 5)
    square = error_square(y)
    assert figures(table, "mean", "source") == pytest.approx([y[:, 1:3].mean(), y[:, 3:].mean()])
    assert figures(table, "sem", "source") == pytest.approx([(square / 8) ** 0.5])
    assert figures(table, "lsd", "source") == pytest.approx([t(12) * (square / 4) ** 0.5])
    assert figures(table, "lsd", "source × dose") == pytest.approx([t(12) * (square / 2) ** 0.5])
    assert figures(table, "percent_of_control") == pytest.approx(100 * y.mean(0)[1:] / y[:, 0].mean())


def test_doses_get_trends_or_fitted_means_and_numbered_treatments_do_not():
    data, doses = trial(block=3, t=4), np.array([0, 5, 10, 20])
    y, data["t"] = data["y"].reshape(3, 4), np.tile(doses, 3)
    centred = doses - doses.mean()
    f = 3 * (centred @ y.mean(0)) ** 2 / (centred @ centred) / error_square(y)
    assert figures(sp.analyze(RCBD, data).summary_table(), "p", "linear") == pytest.approx([stats.f.sf(f, 1, 6)])
    line = sp.analyze("y ~ num(t) + Error(block)", data).summary_table()
    assert figures(line, "mean") == pytest.approx(np.polyval(np.polyfit(doses, y.mean(0), 1), doses))
    assert not figures(sp.analyze(RCBD, {**data, "t": np.tile([1, 2, 3, 4], 3)}).summary_table(), "p", "linear")


def test_groups_that_fail_or_lack_a_level_keep_their_places():
    data = trial(pest=3, block=3, t=3)
    data["y"] = np.where(data["pest"] == "pest3", 0, data["y"] + np.tile([30, 10, 0], 9))
    kept = rows_of(data, np.flatnonzero((data["pest"] != "pest1") | (data["t"] != "t2")))
    results = sp.analyze_each(RCBD, kept, by="pest", control="t=t1", decimals="y=1", label="t:t1=Untreated")
    table, y = results.summary_table(), data["y"].reshape(3, 3, 3).mean(1)
    grid = printed(table)
    assert list(grid["pest pest2"])[:3] == ["Untreated", "t2", "t3"]
    assert grid["pest pest2"]["Untreated"] == f"{y[1, 0]:.1f}a"
    assert (grid["pest pest1"]["t2"], grid["pest pest3"]["Untreated"]) == ("-", "0.0")
    assert figures(table, "percent_reduction", pest="pest2") == pytest.approx(100 - 100 * y[1, 1:] / y[1, 0])
    assert printed(results.summary_table("columns"))["t Untreated"]["pest2"] == grid["pest pest2"]["Untreated"]
    assert str(pickle.loads(pickle.dumps(results)).summary_table()) == str(table)


@pytest.mark.parametrize("sites", ["site:a + site:t + site:a:t", "site:t"])
def test_each_site_has_its_own_error_and_the_whole_that_of_the_series(sites):
    data = trial(site=3, block=3, a=2, t=3, units=["site:t", "site:block:a"])
    table = sp.analyze(f"y ~ a*t + Error(site/block/a + {sites})", data).summary_table()
    y = data["y"].reshape(3, 3, 2, 3)
    whole = [3 * error_square(each.mean(2)) for each in y]
    assert figures(table, "lsd", "a")[:3] == pytest.approx([t(2) * (2 * square / 9) ** 0.5 for square in whole])
    assert figures(table, "lsd", "t")[3] == pytest.approx(t(4) * (2 * error_square(y.mean((1, 2))) / 3) ** 0.5)
    assert list(printed(table)) == ["site site1", "site site2", "site site3", "Overall"]


def test_each_visit_is_a_t_test_when_none_is_missed():
    data = trial(arm=2, person=6, week=3, units=["arm:person"])
    data["patient"] = np.char.add(data["arm"], data["person"])
    formula, y = "y ~ arm*week + us(week | patient)", data["y"].reshape(2, 6, 3)
    fit, test = sp.analyze(formula, data, control="arm=arm1", show="summary"), stats.ttest_ind(y[1], y[0])
    visits = fit.visits()
    assert visits["mean"] == pytest.approx(y.mean(1).T.ravel())
    assert visits["p"][1::2] == pytest.approx(test.pvalue, rel=1e-4)
    assert visits["lower"][1::2] == pytest.approx(test.confidence_interval().low, rel=1e-4)
    assert figures(fit.summary_table(), "p", "arm")[:3] == pytest.approx(test.pvalue, rel=1e-4)
    assert printed(fit.visits("columns"))["arm2"]["n"] == "6"
    assert str(fit).index(visits.title) < str(fit).index(fit.summary_table().title)
    assert sp.analyze(formula, rows_of(data, np.arange(35))).visits()["n"].tolist() == [6, 6, 6, 6, 6, 5]


def test_it_leads_and_stands_for_each_analysis_unless_more_is_asked():
    data = trial(block=4, t=3, units=["block"], sd=3)
    data["z"] = np.where(np.arange(12) == 2, np.nan, data["y"] ** 2)
    formula = "y + z ~ t + Error(block)"
    results = sp.analyze_each(formula, data, means="t", fdr=True)
    text, own = str(results), results["z"].means("t").title
    assert text.index(results.summary_table().title) < text.index(results.summary().title)
    assert own not in text
    assert "For z: 1 row has no z" in text
    assert own in str(sp.analyze_each(formula, data, means="t", detail="full"))
    assert figures(results.summary_table(), "p_adjusted") == results.summary()["p_adjusted"].tolist()
    assert sp.analyze(RCBD, data, show="summary").to_dict() == sp.analyze(RCBD, data).to_dict()
    assert "z units" in results.plots()


def test_refusals():
    data = trial(block=3, t=3)
    with pytest.raises(sp.SplitplotError, match="no treatment factor"):
        sp.analyze("y ~ block + Error(t)", data, show="summary")
    with pytest.raises(sp.SplitplotError, match="rows or columns"):
        sp.analyze(RCBD, data).summary_table("sideways")
    with pytest.raises(sp.SplitplotError, match="needs repeated measures"):
        sp.analyze(RCBD, data).visits()
