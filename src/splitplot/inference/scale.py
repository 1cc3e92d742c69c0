"""Transformed responses and links, and the way back to the scale on which they were measured."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from splitplot.arrays import Bools, Floats
from splitplot.design.terms import Response

_LOG_OF_BASE = {"log": 1.0, "log10": float(np.log(10)), "log2": float(np.log(2))}


@dataclass(frozen=True)
class Scale:
    response: Response
    family: str = "gaussian"
    has_offset: bool = False

    @property
    def is_link(self) -> bool:
        return self.family != "gaussian"

    @property
    def name(self) -> str:
        """What the estimates are of."""
        return {"binomial": "log odds", "poisson": "log rate"}.get(self.family, self.response.name)

    @property
    def back_name(self) -> str:
        return {"binomial": "Probability", "poisson": "Rate"}.get(self.family, self.response.column)

    @property
    def ratio_name(self) -> str:
        return {"binomial": "Odds ratio", "poisson": "Rate ratio"}.get(self.family, "Ratio")

    @property
    def is_transformed(self) -> bool:
        return self.response.function is not None or self.is_link

    @property
    def is_log(self) -> bool:
        """Whether a difference comes back as a ratio."""
        return self.response.function in _LOG_OF_BASE or self.is_link

    def outside(self, values: Floats) -> Bools:
        """The values that the transformation cannot take."""
        shifted = values + self.response.shift
        return (shifted <= 0) if self.is_log else (shifted < 0) & self.is_transformed

    def forward(self, values: Floats) -> Floats:
        if self.response.function is None:
            return values
        shifted = values + self.response.shift
        return np.log(shifted) / _LOG_OF_BASE[self.response.function] if self.is_log else np.sqrt(shifted)

    def back(self, values: Floats) -> Floats:
        """A negative square root, as the lower end of an interval can be, comes back as the least value."""
        if self.family == "binomial":
            return expit(values)
        undone = self.ratio(values) if self.is_log else np.square(np.maximum(values, 0))
        return undone - self.response.shift

    def ratio(self, differences: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(differences * _LOG_OF_BASE[self.response.function or "log"])
