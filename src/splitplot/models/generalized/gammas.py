"""The log gamma function's derivatives, and its differences, quickly and without loss for large arguments."""

import numpy as np
from scipy.special import digamma, gammaln

from splitplot.arrays import Floats

_SHIFT = 6  # after which the series below are good to 1e-11
_LARGE = 1e3
_PIECE = 2_000  # values whose working arrays stay in the cache


def polygammas(x: Floats) -> tuple[Floats, Floats]:
    """The second and third derivatives. SciPy's own are over ten times slower."""
    if x.size > _PIECE:
        pieces = [polygammas(piece) for piece in np.array_split(x.ravel(), x.size // _PIECE + 1)]
        second, third = np.concatenate(pieces, axis=1).reshape(2, *x.shape)
        return second, third
    inverse = 1 / np.add.outer(np.arange(float(_SHIFT)), x)
    square = inverse * inverse
    second, third = square.sum(axis=0), -2 * (square * inverse).sum(axis=0)
    r = 1 / (x + _SHIFT)
    s = r * r
    second += r + s / 2 + r * s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66))))
    third -= s + r * s + s * s * (1 / 2 - s * (1 / 6 - s * (1 / 6 - s * (3 / 10 - s * 5 / 6))))
    return second, third


def log_rising(x: Floats | float, y: Floats) -> Floats:
    """log Γ(x + y) − log Γ(x) − y log x, which goes to 0 as x grows."""
    plain = gammaln(x + y) - gammaln(x) - y * np.log(x)
    if np.asarray(x).max() < _LARGE:
        return np.asarray(plain)
    return np.where(x < _LARGE, plain, (x + y - 0.5) * np.log1p(y / x) - y - y / (12 * x * (x + y)))


def rising_slope(x: Floats | float, y: Floats) -> Floats:
    """ψ(x + y) − ψ(x)."""
    plain = digamma(x + y) - digamma(x)
    if np.asarray(x).max() < _LARGE:
        return np.asarray(plain)
    both = x * (x + y)
    return np.where(x < _LARGE, plain, np.log1p(y / x) + y / (2 * both) + y * (2 * x + y) / (12 * both**2))


def stirling_gap(x: float) -> tuple[float, float]:
    """x log x − x − log Γ(x), and its derivative in log x."""
    if x < _LARGE:
        return float(x * np.log(x) - x - gammaln(x)), float(x * (np.log(x) - digamma(x)))
    return float(np.log(x / (2 * np.pi)) / 2 - 1 / (12 * x)), 1 / 2 + 1 / (12 * x)
