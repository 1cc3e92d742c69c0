"""What the pool calls in a worker process. A task runs in a thread there, so that it can be followed and stopped."""

import gc
import multiprocessing
import os
import queue
import threading
import time
import traceback
from contextlib import closing
from functools import cache
from typing import TYPE_CHECKING, Any

from splitplot.display.progress import watched_by
from splitplot.errors import SplitplotError
from splitplot.workflows.examples import find_example

if TYPE_CHECKING:
    from splitplot.web.answering import Answerer

_Event = dict[str, Any]
_EVERY = 0.1  # seconds between reports of progress
_events: queue.SimpleQueue[_Event | None] = queue.SimpleQueue()  # None ends those of a task
_must_stop = threading.Event()
_task: threading.Thread | None = None


class _StoppedError(BaseException):
    """No handler of errors may take it for one."""


@cache
def _answerer() -> "Answerer":
    from splitplot.web.answering import Answerer  # which the server's own process need not load

    return Answerer()


def warm_up() -> None:
    """A process's first analysis and first plot cost several times as much as any other."""
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    example = find_example("alfalfa")
    fields = {"task": "analyze/0", "data": example.path.read_bytes(), "formula": example.formula}
    list(_answerer().events(fields | {"options": dict(example.options)}))
    gc.collect()
    gc.freeze()  # or a collection would walk through all the libraries in the middle of some later task


def _end_with_the_server() -> None:
    server = multiprocessing.parent_process()
    assert server
    server.join()
    os._exit(0)


def begin(fields: dict[str, Any]) -> None:
    global _task
    _must_stop.clear()
    _task = threading.Thread(target=_answer, args=[fields], daemon=True)
    _task.start()


def news(wait: float) -> list[_Event | None]:
    """The events since the last call, for the first of which it waits that many seconds."""
    try:
        events = [_events.get(timeout=wait)]
    except queue.Empty:
        return []
    return events + [_events.get() for _ in range(_events.qsize())]


def stop() -> None:
    """It returns once the task has stopped, which is at its next event or step."""
    _must_stop.set()
    if _task:
        _task.join()
    news(0)


def _tell(event: _Event) -> None:
    if _must_stop.is_set():
        raise _StoppedError
    _events.put(event)


def _answer(fields: dict[str, Any]) -> None:
    due = time.monotonic() + _EVERY

    def progress(stage: str, done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() > due or _must_stop.is_set():
            due = time.monotonic() + _EVERY
            _tell({"progress": [stage, done, total]})

    try:
        with watched_by(progress), closing(_answerer().events(fields)) as events:
            for event in events:
                _tell(event)
    except _StoppedError:
        pass
    except SplitplotError as refusal:
        _events.put({"refusal": str(refusal)})
    except MemoryError:
        _events.put({"refusal": "This needs more memory than is free. Leave out high interactions, or use fewer rows."})
    except BaseException as fault:  # a panic in a compiled library is no Exception
        traceback.print_exc()
        words = f"splitplot met a fault of its own ({fault!r}). Your data are not at fault; please report it."
        _events.put({"refusal": words})
    _events.put(None)
