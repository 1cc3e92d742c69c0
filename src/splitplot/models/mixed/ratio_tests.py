"""Likelihood-ratio tests that a kind of unit adds no variance."""

from collections.abc import Mapping, Sequence

import numpy as np

from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, p_column, text_column
from splitplot.display.progress import OpenEndedProgress
from splitplot.display.tables import Table
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.mixed.regression import MixedRegression
from splitplot.solvers.choice import is_large, solver_of
from splitplot.solvers.search import Maximum, maximize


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
    """A large fit starts from the fitted parameters, and goes only as far as the statistic needs."""
    design, theta, free = regression.design, full.theta, regression.free & (np.arange(len(regression.free)) != place)
    is_dear = full.solution.is_average or (
        is_large(design) and regression.parameters.having("variance", "residual").all()
    )
    if not is_dear or any(each.factored for each in regression.sources.variations):  # a fitted one may be singular
        return regression.search(regression.parameters.start, free, restricted=restricted)
    # The value predicted from a distance d is out by less than d^1.5, which a large statistic does not feel.
    enough = np.clip(1e-4 * theta[place] ** 2 * full.derivatives.expected[place, place], 1e-5, 0.02)
    if full.solution.is_average:  # whose predictions are rougher
        return _without_term(regression, full, place, restricted=restricted, enough=enough / 10)
    if not design.has_plain_components:
        return regression.search(theta, free, restricted=restricted, enough=enough)
    # Equations that lack those units are far quicker, and the largest units inside them inherit their variance.
    units = design.units
    less = design.with_units(
        [each.term for at, each in enumerate(units.larger) if each.term and at != place], design.groups
    )
    kept = [units.names[:-1].index(name) for name in less.units.names[:-1]] + [len(theta) - 1]
    heir = min(
        [at for at in kept if units.inside[at, place] and free[at]] or kept[-1:],
        key=lambda at: units.kinds[at].groups.count,
    )
    start = (theta + theta[place] * (np.arange(len(theta)) == heir))[kept]
    with OpenEndedProgress():
        return maximize(
            solver_of(less, regression.y, np.inf).at(start), free[kept], restricted=restricted, enough=enough
        )


def _without_term(
    regression: MixedRegression, full: Maximum, place: int, *, restricted: bool, enough: float
) -> Maximum | None:
    """On equations that lack the term. Without a nugget the fitted correlations are a poor start, so two are tried."""
    design = regression.design
    dropped = design.units.kinds[design.units.names.index(regression.parameters.names[place])].groups
    less = design.with_units([term for term in design.formula.units if not design.groups_of(term).same_as(dropped)])
    solver = solver_of(less, regression.y, np.inf)
    kept = solver.sources.parameters.places_in(regression.parameters)
    free = regression.free[kept]
    starts = full.theta[kept], solver.sources.parameters.start * free
    with OpenEndedProgress():
        start = max(map(solver.at, starts), key=lambda solution: solution.value(restricted))
        return maximize(start, free, restricted=restricted, enough=enough)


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
