import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

from splitplot.inference.distributions.dunnett import dunnett

FOLDER = Path(__file__).parents[1] / "reference"
REFERENCE = json.loads((FOLDER / "distributions.json").read_text())
MVTNORM = json.loads((FOLDER / "distributions_mvtnorm.json").read_text())
T, DF = np.array(REFERENCE["t"]), np.array(REFERENCE["df"], dtype=float)


def standardized(covariance):
    sd = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sd, sd)


def against_first(covariance):
    contrasts = np.eye(len(covariance))[1:] - np.eye(len(covariance))[0]
    return standardized(contrasts @ covariance @ contrasts.T)


def cells(wholes, subs, ratio):
    return against_first(np.eye(wholes * subs) + ratio * np.kron(np.eye(wholes), np.ones((subs, subs))))


def equal(size, correlation):
    return correlation + (1 - correlation) * np.eye(size)


def unstructured(seed, size, rank):
    root = np.random.default_rng(seed).normal(size=(size, rank))
    return standardized(root @ root.T)


def pair_p(z, correlation):
    """Two normals: the chance for one, twice, less the chance for both."""
    sd = np.sqrt(1 - correlation**2)

    def both(x):
        return stats.norm.pdf(x) * stats.norm.sf([z - correlation * x, z + correlation * x], scale=sd).sum()

    area = integrate.quad(both, z, z + 9, points=[z + 8 * sd], epsabs=0, epsrel=1e-10)[0]
    return 4 * stats.norm.sf(z) - 2 * area


def test_known_critical_value():
    assert dunnett(equal(3, 0.5)).critical(0.95, 45) == pytest.approx(2.4309, abs=5e-5)


@pytest.mark.parametrize("case", REFERENCE["control"], ids=lambda case: str(len(case["treated"])))
def test_independent_means_match_adaptive_quadrature(case):
    correlation = against_first(np.diag(1 / np.array([case["control"], *case["treated"]])))
    assert_allclose(dunnett(correlation).p(T, DF), case["p"], rtol=1e-6)


@pytest.mark.parametrize("case", REFERENCE["cells"], ids=lambda case: f"{case['wholes']}x{case['subs']}")
def test_split_plot_cells_match_nested_quadrature(case):
    correlation = cells(case["wholes"], case["subs"], case["ratio"])
    assert_allclose(dunnett(correlation).p(T, DF), case["p"], rtol=1e-3)


@pytest.mark.parametrize("case", MVTNORM, ids=lambda case: str(len(case["correlation"])))
def test_unstructured_correlations_match_mvtnorm(case):
    assert_allclose(dunnett(np.array(case["correlation"])).p(case["t"], case["df"]), case["p"], rtol=1e-3)


@pytest.mark.parametrize("case", REFERENCE["tukey"][:3], ids=lambda case: str(case["means"]))
def test_the_singular_family_of_all_pairs_is_the_studentized_range(case):
    first, second = np.triu_indices(case["means"], 1)
    contrasts = np.eye(case["means"])[first] - np.eye(case["means"])[second]
    assert_allclose(dunnett(contrasts @ contrasts.T / 2).p(T, DF), case["p"], rtol=1e-3)


@pytest.mark.parametrize("correlation", [-0.999999, -0.4, 0, 0.9, 0.9999])
def test_two_comparisons(correlation):
    z = [0.004, 0.5, 2, 7.5]
    expected = [pair_p(value, correlation) for value in z]
    assert_allclose(dunnett(equal(2, correlation)).p(z, np.inf), expected, rtol=1e-6)


def test_independent_pairs_multiply():
    pairs, z = [-0.95, 0.3, 0.99], [0.5, 2, 4, 7.5]
    expected = [-np.expm1(sum(np.log1p(-pair_p(value, r)) for r in pairs)) for value in z]
    correlation = linalg.block_diag(*(equal(2, r) for r in pairs))
    assert_allclose(dunnett(correlation).p(z, np.inf), expected, rtol=1e-3)


@pytest.mark.parametrize("correlation", [np.eye(1), np.ones((4, 4)), equal(2, -1)])
def test_one_distinct_comparison_is_a_t_test(correlation):
    assert_allclose(dunnett(correlation).p(-T, DF), 2 * stats.t.sf(T, DF), rtol=1e-10)
    assert_allclose(dunnett(correlation).critical(0.95, 7.5), stats.t.ppf(0.975, 7.5), rtol=1e-9)


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-13, 1e-10, 1e-8])
def test_a_comparison_repeated_up_to_rounding_counts_once(gap):
    case = REFERENCE["cells"][1]
    rows = [0, 1, 2, 3, 4, 4, 0]
    repeated = cells(case["wholes"], case["subs"], case["ratio"])[np.ix_(rows, rows)]
    assert_allclose(dunnett(standardized(repeated + gap * np.eye(7))).p(T, DF), case["p"], rtol=1e-3)


@pytest.mark.parametrize("correlation", [cells(3, 4, 1), cells(4, 2, 0.05), unstructured(1, 7, 5)])
def test_order_signs_and_rounding_do_not_matter(correlation):
    random = np.random.default_rng(0)
    for _ in range(3):
        order, signs = random.permutation(len(correlation)), random.choice([-1, 1], len(correlation))
        shuffled = correlation[np.ix_(order, order)] * np.outer(signs, signs)
        shuffled += 1e-15 * random.normal(size=shuffled.shape)
        assert_allclose(dunnett(shuffled).p(T, DF), dunnett(correlation).p(T, DF), rtol=1e-7)


@pytest.mark.parametrize("correlation", [equal(3, 0.5), cells(2, 3, 1)])
def test_edge_values(correlation):
    assert_allclose(dunnett(correlation).p([0, np.inf, np.nan, 2], [5, 5, 5, np.nan]), [1, 0, np.nan, np.nan])
    assert_allclose(dunnett(correlation).critical(0.95, [1e-4, np.nan]), [np.inf, np.nan])


@settings(max_examples=40)
@given(
    st.builds(unstructured, st.integers(0, 999), st.integers(1, 7), st.integers(1, 9)),
    st.floats(0.5, 1 - 1e-9),
    st.floats(0.2, 1e4) | st.just(np.inf),
)
def test_p_is_bounded_falls_with_t_and_is_inverted_by_critical(correlation, level, df):
    t = np.linspace(0.1, 12, 60)
    p, single = dunnett(correlation).p(t, df), 2 * stats.t.sf(t, df)
    assert (p >= single * (1 - 1e-9)).all()
    assert (p <= -np.expm1(len(correlation) * np.log1p(-single)) * (1 + 1e-9)).all()
    assert (np.diff(p) <= 1e-6 * p[1:]).all()
    assert_allclose(dunnett(correlation).p(dunnett(correlation).critical(level, df), df), 1 - level, rtol=1e-9)
