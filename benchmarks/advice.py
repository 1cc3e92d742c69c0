"""How often each note on the formula is a false alarm, and the size of the tests for a reader who follows it.

No treatment has any effect, so a test at 5% should reject 5% of the time. Usage: advice.py [RUNS [WORD]]
With a WORD, only the trials whose name or formula has it are run.
"""

import common  # noqa: F401

import sys
from collections.abc import Callable

import numpy as np

import splitplot as sp

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 400
WORD = sys.argv[2] if len(sys.argv) > 2 else ""
OFFERS = ("pseudo-replication", "fixed-unit", "hidden-stratum")
CODES = (*OFFERS, "stray-rows", "repeated-rows", "ignored-columns")
Data = dict[str, np.ndarray]
Maker = Callable[[np.random.Generator], Data]


def layout(units: dict[str, float], noise: float = 1, **counts: int) -> Maker:
    """`units` gives the SD of terms such as "block:a". Factors that start with _ are not recorded."""

    def make(random: np.random.Generator) -> Data:
        codes = dict(zip(counts, np.indices(tuple(counts.values())).reshape(len(counts), -1), strict=True))
        y = noise * random.normal(size=int(np.prod(list(counts.values()))))
        for term, sd in units.items():
            names = term.split(":")
            y += random.normal(scale=sd, size=[counts[name] for name in names])[tuple(codes[name] for name in names)]
        return {name: own for name, own in codes.items() if name[0] != "_"} | {"y": y}

    return make


def changed(make: Maker, **columns: Callable[[Data], np.ndarray]) -> Maker:
    def other(random: np.random.Generator) -> Data:
        data = make(random)
        return data | {name: column(data) for name, column in columns.items()}

    return other


def numbered(size: int) -> Callable[[Data], np.ndarray]:
    return lambda data: np.arange(len(data["y"])) // size


def lossy(random: np.random.Generator) -> Data:
    data = PLOTS(random)
    data["y"][random.choice(48, 4, replace=False)] = np.nan
    return data


def swapped(random: np.random.Generator) -> Data:
    data = PLOTS(random)
    rows = [random.choice(np.flatnonzero(data["a"] == level)) for level in (0, 1)]
    data["plot"][rows] = data["plot"][rows[::-1]]
    return data


def in_pairs(random: np.random.Generator) -> Data:
    return layout({"litter": 1}, litter=8, _pup=2)(random) | {"a": random.permutation(16) % 2}


def structured(units: dict[str, float], errors: Callable[[Data], np.ndarray], **counts: int) -> Maker:
    """`errors` gives the covariance of the rows' own errors."""

    def make(random: np.random.Generator) -> Data:
        data = layout(units, noise=0, **counts)(random)
        return data | {"y": data["y"] + np.linalg.cholesky(errors(data)) @ random.normal(size=len(data["y"]))}

    return make


def unequal(name: str) -> Callable[[Data], np.ndarray]:
    return lambda data: np.diag(np.linspace(0.5, 2, data[name].max() + 1)[data[name]] ** 2)


def decaying(values: np.ndarray, correlation: float) -> np.ndarray:
    return correlation ** np.abs(values[:, None] - values)


