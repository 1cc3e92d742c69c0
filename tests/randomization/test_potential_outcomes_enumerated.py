"""Every randomization of small designs, each analysed as the papers say, against the exact formulas."""

from itertools import combinations, permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from splitplot.api.potential_outcomes import PotentialOutcomes
from splitplot.randomization.population import allocation

WEIGHTS = {
    (2,): np.array([[-1.0, 1]]),
    (3,): np.array([[-1.0, 1, 0], [-1, 0, 1]]),
    (2, 2): np.array([[-1, -1, 1, 1], [-1, 1, -1, 1], [1, -1, -1, 1]]) / 2,
    (2, 3): np.array(
        [
            np.array([-1, -1, -1, 1, 1, 1]) / 3,
            np.array([-1, 1, 0, -1, 1, 0]) / 2,
            np.array([-1, 0, 1, -1, 0, 1]) / 2,
            np.array([1, -1, 0, -1, 1, 0]) / 2,
            np.array([1, 0, -1, -1, 0, 1]) / 2,
        ]
    ),
}


def population(shape, plots_by_block, size, seed=0):
    """The rows are shuffled, and whole plots are labelled afresh in each block."""
    rng = np.random.default_rng(seed)
    count, plots = np.prod(shape), sum(plots_by_block)
    y = (rng.normal(size=(plots, size, count)) + rng.normal(size=(plots, 1, count))) * rng.uniform(0.2, 4, count)
    order = rng.permutation(plots * size)
    names = [f"y{q}" for q in range(count)]
    data = dict(zip(names, y.reshape(-1, count)[order].T, strict=True))
    data["block"] = np.repeat(np.arange(len(plots_by_block)), np.multiply(plots_by_block, size))[order]
    data["plot"] = np.repeat(np.concatenate([np.arange(n) for n in plots_by_block]), size)[order]
    factors = dict(zip("ABC", shape, strict=False))
    po = PotentialOutcomes(data, names, factors=factors, block="block", whole_plot="plot" if size > 1 else None)
    return po, y, order


def arrangements(sizes):
    return sorted(set(permutations(np.repeat(range(len(sizes)), sizes).tolist())))


def assignments(arms, subplots, treatments):
    """Each unit's treatment, by randomization, whole plot and subplot."""
    return np.array(
        [
            [[treatments[a][b] for b in inside] for a, inside in zip(upper, lower, strict=True)]
            for upper in arrangements(arms)
            for lower in product(arrangements(subplots), repeat=sum(arms))
        ]
    )


def analyse_block(y, arms, subplots, treatments):
    """Treatment means and their estimated covariance (Zhao 7.9), for each randomization of one block."""
    draws = assignments(arms, subplots, treatments)
    count = y.shape[2]
    means, estimates = np.zeros((len(draws), count)), np.zeros((len(draws), count, count))
    for size, own in zip(arms, treatments, strict=True):
        plot_means = np.stack([((draws == q) * y[:, :, q]).sum(2) / m for q, m in zip(own, subplots, strict=True)], 2)
        inside = plot_means[np.isin(draws[:, :, 0], own)].reshape(len(draws), size, len(own))
        means[:, own] = inside.mean(1)
        if size > 1:
            centred = inside - inside.mean(1, keepdims=True)
            estimates[np.ix_(range(len(draws)), own, own)] = centred.transpose(0, 2, 1) @ centred / (size - 1) / size
    return means, estimates


def analyse(y, arms, subplots, treatments):
    n = np.sum(arms, axis=1)
    parts = np.split(y, np.cumsum(n)[:-1])
    blocks = [analyse_block(part, own, subplots, treatments) for part, own in zip(parts, arms, strict=True)]
    picks = np.array(list(product(*(range(len(means)) for means, _ in blocks)))).T
    t = np.array([means[pick] for (means, _), pick in zip(blocks, picks, strict=True)])
    v = np.array([estimates[pick] for (_, estimates), pick in zip(blocks, picks, strict=True)])
    small = np.min(arms, axis=1) == 1
    estimates = np.tensordot((n[~small] / n.sum()) ** 2, v[~small], 1)
    if small.any():
        sizes, total, k = n[small], n[small].sum(), small.sum()
        if len(set(sizes)) == 1:
            w = np.full(k, 1 / (k * (k - 1)))
        else:
            w = sizes**2 / ((total - 2 * sizes) * (total + np.sum(sizes**2 / (total - 2 * sizes))))
        apart = t[small] - np.tensordot(sizes / total, t[small], 1)
        estimates = estimates + (total / n.sum()) ** 2 * np.einsum("k,kri,krj->rij", w, apart, apart)
    return np.tensordot(n / n.sum(), t, 1), estimates


