"""A column that is worked out from others."""

from collections.abc import Callable

import numpy as np

from splitplot.arrays import Floats
from splitplot.data.columns import CodedColumn, Column, encode
from splitplot.design.formula.arithmetic import Calculation, Expression, Operation, columns_of, worked_out

DIVIDED_BY_ZERO, NO_VALUE = "#DIV/0!", "#NUM!"


def calculated(quantity: str, numbers: Callable[[str], Floats]) -> Column:
    """Blank where a column that it needs is blank.

    Where it has no value for another reason, as with the logarithm of 0, the cell is an error, as in a spreadsheet.
    A blank there would quietly drop the smallest values from the analysis.
    """
    values = worked_out(quantity, numbers)
    is_faulty = np.isnan(values) & ~np.any([np.isnan(numbers(name)) for name in columns_of(quantity)], axis=0)
    if not is_faulty.any():
        return values
    coded = encode(values)
    is_divided = np.zeros(len(values), dtype=np.bool_)
    for divisor in _divisors(quantity):
        is_divided |= worked_out(divisor, numbers) == 0
    codes = np.where(is_faulty, len(coded.values) + is_divided, coded.codes)
    return encode(CodedColumn([*coded.values, NO_VALUE, DIVIDED_BY_ZERO], codes))


def _divisors(expression: Expression) -> list[Expression]:
    if isinstance(expression, Calculation):
        expression = expression.operation
    if not isinstance(expression, Operation):
        return []
    inner = [divisor for operand in expression.operands for divisor in _divisors(operand)]
    return [*inner, expression.operands[1]] if expression.name == "/" else inner
