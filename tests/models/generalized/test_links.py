"""Links and the gamma family, against glmmTMB, polr, glm and exact limits."""

import csv
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import splitplot as sp
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.families import FAMILIES
from tests.support import codes, from_r, trial_file

R = from_r("links")
CASES = pytest.mark.parametrize("case", R["likelihoods"], ids=lambda case: f"{case['family']}-{case['link']}")
with trial_file("links").open() as file:
    DATA = {name: np.array(values) for name, *values in zip(*csv.reader(file), strict=True)}
MASS, GAMMA = DATA["mass"].astype(float), "mass ~ a + b + Error(block/a)"


@CASES
def test_the_likelihood_agrees_with_r(case):
    fit = sp.analyze(case["formula"], DATA, family=case["family"], link=case["link"], method="laplace")
    pairs, result = fit.means("b").pairs("lsd"), fit.to_dict()
    assert result["link"] == case["link"]
    assert fit.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-4)
    assert pairs["estimate"][:3] == pytest.approx(case["differences"], rel=1e-3, abs=1e-4)
    assert pairs["se"][:3] == pytest.approx(case["errors"], rel=1e-3)
    assert result.get("dispersion", 0) == pytest.approx(case["dispersion"] or 0, rel=1e-3)


@CASES
def test_the_default_fit_is_near_that_and_speaks_of_its_own_scale(case):
    options = {"family": case["family"], "link": case["link"], "predict": {"a": ["a1"], "b": ["b2"]}}
    fit = sp.analyze(case["formula"], DATA, control="b=b1", show=["summary", "checks"], detail="full", **options)
    assert fit.method == ("ml" if case["family"] == "ordinal" else "pseudo-reml")
    fixed = {"dispersion": "fixed"} if case["family"] in ("binomial", "poisson") else {}  # as R's is
    gaps = (
        sp.analyze(case["formula"], DATA, **options, **fixed).means("b").pairs("lsd")["estimate"][:3]
        - case["differences"]
    )
    assert np.abs(gaps / case["errors"]).max() < 0.4
    text = (fit.summary() + json.dumps(fit.to_dict())).lower()
    assert "odds" not in text
    assert "rate ratio" not in text
    assert ("ratio_lower" in text) == (case["link"] == "log")
    (new,) = fit.to_dict()["predicted"]
    assert new["observed_lower"] <= new["back_estimate"] * (new["size"] or 1) <= new["observed_upper"]


@pytest.mark.parametrize(
    ("name", "link"), [(n, link) for n, f in FAMILIES.items() for link in f.links], ids=lambda v: getattr(v, "name", v)
)
def test_the_derivatives_agree_with_differences(name, link):
    family = replace(FAMILIES[name], link=link, **({"classes": tuple("abcd")} if name == "ordinal" else {}))
    y = np.array([0.1, 0.3, 0.6, 0.8]) if family.is_continuous else np.arange(4.0)
    counts = Counts(family, y, np.full(4, 3.0), np.zeros(4))
    eta, shape, h = link.from_usual(np.array([-1.0, 0.5, -0.3, 1.2])), counts.start + 0.1, 1e-6
    at, up, down = (counts.at(eta + step, shape) for step in (0, h, -h))
    assert at.score.sum() == pytest.approx((up.value - down.value) / (2 * h), rel=1e-5)
    assert at.weight == pytest.approx((down.score - up.score) / (2 * h), rel=1e-5, abs=1e-6)
    assert at.skew == pytest.approx((up.weight - down.weight) / (2 * h), rel=1e-5, abs=1e-6)

    def total(shape):
        local = counts.at(eta, shape)
        return local.value + counts.constant(shape) + y @ local.score + eta @ local.weight

    slopes = [(total(shape + step) - total(shape - step)) / (2 * h) for step in h * np.eye(len(shape))]
    assert counts.by_shape(eta, shape, y, eta) == pytest.approx(slopes, rel=1e-5)


def test_a_binomials_identity_link_gives_the_plain_difference_of_risks():
    data = {"t": ["a", "b"], "y": [9, 21]}
    (pair,) = sp.analyze("cbind(y, 50 - y) ~ t", data, link="identity").means("t").pairs()
    assert [pair["estimate"], pair["se"]] == pytest.approx([-0.24, np.sqrt((0.18 * 0.82 + 0.42 * 0.58) / 50)], rel=1e-5)


def test_a_gamma_with_no_units_is_glms_with_the_shortfall_made_up():
    fit = sp.analyze("mass ~ b + a", DATA, family="gamma")
    pairs = fit.means("b").pairs("lsd")
    shape = R["glm"]["dispersion"] - 1.5 * 6 / len(MASS)  # κ is Pearson's times 1 + 1.5κ × the mean leverage
    assert fit.to_dict()["dispersion"] == pytest.approx(shape, rel=1e-5)
    assert pairs["ratio"][:3] == pytest.approx(np.exp(R["glm"]["differences"]), rel=1e-5)
    assert pairs["se"][:3] * np.sqrt(shape / R["glm"]["dispersion"]) == pytest.approx(R["glm"]["errors"], rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "laplace"])
