"""A relationship matrix that the user has worked out."""

import re
from contextlib import suppress

import numpy as np

from splitplot.arrays import Floats
from splitplot.data.cells import quoted
from splitplot.data.keyed import KeyedTable
from splitplot.design.relationship import Relationship
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.samples.relatives.labels import Spelling, check_labels

_FORM = "It needs a row and a column for each unit, with their labels in its first column and its first row."


def from_kinship(table: KeyedTable, column: str, spelling: Spelling) -> Relationship:
    labels, matrix = _square(table, spelling)
    is_blank = np.isnan(matrix)
    matrix = np.where(is_blank, matrix.T, matrix)  # one triangle will do
    if not np.isfinite(matrix).all():
        a, b = np.argwhere(~np.isfinite(matrix))[0]
        raise SplitplotError(
            f"There is no number for {labels[a]} with {labels[b]} in {table.name}. Fill it in: 0 means unrelated."
        )
    if (size := float(matrix.diagonal().max())) <= 0:
        raise SplitplotError(
            f"The diagonal of {table.name} has nothing above zero, so it is not positive semidefinite, and may hold "
            "distances. Give a matrix of relationships, in which each unit is most like itself."
        )
    step, gaps = _rounding(matrix, size), np.abs(matrix - matrix.T)
    if gaps.max() > 1.5 * step:
        a, b = np.unravel_index(gaps.argmax(), gaps.shape)
        raise SplitplotError(
            f"The matrix in {table.name} is not symmetric: {labels[a]} with {labels[b]} is {matrix[a, b]:.6g}, and "
            f"{labels[b]} with {labels[a]} is {matrix[b, a]:.6g}. Make them agree, or leave one triangle blank."
        )
    return Relationship(
        column, tuple(labels), _semidefinite((matrix + matrix.T) / 2, size, step, table.name), "kinship"
    )


def _square(table: KeyedTable, spelling: Spelling) -> tuple[list[str], Floats]:
    """With its columns in the order of its rows. Where only one of them has labels, the other has the same order."""
    height, width = len(table.row_numbers), len(table.head)
    labels, headings = spelling(table.texts(0)), spelling(table.head)
    if 2 * len(set(labels) & set(headings)) <= min(height, width):
        if table.head_number and width == height + 2 and not np.isinf(table.head_numbers[1:]).any():
            table = table.headless()
            check_labels(table, labels := spelling(table.texts(0)))
            return labels, table.numbers(range(1, width)).T
        if width == height == len(set(headings) - {""}) and not np.isinf(table.numbers(range(1))).any():
            check_labels(table, headings)
            return headings, table.numbers(range(width)).T
    if width - 1 != height:
        raise SplitplotError(
            f"The matrix in {table.name} is not square: beside its labels it has {counted(height, 'row')} and "
            f"{counted(width - 1, 'column')}. {_FORM}"
        )
    check_labels(table, labels)
    places = {heading: at for at, heading in enumerate(headings[1:])}
    wanted = labels if places.keys() != set(map(_as_r_names_it, labels)) else list(map(_as_r_names_it, labels))
    if places.keys() != set(wanted) or len(places) < height:
        lacking = listing((quoted(label) for label in labels if label not in places), "or", most=3)
        raise SplitplotError(
            f"The labels of the rows and of the columns of {table.name} do not match: no column is headed {lacking}. "
            f"{_FORM}"
        )
    return labels, table.numbers(range(1, width))[[places[label] for label in wanted]].T


def _as_r_names_it(label: str) -> str:
    """R's read.csv changes the headings of a matrix, and leaves the labels of its rows."""
    return re.sub(r"[^\w.]", ".", label if label[0].isalpha() else f"X{label}")


def _rounding(matrix: Floats, size: float) -> float:
    """The last decimal place of the larger entries, and at the least that of single precision."""
    large = matrix[np.abs(matrix) >= size / 10][:10_000]
    steps = 10.0 ** (np.round(np.log10(size)) - np.arange(2, 7))
    return float(
        next((step for step in steps if np.abs(large / step - np.round(large / step)).max() < 1e-6), steps[-1])
    )


def _semidefinite(matrix: Floats, size: float, step: float, name: str) -> Floats:
    """Errors of rounding to `step` move an eigenvalue by about 0.6 × step × √units."""
    with suppress(np.linalg.LinAlgError):  # this is a tenth of the work
        np.linalg.cholesky(matrix + 1e-12 * size * np.eye(len(matrix)))
        return matrix
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -2 * step * np.sqrt(len(matrix)):
        raise SplitplotError(
            f"The matrix in {name} is not positive semidefinite: it has the eigenvalue {values[0]:.3g}, which rounding "
            "cannot explain, and some variances would be negative. Give relationships, and not distances, with all "
            "their digits; or give the markers or the pedigree themselves."
        )
    excess = vectors[:, values < 0] * np.sqrt(-values[values < 0])
    return np.asarray(matrix + excess @ excess.T)
