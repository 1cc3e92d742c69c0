"""The settings that were tried, and all that lies between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats

_MOST_FOR_A_HULL = 5  # numbers; with more, each is only kept within its range
_MOST_CORNERS = 3_000
EDGE = 1e-6  # of a number's half-range


@dataclass(frozen=True, eq=False)
class TriedRegion:
    """Coded settings run from −1 to 1 along each number."""

    tried: Floats  # (row, number)

    @cached_property
    def low(self) -> Floats:
        return np.asarray(self.tried.min(axis=0))

    @cached_property
    def high(self) -> Floats:
        return np.asarray(self.tried.max(axis=0))

    @property
    def half(self) -> Floats:
        return np.where(self.high > self.low, self.high - self.low, 2.0) / 2

    def coded(self, settings: Floats) -> Floats:
        return (settings - self.low) / self.half - 1

    def own(self, coded: Floats) -> Floats:
        """In the numbers' own units, with the ends exact."""
        return np.where(coded == 1, self.low + 2 * self.half, self.low + (coded + 1) * self.half)

    @cached_property
    def corners(self) -> Floats:
        found = np.unique(self.coded(self.tried), axis=0)
        return found[np.argsort(-np.square(found).sum(axis=1), kind="stable")[:_MOST_CORNERS]]

    @cached_property
    def faces(self) -> Floats:
        """Rows (a, b) with a′x + b ≤ 0 inside: the convex hull, or the ranges where that is flat or too large."""
        count = self.tried.shape[1]
        if 1 < count <= _MOST_FOR_A_HULL:
            from scipy.spatial import ConvexHull, QhullError

            try:
                return np.asarray(np.unique(ConvexHull(self.corners).equations.round(10), axis=0))
            except QhullError:
                pass
        return np.column_stack([np.vstack([np.eye(count), -np.eye(count)]), np.full(2 * count, -1.0)])

    def room(self, coded: Floats) -> Floats:
        """[setting, face]: how far inside each face."""
        return -(coded @ self.faces[:, :-1].T + self.faces[:, -1])

    def holds(self, coded: Floats) -> Bools:
        return np.asarray((self.room(coded) > -EDGE).all(axis=-1))

    @cached_property
    def spread(self) -> Floats:
        """Coded settings all over it, the same on every run."""
        count = self.tried.shape[1]
        if count == 1:
            return np.linspace(-1, 1, 401)[:, None]
        random = np.random.default_rng(0)
        first, second = self.corners[random.integers(len(self.corners), size=(2, 1_000))]
        between, box = first + random.random((1_000, 1)) * (second - first), random.uniform(-1, 1, (1_000, count))
        return np.vstack([self.corners[:500], self.corners.mean(axis=0), between, box[self.holds(box)]])
