"""Labels that are numbers with one unit, before or after them: `30%`, `60 kg/ha`, `N120`, `$5`."""

import re
from collections.abc import Sequence

import numpy as np

from splitplot.arrays import Floats
from splitplot.data.numerals import NumberStyle, is_ambiguous, parse_all

# What follows the number may hold digits, as m2 does, but must not make a date, a ratio or a range of it.
_NUMBER_AND_UNIT = r"((?:\d+(?:[.,]\d+)*|(?<![\w.])\.\d+)(?:[eE][-+]?\d+)?)(?![-–/:_ .,]*\d)(.*)"
_SIGNED = re.compile(rf"(\D*?)([-+−–]?){_NUMBER_AND_UNIT}")
_HYPHENATED = re.compile(rf"(\D*[^\W\d][-–])(){_NUMBER_AND_UNIT}")
_PLURAL = re.compile(r"(?<=[a-z]{3})s\b")


def amounts(labels: Sequence[str]) -> Floats | None:
    """None unless all have the same unit, which a zero may leave out."""
    for pattern in (_HYPHENATED, _SIGNED):  # the dash of N-60 is a hyphen if every label has it
        matches = [pattern.fullmatch(label) for label in labels if label != "0"]
        parts = [match.groups() for match in matches if match]
        units = {(before.strip(), _PLURAL.sub("", after.strip())) for before, _, _, after in parts}
        if len(parts) == len(matches) and len(units) == 1 and units != {("", "")}:
            texts = (sign + number for _, sign, number, _ in parts)
            return _values(["0" if label == "0" else next(texts) for label in labels])
    return None


def _values(texts: list[str]) -> Floats | None:
    decimal = NumberStyle().decimal_of(texts)
    if decimal is None or (values := parse_all(texts, decimal)) is None:
        return None
    # Beside 500, 1.000 is as likely to be a thousand as to be one.
    if max(values) >= 100 and any(decimal in text and is_ambiguous(text) for text in texts):
        return None
    return np.array(values, dtype=np.float64)
