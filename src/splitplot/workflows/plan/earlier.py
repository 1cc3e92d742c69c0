"""Reads the book that follow-up runs are added to, and finds which of its runs are done."""

import os
from contextlib import suppress

import numpy as np

from splitplot.arrays import Bools, Ints
from splitplot.data import Dataset, read
from splitplot.data.cells import MISSING, fold
from splitplot.data.files.workbook import sheets_of
from splitplot.data.numerals import is_number
from splitplot.data.options import ReadOptions
from splitplot.data.reading import content_of
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.planning.analysis import free_name
from splitplot.planning.audit import mismatches, planned_rows, with_its_rows
from splitplot.planning.continued_book import FilledBook
from splitplot.planning.declaration import Declaration
from splitplot.planning.recipe import Recipe
from splitplot.planning.scheme import Scheme
from splitplot.planning.schemes.choice import Complete, scheme_of
from splitplot.planning.schemes.fraction import Fraction
from splitplot.planning.schemes.incomplete import Incomplete
from splitplot.planning.schemes.optimal import Optimal
from splitplot.samples.summaries.rows import without_summaries
from splitplot.workflows.inputs.added import responses_of

_COPIED = "The new book has the value of every old cell. Any formulas, colours and comments stay in the old book alone."
_PUT_BACK = "Put back what was planned. If a run was really made otherwise, empty its result too, to have it replaced."


def filled_book(given: object, marks: tuple[str, ...]) -> tuple[FilledBook, list[Note]]:
    """`given` is a path or a file's bytes."""
    if isinstance(given, bytes):
        content, paths = given, []
    elif isinstance(given, str | os.PathLike):
        content = content_of(path := os.fsdecode(given))
        paths = [os.path.realpath("/dev/stdin" if path == "-" else os.path.expanduser(path))]
    else:
        raise SplitplotError(f"{flag('augment')} takes the name of a field book's file, such as 'book.xlsx'.")
    data = read(content, ReadOptions(na=marks))
    if data.plan is None:
        raise SplitplotError(
            "This file holds no plan, so it does not say which units each treatment lies on. Follow-up runs need the "
            "field book that splitplot wrote as xlsx, with its sheet of the plan. If yours was saved as CSV, make the "
            "same plan again with its seed, save that as xlsx, and copy the results in."
        )
    recipe = Recipe.from_rows(data.plan)
    check_kind(recipe)
    if gone := [name for name in recipe.design.factors if not data.has(name)]:
        raise SplitplotError(f"The field book has no column '{gone[0]}'. Put it back, under that name.")
    data = without_summaries(data, list(recipe.design.factors))
    if faults := mismatches(recipe, data, _PUT_BACK):
        raise SplitplotError(
            f"No runs can be added until the book agrees with its plan. {' '.join(faults)} The book must have only the "
            "plan's rows, once each, with their own numbers and labels."
        )
    recipe = recipe if recipe.has_allocation else with_its_rows(recipe, data)
    places, measured, notes = planned_rows(recipe, data), list[str](), list[Note]()
    with suppress(SplitplotError):  # it has no results yet
        measured = responses_of(recipe, data)[0]
    is_done = _done(recipe, data, places, measured, notes)
    responses = tuple(dict.fromkeys([*filter(data.has, recipe.responses), *measured])) or recipe.responses
    stage = recipe.stage or free_name("stage", [*data.names, *responses])
    sheets = sheets_of(content, "The field book")
    notes += [note for note in data.notes if note.code == "marked-missing"]
    book = FilledBook(recipe, data, places, sheets, responses, is_done, stage, tuple(paths))
    moved = " Its rows of totals and means go to a sheet of their own, which a CSV file lacks." * bool(book.totals)
    return book, [*notes, Note("values-copied", _COPIED + moved)]


def check_kind(recipe: Recipe) -> None:
    declaration = recipe.declaration
    if declaration.earlier_units_texts:
        return
    if declaration.roster:
        why = "a roster, whose units are the people listed. Randomize a roster of the new ones by itself"
    elif declaration.carryover_texts or declaration.in_order:
        why = "a crossover or repeated measures, whose order in time must be kept. Plan the new subjects by themselves"
    elif declaration.series:
        why = "a series of trials, whose effects differ among its sites. Plan a whole trial at each further site"
    elif (scheme := _scheme_if_any(declaration)) is None or isinstance(scheme, Complete | Fraction | Optimal):
        return
    elif isinstance(scheme, Incomplete):
        why = "a trial in incomplete blocks, which is balanced for its pairs of entries. Plan further replicates of it"
    else:
        why = "a kind of plan whose allocation a search would not keep. Plan the new units by themselves"
    raise SplitplotError(
        f"Follow-up runs can be added to an optimal design, a fraction or a full factorial. This is the book of {why}."
    )


def _scheme_if_any(declaration: Declaration) -> Scheme | None:
    """An early book may have a factorial that is refused today, since it lacks combinations. New runs can mend that."""
    with suppress(SplitplotError):
        return scheme_of(declaration)
    return None


def _done(recipe: Recipe, data: Dataset, places: Ints, measured: list[str], notes: list[Note]) -> Bools:
    """A run is done if it has every response that its stage has any of. A stage with none is still to be run."""
    stages, has = recipe.declaration.units.stage_codes, np.zeros((recipe.design.rows, len(measured)), dtype=bool)
    for at, name in enumerate(measured):
        has[places, at] = _has_result(data, name)
    is_done = np.isin(np.arange(len(stages)), places)
    for stage in range(stages[-1] + 1):
        which, rows = f"Stage {stage + 1} of the book" if stages[-1] else "The book", stages == stage
        is_begun = has[rows].any(axis=0)
        is_done[rows] &= has[rows][:, is_begun].all(axis=1)
        if not is_done[rows].any():
            raise SplitplotError(
                f"{which} has no run with a result for {listing(measured or recipe.responses)}. Fill in the rest, or "
                "use a copy in which the unfinished responses are empty."
            )
        if not is_begun.any():
            message = (
                f"{which} has no values of {listing(measured or recipe.responses, 'or')} yet, so all its runs are "
                "counted as if they will be done."
            )
            notes.append(Note("no-results", message))
    if lost := int((~is_done).sum()):
        empty, absent = np.flatnonzero(~is_done[places]), len(stages) - len(places)
        lacking = [name for at, name in enumerate(measured) if not has[places[empty], at].all()]
        causes = [f"{listing(lacking, 'or')} is empty in {data.describe_rows(empty)}"] if len(empty) else []
        causes += [f"the book lacks {counted(absent, 'row')} of its plan"] * bool(absent)
        message = (
            f"Counted as not done: {counted(lost, 'run')}, since {listing(causes)}. The new runs make up for that, and "
            "need not have the same settings. The plan's tables leave out what is not done."
        )
        notes.append(Note("lost-runs", message))
    return is_done


def _has_result(data: Dataset, name: str) -> Bools:
    """A word among numbers is refused, as the analysis would refuse it."""
    if data.try_numbers(name) is None:
        factor = data.factor(name)
        is_given = np.array([*(fold(label) not in MISSING for label in factor.levels), False])[factor.codes]
        if 2 * factor.counts[list(map(is_number, factor.levels))].sum() <= is_given.sum():
            return is_given
    return ~np.isnan(data.numbers(name))
