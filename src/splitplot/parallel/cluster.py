"""Does pieces of work on a Dask cluster."""

import logging
import operator
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from threading import Thread
from typing import Any, TypeVar

from splitplot.display.caller import flag
from splitplot.display.words import without_pip
from splitplot.errors import SplitplotError

T = TypeVar("T")
R = TypeVar("R")
_PATIENCE = 3  # seconds
_WAIT_FOR_NEW_WORKERS = 60  # seconds


def on_cluster(address: str, work: Callable[[T], R], pieces: Sequence[T]) -> Generator[R, None, None]:
    """The results as they finish."""
    try:
        import distributed
    except ImportError:
        raise SplitplotError(
            f'{flag("scheduler")} needs Dask: pip install "splitplot[dask]".' + without_pip("dask[distributed]")
        ) from None
    levels = {logger: logger.level for logger in map(logging.getLogger, ("distributed", "distributed.client"))}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)  # they log as tracebacks what is reported below
    try:
        with _connected(distributed, address) as client:
            shared = client.submit(operator.getitem, [work], 0, pure=False)  # sent once, for all the pieces
            futures = [client.submit(operator.call, shared, piece, pure=False) for piece in pieces]
            # A result is fetched before it counts as ready, since its worker may yet be lost with it.
            finished = distributed.as_completed(futures, loop=client.loop, with_results=True, raise_errors=False)
            for _ in futures:
                yield _next_result(client, finished, address)
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _connected(distributed: Any, address: str) -> Any:
    from importlib.metadata import version

    clients: list[Any] = []

    def connect() -> None:
        with suppress(OSError, TypeError, ValueError, AssertionError):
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


def _next_result(client: Any, finished: Any, address: str) -> Any:
    """Dask would wait for ever for a cluster that has lost all of its workers."""
    staffed = time.monotonic()
    while not finished.has_ready():
        time.sleep(0.01)
        if (silence := time.monotonic() - staffed) > _PATIENCE:
            with suppress(OSError):
                if client.status == "running" and client.nthreads():
                    staffed = time.monotonic()
                    continue
            if silence > _WAIT_FOR_NEW_WORKERS:
                raise _stopped(address)
            time.sleep(0.5)
    future, result = next(finished)
    if future.status == "error" and type(error := future.exception()).__name__ != "KilledWorker":
        raise error
    if future.status in ("cancelled", "error"):
        raise _stopped(address)
    return result


def _stopped(address: str) -> SplitplotError:
    return SplitplotError(
        f"The cluster at '{address}' stopped before the work was done. Restart it, with the versions of Python, "
        "Dask and NumPy that are installed here, and run again."
    )
