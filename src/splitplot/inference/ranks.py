"""Where each mean stands: its rank and its number of rows."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.choices import Role
from splitplot.data import Factor
from splitplot.design.roles import has_role
from splitplot.errors import SplitplotError
from splitplot.inference.controls import places_of_controls
from splitplot.inference.margins import Margin


@dataclass(frozen=True, eq=False)
class Ranking:
    """What a table of means needs for that, beyond its estimates."""

    factors: Mapping[str, Factor] = field(default_factory=dict)  # over the rows used
    controls: Mapping[str, object] = field(default_factory=dict)
    is_sorted: bool = False

    def has_control(self, margin: Margin) -> bool:
        return all(axis.name in self.controls for axis in margin.compared)

    def seeks_highest(self, margin: Margin) -> bool:
        """Whether these are ranked means or varieties, which nobody reads as reductions from the control."""
        varieties = [name for name, factor in self.factors.items() if has_role(factor.description, Role.VARIETY)]
        return self.is_sorted or any(axis.name in varieties for axis in margin.compared)

    def shown_levels(self, margin: Margin) -> Ints:
        """`margin.levels`, but a control's counts back from the end, as a negative index does, and so sorts first.

        Numbers keep their order, and so do levels whose order the user gave.
        """
        levels = margin.levels.copy()
        for column, axis in zip(levels.T, margin.axes, strict=True):
            factor = self.factors.get(axis.name)
            if axis.name in self.controls and axis.values is None and not (factor and factor.description.order):
                with suppress(SplitplotError):  # a group may lack the control
                    (places,) = places_of_controls(replace(margin, compared=(axis,)), self.controls)
                    column[np.isin(column, places)] -= len(axis.labels)
        return levels

    def shown_order(self, margin: Margin) -> list[int]:
        """Of the means, for people."""
        return list(np.lexsort(self.shown_levels(margin).T[::-1]).tolist())

    def sizes(self, margin: Margin) -> list[int | None]:
        """The rows at each mean's levels. None where a number is set to a value."""
        if not margin.is_of(self.factors):
            return [None] * len(margin.levels)
        shape = [len(axis.labels) for axis in margin.axes]
        seen = np.sort(np.ravel_multi_index([self.factors[axis.name].codes for axis in margin.axes], shape))
        wanted = np.ravel_multi_index(tuple(margin.levels.T), shape)
        return list((np.searchsorted(seen, wanted, "right") - np.searchsorted(seen, wanted)).tolist())


def ranks(values: Floats) -> list[int | None]:
    """The highest is 1, and ties share the better rank. None for NaN."""
    steps = _steps(values)
    ordered = np.sort(steps)
    places = np.searchsorted(ordered, steps) + 1
    return [None if np.isnan(step) else rank for step, rank in zip(steps.tolist(), places.tolist(), strict=True)]


def best_first(values: Floats) -> Ints:
    """Ties keep their order, and NaN comes last."""
    return np.argsort(_steps(values), kind="stable")


def _steps(values: Floats) -> Floats:
    """0 for the highest, 1 for the next, and so on. What differs only by rounding error is equal."""
    order, steps = np.argsort(-values), np.full(len(values), np.nan)
    if len(order := order[~np.isnan(values[order])]):
        ordered = values[order]
        finite = ordered[np.isfinite(ordered)]
        noise = 1e-10 * np.ptp(finite) + 1e-14 * np.abs(finite).max() if len(finite) else 0.0
        steps[order] = np.append(0, np.cumsum(ordered[:-1] > ordered[1:] + noise))
    return steps
