"""A treatment's levels, read from a list of entries."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from splitplot.data import Dataset, read
from splitplot.data.cells import quoted
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import in_backticks, names_in, split_outside_names, unquoted
from splitplot.design.names import mentions_a_heading, sounds_like_a_heading
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError
from splitplot.specifications.values import name_and_value

with deferred():
    from splitplot.data.lists import read_list
    from splitplot.samples.summaries.rows import without_summaries

_REPLICATES = ("replicates", "reps")
_MOST_REPLICATES = 100_000


def with_entries(treatments: list[str], levels: object) -> tuple[list[str], dict[str, dict[str, int]], list[Note]]:
    """A listed factor lies on the smallest unit, unless `variety=entries.csv@plot` or `-t variety@plot` names one."""
    treatments, listed, notes = list(treatments), dict[str, dict[str, int]](), list[Note]()
    for given, source in _sources(levels):
        unit = ""
        if isinstance(source, str) and "@" in source and not os.path.exists(source):
            source, _, unit = source.rpartition("@")
        is_labels = isinstance(source, list | tuple) and not any(isinstance(each, Mapping) for each in source)
        data = read({given or "entry": source}) if is_labels else _read_entries(source, given)
        name = given or data.names[0]
        if name in listed:
            raise SplitplotError(f"{flag('levels')} gives {name} twice. Give it once.")
        listed[name] = _entries(data, name)
        notes += [Note(note.code, f"In the list of {name}: {note.message}") for note in data.notes]
        named = [names_in(text, "=@")[0] for text in treatments]
        at = named.index(name) if name in named else len(treatments)
        if name in named:
            head, *stated = split_outside_names(treatments[at], "@")
            if (count := name_and_value(head)[1].strip()) not in ("", str(len(listed[name]))):
                raise SplitplotError(
                    f"{name} has {len(listed[name]):,} levels in its list, yet is declared as {count}. Name only its "
                    f"unit, as in {name}@plot, or correct the list."
                )
            unit = "@".join(stated) or unit
        typed = in_backticks(name) if {"`", "="} & set(name) else name
        treatments[at : at + 1] = [f"{typed}={len(listed[name])}" + f"@{unit}" * bool(unit)]
    return treatments, listed, notes


def _sources(levels: object) -> list[tuple[str, object]]:
    """With no name, the factor is named by the list's first heading."""
    if isinstance(levels, Mapping):
        return [(str(name), source) for name, source in levels.items()]
    sources: list[tuple[str, object]] = []
    for each in levels if isinstance(levels, list | tuple) else [] if levels is None else [levels]:
        if isinstance(each, str) and "=" in each and not os.path.exists(each):
            name, path = name_and_value(each)
            sources.append((unquoted(name.strip()), path.strip()))
        else:
            sources.append(("", each))
    return sources


def _read_entries(source: object, name: str) -> Dataset:
    """A file's first row is a heading if it shows that it is, an entry if it is written as one, and else a doubt."""
    data = read_list(source, [name or "entry", *_REPLICATES], is_header_optional=True)
    first = data.names[0]
    if data.source.row_numbers is None or _has_heading(data, name):
        return without_summaries(data, [_column_of(data, name)], is_list=True)
    others, is_entry = data.factor(first), _is_like_an_entry(data, first)
    if not name and not is_entry:
        return without_summaries(data, [first], is_list=True)
    is_bare = len(data.names) == 1 and all(note.code == "sheet" for note in data.notes)
    if not (name and is_entry and is_bare) or mentions_a_heading(first):
        raise SplitplotError(
            f"The first row of the list, {quoted(first)}, may be a heading or an entry. Head the column of entries "
            f"'{name or 'variety'}': in place of that heading, or in a new row above that entry."
        )
    labels = [first, *(others.levels[code] for code in others.codes.tolist())]
    message = f"The first row, {quoted(first)}, is read as an entry. If it is a heading, write '{name}' in its place."
    notes, numbers = (*data.notes, Note("no-heading", message)), data.source.row_numbers
    source = replace(read({name: labels}).source, row_numbers=np.r_[numbers[0] - 1, numbers], notes=notes)
    return without_summaries(Dataset(source), [name], is_list=True)


def _has_heading(data: Dataset, name: str) -> bool:
    """`Wheat lines` ends as a heading does, but so does `Local variety`. Beside an entry, `cultivar` is a remark."""
    if any(heading.casefold() in (name.casefold(), *_REPLICATES) for heading in data.names):
        return True
    words = re.findall(r"[^\W_]+", data.names[0])
    return all(word.casefold() == name.casefold() or sounds_like_a_heading(word) for word in words)


def _is_like_an_entry(data: Dataset, heading: str) -> bool:
    """A single word, such as Ladak or Sorte, may be either."""
    return not re.fullmatch(r"[^\W\d]{2,}", heading) and _shape(heading) in map(_shape, data.factor(heading).levels)


def _shape(label: str) -> str:
    """`Aa Aa` for Red Fife, and `Aa 0` for Line 12."""
    kinds = ("0" if each.isdigit() else "A" if each.isupper() else "a" if each.islower() else each for each in label)
    return re.sub(r"(.)\1+", r"\1", "".join(kinds))


def _column_of(data: Dataset, name: str) -> str:
    """The column of that name, or else the first: a breeder's list often starts with the entry's number."""
    return next((heading for heading in data.names if heading.casefold() == name.casefold()), data.names[0])


def _entries(data: Dataset, name: str) -> dict[str, int]:
    names_heading = _column_of(data, name)
    column = data.factor(names_heading)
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
    others = (heading for heading in data.names if heading != names_heading)
    if heading := next((each for each in others if each.casefold() in _REPLICATES), None):
        counts = data.numbers(heading)
        if len(wrong := np.flatnonzero(~((counts >= 1) & (counts <= _MOST_REPLICATES) & (counts == np.rint(counts))))):
            raise SplitplotError(
                f"'{heading}' is the number of plots of each {name}, a whole number of 1 or more, and "
                f"{data.describe_rows(wrong)} of the list lacks one. Fill it in, or delete that entry."
            )
    return {column.levels[code]: int(count) for code, count in zip(column.codes.tolist(), counts, strict=True)}
