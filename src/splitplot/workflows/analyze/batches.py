"""Tests many responses at once, and shares them out among workers."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.terms import Response
from splitplot.design.layout import Layout
from splitplot.diagnostics.constant_times import ConstantTimes
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import f_p
from splitplot.inference.scale import Scale
from splitplot.models.batch_tests import BatchTests, at_once, batch_tests, is_by_strata, takes_gaps
from splitplot.models.choice import Choice
from splitplot.models.generalized.ordinal import Ordinal
from splitplot.models.wide_batch import WideBatch
from splitplot.parallel.workers import Workers
from splitplot.postfit.model_tables import tests_title
from splitplot.postfit.summary.constant import Constant
from splitplot.samples.counts import recorded_counts
from splitplot.samples.factors import check_factor, check_filled
from splitplot.samples.numbers import numbers_of
from splitplot.samples.sample import Sample
from splitplot.solvers.choice import takes_batches
from splitplot.workflows.analyze.job import Job
from splitplot.workflows.analyze.result import AnalysisResult
from splitplot.workflows.many.entries import Entry

_SHARES = 16  # the most pieces of work; each carries the data with it
_MANY_ALIKE = 100  # responses with the same rows, which are quicker in a batch of their own
_FEWEST_WITH_GAPS = 4


Trait = tuple[Response, Floats]
Batched = Generator[Entry[AnalysisResult], None, list[Trait]]  # returns those that it left


def entries_of(job: Job, responses: Sequence[Response], by: dict[str, str]) -> Iterator[Entry[AnalysisResult]]:
    """They come out in no particular order."""
    traits = []
    for response in responses:
        if (y := _plain_values(job, response)) is None:
            entry = Entry.alone(response, by, partial(job.fit, response))
            yield replace(entry, constant=_constant(job, response)) if entry.error else entry
        else:
            traits.append((response, y))
    groups = _by_rows(traits)
    if len(groups) > 1:
        scattered = [trait for group in groups if len(group) < _MANY_ALIKE for trait in group]
        left = yield from _with_own_gaps(job, scattered, by)
        groups = [group for group in groups if len(group) >= _MANY_ALIKE] + _by_rows(left)
    for group in groups:
        yield from _alike(job, group, by)


def _by_rows(traits: Sequence[Trait]) -> list[list[Trait]]:
    groups: dict[bytes, list[Trait]] = {}
    for trait in traits:
        groups.setdefault(np.isnan(trait[1]).tobytes(), []).append(trait)
    return list(groups.values())


def entries_by(
    workers: Workers, job: Job, responses: Sequence[Response], by: dict[str, str]
) -> Iterator[Entry[AnalysisResult]]:
    """Workers send back the tests alone. A whole result is fitted here when it is asked for."""
    if workers.is_here:
        yield from entries_of(job, responses, by)
        return
    step = -(-len(responses) // _SHARES)
    shares = [responses[start : start + step] for start in range(0, len(responses), step)]
    with closing(workers.results(partial(_tests_alone, job, by), shares)) as results:
        for _, share in results:
            yield from (Entry(make=partial(job.fit, fields["response"]), **fields) for fields in share)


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
    if not (values[0] < values[-1] or values[0] > values[-1] or np.fmin.reduce(values) < np.fmax.reduce(values)):
        return None
    if not scale.is_transformed:
        return values
    return None if scale.outside(values).any() else scale.forward(values)


def _constant(job: Job, response: Response) -> Constant | None:
    """None if the response varies, or cannot be read."""
    with suppress(SplitplotError):
        if isinstance(family := job.family(response), Ordinal):
            return None
        counts = family and recorded_counts(job.formula.with_response(response), job.data, family, job.options.success)
        y = counts.y if counts else numbers_of(job.data, response.column)
        sample = job.sample_on(~np.isnan(y))
        if counts:
            return Constant.of_counts(counts.take(sample.used), sample.design.factors)
        return Constant.of_values(y[sample.used], Scale(response), sample.design.factors)
    return None


def _alike(job: Job, traits: Sequence[Trait], by: dict[str, str]) -> Iterator[Entry[AnalysisResult]]:
    """For responses with the same rows."""
    # One is fitted whole first, which prepares the design and finds any fault that all of them share.
    for at, (response, _) in enumerate(traits):
        yield (leader := Entry.alone(response, by, partial(job.fit, response)))
        if not leader.error:
            left = yield from _together(job, leader, leader.result.analysis.sample, traits[at + 1 :])
            yield from (Entry.alone(response, by, partial(job.fit, response)) for response, _ in left)
            break


def _with_own_gaps(job: Job, traits: Sequence[Trait], by: dict[str, str]) -> Batched:
    """For responses whose rows differ, on the design of all the rows that any of them has."""
    options = job.options
    # What is asked beyond the tests could be refused for one response alone.
    asks_more = options.asks_for_tables or options.control or options.at or job.relatives
    if len(traits) < _FEWEST_WITH_GAPS or options.ss_type not in (None, 3) or asks_more or options.weights:
        return list(traits)
    try:
        sample = job.sample_on(np.asarray(~np.isnan([y for _, y in traits]).all(axis=0)))
        if (
            job.formula.curve
            or not sample.design.has_plain_components
            or not takes_batches(sample.design)
            or not takes_gaps(sample.design)
        ):
            return list(traits)
    except SplitplotError:
        return list(traits)
    is_sound, left, sound = _label_check(sample), list[Trait](), list[Trait]()
    for trait in traits:
        (sound if is_sound(trait[1]) else left).append(trait)
    for at, (response, _) in enumerate(sound):
        yield (leader := Entry.alone(response, by, partial(job.fit, response)))
        # One that lost a treatment has other tests, and cannot lead.
        if not leader.error and leader.result.analysis.design.treatments.rank == sample.design.treatments.rank:
            return left + (yield from _together(job, leader, sample, sound[at + 1 :]))
    return left


def _label_check(sample: Sample) -> Callable[[Floats], bool]:
    """Whether a response's own rows pass the checks on labels, most of which cannot depend on the rows."""
    formula, factors = sample.design.formula, sample.design.factors
    doubtful = [factors[name] for name in formula.factors if name not in formula.observed]
    doubtful = [factor for factor in doubtful if factor.level_values() is not None]
    filled = [factor for factor in sample.factors.values() if factor.filled is not None]

    def is_sound(y: Floats) -> bool:
        if doubtful or filled:
            present = np.flatnonzero(~np.isnan(y[sample.used]))
            try:
                check_filled(filled, sample.data, sample.used[present])
                for factor in doubtful:
                    check_factor(factor.at(present), declared=False)
            except SplitplotError:
                return False
        return True

    return is_sound


