"""Reads the data, and finds the formula in a field book that carries its plan."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from splitplot.arrays import Ints
from splitplot.choices import Role
from splitplot.data import Dataset
from splitplot.deferring import deferred
from splitplot.design.formula.terms import Formula, Response
from splitplot.design.partitions import crossing
from splitplot.display.caller import advice, command, either, example, flag, formula_offer
from splitplot.display.cures import TO_DESIGN
from splitplot.display.notes import Note
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.parsing.parser import EXAMPLE, parse
from splitplot.samples.copies import copied_rows
from splitplot.samples.described import described, listed_labels
from splitplot.samples.summaries.rows import without_summaries
from splitplot.specifications.shared import DescribingSpec, ReadingSpec
from splitplot.workflows.inputs.conditions import rows_where
from splitplot.workflows.inputs.edits.table import table_of
from splitplot.workflows.inputs.wide import stacked

with deferred():
    from splitplot.data.wide import Stacked

if TYPE_CHECKING:
    from splitplot.planning.recipe import Recipe
    from splitplot.planning.repeated import RepeatedMeasures
    from splitplot.planning.stages import PlannedStage
    from splitplot.workflows.inputs.rostered import RosterBook


class Given(NamedTuple):
    formula: str
    data: Dataset
    in_order: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    is_planned: bool = False  # the formula's units are those of the plan that the data carry
    book: "RosterBook | None" = None
    repeated: "RepeatedMeasures | None" = None  # where the formula has the structure over time that the book planned
    better: Note | None = None  # offers a structure to a book that has none, if its response is normal
    response_order: Any = None  # an ordinal response's classes, given with no column's name


def given_of(
    formula: object,
    data: object,
    options: ReadingSpec,
    *,
    by_model: bool = True,
    by: Sequence[str] = (),
    is_ordinal: bool = False,
) -> Given:
    """A model leaves out a row that lacks a covariate, which `effects` does not."""
    source = _as_saved(formula, data, options, by_model, by)
    table, order = described(stacked(source.data, options.wide, source.formula), options)
    if order is not None and not is_ordinal:
        raise SplitplotError(
            f"Say whose levels these are: {example('order', 'COLUMN=' + ','.join(listed_labels(order)))}. With no "
            f"column, {flag('order')} is for scores, which need {flag('family', 'ordinal')}."
        )
    return source._replace(data=_observations(table, parse(source.formula), options, by), response_order=order)


def _observations(table: Dataset, formula: Formula, options: ReadingSpec, by: Sequence[str]) -> Dataset:
    def selected() -> Ints:
        part = rows_where(table, getattr(options, "where", None)).data
        return part.row_numbers(np.arange(part.n_rows))

    responses = [name for response in formula.responses for name in response.columns]
    values = table.columns if isinstance(table, Stacked) else responses
    return without_summaries(table, [*formula.factors, *formula.unit_columns, *by], values, selected=selected)


def notes_on(source: Given, formula: Formula, response: Response) -> tuple[Note, ...]:
    """What is to be said of the table as a whole."""
    return *source.notes, *copied_rows(source.data, response.columns[0], formula.factors + formula.unit_columns)


def _as_saved(formula: object, data: object, options: ReadingSpec, by_model: bool, by: Sequence[str]) -> Given:
    """A field book may stand alone, in the place of the formula."""
    if data is None:
        if formula is None or (isinstance(formula, str) and "~" in formula):
            raise SplitplotError("The data are missing. Give a file's path or a table after the formula.")
        formula, data = None, formula
    if formula is not None and (isinstance(data, str | os.PathLike) or not isinstance(formula, str)):
        parse(formula)  # type: ignore[arg-type]  # a slip in the formula is reported before a large file is read
    dataset = table_of(data, options)
    if dataset.plan is None:
        if formula is None:
            raise SplitplotError(
                advice(
                    f'These data need a formula, such as "{EXAMPLE}". '
                    f"Only an xlsx field book from {either(command('plan'), 'a plan')} carries its own.",
                    "Only a field book says how its experiment was done.",
                    TO_DESIGN,
                )
            )
        return Given(str(formula), dataset)
    return _from_book(formula, dataset, dataset.plan, options, by_model, by)


def _from_book(
    formula: object,
    dataset: Dataset,
    plan: Sequence[Sequence[str]],
    options: ReadingSpec,
    by_model: bool,
    by: Sequence[str],
) -> Given:
    """Checks a field book against the plan that it carries, and takes the plan's formula if none is given."""
    from splitplot.planning.analysis import model_of
    from splitplot.planning.audit import audit
    from splitplot.planning.recipe import Recipe
    from splitplot.planning.series import series_notes
    from splitplot.workflows.inputs.added import check_stages, responses_of
    from splitplot.workflows.inputs.rostered import RosterBook

    recipe = Recipe.from_rows(plan)
    orders = {name: column.levels for name, column in recipe.columns.items() if dataset.has(name)}
    dataset = dataset.described(replace(dataset.description(name), order=orders[name]) for name in orders)
    spans = {name: each.span for name, each in recipe.declaration.treatments.items() if each.span and dataset.has(name)}
    dataset = dataset.described(replace(dataset.description(name), span=spans[name]) for name in spans)
    stepped = map(recipe.declaration.treatment, recipe.declaration.stepped_texts)
    firsts = {each.name: each.levels[0] for each in stepped if dataset.has(each.name)}
    dataset = dataset.described(replace(dataset.description(name), baseline=firsts[name]) for name in firsts)
    if recipe.stage in orders:
        dataset = dataset.described([replace(dataset.description(recipe.stage), role=Role.UNIT)])
    labels = [*orders, *recipe.design.formula.unit_columns]
    dataset = without_summaries(dataset, labels)
    notes = audit(recipe, dataset)
    is_books_model = formula is None or str(formula).partition("~")[2].strip() == model_of(recipe.design)
    if not by_model and (is_books_model or recipe.declaration.stepped_texts):  # no formula parts its arms from time
        _check_randomized(recipe)
    if not by_model:
        recipe = replace(recipe, covariance="")
    if not by_model and formula is None and recipe.declaration.series:
        recipe, remark = _without_series(recipe)
        notes.append(remark)
    book = RosterBook(recipe, roster) if (roster := recipe.declaration.roster) else None
    if formula is None:
        # With --wide a role may name a column that the stacking has yet to make.
        roles = DescribingSpec(role=None if options.wide else options.role)
        filled, remarks = responses_of(recipe, described(dataset, roles)[0])
        check_stages(recipe, dataset, filled)
        notes += remarks
        covariates, remarks = book.covariates(dataset, by, by_model=by_model) if book else ([], [])
        formula, notes = recipe.formula_for(filled, covariates), notes + remarks
    elif book:
        notes += book.omissions(parse(str(formula)))
    parsed, planned = parse(str(formula)), parse(recipe.formula)
    is_as_planned = (set(parsed.units), parsed.structures) == (set(planned.units), planned.structures)
    is_planned = is_as_planned or set(parsed.units) == set(recipe.design.formula.units)
    if is_planned and by_model:
        notes += series_notes(recipe.declaration, recipe.design)
    repeated = recipe.repeated if is_as_planned and recipe.covariance else None
    better = _better_covariance(recipe, parsed) if is_as_planned and not recipe.covariance else None
    return Given(str(formula), dataset, recipe.declaration.in_order, tuple(notes), is_planned, book, repeated, better)


