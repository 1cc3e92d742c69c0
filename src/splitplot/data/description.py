"""What is known of a column besides its cells. Everything that needs to know a column's meaning asks this."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from splitplot.choices import Role
from splitplot.labelled import labelled

RECORDED = (Role.MEASUREMENT, Role.COUNT, Role.PERCENTAGE, Role.SCORE)  # the roles of a response or a covariate
COMPARED = (Role.TREATMENT, Role.AMOUNT, Role.VARIETY)

Basis = Literal["option", "formula", "name"]


@dataclass(frozen=True)
class ColumnDescription:
    name: str
    role: Role | None = None
    role_basis: Basis | None = None  # where the role came from
    out_of: str | None = None  # the column that holds a count's totals
    order: tuple[str, ...] = ()  # the levels that were put in order; any others follow them
    label: str | None = None  # its name for people
    level_labels: Mapping[str, str] = field(default_factory=dict)
    missing: tuple[str, ...] = ()  # the marks whose cells are read as blanks
    decimals: int | None = None  # of its means
    span: tuple[float, float] | None = None  # the range that a field book planned for it
    baseline: str | None = None  # the level that its field book knows to be the control

    @property
    def labelled_name(self) -> str:
        return labelled(self.name, self.label, self.decimals)
