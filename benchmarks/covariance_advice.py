"""How often each note on the covariance is given, and the size of a test for a reader who follows it.

No treatment has any effect, so a test at 5% should reject 5% of the time. Usage: covariance_advice.py [RUNS [WORD]]
"""

import common  # noqa: F401

import sys
from collections.abc import Callable

import numpy as np

import splitplot as sp

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 450  # of a sound trial, and a third as many of the others
CODES = ("varying-slopes", "serial-correlation", "sphericity", "unequal-spread", "field-trend")
Data = dict[str, np.ndarray]
Maker = Callable[[np.random.Generator], Data]


def decay(count: int, correlation: float) -> np.ndarray:
    return np.linalg.cholesky(correlation ** abs(np.arange(count) - np.arange(count)[:, None]))


def visits(
    count: int, *, slopes: float = 0, serial: float = 0, spread: float = 1, leave: bool = False, blocks: float = 0
) -> Maker:
    """Five visits. `slopes` and `blocks` are SDs, and `spread` is the last visit's SD over the first's."""

    def make(random: np.random.Generator) -> Data:
        subject, week = np.indices((count, 5))
        y = random.normal(size=(count, 5)) @ decay(5, serial).T * np.linspace(1, spread, 5)
        y += random.normal(size=(count, 1)) + slopes * random.normal(size=(count, 1)) * week
        leaves = leave & (random.random(y.shape) < 1 / (1 + np.exp(2.7 - y / y.std()))) & (week < 4)
        kept = np.cumsum(leaves, axis=1) - leaves == 0
        y += blocks * random.normal(size=count)[subject // 2]
        data = {"subject": subject, "a": subject % 2, "week": week, "y": y}
        return {name: own[kept] for name, own in (data | ({"block": subject // 2} if blocks else {})).items()}

    return make


def field(rows: int, varieties: int, *, trend: float = 0, spread: float = 1) -> Maker:
    """Four complete blocks side by side. `spread` is the last block's SD over the first's."""

    def make(random: np.random.Generator) -> Data:
        columns = 4 * varieties // rows
        col, row = np.indices((columns, rows)).reshape(2, -1)
        y = (decay(columns, trend) @ random.normal(size=(columns, rows)) @ decay(rows, trend).T).ravel()
        block, a = np.repeat(range(4), varieties), np.concatenate([random.permutation(varieties) for _ in range(4)])
        y = y * np.linspace(1, spread, 4)[block] + random.normal(size=4)[block]
        return {"block": block, "row": row, "col": col, "a": a, "y": y}

    return make


def groups(random: np.random.Generator) -> Data:
    a = np.repeat(range(3), [6, 12, 12])
    return {"a": a, "y": random.normal(size=30) * np.where(a == 0, 4, 1)}


FACTOR, NUMBER = "y ~ a*week + Error(subject)", "y ~ a*num(week) + Error(subject)"
BLOCKS = "y ~ a + Error(block)"
CASES = [
    ("Sound: 8 subjects", visits(8), FACTOR),
    ("Sound: 8 subjects", visits(8), NUMBER),
    ("Sound: 24 subjects, drop-out", visits(24, leave=True), FACTOR),
    ("Sound: 24 subjects, drop-out", visits(24, leave=True), NUMBER),
    ("Sound: 200 subjects", visits(200), NUMBER),
    ("Sound: 12 subjects in blocks", visits(12, blocks=1), "y ~ a*week + Error(block/subject)"),
    ("Sound: field of 24 plots", field(6, 6), BLOCKS),
    ("Sound: field of 120 plots", field(10, 30), BLOCKS),
    ("Slopes vary: 24 subjects", visits(24, slopes=0.5), NUMBER),
    ("Slopes vary: 24 subjects", visits(24, slopes=0.5), FACTOR),
    ("Serial, 0.6: 24 subjects", visits(24, serial=0.6), FACTOR),
    ("Serial, 0.6: 24 subjects", visits(24, serial=0.6), NUMBER),
    ("SD triples in time: 24 subjects", visits(24, spread=3), FACTOR),
    ("SD triples in time: 24 subjects", visits(24, spread=3), NUMBER),
    ("Trend, 0.5: field of 120 plots", field(10, 30, trend=0.5), BLOCKS),
    ("SD triples over blocks: field of 120 plots", field(10, 30, spread=3), BLOCKS),
    ("The smallest of 3 groups has 4 times the SD", groups, "y ~ a"),
]


def rejects(fit: sp.Fit) -> bool:
    return fit.tests()[-1]["p"] < 0.05


def followed(fit: sp.Fit, data: Data) -> tuple[sp.Fit, bool]:
    """Takes the first formula that is offered, until there is none; and says whether a note came back."""
    taken: list[str] = []
    while offers := [note for note in fit.notes if note.code in CODES and "\n" in note.message]:
        if offers[0].code in taken:
            return fit, True
        taken.append(offers[0].code)
        fit = sp.analyze(offers[0].message.splitlines()[-1], data)
    return fit, False


print("| Trial | Time | Notes | Rejected as written | After following | A note came back |")
for seed, (name, make, formula) in enumerate(CASES):
    if len(sys.argv) > 2 and sys.argv[2] not in name:
        continue
    random, counts = np.random.default_rng(seed), np.zeros(len(CODES) + 3)
    runs = RUNS if name.startswith("Sound") else RUNS // 3
    for _ in range(runs):
        fit = sp.analyze(formula, data := make(random))
        given, (last, again) = {note.code for note in fit.notes}, followed(fit, data)
        counts += [*(code in given for code in CODES), rejects(fit), rejects(last), again]
    *shares, before, after, back = 100 * counts / runs
    notes = ", ".join(f"`{code}` {share:.1f}" for code, share in zip(CODES, shares, strict=True) if share)
    time = "number" if "num(" in formula else "factor" * ("week" in formula)
    print(f"| {name} | {time} | {notes or 'none'} | {before:.1f} | {after:.1f} | {back:.1f} |", flush=True)
