"""Labels that are kept as levels, but may not have been meant so."""

from splitplot.data.cells import quoted
from splitplot.data.numerals import is_number, parse
from splitplot.results.notes import Note

_TOTALS = {spelling for word in ("total", "subtotal", "mean") for spelling in (word, word.title(), word.upper())}


def doubts(name: str, labels: list[str], decimal: str) -> tuple[Note, ...]:
    notes = []
    if pair := _lookalikes(labels, decimal):
        message = (
            f"In '{name}', {quoted(pair[0])} and {quoted(pair[1])} are kept as different levels. "
            "If they are one level, write it in one way."
        )
        notes.append(Note("labels-kept-apart", message))
    last = labels[-1] if len(labels) > 2 else ""
    if last.lower() in ("na", "nan", "n/a", ".") and all(map(is_number, labels[:-1])):
        message = f"In '{name}', '{last}' is read as a level. If it marks a missing label, remove those rows."
        notes.append(Note("missing-as-level", message))
    if totals := _TOTALS.intersection(labels):
        message = f"In '{name}', '{min(totals)}' is read as a level. If its rows sum up others, remove them."
        notes.append(Note("total-as-level", message))
    return tuple(notes)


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
