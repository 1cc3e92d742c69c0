"""Rankings over the sites of a series, against Henderson's formulas with dense matrices."""

import io
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from scipy.special import ndtr

import splitplot as sp

US = "Error(us(site | variety))"


@cache
def trials(sites=4, varieties=24, seed=3):
    """Shuffled, with gaps, a covariate, a further treatment, and two kinds of variety."""
    random = np.random.default_rng(seed)
    site, variety, dose = np.indices((sites, varieties, 2)).reshape(3, -1)
    loadings = np.column_stack([np.linspace(0.8, 1.4, sites), np.resize([0.8, -0.8], sites)])
    effects = random.normal(size=(varieties, 2)) @ loadings.T + random.normal(0, 0.5, (varieties, sites))
    x = random.normal(size=len(site))
    y = 50 + 2 * site + dose + 0.3 * x + effects[variety, site] + random.normal(0, 0.5, len(site))
    labels = {"site": [f"S {at + 1}" for at in site], "variety": (variety + 101).astype(str), "dose": dose}
    data = pd.DataFrame(labels | {"kind": np.where(variety % 3, "line", "check"), "x": x, "y": y})
    is_grown = random.random((varieties, sites)) > 0.15
    return data[is_grown[variety, site] & (random.random(len(y)) > 0.05)].sample(frac=1, random_state=1)


class Dense:
    """At the fit's own variances. Arrays are [variety, site]."""

    def __init__(self, fit, data, x, y, kinship=None):
        self.sites = sorted(set(data["site"]))
        self.varieties = list(kinship.index) if kinship is not None else sorted(set(data["variety"]))
        k = np.eye(len(self.varieties)) if kinship is None else kinship.to_numpy()
        variances = {row["stratum"]: row["variance"] for row in fit.variance_components()}
        self.main = variances.get("variety", 0)
        self.g = self.main + variances.get("site:variety", 0) * np.eye(len(self.sites))
        for row in (row for row in fit.covariance() if row["parameter"] != "correlation"):
            places = [self.sites.index(name) for name in row["levels"]["site"].split(", ")]
            self.g[places[0], places[-1]] += row["estimate"]
            self.g[places[-1], places[0]] += row["estimate"] * (len(places) > 1)
        site, variety = data["site"].map(self.sites.index).to_numpy(), data["variety"].map(self.varieties.index)
        z, whole = np.eye(len(k) * len(self.g))[variety * len(self.g) + site], np.kron(k, self.g)
        of_sites = variances.get("site", 0) * np.eye(len(self.sites))[site]
        inverse = np.linalg.inv(z @ whole @ z.T + of_sites[:, site] + variances["Within"] * np.eye(len(data)))
        fitting = np.linalg.solve(x.T @ inverse @ x, x.T @ inverse)
        p, self.beta = inverse - inverse @ x @ fitting, fitting @ y
        self.effects, self.site_effects = (whole @ z.T @ p @ y).reshape(len(k), -1), of_sites.T @ p @ y
        self.errors, self.whole = whole - whole @ z.T @ p @ z @ whole, whole
        average = np.kron(np.eye(len(k)), np.full(len(self.g), 1 / len(self.g)))
        self.overall_errors, self.overall_whole = average @ self.errors @ average.T, average @ whole @ average.T
        reach = self.main * k[variety]
        self.main_errors = self.main * k - reach.T @ p @ reach

    def assert_gives(self, rows, levels):
        means, count = self.effects + levels, len(self.sites)
        assert len(rows) == len(self.varieties) * (count + 1)
        for row in rows:
            at = self.varieties.index(row["levels"]["variety"])
            if "site" in row["levels"]:
                site = self.sites.index(row["levels"]["site"])
                error, whole = (each.diagonal()[at * count + site] for each in (self.errors, self.whole))
                effect, among = self.effects[at, site], means[:, site]
            else:
                error, whole = self.overall_errors[at, at], self.overall_whole[at, at]
                effect, among = self.effects[at].mean(), means.mean(axis=1)
            expected = [effect, error**0.5, 1 - error / whole, among[at], 1 + (among > among[at]).sum()]
            assert [row[key] for key in ("prediction", "se", "reliability", "mean", "rank")] == pytest.approx(expected)


def dummies(column):
    return pd.get_dummies(column).to_numpy(float)


