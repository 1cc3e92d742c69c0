"""Tests many responses at once where they share their rows, and shares them out among workers."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.terms import Response
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import f_p
from splitplot.inference.scale import Scale
from splitplot.models.batch_tests import at_once, batch_tests
from splitplot.models.sizes import is_large
from splitplot.parallel.workers import Workers
from splitplot.workflows.analyze.analysed import Analysed
from splitplot.workflows.analyze.job import Job
from splitplot.workflows.inputs.numbers import numbers_of
from splitplot.workflows.many.entries import Entry

_SHARES = 16  # the most pieces of work; each carries the data with it


def entries_of(job: Job, responses: Sequence[Response], by: dict[str, str]) -> Iterator[Entry[Analysed]]:
    """Responses that have the same rows are tested together. They come out in no particular order."""
    groups: dict[bytes, list[tuple[Response, Floats]]] = {}
    for response in responses:
        if (y := _plain_values(job, response)) is None:
            yield Entry.alone(response, by, partial(job.fit, response))
        else:
            groups.setdefault(np.isnan(y).tobytes(), []).append((response, y))
    for group in groups.values():
        # One is fitted whole first, which prepares the design and finds any fault that all of them share.
        for at, (response, _) in enumerate(group):
            yield (leader := Entry.alone(response, by, partial(job.fit, response)))
            if not leader.error:
                yield from _together(job, leader, group[at + 1 :])
                break


def entries_by(
    workers: Workers, job: Job, responses: Sequence[Response], by: dict[str, str]
) -> Iterator[Entry[Analysed]]:
    """Workers send back the tests alone. A whole result is fitted here when it is asked for."""
    if workers.is_here:
        yield from entries_of(job, responses, by)
        return
    step = -(-len(responses) // _SHARES)
    shares = [responses[start : start + step] for start in range(0, len(responses), step)]
    with closing(workers.results(partial(_tests_alone, job, by), shares)) as results:
        for _, found in results:
            yield from (Entry(make=partial(job.fit, fields["response"]), **fields) for fields in found)


def _tests_alone(job: Job, by: dict[str, str], responses: Sequence[Response]) -> list[dict[str, Any]]:
    return [
        {name: value for name, value in vars(entry).items() if name not in ("make", "result")}
        for entry in entries_of(job, responses, by)
    ]


def _plain_values(job: Job, response: Response) -> Floats | None:
    """None for counts, and for any response that is sure to be refused."""
    try:
        if job.family(response) is not None:
            return None
        values, scale = numbers_of(job.data, response.column), Scale(response)
    except SplitplotError:
        return None
    if (scale.is_transformed and scale.outside(values).any()) or not np.fmin.reduce(values) < np.fmax.reduce(values):
        return None
    return scale.forward(values)


def _together(
    job: Job, leader: Entry[Analysed], others: Sequence[tuple[Response, Floats]]
) -> Iterator[Entry[Analysed]]:
    sample = leader.result.analysis.sample
    if is_large(sample.design):  # the sparse equations take one response at a time
        yield from (Entry.alone(response, leader.by, partial(job.fit, response)) for response, _ in others)
        return
    design, step = sample.design, at_once(sample.design)
    choice, ss_type = job.choice(design), leader.result.analysis.ss_type
    terms, df = [row["term"] for row in leader.tests], [row["df"] for row in leader.tests]
    for start in range(0, len(others), step):
        responses, columns = zip(*others[start : start + step], strict=True)
        batch = batch_tests(design, np.array(columns)[:, sample.used], choice, design.hypotheses(ss_type))
        figures = np.stack([batch.den_df, batch.f, f_p(batch.f, df, batch.den_df)], axis=-1) if batch else None
        for at, response in enumerate(responses):
            make = partial(job.fit, response)
            if batch is None or figures is None or np.isnan(figures[at]).any():
                yield Entry.alone(response, leader.by, make)
                continue
            rows = zip(terms, df, figures[at].tolist(), strict=True)
            tests = [{"term": term, "df": q, "den_df": den_df, "f": f, "p": p} for term, q, (den_df, f, p) in rows]
            yield Entry(response, leader.by, make, design.rows, batch.methods[at], tests)
