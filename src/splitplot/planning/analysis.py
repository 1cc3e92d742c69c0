"""The formula that will analyse a plan, and the design that it makes."""

from collections.abc import Mapping, Sequence

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Factor
from splitplot.design.formula.terms import units_text
from splitplot.design.layout import Layout
from splitplot.parsing.parser import parse
from splitplot.planning.declaration import Declaration
from splitplot.planning.scheme import Arrangement
from splitplot.planning.series import series_terms


def planned_layout(declaration: Declaration, arrangement: Arrangement) -> Layout:
    units = declaration.units.terms if arrangement.units is None else arrangement.units
    errors = [units_text(units)] if units else []
    design = stored_layout(declaration, arrangement.columns, _with_errors(arrangement.terms, errors))
    if not declaration.series:
        return design
    errors += [term.source for term in series_terms(declaration, design)]
    return stored_layout(declaration, arrangement.columns, _with_errors(arrangement.terms, errors))


def stored_layout(declaration: Declaration, columns: Mapping[str, Factor], model: str) -> Layout:
    """The same type that an analysis builds from data, with a row for each smallest unit."""
    units = declaration.units
    factors = {name: numbered(name, units.numbers[name]) for name in units.factors}
    roster = declaration.roster
    factors |= {**(roster.units if roster else {}), **columns}
    formula = parse(f"{free_name('y', [*factors, *(roster.cells if roster else ())])} ~ {model}")
    numbers = {name: np.array(factors[name].levels, dtype=float)[factors[name].codes] for name in formula.numbers}
    return Layout(formula, factors, numbers, units.rows)


def numbered(name: str, codes: Ints) -> Factor:
    """With the labels 1, 2, 3 and so on."""
    return Factor(name, tuple(map(str, range(1, codes.max() + 2))), codes)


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


def _with_errors(terms: str, errors: Sequence[str]) -> str:
    return f"{terms} + Error({' + '.join(errors)})" if errors else terms
