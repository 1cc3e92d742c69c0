"""A formula's factors, the added control among them, and whether each can be a treatment."""

from collections.abc import Iterable, Mapping

import numpy as np

from splitplot.arrays import Ints
from splitplot.choices import Role
from splitplot.data import Dataset, Factor
from splitplot.deferring import deferred
from splitplot.design.control import CONTROL, nested_in, numbers_nested_in, with_control, with_nested_blanks
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.terms import Formula, backticked
from splitplot.design.partitions import Partition, crossing
from splitplot.design.roles import has_role, seems_a_block, seems_a_unit
from splitplot.design.treatment_grid import MAX_COMBINATIONS
from splitplot.design.units import WITHIN
from splitplot.display.caller import advice, example, flag
from splitplot.display.cures import TO_CELLS, Cure
from splitplot.errors import SplitplotError
from splitplot.inference.controls import Several, one_or_several
from splitplot.inference.margins import Axis

with deferred():
    from splitplot.design.cures import number_or_levels

Controls = dict[str, object]


def used_factor(factor: Factor, data: Dataset, used: Ints) -> Factor:
    if len(blank := used[factor.codes[used] < 0]):
        cure = "delete a row that holds a total or a mean"
        if 4 * len(blank) >= len(used) and factor.filled is None:
            cure = f"if a label stands only on its first row, as in a printed table, use {flag('fill_down', True)}"
        raise SplitplotError(
            f"{factor.name} is blank in {data.describe_rows(blank)}. Fill in each row's {factor.name}; {cure}."
            + advice(
                f" To leave such rows out, give {flag('where', [f'{factor.name}!='])}.",
                "",
                Cure(f"Leave out the rows with no {factor.name}", added={"where": [f"{factor.name}!="]}),
                TO_CELLS,
            )
        )
    return factor.take(used) if len(used) < data.n_rows else factor


def check_filled(factors: Iterable[Factor], data: Dataset, used: Ints) -> None:
    """A printed table has its innermost label on every row, or on few. A row without it is likely to be a total."""
    filled = {factor.name: factor.filled[used] for factor in factors if factor.filled is not None}
    name = min(filled, key=lambda name: filled[name].sum(), default=None)
    if name is not None and 0 < filled[name].mean() < 0.4:
        raise SplitplotError(
            f"{name} is blank in {data.describe_rows(used[filled[name]])}, though most rows have it, so "
            f"{flag('fill_down', True)} might count a total or a mean as an observation. Delete such rows, or fill in "
            f"their {name}."
        )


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
    spelled = {name: _spelled(factors[name], label) if name in codes else label for name, label in controls.items()}
    _check_subjects(formula, factors)
    if added:
        nested = nested_in(formula, CONTROL)
        if several := [name for name in nested if isinstance(spelled.get(name), Several)]:
            raise SplitplotError(
                f"{several[0]} has several controls, and "
                + advice(
                    "control/ in the formula stands for one. Give it one, or leave control/ out.",
                    f"the model has one that was added to a factorial. Choose one under {flag('control')}.",
                )
            )
        marks = {name: factors[name].codes == code for name, code in codes.items() if name in nested}
        for name in (column for number in numbers_nested_in(formula, CONTROL) for column in columns_of(number)):
            if name in controls and name not in factors:
                values, places = np.unique(data.numbers(name), return_inverse=True)
                axis = Axis(name, tuple(f"{value:.15g}" for value in values), values)
                marks[name] = places == axis.position(controls[name])
        if not marks:
            raise SplitplotError(
                "There is no column 'control', and no rows are marked as the control. "
                + advice("Nest the factorial in it, as in control/(a*b), and say", "Say")
                + f" which rows it has: {example('control', (nested or ['a'])[0] + '=LEVEL')}."
            )
        is_control, others = np.ones(data.n_rows, dtype=bool), []
        for name in (name for name in controls if name in marks):
            if (is_control & marks[name]).any():
                is_control &= marks[name]
            else:
                others.append(name)  # it never occurs with the control, so it is only a level to compare with
        factors = with_control(formula, factors, is_control)
        marking = [name for name in (CONTROL, *nested) if name not in others]
        spelled |= {name: factors[name].levels[factors[name].codes[is_control.argmax()]] for name in marking}
    return with_nested_blanks(formula, factors), spelled


