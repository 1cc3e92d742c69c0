"""The same rows, units and covariance with other curves in the place of a formula's own."""

from dataclasses import replace

import numpy as np

from splitplot.design.curves import CURVES
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.curve_term import CurveTerm, all_crossed, as_other_curve, completed
from splitplot.design.formula.products import Term, Variable
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.display.caller import advice, flag, unwanted
from splitplot.display.cures import TO_MODEL, Cure
from splitplot.errors import SplitplotError
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.surface import TriedNumbers

_POLYNOMIALS = {1: "a straight line", 2: "a quadratic"}


def curves_offer(analysis: Analysis) -> str:
    """A sentence to follow one on lack of fit, if other curves can be tried."""
    try:
        _curve_term(analysis)
    except SplitplotError:
        return ""
    cure = Cure("Compare the curves that suit these data", added={"show": "curves"})
    return advice(f" {flag('show', 'curves')} ranks the curves that suit these data.", "", cure)


def other_curves(analysis: Analysis) -> tuple[str, dict[str, Layout]]:
    """The column along which they run, and each by its title. The formula's own comes first."""
    term = _curve_term(analysis)
    design = analysis.curve.model.mean.design if analysis.curve else analysis.design
    given, numbers = design.formula, dict(design.numbers)
    if term.number not in numbers:
        numbers[term.number] = TriedNumbers(analysis).tried([term.number])[:, 0]
    formulas = {title: _polynomial(given, term, degree) for degree, title in _POLYNOMIALS.items()}
    formulas |= {curve.title: given.with_curve(as_other_curve(term, keyword)) for keyword, curve in CURVES.items()}
    if given.curve:
        title = given.curve.curve.title
    else:
        alike = (
            name for name, each in formulas.items() if not each.curve and {*each.treatments} == {*given.treatments}
        )
        title = next(alike, "a smooth curve" if given.smooths else "your polynomial")
    others = {
        name: replace(design, formula=each, numbers={number: numbers[number] for number in each.all_numbers})
        for name, each in formulas.items()
        if name != title
    }
    return columns_of(term.number)[0], {title: design, **others}


def _curve_term(analysis: Analysis) -> CurveTerm:
    """The formula as a named curve. The factors that meet its number have curves of their own."""
    design, tried = analysis.design, TriedNumbers(analysis)
    formula, without = design.formula, unwanted("show", "curves")
    if formula.curve:
        return formula.curve
    if analysis.response is None:
        raise SplitplotError(f"Curves are compared for a normal response. Leave out {without}.")
    columns = sorted(tried.curved) or [name for name in tried.columns if name not in tried.covariates]
    along = [term for term in formula.treatments if any(set(columns_of(n)) & set(columns) for n, _ in term.powers)]
    used = {column for term in along for name, _ in term.powers for column in columns_of(name)}
    if len(used) != 1 or used & set(formula.factors) or design.undosed or np.isnan(tried.tried([*used])).any():
        raise SplitplotError(
            "Curves are compared along one number that every row has, and that meets no other number. "
            + advice(f"Write one as num(dose), or leave out {without}.", "", TO_MODEL)
        )
    parts = (Term(tuple(v for v in term.variables if v.kind != "num")) for term in along)
    crossed = completed([term for term in parts if term.variables])
    added = tuple(term for term in formula.treatments if term not in along and term not in crossed)
    return CurveTerm("asymptotic", used.pop(), (), crossed, added)


def _polynomial(given: Formula, curve: CurveTerm, degree: int) -> Formula:
    term = all_crossed(curve)
    powers = [Term((Variable(term.number, "num", power),)) for power in range(1, degree + 1)]
    terms = [*term.added, *term.crossed, *powers, *(each.times(power) for power in powers for each in term.crossed)]
    sides = [[each.source for each in side] for side in (term.crossed, powers) if side]
    product = "*".join(
        f"({' + '.join(side)})" if min(len(side), len(sides)) > 1 else " + ".join(side) for side in sides
    )
    text = " + ".join([*(each.source for each in term.added), product])
    formula = replace(given, curve=None, treatments=tuple(sorted(terms, key=lambda t: t.degree)), treatment_text=text)
    return formula.with_covariance(list(dict.fromkeys([*given.units, *term.units])), given.structures)
