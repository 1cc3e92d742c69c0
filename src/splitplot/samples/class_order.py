"""The order of a score's classes. It is stated, or plain from the labels; the alphabet never decides it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Dataset, Factor
from splitplot.data.cells import MISSING, fold, quoted, spell
from splitplot.data.columns import CodedColumn, encode
from splitplot.data.numerals import parse
from splitplot.display.caller import example, flag
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.labelled import joined
from splitplot.samples.described import listed_labels

# Words that share a rank are joined by |. Two of one rank leave the order open.
_SCALES = (
    "none|no|nil|absent|healthy|normal, trace|minimal|very slight|very mild, slight|mild|light, moderate|medium, "
    "marked, severe|heavy, very severe|very heavy|extreme, dead",
    "none|nil|absent, very low, low, medium|moderate|mid|intermediate, high, very high",
    "very small, small, medium, large, very large",
    "none, few|some, many",
    "very poor|very bad, poor|bad, fair|average|moderate, good, very good, excellent",
    "never, rarely|seldom, sometimes|occasionally, often|frequently, usually|very often, always",
    "strongly disagree, disagree, somewhat disagree, neutral|undecided|neither agree nor disagree, somewhat agree, "
    "agree, strongly agree",
    "very dissatisfied, dissatisfied, neutral, satisfied, very satisfied",
    "much worse, worse, same|unchanged|no change, better|improved, much better|much improved",
    "immune, highly resistant|hr, resistant|r, moderately resistant|mr, intermediate, moderately susceptible|ms, "
    "susceptible|s, highly susceptible|hs",
    "no|false, yes|true",
    "0, i, ii, iii, iv, v, vi, vii, viii, ix, x",
    "-|−|0, +/-|±, +, ++, +++, ++++",
    "*, **, ***, ****, *****",
)
_NUMBERED = re.compile(r"([^0-9<>≤≥]*?)\s*([<>≤≥]?)=?\s*((?:(?<![^\s<>≤≥=])-)?[0-9]+(?:[.,][0-9]+)?).*")
_SIDES = {"<": -1, "≤": -1, ">": 1}


class Order(NamedTuple):
    classes: tuple[str, ...]  # the lowest first
    places: Floats  # of each of the factor's levels; NaN for a mark of a missing value
    notes: tuple[Note, ...] = ()


def order_of(factor: Factor, data: Dataset, asked: object) -> Order:
    order, levels = _order_of(factor, data, asked), {level: level for level in factor.levels}
    return order._replace(classes=tuple(levels.get(name, name) for name in order.classes))  # with their labels


def _order_of(factor: Factor, data: Dataset, asked: object) -> Order:
    if asked is None and factor.description.order:
        asked = factor.description.order
    if asked is not None:
        return _as_asked(factor, data, listed_labels(asked))
    levels, name = factor.levels, factor.name
    has_signs = any(label in ("+", "++", "**") for label in levels)
    labels = [label for label in levels if fold(label) not in MISSING or (has_signs and label in "-−*")]
    values = [parse(label, factor.decimal or ".") for label in labels]
    if stated := _stated(name, data):
        return _placed(levels, [label for label in stated if label in labels or label not in levels], labels)
    if None not in values:
        data.numbers(name)  # it refuses a decimal mark that is in doubt
        first = {value: label for value, label in reversed(list(zip(values, labels, strict=True))) if value is not None}
        ranks = {value: at for at, value in enumerate(sorted(first))}
        places = {label: ranks[value] for label, value in zip(labels, values, strict=True) if value is not None}
        return Order(tuple(first[value] for value in ranks), np.array([places.get(label, np.nan) for label in levels]))
    for why, classes in (("as these labels are commonly used", _by_scale(labels)), ("by number", _by_number(labels))):
        if classes:
            message = (
                f"The classes of {name} are put in order {why}: {joined(' < ', classes)}. For another order, give "
                f"{flag('order')}."
            )
            return _placed(levels, classes, labels)._replace(notes=(Note("class-order", message),))
    if len(labels) < 2:
        return _placed(levels, labels, labels)
    words = [label for label, value in zip(labels, values, strict=True) if value is None]
    slip = ""
    if 2 * len(words) < len(labels):
        rows = data.describe_rows(np.flatnonzero(factor.codes == levels.index(words[0])))
        slip = f" If {quoted(words[0])} in {rows} is a slip or marks a missing score, correct it or leave it blank."
    raise SplitplotError(
        f"The classes of {name} need an order, and their labels do not give one: {listing(labels, most=12)}. List "
        f"them all, from lowest to highest: {example('order', 'lowest,next,…')}{slip and '.' + slip}"
    )


def _as_asked(factor: Factor, data: Dataset, asked: list[str]) -> Order:
    if len(set(asked)) < max(len(asked), 2) or "" in asked:
        raise SplitplotError(
            f"{flag('order')} lists two or more classes, each once, from lowest to highest, such as none,mild,severe."
        )

    def key(label: str, decimal: str) -> object:
        return fold(label) if (value := parse(label, decimal)) is None else value

    keys, places, classes = [key(label, ".") for label in asked], [], list(asked)
    for code, label in enumerate(factor.levels):
        meaning = key(label, factor.decimal or ".")
        if label in asked or meaning in keys:
            places.append(float(at := asked.index(label) if label in asked else keys.index(meaning)))
            classes[at] = asked[at] if asked[at] in factor.levels else label
        elif fold(label) in MISSING:
            places.append(np.nan)
        else:
            raise SplitplotError(
                f"{factor.name} is {quoted(label)} in {data.describe_rows(np.flatnonzero(factor.codes == code))}, and "
                f"{flag('order')} has only {listing(asked, most=12)}. Add it there; or correct it, or leave it blank."
                + " Where labels hold commas, divide them by semicolons."
                * ("," in label)
            )
    return Order(tuple(classes), np.array(places))


def _placed(levels: Sequence[str], classes: Sequence[str], labels: Sequence[str]) -> Order:
    classes = [*classes, *(label for label in labels if label not in classes)]
    places = {label: at for at, label in enumerate(classes)}
    return Order(tuple(classes), np.array([places.get(label, np.nan) for label in levels]))


def _stated(name: str, data: Dataset) -> list[str]:
    """The order that the column's own type gives. pandas sorts the categories of one that states none."""
    cells = data.cells(name)
    if not (isinstance(cells, CodedColumn) and cells.ordered):
        return []
    if getattr(data.dtype(name), "ordered", True) is False:
        return []
    labels = dict.fromkeys(map(spell, cells.values if len(cells.values) <= 100 else encode(cells).values))
    return [label for label in labels if fold(label) not in MISSING or label in ("-", "−", "*")]


def _by_scale(labels: Sequence[str]) -> list[str]:
    words = [fold(label).replace("_", " ") for label in labels]
    for scale in _SCALES:
        ranks = {word: at for at, rank in enumerate(scale.split(", ")) for word in rank.split("|")}
        if len({ranks[word] for word in words if word in ranks}) == len(labels) > 1:
            return [label for _, label in sorted(zip(map(ranks.get, words), labels, strict=True))]
    return []


def _by_number(labels: Sequence[str]) -> list[str]:
    """C1 and C2; `1 none` and `2 mild`; `<5%`, `5-25%` and `>25%`. What stands before the number must be the same."""
    matches = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
    keys = {(float(match[3].replace(",", ".")), _SIDES.get(match[2], 0)): match[0] for match in matches}
    if len(keys) < max(len(labels), 2) or len({fold(match[1]) for match in matches}) > 1:
        return []
    return [keys[key] for key in sorted(keys)]