def _spelled(factor: Factor, control: object) -> object:
    labels = control.labels if isinstance(control, Several) else [control]
    return one_or_several([factor.levels[at] for at in map(Axis.of(factor).position, labels)])


def _check_subjects(formula: Formula, factors: Mapping[str, Factor]) -> None:
    """A subject's baseline recurs at each visit, which makes it look planned until the subjects are counted."""
    if formula.structures:  # such a fit has its own rule
        return
    for name in (name for name in formula.factors if name in factors and name not in formula.observed):
        factor = factors[name]
        if len(factor.levels) < 6 or name in formula.unit_columns or _holds_labels(factor):
            continue
        if not formula.units or (values := factor.level_values()) is None:
            continue
        for term in formula.units:
            columns = [factors[column] for column in term.factors]
            subjects = crossing((Partition.of(f.codes + 1, len(f.levels) + 1) for f in columns), len(factor.codes))
            if not subjects.is_single_rows and subjects.holds_constant(factor.codes):
                sizes = factor.at(subjects.examples).counts
                # Subjects, or treatments, may be numbered 1, 2, 3, …
                if np.mean(sizes == 1) >= 0.4 and np.ptp(np.diff(np.sort(values))) and not _are_codes(factor):
                    raise _measured(factor, f"{subjects.count:,} units of {term.name}")


def _holds_labels(factor: Factor) -> bool:
    return seems_a_block(factor) or any(has_role(factor.description, role) for role in (Role.VARIETY, Role.SITE))


def check_factor(factor: Factor, *, declared: bool, takes_categories: bool = True) -> None:
    name, count = factor.name, len(factor.levels)
    if count == 1:
        raise SplitplotError(
            f"{name} has only one level, '{factor.levels[0]}', in the rows used, so there is nothing to compare."
            + advice(" Remove it from the formula.", "", Cure(f"Analyse without {name}", columns={name: "unused"}))
        )
    if declared or (count >= 6 and _are_codes(factor)):
        return
    if count > MAX_COMBINATIONS and factor.level_values() is not None:
        raise SplitplotError(
            f"{name} has {count:,} different numbers, and a treatment can have {MAX_COMBINATIONS:,} levels."
            + advice(
                f" Did you mean num({backticked(name)})? If the numbers label units, "
                f"put {backticked(name)} in Error().",
                "",
                Cure(f"Take {name} as a measurement to adjust for", columns={name: "number"}),
                Cure("The numbers label units", columns={name: "unit"}),
            )
        )
    if _looks_measured(factor):
        raise _measured(factor, f"{len(factor.codes):,} rows", takes_categories=takes_categories)


def _measured(factor: Factor, among: str, *, takes_categories: bool = True) -> SplitplotError:
    return SplitplotError(
        f"{factor.name} has {len(factor.levels):,} different numbers in {among}, so it looks like a measurement"
        + number_or_levels(factor.name, takes_categories=takes_categories)
    )


def _are_codes(factor: Factor) -> bool:
    """Whole numbers that stand for varieties; or a long run of them, such as 101, 102, …, replicated by a plan."""
    if (values := factor.level_values()) is None or (values != np.rint(values)).any():
        return False
    if has_role(factor.description, Role.VARIETY):
        return True
    count, sizes = len(values), factor.counts
    is_planned = np.sort(np.bincount(sizes))[-2:].sum() >= 0.9 * count and sizes.max() > 1
    is_run = 30 <= count <= MAX_COMBINATIONS and np.ptp(values) < 1.05 * count
    return bool(is_run and is_planned and not seems_a_unit(factor))


def _looks_measured(factor: Factor) -> bool:
    """Planned levels are replicated about equally, or are numbered from 1. Measurements are neither."""
    count = len(factor.levels)
    if count < 6 or (values := factor.level_values()) is None:
        return False
    if (values == np.rint(values)).all() and values.min() in (0, 1) and np.ptp(values) < 1.1 * count:
        return False
    sizes = factor.counts
    usual = np.bincount(sizes).max() / count
    scattered = count >= 10 and usual < 0.6 and sizes.var() > 0.25 * sizes.mean()
    return bool(scattered or np.mean(sizes == 1) >= 0.4)
