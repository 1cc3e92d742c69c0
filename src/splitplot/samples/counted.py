"""Rows that each stand for several observations, seen as a table with a row for each.

The design, its df and the guards then need to know nothing of counting.
"""

from collections.abc import Sequence

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Dataset
from splitplot.data.subset import Expanded
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.design.partitions import crossing
from splitplot.display.caller import advice, flag, formula_offer, unwanted
from splitplot.display.cures import TO_MODEL, TO_RESPONSE, Cure
from splitplot.display.notes import Note, if_known
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.samples.numbers import whole_numbers

MOST_SCORES = 2_000_000


def row_name(data: Dataset) -> str:
    """What a formula calls the table's rows, where each has a column for every class."""
    return "table_row" if data.has("row") else "row"


class Counted(Expanded):
    def __init__(self, table: Dataset, counts: Floats, notes: list[Note], noun: str) -> None:
        """`counts` is [row, column of counts]."""
        cells = np.repeat(np.arange(counts.size), counts.ravel().astype(np.intp))
        rows = cells // counts.shape[1]
        self.added = row_name(table) if counts.shape[1] > 1 else None
        super().__init__(table, rows, {self.added: table.row_numbers(rows)} if self.added else {})
        self.columns: Ints = cells % counts.shape[1]  # in which each score was counted
        self.noun = noun  # what was counted
        self.notes = (*table.notes, *notes)
        self.table_rows = table.n_rows

    def describe_rows(self, rows: Ints) -> str:
        return self.whole.describe_rows(np.unique(self._rows[rows]))


def expanded(formula: Formula, data: Dataset, frequency: str | None, *, is_ordinal: bool) -> Dataset:
    """By a column of frequencies, or an ordinal response's cbind(). Any other table comes back as it is."""
    bound = [response for response in formula.responses if response.failures and is_ordinal]
    if not bound and frequency is None:
        return data
    if bound and (frequency is not None or formula.is_many):
        raise SplitplotError(
            advice(
                f"cbind() counts the scores in each class, so it stands alone before the ~, with no "
                f"{flag('frequency')}.",
                f"Counts of each class are the only response, and need no {unwanted('frequency')}.",
                TO_RESPONSE,
            )
        )
    names = bound[0].quantities if bound else (str(frequency),)
    if not bound and names[0] in (*formula.left_columns, *formula.right_columns):
        raise SplitplotError(
            f"{names[0]} says how many each row stands for, so it has no place in the formula."
            + advice(
                " Put what was observed before the ~.",
                " The response is what was observed.",
                TO_RESPONSE if names[0] in formula.left_columns else TO_MODEL,
                Cure("Each row stands for one", {"frequency": None}),
            )
        )
    return by_counts(data, names, "scores" if is_ordinal else "observations")


def by_counts(data: Dataset, names: Sequence[str], noun: str) -> Counted:
    """`names` are one column of frequencies, or a column for each class."""
    has_classes = len(names) > 1
    source, cure = f"The counts in {listing(names)}", "Give how many each row stands for."
    if not has_classes and (frequency := names[0]) == data.source.case_weights:
        source = f"The file's case weights, in {frequency},"
        cure = (
            f"The file weights its cases by {frequency}, and only whole numbers of cases can be analysed. Turn off "
            f"Weight Cases in SPSS and save the file again, or give {flag('frequency')} a column of whole numbers."
        )
    counts = np.column_stack([whole_numbers(name, data, cure) for name in names])
    blank = np.isnan(counts)
    if len(rows := np.flatnonzero(blank.any(axis=1) & ~blank.all(axis=1))):
        raise SplitplotError(
            f"{names[blank[rows[0]].argmax()]} is blank in {data.describe_rows(rows[:1])}, where other classes have "
            "counts. Write 0 if there were none, or leave all of that row's counts blank."
        )
    counts = np.where(blank, 0, counts)
    if not 0 < counts.sum() <= MOST_SCORES:
        cure = "Fill them in." if not counts.any() else f"Analyse a part at a time, with {flag('by')}."
        raise SplitplotError(
            f"The counts in {listing(names)} add up to {counts.sum():,.0f}, and there may be 1 to {MOST_SCORES:,}. "
            + cure
        )
    message = f"{source} stand for {counts.sum():,.0f} {noun}. The analysis is that of a table with a row for each."
    message += advice(f" In a formula, {row_name(data)} names your table's rows.") * has_classes
    notes = [Note("counted-rows", message)]
    if len(rows := np.flatnonzero(~counts.any(axis=1) if has_classes else blank[:, 0])):
        notes.append(Note("dropped-rows", f"Nothing is counted in {data.describe_rows(rows)}."))
    return Counted(data, counts, notes, noun)


def unnamed_units(design: Layout) -> list[Note]:
    """Scores are often counted by plot, in a table that knows a plot only by its block and its treatment."""
    formula, larger = design.formula, design.units.larger
    if not (larger and larger[-1].term and formula.factors):
        return []
    term = Term.of(*dict.fromkeys([*larger[-1].term.factors, *formula.factors]))
    groups = crossing((design.groups[name] for name in term.factors), design.rows)
    if np.mean(groups.sizes > 1) < 0.75 or any(unit.groups.lies_in(groups) for unit in larger):
        return []
    message = (
        f"False replication? Those counted for one {term.name} are taken as separate replicates. {if_known()} But "
        "if they share a plot or a pen, the p-values and standard errors here may be far too small."
        + formula_offer(" Then use:", formula.with_units([*formula.units, term]), "They share a plot or a pen")
    )
    return [Note("pseudo-replication", message)]