def mean_square_difference(covariance):
    squares = covariance.diagonal() + covariance.diagonal()[:, None] - 2 * covariance
    return squares.sum() / (len(covariance) * (len(covariance) - 1))


def printed(result):
    return " ".join(str(result).split())


def assert_tells_the_lead(fit, dense, errors):
    first, second, *rest = rows = fit.predictions("variety")
    a, *others = (dense.varieties.index(row["levels"]["variety"]) for row in rows)
    seds = np.sqrt(errors[a, a] + errors.diagonal()[others] - 2 * errors[a, others])
    chances = ndtr((first["prediction"] - np.array([row["prediction"] for row in (second, *rest)])) / seds)
    told = re.search(r"\(SED ([\d.]+)\).*? is (?:over )?(\d+)%\. Of the \d+ others, (\w+)", printed(fit))
    assert float(told[1]) == pytest.approx(seds[0], abs=0.051)
    assert int(told[2]) == min(round(100 * chances[0]), 99)
    assert told[3] == str((chances < 0.95).sum() or "none")


def test_a_ranking_with_a_covariate_another_treatment_and_a_logarithm():
    data = trials()
    fit = sp.analyze(f"log(y) ~ site + cat(dose) + kind + num(x) + {US}", data, heritability="variety")
    x = np.column_stack(
        [dummies(data["site"]), data["dose"] - 0.5, data["kind"] == "line", data["x"] - data["x"].mean()]
    )
    dense, result = Dense(fit, data, x, np.log(data["y"].to_numpy())), fit.to_dict()
    is_line = np.array([(int(name) - 101) % 3 > 0 for name in dense.varieties])
    dense.assert_gives(result["predicted_means"], dense.beta[:4] + dense.beta[5] * is_line[:, None])
    assert all(row["back_mean"] == pytest.approx(np.exp(row["mean"])) for row in result["predicted_means"])
    at_sites, sizes = fit.site_predictions("variety"), data.value_counts(["variety", "site"])
    assert [row["n"] for row in at_sites] == [sizes.get(tuple(row["levels"].values()), 0) for row in at_sites]
    assert [*fit.predictions("variety"), *at_sites] == result["predicted_means"]
    left, whole = (mean_square_difference(each) for each in (dense.overall_errors, dense.overall_whole))
    assert fit.heritability("variety")["estimate"] == pytest.approx([1 - left / whole])
    assert np.array([row["covariances"] for row in result["covariance_matrix"]]) == pytest.approx(dense.g)
    assert "others of the same kind" in printed(fit)
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


def test_random_sites_add_their_own_predictions():
    data = trials()
    fit = sp.analyze("y ~ 1 + Error(site + us(site | variety))", data, heritability="variety")
    dense = Dense(fit, data, np.ones((len(data), 1)), data["y"].to_numpy())
    dense.assert_gives(fit.to_dict()["predicted_means"], dense.beta + dense.site_effects)
    assert_tells_the_lead(fit, dense, dense.overall_errors)
    leader = dense.effects.mean(axis=1).argmax()
    places = 1 + (dense.effects > dense.effects[leader]).sum(axis=0)
    assert re.search(rf"the predictions put variety {dense.varieties[leader]} {places.max()}[a-z]", printed(fit))


def test_plain_terms_rank_the_main_effect_and_predict_at_each_site():
    data = trials()
    fit = sp.analyze("y ~ site + Error(variety + site:variety)", data, heritability="variety", method="reml")
    dense = Dense(fit, data, dummies(data["site"]), data["y"].to_numpy())
    assert_tells_the_lead(fit, dense, dense.main_errors)
    assert len(fit.to_dict()["predicted_means"]) == len(dense.varieties)
    for row in fit.site_predictions("variety"):
        at, site = dense.varieties.index(row["levels"]["variety"]), dense.sites.index(row["levels"]["site"])
        assert row["mean"] == pytest.approx(dense.effects[at, site] + dense.beta[site])
        assert row["se"] ** 2 == pytest.approx(dense.errors.diagonal()[4 * at + site])


def test_the_summary_lays_out_the_predictions():
    fit = sp.analyze(f"y ~ site + {US}", trials(), show="summary")
    means = {
        frozenset(r["levels"].items()): r["value"] for r in fit.summary_table() if r["statistic"] == "predicted_mean"
    }
    rows = [*fit.predictions("variety"), *fit.site_predictions("variety")]
    assert means == {frozenset(row["levels"].items()): pytest.approx(row["mean"]) for row in rows}
    assert str(fit.summary_table()) in str(fit)
    assert str(fit.summary_table("columns")).count("Reliability") > 0
    assert "predicted_means" not in fit.to_dict()


