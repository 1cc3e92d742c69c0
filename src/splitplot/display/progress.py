"""How far a long run has come: told to a callback, or else drawn as a bar at a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from splitplot.errors import SplitplotError

Watcher = Callable[[str, int, int], object]  # the stage, the pieces done, and the pieces in all
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_search: ContextVar["OpenEndedProgress | None"] = ContextVar("search", default=None)
_AFTER, _EVERY = 1.0, 0.1  # seconds
_ERASE_LAST_LINE = "\033[A\033[K"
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


class Progress(ExitStack):
    def __init__(self, stage: str, total: int) -> None:
        super().__init__()
        self._stage, self._total, self._done = stage, total, 0
        self._watcher, self._due = _watcher.get(), time.monotonic() + _AFTER
        self._bar: Any = None

    def advance(self, count: int = 1) -> None:
        self._done += count
        if self._watcher:
            self._watcher(self._stage, self._done, self._total)
        elif time.monotonic() >= self._due and sys.stderr.isatty():
            self._due = time.monotonic() + _EVERY
            self._draw()

    def _draw(self) -> None:
        import click  # which a Python caller has not loaded

        if self._bar is None:
            self.callback(click.echo, _ERASE_LAST_LINE, err=True, nl=False)
            bar = click.progressbar(length=self._total, show_pos=True, show_eta=False, file=sys.stderr)
            self._bar = self.enter_context(bar)
        self._bar.label, self._bar.length = self._stage, self._total
        self._bar.update(self._done - self._bar.pos)


class OpenEndedProgress(Progress):
    """Steps of a search, whose number is not known ahead. The total is a guess that keeps ahead of them."""

    def __init__(self) -> None:
        super().__init__("", _USUAL_STEPS)
        self.callback(_search.reset, _search.set(_search.get() or self))

    def step(self, stage: str) -> None:
        self._stage, self._total = stage, max(_USUAL_STEPS, self._done + 3)
        self.advance()


def report_step(stage: str) -> None:
    """For a kernel that may be slow. Outside `OpenEndedProgress` it does nothing."""
    if search := _search.get():
        search.step(stage)
