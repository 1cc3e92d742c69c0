"""The tables that a breeder hands on: predictions, heritability, ranked means and the sites of a series."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main
from splitplot.display.tables import shown_columns
from splitplot.inference.ranks import best_first
from tests.support import from_r, indicators, message, rows_of, trial, trial_file

FILE, R = trial_file("breeding"), from_r("breeding")
SAMPLE = "y ~ site + Error(gen + site:gen + site:rep:block)"
FIXED = "y ~ site + gen + Error(site:gen + site:rep:block)"


@pytest.fixture(scope="module")
def series():
    rows = list(csv.DictReader(FILE.read_text().splitlines()))
    data = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return data | {"y": data["y"].astype(float)}


def headings(table):
    return [column.heading for column in shown_columns(table)]


def variances(fit):
    return {row["stratum"]: row["variance"] for row in fit.variance_components()}


def dense(x, v, z, g, y):
    """The predictions and the covariance of their errors."""
    w = np.linalg.inv(v)
    p = w - w @ x @ np.linalg.pinv(x.T @ w @ x) @ x.T @ w
    return g @ z.T @ p @ y, g - g @ z.T @ p @ z @ g


def of_differences(v):
    return (v.diagonal()[:, None] + v.diagonal() - 2 * v)[np.triu_indices(len(v), 1)].mean()


def test_a_series_agrees_with_lme4():
    fit = sp.analyze(SAMPLE, FILE)
    table = fit.predictions("gen", sort=False)
    for key in ("prediction", "se", "mean"):
        assert table[key] == pytest.approx(R[key], rel=1e-5, abs=1e-6)
    assert table["reliability"] == pytest.approx(1 - np.square(R["se"]) / R["variance"], rel=1e-5)
    assert table["rank"].tolist() == (np.argsort(np.argsort(np.negative(R["mean"]))) + 1).tolist()
    assert fit.predictions("gen")["rank"].tolist() == list(range(1, 13))
    assert fit.heritability("gen")["estimate"] == pytest.approx(R["heritability"], rel=1e-5)


@pytest.mark.parametrize("large", [10**9, 0], ids=["dense", "sparse"])
def test_unequal_errors_agree_with_dense_matrices(series, large, monkeypatch):
    monkeypatch.setattr("splitplot.solvers.choice.LARGE", large)

    def covariance(fit):
        errors = {row["levels"]["site"]: row["estimate"] for row in fit.covariance() if row["levels"]}
        v = np.diag([errors[site] for site in series["site"]])
        return v + sum(value * (z := indicators(series, name)) @ z.T for name, value in variances(fit).items())

    fit = sp.analyze(SAMPLE + " + unequal(site)", series)
    g, x, z = variances(fit)["gen"], indicators(series, "site"), indicators(series, "gen")
    effects, errors = dense(x, covariance(fit), z, g * np.eye(12), series["y"])
    table = fit.predictions("gen", sort=False)
    assert table["prediction"] == pytest.approx(effects, rel=1e-7)
    assert table["se"] == pytest.approx(np.sqrt(errors.diagonal()), rel=1e-7)
    both = np.hstack([z, x[:, 1:]])
    fixed = np.linalg.inv(both.T @ np.linalg.solve(covariance(sp.analyze(FIXED + " + unequal(site)", series)), both))
    want = [1 - of_differences(errors) / (2 * g), g / (g + of_differences(fixed[:12, :12]) / 2)]
    assert fit.heritability("gen")["estimate"] == pytest.approx(want, rel=1e-6)


def test_both_measures_are_the_textbook_one_in_complete_blocks():
    fit = sp.analyze("y ~ 1 + Error(gen + block)", trial(units=["gen", "block"], block=3, gen=9))
    squares = {row["stratum"]: row["ms"] for row in fit.anova()}
    assert fit.heritability("gen")["estimate"] == pytest.approx([1 - squares["Within"] / squares["gen"]] * 2)


def test_a_units_mean_holds_its_treatment_and_its_block():
    data = trial(units=["block", "block:a"], sd=3, block=4, a=3, b=2)
    fit = sp.analyze("y ~ a*b + Error(block/a)", data)
    plots = indicators(data, "block:a")
    assert fit.predictions("block:a", sort=False)["mean"] == pytest.approx(fit.residuals()["fitted"] @ plots / 2)


def test_the_errors_of_slopes_agree_with_dense_matrices():
    data = trial(units=["animal"], sd=2, animal=9, day=5)
    day = np.tile([0.0, 10, 20, 30, 40], 9)
    data |= {"day": day, "y": data["y"] + day * np.repeat(np.sin(np.arange(9)) / 4, 5)}
    fit = sp.analyze("y ~ num(day) + (num(day) | animal)", data)
    first, second, both = (row["estimate"] for row in fit.covariance()[:3])
    x, g = np.column_stack([np.ones(45), day - 20]), np.kron(np.eye(9), [[first, both], [both, second]])
    z = (indicators(data, "animal")[:, :, None] * x[:, None]).reshape(45, 18)
    effects, errors = dense(x, z @ g @ z.T + variances(fit)["Within"] * np.eye(45), z, g, data["y"])
    table = fit.predictions()
    assert table["se"] == pytest.approx(np.sqrt(errors.diagonal()), rel=1e-6)
    assert table["mean"][::2] == pytest.approx(data["y"].mean() + effects[::2], rel=1e-6)
    assert np.isnan(table["mean"][1::2]).all()


@pytest.mark.parametrize("family", ["poisson", "negative-binomial", "ordinal"])
def test_counts_are_ranked_and_have_no_heritability(family):
    data = trial(units=["gen"], block=4, gen=8)
    fit = sp.analyze("y ~ block + Error(gen)", data | {"y": np.rint(data["y"] - 9).clip(0, 3)}, family=family)
    table = fit.predictions("gen")
    assert (np.diff(table["prediction"]) <= 1e-9).all()
    assert table[0]["rank"] == 1
    assert all(0 <= row["reliability"] < 1 and np.isfinite(row["se"]) for row in table)
    with pytest.raises(sp.SplitplotError, match="for a normal response"):
        fit.heritability("gen")


def test_heritability_of_a_treatment_offers_a_formula_that_works(series):
    with pytest.raises(sp.SplitplotError, match="no variance") as error:
        sp.analyze(FIXED, series).heritability("gen")
    offered = sp.analyze(str(error.value).splitlines()[-1], series)
    assert offered.heritability("gen")["estimate"] == pytest.approx(R["heritability"], rel=1e-5)
    with pytest.raises(sp.SplitplotError, match="not a term of Error"):
        offered.heritability("genn")


def test_several_controls_are_their_mean(series):
    fit = sp.analyze(FIXED, series, control=["gen=G01", "gen=g02"], compare="lsd")
    result, means = fit.to_dict(), np.array(R["means"])
    for mine, theirs in {"estimate": "estimate", "se": "SE", "df": "df", "p": "p.value"}.items():
        assert [row[mine] for row in result["comparisons"]] == pytest.approx(R["versus"][theirs], rel=1e-4)
    assert result["comparisons"][0]["second"] == {"gen": "the mean of G01 and G02"}
    assert fit.means("gen").versus(["G01", "G02"], "lsd").to_dict() == result["comparisons"]
    assert [row["percent_of_control"] for row in result["means"]] == pytest.approx(100 * means / means[:2].mean())
    assert [row["n"] for row in result["means"]] == indicators(series, "gen").sum(axis=0).tolist()
    table = fit.means("gen", sort=True)
    assert table["estimate"] == pytest.approx(np.sort(means)[::-1], rel=1e-6)
    assert table["rank"].tolist() == list(range(1, 13))
    assert {"Rank", "Rows", "% of control"} <= set(headings(table))


def test_the_command_gives_the_same_tables():
    def run(formula, options):
        return json.loads(CliRunner().invoke(main, ["analyze", str(FILE), formula, "--json", *options.split()]).stdout)

    result = run(SAMPLE, "--heritability gen --show predictions --sort")
    assert [row["estimate"] for row in result["heritability"]] == pytest.approx(R["heritability"], rel=1e-5)
    assert [row["mean"] for row in result["predicted_means"]] == pytest.approx(sorted(R["mean"], reverse=True))
    assert [row for row in result["predictions"] if row["stratum"] == "gen"] == result["predicted_means"]
    assert [row["estimate"] for row in run(FIXED, "--sort")["means"]] == pytest.approx(sorted(R["means"], reverse=True))


def test_ranks_and_percentages_stay_within_a_slice():
    data = {"site": list("NNNNNNSSSSSS"), "gen": list("AABBCC" * 2), "y": [1, 3, 3, 5, 3, 5, 9, 11, 4, 6, 14, 16]}
    table = sp.analyze("y ~ site*gen", data).means("gen", "site", sort=True, control={"gen": ["A", "B"]})
    assert table["gen"].tolist() == list("BCACAB")
    assert table["rank"].tolist() == [1, 1, 3, 1, 2, 3]
    assert table["percent_of_control"] == pytest.approx([400 / 3, 400 / 3, 200 / 3, 200, 400 / 3, 200 / 3])
    with pytest.raises(sp.SplitplotError, match="none is left"):
        sp.analyze("y ~ site*gen", data, control={"gen": list("ABC")})


@pytest.mark.parametrize("method", ["tukey", "lsd", "bonferroni"])
def test_long_letters_give_way_to_a_mark(method, monkeypatch):
    data = trial(block=3, gen=150)
    data["y"] += np.tile(np.linspace(0, 12, 150), 3)
    means = sp.analyze("y ~ gen + Error(block)", data).means("gen", sort=True)
    table, best = means.letters(method), means[0]["levels"]
    pairs = [row for row in means.pairs(method) if best in (row["first"], row["second"])]
    short = {row[side]["gen"] for row in pairs if row["p"] < 0.05 for side in ("first", "second")} - {best["gen"]}
    assert {row["levels"]["gen"] for row in table if row["differs_from_best"]} == short
    assert headings(table)[-1] == "Top"
    assert all(table["letters"])
    assert f"is about {pairs[0]['upper'] - pairs[0]['estimate']:.2f}" in " ".join(table.footnotes)
    monkeypatch.setattr("splitplot.inference.comparisons.MAX_COMPARISONS", 100)
    assert means.letters(method)["differs_from_best"].tolist() == table["differs_from_best"].tolist()


def test_the_mean_sed_needs_no_pairs(series, monkeypatch):
    means = sp.analyze(FIXED, series).means("gen")
    monkeypatch.setattr("splitplot.inference.seds.MAX_SED_MEANS", 5)
    assert means.seds()[0]["sed"] == pytest.approx(np.sqrt(np.mean(means.pairs("lsd")["se"] ** 2)))


@pytest.mark.parametrize("formula", [SAMPLE, FIXED, "y ~ site*gen + Error(site:rep:block)"])
def test_each_site_agrees_with_lme4(formula):
    fit = sp.analyze(formula, FILE)
    sites, grid = fit.sites(), fit.site_means()
    for key in ("error_variance", "cv", "heritability"):
        assert sites[key] == pytest.approx([site[key] for site in R["sites"].values()], rel=1e-4)
    for name, site in R["sites"].items():
        own = sorted((row["levels"]["gen"], row["estimate"]) for row in grid if row["levels"]["site"] == name)
        assert [mean for _, mean in own] == pytest.approx(site["means"], rel=1e-5)
    assert headings(grid) == ["gen", "Overall", "S1", "S2", "S3", "S4"]
    cells = {name: grid[name] for name in ("gen", "site")}
    x = np.hstack([indicators(cells, "gen"), indicators(cells, "site")])
    additive = np.linalg.lstsq(x, grid["estimate"], rcond=None)[0]
    assert grid["overall"] == pytest.approx(x[:, :12] @ additive[:12] + additive[12:].mean())
    assert ["large error" in row["remarks"] for row in sites] == [False, False, False, True]


def test_the_offer_for_unequal_sites_works(series):
    offer = sp.analyze(FIXED, series).sites().footnotes[-1].splitlines()[-1]
    assert len(sp.analyze(offer, series).covariance()) >= 4


@pytest.mark.usefixtures("plots_painted_once")
def test_a_site_with_its_labels_reversed_or_a_slip_is_remarked_on(tmp_path):
    data = trial(loc=5, block=3, entry=15)
    data["y"] += np.tile(np.linspace(-3, 3, 15), 15) * np.where(data["loc"] == "loc2", -1, 1)
    data["y"][200] += 12
    fit = sp.analyze("y ~ entry + Error(loc/block + loc:entry)", data, show="sites")
    sites, means = fit.sites(), data["y"].reshape(5, 3, 15).mean(axis=1)
    assert sites[1]["agreement"] == pytest.approx(np.corrcoef(means[1], np.delete(means, 1, 0).mean(axis=0))[0, 1])
    assert ["disagrees" in row["remarks"] for row in sites] == [False, True, False, False, False]
    assert [bool(row["outliers"]) for row in sites] == [False] * 4 + [True]
    assert len(fit.to_dict()["site_means"]) == 75
    fit.report(tmp_path / "report.html")
    assert "loc2 has means that run against" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_sites_of_one_replicate_and_a_trial_with_none():
    data = trial(units=["gen"], site=3, gen=6)
    fit = sp.analyze("y ~ gen + Error(site)", data)
    assert all("no error estimate" in remarks for remarks in fit.sites()["remarks"])
    assert np.sort(fit.site_means()["estimate"]) == pytest.approx(np.sort(data["y"]))
    with pytest.raises(sp.SplitplotError, match="needs a series"):
        sp.analyze("y ~ gen + Error(block)", trial(block=3, gen=6), show="sites")


@pytest.mark.parametrize("blocks", ["Error(site:block)", "site:block"])
def test_empty_cells_offer_a_formula_that_gives_every_mean(blocks):
    data = trial(units=["variety", "site:variety"], site=4, block=2, variety=8)
    site, _, variety = np.indices((4, 2, 8)).reshape(3, -1)
    data = rows_of(data, variety % 4 != site)
    fit = sp.analyze(f"y ~ site*variety + {blocks}", data)
    assert np.isnan(fit.means("variety")["estimate"]).all()
    offered = sp.analyze(message(fit, "empty-cells").splitlines()[-1], data)
    assert (offered.means("variety")["se"] > 0).all()


@pytest.mark.parametrize(
    ("name", "count", "step"), [("entry", 40, 7), ("Hybrid No", 12, 13), ("code", 200, 1), ("line", 5_200, 1)]
)
def test_numbered_varieties_are_labels(name, count, step):
    numbers = 101 + step * np.arange(count)
    numbers = np.concatenate([numbers, np.tile(numbers[:3], 6)])
    data = {name: numbers, "y": np.random.default_rng(0).normal(size=len(numbers))}
    assert sp.analyze(f"y ~ `{name}`", data).tests()[0]["df"] == count - 1


@pytest.mark.parametrize("name", ["line_speed", "weight"])
def test_a_measurement_is_still_caught(name):
    random = np.random.default_rng(0)
    with pytest.raises(sp.SplitplotError, match="looks like a measurement"):
        sp.analyze(f"y ~ {name}", {name: random.normal(170, 12, 60).round(), "y": random.normal(size=60)})


def test_a_baseline_is_caught_by_counting_subjects():
    data = trial(units=["id"], id=20, week=4)
    data |= {"arm": np.repeat(["a", "b"] * 10, 4), "baseline": np.repeat(np.arange(20) ** 2 / 10 + 50, 4)}
    with pytest.raises(sp.SplitplotError, match=r"in 20 units of id.*num\(baseline\)"):
        sp.analyze("y ~ baseline + arm*week + Error(id)", data)


def test_an_infinite_mean_leaves_the_others_in_order():
    assert best_first(np.array([1.0, -np.inf, 3.0, np.nan, 2.0])).tolist() == [2, 4, 0, 1, 3]
