"""The choices of an analysis that name a level, such as its rows or its control, when that level changes its name."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from splitplot.data import Dataset
from splitplot.specifications.values import texts


class Renaming(NamedTuple):
    column: str
    old: str
    new: str | None  # None to drop the choices that name it
    is_merged: bool = False  # the new level had rows already


def renamings(before: Dataset, after: Dataset, choices: Mapping[str, Any]) -> Iterator[Renaming]:
    """The levels that are gone, and whose rows all have one other. Only columns that the choices mention are read."""
    if before.n_rows != after.n_rows:
        return
    mentioned = " ".join(text for name in ("where", "control", "contrast") for text in texts(choices.get(name), name))
    for name in (name for name in before.names if name in mentioned and after.has(name)):
        old, new = before.try_factor(name), after.try_factor(name)
        if old is None or new is None:
            continue
        for level in set(old.levels).difference(new.levels):
            codes = np.unique(new.codes[old.codes == old.levels.index(level)])
            if len(codes) == 1 and codes[0] >= 0:
                heir = new.levels[codes[0]]
                yield Renaming(str(name), str(level), str(heir), heir in old.levels)


def followed(choices: Mapping[str, Any], renaming: Renaming) -> dict[str, list[str]]:
    """The options that differ after it.

    To leave out a level that was merged would leave out the other too, and its weight in a contrast is not the other's.
    So those choices go.
    """
    column, old = re.escape(renaming.column), re.escape(renaming.old)
    setting = re.compile(rf"(\s*`?{column}`?\s*([!<>]?=|[<>])\s*){old}\s*")
    weight = re.compile(rf"([:,]\s*){old}(?=\s*[=:])")

    def of_setting(text: str) -> str | None:
        if not (match := setting.fullmatch(text)):
            return text
        return None if renaming.new is None or (renaming.is_merged and match[2] == "!=") else match[1] + renaming.new

    def of_contrast(text: str) -> str | None:
        if renaming.column not in text or not weight.search(text):
            return text
        new = renaming.new
        return None if new is None or renaming.is_merged else weight.sub(lambda match: match[1] + new, text)

    changed = {}
    for name, follow in (("where", of_setting), ("control", of_setting), ("contrast", of_contrast)):
        given = texts(choices.get(name), name)
        if (values := list(dict.fromkeys(filter(None, map(follow, given))))) != given:
            changed[name] = values
    return changed
