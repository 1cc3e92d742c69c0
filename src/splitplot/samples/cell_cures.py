"""The page's buttons for a message that names some cells."""

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Dataset
from splitplot.design.formula.arithmetic import columns_of
from splitplot.display.caller import advice, caller
from splitplot.display.cures import Cure


def cell_cures(data: Dataset, name: str, rows: Ints) -> str:
    """To go to the first, and to mark a lone one as lost. Many at once are more likely to be true values."""
    if caller() != "page":
        return ""
    numbers, (column, *others) = data.row_numbers(np.arange(data.n_rows)), columns_of(name)
    row = int(numbers[rows[0]])
    is_one_cell = len(rows) == 1 and not others and np.count_nonzero(numbers == row) == 1
    lost = Cure(f"Mark it as lost in row {row}", change={"kind": "set", "row": row, "column": column, "new": ""})
    go = Cure(f"Go to row {row}", opens="data", cell={"row": row, "column": column})
    return advice("", "", go, lost if is_one_cell else None)
