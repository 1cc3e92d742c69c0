"""The roles that a formula gives its columns, and whether `--role` agrees with it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from splitplot.choices import Role
from splitplot.data import Dataset
from splitplot.data.description import RECORDED
from splitplot.design.formula.arithmetic import Calculation, Operation, columns_of
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula, Response
from splitplot.design.names import Kind, kind_of, sounds_like_a_variety
from splitplot.display.caller import advice, flag
from splitplot.display.cures import TO_COLUMNS, Cure
from splitplot.display.words import listing
from splitplot.errors import SplitplotError

_LINES = (Role.ROW, Role.COLUMN)


def with_formula_roles(data: Dataset, formula: Formula) -> Dataset:
    """The same table, with what the formula's structures say in its columns' descriptions."""
    stated = {name: column.role for name, column in data.descriptions.items() if column.role}
    for role in (Role.VARIETY, Role.TOTAL, *_LINES):
        if len(holders := [name for name in stated if stated[name] is role]) > 1:
            raise SplitplotError(f"{flag('role')} makes {listing(holders)} the {role}. Only one column can be.")
    for name, role in stated.items():
        if why := next(_contradictions(formula, name, role, stated), None):
            raise SplitplotError(f"{flag('role', f'{name}={role}')} contradicts the formula, {why}")
    implied = dict(pair for structure in formula.structures for pair in _implied(structure, stated))
    columns = [
        replace(data.description(name), role=role, role_basis="formula")
        for name, role in implied.items()
        if name not in stated and data.has(name)
    ]
    return data.described(columns) if columns else data


def out_of(response: Response, total: str) -> Response:
    """`cbind(y, total - y)`."""
    return Response(response.column, failures=Calculation(Operation("-", (total, response.column))))


def stated_total(data: Dataset) -> str | None:
    return next((name for name, column in data.descriptions.items() if column.role is Role.TOTAL), None)


def with_total(responses: list[Response], data: Dataset) -> list[Response]:
    """For a family that has trials: each plain count, out of the column that is said to be its total."""

    def completed(response: Response) -> Response:
        is_plain = response == Response(response.column)
        total = (data.has(response.column) and data.description(response.column).out_of) or stated_total(data)
        return out_of(response, total) if total and is_plain else response

    return list(map(completed, responses))


def _along(structure: Structure) -> list[str]:
    variables = (variable for term in structure.along for variable in term.variables)
    return [name for variable in variables for name in columns_of(variable.column)]


def _implied(structure: Structure, stated: Mapping[str, Role]) -> Iterator[tuple[str, Role]]:
    along = _along(structure)
    if structure.is_field and len(along) == 2:
        is_turned = stated.get(along[0]) is Role.COLUMN or stated.get(along[1]) is Role.ROW
        yield from zip(along, reversed(_LINES) if is_turned else _LINES, strict=True)
    elif structure.is_over_time and (structure.needs_order or not _leaves_time_open(structure, stated)):
        # A correlation may also run along a field's rows, or over sites.
        others = (Kind.ROW, Kind.COLUMN, Kind.SITE)
        yield from ((name, Role.TIME) for name in along if kind_of(name) not in others)


def _leaves_time_open(structure: Structure, stated: Mapping[str, Role]) -> bool:
    """cs() and us() also serve varieties at sites, and treatments that each subject had in turn."""
    within = structure.within.factors if structure.within else ()
    is_of_varieties = len(within) == 1 and (stated.get(within[0]) is Role.VARIETY or sounds_like_a_variety(within[0]))
    return not structure.on_rows or is_of_varieties or Role.TIME in stated.values()


def _contradictions(formula: Formula, name: str, role: Role, stated: Mapping[str, Role]) -> Iterator[str]:
    """Each completes a sentence, and gives the cure."""
    is_unwanted = role is Role.IGNORE and name not in formula.left_columns
    leave_out = Cure(f"Leave {name} out of the model", columns={name: "unused"}) if is_unwanted else None
    cure = advice("Leave out the role, or change the formula.", "", leave_out, TO_COLUMNS)
    for response in formula.responses:
        if role is Role.TOTAL and name == response.failures and not response.others:
            share = out_of(response, name)
            yield advice(
                f"whose cbind() takes {name} as the failures. With a total, write:\n"
                + formula.with_response(share).text,
                f"which takes {name} as the failures.",
                Cure(f"Take {name} as the total", response=(response.source, share.source)),
            )
        if role not in RECORDED and (name == response.column or (name in response.columns and role is not Role.TOTAL)):
            yield f"which has {name} in its response. {cure}"
    if role is Role.IGNORE and name in (*formula.left_columns, *formula.right_columns):
        yield f"which uses {name}. {cure}"
    if role is Role.TOTAL and name in (*formula.factors, *formula.unit_columns):
        yield f"which has {name} as a factor. {cure}"
    for structure in formula.structures:
        yield from (f"{clause} {cure}" for clause in _against_structure(structure, name, role, stated))


def _against_structure(structure: Structure, name: str, role: Role, stated: Mapping[str, Role]) -> Iterator[str]:
    along = _along(structure)
    if structure.is_field:
        if role not in _LINES if name in along else role in _LINES:
            yield f"whose {structure.name} takes {listing(along)} as the field's rows and columns."
    elif structure.is_over_time:
        if role is Role.TIME and structure.within and structure.within.factors == (name,):
            yield f"whose {structure.name} takes {name} as what was measured again and again."
        is_timed = structure.needs_order and not any(stated.get(each) in _LINES for each in along)
        if is_timed and (role is not Role.TIME if name in along else role is Role.TIME):
            yield f"whose {structure.name} takes {listing(along)} as the time."