def _better_covariance(recipe: "Recipe", formula: Formula) -> Note | None:
    if not (repeated := recipe.repeated) or not (covariance := repeated.richest(recipe.design)):
        return None
    message = (
        f"This book's {advice('formula', 'model')} takes all pairs of its {repeated.time.name} levels to be equally "
        f"correlated. They seldom are, and then the tests that involve {repeated.time.name} find effects too often."
        + formula_offer(" This formula allows for that:", repeated.formula(formula, covariance).text, "Allow for that")
    )
    return Note("one-correlation", message)


def _check_randomized(recipe: "Recipe") -> None:
    """`effects` needs every arm in every block. Its own refusals would blame the formula or the labels."""
    from splitplot.planning.schemes.incomplete import incomplete_stage

    d, design = recipe.declaration, recipe.design
    if d.carryover_texts:
        why = "a crossover, in which a treatment may carry over to the next period"
    elif d.stepped_texts:
        why = "a stepped wedge, whose arms must be adjusted for the periods"
    elif d.generator_texts:
        why = "a fraction, which leaves out some combinations of the treatments"
    elif design.formula.numbers or d.model or d.criterion or d.forbid_texts or d.centre_points or d.ratio_texts:
        why = "an optimal design, whose runs were chosen for a model"
    elif not d.roster and (stage := incomplete_stage(d)) and _lacks_arms(recipe, stage):
        why = "a trial in incomplete blocks, whose means must be adjusted for the blocks"
    else:
        return
    raise SplitplotError(
        f"This is the book of {why}. Only a model can analyse that, and {command('effects')} assumes none. Use "
        f"{command('analyze')}{advice(', which needs no formula for this book')}."
    )


def _lacks_arms(recipe: "Recipe", stage: "PlannedStage") -> bool:
    arms = crossing((recipe.design.groups[each.name] for each in stage.treatments), recipe.design.rows)
    return len(stage.innermost) > 1 or not stage.holders.counts_with(arms.take(stage.units.examples)).all()


def _without_series(recipe: "Recipe") -> tuple["Recipe", Note]:
    """Site × treatment is a source of variation, and no unit that was randomized."""
    from splitplot.planning.analysis import planned_layout
    from splitplot.planning.scheme import Arrangement

    declaration = recipe.declaration
    arrangement = Arrangement(recipe.columns, declaration.factorial)
    design = planned_layout(replace(declaration, series_texts=()), arrangement)
    many = listing(plural(declaration.units.short(kind)) for kind in declaration.series)
    message = (
        f"The plan is a series, but these effects and intervals are for these {many} alone. For conclusions about "
        f"other {many} like them, use {command('analyze')}."
    )
    return replace(recipe, design=design), Note("series", message)
