"""The whole formula that a cure makes of the one that was asked for. Every other response stays."""

from collections.abc import Iterable
from dataclasses import replace

from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.products import Kind, Term, Variable
from splitplot.design.formula.terms import Formula, Response, units_text
from splitplot.display.cures import ColumnUse, Cure
from splitplot.parsing.parser import parse

_KINDS: dict[ColumnUse, Kind] = {"treatment": "factor", "observed": "cat", "number": "num", "curve": "num"}


def cured_formula(asked: Formula, cure: Cure) -> str:
    model = parse(cure.formula) if cure.formula else asked
    for column, use in cure.columns.items():
        model = _with_use(model, _as_written(column, model), use)
    responses = _with_response_replaced(asked.responses, *cure.response) if cure.response else asked.responses
    left = " + ".join(response.source for response in responses) or "."
    stand_in = Response("y")
    model = replace(model, responses=(stand_in,))
    return left + model.with_units(model.units).removeprefix(stand_in.source)


def _with_response_replaced(responses: tuple[Response, ...], old: str, new: str) -> tuple[Response, ...]:
    """The analysis may spell its response otherwise than it was asked for: in another case, or out of a total."""
    before, after = (parse(f"{source} ~ 1").response for source in (old, new))
    replaced = max(responses, key=lambda each: (each == before, each.column.casefold() == before.column.casefold()))
    return tuple(dict.fromkeys(after if each == replaced else each for each in responses))


def _as_written(column: str, formula: Formula) -> str:
    if column in formula.right_columns:
        return column
    return next((name for name in formula.right_columns if name.casefold() == column.casefold()), column)


def _with_use(formula: Formula, column: str, use: ColumnUse) -> Formula:
    if use == "unused":
        return _without_column(formula, column)
    alone = Term.of(column)
    if use == "unit":
        treatments = [term for term in formula.treatments if not any(_uses(v, column) for v in term.variables)]
        return _with_terms(formula, treatments, [*formula.units, alone])
    variable = Variable(column, _KINDS[use])
    treatments = [
        Term(tuple(dict.fromkeys(variable if _uses(each, column) else each for each in term.variables)))
        for term in formula.treatments
    ]
    if not any(variable in term.members for term in treatments):
        treatments.append(Term((variable,)))
    if use == "curve":
        treatments.append(Term((variable._replace(power=2),)))
    return _with_terms(formula, treatments, [term for term in formula.units if term != alone])


def _without_column(formula: Formula, column: str) -> Formula:
    """Each term keeps its other columns, and the subjects of a structure along this column stay, as units."""

    def rest_of(term: Term) -> Term:
        return Term(tuple(variable for variable in term.variables if not _uses(variable, column)))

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
    return _with_terms(replace(formula, structures=tuple(structures)), treatments, units)


def _uses(variable: Variable, column: str) -> bool:
    return column in columns_of(variable.column)


def _with_terms(formula: Formula, treatments: Iterable[Term], units: Iterable[Term]) -> Formula:
    treatments, units = (
        tuple(dict.fromkeys(term for term in terms if term.variables)) for terms in (treatments, units)
    )
    text = units_text(treatments) if treatments else "1"
    return replace(formula, treatments=treatments, units=units, treatment_text=text)
