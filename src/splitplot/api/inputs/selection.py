"""Which responses and which rows: the dot, --where and --by."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitplot.api.inputs.factors import used_factor
from splitplot.api.options import Settings, pairs_of
from splitplot.arrays import Floats
from splitplot.data import Dataset, Subset
from splitplot.data.numerals import is_number
from splitplot.design.terms import Formula, Response
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Axis
from splitplot.results.notes import Note
from splitplot.results.words import counted, listing

MAX_GROUPS = 2_000
_NUMBERING = re.compile(
    r"((main|whole|sub)?[ _.]?plot|row|col(umn)?|range|rep(licate)?|block|entry|order|unit|obs|index|id)"
    r"([ _.]?(no|nr|num(ber)?|id))?\.?",
    re.IGNORECASE,
)


class Part(NamedTuple):
    """The rows of one analysis."""

    by: dict[str, str]
    data: Dataset
    notes: tuple[Note, ...]


def responses_of(formula: Formula, data: Dataset, others: Sequence[str]) -> tuple[list[Response], list[Note]]:
    """`others` are columns with another job. The dot is every numeric column but those and the numberings."""
    if formula.responses:
        return list(formula.responses), []
    taken = {*formula.factors, *formula.number_columns, *formula.unit_columns, *formula.left_columns, *others}
    chosen, numberings, texts = list[str](), list[str](), list[str]()
    for name in (name for name in data.names if name not in taken):
        try:
            (numberings if _only_numbers_rows(name, data.numbers(name)) else chosen).append(name)
        except SplitplotError:
            (chosen if _is_mostly_numbers(data, name) else texts).append(name)  # so that a slip is reported
    if not chosen:
        raise SplitplotError("No numeric column is left for the dot to stand for. Name the response before the ~.")
    message = f"The dot stands for {counted(len(chosen), 'response')}: {listing(chosen, most=40)}."
    if numberings:
        message += f" Left out, since they only number plots, rows or columns: {listing(numberings, most=40)}."
    if texts:
        message += f" Left out, since they are not numbers: {listing(texts, most=40)}."
    return [Response(name) for name in chosen], [Note("responses", message)]


def _only_numbers_rows(name: str, values: Floats) -> bool:
    """Named as a numbering; or 1 to k, each equally often; or rising from row to row."""
    if values[0] % 1 or (values % 1).any():
        return False
    distinct, counts = np.unique(values, return_counts=True)
    is_even = distinct[0] in (0, 1) and np.ptp(distinct) == len(distinct) - 1 > 1 and counts.min() == counts.max()
    return bool(_NUMBERING.fullmatch(name) or is_even or (len(values) > 9 and (np.diff(values) > 0).all()))


def _is_mostly_numbers(data: Dataset, name: str) -> bool:
    try:
        factor = data.factor(name)
    except SplitplotError:
        return True
    numeric = np.array([is_number(label) for label in factor.levels])
    return bool(len(numeric) and numeric[factor.codes[factor.codes >= 0]].mean() > 0.5)


def parts_of(formula: Formula, data: Dataset, by: str | None, where: Settings) -> tuple[list[Part], list[str]]:
    """The parts, and the columns that chose them. Several levels of one column in `where` are alternatives."""
    wanted: dict[str, list[object]] = {}
    for name, labels in pairs_of(where, "where", "site=north"):
        wanted.setdefault(data.resolve(name), []).extend(labels if isinstance(labels, list | tuple) else [labels])
    notes: tuple[Note, ...] = ()
    if wanted:
        keep, words = np.ones(data.n_rows, dtype=bool), []
        for name, labels in wanted.items():
            factor = data.factor(name)
            codes = [Axis.of(factor).position(label) for label in labels]
            keep &= np.isin(factor.codes, codes)
            words.append(f"{name} is {listing((factor.levels[code] for code in codes), 'or')}")
        if not keep.any():
            raise SplitplotError(f"In no row is it true that {listing(words)}. Give --where fewer conditions.")
        notes = (
            Note(
                "rows-selected", f"Only the {keep.sum():,} of {data.n_rows:,} rows in which {listing(words)} are used."
            ),
        )
        data = Subset(data, np.flatnonzero(keep))
    if by is None:
        return [Part({}, data, notes)], list(wanted)
    name = data.resolve(str(by))
    if name in (*formula.factors, *formula.number_columns, *formula.unit_columns):
        raise SplitplotError(f"With --by {name}, each analysis has a single {name}. Remove it from the formula.")
    factor = used_factor(data.factor(name), data, np.arange(data.n_rows))
    if len(factor.levels) > MAX_GROUPS:
        raise SplitplotError(
            f"{name} has {len(factor.levels):,} levels, and --by takes {MAX_GROUPS:,}. Choose some with --where."
        )
    members = np.split(np.argsort(factor.codes, kind="stable"), np.cumsum(factor.counts)[:-1])
    return [
        Part({name: label}, Subset(data, rows), notes) for label, rows in zip(factor.levels, members, strict=True)
    ], [*wanted, name]
