"""A factorial with an added control: `y ~ control/(a*b)`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.data import Factor
from splitplot.design.formula.terms import Formula

CONTROL = "control"
TREATED = "treated"


def nested_in(formula: Formula, parent: str) -> list[str]:
    """The factors that the formula uses only together with `parent`."""
    return [
        name
        for name in formula.factors
        if name != parent and all(parent in term.factors for term in formula.treatments if name in term.factors)
    ]


def numbers_nested_in(formula: Formula, parent: str) -> list[str]:
    return [
        name
        for name in formula.numbers
        if all(parent in term.factors for term in formula.treatments if name in dict(term.powers))
    ]


def undosed(
    formula: Formula, factors: Mapping[str, Factor], numbers: Mapping[str, Floats]
) -> dict[str, tuple[str, str]]:
    """The numbers nested in `control` that the control lacks, each with that factor's name and the control's label."""
    controls = {}
    for parent in (name for name in formula.factors if name.casefold() == CONTROL):
        for name in numbers_nested_in(formula, parent):
            by_level = {
                label: numbers[name][factors[parent].codes == at] for at, label in enumerate(factors[parent].levels)
            }
            fixed = [label for label, values in by_level.items() if len(np.unique(values[~np.isnan(values)])) < 2]
            if len(fixed) == 1:
                controls[name] = (parent, fixed[0])
    return controls


def with_control(formula: Formula, factors: Mapping[str, Factor], is_control: Bools) -> dict[str, Factor]:
    """Adds the factor `control`. In its rows, each factor nested in it has a single level of its own."""
    result = {**factors, CONTROL: Factor(CONTROL, (CONTROL, TREATED), (~is_control).astype(np.intp))}
    for name in nested_in(formula, CONTROL):
        codes = factors[name].codes
        control_codes = np.unique(codes[is_control])
        if len(control_codes) > 1 or control_codes[0] < 0 or (codes[~is_control] == control_codes[0]).any():
            result[name] = _with_level(factors[name], is_control, f"({CONTROL})")
    return result


def with_nested_blanks(formula: Formula, factors: Mapping[str, Factor]) -> dict[str, Factor]:
    """A nested factor may be blank throughout some levels of its parent, as a control has no dose."""
    result = dict(factors)
    for parent in formula.factors:
        for name in nested_in(formula, parent):
            above, nested = factors[parent].codes, result[name]
            if nested.filled is not None:
                result[name] = nested.unfilled(
                    nested.filled & ~np.isin(above, above[~nested.filled & (nested.codes >= 0)])
                )
            blank = result[name].codes < 0
            if blank.any() and not blank.all() and not np.isin(above[~blank], above[blank]).any():
                result[name] = _with_level(result[name], blank, "(none)")
    return result


def _with_level(factor: Factor, rows: Bools, label: str) -> Factor:
    while label in factor.levels:
        label += "'"
    codes = np.where(rows, 0, np.where(factor.codes < 0, -1, factor.codes + 1))
    return replace(factor, levels=(label, *factor.levels), codes=codes).take(np.arange(len(codes)))
