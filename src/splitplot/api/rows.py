"""From a table and a formula to a design and its response: which rows are used, and whether they make sense."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Dataset, Factor
from splitplot.design.control import CONTROL, nested_in, numbers_nested_in, undosed, with_control, with_nested_blanks
from splitplot.design.design import Design
from splitplot.design.grid import MAX_COMBINATIONS
from splitplot.design.partitions import Partition
from splitplot.design.terms import Formula, Response, quoted
from splitplot.design.units import WITHIN, sounds_like_a_unit
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Axis
from splitplot.inference.scale import Scale
from splitplot.models.counts.families import Counts
from splitplot.results.notes import Note
from splitplot.results.words import counted, listing

Controls = dict[str, object]


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows of `data` that have a response."""

    data: Dataset
    used: Ints
    lost: Ints  # the rows whose response is blank
    factors: Mapping[str, Factor]  # over all rows
    numbers: Mapping[str, Floats]  # over all rows
    design: Design
    y: Floats  # on the analysed scale
    notes: tuple[Note, ...]
    left_out: Mapping[str, Partition] = field(default_factory=dict)
    counts: Counts | None = None


def sample_of(
    formula: Formula, data: Dataset, factors: Mapping[str, Factor], y: Floats, earlier: Sequence[Note]
) -> Sample:
    response = formula.response
    numbers = {name: data.numbers(name) for name in formula.numbers}
    lacking_dose = undosed(formula, factors, numbers)
    is_undosed = {name: factors[of].codes == factors[of].levels.index(at) for name, (of, at) in lacking_dose.items()}
    for name, rows in is_undosed.items():  # at the others' mean, the centred number is zero
        dosed = numbers[name][
            ~rows & ~np.isnan(y + sum(np.where(is_undosed.get(n, False), 0, v) for n, v in numbers.items()))
        ]
        numbers[name] = np.where(rows, dosed.mean() if len(dosed) else np.nan, numbers[name])
    every_number = numbers
    whole, factors, lost = factors, dict(factors), np.flatnonzero(np.isnan(y))
    notes = [*earlier, *data.notes, *(note for factor in factors.values() for note in factor.notes)]
    present = np.ones(data.n_rows, dtype=bool)
    for name, values in {" or ".join(formula.left_columns): y, **numbers}.items():
        if len(lacking := np.flatnonzero(np.isnan(values) & present)):
            present[lacking] = False
            if not present.any():
                raise SplitplotError(f"No row with a value of {name} is left to analyse. Fill in that column.")
            verb = "has" if len(lacking) == 1 else "have"
            message = f"{counted(len(lacking), 'row')} {verb} no {name} and {'is' if verb == 'has' else 'are'}"
            notes.append(Note("dropped-rows", f"{message} left out: {data.describe_rows(lacking)}."))
    used = np.flatnonzero(present)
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
    design = Design(formula, factors, numbers, len(used), absent)
    return Sample(data, used, lost, whole, every_number, design, y, tuple(notes))


def used_factor(factor: Factor, data: Dataset, used: Ints) -> Factor:
    if len(blank := used[factor.codes[used] < 0]):
        raise SplitplotError(
            f"{factor.name} is blank in {data.describe_rows(blank)}. Fill in each row's {factor.name}; if a label "
            "stands only on its first row, as in a printed table, use --fill-down."
        )
    return factor.take(used) if len(used) < data.n_rows else factor


def transformed(response: Response, y: Floats, data: Dataset, used: Ints) -> Floats:
    scale = Scale(response)
    if (outside := scale.outside(y)).any():
        least = float(y.min())
        raise SplitplotError(
            f"{response.name} does not exist in {data.describe_rows(used[outside])}, where {response.column} is "
            f"{'as low as ' if outside.sum() > 1 else ''}{least:.6g}. Add a constant first, as in "
            f"{response.function}({quoted(response.column)} + {np.floor(-least) + 1:.15g}), or analyse it "
            "untransformed."
        )
    return scale.forward(y)


def left_out_of(data: Dataset, others: Sequence[str], used: Ints) -> dict[str, Partition]:
    """The columns outside the formula that put every row used into a group."""
    found = {}
    for name in others:
        codes = data.grouping(name)
        if codes is not None and (codes := codes[used]).min() >= 0 and not _is_measured(data, name):
            found[name] = Partition.of(codes, int(codes.max()) + 1)
    return found


