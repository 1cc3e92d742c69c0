"""Runs a study. The result is the same however its chunks are shared out or interrupted."""

import json
from contextlib import closing
from functools import partial
from hashlib import sha256
from importlib.metadata import version

from splitplot.results.progress import Progress
from splitplot.simulation.checkpoint import Checkpoint
from splitplot.simulation.study import Study, Tally, tally_of, tasks_of
from splitplot.simulation.workers import Workers


def digest_of(study: Study, seed: int) -> str:
    identity = [version("splitplot"), study.name, study.identity, study.runs, seed]
    return sha256(json.dumps(identity).encode()).hexdigest()


def tallies_of(
    study: Study, seed: int, workers: Workers, checkpoint: Checkpoint | None, *, resume: bool
) -> list[Tally]:
    """One for each setting."""
    tasks, done = list(tasks_of(study)), checkpoint.start(resume=resume) if checkpoint else {}
    left = [task for task in tasks if task not in done]
    results = workers.results(partial(tally_of, study, seed), left)
    with Progress("Simulating", len(tasks)) as progress, closing(results):
        progress.advance(len(tasks) - len(left))
        for at, tally in results:
            done[left[at]] = tally
            if checkpoint:
                checkpoint.add(left[at], tally)
            progress.advance()
    parts: list[list[Tally]] = [[] for _ in study.settings]
    for task in tasks:
        parts[task.setting].append(done[task])
    return [Tally.pooled(own) for own in parts]
