"""A field book's responses: those that were planned, or else the columns that were added to it."""

from collections.abc import Mapping, Sequence

import numpy as np

from splitplot.data import Dataset
from splitplot.data.description import RECORDED
from splitplot.data.time_labels import read_times
from splitplot.design.formula.terms import backticked
from splitplot.design.names import BLOCKS, PLOTS, Kind, kind_of
from splitplot.display.caller import advice
from splitplot.display.cures import TO_RESPONSE, Cure
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.parsing.parser import parse
from splitplot.planning.book import Book
from splitplot.planning.recipe import Recipe
from splitplot.samples.traits import by_reason

_MOST_CLASSES = 12  # of a response that holds labels
_COVARIATES = frozenset({Kind.EARLIER, Kind.TRAIT})
_SELDOM_RESPONSES = _COVARIATES | BLOCKS | PLOTS | {Kind.SITE, Kind.YEAR, Kind.ROW, Kind.COLUMN, Kind.REMARK}


def responses_of(recipe: Recipe, data: Dataset) -> tuple[list[str], list[Note]]:
    """Added columns stand in for planned responses that are gone, or for all of them if none has values."""
    filled = [name for name in recipe.responses if data.has(name) and _has_values(data, name)]
    lacking = [name for name in recipe.responses if name not in filled]
    if not lacking:
        return filled, []
    added, gone = _added(recipe, data), [name for name in lacking if not data.has(name)]
    measured, left_out = _measurements(recipe, data, added, is_renamed=len(added) == len(gone))
    doubt = _doubt(recipe, data, measured, gone)
    if measured and not doubt and (not filled or len(measured) <= len(gone)):
        what = "was added to it, is" if len(measured) == 1 else "were added to it, are"
        message = f"{_lack(lacking, gone)}, so {listing(measured)}, which {what} analysed instead."
        message += "".join(f" Left out, since {why}: {listing(names)}." for why, names in left_out.items())
        message += advice(" To choose the columns yourself, give a formula.", "", TO_RESPONSE)
        return [*filled, *measured], [Note("responses", message)]
    if filled:
        message = f"Not analysed, since the field book has no values for them: {listing(lacking)}."
        if measured:
            offer = recipe.formula_for([*filled, *measured])
            cure = Cure(f"Analyse {listing(measured, most=4)} too", whole_formula=offer)
            message += advice(f" To analyse the columns that were added too:\n{offer}", "", cure)
        return filled, [Note("responses", message)]
    if doubt:
        formulas = _formulas(recipe, measured)
        cures = (Cure(_in_words(text, measured), whole_formula=text) for text in formulas)
        typed = "\n".join([" Give the formula that you mean:", *formulas])
        raise SplitplotError(f"{_lack(lacking, gone)}. But {doubt}." + advice(typed, " Say which you mean.", *cures))
    example = next((name for name in added if kind_of(name) is not Kind.REMARK), "…")
    others = f" What was added does not look like a measurement: {listing(added)}." if added else ""
    offer = recipe.formula_for([example])
    raise SplitplotError(
        f"{_lack(lacking, gone)} yet.{others} Fill in the response"
        + advice(
            ", or for another column give the formula:\n" + offer.replace("`…`", "…"),
            ", and give the page the book again.",
            Cure(f"Analyse {example}", whole_formula=offer) if example in added else None,
        )
    )


def check_stages(recipe: Recipe, data: Dataset, responses: Sequence[str]) -> None:
    """A book that was continued is analysed for a model that needs its later runs."""
    if not (recipe.stage and data.has(recipe.stage)):
        return
    stages, columns = data.factor(recipe.stage).codes, map(data.try_numbers, responses)
    if all(values is not None and np.isnan(values[stages > 0]).all() for values in columns):
        raise SplitplotError("The follow-up runs have no results yet. Fill them in, or analyse the earlier book.")


