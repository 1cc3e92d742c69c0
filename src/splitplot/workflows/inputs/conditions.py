"""`--where`: the rows that meet conditions such as `site=north`, `DTYPE!=LOCF`, `visit>0` or `DTYPE=`."""

import operator
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.data import Dataset, Factor, Subset
from splitplot.data.amounts import amounts
from splitplot.data.cells import MISSING, fold, spell
from splitplot.data.numerals import is_number, parse, proven_mark
from splitplot.display.caller import example, flag, unwanted
from splitplot.display.notes import Note, RowsNote
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Axis
from splitplot.labelled import as_labelled
from splitplot.specifications.values import Settings, texts

_SIGN = re.compile(r"[!<>]?=|[<>]")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_COMPARISONS = {
    "<": (operator.lt, "below"),
    "<=": (operator.le, "at most"),
    ">": (operator.gt, "above"),
    ">=": (operator.ge, "at least"),
}


class Chosen(NamedTuple):
    data: Dataset
    notes: tuple[Note, ...]
    columns: list[str]  # those that the conditions name


def rows_where(data: Dataset, where: Settings) -> Chosen:
    """Several `=` for one column are alternatives. All other conditions must hold together."""
    values: dict[tuple[str, str], list[str]] = {}
    for name, sign, value in _conditions(data, where):
        values.setdefault((name, sign), []).append(value)
    if not values:
        return Chosen(data, (), [])
    rows, words = np.arange(data.n_rows), []
    # Comparisons come last, so that they read only the rows that are left: others may hold text.
    for name, sign in sorted(values, key=lambda key: key[1] in _COMPARISONS):
        if sign in _COMPARISONS:
            compare, word = _COMPARISONS[sign]
            for value in values[name, sign]:
                rows = rows[compare(*_on_one_scale(data, name, rows, value))]
                words.append(f"{name} is {word} {value}")
        else:
            is_listed, labels = _listed(data.factor(name), values[name, sign])
            rows = rows[is_listed[rows] == (sign == "=")]
            words.append(f"{name} is {'not ' * (sign == '!=')}{listing(labels, 'or')}")
    if not len(rows):
        raise SplitplotError(f"In no row is it true that {listing(words)}. Give {unwanted('where')} fewer conditions.")
    message = f"Only the {len(rows):,} of {data.n_rows:,} rows in which {listing(words)} are used."
    note = RowsNote("rows-selected", message, as_labelled(listing(words)))
    return Chosen(Subset(data, rows), (note,), list(dict.fromkeys(name for name, _ in values)))


def _conditions(data: Dataset, where: Settings) -> Iterator[tuple[str, str, str]]:
    """Each as a column, a sign and a value, which is empty for a blank."""
    if isinstance(where, Mapping):
        for name, labels in where.items():
            for label in labels if isinstance(labels, list | tuple) else [labels]:
                yield data.resolve(str(name)), "=", spell(label)
            if isinstance(labels, list | tuple) and not labels:
                raise SplitplotError(f"{flag('where')} lists no level of {name}. Give one or more.")
        return
    for text in texts(where, "where"):
        splits = [(text[: s.start()].strip(), s[0], text[s.end() :].strip()) for s in _SIGN.finditer(text)]
        # A column's name may hold a sign, and so may a level, as in age=<5.
        name, sign, value = next((s for s in reversed(splits) if data.has(s[0])), splits[0] if splits else ("", "", ""))
        if not name or (sign in _COMPARISONS and not value):
            raise SplitplotError(
                f"{flag('where')} takes a column, one of the signs =, !=, <, <=, > and >=, and a value: "
                f"{example('where', 'site=north')}."
            )
        yield data.resolve(name), sign, value


def _listed(factor: Factor, values: list[str]) -> tuple[Bools, list[str]]:
    """The rows that hold one of the values, and the values as the column spells them."""
    codes = [Axis.of(factor).position(value) if value else -1 for value in values]
    labels = [(*factor.levels, "blank")[code] for code in codes]
    if -1 in codes:  # among numbers, NA is a blank too
        words = [code for code, level in enumerate(factor.levels) if not is_number(level)]
        if len(words) < len(factor.levels) and all(fold(factor.levels[code]) in MISSING for code in words):
            codes += words
    return np.isin(factor.codes, codes), labels


def _on_one_scale(data: Dataset, name: str, rows: Ints, value: str) -> tuple[Floats, float]:
    """Those rows' cells and the value as numbers that can be compared. A blank is NaN, which meets no comparison."""
    number = parse(value, proven_mark(value) or data.source.style.decimal or ".")
    if number is not None:
        try:
            return data.numbers_at(name, rows), number
        except SplitplotError:
            factor = data.factor(name).take(rows)
            if (stated := amounts(factor.levels)) is None:
                raise
            return np.append(stated, np.nan)[factor.codes], number
    factor = data.factor(name)
    if all(map(_DATE.fullmatch, (value, *factor.levels))):
        days = [float(date.replace("-", "")) for date in (*factor.levels, value)]
        return np.append(days[:-1], np.nan)[factor.codes[rows]], days[-1]
    if not factor.is_ordered:
        raise SplitplotError(
            f"'{value}' is neither a number nor a date like those in {name}, whose levels have no stated order. Give "
            f"{example('order', f'{name}=…')}, or choose levels with = or !=."
        )
    return np.where(factor.codes < 0, np.nan, factor.codes)[rows], Axis.of(factor).position(value)
