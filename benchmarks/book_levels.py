"""How often a field book of repeated measures, analysed with no formula, finds effects that are not there.

Usage: python benchmarks/book_levels.py [RUNS]
"""

import common  # noqa: F401

import sys
import tempfile
from pathlib import Path

import numpy as np
import openpyxl

import splitplot as sp

# Subjects, visits, and the share of the subjects who are gone by the last visit.
TRIALS = [(24, 5, 0.0), (24, 5, 0.25), (12, 5, 0.0), (12, 5, 0.25), (12, 10, 0.0), (8, 6, 0.0), (6, 6, 0.0)]


def responses(subjects: int, visits: int, dropout: float, runs: int) -> np.ndarray:
    """(row, run). The SD doubles from first to last, and the correlation fades to 0.3: only us() is exactly right."""
    random, steps, sd = np.random.default_rng(1), np.arange(visits), np.linspace(1, 2, visits)
    covariance = np.outer(sd, sd) * (0.3 + 0.7 * 0.6 ** np.abs(steps - steps[:, None]))
    y = random.normal(size=(runs, subjects, visits)) @ np.linalg.cholesky(covariance).T
    y[random.random((runs, subjects, 1)) < dropout * steps / steps[-1]] = np.nan
    return y.reshape(runs, -1).T


def rates(fits: list[sp.Fit]) -> str:
    rejected = [[(row["p"] or 1) < 0.05 for row in fit.tests()] for fit in fits]
    return ", ".join(f"{100 * share:.1f}" for share in np.mean(rejected, axis=0))


def row_of(subjects: int, visits: int, dropout: float, runs: int, path: Path) -> str:
    """Each run is a response of one book."""
    design = sp.Design(f"patient({subjects})/visit({visits})", ["drug=2@patient", f"week={visits}"], in_order="week")
    names = [f"y{run}" for run in range(runs)]
    design.plan(1, response=names).save(path, force=True)
    book = openpyxl.load_workbook(path)
    for cells, values in zip(
        book.worksheets[0].iter_rows(min_row=2), responses(subjects, visits, dropout, runs), strict=True
    ):
        for cell, value in zip(cells[-runs:], values.tolist(), strict=True):
            cell.value = None if np.isnan(value) else value
    book.save(path)
    fits = list(sp.analyze_each(path))
    plain = list(sp.analyze_each(" + ".join(names) + " ~ drug*week + Error(patient)", path))
    simpler = sum(any(note.code == "simpler-covariance" for note in fit.notes) for fit in fits)
    covariance = design.formula.partition(" + ")[2].replace("|", "\\|")
    cells = [f"{subjects} × {visits}", f"{dropout:.0%}", f"`{covariance}`", rates(fits), simpler, runs - len(fits)]
    return f"| {' | '.join(map(str, [*cells, rates(plain)]))} |"


if __name__ == "__main__":
    print("| Subjects × visits | Drop-out | Planned | Rejected | Simpler | Refused | With `Error(patient)` |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for trial in TRIALS:
            print(row_of(*trial, int(sys.argv[1]) if sys.argv[1:] else 1_000, Path(folder) / "book.xlsx"), flush=True)
