"""An outcome of numbers, or of two labels."""

from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Dataset
from splitplot.data.cells import MISSING
from splitplot.design.formula.arithmetic import Calculation
from splitplot.design.formula.terms import Response
from splitplot.display.caller import command, flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Axis
from splitplot.samples.numbers import numbers_of


class Outcome(NamedTuple):
    values: Floats
    success: str | None  # the label that counts as 1, if the outcome is binary

    @property
    def by_model(self) -> str:
        """The command that fits a model to this outcome."""
        return command("analyze") if self.success is None else command("analyze", family="binomial")


def outcome_of(response: Response, data: Dataset, success: object) -> Outcome:
    """NaN where a value is missing."""
    values, label = labelled_values(response.column, data, success)
    if np.isnan(values).all():
        raise SplitplotError(f"{response.column} is blank in every row. Fill in that column.")
    return Outcome(values, None if response.function else label)


def labelled_values(name: str, data: Dataset, success: object) -> Outcome:
    """NaN where a value is missing."""
    try:
        values = numbers_of(data, name)
    except SplitplotError:
        if isinstance(name, Calculation) or (labelled := _two_labels(data, name)) is None:
            raise
        values, labels = labelled
    else:
        distinct = np.unique(values[~np.isnan(values)])
        is_binary = len(distinct) == 2 and (success is not None or distinct.tolist() == [0, 1])
        labels = tuple(f"{value:.15g}" for value in distinct) if is_binary else ()
        values = np.where(np.isnan(values), np.nan, values == distinct[1]) if is_binary else values
        if is_binary and not isinstance(name, Calculation) and len(levels := data.factor(name).levels) == 2:
            labels = levels if str(success) in levels and str(success) not in labels else labels  # SPSS's value labels
    if not labels:
        if success is not None:
            raise SplitplotError(
                f"{flag('success')} needs an outcome with two values, and {name} does not have just two."
            )
        return Outcome(values, None)
    success = int(success) if isinstance(success, bool) and labels == ("0", "1") else success
    at = 1 if success is None else Axis(name, labels, None).position(success)
    return Outcome(values if at else 1 - values, labels[at])


def _two_labels(data: Dataset, name: str) -> tuple[Floats, tuple[str, ...]] | None:
    """A number beside a word is more likely a slip than two labels."""
    factor = data.factor(name)
    codes = [code for code, label in enumerate(factor.levels) if label.casefold() not in MISSING]
    if len(codes) < 2 or any(factor.levels[code].lstrip("+-<>.")[:1].isdigit() for code in codes):
        return None
    if len(codes) > 2:
        labels = listing((repr(factor.levels[code]) for code in codes), most=5)
        rarest = min(codes, key=factor.counts.__getitem__)
        raise SplitplotError(
            f"{name} has {len(codes)} labels, {labels}, and an outcome is numbers or two labels. Recode it as two; "
            f"'{factor.levels[rarest]}' is in {data.describe_rows(np.flatnonzero(factor.codes == rarest))}."
        )
    values = np.where(np.isin(factor.codes, codes), factor.codes == codes[1], np.nan)
    return values, tuple(factor.levels[code] for code in codes)
