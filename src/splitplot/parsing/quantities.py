"""Parses the parts of a formula that are arithmetic: responses, offsets and numbers."""

import math
from collections.abc import Callable

from splitplot.design.formula.arithmetic import FUNCTIONS, Calculation, Expression, Operation, columns_of
from splitplot.design.formula.terms import Response
from splitplot.design.formula.tokens import Tokens
from splitplot.display.words import listing

MAX_OPERATIONS = 200


class Quantities:
    """Recursive descent with the usual precedence: ^, then a sign, then * and /, then + and -."""

    def __init__(self, tokens: Tokens, resolve: Callable[[str], str]) -> None:
        self._tokens, self._resolve, self._operations = tokens, resolve, 0

    def quantity(self) -> str:
        """A column's name, or a calculation."""
        return _named(self._checked(self._sum))

    def response(self) -> Response:
        """A column or one call, since the signs between responses are not arithmetic."""
        return _response(self._checked(self._operand))

    def offset(self) -> Response:
        """The whole call, `offset(log(area))`."""
        self._tokens.next()
        opening, offset = self._tokens.open(), self._checked(self._sum)
        self._tokens.close(opening)
        return _response(offset)

    def call(self) -> str:
        """`I(a - b)` or `log(a)`, as a quantity."""
        return _named(self._checked(self._operand))

    def _checked(self, part: Callable[[], Expression]) -> Expression:
        first, self._operations = self._tokens.peek(), 0
        expression = part()
        if not columns_of(expression):
            cure = f"If {first.text} is a column's name, put it in backticks: `{first.text}`."
            self._tokens.fail(cure if first.kind == "number" else "This needs a column.", first, self._tokens.last())
        return expression

    def _joined(self, name: str, *operands: Expression) -> Operation:
        self._operations += 1
        if self._operations > MAX_OPERATIONS:
            self._tokens.fail(
                f"A calculation can have {MAX_OPERATIONS} steps. Work it out in a column.", self._tokens.last()
            )
        return Operation(name, operands)

    def _sum(self) -> Expression:
        left = self._product()
        while sign := self._tokens.accept("+-"):
            left = self._joined(sign.text, left, self._product())
        return left

    def _product(self) -> Expression:
        left = self._signed(self._power)
        while sign := self._tokens.accept("*/"):
            left = self._joined(sign.text, left, self._signed(self._power))
        return left

    def _signed(self, part: Callable[[], Expression]) -> Expression:
        sign = self._tokens.accept("+-")
        return self._joined("negative", part()) if sign and sign.text == "-" else part()

    def _power(self) -> Expression:
        base = self._operand()
        if not self._tokens.accept("^"):
            return base
        power = self._joined("^", base, self._signed(self._operand))
        if self._tokens.peek().is_sign("^"):
            self._tokens.fail("Say with brackets which power comes first: a^(b^c).", self._tokens.peek())
        return power

    def _operand(self) -> Expression:
        tokens, first = self._tokens, self._tokens.peek()
        if first.kind == "number":
            if not math.isfinite(number := float(tokens.next().text)):
                tokens.fail("This number is too large.", first)
            return number
        if tokens.at_call():
            if first.text not in ("I", *FUNCTIONS):
                known = listing((f"{name}()" for name in FUNCTIONS), "and")
                tokens.fail(
                    f"There is no {first.text}(). The functions are {known}, and I() holds arithmetic. "
                    "A name with brackets in it goes in backticks: `yield (t/ha)`.",
                    first,
                )
            tokens.next()
        elif not first.is_sign("("):
            return self._resolve(tokens.name().text)
        opening, inner = tokens.open(), self._sum()
        tokens.close(opening)
        return self._joined(first.text, inner) if first.text in FUNCTIONS else inner


def _named(expression: Expression) -> str:
    assert isinstance(expression, str | Operation)
    return Calculation(expression) if isinstance(expression, Operation) else expression


def _response(expression: Expression) -> Response:
    """Splits off `function((quantity + shift)/divisor)`, so that means can be taken back to the quantity."""
    if not (isinstance(expression, Operation) and expression.name in FUNCTIONS):
        return Response(_named(expression))
    function, inner, shift, divisor = expression.name, expression.operands[0], 0.0, 1.0
    match inner:
        case Operation("sqrt", (under,)) if function == "asin":
            function, inner = "angular", under
    match inner:
        case Operation("/", (above, float(below))) if below > 0:
            inner, divisor = above, below
    match inner:
        case Operation("+" | "-" as sign, (base, float(added))):
            inner, shift = base, added if sign == "+" else -added
    return Response(_named(inner), function, shift, divisor=divisor)
