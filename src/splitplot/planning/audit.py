"""Compares a filled-in field book with the plan that it carries."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import prod

import numpy as np

from splitplot.arrays import Bools, Ints
from splitplot.data import Dataset, Factor, read
from splitplot.design.partitions import Partition
from splitplot.display.notes import Note
from splitplot.display.words import counted
from splitplot.errors import SplitplotError
from splitplot.planning.analysis import planned_layout
from splitplot.planning.book import Book
from splitplot.planning.recipe import Recipe
from splitplot.planning.roster import labels_of
from splitplot.planning.scheme import Arrangement
from splitplot.planning.stages import PlannedStage, separate_stages

_AS_IT_STANDS = "The analysis uses the book as it stands. If one column was sorted without the others, undo that first."


def audit(recipe: Recipe, data: Dataset) -> list[Note]:
    """Rows are matched by their units, so their order does not matter."""
    plan = recipe.design
    if gone := [name for name in plan.factors if not data.has(name)]:
        message = f"The field book has no column '{gone[0]}', so it cannot be checked against its plan."
        return [Note("plan-mismatch", message)]
    messages, rows = mismatches(recipe, data, _AS_IT_STANDS), planned_rows(recipe, data)
    if absent := len(np.setdiff1d(np.arange(plan.rows), np.concatenate([rows, _left_out_rows(recipe, data)]))):
        messages.append(f"The field book lacks {counted(absent, 'row')} of the {plan.rows:,} in its plan.")
    return [Note("plan-mismatch", message) for message in messages]


def mismatches(recipe: Recipe, data: Dataset, cure: str) -> list[str]:
    """A sentence on each way in which the rows depart from the plan. `cure` follows those on changed treatments."""
    plan = recipe.design
    codes = {name: _as_planned(data.factor(name), factor) for name, factor in plan.factors.items()}
    rows = planned_rows(recipe, data)
    seen = np.bincount(rows[rows >= 0], minlength=plan.rows)
    changes = (_changed if recipe.has_allocation else _miscounted)(recipe, data, rows, codes)
    messages = [f"{change} {cure}" for change in changes]
    if (book := Book(recipe)).is_numbered and data.has(column := book.header[0]):
        labels = tuple(map(str, recipe.ground.plot_numbers.tolist()))
        numbers = _as_planned(data.factor(column), Factor("", labels, rows))
        if len(moved := np.flatnonzero((rows >= 0) & (numbers != rows))):
            messages.append(
                f"{column} no longer belongs to the units beside it in {data.describe_rows(moved)}. If it was "
                "sorted without the other columns, values entered by plot number are on the wrong treatments."
            )
    if len(strange := np.flatnonzero((rows < 0) | (seen[rows] > 1))):
        messages.append(f"The units in {data.describe_rows(strange)} are not in the plan, or occur more than once.")
    return messages


def _left_out_rows(recipe: Recipe, data: Dataset) -> Ints:
    """The places in the plan of the rows that the user left out. The book does not lack those."""
    if not (rows := list(data.source.left_out.values())):
        return np.arange(0)
    return planned_rows(recipe, read({name: [row[name] for row in rows] for name in rows[0]}))


def _changed(recipe: Recipe, data: Dataset, rows: Ints, codes: Mapping[str, Ints]) -> Iterator[str]:
    for name, factor in recipe.columns.items():
        if len(changed := np.flatnonzero((rows >= 0) & (codes[name] != factor.codes[rows]))):
            yield (
                f"{name} no longer matches the plan in {data.describe_rows(changed)}; the plan has "
                f"'{factor.levels[factor.codes[rows[changed[0]]]]}'{' in the first' * (len(changed) > 1)}."
            )


def _miscounted(recipe: Recipe, data: Dataset, rows: Ints, codes: Mapping[str, Ints]) -> Iterator[str]:
    """With no allocation stored, the book can be checked only against the counts that its declaration demands."""
    for stage in separate_stages(recipe.declaration):
        levels = np.array([codes[treatment.name] for treatment in stage.treatments])
        is_wrong = (rows >= 0) & (levels < 0).any(axis=0)
        known = np.flatnonzero((rows >= 0) & ~is_wrong)
        arms = np.ravel_multi_index(tuple(levels[:, known]), stage.shape)
        is_wrong[known] = _breaks_counts(stage, stage.units.codes[rows[known]], arms)
        if is_wrong.any():
            yield (
                f"{stage.names} no longer has the levels and counts that the plan declares: look at "
                f"{data.describe_rows(np.flatnonzero(is_wrong))}."
            )


def _breaks_counts(stage: PlannedStage, units: Ints, arms: Ints) -> Bools:
    """The rows of a unit with two arms, of a block with two of the confounding's sets, or of an arm that has more
    than its share of a block, row or column. Lost rows break no count.
    """
    holders = stage.holders.codes[units]
    is_wrong = _varies(units, arms) | _varies(holders, stage.sets[arms])
    examples = np.unique(units, return_index=True)[1]
    for lines in stage.lines:
        cells = lines.codes[units] * prod(stage.shape) + arms
        counts = np.bincount(cells[examples], minlength=lines.count * prod(stage.shape))[cells]
        allowed = stage.weights[holders, arms] * stage.set_count * lines.sizes[lines.codes[units]]
        is_wrong |= counts * stage.weights.sum(axis=1)[holders] > allowed
    return is_wrong


def _varies(groups: Ints, values: Ints) -> Bools:
    """Whether each row's group has more than one value."""
    return np.bincount(np.unique([groups, values], axis=1)[0])[groups] > 1


