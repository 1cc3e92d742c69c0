"""The formula that a cure makes of the one that was asked for. Whatever it does not change stays as it was typed."""

from dataclasses import replace

from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.products import Term, Variable
from splitplot.design.formula.terms import Formula, Response
from splitplot.display.cures import ColumnUse, Cure
from splitplot.parsing.changes import variables_of, with_shape
from splitplot.parsing.parser import parse
from splitplot.parsing.rewriting import columns_in, resolver, revised

_SHAPES: dict[ColumnUse, str] = {"treatment": "levels", "number": "line", "curve": "quadratic"}


def cured_formula(asked: Formula, cure: Cure) -> Formula:
    as_asked = resolver([*asked.left_columns, *asked.right_columns])
    formula = _with_right_side(asked, parse(cure.formula, as_asked)) if cure.formula else asked
    for column, use in cure.columns.items():
        formula = _with_use(formula, as_asked(column), use)
    if cure.response:
        old, new = (parse(f"{source} ~ 1", as_asked).response for source in cure.response)
        formula = revised(formula, responses=_replaced(asked.responses, old, new))
    return formula


def _with_right_side(asked: Formula, offered: Formula) -> Formula:
    parts = ("treatments", "units", "structures", "curve", "offset")
    return revised(asked, **{part: getattr(offered, part) for part in parts})


def _replaced(responses: tuple[Response, ...], old: Response, new: Response) -> tuple[Response, ...]:
    """The analysis may have its response otherwise than it was asked for, as when it is out of a stated total."""
    meant = max(responses, key=lambda each: (each == old, each.column == old.column))
    return tuple(dict.fromkeys(new if each == meant else each for each in responses))


def _with_use(formula: Formula, column: str, use: ColumnUse) -> Formula:
    alone = Term.of(column)
    if use == "unused":
        return _without_column(formula, column)
    if use == "unit":
        treatments = tuple(term for term in formula.treatments if column not in columns_in(term))
        return revised(formula, treatments=treatments, units=tuple(dict.fromkeys([*formula.units, alone])))
    if use == "observed":
        plain, observed = Variable(column), Variable(column, "cat")
        terms = (Term(tuple(observed if v == plain else v for v in term.variables)) for term in formula.treatments)
        return revised(formula, treatments=tuple(terms))
    if not variables_of(formula, column):
        units = tuple(term for term in formula.units if term != alone)
        formula = revised(formula, treatments=(*formula.treatments, alone), units=units)
    return with_shape(formula, column, _SHAPES[use])


def _without_column(formula: Formula, column: str) -> Formula:
    """Each term keeps its other columns, and the subjects of a structure along this column stay, as units."""

    def rest_of(term: Term) -> Term:
        return Term(tuple(each for each in term.variables if column not in columns_of(each.column)))

    units, structures = list(formula.units), []
    for structure in formula.structures:
        within = rest_of(structure.within) if structure.within else Term(())
        has_lost_subjects = structure.within and not within.variables and not structure.is_field
        if has_lost_subjects or any(rest_of(term) != term for term in structure.along):
            units.append(within)
        else:
            by = None if structure.by == column else structure.by
            structures.append(replace(structure, within=within if within.variables else None, by=by))
    treatments = list(map(rest_of, formula.treatments))
    # With one site, site:variety is the treatment itself, and no unit.
    units = [rest_of(term) for term in units if rest_of(term) == term or rest_of(term) not in treatments]
    return revised(formula, treatments=_distinct(treatments), units=_distinct(units), structures=tuple(structures))


def _distinct(terms: list[Term]) -> tuple[Term, ...]:
    return tuple(dict.fromkeys(term for term in terms if term.variables))
