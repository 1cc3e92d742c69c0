"""The order of labels that come with none: by the times or the numbers in them, and otherwise by the alphabet."""

import re
from collections.abc import Sequence

from splitplot.data.cells import fold
from splitplot.data.numerals import NumberStyle, parse
from splitplot.data.time_labels import are_versions, is_calendar_name, read_times

_MOST_TIMES = 2_000  # more labels than this name units, and reading each as a date would be slow
_COUNTS = re.compile(r"(?:\t[0-9]+)++")
_PADDED = re.compile(r"\t0[0-9]")
_DIGITS = re.compile("([0-9]+)")
_MORE_THAN_DIGITS = re.compile(r"[.,][0-9]|(?<!\w)[-−–+][0-9]|[<>≤≥]|[0-9] ?([nμumck]?(g|l|m|mol)\b|x\b|×)")
# A dash after a letter or a digit is a hyphen, as in B-12. A rate may be a fraction, as in 1/2x.
_QUANTITY = re.compile(
    r"(?:(?P<side>[<>≤≥])=? ?)?(?P<sign>(?<!\w)[-−–+])?(?P<number>[0-9]+(?:[.,][0-9]+)*|(?<![\w.])\.[0-9]+)"
    r"(?:/(?P<divisor>[1-9][0-9]*)(?= ?(?:x\b|×))| ?(?P<prefix>[nμumck]?)(?P<unit>g|l|m|mol)\b)?"
)
_PREFIXES = {"n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3}
_SIDES = {"<": -1, "≤": -1, ">": 1, "≥": 1}


def in_order(labels: list[str], decimal: str, style: NumberStyle) -> list[str]:
    """Numbers by value, and then text. `decimal` is the mark of labels that are plain numbers."""
    if by_count := _by_count(labels):
        return by_count
    if are_versions(labels):
        return sorted(labels, key=natural_key)
    values = {label: None if label[0].isalpha() else parse(label, decimal) for label in labels}
    numbers = sorted((value, label) for label, value in values.items() if value is not None)
    texts = _by_quantity([label for label, value in values.items() if value is None], style)
    ordered = [label for _, label in numbers] + texts
    return _by_time(ordered) if texts and len(labels) <= _MOST_TIMES else ordered


def natural_key(label: str) -> tuple[list[str], str]:
    """Each run of digits is a whole number, so that `t2` comes before `t10`."""
    parts = _DIGITS.split(fold(label))
    parts[1::2] = [digits.zfill(30) for digits in parts[1::2]]
    return parts, label


def _by_count(labels: list[str]) -> list[str]:
    """Empty unless all are one prefix and a count, as units nearly always are. Those come by the thousand."""
    prefix = labels[0].rstrip("0123456789") if labels else ""
    if prefix and (not prefix[0].isalpha() or _MORE_THAN_DIGITS.search(prefix[-2:] + "0")):
        return []
    counts = ("\n" + "\n".join(labels)).replace("\n" + prefix, "\t")
    if not _COUNTS.fullmatch(counts):
        return []
    by_length = sorted(sorted(labels), key=len)
    # The shorter count is the smaller, unless some are padded with zeros.
    return by_length if len(by_length[0]) == len(by_length[-1]) or not _PADDED.search(counts) else []


def _by_quantity(labels: Sequence[str], style: NumberStyle) -> list[str]:
    """As `natural_key`, but a number keeps its sign and its decimals, and 500 mg comes before 1 g."""
    text = fold("\n".join(labels))
    if not _MORE_THAN_DIGITS.search(text):
        return sorted(labels, key=natural_key)
    decimal = style.decimal_of([match["number"] for match in _QUANTITY.finditer(text)]) or "."

    def key(label: str) -> tuple[list[tuple[str, list[float], int]], str]:
        folded, parts, start = fold(label), [], 0
        for match in _QUANTITY.finditer(folded):
            parts.append((folded[start : match.start()], _values(match, decimal), _SIDES.get(match["side"], 0)))
            start = match.start("unit") if match["unit"] else match.end()
        return [*parts, (folded[start:], [], 0)], label

    return sorted(labels, key=key)


def _values(match: re.Match[str], decimal: str) -> list[float]:
    """One number, or the several of what is not one, such as 1.2.3."""
    value = parse(match["number"], decimal)
    if value is None:
        return [float(digits) for digits in _DIGITS.findall(match["number"])]
    value *= _PREFIXES.get(match["prefix"], 1.0) / float(match["divisor"] or 1)
    return [-value if match["sign"] not in (None, "+") else value]


def _by_time(labels: list[str]) -> list[str]:
    """Times are put in order even beside labels that are none, such as a control's, which stay before or after."""
    numbered = [label for label in labels if _DIGITS.search(label)]
    named = list(filter(is_calendar_name, labels))
    for times in (labels, numbered, named):
        if len(times) < (2 if times is labels else 3) or (reading := read_times(times)) is None:
            continue
        if reading.is_sure or reading.period:
            start, moved = labels.index(times[0]), set(times)
            ordered = [times[at] for at in reading.values.argsort()]
            return [*labels[:start], *ordered, *(label for label in labels[start:] if label not in moved)]
    return labels
