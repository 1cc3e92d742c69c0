"""Which columns have a role: those that an option or the formula gave it, and failing that, those named like it."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from splitplot.choices import Role
from splitplot.data import Factor
from splitplot.data.description import ColumnDescription
from splitplot.design import names

_SOUNDS_LIKE: dict[Role, Callable[[str], bool]] = {
    Role.TIME: names.sounds_like_a_time,
    Role.SITE: names.sounds_like_a_site,
    Role.VARIETY: names.sounds_like_a_variety,
    Role.ROW: names.sounds_like_a_row,
    Role.COLUMN: names.sounds_like_a_column,
}


def has_role(column: ColumnDescription, role: Role) -> bool:
    return column.role is role if column.role else _SOUNDS_LIKE[role](column.name)


def with_role(columns: Iterable[ColumnDescription], role: Role) -> list[ColumnDescription]:
    """Once any column is said to have the role, no other gets it by its name."""
    holders = [column for column in columns if has_role(column, role)]
    return [column for column in holders if column.role] or [by_name(column, role) for column in holders]


def by_name(column: ColumnDescription, role: Role) -> ColumnDescription:
    return replace(column, role=role, role_basis="name")


def seems_a_unit(factor: Factor) -> bool:
    """For warnings, where the data cannot show it."""
    return factor.description.role is Role.UNIT or _seems(factor, names.sounds_like_a_unit)


def seems_a_block(factor: Factor) -> bool:
    return factor.description.role is Role.UNIT or _seems(factor, names.sounds_like_a_block)


def _seems(factor: Factor, sounds_so: Callable[[str], bool]) -> bool:
    if factor.description.role_basis == "option" and factor.description.role is not Role.UNIT:
        return factor.description.role in (Role.SITE, Role.ROW, Role.COLUMN)
    return sounds_so(factor.name)