@pytest.mark.usefixtures("plots_painted_once")
def test_many_varieties_leave_the_page_short_and_the_details_whole(tmp_path):
    fit = sp.analyze(f"y ~ site + {US}", trials(3, 60), heritability="variety", detail="full")
    brief, details = str(fit).split("\nMethods\n")
    names = set(trials(3, 60)["variety"])
    assert len(names & set(brief.split())) < 25
    assert names <= set(details.split())
    fit.report(tmp_path / "series.xlsx")
    sheets = [list(sheet.values) for sheet in load_workbook(io.BytesIO((tmp_path / "series.xlsx").read_bytes()))]
    assert any({"Overall", "S 3"} <= set(rows[1]) and len(rows) > len(names) for rows in sheets)


def test_a_covariance_for_each_kind_is_refused_with_one_for_all():
    with pytest.raises(sp.SplitplotError, match=re.escape(f"y ~ site + {US}")):
        sp.analyze("y ~ site + Error(us(site | variety, by = kind))", trials(2), heritability="variety")


def test_several_responses_are_laid_side_by_side():
    data = trials().assign(less=lambda data: 100 - data["y"])
    fits = sp.analyze_each("y + less ~ site + Error(variety + site:variety)", data, heritability="variety")
    ranks = {
        (r["response"], r["levels"]["variety"]): r["value"] for r in fits.summary_table() if r["statistic"] == "rank"
    }
    assert {ranks["y", name] + ranks["less", name] for name in data["variety"]} == {25}
    assert printed(fits).count("chance of being truly the higher") == 2


def test_one_plot_to_a_cell_cannot_part_the_interaction_from_the_error():
    data = trials(3).drop_duplicates(["site", "variety"])
    with pytest.raises(sp.SplitplotError, match=re.escape("y ~ site + Error(variety) + unequal(site)")):
        sp.analyze(f"y ~ site + {US} + unequal(site)", data, heritability="variety")


def test_factors_beside_a_main_effect_predict_lines_that_have_only_relatives():
    data, names = trials(6), [str(101 + at) for at in range(27)]
    markers = np.random.default_rng(2).normal(size=(27, 20))
    kinship = pd.DataFrame(markers @ markers.T / 20, names, names).iloc[::-1, ::-1]
    formula = "y ~ site + Error(variety + fa(site | variety))"
    fit = sp.analyze(formula, data, heritability="variety", kinship={"variety": kinship})
    dense = Dense(fit, data, dummies(data["site"]), data["y"].to_numpy(), kinship)
    dense.assert_gives(fit.to_dict()["predicted_means"], dense.beta)
    assert_tells_the_lead(fit, dense, dense.overall_errors)
    left, whole = (mean_square_difference(each[3:, 3:]) for each in (dense.overall_errors, dense.overall_whole))
    assert fit.heritability("variety")["estimate"] == pytest.approx([1 - left / whole])
    assert "Of the 3 with no data" in printed(fit)


def test_loadings_are_principal_axes_that_give_the_covariance_back():
    fit = sp.analyze("y ~ site + dose + Error(fa(site | variety, factors = 2))", trials(6))
    (*sites, whole), matrix = fit.loadings(), fit.site_correlations()
    loadings = np.array([list(row["loadings"].values()) for row in sites])
    common, covariance = loadings @ loadings.T, np.array([row["covariances"] for row in matrix])
    assert common + np.diag([row["specific_variance"] for row in sites]) == pytest.approx(covariance)
    assert loadings.T @ loadings == pytest.approx(np.diag(np.linalg.eigvalsh(common)[:-3:-1]), abs=1e-9)
    assert (loadings.sum(axis=0) > 0).all()
    assert [row["explained"] for row in sites] == pytest.approx(common.diagonal() / covariance.diagonal())
    assert whole["explained"] == pytest.approx(common.trace() / covariance.trace())
    groups = [int(row["levels"]["site"][-1]) % 2 for row in matrix]  # as the data were made
    assert np.count_nonzero(np.diff(groups)) == 1
    assert "site correlations" in fit.plots()


