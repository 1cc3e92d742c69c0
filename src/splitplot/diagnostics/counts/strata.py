"""Score tests for kinds of unit that the formula lacks. They need no further fit."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.diagnostics.counts.linear import Linear
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.joint import Joint
from splitplot.models.generalized.model import CountsModel

_MOST_EXACT = 200  # rows; with more, the traces come from random probes
_PROBES = 32
_MOST_IN_BATCH = 250_000  # probes × rows
_GROSS = 1.5  # Pearson's chi-square over its df
_WORTH_A_FIT = 0.05


class Stratum(NamedTuple):
    host: Term
    term: Term
    p: float


def further_strata(linear: Linear, design: Layout, pairs: Sequence[tuple[Term, Term]]) -> list[Stratum]:
    """Each pair is a host and a term within it, whose columns `design` has."""
    joint = linear.joint
    groups = [(design.groups_of(host), design.groups_of(term)) for host, term in pairs]
    strata, formula = [], design.formula
    fitted = {*formula.units, *formula.treatments, *(term for each in formula.structures for term in each.units)}
    for (host, term), pair, p in zip(pairs, groups, _score_tests(linear, groups), strict=True):
        # A host that the model lacks is allowed for only to first order, which may not be enough.
        if p < _WORTH_A_FIT and host not in fitted and not joint.terms.has_stand_ins:
            p = _with_host(joint, design.with_units([host]), pair)
        strata += [Stratum(host, term, p)] * (not np.isnan(p))
    return strata


def _with_host(joint: Joint, design: Layout, groups: tuple[Partition, Partition]) -> float:
    try:
        fit = CountsFit.of(design, joint.counts)
    except SplitplotError:  # a model that nobody asked for is no evidence if it cannot be fitted
        return np.nan
    return _score_tests(Linear(CountsModel(fit, joint.counts).joint), [groups])[0]


def _with_rows_variance(linear: Linear) -> Linear:
    """For gross overdispersion, which grows faster than the mean: a variance on the link's scale, found by moments."""
    if linear.dispersion < _GROSS:
        return linear
    joint, variance = linear.joint, 0.0
    for _ in range(6):
        variance = max(variance + (linear.dispersion - 1) / linear.weight.mean(), 0.0)
        linear = Linear(joint.inflated(1 + variance * joint.weight[joint.fit.rows]))
    return linear


def _score_tests(linear: Linear, pairs: Sequence[tuple[Partition, Partition]]) -> list[float]:
    """For the second of each pair, allowing for the first, the model's own units, and spare variation in the rows."""
    if not pairs:
        return []
    joint, count = linear.joint, linear.joint.terms.rows
    if not joint.counts.is_binary:  # one wild row, or overdispersion, would otherwise count for every kind of unit
        linear = _with_rows_variance(linear.tamed)
        linear = Linear(linear.joint.inflated(linear.dispersion)) if linear.dispersion > 1 else linear
    batches = [_moments(linear, pairs, signs) for signs in _signs(count)]
    return [_p_value(parts, is_exact=count <= _MOST_EXACT) for parts in zip(*batches, strict=True)]


def _p_value(batches: Sequence[tuple[Floats, Floats, Floats]], *, is_exact: bool) -> float:
    """Of the last pattern's score, adjusted for the others', from the `_moments` of each batch of probes."""
    squares, traces = batches[0][0], np.hstack([batch[1] for batch in batches])
    products = np.sum([batch[2] for batch in batches], axis=0)
    sizes = np.sqrt(np.abs(products.diagonal()) + 1e-9 * np.abs(products).max() + 1e-300)
    information = (products + products.T) / sizes / sizes[:, None]
    weights = np.append(-np.linalg.pinv(information[:-1, :-1], 1e-7) @ information[:-1, -1], 1) / sizes * sizes[-1]
    variance, mean = weights @ (products + products.T) @ weights, traces[-1].sum()
    if not (mean > 1e-8 and variance > 1e-4 * products[-1, -1]):
        return np.nan
    variance += 0 if is_exact else _PROBES * (weights @ traces).var(ddof=1)
    df, score = mean**2 / products[-1, -1], weights @ (squares - traces.sum(axis=1))
    return float(chi_square_p(max(df + score * np.sqrt(2 * df / variance), 0), df))


def _signs(count: int) -> Iterator[Floats]:
    """[probe, row], in batches that keep the memory small."""
    if count <= _MOST_EXACT:
        yield np.eye(count)
        return
    random, step = np.random.default_rng(0), max(_MOST_IN_BATCH // count, 1)
    for start in range(0, _PROBES, step):
        yield random.choice([-1, 1], (min(step, _PROBES - start), count)) / _PROBES**0.5


def _moments(
    linear: Linear, pairs: Sequence[tuple[Partition, Partition]], signs: Floats
) -> list[tuple[Floats, Floats, Floats]]:
    """For each pair, over the patterns A and B of the rows, the model's units and those two kinds.

    They are u'Au, each probe's share of tr(PA), and these probes' share of tr(PAPB).
    """
    joint, weight, unit = linear.joint, linear.joint.weight, linear.counts.unit
    # Probes with covariance W, so that rows count by their weight whatever its range.
    probes, scale = signs * np.sqrt(weight), np.divide(1, weight, out=np.zeros(len(weight)), where=weight > 0)
    patterns: list[Callable[[Floats], Floats]] = [partial(np.multiply, scale)]
    for term in joint.terms.terms:  # a structure has a pattern for each variance and covariance
        z = unit * (np.ones((1, 1)) if term.z is None else term.z)
        patterns += [partial(_pattern_times, term.groups, z[i], z[j]) for i, j in zip(*term.places, strict=True)]
    projected, count = joint.projected(probes * scale), len(patterns) + 2
    squares, (first, second) = np.empty(count), np.empty((2, count, *probes.shape))

    def fill(at: int, times: Callable[[Floats], Floats]) -> None:
        squares[at] = linear.scores @ times(linear.scores)
        first[at], second[at] = times(projected), joint.projected(times(probes))

    for at, pattern in enumerate(patterns):
        fill(at, pattern)
    moments = []
    for host, groups in pairs:
        fill(-2, partial(_pattern_times, host, unit, unit))
        fill(-1, partial(_pattern_times, groups, unit, unit))
        products = first.reshape(count, -1) @ second.reshape(count, -1).T
        moments.append((squares.copy(), np.einsum("apr,pr->ap", first, probes), products))
    return moments


def _pattern_times(groups: Partition, left: Floats | float, right: Floats | float, values: Floats) -> Floats:
    """The symmetric part of Z₁Z₂′ times the values, for these groups with the loadings `left` and `right`."""
    one_way = left * groups.sums(right * values)[..., groups.codes]
    if np.array_equal(left, right):
        return one_way
    return (one_way + right * groups.sums(left * values)[..., groups.codes]) / 2
