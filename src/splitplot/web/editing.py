"""Turns what was done in the page's grid into the texts of `--edit`, so that the page never writes one itself."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

from splitplot.data import Dataset
from splitplot.data.cells import quoted, tidy
from splitplot.data.columns import encode
from splitplot.data.numerals import is_number
from splitplot.design.formula.arithmetic import FUNCTIONS, Calculation, Expression, Operation
from splitplot.errors import SplitplotError
from splitplot.parsing.edits import AddColumn, Edit, LeaveOutRow, ReplaceValue, SetCell, parse_edit
from splitplot.samples.described import described
from splitplot.specifications.option import options_of
from splitplot.specifications.shared import DescribingSpec, ReadingSpec
from splitplot.specifications.values import texts
from splitplot.web.level_choices import followed, renamings
from splitplot.web.showing import Event
from splitplot.workflows.inputs.edits.cells import rows_holding, table_mark, text_at, typed_number
from splitplot.workflows.inputs.edits.rows import FileRows
from splitplot.workflows.inputs.edits.table import edited, edits_of, file_rows
from splitplot.workflows.inputs.wide import stacked

Wanted = Mapping[str, Any]  # a change as the page asks for it: its `kind`, and what that kind needs


def stacked_for_page(data: Dataset, options: ReadingSpec, formula: str | None) -> Dataset:
    """Until there is a formula, the stacked values take any name that is free."""
    unused = next((name for name in ("value", "response") if not data.has(name)), "measured_value")
    return stacked(data, options.wide, formula or f"{unused} ~ 1")


def after_change(content: bytes, options: ReadingSpec, wanted: Wanted, choices: Mapping[str, Any]) -> Event:
    """The options of reading that the change sets, and those of their values that it has made meaningless; and
    those of the analysis's `choices` that follow a level to its new name.

    A change that cannot be made is refused here, so that it never enters the page's state.
    """
    if wanted.get("kind") == "missing":
        return {"options": {"na": [*options.reading.na, str(wanted.get("text"))]}, "dropped": []}
    file, edits = file_rows(content, options.reading), edits_of(options)
    try:
        new_edits = _with_change(file, edits, options, wanted)
    except (KeyError, TypeError, AttributeError):
        raise SplitplotError("The page sent something that is not a change. Reload it.") from None
    changed: dict[str, list[str]] = {"edit": list(map(str, new_edits))}
    before = _table_if_readable(file, edits, options)
    try:
        table = edited(file, new_edits, options.reading)
        after = stacked_for_page(table.data, options, None)
    except SplitplotError as refusal:
        if wanted["kind"] not in ("undo", "keep", "undo_all"):
            raise
        if before:
            raise SplitplotError(f"That cannot be undone while something else depends on it. {refusal}") from None
        return {"options": changed, "dropped": []}  # on another sheet, say, several may have to go
    dropped = []
    for name, option in options_of(DescribingSpec).items():
        given = texts(getattr(options, name), name)
        fitted = [text for text in given if before and _describes(before, name, text)]
        if outdated := [text for text in fitted if not _describes(after, name, text)]:
            changed[name] = [text for text in given if text not in outdated]
            dropped += [f"{option.label or name.capitalize()}: {text}" for text in outdated]
    following: dict[str, list[str]] = {}
    for renaming in renamings(before, after, choices) if before else ():
        following |= followed({**choices, **following}, renaming)
    sentences = [change.sentence for change in table.changes]
    return {"options": changed, "dropped": dropped, "changes": sentences, "choices": following}


def _table_if_readable(file: FileRows, edits: Sequence[Edit], options: ReadingSpec) -> Dataset | None:
    with suppress(SplitplotError):
        return stacked_for_page(edited(file, edits, options.reading).data, options, None)
    return None


def _describes(table: Dataset, option: str, text: str) -> bool:
    """False for the label of a level that was merged, say, which would otherwise stop the table from being shown."""
    with suppress(SplitplotError):
        described(table, DescribingSpec.among({option: text}))
        return True
    return False


def _with_change(file: FileRows, edits: list[Edit], options: ReadingSpec, wanted: Wanted) -> list[Edit]:
    match wanted["kind"]:
        case "set":
            return _with_cell(file, edits, options, wanted)
        case "replace":
            data, old, new = edited(file, edits, options.reading).data, wanted["old"], tidy(wanted["new"])
            holding = [name for name in wanted["columns"] if len(rows_holding(encode(data.cells(name)), old))]
            return [*edits, *(ReplaceValue(name, old, new) for name in holding if old != new)]
        case "leave_out":
            return [*_with_row_kept(edits, wanted["row"]), LeaveOutRow(file.key(wanted["row"]))]
        case "keep":
            return _with_row_kept(edits, wanted["row"])
        case "add":
            return [*edits, AddColumn(tidy(wanted["name"]), _quantity(wanted, table_mark(file.data.source.style)))]
        case "undo":
            undone = parse_edit(wanted["edit"])
            return [edit for edit in edits if edit != undone]
        case "undo_all":
            return []
    raise KeyError(wanted["kind"])


def _with_row_kept(edits: list[Edit], number: int) -> list[Edit]:
    return [edit for edit in edits if not (isinstance(edit, LeaveOutRow) and edit.row.number == number)]


def _with_cell(file: FileRows, edits: list[Edit], options: ReadingSpec, wanted: Wanted) -> list[Edit]:
    """It takes the place of an earlier change to that cell. Typing what the file has undoes that one."""
    number, name, new = wanted["row"], file.data.resolve(wanted["column"]), tidy(wanted["new"])
    others = [e for e in edits if not (isinstance(e, SetCell) and (e.column, e.row.number) == (name, number))]
    if any(isinstance(edit, ReplaceValue) and edit.column == name for edit in edits):
        others = others if _table_if_readable(file, others, options) else edits  # a merger may depend on it
    elif new == text_at(file.column(name), file.position(number)):
        return others
    return [*others, SetCell(name, new, file.key(number, [name]))]


def _quantity(wanted: Wanted, mark: str) -> str:
    """The sum or the mean of the columns, and then each step in turn on the result so far, as on a calculator."""
    if not (columns := [str(name) for name in wanted["columns"]]):
        raise SplitplotError("Choose the columns to work it out from.")
    operands: list[Expression] = list(columns)
    result = reduce(lambda total, name: Operation("+", (total, name)), operands)
    if wanted.get("is_mean"):
        result = Operation("/", (result, float(len(columns))))
    for step in wanted["steps"]:
        sign = step["operation"]
        if sign in FUNCTIONS:
            result = Operation(sign, (result,))
        elif sign == "%":
            result = Operation("/", (Operation("*", (100.0, result)), _operand(step, mark)))
        else:
            result = Operation({name: name for name in "+-*/^"}[sign], (result, _operand(step, mark)))
    return Calculation(result) if isinstance(result, Operation) else columns[0]


def _operand(step: Wanted, mark: str) -> Expression:
    if step.get("column"):
        return str(step["column"])
    if not is_number(text := tidy(step["number"])):
        raise SplitplotError(f"{quoted(text)} is not a number." if text else "Fill in the number of each step.")
    number = typed_number(text, mark)
    return Operation("negative", (-number,)) if number < 0 else number
