"""Laplace's fits against glmmTMB's, and the choice of the default method and tests."""

import re

import numpy as np
import pytest
from scipy import special, stats

import splitplot as sp
from tests.support import column, from_r, trial_file

SPLIT = "y ~ a*b + Error(block/a)"


@pytest.mark.parametrize("case", from_r("families"), ids=lambda case: f"{case['family']} {case['formula']}")
def test_laplace_agrees_with_glmmtmb(case):
    fit = sp.analyze(case["formula"], trial_file("families"), family=case["family"], method="laplace")
    assert fit.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-4)
    assert fit.to_dict().get("dispersion") == (case["dispersion"] and pytest.approx(case["dispersion"], rel=1e-4))
    assert fit.variance_components()[0]["variance"] == pytest.approx(case["block"], rel=1e-3)
    pairs = fit.means("b").pairs()
    assert column(pairs, "estimate") == pytest.approx(case["differences"], abs=1e-4)
    assert column(pairs, "se") == pytest.approx(case["errors"], rel=1e-3)


def trial(blocks, draw, seed=1):
    random, (block, a, b) = np.random.default_rng(seed), np.indices((blocks, 2, 3)).reshape(3, -1)
    eta = 0.5 * (random.normal(size=blocks)[block] + random.normal(size=2 * blocks)[2 * block + a])
    return {"block": block, "a": [f"a{i}" for i in a], "b": [f"b{i}" for i in b], "y": draw(random, eta)}


@pytest.mark.parametrize(
    ("blocks", "mean", "method", "words"),
    [
        (4, 30, "pseudo-reml", "hold their level with few units.*Kenward–Roger tests"),
        (40, 30, "pseudo-reml", "Kenward–Roger tests"),
        (8, 1, "pseudo-reml", "score tests, since each treatment has few events"),
        (40, 0.5, "laplace", "many units with few events"),
    ],
)
def test_the_default_follows_the_events_and_says_so(blocks, mean, method, words):
    data = trial(blocks, lambda random, eta: random.poisson(mean * np.exp(eta)))
    default = sp.analyze(SPLIT, data, family="poisson")
    named = sp.analyze(SPLIT, data, family="poisson", method=method, dispersion="estimate")
    assert default.method == method
    assert re.search(words, default.to_dict()["description"]["method"])
    assert "default" not in named.to_dict()["description"]["method"]
    assert column(default.tests(), "p") == column(named.tests(), "p")


def test_few_events_in_complete_blocks_get_pearson_s_chi_square():
    """Given each block's total the counts are multinomial, so the blocks' variance has no part in the score test."""
    y = np.array([[0, 2, 5], [1, 1, 9], [0, 0, 2], [1, 4, 7], [0, 1, 0]])
    data = {"block": np.arange(15) // 3, "b": list("pqr") * 5, "y": y.ravel()}
    (test,) = sp.analyze("y ~ b + Error(block)", data, family="poisson").tests()
    assert (2 * test["f"], test["p"]) == pytest.approx(tuple(stats.chisquare(y.sum(axis=0))), rel=1e-3)
    assert test["den_df"] in (None, np.inf)
    (wald,) = sp.analyze("y ~ b + Error(block)", data, family="poisson", ddf="kenward-roger").tests()
    totals = y.sum(axis=0)
    logs = np.log(totals)
    assert 2 * wald["f"] == pytest.approx(totals @ (logs - np.average(logs, weights=totals)) ** 2, rel=1e-5)


def test_single_scores_have_no_more_df_than_a_normal_response():
    data = trial(6, lambda random, eta: 1 + np.digitize(eta + random.logistic(size=len(eta)), [-1, 0, 1]))
    assert column(sp.analyze(SPLIT, data, family="ordinal").tests(), "den_df")[1:] == [2 * 5 * 2] * 2


def test_a_treatment_with_no_events_by_chance_is_in_the_score_test():
    y = np.array([[0, 2, 1], [0, 0, 1], [0, 0, 0], [0, 1, 3]])
    data = {"block": np.arange(12) // 3, "b": list("pqr") * 4, "y": y.ravel()}
    fit = sp.analyze("y ~ b + Error(block)", data, family="poisson")
    (test,) = fit.tests()
    assert test["df"] * test["f"] == pytest.approx(stats.chisquare(y.sum(axis=0)).statistic, rel=2e-3)
    assert "profile-likelihood limits" in fit.to_dict()["description"]["method"]


def test_few_yes_or_no_outcomes_get_the_n_minus_one_chi_square():
    yes, (block, b) = np.array([[1, 2], [0, 3], [2, 4], [1, 3]]), np.indices((4, 2)).reshape(2, -1)
    data = {"block": block, "b": [f"b{i}" for i in b], "y": yes.ravel()}
    fit = sp.analyze("cbind(y, 5 - y) ~ b + Error(block)", data, family="binomial")
    # Under the hypothesis each block has one fitted chance, so the score is the plain difference of the totals.
    variance = fit.variance_components()[0]["variance"]
    chances = np.full(4, yes.mean() / 5)
    for _ in range(100):
        z = special.logit(chances) + (yes.mean(axis=1) / 5 - chances) / (chances * (1 - chances))
        weights = 1 / (variance + 1 / (10 * chances * (1 - chances)))
        mean = np.average(z, weights=weights)
        chances = special.expit(mean + variance * weights * (z - mean))
    score = (yes[:, 1] - yes[:, 0]).sum() ** 2 / (10 * chances @ (1 - chances))
    assert fit.tests()[0]["f"] == pytest.approx(score * 39 / 40, rel=1e-3)
