"""A fitted curve: the mixed model of its last linearization, with the parameters and their profile limits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.estimates import Estimates
from splitplot.inference.views import FEWEST_DF
from splitplot.models.curves.linearized import Linearized, Tangent, natural_steps
from splitplot.models.curves.mean import CurveMean, CurveParameter
from splitplot.models.curves.profile import profile_limits
from splitplot.models.curves.squares import Minimum, Squares
from splitplot.models.mixed.model import Mixed
from splitplot.models.model import Components

_MOST_RIVALS = 3  # other minima that a profile follows
_STEP = 1e-5  # of the central differences, on the working scales


class Profiled(NamedTuple):
    estimate: float
    se: float  # NaN if it rests on a coefficient that the data do not fix
    df: float
    lower: float  # infinite where the data set no limit
    upper: float


class FittedCurve(NamedTuple):
    """The curve of one combination of levels."""

    levels: Mapping[str, str]
    parameters: Mapping[str, float]
    doses: tuple[float, float]  # its lowest and highest x
    unreached: tuple[str, ...]  # the parameters that lie beyond those, whose estimates must not be shown
    places: Ints  # of its coefficients


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveModel(Mixed):
    minimum: Minimum  # of the sum of squares, at the fitted variances

    @property
    def linearized(self) -> Linearized:
        assert isinstance(self.design, Linearized)
        return self.design

    @property
    def tangent(self) -> Tangent:
        return self.linearized.tangent

    @property
    def mean(self) -> CurveMean:
        return self.tangent.mean

    @property
    def coefficients(self) -> Floats:
        """On the working scales."""
        return self.minimum.trial.unknowns[: self.mean.size]

    @property
    def parameter_count(self) -> int:
        return int((~self.mean.is_known).sum()) + super().parameter_count - self.tangent.rank

    @property
    def log_likelihood(self) -> float | None:
        """That of the linearized model. By REML it is for the parameters in the units that the table has."""
        value, mean = self.fit.log_likelihood, self.mean
        if value is None or not self.fit.restricted:
            return value
        units = np.full(mean.size, mean.unit)
        for each in mean.parameters:
            units[each.span] = each.scale.derivative(each.scale.natural(self.coefficients[each.span]))
        return value + float(np.log(units[self.tangent.kept] / mean.unit).sum())

    @property
    def divisors(self) -> dict[str, float]:
        """For each parameter that differs among units: from its effects in the linearized model to its own units."""
        mean, divisors = self.mean, {}
        for random, size in zip(mean.random, self.linearized.sizes, strict=True):
            scale = mean.parameters[random.parameter].scale
            divisors[random.name] = mean.unit * size / (1.0 if scale.is_log else scale.unit)
        return divisors

    def components(self, level: float) -> Components:
        """A parameter's variance among units is in its own units, or of its logarithm."""
        components = super().components(level)
        squares = np.array([self.divisors.get(variation.name, 1.0) ** -2 for variation, _ in self.fit.plain])
        variance, se, lower, upper = squares * [components.variance, components.se, components.lower, components.upper]
        return Components(variance, se, lower, upper, components.names)

    def means_at(self, names: Sequence[str], levels: Ints, at: Mapping[str, Floats]) -> Estimates:
        """At a row of `levels` of these factors and a value of each number in `at`, averaged over other factors."""
        return self.estimates.weighted(self.tangent, self.tangent.mean_rows(names, levels, at))

    @cached_property
    def curves(self) -> list[FittedCurve]:
        mean, curve, fitted = self.mean, self.mean.curve, []
        for row, (low, high) in zip(mean.cells.examples, mean.ranges.T.tolist(), strict=True):
            places, unreached = mean.rows.places[:, row], list[str]()
            pairs = zip(mean.parameters, self.coefficients[places], strict=True)
            values = {p.name: float(p.scale.natural(w)) if p.known is None else p.known for p, w in pairs}
            shapes = [values[name] for name in curve.shapes]
            if (turn := curve.turn(shapes[0], low)) > high - 1e-7 * (high - low):
                far = turn + 1e3 * (abs(turn) + high - low)
                end = [None, *curve.levels][-2:][round(float(curve.share(np.array(far), *shapes)[0]))]
                unreached = [*curve.shapes[: curve.is_located], *([end] if end else [])]
            unreached = [name for name in unreached if mean.term.argument(name).known is None]
            fitted.append(FittedCurve(mean.labels(mean.factors, row), values, (low, high), tuple(unreached), places))
        return fitted

    def profile(self, function: Callable[..., Floats], curves: Sequence[FittedCurve], level: float) -> Profiled:
        """For any smooth function of some curves' parameters.

        It takes a mapping of names to arrays for each curve, and works on each element. Limits are the same on any
        scale, but are found soonest, and furthest, on one that is nearly linear: take a dose's or a ratio's logarithm.
        """
        places, slots = np.unique([each.places for each in curves], return_inverse=True)
        shifts = _STEP * np.hstack([np.zeros((len(places), 1)), np.eye(len(places)), -np.eye(len(places))])

        def value_and_gradient(coefficients: Floats) -> tuple[float, Floats]:
            of_curves = (coefficients[:, None] + shifts)[slots.reshape(len(curves), -1)]
            pairs = (zip(self.mean.parameters, working, strict=True) for working in of_curves)
            values = function(*({p.name: p.scale.natural(working) for p, working in each} for each in pairs))
            return float(values[0]), np.subtract(*np.split(values[1:], 2)) / (2 * _STEP)

        gradient = np.zeros((1, self.mean.size))
        gradient[0, places] = value_and_gradient(self.coefficients[places])[1]
        codes = self.mean.rows.places
        rows = np.any([(codes == each.places[:, None]).all(axis=0) for each in curves], axis=0)
        local = self.minimum.around(np.flatnonzero(rows))
        return self._profiled(value_and_gradient, places, local, self._errors(gradient, level)[:, 0])

    def parameter_limits(self, level: float) -> list[tuple[CurveParameter, int, Profiled]]:
        """Each value of each parameter that is estimated, with its place among the coefficients."""
        errors, limits = self._errors(np.eye(self.mean.shapes.stop, self.mean.size), level), []
        locals_: dict[tuple[str, ...], list[tuple[Squares, Ints]]] = {}
        for parameter in (each for each in self.mean.parameters if each.known is None):
            if parameter.factors not in locals_:
                locals_[parameter.factors] = [self.minimum.around(rows) for rows in parameter.cells.members()]
            for place, local in enumerate(locals_[parameter.factors], parameter.span.start):
                working, se, df, *ends = self._profiled(_itself, np.array([place]), local, errors[:, place])
                estimate, scale = float(parameter.scale.natural(working)), parameter.scale
                lower, upper = (end if np.isinf(end) else float(scale.natural(end)) for end in ends)
                limits.append((parameter, place, Profiled(estimate, se * scale.derivative(estimate), df, lower, upper)))
        return limits

    @cached_property
    def _unadjusted(self) -> Estimates:
        return replace(self, ddf="satterthwaite").estimates if self.ddf == "kenward-roger" else self.estimates

    def _errors(self, gradients: Floats, level: float) -> Floats:
        """The standard errors, df and critical values of quantities with these gradients in the coefficients.

        The profile holds the variances fixed, so its critical value is Student's t with Kenward and Roger's inflation.
        A linear model then gets its usual limits.
        """
        tangent = self.tangent
        rows = gradients[:, tangent.kept]
        (_, se, df), plain = self.estimates.mapped(rows).summary(), self._unadjusted.mapped(rows).summary().se
        is_loose = (gradients[:, tangent.is_loose] != 0).any(axis=1)
        df = np.where(rows.any(axis=1), df, self.design.rows - tangent.rank)
        critical = t_critical(level, np.where(df >= FEWEST_DF, df, np.nan)) * np.where(se > 0, se / plain, 1.0)
        return np.array([np.where(is_loose, np.nan, se / self.mean.unit), df, critical])

    def _profiled(
        self,
        function: Callable[[Floats], tuple[float, Floats]],
        places: Ints,
        local: tuple[Squares, Ints],
        errors: Floats,
    ) -> Profiled:
        (squares, used), (se, df, critical), unknowns = local, errors.tolist(), self.minimum.trial.unknowns
        steps = np.full(len(unknowns), np.inf)
        steps[: self.mean.size] = natural_steps(self.mean, unknowns)
        quantity = partial(_embedded, function, np.searchsorted(used, places))
        near = (each for each in self.minimum.rivals if each.rise < critical**2 and np.isin(each.shapes, used).all())
        rivals = [each.unknowns[used] for each in islice(near, _MOST_RIVALS)]
        lower, upper = profile_limits(squares, unknowns[used], rivals, quantity, steps[used], critical)
        return Profiled(function(unknowns[places])[0], se, df, lower, upper)


def _itself(coefficient: Floats) -> tuple[float, Floats]:
    return float(coefficient[0]), np.ones(1)


def _embedded(function: Callable[[Floats], tuple[float, Floats]], places: Ints, every: Floats) -> tuple[float, Floats]:
    gradient = np.zeros(len(every))
    value, gradient[places] = function(every[places])
    return value, gradient
