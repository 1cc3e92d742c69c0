"""Likelihood-ratio tests that a kind of unit adds no variance."""

from collections.abc import Mapping, Sequence

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, p_column, text_column
from splitplot.display.progress import OpenEndedProgress
from splitplot.display.tables import Table
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.mixed.regression import MixedRegression
from splitplot.solvers.choice import solver_of
from splitplot.solvers.search import Maximum, maximize

_SLOW = 1e8  # multiplications in one step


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
    if regression.work < _SLOW or regression.sources.may_be_singular or regression.ridge.any():
        free = regression.free & (np.arange(len(parameters)) != place)
        return regression.search(parameters.start, free, restricted=restricted)
    dropped = design.units.kinds[design.units.names.index(parameters.names[place])].groups
    less = design.with_units([term for term in design.formula.units if not design.groups_of(term).same_as(dropped)])
    solver = solver_of(less, regression.y)
    kept = solver.sources.parameters.places_in(parameters)
    # The value predicted from a distance d is out by about d^1.5, which a large statistic does not feel.
    enough = np.clip(1e-4 * full.theta[place] ** 2 * full.derivatives.expected[place, place], 1e-5, 0.02)
    if design.has_plain_components:
        starts = [_inherited(regression, full.theta, place)[kept]]
    else:  # fitted correlations can be a poor start, as when a nugget goes, and predictions are rougher
        starts, enough = [full.theta[kept], solver.sources.parameters.start * regression.free[kept]], enough / 10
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
    inner = [at for at in np.flatnonzero(units.inside[:, place] & regression.free) if at != place]
    heir = min(inner or [len(theta) - 1], key=lambda at: units.kinds[at].groups.count)
    return theta + theta[place] * (np.arange(len(theta)) == heir)


def unit_tests_table(fit: MixedFit) -> Table:
    restricted = fit.restricted
    tests = {
        variation.name: likelihood_ratio(fit.regression, int(places[0]), restricted=restricted)
        for variation, places in fit.plain
        if variation.parameters[0].role == "variance"
    }
    footnote = (
        f"Each compares the bounded {'REML' if restricted else 'ML'} fits with and without the term. p is half "
        "the chi-square tail on 1 df, since a variance can only exceed zero. Keep a term of the design whatever its p."
    )
    return ratio_table(tests, footnote)


def ratio_table(tests: Mapping[str, tuple[float, float]], footnote: str) -> Table:
    """`tests` holds each stratum's statistic and p-value."""
    rows = [{"stratum": name, "df": 1, "chi_square": statistic, "p": p} for name, (statistic, p) in tests.items()]
    return Table("Likelihood-ratio tests that the units differ", rows, _view, [footnote])


def _view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Stratum", [row["stratum"] for row in rows]),
        number_column("Chi-square", rows, "chi_square", digits.statistic),
        p_column(rows),
    ]
