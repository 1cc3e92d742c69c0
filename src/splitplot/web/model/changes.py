"""The changes that the controls ask for. Each is a dict: its `kind` in `_CHANGES`, and that function's keywords."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from splitplot.choices import Role
from splitplot.data.description import RECORDED
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula, Response
from splitplot.design.names import sounds_like_a_time
from splitplot.errors import SplitplotError
from splitplot.parsing import changes
from splitplot.parsing.parser import parse
from splitplot.parsing.rewriting import resolver, revised
from splitplot.samples.evidence.trial import family_for
from splitplot.samples.roles import out_of as counted_out_of
from splitplot.web.model.columns import is_covariate, ordered_levels, total_of
from splitplot.web.model.outdated import without_outdated
from splitplot.web.model.page_model import PageModel
from splitplot.web.model.set_aside import follow_rows, held_columns

_PLACES = (Role.UNIT, Role.SITE, Role.ROW, Role.COLUMN)
_OF_A_RESPONSE = ("family", "link", "success", "dispersion", "price")


def apply_changes(model: PageModel, asked: Sequence[Mapping[str, Any]]) -> None:
    """Options that spoke of what the formula no longer has go with it."""
    if not asked:
        return
    before, held = model.formula, held_columns(model)
    for change in asked:
        try:
            keywords = dict(change)
            act = _CHANGES[keywords.pop("kind")]
            inspect.signature(act).bind(model, **keywords)
        except (KeyError, TypeError, ValueError):
            raise SplitplotError("The page asked for a change that there is not. Reload it.") from None
        act(model, **keywords)
    _drop_outdated(model, before)
    before = model.formula
    follow_rows(model, held)
    _drop_outdated(model, before)


def _drop_outdated(model: PageModel, before: Formula | None) -> None:
    if before and model.formula and model.formula is not before:
        model.options = without_outdated(model.options, before, model.formula) | model.pinned


def _formula(model: PageModel) -> Formula:
    """Where it has a slip, this refuses with the parser's words."""
    return model.formula or _read(model, model.text or "")


def _read(model: PageModel, text: str) -> Formula:
    return parse(text, resolver(model.table.names))


def _as_described(model: PageModel, name: str) -> Response:
    response = Response(model.table.resolve(name))
    total = model.table.description(name).out_of
    return counted_out_of(response, total) if total else response


def _follow_responses(model: PageModel) -> None:
    """The kind of one response says nothing of the next, so the family is that of the columns' descriptions."""
    formula = _formula(model)
    plain = [model.columns.get(each.column) for each in formula.responses if each == Response(each.column)]
    families = {family_for(column) if column else None for column in plain}
    is_shared = len(families) == 1 and len(plain) == len(formula.responses)
    model.options |= {
        "family": families.pop() if is_shared else None,
        **dict.fromkeys(("link", "success", "dispersion")),
    }


def _responses(model: PageModel, columns: Sequence[str]) -> None:
    """One that joins others takes the scale that they share. One that is analysed alone again is as it was left."""
    formula = _formula(model)
    if len(formula.responses) == 1:
        options = {name: model.options.get(name) for name in _OF_A_RESPONSE}
        model.earlier_responses[str(formula.response.column)] = {"formula": formula.text, "options": options}
    old = {str(each.column): each for each in formula.responses}
    kept = [old[name] for name in columns if name in old]
    scales = {changes.scale_of(each) for each in kept}
    scale = changes.SCALES[(scales.pop() if len(scales) == 1 else None) or ""]
    responses = [old.get(name) or _as_described(model, name) for name in columns]
    responses = [each if each in kept or each.failures else scale.of(each.column) for each in responses]
    model.use(revised(formula, responses=tuple(responses), offset=formula.offset if kept else None))
    if not kept:
        _follow_responses(model)
    if not kept and len(columns) == 1 and columns[0] in model.earlier_responses:
        _as_it_was_left(model, model.earlier_responses[columns[0]])


