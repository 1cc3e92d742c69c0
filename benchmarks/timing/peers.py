"""Times lme-python in a process of its own: python -m timing.peers TASK BUDGET DATA.csv FORMULA"""

import json
import sys
import time
from collections.abc import Callable
from importlib.metadata import version

import lme_python as lme
import polars as pl

from timing.clock import timed

Work = Callable[[], list[float]]


def f_ratios(frame: pl.DataFrame, formula: str) -> list[float]:
    """Satterthwaite's tests, which are its quicker ones."""
    fit = lme.lmer(formula, frame)
    fit.with_satterthwaite(frame)
    return list(fit.anova().f_value)


def tests(frame: pl.DataFrame, formula: str) -> Work:
    return lambda: f_ratios(frame, formula)


def tests_of_each(frame: pl.DataFrame, formula: str) -> Work:
    """Each column whose name starts with y takes its turn as y."""
    responses = [name for name in frame.columns if name.startswith("y")]
    singles = [frame.drop(responses).with_columns(y=frame[name]).drop_nulls() for name in responses]
    return lambda: [f for single in singles for f in f_ratios(single, formula)]


if __name__ == "__main__":
    task, budget, path, model = sys.argv[1:]
    work = {"tests": tests, "tests_of_each": tests_of_each}[task](pl.read_csv(path), model)
    print(json.dumps({"version": version("lme-python"), "seconds": time.process_time()}), flush=True)
    seconds, figures = timed(work, float(budget))
    print(json.dumps({"seconds": seconds, "figures": figures}))
