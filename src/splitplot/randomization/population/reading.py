"""A user's table and the names of its columns, to a Population."""

from collections import Counter
from collections.abc import Iterable, Mapping
from math import prod
from numbers import Integral
from string import ascii_uppercase

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Dataset, Factor
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.randomization.factorial import Factorial
from splitplot.randomization.population.outcomes import Population

_LARGEST = 1e100


def names_in(value: object, option: str) -> list[str]:
    """One name, or a list of different ones."""
    if value is None or isinstance(value, str):
        return [] if value is None else [value]
    if not isinstance(value, Iterable) or isinstance(value, set | frozenset):
        raise SplitplotError(f"{option}={value!r} is not a name or a list of names. Give a list, such as ['a', 'b'].")
    return _distinct([str(name) for name in value], option)


def read_population(
    data: Dataset, outcomes: object, factors: object, whole_plot: str | None, block: str | None, covariates: object
) -> Population:
    columns = _distinct([data.resolve(name) for name in names_in(outcomes, "outcomes")], "outcomes")
    if len(columns) < 2:
        raise SplitplotError("An effect needs two treatments or more. Give outcomes a column for each treatment.")
    if data.n_rows < 2:
        raise SplitplotError("The table has one unit, so nothing can be randomized. Give it a row for each unit.")
    measured = _distinct([data.resolve(name) for name in names_in(covariates, "covariates")], "covariates")
    blocks = None if block is None else _labels(data, block, "block")
    plots = None
    if whole_plot is not None:
        labels = _labels(data, whole_plot, "whole_plot")
        offsets = 0 if blocks is None else blocks.codes.astype(np.intp) * len(labels.levels)
        distinct, plots = np.unique(offsets + labels.codes, return_inverse=True)
        if len(distinct) in (1, data.n_rows):
            fault = (
                "puts all units in one whole plot" if len(distinct) == 1 else "gives each unit a whole plot of its own"
            )
            raise SplitplotError(f"Column '{labels.name}' {fault}. Name another column, or leave out whole_plot.")
    return Population(
        _factorial(factors, columns),
        tuple(columns),
        np.column_stack([_numbers(data, name, "its outcome under every treatment") for name in columns]),
        plots,
        None if blocks is None else blocks.codes.astype(np.intp),
        () if blocks is None else blocks.levels,
        {name: _numbers(data, name, "a value of every covariate").copy() for name in measured},
    )


def _distinct(names: list[str], where: str) -> list[str]:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise SplitplotError(f"'{repeated[0]}' occurs more than once in {where}. Name each once.")
    return names


def _numbers(data: Dataset, name: str, need: str) -> Floats:
    values = data.numbers(name)
    if len(missing := np.flatnonzero(~np.isfinite(values))):
        raise SplitplotError(
            f"Column '{name}' has no value in {data.describe_rows(missing)}, and each unit needs {need}. "
            "Fill in the value, or remove the unit."
        )
    if not (largest := np.abs(values).max()) < _LARGEST or 0 < largest < 1 / _LARGEST:
        raise SplitplotError(f"The values of column '{name}' are too extreme to square. Give them in another unit.")
    return values


def _labels(data: Dataset, name: object, option: str) -> Factor:
    if not isinstance(name, str):
        raise SplitplotError(f"{option}={name!r} is not a column's name. Give one name, in quotes.")
    factor = data.factor(name)
    if len(blank := np.flatnonzero(factor.codes < 0)):
        raise SplitplotError(f"Column '{factor.name}' is blank in {data.describe_rows(blank)}. Give each unit a label.")
    return factor


def _factorial(factors: object, columns: list[str]) -> Factorial:
    count = len(columns)
    if factors is None:
        if count & (count - 1):
            return Factorial({"treatment": columns})
        factors = dict.fromkeys(ascii_uppercase[: count.bit_length() - 1], 2)
    if not isinstance(factors, Mapping) or not factors:
        raise SplitplotError("factors must give each factor's levels or their number: {'A': 2, 'B': ['low', 'high']}.")
    _distinct([str(name) for name in factors], "factors")
    given = {str(name): _levels(str(name), levels) for name, levels in factors.items()}
    shape = [levels if isinstance(levels, int) else len(levels) for levels in given.values()]
    if prod(shape) != count:
        raise SplitplotError(
            f"The levels of {listing(given)} make {prod(shape):,} treatments, but outcomes names {count:,} columns. "
            "Give a column for each combination of levels, the last factor changing fastest."
        )
    return Factorial(
        {
            name: [f"{name}{at + 1}" for at in range(levels)] if isinstance(levels, int) else levels
            for name, levels in given.items()
        }
    )


def _levels(name: str, levels: object) -> int | list[str]:
    if ":" in name:
        raise SplitplotError(f"The factor '{name}' has a colon in its name, which marks an interaction. Rename it.")
    if isinstance(levels, Integral) and int(levels) >= 2:
        return int(levels)
    if isinstance(levels, Iterable) and not isinstance(levels, str | set | frozenset):
        labels = _distinct([str(level) for level in levels], f"the levels of '{name}'")
        if len(labels) >= 2:
            return labels
    raise SplitplotError(f"The factor '{name}' needs two levels or more. Give their number, or a list of their labels.")
