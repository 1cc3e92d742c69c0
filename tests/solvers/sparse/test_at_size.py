"""Large trials at the real thresholds, against whole matrices, and the shortcuts that their notes take."""

import pickle

import numpy as np
import pytest

import splitplot as sp
from splitplot.design import wide_hypotheses
from splitplot.diagnostics.guards import further
from splitplot.diagnostics.guards.scores import score_p
from splitplot.diagnostics.structures import lags
from splitplot.inference import comparisons
from splitplot.solvers import choice
from tests.support import codes


def alpha(varieties, seed=0, trend=0.0):
    """Two replicates in blocks of 10, which lie along the rows of a field."""
    random, plots = np.random.default_rng(seed), np.arange(2 * varieties)
    variety, block = np.concatenate([random.permutation(varieties) for _ in range(2)]), plots // 10
    y = random.normal(size=varieties)[variety] + random.normal(size=block.max() + 1)[block]
    y += random.normal(size=len(y)) + trend * np.sin(plots % 20)
    return {"variety": [f"V{at:04}" for at in variety], "block": block, "row": plots // 20, "col": plots % 20, "y": y}


def crossed(seed, hidden=0.0):
    random, subject = np.random.default_rng(seed), np.repeat(np.arange(150), 12)
    item, cond = random.integers(130, size=len(subject)), random.integers(2, size=len(subject))
    y = random.normal(size=150)[subject] + random.normal(size=130)[item] + random.normal(size=len(item))
    y += hidden * random.normal(size=260)[2 * item + cond]
    return {"subject": subject, "item": item, "cond": np.array(["a", "b"])[cond], "y": y}


FORMULA, CROSSED = "y ~ variety + Error(block)", "y ~ cond + Error(subject + item)"


def test_the_fit_is_that_of_whole_matrices():
    data = {name: values for name, values in alpha(400).items() if name not in ("row", "col")}
    fit = sp.analyze(FORMULA, data, means="variety", ddf="large-sample", known_design=True)
    assert fit._record.analysis.design.is_wide
    y, x = data["y"], np.eye(400)[np.unique(data["variety"], return_inverse=True)[1]]
    parts = [data["block"] == data["block"][:, None], np.eye(len(y))]
    inverse = np.linalg.inv(sum(row["variance"] * v for row, v in zip(fit.variance_components(), parts, strict=True)))
    covariance = np.linalg.inv(x.T @ inverse @ x)
    means, p = covariance @ x.T @ inverse @ y, inverse - inverse @ x @ covariance @ x.T @ inverse
    for part in parts:  # the REML equations
        assert (p @ y) @ part @ (p @ y) == pytest.approx((p * part).sum(), rel=1e-6)
    table = fit.to_dict()["means"]
    assert [row["estimate"] for row in table] == pytest.approx(means, abs=1e-8)
    assert [row["se"] for row in table] == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-8)
    contrasts = np.diff(np.eye(400), axis=0)
    f = contrasts @ means @ np.linalg.solve(contrasts @ covariance @ contrasts.T, contrasts @ means) / 399
    assert fit.tests()[0]["f"] == pytest.approx(f, rel=1e-8)
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


def test_the_score_test_has_its_level():
    found = []
    for seed in range(25):
        analysis = sp.analyze(CROSSED, crossed(seed))._record.analysis
        groups = analysis.design.groups
        found += [*score_p(analysis.fit, [groups[name].crossed(groups["cond"]) for name in ("subject", "item")])]
    assert np.abs(np.sort(found) - np.linspace(0, 1, 50)).max() < 0.23  # Kolmogorov's 1% point


@pytest.mark.parametrize("most_work", [further.MOST_WORK, 0])
def test_a_hidden_stratum_is_found_with_or_without_refitting(monkeypatch, most_work):
    monkeypatch.setattr(further, "MOST_WORK", most_work)
    fit = sp.analyze(CROSSED, crossed(1, hidden=0.5))
    assert "item:cond" in fit.notes[codes(fit).index("hidden-stratum")].message
    assert ("not-checked" in codes(fit)) == (most_work == 0)


@pytest.mark.parametrize("trend", [0.0, 1.0])
def test_a_field_too_large_to_try_is_named_only_if_it_has_a_trend(trend):
    fit = sp.analyze(FORMULA, alpha(3000, trend=trend), known_design=True)
    assert any(note.code == "not-checked" and "ar1(row, col)" in note.message for note in fit.notes) == bool(trend)


def test_averaged_df_are_noted(monkeypatch):
    monkeypatch.setattr(wide_hypotheses, "MOST_CONTRASTS", 300)
    assert "averaged-df" in codes(sp.analyze(FORMULA, alpha(400), ddf="satterthwaite"))
    assert "averaged-df" not in codes(sp.analyze(FORMULA, alpha(400)))


def test_dunnett_from_a_sample_is_near_that_from_every_correlation(monkeypatch):
    data = {name: np.delete(values, np.s_[:500:9]) for name, values in alpha(510).items() if name in ("variety", "y")}

    def p_values():
        table = sp.analyze("y ~ variety", data, control="variety=V0001").to_dict()["comparisons"]
        return np.array([row["p"] for row in table])

    sampled = p_values()
    monkeypatch.setattr(comparisons, "MOST_IN_FULL", 1000)
    assert sampled == pytest.approx(p_values(), rel=3e-3)


def test_the_lag_plots_are_those_of_the_dense_engine(monkeypatch):
    def products():
        analysis = sp.analyze(FORMULA, alpha(130))._record.analysis
        return lags.LagMoments.of(analysis).products(np.arange(259), np.arange(1, 260))

    found = products()
    monkeypatch.setattr(choice, "LARGE", 10**6)
    assert found == pytest.approx(products(), abs=1e-6)
