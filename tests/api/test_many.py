"""Many responses, --by and --where."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import splitplot as sp
from splitplot.cli import main
from tests.support import assert_rows, codes, column, rows_of, trial

RIGHT = "a*b + Error(block/a)"
FIGURES = ("term", "df", "den_df", "f", "p")


def traits(count, lost=(), seed=0):
    """Every other trait has no variation among units, so that some estimates fall below zero."""
    made = [trial(seed + k, ("block", "block:a"), k % 2, block=3, a=3, b=4) for k in range(count)]
    data = {name: made[0][name] for name in ("block", "a", "b")}
    return data | {f"y{k}": np.where(np.isin(np.arange(36), lost), np.nan, one["y"]) for k, one in enumerate(made)}


def assert_same_as_alone(data, right, **options):
    results = sp.analyze_each(f". ~ {right}", data, **options)
    names = [name for name in data if name.startswith("y")]
    alone = [sp.analyze(f"{name} ~ {right}", data, **options) for name in names]
    want = [
        {"response": fit.response, "method": fit.method, "n": fit.n} | {key: row[key] for key in FIGURES}
        for fit in alone
        for row in fit.tests()
    ]
    assert_rows(results.summary(), want, rel=1e-6)
    return results


@pytest.mark.parametrize("lost", [(), (4, 20)])
@pytest.mark.parametrize("options", [{}, {"method": "reml"}, {"ss_type": 1}, {"ddf": "satterthwaite"}])
@pytest.mark.parametrize("right", [RIGHT, "a*b", "a*b + Error(block/(a + b))"])
def test_a_batch_gives_the_figures_of_its_responses_one_by_one(right, options, lost):
    assert_same_as_alone(traits(8, lost), right, **options)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.lists(st.integers(0, 26), max_size=2))
def test_each_trait_has_its_own_missing_values(seed, lost):
    data = traits(5, lost, seed)
    data["y2"][seed % 27] = np.nan
    assert_same_as_alone(data, RIGHT)


def test_a_batch_is_not_fitted_one_by_one(monkeypatch):
    made, start = [], sp.Fit.__init__
    monkeypatch.setattr(sp.Fit, "__init__", lambda *given: made.append(start(*given)))
    assert len(sp.analyze_each(f". ~ {RIGHT}", traits(40, (4, 20))).summary()) == 120
    assert len(made) < 5


def test_a_trait_that_fails_does_not_stop_the_others():
    data = traits(2) | {"flat": [3.5] * 36, "slip": ["1.5"] * 13 + ["<0.5"] + ["2.5"] * 22}
    results = sp.analyze_each(f"y0 + flat + slip + y1 ~ {RIGHT}", data)
    assert [fit.response for fit in results] == ["y0", "y1"]
    assert column(results.failures(), "response") == ["flat", "slip"]
    assert ["error" in each for each in results.to_dict()] == [False, True, True, False]
    assert "<0.5" in str(results)


def test_the_dot_leaves_out_labels_and_numberings_and_says_so():
    results = sp.analyze_each(f". ~ {RIGHT}", traits(2) | {"plot": np.arange(101, 137), "remark": ["fine"] * 36})
    assert [fit.response for fit in results] == ["y0", "y1"]
    assert "plot" in results.notes[0].message


def test_adjusted_p_values_are_within_each_term():
    results = sp.analyze_each(f". ~ {RIGHT}", traits(9), fdr=True)
    written = [row for each in results.to_dict() for row in each["tests"]]
    for rows in ([row for row in table if row["term"] == "b"] for table in (results.summary(), written)):
        assert column(rows, "p_adjusted") == pytest.approx(stats.false_discovery_control(column(rows, "p")))


def test_by_analyses_each_site_apart_and_compares_their_variances():
    data = trial(site=3, a=2, unit=6)
    del data["unit"]
    data["y"][data["site"] == "site2"] *= 3
    results = sp.analyze_each("y ~ a", data, by="site")
    cells = data["y"].reshape(3, 2, 6)
    assert column(results.summary(), "p") == pytest.approx([stats.ttest_ind(*site).pvalue for site in cells])
    variances = cells.var(axis=2, ddof=1).mean(axis=1)
    assert column(results.residual_variances(), "variance") == pytest.approx(variances)
    samples = [stats.zscore(np.arange(11), ddof=1) * variance**0.5 for variance in variances]  # 10 df each
    assert results.residual_variances()[0]["bartlett_p"] == pytest.approx(stats.bartlett(*samples).pvalue)
    assert results["site2"].n == 12


def test_where_picks_rows_and_says_so():
    data = trial(site=3, a=2, b=2, unit=2)
    fit = sp.analyze("y ~ a", data, where=["site=site1", "site=site3", "b=b2"])
    kept = rows_of(data, (data["site"] != "site2") & (data["b"] == "b2"))
    assert fit.tests()[0]["p"] == pytest.approx(stats.ttest_ind(*(kept["y"][kept["a"] == a] for a in ("a1", "a2")))[1])
    assert "rows-selected" in codes(fit)
    with pytest.raises(sp.SplitplotError, match="site1"):
        sp.analyze("y ~ a", data, where="site=sit1")


def test_one_result_or_many_is_never_a_surprise():
    with pytest.raises(sp.SplitplotError, match="analyze_each"):
        sp.analyze(f"y0 + y1 ~ {RIGHT}", traits(2))
    assert len(sp.analyze_each(f"y0 ~ {RIGHT}", traits(2))) == 1


@pytest.mark.parametrize("command", ["analyze", "effects"])
def test_the_command_prints_a_list(command, tmp_path):
    runner, path = CliRunner(), str(tmp_path / "seeds.csv")
    runner.invoke(main, ["example", "seeds", "--out", path])
    words = [command, path, "height + emerged ~ water*seed + Error(block/water)", "--by", "site", "--json"]
    printed = json.loads(runner.invoke(main, words, catch_exceptions=False).stdout)
    assert [(each["response"], each["by"]["site"], each["n"]) for each in printed] == [
        (response, site, 36) for response in ("height", "emerged") for site in ("north", "south")
    ]
