"""Each family's Laplace likelihood and pseudo-likelihood, against dense matrices and SciPy's distributions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import splitplot as sp
from splitplot.models.generalized.gammas import log_rising, polygammas, rising_slope

RESPONSES = {
    "binomial": "cbind(y, 20 - y)",
    "beta-binomial": "cbind(y, 20 - y)",
    "poisson": "y",
    "negative-binomial": "y",
    "beta": "y",
    "ordinal": "y",
}


def trial(family, seed, blocks=4):
    random = np.random.default_rng(seed)
    block, a, b, _ = np.indices((blocks, 3, 2, 2)).reshape(4, -1)
    x = random.normal(size=len(a))
    eta = 0.4 * b + 0.8 * random.normal(size=blocks)[block] + 0.7 * random.normal(size=3 * blocks)[3 * block + a]
    eta += 0.5 * x * random.normal(size=3 * blocks)[3 * block + a]
    p = special.expit(eta)
    y = {
        "binomial": lambda: random.binomial(20, p),
        "beta-binomial": lambda: random.binomial(20, random.beta(6 * p, 6 * (1 - p))),
        "poisson": lambda: random.poisson(8 * np.exp(eta)),
        "negative-binomial": lambda: random.poisson(8 * np.exp(eta) * random.gamma(3, 1 / 3, len(a))),
        "beta": lambda: random.beta(15 * p, 15 * (1 - p)).clip(1e-4, 1 - 1e-4),
        "ordinal": lambda: np.digitize(2 * eta + random.logistic(size=len(a)), [-1.5, 0, 2]),
    }[family]()
    return {"block": block, "a": [f"a{i}" for i in a], "b": [f"b{i}" for i in b], "x": x, "y": y}


def fitted(family, data, model="a + b + Error(block/a)", **options):
    return sp.analyze(f"{RESPONSES[family]} ~ {model}", data, family=family, **options)


def indicators(*columns):
    codes = np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()
    return np.eye(codes.max() + 1)[codes]


def log_density(family, y, eta, own):
    p, mean = special.expit(eta), np.exp(eta)
    if family == "ordinal":
        cuts = np.r_[-np.inf, own, np.inf]
        return np.log(special.expit(cuts[y + 1] - eta) - special.expit(cuts[y] - eta))
    return {
        "binomial": lambda: stats.binom.logpmf(y, 20, p),
        "beta-binomial": lambda: stats.betabinom.logpmf(y, 20, own * p, own * (1 - p)),
        "poisson": lambda: stats.poisson.logpmf(y, mean),
        "negative-binomial": lambda: stats.nbinom.logpmf(y, own, own / (own + mean)),
        "beta": lambda: stats.beta.logpdf(y, own * p, own * (1 - p)),
    }[family]()


def dense_laplace(family, y, fixed, z, own):
    """With the observed Hessian, by differences."""
    u, h = np.zeros(z.shape[1]), 1e-3
    for _ in range(40):
        low, middle, high = (log_density(family, y, fixed + z @ u + step, own) for step in (-h, 0, h))
        curvature = np.eye(len(u)) + z.T * ((2 * middle - low - high) / h**2) @ z
        u = u + np.linalg.solve(curvature, z.T @ (high - low) / (2 * h) - u).clip(-1, 1)
    return middle.sum() - u @ u / 2 - np.linalg.slogdet(curvature)[1] / 2


@pytest.mark.parametrize("family", RESPONSES)
@pytest.mark.parametrize("model", ["a + b + Error(block/a)", "b + num(x) + Error(block) + (num(x) | block:a)"])
def test_laplace_is_the_dense_one_and_at_its_maximum(family, model):
    data = trial(family, 1)
    fit = fitted(family, data, model, method="laplace")
    inner = fit._record.analysis.model.fit
    laplace, x = inner.laplace, (data["x"] - data["x"].mean()) / data["x"].std()
    blocks, plots = indicators(data["block"]), indicators(data["block"], data["a"])

    def value(parameters):
        beta, sigma, shape = laplace.parts(parameters)
        z = [sigma[0] * blocks, sigma[1] * plots]
        if len(sigma) > 2:
            z = [z[0], (sigma[1] + sigma[2] * x)[:, None] * plots, sigma[3] * x[:, None] * plots]
        own = None
        if family == "ordinal":
            own = laplace.counts.family.thresholds(shape)
        elif len(shape):
            own = np.exp(shape[0]) if family == "beta" else 1 / (shape[0] ** 2 + 1e-8)
        return dense_laplace(family, data["y"], laplace.x @ beta, np.hstack(z), own)

    best = inner.state.parameters
    assert fit.to_dict()["log_likelihood"] == pytest.approx(value(best), abs=1e-4)
    away = best + 0.2 * np.sin(np.arange(len(best)) + 1.0)
    state = laplace.at(away, np.zeros(laplace.pattern.size))
    slopes = optimize.approx_fprime(away, lambda at: laplace.at(at, state.modes).value, 1e-7)
    assert laplace.gradient(state) == pytest.approx(slopes, abs=2e-4)
    assert value(away) < value(best)


def working(family, y, eta):
    """The residuals on the link's scale, and the two parts of their variance."""
    p, mean = special.expit(eta), np.exp(eta)
    if "binomial" in family and family != "negative-binomial":
        return (y / 20 - p) / (p * (1 - p)), 1 / (20 * p * (1 - p)), 19 / (20 * p * (1 - p))
    if family == "beta":
        return (y - p) / (p * (1 - p)), 0 * p, 1 / (p * (1 - p))
    return y / mean - 1, 1 / mean, 1 + 0 * mean


