"""Columns' names as parts of a sentence."""

from collections.abc import Sequence

from splitplot.design.names import is_a_noun
from splitplot.display.words import listing, plural


def one(names: Sequence[str]) -> str:
    """What follows "each": `variety`, `level of nitro`, or `combination of hay and cake`."""
    if len(names) > 1:
        return f"combination of {listing(names)}"
    return names[0] if is_a_noun(names[0]) else f"level of {names[0]}"


def several(names: Sequence[str]) -> str:
    if len(names) > 1:
        return f"the combinations of {listing(names)}"
    return f"the {plural(names[0])}" if is_a_noun(names[0]) else f"the levels of {names[0]}"


def questions_of(clauses: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{text[0].upper()}{text[1:]}?" for text in clauses)


def sentence_of(parts: Sequence[str]) -> str:
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."
