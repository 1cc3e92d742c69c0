"""Fewer rows or fewer batches with the same likelihood. A batch that is new has no rows, so it cannot solve or draw.

Blocks shrink if their only structure is some coefficients of their unit, as with random slopes at irregular times.
There W = ZGZ′ + σ²I. With Z = QR, the rows Q′N have the covariance RGR′ + σ²I, and all that is left of N has σ²I
alone. So the likelihood needs as many rows of each block as Z has columns, and one pool for the rest.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.sources import Placed
from splitplot.covariance.variation import Variation
from splitplot.solvers.structured.patterns import PatternBatch, block_work, pooled

_WORTHWHILE = 2_000  # entries of W; fewer cost less than the projection
_BATCH_WORK = 3e6  # multiplications that take as long as Python's own work for one batch
_NO_ROWS = np.zeros(0, dtype=np.intp)


class _Projected(NamedTuple):
    batch: PatternBatch
    r: Floats  # (pattern, coefficient, coefficient)
    slabs: Floats  # Q′N
    rest: Floats  # (slab, 1, column)


def projected(batches: Sequence[PatternBatch]) -> list[PatternBatch]:
    alike: dict[tuple[int, ...], list[PatternBatch]] = {}
    shrunk = []
    for batch in batches:
        if _can_shrink(batch):
            alike.setdefault(tuple(batch.places.tolist()), []).append(batch)
        else:
            shrunk.append(batch)
    for group in alike.values():
        is_worthwhile = sum(batch.entries for batch in group) > _WORTHWHILE
        shrunk += _joined([_project(batch) for batch in group]) if is_worthwhile else group
    return shrunk


def padded(batches: Sequence[PatternBatch]) -> list[PatternBatch]:
    """A small batch, such as that of the few subjects who missed a visit, joins one of longer blocks."""
    groups: list[list[PatternBatch]] = []
    latest: dict[tuple[Variation, ...], list[PatternBatch]] = {}
    for batch in sorted(batches, key=lambda batch: -batch.size):
        key = tuple(source.variation for source in batch.sources)
        if key not in latest or _padding_work(batch, latest[key][0].size) > _BATCH_WORK:
            latest[key] = []
            groups.append(latest[key])
        latest[key].append(batch)
    return [_stacked(group) if len(group) > 1 else group[0] for group in groups]


def _padding_work(batch: PatternBatch, size: int) -> float:
    width, extra = batch.slabs.shape[-1], size - batch.size
    for_pattern = block_work(np.array([size]), width) - block_work(np.array([batch.size]), width)
    return len(batch.places) * (len(batch.examples) * for_pattern + 2.0 * len(batch.slabs) * extra * width**2)


def _stacked(group: Sequence[PatternBatch]) -> PatternBatch:
    counts, size = np.concatenate([batch.counts for batch in group]), group[0].size
    starts = np.cumsum([0, *(len(batch.counts) for batch in group)])
    kinds = np.concatenate([batch.slab_kinds + start for batch, start in zip(group, starts, strict=False)])
    examples, slabs = np.full((len(counts), size), -1), np.zeros((len(kinds), *group[0].slabs.shape[1:]))
    for batch, start, end, first in zip(group, starts, starts[1:], np.searchsorted(kinds, starts), strict=False):
        examples[start:end, : batch.size] = batch.examples
        slabs[first : first + len(batch.slabs), : batch.size] = batch.slabs
    return PatternBatch(group[0].sources, _NO_ROWS, _NO_ROWS, examples, counts, kinds, slabs)


def _loadings(source: Placed) -> Floats:
    assert isinstance(source.variation, LinearVariation)
    return source.variation.z


def _can_shrink(batch: PatternBatch) -> bool:
    """The rows' own error, which is the last source, is one variance, and each other source spans its block."""
    *units, error = batch.sources
    if not units or not all(isinstance(source.variation, LinearVariation) for source in batch.sources):
        return False
    if any(each.relation or not each.is_linear for each, _ in batch.sources):
        return False
    return bool(
        sum(_loadings(source).shape[1] for source in units) < batch.size
        and len(error.places) == 1
        and (_loadings(error)[batch.examples] == 1).all()
        and (batch.masks[-1] == np.eye(batch.size, dtype=bool)).all()
        and all(mask.all() for mask in batch.masks[:-1])
    )


def _project(batch: PatternBatch) -> _Projected:
    q, r = np.linalg.qr(np.concatenate([_loadings(source)[batch.examples] for source in batch.sources[:-1]], axis=-1))
    q = q[batch.slab_kinds]
    slabs = q.mT @ batch.slabs
    rest = (batch.slabs - q @ slabs).reshape(-1, slabs.shape[-1])
    return _Projected(batch, r, slabs, pooled(rest, np.arange(len(rest))[:, None]))


def _joined(parts: Sequence[_Projected]) -> list[PatternBatch]:
    """Blocks of every length now have the same size, so they make one batch, and the rest another."""
    r, (*units, error) = np.concatenate([part.r for part in parts]), parts[0].batch.sources
    size, slots = r.shape[1], np.arange(len(r) * r.shape[1])
    ends = np.cumsum([_loadings(source).shape[1] for source in units])
    loadings = [*np.split(r.reshape(-1, size), ends[:-1], axis=1), np.ones((len(slots), 1))]
    sources = []
    for (variation, places), z in zip([*units, error], loadings, strict=True):
        assert isinstance(variation, LinearVariation)
        groups = slots if variation is error.variation else slots // size
        sources.append(Placed(replace(variation, groups=groups, z=z), places))
    starts = np.cumsum([0, *(len(part.r) for part in parts)])
    kinds = np.concatenate([part.batch.slab_kinds + start for part, start in zip(parts, starts, strict=False)])
    counts = np.concatenate([part.batch.counts for part in parts])
    slabs, rest = np.concatenate([part.slabs for part in parts]), np.concatenate([part.rest for part in parts])
    left = np.array([sum(part.batch.counts.sum() * (part.batch.size - size) for part in parts)])
    return [
        PatternBatch(sources, _NO_ROWS, _NO_ROWS, slots.reshape(-1, size), counts, kinds, slabs),
        PatternBatch(sources[-1:], _NO_ROWS, _NO_ROWS, slots[:1, None], left, np.zeros(len(rest), dtype=np.intp), rest),
    ]
