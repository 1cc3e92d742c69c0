"""The forms that any option takes, from the command or from Python."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from splitplot.deferring import deferred
from splitplot.display.caller import advice, flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.data.cells import spell
    from splitplot.design.formula.arithmetic import names_in

Texts = str | Iterable[str] | None
Settings = Mapping[str, Any] | Texts
Marks = str | float | Sequence[str | float] | None


def one_of(option: str, value: object, known: Sequence[object]) -> None:
    if isinstance(value, bool) or value not in known:
        raise SplitplotError(f"{flag(option)} is {listing(known, 'or')}, not {value!r}.")


def checked_level(level: object) -> float:
    if not isinstance(level, Real) or not 0.5 <= float(level) <= 0.999999:
        raise SplitplotError(f"The confidence level lies between 0.5 and 1, such as 0.95, not {level!r}.")
    return float(level)


def checked_whole(value: object, name: str, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"from {least} to {most:,}" if most < 2**64 else f"of {least} or more"
        raise SplitplotError(f"{flag(name)} is a whole number {span}, not {value!r}.")
    return int(value)


def checked_seed(seed: object) -> int:
    return checked_whole(seed, "seed", 0, 2**128 - 1)


def texts(value: Texts, option: str) -> list[str]:
    items = [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str) for item in items):
        raise SplitplotError(f"{flag(option)} takes text or a list of texts, not {value!r}.")
    return [str(item) for item in items]


def marks_of(value: Marks) -> tuple[str, ...]:
    items = [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str | Real) for item in items):
        raise SplitplotError(f"{flag('na')} takes a text, a number or a list of them, not {value!r}.")
    return tuple(mark for mark in dict.fromkeys(map(spell, items)) if mark)


def shown_of(value: Any, known: Sequence[str], option: str = "show") -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.replace("_", "-") for name in texts(value, option)))
    for name in names:
        one_of(option, name, known)
    return names


def pairs_of(value: Settings, name: str, example: str) -> list[tuple[str, Any]]:
    """A dict, or texts of the form NAME=VALUE, with one value for each name. `a:b` and `B:A` are one name."""

    def parts(key: str) -> frozenset[str]:
        return frozenset(names_in(key.casefold(), ":*|"))

    pairs = all_pairs_of(value, name, example)
    check_once(name, (key for key, _ in pairs), parts)
    return pairs


def check_once(option: str, names: Iterable[str], meaning: Callable[[str], object] = str) -> None:
    """Refuses two names with one meaning."""
    seen = set()
    for name in names:
        if meaning(name) in seen:
            raise SplitplotError(f"{flag(option)} gives {name} twice. Give it once.")
        seen.add(meaning(name))


def all_pairs_of(value: Settings, name: str, example: str) -> list[tuple[str, Any]]:
    """As `pairs_of`, for a caller that decides for itself what a repeated name means."""
    if isinstance(value, Mapping):
        return [(str(key), setting) for key, setting in value.items()]
    found = [name_and_value(text) for text in texts(value, name)]
    if not all(key.strip() and setting.strip() for key, setting in found):
        raise SplitplotError(
            f"{flag(name)} takes a name, an equals sign and a value: {advice(flag(name, example), 'fill in both')}."
        )
    return [(key.strip(), setting.strip()) for key, setting in found]


def name_and_value(text: str) -> tuple[str, str]:
    """What stands before the first equals sign, and what after. A name in backticks may hold that sign itself."""
    if parts := re.fullmatch(r"((?:`[^`]*`|[^`=])*)=(.*)", text, re.DOTALL):
        return parts[1], parts[2]
    name, _, value = text.partition("=")
    return name, value


def number(value: Any, what: str) -> float:
    try:
        result = float(value)
    except (TypeError, ValueError):
        result = math.nan
    if not (result == 0 or 1e-60 < abs(result) < 1e60):
        raise SplitplotError(f"{what} needs a number, not {value!r}.")
    return result