@pytest.mark.parametrize(
    ("design", "shape", "arms", "subplots", "upper"),
    [
        ("complete", (2, 2), [[2, 2, 2, 2]], [1], None),
        ("complete", (3,), [[2, 3, 2]], [1], None),
        ("blocks", (2,), [[2, 3], [4, 2], [2, 2]], [1], None),
        ("blocks", (3,), [[2, 2, 2], [2, 2, 2]], [1], None),
        ("blocks", (2, 2), [[1, 1, 1, 1]] * 2, [1], None),
        ("blocks", (3,), [[1, 1, 1], [1, 2, 1], [2, 1, 1]], [1], None),
        ("blocks", (2,), [[1, 1], [2, 3], [1, 2], [3, 1], [2, 2]], [1], None),
        ("blocks", (2,), [[1, 2], [2, 1], [2, 2]], [1], None),
        ("clusters", (3,), [[2, 3, 2]], [3], None),
        ("clusters", (2, 2), [[2, 2, 2, 2]], [2], None),
        ("split-plot", (2, 2), [[2, 3]], [1, 2], "A"),
        ("split-plot", (2, 2), [[2, 2]], [2, 2], "B"),
        ("split-plot", (2, 3), [[2, 2]], [1, 1, 1], "A"),
        ("split-plot", (2, 3), [[2, 2, 2]], [1, 1], "B"),
        ("blocked-split-plot", (2, 2), [[2, 2], [2, 2]], [1, 1], "A"),
        ("blocked-split-plot", (2, 2), [[1, 1]] * 3, [2, 1], "B"),
        ("blocked-split-plot", (2, 2), [[1, 1], [1, 2], [1, 1]], [1, 1], "A"),
        ("blocked-split-plot", (2, 2), [[1, 1], [2, 2], [1, 1]], [1, 1], "A"),
    ],
)
def test_moments(design, shape, arms, subplots, upper):
    po, y, _ = population(shape, np.sum(arms, axis=1), sum(subplots))
    grid = np.arange(np.prod(shape)).reshape(shape if upper else (-1, 1))
    means, estimates = analyse(y, arms, subplots, grid.T if upper == "B" else grid)
    g = WEIGHTS[shape]
    covariance, expected = g @ np.cov(means.T, bias=True) @ g.T, g @ estimates.mean(0) @ g.T

    found = po.sampling(
        design,
        arms=dict(enumerate(arms)) if design.startswith("block") else arms[0],
        on_whole_plots=upper,
        subplots=subplots if upper else None,
    )
    assert_allclose([row["effect"] for row in po.effects()], g @ means.mean(0), atol=1e-11)
    assert_allclose(found.covariance, covariance, atol=1e-11, rtol=0)
    assert_allclose(found.bias, expected - covariance, atol=1e-11, rtol=0)
    assert_allclose([row["expected"] for row in found], np.diag(expected), rtol=1e-11)
    assert_allclose([row["se"] for row in found], np.diag(covariance) ** 0.5, rtol=1e-11)


def test_a_design_with_no_estimator_still_has_a_variance():
    po, y, _ = population((2,), [4], 1)
    means, _ = analyse_block(y, [1, 3], [1], [[0], [1]])
    found = po.sampling("complete", arms=[1, 3])
    assert found[0]["variance"] == approx(np.var(means @ [-1, 1]))
    assert found[0]["bias"] is None
    assert "cannot be estimated" in str(found)
    assert population((2,), [2, 3], 1)[0].sampling("blocks", arms={0: [1, 1], 1: [1, 2]})[0]["expected"] is None


