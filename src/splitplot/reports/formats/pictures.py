"""A report's plots as pictures, for as long as it has room for them."""

import struct
from typing import NamedTuple

from splitplot.display.caller import either
from splitplot.reports.plots.canvas import Plot

_SIZED_DPI = 300
_ENLARGED = 1.5  # on a screen, a figure that is sized for print


class Picture(NamedTuple):
    png: bytes
    wide: float  # inches, on a screen
    high: float
    on_paper: float = 0.85  # times that

    def within(self, wide: float, high: float) -> tuple[float, float]:
        """Its size on paper, where type is smaller than on a screen."""
        scale = min(self.on_paper, wide / self.wide, high / self.high)
        return scale * self.wide, scale * self.high


class PictureBudget:
    def __init__(self, room: int) -> None:
        self._room = room  # bytes

    def take(self, plot: Plot) -> Picture | None:
        """Once the room is spent, nothing more is drawn."""
        if self._room <= 0:
            return None
        png = plot.picture("png", _SIZED_DPI)
        self._room -= len(png)
        if self._room <= 0:
            return None
        across, down = struct.unpack_from(">II", png, png.index(b"IHDR") + 4)
        per_inch = 0.0254 * struct.unpack_from(">I", png, png.index(b"pHYs") + 4)[0]
        if plot.is_sized:
            return Picture(png, _ENLARGED * across / per_inch, _ENLARGED * down / per_inch, 1 / _ENLARGED)
        return Picture(png, across / per_inch, down / per_inch)


def left_out(plot: Plot) -> str:
    return f"The plot {plot.name} is left out to keep the report small. {either('--plots writes', 'plots() gives')} it."
