"""Score tests for kinds of unit that the formula lacks. They need no further fit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.generalized.checks.linear import Linear
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.joint import Joint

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
    found, formula = [], design.formula
    fitted = {*formula.units, *formula.treatments, *(term for each in formula.structures for term in each.units)}
    for (host, term), own, p in zip(pairs, groups, _score_tests(linear, groups), strict=True):
        # A host that the model lacks is allowed for only to first order, which may not be enough.
        if p < _WORTH_A_FIT and host not in fitted and not joint.terms.has_stand_ins:
            p = _with_host(joint, design.with_units([host]), own)
        found += [Stratum(host, term, p)] * (not np.isnan(p))
    return found


def _with_host(joint: Joint, design: Layout, groups: tuple[Partition, Partition]) -> float:
    try:
        fit = CountsFit.of(design, joint.counts)
    except SplitplotError:  # a model that nobody asked for is no evidence if it cannot be fitted
        return np.nan
    return _score_tests(Linear(Joint.of_laplace(fit, joint.counts)), [groups])[0]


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
    is_exact, found = count <= _MOST_EXACT, []
    batches = [_moments(linear, pairs, signs) for signs in _signs(count)]
    for own in zip(*batches, strict=True):
        squares, traces, products = (
            own[0][0],
            np.hstack([part[1] for part in own]),
            np.sum([part[2] for part in own], 0),
        )
        sizes = np.sqrt(np.abs(products.diagonal()) + 1e-9 * np.abs(products).max() + 1e-300)
        information = (products + products.T) / sizes / sizes[:, None]
        weights = np.append(-np.linalg.pinv(information[:-1, :-1], 1e-7) @ information[:-1, -1], 1) / sizes * sizes[-1]
        variance, mean = weights @ (products + products.T) @ weights, traces[-1].sum()
        if not (mean > 1e-8 and variance > 1e-4 * products[-1, -1]):
            found.append(np.nan)
            continue
        variance += 0 if is_exact else _PROBES * (weights @ traces).var(ddof=1)
        df, score = mean**2 / products[-1, -1], weights @ (squares - traces.sum(axis=1))
        found.append(float(chi_square_p(max(df + score * np.sqrt(2 * df / variance), 0), df)))
    return found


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
    weight, terms = linear.joint.weight, linear.joint.terms.terms
    # Probes with covariance W, so that rows count by their weight whatever its range.
    probes, scale = signs * np.sqrt(weight), np.divide(1, weight, out=np.zeros(len(weight)), where=weight > 0)
    known: list[tuple[Partition | None, Floats | float, Floats | float]] = [(None, 1.0, 1.0)]
    for term in terms:  # a structure has a pattern for each variance and covariance
        places = zip(*term.places, strict=True)
        known += (
            [(term.groups, 1.0, 1.0)] if term.z is None else [(term.groups, term.z[i], term.z[j]) for i, j in places]
        )
    projected, count = linear.project(probes * scale), len(known) + 2
    squares, (first, second) = np.empty(count), np.empty((2, count, *probes.shape))

    def fill(at: int, groups: Partition | None, left: Floats | float = 1.0, right: Floats | float = 1.0) -> None:
        def times(values: Floats) -> Floats:
            if groups is None:
                return values * scale
            one_way = left * groups.sums(right * values)[..., groups.codes]
            return (
                one_way
                if np.array_equal(left, right)
                else (one_way + right * groups.sums(left * values)[..., groups.codes]) / 2
            )

        squares[at] = linear.scores @ times(linear.scores)
        first[at], second[at] = times(projected), linear.project(times(probes))

    for at, pattern in enumerate(known):
        fill(at, *pattern)
    found = []
    for host, groups in pairs:
        fill(-2, host)
        fill(-1, groups)
        products = first.reshape(count, -1) @ second.reshape(count, -1).T
        found.append((squares.copy(), np.einsum("apr,pr->ap", first, probes), products))
    return found
