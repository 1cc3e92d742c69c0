"""Columns' names as parts of a sentence."""

import re
from collections.abc import Sequence

from splitplot.display.words import listing, plural

_NOUN = re.compile(
    r"variety|cultivar|genotype|hybrid|line|clone|entry|strain|treatment|diet|feed|ration|drug|dose|date|method|group|"
    r"condition|fertili[sz]er|fungicide|herbicide|spray|spacing|density|rate|temperature|recipe|formulation|extract|"
    r"operator|machine|crop|breed|site|location|season|year|week|day|month|visit|time|wk|occasion|period|session|hour|depth|arm"
)


def one(names: Sequence[str]) -> str:
    """What follows "each": `variety`, `level of nitro`, or `combination of hay and cake`."""
    if len(names) > 1:
        return f"combination of {listing(names)}"
    return names[0] if _NOUN.fullmatch(names[0].lower()) else f"level of {names[0]}"


def several(names: Sequence[str]) -> str:
    if len(names) > 1:
        return f"the combinations of {listing(names)}"
    return f"the {plural(names[0])}" if _NOUN.fullmatch(names[0].lower()) else f"the levels of {names[0]}"


def questions_of(clauses: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{text[0].upper()}{text[1:]}?" for text in clauses)


def sentence_of(parts: Sequence[str]) -> str:
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."
