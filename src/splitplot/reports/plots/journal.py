"""Draws panels of means as a journal prints them: at their final size, and so that they can be read in grey."""

from collections.abc import Sequence
from math import ceil
from string import ascii_uppercase
from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.reports.plots import canvas
from splitplot.reports.plots.canvas import COLOURS, DASHES, MARKERS, Drawing
from splitplot.reports.plots.frames import (
    LARGE,
    LINE,
    SMALL,
    FigureFrame,
    Ticks,
    folded_to,
    frame_for,
    length_of,
    series_of,
    share_of,
)
from splitplot.reports.plots.panels import Panel

# Far apart in lightness, and none so dark as to hide an error bar. From the fourth on they are hatched.
_FILLS = ("#3F85B5", "white", "#F0BC68", "white", "#A5D8C5", "#DDA9C6", "white", "#D5D5D5")
_HATCHES = ("", "", "", "//////", ".....", "xxxxx", "-----", "\\\\\\\\\\\\")
_LONE_FILL = "#B9CFDF"
_THIN = 0.6
_GAP = 2  # points between an error bar and its letters


class Lettering(NamedTuple):
    place: float
    height: float
    text: str


def journal_figure(panels: Sequence[Panel], size: tuple[float, float | None] | None, columns: int = 0) -> Drawing:
    frame, names = frame_for(panels, size, columns), series_of(panels)
    figure, grid = canvas.new_figure(frame.wide / 72, frame.high / 72, len(panels), frame.columns)
    engine: Any = figure.get_layout_engine()
    engine.set(w_pad=2.5 / 72, h_pad=2.5 / 72)
    keys: dict[str, Any] = {}
    for at, (panel, axes) in enumerate(zip(panels, grid, strict=True)):
        for row, name in enumerate(panel.series):
            style = names.index(name) if len(names) > 1 else None
            keys[name] = _draw_series(axes, panel, row, style, is_sideways=frame.is_sideways)
        _label(axes, panels, at, frame)
    if frame.legend.names:
        # A legend fills its columns first, and its levels are read along the rows.
        down = sorted(range(len(names)), key=lambda at: at % frame.legend.columns)
        canvas.legend_of(
            figure,
            [keys[names[at]] for at in down],
            [frame.legend.names[at] for at in down],
            SMALL,
            title=folded_to(panels[0].legend, frame.wide - 10, 1),
            loc="outside upper center",
            ncols=frame.legend.columns,
            fontsize=SMALL,
            title_fontsize=SMALL,
            columnspacing=1.0,
            handletextpad=0.5,
            labelspacing=0.3,
            borderpad=0.1,
            handlelength=1.6 if panels[0].kind != "lines" else 3.0,
        )
    canvas.set_fonts(figure)
    with canvas.any_glyphs():
        engine.execute(figure)  # the letters need to know how large each panel is
    ranges = [_add_letters(axes, panel, frame.is_sideways) for panel, axes in zip(panels, grid, strict=True)]
    for axes, limits in zip(grid, _shared(panels, np.array(ranges)), strict=True):
        (axes.set_xlim if frame.is_sideways else axes.set_ylim)(*limits)
    return canvas.finished(figure)


def _places(panel: Panel, row: int, is_sideways: bool) -> Floats:
    count, spread = len(panel.series), share_of(panel) * panel.step
    if panel.kind == "lines" and not is_sideways:  # just enough to tell their error bars apart
        spread = 0 if panel.curves else min(spread / 2, 0.008 * panel.step * panel.steps)
    return np.asarray(panel.places + (row - (count - 1) / 2) * spread)


def _draw_series(axes: Any, panel: Panel, row: int, style: int | None, *, is_sideways: bool) -> Any:
    """Returns its key in the legend. A `style` of None is for the only series."""
    order, way = np.argsort(panel.places), -1 if is_sideways else 1
    places, (centre, lower, upper) = _places(panel, row, is_sideways)[order], panel.heights[:, row, order]
    ink, at = "black" if style is None else COLOURS[style % len(COLOURS)], (style or 0) % len(COLOURS)
    count = panel.steps * (1 if panel.kind == "lines" else len(panel.series))
    if panel.kind == "bars":
        ink, thickness = "black", share_of(panel) * panel.step * (0.8 if style is None else 1)
        fill = {"color": _LONE_FILL if style is None else _FILLS[at], "hatch": _HATCHES[at]}
        key = (axes.barh if is_sideways else axes.bar)(places, centre, thickness, edgecolor=ink, lw=_THIN, **fill)
    else:
        line = {"color": ink, "linestyle": DASHES[at] if panel.kind == "lines" else "none", "linewidth": 0.9}
        mark = {"marker": MARKERS[at], "ms": 4.2 if count <= 20 else 3, "mew": 0.7, "mfc": "white" if at % 2 else ink}
        if panel.curves:
            line["linestyle"] = DASHES[at]
            course = _broken(panel, panel.curves[row])
            (curve,) = axes.plot(*course[:2][::way], **line)
            fill_band = axes.fill_betweenx if is_sideways else axes.fill_between
            fill_band(*course[[0, 2, 3]], color=ink, alpha=0.12, linewidth=0)
            line["linestyle"] = "none"
        points = panel.observed[row] if panel.observed else (places, centre)
        mark |= {"ms": 2.6, "mew": 0.5} if panel.observed else {}
        (key,) = axes.plot(*points[::way], zorder=4, clip_on=False, **line, **mark)
        key = (curve, key) if panel.curves else key
    reach = {"xerr" if is_sideways else "yerr": np.abs([centre - lower, upper - centre])}
    bars = {"ecolor": ink, "elinewidth": _THIN, "capthick": _THIN, "capsize": 2 if count <= 20 else 1.2}
    axes.errorbar(*(places, centre)[::way], fmt="none", zorder=3, **reach, **bars)
    return key


