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
    plan, declaration = recipe.design, recipe.declaration
    if gone := [name for name in plan.factors if not data.has(name)]:
        message = f"The field book has no column '{gone[0]}', so it cannot be checked against its plan."
        return [Note("plan-mismatch", message)]
    found = {name: _as_planned(data.factor(name), factor) for name, factor in plan.factors.items()}
    keys = crossing(
        (
            Partition.of(
                np.concatenate([plan.factors[name].codes, found[name]]) + 1, len(plan.factors[name].levels) + 1
            )
            for name in declaration.units.factors
        ),
        plan.rows + data.n_rows,
    )
    planned_row = np.full(keys.count, -1)
    planned_row[keys.codes[: plan.rows]] = np.arange(plan.rows)
    rows = planned_row[keys.codes[plan.rows :]]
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
    if data.has(column := Book(recipe).header[0]):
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


def _as_planned(factor: Factor, planned: Factor) -> Ints:
    """Each row's level among the planned ones, or -1."""
    position = {label: at for at, label in enumerate(planned.levels)}
    return np.array([*(position.get(label, -1) for label in factor.levels), -1])[factor.codes]
