"""Says which roles an analysis gave its columns, on what ground, and how to change them."""

from collections.abc import Iterable
from dataclasses import replace

from splitplot.choices import Role
from splitplot.data.description import RECORDED, Basis, ColumnDescription
from splitplot.design.formula.products import Term
from splitplot.design.roles import by_name, with_role
from splitplot.diagnostics.structures.occasions import field_in
from splitplot.diagnostics.structures.series import series_in
from splitplot.display.caller import advice, flag
from splitplot.display.cures import Cure
from splitplot.display.words import listing
from splitplot.samples.sample import Sample

_GROUNDS = {"option": "as stated", "formula": "by the formula", "name": "by name"}
_DESCRIPTIONS = Cure("", opens="columns", is_inline=True)
_WORDS: dict[Role | None, str] = {
    Role.IGNORE: "ignored",
    Role.AMOUNT: "an amount",
    **{role: f"a {role}" for role in (Role.TREATMENT, Role.UNIT, *RECORDED)},
}


def roles_taken(sample: Sample, grids: Iterable[tuple[str, Term]]) -> list[ColumnDescription]:
    """Those that were stated, and those from names on which something depends. `grids` are of a variety by a site."""
    data, formula = sample.data, sample.design.formula
    taken = [column for column in data.descriptions.values() if column.role]
    if (series := series_in(sample)) and series.is_time:
        basis: Basis = "name" if sample.in_order is None and not series.structure else "formula"
        times = (data.description(name) for name in sorted(series.columns) if data.has(name))
        taken += [replace(column, role=Role.TIME, role_basis=basis) for column in times]
    if field := field_in(sample):
        lines = (data.description(name) for term in field.along for name in term.factors)
        taken += map(by_name, lines, (Role.ROW, Role.COLUMN))
    for variety, site in grids:
        columns = [data.description(name) for name in formula.right_columns if data.has(name)]
        for role, names in ((Role.VARIETY, (variety,)), (Role.SITE, site.factors)):
            taken += [column for column in with_role(columns, role) if column.name in names]
            taken += [ColumnDescription(name, role, "formula") for name in names]
    first: dict[str, ColumnDescription] = {}
    for column in taken:
        first.setdefault(column.name, column)
    # The table gives each name its label.
    return [replace(column, name=data.resolve(name)) for name, column in first.items() if data.has(name)]


def role_facts(columns: list[ColumnDescription]) -> list[tuple[str, str]]:
    parts = []
    for basis, ground in _GROUNDS.items():
        holders = [column for column in columns if column.role_basis == basis]
        if said := [f"{each.name} is {_WORDS.get(each.role, f'the {each.role}')}" for each in holders]:
            parts.append(f"{listing(said)}, {ground}")
    if guessed := next((column for column in columns if column.role_basis == "name"), None):
        cure = f"{guessed.name}={Role.TREATMENT}" if guessed.role is Role.TIME else f"COLUMN={guessed.role}"
        parts.append(advice(f"to change that, use {flag('role', cure)}", "to change that, see ", _DESCRIPTIONS))
    return [("Columns", "; ".join(parts))] if parts else []
