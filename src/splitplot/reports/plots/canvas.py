"""What all plots share: colours, sizes, and labels that stay as they were typed."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from splitplot.arrays import Ints
from splitplot.display.tables import Table, TableKind, kind_of, subject_of
from splitplot.display.wrapping import folded, printable
from splitplot.labelled import as_labelled, as_named
from splitplot.reports.plots.fonts import fonts_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, the darker first. Shapes repeat what they say, for grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
MARKERS = "os^DvPX*"
GREY = "#8A949C"
FORMATS = ("png", "svg", "pdf")
_MOST_POINTS = 2_000


@contextmanager
def own_style() -> Iterator[None]:
    """The sizes and colours here assume matplotlib's defaults, whatever the user's matplotlibrc says."""
    import matplotlib

    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        yield


@dataclass(frozen=True)
class Plot:
    """It is drawn only if it is wanted. `key` is its `name` without labels, for Python and for its file."""

    name: str
    caption: str
    drawing: Callable[[], "Figure"]
    beside: TableKind | tuple[TableKind, ...] = ()  # it is shown with the first table of such a kind
    subject: str | None = None  # that the table must have, where several are of that kind
    key: str = ""

    def __post_init__(self) -> None:
        vars(self).update(key=self.key or as_named(self.name))
        vars(self).update(name=as_labelled(self.name), caption=as_labelled(self.caption))

    def belongs_beside(self, table: Table) -> bool:
        kinds = (self.beside,) if isinstance(self.beside, str) else self.beside
        return kind_of(table) in kinds and self.subject in (None, subject_of(table))

    def draw(self) -> "Figure":
        with own_style():
            return self.drawing()


def new_figure(wide: float, high: float, rows: int = 1, columns: int = 1, **options: Any) -> tuple["Figure", Any]:
    """The figure, and a flat array of its axes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(wide, high), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
    return figure, panels


def set_fonts(figure: "Figure") -> set[str]:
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


def finished(figure: "Figure") -> "Figure":
    if set_fonts(figure):
        # The layout gives a title and a legend the same margin, so this takes the one that the legend leaves.
        height = figure.bbox.height
        is_top_taken = any(legend.get_window_extent().y0 > height / 2 for legend in figure.legends)
        write = figure.supxlabel if is_top_taken else figure.suptitle
        write("No installed font has some of these characters. Install one, such as Noto Sans.", fontsize=8)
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


def picture(figure: "Figure", kind: str) -> bytes:
    content = io.BytesIO()
    with own_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=kind, dpi=min(150, 9_000 / max(figure.get_size_inches())), bbox_inches="tight")
    return content.getvalue()
