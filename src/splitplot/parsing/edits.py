"""The text of `--edit`: one change to a table, as a short sentence. `str` of a record gives its text."""

import re
from dataclasses import dataclass

from splitplot.data.cells import tidy
from splitplot.design.formula.arithmetic import backticked
from splitplot.design.formula.tokens import Tokens
from splitplot.display.caller import example, flag
from splitplot.errors import SplitplotError
from splitplot.parsing.quantities import Quantities

_BARE = r"[^\s(),=']+"
_WORD = rf"(?:'(?:[^']|'')*'|{_BARE})"
_CELL = rf"({_WORD}) ?= ?({_WORD})"
_ROW = rf"row (?P<row>[0-9]{{1,12}})(?: ?\( ?(?P<cells>{_CELL}(?: ?, ?{_CELL})*) ?\))?"
_FORMS = [
    "set yield to 2.17 in row 7 (block=1, variety=Ladak, yield=21.7)",
    "leave out row 7 (block=1, variety=Ladak)",
    "replace Ladk with Ladak in variety",
    "add gain = after - before",
]


@dataclass(frozen=True)
class RowKey:
    """A row's number, with what some of its cells hold in the file, by which it is known to be the row meant."""

    number: int
    cells: tuple[tuple[str, str], ...] = ()  # each a column and its text

    def __str__(self) -> str:
        cells = ", ".join(f"{_word(column)}={_word(text)}" for column, text in self.cells)
        return f"row {self.number} ({cells})"


@dataclass(frozen=True)
class SetCell:
    column: str
    new: str  # empty for a value that is lost
    row: RowKey

    def __str__(self) -> str:
        return f"set {_word(self.column)} to {_word(self.new)} in {self.row}"


@dataclass(frozen=True)
class LeaveOutRow:
    row: RowKey

    def __str__(self) -> str:
        return f"leave out {self.row}"


@dataclass(frozen=True)
class ReplaceValue:
    column: str
    old: str
    new: str

    def __str__(self) -> str:
        return f"replace {_word(self.old)} with {_word(self.new)} in {_word(self.column)}"


@dataclass(frozen=True)
class AddColumn:
    column: str
    quantity: str  # a calculation, or another column's name

    def __str__(self) -> str:
        return f"add {_word(self.column)} = {backticked(self.quantity)}"


Edit = SetCell | LeaveOutRow | ReplaceValue | AddColumn


def parse_edit(text: str) -> Edit:
    text = tidy(text)
    if match := re.fullmatch(rf"set ({_WORD}) to ({_WORD}) in {_ROW}", text):
        return SetCell(_unquoted(match[1]), _unquoted(match[2]), _row_key(match))
    if match := re.fullmatch(rf"leave out {_ROW}", text):
        return LeaveOutRow(_row_key(match))
    if match := re.fullmatch(rf"replace ({_WORD}) with ({_WORD}) in ({_WORD})", text):
        return ReplaceValue(_unquoted(match[3]), _unquoted(match[1]), _unquoted(match[2]))
    if match := re.fullmatch(rf"add ({_WORD}) ?= ?(.+)", text):
        return AddColumn(_unquoted(match[1]), _quantity(match[2]))
    forms = "\n".join(example("edit", form) for form in _FORMS)
    raise SplitplotError(
        f'{flag("edit")} cannot read "{text}". Put single quotes around a name or a value that is blank, or has a '
        f"space, a bracket, a comma or an equals sign, and write one of these forms:\n{forms}"
    )


def _row_key(match: re.Match[str]) -> RowKey:
    cells = re.findall(_CELL, match["cells"] or "")
    return RowKey(int(match["row"]), tuple((_unquoted(column), _unquoted(text)) for column, text in cells))


def _quantity(text: str) -> str:
    tokens = Tokens(text)
    quantity = Quantities(tokens, str).quantity()
    if tokens.peek().kind != "end":
        tokens.unexpected()
    return quantity


def _word(text: str) -> str:
    return str(text) if re.fullmatch(_BARE, text) else "'" + text.replace("'", "''") + "'"


def _unquoted(word: str) -> str:
    return tidy(word[1:-1].replace("''", "'")) if word.startswith("'") else word
