"""How panels of means fit a journal's column: the figure's size, its grid, and the way its labels are set.

Lengths are in points. The type keeps its size, and all else gives way to it.
"""

from collections.abc import Iterator, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from splitplot.display.caller import flag
from splitplot.display.wrapping import width
from splitplot.errors import SplitplotError
from splitplot.reports.plots.canvas import fitted
from splitplot.reports.plots.panels import Panel

SMALL, LARGE = 7, 8  # the type of ticks and letters, and that of titles
LINE = 8.5
FILLED = 0.8  # of a level's room, by its bars or points
MM = 72 / 25.4
_COLUMN, _PAGE, _PAGE_HEIGHT = 85 * MM, 170 * MM, 205 * MM
_MARGIN = 42  # beside a panel, for its ticks and its title
_NARROWEST = 40 * MM
_LONGEST_TURNED = 20  # characters of a label that does not lie flat
_KEY = 34  # in a legend, with the gaps about it


class Ticks(NamedTuple):
    labels: Sequence[str]  # folded; empty for one that is skipped
    angle: int = 0

    @property
    def length(self) -> float:
        return max(map(length_of, self.labels))

    @property
    def depth(self) -> float:
        """Below an upright panel."""
        angle = np.radians(self.angle)
        return float(self.length * np.sin(angle) + LINE * _most_lines(self.labels) * np.cos(angle))


class Legend(NamedTuple):
    names: Sequence[str]
    columns: int

    @property
    def depth(self) -> float:
        return (ceil(len(self.names) / self.columns) * (_most_lines(self.names) * LINE + 2) + 16) * bool(self.names)


class FigureFrame(NamedTuple):
    wide: float
    high: float
    least: float  # height at which it can be read
    columns: int
    ticks: Sequence[Ticks]  # for each panel
    legend: Legend
    is_shared: bool  # the levels are named once for each column of panels, or on its side for each row
    is_sideways: bool = False


def length_of(text: str, size: float = SMALL) -> float:
    """Near enough for DejaVu Sans, whose capitals are wide."""
    lines = text.split("\n")
    return size * max(0.6 * width(line) + 0.12 * sum(c.isupper() or c in "mw%" for c in line) for line in lines)


def folded_to(text: str, room: float, lines: int, size: float = SMALL) -> str:
    if length_of(text, size) <= room:
        return fitted(text, 1_000, lines)
    return fitted(text, max(int(room / length_of(text, size) * width(text)), 4), lines)


def _share_levels(panels: Sequence[Panel]) -> bool:
    return all((panel.x_label, panel.levels) == (panels[0].x_label, panels[0].levels) for panel in panels)


def series_of(panels: Sequence[Panel]) -> list[str]:
    return list(dict.fromkeys(name for panel in panels for name in panel.series))


def frame_for(panels: Sequence[Panel], size: tuple[float, float | None] | None, columns: int = 0) -> FigureFrame:
    """Upright at one column's width if that can be read; or else wider, or on its side. `size` is in mm."""
    count = len(panels)
    widths = [size[0] * MM] if size else [_COLUMN, _PAGE] if count == 1 else [_PAGE]
    columns = columns or (2 if count == 4 else 4 if count in (7, 8) else min(count, 3))
    frames = list(_frames(panels, widths, columns))
    if size is None or size[1] is None:
        return frames[0]
    for frame in frames:
        if frame.least <= size[1] * MM:
            return frame._replace(high=size[1] * MM)
    least = ceil(min(frame.least for frame in frames) / MM)
    raise SplitplotError(
        f"The figure of means cannot be read at {size[0]:g} by {size[1]:g} mm: at that width its labels need a height "
        f"of {least} mm. Make it larger, or give the width alone: {flag('figure_size', f'{size[0]:g}')}."
    )


def _frames(panels: Sequence[Panel], widths: Sequence[float], wanted: int) -> Iterator[FigureFrame]:
    """The best first."""
    for wide in widths:
        most = max(min(wanted, int(wide / _NARROWEST)), 1)
        most = 1 if (len(panels), most) == (3, 2) else most  # which would leave a hole
        for columns in range(most, 0, -1):
            if (columns == most or ceil(len(panels) / columns) <= 4) and (frame := _upright(panels, wide, columns)):
                yield frame
        if len(panels) == 1 and _least_room(panels[0]) <= wide - _MARGIN and len(panels[0].levels) <= 12:
            yield _sideways(panels, wide, 1)  # only its labels are too long, so it need not be wider
    yield _sideways(panels, widths[0], wanted)


