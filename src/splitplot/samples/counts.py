"""Reads a response of counts, proportions or skewed measurements, and refuses what is not one."""

from dataclasses import replace

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Dataset
from splitplot.data.numerals import is_number
from splitplot.design.formula.arithmetic import Calculation
from splitplot.design.formula.terms import Formula, Response, backticked
from splitplot.design.names import sounds_like_a_logarithm
from splitplot.display.caller import advice, flag, unwanted
from splitplot.display.cures import TO_CELLS, Cure
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError
from splitplot.inference.scale import Scale
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.family import Family
from splitplot.models.generalized.ordinal import Ordinal
from splitplot.samples.numbers import numbers_of, refuse_any, whole_numbers
from splitplot.samples.outcome import labelled_values
from splitplot.samples.roles import out_of
from splitplot.samples.scores import scores_of, shares_of
from splitplot.samples.totals import sign_of_totals


def counts_of(formula: Formula, data: Dataset, family: Family, success: object, order: object = None) -> Counts:
    """For all rows; `y` is NaN where a row has nothing to give."""
    _check(formula, family, success, order)
    if isinstance(family, Ordinal):
        return scores_of(formula, data, family, order)
    counts = recorded_counts(formula, data, family, success)
    present = ~np.isnan(counts.y)
    is_full = family.has_trials and (counts.y == counts.trials)[present].all()
    if present.any() and (is_full or not counts.y[present].any()):
        what = "a success in every trial" if is_full else "0 in every row"
        raise SplitplotError(f"{formula.response.column} is {what}, so there is nothing to compare. Report that.")
    if family.is_measured and present.any() and not np.ptp(counts.y[present]):
        raise SplitplotError(
            f"{formula.response.column} is {counts.y[present][0]:.6g} in every row, so there is nothing to compare. "
            "Report that."
        )
    if family.has_trials and family.has_dispersion and present.any() and (counts.trials[present] == 1).all():
        raise SplitplotError(
            f"Each row of {formula.response.name} is a single yes or no, which cannot vary more than a binomial does. "
            f"Use {flag('family', 'binomial')}{advice(', and name in Error() the units that rows share')}."
        )
    return counts


def _check(formula: Formula, family: Family, success: object, order: object) -> None:
    response, is_ordinal = formula.response, isinstance(family, Ordinal)
    if response.function:
        noun = {"ordinal": "scores", "beta": "shares", "gamma": "values"}.get(family.name, "counts")
        plain = Response(response.column).source
        raise SplitplotError(
            f"{flag('family', family.name)} works on the {noun} themselves."
            + advice(
                f" Write {plain} in place of {response.source}.",
                "",
                Cure(f"Analyse the {noun} themselves", response=(response.source, plain)),
                Cure("Keep the scale, and take them as measurements", {"family": None}),
            )
        )
    if formula.offset and family.name not in ("binomial", "poisson", "negative-binomial"):
        raise SplitplotError(
            f"An offset makes a count into a rate, and a {family.title} model has no rate."
            + advice(
                f" Leave it out; or, to allow for {formula.offset.column}, add "
                f"num({backticked(formula.offset.column)}).",
                "",
                Cure(f"Analyse without {formula.offset.column}", formula=_with_offset(formula, None)),
            )
        )
    if formula.offset and family.link.is_bounded:
        raise SplitplotError(
            f"With the {family.link.title} link, an offset would be added to the {family.link.scale}, and could take "
            f"it out of its range. Leave out {unwanted('link')}, or the offset."
        )
    if is_ordinal and success is not None:
        raise SplitplotError(
            f"Scores have no success. Leave out {unwanted('success')}; {flag('order')} ranks the classes."
        )
    if is_ordinal and response.failures and order is not None:
        columns = advice("In cbind() the columns", "The columns of counts")
        raise SplitplotError(f"{columns} run from the lowest class up. Leave out {unwanted('order')}.")
    if response.others and not is_ordinal:
        raise SplitplotError(
            "cbind() takes two counts, the successes and the failures. For a column for each of several ordered "
            f"classes, use {flag('family', 'ordinal')}."
        )


def counts_notes(formula: Formula, data: Dataset, counts: Counts) -> list[Note]:
    """What was done to the response, and two slips that nothing else would show."""
    response, notes = formula.response, list[Note]()
    if counts.success is not None and not is_number(counts.success):
        notes += data.factor(response.column).notes
    if response.failures and counts.family.has_trials:
        yes, no = numbers_of(data, response.column), numbers_of(data, response.failures)
        if len(empty := np.flatnonzero(yes + no == 0)):
            notes.append(Note("dropped-rows", f"There are no trials (0 out of 0) in {data.describe_rows(empty)}."))
        if not isinstance(response.failures, Calculation) and (sign := sign_of_totals(formula, data, yes, no)):
            message = f"{response.failures} is taken as the number of failures, but it looks like the total: {sign}."
            share = out_of(response, response.failures)
            cure = Cure(f"Take {response.failures} as the total", response=(response.source, share.source))
            message += advice(f" If it is, use:\n{formula.with_response(share).text}", "", cure)
            notes.append(Note("doubtful-counts", message))
    if formula.offset and not formula.offset.function and np.nanmin(counts.offset) > 0:
        name = formula.offset.column
        if not sounds_like_a_logarithm(name):
            message = f"{name} is added as it stands to the {counts.link.scale}.{_as_exposure(formula, name)}"
            notes.append(Note("doubtful-counts", message))
    # With the complementary log-log link it is an exposure to a hazard.
    if formula.offset and formula.offset.function and counts.family.has_trials and counts.link.name != "cloglog":
        message = (
            f"{formula.offset.name} is added to the {counts.link.scale}, which makes no rate. The numbers of trials "
            "are allowed for without it."
        )
        notes.append(Note("offset", message))
    return notes


