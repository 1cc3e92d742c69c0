"""Options whose values become arrays. They are apart from `values.py`, which `--help` loads without NumPy."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.display.caller import flag, for_name
from splitplot.errors import SplitplotError
from splitplot.specifications.values import number


def by_kind(place: Callable[[str], int], count: int, given: Sequence[tuple[str, Any]], option: str) -> Floats:
    """A number for each kind of unit; NaN where none is given. `place` finds a kind by its name."""
    values = np.full(count, np.nan)
    for name, value in given:
        if not np.isnan(values[at := place(name)]):
            raise SplitplotError(f"{flag(option)} gives {name} twice. Give it once.")
        values[at] = number(value, for_name(option, name))
    return values


def numbers(given: Any, what: str) -> Floats:
    """From a text with commas, or from an array of any shape."""
    listed = given.split(",") if isinstance(given, str) else np.ravel(given)
    return np.array([number(value, what) for value in listed])
