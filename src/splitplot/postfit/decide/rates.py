"""The best rate on a named curve: where the response is greatest, least or on target, or where it pays best."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.display.caller import flag, unwanted
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.models.curves.model import FittedCurve
from splitplot.postfit.decide.aim import Aim
from splitplot.postfit.decide.bands import band_of, estimates_of
from splitplot.postfit.decide.courses import Courses, Parameters

# The search for what pays runs along minus the logarithm of the share of the change that is left.
_FIRST_OF_ONE_SHAPE, _FIRST_OF_AN_S, _LAST = -8.0, 1e-3, 20.0
_PLACES = np.linspace(0, 1, 65)[:, None]
_ZOOMS = 5  # each narrows it 32-fold
_STEP = 1e-4
_NEARLY = 1e-7  # of the range of x


class Rate(NamedTuple):
    """On the curve's x. It is NaN unless the status is inside, edge, open or rival, and an open limit is infinite."""

    status: str
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


@dataclass(frozen=True, eq=False)
class RateSearch:
    """On one curve. What is added to it is averaged, unless it is `held`."""

    courses: Courses
    curve: FittedCurve
    aim: Aim
    held: Mapping[str, float]

    @property
    def labels(self) -> dict[str, str]:
        at = self.courses.analysis.at
        return dict(self.curve.levels) | {name: f"{x:.15g}" for name, x in self.held.items() if len(at[name]) > 1}

    def weights(self, *x: float) -> Floats:
        model, levels = self.courses.model, self.curve.levels
        codes = [model.design.factors[name].levels.index(label) for name, label in levels.items()]
        at = {name: np.full(len(x), value) for name, value in self.held.items()} | {model.mean.term.number: np.array(x)}
        return model.tangent.mean_rows(list(levels), np.tile(np.array(codes, np.intp), (len(x), 1)), at)

    def band(self, *x: float) -> Floats:
        """Rows of the response and its limits, as it was measured."""
        return band_of(self.courses.analysis, self.weights(*x))

    @cached_property
    def changes_p(self) -> float:
        """Of the test that the response is the same at the lowest dose and at the highest."""
        return estimates_of(self.courses.analysis, self.weights(*self.curve.doses)).test(np.array([[-1.0, 1.0]])).p

    def rate(self, *, with_limits: bool = True) -> Rate:
        if self.changes_p >= 1 - self.courses.analysis.level:
            return Rate("flat")
        if not isinstance(self.aim.goal, str):
            return self._on_target(self.aim.goal, with_limits=with_limits)
        start, end = self.courses.ends(self.curve.parameters)
        if (end > start) != (self.aim.goal == "max"):
            return self._placed(-np.inf, -np.inf, -np.inf)
        if self._cost:
            return self._best_paying(with_limits=with_limits)
        if "join" not in self.curve.parameters:
            return Rate("endless")
        if not with_limits:
            return self._placed(self.curve.parameters["join"])
        join = self.courses.profiled(lambda each: each["join"], self.curve)
        return self._placed(join.estimate, join.lower, join.upper)

    def _placed(self, x: float, lower: float = np.nan, upper: float = np.nan) -> Rate:
        """Where the rates tried start from none, nothing less can be applied."""
        (low, high), courses = self.curve.doses, self.courses
        starts_from_none = courses.tried(low, high)[0] == 0
        if starts_from_none or (low > 0 and not courses.curve.takes_negative):
            floor = low if starts_from_none else 0.0
            x, lower, upper = np.maximum([x, lower, upper], floor).tolist()
        if x > high - _NEARLY * (high - low):
            return Rate("above", np.nan, lower, upper)
        if x < low:
            return Rate("below", np.nan, lower, max(upper, low) if upper == -np.inf else upper)
        shapes = self.curve.places[len(courses.curve.levels) :]
        if x > low and courses.model.tangent.is_loose[shapes].any() and not self.curve.unreached:
            return Rate("between", np.nan, lower, upper)  # the curve is a step, anywhere between two doses
        return Rate("edge" if x == low else "open" if np.isinf([lower, upper]).any() else "inside", x, lower, upper)

    def _limits(self, function: Any) -> tuple[float, float]:
        return self.courses.model.profile(function, [self.curve], self.courses.analysis.level)[-2:]

    @property
    def _is_s_shaped(self) -> bool:
        return len(self.courses.curve.shapes) > 1

    def _on_target(self, target: float, *, with_limits: bool) -> Rate:
        courses, fitted = self.courses, self.band(*self.curve.doses)[0]
        if not fitted.min() <= target <= fitted.max():
            return Rate("missed")
        level = float(courses.analysis.scale.forward(np.array([target]))[0])

        def crossing(parameters: Parameters) -> Any:
            start, end = courses.ends(parameters)
            left = np.clip((end - level) / (end - start), 1e-12, 1 - 1e-12 if self._is_s_shaped else 1e3)
            return courses.reaching(left, parameters)

        if not with_limits:
            return self._placed(float(crossing(self.curve.parameters)))
        limits = list(self._limits(crossing))
        # If the curve may start beyond the target, or end short of it, then no rate on that side is ruled out.
        for side in (0, 1) if self._is_s_shaped else (1,):
            lower, upper = self._limits(lambda each, side=side: courses.ends(each)[side])
            limits[side] = (2 * side - 1) * np.inf if lower <= level <= upper else limits[side]
        return self._placed(float(crossing(self.curve.parameters)), *limits)

    @property
    def _cost(self) -> float:
        """Of one unit of x, in units of the response."""
        prices, response = self.aim.prices, self.courses.analysis.scale.response.column
        return prices.get(self.courses.column, 0.0) / prices.get(response, 1.0)

    def _summit(self, parameters: Parameters) -> Any:
        """The last x at which more pays for itself; if there is none, where it comes nearest."""
        courses, scale, (start, end) = self.courses, self.courses.analysis.scale, self.courses.ends(parameters)
        low = np.full(np.size(start), _FIRST_OF_AN_S if self._is_s_shaped else _FIRST_OF_ONE_SHAPE)
        high, each, last = np.full(len(low), _LAST), np.arange(len(low)), len(_PLACES) - 1
        for _ in range(_ZOOMS):
            places = low + (high - low) * _PLACES
            left = np.exp(-(places + np.array([-_STEP, _STEP])[:, None, None]))
            rises = (start - end) * left
            with np.errstate(all="ignore"):
                gains = np.diff(scale.back(end + rises) if scale.is_transformed else rises, axis=0)[0]
                returns = np.nan_to_num(gains / np.diff(courses.reaching(left, parameters), axis=0)[0] / self._cost)
            pays = returns > 1
            at = np.where(pays.any(axis=0), last - pays[::-1].argmax(axis=0), returns.argmax(axis=0))
            following = np.minimum(at + 1, last)
            low, high = places[np.maximum(at - 1, 0), each], places[following, each]
        here, there = returns[at, each], returns[following, each]
        share = np.divide(here - 1, here - there, out=np.zeros(len(at)), where=(here > 1) & (there <= 1))
        return courses.reaching(np.exp(-(places[at, each] + share * (high - places[at, each]))), parameters)

    def _best_paying(self, *, with_limits: bool) -> Rate:
        """Unless the profit is concave, its summit has a rival in the lowest dose."""
        courses, scale, low = self.courses, self.courses.analysis.scale, self.curve.doses[0]
        kind, values = courses.curve, {name: np.array([x]) for name, x in self.curve.parameters.items()}

        def summit(parameters: Parameters) -> Any:
            return parameters["join"] if kind.has_kink else self._summit(parameters)

        def gain(parameters: Parameters) -> Any:
            x, ordered = np.maximum(summit(parameters), low), [parameters[name] for name in kind.levels + kind.shapes]
            first, second = (scale.back(kind.mean(each, ordered)[0]) for each in (np.full(len(x), low), x))
            return second - first - self._cost * (x - low)

        x = float(summit(values)[0])
        has_rival = x > low and (kind.has_kink or self._is_s_shaped or scale.is_transformed)
        best = -np.inf if has_rival and gain(values)[0] < 0 else x
        if not with_limits:
            return self._placed(best)
        lower, upper = courses.profiled(summit, self.curve)[-2:] if kind.has_kink else self._limits(summit)
        if has_rival:
            least, most = self._limits(gain)
            lower, upper = lower if least > 0 else -np.inf, -np.inf if most < 0 else upper
        rate = self._placed(best, lower, upper)
        return rate._replace(status="rival") if has_rival and rate.status == "inside" and not least > 0 else rate


def rate_searches(courses: Courses, aim: Aim) -> list[RateSearch]:
    analysis, column, number = courses.analysis, courses.column, courses.model.mean.term.number
    if others := [name for name in aim.prices if name not in (column, analysis.scale.response.column)]:
        raise SplitplotError(
            f"The best rate of a curve is that of {column} alone, so {listing(others)} takes no price."
        )
    if aim.prices.get(column, 0) < 0:
        raise SplitplotError(f"The price of {column} is what one unit of it costs, and so is 0 or more.")
    if aim.prices and courses.ruler.calculation:
        raise SplitplotError(f"To give {flag('price')}, fit the curve to a column of the data, and not to {number}.")
    at = {name: analysis.at[name].tolist() for name in analysis.design.formula.numbers if name in analysis.at}
    at.pop(number, None)
    if at and (not isinstance(aim.goal, str) or (aim.prices and analysis.scale.is_transformed)):
        raise SplitplotError(f"That rate is found at the mean of {listing(at)}. Leave out {unwanted('at')}.")
    return [
        RateSearch(courses, curve, aim, dict(zip(at, values, strict=True)))
        for curve in courses.model.curves
        for values in product(*at.values())
    ]
