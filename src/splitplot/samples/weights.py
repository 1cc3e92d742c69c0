"""Reads the rows' weights from their column, and refuses those that no variance could have."""

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Dataset
from splitplot.deferring import deferred
from splitplot.display.caller import advice, example
from splitplot.display.cures import TO_CELLS, Cure
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.design.row_weights import RowWeights

_WIDEST_RATIO = 1e10  # the equations lose about as many digits as this has
_EXTREME = 1e100
WITHOUT_WEIGHTS = Cure("Analyse without weights", {"weights": None, "weights_known": None})


def weights_of(data: Dataset, column: str, used: Ints, *, is_known: bool) -> RowWeights:
    """A row that is left out needs no weight."""
    values = weight_values(data, column, used)
    if values.max() > _EXTREME or values.min() < 1 / _EXTREME:
        raise SplitplotError(f"The weights in {column} are too large or too small to use. Give them in other units.")
    if values.max() > _WIDEST_RATIO * values.min():
        least, most = (data.describe_rows(used[[at]]) for at in (values.argmin(), values.argmax()))
        raise SplitplotError(
            f"The weights in {column} run from {values.min():.6g} in {least} to {values.max():.6g} in {most}, and one "
            f"can be {_WIDEST_RATIO:.0e} times another at most. Leave out the rows that should count for nothing, or "
            "correct a weight that came from a standard error of nearly zero." + advice("", "", TO_CELLS)
        )
    return RowWeights.of(column, values, is_known=is_known)


def weight_values(data: Dataset, column: str, rows: Ints) -> Floats:
    """Those of these rows, all above zero."""
    try:
        values = data.numbers(column)[rows]
    except SplitplotError as refusal:
        raise SplitplotError(f"Weights must be numbers. {refusal}" + advice("", "", WITHOUT_WEIGHTS)) from None
    for is_odd, what in ((np.isnan(values), "blank"), (values < 0, "negative"), (values == 0, "zero")):
        if is_odd.any():
            raise SplitplotError(
                f"The weight {column} is {what} in {data.describe_rows(rows[is_odd])}. A row's variance is divided by "
                "its weight, so that must be above zero. Correct it, or leave the row out"
                + advice(f": {example('where', f'{column}>0')}.", ".", TO_CELLS, WITHOUT_WEIGHTS)
            )
    return values
