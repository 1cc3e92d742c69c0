"""Splits a formula into tokens, and words errors that point at a place in it."""

import re
from itertools import pairwise
from typing import Literal, NamedTuple, NoReturn

from splitplot.design.curves import CURVES
from splitplot.design.formula.arithmetic import QUOTED, unquoted
from splitplot.display.caller import caller
from splitplot.display.cures import marked
from splitplot.display.wrapping import width
from splitplot.errors import SplitplotError

MAX_LENGTH = 10_000
MAX_DEPTH = 40

_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?(?![\w.])")
# Combining marks, which many scripts write their vowels with, are not word characters to `re`.
_NAME = re.compile(r"[\w.\u0300-\u036f\u0900-\u0eff]+")
_QUOTED = re.compile(QUOTED)
_SIGNS = "~+-*:/^()|,"


class Token(NamedTuple):
    kind: Literal["name", "quoted", "number", "sign", "end"]
    text: str
    start: int
    end: int

    def is_sign(self, signs: str) -> bool:
        return self.kind == "sign" and self.text in signs


def _takes_value(before: list[Token]) -> bool:
    """Whether an = sign may follow these: after `by` or `factors`, or after a name among a curve's arguments."""
    calls: list[str] = []
    for name, token in pairwise(before):
        if token.is_sign("()"):
            calls = [*calls, name.text] if token.text == "(" else calls[:-1]
    return (
        len(before) > 1
        and before[-2].is_sign(",")
        and (before[-1].text in ("by", "factors") or ["", *calls][-1] in CURVES)
    )


class Tokens:
    """A cursor over the tokens of one text."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise SplitplotError(
                f"The formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. "
                "Shorten it with *, ^ and brackets."
            )
        self.text = re.sub(r"[\t\r\n]", " ", text)
        self._tokens = self._scan()
        self._at = 0
        self._depth = 0

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[at if (at := self._at + ahead) < len(self._tokens) else -1]

    def last(self) -> Token:
        return self._tokens[max(self._at - 1, 0)]

    def next(self) -> Token:
        token = self._tokens[self._at]
        self._at += token.kind != "end"
        return token

    def accept(self, signs: str) -> Token | None:
        return self.next() if self._tokens[self._at].is_sign(signs) else None

    def at_call(self) -> bool:
        return self.peek().kind == "name" and self.peek(1).is_sign("(")

    def at_bar(self) -> bool:
        """Whether a bracket opens here that holds a bar of its own, as `(1|plot)` does."""
        depth = 0
        for token in self._tokens[self._at :] if self.peek().is_sign("(") else ():
            depth += token.is_sign("(") - token.is_sign(")")
            if depth == 0 or (depth == 1 and token.is_sign("|")):
                return depth == 1
        return False

    def name(self) -> Token:
        token = self.next()
        if token.kind == "number":
            self.fail(
                f"If {token.text} is a column's name, put it in backticks: `{token.text}`. Arithmetic goes inside "
                "num(), as in num(dose/100).",
                token,
            )
        if token.kind not in ("name", "quoted") or (token.kind, token.text) == ("name", "."):
            self.fail("A column's name is missing here.", token)
        if token.kind == "name" and self.peek().kind in ("name", "number"):
            self.unexpected()
        return token

    def open(self) -> Token:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self.fail(f"Brackets may be nested {MAX_DEPTH} deep at most; remove some.", self.peek())
        return self.next()

    def close(self, opening: Token) -> None:
        if self.peek().kind == "end":
            self.fail("This bracket is never closed; add a ')'.", opening)
        if not self.accept(")"):
            self.unexpected()
        self._depth -= 1

    def unexpected(self) -> NoReturn:
        token = self.peek()
        if token.is_sign(")"):
            self.fail("This bracket closes nothing; remove it, or add a '(' before it.", token)
        if token.kind == "sign":
            self.fail(f"'{token.text}' does not belong here; join terms with +, *, : or /.", token)
        self.fail(
            "A sign such as + or * is missing here. If it is one column's name with a space in it, "
            "put the name in backticks: `dose rate`.",
            token,
        )

    def fail(self, message: str, first: Token, last: Token | None = None) -> NoReturn:
        start, end = first.start, (last or first).end
        begin = max(0, start - 60)
        if caller() == "page":  # a line of carets would not stay in place if the text wrapped
            slip = [self.text[begin:start], self.text[start:end], self.text[end : end + 60]]
            raise SplitplotError(message + marked({"slip": slip}))
        shown = self.text[begin : begin + 94]
        marks = "^" * max(1, width(self.text[start : min(end, begin + 94)]))
        raise SplitplotError(f"{message}\n    {shown}\n    {' ' * width(self.text[begin:start])}{marks}")

    def _scan(self) -> list[Token]:
        text, at, tokens = self.text, 0, list[Token]()
        while at < len(text):
            if text[at].isspace():
                at += 1
                continue
            if text[at] == "`":
                if not (match := _QUOTED.match(text, at)):
                    self.fail(
                        "Backticks come in pairs around a column's name: `dose rate`.",
                        Token("sign", "`", at, at + 1),
                    )
                token = Token("quoted", unquoted(match.group()), at, match.end())
            elif text[at] in _SIGNS or (text[at] == "=" and _takes_value(tokens)):
                token = Token("sign", text[at], at, at + 1)
            elif match := _NUMBER.match(text, at):
                token = Token("number", match.group(), at, match.end())
            elif match := _NAME.match(text, at):
                token = Token("name", match.group(), at, match.end())
            else:
                cure = "If it is part of a column's name, put the name in backticks: `yield (t/ha)`."
                if text[at] == "=":
                    is_argument = any(token.is_sign("~") for token in tokens) and len(tokens) > 1
                    cure = "Write ~ between the response and the treatments."
                    if is_argument and tokens[-2].is_sign(",("):
                        cure = (
                            f"There is no {tokens[-1].text} =. The one named argument is by =, which comes last: "
                            "ar1(time | subject, by = group)."
                        )
                self.fail(f"A formula cannot hold {text[at]!r}. {cure}", Token("sign", text[at], at, at + 1))
            tokens.append(token)
            at = token.end
        return [*tokens, Token("end", "", len(text.rstrip()), len(text.rstrip()) + 1)]
