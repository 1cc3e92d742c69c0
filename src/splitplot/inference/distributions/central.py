"""Tail areas and quantiles of the t, F and chi-square distributions.

Arguments broadcast, df may be any positive number or infinity, and NaN in gives NaN out.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from splitplot.arrays import Bools, Floats

# Beyond this, a chi-square over its df is 1 as far as double precision can tell.
_INFINITE_DF = 1e25
# With both df beyond this, log F is normal, and SciPy's incomplete beta function gives out.
_NORMAL_DF = 1e14
# Below this log(x), the incomplete beta function is its leading term, and x is about to underflow.
_LOG_TINY = -600.0


def as_floats(*values: ArrayLike) -> tuple[Floats, ...]:
    """The arguments as float arrays of one shape."""
    return tuple(np.broadcast_arrays(*(np.asarray(value, dtype=np.float64) for value in values)))


@np.errstate(all="ignore")
def t_p(t: ArrayLike, df: ArrayLike) -> Floats:
    """P(|T| > |t|)."""
    t, one, df = as_floats(t, 1, df)
    return _f_tail(2 * np.log(np.abs(t)), one, df)


@np.errstate(all="ignore")
def t_critical(level: ArrayLike, df: ArrayLike) -> Floats:
    """The c with P(|T| <= c) = level; infinite if it is too large for a float."""
    level, one, df = as_floats(level, 1, df)
    return np.asarray(np.exp(_log_f_quantile(level, one, df) / 2))


@np.errstate(all="ignore")
def log_t_critical(level: float, df: float) -> float:
    """Its logarithm, which is finite at any df."""
    return float(_log_f_quantile(*as_floats(level, 1, df))) / 2


@np.errstate(all="ignore")
def f_p(f: ArrayLike, df: ArrayLike, den_df: ArrayLike) -> Floats:
    """P(F > f)."""
    f, df, den_df = as_floats(f, df, den_df)
    return _f_tail(np.log(np.maximum(f, 0)), df, den_df)


def single_f_p(f: float, df: float, den_df: float) -> float:
    """`f_p` for one test, without the cost of arrays where SciPy's own routine is accurate."""
    ordinary = 0 <= f < 1e100 and df <= 1e4 and 0 < den_df <= 1e6
    return float(special.fdtrc(df, den_df, f) if ordinary else f_p(f, df, den_df))


@np.errstate(all="ignore")
def f_quantile(p: ArrayLike, df: ArrayLike, den_df: ArrayLike) -> Floats:
    """The f with P(F <= f) = p."""
    return np.asarray(np.exp(_log_f_quantile(*as_floats(p, df, den_df))))


def chi_square_p(x: ArrayLike, df: ArrayLike) -> Floats:
    """P(chi-square > x)."""
    x, df = as_floats(x, df)
    return np.where(df > 0, special.gammaincc(df / 2, np.maximum(x, 0) / 2), np.nan)


def chi_square_quantile(p: ArrayLike, df: ArrayLike) -> Floats:
    """The x with P(chi-square <= x) = p."""
    p, df = as_floats(p, df)
    x = np.where(np.isinf(df) & (p > 0) & (p <= 1), np.inf, 2 * special.gammaincinv(df / 2, p))
    return np.where(df > 0, x, np.nan)


def _cases(valid: Bools, df: Floats, den_df: Floats) -> list[Bools]:
    """Masks for: both df finite, only the numerator's, only the denominator's, both huge."""
    valid = valid & (df > 0) & (den_df > 0)
    top, bottom = df < _INFINITE_DF, den_df < _INFINITE_DF
    huge = valid & (np.minimum(df, den_df) > _NORMAL_DF)
    valid = valid & ~huge
    return [valid & top & bottom, valid & ~bottom, valid & ~top, huge]


def _log_f_sd(a: Floats, b: Floats) -> Floats:
    return np.sqrt(1 / a + 1 / b + 1e-300)


def _f_tail(log_f: Floats, df: Floats, den_df: Floats) -> Floats:
    """P(F > f), from log(f) because below 2 df a t whose square overflows still has a tail."""
    log_f = np.asarray(log_f)
    a, b = df / 2, den_df / 2
    both, top, bottom, huge = _cases(~np.isnan(log_f), df, den_df)
    p = np.full(log_f.shape, np.nan)
    p[both] = _beta_tail(log_f[both] + np.log(a[both]) - np.log(b[both]), a[both], b[both])
    p[top] = special.gammaincc(a[top], a[top] * np.exp(log_f[top]))
    p[bottom] = special.gammainc(b[bottom], b[bottom] * np.exp(-log_f[bottom]))
    p[huge] = special.ndtr(-log_f[huge] / _log_f_sd(a[huge], b[huge]))
    return p


def _beta_tail(logit: Floats, a: Floats, b: Floats) -> Floats:
    """P(X > x) for X ~ Beta(a, b), through whichever of x and 1 - x is small and so is held exactly."""
    upper = logit > 0
    small = special.expit(-np.abs(logit))
    p = np.empty(logit.shape)
    p[upper] = special.betainc(b[upper], a[upper], small[upper])
    p[~upper] = 1 - special.betainc(a[~upper], b[~upper], small[~upper])
    # The complement's own routine is ten times slower, so it is kept for where subtraction loses digits.
    lost = ~upper & (p < 0.01)
    p[lost] = special.betaincc(a[lost], b[lost], small[lost])
    far = np.abs(logit) > -_LOG_TINY
    shape = np.where(upper, b, a)[far]
    log_area = -shape * np.abs(logit[far]) - np.log(shape) - special.betaln(a[far], b[far])
    p[far] = np.where(upper[far], np.exp(log_area), -np.expm1(log_area))
    return p


def _log_f_quantile(p: Floats, df: Floats, den_df: Floats) -> Floats:
    a, b = df / 2, den_df / 2
    both, top, bottom, huge = _cases((p >= 0) & (p <= 1), df, den_df)
    log_f = np.full(p.shape, np.nan)
    log_f[both] = _beta_logit(p[both], a[both], b[both]) - np.log(a[both]) + np.log(b[both])
    log_f[top] = np.log(special.gammaincinv(a[top], p[top]) / a[top])
    log_f[bottom] = -np.log(special.gammainccinv(b[bottom], p[bottom]) / b[bottom])
    log_f[huge] = special.ndtri(p[huge]) * _log_f_sd(a[huge], b[huge])
    return log_f


def _beta_logit(p: Floats, a: Floats, b: Floats) -> Floats:
    """The logit of the p quantile of Beta(a, b)."""
    # SciPy 1.17's inverse fails at a shape of exactly 1,000 beside a huge one, and is right on either side.
    a, b = (np.where(shape == 1_000, np.nextafter(shape, np.inf), shape) for shape in (a, b))
    upper = p > special.betainc(a, b, 0.5)
    small = np.empty(p.shape)
    small[upper] = special.betainccinv(b[upper], a[upper], p[upper])
    small[~upper] = special.betaincinv(a[~upper], b[~upper], p[~upper])
    shape = np.where(upper, b, a)
    leading = (np.where(upper, np.log1p(-p), np.log(p)) + np.log(shape) + special.betaln(a, b)) / shape
    return np.where(upper, -1, 1) * np.where(leading < _LOG_TINY, leading, special.logit(small))
