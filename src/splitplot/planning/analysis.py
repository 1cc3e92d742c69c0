"""The formula that will analyse a plan, and the design that it makes."""

from collections.abc import Mapping, Sequence

import numpy as np

from splitplot.data import Factor
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import units_text
from splitplot.design.layout import Layout
from splitplot.parsing.parser import parse
from splitplot.planning.declaration import Declaration
from splitplot.planning.scheme import Arrangement
from splitplot.planning.series import implied_series, series_terms


def planned_layout(declaration: Declaration, arrangement: Arrangement) -> Layout:
    units = list(declaration.units.terms if arrangement.units is None else arrangement.units)
    design = stored_layout(declaration, arrangement.columns, _with_units(arrangement.terms, units, ()))
    if not declaration.series:
        return design
    model = _with_units(arrangement.terms, units, series_terms(declaration, design))
    return stored_layout(declaration, arrangement.columns, model)


def planned_with_series(declaration: Declaration, arrangement: Arrangement) -> tuple[Declaration, Layout]:
    """For a new plan, whose series is also what its units imply. That follows the arrangement, and never alters it."""
    design = planned_layout(declaration, arrangement)
    if not (names := implied_series(declaration, design)):
        return declaration, design
    declaration = declaration.with_series(names)
    return declaration, planned_layout(declaration, arrangement)


def stored_layout(declaration: Declaration, columns: Mapping[str, Factor], model: str) -> Layout:
    """The same type that an analysis builds from data, with a row for each smallest unit."""
    units = declaration.units
    factors = {
        name: Factor(name, tuple(map(str, range(1, max(factor.counts) + 1))), units.numbers[name])
        for name, factor in units.factors.items()
    }
    roster = declaration.roster
    factors |= {**(roster.units if roster else {}), **columns}
    formula = parse(f"{free_name('y', [*factors, *(roster.cells if roster else ())])} ~ {model}")
    numbers = {name: np.array(factors[name].levels, dtype=float)[factors[name].codes] for name in formula.numbers}
    return Layout(formula, factors, numbers, units.rows)


def model_of(design: Layout) -> str:
    """A planned design's formula, after the response."""
    return design.formula.text.partition(" ~ ")[2]


def with_covariates(declaration: Declaration, text: str, names: Sequence[str] | None = None) -> str:
    """A planned formula with a roster's balanced columns, or those of them that are named."""
    if not (roster := declaration.roster):
        return text
    terms, error, units = text.partition(" + Error(")
    return " + ".join([terms, *map(roster.term, roster.balance if names is None else names)]) + error + units


def free_name(name: str, taken: list[str]) -> str:
    while name.casefold() in (other.casefold() for other in taken):
        name += "_"
    return name


def _with_units(terms: str, units: Sequence[Term], series: Sequence[Term]) -> str:
    parts = [*([units_text(units)] if units else []), *(term.source for term in series)]
    return f"{terms} + Error({' + '.join(parts)})" if parts else terms
