"""Likelihood-ratio tests that a kind of unit adds no variance."""

from collections.abc import Mapping, Sequence

import numpy as np

from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, p_column, text_column
from splitplot.display.tables import Table
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.mixed.problem import Problem


def likelihood_ratio(problem: Problem, kind: int, *, restricted: bool) -> tuple[float, float]:
    """The statistic and its p-value, which is halved since zero is the edge of the variance's range."""
    if problem.unknowable[:, kind].any():
        return np.nan, np.nan
    full = problem.bounded(restricted=restricted)
    if full.theta[0, kind] == 0:
        return 0.0, 1.0
    reduced = problem.without(kind, restricted=restricted)
    if not reduced.converged[0]:
        return np.nan, np.nan
    statistic = max(2 * float(full.value[0] - reduced.value[0]), 0.0)
    return statistic, float(chi_square_p(statistic, 1)) / 2


def unit_tests_table(problem: Problem, *, restricted: bool) -> Table:
    units = enumerate(problem.design.units.larger)
    tests = {unit.name: likelihood_ratio(problem, kind, restricted=restricted) for kind, unit in units}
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
