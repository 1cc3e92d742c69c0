"""Public calls refuse a keyword that they lack, and offer the nearest. Their examples are made whole."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import is_dataclass
from functools import wraps
from types import FunctionType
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
        _complete_examples(item)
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


def _complete_examples(kind: type) -> None:
    """A member's example gains the import and the assignments of its class's, up to any that it makes itself."""
    opening = inspect.cleandoc(kind.__doc__ or "") + "\n"
    lines = re.findall(r"(?m)^    >>> (?:import|\S+ = ).*\n(?:    \.\.\. .*\n)*", opening)
    starts = [re.sub("(?s) = .*", " = ", line).lstrip() for line in lines]
    for member in vars(kind).values():
        if isinstance(member, property | FunctionType) and "Example:" in (doc := member.__doc__ or ""):
            repeated = [at for at, start in enumerate(starts) if start in doc]
            setup = "".join(lines[: min(repeated, default=len(lines))])
            member.__doc__ = inspect.cleandoc(doc).replace("Example:\n", f"Example:\n{setup}")
