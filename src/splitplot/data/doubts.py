"""Labels that are kept as levels, but may not have been meant so."""

import re

from splitplot.data.cells import MISSING, quoted
from splitplot.data.factor import Factor
from splitplot.data.numerals import is_number, parse
from splitplot.display.notes import Note

_NINTH = re.compile(r"\n([0-9]+[.,])9(?=\n)")


def doubts(name: str, labels: list[str], decimal: str) -> tuple[Note, ...]:
    notes = []
    if pair := _lookalikes(labels, decimal):
        message = (
            f"In '{name}', {quoted(pair[0])} and {quoted(pair[1])} are kept as different levels. "
            "If they are one level, write it in one way."
        )
        notes.append(Note("labels-kept-apart", message))
    last = labels[-1] if len(labels) > 2 else ""
    if last and last.lower() in MISSING and all(map(is_number, labels[:-1])):
        message = f"In '{name}', '{last}' is read as a level. If it marks a missing label, remove those rows."
        notes.append(Note("missing-as-level", message))
    return tuple(notes)


def lost_zeros(factor: Factor) -> tuple[Note, ...]:
    """Where codes such as 1.1 to 1.10 were saved as numbers, the first has the rows of the tenth too."""
    if not (stems := _NINTH.findall("\n".join(["", *factor.levels, ""]))):
        return ()
    counts = dict(zip(factor.levels, factor.counts.tolist(), strict=True))
    for stem in stems:
        first, *others, tenth = (counts.get(f"{stem}{number}", 0) for number in range(1, 11))
        if all(others) and first > 1.5 * max(others) and not tenth:
            message = (
                f"In '{factor.name}', {stem}1 has more rows than any of {stem}2 to {stem}9. If it includes {stem}10, "
                "which as a number is the same, save the column as text and tell the two apart."
            )
            return (Note("labels-joined", message),)
    return ()


def _lookalikes(labels: list[str], decimal: str) -> tuple[str, str] | None:
    """Two labels that are the same number (1.1 and 1.10), or differ by a trailing stop."""
    text = "\n" + "\n".join(labels)
    if not any(sign in text for sign in (".", ",", ";", "\n0")):
        return None
    seen: dict[float | str, str] = {}
    for label in labels:
        value = parse(label, decimal)
        first = seen.setdefault(label.rstrip(".,;") if value is None else value, label)
        if first != label:
            return first, label
    return None