def test_many_sites_are_summed_up_and_the_json_has_every_pair():
    fit = sp.analyze("y ~ site + Error(fa(site | variety))", trials(16, 12))
    assert "Least like" in str(fit)
    assert len(str(fit).splitlines()) < 150
    assert np.shape([row["correlations"] for row in fit.to_dict()["covariance_matrix"]]) == (16, 16)


@pytest.mark.parametrize("given", ["variety + site:variety", "fa(site | variety)"])
def test_the_numbers_of_factors_are_ranked_beside_the_simpler_models(given):
    data = trials(5)
    table = sp.analyze(f"y ~ site + dose + Error({given}) + unequal(dose)", data).covariances()
    counts = {row["parameters"] - 8: row for row in table if "unequal(dose)" in row["formula"]}
    assert set(counts) == {1, 2, 6, 10, 14, 15}
    assert table["given"].sum() == 1
    assert sp.analyze(counts[14]["formula"], data).log_likelihood == pytest.approx(counts[14]["log_likelihood"])


def test_factors_are_offered_where_any_covariance_is_too_much():
    formula, offer, data = f"y ~ site + {US}", "y ~ site + Error(fa(site | variety, factors = 2))", trials(6)
    is_first = data["variety"] < "113"
    apart = data[~((data["site"] == "S 1") & is_first) & ~((data["site"] == "S 2") & ~is_first)]
    for cause, rows in (("both site S 1 and site S 2", apart), ("528 parameters", trials(32, 6))):
        with pytest.raises(sp.SplitplotError, match=f"(?s){cause}.*{re.escape(offer)}"):
            sp.analyze(formula, rows)
    assert offer in printed(sp.analyze(formula, trials(5, 6)))


def test_a_ranking_of_covariances_says_what_it_left_out():
    random = np.random.default_rng(1)
    site, variety, _ = np.indices((11, 8, 2)).reshape(3, -1)
    y = 2 * random.normal(size=8)[variety] + random.normal(size=len(site))
    fit = sp.analyze("y ~ site + Error(variety + site:variety)", {"site": site, "variety": variety, "y": y})
    left_out = "Left out: an unstructured covariance, which is tried for up to 10 sites; more than "
    assert any(each.startswith(left_out) for each in fit.covariances().footnotes)


def inbred_kinship():
    """Its last three lines were not grown, and its diagonal is about 2."""
    names, markers = [str(101 + at) for at in range(27)], np.random.default_rng(2).normal(size=(27, 20))
    return pd.DataFrame(markers @ markers.T / 10, names, names)


@pytest.mark.parametrize("genetic", [US, "Error(variety + site:variety)"])
def test_lines_of_unknown_group_are_ranked_apart(genetic):
    data, kinship = trials(3), inbred_kinship()
    data = data.assign(y=data["y"] - 9 * (data["kind"] == "check"))
    fit = sp.analyze(
        f"y ~ site + kind + {genetic}", data, heritability="variety", kinship={"variety": kinship}, show="summary"
    )
    x = np.column_stack([dummies(data["site"]), data["kind"] == "line"])
    dense, rows = Dense(fit, data, x, data["y"].to_numpy(), kinship), list(fit.predictions("variety"))
    effects = dense.effects.mean(axis=1)
    if genetic != US:  # the main effect's share of the total over the sites
        effects = dense.effects @ np.linalg.pinv(dense.g, 1e-10) @ np.full(3, dense.main)
    means = (effects + dense.beta[:3].mean() + dense.beta[3] * (np.arange(27) % 3 > 0))[:24]
    order = [*np.argsort(-means), *24 + np.argsort(-effects[24:])]
    assert [row["levels"]["variety"] for row in rows] == list(kinship.index[order])
    assert [row["rank"] for row in rows] == [*range(1, 25), 1, 2, 3]
    assert [row["ranked_apart"] for row in rows] == [False] * 24 + [True] * 3
    assert [row["mean"] for row in rows] == [*map(pytest.approx, means[order[:24]]), None, None, None]
    assert [row["prediction"] for row in rows] == pytest.approx(effects[order])
    assert {row["mean"] for row in fit.site_predictions("variety") if row["ranked_apart"]} == {None}
    for words in ("Of the 24 levels of variety with data", "Of the 15 others of the same kind"):
        assert words in printed(fit)
    assert "out of 27" not in printed(fit)
    assert f"The highest was variety {kinship.index[order[24]]} (effect" in printed(fit)
    assert {"predicted means variety", "predicted effects variety"} <= set(fit.plots())


