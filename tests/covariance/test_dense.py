"""Every structure, on random layouts, against n×n matrices built from the parameters that it reports."""

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from pytest import approx

import splitplot as sp
from splitplot.diagnostics.model_notes import model_notes
from tests.covariance.layouts import IN_FIELDS, OVER_TIME, drawn, formula_of, terms_of
from tests.covariance.oracle import Oracle, is_of_rows
from tests.support import column, indicators, rows_of

EVERY = OVER_TIME + IN_FIELDS
AT_A_BOUND = {"zero-variance", "correlation-at-bound"}
SEEDS = st.integers(0, 10**6)
ONCE = (Phase.explicit, Phase.generate)  # a smaller seed is no simpler


def fitted(text, data, **options):
    fit = sp.analyze(formula_of(text), data, known_design=True, **options)
    tables = {"variance_components": fit.variance_components(), "covariance": fit.covariance()}
    return fit, Oracle(data, terms_of(text), tables)


def assert_maximum(fit, dense, restricted):
    """Returns the observed information, unless a bound stopped the fit."""
    assert fit.log_likelihood == approx(dense.log_likelihood(dense.theta, restricted), abs=1e-6)
    count = len(dense.theta) + dense.x.shape[1]
    assert fit.aic == approx(-2 * fit.log_likelihood + 2 * count)
    assert fit.bic == approx(-2 * fit.log_likelihood + np.log(len(dense.y)) * count)
    gradient = dense.gradient(dense.theta, restricted)
    if AT_A_BOUND & {note.code for note in model_notes(fit._record.analysis.model)}:
        plain = np.array(["(" not in term for term, *_ in dense.keys])
        assert (gradient[plain] < 1e-3).all()
        assert gradient[plain] @ dense.theta[plain] == approx(0, abs=1e-3)
        return None
    information = dense.observed(restricted)
    assert np.linalg.eigvalsh(information)[0] > 0
    assert gradient @ np.linalg.solve(information, gradient) < 1e-7
    assert dense.errors == approx(np.sqrt(np.linalg.inv(information).diagonal()), rel=1e-3)
    return information


def assert_tests(fit, dense, rule):
    for row, rows in zip([t for t in fit.tests() if t["term"] != "num(x)"], dense.hypotheses(), strict=True):
        f, df = rule(dense.theta, rows)
        if df > 4:  # below that, Kenward and Roger's moments do not exist, and their formulas are not used
            assert (row["f"], row["den_df"]) == approx((f, df), rel=1e-3)


def mean_rows(dense):
    return np.pad(np.kron(np.ones(dense.a) / dense.a, np.eye(dense.b)), ((0, 0), (0, 1)))


def assert_predictions(fit, dense):
    _, _, beta, p = dense.gls(dense.theta)
    parts = {term: dense.share(term, dense.theta)[:, dense.known] @ p @ dense.y for term in dense.terms}
    of_units = {term: part[dense.known] for term, part in parts.items() if not is_of_rows(term)}
    expected = dense.x @ beta + sum(of_units.values())
    assert column(fit.residuals(), "residual") == approx(dense.y - expected, abs=1e-6)
    lost = (dense.whole_x @ beta + sum(parts.values()))[~dense.known]
    assert column(fit.lost_values(), "estimate") == approx(lost, abs=1e-6)
    data, totals = rows_of(dense.data, dense.known), dict.fromkeys(of_units, 0.0)
    for row in fit.predictions():
        effect = row["levels"].get("effect", "intercept")
        is_centred = "||" not in row["stratum"] and "0 +" not in row["stratum"]
        z = 1.0 if effect == "intercept" else data[effect[4:-1]] - is_centred * data[effect[4:-1]].mean()
        for name, label in row["levels"].items():
            z = z if name == "effect" else z * (data[name] == data[name].dtype.type(label))
        totals[row["stratum"]] += z * row["prediction"]
    for term, part in of_units.items():
        assert totals[term] == approx(part, abs=1e-6)