@pytest.mark.parametrize("family", list(RESPONSES)[:5])
@pytest.mark.parametrize("blocks", [4, 20])
def test_pseudo_likelihood_solves_the_dense_equations(family, blocks):
    data = trial(family, 2, blocks)
    data["col"] = np.arange(len(data["y"])) % 4  # with 20 blocks it spans them
    dispersion = "fixed" if family in ("binomial", "poisson") else None
    fit = fitted(family, data, "a + b + Error(block/a + col)", method="pseudo-reml", dispersion=dispersion, means="a")
    pseudo = fit._record.analysis.model.pseudo
    residual, known, dispersed = working(family, data["y"], pseudo.eta)
    groups = {"block": ["block"], "block:a": ["block", "a"], "col": ["col"]}
    rows = fit.variance_components().to_dict()
    pieces = [(z := indicators(*(data[name] for name in groups[row["stratum"]]))) @ z.T for row in rows]
    theta = [row["variance"] for row in rows]
    if len(pseudo.theta) > 3:
        pieces, theta = [*pieces, np.diag(dispersed)], [*theta, pseudo.theta[-1]]
    v = np.diag(known) + np.tensordot(theta, pieces, 1)
    x, inverse = np.column_stack([indicators(data["a"]), np.array(data["b"]) == "b1"]), np.linalg.inv(v)
    phi = np.linalg.inv(x.T @ inverse @ x)
    p = inverse - inverse @ x @ phi @ x.T @ inverse
    rows_part = known + (theta[3] * dispersed if len(theta) > 3 else 0)
    if family == "negative-binomial":  # Pearson's residuals are widened for the rows' mean leverage
        residual = residual * np.sqrt(1 + 1.5 * theta[3] * (1 - np.mean(rows_part * p.diagonal())))
    z = pseudo.eta + residual
    assert rows_part * (p @ z) == pytest.approx(residual, abs=1e-5)
    scores = np.array([z @ p @ each @ p @ z - np.sum(p * each) for each in pieces])
    information = np.array([[np.sum((p @ a) * (p @ b).T) / 2 for a in pieces] for b in pieces])
    assert (scores / np.sqrt(information.diagonal()))[np.array(theta) != 0] == pytest.approx(0, abs=1e-5)
    weights, turned = np.linalg.inv(information), [each @ inverse @ x @ phi for each in pieces]
    adjusted = phi + 2 * sum(weights[i, j] * a.T @ p @ b for i, a in enumerate(turned) for j, b in enumerate(turned))
    mean, first = fit.means("a").to_dict()[0], np.array([1, 0, 0, 0.5])
    assert mean["estimate"] == pytest.approx(first @ phi @ x.T @ inverse @ z, abs=1e-5)
    assert mean["se"] == pytest.approx(np.sqrt(first @ adjusted @ first), rel=1e-5)