def _is_measured(data: Dataset, name: str) -> bool:
    try:
        return not sounds_like_a_unit(name) and bool((data.numbers(name) % 1 > 0).any())
    except SplitplotError:
        return False


def factors_of(formula: Formula, data: Dataset, controls: Mapping[str, object]) -> tuple[dict[str, Factor], Controls]:
    """The formula's factors over all rows, and the controls as they spell them.

    Where the formula names `control` and the data have no such column, `controls` say which rows it is.
    """
    added = CONTROL in formula.factors and not data.has(CONTROL)
    names = [name for name in formula.factors + formula.unit_columns if not (added and name == CONTROL)]
    factors = {name: data.factor(name) for name in names if name != WITHIN or data.has(name)}
    if WITHIN in names and WITHIN not in factors:
        if WITHIN in formula.factors:
            raise SplitplotError("Within names the single rows, so it belongs in Error().")
        rows = np.arange(data.n_rows)
        factors[WITHIN] = Factor(WITHIN, tuple(data.row_names(rows)), rows)
    codes = {name: Axis.of(factors[name]).position(label) for name, label in controls.items() if name in factors}
    spelled = {**controls, **{name: factors[name].levels[code] for name, code in codes.items()}}
    if added:
        nested = nested_in(formula, CONTROL)
        marks = {name: factors[name].codes == code for name, code in codes.items() if name in nested}
        for name in numbers_nested_in(formula, CONTROL):
            if name in controls and name not in factors:
                values, codes_of = np.unique(data.numbers(name), return_inverse=True)
                marks[name] = codes_of == Axis(name, tuple(f"{v:.15g}" for v in values), values).position(
                    controls[name]
                )
        if not marks:
            raise SplitplotError(
                "There is no column 'control', and no rows are marked as the control. Nest the factorial in it, as in "
                f"control/(a*b), and say which rows it has: --control {(nested or ['a'])[0]}=LEVEL."
            )
        is_control, others = np.ones(data.n_rows, dtype=bool), []
        for name in (name for name in controls if name in marks):
            if (is_control & marks[name]).any():
                is_control &= marks[name]
            else:
                others.append(name)  # it never occurs with the control, so it is only a level to compare with
        factors = with_control(formula, factors, is_control)
        own = [name for name in (CONTROL, *nested) if name not in others]
        spelled |= {name: factors[name].levels[factors[name].codes[is_control.argmax()]] for name in own}
    return with_nested_blanks(formula, factors), spelled


def _varying(name: str, values: Floats) -> Floats:
    if values.min() == values.max():
        raise SplitplotError(f"{name} is {values[0]:.6g} in every row used. Remove num({name}) from the formula.")
    if np.abs(values).max() > 1e40 or np.ptp(values) < 1e-40:
        raise SplitplotError(f"{name} is too large or too small to square safely. Give it in other units.")
    return values


def check_factor(factor: Factor, *, declared: bool, escape: str = "cat({})") -> None:
    name, count = factor.name, len(factor.levels)
    if count == 1:
        raise SplitplotError(
            f"{name} has only one level, '{factor.levels[0]}', in the rows used, so there is nothing to "
            "compare. Remove it from the formula."
        )
    if not declared and count > MAX_COMBINATIONS and factor.level_values() is not None:
        raise SplitplotError(
            f"{name} has {count:,} different numbers, and a treatment can have {MAX_COMBINATIONS:,} levels. "
            f"Did you mean num({quoted(name)})? If the numbers label units, put {quoted(name)} in Error()."
        )
    if not declared and _looks_measured(factor):
        raise SplitplotError(
            f"{name} has {count:,} different numbers in {len(factor.codes):,} rows, so it looks like a "
            f"measurement, but a plain name is a factor. Write num({quoted(name)}) for a covariate, or "
            f"{escape.format(quoted(name))} if each number is a level of its own."
        )


def _looks_measured(factor: Factor) -> bool:
    """Planned levels are replicated about equally, or are numbered from 1. Measurements are neither."""
    count = len(factor.levels)
    if count < 6 or (values := factor.level_values()) is None:
        return False
    if (values == np.rint(values)).all() and values.min() in (0, 1) and np.ptp(values) < 1.1 * count:
        return False
    sizes = np.bincount(factor.codes)
    usual = np.bincount(sizes).max() / count
    scattered = count >= 10 and usual < 0.6 and sizes.var() > 0.25 * sizes.mean()
    return bool(scattered or np.mean(sizes == 1) >= 0.4)
