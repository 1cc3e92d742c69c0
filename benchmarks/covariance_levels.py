"""How often the default tests reject a true null in repeated measures, with and without drop-out.

Each structure is fitted to data drawn from it, and so is plain Error(subject). Usage: covariance_levels.py [RUNS]
"""

import common  # noqa: F401

import sys
from itertools import product

import numpy as np

from splitplot.data import Factor
from splitplot.parsing.parser import parse
from splitplot.design.layout import Layout
from splitplot.models.choice import Choice
from splitplot.simulation.studies.layouts import f_tests
from splitplot.inference.distributions.central import f_p

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000
VISITS = np.arange(5)
SPREAD = np.outer(*[np.linspace(1, 2, 5)] * 2)
STEPS = np.cumsum(np.log([1, 0.5, 0.7, 0.8, 0.9]))
IRREGULAR = np.array(
    [
        [1.0, 0.5, 0.4, 0.3, 0.4],
        [0.5, 1.0, 0.7, 0.5, 0.4],
        [0.4, 0.7, 1.0, 0.8, 0.6],
        [0.3, 0.5, 0.8, 1.0, 0.8],
        [0.4, 0.4, 0.6, 0.8, 1.0],
    ]
)
LINES = np.column_stack([np.ones(5), VISITS])
STRUCTURES = {
    "us": ("time", "us(time | subject)", SPREAD * IRREGULAR),
    "ante": ("time", "ante(time | subject)", SPREAD * np.exp(-abs(STEPS - STEPS[:, None]))),
    "ar1 + unequal": ("time", "ar1(time | subject) + unequal(time)", SPREAD * 0.7 ** abs(VISITS - VISITS[:, None])),
    "slopes": ("num(time)", "(num(time) | subject)", LINES @ [[1, 0.1], [0.1, 0.25]] @ LINES.T + np.eye(5)),
}


def layout(time: str, covariance: str, subjects: int) -> Layout:
    subject, visit = np.indices((subjects, 5)).reshape(2, -1)
    codes = {"treatment": subject % 2, "subject": subject} | ({"time": visit} if time == "time" else {})
    factors = {name: Factor(name, tuple(map(str, range(own.max() + 1))), own) for name, own in codes.items()}
    numbers = {} if time == "time" else {"time": visit.astype(float)}
    return Layout(parse(f"y ~ treatment*{time} + {covariance}"), factors, numbers, len(subject))


def stayed(z: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A subject leaves for good, more often after a high value. About 30% miss the last visit."""
    leaves = random.random(z[:, 1:].shape) < 1 / (1 + np.exp(2.7 - z[:, :-1]))
    return np.flatnonzero(np.column_stack([np.ones(len(z)), np.cumsum(leaves, axis=1) == 0]))


def p_values(design: Layout, y: np.ndarray) -> np.ndarray:
    """The tests that `analyze` prints, without the time that its checks take. NaN where it gives none."""
    tests = design.hypotheses(design.default_ss_type)
    f, df = f_tests(design, y, Choice(), tests)
    return f_p(f, np.array([len(rows) for rows in tests], dtype=float), df)


def cells(p: np.ndarray) -> str:
    kept = p[~np.isnan(p).any(axis=1)]
    return ", ".join(f"{100 * share:.1f}" for share in (kept < 0.05).mean(axis=0)) + f" | {len(p) - len(kept)}"


print(f"Percentages of {RUNS} runs; the standard error of a 5% rate is {100 * (0.0475 / RUNS) ** 0.5:.1f}")
print("| Structure | Subjects | Drop-out | Treatment, time, interaction | Failed | With `Error(subject)` | Failed |")
for seed, (name, subjects, drops) in enumerate(product(STRUCTURES, (12, 24), (False, True))):
    random, (time, covariance, truth) = np.random.default_rng(seed), STRUCTURES[name]
    y = random.normal(size=(RUNS, subjects, 5)) @ np.linalg.cholesky(truth).T
    rows = [stayed(each / np.sqrt(truth.diagonal()), random) for each in y]
    y, figures = y.reshape(RUNS, -1), []
    for design in (layout(time, covariance, subjects), layout(time, "Error(subject)", subjects)):
        if drops:
            p = np.vstack([p_values(design.take(own), each[None, own]) for each, own in zip(y, rows, strict=True)])
        else:
            p = p_values(design, y)
        figures.append(cells(p))
    gone = 100 * np.mean([1 - np.mean(own % 5 == 4) * len(own) / subjects for own in rows]) * drops
    print(f"| {name} | {subjects} | {gone:.0f}% | {' | '.join(figures)} |", flush=True)
