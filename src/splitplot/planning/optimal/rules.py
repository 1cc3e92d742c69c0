"""Parses the settings that cannot be run: `heat > 190 and (time > 35 or oven = old)`. A rule is never evaluated by
Python; it becomes functions of arrays.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.design.formula.arithmetic import QUOTED, unquoted
from splitplot.design.formula.tokens import Token
from splitplot.display.caller import flag
from splitplot.display.words import did_you_mean, listing
from splitplot.display.wrapping import width
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Treatment
from splitplot.planning.optimal.model import values_of

Settings = Callable[[str], Floats]  # a factor's name to its values: a range's numbers, or the places of listed levels
_Value = Callable[[Settings], Any]

_TOKEN = re.compile(
    rf"""(?P<quoted>{QUOTED}|"[^"]*"|'[^']*')
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.]))
    |(?P<name>[\w.\u0300-\u036f\u0900-\u0eff]+)
    |(?P<sign><=|>=|==|!=|<>|&&|\|\||\*\*|\S)""",
    re.VERBOSE,
)
_SAME = {"==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">=", "**": "^", "−": "-", "×": "*", "!": "not"}
_SAME |= {"&": "and", "&&": "and", "|": "or", "||": "or"}
_ORDERS = {"<": (-1,), "<=": (-1, 0), "=": (0,), "!=": (-1, 1), ">=": (0, 1), ">": (1,)}
_OPERATORS = {"or": np.logical_or, "and": np.logical_and, "+": np.add, "-": np.subtract}
_OPERATORS |= {"*": np.multiply, "/": np.divide, "^": np.power}
_NOT, _COMPARISON, _MINUS = 3, 4, 7  # how tightly they bind, among the signs below
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(_ORDERS, _COMPARISON), "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
_CLOSERS = {("sign", text) for text in ("and", "or", ")")}
_MOST_TOKENS = 400
_EXAMPLE = '"heat > 190 and time > 35"'


@dataclass(frozen=True, eq=False)
class Prohibition:
    text: str
    names: frozenset[str]
    limits: tuple[tuple[str, float], ...]  # the numbers with which a factor is compared directly
    _test: _Value

    @classmethod
    def of(cls, text: str, treatments: Mapping[str, Treatment]) -> "Prohibition":
        parser = _RuleParser(text, treatments)
        test = parser.truth(parser.expression())
        if parser.peek().kind != "end":
            parser.fail("This does not belong here. Join comparisons with and, or, not and brackets.")
        if not parser.names:
            parser.fail(f"A rule needs a treatment's name, as in {_EXAMPLE}.", parser.tokens[0])
        return cls(parser.text, frozenset(parser.names), tuple(parser.limits), test)

    def forbids(self, settings: Settings) -> Bools:
        with np.errstate(all="ignore"):
            return np.asarray(self._test(settings))


class _Part(NamedTuple):
    value: _Value
    first: Token
    is_truth: bool = False
    alone: str | float | None = None  # the name or the number, if it is nothing more


class _RuleParser:
    def __init__(self, text: str, treatments: Mapping[str, Treatment]) -> None:
        self.text, self.treatments = " ".join(text.split()), treatments
        self.tokens = [*map(_token, _TOKEN.finditer(self.text)), Token("end", "", len(self.text), len(self.text) + 1)]
        self.at = 0
        self.names: set[str] = set()
        self.limits: list[tuple[str, float]] = []
        if len(self.tokens) > _MOST_TOKENS:
            self.fail(f"This rule is too long. Give it in parts, each with its own {flag('forbid')}.")

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def accept(self, *signs: str) -> str | None:
        if self.peek().kind != "sign" or self.peek().text not in signs:
            return None
        self.at += 1
        return self.peek(-1).text

    def fail(self, message: str, token: Token | None = None) -> NoReturn:
        token = token or self.peek()
        begin = max(0, token.start - 60)
        marks = " " * width(self.text[begin : token.start]) + "^" * max(1, width(self.text[token.start : token.end]))
        raise SplitplotError(f"In {flag('forbid')}: {message}\n    {self.text[begin : begin + 94]}\n    {marks[:94]}")

    def truth(self, part: _Part) -> _Value:
        if not part.is_truth:
            self.fail(f"A comparison is missing, with <, <=, =, !=, >= or >, as in {_EXAMPLE}.", part.first)
        return part.value

    def number(self, part: _Part) -> _Value:
        if part.is_truth:
            self.fail("A comparison is no number. Join comparisons with and, or and not.", part.first)
        return part.value

    def expression(self, above: int = 0) -> _Part:
        """Reads on for as long as the signs bind more tightly than `above`."""
        part = self.condition() if above < _COMPARISON else None
        part = part or self.atom()
        while self.peek().kind == "sign" and (binding := _BINDING.get(sign := self.peek().text, 0)) > above:
            if binding == _COMPARISON:
                part = self.comparison(part)
                continue
            self.at += 1
            is_truth = binding < _COMPARISON
            operand = self.truth if is_truth else self.number
            left, right = operand(part), operand(self.expression(_MINUS if sign == "^" else binding))
            part = _Part(_applied(_OPERATORS[sign], left, right), part.first, is_truth)
        return part

    def condition(self) -> _Part | None:
        if not self.accept("not"):
            return self.of_levels()
        part = self.expression(_NOT)
        test = self.truth(part)
        return _Part(lambda settings: np.logical_not(test(settings)), part.first, True)

    def of_levels(self) -> _Part | None:
        """`oven = old`. A label runs to the next and, or or bracket, so that `no-till` needs no quotes."""
        first, sign = self.peek(), self.peek(1)
        treatment = self.treatments.get(first.text) if first.kind in ("name", "quoted") else None
        if not treatment or treatment.span or sign.kind != "sign" or sign.text not in ("=", "!="):
            return None
        count, start = 1, self.peek(2)
        while (after := self.peek(2 + count)).kind != "end" and after[:2] not in _CLOSERS:
            count += 1
        label = start.text if start.kind == "quoted" else self.text[start.start : self.peek(1 + count).end]
        other = self.treatments.get(label)
        if label in treatment.levels:
            place, self.at = treatment.levels.index(label), self.at + 2 + (1 if start.kind == "quoted" else count)
            self.names.add(first.text)
            return _Part(lambda settings: (settings(first.text) == place) == (sign.text == "="), first, True)
        values = values_of(treatment)
        if values is not None and (count > 1 or other or (start.kind == "number" and float(label) in values)):
            return None
        if not other or other.span:
            self.fail(f"{first.text} has no level '{label}'. {did_you_mean(label, treatment.levels, 'levels')}", start)
        same = (np.array(treatment.levels)[:, None] == np.array(other.levels)) == (sign.text == "=")
        self.at += 2 + count
        self.names |= {first.text, label}
        return _Part(lambda given: same[given(first.text).astype(int), given(label).astype(int)], first, True)

    def comparison(self, left: _Part) -> _Part:
        """A chain such as 10 < x < 20 means both of its comparisons."""
        first, tests = left.first, list[_Value]()
        while sign := self.accept(*_ORDERS):
            right = self.expression(_COMPARISON)
            tests.append(_compared(self.number(left), sign, self.number(right)))
            for name, limit in ((left.alone, right.alone), (right.alone, left.alone)):
                if isinstance(name, str) and isinstance(limit, float):
                    self.limits.append((name, limit))
            left = right
        return _Part(lambda settings: reduce(np.logical_and, (test(settings) for test in tests)), first, True)

    def atom(self) -> _Part:
        token = self.peek()
        if sign := self.accept("+", "-"):
            part, times = self.expression(_MINUS), -1.0 if sign == "-" else 1.0
            alone = times * part.alone if isinstance(part.alone, float) else None
            return _Part(_applied(np.multiply, lambda _: times, self.number(part)), part.first, alone=alone)
        if self.accept("("):
            part = self.expression()
            if not self.accept(")"):
                self.fail("This bracket is never closed; add a ')'.", token)
            return part
        if token.kind in ("sign", "end"):
            self.fail(f"A treatment or a number is missing here. A rule is such as {_EXAMPLE}.")
        self.at += 1
        if token.kind == "number":
            return _Part(lambda _: float(token.text), token, alone=float(token.text))
        name = token.text
        if name not in self.treatments:
            if self.peek()[:2] == ("sign", "("):
                self.fail(f"A rule has no functions, such as {name}(). Use + - * / ^ and comparisons.", token)
            offer = did_you_mean(name, list(self.treatments), "treatments")
            self.fail(f"There is no treatment '{name}'. {offer}", token)
        self.names.add(name)
        treatment = self.treatments[name]
        if treatment.span:
            return _Part(lambda settings: settings(name), token, alone=name)
        if (values := values_of(treatment)) is None:
            levels = listing(treatment.levels, "or", most=4)
            self.fail(f"{name} is no number. Write {name} = or {name} != and then a level: {levels}.", token)
        return _Part(lambda settings: np.array(values)[settings(name).astype(int)], token)


def _token(match: re.Match[str]) -> Token:
    kind: Any = match.lastgroup
    text = match.group()
    if kind == "name" and text.lower() in ("and", "or", "not"):
        kind, text = "sign", text.lower()
    if kind == "quoted":
        return Token(kind, unquoted(text) if text[0] == "`" else text[1:-1], *match.span())
    return Token(kind, _SAME.get(text, text), *match.span())


def _applied(function: np.ufunc, left: _Value, right: _Value) -> _Value:
    return lambda settings: function(left(settings), right(settings))


def _compared(left: _Value, sign: str, right: _Value) -> _Value:
    """Numbers that differ only by rounding are equal, so 0.1 + 0.2 is not above 0.3."""

    def test(settings: Settings) -> Any:
        one, other = left(settings), right(settings)
        gap = np.subtract(one, other)
        is_equal = np.abs(gap) < 1e-12 * (np.abs(one) + np.abs(other))
        order = np.where(is_equal, 0, np.sign(gap))
        return reduce(np.logical_or, (order == wanted for wanted in _ORDERS[sign]))

    return test
