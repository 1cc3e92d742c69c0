"""Which responses and which rows: the dot, --where, --by and --frequency."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Dataset, Subset
from splitplot.deferring import deferred
from splitplot.design.formula.terms import Formula, Response
from splitplot.design.partitions import Partition, crossing
from splitplot.display.caller import advice, flag
from splitplot.display.cures import TO_RESPONSE, Cure
from splitplot.display.notes import Note
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.samples.counted import expanded
from splitplot.samples.factors import used_factor
from splitplot.specifications.shared import SelectingSpec
from splitplot.workflows.inputs.conditions import rows_where
from splitplot.workflows.inputs.doubts import misspelling_notes

with deferred():
    from splitplot.samples.traits import by_reason

MAX_GROUPS = 2_000


class Selection(NamedTuple):
    """The rows of one analysis."""

    by: dict[str, str]
    data: Dataset
    notes: tuple[Note, ...]


def responses_of(formula: Formula, data: Dataset, others: Sequence[str]) -> tuple[list[Response], list[Note]]:
    """`others` are columns with another job. The dot is every other column that could be a trait."""
    if formula.responses:
        return list(formula.responses), []
    taken = {*formula.right_columns, *formula.left_columns, *others}
    largest = (term.factors[0] for term in formula.units if term.degree == 1)
    groups = [name for name in (*formula.factors, *others, *largest) if data.has(name)]
    reasons = by_reason(data, [name for name in data.names if name not in taken], groups)
    chosen = reasons.pop(None, [])
    left_out = "".join(f" Left out, since {why}: {listing(names, most=40)}." for why, names in reasons.items())
    if not chosen:
        raise SplitplotError(
            f"No numeric column is left for the dot to stand for.{left_out}"
            + advice(" Name the response before the ~.", "", TO_RESPONSE)
        )
    message = f"The dot stands for {counted(len(chosen), 'response')}: {listing(chosen, most=40)}.{left_out}"
    if left_out:
        message += advice(" To analyse one of those, name it before the ~.", "", TO_RESPONSE)
    return [Response(name) for name in chosen], [Note("responses", message)]


def parts_of(
    formula: Formula, data: Dataset, options: SelectingSpec, weights: str | None = None, *, is_ordinal: bool = False
) -> tuple[list[Selection], list[str]]:
    """The rows of each analysis, and the columns that chose, counted or weighted them."""
    whole, (data, notes, columns) = data, rows_where(data, options.where)
    labelling = [*formula.factors, *formula.unit_columns, *options.by_columns]
    notes += tuple(misspelling_notes(whole, data, labelling, columns))
    parts = [Selection({}, data, notes)]
    if by := list(dict.fromkeys(map(data.resolve, options.by_columns))):
        parts = [Selection(labels, Subset(data, rows), notes) for labels, rows in _combinations(formula, data, by)]
    weighting = [] if weights is None else [data.resolve(str(weights))]
    frequency = None if data.source.case_weights in weighting else data.source.case_weights  # unless it has that job
    frequency = frequency if options.frequency is None else data.resolve(str(options.frequency))
    parts = [part._replace(data=expanded(formula, part.data, frequency, is_ordinal=is_ordinal)) for part in parts]
    return parts, [*columns, *by, *weighting, *([frequency] if frequency else [])]


def _combinations(formula: Formula, data: Dataset, names: list[str]) -> list[tuple[dict[str, str], Ints]]:
    """The labels and rows of each combination that occurs, with the last column changing fastest."""
    if name := next((name for name in names if name in formula.right_columns), None):
        raise SplitplotError(
            f"With {flag('by', name)}, each analysis has a single {name}."
            + advice(
                " Remove it from the formula.",
                "",
                Cure(f"Leave {name} out of each analysis", columns={name: "unused"}),
                Cure(f"Analyse every {name} together", removed={"by": name}),
            )
        )
    factors = {name: used_factor(data.factor(name), data, np.arange(data.n_rows)) for name in names}
    groups = crossing((Partition.of(factor.codes, len(factor.levels)) for factor in factors.values()), data.n_rows)
    if groups.count > MAX_GROUPS:
        how_many = f"has {groups.count:,} levels" if len(names) == 1 else f"have {groups.count:,} combinations"
        raise SplitplotError(
            f"{listing(names)} {how_many}, and {flag('by')} takes {MAX_GROUPS:,}. Choose some with {flag('where')}."
        )
    return [
        ({name: factor.levels[factor.codes[rows[0]]] for name, factor in factors.items()}, rows)
        for rows in groups.members()
    ]
