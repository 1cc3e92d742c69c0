"""From a table and a formula to a design and its response: which rows are used."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.choices import Role
from splitplot.data import Dataset, Factor
from splitplot.data.description import COMPARED, RECORDED
from splitplot.deferring import deferred
from splitplot.design.control import undosed
from splitplot.design.formula.arithmetic import columns_of, worked_out
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.design.names import sounds_like_a_unit
from splitplot.design.partitions import Partition
from splitplot.display.caller import advice
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.labelled import joined
from splitplot.samples.blends import unrounded_blends
from splitplot.samples.factors import check_factor, check_filled, used_factor
from splitplot.samples.numbers import numbers_of, transformed
from splitplot.samples.time_order import with_times_in_order

with deferred():
    from splitplot.models.generalized.counts import Counts


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows of `data` that have a response."""

    data: Dataset
    used: Ints
    lost: Ints  # the rows whose response is blank
    factors: Mapping[str, Factor]  # over all rows
    numbers: Mapping[str, Floats]  # over all rows
    design: Layout
    y: Floats  # on the analysed scale
    notes: tuple[Note, ...]
    blends: Mapping[str, Floats]  # over all rows: the columns that were moved to keep a mixture's total
    left_out: Mapping[str, Partition] = field(default_factory=dict)
    counts: Counts | None = None
    known_design: bool = False  # the user vouches for the units, so no other is looked for
    in_order: tuple[str, ...] | None = None  # the factors that a field book did not randomize; None with no book


def sample_of(
    formula: Formula,
    data: Dataset,
    factors: Mapping[str, Factor],
    y: Floats,
    earlier: Sequence[Note],
    *,
    may_be_large: bool = False,
) -> Sample:
    response = formula.response
    numbers = {name: numbers_of(data, name, excused=True) for name in formula.all_numbers}
    lacking_dose = undosed(formula, factors, numbers)
    is_undosed = {name: factors[of].codes == factors[of].levels.index(at) for name, (of, at) in lacking_dose.items()}
    for name in numbers:  # a control's dose of zero needs no logarithm
        numbers_of(data, name, is_undosed.get(name, False))
    blends, on_blends = unrounded_blends(data, formula.number_columns, ~np.any([np.isnan(y), *is_undosed.values()], 0))
    for name in (name for name in numbers if blends.keys() & columns_of(name)):
        numbers[name] = worked_out(name, lambda column: blends.get(column, data.numbers(column)))
    for name, rows in is_undosed.items():  # at the others' mean, the centred number is zero
        dosed = numbers[name][
            ~rows & ~np.isnan(y + sum(np.where(is_undosed.get(n, False), 0, v) for n, v in numbers.items()))
        ]
        numbers[name] = np.where(rows, dosed.mean() if len(dosed) else np.nan, numbers[name])
    every_number = numbers
    factors = with_times_in_order(formula, factors, ~np.isnan(y))
    whole, factors, lost = factors, dict(factors), np.flatnonzero(np.isnan(y))
    notes = [*earlier, *data.notes, *on_blends, *(note for factor in factors.values() for note in factor.notes)]
    present = np.ones(data.n_rows, dtype=bool)
    for name, values in {joined(" or ", formula.left_columns): y, **numbers}.items():
        if len(lacking := np.flatnonzero(np.isnan(values) & present)):
            present[lacking] = False
            if not present.any():
                raise SplitplotError(f"No row with a value of {name} is left to analyse. Fill in that column.")
            verb = "has" if len(lacking) == 1 else "have"
            message = f"{counted(len(lacking), 'row')} {verb} no {name} and {'is' if verb == 'has' else 'are'}"
            notes.append(Note("dropped-rows", f"{message} left out: {data.describe_rows(lacking)}."))
    used = np.flatnonzero(present)
    check_filled(factors.values(), data, used)
    for name, factor in factors.items():
        factors[name] = used_factor(factor, data, used)
        if name in formula.factors and len(factors[name].levels) < len(factor.levels):
            gone = sorted(set(factor.levels) - set(factors[name].levels), key=factor.levels.index)
            notes.append(Note("dropped-levels", f"No row is left for {name} = {listing(gone)}."))
    for name in formula.factors:
        check_factor(factors[name], declared=name in formula.observed)
    numbers = {name: _varying(name, values[used]) for name, values in numbers.items()}
    y = transformed(response, y[used], data, used)
    absent = {
        name: (of, factors[of].levels.index(at)) for name, (of, at) in lacking_dose.items() if at in factors[of].levels
    }
    design = Layout(formula, factors, numbers, len(used), absent, may_be_large)
    return Sample(data, used, lost, whole, every_number, design, y, tuple(notes), blends)


def left_out_of(data: Dataset, others: Sequence[str], used: Ints) -> dict[str, Partition]:
    """The columns outside the formula that put every row used into a group, and might be units."""
    groupings = {}
    for name in others:
        if data.description(name).role in (Role.IGNORE, Role.TOTAL, *COMPARED, *RECORDED):
            continue
        codes = data.grouping(name)
        if codes is not None and (codes := codes[used]).min() >= 0 and not _is_measured(data, name):
            groupings[name] = Partition.of(codes, int(codes.max()) + 1)
    return groupings


def _is_measured(data: Dataset, name: str) -> bool:
    values = None if sounds_like_a_unit(name) else data.try_numbers(name)
    return values is not None and bool((values % 1 > 0).any())


def _varying(name: str, values: Floats) -> Floats:
    if values.min() == values.max():
        cure = Cure(f"Analyse without {name}", columns=dict.fromkeys(columns_of(name), "unused"))
        raise SplitplotError(
            f"{name} is {values[0]:.6g} in every row used." + advice(f" Remove num({name}) from the formula.", "", cure)
        )
    if np.abs(values).max() > 1e40 or np.ptp(values) < 1e-40:
        raise SplitplotError(f"{name} is too large or too small to square safely. Give it in other units.")
    return values