def share_of(panel: Panel) -> float:
    """Of a level's room, for each series. A few points must stay close, to be seen as a group."""
    return FILLED / (len(panel.series) + (panel.kind != "bars" and 1 < len(panel.series) < 4))


def _least_room(panel: Panel) -> float:
    """Along the levels."""
    if panel.kind == "lines":
        return panel.steps * LINE * (panel.has_letters or panel.spacing == "categories")
    return panel.steps * max(LINE, (SMALL if panel.has_letters else 4) / share_of(panel))


def _upright(panels: Sequence[Panel], wide: float, columns: int) -> FigureFrame | None:
    room, rows = wide / columns - _MARGIN, ceil(len(panels) / columns)
    ticks = [each for panel in panels if _least_room(panel) <= room and (each := _ticks(panel, room))]
    if len(ticks) < len(panels):
        return None
    legend, below = _legend(panels, wide), max(each.depth for each in ticks) + 20
    is_shared = _share_levels(panels) and rows * columns == len(panels)
    around = legend.depth + below * (1 if is_shared else rows) + rows * (8 + 14 * (len(panels) > 1))
    usual = max(min(max(0.7 * room, 90), 150, (_PAGE_HEIGHT - around) / rows), 75)
    stacked = max(len(panel.series) * LINE * panel.has_stacks for panel in panels)
    return FigureFrame(
        wide, around + rows * (usual + stacked / 2), around + rows * (45 + stacked), columns, ticks, legend, is_shared
    )


def _ticks(panel: Panel, room: float) -> Ticks | None:
    """Flat if no word must be broken, or else turned. Along a time or a dose, some labels may be skipped."""
    slot = room / panel.steps
    for widest in (slot - 3, 1.3 * slot):  # a long word may borrow room from short neighbours
        flat = [folded_to(label, widest, 9) for label in panel.levels]
        lengths = np.array([0, *map(length_of, flat)])
        if _is_whole(flat, panel.levels, 3) and (lengths[1:] + lengths[:-1]).max() / 2 <= slot - 2:
            return Ticks(flat)
    longest = max(map(width, panel.levels))
    if panel.spacing != "categories":
        labels = [fitted(label, _LONGEST_TURNED, 1) for label in panel.levels]
        gap, angle = (max(map(length_of, labels)) + 4, 0) if longest <= 5 else (1.4 * LINE, 45)
        last = -np.inf
        for at in np.argsort(panel.places):
            if (place := panel.places[at] / panel.step * slot) - last < gap:
                labels[at] = ""
            else:
                last = place
        return Ticks(labels, angle)
    turned = [fitted(label, _LONGEST_TURNED, 9) for label in panel.levels]
    for angle, across in ((45, slot / 1.4), (90, slot)):
        if _is_whole(turned, panel.levels, min(int(across / LINE), 2)):
            return Ticks(turned, angle)
    return None


def _sideways(panels: Sequence[Panel], wide: float, wanted: int) -> FigureFrame:
    is_shared = _share_levels(panels)
    room = min(0.45 * wide, 150)
    ticks = [Ticks([folded_to(label, room, 3) for label in panel.levels]) for panel in panels]
    beside = max(each.length for each in ticks) + 20
    fits = (wide - beside) / 85 if is_shared else wide / (beside + 85)
    columns, legend = max(min(wanted, int(fits)), 1), _legend(panels, wide)
    rows = ceil(len(panels) / columns)
    along = max(
        max(_least_room(panel), panel.steps * (_most_lines(each.labels) * LINE + 0.5))
        for panel, each in zip(panels, ticks, strict=True)
    )
    around = legend.depth + rows * (40 + 14 * (len(panels) > 1))
    usual = max(along, min(1.3 * along, 300), 70)
    return FigureFrame(
        wide, around + rows * usual, around + rows * along, columns, ticks, legend, is_shared, is_sideways=True
    )


def _legend(panels: Sequence[Panel], wide: float) -> Legend:
    if not panels[0].legend:
        return Legend([], 1)
    names = [folded_to(name, wide - 10 - _KEY, 2) for name in series_of(panels)]
    most = max(int((wide - 4) / (max(map(length_of, names)) + _KEY)), 1)
    return Legend(names, ceil(len(names) / ceil(len(names) / most)))


def _is_whole(folded: Sequence[str], labels: Sequence[str], lines: int) -> bool:
    return _most_lines(folded) <= lines and all(a.split() == b.split() for a, b in zip(folded, labels, strict=True))


def _most_lines(labels: Sequence[str]) -> int:
    return max((label.count("\n") + 1 for label in labels), default=0)
