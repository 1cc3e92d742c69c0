"""One model has one answer, whichever solver runs and however the formula is written."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from splitplot.covariance.building import sources_of
from splitplot.solvers import choice, search
from splitplot.solvers.likelihood import likelihood_of
from splitplot.solvers.search import maximize_each
from tests.dense import Dense
from tests.support import assert_rows, codes, column, indicators, message, rows_of, trial


@pytest.mark.parametrize("structure", ["Error(block/a) + unequal(one)", "Error(block:a + unequal(one | block))"])
def test_a_variance_has_the_same_limits_whatever_else_is_in_the_formula(structure):
    data = rows_of(trial(1, ["block", "block:a"], 2, block=6, a=3, b=3), slice(2, None))
    data["one"] = np.full(len(data["y"]), "all")
    plain = {row["stratum"]: row for row in sp.analyze("y ~ a*b + Error(block/a)", data).variance_components()}
    components = sp.analyze(f"y ~ a*b + {structure}", data).variance_components()
    assert len(components) == 2
    for row in components:
        figures = ("variance", "se", "lower", "upper")
        assert [row[name] for name in figures] == approx([plain[row["stratum"]][name] for name in figures], rel=1e-5)


def test_a_stratum_with_no_residual_has_its_note_beside_a_structure_too():
    data = trial(2, ["a"], a=3, b=3, r=4)
    fit = sp.analyze("y ~ a*b + Error(a) + unequal(b)", data, known_design=True)
    without = sp.analyze("y ~ a*b + unequal(b)", data, known_design=True)
    assert "The a stratum has no residual df" in message(fit, "no-residual")
    assert fit.tests()[0]["p"] is None
    assert_rows(list(fit.tests())[1:], list(without.tests())[1:], rel=1e-5)


def series_with_one_df(seed, is_tied):
    """At the first site only one variety has a second plot."""
    random = np.random.default_rng(seed)
    site, rep, variety = np.indices((4, 3, 6)).reshape(3, -1)
    y = sum(random.normal(size=each.max() + 1)[each] for each in (site, variety, 3 * site + rep, 6 * site + variety))
    y += random.normal(size=72) / 2
    y[6] = y[0] if is_tied else y[6]
    data = {"site": site, "rep": rep, "variety": variety, "x": (rep + variety) % 3 * site * 1.0, "y": y}
    return rows_of(data, (site > 0) | (np.arange(72) <= 6))


@pytest.mark.parametrize(
    ("model", "is_tied"),
    [
        ("site*variety + Error(site:rep)", False),
        ("site*variety + (num(x) | site:rep)", False),
        ("site + variety + Error(site:variety)", True),
    ],
)
def test_a_site_with_one_residual_df_gets_the_same_fit_or_refusal_from_each_solver(model, is_tied, monkeypatch):
    def outcome(seed, is_large):
        monkeypatch.setattr(choice, "is_large", lambda design: is_large)
        try:
            fit = sp.analyze(f"y ~ {model} + unequal(site)", series_with_one_df(seed, is_tied), known_design=True)
        except sp.SplitplotError as refusal:
            return str(refusal)
        return [fit.log_likelihood, fit.tests()[-1]["f"], fit.tests()[-1]["den_df"]]

    structured = [outcome(seed, is_large=False) for seed in range(4)]
    assert any("for site 0 to zero" in str(each) for each in structured)
    for seed, each in enumerate(structured):
        assert outcome(seed, is_large=True) == (each if isinstance(each, str) else approx(each, rel=1e-4))


@pytest.mark.parametrize(("ddf", "tolerance"), [("satterthwaite", 1e-5), ("kenward-roger", 0.01)])
def test_confounded_variances_leave_a_comparison_that_does_not_need_them_singly(ddf, tolerance):
    """The FDA's model of a partial replicate. The reference has one parameter for T's two variances."""
    random = np.random.default_rng(3)
    subject, period = np.indices((24, 3)).reshape(2, -1)
    is_test = period == subject % 3
    y = random.normal(size=24)[subject] + random.normal(size=72) * np.where(is_test, 0.8, 0.4)
    data = {"subject": subject, "period": period, "a": np.where(is_test, "T", "R"), "b": np.zeros(72), "y": y}
    formula = "y ~ period + a + Error(us(a | subject)) + unequal(a)"
    fit = sp.analyze(formula, data, ddf=ddf, known_design=True)
    assert "at a T apart" in message(fit, "same-units")
    assert "expected-information" not in codes(fit)
    assert [each is None for each in column(fit.covariance(), "estimate")].count(False) == 3  # R's two, and T with R
    blank = {row["levels"]["a"] for row in fit.predictions() if row["prediction"] is None and row["se"] is None}
    assert blank == {"T"}
    assert [each is None for each in column(fit.residuals(), "residual")] == is_test.tolist()

    dense, same, t, r = Dense(data, []), subject[:, None] == subject, is_test * 1.0, ~is_test * 1.0
    dense.x = np.column_stack([indicators(data, "period"), t])
    dense.pieces = [same * np.outer(r, r), same * (np.outer(r, t) + np.outer(t, r)), np.diag(t), np.diag(r)]
    theta = np.array([1.0, 0.5, 1.0, 1.0])
    for _ in range(40):
        theta += np.linalg.solve(dense.information(theta), dense.gradient(theta))
    assert fit.log_likelihood == approx(dense.log_likelihood(theta), abs=1e-7)
    f, df = dense.satterthwaite(theta, np.eye(4)[3:])
    test = fit.tests()[1]
    assert test["den_df"] == approx(df, rel=1e-5)
    assert test["f"] == approx(f, rel=tolerance)  # Kenward and Roger widen the standard error a little


def test_the_residual_variance_may_be_a_billionth_of_the_units():
    data = rows_of(trial(4, ["block:a"], 7e4, block=5, a=3, b=3), slice(1, None))
    within = sp.analyze("y ~ b + a:b + block:a", data, known_design=True).variance_components()[-1]["variance"]
    components = sp.analyze("y ~ a*b + Error(block:a)", data).variance_components()
    assert components[0]["variance"] > 1e9 * within
    assert components[-1]["variance"] == approx(within, rel=1e-4)


def test_one_step_of_newtons_method_solves_orthogonal_strata(monkeypatch):
    data = trial(1, ["block", "block:a"], 2, block=6, a=3, b=4)
    by_strata = sp.analyze("y ~ a*b + Error(block/a)", data)
    variances, design = np.array(column(by_strata.variance_components(), "variance")), by_strata._record.analysis.design
    y, start = np.array([data["y"]], dtype=float), variances * np.array([[1.2, 0.8, 1.1]])
    monkeypatch.setattr(search, "MAX_STEPS", 1)
    theta, _ = maximize_each(likelihood_of(design, y), sources_of(design, y[0]), start, bounded=True, is_near=True)
    assert theta[0] == approx(variances, rel=1e-9)


def test_a_batch_of_responses_gives_what_each_gives_alone():
    data = rows_of(trial(block=4, a=3, b=4), slice(3, None))
    formula = "y ~ a*b + Error(block/a)"
    design = sp.analyze(formula, data)._record.analysis.design
    responses = np.random.default_rng(0).normal(size=(12, 45))
    likelihood, sources = likelihood_of(design, responses), sources_of(design, responses[0])
    thetas, converged = maximize_each(likelihood, sources, np.ones((12, 3)), bounded=True)
    assert converged.all()
    for y, theta in zip(responses, thetas, strict=True):
        alone = sp.analyze(formula, {**data, "y": y}, method="reml")
        assert theta == approx(column(alone.variance_components(), "variance"), abs=1e-6)


@pytest.mark.parametrize("terms", ["Error(ar1(week | id))", "Error(Within) + ar1(week | id)"])
def test_a_nugget_that_the_data_could_do_without_has_limits_that_reach_zero(terms):
    lags = np.abs(np.arange(6) - np.arange(6)[:, None])
    y = np.random.default_rng(3).multivariate_normal(np.zeros(6), 0.6**lags + 0.1 * np.eye(6), 20, method="cholesky")
    data = {"id": np.repeat(np.arange(20), 6), "week": np.tile(np.arange(6), 20), "y": y.ravel()}
    fit, without = (sp.analyze(f"y ~ 1 + {each}", data) for each in (terms, "ar1(week | id)"))
    assert 0 < 2 * (fit.log_likelihood - without.log_likelihood) < 2
    assert fit.variance_components()[-1]["lower"] == 0
