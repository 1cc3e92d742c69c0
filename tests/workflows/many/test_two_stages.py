"""`--by site --means variety --out`, and the second stage that it prints."""

import csv
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main
from tests.support import codes, indicators, rows_of, trial, written

FIRST = "y ~ variety + Error(rep)"
BY = {"by": "site", "means": "variety"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def series(**counts):
    return trial(3, ["site", "site:rep", "site:variety"], 2.0, **{"site": 4, "rep": 3, "variety": 5} | counts)


def run(*words):
    return CliRunner().invoke(main, list(words), catch_exceptions=False)


def saved(formula, data, **options):
    """The file's rows, and what the user is told."""
    told = sp.analyze_each(formula, data, **BY | options).save("means.csv", force=True)
    return list(csv.DictReader(Path("means.csv").read_text(encoding="utf-8-sig").splitlines())), told


def second_stage(told):
    return eval(next(line for line in told.splitlines() if "sp.analyze(" in line), {"sp": sp})


def numbers(rows, key):
    return np.array([float(row[key]) for row in rows])


@pytest.mark.parametrize("varieties", [2, 5])
def test_two_stages_equal_one_in_complete_blocks_with_equal_errors(varieties):
    data = series(variety=varieties)
    y = data["y"].reshape(4, 3, varieties)
    errors = y - y.mean(1, keepdims=True) - y.mean(2, keepdims=True) + y.mean((1, 2), keepdims=True)
    sd = np.sqrt((errors**2).sum((1, 2), keepdims=True) / (2 * (varieties - 1)))
    y = y - errors + errors / sd * 0.7
    data["y"] = y.ravel()
    rows, told = saved(FIRST, data)
    assert list(rows[0]) == ["site", "variety", "y", "se", "weight"]
    assert numbers(rows, "y") == pytest.approx(y.mean(1).ravel(), rel=1e-14)
    assert numbers(rows, "weight") == pytest.approx(3 / 0.49, rel=1e-10)
    assert numbers(rows, "se") == pytest.approx(
        [row["se"] for fit in sp.analyze_each(FIRST, data, **BY) for row in fit.means("variety")], rel=1e-14
    )
    one, two = sp.analyze("y ~ variety + Error(site/rep + site:variety)", data), second_stage(told)
    for key in ("estimate", "se"):
        assert two.means("variety")[key] == pytest.approx(one.means("variety")[key], rel=1e-5)
    for key in ("f", "den_df"):
        assert two.tests()[key] == pytest.approx(one.tests()[key], rel=1e-5)
    first, second = ({row["stratum"]: row["variance"] for row in fit.variance_components()} for fit in (one, two))
    assert second["site:variety"] == pytest.approx(first["site:variety"], rel=1e-5)


@pytest.mark.parametrize("formula", ["y ~ variety", "y ~ rep + variety + num(x)"])
def test_weights_fit_the_variances_of_differences(formula):
    data = series(site=2, rep=4)
    data["x"] = np.random.default_rng(1).normal(size=40)
    data = rows_of(data, np.delete(np.arange(40), [0, 5, 7, 33]))
    here = rows_of(data, data["site"] == "site1")
    x = np.column_stack(
        [indicators(here, "variety"), *[indicators(here, "rep")[:, 1:], here["x"]] * ("rep" in formula)]
    )
    covariance = (np.linalg.lstsq(x, here["y"])[1] / (len(x) - x.shape[1]) * np.linalg.inv(x.T @ x))[:5, :5]
    first, second = (np.eye(5)[at] for at in np.triu_indices(5, 1))
    variances = np.linalg.lstsq(first + second, np.diag((first - second) @ covariance @ (first - second).T))[0]
    assert numbers(saved(formula, data)[0][:5], "weight") == pytest.approx(1 / variances, rel=1e-9)


def test_a_weight_stays_above_zero_where_a_covariate_follows_the_varieties():
    data = series(site=2, variety=3)
    data["x"] = np.tile([0.0, 10, 20], 6) + np.random.default_rng(1).normal(size=18)
    assert (numbers(saved("y ~ variety + num(x)", data)[0], "weight") > 0).all()


@pytest.mark.parametrize("name", ["the means.csv", "means.xlsx"])
def test_the_printed_command_reads_the_file_with_its_labels(name):
    labels, data = ["001", "=A1", "-x", "1,5", "Å b"], series()
    data["my line"], data["weight"] = np.tile(labels, 12), data.pop("y") + 1e6
    written(Path("plots.csv"), data)
    words = ["analyze", "plots.csv", "weight ~ `my line` + Error(rep)", "--by", "site", "--means", "my line"]
    first = run(*words, "--out", name, "--json", "--label", "my line=Line")
    assert first.stdout.startswith("[")
    assert first.stdout.endswith("]\n")
    command = shlex.split(first.stderr.splitlines()[-1])
    assert command[-3:] == ["--weights", "weight_weight", "--weights-known"]
    assert run(*command[1:]).exit_code == 0
    means = sp.analyze(command[3], name, weights="weight_weight", weights_known=True).means("my line")
    assert sorted(means["my line"]) == sorted(labels)
    if name.endswith("xlsx"):
        assert {cell.data_type for cell in openpyxl.load_workbook(name).active["B"]} == {"s"}
    before = Path(name).read_bytes()
    assert "already exists" in run(*words, "--out", name, "--where", "site!=site1").stderr
    assert "file of the data" in run(*words, "--out", "plots.csv", "--force").stderr
    assert Path(name).read_bytes() == before


@pytest.mark.parametrize(
    ("years", "errors"),
    [
        ("abab", "site + year + site:year + site:variety + year:variety + site:year:variety"),
        ("aaaa", "site + site:variety"),
    ],
)
def test_sites_in_years_with_several_responses(years, errors):
    data = series()
    data["year"], data["z"] = np.repeat(list(years), 15), np.exp(data["y"] / 10)
    if "b" in years:
        data["site"] = np.repeat(["north", "south"], 30)
    rows, told = saved("log(z) + y ~ variety + Error(rep)", data, by=["site", "year"])
    assert list(rows[0])[3:] == ["log(z)", "log(z)_se", "log(z)_weight", "y", "y_se", "y_weight"]
    assert numbers(rows, "log(z)_weight") == pytest.approx(100 * numbers(rows, "y_weight"))
    assert second_stage(told).formula == f"`log(z)` ~ variety + Error({errors})"


def test_what_has_no_mean_or_no_weight_is_named_and_keeps_a_row():
    data = series(site=5, rep=2, dose=2)
    site, rep, variety, dose = (data[name] for name in ("site", "rep", "variety", "dose"))
    data["y"][site == "site5"] = np.nan
    lost = ((site == "site1") & (rep == "rep2")) | ((site == "site2") & (variety == "variety3") & (dose == "dose1"))
    rows, told = saved("y ~ variety*dose", rows_of(data, ~lost))
    blank = [row for row in rows if not row["weight"]]
    assert {row["site"] for row in blank} == {"site1", "site2", "site5"}
    assert [row["variety"] for row in blank if row["site"] == "site2"] == ["variety3"]
    assert all(row["remark"] and not row["y"] for row in blank)
    assert all(f"Left blank, y at site = site{n}" in told for n in (1, 2, 5))
    fit = second_stage(told)
    assert fit.n == 14
    assert "dropped-rows" in codes(fit)


def test_numbers_that_are_said_to_be_varieties_stay_labels():
    data = series(variety=12)
    data["code"] = np.tile(np.arange(12) ** 2 + 100, 12)
    data = rows_of(data, (data["code"] < 110) | (data["code"] % 4 == np.repeat(np.arange(4), 36)))
    told = saved("y ~ code + Error(rep)", data, means="code", role={"code": "variety"})[1]
    assert len(second_stage(told).means("code")) == 12


@pytest.mark.parametrize(
    ("formula", "words", "cure"),
    [
        ("y ~ rep + Error(variety)", "--by site --means variety", "Move variety out of Error"),
        ("y ~ rep + Error(variety)", "--by site --heritability variety", "shrunken"),
        (FIRST, "--means variety", "Add --by site"),
        (FIRST, "--by site --means variety --family gamma", "normal response"),
        ("y ~ variety + rep", "--by site --means variety:rep", "Add rep to --by"),
        (FIRST, "--by site --means variety --where site=site1", "two sites or more"),
    ],
)
def test_refusals(formula, words, cure):
    result = run("analyze", str(written(Path("plots.csv"), series())), formula, *words.split(), "--out", "means.csv")
    assert cure in " ".join(result.stderr.split())
    assert result.exit_code
    assert not Path("means.csv").exists()


def test_a_series_that_is_too_large_is_told_of_two_stages(monkeypatch):
    monkeypatch.setattr("splitplot.solvers.reduction.MAX_FORM_SIZE", 1)
    with pytest.raises(sp.SplitplotError, match=r'two stages.*by="site"'):
        sp.analyze("y ~ variety + Error(site/rep + site:variety)", rows_of(series(), np.arange(1, 60)))
