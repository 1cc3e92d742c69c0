"""What a single cell says."""

import datetime
import unicodedata

import numpy as np

from splitplot.data.columns import Merged

MISSING = frozenset({"", "na", "n/a", "nan", "#n/a", ".", "*", "-", "–", "—", "−"})
"""What people write for a missing number, in lower case."""

UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula that a program wrote and no spreadsheet has calculated."""
RECALCULATE = (
    "Open the file in a spreadsheet, set calculation to automatic, recalculate it in full (Ctrl+Alt+F9 in Excel, "
    "Ctrl+Shift+F9 in LibreOffice), and save it."
)

ERROR_CELLS = frozenset(
    {"#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!", "#ERROR!", UNCALCULATED}
)

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))


def tidy(text: str) -> str:
    """Text without stray spaces or invisible characters."""
    if not text.isascii():
        text = text.translate(_INVISIBLE)
    return " ".join(text.split())


def fold(text: str) -> str:
    """What is left of text when its case and the encoding of its accents are ignored."""
    return text.lower() if text.isascii() else unicodedata.normalize("NFKC", text.casefold())


def spell(cell: object) -> str:
    """A cell as a label; empty for any kind of blank."""
    if isinstance(cell, str):
        return tidy(cell)
    if isinstance(cell, float | np.floating):
        return _spell_float(cell if type(cell) is float else float(str(cell)))
    if isinstance(cell, Merged):
        return spell(cell.value)
    # pandas' blanks are known by name, so that pandas need not be imported.
    if cell is None or type(cell).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return ""
    if isinstance(cell, np.datetime64):
        return spell(cell.astype("datetime64[us]").item())
    if isinstance(cell, datetime.datetime):
        return cell.date().isoformat() if cell.time() == datetime.time() else cell.isoformat(sep=" ")
    if isinstance(cell, bytes):
        return tidy(cell.decode(errors="backslashreplace"))
    return tidy(str(cell))


def _spell_float(number: float) -> str:
    if number != number:
        return ""
    if number.is_integer() and abs(number) < 1e18:
        return str(int(number))
    # A spreadsheet shows 15 digits, so 0.1 + 0.2 is the same level as 0.3.
    return f"{number:.15g}"


def quoted(text: str) -> str:
    """Text for a message, cut short if it is long."""
    return f"'{text if len(text) <= 60 else text[:57] + '...'}'"
