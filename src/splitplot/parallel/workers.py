"""Does pieces of work here, in other processes, or on a Dask cluster."""

import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from splitplot.deferring import deferred
from splitplot.display.caller import Caller, called_from, caller, flag
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.parallel.cluster import on_cluster

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if type(self.jobs) is not int or not (self.jobs == -1 or 0 < self.jobs <= 512):
            raise SplitplotError(
                f"{flag('jobs')} is a number of processes from 1 to 512, or -1 for every core, not {self.jobs!r}."
            )
        if self.scheduler is not None and self.jobs != 1:
            raise SplitplotError(
                f"With {flag('scheduler')} the cluster's workers do the work. Leave out {flag('jobs')}."
            )

    @property
    def is_here(self) -> bool:
        return self.jobs == 1 and self.scheduler is None

    def results(self, work: Callable[[T], R], pieces: Sequence[T]) -> Generator[tuple[int, R], None, None]:
        """Each piece's position and result, as they finish. Closing it stops the workers."""
        if self.scheduler is not None:
            yield from on_cluster(self.scheduler, partial(_numbered, caller(), work), list(enumerate(pieces)))
        elif self.is_here or not pieces:
            yield from enumerate(map(work, pieces))
        else:
            yield from _in_processes(self.jobs, partial(_numbered, caller(), work), list(enumerate(pieces)))


def _numbered(who: Caller, work: Callable[[T], R], piece: tuple[int, T]) -> tuple[int, R]:
    with called_from(who):
        return piece[0], work(piece[1])


def _in_processes(jobs: int, work: Callable[[T], R], pieces: Sequence[T]) -> Generator[R, None, None]:
    from joblib import Parallel, delayed

    pool = Parallel(jobs, "loky", return_as="generator_unordered", initializer=_leave_interrupts_to_the_parent)
    try:
        with ExitStack() as stack:
            with _interrupts_held():
                results = pool(map(delayed(work), pieces))
                stack.callback(_close, results)
            for result in results:  # noqa: UP028  # `yield from` would close it, with a warning
                yield result
    except BrokenExecutor:
        raise SplitplotError(
            f"A worker process was killed, perhaps for lack of memory. Run again with fewer {flag('jobs')}."
        ) from None


def _close(results: Generator[R, None, None]) -> None:
    with warnings.catch_warnings(action="ignore"):
        results.close()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes started within this are deaf to Ctrl-C even while they load. This one hears it afterwards."""
    if not hasattr(signal, "pthread_sigmask") or threading.current_thread() is not threading.main_thread():
        yield
        return
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    held: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        for tracker in (resource_tracker, loky_tracker):  # first, since each may undo the block as it starts
            tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, signal.SIG_DFL if handler is None else handler)
        if held:
            signal.raise_signal(signal.SIGINT)


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