def recorded_counts(formula: Formula, data: Dataset, family: Family, success: object) -> Counts:
    """Whether or not they can be analysed. Not for scores."""
    response, offset = formula.response, _offset(formula, data)
    name = response.column
    if not family.has_trials:
        if response.failures or success is not None:
            spread = f", or {flag('family', 'beta-binomial')} if they vary more" * bool(response.failures)
            raise SplitplotError(f"Successes and failures are binomial. Use {flag('family', 'binomial')}{spread}.")
        if family.name == "beta":
            return shares_of(formula, data, family)
        if family.is_measured:
            return Counts(family, _positive(name, data), np.full(data.n_rows, np.inf), offset)
        cure = advice(
            f"For a rate, give the count, and add offset(log(exposure)). For a share, use {flag('family', 'beta')}.",
            "A rate needs the count itself.",
            Cure(f"Take {name} as a measurement", {"family": None}),
            TO_CELLS,
        )
        y = whole_numbers(name, data, cure)
        return Counts(family, y + 0 * offset, np.full(len(y), np.inf), offset)
    if response.failures:
        if success is not None:
            raise SplitplotError(
                advice(
                    f"In cbind() the first column is the successes. Order the two, and leave out {flag('success')}.",
                    f"{name} counts the successes, so leave out {unwanted('success')}.",
                )
            )
        y, failures = (
            whole_numbers(column, data, "Give the numbers of successes and failures.")
            for column in (name, response.failures)
        )
        return Counts(family, np.where(y + failures > 0, y + 0 * offset, np.nan), y + failures, offset)
    y, label = labelled_values(name, data, success)
    if label is None and len(odd := np.flatnonzero(~np.isnan(y) & (y != 0) & (y != 1))):
        what = "a proportion, with nothing to say how many it is of" if 0 < y[odd[0]] < 1 else "neither 0 nor 1"
        raise SplitplotError(
            f"{name} is {y[odd[0]]:.6g} in {data.describe_rows(odd[:1])}: {what}. "
            + advice(
                "Give two columns of counts, as cbind(successes, failures)",
                "If it is so many out of so many, say which column holds the total",
                Cure("Say what it is out of", opens="response"),
                Cure(f"Take {name} as a measurement", {"family": None}),
            )
            + f"; or, if it has just two values, say which counts with {flag('success')}."
            + f" For a share that is not counted, use {flag('family', 'beta')}."
            * bool(np.nanmax(y) <= 100 and (y % 1 > 0).any())
        )
    return Counts(family, y + 0 * offset, np.ones(len(y)), offset, label)


def _positive(name: str, data: Dataset) -> Floats:
    y = numbers_of(data, name)
    rule = (
        "a gamma response is above zero. If that is a slip or a lost value, correct it or leave it blank. If it is "
        f"real, leave out {unwanted('family')}; for zeros, you can then "
        f"analyse {advice(f'sqrt({backticked(name)})', 'the square root')}.{advice('', '', TO_CELLS)}"
    )
    refuse_any(name, y, y <= 0, data, rule)
    return y


def _offset(formula: Formula, data: Dataset) -> Floats:
    if formula.offset is None:
        return np.zeros(data.n_rows)
    values, scale, name = numbers_of(data, formula.offset.column), Scale(formula.offset), formula.offset.column
    refuse_any(name, values, scale.outside(values), data, "an exposure is above 0. Correct it, or leave it blank.")
    values = scale.forward(values)
    if len(rows := np.flatnonzero(np.abs(values) > 40)):
        raise SplitplotError(
            f"An offset is added on the log scale, where {values[rows[0]]:.6g} in "
            f"{data.describe_rows(rows[:1])} is far too large.{_as_exposure(formula, name)}"
        )
    return values


def _as_exposure(formula: Formula, name: str) -> str:
    cure = Cure(f"Take {name} as an exposure", formula=_with_offset(formula, Response(name, "log")))
    return advice(f" For an exposure, write offset(log({backticked(name)})).", "", cure)


def _with_offset(formula: Formula, offset: Response | None) -> str:
    return replace(formula, offset=offset).with_units(formula.units)
