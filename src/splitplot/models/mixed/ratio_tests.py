"""Likelihood-ratio tests that a kind of unit adds no variance."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.display.progress import OpenEndedProgress
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.mixed.regression import MixedRegression
from splitplot.solvers.choice import solver_of
from splitplot.solvers.search import Maximum, maximize

_SLOW = 1e8  # multiplications in one step


def ratio_tests(fit: MixedFit) -> dict[str, tuple[float, float]]:
    """The statistic and p-value of each plain term of units."""
    return {
        variation.name: likelihood_ratio(fit.regression, int(places[0]), restricted=fit.restricted)
        for variation, places in fit.plain
        if variation.parameters[0].role == "variance"
    }


def likelihood_ratio(regression: MixedRegression, place: int, *, restricted: bool) -> tuple[float, float]:
    """For the variance at that place in θ. p is halved, since zero is the edge of a variance's range."""
    if regression.unknowable[:, place].any():
        return np.nan, np.nan
    full = regression.bounded(restricted=restricted)
    if full.theta[place] == 0:
        return 0.0, 1.0
    reduced = _without(regression, full, place, restricted=restricted)
    if not (reduced and reduced.converged):
        return np.nan, np.nan
    statistic = max(2 * (full.value - reduced.value), 0.0)
    return statistic, float(chi_square_p(statistic, 1)) / 2


def _without(regression: MixedRegression, full: Maximum, place: int, *, restricted: bool) -> Maximum | None:
    """A slow fit takes equations that lack the term, starts near the full fit, and goes only as far as it must."""
    design, parameters = regression.design, regression.parameters
    # K tells apart terms that have the same units, which would be dropped together.
    has_twins = design.has_relatives and not {term.name for term in design.formula.units} <= set(design.units.names)
    is_a_kind = parameters.names[place] in design.units.names and not has_twins
    if regression.work < _SLOW or not is_a_kind or regression.sources.may_be_singular or regression.ridge.any():
        free = regression.free & (np.arange(len(parameters)) != place)
        starts = [parameters.start]
        if regression.sources.with_factors and not regression.sources.may_be_singular:  # these have several peaks
            starts.append(full.theta)
        ends = filter(None, (regression.search(start, free, restricted=restricted) for start in starts))
        return max(ends, key=lambda end: (end.converged, end.value), default=None)
    dropped = design.units.kinds[design.units.names.index(parameters.names[place])].groups
    less = design.with_units([term for term in design.formula.units if not design.groups_of(term).same_as(dropped)])
    solver = solver_of(less, regression.y, unit=regression.unit)
    kept = solver.sources.parameters.places_in(parameters)
    # The value predicted from a distance d is out by about d^1.5, which a large statistic does not feel.
    enough = np.clip(1e-4 * full.theta[place] ** 2 * full.derivatives.expected[place, place], 1e-5, 0.02)
    if design.has_plain_components:
        starts = [_inherited(regression, full.theta, place)[kept]]
    else:  # fitted correlations can be a poor start, as when a nugget goes, and predictions are rougher
        usual = solver.sources.parameters.start * (regression.free | parameters.known)[kept]
        starts, enough = [full.theta[kept], usual], enough / 10
    with OpenEndedProgress():
        return maximize(
            max(map(solver.at, starts), key=lambda solution: solution.value(restricted)),
            regression.free[kept],
            restricted=restricted,
            enough=enough,
        )


def _inherited(regression: MixedRegression, theta: Floats, place: int) -> Floats:
    """θ, with that variance added to that of the largest units inside its own."""
    units = regression.design.units
    inner = [at for at in np.flatnonzero(units.inside[:, place] & regression.free).tolist() if at != place]
    heir = min(inner or [len(theta) - 1], key=lambda at: units.kinds[at].groups.count)
    return theta + theta[place] * (np.arange(len(theta)) == heir)
