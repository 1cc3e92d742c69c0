"""Each column's description, as plain values. A role that was not stated is read from the formula, or guessed."""

from contextlib import suppress
from typing import Any

from splitplot.choices import Role
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.terms import Formula, Response
from splitplot.design.names import sounds_like_a_time
from splitplot.errors import SplitplotError
from splitplot.samples.class_order import order_of
from splitplot.samples.roles import out_of
from splitplot.specifications.suggest import SuggestSpec
from splitplot.web.model.page_model import PageModel
from splitplot.workflows.suggest.run import run_suggest

MOST_LEVELS = 100  # that can be moved and labelled one by one
_ROLES_OF_FAMILIES = {
    "poisson": Role.COUNT,
    "negative-binomial": Role.COUNT,
    "beta": Role.PERCENTAGE,
    "ordinal": Role.SCORE,
}
_SUGGESTED_ROLES = {"time": Role.TIME, "unit": Role.UNIT, "treatment": Role.TREATMENT, "position": Role.UNIT}


def columns_described(model: PageModel) -> list[dict[str, Any]]:
    formula, suggested = (model.formula, {}) if model.formula else _suggestion(model)
    totals = {each.column: total for each in (formula.responses if formula else ()) if (total := total_of(each))}
    columns = []
    for name, seen in model.columns.items():
        description = model.table.description(name)
        role = description.role or suggested.get(name) or (formula and _role_in(model, formula, name))
        role = role or (Role.MEASUREMENT if seen.is_measured else Role.IGNORE)
        has_levels = not seen.is_measured or role in (Role.SCORE, Role.TREATMENT, Role.TIME)
        levels = ordered_levels(model, name) if has_levels and seen.count <= MOST_LEVELS else ()
        columns.append(
            {
                "name": str(name),
                "role": str(role),
                "is_stated": description.role is not None,
                "out_of": description.out_of if description.role else totals.get(name),
                "is_numeric": seen.values is not None,
                "label": description.label,
                "decimals": description.decimals,
                "levels": [{"name": str(level), "label": description.level_labels.get(level)} for level in levels],
                "is_ordered": bool(description.order),
            }
        )
    return columns


def ordered_levels(model: PageModel, name: str) -> tuple[str, ...]:
    """A score's classes run from the lowest, if their labels say which that is."""
    is_response = model.formula is not None and name in model.formula.left_columns
    if model.role(name) is Role.SCORE or (is_response and model.options.get("family") == "ordinal"):
        with suppress(SplitplotError):
            classes = order_of(model.table.factor(name), model.table, None).classes
            return tuple(level for level in classes if level in model.levels(name))
    return model.levels(name)


def total_of(response: Response) -> str | None:
    """The n of `cbind(y, n - y)`."""
    return next((str(name) for name in response.columns if response == out_of(response, name)), None)


def is_covariate(model: PageModel, formula: Formula, name: str) -> bool:
    """It was recorded and not assigned, and enters the formula only by itself."""
    terms = [term for term in formula.treatments if any(name in columns_of(each.column) for each in term.variables)]
    if not terms or any(term.degree > 1 for term in terms) or model.role(name) is Role.AMOUNT:
        return False
    if formula.curve and name in columns_of(formula.curve.number):
        return False
    if name in formula.factors:
        return name in formula.observed
    return name not in formula.unit_columns and name in model.columns and model.columns[name].is_measured


def _suggestion(model: PageModel) -> tuple[Formula | None, dict[str, Role]]:
    """The likeliest layout, and the roles that led to it."""
    try:
        suggested = run_suggest(model.saved, model.spec(SuggestSpec, "response", "treatment"))
    except SplitplotError:
        return None, {}
    roles = {name: _SUGGESTED_ROLES[role] for name, role in suggested.roles.items() if role in _SUGGESTED_ROLES}
    return model.parsed(suggested.layouts[0].formula) if suggested.layouts else None, roles


def _role_in(model: PageModel, formula: Formula, name: str) -> Role | None:
    for response in formula.responses:
        if name in response.columns and response.failures:
            return Role.TOTAL if name == total_of(response) else Role.COUNT
    if name in formula.left_columns:
        return _ROLES_OF_FAMILIES.get(model.options.get("family", ""), Role.MEASUREMENT)
    for structure in formula.structures:
        along = [each.column for term in structure.along for each in term.variables]
        if name in along and structure.is_field:
            return (Role.ROW, Role.COLUMN)[along.index(name)]
        if name in along and structure.is_over_time and structure.on_rows:
            return Role.TIME
    if is_covariate(model, formula, name):
        return Role.MEASUREMENT
    if name in formula.number_columns:
        return Role.AMOUNT
    if name in formula.factors:
        return Role.TIME if formula.unit_columns and sounds_like_a_time(name) else Role.TREATMENT
    return Role.UNIT if name in formula.unit_columns else None
