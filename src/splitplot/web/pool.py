"""Hands each task to a worker process, and stops one whose page no longer waits.

Pebble starts, watches and ends the processes. Each is a pool of one, so that a task can go back to the process that
keeps its data and its fit.
"""

import os
import threading
import time
from collections.abc import Generator
from concurrent.futures import wait
from multiprocessing.context import SpawnContext
from typing import Any

from pebble import ProcessPool

from splitplot.web import worker

MOST_WORKERS = 4
_READY = 2  # so that a task can start while the one that it replaces is stopping
_PULSE = 0.2  # seconds. Only a write shows that the page has gone.
_WORTH_A_WAIT = 0.4  # seconds, for the worker that last did such a task
_PATIENCE = 1.5  # seconds for a task to stop by itself, and for a worker to come free before another is started
_DIED = {"refusal": "The work ended abruptly, perhaps for lack of memory. Try a smaller model, or fewer rows."}
_Events = Generator[dict[str, Any], None, None]


class _NoLock:
    def acquire(self, block: bool = True, timeout: float | None = None) -> bool:
        return True

    def release(self) -> None:
        pass


class _Unshared(SpawnContext):
    """A lock between processes is a file, and a pool of one has nobody to keep out."""

    def RLock(self) -> Any:
        return _NoLock()


class _Worker:
    def __init__(self) -> None:
        self.process = ProcessPool(1, context=_Unshared())
        self._warmed = self.process.schedule(worker.warm_up)
        self.is_busy = False

    def events(self, fields: dict[str, Any]) -> _Events:
        try:
            begun = self.process.schedule(worker.begin, [fields])
            while True:
                news = self.process.schedule(worker.news, [_PULSE])
                while not wait([news], _PULSE).done and self.process.active:
                    yield {}
                begun.result(0)
                for event in news.result(0):
                    if event is None:
                        return
                    yield event
        except GeneratorExit:
            self._stop_task()
            raise
        except Exception:  # whatever went wrong, what is left of this task must not reach the next
            self.end()
            yield _DIED

    def _stop_task(self) -> None:
        """A task that stops by itself leaves the process warm."""
        try:
            while not wait([self._warmed], _PULSE).done and self.process.active:
                pass
            self.process.schedule(worker.stop).result(_PATIENCE)
        except Exception:
            self.end()

    def end(self) -> None:
        self.process.stop()  # type: ignore[no-untyped-call]
        self.process.join()


class Pool:
    def __init__(self) -> None:
        os.environ["PYTHONSAFEPATH"] = "1"  # a worker must not import a user's own signal.py from the working folder
        os.environ.pop("MPLBACKEND", None)  # a notebook's may not be installed here
        self._changed, self._is_closed = threading.Condition(), False
        self._workers = [_Worker() for _ in range(_READY)]  # the last to finish comes first
        self._homes: dict[tuple[str, str | None], _Worker] = {}  # by task and file

    def run(self, fields: dict[str, Any]) -> _Events:
        """The task's events, with empty ones while it is silent. Closing this stops the task."""
        subject, start = (fields["task"].partition("/")[0], fields.get("name")), time.monotonic()
        while (taken := self._take(subject, time.monotonic() - start)) is None:
            yield {}
        try:
            yield from taken.events(fields)
        finally:
            self._give_back(taken, subject)

    def _take(self, subject: tuple[str, str | None], waited: float) -> _Worker | None:
        with self._changed:
            self._replace_the_dead()
            idle, home = [each for each in self._workers if not each.is_busy], self._homes.get(subject)
            if home in idle or (home in self._workers and waited < _WORTH_A_WAIT):
                idle = [each for each in idle if each is home]
            elif not idle and waited > _PATIENCE and len(self._workers) < MOST_WORKERS and not self._is_closed:
                idle = [_Worker()]
                self._workers += idle
            if not idle:
                self._changed.wait(_PULSE)
                return None
            idle[0].is_busy = True
            return idle[0]

    def _give_back(self, taken: _Worker, subject: tuple[str, str | None]) -> None:
        with self._changed:
            taken.is_busy, self._homes[subject] = False, taken
            self._workers.sort(key=lambda each: each is not taken)
            self._replace_the_dead()
            self._changed.notify_all()

    def _replace_the_dead(self) -> None:
        for dead in [each for each in self._workers if not each.is_busy and not each.process.active]:
            dead.end()
            self._workers.remove(dead)
            self._workers.append(_Worker())

    def close(self) -> None:
        with self._changed:
            self._is_closed, workers, self._workers = True, self._workers, []
        for each in workers:
            each.end()
