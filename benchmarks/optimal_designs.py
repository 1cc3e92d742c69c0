"""Optimal split-plots beside pyoptex's, each scored here by the dense formula, in CPU seconds.

PYOPTEX names the Python of an environment with pyoptex 1.2.1. Its runs take a few minutes.
"""

from common import HERE

import json
import os
import subprocess
import sys
import time
from itertools import combinations

import numpy as np

import splitplot as sp

STARTS = 200
PROBLEMS = [
    ({"wp": 7, "run": 4}, [2, 2], "quadratic", "D"),
    ({"wp": 10, "run": 3}, [1, 3], "quadratic", "I"),
    ({"wp": 8, "run": 3}, [2, 4], "interactions", "D"),
    ({"day": 6, "wp": 2, "run": 3}, [1, 2, 3], "interactions", "D"),
    ({"wp": 16, "run": 4}, [3, 4], "quadratic", "D"),
]


def score(settings: np.ndarray, sizes: list[int], model: str, criterion: str) -> float:
    runs, count = settings.shape
    one = np.eye(count, dtype=int)
    squares = list(2 * one) if model == "quadratic" else []
    powers = np.array([0 * one[0], *one, *(a + b for a, b in combinations(one, 2)), *squares])
    x, v = np.prod(settings[:, None] ** powers, axis=2), np.eye(runs)
    for units in np.cumprod(sizes[:-1]):
        v += np.kron(np.eye(units), np.ones((runs // units,) * 2))
    information = x.T @ np.linalg.solve(v, x)
    if criterion == "D":
        return float(np.linalg.det(information) ** (1 / len(powers)))
    both = powers[:, None] + powers
    return float(1 / np.trace(np.linalg.solve(information, np.where(both % 2, 0, 1 / (both + 1)).prod(axis=2))))


def ours(units: dict[str, int], counts: list[int], model: str, criterion: str) -> tuple[np.ndarray, float]:
    """The whole plan is timed, with its tables."""
    owners = [unit for unit, count in zip(units, counts, strict=True) for _ in range(count)]
    treatments = [f"x{at}=-1..1@{unit}" for at, unit in enumerate(owners)]
    text, start = "/".join(f"{name}({size})" for name, size in units.items()), time.process_time()
    book = sp.Design(text, treatments=treatments, model=model, criterion=criterion).plan(1).to_dict()["book"]
    seconds = time.process_time() - start
    return np.array([[float(row[f"x{at}"]) for at in range(len(owners))] for row in book]), seconds


def theirs(sizes: list[int], counts: list[int], model: str, criterion: str) -> tuple[np.ndarray, float]:
    words = [os.environ["PYOPTEX"], HERE / "pyoptex_designs.py", json.dumps([sizes, counts, model, criterion, STARTS])]
    found = json.loads(subprocess.run(words, capture_output=True, text=True, check=True).stdout)
    return np.array(found["settings"]), found["seconds"]


if __name__ == "__main__":
    if "PYOPTEX" not in os.environ:
        sys.exit("pyoptex is needed for the comparison: install it apart, and name that Python in PYOPTEX.")
    sp.Design("run(3)", treatments="x=0..1").plan(1)  # the imports, off the clock as pyoptex's are
    print("units | criterion | splitplot | seconds | pyoptex | seconds | share of its time")
    for units, counts, model, criterion in PROBLEMS:
        sizes = list(units.values())
        (own, seconds), (other, peer) = ours(units, counts, model, criterion), theirs(sizes, counts, model, criterion)
        scores = [score(settings, sizes, model, criterion) for settings in (own, other)]
        print(
            f"{units} | {criterion} | {scores[0]:.4f} | {seconds:.1f} | {scores[1]:.4f} | {peer:.1f} | "
            f"{seconds / peer:.0%}",
            flush=True,
        )