def _as_it_was_left(model: PageModel, left: Mapping[str, Any]) -> None:
    earlier = _read(model, left["formula"])
    model.use(revised(_formula(model), responses=earlier.responses, offset=earlier.offset))
    options = without_outdated(left["options"], earlier, _formula(model))
    asks_otherwise = model.options.get("optimum") or model.options.get("effective")
    model.pinned |= {name: None if name == "price" and asks_otherwise else options.get(name) for name in _OF_A_RESPONSE}


def _scale(model: PageModel, scale: str) -> None:
    model.use(changes.with_scale(_formula(model), changes.SCALES[scale]))


def _out_of(model: PageModel, other: str | None, is_total: bool) -> None:
    formula = _formula(model)
    response = Response(formula.response.column)
    if other:
        other = model.table.resolve(other)
        response = counted_out_of(response, other) if is_total else Response(response.column, failures=other)
    if model.role(response.column) is Role.COUNT:
        model.describe(response.column, out_of=other if is_total else None)
    model.use(revised(formula, responses=(response,)))
    model.options["family"] = model.options.get("family") or (None if other else "binomial")


def _family(model: PageModel, family: str) -> None:
    """Only measurements have a scale, only shares a total, and only counts an offset."""
    model.options |= {"family": family, "link": None, "dispersion": None}
    if family != "binomial":
        model.options["success"] = None
    if not family or model.formula is None:
        return

    def fitting(response: Response) -> Response:
        is_paired = "binomial" in family or (family == "ordinal" and not total_of(response))
        is_kept = is_paired if response.failures else family == "gaussian"
        return response if is_kept else Response(response.column)

    offset = model.formula.offset if family in ("binomial", "poisson", "negative-binomial") else None
    model.use(revised(model.formula, responses=tuple(map(fitting, model.formula.responses)), offset=offset))


def _shape(model: PageModel, column: str, shape: str) -> None:
    model.use(changes.with_shape(_formula(model), model.table.resolve(column), shape))


def _add(model: PageModel, term: str) -> None:
    for each in _read(model, f". ~ {term}").treatments:
        model.use(changes.with_term(_formula(model), each))


def _drop(model: PageModel, term: str) -> None:
    for each in _read(model, f". ~ {term}").treatments:
        model.use(changes.without_term(_formula(model), each))


def _rows(model: PageModel, choices: Mapping[str, Any]) -> None:
    """Sets options that choose the rows, part them or summarize them. `follow_rows` does the rest."""
    model.options |= choices
    model.pinned |= choices


def _new_treatment(model: PageModel, column: str) -> None:
    """Only the user knows which units it went to."""
    formula = _formula(model)
    names = (name for name in (*formula.factors, *formula.number_columns) if model.table.has(name))
    compared = [name for name in names if not is_covariate(model, formula, name)]
    model.ask_layout(treatments=list(dict.fromkeys([*compared, model.table.resolve(column)])))


def _covariance(model: PageModel, formula: str) -> None:
    """Takes the units and the structures of that formula."""
    other = _read(model, formula)
    model.use(revised(_formula(model), units=other.units, structures=other.structures))


def _typed(model: PageModel, formula: str) -> None:
    """It is used to the letter, even with a slip, which the analysis will point at."""
    before = model.formula
    model.text, model.formula = formula, model.parsed(formula)
    if model.formula and (not before or before.left_columns != model.formula.left_columns):
        _follow_responses(model)


def _layout(model: PageModel, formula: str) -> None:
    """A suggested layout, with the choices that were made for the one before."""
    layout = _read(model, formula)
    if model.formula and model.start:
        start = model.start
        # A saved analysis starts with its curves, which were choices all the same. A trend over time is a layout's.
        for name in (name for name in start.number_columns if name in layout.factors):
            if model.role(name) is not Role.TIME and not sounds_like_a_time(name):
                start = changes.with_shape(start, name, "levels")
        carried = changes.carried_over(model.formula, start, layout)
        is_usable = all(model.role(name) is not Role.IGNORE for name in carried.right_columns)
        layout = carried if is_usable else layout
    _typed(model, layout.text)


