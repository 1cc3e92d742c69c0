"""Ctrl-C ends the command without a traceback, whenever it comes."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

INTERRUPTED = 130  # the status by which shells know it


@contextmanager
def while_loading() -> Iterator[None]:
    """Nothing needs tidying yet, so the process just ends."""
    with _handled_by(lambda *_: os._exit(INTERRUPTED)):
        yield


@contextmanager
def while_working() -> Iterator[None]:
    """Ctrl-C leaves as a KeyboardInterrupt, though a library that is loading may turn it into another error."""
    is_pressed, report = False, sys.unraisablehook

    def interrupt(*_: object) -> None:
        nonlocal is_pressed
        is_pressed = True
        raise KeyboardInterrupt

    def press_again(dropped: "sys.UnraisableHookArgs") -> None:
        # Python prints and then drops what is raised in a finalizer, so the work would go on.
        if dropped.exc_type is KeyboardInterrupt:
            threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
        elif not is_pressed:
            report(dropped)

    sys.unraisablehook = press_again
    try:
        with _handled_by(interrupt):
            yield
    finally:
        sys.unraisablehook = report
        if is_pressed:
            raise KeyboardInterrupt


def ignore_from_now_on() -> None:
    """For when the process is ending anyway, and should be left to stop its workers."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _handled_by(handler: Callable[..., None]) -> Iterator[None]:
    """A host program's own handler stays, as does a shell's wish that a background job ignore Ctrl-C."""
    is_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_default or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
