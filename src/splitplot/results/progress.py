"""A progress bar on standard error, for long runs at a terminal."""

import sys
import time

_AFTER = 1.0  # seconds
_WIDTH = 30


class Progress:
    def __init__(self, label: str, total: int) -> None:
        self._label, self._total, self._done = label, total, 0
        self._due, self._is_drawn = time.monotonic() + _AFTER, False

    def advance(self, count: int = 1) -> None:
        self._done += count
        if time.monotonic() >= self._due and sys.stderr.isatty():
            self._due, self._is_drawn = time.monotonic() + 0.1, True
            bar = ("#" * (_WIDTH * self._done // self._total)).ljust(_WIDTH, ".")
            print(f"\r{self._label} [{bar}] {self._done:,} of {self._total:,}", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_drawn:
            print("\r" + " " * 79 + "\r", end="", file=sys.stderr, flush=True)
