"""Reads a response of counts or proportions, and refuses what is not one."""

import re
from dataclasses import replace

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Dataset
from splitplot.data.numerals import is_number
from splitplot.design.formula.arithmetic import Calculation, Operation
from splitplot.design.formula.terms import Formula, Response, backticked
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError
from splitplot.inference.scale import Scale
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.family import Family
from splitplot.models.generalized.ordinal import Ordinal
from splitplot.workflows.inputs.numbers import numbers_of
from splitplot.workflows.inputs.outcome import labelled_values
from splitplot.workflows.inputs.scores import scores_of, shares_of
from splitplot.workflows.inputs.totals import sign_of_totals


def counts_of(formula: Formula, data: Dataset, family: Family, success: object) -> Counts:
    """For all rows; `y` is NaN where a row has nothing to give."""
    counts = _counts(formula, data, family, success)
    present = ~np.isnan(counts.y)
    is_full = family.has_trials and (counts.y == counts.trials)[present].all()
    if present.any() and (is_full or not counts.y[present].any()):
        what = "a success in every trial" if is_full else "0 in every row"
        raise SplitplotError(f"{formula.response.column} is {what}, so there is nothing to compare. Report that.")
    return counts


def counts_notes(formula: Formula, data: Dataset, counts: Counts) -> list[Note]:
    """What was done to the response, and two slips that nothing else would show."""
    response, notes = formula.response, list[Note]()
    if counts.success is not None and not is_number(counts.success):
        notes += data.factor(response.column).notes
    if response.failures:
        yes, no = numbers_of(data, response.column), numbers_of(data, response.failures)
        if len(empty := np.flatnonzero(yes + no == 0)):
            notes.append(Note("dropped-rows", f"There are no trials (0 out of 0) in {data.describe_rows(empty)}."))
        if not isinstance(response.failures, Calculation) and (sign := sign_of_totals(formula, data, yes, no)):
            failures = Calculation(Operation("-", (response.failures, response.column)))
            message = (
                f"{response.failures} is taken as the number of failures, but it looks like the total: {sign}. If it "
                f"is, use:\n{formula.with_response(replace(response, failures=failures)).text}"
            )
            notes.append(Note("doubtful-counts", message))
    if formula.offset and not formula.offset.function and np.nanmin(counts.offset) > 0:
        name = formula.offset.column
        if not re.search(r"^ln|log", name, re.IGNORECASE):
            message = (
                f"{name} is added as it stands to the log rate. For an exposure, write offset(log({backticked(name)}))."
            )
            notes.append(Note("doubtful-counts", message))
    return notes


def _counts(formula: Formula, data: Dataset, family: Family, success: object) -> Counts:
    response, offset = formula.response, _offset(formula, data)
    name = response.column
    if response.function:
        raise SplitplotError(
            f"{flag('family', family.name)} works on the counts themselves. "
            f"Write {Response(name).source} in place of {response.source}."
        )
    if isinstance(family, Ordinal):
        return scores_of(formula, data, offset)
    if not family.has_trials:
        if response.failures or success is not None:
            raise SplitplotError(f"Successes and failures are binomial. Use {flag('family', 'binomial')}.")
        if family.name == "beta":
            return shares_of(formula, data, family, offset)
        y = _whole(name, data, "For a rate, give the count, and add offset(log(exposure)).")
        return Counts(family, y + 0 * offset, np.full(len(y), np.inf), offset)
    if response.failures:
        if success is not None:
            raise SplitplotError(
                f"In cbind() the first column is the successes. Order the two, and leave out {flag('success')}."
            )
        y, failures = (
            _whole(column, data, "Give the numbers of successes and failures.") for column in (name, response.failures)
        )
        return Counts(family, np.where(y + failures > 0, y + 0 * offset, np.nan), y + failures, offset)
    y, label = labelled_values(name, data, success)
    if label is None and len(odd := np.flatnonzero(~np.isnan(y) & (y != 0) & (y != 1))):
        what = "a proportion, with nothing to say how many it is of" if 0 < y[odd[0]] < 1 else "neither 0 nor 1"
        raise SplitplotError(
            f"{name} is {y[odd[0]]:.6g} in {data.describe_rows(odd[:1])}: {what}. Give two columns of counts, as "
            f"cbind(successes, failures); or, if it has just two values, say which counts with {flag('success')}."
        )
    return Counts(family, y + 0 * offset, np.ones(len(y)), offset, label)


def _whole(name: str, data: Dataset, cure: str) -> Floats:
    values = _rounded(numbers_of(data, name)) if isinstance(name, Calculation) else data.numbers(name)
    for odd, what, remedy in (
        (values < 0, "negative", "Correct it, or leave it blank if it marks a missing value."),
        (values % 1 > 0, "fractional", cure),
        (values > 1e12, "beyond 1e12", f"Analyse its logarithm, with no {flag('family')}."),
    ):
        if len(rows := np.flatnonzero(odd)):
            raise SplitplotError(
                f"{name} is {values[rows[0]]:.6g} in {data.describe_rows(rows[:1])}, and a count cannot be "
                f"{what}. {remedy}"
            )
    return values


def _rounded(values: Floats) -> Floats:
    """A count that is worked out as percent*n/100 may miss a whole number by rounding error alone."""
    whole = np.rint(values)
    return np.where(np.abs(values - whole) <= 1e-9 * np.maximum(np.abs(whole), 1), whole + 0.0, values)


def _offset(formula: Formula, data: Dataset) -> Floats:
    if formula.offset is None:
        return np.zeros(data.n_rows)
    values, scale, name = numbers_of(data, formula.offset.column), Scale(formula.offset), formula.offset.column
    if len(rows := np.flatnonzero(scale.outside(values))):
        raise SplitplotError(
            f"{name} is {values[rows[0]]:.6g} in {data.describe_rows(rows[:1])}, and an exposure is above 0. "
            "Correct it, or leave it blank."
        )
    values = scale.forward(values)
    if len(rows := np.flatnonzero(np.abs(values) > 40)):
        raise SplitplotError(
            f"An offset is added on the log scale, where {values[rows[0]]:.6g} in "
            f"{data.describe_rows(rows[:1])} is far too large. For an exposure, write offset(log({backticked(name)}))."
        )
    return values
