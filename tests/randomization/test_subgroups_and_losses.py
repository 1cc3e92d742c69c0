"""Subgroups, lost outcomes and regions of contrasts, against estimatr, enumeration and dense formulas."""

import json
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import splitplot as sp
from splitplot.workflows.reporting import report_of
from tests.support import assert_rows, codes, column, from_r, message, rows_of, trial, written

R = from_r("subgroups")
BLOCKED = "gaps ~ a + Error(block)"


def saved(tmp_path, data):
    return written(tmp_path / "trial.csv", data)


def blanked(data, rows):
    return {**data, "y": np.where(np.isin(np.arange(len(data["y"])), rows), np.nan, data["y"])}


def findings(fit):
    return " ".join(report_of(fit._record).parts[0].findings)


def test_subgroups_agree_with_estimatr(tmp_path):
    fit = sp.effects("y ~ a*cat(g)", saved(tmp_path, R["people"]))
    assert_rows([fit.subgroups()[0], fit.subgroup_tests()[0]], R["complete"])
    assert_rows(sp.effects("y ~ a*cat(g) + Error(block)", R["people"]).subgroups(), R["blocks"])
    assert_rows(sp.effects("y ~ a*cat(g) + Error(pair)", R["pairs"]).subgroups(), R["paired"])
    fit = sp.effects("y ~ a*cat(g) + num(x)", R["people"])
    assert [fit.subgroups()[0]["estimate"], fit.subgroup_tests()[0]["estimate"]] == approx(R["adjusted"])


def test_subgroups_that_share_clusters_are_correlated():
    fit = sp.effects("y ~ a*cat(g) + Error(village)", R["homes"])
    assert_rows([*fit.subgroups(), *fit.subgroup_tests()], R["clusters"])
    assert fit.subgroup_tests()[0]["se"] < np.hypot(*fit.subgroups()["se"])


def test_subgroups_across_pairs_weigh_each_pair_once():
    data = {name: np.array(values) for name, values in R["pairs"].items()}
    data["g"] = np.random.default_rng(1).integers(2, size=24)
    fit = sp.effects("y ~ a*cat(g) + Error(pair)", data)
    x = np.eye(4)[2 * data["g"] + data["a"]]
    bread, signs = np.linalg.inv(x.T @ x), np.array([1, -1, -1, 1])
    means = bread @ x.T @ data["y"]
    residuals = (data["y"] - x @ means) / np.sqrt(1 - np.diag(x @ bread @ x.T))
    scores = np.bincount(data["pair"], x @ bread @ signs * residuals)
    assert_rows(fit.subgroup_tests(), [{"estimate": signs @ means, "se": np.linalg.norm(scores)}])
    assert "subgroups-across-blocks" in codes(fit)


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 999), st.sampled_from(["", " + Error(block)", " + Error(block:a:r)", " + Error(block/a:r)"]))
def test_a_subgroup_of_whole_units_is_its_own_analysis(seed, units):
    data = trial(seed, ["block"], block=2, a=2, r=5, b=3)
    data["g"] = np.isin(data["r"], ["r1", "r2"])
    fit, overall = (sp.effects(f"y ~ a*b + {term}{units}", data) for term in ("a*cat(g)", "cat(g)"))
    assert fit.effects().to_dict() == overall.effects().to_dict()
    for row, rows in zip(fit.subgroups(), (~data["g"], data["g"]), strict=True):
        (alone,) = sp.effects(f"y ~ a*b{units}", rows_of(data, rows)).effects()
        assert_rows([row], [{key: alone[key] for key in ("estimate", "se")}])


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 999), st.sampled_from(["", " + Error(block)", " + Error(block/a)"]), st.floats(0.01, 100))
def test_the_test_of_subgroups_ignores_order_units_and_constant_effects(seed, units, scale):
    random, data = np.random.default_rng(seed), trial(seed, ["block"], block=8, a=2, b=2, r=4)
    data |= {"g": random.integers(3, size=128), "x": random.normal(size=128)}
    formula = f"y ~ a*b*cat(g) + num(x){units}"
    other = {**data, "g": 2 - data["g"], "y": scale * data["y"] + 7 * (data["a"] == "a1") + 3 * data["g"]}
    got, want = (sp.effects(formula, own).subgroup_tests() for own in (rows_of(other, random.permutation(128)), data))
    assert_rows(got, [{"f": row["f"], "den_df": row["den_df"]} for row in want], rel=1e-6)