def planned_rows(recipe: Recipe, data: Dataset) -> Ints:
    """Each row's place in the plan, or -1."""
    plan, names = recipe.design, recipe.declaration.units.factors
    if not all(map(data.has, names)):
        return np.full(data.n_rows, -1)
    # The plan's rows and then the book's, so that a unit has one key in both.
    keys = Partition.whole(plan.rows + data.n_rows)
    for planned in (plan.factors[name] for name in names):
        codes = np.concatenate([planned.codes, _as_planned(data.factor(planned.name), planned)])
        keys = keys.crossed(Partition.of(codes + 1, len(planned.levels) + 1))
    planned_row = np.full(keys.count, -1)
    planned_row[keys.codes[: plan.rows]] = np.arange(plan.rows)
    return planned_row[keys.codes[plan.rows :]]


def with_its_rows(recipe: Recipe, data: Dataset) -> Recipe:
    """Format 1 stores no allocation, so its rows are the only record. Lost ones follow the seed, if all the rest do."""
    lost = SplitplotError(
        "This book is of the first format, whose rows are the only record of its randomization, and some have been "
        "changed or deleted. Use a copy with every row as it was planned."
    )
    if not all(map(data.has, recipe.design.factors)):
        raise lost
    rows, columns = planned_rows(recipe, data), {}
    is_known = rows >= 0
    for name, drawn in recipe.columns.items():
        places = {label: at for at, label in enumerate(drawn.levels)}
        codes = drawn.codes.copy()
        codes[rows[is_known]] = np.array([places.get(label, -1) for label in labels_of(data.factor(name))])[is_known]
        if codes.min() < 0 or (len(set(rows[is_known])) < len(codes) and (codes != drawn.codes).any()):
            raise lost
        columns[name] = Factor(name, drawn.levels, codes)
    design = planned_layout(recipe.declaration, Arrangement(columns, recipe.declaration.factorial))
    return replace(recipe, design=design)


def intact_rows(recipe: Recipe, data: Dataset) -> Ints | None:
    """Their places, if the rows are some of the plan's, once each and with their planned treatments."""
    rows = planned_rows(recipe, data)
    if rows.min() < 0 or np.bincount(rows).max() > 1:
        return None
    columns = (column for name, column in recipe.columns.items() if data.has(name))
    is_intact = all((_as_planned(data.factor(each.name), each) == each.codes[rows]).all() for each in columns)
    return rows if is_intact else None


def _as_planned(factor: Factor, planned: Factor) -> Ints:
    """Each row's level among the planned ones, or -1."""
    position = {label: at for at, label in enumerate(planned.levels)}
    return np.array([*(position.get(label, -1) for label in factor.levels), -1])[factor.codes]
