"""Names beside the points of a scatter plot, placed so that none covers another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.reports.plots.canvas import GREY, any_glyphs, finished, fitted

_GAPS = (4, 9, 16, 25, 36, 50)  # points between a name and its mark; beyond the first, a line joins them
_ANGLES = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 20, 160, 340, 200, 70, 110, 290, 250])


class PointLabel(NamedTuple):
    text: str
    point: Floats
    colour: str
    is_bold: bool = False


def place_labels(axes: Any, labels: Sequence[PointLabel]) -> None:
    """Finishes the figure, whose limits must be set. Earlier labels choose first. One with no room is left out."""
    figure, texts = axes.figure, []
    for text, point, colour, is_bold in labels:
        style = {"color": colour, "fontsize": 8, "weight": "bold" if is_bold else "normal", "in_layout": False}
        style["bbox"] = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.3}  # to be read over a line
        texts.append(axes.text(*point, fitted(text, 20, 1), ha="center", va="center", zorder=5, **style))
    with any_glyphs():
        finished(figure).draw_without_rendering()
        sizes = [np.array(text.get_window_extent().size) for text in texts]
    figure.set_layout_engine("none")  # nothing may move once the names are placed
    pixels, frame, to_data = figure.dpi / 72, axes.get_window_extent(), axes.transData.inverted().transform
    marks = axes.transData.transform([label.point for label in labels])
    centres, halves = marks, np.full(marks.shape, 2.5 * pixels)  # of the boxes that are taken
    ways = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_GAPS), 1))
    gaps = pixels * np.repeat(_GAPS, len(_ANGLES))[:, None]
    for text, mark, size in zip(texts, marks, sizes, strict=True):
        half = size / 2 + 0.7 * pixels
        places = mark + gaps * ways + half * ways / np.abs(ways).max(axis=1, keepdims=True)
        is_free = (np.abs(places[:, None] - centres) >= half + halves).any(axis=2).all(axis=1)
        is_free &= ((places - half >= frame.min) & (places + half <= frame.max)).all(axis=1)
        if not is_free.any():
            text.remove()
            continue
        at = int(is_free.argmax())
        text.set_position(to_data(places[at]))
        centres, halves = np.vstack([centres, places[at]]), np.vstack([halves, half])
        if at >= len(_ANGLES):
            axes.plot(*to_data([mark, mark + gaps[at] * ways[at]]).T, color=GREY, linewidth=0.5, zorder=2)
