"""The value of a column at which a calculation takes a given value."""

from collections.abc import Callable
from typing import Any

import numpy as np

from splitplot.design.formula.arithmetic import Calculation, Expression, Operation, columns_of, worked_out

_UNDO: dict[str, Callable[[Any], Any]] = {
    "log": np.exp,
    "log2": np.exp2,
    "log10": lambda y: 10**y,
    "sqrt": np.square,
    "exp": np.log,
    "logit": lambda y: 1 / (1 + np.exp(-y)),
    "asin": np.sin,
    "negative": np.negative,
}
# For `x + c` and its kin, and then for `c + x`. An even power has two roots.
_UNDO_WITH: dict[str, tuple[Callable[[Any, Any], Any], Callable[[Any, Any], Any]]] = {
    "+": (np.subtract, np.subtract),
    "-": (np.add, lambda y, c: c - y),
    "*": (np.divide, np.divide),
    "/": (np.multiply, lambda y, c: c / y),
    "^": (lambda y, c: np.sign(y) * abs(y) ** (1 / c) if c % 2 else np.nan, lambda y, c: np.log(y) / np.log(c)),
}


def solved(name: str, value: float) -> float:
    """NaN unless `name` is a calculation that uses one column once, and has one solution."""
    if not isinstance(name, Calculation):
        return np.nan
    expression: Expression = name.operation
    result = np.float64(value)
    with np.errstate(all="ignore"):
        while isinstance(expression, Operation):
            sides = [at for at, operand in enumerate(expression.operands) if columns_of(operand)]
            if len(sides) != 1:
                return np.nan
            if expression.name in _UNDO:
                result = _UNDO[expression.name](result)
            else:
                constant = worked_out(expression.operands[1 - sides[0]], lambda _: np.array(np.nan))
                result = _UNDO_WITH[expression.name][sides[0]](result, constant)
            expression = expression.operands[sides[0]]
    return float(result) if np.isfinite(result) else np.nan
