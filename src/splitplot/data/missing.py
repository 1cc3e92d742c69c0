"""Cells that the user marks as missing: a word such as `died`, a number such as -9, or a spreadsheet's error."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from splitplot.data.cells import fold, quoted, spell
from splitplot.data.columns import CodedColumn, Column, encode
from splitplot.data.dataset import Dataset
from splitplot.data.loaders import Loader
from splitplot.data.numerals import parse, proven_mark
from splitplot.data.source import Source
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError


def without_marks(source: Source, marks: Sequence[str], only: Mapping[str, Sequence[str]] | None = None) -> Source:
    """The table with those cells blank, and a note that names them. Some columns may take `only` some of the marks."""
    blanked: dict[int, Column] = {}
    missing, places, describe_rows = {}, [], Dataset(source).describe_rows
    for j, name in enumerate(source.names):
        try:
            coded = encode(source.load(j))
        except (SplitplotError, TypeError):  # refused in its own words if it is ever used
            continue
        decimal = source.style.decimal_of(coded.values) or "."
        wanted = {_meaning(mark, proven_mark(mark) or decimal): mark for mark in (only or {}).get(name, marks)}
        matched = np.array([*(wanted.get(_meaning(cell, decimal), "") for cell in coded.values), ""])[coded.codes]
        if (is_marked := matched != "").any():
            blanked[j] = encode(CodedColumn(coded.values, np.where(is_marked, -1, coded.codes), coded.ordered))
            missing[name] = tuple(np.unique(matched[is_marked]).tolist())
            places += [f"{quoted(m)} in {name}, {describe_rows(np.flatnonzero(matched == m))}" for m in missing[name]]
    sentences = [f"Taken as missing: {'; '.join(places)}."] if places else []
    if unused := [quoted(mark) for mark in marks if not any(mark in used for used in missing.values())]:
        sentences.append(f"No cell holds {listing(unused, 'or')}, given as a mark for missing.")
    load = Loader(source.names, lambda j: blanked[j] if j in blanked else source.load(j))
    notes = (*source.notes, Note("marked-missing", " ".join(sentences)))
    return replace(source, load=load, missing=missing, notes=notes)


def _meaning(cell: object, decimal: str) -> float | str:
    """A number is known by its value, and text whatever its case."""
    text = spell(cell)
    number = parse(text, decimal if isinstance(cell, str) else ".")
    return fold(text) if number is None else number
