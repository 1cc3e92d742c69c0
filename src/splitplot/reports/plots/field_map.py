"""Draws a plan as a field: a box for each smallest unit, with gaps between the larger ones."""

from dataclasses import dataclass
from math import ceil, log
from typing import TYPE_CHECKING

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Factor
from splitplot.display.caller import flag
from splitplot.display.wrapping import width
from splitplot.errors import SplitplotError
from splitplot.planning.book import Book
from splitplot.planning.stages import groups_of
from splitplot.planning.units import PlannedUnits
from splitplot.reports.plots.canvas import legend_of, own_style, set_fonts
from splitplot.reports.plots.fonts import fonts_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_MAPPED = 2_500
# Okabe and Ito's colours, which are told apart with any colour vision.
_COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#F0E442", "#0072B2", "#D55E00", "#CC79A7", "#999999")
_POINTS = 8


@dataclass
class _Placing:
    """In inches, from the top left."""

    x: Floats
    y: Floats
    width: float
    height: float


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
    box = (max(0.5, 0.07 * max(width(text) for labels in texts for text in labels) + 0.15), 0.145 * len(factors) + 0.24)
    placing = _placed(declaration.units, box)
    is_coloured = len(factors[0].levels) <= len(_COLOURS)
    colours = [to_hex(tuple(0.6 + 0.4 * np.array(to_rgb(colour)))) for colour in _COLOURS]

    title = f"{declaration.units_text}, seed {book.recipe.seed}"
    size = (
        max(placing.width, 0.085 * len(title), 4) + 0.5,
        placing.height + 1.05 + 0.2 * is_coloured * ceil(len(texts[0]) / 4),
    )
    figure = Figure(figsize=size)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.25, size[0] - 0.25), ylim=(size[1] - 0.75, -0.75))
    axes.set_axis_off()
    axes.text(0, -0.45, title, fontsize=11)
    for row, (x, y) in enumerate(zip(placing.x, placing.y, strict=True)):
        fill = colours[factors[0].codes[row]] if is_coloured else "white"
        axes.add_artist(Rectangle((x, y), *box, facecolor=fill, edgecolor="#444444", linewidth=0.6))
        axes.text(x + 0.04, y + 0.04, str(book.plot_numbers[row]), fontsize=6.5, va="top", color="#333333")
        lines = "\n".join(labels[f.codes[row]] for f, labels in zip(factors, texts, strict=True))
        axes.text(x + box[0] / 2, y + box[1] / 2 + 0.06, lines, fontsize=_POINTS, ha="center", va="center")
    first, *others = declaration.units.factors.values()
    if others and all(first.name in other.above for other in others):
        blocks = groups_of(declaration, (first.name,))
        for number, row in enumerate(np.cumsum(blocks.sizes) - blocks.sizes, start=1):
            axes.text(placing.x[row], placing.y[row] - 0.05, f"{first.name} {number}", fontsize=9, weight="bold")
    if others and not others[0].above:
        _margins(axes, placing, box, declaration.units)
    if lacking:
        axes.text(0, -0.27, "No installed font has some labels. #2 means a factor's second level.", fontsize=7)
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


def _margins(axes: "Axes", placing: _Placing, box: tuple[float, float], units: PlannedUnits) -> None:
    """Numbers the rows and columns of a field that is one crossing."""
    down, across = list(units.factors)[:2]
    for number in range(max(units.factors[down].counts)):
        y = placing.y[units.numbers[down] == number].mean() + box[1] / 2
        axes.text(-0.06, y, f"{down} {number + 1}", fontsize=_POINTS, ha="right", va="center")
    for number in range(max(units.factors[across].counts)):
        x = placing.x[units.numbers[across] == number].mean() + box[0] / 2
        axes.text(x, -0.05, f"{across} {number + 1}", fontsize=_POINTS, ha="center")


def _placed(units: PlannedUnits, box: tuple[float, float]) -> _Placing:
    """From the smallest units outwards. Crossed units run down and across; nested ones fill a grid of good shape."""
    placing, factors = _Placing(np.zeros(units.rows), np.zeros(units.rows), *box), list(units.factors.values())
    for at, factor in reversed(list(enumerate(factors))):
        count, number = max(factor.counts), units.numbers[factor.name]
        holds = any(factor.name in other.above for other in factors)
        gap = 0.0 if not holds else 0.36 if at == 0 and all(factor.name in f.above for f in factors[1:]) else 0.13
        if any(other.name not in factor.above for other in factors[:at]):
            across = count
        elif any(factor.name not in other.above for other in factors[at + 1 :]):
            across = 1
        else:
            across = _across(count, placing.width + gap, placing.height + gap, 0.6 if at == 0 else 2.0)
        placing.x += number % across * (placing.width + gap)
        placing.y += number // across * (placing.height + gap)
        placing.width = across * (placing.width + gap) - gap
        placing.height = ceil(count / across) * (placing.height + gap) - gap
    return placing


def _across(count: int, wide: float, high: float, untidy: float) -> int:
    """The columns of a grid about 1.4 times as wide as high. `untidy` is the price of a last row left short."""

    def awkwardness(across: int) -> float:
        down = ceil(count / across)
        return abs(log(across * wide / (down * high) / 1.4)) + untidy * (across * down > count)

    return min(range(1, count + 1), key=awkwardness)