def _broken(panel: Panel, curve: Floats) -> Floats:
    """On a log axis, its value at zero is a short level stretch, which does not meet the rest."""
    zero, least = np.sort(panel.places)[:2]
    if panel.spacing != "log and zero" or curve[0, 0] > (zero + least) / 2:
        return curve
    stretch = np.repeat(curve[:, :1], 3, axis=1)
    stretch[0] += (least - zero) * np.array([-0.25, 0.3, np.nan])
    return np.hstack([stretch, curve[:, 1:]])


def _break_axis(axes: Any, panel: Panel) -> None:
    """Two strokes across a gap, between zero and the logarithms."""
    middle = np.sort(panel.places)[:2].mean()
    ends = middle + 0.012 * np.ptp(panel.places) * np.array([-1, 1])
    on_axis = {"transform": axes.get_xaxis_transform(), "clip_on": False, "in_layout": False, "zorder": 5}
    axes.plot(ends, [0, 0], color="white", linewidth=2, solid_capstyle="butt", scaley=False, **on_axis)
    stroke = {"marker": [(-0.5, -1), (0.5, 1)], "ms": 5, "mew": _THIN, "linestyle": "none"}
    axes.plot(ends, [0, 0], color="black", scaley=False, **stroke, **on_axis)


def _label(axes: Any, panels: Sequence[Panel], at: int, frame: FigureFrame) -> None:
    """Levels that all panels share are named once for each row or column of them."""
    from matplotlib.ticker import MaxNLocator

    panel, ticks, count = panels[at], frame.ticks[at], len(panels)
    along, upward = (axes.yaxis, axes.xaxis) if frame.is_sideways else (axes.xaxis, axes.yaxis)
    is_first, is_lowest = at % frame.columns == 0, at + frame.columns >= count
    is_named = not frame.is_shared or (is_first if frame.is_sideways else is_lowest)
    wide = frame.wide / frame.columns - 30
    high = (frame.high - frame.legend.depth - ticks.depth * (not frame.is_sideways)) / ceil(count / frame.columns) - 25
    if frame.is_sideways:
        wide = (frame.wide - (ticks.length + 20) * (1 if frame.is_shared else frame.columns)) / frame.columns - 8
    level_room, height_room = (high, wide) if frame.is_sideways else (wide, high)
    axes.tick_params(labelsize=SMALL, width=_THIN, length=2.5, pad=2)
    axes.spines[:].set_linewidth(_THIN)
    _set_levels(axes, along, panel, ticks if is_named else Ticks([""] * len(panel.levels)), frame.is_sideways)
    along.set_label_text(folded_to(panel.x_label, level_room, 2, LARGE) * is_named, fontsize=LARGE)
    is_repeated = len({each.y_label for each in panels}) == 1 and not (is_lowest if frame.is_sideways else is_first)
    upward.set_label_text(folded_to(panel.y_label, height_room, 3, LARGE) * (not is_repeated), fontsize=LARGE)
    most_ticks = int(np.clip(height_room / (25 if frame.is_sideways else 15), 4, 8))
    upward.set_major_locator(MaxNLocator(most_ticks, steps=[1, 2, 5, 10]))
    upward.get_major_formatter().set_useOffset(False)
    upward.get_major_formatter().set_powerlimits((-5, 7))
    upward.get_offset_text().set_fontsize(SMALL)
    if count > 1 and panel.title:
        axes.set_title(folded_to(panel.title, wide, 3, LARGE), loc="left", fontsize=LARGE, pad=5)
        beside = {"xytext": (-6, 5), "textcoords": "offset points", "ha": "right", "va": "baseline"}
        axes.annotate(ascii_uppercase[at], (0, 1), xycoords="axes fraction", size=LARGE, weight="bold", **beside)
    elif count > 1:
        axes.set_title(ascii_uppercase[at], loc="left", fontsize=LARGE, weight="bold", pad=4)


