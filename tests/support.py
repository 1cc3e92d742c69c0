"""Generated trials, R's stored results, and comparisons of tables."""

import csv
import itertools
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

REFERENCE = Path(__file__).parent / "reference"
ALFALFA = "yield ~ variety*date + Error(field/variety)"


def from_r(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def trial_file(name):
    return REFERENCE / "trials" / f"{name}.csv"


def trial(seed=0, units=(), sd=1.0, **counts):
    """A full crossing of factors, with noise in each row and in each of `units`, such as "block:a"."""
    random = np.random.default_rng(seed)
    cells = np.array(list(itertools.product(*map(range, counts.values()))))
    data = {name: np.array([f"{name}{code + 1}" for code in cells[:, at]]) for at, name in enumerate(counts)}
    data["y"] = 10 + random.normal(size=len(cells))
    for unit in units:
        z = indicators(data, unit)
        data["y"] += z @ random.normal(scale=sd, size=z.shape[1])
    return data


def indicators(data, term):
    keys = ["|".join(map(str, row)) for row in zip(*(data[name] for name in term.split(":")), strict=True)]
    codes = np.unique(keys, return_inverse=True)[1]
    return np.eye(codes.max() + 1)[codes]


def written(path, table):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([list(table), *zip(*table.values(), strict=True)])
    return path


def fill_book(path, values):
    """Types a value into the last column of each row of a saved field book."""
    book = openpyxl.load_workbook(path)
    for row, value in zip(book.worksheets[0].iter_rows(min_row=2), values, strict=True):
        row[-1].value = float(value)
    book.save(path)
    return path


def rows_of(data, rows):
    return {name: np.asarray(values)[rows] for name, values in data.items()}


def column(table, key):
    return [row[key] for row in table]


def codes(fit):
    return [note.code for note in fit.notes]


def message(fit, code):
    return next(note.message for note in fit.notes if note.code == code)


def assert_rows(got, want, rel=1e-7, abs=1e-12):
    """The rows agree, in order, in every field that `want` has."""
    got = list(got)
    assert len(got) == len(want)
    for mine, theirs in zip(got, want, strict=True):
        for key, value in theirs.items():
            expected = pytest.approx(value, rel=rel, abs=abs) if isinstance(value, int | float) else value
            assert mine[key] == expected, (key, mine, theirs)


def in_order(rows, key):
    return sorted(rows, key=lambda row: sorted(row[key].split(":")))


def shuffles(*strata):
    """Every assignment of each stratum's labels."""
    return [
        np.concatenate(parts)
        for parts in itertools.product(*(sorted(set(itertools.permutations(labels))) for labels in strata))
    ]