def test_ordinal_pseudo_likelihood_is_that_of_the_multinomial():
    data = trial("ordinal", 3, 8)
    fit = fitted("ordinal", data, method="pseudo-reml", ddf="satterthwaite")
    model, y = fit._record.analysis.model, data["y"]
    below = special.expit(model.counts.family.thresholds(model.shape) - model.eta[:, None])
    density, n = below * (1 - below), len(y)
    lower = np.minimum(below[:, :, None], below[:, None]) - below[:, :, None] * below[:, None]
    rows = np.zeros((n, 3, n, 3))
    rows[np.arange(n), :, np.arange(n)] = lower / density[:, :, None] / density[:, None]
    z = (special.logit(below) + ((y[:, None] <= np.arange(3)) - below) / density).ravel()
    x = np.column_stack([indicators(data["a"])[:, 1:], np.array(data["b"]) == "b1"])
    x = np.column_stack([np.tile(np.eye(3), (n, 1)), -np.repeat(x, 3, axis=0)])
    pieces = [
        (own := np.repeat(indicators(*c), 3, axis=0)) @ own.T for c in ([data["block"]], [data["block"], data["a"]])
    ]
    inverse = np.linalg.inv(rows.reshape(3 * n, -1) + np.tensordot(model.pseudo.theta, pieces, 1))
    phi = np.linalg.inv(x.T @ inverse @ x)
    p = inverse - inverse @ x @ phi @ x.T @ inverse
    assert [z @ p @ each @ p @ z for each in pieces] == pytest.approx([np.sum(p * each) for each in pieces], rel=1e-5)
    (pair,) = fit.means("b").pairs().to_dict()
    assert (-pair["estimate"], pair["se"]) == pytest.approx(
        ((phi @ x.T @ inverse @ z)[-1], phi[-1, -1] ** 0.5), rel=1e-5
    )


def test_two_classes_are_the_binomial():
    data = trial("ordinal", 4, 8)
    data["y"] = (data["y"] > 1).astype(int)
    for method in ("laplace", "pseudo-reml"):
        ordinal, binary = (
            sp.analyze("y ~ a + b + Error(block)", data, family=f, method=method) for f in ("ordinal", "binomial")
        )
        assert ordinal.tests()["p"] == pytest.approx(binary.tests()["p"], rel=1e-5)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(-6, 18), st.integers(0, 60))
def test_gamma_functions(log_x, y):
    x, steps = np.exp([log_x]), np.arange(y)
    assert np.ravel(polygammas(x)) == pytest.approx(special.polygamma([1, 2], x), rel=1e-9)
    assert log_rising(x, np.array([y])) == pytest.approx(np.log1p(steps / x).sum(), rel=1e-9, abs=1e-11)
    assert rising_slope(x, np.array([y])) == pytest.approx((1 / (x + steps)).sum(), rel=1e-9)


def test_a_variance_near_zero_has_no_limits_and_predictions_name_their_fit():
    rows = []
    for seed in range(12):
        data = trial("poisson", seed) | {"y": np.random.default_rng(seed).poisson(10, 48)}
        rows += (fit := fitted("poisson", data)).variance_components().to_dict()
    small = [row for row in rows if row["se"] and 0 < row["variance"] < row["se"] / 2]
    assert small
    assert {row["upper"] for row in small} == {None}
    assert "Laplace's fit" in fit.predictions().footnotes[0]
