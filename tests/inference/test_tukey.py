import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from splitplot.inference.distributions.tukey import tukey

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "distributions.json").read_text())
DF = st.floats(0.05, 50) | st.floats(50, 1e18) | st.just(np.inf)
MEANS = st.sampled_from([2, 3, 7, 40, 500])


@pytest.mark.parametrize("case", REFERENCE["tukey"], ids=lambda case: str(case["means"]))
def test_p_matches_adaptive_quadrature(case):
    p = tukey(case["means"]).p(REFERENCE["t"], np.array(REFERENCE["df"], dtype=float))
    assert_allclose(p, case["p"], rtol=1e-8 if case["means"] <= 500 else 1e-6)


@pytest.mark.parametrize(("t", "means", "df"), [(3, 5, 7), (1, 3, 2.5), (4, 30, 100)])
def test_p_matches_scipy_in_the_body(t, means, df):
    assert_allclose(tukey(means).p(t, df), stats.studentized_range.sf(t * np.sqrt(2), means, df), rtol=1e-8)


@pytest.mark.parametrize(
    ("level", "means", "df", "q"), [(0.95, 3, 1, 26.98), (0.95, 5, 10, 4.65), (0.99, 10, 20, 6.09)]
)
def test_critical_matches_printed_tables(level, means, df, q):
    assert np.sqrt(2) * tukey(means).critical(level, df) == pytest.approx(q, abs=0.005)


def test_two_means_are_a_t_test():
    df = np.array([0.4, 3, 80, np.inf])
    assert_allclose(tukey(2).p(-7, df), 2 * stats.t.sf(7, df), rtol=1e-11)
    assert_allclose(tukey(2).critical(0.9, df), stats.t.ppf(0.95, df), rtol=1e-9)


def test_edge_values_and_shapes():
    p = tukey(4).p([0, np.inf, np.nan, 2, 2], [5, 5, 5, np.nan, 0])
    assert_allclose(p, [1, 0, np.nan, np.nan, np.nan])
    assert_allclose(tukey(4).critical(0.95, [1e-4, np.nan, 0]), [np.inf, np.nan, np.nan])
    assert np.isnan(tukey(4).critical(np.nan, 5))
    assert tukey(4).p(1, 5).shape == tukey(4).critical(0.9, 5).shape == ()
    assert tukey(4).p([[1], [2]], [3, 4, 5]).shape == tukey(4).critical(0.9, np.ones((2, 3))).shape == (2, 3)
    assert tukey(4).p([], 5).shape == tukey(4).critical(0.9, []).shape == (0,)


def test_critical_values_at_many_df_agree_with_p():
    df = np.append(np.geomspace(0.02, 1e17, 3000), np.inf)
    assert_allclose(tukey(500).p(tukey(500).critical(0.95, df), df), 0.05, rtol=1e-8)


@given(st.floats(0.01, 1 - 1e-9), MEANS, DF)
def test_critical_inverts_p(level, means, df):
    assert_allclose(tukey(means).p(tukey(means).critical(level, df), df), 1 - level, rtol=1e-9)


@given(st.floats(0.01, 30), MEANS, DF)
def test_p_falls_with_t_and_lies_between_unadjusted_and_bonferroni(t, means, df):
    p, further = tukey(means).p([t, 1.01 * t], df)
    single = 2 * stats.t.sf(t, df)
    assert further <= p * (1 + 1e-8)
    assert single * (1 - 1e-9) <= p <= min(1, single * means * (means - 1) / 2 * (1 + 1e-9))
