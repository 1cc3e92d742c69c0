"""`--augment`: the declaration of all the stages, from the book and the options; and the new book."""

from collections.abc import Iterator
from dataclasses import replace

from splitplot.design.formula.arithmetic import backticked
from splitplot.design.formula.products import Term
from splitplot.display.caller import advice, either, flag
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.analysis import planned_layout
from splitplot.planning.continued_book import ContinuedBook
from splitplot.planning.declaration import Declaration, Treatment, levels_text
from splitplot.planning.optimal.model import PlannedModel, values_of
from splitplot.planning.recipe import Recipe
from splitplot.planning.schemes.augmentation import Augmentation
from splitplot.planning.units import PlannedUnits
from splitplot.specifications.option import options_of
from splitplot.specifications.plan import DesignSpec, PlanSpec
from splitplot.specifications.values import marks_of, name_and_value
from splitplot.workflows.plan.earlier import filled_book

_TAKEN = ("augment", "treatments", "model", "criterion", "variance_ratio", "forbid", "centre_points", "na")


def augmentation_of(asked: Declaration, options: DesignSpec) -> Augmentation:
    """`asked` has the new units, and whatever the options change."""
    earlier, notes = filled_book(options.augment, marks_of(options.na))
    recipe, old = earlier.recipe, earlier.recipe.declaration
    _check_units(asked.units_text, old.units)
    ratios = {old.units.find(text.rpartition("=")[0]): text for text in (*old.ratio_texts, *asked.ratio_texts)}
    declaration = replace(
        asked,
        earlier_units_texts=(*old.earlier_units_texts, old.units_text),
        treatment_texts=tuple(_treatment_texts(old, asked)),
        mixture_texts=old.mixture_texts,
        model="main",
        criterion=asked.criterion or old.criterion,
        ratio_texts=tuple(ratios.values()),
        forbid_texts=tuple(dict.fromkeys([*old.forbid_texts, *asked.forbid_texts])),
        no_series=True,
    )
    usual = _usual_model(recipe, declaration)
    model = PlannedModel.of(declaration, asked.model or usual)
    if not asked.model:
        message = (
            "No model was given, so the new runs are best for the book's own. To part aliased effects, or to add "
            f"curvature, give the terms that you want with {flag('model')}."
        )
        notes.append(Note("model-chosen", message))
    elif dropped := [term.name for term in PlannedModel.of(declaration, usual).terms if term not in model.terms]:
        message = f"The new book's model leaves out {listing(dropped, most=6)}, which the old one has."
        notes.append(Note("model-reduced", f"{message} To keep a term, add it to {flag('model')}."))
    if asked.model and model.name == "quadratic":
        notes += _range_notes(model)
    return Augmentation(replace(declaration, model=asked.model or usual, list_notes=tuple(notes)), earlier)


def check_options(options: DesignSpec) -> None:
    for name in options_of(DesignSpec):
        value = getattr(options, name)
        if name not in _TAKEN and value is not None and value is not False and not _is_empty(value):
            raise SplitplotError(
                f"Follow-up runs take their design from the book, and a search chooses them. Leave out {flag(name)}."
            )


def _is_empty(value: object) -> bool:
    return isinstance(value, tuple | list | dict | str) and not value


def _check_units(text: str, old: PlannedUnits) -> None:
    new = PlannedUnits.of(text, may_be_single=True)
    shapes = [[(factor.name, factor.above) for factor in units.factors.values()] for units in (new, old)]
    if shapes[0] != shapes[1]:
        raise SplitplotError(
            f"The new units need the book's names, nested or crossed in the same way: {old.stages[-1].text}, with "
            "the counts of the new ones alone. A count may be 1."
        )


