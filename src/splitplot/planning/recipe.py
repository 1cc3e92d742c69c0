"""The plan that an xlsx field book carries, and its format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.options import PLAN_SHEET
from splitplot.design.formula.terms import backticked
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration
from splitplot.planning.randomize import format_1_allocation

FORMAT = 2
_PER_CELL = 2_000  # level numbers; a cell holds 32,767 characters
_CHANGED = f"The sheet '{PLAN_SHEET}' has been changed and cannot be read. Restore it, or delete it and give a formula."
_LISTS = {
    "treatment": "treatment_texts",
    "in-order": "in_order_texts",
    "confound": "confound_texts",
    "replicate": "replicate_texts",
}


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that is needed to make the same book again."""

    declaration: Declaration
    seed: int
    responses: tuple[str, ...]
    allocation: Mapping[str, Ints]  # each treatment's level in each row, the rows being in the order of their units

    @property
    def formula(self) -> str:
        return self.declaration.formula(" + ".join(map(backticked, self.responses)))

    def rows(self) -> list[tuple[str, str]]:
        """Text only, since a spreadsheet program would round a long number."""
        declaration = self.declaration
        lists = [(key, text) for key, field in _LISTS.items() for text in getattr(declaration, field)]
        return [
            ("splitplot", "This sheet lets splitplot analyse the field book. Do not change it."),
            ("format", str(FORMAT)),
            ("units", declaration.units_text),
            *lists,
            ("seed", str(self.seed)),
            *(("response", name) for name in self.responses),
            ("formula", self.formula),
            *(
                (f"allocation {number}", " ".join(map(str, (self.allocation[name][at : at + _PER_CELL] + 1).tolist())))
                for number, name in enumerate(declaration.treatments, start=1)
                for at in range(0, declaration.units.rows, _PER_CELL)
            ),
        ]

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]]) -> "Recipe":
        values: dict[str, list[str]] = {}
        for key, value, *_ in (row for row in rows if len(row) > 1):
            values.setdefault(key, []).append(value)
        version, units, seed = (values.get(key, [""])[0] for key in ("format", "units", "seed"))
        if version.isdecimal() and int(version) > FORMAT:
            raise SplitplotError(
                f"This field book has format {version}, from a later splitplot. Upgrade splitplot to open it."
            )
        if version not in ("1", "2") or not units or not seed.isdecimal() or "response" not in values:
            raise SplitplotError(_CHANGED)
        declaration = Declaration(units, **{field: tuple(values.get(key, ())) for key, field in _LISTS.items()})
        allocation = format_1_allocation(declaration, int(seed)) if version == "1" else _stored(declaration, values)
        return cls(declaration, int(seed), tuple(values["response"]), allocation)


def _stored(declaration: Declaration, values: Mapping[str, list[str]]) -> dict[str, Ints]:
    allocation = {}
    for number, (name, treatment) in enumerate(declaration.treatments.items(), start=1):
        known = {str(code + 1): code for code in range(len(treatment.levels))}
        cells = values.get(f"allocation {number}", ())
        codes = np.fromiter((known.get(word, -1) for cell in cells for word in cell.split()), np.intp)
        if len(codes) != declaration.units.rows or codes.min() < 0:
            raise SplitplotError(_CHANGED)
        allocation[name] = codes
    return allocation
