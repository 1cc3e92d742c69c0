"""--jobs and --scheduler."""

from collections.abc import Callable

import click


def worker_options(command: Callable[..., None]) -> Callable[..., None]:
    jobs = click.option("--jobs", type=int, default=1, metavar="N", help="Processes to use; -1 for every core.")
    return jobs(click.option("--scheduler", metavar="ADDRESS", help="Do the work on this Dask cluster.")(command))
