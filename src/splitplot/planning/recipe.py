"""The plan that an xlsx field book carries, and its format."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Factor
from splitplot.data.options import PLAN_SHEET
from splitplot.deferring import deferred
from splitplot.design.formula.terms import backticked
from splitplot.design.layout import Layout
from splitplot.errors import SplitplotError
from splitplot.planning.analysis import model_of, planned_layout, stored_layout, with_covariates
from splitplot.planning.chance import Chance
from splitplot.planning.declaration import Declaration
from splitplot.planning.field import FieldLayout
from splitplot.planning.randomize import arrangement_of, drawn
from splitplot.planning.repeated import COVARIANCES, RepeatedMeasures
from splitplot.planning.scheme import Arrangement
from splitplot.planning.stages import separate_stages

with deferred():
    from splitplot.planning.stored_roster import restore_rules, roster_rows, stored_roster

FORMAT = 3
_PER_CELL = 2_000  # numbers; a cell holds 32,767 characters
_CHANGED = f"The sheet '{PLAN_SHEET}' has been changed and cannot be read. Restore it, or delete it and give a formula."
_LISTS = {
    "treatment": "treatment_texts",
    "in-order": "in_order_texts",
    "confound": "confound_texts",
    "replicate": "replicate_texts",
    "series": "series_texts",
    "carryover": "carryover_texts",
    "stepped": "stepped_texts",
    "generator": "generator_texts",
    "variance-ratio": "ratio_texts",
    "forbid": "forbid_texts",
    "earlier-units": "earlier_units_texts",
    "mixture": "mixture_texts",
}
# A reader that knows no mixtures finds no treatments in such a book, and so cannot misread its plan.
_LISTS_OF_MIXTURE = {"mixture-treatment" if key == "treatment" else key: field for key, field in _LISTS.items()}
Values = Mapping[str, list[str]]


@dataclass(frozen=True, eq=False)
class Recipe:
    """Enough to rebuild the book with no search and no draw, except for a roster's columns that the plan ignores."""

    declaration: Declaration
    seed: int
    responses: tuple[str, ...]
    design: Layout
    ground: FieldLayout
    covariance: str = ""  # the structure over time that its formula has; `design` has the units alone
    has_allocation: bool = True  # format 1 stores none, so its `design` is only one with the declared counts

    @property
    def columns(self) -> dict[str, Factor]:
        """The treatments, and any columns that follow from them."""
        units = self.declaration.units.factors
        return {name: factor for name, factor in self.design.factors.items() if name not in units}

    @property
    def stage(self) -> str | None:
        """The name of the stages' column, in a book that was continued."""
        return list(self.columns)[-1] if self.declaration.earlier_units_texts else None

    @cached_property
    def repeated(self) -> RepeatedMeasures | None:
        return RepeatedMeasures.of(self.declaration, self.design)

    @property
    def formula(self) -> str:
        return self.formula_for(self.responses)

    def formula_for(self, responses: Sequence[str], covariates: Sequence[str] | None = None) -> str:
        formula = self.repeated.formula(self.design.formula, self.covariance) if self.repeated else self.design.formula
        model = with_covariates(self.declaration, formula.text.partition(" ~ ")[2], covariates)
        return f"{' + '.join(map(backticked, responses))} ~ {model}"

    def rows(self) -> list[tuple[str, str]]:
        """Text only, since a spreadsheet program would round a long number."""
        declaration, ground = self.declaration, self.ground
        singles = {
            "model": declaration.model,
            "criterion": declaration.criterion,
            "centre-points": declaration.centre_points,
            "no-series": "yes" * declaration.no_series,
            "covariance": self.covariance,
            "columns": ground.columns,
            "serpentine": "yes" * ground.serpentine,
        }
        lists = _LISTS_OF_MIXTURE if declaration.mixture_texts else _LISTS
        return [
            ("splitplot", "This sheet lets splitplot analyse the field book. Do not change it."),
            ("format", str(FORMAT)),
            ("units", declaration.units_text),
            *((key, text) for key, field in lists.items() for text in getattr(declaration, field)),
            *((key, str(value)) for key, value in singles.items() if value),
            ("seed", str(self.seed)),
            *(("response", name) for name in self.responses),
            ("formula", self.formula),
            ("analysis", model_of(self.design)),
            *self._listed_rows(),
            *self._column_rows(),
            *(() if ground.numbers is None else _cells("plot numbers", ground.numbers)),
            *roster_rows(declaration, self.design.factors),
        ]

    def _listed_rows(self) -> Iterator[tuple[str, str]]:
        for number, (name, entries) in enumerate(self.declaration.listed.items(), start=1):
            yield "listed", name
            yield from ((f"entry {number}", label) for label in entries)
            yield from _cells(f"replicates {number}", np.array(list(entries.values())))

    def _column_rows(self) -> Iterator[tuple[str, str]]:
        for number, (name, column) in enumerate(self.columns.items(), start=1):
            declared = self.declaration.treatments.get(name)
            if not declared:
                yield "column", name
            if not declared or declared.levels != column.levels:
                yield from ((f"level {number}", label) for label in column.levels)
            yield from _cells(f"allocation {number}", column.codes + 1)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]]) -> "Recipe":
        values: dict[str, list[str]] = {}
        for key, value, *_ in (row for row in rows if len(row) > 1):
            values.setdefault(key, []).append(value)
        version, seed = _one(values, "format"), _one(values, "seed")
        if version.isdecimal() and int(version) > FORMAT:
            raise SplitplotError(
                f"This field book has format {version}, from a later splitplot. Upgrade splitplot to open it."
            )
        is_whole = _one(values, "units") and seed.isdecimal() and "response" in values
        if version not in ("1", "2", "3") or not is_whole:
            raise SplitplotError(_CHANGED)
        try:
            declaration = _declaration(values)
            numbers = _numbers(values, "plot numbers") if declaration.earlier_units_texts else None
            ground = FieldLayout(declaration, int(_one(values, "columns") or 0), "serpentine" in values, numbers)
            if numbers is not None and len(numbers) != declaration.units.rows:
                raise SplitplotError(_CHANGED)
            if version == "1":
                codes = drawn(separate_stages(declaration), Chance(int(seed)))
                design = planned_layout(declaration, arrangement_of(declaration, codes))
            elif "analysis" in values:
                design = stored_layout(declaration, _columns(declaration, values), _one(values, "analysis"))
            else:
                design = planned_layout(declaration, Arrangement(_columns(declaration, values), declaration.factorial))
            restore_rules(declaration, design.factors, values)
        except SplitplotError:
            raise
        except (ValueError, KeyError, OverflowError):
            raise SplitplotError(_CHANGED) from None
        covariance = _one(values, "covariance")  # formats 1 and 2 have none, and keep their formulas
        recipe = cls(declaration, int(seed), tuple(values["response"]), design, ground, covariance, version != "1")
        if covariance and not (covariance in COVARIANCES and recipe.repeated):
            raise SplitplotError(_CHANGED)
        return recipe