def _treatment_texts(old: Declaration, asked: Declaration) -> Iterator[str]:
    """The book's, with each level once, and with any that were given again in their place."""
    given: dict[str, str] = {}
    for text in asked.treatment_texts:
        if (name := old.treatment(name_and_value(text)[0]).name) in given:
            raise SplitplotError(f"The treatment {name} is given twice. Give it once.")
        given[name] = name_and_value(text)[1]
    for text, (name, before) in zip(old.treatment_texts, old.treatments.items(), strict=True):
        unit = ":".join(map(backticked, old.units.innermost(before.kind)))
        if name in given:
            text = f"{backticked(name)}={given[name]}" + f"@{unit}" * ("@" not in given[name])
            _check_change(before, replace(old, treatment_texts=(text,), listed={}).treatments[name], unit)
        elif not before.span:
            text = f"{backticked(name)}={levels_text(before.levels)}@{unit}"
        yield text


def _check_change(before: Treatment, after: Treatment, unit: str) -> None:
    name = before.name
    if after.kind != before.kind:
        raise SplitplotError(f"The book has {name} on @{unit}, and it must stay there. Leave out its unit.")
    if before.span and not after.span:
        raise SplitplotError(f"{name} is a number in the book. Give the new runs a range of it, or keep the book's.")
    if after.span and not before.span and values_of(before) is None:
        raise SplitplotError(f"{name} cannot have a range, since its levels are not numbers: {listing(before.levels)}.")
    if not after.span and (gone := [level for level in before.levels if level not in after.levels]):
        raise SplitplotError(
            f"The book has runs with {name} at {listing(gone)}. List all its levels as they were, with any new ones; "
            f"to keep the new runs off a level, use {flag('forbid')}."
        )


def _usual_model(recipe: Recipe, declaration: Declaration) -> str:
    """The book's. Listed levels that have become a range keep a square, if there were more than two."""
    old, treatments = recipe.declaration, declaration.treatments
    ranged = [name for name, each in treatments.items() if each.span and name in recipe.design.formula.factors]
    terms = [term for term in recipe.design.formula.treatments if set(term.factors) <= set(treatments)]
    if old.model and not ranged:
        return old.model
    sources = [Term(tuple(v._replace(kind="num") if v.column in ranged else v for v in t.variables)) for t in terms]
    squares = [f"num({backticked(name)})^2" for name in ranged if len(old.treatments[name].levels) > 2]
    return " + ".join([*(term.source for term in sources), *squares])


class NoRangeError(SplitplotError):
    """A curve was asked for, and every factor is a category."""


def _range_notes(model: PlannedModel) -> list[Note]:
    """Only the user knows whether something lies between the levels 1 and 2."""
    numbers = [each for each in model.declaration.treatments.values() if values_of(each)]
    ranges = [f"{backticked(t.name)}={min(t.levels, key=float)}..{max(t.levels, key=float)}" for t in numbers]
    typed = either(flag("treatment", ranges), flag("treatments", ranges))
    cure = advice(f" Give any that can be set in between as a range: {typed}.", " Say which can be set in between.")
    cure *= bool(ranges)
    if not model.degrees:
        raise NoRangeError(
            f"A square needs a number, and the book's listed levels are categories.{cure} For no squares, use "
            f"{flag('model', 'interactions')}."
        )
    if not (names := [each.name for each in numbers if len(each.levels) == 2]):  # any plan tells of the others
        return []
    return [Note("no-squares", f"Listed levels are categories, so {listing(names)} will have no square.{cure}")]


def continued_book(scheme: Augmentation, seed: int, options: PlanSpec, responses: list[str]) -> ContinuedBook:
    """`responses` are further ones."""
    if options.columns or options.serpentine:
        name = "columns" if options.columns else "serpentine"
        raise SplitplotError(f"Follow-up runs are not given places in the old book's field. Leave out {flag(name)}.")
    earlier, declaration = scheme.earlier, scheme.declaration
    names = [earlier.data.resolve(name) if earlier.data.has(name) else name for name in responses]
    design = planned_layout(declaration, scheme.arrange(seed))
    every = tuple(dict.fromkeys([*earlier.responses, *names]))
    return ContinuedBook(Recipe(declaration, seed, every, design, earlier.numbered(declaration)), earlier)
