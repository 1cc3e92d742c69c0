"""How far a long run has come: told to a callback, or else drawn as a bar at a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from splitplot.errors import SplitplotError

Watcher = Callable[[str, int, int], object]  # the stage, the pieces done, and the pieces in all
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_AFTER = 1.0  # seconds
_WIDTH = 30


@contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    if watcher is not None and not callable(watcher):
        raise SplitplotError(f"progress takes a function of (stage, done, total), such as print, not {watcher!r}.")
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


class Progress:
    def __init__(self, stage: str, total: int) -> None:
        self._stage, self._total, self._done, self._bar = stage, total, 0, _Bar()
        self._watcher = _watcher.get() or self._bar.draw

    def advance(self, count: int = 1) -> None:
        self._done += count
        self._watcher(self._stage, self._done, self._total)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.clear()


class _Bar:
    def __init__(self) -> None:
        self._due, self._is_drawn = time.monotonic() + _AFTER, False

    def draw(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() >= self._due and sys.stderr.isatty():
            self._due, self._is_drawn = time.monotonic() + 0.1, True
            bar = ("#" * (_WIDTH * done // total)).ljust(_WIDTH, ".")
            print(f"\r{stage} [{bar}] {done:,} of {total:,}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._is_drawn:
            print("\r" + " " * 79 + "\r", end="", file=sys.stderr, flush=True)
