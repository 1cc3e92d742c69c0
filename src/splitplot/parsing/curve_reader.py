"""Reads a formula's named curve: `log_logistic(dose, lower = 0, ed50 = herbicide + Error(pot))`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from splitplot.deferring import deferred
from splitplot.design.curves import CURVES, Curve
from splitplot.design.formula.products import Term, Variable
from splitplot.design.formula.tokens import Token, Tokens
from splitplot.display.words import listing

with deferred():
    from splitplot.design.formula.curve_term import CurveArgument, CurveTerm

_MARK = Variable("(curve)", "parameter")  # stands for the curve while the terms are multiplied out


class CurveReader:
    def __init__(
        self,
        tokens: Tokens,
        quantity: Callable[[], str],
        product: Callable[[], list[Term]],
        units: Callable[[], list[Term]],
    ) -> None:
        self._tokens, self._quantity, self._product, self._units = tokens, quantity, product, units
        self._first: Token | None = None
        self._read: CurveTerm | None = None

    def at_curve(self) -> bool:
        return self._tokens.at_call() and self._tokens.peek().text in CURVES

    def call(self, *, in_units: bool) -> Term:
        tokens = self._tokens
        first = tokens.next()
        if in_units:
            tokens.fail(
                "A curve is a treatment. For units that differ in it, write logistic(x, upper = Error(unit)).", first
            )
        if self._first:
            tokens.fail("A formula has one curve. For one at each level of a factor, write a*curve(x).", first)
        self._first, opening, number = first, tokens.open(), self._quantity()
        arguments: dict[str, CurveArgument] = {}
        while tokens.accept(","):
            name = tokens.peek()
            if name.text in arguments:
                tokens.fail(f"{name.text} is given twice. Join what it differs by: a*b + Error(unit).", name)
            arguments[name.text] = self._argument(CURVES[first.text])
        tokens.close(opening)
        if sum(each.known is not None for each in arguments.values()) == len(CURVES[first.text].meanings):
            tokens.fail("With every parameter known there is no curve to fit. Leave one free.", first, tokens.last())
        self._read = CurveTerm(first.text, number, tuple(arguments.values()))
        return Term((_MARK,))

    def _argument(self, curve: Curve) -> CurveArgument:
        tokens = self._tokens
        name, names = tokens.next(), listing(curve.meanings)
        if not tokens.accept("="):
            tokens.fail(f"After its one number, {curve.keyword}() takes any of {names}, each with an = sign.", name)
        if name.text not in curve.meanings:
            tokens.fail(f"{curve.keyword}() has no parameter {name.text}. It has {names}.", name)
        if tokens.peek().kind == "number" or tokens.peek().is_sign("+-"):
            return CurveArgument(name.text, self._known(curve, name.text))
        terms, units = list[Term](), list[Term]()
        while not (terms or units) or tokens.accept("+"):
            if tokens.at_call() and tokens.peek().text.lower() == "error":
                tokens.next()
                opening = tokens.open()
                units += self._units()
                tokens.close(opening)
            else:
                terms += self._product()
        return CurveArgument(name.text, None, tuple(dict.fromkeys(terms)), tuple(dict.fromkeys(units)))

    def _known(self, curve: Curve, name: str) -> float:
        tokens = self._tokens
        sign, number = tokens.accept("+-"), tokens.next()
        if number.kind != "number" or not math.isfinite(float(number.text)) or tokens.peek().is_sign("+-*/^"):
            tokens.fail(
                f"Write one number if {name} is known, or else only what it differs by: a + Error(unit).", number
            )
        value = -float(number.text) if sign and sign.text == "-" else float(number.text)
        if name == curve.signed and value == 0:
            tokens.fail(f"There is no curve with a {name} of 0. Give another value.", number)
        if name in curve.shapes and name not in (curve.signed, "middle") and value <= 0:
            tokens.fail(f"{name} must be above 0. Give another value.", number)
        return value

    def finished(self, terms: Sequence[Term]) -> CurveTerm | None:
        """`terms` are all of the treatments' terms, multiplied out."""
        if not (self._read and self._first):
            return None
        marked = [Term(tuple(v for v in term.variables if v != _MARK)) for term in terms if _MARK in term.members]
        if not marked:
            self._tokens.fail("A curve cannot be subtracted. Leave it out.", self._first)
        crossed = tuple(term for term in marked if term.variables)
        added = tuple(term for term in terms if _MARK not in term.members and term not in crossed)
        if any(term.is_smooth for term in terms):
            self._tokens.fail("A formula has a named curve or smooth(), and not both. Leave one out.", self._first)
        curve = replace(self._read, crossed=crossed, added=added)
        for parameter in curve.curve.meanings:
            if not (differing := curve.terms_of(parameter)):
                continue
            if number := next((name for term in differing for name, _ in term.powers), None):
                message = (
                    f"A curve's parameters differ among levels, not with a number. Add + num({number}) outside it."
                )
                self._tokens.fail(message, self._first)
            if len(factors := dict.fromkeys(n for term in differing for n in term.factors)) > differing[-1].degree:
                self._tokens.fail(
                    f"{parameter} has one value for each combination of {listing(factors)}. Write "
                    f"{'*'.join(Term.of(name).source for name in factors)}; a block goes in Error().",
                    self._first,
                )
        return curve
