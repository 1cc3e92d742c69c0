"""Does pieces of work here, in other processes, or on a Dask cluster."""

import logging
import signal
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from threading import Thread
from typing import Any, TypeVar

from splitplot.errors import SplitplotError

T = TypeVar("T")
R = TypeVar("R")
_PATIENCE = 3  # seconds


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if (
            isinstance(self.jobs, bool)
            or not isinstance(self.jobs, int)
            or not (self.jobs == -1 or 0 < self.jobs <= 512)
        ):
            raise SplitplotError(
                f"--jobs is a number of processes from 1 to 512, or -1 for every core, not {self.jobs!r}."
            )
        if self.scheduler is not None and self.jobs != 1:
            raise SplitplotError("With --scheduler the cluster's workers do the work. Leave out --jobs.")

    @property
    def is_here(self) -> bool:
        return self.jobs == 1 and self.scheduler is None

    def results(self, work: Callable[[T], R], pieces: Sequence[T]) -> Generator[tuple[int, R], None, None]:
        """Each piece's position and result, as they finish. Closing it stops the workers."""
        if self.scheduler is not None:
            yield from _on_cluster(self.scheduler, work, pieces)
        elif self.is_here or not pieces:
            yield from enumerate(map(work, pieces))
        else:
            from joblib import Parallel, delayed

            pool = Parallel(self.jobs, return_as="generator_unordered", initializer=_leave_interrupts_to_the_parent)
            results = pool(delayed(_numbered)(work, at, piece) for at, piece in enumerate(pieces))
            try:
                for result in results:  # noqa: UP028  # `yield from` would close it, with a warning
                    yield result
            finally:
                with warnings.catch_warnings(action="ignore"):
                    results.close()


def _numbered(work: Callable[[T], R], at: int, piece: T) -> tuple[int, R]:
    return at, work(piece)


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_cluster(address: str, work: Callable[[T], R], pieces: Sequence[T]) -> Generator[tuple[int, R], None, None]:
    try:
        import distributed
    except ImportError:
        raise SplitplotError("--scheduler needs Dask: pip install 'splitplot[dask]'.") from None
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # it logs as tracebacks what is reported below
    try:
        with _connected(distributed, address) as client:
            shared = client.submit(_first, [work], pure=False)
            futures = [client.submit(_numbered, shared, at, piece, pure=False) for at, piece in enumerate(pieces)]
            for future in distributed.as_completed(futures, loop=client.loop):
                yield _outcome(future, address)
    finally:
        logger.setLevel(level)


def _first(values: list[T]) -> T:
    return values[0]


def _connected(distributed: Any, address: str) -> Any:
    from importlib.metadata import version

    clients: list[Any] = []

    def connect() -> None:
        with suppress(OSError, ValueError, AssertionError):
            clients.append(distributed.Client(address, timeout=_PATIENCE, set_as_default=False))

    # Dask waits for ever on a port that accepts the connection and says nothing.
    attempt = Thread(target=connect, daemon=True)
    attempt.start()
    attempt.join(2 * _PATIENCE)
    if not clients:
        raise SplitplotError(
            f"No Dask scheduler answers at '{address}'. Start one with `dask scheduler`, and give the address that it "
            "prints, such as tcp://127.0.0.1:8786."
        )
    client = clients[0]
    try:
        client.wait_for_workers(1, timeout=3 * _PATIENCE)
        versions = set(client.run(version, "splitplot", on_error="return").values())
        if versions == {version("splitplot")}:
            return client
        problem = f"has workers without splitplot {version('splitplot')}. Install that version on each"
    except TimeoutError:
        problem = f"has no workers. Start some with `dask worker {address} --nthreads 1`"
    client.close()
    raise SplitplotError(f"The scheduler at '{address}' {problem}.")


def _outcome(future: Any, address: str) -> Any:
    if future.status in ("cancelled", "lost") or type(future.exception()).__name__ == "KilledWorker":
        raise SplitplotError(f"The cluster at '{address}' stopped before the work was done. Restart it, and run again.")
    return future.result()