def _cells(key: str, numbers: Ints) -> Iterator[tuple[str, str]]:
    for at in range(0, len(numbers), _PER_CELL):
        yield key, " ".join(map(str, numbers[at : at + _PER_CELL].tolist()))


def _one(values: Values, key: str) -> str:
    return values.get(key, [""])[0]


def _numbers(values: Values, key: str) -> Ints:
    return np.fromiter((int(word) for cell in values.get(key, ()) for word in cell.split()), np.intp)


def _declaration(values: Values) -> Declaration:
    lists = _LISTS_OF_MIXTURE if "mixture" in values else _LISTS
    return Declaration(
        _one(values, "units"),
        **{field: tuple(values.get(key, ())) for key, field in lists.items()},
        no_series="no-series" in values,
        list_notes=(),
        model=_one(values, "model"),
        criterion=_one(values, "criterion"),
        centre_points=int(_one(values, "centre-points") or 0),
        listed={
            name: dict(zip(values[f"entry {at}"], _numbers(values, f"replicates {at}").tolist(), strict=True))
            for at, name in enumerate(values.get("listed", ()), start=1)
        },
        roster=stored_roster(values),
    )


def _columns(declaration: Declaration, values: Values) -> dict[str, Factor]:
    columns = {}
    for number, name in enumerate([*declaration.treatments, *values.get("column", ())], start=1):
        levels = tuple(values.get(f"level {number}") or declaration.treatments[name].levels)
        codes = _numbers(values, f"allocation {number}") - 1
        if len(codes) != declaration.units.rows or codes.min() < 0 or codes.max() >= len(levels):
            raise SplitplotError(_CHANGED)
        columns[name] = Factor(name, levels, codes)
    return columns
