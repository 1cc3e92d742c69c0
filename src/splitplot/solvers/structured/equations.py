"""Decides which sources go into W and which span its parts, and lays the data out to match."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.correlated import CorrelatedVariation
from splitplot.covariance.sources import Placed, Sources
from splitplot.covariance.structures.field import Field
from splitplot.covariance.variation import Variation, codes_of
from splitplot.design.partitions import Partition
from splitplot.errors import SplitplotError
from splitplot.solvers.structured.fields import Rectangle
from splitplot.solvers.structured.part import RowsPart
from splitplot.solvers.structured.patterns import batches_of
from splitplot.solvers.structured.projection import projected

MAX_HELD = 250_000_000  # numbers in all of a fit's arrays at once, which take 2 GB
_COPIES = 8  # of N, at the most
MAX_NUMBERS = MAX_HELD // _COPIES  # in N
_MOST_KEPT = 3_000_000  # numbers in the working arrays that a solution keeps
_MOST_TRIED = 5  # terms whose every subset is tried as the spanning ones


class Spanner(NamedTuple):
    """A source that enters as columns of N."""

    variation: Variation  # of its effects
    places: Ints
    span: slice  # among the spanning effects


@dataclass(frozen=True, eq=False)
class Equations:
    """N is [E Z X y]: the empty places of fields, the spanning effects, the treatments and the response."""

    sources: Sources
    parts: Sequence[RowsPart]
    projected: Sequence[RowsPart]  # the same likelihood, from fewer rows where that can be
    spanners: Sequence[Spanner]
    columns: Floats  # N; the rows of the empty places come last
    empty: int
    spanning: int
    is_large: bool  # so its working arrays are not kept

    @classmethod
    def of(cls, sources: Sources, x: Floats, y: Floats, most_work: float = np.inf) -> "Equations":
        """`most_work` bounds the multiplications of one iteration, for a fit that nobody asked for."""
        rows, width = len(y), x.shape[1] + 1
        plan = min(_plans(sources, rows, width), key=lambda plan: (plan.held > MAX_HELD, plan.work))
        if plan.held > MAX_HELD or plan.work > most_work:
            raise too_large()
        loadings = [source.variation.loadings() for source in plan.outer]
        ends = np.cumsum([0, *(len(each.examples) for each in loadings)]).tolist()
        spanners = [
            Spanner(each.variation, source.places, slice(start, end))
            for each, source, start, end in zip(loadings, plan.outer, ends, ends[1:], strict=False)
        ]
        empty = sum(int((grid >= rows).sum()) for _, _, grid in plan.fields)
        total = empty + ends[-1] + width
        columns = np.zeros((rows + empty, total))
        columns[rows:, :empty] = np.eye(empty)
        for each, start, end in zip(loadings, ends, ends[1:], strict=False):
            columns[:rows, empty + start : empty + end] = each.z.toarray()
        columns[:rows, -width:-1], columns[:rows, -1] = x, y
        parts: list[RowsPart] = [Rectangle(places, lines, grid, columns[grid]) for places, lines, grid in plan.fields]
        shrunk, working = list(parts), columns.size
        if plan.blocks is not None:
            inner = [source for source in sources if not any(source is other for other in plan.outer)]
            batches = batches_of(inner, plan.blocks, columns)
            if plan.held + 4 * sum(each.entries for each in batches) > MAX_HELD:
                raise too_large()
            fewer = projected(batches)
            slices = {each: each.slices() for each in {*batches, *fewer}}
            parts += [own for each in batches for own in slices[each]]
            shrunk += [own for each in fewer for own in slices[each]]
            working = sum(each.slabs.size + 2 * len(each.places) * each.entries for each in batches)
        return cls(sources, parts, shrunk, spanners, columns, empty, ends[-1], working > _MOST_KEPT)

    @property
    def rows(self) -> int:
        return len(self.columns) - self.empty

    @property
    def z(self) -> slice:
        return slice(self.empty, self.empty + self.spanning)

    @property
    def x(self) -> slice:
        return slice(self.empty + self.spanning, self.columns.shape[1] - 1)


def too_large() -> SplitplotError:
    return SplitplotError(
        "This model is too large for a covariance structure: its rows, treatments and linked units would need more "
        "than 2 GB of memory. Choose a structure with fewer parameters, leave out high interactions, or analyse each "
        "site alone."
    )


_Field = tuple[Ints, tuple[Floats, Floats], Ints]


class _Plan(NamedTuple):
    outer: list[Placed]
    blocks: Partition | None
    fields: list[_Field]
    work: float  # multiplications in one iteration, if no blocks can be pooled
    held: float  # numbers at once, if all blocks can be pooled


def _plans(sources: Sources, rows: int, width: int) -> list[_Plan]:
    count, terms = len(sources.parameters), sources.by_name
    linked = {name: _linked(own, rows) for name, own in terms.items()}
    movable = sorted((name for name in terms if not terms[name][0].variation.on_rows), key=lambda n: linked[n].count)
    effects = {name: sum(_effects(source.variation) for source in terms[name]) for name in movable}
    sizes = range(len(movable) + 1)
    choices = [each for size in sizes for each in combinations(movable, size)]

    def plan(outer: Sequence[str], blocks: Partition | None, fields: list[_Field]) -> _Plan:
        total = width + sum(effects[name] for name in outer) + sum(int((grid >= rows).sum()) for *_, grid in fields)
        work = 2.0 * (count + 1) * total**2 * (rows + 2 * total)
        # The multiples cover the peaks measured for the largest models of each shape.
        held = _COPIES * (total + 4.0) * max(rows, sum(grid.size for *_, grid in fields)) + (8 * count + 20) * total**2
        held += sum(16 * len(line) ** 2 for _, lines, _ in fields for line in lines)
        if blocks is not None:
            each = blocks.sizes.astype(float)
            work += (count + 1) * (6 * each**3 + 400 * each**2 + 2 * each**2 * total).sum()
            held += (4 * count + 12) * each.max() ** 2
        return _Plan([source for name in outer for source in terms[name]], blocks, fields, work, held)

    found = []
    for outer in choices if len(movable) <= _MOST_TRIED else [tuple(movable[:size]) for size in sizes]:
        found.append(plan(outer, reduce(Partition.joined, (linked[n] for n in terms if n not in outer)), []))
    if fields := _fields([source for source in sources if source.variation.on_rows], rows):
        found.append(plan(movable, None, fields))
    return found


def _linked(sources: Sequence[Placed], rows: int) -> Partition:
    """The groups of one term, with a row that it does not reach in a group of its own."""
    codes, start = np.arange(rows), rows
    for variation, _ in sources:
        codes = np.where(variation.groups >= 0, start + variation.groups, codes)
        start += int(variation.groups.max()) + 1
    return Partition.of(codes, start)


def _effects(variation: Variation) -> int:
    rows = variation.groups >= 0
    if isinstance(variation, CorrelatedVariation):
        return int(codes_of([own[rows] for own in (variation.groups, *variation.keys)]).max()) + 1
    size = variation.factored or len(variation.parameters)
    return int(np.count_nonzero(np.bincount(variation.groups[rows]))) * size


def _fields(sources: Sequence[Placed], rows: int) -> list[_Field]:
    """Empty unless the rows' own error is that of fields, each with one variance."""
    nugget = [source.places for source in sources if not isinstance(source.variation, CorrelatedVariation)]
    found, spare = [], rows
    for variation, places in sources:
        if not isinstance(variation, CorrelatedVariation):
            continue
        if not isinstance(variation.pattern, Field):
            return []
        for group in np.unique(variation.groups[variation.groups >= 0]):
            own = np.flatnonzero(variation.groups == group)
            (down, i), (across, j) = (np.unique(line[own], return_inverse=True) for line in variation.positions)
            if np.ptp(variation.spreads[own]) or len(down) * len(across) > 3 * len(own) + 100:
                return []
            grid = np.full((len(down), len(across)), -1)
            grid[i, j] = own
            grid[grid < 0] = spare + np.arange(grid.size - len(own))
            spare += grid.size - len(own)
            own_places = np.concatenate([places[[variation.spreads[own[0]], -2, -1]], *nugget])
            found.append((own_places, (down, across), grid))
    return found
