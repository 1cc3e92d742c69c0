"""Labels that announce a total, a mean or another statistic. They raise a doubt, which the numbers then settle."""

import re
from collections.abc import Collection, Iterable

_TOTAL = (
    r"(?:(?:grand|overall|sub)[- ]?)?(?:totals?|sums?|means?|averages?|avg|overall"
    r"|totale|totaal|somme|suma|summe|gesamt|moyenne|mittelwert|promedio)"
)
_ANY_TOTAL = re.compile(rf"{_TOTAL}|\ball\b", re.IGNORECASE)
_ENDS_IN_TOTAL = re.compile(rf"(?:(.*) )?\W*{_TOTAL}\W*(?:[(\[].*[)\]])?", re.IGNORECASE)
_BEGINS_WITH_TOTAL = re.compile(rf"{_TOTAL}\W+((?:of|for|over) )?(.*)", re.IGNORECASE)
PERHAPS_TOTAL = re.compile(rf"(?:{_TOTAL}|all)\b.*", re.IGNORECASE)
"""Such as `Total yield` or `Mean Green`, which is a level unless its numbers prove otherwise."""
BARE_TOTAL = re.compile(rf"{_TOTAL}\W*\d*", re.IGNORECASE)
STATISTIC = re.compile(
    r"(?:s\.?d|s\.?e\.?[md]?|std?\.? ?(?:dev|err(?:or)?)|standard (?:deviation|error)|[lh]\.?s\.?d|c\.?v|median)"
    r"(?P<level>\W*(?:p ?[=<] ?)?(?:[\d.,]* ?%|0?[.,]\d+))?\W*",
    re.IGNORECASE,
)
"""One that stands below a table, as `LSD (5%)` does."""
COMPANION = re.compile(r"n|count|min(?:imum)?|max(?:imum)?|range|variance|[pf](?:[- ]value)?", re.IGNORECASE)
"""These name treatments as well, so they are statistics only beside a total or a mean."""


def mentions_total(labels: Iterable[str]) -> bool:
    """Units come by the thousand, and differ only in their numbers, so each stem is searched once."""
    text = "\n".join(labels).encode(errors="replace").translate(None, b"0123456789").decode()
    return bool(_ANY_TOTAL.search("\n".join(set(text.split("\n")))))


def subject_of_total(label: str, columns: Collection[str], levels: Collection[str]) -> str | None:
    """What a total is of, in lower case: `b1` for `Block B1 total`. None for a name such as `Mean Green`."""
    if ending := _ENDS_IN_TOTAL.fullmatch(label):
        return _without_column(ending[1] or "", columns)
    if beginning := _BEGINS_WITH_TOTAL.fullmatch(label):
        subject = _without_column(beginning[2], columns)
        return subject if beginning[1] or not subject or subject in levels else None
    return None


def _without_column(text: str, columns: Collection[str]) -> str:
    first, _, rest = text.lower().partition(" ")
    return rest if first in columns else text.lower()
