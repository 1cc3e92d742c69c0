"""What all plots share: colours, sizes, and labels that stay as they were typed."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import ceil
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.display.tables import Table, TableKind, kind_of, subject_of
from splitplot.display.wrapping import folded, printable
from splitplot.labelled import as_labelled, as_named

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawing: TypeAlias = "Figure"  # by which other modules name the type without loading matplotlib

# Okabe and Ito's colours, the darker first. Shapes and dashes repeat what they say, for grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
MARKERS = "os^DvPX*"
DASHES = ("-", (0, (4, 2)), (0, (1, 1.5)), (0, (6, 1.5, 1, 1.5)), (0, (8, 2)), (0, (2, 2)), "-.", (0, (1, 3)))
GREY = "#8A949C"
STAR = {"marker": "*", "edgecolors": "black", "linewidths": 0.7, "zorder": 5}  # for a best setting
FORMATS = ("png", "svg", "pdf", "tiff", "tif")
PRINT_DPI = 600  # which journals ask of line drawings with shading
_MOST_POINTS = 2_000
_USUAL_FONT = "DejaVu Sans"  # which matplotlib ships


@contextmanager
def own_style() -> Iterator[None]:
    """The sizes and colours here assume matplotlib's defaults, whatever the user's matplotlibrc says."""
    import matplotlib

    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({"pdf.fonttype": 42, "hatch.linewidth": 0.4})  # publishers refuse Type 3 fonts
        yield


@contextmanager
def any_glyphs() -> Iterator[None]:
    """The plot itself says when no font has a character."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@dataclass(frozen=True)
class Plot:
    """It is drawn only if it is wanted. `key` is its `name` without labels, for Python and for its file."""

    name: str
    caption: str
    drawing: Callable[[], Drawing]
    beside: Table | TableKind | tuple[TableKind, ...] = ()  # it is shown with this table, or the first of such a kind
    is_sized: bool = False  # a figure of means, which is drawn at the size at which it is to be printed
    key: str = field(init=False)

    def __post_init__(self) -> None:
        vars(self).update(key=as_named(self.name))
        vars(self).update(name=as_labelled(self.name), caption=as_labelled(self.caption))

    def belongs_beside(self, table: Table) -> bool:
        if isinstance(self.beside, Table):  # of which the page may hold a copy
            return kind_of(table) == kind_of(self.beside) and subject_of(table) == subject_of(self.beside)
        kinds = (self.beside,) if isinstance(self.beside, str) else self.beside
        return kind_of(table) in kinds

    def draw(self) -> Drawing:
        with own_style():
            return self.drawing()

    def picture(self, kind: str, dpi: int = PRINT_DPI) -> bytes:
        """`dpi` is for a plot that is sized."""
        return picture(self.draw(), kind, dpi if self.is_sized else None)


