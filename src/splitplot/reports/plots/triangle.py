"""The blends of three components as a triangle, on which any function of a surface's settings can be drawn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from splitplot.arrays import Floats
from splitplot.display.words import listing
from splitplot.postfit.decide.region import EDGE
from splitplot.postfit.decide.surface import FittedSurface, TriedNumbers
from splitplot.reports.plots.canvas import GREY, fitted, sampled

_CORNERS = np.array([[0.5, np.sqrt(0.75)], [0, 0], [1, 0]])
_RINGS = 30  # of points, from the middle of the region to its edge
_NEAR = 0.02  # of a side: a run that is so close to a slice is drawn on it


@dataclass(frozen=True, eq=False)
class Triangle:
    """The smallest that holds the blends tried, so a narrow region is drawn in pseudo-components.

    Settings are coded, as the surface's region has them. To draw a function, call `frame`, and then
    `axes.tricontourf(*triangle.placed(triangle.points), function(triangle.points))`.
    """

    surface: FittedSurface
    anchor: Floats  # the setting through which it is a slice
    three: list[int]  # among the surface's columns
    outline: Floats  # [corner, component]: the region tried, in the components' own units

    @classmethod
    def of(cls, surface: FittedSurface, anchor: Floats) -> Self | None:
        """None unless three components are free to vary there. Of more, it has those that the anchor has most of."""
        region, mixture = surface.region, surface.analysis.design.mixture
        free = [at for at, name in enumerate(surface.columns) if mixture and name in mixture.components]
        if len(free) < 3:
            return None
        blends, excess = region.along(free), region.decoded(anchor) - region.low
        scale, spans = excess[free].sum(), region.high - region.low
        order = sorted(free, key=lambda at: (-round(excess[at] / scale, 4), -spans[at], str(surface.columns[at])))
        three = sorted(order[:3])
        corners = np.tile(region.decoded(anchor), (3, 1))
        corners[:, three] = region.low[three] + excess[three].sum() * np.eye(3)
        for face in range(len(blends.faces)):
            corners = _cut(corners, blends.room(blends.coded(corners[:, free]))[:, face])
        if len(corners) < 3 or np.linalg.svd(np.diff(corners[:, three], axis=0))[1][1] < 1e-3 * scale:
            return None
        return cls(surface, anchor, three, corners[:, three])

    @property
    def names(self) -> list[str]:
        return [self.surface.columns[at] for at in self.three]

    @cached_property
    def _low(self) -> Floats:
        return np.asarray(self.outline.min(axis=0))

    @cached_property
    def _side(self) -> float:
        return float((self.outline[0] - self._low).sum())

    @cached_property
    def points(self) -> Floats:
        """Settings all over the region, which is convex, so that their triangulation covers just that."""
        blends, middle = [], self.outline.mean(axis=0)
        for start, end in zip(self.outline, np.roll(self.outline, -1, axis=0), strict=True):
            for ring in range(1, _RINGS + 1):
                count = int(np.ceil(2 * ring * np.abs(end - start).max() / self._side))
                blends.append(middle + ring / _RINGS * (np.linspace(start, end, count, endpoint=False) - middle))
        shares = np.vstack([middle, *blends])
        settings = np.tile(self.surface.region.decoded(self.anchor), (len(shares), 1))
        settings[:, self.three] = shares
        return self.surface.region.coded(settings)

    def placed(self, coded: Floats) -> Floats:
        """[x or y, setting]"""
        return self._placed(self.surface.region.decoded(coded)[:, self.three])

    def _placed(self, blends: Floats) -> Floats:
        return ((blends - self._low) / self._side @ _CORNERS).T

    @cached_property
    def _runs(self) -> tuple[Floats, Floats]:
        """[x or y, blend], at any setting of the process: those on this slice, and the others in their proportions."""
        blends = np.unique(TriedNumbers(self.surface.analysis).complete(self.names), axis=0)
        low = self.surface.region.low[self.three]
        excess, room = blends[sampled(len(blends))] - low, (self.outline[0] - low).sum()
        sums = excess.sum(axis=1)
        moved = low + excess * room / sums.clip(EDGE * room)[:, None]
        is_drawn = (moved > self._low - EDGE * room).all(axis=1) & (sums > EDGE * room)
        is_on = np.abs(sums - room) < _NEAR * room
        return self._placed(moved[is_drawn & is_on]), self._placed(moved[is_drawn & ~is_on])

    @property
    def legend(self) -> str:
        """How to read it, for a caption."""
        is_whole = np.abs(self._low).max() < EDGE * self._side
        return (
            f"Each corner has the most of one of {listing(self.names)}, scaled along the side that ends there. "
            + "The triangle is enlarged to the region tried, so its corners are no pure components. " * (not is_whole)
            + "Open dots are the blends that were tried, and grey is beyond them."
            + " Small dots are blends on other slices, in their proportions." * bool(self._runs[1].size)
        )

    def frame(self, axes: Any, size: int = 24) -> None:
        """The sides with their scales, the outline of the region, and the runs. Names are folded at `size`."""
        from matplotlib.ticker import MaxNLocator

        axes.fill(*_CORNERS.T, facecolor="#F1F3F5", edgecolor=GREY, linewidth=0.8, zorder=0)
        axes.fill(*self._placed(self.outline), fill=False, edgecolor="black", linewidth=0.8, zorder=2.5)
        axes.scatter(*self._runs[1], 7, "black", linewidths=0, zorder=3, clip_on=False)
        axes.scatter(*self._runs[0], 22, "white", edgecolors="black", linewidths=0.8, zorder=3, clip_on=False)
        for at, name in enumerate(self.names):
            corner, start, other = np.roll(_CORNERS, -at, axis=0)[[0, 2, 1]]
            outward, low = start - other, self._low[at]
            for value in MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, low + self._side):
                if 0.03 < (share := (value - low) / self._side) < 0.97:
                    near, far = (end + share * (corner - end) for end in (start, other))
                    line = np.transpose([near + 0.025 * outward, far])
                    axes.plot(*line, color="#4A545C", linewidth=0.5, linestyle=":", zorder=2.2)
                    axes.text(*(near + 0.07 * outward), f"{value:.6g}", ha="center", va="center", fontsize=8)
            label, way = f"{fitted(name, size)}\n{low + self._side:.4g}", 1 if at == 0 else -1
            axes.text(corner[0], corner[1] + 0.05 * way, label, ha="center", va="bottom" if at == 0 else "top")
        axes.set(xlim=(-0.16, 1.16), ylim=(-0.18, 1.04), aspect="equal")
        axes.set_axis_off()


def _cut(corners: Floats, room: Floats) -> Floats:
    """What is left of a convex polygon where `room`, which is linear, is not negative."""
    kept = []
    for at, after in zip(range(len(corners)), np.roll(np.arange(len(corners)), -1), strict=True):
        if room[at] >= -EDGE:
            kept.append(corners[at])
        if min(room[at], room[after]) < -EDGE and max(room[at], room[after]) > EDGE:
            kept.append(corners[at] + room[at] / (room[at] - room[after]) * (corners[after] - corners[at]))
    return np.array(kept).reshape(-1, corners.shape[1])
