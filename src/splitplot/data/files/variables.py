"""A variable of SPSS, Stata or SAS as a column: its value labels, missing codes and dates."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from splitplot.data.amounts import amounts
from splitplot.data.cells import spell
from splitplot.data.columns import CodedColumn, Column, encode
from splitplot.data.numerals import NumberStyle, parse_all
from splitplot.display.notes import Note
from splitplot.display.words import listing


@Real.register
class ValueLabel(str):
    """A cell that is its label to a factor, and `number` wherever one is wanted: infinity if that is ambiguous."""

    number: float

    def __new__(cls, label: str, number: float = 0.0) -> Self:
        cell = super().__new__(cls, label)
        cell.number = number
        return cell

    def __float__(self) -> float:
        return self.number


def _since(origin: datetime, seconds: float) -> Callable[[float], object]:
    return lambda count: origin + timedelta(seconds=round(count * seconds, 3))


def _duration(seconds: float) -> ValueLabel:
    return ValueLabel("-" * (seconds < 0) + str(timedelta(seconds=abs(seconds))), seconds)


def _periods(each_year: int, form: str) -> Callable[[float], object]:
    return lambda count: ValueLabel(form.format(1960 + int(count // each_year), 1 + int(count % each_year)), count)


_FIGURE = re.compile(r"\d+(?:[.,]\d+)?")
_RANGE = re.compile(r"\d[ %]*(?:[-–]|to) *\d")
_1960 = datetime(1960, 1, 1)
_DAYS = _since(_1960, 86_400)
# By how a format starts; the first that fits. pyreadstat knows fewer, and would take 25 hours for 1.
_TIMES: dict[str, dict[str, Callable[[float], object]]] = {
    "SPSS": {"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR": _since(datetime(1582, 10, 14), 1), "[DM]?TIME": _duration},
    "Stata": {
        "%-?t?d": _DAYS,
        "%-?tc[HhMmSsAa:._]+$": lambda count: _duration(count / 1_000 % 86_400),
        "%-?t[cC]": _since(_1960, 0.001),
        "%-?tw": _periods(52, "{}w{}"),
        "%-?tm": _periods(12, "{}-{:02d}"),
        "%-?tq": _periods(4, "{}q{}"),
        "%-?th": _periods(2, "{}h{}"),
    },
    "SAS": {
        r"(DATETIME|DATEAMPM|MDYAMPM|DTDATE|NLDATM|(E|B|IS)8601D[TNZ])[\d.]*$": _since(_1960, 1),
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(WEEK|WORD)DAT[EX]|NLDATE|(E|B|IS)8601DA)[\d.]*$": _DAYS,
        r"(MONYY|YYMON|(MMYY|YYMM|YYQ)[CDNPS]?|YEAR|JULIAN)[\d.]*$": _DAYS,
        r"(TIME|TIMEAMPM|HHMM|MMSS|(E|B|IS)8601TM)[\d.]*$": _duration,
    },
}


@dataclass(frozen=True, eq=False)
class LabelledVariable:
    name: str
    cells: Sequence[Any]
    storage: str
    package: str
    form: str
    labels: Mapping[Any, str]
    missing: Sequence[tuple[Any, Any]]  # SPSS's ranges; among numbers, Stata's .a and SAS's .A come as letters

    @cached_property
    def declared_missing(self) -> Counter[Any]:
        is_text = self.storage == "string"
        if not self.missing and (is_text or str not in set(map(type, self.cells))):
            return Counter()
        return Counter(
            cell
            for cell in self.cells
            if cell is not None
            and (isinstance(cell, str) != is_text or any(low <= cell <= high for low, high in self.missing))
        )

    @cached_property
    def column(self) -> Column:
        gone = self.declared_missing
        cells = [None if cell in gone else cell for cell in self.cells] if gone else list(self.cells)
        if self.storage == "string":
            if not self.labels:
                return cells
            codes = sorted(set(filter(None, cells)))
            position = {code: at for at, code in enumerate(codes)}
            return CodedColumn(self._names(codes), np.array([position.get(cell, -1) for cell in cells]), ordered=True)
        numbers = np.array(cells, dtype=np.float64)
        if self.storage == "float":  # widening directly would turn 0.2 into 0.20000000298
            numbers = numbers.astype(np.float32).astype(str).astype(np.float64)
        time = next((time for start, time in _TIMES[self.package].items() if re.match(start, self.form)), None)
        if not (time or self.labels):
            return numbers
        coded = encode(numbers)
        values: Sequence[Any] = coded.values
        if any(value in self.labels for value in values):
            return CodedColumn(
                list(map(ValueLabel, self._names(values), self._numbers(values))), coded.codes, ordered=True
            )
        return CodedColumn(list(map(time, values)), coded.codes, ordered=True) if time else numbers

    def _names(self, codes: Sequence[Any]) -> list[str]:
        """Codes that share a label stay different levels."""
        names = [spell(self.labels.get(code)) or spell(code) for code in codes]
        uses = Counter(names)
        return [f"{name} ({spell(code)})" if uses[name] > 1 else name for name, code in zip(names, codes, strict=True)]

    @cached_property
    def states_amounts(self) -> bool:
        """Whether a label has a figure that is not its code, as `60 kg` for 2. Ranges are classes, and have none."""
        used = set(self.cells).difference(self.declared_missing) if self.labels and self.storage != "string" else ()
        labels = {code: label for code, label in self.labels.items() if code in used}
        figures = ((code, _FIGURE.search(_without_code(label, code))) for code, label in labels.items())
        differs = any(figure and float(figure[0].replace(",", ".")) != abs(code) for code, figure in figures)
        return differs and not any(map(_RANGE.search, labels.values()))

    def _numbers(self, codes: Sequence[float]) -> Sequence[float]:
        if not self.states_amounts:
            return codes
        labels = [_without_code(spell(self.labels.get(code)), code) for code in codes]
        decimal = NumberStyle().decimal_of(labels)
        stated = (decimal and parse_all(labels, decimal)) or amounts(labels)
        return [math.inf] * len(codes) if stated is None else list(map(float, stated))


def _without_code(label: str, code: float) -> str:
    """`0 kg` for `N1 (0 kg)` or `1 = 0 kg`."""
    rest = re.fullmatch(rf"[^\W\d]* ?{re.escape(spell(code))} ?[:=(] ?([^<>≤≥]*?\d.*?)\)?", label)
    return rest[1] if rest else label


def notes_on(variables: Sequence[LabelledVariable]) -> list[Note]:
    notes = []
    if gaps := [_gaps(variable) for variable in variables if variable.declared_missing]:
        message = f"Values that the file declares as missing are read as blanks: {listing(gaps)}."
        notes.append(Note("user-missing", message))
    if names := [repr(variable.name) for variable in variables if variable.states_amounts]:
        message = f"Where a number is needed, the amounts in the labels of {listing(names)} are used, not the codes."
        notes.append(Note("value-labels", message))
    return notes


def _gaps(variable: LabelledVariable) -> str:
    counts, is_text = variable.declared_missing, variable.storage == "string"
    codes = ("." * (isinstance(code, str) and not is_text) + spell(code) for code in counts)
    return f"{counts.total():,} in '{variable.name}' (coded {listing(codes, 'or', most=3)})"
