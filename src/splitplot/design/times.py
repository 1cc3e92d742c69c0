"""Whether a column is a time, and what its labels say of their order and spacing. No fit depends on these guesses."""

import re
from string import ascii_lowercase

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Factor
from splitplot.data.amounts import amounts

_TIME = (
    r"time(point)?|week|wk|day|month|year|yr|visit|hour|hr|min(ute)?|age|occasion|session|wave|follow[ _]?up|"
    r"period|phase|das|dap|dat|dpi|"
    r"zeit|woche|tag|monat|jahr|temps|semaine|jour|mois|tiempo|tempo|semana|d[ií]a|mes"
)
_TIME_NAME = re.compile(rf"(^|[\W_])({_TIME})s?($|[\W\d_]|no$)", re.IGNORECASE)
_TIME_LABEL = re.compile(r"(time|week|wk|day|month|year|visit)[\W_]?\d+|baseline", re.IGNORECASE)
# These are as often treatments that were randomized: the time of sowing, the days of storage.
_APPLIED = re.compile(r"sow|plant|seed|appl|spray|irrig|stor|cook|bak|dry|soak|expos|cur(e|ing)", re.IGNORECASE)
_SUBJECT = re.compile(r"(subj(ect)?|patient|participant|person|child|animal|id)([\W_]?(id|no))?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")


def sounds_like_a_time(name: str, labels: tuple[str, ...] = ()) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    by_labels = bool(labels) and all(map(_TIME_LABEL.fullmatch, labels))
    return not _APPLIED.search(name) and (bool(_TIME_NAME.search(words)) or by_labels)


def sounds_like_a_subject(name: str) -> bool:
    return bool(_SUBJECT.fullmatch(name))


def times_of(factor: Factor) -> Floats | None:
    """Each level as a number, if the labels are numbers, dates, or numbers with one unit."""
    if (values := factor.level_values()) is not None:
        return values
    if all(map(_DATE.fullmatch, factor.levels)):
        try:
            return np.array(factor.levels, dtype="datetime64[s]").astype(float) / 86_400
        except ValueError:
            return None
    return amounts(factor.levels)


def is_in_time_order(factor: Factor) -> bool:
    """Whether the labels themselves show that the levels are in order. Two levels have no wrong order."""
    if (times := times_of(factor)) is not None:
        return bool((np.diff(times) > 0).all() or (np.diff(times) < 0).all())
    return len(factor.levels) < 3 or "".join(factor.levels).lower() in ascii_lowercase
