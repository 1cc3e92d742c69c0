"""The options of the figure of means."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from splitplot.deferring import deferred
from splitplot.display.caller import flag
from splitplot.errors import SplitplotError
from splitplot.specifications.option import option
from splitplot.specifications.shared import PresentingSpec
from splitplot.specifications.takes import Takes

with deferred():
    from splitplot.display.pages import Presentation

_LEAST, _MOST = 40, 400  # mm


def size_of(value: Any) -> tuple[float, float | None]:
    """The width and the height in mm, from `85x60` or a pair of numbers. A width may stand alone."""
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(value, str):
            parts = value.lower().replace("mm", "").replace("×", "x").split("x")
        else:
            parts = list(value) if isinstance(value, list | tuple) else [value]
        sides = [float(part) for part in parts]
        if len(sides) in (1, 2) and all(_LEAST <= side <= _MOST for side in sides):
            return sides[0], sides[1] if len(sides) == 2 else None
    raise SplitplotError(
        f"{flag('figure_size')} is a width, or a width and a height, each from {_LEAST} to {_MOST} mm, such as "
        f"{flag('figure_size', '85x60')}, not {value!r}."
    )


@dataclass(frozen=True, kw_only=True)
class FigureSpec(PresentingSpec):
    figure: str | None = option(
        "How means are drawn: points unless it is given, or lines along times and doses.",
        choices=("points", "bars", "lines"),
        label="Kind of figure",
        hint="",
        words={None: "automatic", "points": "points", "bars": "bars", "lines": "lines"},
    )
    error_bars: str | None = option(
        "A figure's error bars: one standard error unless it is given, or confidence limits.",
        choices=("sem", "limits"),
        hint="",
        words={None: "one standard error (SEM)", "limits": "confidence limits"},
    )
    figure_size: Any = option(
        "The size of a figure of means in mm, or its width alone: 85x60, or 170.",
        form="WxH",
        check=size_of,
        label="Size of figure",
        hint="A journal's column is about 85 mm wide, and its page 170 mm.",
        takes=Takes("two numbers", parts=("Width, mm", "Height, mm"), sign="x", needs=1),
    )

    @property
    def presentation(self) -> Presentation:
        size = None if self.figure_size is None else size_of(self.figure_size)
        return replace(super().presentation, figure=self.figure, error_bars=self.error_bars, figure_size=size)
