"""Numbers written as text, with either decimal mark."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

_SPACES = " '’\u00a0\u202f\u2009"
_HUNDREDS = re.compile(r"-?[1-9][0-9][0-9]")
_ENOUGH_VOTES = 100


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+"
    if thousands == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # India's 12,34,567
    return re.compile(rf"[-+−–]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+−]?\d+)?", re.ASCII)


_OTHER = {".": ",", ",": "."}
_GRAMMAR = {mark: _grammar(mark, other) for mark, other in _OTHER.items()}
_TO_PYTHON = {mark: str.maketrans(f"{mark}−–", ".--", other + _SPACES) for mark, other in _OTHER.items()}


def parse(text: str, decimal: str) -> float | None:
    """The finite number that `text` spells with that decimal mark, if it spells one."""
    if not _GRAMMAR[decimal].fullmatch(text):
        return None
    number = float(text.translate(_TO_PYTHON[decimal]))
    return number if math.isfinite(number) else None


def parse_all(texts: Iterable[str], decimal: str) -> list[float] | None:
    numbers = []
    for text in texts:
        number = parse(text, decimal)
        if number is None:
            return None
        numbers.append(number)
    return numbers


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    return any(grammar.fullmatch(text) for grammar in _GRAMMAR.values())


def proven_mark(text: str) -> str | None:
    """The decimal mark, if only one makes a number of `text`: 1,5 has one, but 1,500 does not."""
    point, comma = _GRAMMAR["."].fullmatch(text), _GRAMMAR[","].fullmatch(text)
    if bool(point) == bool(comma):
        return None
    return "." if point else ","


def is_ambiguous(text: str) -> bool:
    """Whether `text` is a different number with each decimal mark."""
    return ("." in text or "," in text) and all(grammar.fullmatch(text) for grammar in _GRAMMAR.values())


@dataclass(frozen=True)
class NumberStyle:
    """What a table shows about its decimal mark, beyond the column in hand."""

    decimal: str | None = None
    delimiter: str | None = None
    sample: Callable[[], Iterable[str]] = tuple
    """Cells from all columns, fetched only if a column cannot speak for itself."""

    def decimal_of(self, cells: Iterable[object]) -> str | None:
        """The decimal mark of the text among a column's cells, or None if it is truly ambiguous."""
        if self.decimal:
            return self.decimal
        votes = {".": 0, ",": 0}
        doubtful = set()
        for cell in cells:
            if isinstance(cell, str) and ("." in cell or "," in cell):
                if mark := proven_mark(cell.strip()):
                    votes[mark] += 1
                    if votes[mark] > _ENOUGH_VOTES:
                        break
                elif is_ambiguous(cell.strip()):
                    doubtful.add("." if "." in cell else ",")
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
        if len(doubtful) == 1:
            # 987 beside 1,234 hints at thousands.
            has_hundreds = any(isinstance(cell, str) and _HUNDREDS.fullmatch(cell) for cell in cells)
            return self._settle(doubtful.pop(), has_hundreds)
        return None if doubtful else "."

    def _settle(self, mark: str, has_hundreds: bool) -> str | None:
        """Decide a column in which `mark` always has three digits after it."""
        elsewhere = {proven_mark(text) for text in self.sample()} - {None}
        usual = "," if self.delimiter == ";" else "."
        if elsewhere - {usual}:
            return mark if elsewhere == {mark} and not has_hundreds else None
        if mark != usual:
            return usual if elsewhere or has_hundreds else None
        return None if has_hundreds and not elsewhere and self.delimiter not in (",", None) else mark