def _together(job: Job, leader: Entry[AnalysisResult], sample: Sample, traits: Sequence[Trait]) -> Batched:
    if not traits:
        return []
    design, left = sample.design, list[Trait]()
    ss_type = job.options.ss_type or design.default_ss_type
    if (batches := _batches(design, job.choice(design), ss_type)) is None:
        return list(traits)
    (tests_of, step), footnotes = batches, leader.result.tests.footnotes
    constant_times = ConstantTimes(replace(sample, in_order=job.in_order))
    terms, df = [row["term"] for row in leader.tests], [row["df"] for row in leader.tests]
    for start in range(0, len(traits), step):
        some = traits[start : start + step]
        values = np.array([y for _, y in some])[:, sample.used]
        if (batch := tests_of(values)) is None:
            left += some
            continue
        p = f_p(batch.f, df, batch.den_df)
        figures = zip(cycle(terms), cycle(df), *(each.ravel().tolist() for each in (batch.den_df, batch.f, p)))
        rows = [{"term": term, "df": q, "den_df": den_df, "f": f, "p": p} for term, q, den_df, f, p in figures]
        if batch.residual_ms is not None:
            for row, error in zip(rows, batch.residual_ms.repeat(len(terms)).tolist(), strict=True):
                row.update(ss=row["f"] * row["df"] * error, ms=row["f"] * error)
        is_done = np.asarray(~np.isnan([batch.den_df, batch.f, p]).any(axis=(0, 2)))
        is_done[is_done] = constant_times.are_absent(values[is_done])
        counts = np.where(is_done, (~np.isnan(values)).sum(axis=1), 0).tolist()
        for at, (trait, n, method) in enumerate(zip(some, counts, batch.methods, strict=True)):
            if not n:
                left.append(trait)
                continue
            response, tests = trait[0], rows[at * len(terms) : (at + 1) * len(terms)]
            title, make = tests_title(response.name, ss_type), partial(job.fit, response)
            yield Entry(response, leader.by, make, n, method, tests, title=title, footnotes=footnotes)
    return left


def _batches(design: Layout, choice: Choice, ss_type: int) -> tuple[Callable[[Floats], BatchTests | None], int] | None:
    """What tests a batch, and its size. None where the responses must be fitted one at a time."""
    if design.weights or design.has_relatives or design.formula.curve:
        return None
    if design.is_wide:
        wide = WideBatch.of(design, choice, ss_type)
        return None if wide is None else (wide.tests, wide.at_once)
    if not is_by_strata(design, choice) and not takes_batches(design):
        return None
    return partial(batch_tests, design, choice=choice, tested=design.hypotheses(ss_type)), at_once(design)
