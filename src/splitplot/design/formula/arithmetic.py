"""Arithmetic on columns, as a tree. It is parsed and worked out here, and never evaluated by Python."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from splitplot.arrays import Floats
from splitplot.labelled import Labelled, as_labelled, as_named, composed

QUOTED = r"`(?:[^`]|``)+`"  # a backtick within a name is written twice
FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "logit": lambda p: np.log(p) - np.log1p(-p),
    "asin": np.arcsin,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 3, "^": 4}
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


class Operation(NamedTuple):
    name: str  # a sign, a function or "negative"
    operands: tuple["Expression", ...]


Expression = str | float | Operation  # text is a column's name


class Calculation(Labelled):
    """A quantity that is worked out from columns. It reads `kg/area`, and stands wherever a column's name does."""

    operation: Operation

    def __new__(cls, operation: Operation) -> Self:
        self = super().__new__(cls, spelled(operation, str))
        self.operation, self.label = operation, as_labelled(composed(spelled(operation, format)))
        return self

    def __getnewargs__(self) -> tuple[Operation]:  # type: ignore[override]
        return (self.operation,)


def backticked(name: str) -> str:
    """A column's name, or a calculation, as a formula must spell it."""
    if isinstance(name, Calculation):
        return spelled(name.operation, backticked)
    name = as_named(name)
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else in_backticks(name)


def in_backticks(name: str) -> str:
    return f"`{name.replace('`', '``')}`"


def unquoted(text: str) -> str:
    """A name that may be in backticks."""
    return text[1:-1].replace("``", "`") if re.fullmatch(QUOTED, text) else text


def split_outside_names(text: str, signs: str) -> list[str]:
    """At each of `signs` that does not stand within backticks."""
    pieces = re.finditer(rf"(?<!\w){QUOTED}|([{re.escape(signs)}])", text)
    cuts = [piece.start() for piece in pieces if piece[1]]
    return [text[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def names_in(text: str, signs: str = ":") -> list[str]:
    """Those of a term such as `a:b`, each of which may be in backticks."""
    return [unquoted(part.strip()) for part in split_outside_names(text, signs)]


def columns_of(expression: Expression) -> tuple[str, ...]:
    if isinstance(expression, Calculation):
        expression = expression.operation
    if isinstance(expression, Operation):
        return tuple(dict.fromkeys(name for operand in expression.operands for name in columns_of(operand)))
    return (expression,) if isinstance(expression, str) else ()


def spelled(expression: Expression, quoted: Callable[[str], str], least: int = 0) -> str:
    """In brackets if it binds less tightly than `least`."""
    if not isinstance(expression, Operation):
        return quoted(expression) if isinstance(expression, str) else f"{expression:.15g}"
    name, operands = expression
    if name in FUNCTIONS:
        return f"{name}({spelled(operands[0], quoted)})"
    precedence = _PRECEDENCE[name]
    if name == "negative":
        text = f"-{spelled(operands[0], quoted, precedence + 1)}"
    else:
        left, right = (
            spelled(operands[0], quoted, precedence + (name == "^")),
            spelled(operands[1], quoted, precedence + 1),
        )
        text = f"{left} {name} {right}" if precedence == 1 else f"{left}{name}{right}"
    return f"({text})" if precedence < least else text


def worked_out(expression: Expression, numbers: Callable[[str], Floats]) -> Floats:
    """NaN where a column is missing, and where any step has no finite value."""
    if isinstance(expression, Calculation):
        expression = expression.operation
    if not isinstance(expression, Operation):
        return numbers(expression) if isinstance(expression, str) else np.array(expression)
    name, operands = expression.name, [worked_out(operand, numbers) for operand in expression.operands]
    with np.errstate(all="ignore"):
        if name in _OPERATORS:  # NaN^0 is 1, so what is missing is added back
            values = _OPERATORS[name](*operands) + 0 * operands[0] + 0 * operands[1]
        else:
            values = -operands[0] if name == "negative" else FUNCTIONS[name](operands[0])
    return np.where(np.isfinite(values), values, np.nan)


def solved(name: str, value: float) -> float:
    """The value of its column at which a calculation takes this value.

    NaN unless `name` is a calculation that uses one column once, and has one solution.
    """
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
