"""Keeps worker processes ready, hands each a task, and stops one whose page no longer waits."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Generator
from contextlib import suppress
from typing import Any

from splitplot.web.worker import STOP

MOST_WORKERS = 4
_READY = 2  # so that a task can start while the one that it replaces is stopping
_PULSE = 0.2  # seconds. Only a write shows that the page has gone.
_PATIENCE = 1.5  # seconds for a task to stop by itself
_DIED = {"refusal": "The work ended abruptly, perhaps for lack of memory. Try a smaller model, or fewer rows."}


class _Worker:
    def __init__(self) -> None:
        environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "splitplot.web.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if sys.stderr else subprocess.DEVNULL,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the server, and a worker ends when its input does
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.events: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self.is_alive = True
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout as answers:
            while True:
                self.events.put(pickle.load(answers))
        self.end()
        self.events.put(_DIED)
        self.events.put(None)

    def send(self, message: object) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # the listener reports a death
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def stop(self) -> None:
        """Its task; or itself, if the task will not."""
        self.send(STOP)
        due = time.monotonic() + _PATIENCE
        try:
            while self.events.get(timeout=max(due - time.monotonic(), 0)) is not None:
                pass
        except queue.Empty:
            self.end()

    def end(self) -> None:
        self.is_alive = False
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()


class Pool:
    def __init__(self) -> None:
        self._lock, self._is_closed = threading.Lock(), False
        self._all = [_Worker() for _ in range(_READY)]
        self._idle = list(self._all)

    def run(self, fields: dict[str, Any]) -> Generator[dict[str, Any], None, None]:
        """The task's events, with empty ones while it is silent. Closing this stops the task."""
        due = time.monotonic() + _PATIENCE  # a new worker takes longer to start than most tasks take to end
        while (worker := self._take(MOST_WORKERS if time.monotonic() > due else _READY)) is None:
            yield {}
            time.sleep(0.02)
        event: dict[str, Any] | None = {}
        try:
            worker.send(fields)
            while event is not None:
                yield event
                try:
                    event = worker.events.get(timeout=_PULSE)
                except queue.Empty:
                    event = {}
        finally:
            if event is not None:
                worker.stop()
            self._give_back(worker)

    def _take(self, most: int) -> _Worker | None:
        with self._lock:
            self._all, self._idle = ([each for each in workers if each.is_alive] for workers in (self._all, self._idle))
            if self._idle:
                return self._idle.pop()
            if len(self._all) < most and not self._is_closed:
                self._all.append(_Worker())
                return self._all[-1]
            return None

    def _give_back(self, worker: _Worker) -> None:
        with self._lock:
            if worker.is_alive:
                self._idle.append(worker)
            elif not self._is_closed:
                self._all.append(fresh := _Worker())
                self._idle.insert(0, fresh)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._all:
                worker.end()
