"""A pedigree to the additive relationship matrix, by the tabular method, which allows for inbreeding and selfing."""

import re
from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from splitplot.arrays import Floats
from splitplot.data.cells import MISSING, fold, quoted
from splitplot.data.keyed import KeyedTable
from splitplot.design.relationship import Relationship
from splitplot.display.notes import Note
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.samples.relatives.labels import MOST_UNITS, Spelling, outline

Parents = Mapping[str, tuple[str, ...]]  # those that are known
_UNKNOWN = MISSING | {"0", "-1", "-9", "?", "<na>", "null", "none", "unknown"}
_PARENT = re.compile(r"parent|sire|dam|male|father|mother|^par ?\d|^p\d$")


def from_pedigree(table: KeyedTable, column: str, levels: Sequence[str]) -> tuple[Relationship, list[Note]]:
    """`levels` are the data's. Those that it lacks are left out here."""
    listed, notes = _parents(_three_columns(table, Spelling(levels)), levels), []
    _check_spellings(listed, levels, table.name)
    parents = {parent: () for pair in listed.values() for parent in pair} | dict(listed)
    if rowless := [unit for unit in parents if unit not in listed]:
        message = f"Parents with no row of their own in the pedigree are taken as founders: {listing(rowless, most=8)}."
        notes.append(Note("founders", message))
    order = _oldest_first(parents, table.name)
    if len(order) > MOST_UNITS:
        needed = _with_ancestors(levels, parents, order)
        if len(needed) > MOST_UNITS:
            raise SplitplotError(
                f"The units of the data and their ancestors number {len(needed):,} in {table.name}, and the limit is "
                f"{MOST_UNITS:,}. Delete the oldest generations."
            )
        message = (
            f"The pedigree has {len(order):,} units, and the limit is {MOST_UNITS:,}. So only those of the data and "
            "their ancestors are predicted. The others have no bearing on the fit."
        )
        order = needed
        notes.append(Note("pruned-pedigree", message))
    return Relationship(column, tuple(order), _additive_matrix(order, parents), "pedigree"), notes


def _three_columns(table: KeyedTable, spelling: Spelling) -> KeyedTable:
    if len(table.head) > 3 and not table.head[0]:  # the rows' names, as R writes them
        table = table.without_first_column()
    unit, *others = (bool(_PARENT.search(fold(heading))) for heading in table.head)
    is_described = all(table.head) and others[:2] == [True, True] and not any(others[2:])
    if len(table.head) != 3 and not is_described:
        raise SplitplotError(
            f"A pedigree has three columns, the unit and its two parents, and {table.name} has "
            f"{counted(len(table.head), 'column')}. Keep just those, in that order, and head them unit, parent1 and "
            "parent2."
        )
    below = {label for at in range(3) for label in spelling(table.texts(at))} - {""}
    first = spelling(table.head[:3])
    is_data = any(cell in below or cell in spelling for cell in first) or any(fold(c) in _UNKNOWN for c in first[1:])
    if is_data and table.head_number:
        return table.headless()
    if unit and not all(others[:2]):
        raise SplitplotError(
            f"The first column of {table.name} is headed {quoted(table.head[0])}, which sounds like a parent. Put the "
            "unit first and its two parents next, and head them unit, parent1 and parent2."
        )
    return table


def _parents(table: KeyedTable, levels: Sequence[str]) -> Parents:
    spelling = Spelling(levels)
    units, *pairs = (spelling(table.texts(at)) for at in range(3))
    marks = {label for labels in pairs for label in labels if fold(label) in _UNKNOWN}
    if clash := sorted(marks.intersection([*units, *levels]) - {""}):
        raise SplitplotError(
            f"{quoted(clash[0])} is the label of a unit, and in {table.name} it also stands for an unknown parent. "
            "Rename that unit, or leave unknown parents blank."
        )
    parents: dict[str, tuple[str, ...]] = {}
    for row, unit, *pair in zip(table.row_numbers, units, *pairs, strict=True):
        known = tuple(sorted(parent for parent in pair if parent not in marks))
        if not unit:
            if known:
                raise SplitplotError(f"Row {row} of {table.name} has parents but no unit. Fill it in, or delete it.")
        elif unit in known:
            raise SplitplotError(
                f"{quoted(unit)} is a parent of itself, in row {row} of {table.name}. Leave a founder's parents blank. "
                "A selfed line needs a label of its own, with its parent's in both columns."
            )
        elif parents.setdefault(unit, known) != known:
            raise SplitplotError(
                f"{quoted(unit)} stands twice in {table.name}, with different parents: in rows "
                f"{table.row_numbers[units.index(unit)]} and {row}. Keep the right one."
            )
    return parents


def _check_spellings(listed: Parents, levels: Sequence[str], name: str) -> None:
    """A misspelt label would otherwise pass for a founder."""
    alike: dict[str, list[str]] = {}
    for label in dict.fromkeys([*listed, *(parent for pair in listed.values() for parent in pair), *levels]):
        alike.setdefault(outline(label), []).append(label)
    in_data = set(levels)
    for labels in alike.values():
        if len(labels) > 1 and not (in_data.issuperset(labels) or all(label in listed for label in labels)):
            first, second = (f"{quoted(each)} in {'the data' if each in in_data else name}" for each in labels[:2])
            raise SplitplotError(
                f"The labels {first} and {second} nearly match. If they are one unit, write it in one way. If they "
                "are two, give each a row in the pedigree."
            )


def _oldest_first(parents: Parents, name: str) -> list[str]:
    try:
        return list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        first, *others = error.args[1]
        raise SplitplotError(
            f"The pedigree in {name} has a loop, which makes {quoted(first)} its own ancestor: it is a parent of "
            f"{', which is a parent of '.join(map(quoted, others[:8]))}{', and so on' * (len(others) > 8)}. Correct "
            "one of those rows."
        ) from None


def _with_ancestors(units: Iterable[str], parents: Parents, order: Sequence[str]) -> list[str]:
    needed = set(units)
    for unit in reversed(order):
        if unit in needed:
            needed.update(parents[unit])
    return [unit for unit in order if unit in needed]


def _additive_matrix(order: Sequence[str], parents: Parents) -> Floats:
    places, matrix = {unit: at for at, unit in enumerate(order)}, np.eye(len(order))
    for at, unit in enumerate(order):
        known = [places[parent] for parent in parents[unit]]
        matrix[at, :at] = matrix[:at, at] = matrix[known, :at].sum(axis=0) / 2
        if len(known) == 2:
            matrix[at, at] += matrix[known[0], known[1]] / 2
    return matrix
