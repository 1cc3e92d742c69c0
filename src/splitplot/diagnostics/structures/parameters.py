"""Which parameters of a named curve differ among the units on which it was measured."""

from collections.abc import Sequence
from dataclasses import replace

from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.diagnostics.structures.alternatives import ALARM, Alternatives


def with_random(formula: Formula, subject: Term, *parameters: str) -> Formula:
    """With these parameters of its curve differing among the subjects."""
    assert formula.curve
    arguments = {each.parameter: each for each in formula.curve.arguments}
    for each in map(formula.curve.argument, parameters):
        arguments[each.parameter] = each._replace(units=(*each.units, subject))
    return formula.with_curve(replace(formula.curve, arguments=tuple(arguments.values())))


def varying_parameters(others: Alternatives, subject: Term, names: Sequence[str]) -> dict[str, float]:
    """The p-value of each that differs, beside those before it. They mimic each other, so the top level goes first."""
    formula, taken = others.given, dict[str, float]()
    while True:
        p = {n: others.ratio_p(with_random(formula, subject, n), formula) for n in names if n not in taken}
        if not (shown := [name for name in p if p[name] < ALARM]):
            return taken
        first = min(shown, key=lambda name: (name not in ("upper", "plateau"), p[name]))
        formula, taken[first] = with_random(formula, subject, first), p[first]
