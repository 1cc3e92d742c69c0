"""The named curves. Each runs between two levels, as low + (high − low) × share(x), and so is linear in those."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, logit

from splitplot.arrays import Floats

_LOG_OF_UNIT = 40.0  # keeps the logarithms of a size above zero, so that their sign can be the parameter's
_MOST_PLACES = 25  # along x, in a grid of starts


@dataclass(frozen=True)
class WorkingScale:
    """The scale on which a parameter is most nearly linear, and is fitted and tested. A step of 1 is a long one."""

    unit: float
    origin: float = 0.0
    is_log: bool = False
    least: float = -np.inf  # of the parameter; on a log scale, of its size
    most: float = np.inf

    @classmethod
    def log(cls, unit: float, least: float, most: float) -> "WorkingScale":
        return cls(unit, 0.0, True, least, most)

    def working(self, value: Any) -> Any:
        if self.is_log:
            return np.sign(value) * (np.log(np.abs(value) / self.unit) + _LOG_OF_UNIT)
        return (value - self.origin) / self.unit

    def natural(self, working: Any) -> Any:
        if self.is_log:
            return np.copysign(self.unit * np.exp(np.minimum(np.abs(working) - _LOG_OF_UNIT, 100)), working)
        return self.origin + self.unit * working

    def derivative(self, value: Any) -> Any:
        """Of the parameter in its working value."""
        return np.abs(value) if self.is_log else self.unit


class Curve(ABC):
    """`doses` are always the distinct values of x, in order."""

    keyword: ClassVar[str]
    title: ClassVar[str]
    equation: ClassVar[str]  # with {x}
    meanings: ClassVar[Mapping[str, str]]  # of each parameter, in the order of the table
    levels: ClassVar[tuple[str, ...]]  # the linear parameters: low and high, or high alone where low is 0
    shapes: ClassVar[tuple[str, ...]]  # the others, as `share` takes them
    signed: ClassVar[str] = ""  # the shape that is negative for a curve that runs the other way
    is_located: ClassVar[bool] = True  # the first shape is a value of x
    takes_negative: ClassVar[bool] = False  # values of x
    has_kink: ClassVar[bool] = False  # its gradient jumps as the first shape passes a dose

    @abstractmethod
    def share(self, x: Any, *shapes: Any) -> Sequence[Any]:
        """The share, and then its derivative in each shape."""

    @abstractmethod
    def reaching(self, left: Any, *shapes: Any) -> Any:
        """The x at which this part of the whole change is left. A curve with one shape goes back to parts over 1."""

    def is_share_falling(self, *shapes: Any) -> Any:
        return True

    @abstractmethod
    def scales(self, doses: Floats) -> Sequence[WorkingScale]:
        """For each shape. The bounds are far beyond anything that the doses could measure."""

    @abstractmethod
    def starts(self, doses: Floats) -> Sequence[Floats]:
        """For each shape, ascending."""

    def turn(self, first_shape: float, lowest_dose: float) -> float:
        """The x that the data must pass to tell where the curve ends: its join, or where it is about half way."""
        return first_shape

    def mean(self, x: Any, parameters: Sequence[Any]) -> tuple[Any, list[Any]]:
        """With its derivative in each of `parameters`, which are the levels and then the shapes."""
        count = len(self.levels)
        low, high = parameters[:2] if count == 2 else (0.0, parameters[0])
        share, *derivatives = self.share(x, *parameters[count:])
        change = high - low
        return low + change * share, [*[1 - share] * (count - 1), share, *(change * each for each in derivatives)]


def _between(doses: Floats, steps: int, most: int = _MOST_PLACES) -> Floats:
    """The doses, and even steps from each to the next."""
    return np.interp(np.linspace(0, len(doses) - 1, min(steps * (len(doses) - 1) + 1, most)), range(len(doses)), doses)


def _dose_scale(doses: Floats) -> WorkingScale:
    return WorkingScale.log(doses[-1], 1e-4 * doses[doses > 0][0], 1e7 * doses[-1])


def _either_way(sizes: Floats) -> Floats:
    return np.concatenate([-sizes[::-1], sizes])


class _Plateau(Curve):
    meanings: ClassVar[Mapping[str, str]] = {
        "intercept": "the response at 0",
        "plateau": "the level that it keeps",
        "join": "where it reaches the plateau",
    }
    levels, shapes = ("plateau", "intercept"), ("join",)

    def scales(self, doses: Floats) -> Sequence[WorkingScale]:
        return [_dose_scale(doses)]

    def starts(self, doses: Floats) -> Sequence[Floats]:
        places = _between(doses, 6, 241)
        return [np.append((places[1:] + places[:-1]) / 2, doses[-1] * np.array([1.05, 1.2, 1.5, 2, 4, 10]))]


class LinearPlateau(_Plateau):
    keyword, title = "linear_plateau", "a line that meets a plateau"
    equation = "intercept + (plateau − intercept) · min({x}, join)/join"
    has_kink = True

    def share(self, x: Any, *shapes: Any) -> Sequence[Any]:
        (join,) = shapes
        return 1 - np.minimum(x / join, 1), (x < join) * x / join**2

    def reaching(self, left: Any, *shapes: Any) -> Any:
        return shapes[0] * (1 - left)


class QuadraticPlateau(_Plateau):
    keyword, title = "quadratic_plateau", "a quadratic that meets a plateau"
    equation = "plateau − (plateau − intercept) · (1 − min({x}, join)/join)²"

    def share(self, x: Any, *shapes: Any) -> Sequence[Any]:
        (join,) = shapes
        left = 1 - np.minimum(x / join, 1)
        return left**2, 2 * left * x / join**2

    def reaching(self, left: Any, *shapes: Any) -> Any:
        return shapes[0] * (1 - np.sqrt(left))


class Asymptotic(Curve):
    keyword, title = "asymptotic", "an asymptotic (Mitscherlich) curve"
    equation = "plateau − (plateau − intercept) · exp(−rate · {x})"
    meanings: ClassVar[Mapping[str, str]] = {
        "intercept": "the response at 0",
        "plateau": "the level that it nears",
        "rate": "how fast it does so",
    }
    levels, shapes = ("plateau", "intercept"), ("rate",)
    is_located, takes_negative = False, True

    def share(self, x: Any, *shapes: Any) -> Sequence[Any]:
        share = np.exp(np.minimum(-shapes[0] * x, 300))
        return share, -x * share

    def reaching(self, left: Any, *shapes: Any) -> Any:
        return -np.log(left) / shapes[0]

    def scales(self, doses: Floats) -> Sequence[WorkingScale]:
        span, fastest = np.ptp(doses), 1 / max((doses[1] - doses[0]) / 40, abs(doses[0]) / 300)
        return [WorkingScale.log(1 / span, 1e-7 / span, fastest)]

    def starts(self, doses: Floats) -> Sequence[Floats]:
        return [np.geomspace(0.1 / np.ptp(doses), self.scales(doses)[0].most / 8, 30)]

    def turn(self, first_shape: float, lowest_dose: float) -> float:
        return float(lowest_dose + np.log(2) / first_shape)


class MichaelisMenten(Curve):
    keyword, title = "michaelis_menten", "a Michaelis–Menten curve"
    equation = "upper · {x}/(half + {x})"
    meanings: ClassVar[Mapping[str, str]] = {
        "upper": "the level that the response nears",
        "half": "where it is half of that",
    }
    levels, shapes = ("upper",), ("half",)

    def share(self, x: Any, *shapes: Any) -> Sequence[Any]:
        total = shapes[0] + x
        return x / total, -x / total**2

    def reaching(self, left: Any, *shapes: Any) -> Any:
        return shapes[0] * (1 - left) / left

    def is_share_falling(self, *shapes: Any) -> Any:
        return False

    def scales(self, doses: Floats) -> Sequence[WorkingScale]:
        return [_dose_scale(doses)]

    def starts(self, doses: Floats) -> Sequence[Floats]:
        return [np.geomspace(doses[doses > 0][0] / 10, 10 * doses[-1], 30)]


class _Growth(Curve):
    meanings: ClassVar[Mapping[str, str]] = {
        "upper": "the level that the response nears",
        "middle": "where it changes fastest",
        "scale": "the larger, the slower that change",
    }
    levels, shapes = ("upper",), ("middle", "scale")
    signed, takes_negative = "scale", True

    @abstractmethod
    def _standard(self, z: Any) -> tuple[Any, Any]:
        """The share and its derivative, where the middle is 0 and the scale 1."""

    def share(self, x: Any, *shapes: Any) -> Sequence[Any]:
        middle, scale = shapes
        z = (x - middle) / scale
        share, slope = self._standard(z)
        return share, -slope / scale, -slope * z / scale

    def is_share_falling(self, *shapes: Any) -> Any:
        return shapes[1] < 0

    def scales(self, doses: Floats) -> Sequence[WorkingScale]:
        span, gap = np.ptp(doses), np.diff(doses).min()
        middle = WorkingScale(span / 2, doses[0], False, doses[0] - 100 * span, doses[-1] + 100 * span)
        return middle, WorkingScale.log(span, gap / 100, 1e3 * span)

    def starts(self, doses: Floats) -> Sequence[Floats]:
        beyond = np.ptp(doses) * np.array([0.1, 0.3, 0.8])
        middles = np.concatenate([doses[0] - beyond[::-1], _between(doses, 3), doses[-1] + beyond])
        return middles, _either_way(np.ptp(doses) / 2.0 ** np.arange(6, -1, -1))


class Logistic(_Growth):
    keyword, title = "logistic", "a logistic curve"
    equation = "upper/(1 + exp(−({x} − middle)/scale))"

    def _standard(self, z: Any) -> tuple[Any, Any]:
        share = expit(z)
        return share, share * (1 - share)

    def reaching(self, left: Any, *shapes: Any) -> Any:
        return shapes[0] - np.abs(shapes[1]) * logit(left)


class Gompertz(_Growth):
    keyword, title = "gompertz", "a Gompertz curve"
    equation = "upper · exp(−exp(−({x} − middle)/scale))"

    def _standard(self, z: Any) -> tuple[Any, Any]:
        inner = np.exp(np.minimum(-z, 5))
        share = np.exp(-inner)
        return share, share * inner

    def reaching(self, left: Any, *shapes: Any) -> Any:
        middle, scale = shapes
        return middle - scale * np.log(-np.where(scale < 0, np.log(left), np.log1p(-left)))


class LogLogistic(Curve):
    keyword, title = "log_logistic", "a log-logistic curve"
    equation = "lower + (upper − lower)/(1 + ({x}/ed50)^slope)"
    meanings: ClassVar[Mapping[str, str]] = {
        "lower": "the lowest level that the response nears",
        "upper": "the highest",
        "ed50": "where it is half way between them",
        "slope": "its steepness, above 0 if it falls",
    }
    levels, shapes = ("lower", "upper"), ("ed50", "slope")
    signed = "slope"

    def share(self, x: Any, *shapes: Any) -> Sequence[Any]:
        ed50, slope = shapes
        logs = np.where(x > 0, np.log(np.where(x > 0, x, 1) / ed50), -1e9)  # at 0 the share is exactly 0 or 1
        share = expit(-slope * logs)
        density = share * (1 - share)
        return share, density * slope / ed50, -density * logs

    def reaching(self, left: Any, *shapes: Any) -> Any:
        return shapes[0] * np.exp(np.clip(-logit(left) / np.abs(shapes[1]), -200, 200))

    def is_share_falling(self, *shapes: Any) -> Any:
        return shapes[1] > 0

    def scales(self, doses: Floats) -> Sequence[WorkingScale]:
        return _dose_scale(doses), WorkingScale.log(1.0, 0.01, 1e3)

    def starts(self, doses: Floats) -> Sequence[Floats]:
        logs, beyond = np.log(doses[doses > 0]), np.array([0.3, 1.0, 2.5])
        places = np.concatenate([logs[0] - beyond[::-1], _between(logs, 3), logs[-1] + beyond])
        return np.exp(places), _either_way(0.35 * 1.9 ** np.arange(7))


CURVES: Mapping[str, Curve] = {
    curve.keyword: curve
    for curve in (
        LinearPlateau(),
        QuadraticPlateau(),
        Asymptotic(),
        MichaelisMenten(),
        Logistic(),
        Gompertz(),
        LogLogistic(),
    )
}
