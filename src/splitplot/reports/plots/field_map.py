"""Draws a plan as a field: a box for each smallest unit, with gaps between the larger ones."""

from math import ceil
from typing import Any

import numpy as np

from splitplot.data import Factor
from splitplot.deferring import deferred
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.display.wrapping import width
from splitplot.errors import SplitplotError
from splitplot.reports.plots.canvas import Drawing, fonts_for, legend_of, own_style, set_fonts

with deferred():
    from splitplot.planning.book import Book
    from splitplot.reports.plots.map_geometry import Placing, by_places, by_units, name_width

MAX_MAPPED = 2_500
# Okabe and Ito's colours, which are told apart with any colour vision.
_COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#F0E442", "#0072B2", "#D55E00", "#CC79A7", "#999999")
_POINTS = 8


@own_style()
def field_map(book: Book) -> Drawing:
    if book.design.rows > MAX_MAPPED:
        raise SplitplotError(
            f"A map can show {MAX_MAPPED:,} units, and this plan has {book.design.rows:,}. Leave out {flag('map')}."
        )
    from matplotlib.colors import to_hex, to_rgb
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch, Rectangle

    declaration = book.recipe.declaration
    factors = [book.design.factors[name] for name in declaration.treatments]
    written = [declaration.units_text, *book.tags, *(f.name + "".join(f.levels) for f in factors)]
    _, lacking = fonts_for("".join(written))
    texts = [[_label(factor, at, lacking) for at in range(len(factor.levels))] for factor in factors]
    is_mapped, units = book.recipe.ground.is_mapped, declaration.units
    below = _unit_lines(book) if is_mapped else [[]] * book.design.rows
    crossed = units.innermost(units.kinds[-1])
    box = _box_size(book, texts, below)
    placing = by_places(book, box) if is_mapped else by_units(book, box)
    smallest = book.design.factors[crossed[0]] if len(crossed) == 1 and book.is_numbered and not is_mapped else None
    if smallest and max(map(width, smallest.levels)) > 3:
        smallest = None
    shades, legend = _shades(factors[0], texts[0], len(factors) == 1 and bool(declaration.listed))
    colours = [to_hex(tuple(0.6 + 0.4 * np.array(to_rgb(colour)))) for colour in _COLOURS]

    title = f"{_short(units.in_words)}, seed {book.recipe.seed}"
    key = _key(book, placing, smallest, has_unwritten_labels=bool(lacking))
    size = (
        max(placing.width, 0.085 * len(title), 0.052 * len(key), 4) + 0.5,
        placing.height + 1.05 + 0.2 * ceil(len(legend) / 4),
    )
    figure = Figure(figsize=size)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.25, size[0] - 0.25), ylim=(size[1] - 0.75, -0.75))
    axes.set_axis_off()
    axes.text(0, -0.45, title, fontsize=11)
    axes.text(0, -0.24, key, fontsize=7)
    is_new = units.stage_codes == len(units.stages) - 1
    for row, (x, y) in enumerate(zip(placing.x, placing.y, strict=True)):
        fill = colours[shade] if (shade := shades[factors[0].codes[row]]) >= 0 and is_new[row] else "white"
        axes.add_artist(Rectangle((x, y), *box, facecolor=fill, edgecolor="#444444", linewidth=0.6))
        axes.text(x + 0.04, y + 0.04, book.tags[row], fontsize=6.5, va="top", color="#333333")
        lines = "\n".join(labels[f.codes[row]] for f, labels in zip(factors, texts, strict=True))
        axes.text(x + box[0] / 2, y + 0.18 + 0.0725 * len(factors), lines, fontsize=_POINTS, ha="center", va="center")
        if smallest:
            label = smallest.levels[smallest.codes[row]]
            axes.text(x + box[0] - 0.04, y + 0.04, label, fontsize=6.5, ha="right", va="top", color="#555555")
        if below[row]:
            axes.text(x + box[0] / 2, y + box[1] - 0.04, "\n".join(below[row]), fontsize=5.5, ha="center", va="bottom")
    _draw_names(axes, placing)
    if legend:
        keys = [Patch(facecolor=colour, edgecolor="#444444") for colour in colours[: len(legend)]]
        corner = {"bbox_to_anchor": (-0.1, placing.height + 0.02), "bbox_transform": axes.transData}
        legend_of(axes, keys, legend, _POINTS, loc="upper left", fontsize=_POINTS, **corner)
    set_fonts(figure)
    return figure


