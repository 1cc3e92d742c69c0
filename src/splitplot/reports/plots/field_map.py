"""Draws a plan as a field: a box for each smallest unit, with gaps between the larger ones."""

from math import ceil
from textwrap import shorten
from typing import TYPE_CHECKING

import numpy as np

from splitplot.data import Factor
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.display.wrapping import width
from splitplot.errors import SplitplotError
from splitplot.planning.book import Book
from splitplot.reports.plots.canvas import legend_of, own_style, set_fonts
from splitplot.reports.plots.fonts import fonts_for
from splitplot.reports.plots.placing import Placing, by_places, by_units, name_width

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_MAPPED = 2_500
# Okabe and Ito's colours, which are told apart with any colour vision.
_COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#F0E442", "#0072B2", "#D55E00", "#CC79A7", "#999999")
_POINTS = 8


@own_style()
def field_map(book: Book) -> "Figure":
    if book.design.rows > MAX_MAPPED:
        raise SplitplotError(
            f"A map can show {MAX_MAPPED:,} units, and this plan has {book.design.rows:,}. Leave out {flag('map')}."
        )
    from matplotlib.colors import to_hex, to_rgb
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch, Rectangle

    declaration = book.recipe.declaration
    factors = [book.design.factors[name] for name in declaration.treatments]
    _, lacking = fonts_for(declaration.units_text + "".join(f.name + "".join(f.levels) for f in factors))
    texts = [[_label(factor, at, lacking) for at in range(len(factor.levels))] for factor in factors]
    is_mapped, units = book.recipe.ground.is_mapped, declaration.units
    below = _unit_lines(book) if is_mapped else [[]] * book.design.rows
    crossed = units.own(units.kinds[-1])
    widest = max(
        0.07 * max(width(text) for labels in texts for text in labels) + 0.15,
        0.048 * max((width(line) for lines in below for line in lines), default=0) + 0.1,
        name_width(book, crossed[-1]) * (len(crossed) > 1),
    )
    box = (max(0.56, widest), 0.145 * len(factors) + 0.24 + 0.1 * len(below[0]))
    placing = by_places(book, box) if is_mapped else by_units(book, box)
    smallest = book.design.factors[crossed[0]] if len(crossed) == 1 and not is_mapped else None
    if smallest and max(map(width, smallest.levels)) > 3:
        smallest = None
    is_coloured = len(factors[0].levels) <= len(_COLOURS)
    colours = [to_hex(tuple(0.6 + 0.4 * np.array(to_rgb(colour)))) for colour in _COLOURS]

    title = f"{shorten(declaration.units_text, 70, placeholder='…')}, seed {book.recipe.seed}".lstrip("…, ")
    key = "Each box has its plot number" + (f" on the left, and its {smallest.name} on the right." if smallest else ".")
    if is_mapped:
        key += f" The margins give {listing(book.positions)}."
        key += f" Lines go round each {listing(b.name for b in placing.borders)}." * bool(placing.borders)
    if lacking:
        key += " No installed font has some labels: #2 means a factor's second level."
    size = (
        max(placing.width, 0.085 * len(title), 0.052 * len(key), 4) + 0.5,
        placing.height + 1.05 + 0.2 * is_coloured * ceil(len(texts[0]) / 4),
    )
    figure = Figure(figsize=size)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.25, size[0] - 0.25), ylim=(size[1] - 0.75, -0.75))
    axes.set_axis_off()
    axes.text(0, -0.45, title, fontsize=11)
    axes.text(0, -0.24, key, fontsize=7)
    for row, (x, y) in enumerate(zip(placing.x, placing.y, strict=True)):
        fill = colours[factors[0].codes[row]] if is_coloured else "white"
        axes.add_artist(Rectangle((x, y), *box, facecolor=fill, edgecolor="#444444", linewidth=0.6))
        axes.text(x + 0.04, y + 0.04, str(book.plot_numbers[row]), fontsize=6.5, va="top", color="#333333")
        lines = "\n".join(labels[f.codes[row]] for f, labels in zip(factors, texts, strict=True))
        axes.text(x + box[0] / 2, y + 0.18 + 0.0725 * len(factors), lines, fontsize=_POINTS, ha="center", va="center")
        if smallest:
            own = smallest.levels[smallest.codes[row]]
            axes.text(x + box[0] - 0.04, y + 0.04, own, fontsize=6.5, ha="right", va="top", color="#555555")
        if below[row]:
            axes.text(x + box[0] / 2, y + box[1] - 0.04, "\n".join(below[row]), fontsize=5.5, ha="center", va="bottom")
    _draw_names(axes, placing)
    if is_coloured:
        keys = [Patch(facecolor=colour, edgecolor="#444444") for colour in colours[: len(texts[0])]]
        corner = {"bbox_to_anchor": (-0.1, placing.height + 0.02), "bbox_transform": axes.transData}
        legend_of(axes, keys, texts[0], _POINTS, loc="upper left", fontsize=_POINTS, **corner)
    set_fonts(figure)
    return figure


def _label(factor: Factor, at: int, lacking: set[str]) -> str:
    label = f"#{at + 1}" if lacking & set(factor.levels[at]) else factor.levels[at]
    if label[0] in "#0123456789" and not lacking & set(factor.name):
        label = f"{factor.name} {label}"
    return label if len(label) <= 24 else label[:23] + "…"


def _unit_lines(book: Book) -> list[list[str]]:
    """On the true field a larger unit has no margin for its name, so each box names all that it lies in."""
    declaration = book.recipe.declaration
    apart = declaration.units.kind(name for kind in declaration.series for name in kind)
    factors = [book.design.factors[name] for name in declaration.units.factors if name not in apart]
    names = [[f"{f.name} {f.levels[f.codes[row]]}" for f in factors] for row in range(book.design.rows)]
    return [[", ".join(own[at : at + 2]) for at in range(0, len(own), 2)] for own in names]


def _draw_names(axes: "Axes", placing: Placing) -> None:
    from matplotlib.collections import LineCollection

    for text, x, y, anchor, depth in placing.captions:
        style = {"fontsize": 7.5} if depth else {"fontsize": 9, "weight": "bold"}
        axes.text(x, y, text, style, ha=anchor, va="center" if anchor == "right" else "baseline")
    for border, thick in zip(placing.borders, np.linspace(3.2, 1.4, len(placing.borders)), strict=True):
        axes.add_collection(
            LineCollection(list(border.segments), colors="black", linewidths=thick, capstyle="projecting")
        )
