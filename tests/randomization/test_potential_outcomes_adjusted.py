"""Liu et al.'s Theorems 4 to 7: as printed, and against the estimators themselves in a large experiment."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from splitplot.api.potential_outcomes import PotentialOutcomes

D = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1], [1, -1, -1, 1]]) / 2
NAMES = ["y11", "y12", "y21", "y22"]
METHODS = ["adj", "cond", "cond2", "inter"]


def population(arms, **options):
    rng = np.random.default_rng(3)
    n = arms.sum(1)
    xs = [rng.normal(size=(size, 2)) @ rng.normal(size=(2, 2)) + rng.normal(size=2) for size in n]
    slopes = rng.normal(size=(2, 4)) + 1
    ys = [x @ (slopes + rng.normal(size=(2, 4))) + rng.normal(size=(len(x), 4)) + rng.normal(size=4) for x in xs]
    data = dict(zip([*NAMES, "x1", "x2"], np.hstack([np.vstack(ys), np.vstack(xs)]).T, strict=True))
    data["block"] = np.repeat(range(len(n)), n)
    return PotentialOutcomes(data, NAMES, block="block", covariates=["x1", "x2"], **options), xs, ys


def slopes_of(method, pi, e, sxx, sxy):
    """By block and arm, from covariances by block and arm. Leading axes of the covariances are kept."""
    w = pi[:, None] * (1 - e if method == "adj" else 1) / e
    axes = {"adj": (-4,), "cond": (-4, -3), "inter": ()}[method]
    w = w[:, :, None, None]
    return np.linalg.solve((w * sxx).sum(axes, keepdims=True), (w * sxy).sum(axes, keepdims=True))


def kronecker(pi, e, s):
    return sum(
        pi[m] / e[m, q] * np.kron(np.outer(D[:, q], D[:, q]), s[..., m, q, :, :]) for m, q in np.ndindex(e.shape)
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("arms", [[[4, 9, 5, 6], [12, 4, 4, 7], [5, 5, 8, 4]], [[6, 9, 5, 7]]])
def test_as_printed(method, arms):
    arms = np.array(arms)
    po, xs, ys = population(arms)
    n, pi, e = arms.sum(), arms.sum(1) / arms.sum(), arms / arms.sum(1, keepdims=True)
    s = np.array([[np.cov(x.T, y[:, q]) for q in range(4)] for x, y in zip(xs, ys, strict=True)])
    sxx, sxy, explained = s[..., :2, :2], s[..., :2, 2:], 0
    if method == "cond2":
        explained = kronecker(pi, e, sxy).T @ np.linalg.solve(kronecker(pi, e, sxx), kronecker(pi, e, sxy))
    else:
        beta = np.broadcast_to(slopes_of(method, pi, e, sxx, sxy), sxy.shape)[..., 0]
        ys = [y - x @ b.T for x, y, b in zip(xs, ys, beta, strict=True)]
    v = sum(p * (D * y.var(0, ddof=1) / share) @ D.T for p, y, share in zip(pi, ys, e, strict=True)) - explained
    s_tau = sum(p * np.cov(D @ y.T) for p, y in zip(pi, ys, strict=True))

    design, sizes = ("blocks", dict(enumerate(arms))) if len(arms) > 1 else ("complete", arms[0])
    found = po.sampling(design, arms=sizes, adjustment=method)
    assert_allclose(found.covariance, (v - s_tau) / n, rtol=1e-10)
    assert_allclose(found.bias, s_tau / n, rtol=1e-10)
    assert found.title.startswith("Asymptotic")


def test_joint_is_by_arm_when_the_shares_are_equal():
    arms = np.array([[4, 6, 2, 8], [2, 3, 1, 4]]) * 2
    po, _, _ = population(arms)
    joint, by_arm = (po.sampling("blocks", arms=dict(enumerate(arms)), adjustment=a) for a in ("joint", "by-arm"))
    assert_allclose(joint.covariance, by_arm.covariance, rtol=1e-10)


def test_effects_that_the_covariates_explain_leave_no_bias():
    x, base = np.random.default_rng(0).normal(size=(2, 20))
    po = PotentialOutcomes({"a": base, "b": base + 3 * x, "x": x}, ["a", "b"], covariates="x")
    assert po.sampling("complete")[0]["bias"] > 0
    assert po.sampling("complete", adjustment="by-arm")[0]["bias"] == 0


def test_simulated():
    arms, draws = np.array([[100, 250, 150, 100], [300, 100, 100, 200]]), 3000
    po, xs, ys = population(arms)
    n, pi, e = arms.sum(), arms.sum(1) / arms.sum(), arms / arms.sum(1, keepdims=True)
    rng = np.random.default_rng(4)
    means, s = np.zeros((draws, 2, 4, 3)), np.zeros((draws, 2, 4, 3, 3))
    for m, (x, y) in enumerate(zip(xs, ys, strict=True)):
        order = rng.permuted(np.tile(np.arange(len(x)), (draws, 1)), axis=1)
        for q, units in enumerate(np.split(order, np.cumsum(arms[m])[:-1], axis=1)):
            seen = np.column_stack([x - x.mean(0), y[:, q]])[units]
            means[:, m, q] = seen.mean(1)
            seen -= means[:, m, q, None]
            s[:, m, q] = seen.transpose(0, 2, 1) @ seen / (arms[m, q] - 1)
    sxx, sxy, syy = s[..., :2, :2], s[..., :2, 2:], s[..., 2:, 2:]

    for method in METHODS:
        if method == "cond2":
            cross = kronecker(pi, e, sxy)
            gamma = np.linalg.solve(kronecker(pi, e, sxx), cross).transpose(0, 2, 1)
            effects = np.einsum("fq,m,rmqj->rfj", D, pi, means)
            tau = effects[:, :, 2] - (gamma @ effects[:, :, :2].reshape(draws, 6, 1))[:, :, 0]
            v = kronecker(pi, e, syy) - gamma @ cross
        else:
            beta = slopes_of(method, pi, e, sxx, sxy)
            tau = np.einsum("fq,m,rmq->rf", D, pi, means[..., 2] - (means[..., :2] * beta[..., 0]).sum(-1))
            v = kronecker(pi, e, syy + beta.swapaxes(-1, -2) @ (sxx @ beta - 2 * sxy))
        found = po.sampling("blocks", arms=dict(enumerate(arms)), adjustment=method)
        # A variance from 3,000 draws has a standard error of 2.6%, and the slopes cost about p/100 = 2%.
        assert_allclose(tau.var(0), [row["variance"] for row in found], rtol=0.1)
        assert_allclose(np.diag(v.mean(0)) / n, [row["expected"] for row in found], rtol=0.03)
