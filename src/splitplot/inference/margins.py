"""The means of some factors, averaged over the others, as estimates with labels."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.design.formula.arithmetic import columns_of, worked_out
from splitplot.design.layout import Layout
from splitplot.design.ties import tied_settings
from splitplot.design.treatment_grid import MAX_COMBINATIONS, MAX_LEVELS
from splitplot.display import digits
from splitplot.display.caller import advice, example, flag
from splitplot.display.cures import Cure
from splitplot.display.words import did_you_mean, listing
from splitplot.errors import SplitplotError
from splitplot.inference.estimates import Estimates
from splitplot.inference.scale import Scale
from splitplot.labelled import joined


@dataclass(frozen=True, eq=False)
class Axis:
    """A factor of a table of means, or a number that is set to chosen values."""

    name: str
    labels: tuple[str, ...]
    values: Floats | None
    is_set: bool = False  # its column may also be a factor of the units, with other levels
    baseline: int | None = None  # the level that is subtracted in any pair that has it

    @classmethod
    def of(cls, factor: Factor) -> "Axis":
        level = factor.description.baseline
        baseline = factor.levels.index(level) if level in factor.levels else None
        return cls(factor.name, factor.levels, factor.level_values(), baseline=baseline)

    def position(self, label: object) -> int:
        """The level that `label` names: as spelled, or else by its value or whatever its case."""
        text = str(label)
        if text in self.labels:
            return self.labels.index(text)
        matches = [at for at, spelling in enumerate(self.labels) if spelling.casefold() == text.strip().casefold()]
        if not matches and self.values is not None:
            try:
                matches = np.flatnonzero(self.values == float(text)).tolist()
            except ValueError:
                matches = []
        if len(matches) != 1:
            raise SplitplotError(
                f"{self.name} has no level '{text}'. {did_you_mean(text, self.labels, 'levels')}"
                + advice("", "", Cure(f"Undo the choices that name '{text}'", forgets_level=(self.name, text)))
            )
        return int(matches[0])


@dataclass(frozen=True, eq=False)
class Margin:
    """Means in slices. Comparisons stay within a slice, and each slice is a family of its own."""

    term: str
    slicing: tuple[Axis, ...]
    compared: tuple[Axis, ...]
    levels: Ints  # (mean, axis): the slicing axes first
    estimates: Estimates
    scale: Scale
    level: float
    basis: str = ""  # what the means are averaged over and held at
    held: Mapping[str, str] = field(default_factory=dict)  # as `held_numbers` gives them

    def is_of(self, factors: Collection[str]) -> bool:
        """Whether each mean lies at levels of these factors, so that rows of the data belong to it."""
        return all(axis.name in factors and not axis.is_set for axis in self.axes)

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.slicing + self.compared

    @property
    def compared_levels(self) -> Ints:
        return self.levels[:, len(self.slicing) :]

    @property
    def subject(self) -> str:
        """`date within each variety`."""
        names = joined(" × ", (axis.name for axis in self.compared))
        return f"{names} within each {listing(axis.name for axis in self.slicing)}" if self.slicing else names

    @cached_property
    def labels(self) -> list[dict[str, str]]:
        return [
            {axis.name: axis.labels[at] for axis, at in zip(self.axes, row, strict=True)}
            for row in self.levels.tolist()
        ]

    @cached_property
    def slices(self) -> list[Ints]:
        changes = np.diff(self.levels[:, : len(self.slicing)], axis=0).any(axis=1)
        return np.split(np.arange(len(self.levels)), np.flatnonzero(changes) + 1)

    def slice_labels(self, members: Ints) -> dict[str, str]:
        return {axis.name: self.labels[members[0]][axis.name] for axis in self.slicing}

    def sliced_except(self, kept: Axis) -> "Margin":
        """The same means, with `kept` compared within each combination of the other factors."""
        columns = sorted(range(len(self.axes)), key=lambda at: self.axes[at] is kept)
        order = np.lexsort(self.levels[:, columns].T[::-1])
        return replace(
            self,
            slicing=tuple(self.axes[at] for at in columns[:-1]),
            compared=(kept,),
            levels=self.levels[order][:, columns],
            estimates=self.estimates.mapped(_selection(order)),
        )


def _selection(order: Ints) -> Any:
    if len(order) <= MAX_COMBINATIONS // 5:
        return np.eye(len(order))[order]
    from scipy.sparse import eye_array

    return eye_array(len(order), format="csr")[order]


def margin_of(
    design: Layout,
    coefficients: Estimates,
    term: str,
    names: tuple[Sequence[str], Sequence[str]],
    at: Mapping[str, Floats],
    level: float,
) -> Margin:
    """`names` holds the compared and the slicing columns. A number in `at` that is neither also slices."""
    treatments = design.treatments
    compared, slicing = _with_parents(design, names, at)
    order = slicing + compared
    factors = [name for name in order if name not in at]
    table = _cells(design, order, at)
    given = {name: values[table[:, order.index(name)]] for name, values in at.items()}
    tied = tied_settings(design, given)
    numbers = _numbers_at(design, {**given, **tied.values} if tied else given)
    basis = [_basis(design, factors, numbers, coefficients.left_out(order))]
    if tied and tied.following:
        basis.append(f"taken with {listing(tied.following)} in proportion, so that {tied.relation}")
    rows = treatments.mean_rows(factors, table[:, [order.index(name) for name in factors]], numbers)
    axes = tuple(
        Axis(name, tuple(f"{value:.15g}" for value in at[name]), at[name], is_set=True)
        if name in at
        else Axis.of(design.factors[name])
        for name in order
    )
    return Margin(
        term,
        axes[: len(slicing)],
        axes[len(slicing) :],
        table,
        coefficients.averaged(order).weighted(treatments, rows),
        Scale(design.formula.response),
        level,
        ", and ".join(filter(None, basis)),
        held_numbers(design, compared, {*numbers, *factors}),
    )


def held_numbers(design: Layout, compared: Collection[str], given: Collection[str]) -> dict[str, str]:
    """The mean, as printed, of each number that is held at it, if another value could tell another story.

    That is a curved number, or one that meets a `compared` factor. The others only adjust all means alike.
    """
    formula = design.formula
    telling = {formula.curve.number} if formula.curve else set()
    for term in formula.treatments:
        if term.is_smooth or any(name in compared for name in term.factors):
            telling.update(name for name, _ in term.powers)
        telling.update(name for name, power in term.powers if power > 1)
    return {
        name: mean_as_printed(design, name)
        for name in design.treatments.numbers
        if name in telling and name not in given and not set(columns_of(name)) <= set(given)
    }


def mean_as_printed(design: Layout, name: str) -> str:
    form = digits.by_precision([design.numbers[name].std()], more=2) or str
    return f"{float(form(design.treatments.numbers[name].centre)):.6g}"


def _with_parents(
    design: Layout, names: tuple[Sequence[str], Sequence[str]], at: Mapping[str, Floats]
) -> tuple[list[str], list[str]]:
    """The compared and the slicing columns, each nested factor after those that it is nested in."""
    grid = design.treatments.grid
    compared, slicing = list(names[0]), list(names[1])
    slicing += [name for name in at if name not in compared + slicing]
    for name in [name for name in compared + slicing if name not in at]:
        # Labels that start afresh in each parent mean nothing without it.
        parents = [p for p in grid.closure([name])[:-1] if not grid.factors[name].lies_in(grid.factors[p])]
        missing = [parent for parent in parents if parent not in compared + slicing]
        (compared if name in compared else slicing)[:0] = missing
    return compared, slicing


def _cells(design: Layout, order: Sequence[str], at: Mapping[str, Floats]) -> Ints:
    """(mean, axis): each combination of the factors' levels and the numbers' settings, sorted."""
    factors = [name for name in order if name not in at]
    cells = design.treatments.grid.combinations(factors)
    most = MAX_LEVELS if design.is_wide else MAX_COMBINATIONS
    if len(cells) * np.prod([float(len(values)) for values in at.values()]) > most:
        cure = f"Give {flag('at')} fewer values." if at else "Ask for a smaller table."
        raise SplitplotError(f"That is more than {most:,} means. {cure}")
    settings = np.array(list(product(*(range(len(values)) for values in at.values()))), dtype=np.intp)
    table = np.hstack([np.repeat(cells, len(settings), axis=0), np.tile(settings, (len(cells), 1))])
    table = table[:, [[*factors, *at].index(name) for name in order]]
    return table[np.lexsort(table.T[::-1])]


def _numbers_at(design: Layout, at: Mapping[str, Floats]) -> dict[str, Floats]:
    """The model's numbers where these columns are set, each in its own units."""
    numbers = {}
    for name in design.formula.numbers:
        unset = [column for column in columns_of(name) if column not in at]
        if name in at:
            numbers[name] = at[name]
        elif not unset:
            numbers[name] = worked_out(name, at.__getitem__)
            if np.isnan(numbers[name]).any():
                row = int(np.isnan(numbers[name]).argmax())
                where = listing(f"{column} = {at[column][row]:g}" for column in columns_of(name))
                raise SplitplotError(f"{name} does not exist at {where}. Give {flag('at')} other values.")
        elif len(unset) < len(columns_of(name)):
            raise SplitplotError(
                f"{name} needs a value of {listing(unset)} too. Add {example('at', unset[0] + '=VALUE')}."
            )
    return numbers


def _basis(design: Layout, factors: Sequence[str], at: Mapping[str, Floats], lost: Mapping[str, Sequence[str]]) -> str:
    treatments = design.treatments
    fixed, periods = treatments.grid.closure(factors), treatments.grid.equally_weighted
    unequal = treatments.grid.parents[periods] if periods else ()  # a crossover's phases count by their periods
    over = [
        f"{name} (without {listing(lost[name])})" if name in lost else name
        for name in design.formula.factors
        if name not in fixed and name not in unequal
    ]
    held = [f"{name} at {mean_as_printed(design, name)}" for name in treatments.numbers if name not in {*at, *factors}]
    parts = [f"averaged equally over {listing(over)}"] if over else []
    if held:
        parts.append(f"taken with {listing(held)} ({'its mean' if len(held) == 1 else 'their means'})")
    return ", and ".join(parts)