def test_rare_and_blank_subgroups_are_named_and_left_out():
    data = {**R["people"], "g": [None, 5, *R["people"]["g"][2:]]}
    fit = sp.effects("y ~ a*cat(g)", data)
    assert [row["estimate"] is None for row in fit.subgroups()] == [False, False, True]
    assert "g 5" in message(fit, "small-subgroup")
    assert "1 row" in message(fit, "no-subgroup")
    assert column(fit.tests(), "term") == ["a", "a:cat(g)"]
    assert fit.tests()[1]["df"] == 1


def test_dropping_agrees_with_estimatr_and_says_what_it_assumes(tmp_path):
    path = saved(tmp_path, R["people"])
    with pytest.raises(sp.SplitplotError, match=r'rows 3, 31, 32 and 71.*missing="drop".*missing="bounds"'):
        sp.effects(BLOCKED, path)
    fit = sp.effects(BLOCKED, path, missing="drop")
    assert_rows(fit.effects(), [R["dropped"]])
    assert (fit.n, sum(fit.losses()["lost"]), column(fit.losses(), "n")) == (86, 4, [44, 46])
    assert "did not affect which outcomes were lost" in message(fit, "dropped-rows")


def test_the_losses_are_tested_over_all_assignments():
    data = blanked(trial(a=2, r=6), [0, 1, 2, 3])
    fit = sp.effects("y ~ a", data, missing="drop", level=0.9)
    assert_rows(fit.loss_tests(), [{"p": 2 * stats.hypergeom.pmf(4, 12, 4, 6), "draws": 924, "exact": True}])
    assert "unequal-losses" in codes(fit)
    assert findings(fit).startswith("Of 12 outcomes, 4 went missing")


@pytest.mark.parametrize(
    ("counts", "units", "lost", "gone", "words"),
    [
        ({"block": 5, "a": 2, "b": 2}, "block", [1], range(4), "is now empty (block = block1)"),
        ({"block": 3, "a": 2, "b": 2, "r": 2}, "block", [9], range(8, 16), "one unit left"),
        ({"a": 2, "r": 4, "b": 2}, "a:r", [2], [2, 3], "b is now empty (a = a1, r = r2)"),
        ({"block": 4, "a": 2, "b": 2}, "block/a", [0], range(4), "a is now empty (block = block1)"),
        ({"block": 2, "a": 2, "b": 2, "r": 2}, "block", [0, 1], range(8), "is now empty"),
    ],
)
def test_a_block_or_plot_with_an_emptied_arm_is_left_out(counts, units, lost, gone, words):
    data = trial(**counts)
    fit = sp.effects(f"y ~ a*b + Error({units})", blanked(data, lost), missing="drop")
    rest = rows_of(data, np.delete(np.arange(len(data["y"])), list(gone)))
    formula = "y ~ a*b" + f" + Error({units})" * (counts.get("block") != 2)
    assert_rows(fit.effects(), sp.effects(formula, rest).effects().to_dict())
    assert words in message(fit, "emptied-arm")


