"""Coefficients of variation, where they mean something."""

from collections.abc import Iterator

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.arithmetic import FUNCTIONS, Calculation, Expression, Operation
from splitplot.design.formula.terms import Response
from splitplot.design.layout import Layout


def coefficients_of_variation(design: Layout, y: Floats, mean_squares: Floats) -> Floats:
    """For each kind of unit, in percent; NaN where there is none. With weights it would depend on their unit."""
    if design.weights or y.min() < 0 or not _is_as_measured(design.formula.response):
        return np.full(len(mean_squares), np.nan)
    cv = 100 * np.sqrt(mean_squares) / y.mean()
    # A CV describes the error of a comparison, and blocks are no treatment's error. The mean square of a
    # larger unit also grows with its rows, so past 100% it tells of the unit's size, as with blocks in fixed sites.
    treated = np.isin(np.arange(len(cv)), [design.carrier(term.term) for term in design.treatments.terms])
    return np.append(np.where(treated & (cv <= 100), cv, np.nan)[:-1], cv[-1])


def _is_as_measured(response: Response) -> bool:
    """`kg/area` and `10*y` are amounts with a true zero; `y + 10`, `y^0.5` and `2*log(y)` are not."""
    steps = set(_steps(response.column))
    if response.function or steps & FUNCTIONS.keys():
        return False
    return len(response.columns) > 1 or steps <= {"*", "/"}


def _steps(expression: Expression) -> Iterator[str]:
    if isinstance(expression, Calculation):
        expression = expression.operation
    if isinstance(expression, Operation):
        yield expression.name
        for operand in expression.operands:
            yield from _steps(operand)
