"""Compares a filled-in field book with the plan that it carries."""

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Dataset, Factor
from splitplot.design.partitions import Partition, crossing
from splitplot.display.notes import Note
from splitplot.display.words import counted
from splitplot.planning.book import Book
from splitplot.planning.recipe import Recipe


def audit(recipe: Recipe, data: Dataset) -> list[Note]:
    """Rows are matched by their units, so their order does not matter."""
    plan = recipe.design
    if gone := [name for name in plan.factors if not data.has(name)]:
        message = f"The field book has no column '{gone[0]}', so it cannot be checked against its plan."
        return [Note("plan-mismatch", message)]
    found = {name: _as_planned(data.factor(name), factor) for name, factor in plan.factors.items()}
    rows = planned_rows(recipe, data)
    seen = np.bincount(rows[rows >= 0], minlength=plan.rows)
    messages = []
    for name in recipe.columns:
        if len(changed := np.flatnonzero((rows >= 0) & (found[name] != plan.factors[name].codes[rows]))):
            factor = plan.factors[name]
            messages.append(
                f"{name} no longer matches the plan in {data.describe_rows(changed)}; the plan has "
                f"'{factor.levels[factor.codes[rows[changed[0]]]]}'{' in the first' * (len(changed) > 1)}. The "
                "analysis uses the book as it stands. If one column was sorted without the others, undo that first."
            )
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
    if absent := int((seen == 0).sum()):
        messages.append(f"The field book lacks {counted(absent, 'row')} of the {plan.rows:,} in its plan.")
    return [Note("plan-mismatch", message) for message in messages]


def planned_rows(recipe: Recipe, data: Dataset) -> Ints:
    """Each row's place in the plan, or -1."""
    plan, names = recipe.design, recipe.declaration.units.factors
    if not all(map(data.has, names)):
        return np.full(data.n_rows, -1)
    keys = crossing(
        (
            Partition.of(np.concatenate([own.codes, _as_planned(data.factor(own.name), own)]) + 1, len(own.levels) + 1)
            for own in (plan.factors[name] for name in names)
        ),
        plan.rows + data.n_rows,
    )
    planned_row = np.full(keys.count, -1)
    planned_row[keys.codes[: plan.rows]] = np.arange(plan.rows)
    return planned_row[keys.codes[plan.rows :]]


def intact_rows(recipe: Recipe, data: Dataset) -> Ints | None:
    """Their places, if the rows are some of the plan's, once each and with their planned treatments."""
    rows = planned_rows(recipe, data)
    if rows.min() < 0 or np.bincount(rows).max() > 1:
        return None
    columns = (own for name, own in recipe.columns.items() if data.has(name))
    return rows if all((_as_planned(data.factor(own.name), own) == own.codes[rows]).all() for own in columns) else None


def _as_planned(factor: Factor, planned: Factor) -> Ints:
    """Each row's level among the planned ones, or -1."""
    position = {label: at for at, label in enumerate(planned.levels)}
    return np.array([*(position.get(label, -1) for label in factor.levels), -1])[factor.codes]
