"""Refusals of scores and shares whose cures work, and figures that must stay readable."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import splitplot as sp
from splitplot.diagnostics.counts import strata
from tests.support import codes, column

SPLIT = "y ~ a*b + Error(block/a)"


def layout(blocks=3):
    return pd.DataFrame(dict(zip(("block", "a", "b"), np.indices((blocks, 3, 4)).reshape(3, -1), strict=True)))


def scores(seed, effect, sd):
    random, data = np.random.default_rng(seed), layout()
    eta = random.normal(0, sd, 3)[data.block] + random.normal(0, sd, 9)[3 * data.block + data.a]
    eta += effect * (np.array([1, 0, -1])[data.a] + np.array([0, 0.3, -0.4, 0.8])[data.b])
    return data.assign(y=1 + np.searchsorted(np.linspace(-4, 4, 8), eta + random.logistic(size=36)))


def refusal(formula, data, family="ordinal"):
    with pytest.raises(sp.SplitplotError) as caught:
        sp.analyze(formula, data, family=family)
    return str(caught.value)


def recoded(data, said):
    steps = re.findall(r"(\d(?:, \d)*(?: and \d)?) as (\d)", said)
    assert steps
    return data.replace({"y": {int(old): int(new) for olds, new in steps for old in re.findall(r"\d", olds)}})


def test_thresholds_that_run_apart_give_no_tests_but_two_cures_that_work():
    said = refusal(SPLIT, data := scores(39, 2, 1.5))
    assert said.splitlines()[-1] == "y ~ a + b + Error(block/a)"
    for formula, table in ((said.splitlines()[-1], data), (SPLIT, recoded(data, said))):
        fit = sp.analyze(formula, table, family="ordinal")
        assert (fit.method, "doubtful-thresholds" in codes(fit)) == ("pseudo-reml", False)


def test_an_inner_class_that_nothing_spans_is_joined_with_all_below_it():
    data = pd.DataFrame({"a": np.repeat([0, 1, 2], 4), "y": [1, 2, 3, 3, 3, 4, 5, 6, 4, 5, 6, 7]})
    assert "recode 1 and 2 as 3 in the table" in (said := refusal("y ~ a", data))
    assert 0 < sp.analyze("y ~ a", recoded(data, said), family="ordinal").tests()[0]["p"] < 0.05


def test_the_tests_of_units_say_when_they_come_from_another_fit():
    fits = (sp.analyze(SPLIT, scores(0, 1, 0.5), family="poisson", method=how) for how in ("pseudo-reml", "laplace"))
    assert ["Laplace's fits" in str(fit.unit_tests()) for fit in fits] == [True, False]


def test_percent_signs_are_refused_with_the_cure(tmp_path):
    (path := tmp_path / "cover.csv").write_text("a,y\nx,12%\nx,20%\nz,35%\nz,50%\n")
    assert "Keep the number alone" in refusal("y ~ a", path, "beta")


@pytest.mark.parametrize("ddf", [None, "satterthwaite"])
@pytest.mark.usefixtures("plots_painted_once")
def test_balanced_subplots_of_known_variance_have_infinite_df_in_every_table(ddf, tmp_path):
    random, data = np.random.default_rng(2), layout()
    data["y"] = random.poisson(np.exp(3.5 + random.normal(0, 0.6, 9))[3 * data.block + data.a])
    fit = sp.analyze(SPLIT, data, family="poisson", dispersion="fixed", ddf=ddf, means="b|a", compare="tukey")
    assert column(fit.to_dict()["tests"], "den_df")[1:] == [None, None]
    fit.report(path := tmp_path / "report.md")
    for text in (str(fit), path.read_text()):
        assert not re.search(r"(?<![\w+/.])(\d{6,}|\d(\.\d+)?e\+?\d\d)(?![\w+/])", text)


def test_probes_in_batches_give_the_same_check_in_less_memory(monkeypatch):
    random, data = np.random.default_rng(0), layout(200)
    data["y"] = random.poisson(np.exp(2 + random.normal(0, 0.5, 600))[3 * data.block + data.a])
    whole, found, peaks = strata._score_tests, [], []

    def in_both_ways(linear, pairs):
        for probes in (32, 3):
            monkeypatch.setattr(strata, "_MOST_IN_BATCH", probes * len(data))
            tracemalloc.start()
            found.append(whole(linear, pairs))
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        return found[-1]

    monkeypatch.setattr(strata, "_score_tests", in_both_ways)
    sp.analyze(SPLIT, data, family="poisson").checks()
    assert found[0]
    assert found[1] == pytest.approx(found[0], rel=1e-8)
    assert peaks[1] < peaks[0] / 3


def shares():
    return layout().assign(y=np.random.default_rng(0).uniform(0.1, 0.9, 36), x=np.random.default_rng(1).normal(size=36))


@pytest.mark.parametrize(
    ("family", "left"), [("beta", "y"), ("negative-binomial", "k"), ("beta-binomial", "cbind(k, 99 - k)")]
)
def test_a_coefficient_for_every_row_leaves_no_dispersion(family, left):
    data = shares().assign(k=lambda data: (40 * data.y).round())
    assert "nothing is left to estimate the dispersion" in refusal(f"{left} ~ block*a*b", data, family)
    fit = sp.analyze(f"{left} ~ block*a*b - block:a:b", data, family=family)
    assert np.isfinite(fit.tests()["p"]).all()
    fit = sp.analyze(f"{left} ~ a*b + num(x) + Error(block/a)", data, family=family, show="lack-of-fit")
    assert "no-pure-error" in codes(fit)


def test_shares_that_are_fitted_exactly_are_not_blamed_on_zeros():
    data = layout().assign(y=lambda data: 0.2 + 0.15 * data.a + 0.01 * data.b)
    assert "all but exactly" in refusal(SPLIT, data, "beta")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["auto", "laplace"])
def test_thresholds_that_run_far_apart_overflow_nothing(method):
    with pytest.raises(sp.SplitplotError, match="No treatment has scores on both sides"):
        sp.analyze("y ~ block*a*b", layout().assign(y=np.arange(36) % 5), family="ordinal", method=method)


@pytest.mark.parametrize("method", ["auto", "laplace"])
def test_an_optimum_refused_for_a_treatment_of_zeros_names_them(method):
    data = layout().assign(y=lambda data: np.random.default_rng(0).poisson(9, 36) * (data.a > 0))
    options = {"family": "poisson", "method": method, "optimum": "max"}
    with pytest.raises(sp.SplitplotError, match="such as all zeros"):
        sp.analyze("y ~ a*(num(b) + num(b)^2) + Error(block/a)", data, **options)


@pytest.mark.parametrize("ddf", [None, "kenward-roger", "satterthwaite"])
def test_subplots_are_tested_on_poissons_own_variance_where_whole_plots_have_no_df(ddf):
    data = layout(1).assign(y=np.random.default_rng(0).poisson(30, 12))
    whole, within = sp.analyze(
        "y ~ a + b + Error(a:block)", data, family="poisson", dispersion="fixed", ddf=ddf
    ).tests()
    logs, weights = np.log(totals := data.groupby("b").y.sum()), totals / totals.sum()
    assert whole["p"] is None
    assert within["p"] == pytest.approx(chi2.sf(totals @ (logs - weights @ logs) ** 2, 3), rel=1e-4)


@pytest.mark.filterwarnings("error")
def test_scores_that_a_curve_orders_perfectly_are_refused_with_no_warning():
    data = layout(1).assign(dose=lambda data: 40 * data.b, y=[3, 3, 2, None, 4, 3, 3, 2, None, 3, 2, 2])
    assert "did not converge" in refusal("y ~ a*num(dose) + num(dose)^2 + Error(a:block)", data)
