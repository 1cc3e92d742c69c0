"""A column whose cells are being changed, and what a typed text means in it."""

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.cells import ERROR_CELLS, MISSING, quoted, spell
from splitplot.data.columns import CodedColumn, Merged, encode
from splitplot.data.numerals import NumberStyle, is_number, parse, proven_mark
from splitplot.display.caller import flag
from splitplot.errors import SplitplotError


def text_at(column: CodedColumn, row: int) -> str:
    code = column.codes[row]
    return "" if code < 0 else spell(column.values[code])


def rows_holding(column: CodedColumn, text: str) -> Ints:
    is_alike = np.array([*(spell(value) == text for value in column.values), not text])
    return np.flatnonzero(is_alike[column.codes])


def numbers_less_words(column: CodedColumn) -> int:
    """How many more of its cells are numbers than are words. Blanks and errors are neither."""
    texts = [spell(value) for value in column.values]
    votes = [0 if text.lower() in MISSING or text in ERROR_CELLS else 1 if is_number(text) else -1 for text in texts]
    return int(np.array([*votes, 0])[column.codes].sum())


def table_mark(style: NumberStyle) -> str:
    """The decimal mark for a number that has no others in its column to go by."""
    marks = {proven_mark(text) for text in style.sample()} - {None}
    return style.decimal or ("," if marks == {","} or (not marks and style.delimiter == ";") else ".")


def typed_number(text: str, usual_mark: str) -> float:
    """Either decimal mark will do. 1,250 could have thousands, so there the mark must be the table's usual one."""
    mark = proven_mark(text) or usual_mark
    if {".", ","} & set(text) and mark not in text and not proven_mark(text):
        raise SplitplotError(
            f"{quoted(text)} could be {spell(parse(text, '.'))} or {spell(parse(text, ','))}. Write thousands with no "
            "mark, or decimals with one more 0."
        )
    if (number := parse(text, mark)) is None:
        raise SplitplotError(f"{quoted(text)} is not a number that can be used. Give one such as 2.5.")
    return number


def with_text(name: str, column: CodedColumn, rows: Ints, text: str, style: NumberStyle) -> CodedColumn:
    """The column with this text in those rows, which all held the same."""
    codes = column.codes.copy()
    codes[rows] = -1
    others = encode(CodedColumn(column.values, codes, column.ordered))
    if not text:
        return others
    cell = _as_number(name, text, others, style) if is_number(text) and numbers_less_words(others) >= 0 else text
    values, is_ordered, wanted = list(column.values), column.ordered, spell(cell)
    # A level that is there already may be more than its text: a date, or a label that stands for a code.
    alike = (code for code, value in enumerate(values) if spell(value) == wanted and not isinstance(value, Merged))
    if (code := next(alike, None)) is None:
        code = int(column.codes[rows[0]])
        if is_ordered and not is_number(text) and (code < 0 or code in codes):
            raise SplitplotError(
                f"The levels of {name} have a stated order, in which {quoted(text)} has no place. Give one of them."
            )
        if is_ordered and not is_number(text):  # a level is renamed, and keeps its place
            values[code] = cell
        else:
            code, values, is_ordered = len(values), [*values, cell], False
    codes[rows] = code
    return encode(CodedColumn(values, codes, is_ordered))


def _as_number(name: str, text: str, others: CodedColumn, style: NumberStyle) -> object:
    """In the form that the other cells have, so that it cannot change how they are read, nor they how it is."""
    texts = [value for value in others.values if isinstance(value, str) and is_number(value.strip())]
    if texts and not {".", ","} & set(text):
        return text  # which may be a code, such as 007
    if not any("." in each or "," in each for each in texts):
        return typed_number(text, table_mark(style))
    if (mark := style.decimal_of(others.values)) is None:
        raise SplitplotError(
            f"The decimal mark of {name} is in doubt. Before you put {quoted(text)} in it, give {flag('decimal', '.')} "
            f"or {flag('decimal', ',')}."
        )
    number = typed_number(text, mark)
    return text if parse(text, mark) == number else spell(number).replace(".", mark)