def _set_levels(axes: Any, along: Any, panel: Panel, ticks: Ticks, is_sideways: bool) -> None:
    turn = {"rotation": ticks.angle, "ha": "right", "rotation_mode": "anchor"} if ticks.angle else {}
    along.set_ticks(panel.places, ticks.labels, **turn, **({"va": "center"} if ticks.angle == 90 else {}))
    margin = max(0.55 * panel.step, 0.04 * np.ptp(panel.places))
    if panel.kind == "lines" and panel.spacing != "categories" and not is_sideways:
        margin = 0.06 * np.ptp(panel.places) or margin
    ends = (panel.places.min() - margin, panel.places.max() + margin)
    if is_sideways:
        axes.set_ylim(*ends[::-1])
        axes.grid(axis="y", visible=panel.kind != "bars" and len(panel.series) == 1)
        axes.tick_params(axis="y", grid_color="#E4E4E4", grid_linewidth=0.4)
    else:
        axes.set_xlim(*ends)
        if panel.spacing == "log and zero" and panel.curves:
            _break_axis(axes, panel)


def _is_beside(panel: Panel, is_sideways: bool) -> bool:
    """Above its error bar, an asterisk would seem to belong to the next line up."""
    return panel.kind == "lines" and len(panel.series) > 1 and not (is_sideways or panel.has_stacks)


def _letterings(panel: Panel, is_sideways: bool, slot: float) -> tuple[list[Lettering], bool]:
    """And whether they must be turned to fit the `slot` that each level has."""
    tops = np.fmax.reduce(panel.heights, axis=0)
    tops = np.maximum(tops, 0) if panel.kind == "bars" else tops
    longest = max(length_of(text) for row in panel.letters for text in row)
    if panel.has_stacks and not is_sideways:
        is_turned, stacks = longest > slot, []
        for at, place in enumerate(panel.places):
            rows = np.argsort(-panel.heights[0, :, at], kind="stable")
            texts = [panel.letters[row][at] or "-" for row in rows if np.isfinite(panel.heights[0, row, at])]
            if set(texts) - {"-"}:
                text = ", ".join(texts[::-1]) if is_turned else "\n".join(texts)
                stacks.append(Lettering(place, np.fmax.reduce(tops[:, at]), text))
        return stacks, is_turned
    tops = panel.heights[0] if _is_beside(panel, is_sideways) else tops
    letterings = [
        Lettering(*each)
        for row, texts in enumerate(panel.letters)
        for each in zip(_places(panel, row, is_sideways), tops[row], texts, strict=True)
    ]
    room = slot * (share_of(panel) if len(panel.series) > 1 else 1)
    return [each for each in letterings if each.text], longest > max(room - 1, SMALL) and not is_sideways


def _add_letters(axes: Any, panel: Panel, is_sideways: bool) -> tuple[float, float]:
    """Returns the range of heights that holds the means, their error bars and their letters."""
    way, box = -1 if is_sideways else 1, axes.get_window_extent()
    along, upward = (np.array([box.width, box.height]) * 72 / axes.figure.dpi)[::way]
    slot = along * panel.step / abs(np.ptp(axes.get_ylim() if is_sideways else axes.get_xlim()))
    letterings, is_turned = _letterings(panel, is_sideways, slot)
    low, high = _span(panel)
    top = high
    for place, height, text in (each for each in letterings if np.isfinite(each.height)):
        look = {"ha": "left", "va": "center"} if is_sideways else {"ha": "center", "va": "bottom"}
        offset = {"xytext": (0, _GAP + 2 * (panel.kind != "bars"))[::way], "textcoords": "offset points"}
        if _is_beside(panel, is_sideways):
            look, offset["xytext"] = {"ha": "left", "va": "center"}, (3.5, -2)
        more: dict[str, Any] = {
            "size": SMALL + 2 * (text == "*"),
            "rotation": 90 * is_turned,
            "linespacing": 1.0,
            "in_layout": False,
        }
        more["bbox"] = {"color": "white", "pad": 0.3, "lw": 0} if is_sideways else None  # over the grid
        axes.annotate(text, (place, height)[::way], **offset, **look, **more)
        extent = length_of(text) if is_turned or is_sideways else LINE * (text.count("\n") + 1)
        top = max(top, low + (height - low) / max(1 - (extent + 3 * _GAP) / upward, 0.3))
    if panel.kind == "bars" and low < 0:
        (axes.axvline if is_sideways else axes.axhline)(0, color="black", linewidth=_THIN)
    return low, top


def _span(panel: Panel) -> tuple[float, float]:
    """Bars start at zero, and so does what has no height below zero but comes near it."""
    heights = np.concatenate(
        [
            panel.heights.ravel(),
            *(each[1:].ravel() for each in (*panel.curves, *panel.observed)),
            [0] * (panel.kind == "bars"),
        ]
    )
    if not len(heights := heights[np.isfinite(heights)]):
        return 0.0, 1.0
    low, high = float(heights.min()), float(heights.max())
    margin = 0.06 * (high - low) or 0.1 * abs(high) or 1.0
    return 0.0 if 0 <= low < 3 * margin else low - margin, high + margin


def _shared(panels: Sequence[Panel], ranges: Floats) -> Floats:
    """Panels of one response get one scale, unless that would flatten any of them."""
    for label in {panel.y_label for panel in panels}:
        alike = np.array([panel.y_label == label for panel in panels])
        whole = [ranges[alike, 0].min(), ranges[alike, 1].max()]
        if np.ptp(ranges[alike], axis=1).min() >= np.ptp(whole) / 4:
            ranges[alike] = whole
    return ranges
