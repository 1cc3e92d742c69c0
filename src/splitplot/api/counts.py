"""Reads a response of counts or proportions, and refuses what is not one."""

import numpy as np

from splitplot.api.outcome import labelled_values
from splitplot.arrays import Floats
from splitplot.data import Dataset
from splitplot.design.terms import Formula, quoted
from splitplot.errors import SplitplotError
from splitplot.inference.scale import Scale
from splitplot.models.counts.families import Counts


def counts_of(formula: Formula, data: Dataset, family: str, success: object) -> Counts:
    """For all rows; `y` is NaN where a row has nothing to give."""
    response, offset = formula.response, _offset(formula, data)
    name = response.column
    if response.function:
        raise SplitplotError(
            f"--family {family} works on the counts themselves. Write {quoted(name)}, with no {response.function}()."
        )
    if family == "poisson":
        if response.failures or success is not None:
            raise SplitplotError("Successes and failures are binomial. Use --family binomial.")
        return Counts(
            _whole(name, data, "For a rate, give the count, and add offset(log(exposure)).") + 0 * offset, None, offset
        )
    if response.failures:
        y, failures = (
            _whole(column, data, "Give the numbers of successes and failures.") for column in (name, response.failures)
        )
        return Counts(np.where(y + failures > 0, y + 0 * offset, np.nan), y + failures, offset)
    y, label = labelled_values(name, data, success)
    if label is None and len(odd := np.flatnonzero(~np.isnan(y) & (y != 0) & (y != 1))):
        what = "a proportion, with nothing to say how many it is of" if 0 < y[odd[0]] < 1 else "neither 0 nor 1"
        raise SplitplotError(
            f"{name} is {y[odd[0]]:.6g} in {data.describe_rows(odd[:1])}: {what}. Give two columns of counts, as "
            "cbind(successes, failures); or, if it has just two values, say which counts with --success."
        )
    return Counts(y + 0 * offset, np.ones(len(y)), offset, label)


def _whole(name: str, data: Dataset, cure: str) -> Floats:
    values = data.numbers(name)
    for odd, what, remedy in (
        (values < 0, "negative", "Correct it, or leave it blank if it marks a missing value."),
        (values % 1 > 0, "fractional", cure),
        (values > 1e12, "beyond 1e12", "Analyse its logarithm, with no --family."),
    ):
        if len(rows := np.flatnonzero(odd)):
            raise SplitplotError(
                f"{name} is {values[rows[0]]:.6g} in {data.describe_rows(rows[:1])}, and a count cannot be "
                f"{what}. {remedy}"
            )
    return values


def _offset(formula: Formula, data: Dataset) -> Floats:
    if formula.offset is None:
        return np.zeros(data.n_rows)
    values, scale, name = data.numbers(formula.offset.column), Scale(formula.offset), formula.offset.column
    if len(rows := np.flatnonzero(scale.outside(values))):
        raise SplitplotError(
            f"{name} is {values[rows[0]]:.6g} in {data.describe_rows(rows[:1])}, and an exposure is above 0. "
            "Correct it, or leave it blank."
        )
    values = scale.forward(values)
    if len(rows := np.flatnonzero(np.abs(values) > 40)):
        raise SplitplotError(
            f"An offset is added on the log scale, where {values[rows[0]]:.6g} in "
            f"{data.describe_rows(rows[:1])} is far too large. For an exposure, write offset(log({quoted(name)}))."
        )
    return values
