"""The randomization that a field book holds, which a restored plan keeps."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from splitplot.data import Dataset, Factor, read
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError
from splitplot.planning.audit import with_its_rows
from splitplot.planning.declaration import Declaration
from splitplot.planning.recipe import Recipe
from splitplot.planning.roster import labels_of
from splitplot.planning.scheme import Arrangement, Scheme
from splitplot.planning.schemes.aliasing import Aliasing
from splitplot.planning.schemes.optimal import Optimal
from splitplot.planning.skeleton import Outline
from splitplot.workflows.plan.declared import Declared


class NoPlanError(SplitplotError):
    """The file is a table like any other."""


def book_in(content: bytes) -> tuple[Recipe, Dataset]:
    data = read(content)
    if data.plan is None:
        raise NoPlanError("This file holds no plan. Only a saved plan, or a field book for Excel, can restore one.")
    recipe = Recipe.from_rows(data.plan)
    return (recipe if recipe.has_allocation else with_its_rows(recipe, data)), data


def is_same_design(asked: Declaration, stored: Declaration) -> bool:
    """However each was spelled. A stored series also has what its units implied."""
    named, kept = set(asked.series), set(stored.series)
    is_series_kept = named == kept or (named < kept and not asked.no_series)
    return is_series_kept and _essentials(asked) == _essentials(stored)


def _essentials(declaration: Declaration) -> tuple[object, ...]:
    d, roster = declaration, declaration.roster
    columns = {**roster.units, **roster.balance} if roster else {}
    return (
        list(d.units.factors.values()),
        list(d.treatments.values()),
        (set(d.in_order), d.confounded, d.replications, {d.treatment(name).name for name in d.carryover_texts}),
        {d.treatment(name).name for name in d.stepped_texts},
        Aliasing.of(d).columns,
        (d.components, d.model, d.criterion, d.centre_points, [" ".join(rule.split()) for rule in d.forbid_texts]),
        {d.units.find(name): float(ratio) for name, _, ratio in (text.rpartition("=") for text in d.ratio_texts)},
        {name: labels_of(each) if isinstance(each, Factor) else str(each.tolist()) for name, each in columns.items()},
    )


class _AsStored(Scheme):
    """For a design that this splitplot would not make, and so cannot assess."""

    def __init__(self, declaration: Declaration, recipe: Recipe) -> None:
        super().__init__(declaration)
        self._recipe = recipe

    def arrange(self, seed: int) -> Arrangement:
        return Arrangement(self._recipe.columns, self.declaration.factorial)


@dataclass(frozen=True, eq=False)
class Restored(Declared):
    """A book's own allocation, where its declaration and seed no longer give that."""

    recipe: Recipe = field(kw_only=True)

    @classmethod
    def keeping(cls, recipe: Recipe, declaration: Declaration, scheme: Scheme | None) -> "Restored":
        """`scheme` is None if the declaration is refused today."""
        stored = replace(recipe.declaration, roster=declaration.roster)  # which has the list's other columns too
        # An optimal design's tables are those of the runs that its search found.
        if scheme is None or isinstance(scheme, Optimal) or not _is_whole(recipe, scheme):
            scheme = _AsStored(stored, recipe)
        return cls(scheme, recipe.seed, recipe=replace(recipe, declaration=stored))

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.recipe.declaration, self.recipe.design, self.scheme)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        if _is_whole(self.recipe, self.scheme):
            return tuple(self.outline.notes())
        message = (
            "This book lacks some combinations of the treatments, so some terms cannot be estimated. If the experiment "
            "has not begun, randomize again."
        )
        return Note("plan-mismatch", message), *self.outline.notes()


def _is_whole(recipe: Recipe, scheme: Scheme) -> bool:
    try:
        Outline(recipe.declaration, recipe.design, scheme).check()
    except SplitplotError:
        return False
    return True


def is_redrawn(declared: Declared, recipe: Recipe) -> bool:
    """Whether the declaration and the seed alone give the book's allocation."""
    factors = replace(declared, seed=recipe.seed).outline.design.factors
    return all(name in factors and labels_of(factors[name]) == labels_of(each) for name, each in recipe.columns.items())
