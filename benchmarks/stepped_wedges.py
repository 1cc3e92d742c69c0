"""A stepped wedge's promised power, beside how often its book's analysis finds the difference, and finds none that is.

Usage: python benchmarks/stepped_wedges.py [RUNS] [PART OF A CASE'S NAME]
"""

import common  # noqa: F401

import sys
from typing import Any

import numpy as np
import pandas as pd

import splitplot as sp

CROSS_SECTIONAL = "(cluster(12)*period(5))/person(20)"
USUAL = {"cluster": 0.05, "cluster:period": 0.01, "person": 0.94}
COHORT = {"cluster": 0.05, "cluster:period": 0.01, "person": 0.4, "person:period": 0.54}
SHARES = {"proportions": (0.3, 0.43), "icc": 0.03, "variance": {"cluster:period": 0.001}}
CASES: list[tuple[str, str, dict[str, Any], str | None]] = [
    ("12 clusters, 5 periods, 20 people", CROSS_SECTIONAL, {"variance": USUAL, "difference": 0.3}, None),
    (
        "6 clusters, 4 periods, 10 people",
        "(cluster(6)*period(4))/person(10)",
        {"variance": USUAL, "difference": 0.7},
        None,
    ),
    (
        "A cohort: 10 clusters of 10, 5 periods",
        "cluster(10)/person(10)*period(5)",
        {"variance": COHORT, "difference": 0.35},
        None,
    ),
    ("The first, 30% against 43%, as 0 and 1", CROSS_SECTIONAL, SHARES, None),
    ("The same, by the binomial family", CROSS_SECTIONAL, SHARES, "binomial"),
]


def response(book: pd.DataFrame, sized: dict[str, Any], has_effect: bool, random: np.random.Generator) -> np.ndarray:
    """With a trend over the periods, which the analysis must keep out of the arms' difference."""
    *larger, within = sized["variance_components"]
    y = (book["period"].astype(int).to_numpy() - 3) * (0.01 if sized["proportions"] else 0.2)
    y += has_effect * sized["difference"] * (book["arm"] == "treated").to_numpy()
    for row in larger:
        codes = book.groupby(row["stratum"].split(":")).ngroup().to_numpy()
        y += random.normal(size=codes.max() + 1)[codes] * row["variance"] ** 0.5
    if sized["proportions"]:
        return (random.random(len(y)) < sized["proportions"][0] + y).astype(int)
    return y + random.normal(size=len(y)) * within["variance"] ** 0.5


def check(name: str, units: str, options: dict[str, Any], family: str | None, runs: int) -> str:
    design = sp.Design(units, "arm=control,treated@cluster:period", stepped="arm")
    sized, book = design.power(**options).to_dict(), design.plan(seed=1).book().to_pandas()
    random, rates, refused = np.random.default_rng(1), [], 0
    for has_effect in (True, False):
        found = 0
        for _ in range(runs):
            data = book.assign(y=response(book, sized, has_effect, random))
            try:
                tests = sp.analyze(design.formula, data, known_design=True, family=family).tests()
                found += (next(row["p"] for row in tests if row["term"] == "arm") or 1) < 0.05
            except sp.SplitplotError:
                refused += 1
        rates.append(100 * found / runs)
    return f"| {name} | {100 * sized['power'][0]['power']:.1f} | {rates[0]:.1f} | {rates[1]:.1f} | {refused} |"


if __name__ == "__main__":
    count, wanted = int(sys.argv[1]) if sys.argv[1:] else 1_000, "".join(sys.argv[2:3])
    print("| Design | Promised | Found | Size | Refused |\n|---|---|---|---|---|")
    for case in CASES:
        if wanted in case[0]:
            print(check(*case, count), flush=True)
