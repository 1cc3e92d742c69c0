"""Standard output that is written whole, or else ends the command with an error."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import click


class _Whole(io.RawIOBase):
    """A disk that fills takes part of a write and reports no error, and Python's unbuffered output leaves it there."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        left = memoryview(content)
        try:
            while left:
                left = left[os.write(self._descriptor, left) :]
        except BrokenPipeError:  # the reader has seen enough, and click ends quietly
            raise
        except OSError as error:
            message = f"The results cannot be written ({error.strerror}). Send them elsewhere."
            raise click.ClickException(message) from None
        return len(content)


@contextmanager
def checked_output() -> Iterator[None]:
    """A terminal is left as it is, and so is a stream that a host program has put in place."""
    given = sys.stdout
    if given is not sys.__stdout__ or (given and given.isatty()):
        yield
        return
    if given:
        given.flush()
    # Python has no stream for an output that was closed, and -1 fails as that should.
    descriptor, encoding = (given.fileno(), given.encoding) if given else (-1, "utf-8")
    whole: Any = _Whole(descriptor)
    with redirect_stdout(io.TextIOWrapper(whole, encoding, "backslashreplace", write_through=True)):
        yield
