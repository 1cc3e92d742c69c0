"""A column leaves the model while the rows chosen hold it at one level, and comes back whole when they cease to.

The model's `set_aside` has, for each such column, the formula that it last stood in; or None if that was never seen,
as when a saved analysis opens. Its units are never guessed: without that formula the layout is asked about again.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools
from splitplot.choices import Role
from splitplot.data import Dataset
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.display.cures import Cure
from splitplot.errors import SplitplotError
from splitplot.parsing.changes import carried_over
from splitplot.parsing.rewriting import revised
from splitplot.specifications.values import name_and_value, texts
from splitplot.web.cured_formula import cured_formula
from splitplot.web.model.columns import is_covariate
from splitplot.web.model.page_model import PageModel
from splitplot.workflows.inputs.conditions import rows_where
from splitplot.workflows.inputs.summarizing import text_without_time


class Hold(NamedTuple):
    """How a column comes to have one level in each analysis."""

    is_named: bool  # by a choice of rows, and not just as a result of one
    is_summarized: bool = False


def held_columns(model: PageModel) -> dict[str, Hold] | None:
    """None while the choices are refused, which the analysis will explain."""
    if model.formula is None:
        return None
    with suppress(SplitplotError):
        chosen = rows_where(model.table, model.options.get("where"))
        is_used = _with_a_response(chosen.data, model.formula)
        names = dict.fromkeys([*chosen.columns, *model.formula.right_columns, *model.set_aside])
        names = {name: None for name in names if name in model.columns and model.columns[name].repeats}
        held = {str(name): Hold(name in chosen.columns) for name in names if is_constant(chosen.data, name, is_used)}
        return held | _named_to_leave(model)
    return None


def is_constant(data: Dataset, name: str, rows: Bools | slice = slice(None)) -> bool:
    factor = data.try_factor(name)
    return factor is not None and len(np.setdiff1d(factor.codes[rows], [-1])) == 1


def follow_rows(model: PageModel, before: Mapping[str, Hold] | None) -> None:
    """`before` is what was held before the changes that have just been made."""
    if (held := held_columns(model)) is None:
        return
    for name, hold in (before or {}).items():
        if hold.is_named and name not in model.set_aside:
            model.set_aside[name] = {"formula": model.planned_formula(), "is_summarized": hold.is_summarized}
    for name in [name for name in model.set_aside if name not in held]:
        _give_back(model, name, held)
    assert model.formula is not None
    for name, hold in held.items():
        if name not in model.set_aside or _stands_whole(model, name, hold):
            model.set_aside[name] = {"formula": model.formula.text, "is_summarized": hold.is_summarized}
    if model.pinned.keys() & {"by", "summarize"}:
        model.use(_without(model, model.formula, _named_to_leave(model).items()))


def _named_to_leave(model: PageModel) -> dict[str, Hold]:
    """Those that are analysed separately, or summarized over."""
    separate = texts(model.options.get("by"), "by")
    times = [name_and_value(text)[0].strip() for text in texts(model.options.get("summarize"), "summarize")]
    return {str(model.table.resolve(name)): Hold(True, name in times) for name in (*separate, *times)}


def _with_a_response(data: Dataset, formula: Formula) -> Bools:
    columns = [data.try_numbers(name) if data.has(name) else None for name in formula.left_columns]
    numbers = [values for values in columns if values is not None]
    if not numbers or len(numbers) < len(columns):
        return np.ones(data.n_rows, dtype=bool)
    return np.asarray(~np.isnan(numbers).all(axis=0))


def _without(model: PageModel, formula: Formula, columns: Iterable[tuple[str, Hold]]) -> Formula:
    for name, hold in columns:
        if hold.is_summarized:
            text = text_without_time(formula, model.table, name)
            formula = formula if text == formula.text else model.parsed(text) or formula
        elif name in formula.right_columns:
            formula = cured_formula(formula, Cure("", columns={name: "unused"}))
    return formula


def _has(model: PageModel, formula: Formula | None, name: str, hold: Hold) -> bool:
    return formula is not None and _without(model, formula, [(name, hold)]) is not formula


def _stands_whole(model: PageModel, name: str, hold: Hold) -> bool:
    """A tick of its term brings a column back without the units that it named."""
    whole = model.parsed(model.set_aside[name]["formula"])
    lacks_units = whole and model.formula and name in set(whole.unit_columns) - set(model.formula.unit_columns)
    return _has(model, model.formula, name, hold) and not lacks_units


def _give_back(model: PageModel, name: str, held: Mapping[str, Hold]) -> None:
    holds = {each: Hold(True, aside["is_summarized"]) for each, aside in model.set_aside.items()}
    is_back = not model.table.has(name) or model.role(name) is Role.IGNORE or _stands_whole(model, name, holds[name])
    whole, now = model.parsed(model.set_aside.pop(name)["formula"]), model.formula
    if is_back or now is None or name in now.left_columns or (whole and not _has(model, whole, name, holds[name])):
        return
    now = _without(model, now, [(name, holds[name])])
    absent = [(each, hold) for each, hold in holds.items() if not _has(model, now, each, hold)]
    if whole is None or not _has_layout_of(model, now, start := _without(model, whole, absent)):
        model.ask_layout(returned=name)
        return
    unticked = [each for each in start.right_columns if each not in now.right_columns]
    unticked = [each for each in unticked if is_covariate(model, whole, each)]
    whole = _without(model, whole, [(each, Hold(False)) for each in unticked])
    whole = carried_over(now, start, revised(whole, responses=now.responses, offset=now.offset))
    for each, hold in absent:
        if each in model.set_aside and _has(model, whole, each, hold):
            model.set_aside[each] = {**model.set_aside[each], "formula": whole.text}
    model.use(_without(model, whole, [(each, hold) for each, hold in absent if each in held]))


def _has_layout_of(model: PageModel, formula: Formula, other: Formula) -> bool:
    compared = {name for name in formula.right_columns if not is_covariate(model, formula, name)}
    return _units(formula) == _units(other) and compared <= set(other.right_columns)


def _units(formula: Formula) -> set[Term]:
    """Whichever covariance each has."""
    return {*formula.units, *(each.within for each in formula.structures if each.within and not each.is_field)}
