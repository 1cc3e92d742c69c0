"""A process that does the page's tasks one at a time, so that any of them can be stopped."""

import os
import pickle
import queue
import sys
import threading
import time
import traceback
from contextlib import closing, suppress
from typing import Any, BinaryIO

STOP = "stop"
_EVERY = 0.1  # seconds between reports of progress


class _StoppedError(BaseException):
    """No handler of errors may take it for one."""


def serve(requests: BinaryIO, answers: BinaryIO) -> None:
    waiting: queue.SimpleQueue[tuple[Any, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()
    _warm_up()
    while True:
        _answer(*waiting.get(), answers)


def _listen(requests: BinaryIO, waiting: "queue.SimpleQueue[tuple[Any, threading.Event]]") -> None:
    stop = threading.Event()
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            if (message := pickle.load(requests)) == STOP:
                stop.set()
            else:
                waiting.put((message, stop := threading.Event()))
    os._exit(0)  # the server is gone


def _warm_up() -> None:
    """The first plot of a process costs as much as ten."""
    from splitplot.reports.plots.canvas import finished, new_figure, picture
    from splitplot.web import tasks  # noqa: F401

    picture(finished(new_figure(1, 1)[0]), "svg")


def _answer(fields: dict[str, Any], stop: threading.Event, answers: BinaryIO) -> None:
    from splitplot.display.progress import watched_by
    from splitplot.errors import SplitplotError
    from splitplot.web.tasks import Asked, perform

    due = time.monotonic() + _EVERY

    def send(event: dict[str, Any] | None) -> None:
        pickle.dump(event, answers)
        answers.flush()

    def progress(stage: str, done: int, total: int) -> None:
        nonlocal due
        if stop.is_set():
            raise _StoppedError
        if time.monotonic() > due:
            due = time.monotonic() + _EVERY
            send({"progress": [stage, done, total]})

    try:
        events: Any = perform(Asked(**fields))
        with watched_by(progress), closing(events):
            while not stop.is_set() and (event := next(events, None)):
                send(event)
    except _StoppedError:
        pass
    except SplitplotError as refusal:
        send({"refusal": str(refusal)})
    except MemoryError:
        send({"refusal": "This needs more memory than is free. Leave out high interactions, or use fewer rows."})
    except Exception as fault:
        traceback.print_exc()
        send(
            {"refusal": f"splitplot met a fault of its own ({fault!r}). Your data are not at fault; please report it."}
        )
    send(None)


if __name__ == "__main__":
    # Whatever a library prints must not get among the answers.
    own = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    serve(os.fdopen(sys.stdin.fileno(), "rb", closefd=False), own)
