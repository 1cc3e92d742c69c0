"""The plan that an xlsx field book carries, and its format."""

from collections.abc import Sequence
from dataclasses import dataclass

from splitplot.data.options import PLAN_SHEET
from splitplot.design.terms import backticked
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration

FORMAT = 1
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
        if version != str(FORMAT) or not units or not seed.isdecimal() or "response" not in values:
            raise SplitplotError(
                f"The sheet '{PLAN_SHEET}' has been changed and cannot be read. Restore it, or delete it and "
                "give a formula."
            )
        lists = {field: tuple(values.get(key, ())) for key, field in _LISTS.items()}
        return cls(Declaration(units, **lists), int(seed), tuple(values["response"]))
