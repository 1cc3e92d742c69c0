"""The settings that were tried, and all that lies between them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.design.formula.arithmetic import Calculation, solved, worked_out
from splitplot.design.ties import Ties

_MOST_FOR_A_HULL = 5  # dimensions; with more, each number is only kept within its range
_MOST_CORNERS = 3_000
_MOST_CUT = 300  # corners, whose pairs give a section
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
        operation = self.calculation.operation if self.calculation else None
        return operation is not None and operation.name.startswith("log") and isinstance(operation.operands[0], str)

    def forward(self, values: Floats) -> Floats:
        return values if self.calculation is None else self.sign * worked_out(self.calculation, lambda _: values)

    def back(self, values: Floats) -> Floats:
        """NaN where no setting gives the value. An open limit stays open."""
        if self.calculation is None:
            return values
        distinct, which = np.unique(values, return_inverse=True)
        originals = np.array([solved(self.calculation, self.sign * each) for each in distinct])
        originals[~np.isclose(self.forward(originals), distinct)] = np.nan
        return np.where(np.isinf(values), values, originals[which.reshape(values.shape)])


@dataclass(frozen=True, eq=False)
class TriedRegion:
    """Their convex hull, within the space that they span. Coded settings run from −1 to 1 along each number's ruler.

    Numbers that are tied have plain rulers, on which their relations stay linear.
    """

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

    def decoded(self, coded: Floats) -> Floats:
        """In the numbers' own units, with the ends exact."""
        start, half = self._start_and_half
        ruled = start + (coded + 1) * half
        settings = np.stack([ruler.back(ruled[..., at]) for at, ruler in enumerate(self.rulers)], axis=-1)
        return np.where(coded == 1, self.high, np.where(coded == -1, self.low, settings))

    def along(self, numbers: list[int]) -> "TriedRegion":
        return TriedRegion(self.tried[:, numbers], [self.rulers[at] for at in numbers])

    @cached_property
    def ties(self) -> Ties:
        return Ties.of(self.tried)

    def directions(self, held: Bools | None = None) -> Floats:
        """Orthonormal columns: the ways to move that keep the ties, and leave the `held` numbers still."""
        identity = np.eye(len(self.rulers))
        fixed = np.vstack([self.ties.normals, identity[:0] if held is None else identity[held]])
        sizes, axes = np.linalg.eigh(fixed.T @ fixed)
        return np.asarray(axes[:, sizes < 1e-10] * (True if held is None else ~held[:, None]))

    @cached_property
    def dimension(self) -> int:
        return len(self.rulers) - len(self.ties.normals)

    def restored(self, coded: Floats, held: Bools | None = None) -> Floats:
        """With the tied numbers that are not `held` moved to keep their relations."""
        ties = self.ties
        moved = (ties.restored(ties.low + (coded + 1) * ties.half, held) - ties.low) / ties.half - 1
        return np.where(ties.is_tied & (True if held is None else ~held), moved, coded)

    def line(self, through: Floats, number: int, values: Floats) -> Floats:
        """Coded settings at these values of one number. Those tied to it follow, and the others stay."""
        is_set = np.arange(len(through)) == number
        return self.restored(np.where(is_set, values[:, None], through), is_set)

    def section(self, held: Mapping[int, float]) -> Floats:
        """Settings whose hull is the part of the region where some numbers have these values. There may be none."""
        points = self.corners
        for at, value in held.items():
            points = _outermost(points, _MOST_CUT)
            gaps = points[:, at] - self.coded(np.where(np.arange(len(self.low)) == at, value, self.low))[at]
            below, above = np.nonzero(np.outer(gaps < -EDGE, gaps > EDGE))
            shares = (gaps[above] / (gaps[above] - gaps[below]))[:, None]
            points = np.vstack([points[np.abs(gaps) <= EDGE], points[above] + shares * (points[below] - points[above])])
        return self.decoded(points.round(10))

    @cached_property
    def corners(self) -> Floats:
        return self.restored(_outermost(self.coded(self.tried), _MOST_CORNERS))

    @cached_property
    def centre(self) -> Floats:
        return np.asarray(self.corners.mean(axis=0))

    @cached_property
    def faces(self) -> Floats:
        """Rows (a, b) with a′x + b ≤ 0 inside: the ends of each range, and the hull's slanting faces."""
        count = self.tried.shape[1]
        ends = np.column_stack([np.vstack([np.eye(count), -np.eye(count)]), np.full(2 * count, -1.0)])
        if not 1 < self.dimension <= _MOST_FOR_A_HULL:
            return ends
        from scipy.spatial import ConvexHull, QhullError

        axes = self.directions()
        try:
            hull = ConvexHull(self.corners @ axes)
        except QhullError:  # flat on the rulers' scales alone, as a dose and its square are on logarithms
            return ends
        is_at_end = np.abs(self.corners @ ends[:, :-1].T - 1) < EDGE
        slanting = hull.equations[~is_at_end[hull.simplices].all(axis=1).any(axis=1)]
        slanting = np.column_stack([slanting[:, :-1] @ axes.T, slanting[:, -1]])
        return np.vstack([ends, np.unique(slanting.round(10), axis=0)])

    def room(self, coded: Floats) -> Floats:
        """[setting, face]: how far inside each face."""
        return -(coded @ self.faces[:, :-1].T + self.faces[:, -1])

    def holds(self, coded: Floats) -> Bools:
        ties = self.ties
        return np.asarray((self.room(coded) > -EDGE).all(axis=-1) & ties.are_kept(ties.low + (coded + 1) * ties.half))

    @cached_property
    def spread(self) -> Floats:
        """Coded settings all over it, the same on every run."""
        count = self.tried.shape[1]
        if self.dimension == 1:  # in order along the line
            return self.line(self.centre, 0, np.linspace(-1, 1, 401))
        random = np.random.default_rng(0)
        first, second = self.corners[random.integers(len(self.corners), size=(2, 1_000))]
        between = first + random.random((1_000, 1)) * (second - first)
        box = self.restored(random.uniform(-1, 1, (1_000, count)))
        return np.vstack([self.corners[:500], self.centre, between, box[self.holds(box)]])


def _outermost(coded: Floats, most: int) -> Floats:
    distinct = np.unique(coded, axis=0)
    return distinct[np.argsort(-np.square(distinct).sum(axis=1), kind="stable")[:most]]
