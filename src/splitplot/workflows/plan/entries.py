"""A treatment's levels, read from a list of entries."""

import os
from collections.abc import Mapping

import numpy as np

from splitplot.data import Dataset, read
from splitplot.display.caller import flag
from splitplot.errors import SplitplotError

_REPLICATES = ("replicates", "reps")
_MOST_REPLICATES = 100_000


def with_entries(treatments: list[str], levels: object) -> tuple[list[str], dict[str, dict[str, int]]]:
    """A listed factor lies on the smallest unit, unless `variety=entries.csv@plot` or `-t variety@plot` names one."""
    treatments, listed = list(treatments), dict[str, dict[str, int]]()
    for given, source in _sources(levels):
        unit = ""
        if isinstance(source, str) and "@" in source and not os.path.exists(source):
            source, _, unit = source.rpartition("@")
        is_labels = isinstance(source, list | tuple) and not any(isinstance(each, Mapping) for each in source)
        data = read({given or "entry": source} if is_labels else source)
        name = given or data.names[0]
        if name in listed:
            raise SplitplotError(f"{flag('levels')} gives {name} twice. Give it once.")
        listed[name] = _entries(data, name)
        named = [text.partition("=")[0].partition("@")[0].strip().strip("`") for text in treatments]
        at = named.index(name) if name in named else len(treatments)
        if name in named:
            head, _, own = treatments[at].partition("@")
            if (count := head.partition("=")[2].strip()) not in ("", str(len(listed[name]))):
                raise SplitplotError(
                    f"{name} has {len(listed[name]):,} levels in its list, yet is declared as {count}. Name only its "
                    f"unit, as in {name}@plot, or correct the list."
                )
            unit = own or unit
        treatments[at : at + 1] = [f"{name}={len(listed[name])}" + f"@{unit}" * bool(unit)]
    return treatments, listed


def _sources(levels: object) -> list[tuple[str, object]]:
    """With no name, the factor is named by the list's first heading."""
    if isinstance(levels, Mapping):
        return [(str(name), source) for name, source in levels.items()]
    found: list[tuple[str, object]] = []
    for each in levels if isinstance(levels, list | tuple) else [] if levels is None else [levels]:
        if isinstance(each, str) and "=" in each and not os.path.exists(each):
            name, _, path = each.partition("=")
            found.append((name.strip().strip("`"), path.strip()))
        else:
            found.append(("", each))
    return found


def _entries(data: Dataset, name: str) -> dict[str, int]:
    """From the column of that name, or else the first: a breeder's list often starts with the entry's number."""
    own_column = next((own for own in data.names if own.casefold() == name.casefold()), data.names[0])
    column = data.factor(own_column)
    if len(blank := np.flatnonzero(column.codes < 0)):
        raise SplitplotError(
            f"The list of {name} has no name in {data.describe_rows(blank)}. Fill it in, or delete it."
        )
    if (column.counts > 1).any():
        twice = int(column.counts.argmax())
        raise SplitplotError(
            f"'{column.levels[twice]}' is in the list of {name} more than once, in "
            f"{data.describe_rows(np.flatnonzero(column.codes == twice))}. List it once; for more plots of it, add a "
            f"column 'replicates'. The levels are read from the column '{name}', or else from the first."
        )
    counts = np.ones(data.n_rows)
    if heading := next((own for own in data.names if own != own_column and own.casefold() in _REPLICATES), None):
        counts = data.numbers(heading)
        if len(wrong := np.flatnonzero(~((counts >= 1) & (counts <= _MOST_REPLICATES) & (counts == np.rint(counts))))):
            raise SplitplotError(
                f"'{heading}' is the number of plots of each {name}, a whole number of 1 or more, and "
                f"{data.describe_rows(wrong)} of the list lacks one. Fill it in, or delete that entry."
            )
    return {column.levels[code]: int(count) for code, count in zip(column.codes.tolist(), counts, strict=True)}
