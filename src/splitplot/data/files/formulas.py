"""Which formulas of a sheet were never calculated. Programs save 0 or a blank for them, and so may a true result."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from splitplot.data.cells import UNCALCULATED

Place = tuple[int, int]
"""A row and a column, from 0."""
Range = tuple[Place, Place]

_ADDRESS = re.compile(r"([A-Z]{1,3})([1-9][0-9]*)")
_RANGE = re.compile(r"(?<=[(,]) ?([A-Z]+[0-9]+):([A-Z]+[0-9]+)(?=[,)])")
_PLAIN = re.compile(r"[A-Z0-9 .,:()+*/-]{1,300}")
_LARGEST_RANGE = 200
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_FUNCTIONS: dict[str, Callable[[list[float]], float]] = {
    "SUM": sum,
    "AVERAGE": lambda values: sum(values) / len(values),
    "MIN": min,
    "MAX": max,
}


@dataclass
class Marks:
    """What calamine does not tell about a sheet."""

    errors: dict[Place, str] = field(default_factory=dict)
    merged: list[Range] | None = None
    formulas: dict[Place, str] = field(default_factory=dict)
    """Every cell with a saved result, and its formula if that is known."""
    blanks: set[Place] = field(default_factory=set)
    """Formulas whose blank result may be a placeholder."""
    is_doubtful: bool = False
    """Whether the file shows that its writer may not have calculated anything."""
    is_manual: bool = False
    """Whether the sheet has formulas, and was saved without bringing them up to date."""


def place(address: str) -> Place:
    if not (match := _ADDRESS.fullmatch(address)):
        raise ValueError(address)
    return int(match[2]) - 1, column_number(match[1]) - 1


def column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def places(first: Place, last: Place) -> Iterable[Place]:
    return product(range(first[0], last[0] + 1), range(first[1], last[1] + 1))


def uncalculated(cells: list[list[Any]], marks: Marks) -> set[Place]:
    """Plain arithmetic is worked out again. Any other formula is judged by its column, and failing that by the file."""
    saved = {at: _cell(cells, at) for at in marks.formulas if at not in marks.errors}
    suspects = {at for at, value in saved.items() if at in marks.blanks or (value in (0, "0") and value is not False)}
    calculated = {at[1] for at, value in saved.items() if at not in suspects and value != ""}
    unknown, wrong = suspects | marks.errors.keys(), set()
    for at in sorted(suspects):
        try:
            result, scale = _work_out(marks.formulas[at], cells, unknown)
        except (ValueError, SyntaxError, ArithmeticError):
            continue
        # Spreadsheets round to 0 a difference that is lost in the last digits.
        if at in marks.blanks or abs(result) > 1e-12 * scale:
            wrong.add(at)
        else:
            unknown.remove(at)
    lacking = {j for _, j in wrong} | {j for (_, j), text in marks.errors.items() if text == UNCALCULATED}
    if not (marks.is_doubtful or lacking):
        return set()
    return {at for at in suspects & unknown if at[1] in lacking or at[1] not in calculated}


def _cell(cells: list[list[Any]], at: Place) -> Any:
    i, j = at
    return cells[i][j] if i < len(cells) and j < len(cells[i]) else ""


def _work_out(formula: str, cells: list[list[Any]], unknown: set[Place]) -> tuple[float, float]:
    """The result, and the largest number met on the way. Raises ValueError unless it is arithmetic on known numbers."""
    formula = formula.replace("$", "").strip("= ")
    if not _PLAIN.fullmatch(formula) or re.search(r"[0-9][A-Z]", formula):
        raise ValueError(formula)
    met = []

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int() | float() as number):
                result = float(number)
            case ast.Name(name) if (at := place(name)) not in unknown and type(_cell(cells, at)) in (int, float):
                result = _cell(cells, at)
            case ast.UnaryOp(sign, operand):
                result = -value(operand) if isinstance(sign, ast.USub) else value(operand)
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                result = _OPERATORS[type(sign)](value(left), value(right))
            case ast.Call(ast.Name(name), [_, *_] as arguments, []) if name in _FUNCTIONS:
                result = _FUNCTIONS[name]([value(each) for each in arguments])
            case _:
                raise ValueError(formula)
        if not math.isfinite(result):
            raise ValueError(formula)
        met.append(abs(result))
        return result

    return value(ast.parse(_RANGE.sub(_listed, formula), mode="eval").body), max(met)


def _listed(cells: re.Match[str]) -> str:
    """`A1:B1` as `A1,B1`."""
    first, last = place(cells[1]), place(cells[2])
    if max(last[0] - first[0] + 1, 1) * max(last[1] - first[1] + 1, 1) > _LARGEST_RANGE:
        raise ValueError(cells[0])
    return ",".join(f"{_letters(j + 1)}{i + 1}" for i, j in places(first, last))


def _letters(number: int) -> str:
    return _letters((number - 1) // 26) + chr(ord("A") + (number - 1) % 26) if number else ""
