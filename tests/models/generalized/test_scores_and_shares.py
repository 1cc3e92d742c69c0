"""What people give the families, and what they read."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import splitplot as sp
from tests.support import codes, from_r

R = from_r("scores")
BLIGHT = pd.DataFrame(sp.example("blight"))
SPLIT = " ~ fungicide*variety + Error(block/fungicide)"
PLOTS = " ~ fungicide*variety + Error(block/fungicide/variety)"
GRADES = ["none", "mild", "severe"]
LONG = BLIGHT.melt(["block", "fungicide", "variety"], GRADES, "grade", "plants")
PLACES = np.digitize(BLIGHT["score"], [4, 7])


def note(result, code):
    (found,) = (each.message for each in result.notes if each.code == code)
    return found


def labelled(labels):
    return BLIGHT.assign(y=np.array(labels, dtype=object)[PLACES])


def scored(data, **options):
    return sp.analyze("y ~ fungicide", data, family="ordinal", **options)


def classes(fit):
    return list(fit.means("fungicide")[0]["probabilities"])


def test_thresholds_probabilities_and_mean_scores_are_those_of_polr():
    fit = sp.analyze("score ~ fungicide + variety", BLIGHT, family="ordinal")
    cuts, cells = pd.DataFrame(fit.to_dict()["thresholds"]), fit.means("fungicide:variety")
    assert list(cuts["overall"]) == approx(R["zeta"], abs=1e-4)
    assert list(cuts["overall_se"]) == approx(R["zeta_se"], abs=1e-3)
    assert list(cuts["estimate"]) == approx(R["zeta"] - np.mean(R["zeta"]), abs=1e-4)
    assert list(cuts["se"]) == approx(R["centred_se"], abs=1e-3)
    assert fit.means("fungicide")["estimate"] == approx(R["latent"], abs=1e-4)
    assert fit.means("fungicide")["se"] == approx(R["latent_se"], abs=1e-3)
    assert [list(row["probabilities"].values()) for row in cells] == approx(np.array(R["probabilities"]), abs=1e-4)
    assert cells["back_estimate"] == approx(R["mean_class"], abs=1e-4)
    # A narrow interval is nearly straight, so its width shows the standard error behind it.
    narrow = fit.means("fungicide:variety", level=0.5)
    assert (narrow["back_upper"] - narrow["back_lower"]) / (2 * 0.67449) == approx(R["mean_class_se"], rel=0.02)
    assert cells.to_pandas(typed=True)["probabilities_9"].tolist() == approx(
        np.array(R["probabilities"])[:, 8], abs=1e-4
    )


@pytest.mark.parametrize(
    ("labels", "is_noted"),
    [
        (["2", "10", "100"], False),
        (["None", "mild", "SEVERE"], True),
        (["low", "medium", "high"], True),
        (["C2", "C10", "C11"], True),
        (["<5%", "5-25%", ">25%"], True),
        (["1 sound", "2 marked", "3 dead"], True),
        (["-", "+", "++"], True),
        (["IV", "V", "IX"], True),
    ],
)
def test_labels_that_show_their_order(labels, is_noted):
    fit = scored(labelled(labels))
    assert classes(fit) == labels
    assert ("class-order" in codes(fit)) == is_noted
    assert fit.means("fungicide")["estimate"] == approx(scored(labelled([1, 2, 3])).means("fungicide")["estimate"])


def test_a_stated_order_is_kept_and_the_alphabet_never_decides():
    words = ["sound", "bruised", "rotten"]
    data = labelled(words)
    assert classes(scored(data, order="sound, Bruised,rotten")) == classes(scored(data, order=words)) == words
    assert classes(scored(data.assign(y=pd.Categorical(data["y"], words, ordered=True)))) == words
    assert classes(scored(pl.DataFrame(data.to_dict("list")).cast({"y": pl.Enum(words)}))) == words
    for unordered in (data, data.astype({"y": "category"}), labelled(["a", "b", "c"]), labelled(["A1", "B2", "C3"])):
        with pytest.raises(sp.SplitplotError, match=r"need an order.*order="):
            scored(unordered)
    with pytest.raises(sp.SplitplotError, match=r"'rotten' in rows .* Add it there"):
        scored(data, order="sound,bruised,roten")


def test_a_reversed_order_turns_the_odds_and_keeps_the_mean_score():
    up, down = (scored(labelled([1, 5, 9]), order=order).means("fungicide") for order in (None, "9,5,1"))
    assert down["estimate"] == approx(-up["estimate"], abs=1e-6)
    for key in ("back_estimate", "back_lower", "back_upper"):
        assert down[key] == approx(up[key], abs=1e-5)


def test_missing_marks_and_classes_that_do_not_occur(tmp_path):
    data = labelled(GRADES).assign(x=np.arange(48.0))
    data.loc[[0, 1], "y"], data.loc[2, ["y", "x"]] = ["NA", "."], ["dead", np.nan]
    data.to_csv(path := tmp_path / "grades.csv", index=False)
    fit = sp.analyze("y ~ fungicide + num(x)", path, family="ordinal", order="none,trace,mild,severe,dead")
    assert (fit.n, classes(fit)) == (45, GRADES)
    assert "trace or dead" in note(fit, "empty-classes")
    mean = fit.means("fungicide")[0]
    assert mean["back_estimate"] == approx(np.dot(list(mean["probabilities"].values()), [1, 3, 4]))


def test_two_classes_are_a_logistic_regression():
    data = labelled([0, 1, 1])
    logistic = sp.analyze("y ~ variety", data, family="binomial")
    ours = sp.analyze("y ~ variety", data, family="ordinal")
    for key in ("back_estimate", "back_lower", "se"):
        assert ours.means("variety")[key] == approx(logistic.means("variety")[key], abs=1e-5)
    assert "Thresholds" in str(ours)


def test_counted_scores_give_what_the_expanded_table_gives():
    whole = sp.analyze(
        "grade" + PLOTS, LONG.loc[LONG.index.repeat(LONG["plants"])].drop(columns="plants"), family="ordinal"
    )
    by_rows = sp.analyze("grade" + PLOTS, LONG, family="ordinal", frequency="plants")
    by_columns = sp.analyze("cbind(none, mild, severe)" + PLOTS, BLIGHT, family="ordinal")
    for fit in (by_rows, by_columns):
        assert (fit.n, fit.log_likelihood) == (960, approx(whole.log_likelihood))
        assert fit.to_dict()["description"] == whole.to_dict()["description"]
        assert "pseudo-replication" not in codes(fit)
        for key in ("f", "den_df"):
            assert fit.tests()[key] == approx(whole.tests()[key], rel=1e-5)
    assert "960 scores, counted in 48 rows" in str(by_columns)


def test_counted_scores_that_share_a_plot_are_told_so():
    by_rows = sp.analyze("grade" + SPLIT, LONG, family="ordinal", frequency="plants")
    assert note(by_rows, "pseudo-replication").endswith("grade" + PLOTS)
    data = BLIGHT[["fungicide", *GRADES]]
    offered = note(sp.analyze("cbind(none, mild, severe) ~ fungicide", data, family="ordinal"), "pseudo-replication")
    fit = sp.analyze(offered.splitlines()[-1], data, family="ordinal", method="laplace")
    assert fit.tests()[0]["den_df"] == 48 - 3


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("I(0*score + 3) ~ variety", {"family": "ordinal"}, "3 in every row"),
        ("cover ~ variety", {"family": "ordinal"}, "too many for ordered classes"),
        ("score ~ variety", {"order": "1,2"}, 'family="ordinal"'),
        ("score ~ variety", {"family": "ordinal", "order": "1,1"}, "each once"),
        ("score ~ variety", {"family": "ordinal", "frequency": "cover"}, "cannot be fractional"),
        ("score ~ variety", {"family": "ordinal", "frequency": "score"}, "no place in the formula"),
        ("score ~ variety + offset(log(cover))", {"family": "ordinal"}, "has no rate"),
        ("cover ~ variety + offset(log(score))", {"family": "beta"}, "has no rate"),
        ("cbind(none, mild, severe) ~ variety", {}, 'family="ordinal"'),
        ("I(3*cover) ~ variety", {"family": "beta"}, "from 0 to 100"),
        ("slip ~ variety", {"family": "beta"}, "like a proportion, except in row 1,"),
        ("sparse ~ variety", {"family": "beta"}, "too many to move"),
        ("binary ~ variety", {"family": "beta-binomial"}, 'family="binomial"'),
    ],
)
def test_refusals_name_the_cure(formula, options, words):
    slip = np.where(BLIGHT.index == 0, 45, BLIGHT["cover"] / 100)
    data = BLIGHT.assign(slip=slip, sparse=BLIGHT["cover"] * (BLIGHT["block"] > 2), binary=PLACES % 2)
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze(formula, data, **options)


def test_percentages_come_back_as_percentages():
    percent, share = (sp.analyze(y + SPLIT, BLIGHT, family="beta") for y in ("cover", "I(cover/100)"))
    assert percent.means("variety")["back_upper"] == approx(100 * share.means("variety")["back_upper"])
    assert "Percentage" in str(percent.means("variety"))
    assert "read as percentages" in note(percent, "percentages")
    data = BLIGHT.assign(y=np.where(BLIGHT["block"] == 1, BLIGHT["cover"] / 100, BLIGHT["cover"]))
    assert "Percentage" in str(sp.analyze("y ~ variety", data, family="beta", where="block=1").means("variety"))


def test_values_at_the_ends_are_moved_as_the_note_says():
    inner = BLIGHT["cover"].clip(2, 98).tolist()[2:]
    ends, moved = (
        sp.analyze("y" + SPLIT, BLIGHT.assign(y=[*own, *inner]), family="beta") for own in ([0, 100], [0.5, 99.5])
    )
    assert "0 is taken as 0.5 and 100 is taken as 99.5" in note(ends, "moved-values")
    assert ends.log_likelihood == approx(moved.log_likelihood)


def test_a_family_s_dispersion_is_explained():
    assert "m + m²/θ" in str(sp.analyze("lesions ~ variety", BLIGHT, family="negative-binomial"))
    steady = sp.analyze("I(block + 9) ~ variety", BLIGHT, family="negative-binomial", method="laplace")
    assert steady.to_dict()["dispersion"] is None
    assert 'family="poisson"' in note(steady, "no-dispersion")


@pytest.mark.parametrize(
    ("name", "family", "low", "high"),
    [("score", "ordinal", 1, 9), ("cover", "beta", 0, 100), ("lesions", "negative-binomial", 0, np.inf)],
)
def test_impossible_limits_get_advice_that_works(name, family, low, high):
    message = note(sp.analyze(name + SPLIT, BLIGHT, means="fungicide:variety"), "impossible-limits")
    assert f'family="{family}"' in message
    means = sp.analyze(message.splitlines()[-1], BLIGHT, family=family).means("fungicide:variety")
    assert low <= means["back_lower"].min() < means["back_upper"].max() <= high
    plain = sp.analyze(name + SPLIT, BLIGHT)
    assert "impossible-limits" not in codes(plain)
    assert f"{name} looks like" in str(plain.means("fungicide:variety"))
    assert "looks like" not in str(plain.means("variety", level=0.8))


def test_a_measurement_with_wide_limits_gets_no_such_note():
    data = {"yield": [3.1, 9.4, 4.2, 12.6], "variety": list("aabb")}
    fit = sp.analyze("yield ~ variety", data, means="variety")
    assert fit.to_dict()["means"][0]["lower"] < 0
    assert "impossible-limits" not in codes(fit)


@pytest.mark.usefixtures("plots_painted_once")
def test_reports_have_the_stacked_plot_and_the_note(tmp_path):
    fit = sp.analyze("score" + SPLIT, BLIGHT, family="ordinal", means="fungicide")
    bars = fit.plots()["classes fungicide"].axes[0].containers
    shares = [list(row["probabilities"].values()) for row in fit.means("fungicide")]
    assert np.transpose([bar.datavalues for bar in bars]) == approx(100 * np.array(shares))
    sp.analyze("lesions ~ fungicide", BLIGHT, level=0.9999).report(path := tmp_path / "lesions.md")
    assert "lesions looks like counts" in path.read_text()


def test_suggest_offers_the_family():
    assert 'family="beta"' in note(sp.suggest(BLIGHT, response="cover"), "other-family")


def test_treatments_that_do_not_overlap_get_the_cause():
    data = {"y": [1, 2, 2, 1, 2, 3, 3, 2, 3, 2, 2, 3], "fungicide": list("aaaabbbbcccc")}
    with pytest.raises(sp.SplitplotError, match="both sides of the class 2"):
        scored(data)


def test_thresholds_that_run_apart_are_not_trusted():
    data = BLIGHT.assign(score=np.where(BLIGHT["fungicide"] == "weekly", 1, BLIGHT["score"].clip(1, 6)))
    assert "doubtful-thresholds" in codes(
        sp.analyze("score" + SPLIT, data, family="ordinal", method="laplace", ddf="strata")
    )
    assert "doubtful-thresholds" not in codes(sp.analyze("score" + SPLIT, BLIGHT, family="ordinal"))


def test_each_unit_has_its_own_slope_among_the_predictions():
    rng, (plant, week) = np.random.default_rng(1), np.indices((12, 6)).reshape(2, -1)
    slopes = rng.normal(0, 0.2, 12)
    data = {"plant": plant, "week": week, "y": rng.poisson(5000 * np.exp((slopes[plant] + 0.1) * week))}
    fit = sp.analyze("y ~ num(week) + (num(week) | plant)", data, family="poisson", method="laplace")
    assert fit.predictions()["prediction"][1::2] == approx(slopes - slopes.mean(), abs=0.01)
    assert "own random level and slope on num(week)" in fit.to_dict()["description"]["covariance"]
    assert "num(week)" in str(fit.predictions())


def test_value_labels_keep_their_order(tmp_path):
    words = ["sound", "bruised", "rotten"]
    data = BLIGHT.assign(y=PLACES)[["fungicide", "y"]]
    data.to_stata(path := tmp_path / "grades.dta", write_index=False, value_labels={"y": dict(enumerate(words))})
    assert classes(scored(path)) == words
