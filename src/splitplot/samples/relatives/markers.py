"""Markers to the genomic relationship matrix, by VanRaden's (2008) first method."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.data.cells import quoted
from splitplot.data.keyed import KeyedTable
from splitplot.design.relationship import Relationship
from splitplot.errors import SplitplotError
from splitplot.samples.relatives.labels import Spelling, check_labels

_CELLS_AT_ONCE = 4_000_000


def from_markers(table: KeyedTable, column: str, spelling: Spelling) -> Relationship:
    if table.head_number and _starts_with_a_unit(table, spelling):
        table = table.headless()
    labels = spelling(table.texts(0))
    if len(set(filter(spelling.__contains__, table.head))) > max(sum(label in spelling for label in labels), 3):
        raise SplitplotError(
            f"The labels of {column} head the columns of {table.name}, so it seems to have a row for each marker. "
            f"Transpose it: it needs a row for each {column}, and a column for each marker."
        )
    check_labels(table, labels)
    if table.short_rows:
        raise SplitplotError(
            f"Row {table.short_rows[0]} of {table.name} has fewer cells than others, and with spaces between them "
            "nobody can tell which are missing. Write NA for a missing marker, or save the table as CSV."
        )
    matrix, scale, count = np.zeros((len(labels), len(labels))), 0.0, 0
    is_typed, step = np.zeros(len(labels), dtype=bool), _CELLS_AT_ONCE // len(labels)
    for start in range(1, len(table.head), step):
        codes = table.numbers(range(start, min(start + step, len(table.head))))
        is_known = ~np.isnan(codes)
        _check_codes(table, labels, start, np.where(is_known, codes, 0))
        means = np.nansum(codes, axis=1) / np.maximum(is_known.sum(axis=1), 1)  # twice the allele's frequency
        centred = np.where(is_known, codes - means[:, None], 0)
        matrix += centred.T @ centred
        scale += float(means @ (1 - means / 2))
        count += int(centred.any(axis=1).sum())
        is_typed |= is_known.any(axis=0)
    if not count:
        raise SplitplotError(f"No marker in {table.name} differs among the units. Give markers that tell them apart.")
    if not is_typed.all():  # such a unit would be held at the mean, whatever its data said
        matrix, labels = matrix[np.ix_(is_typed, is_typed)], [labels[at] for at in np.flatnonzero(is_typed)]
    matrix /= scale
    return Relationship(column, tuple(labels), matrix, "markers", count)


def _starts_with_a_unit(table: KeyedTable, spelling: Spelling) -> bool:
    """Headings may be numbers too, but they do not repeat."""
    codes = table.head_numbers[1:]
    are_codes = bool((np.isin(codes, (0, 1, 2)) | np.isnan(codes)).all()) and len(codes) > 3
    return table.head[0] in spelling or (are_codes and bool(table.head[0]) and not np.isnan(codes).all())


def _check_codes(table: KeyedTable, labels: list[str], start: int, codes: Floats) -> None:
    if not (is_odd := (codes != 0) & (codes != 1) & (codes != 2)).any():
        return
    at, row = np.unravel_index(is_odd.argmax(), codes.shape)
    value, column = codes[at, row], start + int(at)
    if np.isinf(value):
        cure = "Count the copies of one allele, so that AA, AB and BB become 0, 1 and 2, and delete any other columns."
    elif value == -1 and codes.max() <= 1:
        cure = "If the markers are coded −1, 0 and 1, add 1 to each."
    elif value % 1:
        cure = "Round imputed values, or leave them blank; or work out the matrix yourself, and give it as a kinship."
    else:
        cure = "If that stands for a missing value, leave the cell blank. Delete any column that is no marker."
    marker = quoted(table.head[column]) if table.head[column] else f"in column {column + 1:,}"
    raise SplitplotError(
        f"The marker {marker} is {quoted(table.texts(column)[row])} for {labels[row]}, in row {table.row_numbers[row]} "
        f"of {table.name}, and a marker must be 0, 1 or 2, or blank. {cure}"
    )
