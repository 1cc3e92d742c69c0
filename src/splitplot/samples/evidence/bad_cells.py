"""A column of numbers with some cells that are not: `died`, `#DIV/0!`, `12 kg`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Dataset
from splitplot.data.amounts import amounts
from splitplot.data.cells import MISSING, UNCALCULATED, quoted, spell
from splitplot.data.columns import encode
from splitplot.data.numerals import parse
from splitplot.display.caller import advice, flag
from splitplot.display.cures import Cure
from splitplot.display.words import listing

_MOST_NAMED = 5
_MOST_CLASSES = 12


@dataclass(frozen=True, eq=False)
class PartlyNumbers:
    values: Floats  # NaN for a bad cell. They serve to judge the column's role, and are never analysed.
    bad_rows: dict[str, Ints]  # by the cell's text
    message: str

    @property
    def are_classes(self) -> bool:
        """A short scale whose ends are open or joined, as in 0, 1, 2 and 3+."""
        is_short = len(np.unique(self.values)) + len(self.bad_rows) <= _MOST_CLASSES
        is_class = [
            len(rows) > 1 and any(map(str.isdigit, text)) and text[0] != "#" for text, rows in self.bad_rows.items()
        ]
        return is_short and bool(is_class) and all(is_class)


def partly_numbers(data: Dataset, name: str, refusal: str) -> PartlyNumbers | None:
    """None unless it is mostly numbers. `refusal` says why it could not be read as numbers."""
    try:
        coded = encode(data.cells(data.resolve(name)))
    except (TypeError, ValueError):  # lists in the cells, or a name that two columns share
        return None
    texts = [*map(spell, coded.values), ""]
    codes, numbers = coded.codes % len(texts), np.array([_number(text) for text in texts])
    counts = np.bincount(codes, minlength=len(texts))
    is_number = ~np.isnan(numbers)
    is_bad = ~is_number & (counts > 0) & np.array([text.lower() not in MISSING for text in texts])
    # At a late weighing most animals may have died.
    if counts[is_number].sum() <= counts[is_bad].sum() and is_number.sum() < 4 * is_bad.sum():
        bad = [text for text, chosen in zip(texts, is_bad, strict=True) if chosen]
        if (with_units := _with_units(bad)) is None:
            return None
        numbers[is_bad] = with_units
        return PartlyNumbers(numbers[codes], {}, refusal)
    bad_rows = {texts[at]: np.flatnonzero(codes == at) for at in np.flatnonzero(is_bad)[: _MOST_CLASSES + 1]}
    is_explained = not bad_rows or UNCALCULATED in bad_rows or is_bad.sum() > _MOST_NAMED
    return PartlyNumbers(numbers[codes], bad_rows, refusal if is_explained else _message(data, name, bad_rows))


def _number(text: str) -> float:
    return next((number for mark in ".," if (number := parse(text, mark)) is not None), np.nan)


def _with_units(texts: Sequence[str]) -> Floats | None:
    """Many different amounts, each typed with its unit. 1a and 2a, or 1st, are labels."""
    if len(texts) < 6 or not all(text[0].isdigit() for text in texts) or (values := amounts(texts)) is None:
        return None
    return values if (values % 1).any() or not texts[0].isalnum() else None


def _message(data: Dataset, name: str, bad_rows: dict[str, Ints]) -> str:
    cells = listing(f"{quoted(text)} in {data.describe_rows(rows)}" for text, rows in bad_rows.items())
    cure = listing(flag("na", text) for text in bad_rows)
    return (
        f"Column '{name}' is taken for a measurement, but has {cells}, and cannot be analysed so. Put a plain number "
        "there, or if the value is missing "
        + advice(
            f"use {cure}.", "say so.", *(Cure(f"Take “{text}” as missing", added={"na": text}) for text in bad_rows)
        )
    )
