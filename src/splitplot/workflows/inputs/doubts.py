"""The cells of a column that are in doubt: words among numbers, spreadsheets' errors, and labels that look misspelt."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from splitplot.choices import Role
from splitplot.data import Dataset, Factor
from splitplot.data.cells import ERROR_CELLS, MISSING, UNCALCULATED, quoted, spell
from splitplot.data.columns import CodedColumn, Merged
from splitplot.data.misspellings import MOST_LEVELS, bare, misspellings
from splitplot.data.numerals import is_ambiguous, is_number, parse
from splitplot.display.caller import advice, flag
from splitplot.display.cures import Cure
from splitplot.display.notes import MISSPELT, Note
from splitplot.display.words import counted
from splitplot.errors import SplitplotError
from splitplot.parsing.edits import ReplaceValue

_MOST_NOTES = 5  # on misspellings; the next are named once these are mended


class DoubtfulText(NamedTuple):
    text: str
    reason: str  # follows "which"
    meant: str | None = None  # what it probably stands for


class ColumnDoubts(NamedTuple):
    texts: list[DoubtfulText]
    refusal: str = ""  # of the column as a whole
    refused: frozenset[str] = frozenset()  # the texts that cause it


def doubts_in(data: Dataset, name: str, column: CodedColumn, *, is_numeric: bool) -> ColumnDoubts:
    role = data.description(name).role
    if role is Role.IGNORE:
        return ColumnDoubts([])
    is_numeric = is_numeric and role not in (Role.TREATMENT, Role.VARIETY, Role.SITE)
    try:
        if not is_numeric:
            return ColumnDoubts(list(_misspellings(data, name, column)))
        data.numbers(name)
    except SplitplotError as refusal:
        texts = dict.fromkeys(map(spell, column.values))
        mark = data.source.style.decimal_of(column.values)
        if is_numeric and mark is None:
            return ColumnDoubts([], str(refusal), frozenset(filter(is_ambiguous, texts)))
        doubts = [_error(text) for text in texts if text in ERROR_CELLS and not (is_numeric and text == "#N/A")]
        doubts += _no_numbers(column, mark) if is_numeric and mark else []
        return ColumnDoubts(doubts, "" if doubts else str(refusal))
    return ColumnDoubts([])


def _error(text: str) -> DoubtfulText:
    if text == UNCALCULATED:
        return DoubtfulText(text, "is a formula that no spreadsheet has calculated")
    return DoubtfulText(text, "is a division by zero" if text == "#DIV/0!" else "is a calculation with no result")


def _no_numbers(column: CodedColumn, mark: str) -> Iterator[DoubtfulText]:
    other = "," if mark == "." else "."
    cells = (cell for cell in column.values if not hasattr(cell, "__float__"))
    for text, cell in {spell(cell): cell for cell in cells}.items():
        if text.lower() in MISSING or text in ERROR_CELLS:
            continue
        if isinstance(cell, Merged):
            yield DoubtfulText(text, "is one value in a merged cell")
        elif parse(text, mark) is None and (number := parse(text, other)) is not None:
            yield DoubtfulText(text, "has another decimal mark than the rest", spell(number).replace(".", mark))
        elif parse(text, mark) is None:
            yield DoubtfulText(text, "is not a number")


def _misspellings(data: Dataset, name: str, column: CodedColumn) -> Iterator[DoubtfulText]:
    """Each label that is like a commoner one, however many rows it has if only case, spaces or a stop differ."""
    factor = data.factor(name)
    if len(factor.levels) > MOST_LEVELS:
        return
    counts, slips, written = factor.counts, misspellings(factor), set(map(spell, column.values))
    commonest: dict[str, int] = {}
    for level in np.argsort(-counts, kind="stable").tolist():
        label = str(factor.levels[level])
        meant = slips.get(level, commonest.setdefault(_bare(label), level))
        if meant != level and label in written:
            other = str(factor.levels[meant])
            yield DoubtfulText(label, f"may stand for {quoted(other)} ({counted(int(counts[meant]), 'row')})", other)


def _bare(label: str) -> str:
    return spell(parse(label, ".") or parse(label, ",")) if is_number(label) else bare(label)


def misspelling_notes(data: Dataset, chosen: Dataset, names: Iterable[str], choosers: Collection[str]) -> list[Note]:
    """For the labels of these columns that bear on the `chosen` rows. One of the `choosers` may have lost a row so."""
    notes = []
    for name in dict.fromkeys([*names, *choosers]):
        if (factor := data.try_factor(name) if data.has(name) else None) is None:
            continue
        for level, meant in misspellings(factor).items():
            label, other, kept = str(factor.levels[level]), str(factor.levels[meant]), chosen.factor(name).levels
            if label in kept or (name in choosers and other in kept):
                notes.append(_misspelling_note(data, factor, level, meant))
    return notes[:_MOST_NOTES]


def _misspelling_note(data: Dataset, factor: Factor, level: int, meant: int) -> Note:
    edit = ReplaceValue(str(factor.name), str(factor.levels[level]), str(factor.levels[meant]))
    change = {"kind": "replace", "columns": [edit.column], "old": edit.old, "new": edit.new}
    message = (
        f"{factor.name} has {quoted(edit.old)} in {data.describe_rows(np.flatnonzero(factor.codes == level))}, which "
        f"may stand for {quoted(edit.new)} ({counted(int(factor.counts[meant]), 'row')}). It is taken as a level of "
        "its own, which changes the means and the tests."
    )
    cure = Cure(f"Change {quoted(edit.old)} to {quoted(edit.new)}", change=change)
    return Note(MISSPELT, message + advice(f" If it is a slip, add {flag('edit', str(edit))}.", "", cure))
