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
_USUAL_STEPS = 10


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


_endless: ContextVar["OpenEndedProgress | None"] = ContextVar("endless", default=None)


class OpenEndedProgress:
    """Steps of a search, whose number is not known ahead. The total is a guess that keeps ahead of them."""

    def __init__(self) -> None:
        self._done, self._bar = 0, _Bar()
        self._watcher = _watcher.get() or self._bar.draw

    def advance(self, stage: str) -> None:
        self._done += 1
        self._watcher(stage, self._done, max(_USUAL_STEPS, self._done + 2))

    def __enter__(self) -> None:
        self._token = _endless.set(_endless.get() or self)

    def __exit__(self, *_: object) -> None:
        _endless.reset(self._token)
        self._bar.clear()


def report_step(stage: str) -> None:
    """For a kernel that may be slow. Outside `OpenEndedProgress` it does nothing."""
    if steps := _endless.get():
        steps.advance(stage)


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
