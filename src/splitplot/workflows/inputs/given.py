"""Reads the data, and finds the formula in a field book that carries its plan."""

import os
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from splitplot.data import Dataset, ReadOptions, read
from splitplot.data.copies import copied_rows
from splitplot.design.formula.parser import EXAMPLE, parse
from splitplot.design.formula.terms import Formula, Response
from splitplot.display.caller import command, either
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.specifications.values import Settings
from splitplot.workflows.inputs.wide import stacked

if TYPE_CHECKING:
    from splitplot.workflows.inputs.rostered import RosterBook


class Given(NamedTuple):
    formula: str
    data: Dataset
    in_order: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    is_planned: bool = False  # the formula's units are those of the plan that the data carry
    book: "RosterBook | None" = None


def given_of(
    formula: object,
    data: object,
    options: ReadOptions,
    wide: Settings = None,
    *,
    by_model: bool = True,
    by: str | None = None,
) -> Given:
    """A model leaves out a row that lacks a covariate, which `effects` does not."""
    source = _as_saved(formula, data, options, by_model, by)
    return source._replace(data=stacked(source.data, wide, source.formula))


def notes_on(source: Given, formula: Formula, response: Response) -> tuple[Note, ...]:
    """What is to be said of the table as a whole."""
    return *source.notes, *copied_rows(source.data, response.columns[0], formula.factors + formula.unit_columns)


def _as_saved(formula: object, data: object, options: ReadOptions, by_model: bool, by: str | None) -> Given:
    """A field book may stand alone, in the place of the formula."""
    if data is None:
        if formula is None or (isinstance(formula, str) and "~" in formula):
            raise SplitplotError("The data are missing. Give a file's path or a table after the formula.")
        formula, data = None, formula
    if formula is not None and (isinstance(data, str | os.PathLike) or not isinstance(formula, str)):
        parse(formula)  # type: ignore[arg-type]  # a slip in the formula is reported before a large file is read
    dataset = read(data, options)
    if dataset.plan is None:
        if formula is None:
            raise SplitplotError(
                f'These data need a formula, such as "{EXAMPLE}". '
                f"Only an xlsx field book from {either(command('plan'), 'a plan')} carries its own."
            )
        return Given(str(formula), dataset)
    from splitplot.planning.audit import audit
    from splitplot.planning.recipe import Recipe
    from splitplot.planning.series import series_notes
    from splitplot.workflows.inputs.rostered import RosterBook

    recipe = Recipe.from_rows(dataset.plan)
    for name, column in recipe.columns.items():
        if dataset.has(name):
            dataset.order_levels(name, column.levels)
    notes = audit(recipe, dataset)
    book = RosterBook(recipe, roster) if (roster := recipe.declaration.roster) else None
    if formula is None:
        filled = [name for name in recipe.responses if dataset.has(name) and _has_values(dataset, name)]
        if not filled:
            raise SplitplotError(
                f"The field book has no {'values of' if any(map(dataset.has, recipe.responses)) else 'column'} "
                f"{listing(recipe.responses, 'or')} yet. Fill them in, or for another "
                f'column give the formula: "{recipe.formula_for(["COLUMN"])}".'
            )
        if len(filled) < len(recipe.responses):
            empty = listing(name for name in recipe.responses if name not in filled)
            notes.append(Note("responses", f"Not analysed, since the field book has no values for them: {empty}."))
        covariates, remarks = book.covariates(dataset, by, by_model=by_model) if book else ([], [])
        formula, notes = recipe.formula_for(filled, covariates), notes + remarks
    elif book:
        notes += book.omissions(parse(str(formula)))
    is_planned = set(parse(str(formula)).units) == set(recipe.design.formula.units)
    if is_planned:
        notes += series_notes(recipe.declaration, recipe.design, is_planning=False)
    return Given(str(formula), dataset, recipe.declaration.in_order, tuple(notes), is_planned, book)


def _has_values(data: Dataset, name: str) -> bool:
    try:
        return not np.isnan(data.numbers(name)).all()
    except SplitplotError:  # labels, or a slip that the analysis will name
        return True