def assert_standardized(fit, dense):
    """A unit's residual is the t of its own indicator, were that added to the treatments."""
    p, data = dense.gls(dense.theta)[3], rows_of(dense.data, dense.known)
    variance = dense.y @ p @ dense.y / (len(dense.y) - dense.x.shape[1])
    for stratum in fit._record.analysis.residuals:
        is_rows = len(stratum.residuals) == len(dense.y)
        z = np.eye(len(dense.y)) if is_rows else indicators(data, stratum.stratum)
        precisions = np.diag(z.T @ p @ z)
        want = (z.T @ p @ dense.y)[precisions > 1e-9] / np.sqrt(variance * precisions[precisions > 1e-9])
        assert np.sort(stratum.residuals[stratum.free]) == approx(np.sort(want), abs=1e-5)


class Orthonormal:
    """In place of chance it gives rows of an identity, so the draws' cross-products are exactly their covariance."""

    def __init__(self, count):
        self.count, self.used = count, 0

    def normal(self, size):
        rows = np.prod(size) // self.count
        self.used += rows
        assert self.used <= self.count
        return np.eye(rows, self.count, self.used - rows).reshape(size)


def assert_draws(fit, dense):
    found = fit._record.analysis.structured
    draws = found.regression.unit * found.solution.draw(Orthonormal(401), 401)
    np.testing.assert_allclose(draws.T @ draws, dense.v(dense.theta), atol=1e-7)


def assert_reml(text, data):
    fit, dense = fitted(text, data)
    means, beta = fit.means("b").to_dict(), dense.gls(dense.theta)[2]
    assert column(means, "estimate") == approx(mean_rows(dense) @ beta, abs=1e-6)
    assert_predictions(fit, dense)
    assert_standardized(fit, dense)
    assert_draws(fit, dense)
    if (observed := assert_maximum(fit, dense, restricted=True)) is not None:
        dense.use(observed if any(is_of_rows(term) and term != "Within" for term in dense.terms) else dense.expected())
        assert_tests(fit, dense, dense.kenward_roger)
        first = mean_rows(dense)[:1]
        assert (means[0]["estimate"] / means[0]["se"]) ** 2 == approx(dense.wald(dense.theta, first)[0], rel=1e-3)
        assert means[0]["df"] == approx(dense.satterthwaite(dense.theta, first)[1], rel=1e-3)
    return fit


def assert_satterthwaite(text, data, method):
    fit, dense = fitted(text, data, method=method, ddf="satterthwaite")
    rows, phi = mean_rows(dense), dense.gls(dense.theta)[1]
    assert column(fit.means("b").to_dict(), "se") == approx(np.sqrt(np.diag(rows @ phi @ rows.T)), rel=1e-6)
    if (observed := assert_maximum(fit, dense, restricted=method == "reml")) is not None:
        dense.use(observed)
        assert_tests(fit, dense, dense.satterthwaite)


@pytest.mark.parametrize("text", EVERY)
def test_each_structure_agrees_with_dense_matrices(text):
    assert_reml(text, drawn(text, seed=len(text), size=24 if "us(" in text else 16))


@settings(max_examples=8, phases=ONCE)
@given(st.sampled_from(EVERY), SEEDS, st.sampled_from(["ml", "reml"]), st.sampled_from([0, 0.1]))
def test_satterthwaite_and_ml_agree_with_dense_matrices(text, seed, method, lost):
    assert_satterthwaite(text, drawn(text, seed, lost=lost), method)


@settings(max_examples=4, phases=ONCE)
@given(st.sampled_from(EVERY), SEEDS, st.sampled_from([1e-6, -3.0, 1e7]), st.sampled_from([1 / 365, 86_400]))
@example("block + rater + ar1(num(day) | id)", 1, 1e7, 86_400)
@example("(num(day) | id)", 1, 1e-6, 86_400)
def test_tests_do_not_depend_on_the_order_of_rows_or_on_any_origin_or_unit(text, seed, unit, time_unit):
    data = drawn(text, seed)
    other = rows_of(data, slice(None, None, -1))
    other["y"] = unit * (other["y"] + 1e4)
    other |= {"row": 5 * other["row"] + 100} if "row" in data else {"day": time_unit * (other["day"] + 2e4)}
    first, second = (sp.analyze(formula_of(text), each, known_design=True) for each in (data, other))
    for name in ("f", "den_df"):
        assert column(second.tests(), name) == approx(column(first.tests(), name), rel=1e-4)
    df = first.n - len(set(data["a"])) * len(set(data["b"])) - 1
    assert second.log_likelihood == approx(first.log_likelihood - df * np.log(abs(unit)), abs=1e-5)
