"""Effective doses of a binomial whose link is a straight line in the dose, or in a function of it such as its log."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
from scipy.special import logit

from splitplot.arrays import Floats
from splitplot.design.formula.arithmetic import Calculation, backticked, columns_of
from splitplot.design.roles import seems_a_block
from splitplot.display.caller import advice, example, flag, unwanted
from splitplot.display.cures import TO_MODEL
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.estimates import Estimates
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.bands import estimates_of
from splitplot.postfit.decide.doses import EffectiveDose, EffectiveDoses, Potency
from splitplot.postfit.decide.region import Ruler
from splitplot.postfit.decide.surface import FittedSurface, TriedNumbers

_MOST_LINES = 100  # since every pair has a relative potency
_STEPS = np.linspace(-1, 1, 33)
_ZOOMS = 4  # each narrows the search sixteenfold


def doses_on_lines(analysis: Analysis, percents: Sequence[float]) -> EffectiveDoses:
    counts, response = analysis.sample.counts, analysis.design.formula.response
    if counts is None or not counts.family.has_trials:
        raise SplitplotError(
            f"An effective dose gives a chance, so it needs so many out of so many{advice(', as cbind(dead, alive)')}, "
            f"or yes or no with {flag('family', 'binomial')}. Otherwise leave out {unwanted('effective')}."
        )
    lines = _lines_of(analysis)
    *targets, half = counts.link.from_usual(logit(np.array([*percents, 50]) / 100)).tolist()
    surface = lines[0].surface
    basis = [surface.basis, "in a typical unit" * bool(analysis.design.units.larger)]
    basis.append("at an offset of 0" * analysis.scale.has_offset)
    return EffectiveDoses(
        surface.columns[0],
        [line.dose(percent, target) for line in lines for percent, target in zip(percents, targets, strict=True)],
        [_potency(first, second, half) for first, second in combinations(lines, 2)],
        f"with {response.column} = {counts.success}" if counts.success else f"{response.column}",
        "Fieller's",
        ", ".join(filter(None, basis)),
    )


def _lines_of(analysis: Analysis) -> list["_Line"]:
    """One for each combination of the factors' levels. Blocks that only shift the line are averaged."""
    design, numbers = analysis.design, TriedNumbers(analysis)
    column = _dose_column(numbers)
    uses = {use for coded in design.treatments.terms for use in coded.term.powers if column in columns_of(use[0])}
    name, power = min(uses)
    ruler, tried = Ruler(name if isinstance(name, Calculation) else None), np.unique(numbers.complete([column]))
    is_line = len(uses) == 1 and power == 1 and columns_of(name) == (column,)
    if not (is_line and np.allclose(ruler.back(ruler.forward(tried)), tried, atol=1e-9 * np.ptp(tried))):
        plain = backticked(column)
        raise SplitplotError(
            f"Effective doses need a straight line in {column} or in its logarithm, and no other term in it."
            + advice(f" Write num({plain}) or num(log({plain})).", "", TO_MODEL)
        )
    ruler = Ruler(ruler.calculation, float(np.sign(np.diff(ruler.forward(tried[[0, -1]]))[0])))
    kept = (
        name
        for name in design.formula.factors
        if name in numbers.interacting or not seems_a_block(design.factors[name])
    )
    factors, others = design.treatments.grid.closure(kept), [name for name in numbers.columns if name != column]
    held = [dict(zip(others, each, strict=True)) for each in product(*(analysis.at[name].tolist() for name in others))]
    lines = [_Line(surface, ruler) for each in held for surface in numbers.surfaces(each, factors)]
    if not lines:
        raise SplitplotError(f"At those values of {listing(others)}, {column} did not vary. Change {flag('at')}.")
    if len(lines) > _MOST_LINES:
        raise SplitplotError(
            f"Effective doses can be compared for {_MOST_LINES} levels, and these data have {len(lines):,}. Analyse "
            f"them apart with {flag('by')}."
        )
    return lines


def _dose_column(numbers: TriedNumbers) -> str:
    """Among several numbers, the one that is not held."""
    columns = numbers.columns
    if not columns:
        raise SplitplotError(
            "Effective doses need the dose as a number." + advice(" Write num(dose) or num(log(dose)).", "", TO_MODEL)
        )
    free = columns if len(columns) == 1 else [name for name in columns if name not in numbers.analysis.at]
    if len(free) != 1:
        raise SplitplotError(
            f"Any of {listing(columns)} could be the dose. Hold all but the dose at some value: "
            f"{example('at', columns[-1] + '=…')}."
        )
    return free[0]