@settings(max_examples=30, deadline=None)
@given(st.sets(st.integers(0, 23), min_size=1, max_size=14), st.sampled_from(["block", "block:a", "block/a"]))
def test_the_refusal_offers_only_what_runs(lost, units):
    formula, data = f"y ~ a*b + Error({units})", blanked(trial(block=3, a=2, b=2, r=2), list(lost))
    with pytest.raises(sp.SplitplotError, match='missing="bounds"') as refusal:
        sp.effects(formula, data)
    assert 'outcome_range="LOW,HIGH"' in str(refusal.value)
    bounds = sp.effects(formula, data, missing="bounds", outcome_range=(0, 20)).bounds()
    assert all(row["least"] <= row["most"] for row in bounds)
    if 'missing="drop"' in str(refusal.value):
        fit = sp.effects(formula, data, missing="drop")
        assert fit.n == sum(fit.losses()["used"]) <= 24 - len(lost)
    else:
        with pytest.raises(sp.SplitplotError, match="cannot be dropped"):
            sp.effects(formula, data, missing="drop")


def test_a_rerandomized_book_keeps_its_rule_for_the_rows_that_are_left(tmp_path):
    from tests.randomization.test_rerandomization import filled, people

    plan = sp.Design("site/person", "arm=a,b", roster=people((8, 8)), balance=["age"]).plan(4)
    blank = filled(plan, tmp_path / "blank.xlsx", lambda rows: [rows[0] | {"y": None}, *rows[1:]])
    deleted = filled(plan, tmp_path / "deleted.xlsx", lambda rows: rows[1:])
    got, want = sp.effects(blank, missing="drop", fisher=True), sp.effects(deleted, fisher=True)
    assert_rows(got.to_dict()["fisher"], want.to_dict()["fisher"])
    assert got.to_dict()["fisher"][0]["draws"] < got.loss_tests()[0]["draws"] < 70 * 70 / 10


def test_bounds_agree_with_estimatr_and_their_limits_solve_imbens_and_manski(tmp_path):
    fit = sp.effects(BLOCKED, saved(tmp_path, R["people"]), missing="bounds", outcome_range="-11,11")
    (row,), (low, high) = fit.bounds(), R["bounds"]
    want = {"least": low["estimate"], "least_se": low["se"], "most": high["estimate"], "most_se": high["se"]}
    assert_rows([row], [want])
    reach, width = (row["least"] - row["lower"]) / low["se"], (row["most"] - row["least"]) / max(low["se"], high["se"])
    assert stats.t.cdf(reach + width, row["df"]) - stats.t.cdf(-reach, row["df"]) == approx(0.95)
    assert row["upper"] == approx(high["estimate"] + reach * high["se"])
    at_p = sp.effects(BLOCKED, R["people"], missing="bounds", outcome_range=(-11, 11), level=1 - row["p"])
    assert at_p.bounds()[0]["lower"] == approx(0, abs=1e-9)


def test_bounds_ask_for_the_possible_range():
    data = {"arm": ["a", "b"] * 6, "y": [40, 50, 41, 52, 42, 51, 40, 53, 41, 52, None, None]}
    with pytest.raises(sp.SplitplotError, match=r'outcome_range="LOW,HIGH".*from 40 to 53'):
        sp.effects("y ~ arm", data, missing="bounds")
    fit = sp.effects("y ~ arm", data, missing="bounds", outcome_range="0,100")
    assert_rows(fit.bounds(), [{"least": (54 - 100) / 6, "most": (54 + 100) / 6, "p": 1}])


def test_a_count_seen_only_as_0_and_1_keeps_the_range_given():
    data = {"arm": ["a", "b"] * 4, "y": [0, 1, 0, 1, 1, 0, 0, None]}
    fit = sp.effects("y ~ arm", data, missing="bounds", outcome_range="0,5")
    assert_rows(fit.bounds(), [{"least": 1 / 4, "most": 6 / 4}])


