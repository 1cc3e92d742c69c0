"""The largest |Z| under any correlation, from a fixed set of points.

Given Z_j = m, the rest are r_ij m + W_i with W independent of m, so Z_j is the largest in size
exactly when m exceeds the *threshold* M_j = max_i max(W_i / (1 - r_ij), -W_i / (1 + r_ij)). Hence

    P(max |Z| > z) = sum_j E[2 Phi(-max(z, M_j))].

One sample of thresholds serves every z, and the relative error shrinks as z grows. Where the
probability is large, the plain sample of max |Z| is the better estimate and takes over. Both scale
with the length of the underlying normal vector, so only its direction is sampled.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from splitplot.arrays import Floats, Ints
from splitplot.inference.distributions.one_factor import one_factor_inflation, one_factor_matrix

Singles = NDArray[np.float32]

# Up to this many comparisons: a prime number of points, and a primitive root of it.
_RULES = ((4, 12289, 11), (8, 18433, 5), (16, 40961, 3), (100, 249857, 3), (np.inf, 163841, 3))
_LATTICE_DIMENSIONS = 32
_SEED = 1955
# Samples are binned by their logs.
_LOG_LOW, _BIN, _BINS = -11.0, 1 / 512, 8192


def lattice_inflation(z: Floats, correlation: Floats, loadings: Floats) -> Floats:
    """P(max |Z_j| > z) / P(|Z_1| > z). `loadings` give a one-factor approximation to the correlation."""
    nearby = one_factor_matrix(loadings)
    # On the same points a close neighbour suffers nearly the same error, and its error is known.
    corrected = np.abs(correlation - nearby).max() < 0.1 and np.abs(loadings).max() < 0.99
    axes = _principal_axes(correlation)
    samples = [_Sample(matrix, axes) for matrix in ([correlation, nearby] if corrected else [correlation])]
    for directions in _directions(len(correlation)):
        for sample in samples:
            sample.add(directions)
    inflation = samples[0].inflation(z)
    if corrected:
        inflation *= one_factor_inflation(z, loadings) / samples[1].inflation(z)
    return inflation


class _Sample:
    """Histograms of the thresholds and of max |Z|, for normal vectors of length 1."""

    def __init__(self, correlation: Floats, axes: Floats) -> None:
        values, vectors = np.linalg.eigh(correlation)
        root = (vectors * np.sqrt(np.where(values > 1e-12, values, 0))) @ vectors.T
        self._root = (root @ axes).astype(np.float32)
        self._size = len(correlation)
        links = correlation - np.eye(self._size)
        self._correlation = correlation.astype(np.float32)[:, :, None]
        self._above = (1 / (1 - links)).astype(np.float32)[:, :, None]
        self._below = (-1 / (1 + links)).astype(np.float32)[:, :, None]
        self._thresholds = np.zeros(_BINS)
        self._maxima = np.zeros(_BINS)
        self._turn = 0

    def add(self, directions: Singles) -> None:
        normals = self._root @ directions
        self._maxima += _histogram(np.abs(normals).max(axis=0))
        thresholds = []
        # In a large family the comparisons take turns, since new points tell more than old ones.
        for _ in range(_turns(self._size)):
            j = self._turn % self._size
            self._turn += 1
            rest = normals - self._correlation[j] * normals[j]
            above, below = rest * self._above[j], rest * self._below[j]
            thresholds.append(np.maximum(above.max(axis=0), below.max(axis=0)))
            thresholds.append(-np.minimum(above.min(axis=0), below.min(axis=0)))
        self._thresholds += _histogram(np.concatenate(thresholds))

    def inflation(self, z: Floats) -> Floats:
        edges = np.exp(_LOG_LOW + _BIN * np.arange(_BINS))
        thresholds, maxima = (_with_length(h, self._size) for h in (self._thresholds, self._maxima))
        beyond = _from_here_on(thresholds * special.ndtr(-edges * np.exp(_BIN / 2)))
        single = np.maximum(special.ndtr(-edges), 1e-305)
        by_threshold = self._size * (np.cumsum(thresholds) - thresholds + beyond / single)
        tail = _from_here_on(maxima)
        trust = np.clip((tail - 0.1) / 0.6, 0, 1)
        trust = trust**2 * (3 - 2 * trust)
        inflation = (1 - trust) * by_threshold + trust * tail / (2 * single)
        return np.interp(z, edges, np.clip(inflation, 1, self._size))


def _turns(size: int) -> int:
    """How many comparisons' thresholds are taken from each point."""
    return size if size <= 16 else max(300 // size, 4)


def _from_here_on(masses: Floats) -> Floats:
    return np.cumsum(masses[::-1])[::-1]


def _histogram(values: Singles) -> Ints:
    bins = (np.log(np.maximum(values, np.float32(1e-30))) - _LOG_LOW) / _BIN
    return np.bincount(np.clip(bins, 0, _BINS - 1).astype(np.intp), minlength=_BINS)


def _with_length(counts: Floats, size: int) -> Floats:
    """The binned distribution of the values once each is multiplied by an independent chi variable."""
    zero = _BINS // 2
    log_length = _BIN * (np.arange(_BINS) - zero)
    log_density = size * log_length - np.exp(2 * log_length) / 2
    density = np.exp(log_density - log_density.max())
    spectrum = np.fft.rfft(counts / counts.sum(), 2 * _BINS) * np.fft.rfft(density / density.sum(), 2 * _BINS)
    masses = np.maximum(np.fft.irfft(spectrum), 0)
    return np.diff(np.cumsum(masses)[zero : zero + _BINS], prepend=0)


def _principal_axes(correlation: Floats) -> Floats:
    """Eigenvectors, largest first, because the lattice is most even in its first coordinates.

    The slight slope and the choice of signs keep rounding from deciding between equal eigenvalues.
    """
    slope = np.sqrt(np.linspace(1, 2, len(correlation)))
    vectors = np.linalg.eigh(correlation + 1e-3 * np.diag(slope))[1][:, ::-1]
    return vectors * np.where(slope @ vectors < 0, -1, 1)


def _directions(size: int) -> Iterator[Singles]:
    """Unit vectors as columns, a batch at a time: a shifted lattice, padded with seeded normals."""
    points, root = next((points, root) for most, points, root in _RULES if size <= most)
    generator = _generator(points, root, min(size, _LATTICE_DIMENSIONS))[:, None]
    random = np.random.default_rng(_SEED)
    shift = random.uniform(0.1, 0.9, generator.shape) + random.integers(points, size=generator.shape)
    # Whole rounds of batches, so that every comparison takes equally many turns.
    batches = max(points * size // 2**16, 1)
    if _turns(size) < size:
        batches = max(batches // size, 1) * size
    for index in np.array_split(random.permutation(points), batches):
        normals = np.empty((size, len(index)), dtype=np.float32)
        normals[: len(generator)] = special.ndtri((generator * index + shift) / points % 1)
        random.standard_normal(dtype=np.float32, out=normals[len(generator) :])
        yield normals / np.linalg.norm(normals, axis=0)


@lru_cache(maxsize=32)
def _generator(points: int, root: int, dimensions: int) -> Ints:
    """A rank-1 lattice's generating vector, by Nuyens and Cools's fast component-by-component search."""
    half = (points - 1) // 2
    powers = np.ones(1, dtype=np.intp)
    while len(powers) < half:
        powers = np.concatenate([powers, powers * pow(root, len(powers), points) % points])
    powers = powers[:half]
    kernel = 2 * np.pi**2 * ((powers / points - 0.5) ** 2 - 1 / 12)
    spectrum = np.fft.rfft(kernel)
    product = np.ones(half)
    chosen = [0]
    for dimension in range(1, dimensions):
        product *= 1 + 0.3 / dimension * np.roll(kernel, -chosen[-1])
        error = np.fft.irfft(spectrum * np.fft.rfft(product).conj(), half)
        # The first of any tied candidates, so that rounding does not choose.
        chosen.append(int(np.argmax(error <= error.min() + 1e-9)))
    return powers[chosen]
