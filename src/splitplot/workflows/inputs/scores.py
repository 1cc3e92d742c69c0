"""Reads a response of ordered classes, or of shares between 0 and 1."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Dataset
from splitplot.design.formula.terms import Formula
from splitplot.errors import SplitplotError
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.family import Family
from splitplot.models.generalized.ordinal import Ordinal
from splitplot.workflows.inputs.numbers import numbers_of


def scores_of(formula: Formula, data: Dataset, offset: Floats) -> Counts:
    factor = data.factor(formula.response.column)
    y = np.where(factor.codes >= 0, factor.codes, np.nan)
    return Counts(Ordinal(factor.levels), y + 0 * offset, np.ones(len(y)), offset)


def shares_of(formula: Formula, data: Dataset, family: Family, offset: Floats) -> Counts:
    y = numbers_of(data, name := formula.response.column)
    if len(rows := np.flatnonzero((y <= 0) | (y >= 1))):
        raise SplitplotError(
            f"{name} is {y[rows[0]]:.6g} in {data.describe_rows(rows[:1])}, and must lie between 0 and 1."
        )
    return Counts(family, y + 0 * offset, np.full(len(y), np.inf), offset)