def test_theorems_1_to_4_as_printed():
    po, y, _ = population((2, 2), [5], 3)
    w, m, n, ra, rb = 5, 3, 15, 3 / 2, 2 / 1
    draws = assignments([2, 3], [1, 2], [[0, 1], [2, 3]]).reshape(-1, n)
    z = np.hstack([(draws == q) / size for q, size in enumerate([2, 4, 3, 6])])
    c_btw = np.kron([[ra, -1], [-1, 1 / ra]], np.ones((2, 2))) / (n * (w - 1))
    c_in = np.kron(np.diag([1 + ra, 1 + 1 / ra]), [[rb, -1], [-1, 1 / rb]]) / (n * (n - w))
    p_btw, p_in = np.kron(np.eye(w) - 1 / w, np.full((m, m), 1 / m)), np.kron(np.eye(w), np.eye(m) - 1 / m)
    assert_allclose(z.mean(0), 1 / n)
    assert_allclose(np.cov(z.T, bias=True), np.kron(c_btw, p_btw) + np.kron(c_in, p_in), atol=1e-14)

    y, g = y.reshape(n, 4), WEIGHTS[2, 2]
    s_btw, s_in = y.T @ p_btw @ y / (w - 1), y.T @ p_in @ y / (n - w)
    assert_allclose([po.s_total, po.s_between, po.s_within], [np.cov(y.T), s_btw, s_in])
    for key, s in (("s_total", np.cov(y.T)), ("s_between", s_btw), ("s_within", s_in)):
        assert_allclose([row[key] for row in po.effects()], np.diag(g @ s @ g.T))
    found = po.sampling("split-plot", on_whole_plots="A", arms=[2, 3], subplots=[1, 2])
    assert_allclose(found.covariance, g @ ((w - 1) * c_btw * s_btw + (n - w) * c_in * s_in) @ g.T)
    assert_allclose(found.bias, g @ s_btw @ g.T / n)
    c = (np.diag(n / np.array([2, 4, 3, 6])) - 1) / (n * (n - 1))
    assert_allclose(po.sampling("complete", arms=[2, 4, 3, 6]).covariance, (n - 1) * g @ (c * np.cov(y.T)) @ g.T)


@pytest.mark.parametrize(("upper", "arms", "subplots"), [("A", [1, 2], [2, 1, 1]), ("B", [1, 2, 1], [1, 2])])
def test_exact_residual_covariance(upper, arms, subplots):
    po, y, order = population((2, 3), [sum(arms)], sum(subplots))
    y, grid = y.reshape(-1, 6), np.arange(6).reshape(2, 3)
    draws = assignments(arms, subplots, grid if upper == "A" else grid.T).reshape(-1, len(y))
    residuals = (y - y.mean(0))[np.arange(len(y)), draws][:, order]
    found = po.residual_covariance(upper, arms=arms, subplots=subplots, exact=True)
    assert_allclose(found, np.cov(residuals.T, bias=True), atol=1e-11, rtol=0)


def splits(total, count, least):
    every = (np.diff([0, *cuts, total]).tolist() for cuts in combinations(range(1, total), count - 1))
    return [sizes for sizes in every if min(sizes) >= least]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("design", "shape", "plots", "size", "terms"),
    [
        ("complete", (2, 2), [13], 1, None),
        ("complete", (3,), [17], 1, None),
        ("blocks", (3,), [9, 5], 1, None),
        ("clusters", (2,), [23], 2, None),
        ("split-plot", (2, 3), [9], 7, None),
        ("split-plot", (2, 2), [11], 8, ["A"]),
        ("blocked-split-plot", (2, 2), [7, 3], 7, ["B", "A:B"]),
    ],
)
def test_best_arms_by_brute_force(design, shape, plots, size, terms, seed):
    po, _, _ = population(shape, plots, size, seed)
    upper = "A" if "split" in design else None
    count = shape[0] if upper else np.prod(shape)

    def variance(arms, subplots):
        table = po.sampling(design, arms=arms, subplots=subplots, on_whole_plots=upper)
        return sum(row["variance"] for row in table if terms is None or row["term"] in terms)

    least = min(
        variance(dict(enumerate(arms)) if len(plots) > 1 else arms[0], subplots)
        for arms in product(*(splits(total, count, 2 if total >= 2 * count else 1) for total in plots))
        for subplots in (splits(size, shape[1], 1) if upper else [None])
    )
    best = po.best_arms(design, on_whole_plots=upper, terms=terms)
    assert best.variance == approx(least, rel=1e-12)
    assert variance(best.arms, best.subplots) == approx(least, rel=1e-12)


def test_a_search_too_large_to_finish_says_so(monkeypatch):
    po, _, _ = population((2, 3), [10], 12)
    exact = po.best_arms("split-plot", on_whole_plots="A")
    monkeypatch.setattr(allocation, "MOST_TRIED", 10)
    found = po.best_arms("split-plot", on_whole_plots="A")
    assert (found.arms, found.subplots) == (exact.arms, exact.subplots)
    assert found.equal_variance == approx(np.trace(po.sampling("split-plot", on_whole_plots="A").covariance))
    assert "too many ways" in str(found)
    assert "too many ways" not in str(exact)
