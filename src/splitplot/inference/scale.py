"""Transformed responses and links, and the way back to the scale on which they were measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from splitplot.arrays import Bools, Floats
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import FUNCTIONS
from splitplot.design.formula.terms import Response
from splitplot.inference.links import Link
from splitplot.labelled import decimals_of

with deferred():
    from splitplot.inference.classes import Classes

LOG_OF_BASE = {"log": 1.0, "log10": float(np.log(10)), "log2": float(np.log(2))}
_FORWARD: dict[str, Callable[[Floats], Floats]] = {**FUNCTIONS, "angular": lambda p: np.arcsin(np.sqrt(p))}
_BACK: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": lambda x: np.square(np.maximum(x, 0)),
    "exp": lambda x: np.log(np.where(x > 0, x, np.nan)),
    "logit": expit,
    "asin": lambda x: np.sin(np.clip(x, -np.pi / 2, np.pi / 2)),
    "angular": lambda x: np.square(np.sin(np.clip(x, 0, np.pi / 2))),
}


@dataclass(frozen=True)
class Scale:
    response: Response
    link: Link | None = None
    has_offset: bool = False
    classes: Classes | None = None  # of a score
    is_signed: bool = False  # some value was measured below zero, as a change can be

    def with_values(self, y: Floats) -> "Scale":
        """For a normal response, on the analysed scale."""
        return replace(self, is_signed=bool(y.min() < self.forward(np.zeros(1))[0] - 1e-9 * np.ptp(y)))

    @property
    def is_link(self) -> bool:
        return self.link is not None

    @property
    def gives(self) -> str | None:
        """What a link's means are."""
        return self.link.mean if self.link else None

    @property
    def is_identity_link(self) -> bool:
        """Whether the means are on the link's scale already."""
        return self.link is not None and self.link.name == "identity"

    @property
    def name(self) -> str:
        """What the estimates are of."""
        return self.link.scale if self.link else self.response.name

    @property
    def back_name(self) -> str:
        if self.classes:
            return self.classes.mean_name
        return self.link.mean.capitalize() if self.link else self.response.column

    @property
    def decimals(self) -> int | None:
        """Those that the user gave the response, which mean nothing on any other scale."""
        return None if self.is_transformed else self.back_decimals

    @property
    def back_decimals(self) -> int | None:
        return decimals_of(self.response.column)

    @property
    def ratio_name(self) -> str:
        return self.link.ratio.capitalize() if self.link and self.link.ratio else "Ratio"

    @property
    def is_transformed(self) -> bool:
        return self.response.function is not None or self.is_link

    @property
    def is_log(self) -> bool:
        """Whether a difference comes back as a ratio."""
        return self.link.ratio is not None if self.link else self.response.function in LOG_OF_BASE

    def outside(self, values: Floats) -> Bools:
        """The values that the transformation cannot take."""
        return ~np.isnan(values) & ~np.isfinite(self.forward(values))

    def forward(self, values: Floats) -> Floats:
        function, shift, divisor = self.response.function, self.response.shift, self.response.divisor
        with np.errstate(all="ignore"):
            return values if function is None else _FORWARD[function]((values + shift) / divisor)

    def back(self, values: Floats) -> Floats:
        """A value beyond the function's range, as the end of an interval can be, comes back as the nearest."""
        if not self.is_transformed:
            return values
        with np.errstate(all="ignore"):
            if self.classes:
                return self.classes.mean(values)
            if self.link:
                return self.link.inverse(values)
            undone = self.ratio(values) if self.is_log else _BACK[self.response.function or ""](values)
        return undone * self.response.divisor - self.response.shift

    def ratio(self, differences: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(differences * LOG_OF_BASE[self.response.function or "log"])
