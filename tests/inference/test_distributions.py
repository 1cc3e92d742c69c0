import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from splitplot.inference.distributions.central import (
    chi_square_p,
    chi_square_quantile,
    f_p,
    f_quantile,
    t_critical,
    t_p,
)

DFS = [0.01, 0.6, 1, 2.5, 45, 3000]


def exact_f_p(f, df, den_df):
    with mpmath.workdps(60):
        f, df, den_df = map(mpmath.mpf, (f, df, den_df))
        return float(mpmath.betainc(den_df / 2, df / 2, 0, den_df / (den_df + df * f), regularized=True))


def exact_chi_square_p(x, df):
    return float(mpmath.gammainc(df / 2, x / 2, mpmath.inf, regularized=True))


@pytest.mark.parametrize("df", DFS)
def test_t_p(df):
    t = [0, 1e-9, 0.3, -2, 9, 30, 1e5, 1e200]
    assert_allclose(t_p(t, df), [exact_f_p(mpmath.mpf(x) ** 2, 1, df) for x in t], rtol=1e-11)


@pytest.mark.parametrize("df", [0.2, 1, 7.5, 60])
@pytest.mark.parametrize("den_df", DFS)
def test_f_p(df, den_df):
    f = [1e-20, 0.01, 1, 3.3, 20, 1e12]
    assert_allclose(f_p(f, df, den_df), [exact_f_p(x, df, den_df) for x in f], rtol=1e-11)


@pytest.mark.parametrize("df", DFS)
def test_chi_square(df):
    x = [1e-8, 0.5, df, 2 * df + 80]
    assert_allclose(chi_square_p(x, df), [exact_chi_square_p(value, df) for value in x], rtol=1e-10)
    for p in (0.1, 0.975):
        assert exact_chi_square_p(float(chi_square_quantile(p, df)), df) == pytest.approx(1 - p, rel=1e-10)


@pytest.mark.parametrize("df", [1e15, 1e20, 1e300, np.inf])
def test_huge_df_reaches_the_limit(df):
    assert_allclose(t_p(8, df), float(mpmath.erfc(8 / mpmath.sqrt(2))), rtol=1e-10)
    assert_allclose(t_critical(0.95, df), 1.959963984540054, rtol=1e-12)
    assert_allclose(f_p(30, 2, df), np.exp(-30), rtol=1e-10)
    assert_allclose(f_quantile(0.9, 2, df), np.log(10), rtol=1e-10)
    assert_allclose(f_p(4, df, 2), -np.expm1(-1 / 4), rtol=1e-10)
    assert_allclose(f_p([0.9, 1, 1.1], df, df), [1, 0.5, 0])


def test_t_critical_has_closed_forms_at_one_and_two_df():
    level = np.array([1e-10, 0.2, 0.95, 0.9999])
    assert_allclose(t_critical(level, 1), np.tan(np.pi * level / 2), rtol=1e-11)
    assert_allclose(t_critical(level, 2), level * np.sqrt(2 / (1 - level**2)), rtol=1e-11)


def test_t_critical_is_finite_for_as_long_as_a_float_can_hold_it():
    critical = float(t_critical(0.95, 0.005))
    assert exact_f_p(mpmath.mpf(critical) ** 2, 1, 0.005) == pytest.approx(0.05, rel=1e-11)
    assert t_critical(0.95, 0.001) == np.inf


def test_ends_of_the_range():
    df = np.array([[0.1], [5], [np.inf]])
    assert (t_p([0, np.inf], df) == [1, 0]).all()
    assert (f_p([-1e-17, 0, np.inf], 3, df) == [1, 1, 0]).all()
    assert (f_quantile([0, 1], 3, df) == [0, np.inf]).all()
    assert (chi_square_p([-1e-17, 0, np.inf], 3) == [1, 1, 0]).all()


@pytest.mark.parametrize(
    ("function", "arity"),
    [(t_p, 2), (t_critical, 2), (chi_square_p, 2), (chi_square_quantile, 2), (f_p, 3), (f_quantile, 3)],
)
def test_missing_values_shapes_and_impossible_df(function, arity):
    assert np.isnan(function(*np.where(np.eye(arity), np.nan, 0.5))).all()
    assert np.isnan(function(0.5, *[[0, -1]] * (arity - 1))).all()
    assert function(*[0.5] * arity).shape == ()
    assert function([], *[0.5] * (arity - 1)).shape == (0,)
    assert function([[0.1], [0.2]], *[[1, 2, 3]] * (arity - 1)).shape == (2, 3)


@given(st.floats(0.001, 0.999999), st.floats(0.1, 500), st.floats(0.1, 1e6) | st.just(np.inf))
def test_quantiles_invert_tail_areas(p, df, den_df):
    assert_allclose(f_p(f_quantile(p, df, den_df), df, den_df), 1 - p, rtol=1e-8)
    assert_allclose(t_p(t_critical(p, den_df), den_df), 1 - p, rtol=1e-8)


def test_a_quantile_where_the_inverse_of_scipy_fails():
    """With so many denominator df, F is a chi-square over its df."""
    assert_allclose(f_quantile([0.5, 0.95], 2000, 1e9), chi_square_quantile([0.5, 0.95], 2000) / 2000, rtol=1e-6)