@dataclass(frozen=True, eq=False)
class _Line:
    """η = a + bz, where z runs from −1 to 1 over the doses tried, along the ruler."""

    surface: FittedSurface
    ruler: Ruler

    @cached_property
    def _tried(self) -> Floats:
        region = self.surface.region
        return np.concatenate([region.low, region.high])

    @cached_property
    def weights(self) -> Floats:
        """Of a and b."""
        low, high = self.surface.weights(np.array([[-1.0], [1.0]]))
        return np.array([high + low, high - low]) / 2

    @cached_property
    def estimates(self) -> Estimates:
        return estimates_of(self.surface.analysis, self.weights)

    def place(self, target: float) -> float:
        """The z at which η is the target."""
        a, b = self.estimates.summary().estimate
        return float((target - a) / b) if abs(b) > 1e-9 else np.nan

    def back(self, z: Floats) -> Floats:
        """Doses, which are infinite beyond the end of the ruler."""
        low, high = self.ruler.forward(self._tried)
        ruled = low + (z + 1) / 2 * (high - low)
        doses = self.ruler.back(ruled)
        return np.where(np.isnan(doses) & ~np.isnan(z), np.copysign(np.inf, z), doses)

    def stretch(self, z: float) -> float:
        """The dose's derivative in z."""
        ends = self.back(z + np.array([-1e-4, 1e-4]))
        return float(ends[1] - ends[0]) / 2e-4 if np.isfinite(ends).all() else np.nan

    def dose(self, percent: float, target: float) -> EffectiveDose:
        z, estimates = self.place(target), self.estimates
        (a, b), (_, (se,), (df,)) = estimates.totals, estimates.mapped(np.array([[1, np.nan_to_num(z)]])).summary()
        reach = float(t_critical(self.surface.analysis.level, df)) ** 2
        ends = _fieller(a - target, b, estimates.rule.covariance, reach)
        estimate, lower, upper = self.back(np.array([z, *ends]) + 0 * z).tolist()
        se = se / abs(b) * self.stretch(z) if np.isfinite(z) else np.nan
        return EffectiveDose(
            percent, self.surface.labels, estimate, float(se), lower, upper, tuple(self._tried.tolist())
        )


@np.errstate(all="ignore")
def _fieller(a: Floats, b: Floats, covariance: Floats, reach: Floats | float) -> Floats:
    """The ends of the run of z around −a/b in which (a + bz)² is at most `reach` times its variance."""
    (aa, ab), (_, bb) = covariance
    square, cross, constant = b * b - reach * bb, a * b - reach * ab, a * a - reach * aa
    radicand = cross**2 - square * constant
    # They are out of order if b is not shown to differ from zero: the run then goes on for ever, on one side or both.
    ends = (-cross + np.multiply.outer([-1, 1], np.sqrt(np.maximum(radicand, 0)))) / square
    is_open = (square <= 0) & ((radicand <= 0) | np.array([-a / b < ends[0], -a / b > ends[1]]))
    return np.where(is_open, np.multiply.outer([-np.inf, np.inf], np.ones(np.shape(square))), ends)


def _potency(first: _Line, second: _Line, target: float) -> Potency:
    lines, analysis = (first, second), first.surface.analysis
    places = [line.place(target) for line in lines]
    doses = np.array([line.back(np.array([z]))[0] for line, z in zip(lines, places, strict=True)])
    figures = [np.nan] * 3
    if ((doses > 0) & (doses < np.inf)).all():
        joint = estimates_of(analysis, np.vstack([line.weights for line in lines]))
        # The df are those of the log of the ratio, to first order.
        slopes = [line.stretch(z) for line, z in zip(lines, places, strict=True)] / doses / joint.totals[1::2] * [1, -1]
        tangent = slopes[:, None] * np.column_stack([np.ones(2), places])
        reach = float(t_critical(analysis.level, joint.mapped(tangent.reshape(1, 4)).summary().df[0])) ** 2
        figures = [float(doses[0] / doses[1]), *_ratio_limits(first, second, joint, target, reach)]
    return Potency(first.surface.labels, second.surface.labels, *figures)


@np.errstate(all="ignore")
def _ratio_limits(first: _Line, second: _Line, joint: Estimates, target: float, reach: float) -> list[float]:
    """The least and the greatest ratio within the ellipsoid around both lines. For parallel ones these are Fieller's.

    The search runs along the second line's limits. Given its z, the first's are Fieller's in what the ellipsoid leaves.
    """
    values, covariance = joint.totals - [target, 0, target, 0], joint.rule.covariance
    if np.isnan(reach):
        return [np.nan, np.nan]
    if (values[1::2] ** 2 <= reach * covariance.diagonal()[1::2]).any():
        return [0.0, np.inf]
    low, high = _fieller(values[2], values[3], covariance[2:, 2:], reach)
    limits = []
    for end, sign in enumerate((-1, 1)):
        angle, width = 0.0, np.pi / 2
        for _ in range(_ZOOMS):
            angles = angle + width * _STEPS
            z = (low + high + (high - low) * np.sin(angles)) / 2
            shared = covariance[:, 2:3] + covariance[:, 3:] * z
            gap, variance = values[2] + values[3] * z, shared[2] + shared[3] * z
            a, b = values[:2, None] - shared[:2] * gap / variance
            left = covariance[:2, :2, None] - shared[:2] * shared[:2, None] / variance
            tops = first.back(_fieller(a, b, left, (reach - gap**2 / variance).clip(0))[end])
            ratios = np.nan_to_num(tops.clip(0) / second.back(z).clip(0), nan=0.0, posinf=np.inf)
            angle, width = angles[np.argmax(sign * ratios)], width / 16
        limits.append(float(sign * np.max(sign * ratios)))
    return limits
