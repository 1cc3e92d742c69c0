"""A report's plots as pictures, for as long as it has room for them."""

import struct
from typing import NamedTuple

from splitplot.display.caller import either
from splitplot.reports.plots.canvas import Plot, picture


class Picture(NamedTuple):
    png: bytes
    wide: float  # inches
    high: float

    def within(self, wide: float, high: float) -> tuple[float, float]:
        """Its size on paper, where type is smaller than on a screen."""
        scale = min(0.85, wide / self.wide, high / self.high)
        return scale * self.wide, scale * self.high


class PictureBudget:
    def __init__(self, room: int) -> None:
        self._room = room  # bytes

    def take(self, plot: Plot) -> Picture | None:
        """Once the room is spent, nothing more is drawn."""
        if self._room <= 0:
            return None
        png = picture(plot.draw(), "png")
        self._room -= len(png)
        if self._room <= 0:
            return None
        across, down = struct.unpack_from(">II", png, png.index(b"IHDR") + 4)
        per_inch = 0.0254 * struct.unpack_from(">I", png, png.index(b"pHYs") + 4)[0]
        return Picture(png, across / per_inch, down / per_inch)


def left_out(plot: Plot) -> str:
    return f"The plot {plot.name} is left out to keep the report small. {either('--plots writes', 'plots() gives')} it."
