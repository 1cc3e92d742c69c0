"""Named curves, from a data frame to the table of parameters with its profile limits. Every time is CPU time.

python curves.py [PART] runs growth, herbicides or scaling, or all. The first needs nlme in R, and the second drc.
"""

from common import HERE, in_r, timed

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import splitplot as sp

AGES = np.array([120, 480, 660, 1000, 1230, 1370, 1580])
DOSES = np.array([0, 1, 2, 4, 8, 16, 32, 64])


def subjects(count: int) -> pd.DataFrame:
    random, (subject, visit) = np.random.default_rng(1), np.indices((count, len(AGES))).reshape(2, -1)
    mean = random.normal(200, 30, count)[subject] / (1 + np.exp(-(AGES[visit] - 700) / 350))
    return pd.DataFrame({"subject": [f"s{at}" for at in subject], "age": AGES[visit], "y": random.normal(mean, 8)})


def pots(herbicides: int) -> pd.DataFrame:
    """Three at each dose."""
    random, (herbicide, dose, _) = np.random.default_rng(1), np.indices((herbicides, len(DOSES), 3)).reshape(3, -1)
    mean = 10 + 90 / (1 + (DOSES[dose] / random.lognormal(np.log(8), 0.4, herbicides)[herbicide]) ** 2)
    names = [f"h{at:03}" for at in herbicide]
    return pd.DataFrame({"herbicide": names, "dose": DOSES[dose], "y": random.normal(mean, 5)})


def our_times(formula: str, frame: pd.DataFrame) -> tuple[float, float, sp.Table]:
    """To the fit and its tests, and to the table of parameters."""
    sp.analyze(formula, frame)  # the first fit pays for imports
    fitted = timed(lambda: sp.analyze(formula, frame).tests(), 1, time.process_time)[0]
    return fitted, *timed(lambda: sp.analyze(formula, frame).curve(), 1.5, time.process_time)


def compare(peer: str, formula: str, frame: pd.DataFrame, terms: tuple[str, ...]) -> None:
    """The peers give Wald's standard errors, and no profile limits."""
    fitted, limited, table = our_times(formula, frame)
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder) / "trial.csv", index=False)
        result = in_r("curves.R", HERE, path, peer)
    rows, seconds = [row for row in table if row["term"] in terms], result["seconds"]
    gap = max(abs(row["estimate"] - other) / row["se"] for row, other in zip(rows, result["estimates"], strict=True))
    print(f"{formula}: {peer} takes {seconds:.2f} s, and its estimates are within {gap:.2g} standard errors of ours")
    for name, ours in [("the fit and its tests", fitted), ("with profile limits", limited)]:
        print(f"  {name}: {ours:.3f} s, {f'{seconds / ours:.1f} times faster' if gap < 0.25 else 'NOT COUNTED'}")


def growth() -> None:
    compare("nlme", "y ~ logistic(age, upper = Error(subject))", subjects(2_000), ("upper", "middle", "scale"))


def herbicides() -> None:
    compare("drc", "y ~ log_logistic(dose, ed50 = herbicide)", pots(100), ("ed50",))


def scaling() -> None:
    for count in (25, 50, 100, 200):
        fitted, limited, _ = our_times("y ~ herbicide*log_logistic(dose)", pots(count))
        print(f"{count} herbicides, {4 * count} parameters: {fitted:.3f} s, and {limited:.2f} s with profile limits")


PARTS = {"growth": growth, "herbicides": herbicides, "scaling": scaling}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