@pytest.mark.parametrize("fixed", ["place:year", "place*year", "place*year + cat(dose)"])
def test_the_mean_is_over_the_trials_that_exist(fixed):
    data = trials(5)
    number = data["site"].str[-1].astype(int) - 1
    data = data.assign(place=(number // 2).map("abc".__getitem__), year=(number % 2).map(["dry", "wet"].__getitem__))
    options = {"heritability": "variety", "method": "reml"}
    fit = sp.analyze(f"y ~ {fixed} + Error(variety + place:year:variety)", data, show="summary", **options)
    dose = " + cat(dose)" * ("dose" in fixed)
    by_trial = sp.analyze(f"y ~ site{dose} + Error(variety + site:variety)", data, **options)
    assert fit.predictions("variety")["mean"] == pytest.approx(by_trial.predictions("variety")["mean"])
    assert "was highest with variety" in printed(fit)
    assert printed(fit).count("combinations of place and year have no data, so the means are over those") == 2
    assert "over those that exist" not in printed(by_trial)


def test_the_sds_in_words_are_those_of_a_typical_line():
    data, kinship = trials(4), inbred_kinship()
    fit, doubled = (
        sp.analyze("y ~ site + Error(fa(site | variety))", data, kinship={"variety": each})
        for each in (kinship, 2 * kinship)
    )
    size = np.diag(kinship)[:24].mean()
    sds = np.sqrt(size * fit.site_correlations()["variance"])
    for each in (fit, doubled):
        told = re.search(r"SD from ([\d.]+) to ([\d.]+)", printed(each))
        assert [float(told[1]), float(told[2])] == pytest.approx([sds.min(), sds.max()], rel=0.01)
    for table in (fit.site_correlations(), fit.loadings(), fit.covariance()):
        assert f"own variance is {size:.3g} times that shown" in printed(table)
    assert "relationship matrix" not in printed(fit.variance_components())


@pytest.mark.usefixtures("plots_painted_once")
def test_a_report_names_each_covariance_in_words(tmp_path):
    fit = sp.analyze("y ~ site + Error(fa(site | variety)) + unequal(site)", trials(4), show="covariances")
    fit.report(tmp_path / "series.md")
    text = (tmp_path / "series.md").read_text(encoding="utf-8").replace("\\", "")
    cells = {cell.strip() for cell in text.split("|")}
    main = "a main effect of variety"
    assert cells >= {
        *("1 shared pattern (factor-analytic) *", "any pattern (unstructured)", main),
        *(f"{main}; an interaction with site", f"{main}; an interaction of its own size at each site"),
        *("errors by site", "error variance"),
    }


@pytest.mark.parametrize("scale", [1, 25])
def test_a_narrow_lead_shows_its_digits(scale):
    data = trials(3).query("variety != '101'")
    best = sp.analyze("y ~ site + Error(variety + site:variety)", data).predictions("variety")[0]["levels"]["variety"]
    twin = data[data["variety"] == best].assign(variety="101", y=lambda rows: rows["y"] + 0.002)
    data = pd.concat([data, twin]).assign(y=lambda rows: scale * rows["y"])
    fit = sp.analyze("y ~ site + Error(variety + site:variety)", data, heritability="variety")
    lead, sed = re.search(r"was ([\d.]+) higher than .*?\(SED ([\d.]+)\)", printed(fit)).groups()
    assert float(lead) == pytest.approx(-np.diff(fit.predictions("variety")["mean"][:2])[0], rel=0.5)
    assert len(sed.replace(".", "").lstrip("0")) >= 2


@pytest.mark.parametrize("genetic", ["variety + site:variety", "fa(site | variety)"])
def test_a_check_among_random_varieties_is_refused_with_a_formula_that_tests_it(genetic):
    with pytest.raises(sp.SplitplotError, match="where a check ranks") as refusal:
        sp.analyze(f"y ~ site + Error({genetic})", trials(4), control="variety=101")
    offer = str(refusal.value).splitlines()[-1].strip()
    assert offer.replace("variety:site", "site:variety") == "y ~ site + variety + Error(site:variety)"
    assert len(sp.analyze(offer, trials(4), control="variety=101").to_dict()["comparisons"]) == 23
