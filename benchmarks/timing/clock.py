"""The clock for work in Python. `peers.R` has the same one."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any

BUDGET = 1.0  # CPU seconds of repeats
LONG = 3.0  # CPU seconds, beside which the cost of a first call is lost in the noise


def timed(work: Callable[[], Any], budget: float = BUDGET) -> tuple[float, Any]:
    """The median CPU time of the runs that fit in `budget`, after one to warm up, and the result.

    A long run is not repeated.
    """

    def once() -> tuple[float, Any]:
        start = time.process_time()
        result = work()
        return time.process_time() - start, result

    first, result = once()
    times: list[float] = []
    while first < LONG and (not times or sum(times) < budget):
        times.append(once()[0])
    return median(times or [first]), result
