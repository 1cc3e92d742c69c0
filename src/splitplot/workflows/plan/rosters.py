"""Reads a roster, and refuses one whose units cannot be told apart."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Dataset, Factor
from splitplot.data.cells import MISSING, fold
from splitplot.data.columns import Merged, encode
from splitplot.data.numerals import parse
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import split_outside_names, unquoted
from splitplot.design.formula.terms import backticked
from splitplot.design.partitions import Partition, crossing
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.planning.units import listed_names
from splitplot.specifications.plan import DesignSpec
from splitplot.specifications.values import marks_of, texts

with deferred():
    from splitplot.data.lists import read_list
    from splitplot.planning.roster import Roster, labelled, labels_of
    from splitplot.samples.summaries.rows import without_summaries
    from splitplot.workflows.inputs.conditions import rows_where


def roster_of(units: str, options: DesignSpec) -> Roster | None:
    balance, marks = texts(options.balance, "balance"), marks_of(options.na)
    if options.roster is None:
        for option, value in (
            ("balance", balance),
            ("na", marks if options.augment is None else ()),
            ("where", options.where),
        ):
            if value:
                raise SplitplotError(
                    f"{flag(option)} is for a roster, and there is none. Add {flag('roster', 'people.csv')}."
                )
        return None
    names = listed_names(units)
    listed = without_summaries(read_list(options.roster, names, na=marks), names, is_list=True)
    data, selected, _ = rows_where(listed, options.where)
    factors = {factor.name: factor for factor in (_unit(data, name) for name in names)}
    _check_nesting(data, list(factors.values()))
    strays = _strays(list(factors.values()))
    order = np.lexsort([factor.codes for factor in reversed(factors.values())])
    columns = dict(_balanced(data, text, list(factors)) for given in balance for text in _parts(data, given))
    cells = {name: _cells(data, name, factors.get(name)) for name in data.names}
    labels = [*factors, *(name for name, column in columns.items() if isinstance(column, Factor))]
    notes = [*data.notes, *selected, *(note for name in labels for note in data.factor(name).notes), *strays]
    ordered = {name: each.at(order) if isinstance(each, Factor) else each[order] for name, each in columns.items()}
    return Roster({name: each.at(order) for name, each in factors.items()}, ordered, cells, np.argsort(order), notes)


def _unit(data: Dataset, name: str) -> Factor:
    try:
        name = data.resolve(name)
    except SplitplotError as error:
        raise SplitplotError(f"With a roster, each unit is one of its columns. {error}") from None
    factor = data.factor(name)
    if len(blank := np.flatnonzero(factor.codes < 0)):
        raise SplitplotError(
            f"{name} is blank in {data.describe_rows(blank)} of the roster. Fill it in, or delete such rows."
        )
    return labelled(name, labels_of(factor))


def _check_nesting(data: Dataset, factors: Sequence[Factor]) -> None:
    groups, last = [Partition(factor.codes, len(factor.levels)) for factor in factors], factors[-1]
    nested = [crossing(groups[:depth], data.n_rows) for depth in range(len(groups) + 1)]
    # Ids may begin again in each block. If nearly all differ, they were not meant to.
    is_overall = groups[-1].count > max(0.75 * data.n_rows, nested[-2].sizes.max())
    if not (ids := groups[-1] if is_overall else nested[-1]).is_single_rows:
        rows = np.flatnonzero(ids.codes == ids.codes[(ids.sizes[ids.codes] > 1).argmax()])
        others = int((ids.sizes > 1).sum()) - 1
        cure = f"Delete the copy, or give each {last.name} a label of its own."
        if 2 * ids.count <= data.n_rows:
            path = "/".join(backticked(factor.name) for factor in factors)
            cure = f"The last unit must tell the rows apart: add the column that does, as in {path}/person."
        raise SplitplotError(
            f"{last.name} '{last.levels[last.codes[rows[0]]]}' is in the roster more than once, in "
            f"{data.describe_rows(rows)}{f'; {others:,} more recur too' * bool(others)}. {cure}"
        )
    for depth, unit in enumerate(factors):
        if nested[depth + 1].count > nested[depth].count:
            continue
        if not depth:
            raise SplitplotError(f"The roster has a single {unit.name}, which divides nothing. Leave it out.")
        outer = factors[depth - 1].name
        raise SplitplotError(
            f"No {outer} has two {plural(unit.name)} in the roster, so {unit.name} divides nothing. Name larger units "
            f"first, as in site/person, or leave out {outer if unit is last else unit.name}."
        )


def _strays(factors: Sequence[Factor]) -> Iterator[Note]:
    """Two villages may share a name, so this is no refusal."""
    groups = [Partition(factor.codes, len(factor.levels)) for factor in factors]
    for depth in range(1, len(factors) - 1):
        outer = crossing(groups[:depth], len(groups[0].codes))
        unit, inner = factors[depth], outer.crossed(groups[depth])
        most = np.bincount(outer.codes[inner.examples]).max()
        if max(0.75 * inner.count, most) < len(unit.levels) < inner.count:
            twice = np.flatnonzero(np.bincount(unit.codes[inner.examples]) > 1)
            message = (
                f"Found in more than one {factors[depth - 1].name}, and taken as a different {unit.name} in each: "
                f"{listing((unit.levels[at] for at in twice), most=6)}. If that is a slip, correct the roster and plan "
                "again."
            )
            yield Note("split-unit", message)


def _parts(data: Dataset, text: str) -> list[str]:
    return [text] if data.has(text) else [part.strip() for part in split_outside_names(text, ",+") if part.strip()]


def _balanced(data: Dataset, text: str, units: Sequence[str]) -> tuple[str, Floats | Factor]:
    """Numbers, if it has only those, unless it is written cat(x)."""
    marked = None if data.has(text) else re.fullmatch(r"(num|cat)\((.+)\)", text)
    kind, name = marked[1] if marked else "", data.resolve(unquoted((marked[2] if marked else text).strip()))
    if name in units:
        raise SplitplotError(
            f"{name} is one of the units, so it cannot be balanced as well. Leave out {flag('balance', name)}."
        )
    factor = data.factor(name)
    known = [label for label in factor.levels if fold(label) not in MISSING]
    if not known:
        raise SplitplotError(f"{name} is blank throughout the roster. Fill it in, or do not balance it.")
    numbers = None if kind == "cat" else _numbers(data, name, known, is_demanded=kind == "num")
    return name, labelled(name, labels_of(factor)) if numbers is None else numbers


def _numbers(data: Dataset, name: str, labels: Sequence[str], *, is_demanded: bool) -> Floats | None:
    """None for a column of categories. One that is mostly numbers is refused, since the rest may be mistyped."""
    if all(re.match(r"\d{4}-\d\d-\d\d", label) for label in labels):
        raise SplitplotError(
            f"{name} holds dates. Balance a column of numbers made from them, such as an age; or, if each date is a "
            f"category, write cat({name})."
        )
    try:
        numbers = data.numbers(name)
    except SplitplotError as error:
        if is_demanded:
            raise
        decimal = data.factor(name).decimal or "."
        if 2 * sum(parse(label, decimal) is not None for label in labels) > len(labels):
            raise SplitplotError(f"{error} If {name} holds categories, write cat({name}).") from None
        return None
    if np.nanmax(np.abs(numbers)) > 1e40:
        raise SplitplotError(f"{name} is too large to square safely. Give it in other units.")
    return numbers


def _cells(data: Dataset, name: str, unit: Factor | None) -> list[object]:
    """A unit's are the labels that the plan has, in case two spellings were taken as one."""
    if unit is not None:
        return list(labels_of(unit))
    try:
        coded = encode(data.cells(data.resolve(name)))
    except TypeError:
        raise SplitplotError(f"Column '{name}' holds lists or other compound values. Leave it out.") from None
    values = [*(value.value if isinstance(value, Merged) else value for value in coded.values), None]
    return [values[code] for code in coded.codes.tolist()]
