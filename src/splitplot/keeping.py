"""Keeps the results of slow functions from one request of the page to the next.

A result is found by a digest of the whole content of its function's arguments. So there is no list of the options that
matter, and nothing to invalidate: other data or other choices are other arguments. Elsewhere nothing is kept.
"""

import hashlib
import pickle
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from splitplot.display.caller import caller

Result = TypeVar("Result")


class Store:
    """The latest results of each function, by the digests of their calls."""

    def __init__(self) -> None:
        self.results: defaultdict[object, OrderedDict[bytes, Any]] = defaultdict(OrderedDict)


_store: ContextVar[Store | None] = ContextVar("store", default=None)


@contextmanager
def kept_in(store: Store | None) -> Iterator[None]:
    token = _store.set(store)
    try:
        yield
    finally:
        _store.reset(token)


def kept(function: Callable[..., Result], *arguments: object, most: int = 2) -> Result:
    """`function(*arguments)`, of which the `most` latest are kept.

    The function must depend on nothing but its arguments and the `caller`, and nobody may alter its result.
    """
    if (store := _store.get()) is None:
        return function(*arguments)
    try:
        key = digest_of((function, arguments, caller()), store)
    except (pickle.PicklingError, AttributeError, TypeError):  # there is no telling what a closure holds
        return function(*arguments)
    results = store.results[function]
    if key not in results:
        results[key] = function(*arguments)
    results.move_to_end(key)
    if len(results) > most:
        results.popitem(last=False)
    return results[key]


def digest_of(value: object, store: Store) -> bytes:
    """A kept result within the value counts as the call that made it, whatever it has cached since."""
    keys = {id(result): key for results in store.results.values() for key, result in results.items()}
    digest = hashlib.sha256()

    class Sink:
        write = digest.update

    class Digester(pickle.Pickler):
        def persistent_id(self, part: object) -> str | None:
            return keys[id(part)].hex() if id(part) in keys else None

    Digester(Sink(), protocol=4).dump(value)
    return digest.digest()
