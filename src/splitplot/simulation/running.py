"""Runs a study. The result is the same however its chunks are shared out or interrupted."""

import json
from contextlib import closing
from functools import partial
from hashlib import sha256
from importlib.metadata import version
from itertools import groupby

import numpy as np

from splitplot.display.notes import Note
from splitplot.display.progress import Progress
from splitplot.errors import SplitplotError
from splitplot.parallel.workers import Workers
from splitplot.simulation.checkpoint import Checkpoint
from splitplot.simulation.study import Study, Tally, Task, values_of


def digest_of(study: Study, seed: int) -> str:
    identity = [version("splitplot"), study.name, study.identity, study.runs, seed]
    return sha256(json.dumps(identity).encode()).hexdigest()


def tallies_of(
    study: Study, seed: int, workers: Workers, checkpoint: Checkpoint | None, *, resume: bool
) -> tuple[list[Tally], list[Note]]:
    """One for each setting."""
    settings = range(len(study.settings))
    tasks = [Task(setting, start) for setting in settings for start in range(0, study.runs, study.chunk(setting))]
    done, notes = checkpoint.start(resume=resume) if checkpoint else ({}, [])
    left = [task for task in tasks if task not in done]
    results = workers.results(partial(_tally_with, np.__version__, study, seed), left)
    with Progress("Simulating", len(tasks)) as progress, closing(results):
        progress.advance(len(tasks) - len(left))
        for at, tally in results:
            done[left[at]] = tally
            if checkpoint:
                checkpoint.add(left[at], tally)
            progress.advance()
    by_setting = groupby(tasks, key=lambda task: task.setting)
    return [Tally.pooled([done[task] for task in chunks]) for _, chunks in by_setting], notes


def _tally_with(numpy: str, study: Study, seed: int, task: Task) -> Tally:
    if numpy != np.__version__:
        raise SplitplotError(
            f"A worker has NumPy {np.__version__}, whose random numbers may differ from those of {numpy} here. "
            f"On each worker, pip install numpy=={numpy}."
        )
    return Tally.of(values_of(study, seed, task))
