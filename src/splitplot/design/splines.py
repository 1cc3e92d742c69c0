"""The bends of `smooth(x)`: a cubic P-spline (Eilers and Marx, 1996), less the straight line that the treatments hold.

With a second-order penalty, the coefficients of the bends are independent effects with one variance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.design.partitions import Partition
from splitplot.errors import SplitplotError

FEWEST_VALUES = 4
_FEWEST_B_SPLINES, _MOST_B_SPLINES = 20, 40
# The four B-splines that reach an interval, as multiples of 1, t, t² and t³.
_CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def b_splines(shares: Floats, count: int) -> Floats:
    """(place, B-spline), with equally spaced knots from the share 0 to 1. Beyond those they go on straight."""
    places = np.nan_to_num(shares) * (count - 3)
    first = np.floor(places).clip(0, count - 4).astype(np.intp)
    t = (places - first).clip(0, 1)
    beyond = places - first - t
    powers = np.column_stack([np.ones(len(t)), t + beyond, t**2 + 2 * t * beyond, t**3 + 3 * t**2 * beyond])
    values = np.zeros((len(t), count))
    np.put_along_axis(values, first[:, None] + np.arange(4), powers @ _CUBICS, axis=1)
    return np.where(np.isnan(shares)[:, None], np.nan, values)


@dataclass(frozen=True, eq=False)
class Bends:
    """Functions of one number, the gentlest first. Over the data they are orthogonal to each other and to any line."""

    values: Floats  # of the number, in each row
    low: float
    span: float
    coefficients: Floats  # (B-spline, bend)
    rank: int  # of those that the data's values can tell apart

    @classmethod
    def of(cls, name: str, values: Floats) -> Self:
        distinct, counts = np.unique(values, return_counts=True)
        if len(distinct) < FEWEST_VALUES:
            raise SplitplotError(
                f"A smooth curve needs {FEWEST_VALUES} distinct values of {name} or more, and the rows used have "
                f"{len(distinct)}. Fit a straight line with num({name}), or compare the values as a factor's levels."
            )
        count = int(np.clip(len(distinct) // 4, _FEWEST_B_SPLINES, _MOST_B_SPLINES))
        low, span = float(distinct[0]), float(np.ptp(distinct))
        basis = b_splines((distinct - low) / span, count) * np.sqrt(counts / len(values))[:, None]
        lines, bends = np.vander(np.arange(count), 2), np.linalg.pinv(np.diff(np.eye(count), 2, axis=0))
        bends -= lines @ np.linalg.lstsq(basis @ lines, basis @ bends)[0]
        squares, axes = np.linalg.eigh((basis @ bends).T @ (basis @ bends))
        rank = int((squares > 1e-10 * squares[-1]).sum())
        return cls(values, low, span, bends @ axes[:, ::-1] / np.sqrt(squares.sum()), rank)

    @property
    def count(self) -> int:
        return int(self.coefficients.shape[1])

    def at(self, values: Floats) -> Floats:
        """(value, bend). Their squares add up to 1, on average over the data."""
        return b_splines((values - self.low) / self.span, len(self.coefficients)) @ self.coefficients

    @cached_property
    def of_rows(self) -> Floats:
        return self.at(self.values)


@dataclass(frozen=True, eq=False)
class Spline:
    """One term's curves: each combination of its factors has its own multiple of every bend."""

    term: Term
    bends: Bends
    factors: tuple[str, ...]
    levels: Ints  # (curve, factor)
    curves: Ints  # each row's; -1 for a control that has no such number
    effects: slice  # among all of a model's coefficients

    @classmethod
    def of(cls, term: Term, bends: Bends, factors: Mapping[str, Partition], levels: Ints, after: int) -> Self:
        curves = np.full(len(bends.values), -1)
        for at, cell in enumerate(levels.tolist()):
            is_in = [groups.codes == code for groups, code in zip(factors.values(), cell, strict=True)]
            curves[np.all([curves < 0, *is_in], axis=0)] = at
        return cls(term, bends, tuple(factors), levels, curves, slice(after, after + len(levels) * bends.count))

    @property
    def number(self) -> str:
        return self.term.powers[0][0]

    def of_rows(self, coefficients: Floats) -> Floats:
        """What the bends add to each row, for each column of a model's `coefficients` if it has several."""
        effects = coefficients[self.effects].reshape(len(self.levels), self.bends.count, *coefficients.shape[1:])
        total = np.zeros((len(self.curves), *coefficients.shape[1:]))
        for at, multiples in enumerate(effects):
            total[self.curves == at] = self.bends.of_rows[self.curves == at] @ multiples
        return total


def highest_smooths(terms: Sequence[Term]) -> list[Term]:
    """Those that have curves of their own: in `a*smooth(x)` each level does, and so there is no common one."""
    smooths = [term for term in terms if term.is_smooth]
    return [term for term in smooths if not any(term.members < other.members for other in smooths)]


def bend_test_name(term: Term) -> str:
    """In the table of tests, of the test that this term's trend is not straight."""
    return f"{term.name} beyond a straight line"
