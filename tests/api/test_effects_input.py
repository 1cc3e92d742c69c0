"""What `effects` understands, and what it refuses."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from tests.support import ALFALFA, assert_rows, codes, column, message, rows_of, trial


@pytest.mark.parametrize(
    ("formula", "design"),
    [
        ("y ~ a*b", "complete"),
        ("y ~ a*b + Error(block)", "blocks"),
        ("y ~ a + Error(block:a)", "clusters"),
        ("y ~ a*b + Error(block/a:b)", "clusters"),
        ("y ~ a*b + Error(block:a)", "split-plot"),
        ("y ~ a*b + Error(block/a)", "blocked-split-plot"),
    ],
)
def test_the_design_is_named(formula, design):
    assert sp.effects(formula, trial(block=3, a=2, b=2, r=2)).design == design


def test_alfalfa_has_a_test_wherever_six_fields_allow_one():
    fit = sp.effects(ALFALFA, sp.example("alfalfa"))
    assert column(fit.tests(), "den_df") == [4, 3, None]
    assert "variety:date" in message(fit, "no-joint-test")
    assert {row["term"] for row in fit.to_dict()["comparisons"]} == {"variety", "date"}


def test_the_direction_is_spelled_out_and_follows_the_control():
    data = {"arm": ["drug", "placebo"] * 3, "y": [5, 1, 7, 2, 6, 3]}
    assert_rows(sp.effects("y ~ arm", data).effects(), [{"label": "drug − placebo", "estimate": 4}])
    assert_rows(
        sp.effects("y ~ arm", data, control="arm=drug").effects(), [{"label": "placebo − drug", "estimate": -4}]
    )


def test_two_labels_give_a_difference_in_proportions():
    data = {"a": [0] * 4 + [1] * 4, "y": ["no", "no", "no", "yes", "yes", "yes", "yes", "no"]}
    fit = sp.effects("y ~ a", data)
    assert_rows(fit.effects(), [{"estimate": 0.5, "se": (2 * 0.25 / 4) ** 0.5}])
    assert "proportion with y = yes" in str(fit)
    assert sp.effects("y ~ a", data, success="no").effects()[0]["estimate"] == approx(-0.5)


def test_no_variance_gives_no_standard_error():
    data = trial(block=5, a=2)
    data["y"] = np.repeat([0.1, 7.3, 1e3, 2.9, 5.7], 2) + 0.3 * (data["a"] == "a2")
    fit = sp.effects("y ~ a + Error(block)", data)
    assert_rows(fit.effects(), [{"estimate": 0.3, "se": None, "p": None}])
    assert "zero-variance" in codes(fit)


def test_awkward_covariates_drop_no_row():
    data, random = trial(block=2, a=2, r=20), np.random.default_rng(0)
    x = np.where(np.arange(80) % 9 == 0, np.nan, random.normal(size=80))
    data |= {"x": x, "twice": 2 * x, "same": [1] * 80, "kind": ["rare"] + ["p", "q", None] * 26 + ["p"]}
    fit = sp.effects("y ~ a + num(x) + num(twice) + num(same) + cat(kind) + Error(block)", data, adjustment="by-arm")
    assert {"missing-covariate", "constant-covariate", "collinear-covariate", "shared-slope"} <= set(codes(fit))
    clean = {**data, "x": np.nan_to_num(x), "gap": np.isnan(x) * 1.0, "kind": [kind or "z" for kind in data["kind"]]}
    want = sp.effects("y ~ a + num(x) + num(gap) + cat(kind) + Error(block)", clean, adjustment="by-arm")
    assert_rows(fit.effects(), want.effects().to_dict())
    balance = sp.effects("y ~ a + num(x)", clean).balance()[0]
    means = [clean["x"][data["a"] == arm].mean() for arm in ("a1", "a2")]
    assert balance["difference"] == approx(np.ptp(means) / clean["x"].std(ddof=1))


def test_forgotten_clusters_are_pointed_out():
    data = trial(a=2, r=12)
    assert "pseudo-replication" in codes(sp.effects("y ~ a", {**data, "village": np.repeat(np.arange(8), 3)}))


@pytest.mark.parametrize(
    ("formula", "rows", "options", "words"),
    [
        ("y ~ a + Error(block)", slice(4, None), {}, "no a = a1 in block = block1"),
        ("y ~ a*b + Error(block/a)", slice(2, None), {}, "no b = b1 in block = block1, a = a1"),
        ("y ~ a + Error(block:a)", slice(4, 16), {}, "Only one cluster got a = a1"),
        ("y ~ a + Error(block)", slice(3, None), {}, "Only one unit got a = a1 in block = block1"),
        ("y ~ a + Error(block)", [0, 4, 8, 12, 13], {}, "less than half"),
        ("y ~ a*b", np.arange(24) % 8 > 1, {}, "No unit got a = a1 with b = b1"),
        ("gap ~ a", slice(None), {}, r"row 3.*sp\.analyze"),
        ("y ~ a + Error(block + r)", slice(None), {}, "cross each other"),
        ("y ~ a*num(x)", slice(None), {}, "joins a treatment to a covariate"),
        ("y ~ a/b", slice(None), {}, r"Write a\*b"),
        ("y ~ num(x)", slice(None), {}, "no treatment"),
        ("y ~ a + x", slice(None), {}, r"num\(x\)"),
        ("y ~ a", slice(None), {"adjustment": "joint"}, "needs a covariate"),
        (
            "y ~ a*b + num(x) + Error(block)",
            slice(None),
            {"adjustment": "by-block"},
            "4 equal units in each arm of each",
        ),
        ("y ~ a", slice(None), {"draws": 0}, "whole number"),
        ("y ~ a", slice(None), {"success": "1"}, "two values"),
    ],
)
def test_refusals(formula, rows, options, words):
    data = trial(block=3, a=2, b=2, r=2)
    data |= {"x": np.random.default_rng(0).normal(size=24), "gap": np.where(np.arange(24) == 2, np.nan, data["y"])}
    with pytest.raises(sp.SplitplotError, match=words):
        sp.effects(formula, rows_of(data, rows), **options)


def test_pairs_of_unequal_clusters_are_warned_of():
    sizes = np.tile([2, 6], 6)
    cluster = np.repeat(np.arange(12), sizes)
    data = {"pair": cluster // 2, "cluster": cluster, "a": np.tile([0, 1, 1, 0], 3)[cluster], "y": np.sin(cluster)}
    assert "horvitz-thompson" in message(sp.effects("y ~ a + Error(pair/cluster)", data), "unequal-sizes")


def test_an_arm_with_no_events_is_warned_of():
    fit = sp.effects("y ~ a", {"a": [0] * 100 + [1] * 10, "y": [1] * 10 + [0] * 100})
    assert {"zero-variance", "few-events"} <= set(codes(fit))
    assert fit.fisher(draws=99)[0]["lower"] is None


def test_a_mistyped_arm_names_its_cluster():
    data = trial(a=2, village=4, r=3)
    data["village"] = np.repeat(np.arange(8), 3)
    data["a"][4] = "a2"
    with pytest.raises(sp.SplitplotError, match="except village = 1"):
        sp.effects("y ~ a + Error(village)", data)


def test_a_copy_of_the_treatment_is_no_covariate():
    data = trial(a=2, r=8)
    fit = sp.effects("y ~ a + num(copy)", {**data, "copy": np.repeat([0, 5], 8)})
    assert "copy, which the treatment determines" in message(fit, "collinear-covariate")
    assert fit.adjustment == "none"


def test_a_block_written_as_a_treatment():
    assert message(sp.effects("y ~ a + block", trial(block=3, a=2, r=2)), "fixed-unit").endswith("y ~ a + Error(block)")


@pytest.mark.parametrize("dash", "-–—−")
def test_any_dash_among_two_labels_is_a_missing_value(dash):
    data = {"a": list("ppppqqqq"), "y": ["yes", "no", dash, "no", "yes", "yes", "no", "yes"]}
    with pytest.raises(sp.SplitplotError, match="y is missing in row 3"):
        sp.effects("y ~ a", data)


def test_the_range_of_seeds():
    fit = sp.effects("y ~ a", {"a": [0, 1] * 15, "y": list(range(30))})
    assert fit.fisher(draws=9, seed=2**200)[0]["draws"] == 9
    design = sp.Design("plot(4)", ["a=2"])
    assert design.plan(2**128 - 1).seed == 2**128 - 1
    with pytest.raises(sp.SplitplotError, match="seed="):
        design.plan(2**128)
