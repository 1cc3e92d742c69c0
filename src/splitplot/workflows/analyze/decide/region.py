"""The settings that were tried, and all that lies between them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.design.formula.arithmetic import Calculation, worked_out
from splitplot.design.formula.inverse import solved

_MOST_FOR_A_HULL = 5  # numbers; with more, each is only kept within its range
_MOST_CORNERS = 3_000
EDGE = 1e-6  # of a number's half-range


@dataclass(frozen=True)
class Ruler:
    """The scale on which a number is searched: its own, or a calculation such as log(dose) made to rise with it."""

    calculation: Calculation | None = None
    sign: float = 1.0

    @classmethod
    def of(cls, tried: Floats, calculations: Iterable[str]) -> "Ruler":
        """That on which the settings lie most evenly, since doses of 0.01 to 1000 defeat steps of one size."""
        values = np.unique(tried)
        best, widest = cls(), 0.9 * np.diff(values).max(initial=0) / (np.ptp(values) or 1)
        for name in (name for name in calculations if isinstance(name, Calculation) and len(values) > 1):
            steps = np.diff(worked_out(name, lambda _: values))
            ruler = cls(name, float(np.sign(steps[0])))
            if (steps * ruler.sign > 0).all() and (gap := np.abs(steps).max() / abs(steps.sum())) < widest:
                ends = values[[0, -1]]
                if np.allclose(ruler.back(ruler.forward(ends)), ends, atol=1e-12 * np.ptp(ends)):
                    best, widest = ruler, gap
        return best

    @property
    def is_log(self) -> bool:
        own = self.calculation
        return own is not None and own.operation.name.startswith("log") and isinstance(own.operation.operands[0], str)

    def forward(self, values: Floats) -> Floats:
        return values if self.calculation is None else self.sign * worked_out(self.calculation, lambda _: values)

    def back(self, values: Floats) -> Floats:
        """NaN where no setting gives the value. An open limit stays open."""
        if self.calculation is None:
            return values
        distinct, which = np.unique(values, return_inverse=True)
        found = np.array([solved(self.calculation, self.sign * each) for each in distinct])[which.reshape(values.shape)]
        return np.where(np.isinf(values), values, np.where(np.isclose(self.forward(found), values), found, np.nan))


@dataclass(frozen=True, eq=False)
class TriedRegion:
    """Coded settings run from −1 to 1 along each number's ruler."""

    tried: Floats  # (row, number)
    rulers: Sequence[Ruler]

    @cached_property
    def low(self) -> Floats:
        return np.asarray(self.tried.min(axis=0))

    @cached_property
    def high(self) -> Floats:
        return np.asarray(self.tried.max(axis=0))

    def _ruled(self, settings: Floats) -> Floats:
        return np.stack([ruler.forward(settings[..., at]) for at, ruler in enumerate(self.rulers)], axis=-1)

    @cached_property
    def _start_and_half(self) -> tuple[Floats, Floats]:
        low, high = self._ruled(np.array([self.low, self.high]))
        return low, np.where(high > low, high - low, 2.0) / 2

    def coded(self, settings: Floats) -> Floats:
        start, half = self._start_and_half
        return (self._ruled(settings) - start) / half - 1

    def own(self, coded: Floats) -> Floats:
        """In the numbers' own units, with the ends exact."""
        start, half = self._start_and_half
        ruled = start + (coded + 1) * half
        found = np.stack([ruler.back(ruled[..., at]) for at, ruler in enumerate(self.rulers)], axis=-1)
        return np.where(coded == 1, self.high, np.where(coded == -1, self.low, found))

    def along(self, numbers: list[int]) -> "TriedRegion":
        return TriedRegion(self.tried[:, numbers], [self.rulers[at] for at in numbers])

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
