"""Arithmetic tables, from which lattices and finite geometries are built."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from splitplot.arrays import Ints


@dataclass(frozen=True, eq=False)
class FiniteField:
    plus: Ints
    times: Ints

    def dot(self, left: Ints, right: Ints) -> Ints:
        """[i, j]: the inner product of row i of one and row j of the other."""
        total = np.zeros((len(left), len(right)), dtype=np.intp)
        for first, second in zip(left.T, right.T, strict=True):
            total = self.plus[total, self.times[first[:, None], second]]
        return total


def prime_powers(number: int) -> list[tuple[int, int]]:
    """Each prime factor, with its exponent."""
    factors = []
    for prime in range(2, number + 1):
        exponent = 0
        while number % prime == 0:
            number, exponent = number // prime, exponent + 1
        if exponent:
            factors.append((prime, exponent))
    return factors


def is_prime_power(number: int) -> bool:
    return len(prime_powers(number)) == 1


def vectors(order: int, length: int) -> Ints:
    """Row i is the digits of i, the highest first."""
    return np.indices([order] * length).reshape(length, -1).T


def directions(order: int, length: int) -> Ints:
    """The points of a projective space: the vectors that lead with a 1. The axes come first."""
    every = vectors(order, length)
    leading = every[every[np.arange(len(every)), (every > 0).argmax(axis=1)] == 1]
    return leading[np.argsort((leading > 0).sum(axis=1), kind="stable")]


@cache
def field(order: int) -> FiniteField:
    """An element is a polynomial, by its digits. The modulus is the first that leaves no divisor of zero."""
    ((prime, degree),) = prime_powers(order)
    digits, places = vectors(prime, degree)[:, ::-1], prime ** np.arange(degree)
    plus = (digits[:, None] + digits) % prime @ places
    for modulus in product(range(prime), repeat=degree):
        shift = np.eye(degree, k=1, dtype=np.intp)
        shift[-1] = modulus
        powers = np.array([digits @ np.linalg.matrix_power(shift, power) for power in range(degree)])
        times = np.einsum("ap,pbd->abd", digits, powers) % prime @ places
        if times[1:, 1:].all():
            break
    return FiniteField(plus, times)
