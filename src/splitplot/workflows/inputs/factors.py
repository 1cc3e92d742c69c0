"""A formula's factors, the added control among them, and whether each can be a treatment."""

from collections.abc import Iterable, Mapping

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Dataset, Factor
from splitplot.design.control import CONTROL, nested_in, numbers_nested_in, with_control, with_nested_blanks
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.terms import Formula, backticked
from splitplot.design.treatment_grid import MAX_COMBINATIONS
from splitplot.design.units import WITHIN
from splitplot.display.caller import flag
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Axis

Controls = dict[str, object]


def used_factor(factor: Factor, data: Dataset, used: Ints) -> Factor:
    if len(blank := used[factor.codes[used] < 0]):
        cure = "delete a row that holds a total or a mean"
        if 4 * len(blank) >= len(used) and factor.filled is None:
            cure = f"if a label stands only on its first row, as in a printed table, use {flag('fill_down', True)}"
        raise SplitplotError(
            f"{factor.name} is blank in {data.describe_rows(blank)}. Fill in each row's {factor.name}; {cure}."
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
    spelled = {**controls, **{name: factors[name].levels[code] for name, code in codes.items()}}
    if added:
        nested = nested_in(formula, CONTROL)
        marks = {name: factors[name].codes == code for name, code in codes.items() if name in nested}
        for name in (column for number in numbers_nested_in(formula, CONTROL) for column in columns_of(number)):
            if name in controls and name not in factors:
                values, codes_of = np.unique(data.numbers(name), return_inverse=True)
                marks[name] = codes_of == Axis(name, tuple(f"{v:.15g}" for v in values), values).position(
                    controls[name]
                )
        if not marks:
            raise SplitplotError(
                "There is no column 'control', and no rows are marked as the control. Nest the factorial in it, as in "
                f"control/(a*b), and say which rows it has: {flag('control', (nested or ['a'])[0] + '=LEVEL')}."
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
            f"Did you mean num({backticked(name)})? If the numbers label units, put {backticked(name)} in Error()."
        )
    if not declared and _looks_measured(factor):
        raise SplitplotError(
            f"{name} has {count:,} different numbers in {len(factor.codes):,} rows, so it looks like a "
            f"measurement, but a plain name is a factor. Write num({backticked(name)}) for a covariate, or "
            f"{escape.format(backticked(name))} if each number is a level of its own."
        )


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