@settings(max_examples=10, deadline=None)
@given(st.sets(st.integers(0, 31), min_size=1, max_size=3), st.sampled_from(["block", "block:a", "block/a"]))
def test_bounds_are_the_extremes_over_every_filling(lost, units):
    data, lost = trial(block=4, a=2, b=2, r=2), sorted(lost)
    data["y"] = np.exp(data["y"] - 10)
    formula, found = f"log(y) ~ a*b + b*cat(r) + Error({units})", []
    fit = sp.effects(formula, blanked(data, lost), missing="bounds", outcome_range=(0.01, 50), adjustment="none")
    for values in product((0.01, 50), repeat=len(lost)):
        data["y"][lost] = values
        own = sp.effects(formula, data, adjustment="none")
        found.append([row["estimate"] for row in (*own.effects(), *own.subgroups(), *own.subgroup_tests())])
    assert column(fit.bounds(), "least") == approx(np.min(found, axis=0))
    assert column(fit.bounds(), "most") == approx(np.max(found, axis=0))


def test_bounds_of_yes_and_no_need_no_range_and_give_no_single_estimate():
    data = {"a": [0] * 4 + [1] * 4, "y": ["no", "no", None, "yes", "yes", "yes", None, "no"]}
    fit = sp.effects("y ~ a", data, missing="bounds", fisher=True)
    assert_rows(fit.bounds(), [{"least": 0, "most": 0.5}])
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["outcome_range"] == [0, 1]
    assert "not-bounded" in codes(fit)
    assert "Whatever the blanks were" in findings(fit)
    with pytest.raises(sp.SplitplotError, match=r"\.bounds\(\)"):
        fit.effects()


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        (BLOCKED, {"missing": "bounds", "outcome_range": "0,1"}, "Widen the range"),
        (BLOCKED, {"missing": "bounds", "outcome_range": "9,1"}, "least and then the greatest"),
        (BLOCKED, {"missing": "drop", "outcome_range": "0,1"}, "is for"),
        ("log(gaps + 5) ~ a", {"missing": "bounds", "outcome_range": "-5,20"}, "no bounds"),
        ("y ~ a", {"joint": "contrasts"}, "needs contrasts"),
        ("y ~ a*cat(x)", {}, "too many to compare"),
        ("y ~ a*num(x)", {}, r"a\*cat\(COLUMN\)"),
    ],
)
def test_refusals_name_the_cure(formula, options, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.effects(formula, R["people"], **options)


def test_the_region_of_contrasts_is_walds_with_dependent_ones_adding_nothing():
    data = trial(a=3, r=6)
    texts = [f"a: a{j}=1, a{i}=-1" for i, j in combinations((1, 2, 3), 2)]
    y, c = data["y"].reshape(3, 6), np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1]])
    estimate, covariance = c @ y.mean(axis=1), c * y.var(axis=1, ddof=1) / 6 @ c.T
    fit = sp.effects("y ~ a", data, contrast=texts, joint="contrasts", large_sample=True)
    region = fit.joint("contrasts")
    assert region.covariance == approx(covariance)
    assert (region.df, region.critical) == (2, approx(stats.chi2.ppf(0.95, 2)))
    assert region.p == approx(stats.chi2.sf(estimate @ np.linalg.pinv(covariance) @ estimate, 2))
    edge = covariance[0] * (region.critical / covariance[0, 0]) ** 0.5
    points = (0.99 * edge, 1.01 * edge, [0, 0, 0.01])
    assert [region.contains(estimate + step) for step in points] == [True, False, False]
    assert "Taken together" in findings(fit)
    assert sp.effects("y ~ a", data, contrast=texts).joint("contrasts").p == approx(
        sp.effects("y ~ a", data).tests()[0]["p"]
    )


def test_a_factor_named_contrasts_keeps_its_region():
    fit = sp.effects("y ~ contrasts", trial(contrasts=3, r=4), contrast="contrasts: contrasts1=1, contrasts2=-1")
    assert column(fit.joint("contrasts"), "label") == ["contrasts2 − contrasts1", "contrasts3 − contrasts1"]