@pytest.mark.parametrize("link", ["log", "identity"])
def test_a_gamma_does_not_depend_on_its_unit(link, method):
    def figures(unit):
        fit = sp.analyze(GAMMA, DATA | {"mass": MASS * unit}, family="gamma", link=link, method=method)
        new = fit.predict({"a": ["a1"], "b": ["b4"]})["observed_upper"]
        checks = [row["p"] for table in fit.checks() for row in table]
        return [*fit.tests()["p"], *fit.means("a")["back_upper"] / unit, *new / unit, *checks]

    usual = figures(1)
    assert figures(1e-15) == pytest.approx(usual, rel=1e-3)
    assert figures(1e9) == pytest.approx(usual, rel=1e-3)


@pytest.mark.parametrize("link", ["log", "identity"])
def test_a_gamma_far_from_zero_is_normal(link):
    data = DATA | {"mass": MASS + 1e6}
    fit = sp.analyze(GAMMA, data, family="gamma", link=link)
    normal = sp.analyze(GAMMA, data, method="reml-unbounded")
    assert fit.tests()["f"] == pytest.approx(normal.tests()["f"], rel=1e-3)
    assert pickle.loads(pickle.dumps(fit)).tests()["f"] == pytest.approx(fit.tests()["f"])


@pytest.mark.parametrize("link", ["probit", "cloglog"])
def test_a_treatment_at_either_end_has_clopper_and_pearsons_limit(link):
    data = {"t": list("aabbcc"), "y": [0, 0, 8, 11, 20, 20]}
    fit = sp.analyze("cbind(y, 20 - y) ~ t", data, link=link, dispersion="fixed")
    none, _, every = fit.means("t")
    assert "separation" in codes(fit)
    assert none["back_upper"] == pytest.approx(stats.beta.ppf(0.975, 1, 40), rel=2e-3)
    assert every["back_lower"] == pytest.approx(stats.beta.ppf(0.025, 40, 1), rel=2e-3)
    assert fit.tests()["f"] == pytest.approx(
        sp.analyze("cbind(y, 20 - y) ~ t", data, dispersion="fixed").tests()["f"], rel=1e-3
    )


@pytest.mark.parametrize("link", ["probit", "cloglog"])
def test_the_score_test_of_one_factor_is_the_same_under_any_link(link):
    data = {"t": np.repeat(list("abc"), 12), "y": np.isin(np.arange(36), [1, 5, 13, 14, 15, 17, 20, 30]) * 1}
    data["block"] = np.tile(np.repeat(list("pqrs"), 3), 3)
    usual, other = (sp.analyze("y ~ t + Error(block)", data, family="binomial", link=each) for each in (None, link))
    assert "score tests" in other.summary()
    assert other.tests()["p"] == pytest.approx(usual.tests()["p"], rel=0.1)


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("mass ~ a", {"link": "log"}, "only the identity link.*log\\(y\\).*gamma"),
        ("count ~ a", {"family": "poisson", "link": "probit"}, 'no probit link. Use link="log" or link="identity"'),
        ("score ~ a", {"family": "ordinal", "link": "log"}, "ordinal family has no log link"),
        ("score ~ a", {"family": "gamma"}, "score is 0 in .*above zero.*sqrt\\(score\\)"),
        ("I(mass - 5) ~ a", {"family": "gamma"}, "is -.*above zero"),
        ("log(mass) ~ a", {"family": "gamma"}, "works on the values themselves"),
        ("count ~ a + offset(log(mass))", {"family": "poisson", "link": "identity"}, "an offset would be added"),
    ],
)
def test_what_does_not_suit_is_refused(formula, options, cause):
    with pytest.raises(sp.SplitplotError, match=cause):
        sp.analyze(formula, DATA, **options)


@pytest.mark.parametrize("terms", ["t", "num(x)", "num(x) + Error(block)"])
@pytest.mark.parametrize(
    ("response", "family", "link"), [("y", "poisson", "identity"), ("cbind(20 - y, y)", None, "log")]
)
def test_a_fit_at_the_edge_of_its_range_is_refused(response, family, link, terms):
    x = np.repeat([0, 1, 2, 3], 3)
    data = {"x": x, "t": np.array(list("abcd"))[x], "block": list("pqr") * 4, "y": [0] * 5 + [1, 2, 4, 3, 17, 15, 18]}
    with pytest.raises(sp.SplitplotError, match="the fit runs to a"):
        sp.analyze(f"{response} ~ {terms}", data, family=family, link=link)


def test_every_family_names_its_link():
    assert sp.analyze("mass ~ a", DATA, link="identity").to_dict()["link"] == "identity"
    assert sp.analyze("score ~ a", DATA, family="ordinal").to_dict()["link"] == "logit"
    assert sp.analyze("count ~ a", DATA, family="poisson").to_dict()["link"] == "log"
