"""A named curve as a way from the level at which it starts to that at which it ends, along a column of the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.curves import Curve
from splitplot.design.formula.arithmetic import Calculation, columns_of
from splitplot.display.caller import flag
from splitplot.errors import SplitplotError
from splitplot.inference.scale import Scale
from splitplot.models.curves.model import CurveModel, FittedCurve, Profiled
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.region import Ruler
from splitplot.postfit.decide.surface import TriedNumbers

_MOST_CURVES = 200
Parameters = Mapping[str, Any]  # numbers, or arrays of one shape


@dataclass(frozen=True, eq=False)
class Courses:
    """What all of a model's curves share. Their x is the column itself, or a calculation that rises with it."""

    analysis: Analysis
    model: CurveModel

    def __post_init__(self) -> None:
        if len(self.model.curves) > _MOST_CURVES:
            raise SplitplotError(
                f"Doses and rates are found for up to {_MOST_CURVES} curves, and these data have "
                f"{len(self.model.curves):,}. Analyse them apart with {flag('by')}."
            )
        if not np.diff(self.ruler.back(self.model.mean.doses[[0, -1]]))[0] > 0:
            raise SplitplotError(
                f"A dose or a rate cannot be read back from {self.model.mean.term.number}. Put that in a column of its "
                "own, and fit the curve to it."
            )

    @property
    def curve(self) -> Curve:
        return self.model.mean.curve

    @property
    def ruler(self) -> Ruler:
        number = self.model.mean.term.number
        return Ruler(number if isinstance(number, Calculation) else None)

    @property
    def column(self) -> str:
        return columns_of(self.model.mean.term.number)[0]

    @cached_property
    def _tried(self) -> Floats:
        return np.unique(TriedNumbers(self.analysis).complete([self.column]))

    def tried(self, low: float, high: float) -> tuple[float, float]:
        """The column's own values at two values of x that the data have."""
        ends = self._tried[np.abs(self._tried[:, None] - self.back(low, high)).argmin(axis=0)]
        return float(ends[0]), float(ends[1])

    def back(self, *x: float) -> Floats:
        """In the column's units, and infinite where no value of it would do."""
        values = np.array(x)
        doses = self.ruler.back(values)
        return np.where(np.isnan(doses) & ~np.isnan(values), np.copysign(np.inf, values - self.model.mean.x[0]), doses)

    def reaching(self, left: Any, parameters: Parameters) -> Any:
        """The x at which this share of the whole change is left."""
        return self.curve.reaching(left, *(parameters[name] for name in self.curve.shapes))

    def profiled(self, x: Callable[[Parameters], Any], curve: FittedCurve) -> Profiled:
        """For a value of x that moves in proportion to the first shape, or with it where that may have any sign."""
        if not self.model.mean.parameters[len(self.curve.levels)].scale.is_log:
            return self.model.profile(x, [curve], self.analysis.level)
        log, se, df, *ends = self.model.profile(lambda each: np.log(x(each)), [curve], self.analysis.level)
        lower, upper = (end if np.isinf(end) else float(np.exp(end)) for end in ends)
        return Profiled(float(np.exp(log)), se * float(np.exp(log)), df, lower, upper)

    def ends(self, parameters: Parameters) -> tuple[Any, Any]:
        """The levels at which it starts and ends, on the analysed scale."""
        return _ends(self.curve, parameters)


def _ends(curve: Curve, parameters: Parameters) -> tuple[Any, Any]:
    low, high = [0.0, *(parameters[name] for name in curve.levels)][-2:]
    is_falling = curve.is_share_falling(*(parameters[name] for name in curve.shapes))
    return np.where(is_falling, high, low), np.where(is_falling, low, high)


def reaching_as_measured(curve: Curve, scale: Scale, left: float, parameters: Parameters) -> Any:
    """The x at which this share of the whole change is left, once a transformed response is turned back."""
    start, end = _ends(curve, parameters)
    with np.errstate(all="ignore"):
        target = scale.forward(left * scale.back(start) + (1 - left) * scale.back(end))
        analysed = np.clip((target - end) / (start - end), 1e-12, 1 - 1e-12)
    return curve.reaching(analysed, *(parameters[name] for name in curve.shapes))
