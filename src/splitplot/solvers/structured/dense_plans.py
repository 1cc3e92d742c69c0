"""Lays a model with factors or related units out in dense blocks, in the way that takes least work.

A term lies in the blocks or spans them. A factor-analytic one that spans leaves Ψ in the blocks, and only its scores
go into the equations. So the blocks are the varieties of a plain series, and its sites once it has trends or relatives.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from splitplot.arrays import Floats
from splitplot.covariance.factors import FactorVariation
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.sources import Placed, Sources
from splitplot.design.partitions import Partition
from splitplot.design.treatments import Treatments
from splitplot.solvers.structured import equations
from splitplot.solvers.structured.dense import DenseBlocks, is_sandwiched
from splitplot.solvers.structured.equations import Equations, effect_count, linked_rows, spanners_of, spanning_choices
from splitplot.solvers.structured.scores import FactorScores
from splitplot.solvers.structured.slopes import KroneckerSource


class DensePlan(NamedTuple):
    outer: list[Placed]  # the sources that span the blocks whole
    inner: list[Placed]
    split: list[Placed]  # the factor-analytic ones whose scores span them
    blocks: Partition
    work: float  # multiplications in one iteration, with passes through memory counted at their cost
    held: float  # numbers at once

    @property
    def is_too_large(self) -> bool:
        return self.held > equations.MAX_HELD


def dense_plan(sources: Sources, rows: int, width: int) -> DensePlan:
    """`width` is that of [X y]."""
    return min(_plans(sources, rows, width), key=lambda plan: (plan.is_too_large, plan.work))


def _plans(sources: Sources, rows: int, width: int) -> Iterator[DensePlan]:
    terms, count = sources.by_name, len(sources.parameters)
    specific = {
        name: [
            Placed(each.specific_part(), at[-len(each.labels) :])
            for each, at in term
            if isinstance(each, FactorVariation)
        ]
        for name, term in terms.items()
    }
    linked = {name: linked_rows(term, rows) for name, term in terms.items()}
    left = {name: linked_rows(term, rows) for name, term in specific.items() if term}
    for spanning in spanning_choices(sources, linked):
        inner = [source for name in terms for source in (specific if name in spanning else terms)[name]]
        outer = [source for name in spanning if name not in left for source in terms[name]]
        split = [source for name in spanning if name in left for source in terms[name]]
        parts = [(left if name in spanning else linked)[name] for name in terms if name in left or name not in spanning]
        blocks = reduce(Partition.joined, parts)
        total = width + sum(effect_count(each) for each, _ in outer)
        total += sum(
            effect_count(each) // len(each.labels) * each.rank for each, _ in split if isinstance(each, FactorVariation)
        )
        sizes = blocks.sizes.astype(float)
        squares, cubes = (sizes**2).sum(), (sizes**3).sum()
        related = sum(effect_count(each) ** 2 * (len(at) + 6.0) for each, at in outer if each.relation)
        work = cubes + squares * (500 + 3 * count) + 2.0 * total**3 + 300 * related + 200.0 * count * rows
        work += 2 * cubes + 200.0 * rows * total if is_sandwiched(blocks, total) else (3 * squares + 300 * rows) * total
        pairs = sum(float(np.square(part.sizes, dtype=float).sum()) for part in parts)
        held = 4 * squares + 4 * pairs + 10.0 * total**2 + 2.0 * rows * total + related + 4.0 * count * rows
        yield DensePlan(outer, inner, split, blocks, work, held)


def dense_equations(plan: DensePlan, sources: Sources, treatments: Treatments, y: Floats) -> Equations:
    loadings, spanners = spanners_of(plan.outer)
    spanning = whole = sum(len(each.examples) for each in loadings)
    products, scores = [], []
    for variation, places in sources:
        if isinstance(variation, LinearVariation) and not _is_among(plan.outer, variation):
            products.append(KroneckerSource.of(variation, places))
            if isinstance(variation, FactorVariation) and _is_among(plan.split, variation):
                scores.append(FactorScores.of(variation, products[-1], spanning))
                spanning = scores[-1].spans[-1].stop
    blank = sparse.csr_array((len(y), spanning - whole))
    parts = [*(each.z for each in loadings), blank, treatments.matrix.sparse(), y[:, None]]
    columns = sparse.csr_array(sparse.hstack(parts, format="csr"))
    blocks = [DenseBlocks.of(plan.blocks, plan.inner, products, scores, columns)]
    log_det = float(2 * np.log(np.abs(treatments.root.diagonal())).sum())
    basis = np.eye(treatments.rank)
    return Equations(
        sources, blocks, blocks, spanners, columns, 0, spanning, False, basis, log_det, True, plan.work, scores
    )


def _is_among(sources: Sequence[Placed], variation: LinearVariation) -> bool:
    return any(each is variation for each, _ in sources)
