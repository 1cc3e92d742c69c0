"""Public calls refuse a keyword that they lack, and offer the nearest."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import is_dataclass
from functools import wraps
from typing import Any, TypeVar, cast

from splitplot.display.words import did_you_mean
from splitplot.errors import SplitplotError

Public = TypeVar("Public", bound=Callable[..., Any])
_ELSEWHERE = {("analyze", name): "Use sp.analyze_each." for name in ("by", "fdr", "jobs", "scheduler", "progress")}
_FOR_DATA = ("df", "frame", "dataframe", "data_frame", "dataset", "table", "file", "path", "csv")


class UnknownKeywordError(SplitplotError, TypeError):
    """Python's own error for this is a TypeError, which a program may be catching."""


def check_keywords(call: str, given: Mapping[str, object], known: Collection[str]) -> None:
    for name, value in given.items():
        if name not in known:
            offer = did_you_mean(name, list(known), "keywords") if known else "It takes none."
            # `df="satterthwaite"` is a slip for ddf, and any other df is a data frame or its file.
            is_rule = name == "df" and isinstance(value, str) and "." not in value
            if "data" in known and name.lower() in _FOR_DATA and not is_rule:
                offer = "Did you mean 'data'?"
            offer = _ELSEWHERE.get((call, name), offer)
            raise UnknownKeywordError(f"{call}() has no keyword '{name}'. {offer}")


def public(item: Public) -> Public:
    """For a function, or for every method of a class that a user calls."""
    if inspect.isclass(item):
        for name, member in list(vars(item).items()):
            if inspect.isfunction(member) and (
                not name.startswith("_") or (name == "__init__" and not is_dataclass(item))
            ):
                setattr(item, name, public(member))
        return item
    code, call = item.__code__, item.__qualname__.removesuffix(".__init__")
    known = [name for name in code.co_varnames[: code.co_argcount + code.co_kwonlyargcount] if name != "self"]

    @wraps(item)
    def checked(*args: Any, **keywords: Any) -> Any:
        check_keywords(call, keywords, known)
        return item(*args, **keywords)

    return cast(Public, checked)