def new_figure(wide: float, high: float, count: int = 1, columns: int = 0, **options: Any) -> tuple[Drawing, Any]:
    """The figure, and a flat array of `count` axes. They stand in one row, unless `columns` is given."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(wide, high), layout="constrained")
    columns = columns or count
    panels = figure.subplots(ceil(count / columns), columns, squeeze=False, **options).ravel()
    for axes in panels[count:]:
        axes.remove()
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
    return figure, panels[:count]


def new_chart(rows: Sequence[str], x_label: str, title: str = "", wide: float = 7.5, margin: float = 0) -> Any:
    """A figure and its one axes, with a line for each of these labels. `margin` adds to its height."""
    figure, (axes,) = new_figure(wide, height_for(len(rows)) + margin)
    label_rows(axes, rows)
    axes.set_xlabel(x_label)
    axes.set_title(fitted(title, 50), loc="left", fontsize=10)
    return figure, axes


def use_logs(axes: Any, name: str) -> None:
    """Along the axis "x" or "y"."""
    from matplotlib.ticker import LogLocator, NullLocator

    axes.set(**{f"{name}scale": "log"})
    axis = getattr(axes, f"{name}axis")
    low, high = axis.get_view_interval()
    ticks = LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5))
    axis.set(major_locator=ticks, minor_locator=NullLocator(), major_formatter="{x:g}")


def draw_intervals(axes: Any, centre: Floats, lower: Floats, upper: Floats) -> None:
    """A point and its limits on each line of a chart, over any data."""
    rows = range(len(centre))
    axes.hlines(rows, lower, upper, color=COLOURS[0], linewidth=1.8, zorder=3)
    axes.plot(centre, rows, "o", color=COLOURS[0], markersize=4 if len(rows) > 30 else 6, zorder=4)


def draw_about_zero(axes: Any, values: Floats, reach: float, gap_colour: str) -> Any:
    """A grid of values, from orange at -`reach` to blue at `reach`. Returns the image, for a colour bar."""
    from matplotlib.colors import LinearSegmentedColormap

    colours = LinearSegmentedColormap.from_list("", ["#8C3500", COLOURS[1], "white", COLOURS[0], "#003F66"], 255)
    axes.set_facecolor(gap_colour)
    return axes.imshow(values, cmap=colours, vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest")


def fonts_for(text: str) -> tuple[list[str], set[str]]:
    """The families to try in turn, and the characters that none of them has."""
    from matplotlib import font_manager

    families, lacking = [_USUAL_FONT], {character for character in text if not character.isascii()}
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name != _USUAL_FONT, font.name))
    for font in (font for font in fonts if "Last Resort" not in font.name):
        if not lacking:
            break
        try:
            known = font_manager.get_font(font.fname).get_charmap()
        except (OSError, RuntimeError):
            continue
        if covered := {character for character in lacking if ord(character) in known}:
            families, lacking = [*families, font.name], lacking - covered
    return list(dict.fromkeys(families)), lacking


def set_fonts(figure: Drawing) -> set[str]:
    """Dollar signs are not mathematics, and each script gets a font that has it. Returns what no font has."""
    from matplotlib.text import Text

    texts = figure.findobj(Text)
    for text in texts:
        text.set_text(as_labelled(text.get_text()))
    families, lacking = fonts_for("".join(text.get_text() for text in texts))
    for text in texts:
        text.set_parse_math(False)
        text.set_fontfamily(families)
    return lacking


def legend_of(owner: Any, keys: Sequence[Any], names: Sequence[str], size: float, **options: Any) -> None:
    """The names go in afterwards, since matplotlib would drop one that starts with `_`."""
    legend = owner.legend(keys, "." * len(keys), frameon=False, **{"ncols": 4, **options})
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, fontsize=size)


def finished(figure: Drawing) -> Drawing:
    if set_fonts(figure):
        # The layout gives a title and a legend the same margin, so this takes the one that the legend leaves.
        height = figure.bbox.height
        is_top_taken = any(legend.get_window_extent().y0 > height / 2 for legend in figure.legends)
        write = figure.supxlabel if is_top_taken else figure.suptitle
        write("No installed font has some of these characters. Install one, such as Noto Sans.", fontsize=8, wrap=True)
    return figure


def fitted(text: str, size: int = 30, lines: int = 2) -> str:
    """Folded. What is still too long loses its middle, since labels often differ only at their ends."""
    text = as_labelled(text)
    parts = folded(printable(text), size, "")
    if len(parts) > lines:
        tail = folded(printable(text)[::-1], size // 2 if lines == 1 else size - 1, "")[0][::-1]
        parts = [*parts[: lines - 1], folded(parts[0], size // 2, "")[0] * (lines == 1) + "…" + tail]
    return "\n".join(parts)


def label_rows(axes: Any, labels: Sequence[str]) -> None:
    """Names the rows of a plot, from the top down."""
    many = len(labels) > 30
    shown = [fitted(label, 40, 1) if many else fitted(label, 34) for label in labels]
    axes.set_yticks(range(len(labels)), shown, fontsize=8 if many else 9)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.grid(axis="y", color="#E8ECEF", linewidth=0.6)
    axes.set_axisbelow(True)


def height_for(rows: int) -> float:
    return 1.1 + rows * (0.15 if rows > 30 else 0.32)


def sampled(count: int) -> Ints:
    """The positions of the points to draw: all, or the same random sample every time."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    return np.random.default_rng(0).choice(count, _MOST_POINTS, replace=False)


def picture(figure: Drawing, kind: str, dpi: int | None = None) -> bytes:
    """With a `dpi`, the picture has the figure's exact size. Without, it is cropped to what is drawn."""
    content = io.BytesIO()
    if kind in ("tiff", "tif"):  # matplotlib's own has a layer of transparency, which publishers refuse
        from PIL import Image

        image = Image.open(io.BytesIO(picture(figure, "png", dpi)))
        resolution = tuple(map(round, image.info["dpi"]))
        image.convert("RGB").save(content, "tiff", compression="tiff_lzw", dpi=resolution)
        return content.getvalue()
    usual = min(150, 9_000 / max(figure.get_size_inches()))
    with own_style(), any_glyphs():
        figure.savefig(content, format=kind, dpi=dpi or usual, bbox_inches=None if dpi else "tight")
    return content.getvalue()