def _role(model: PageModel, column: str, role: str, out_of: str | None = None) -> None:
    name, stated = model.table.resolve(column), Role(role)
    if stated is Role.AMOUNT:
        model.table.numbers(name)  # it names the cell that is no number
    model.describe(name, role=stated, out_of=out_of)
    model.earlier_responses.pop(name, None)
    if stated in (Role.MEASUREMENT, Role.COUNT, Role.PERCENTAGE) and model.columns[name].values is None:
        raise SplitplotError(
            f"{name} holds labels, such as '{model.columns[name].first}', so it is no {stated}. Classes that have an "
            "order are a score."
        )
    if model.formula and not _steered(model, model.formula, name, stated):
        model.is_layout_due = model.saved.plan is None  # a field book knows its layout


def _steered(model: PageModel, formula: Formula, name: str, role: Role) -> bool:
    """Makes the formula agree with the role. False where that takes the questions on how the experiment was done."""
    is_compared = bool(changes.variables_of(formula, name))
    if role in RECORDED:
        return _steer_response(model, formula, name)
    if role is Role.TOTAL:
        return name not in (*formula.right_columns, *(each.column for each in formula.responses))
    if name in formula.left_columns:
        return False
    if role is Role.IGNORE:
        for variable in changes.variables_of(formula, name) if name not in formula.unit_columns else ():
            model.use(changes.without_term(_formula(model), Term((variable,))))
        return name not in _formula(model).right_columns
    if role in _PLACES:
        return not is_compared and (name in formula.unit_columns or role in (Role.ROW, Role.COLUMN))
    if role is Role.TIME:
        return any(name in (*term.factors, *each.numbers) for each in formula.structures for term in each.along)
    if is_compared and (name in formula.factors) == (role is Role.AMOUNT):
        shape = "levels" if role is not Role.AMOUNT else "quadratic" if model.columns[name].is_curved else "line"
        model.use(changes.with_shape(formula, name, shape))
    return is_compared


def _steer_response(model: PageModel, formula: Formula, name: str) -> bool:
    """A total that was taken for the response gives way to its count."""
    response, total = _as_described(model, name), model.table.description(name).out_of
    if old := [each for each in formula.responses if each.column in (name, total)]:
        if name in formula.right_columns:
            return False
        is_scaled = model.role(name) is Role.MEASUREMENT and not old[0].failures
        responses = (response if each in old and not is_scaled else each for each in formula.responses)
        offset = formula.offset if model.role(name) is Role.COUNT and not total else None
        model.use(revised(formula, responses=tuple(dict.fromkeys(responses)), offset=offset))
        _follow_responses(model)
    return name not in (*formula.unit_columns, *formula.factors) or name in formula.observed


def _label(model: PageModel, column: str, text: str, level: str | None = None) -> None:
    if level is None:
        model.describe(column, label=text or None)
    else:
        labels = {**model.table.description(column).level_labels, level: text}
        model.describe(column, level_labels={each: label for each, label in labels.items() if label})


def _decimals(model: PageModel, column: str, decimals: int | None) -> None:
    model.describe(column, decimals=decimals)


def _move(model: PageModel, column: str, level: str, by: int) -> None:
    """With `by` at 0, the order is stated as it stands."""
    levels = list(ordered_levels(model, column))
    if level in levels:
        at = levels.index(level)
        levels.insert(max(at + by, 0), levels.pop(at))
        model.describe(column, order=tuple(levels))


_CHANGES: dict[str, Callable[..., None]] = {
    "responses": _responses,
    "scale": _scale,
    "out-of": _out_of,
    "family": _family,
    "shape": _shape,
    "add": _add,
    "drop": _drop,
    "rows": _rows,
    "new-treatment": _new_treatment,
    "covariance": _covariance,
    "typed": _typed,
    "layout": _layout,
    "role": _role,
    "label": _label,
    "decimals": _decimals,
    "move": _move,
}