@pytest.mark.parametrize(
    ("treated", "control"),
    [("drug", "Placebo"), ("active", "usual_care"), ("zinc", "control"), ("weed control", "hoe"), ("placebo", "none")],
)
def test_every_table_subtracts_the_control(treated, control):
    data = trial(arm=2, g=2, r=3)
    data["y"][:6] += 5
    data["arm"], data["x"] = np.repeat([treated, control], 6), np.arange(12.0) % 5
    effect, label = data["y"][:6].mean() - data["y"][6:].mean(), f"{treated} − {control}"
    fit = sp.effects("y ~ arm", data, fisher=True, joint="arm")
    assert_rows(fit.effects(), [{"label": label, "estimate": effect}])
    result = fit.to_dict()
    assert result["fisher"][0]["lower"] < effect < result["fisher"][0]["upper"]
    assert result["regions"][0]["effects"][0]["estimate"] == approx(effect)
    assert "control-level" not in codes(fit)
    assert column(sp.effects("y ~ arm*cat(g)", data).subgroups(), "label") == [label] * 2
    bounded = sp.effects("y ~ arm", blanked(data, [0]), missing="bounds", outcome_range=(0, 20))
    assert column(bounded.bounds(), "label") == [label]
    assert sp.effects("y ~ arm", data, control={"arm": treated}).effects()[0]["estimate"] == approx(-effect)


@pytest.mark.parametrize("labels", [["control", "high", "low"], ["high", "placebo", "zinc"], ["control", "drug"]])
def test_pairs_subtract_a_named_control_and_keep_their_p_values(labels):
    y, control = trial(arm=len(labels), r=4)["y"], "control" if "control" in labels else "placebo"
    fit = sp.effects("y ~ arm", {"arm": np.repeat(labels, 4), "y": y}, compare="tukey")
    unnamed = sp.effects("y ~ arm", {"arm": np.repeat(list("abc")[: len(labels)], 4), "y": y}, compare="tukey")
    pairs, means = fit.to_dict()["comparisons"], dict(zip(labels, y.reshape(-1, 4).mean(axis=1), strict=True))
    assert control not in [row["first"]["arm"] for row in pairs]
    assert column(pairs, "estimate") == approx([means[r["first"]["arm"]] - means[r["second"]["arm"]] for r in pairs])
    assert column(pairs, "p") == approx(column(unnamed.to_dict()["comparisons"], "p"))


def test_comparisons_with_a_named_control_alone_are_offered():
    data = {"arm": ["high", "low", "sham"] * 3, "y": np.arange(9.0) ** 2}
    assert 'control="arm=sham"' in message(sp.effects("y ~ arm", data), "control-level")
    assert "control-level" not in codes(sp.effects("y ~ arm", data, control={"arm": "sham"}))


def test_subgroups_and_bounds_subtract_the_control_among_three_levels():
    data = trial(arm=3, g=2, r=3)
    data["arm"] = np.repeat(["high", "low", "placebo"], 6)
    labels = ["high − placebo", "low − placebo"]
    assert column(sp.effects("y ~ arm*cat(g)", data).subgroups(), "label")[::2] == labels
    bounded = sp.effects("y ~ arm", blanked(data, [0]), missing="bounds", outcome_range=(0, 20))
    assert column(bounded.bounds(), "label") == labels
    with pytest.raises(sp.SplitplotError, match='by="g"'):
        sp.effects("y ~ arm*cat(g)", data, means="arm|g")


def test_the_new_pictures_are_drawn():
    options = {"contrast": ["a: 1=1, 0=-1", "a: 1=2, 0=-2"], "joint": "contrasts", "missing": "drop"}
    plots = report_of(sp.effects("gaps ~ a*cat(g)", R["people"], **options)._record).plots()
    plots |= report_of(sp.effects(BLOCKED, R["people"], missing="bounds", outcome_range=(-11, 11))._record).plots()
    for name, rows in {"region contrasts": 2, "subgroups a: 1 − 0": 3, "losses": 2, "bounds": 1}.items():
        assert len(plots[name].draw().axes[0].get_yticks()) == rows
