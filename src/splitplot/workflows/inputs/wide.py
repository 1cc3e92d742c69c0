"""`--wide week=wk1,wk2`: which columns hold the response, and the level that each stands for."""

from collections.abc import Iterator, Mapping

import numpy as np

from splitplot.data import Dataset
from splitplot.data.cells import spell
from splitplot.deferring import deferred
from splitplot.display.caller import advice, example, flag
from splitplot.display.cures import TO_DESIGN
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.parsing.parser import parse
from splitplot.specifications.values import Settings, all_pairs_of

with deferred():
    from splitplot.data.wide import Stacked

_EXAMPLE = "week=wk1,wk2"
_TWO_FACTORS = ["side=a:left,b:left,c:right,d:right", "pace=a:fast,b:slow,c:fast,d:slow"]


def stacked(data: Dataset, wide: Settings, formula: str) -> Dataset:
    """The formula's response gives the values their name."""
    pairs = all_pairs_of(wide, "wide", _EXAMPLE)
    if not pairs:
        return data
    factors = {spell(factor): _levels(factor, listed, data) for factor, listed in pairs}
    factor, columns = next(iter(factors.items()))
    if len(factors) < len(pairs):
        raise SplitplotError(
            f"{flag('wide')} names a factor twice. List all its columns together: {example('wide', _EXAMPLE)}."
        )
    for other, its_levels in factors.items():
        if odd := [column for column in columns | its_levels if column not in columns or column not in its_levels]:
            raise SplitplotError(
                f"Each {flag('wide')} must list the same columns, but {factor} and {other} differ in {listing(odd)}. "
                f"Give every column its level of each factor: {example('wide', _TWO_FACTORS)}."
            )
    cells: dict[tuple[str, ...], str] = {}
    for column in columns:
        if (first := cells.setdefault(tuple(levels[column] for levels in factors.values()), column)) != column:
            raise SplitplotError(
                f"In {flag('wide')}, {first} and {column} have the same {listing(factors)}. Give each column a level "
                f"of its own, or add a factor that tells them apart: {example('wide', _TWO_FACTORS)}."
            )
    responses = parse(formula).responses
    if len({name for response in responses for name in response.columns}) != 1 or any(
        response.failures for response in responses
    ):
        raise SplitplotError(
            f"With {flag('wide')} the columns hold one response."
            + advice(
                f' Write a name for it before the ~, as in "score ~ {factor}", with no dot, + or cbind().',
                "",
                TO_DESIGN,
            )
        )
    levels = {name: [levels[column] for column in columns] for name, levels in factors.items()}
    return Stacked(data, list(columns), levels, responses[0].columns[0])


def _levels(factor: str, listed: object, data: Dataset) -> dict[str, str]:
    """Each column's level of one factor."""
    named = [(data.resolve(column), label) for column, label in _columns(listed, data)]
    levels = {column: spell(column if label is None else label) for column, label in named}
    if len(levels) < max(len(named), 2) or "" in levels.values() or not factor.strip():
        raise SplitplotError(
            f"{flag('wide')} needs a name and two or more different columns, each with a level of its own: "
            f"{example('wide', _EXAMPLE)}."
        )
    return levels


def _pieces(listed: str, data: Dataset) -> Iterator[str]:
    """Commas divide the columns, but a name may hold one, as `May 1, 2024` does."""
    pieces = listed.split(",")
    while pieces:
        count = next((k for k in (3, 2) if k <= len(pieces) and data.has(",".join(pieces[:k]).strip())), 1)
        yield ",".join(pieces[:count]).strip()
        del pieces[:count]


def _columns(listed: object, data: Dataset) -> list[tuple[str, object]]:
    """Each column with its level, or None where its name is the level."""
    if isinstance(listed, Mapping):
        return [(spell(column), label) for column, label in listed.items()]
    if not isinstance(listed, str):
        if not isinstance(listed, list | tuple | range) and np.ndim(listed) != 1:  # type: ignore[arg-type]
            raise SplitplotError(f"wide takes a factor and its columns: {{'week': ['wk1', 'wk2']}}, not {listed!r}.")
        return [(spell(column), None) for column in listed]  # type: ignore[attr-defined]
    pairs: list[tuple[str, object]] = []
    for text in _pieces(listed, data):
        column, _, label = text.rpartition(":")
        pairs.append((column.strip(), label) if column and not data.has(text) else (text, None))
    return pairs