def serial(data: Data) -> np.ndarray:
    return decaying(data["time"], 0.6) * decaying(np.arange(len(data["y"])) // 4, 0.0)


def sloping(data: Data) -> np.ndarray:
    plots = decaying(np.arange(len(data["y"])) // 4, 0.0)
    return 0.5 * np.eye(len(plots)) + plots * (0.5 + 0.2 * np.outer(data["time"] - 1.5, data["time"] - 1.5))


def field(plot_sd: float) -> Maker:
    """A block is a row of 12 plots. With `plot_sd`, a goes to runs of 4 of them; without, to single plots."""

    def make(random: np.random.Generator) -> Data:
        row, col = np.indices((6, 12)).reshape(2, -1)
        if plot_sd:
            cells = [4 * a + b for _ in range(6) for a in random.permutation(3) for b in random.permutation(4)]
        else:
            cells = [cell for _ in range(6) for cell in random.permutation(12)]
        a, b = np.divmod(cells, 4)
        y = np.linalg.cholesky(decaying(row, 0.5) * decaying(col, 0.5)) @ random.normal(size=72)
        y += random.normal(size=6)[row] + random.normal(0, plot_sd, (6, 3))[row, a]
        return {"block": row, "row": row, "col": col, "a": a, "b": b, "y": y}

    return make


SPLIT = layout({"block": 1, "block:a": 1}, block=4, a=3, b=4)
PLOTS = changed(SPLIT, plot=numbered(4))
PENS = changed(layout({"a:_pen": 1}, a=2, _pen=4, _calf=5), pen=numbered(5))
VILLAGES = layout({"district": 1, "district:a:_v": 1}, district=4, a=2, _v=3, _person=5)
WITHIN = {"id": 12, "a": 2, "b": 3, "_reading": 2}
CASES = [
    (
        "Sound: treatment recoded",
        changed(VILLAGES, village=numbered(5), label=lambda data: 1 - data["a"]),
        "y ~ a + Error(district/village)",
    ),
    ("Sound: split plot", SPLIT, "y ~ a*b + Error(block/a)"),
    ("Sound: split plot, 4 rows lost", lossy, "y ~ a*b + Error(block/plot)"),
    ("Sound: litters of 2, treated at random", in_pairs, "y ~ a + Error(litter)"),
    ("Sound: numbered readings", layout({"id": 1}, id=12, a=2, b=3, reading=2), "y ~ a*b + Error(id)"),
    ("Pens left out", PENS, "y ~ a"),
    ("Pens as a treatment", PENS, "y ~ a + pen"),
    ("Split plot as blocks", SPLIT, "y ~ a*b + Error(block)"),
    (
        "Subjects differ in all effects",
        layout({"id": 1, "id:a": 0.5, "id:b": 0.5, "id:a:b": 0.7}, **WITHIN),
        "y ~ a*b + Error(id)",
    ),
    ("Two plot labels swapped", swapped, "y ~ a*b + Error(block/plot)"),
]
for name, sd in ("Structure, sound", 0), ("Structure, split plot as blocks", 1.5):
    sds, once, repeated = (
        {"block": 1, "block:a": sd},
        {"block": 6, "a": 3, "b": 4},
        {"block": 6, "a": 3, "b": 2, "time": 4},
    )
    CASES += [
        (name, structured(sds, unequal("b"), **once), "y ~ a*b + Error(block) + unequal(b)"),
        (name, structured(sds, unequal("a"), **once), "y ~ block + a*b + unequal(a)"),
        (name, structured(sds, serial, **repeated), "y ~ a*b*time + Error(block) + ar1(time | block:a:b)"),
        (name, structured(sds, serial, **repeated), "y ~ a*b*time + Error(block) + us(time | block:a:b)"),
        (name, structured(sds, sloping, **repeated), "y ~ a*b*num(time) + Error(block) + (num(time) | block:a:b)"),
        (name, field(sd), "y ~ a*b + Error(block) + ar1(row, col)"),
    ]


def rejects(fit: sp.Fit) -> bool:
    p = next(row["p"] for row in fit.tests() if row["term"] == "a")
    return p is not None and p < 0.05


def followed(fit: sp.Fit, data: Data) -> sp.Fit:
    """Takes each formula that is offered, until there is none."""
    seen = set()
    while offers := [note.message.splitlines()[-1] for note in fit.notes if note.code in OFFERS]:
        if offers[0] in seen:
            sys.exit(f"The advice runs in a circle at {offers[0]}")
        seen.add(offers[0])
        fit = sp.analyze(offers[0], data)
    return fit


print("| Trial | Formula | Notes | Rejected as written | After following |\n|---|---|---|---|---|")
for seed, (name, make, formula) in enumerate(CASES):
    if WORD not in name + formula:
        continue
    random, counts = np.random.default_rng(seed), np.zeros(len(CODES) + 2)
    for _ in range(RUNS):
        fit = sp.analyze(formula, data := make(random))
        given = {note.code for note in fit.notes}
        counts += [*(code in given for code in CODES), rejects(fit), rejects(followed(fit, data))]
    *shares, before, after = 100 * counts / RUNS
    notes = ", ".join(f"`{code}` {share:.1f}" for code, share in zip(CODES, shares, strict=True) if share)
    written = formula.replace("|", "\\|")
    print(f"| {name} | `{written}` | {notes or 'none'} | {before:.1f} | {after:.1f} |", flush=True)
