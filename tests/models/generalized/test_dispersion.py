"""The estimated dispersion of binomial and Poisson counts, against closed forms and dense equations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import splitplot as sp
from tests.models.generalized.test_counts import SPLIT, counted
from tests.support import codes, column, indicators, message

ONE_WAY = np.repeat(list("pqr"), 4)
TABLE = {"arm": ["drug", "placebo"], "yes": [30, 18], "no": [20, 32]}


def test_counts_that_vary_little_get_the_quasi_poisson_of_glm():
    y = np.array([[30, 33, 28, 31], [41, 38, 44, 40], [22, 25, 24, 21]])
    means = y.mean(axis=1)
    pearson = ((y - means[:, None]) ** 2 / means[:, None]).sum() / 9
    fit = sp.analyze("y ~ a", {"a": ONE_WAY, "y": y.ravel()}, family="poisson")
    assert fit.to_dict()["dispersion"] == pytest.approx(pearson, rel=1e-5)
    assert column(fit.means("a"), "se") == pytest.approx(np.sqrt(pearson / 4 / means), rel=1e-5)
    f = 4 * means @ (np.log(means) - np.average(np.log(means), weights=means)) ** 2 / 2 / pearson
    assert fit.tests()[0]["p"] == pytest.approx(stats.f.sf(f, 2, 9), rel=1e-4)


def test_counts_that_vary_much_get_williams_s_weights():
    y = np.array([[10, 31, 18, 25], [41, 28, 44, 33], [4, 15, 9, 2]])
    p = y.mean(axis=1) / 50
    plain, squares = 50 * p * (1 - p), ((y - 50 * p[:, None]) ** 2).sum(axis=1)
    excess = optimize.brentq(lambda at: (squares / plain / (1 + at * 49 * p * (1 - p))).sum() - 9, 0, 9)
    fit = sp.analyze("cbind(y, 50 - y) ~ a + Error(plot)", {"a": ONE_WAY, "plot": np.arange(12), "y": y.ravel()})
    assert fit.to_dict()["dispersion"] == pytest.approx((squares / plain).sum() / 9, rel=1e-5)
    assert [(row["stratum"], row["variance"]) for row in fit.variance_components()] == [
        ("plot", pytest.approx(excess, rel=1e-4))
    ]
    assert column(fit.means("a"), "se") == pytest.approx(np.sqrt((1 / plain + excess * 49 / 50) / 4), rel=1e-5)
    assert column(fit.means("a"), "df") == [9] * 3


@pytest.mark.parametrize("extra", [0.0, 0.4])
def test_a_split_plot_solves_the_dense_equations(extra):
    random, (block, a, b) = np.random.default_rng(3), np.indices((4, 3, 3)).reshape(3, -1)
    eta = 0.5 * (random.normal(size=4)[block] + random.normal(size=12)[3 * block + a]) + extra * random.normal(size=36)
    y = random.binomial(40, special.expit(eta)) if extra else np.round(40 * special.expit(eta) + random.normal(size=36))
    data = {"block": block, "a": np.array(list("pqr"))[a], "b": np.array(list("stu"))[b], "y": y}
    fit = sp.analyze("cbind(y, 40 - y) ~ a + b + Error(block/a)", data)
    pseudo = fit._record.analysis.model.pseudo
    assert (pseudo.excess > 0, pseudo.theta[-1] < 0.99) == (extra > 0, extra == 0)
    p = special.expit(pseudo.eta)
    z, rows = pseudo.eta + (y / 40 - p) / (p * (1 - p)), 1 / (40 * p * (1 - p)) + pseudo.excess * 39 / 40
    pieces = [*((units := indicators(data, name)) @ units.T for name in ("block", "block:a")), np.diag(rows)]
    theta = [*column(fit.variance_components(), "variance"), 1.0 if extra else pseudo.theta[-1]]
    x, inverse = (
        np.hstack([indicators(data, "a"), indicators(data, "b")[:, 1:]]),
        np.linalg.inv(np.tensordot(theta, pieces, 1)),
    )
    projection = inverse - inverse @ x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse)
    solved = projection @ z
    assert theta[-1] * rows * solved == pytest.approx(z - pseudo.eta, abs=1e-5)
    assert [solved @ each @ solved / np.sum(projection * each) for each in pieces] == pytest.approx([1] * 3, abs=1e-4)


@settings(max_examples=5)
@given(st.integers(0, 1000), st.sampled_from([0.0, 0.3]))
def test_naming_single_rows_in_error_changes_no_test(seed, noise):
    data = counted(seed, noise=noise)
    plain, named = (sp.analyze(formula, data, family="poisson") for formula in (SPLIT, "y ~ a*b + Error(block/a/b)"))
    assert column(named.tests(), "p") == pytest.approx(column(plain.tests(), "p"), rel=1e-6)
    assert column(named.variance_components(), "stratum") == ["block", "block:a", "block:a:b"]


@pytest.mark.parametrize(
    ("options", "is_estimated"),
    [
        ({}, True),
        ({"method": "pseudo-reml"}, True),
        ({"ddf": "satterthwaite"}, True),
        ({"method": "laplace", "dispersion": "estimate"}, True),
        ({"ddf": "strata", "dispersion": "estimate"}, True),
        ({"dispersion": "fixed"}, False),
        ({"method": "laplace"}, False),
        ({"method": "ml"}, False),
        ({"ddf": "strata"}, False),
        ({"ddf": "large-sample"}, False),
    ],
)
def test_only_a_fixed_dispersion_needs_the_note(options, is_estimated):
    fit = sp.analyze(SPLIT, counted(noise=0.7, block=5, a=3, b=4), family="poisson", **options)
    assert (fit.to_dict().get("dispersion", 1) > 2, "overdispersion" in codes(fit)) == (is_estimated, not is_estimated)
    assert fit.to_dict()["family"] == "poisson"


def test_many_units_with_few_events_get_laplace_s_fit_and_a_dispersion():
    random, (unit, b) = np.random.default_rng(0), np.indices((100, 4)).reshape(2, -1)
    y = random.poisson(0.8 * np.exp(0.4 * random.normal(size=100)[unit]) * random.gamma(0.7, 1 / 0.7, 400))
    data = {"unit": unit, "b": np.array(list("pqrs"))[b], "y": y}
    fit = sp.analyze("y ~ b + Error(unit)", data, family="poisson")
    assert (fit.method, fit.to_dict()["dispersion"] > 1.5) == ("laplace", True)
    wider = sp.analyze("y ~ b + Error(unit)", data, family="negative-binomial", method="laplace")
    assert fit.tests()[0]["p"] == pytest.approx(wider.tests()[0]["p"])


def test_a_table_with_no_residual_df_is_fixed_and_says_so():
    assert "fixed at 1" in message(sp.analyze("cbind(yes, no) ~ arm", TABLE), "fixed-dispersion")
    assert "fixed-dispersion" not in codes(sp.analyze("cbind(yes, no) ~ arm", TABLE, dispersion="fixed"))
    with pytest.raises(sp.SplitplotError, match="No residual df"):
        sp.analyze("cbind(yes, no) ~ arm", TABLE, dispersion="estimate")


def test_counts_that_the_treatments_fit_exactly_keep_the_poisson_variance():
    fit = sp.analyze("y ~ a", {"a": ONE_WAY, "y": np.repeat([20, 30, 40], 4)}, family="poisson")
    assert column(fit.means("a"), "se") == pytest.approx(np.array([80, 120, 160]) ** -0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("family", "words"), [("binomial", "single yes or no"), (None, "is for"), ("ordinal", "is for")]
)
def test_a_response_with_no_dispersion_to_choose_is_refused(family, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze("y ~ a", {"a": ONE_WAY, "y": [0, 1] * 6}, family=family, dispersion="estimate")


def test_rows_whose_trials_all_agree_are_refused_unless_nearly_all_are_single():
    y = np.array([0, 1, 1, 1, 0, 0, 0, 1, 1, 1, 0, 1])
    with pytest.raises(sp.SplitplotError, match="seem to be one outcome"):
        sp.analyze("cbind(y, 10 - y) ~ a", {"a": ONE_WAY, "y": 10 * y})
    fit = sp.analyze("cbind(yes, no) ~ a", {"a": ONE_WAY, "yes": y + (np.arange(12) == 11), "no": 1 - y})
    assert column(fit.means("a"), "se") == pytest.approx(np.sqrt([1 + 1 / 3, 1 + 1 / 3, 1 + 1 / 4]), rel=1e-5)


def test_the_dispersion_is_no_pure_error_for_lack_of_fit():
    data = {"x": np.arange(8.0), "y": [20, 45, 18, 60, 33, 80, 41, 95]}
    estimated, fixed = (
        sp.analyze("y ~ num(x)", data, family="poisson", dispersion=each, show="lack-of-fit")
        for each in (None, "fixed")
    )
    assert ("no-pure-error" in codes(estimated), "lack-of-fit" in codes(fixed)) == (True, True)


def test_limits_for_a_new_count_are_about_those_of_a_t_interval():
    y = np.array([900, 1100, 1000, 840, 1160, 1000])
    (new,) = sp.analyze("y ~ a", {"a": list("pppqqq"), "y": y}, family="poisson").predict({"a": ["p"]})
    reach = stats.t.ppf(0.975, 4) * np.sqrt(((y / 1000 - 1) ** 2).sum() / 4 * (1 + 1 / 3))
    assert np.log(new["observed_upper"] / new["observed_lower"]) / 2 == pytest.approx(reach, rel=0.2)


@pytest.mark.parametrize("family", ["poisson", "binomial", "negative-binomial", "ordinal"])
@pytest.mark.parametrize("seed", range(2))
def test_no_df_exceed_those_of_the_rows(family, seed):
    random, (block, a, b) = np.random.default_rng(seed), np.indices((10, 3, 16)).reshape(3, -1)
    y = random.poisson(12, 480) if family in ("poisson", "negative-binomial") else random.integers(0, 2, 480)
    data = {"block": block, "a": np.array(list("pqr"))[a], "b": np.array(list("stuv"))[b % 4], "y": y}
    options = {"dispersion": "fixed"} if family == "poisson" else {}
    fit = sp.analyze(SPLIT, data, family=family, **options)
    means = fit.means("a:b")
    assert max(column(fit.tests(), "den_df") + column(means, "df") + column(means.pairs("lsd"), "df")) <= 480 - 12


def test_one_event_in_a_nearly_empty_cell_is_no_strong_evidence():
    """The Type III score statistic, about the fit whose interactions have a standard normal prior."""
    totals = np.array([[1, 9, 1], [6, 4, 5]])
    data = {"a": list("pppqqq"), "b": list("rstrst"), "y": totals.ravel()}
    rows = {name: np.tile(values, 2) for name, values in data.items()} | {"plot": np.repeat([0, 1], 6)}
    fit = sp.analyze("y ~ a*b + Error(plot)", rows, family="poisson", dispersion="fixed")
    y, across = 2.0 * totals.ravel(), np.linalg.svd(np.ones((1, 3)))[2][1:].T
    a = np.repeat([1.0, -1.0], 3) / 2**0.5
    b, ab = np.tile(across, (2, 1)), a[:, None] * np.tile(across, (2, 1))
    null = np.column_stack([np.ones(6), a, ab])
    best = optimize.minimize(
        lambda at: np.exp(null @ at).sum() - y @ null @ at + at[2:] @ at[2:] / 2, np.zeros(4), tol=1e-9
    )
    mean = np.exp(null @ best.x)
    estimate = b.T @ (y / mean - 1)
    statistic = estimate @ np.linalg.solve(b.T / mean @ b, estimate)
    assert 2 * fit.tests()[1]["f"] == pytest.approx(statistic, rel=2e-3)