def _box_size(book: Book, texts: list[list[str]], below: list[list[str]]) -> tuple[float, float]:
    """In inches, to hold the longest of the treatments' labels and of the lines below them."""
    units = book.recipe.declaration.units
    crossed = units.innermost(units.kinds[-1])
    widest = max(
        0.07 * max(width(text) for labels in texts for text in labels) + 0.15,
        0.048 * max((width(line) for lines in below for line in lines), default=0) + 0.1,
        name_width(book, crossed[-1]) * (len(crossed) > 1),
    )
    widest = max(widest, 0.058 * max(map(width, book.tags)) + 0.1)
    return max(0.56, widest), 0.145 * len(texts) + 0.24 + 0.1 * len(below[0])


def _key(book: Book, placing: Placing, smallest: Factor | None, *, has_unwritten_labels: bool) -> str:
    """The line under the title that says how to read a box."""
    units = book.recipe.declaration.units
    crossed = units.innermost(units.kinds[-1])
    key = f"Each box has its {'plot number' if book.is_numbered else crossed[-1]}"
    key += f" on the left, and its {smallest.name} on the right." if smallest else "."
    if book.recipe.ground.is_mapped:
        key += f" The margins give {listing(book.positions)}."
        key += f" Lines go round each {listing(b.name for b in placing.borders)}." * bool(placing.borders)
    key += " The earlier runs are white." * (len(units.stages) > 1)
    if has_unwritten_labels:
        key += " No installed font has some labels: #2 means a factor's second level."
    return key


def _short(units: str) -> str:
    return units if len(units) <= 70 else units[:69] + "…"


def _shades(factor: Factor, labels: list[str], is_listed: bool) -> tuple[list[int], list[str]]:
    """Each level's colour or -1, and the legend. Of a long list of entries, only the checks stand out."""
    if len(labels) <= len(_COLOURS):
        return list(range(len(labels))), labels
    checks = np.flatnonzero((factor.counts > factor.counts.min()) & is_listed).tolist()
    if len(checks) > len(_COLOURS):
        return [0 if at in checks else -1 for at in range(len(labels))], ["replicated more than the rest"]
    return [checks.index(at) if at in checks else -1 for at in range(len(labels))], [labels[at] for at in checks]


def _label(factor: Factor, at: int, lacking: set[str]) -> str:
    label = f"#{at + 1}" if lacking & set(factor.levels[at]) else factor.levels[at]
    if label[0] in "#0123456789" and not lacking & set(factor.name):
        label = f"{factor.name} {label}"
    return label if len(label) <= 24 else label[:23] + "…"


def _unit_lines(book: Book) -> list[list[str]]:
    """On the true field a larger unit has no margin for its name, so each box names all that it lies in."""
    declaration = book.recipe.declaration
    apart = declaration.site_kind
    factors = [book.design.factors[name] for name in declaration.units.factors if name not in apart]
    names = [[f"{f.name} {f.levels[f.codes[row]]}" for f in factors] for row in range(book.design.rows)]
    return [[", ".join(parts[at : at + 2]) for at in range(0, len(parts), 2)] for parts in names]


def _draw_names(axes: Any, placing: Placing) -> None:
    from matplotlib.collections import LineCollection

    for text, x, y, anchor, depth in placing.captions:
        style = {"fontsize": 7.5} if depth else {"fontsize": 9, "weight": "bold"}
        axes.text(x, y, text, style, ha=anchor, va="center" if anchor == "right" else "baseline")
    for border, thick in zip(placing.borders, np.linspace(3.2, 1.4, len(placing.borders)), strict=True):
        axes.add_collection(
            LineCollection(list(border.segments), colors="black", linewidths=thick, capstyle="projecting")
        )
