"""Labels that differ only in case, in spaces or in the encoding of accents and dashes: one level, or several?"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.cells import fold, quoted
from splitplot.data.columns import drop_unused, recode
from splitplot.data.factor import Factor
from splitplot.display.notes import Note
from splitplot.display.words import listing

_DASHES = str.maketrans("−–‐‑", "----")
_SPACE = re.compile(r" (?:(?!\d)|(?<!\d ))")


def join_spellings(factor: Factor, layout: Callable[[], Iterable[Ints]]) -> Factor:
    """Join such labels, unless each is replicated like a level of its own. Either way, add a note."""
    text = "\n".join(factor.levels)
    folded = _bare(text)
    if folded == text or len(set(folded.split("\n"))) == len(factor.levels):
        return factor
    accents = _alike(factor, _encoded_alike)
    factor = _join(factor, [group for group in accents if len(group) > 1])

    groups = _alike(factor, _bare)
    counts = factor.counts
    doubtful = [group for group in groups if len(group) > 1]
    plain = [counts[group[0]] for group in groups if len(group) == 1]
    if plain:
        typical = float(np.median(plain))
        distinct = [_replicated_like(counts[group], typical) for group in doubtful]
    elif len(groups) == 1:
        # Joining would leave a factor of one level.
        distinct = [8 * np.sort(counts)[-2] >= counts.max()]
    else:
        even = all(2 * counts[group].min() >= counts[group].max() for group in groups)
        distinct = [even and not any(_explains(other, factor, groups) for other in layout())] * len(groups)

    if apart := [group for group, keep in zip(doubtful, distinct, strict=True) if keep]:
        sets = listing((" / ".join(quoted(factor.levels[i]) for i in group) for group in apart), most=5)
        message = (
            f"In '{factor.name}', {sets} differ only in case or spaces, but are kept apart because each is "
            "replicated like a level of its own. If they are one level, write it in one way."
        )
        factor = replace(factor, notes=(*factor.notes, Note("labels-kept-apart", message)))
    return _join(factor, [group for group, keep in zip(doubtful, distinct, strict=True) if not keep])


def _encoded_alike(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_DASHES)


def _bare(text: str) -> str:
    """A space between two digits is kept, since it tells plot 1 12 from plot 11 2."""
    text = fold(_encoded_alike(text))
    return _SPACE.sub("", text) if " " in text else text


def _alike(factor: Factor, key: Callable[[str], str]) -> list[list[int]]:
    groups: dict[str, list[int]] = {}
    for code, label in enumerate(factor.levels):
        groups.setdefault(key(label), []).append(code)
    return list(groups.values())


def _replicated_like(counts: Ints, typical: float) -> bool:
    """Whether the spellings look more like ordinary levels apart than together."""
    counts = np.sort(counts)[-2:]  # one rare spelling must not drag in the others
    return bool(2 * counts.min() >= typical and counts.mean() * counts.sum() > typical**2)


def _explains(other: Ints, factor: Factor, groups: list[list[int]]) -> bool:
    """Whether each group of `other` holds every label in just one spelling, as when two people typed."""
    known = (other >= 0) & (factor.codes >= 0)
    group_of = np.empty(len(factor.levels), dtype=np.intp)
    for number, group in enumerate(groups):
        group_of[group] = number
    parts, codes = other[known], factor.codes[known]
    spellings = len(np.unique(parts * len(factor.levels) + codes))
    labels = len(np.unique(parts * len(groups) + group_of[codes]))
    return 0 < spellings == labels == len(np.unique(parts)) * len(groups)


def _join(factor: Factor, groups: list[list[int]]) -> Factor:
    """Give each group its commonest spelling."""
    if not groups:
        return factor
    counts = factor.counts
    target = np.arange(len(factor.levels))
    changes = []
    for group in groups:
        kept = max(group, key=lambda code: counts[code])
        target[group] = kept
        changes += [f"{quoted(factor.levels[i])} as {quoted(factor.levels[kept])}" for i in group if i != kept]
    used, codes = drop_unused(recode(factor.codes, target), len(target))
    message = (
        f"In '{factor.name}', labels that differ only in case, spaces or the encoding of a sign are read as one: "
        f"{listing(changes, most=5)}. If they are different levels, rename one."
    )
    levels = tuple(factor.levels[i] for i in used)
    return replace(factor, levels=levels, codes=codes, notes=(*factor.notes, Note("labels-joined", message)))