def _in_words(text: str, measured: list[str]) -> str:
    formula = parse(text)
    covariates = [name for name in formula.number_columns if name in measured]
    return f"Analyse {listing(formula.left_columns)}" + f", adjusted for {listing(covariates)}" * bool(covariates)


def _lack(lacking: Sequence[str], gone: Sequence[str]) -> str:
    return f"The field book has no {'column' if lacking == gone else 'values of'} {listing(lacking, 'or')}"


def _has_values(data: Dataset, name: str) -> bool:
    values = data.try_numbers(name)  # None for labels, or for a slip that the analysis will name
    return values is None or not np.isnan(values).all()


def _added(recipe: Recipe, data: Dataset) -> list[str]:
    """Those with values, and that the user has given no other role.

    A plan does not list a roster's other columns, but its book has them all before the treatments.
    """
    roster = recipe.declaration.roster
    header = [*Book(recipe).header, *(roster.balance if roster else ())]
    planned = {data.resolve(name) for name in header if data.has(name)}
    start = _last_place(data, list(recipe.design.factors)) + 1 if roster else 0
    names = [name for name in data.names[start:] if name not in planned]
    return [name for name in names if data.description(name).role in (None, *RECORDED) and _has_values(data, name)]


def _last_place(data: Dataset, names: Sequence[str]) -> int:
    return max((data.names.index(data.resolve(name)) for name in names if data.has(name)), default=-1)


def _measurements(
    recipe: Recipe, data: Dataset, added: Sequence[str], *, is_renamed: bool
) -> tuple[list[str], Mapping[str, list[str]]]:
    """As `. ~` would choose them, with the others under the reason. A renamed response may also hold classes."""
    reasons = by_reason(data, added, [name for name in recipe.declaration.treatments if data.has(name)])
    traits = reasons.get(None, [])
    measured = [name for name in added if name in traits or (is_renamed and _holds_classes(data, name))]
    rest = {why: [name for name in names if name not in measured] for why, names in reasons.items() if why}
    return measured, {why: names for why, names in rest.items() if names}


def _holds_classes(data: Dataset, name: str) -> bool:
    """A few labels, such as yes and no, on most rows. Remarks are sparse or various, and dates are no classes."""
    factor = data.factor(name)
    is_few = 2 <= len(factor.levels) <= min(_MOST_CLASSES, data.n_rows / 2)
    times = read_times(factor.levels)
    is_dates = times is not None and times.are_distances
    return is_few and factor.counts.sum() > data.n_rows / 2 and not is_dates and kind_of(name) is not Kind.REMARK


def _doubt(recipe: Recipe, data: Dataset, measured: Sequence[str], gone: Sequence[str]) -> str:
    """Why these may not all be responses. A name can raise the doubt, and only the user can settle it."""
    if odd := [name for name in measured if kind_of(name) in _SELDOM_RESPONSES]:
        return f"{listing(odd)}, which {'was' if len(odd) == 1 else 'were'} added, may be no response"
    if recipe.declaration.roster and measured:
        end = _last_place(data, recipe.responses)
        if data.names.index(measured[0]) < end or (end < 0 and len(measured) > len(gone)):
            return f"{listing(measured, 'or')} may have come from the roster"
    return ""


def _formulas(recipe: Recipe, measured: Sequence[str]) -> list[str]:
    """The likeliest first: with the doubtful columns as covariates, without them, and with them as responses."""
    if recipe.declaration.roster and not any(kind_of(name) in _SELDOM_RESPONSES for name in measured):
        return list(dict.fromkeys([recipe.formula_for(measured[-1:]), recipe.formula_for(measured)]))
    formulas = [recipe.formula_for(measured)]
    if plain := [name for name in measured if kind_of(name) not in _SELDOM_RESPONSES]:
        terms, error, units = (without := recipe.formula_for(plain)).partition(" + Error(")
        numbers = "".join(f" + num({backticked(name)})" for name in measured if kind_of(name) in _COVARIATES)
        formulas = [terms + numbers + error + units, without, *formulas]
    return list(dict.fromkeys(formulas))
