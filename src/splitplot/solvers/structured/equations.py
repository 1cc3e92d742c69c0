"""Decides which sources go into W and which span its parts, and lays the data out to match."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, compress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.correlated import CorrelatedVariation
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.sources import Placed, Sources
from splitplot.covariance.spline import SplineVariation
from splitplot.covariance.structures.field import Field
from splitplot.covariance.variation import Loadings, Variation, codes_of
from splitplot.design.cures import in_two_stages
from splitplot.design.partitions import Partition
from splitplot.design.treatments import Treatments
from splitplot.errors import TooLargeError
from splitplot.solvers.structured.chains import CHAIN_ROWS, chains_of
from splitplot.solvers.structured.fields import FieldGrid, Rectangle
from splitplot.solvers.structured.part import RowsPart
from splitplot.solvers.structured.patterns import batches_of, block_work
from splitplot.solvers.structured.projection import padded, projected

if TYPE_CHECKING:  # it loads SciPy's sparse matrices
    from splitplot.solvers.structured.scores import FactorScores

MAX_HELD = 250_000_000  # numbers in all of a fit's arrays at once, which take 2 GB
_COPIES = 8  # of N, at the most
MAX_NUMBERS = MAX_HELD // _COPIES  # in N
_MOST_KEPT = 3_000_000  # numbers in the working arrays that a solution keeps
_DEAR = 2e9  # multiplications that the average information must save in an iteration, for fields to take it
_SITE_WORK = 1_000  # multiplications that take as long as that information does, for a pair of places in one field
_CHAIN_WORK = 1_000  # multiplications that take as long as a chain's recursions, for a row, a column and a parameter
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
    columns: Any  # N; the rows of the empty places come last
    empty: int
    spanning: int
    is_forgetful: bool  # its working arrays are too large to keep
    basis: Floats  # maps the coefficients of X to those of the model matrix
    log_det: float = 0.0  # of X′X
    is_average: bool = False  # its parts are `Site`s or `DenseBlocks`, and N is sparse
    work: float = 0.0  # multiplications in one iteration, at the most
    scores: Sequence["FactorScores"] = ()  # whose columns of N are empty here, since they depend on θ

    @classmethod
    def of(cls, sources: Sources, treatments: Treatments, y: Floats, most_work: float = np.inf) -> "Equations":
        """`most_work` bounds the multiplications of one iteration, for a fit that nobody asked for."""
        rows, width = len(y), treatments.rank + 1
        plan = min(_plans(sources, rows, width), key=lambda plan: (plan.held > MAX_HELD, plan.work))
        if plan.work > most_work:
            raise too_large()
        allowed = np.inf if plan.held > MAX_HELD else plan.work - _DEAR
        if allowed > 0 and (by_sites := cls.by_sites(sources, treatments, y, allowed)):
            return replace(by_sites, work=plan.work)
        if plan.held > MAX_HELD:
            raise too_large()
        loadings, spanners = spanners_of(plan.outer)
        spanning = sum(len(each.examples) for each in loadings)
        empty = sum(int((grid >= rows).sum()) for _, _, grid in plan.fields)
        total = empty + spanning + width
        columns = np.zeros((rows + empty, total))
        columns[rows:, :empty] = np.eye(empty)
        for each, spanner in zip(loadings, spanners, strict=True):
            columns[:rows, empty:][:, spanner.span] = each.z.toarray()
        columns[:rows, -width:-1], columns[:rows, -1] = treatments.orthonormal(), y
        parts: list[RowsPart] = [Rectangle(places, lines, grid, columns[grid]) for places, lines, grid in plan.fields]
        inner = [source for source in sources if not any(source is other for other in plan.outer)]
        nuggets = [source for source in inner if not any(source is other for other in plan.chains)]
        parts += [chain for source in plan.chains for chain in chains_of(source, nuggets, columns)]
        shrunk, working = list(parts), columns.size
        if plan.blocks is not None:
            batches = batches_of(inner, plan.blocks, columns)
            if plan.held + 4 * sum(each.entries for each in batches) > MAX_HELD:
                raise too_large()
            fewer = padded(projected(batches))
            slices = {each: each.slices() for each in {*batches, *fewer}}
            parts += [piece for each in batches for piece in slices[each]]
            shrunk += [piece for each in fewer for piece in slices[each]]
            working = sum(each.slabs.size + 2 * len(each.places) * each.entries for each in batches)
        is_forgetful, basis = working > _MOST_KEPT, treatments.inverse_root
        return cls(sources, parts, shrunk, spanners, columns, empty, spanning, is_forgetful, basis, work=plan.work)

    @classmethod
    def by_sites(cls, sources: Sources, treatments: Treatments, y: Floats, most_work: float) -> "Equations | None":
        """Each field absorbs the terms that lie within fields. None if there is none, or that is too slow or large."""
        from scipy import sparse

        from splitplot.solvers.structured.sites import Site

        rows, of_units = len(y), [source for source in sources if not source.variation.on_rows]
        fields = _fields([source for source in sources if source.variation.on_rows], rows)
        if not fields or _SITE_WORK * sum(field.rows.size**2 for field in fields) > most_work:
            return None
        codes = np.empty(rows, dtype=np.intp)
        for at, field in enumerate(fields):
            codes[field.rows[field.rows < rows]] = at
        is_local = [linked_rows([source], rows).lies_in(Partition(codes, len(fields))) for source in of_units]
        local = [(each.variation.loadings(), each.places) for each in compress(of_units, is_local)]
        outer = [source for source, within in zip(of_units, is_local, strict=True) if not within]
        loadings, spanners = spanners_of(outer)
        columns = sparse.hstack([*(each.z for each in loadings), treatments.matrix.sparse(), y[:, None]], format="csr")
        sites, width = [Site.of(field, local, columns) for field in fields], columns.shape[1]
        # The search holds a few solutions at once, and the residuals need one array of the size of N.
        kept = 2 * width**2 + sum(each.local.shape[1] * (each.local.shape[1] + each.shared.shape[1]) for each in sites)
        working = max(
            max(each.size, each.local.shape[1] + width) ** 2 + max(each.field.rows.shape) ** 3 for each in sites
        )
        if 5 * kept + 6 * working + 2 * rows * width > MAX_HELD:
            return None
        spanning, log_det = width - treatments.rank - 1, float(2 * np.log(np.abs(treatments.root.diagonal())).sum())
        return cls(sources, sites, sites, spanners, columns, 0, spanning, True, np.eye(treatments.rank), log_det, True)

    @property
    def rows(self) -> int:
        return int(self.columns.shape[0]) - self.empty

    @property
    def z(self) -> slice:
        return slice(self.empty, self.empty + self.spanning)

    @property
    def x(self) -> slice:
        return slice(self.empty + self.spanning, self.columns.shape[1] - 1)


def spanners_of(sources: Sequence[Placed]) -> tuple[list[Loadings], list[Spanner]]:
    loadings = [source.variation.loadings() for source in sources]
    ends = np.cumsum([0, *(len(each.examples) for each in loadings)]).tolist()
    spans = zip(loadings, sources, ends, ends[1:], strict=False)
    return loadings, [Spanner(each.variation, source.places, slice(start, end)) for each, source, start, end in spans]


def too_large() -> TooLargeError:
    return TooLargeError(
        "This model is too large for a covariance structure: its rows, treatments and linked units would need more "
        "than 2 GB of memory. Choose a structure with fewer parameters, or leave out high interactions."
        + in_two_stages()
    )


class _Plan(NamedTuple):
    outer: list[Placed]
    blocks: Partition | None
    fields: list[FieldGrid]
    work: float  # multiplications in one iteration, if no blocks can be pooled
    held: float  # numbers at once, if all blocks can be pooled
    chains: Sequence[Placed] = ()


def _plans(sources: Sources, rows: int, width: int) -> list[_Plan]:
    count, terms = len(sources.parameters), sources.by_name
    linked = {name: linked_rows(term, rows) for name, term in terms.items()}
    choices = spanning_choices(sources, linked)
    movable = choices[-1]
    effects = {name: sum(effect_count(source.variation) for source in terms[name]) for name in movable}

    def plan(
        outer: Sequence[str], blocks: Partition | None, fields: list[FieldGrid], chains: Sequence[Placed] = ()
    ) -> _Plan:
        total = width + sum(effects[name] for name in outer) + sum(int((grid >= rows).sum()) for *_, grid in fields)
        work = 2.0 * (count + 1) * total**2 * (rows + 2 * total)
        # The multiples cover the peaks measured for the largest models of each shape.
        held = _COPIES * (total + 4.0) * max(rows, sum(grid.size for *_, grid in fields)) + (8 * count + 20) * total**2
        held += sum(16 * len(line) ** 2 for _, lines, _ in fields for line in lines)
        if blocks is not None:
            each = blocks.sizes.astype(float)
            work += (count + 1) * block_work(each, total)
            held += (4 * count + 12) * each.max() ** 2
        if chains:
            subjects = linked[chains[0].variation.name]
            longest = min(CHAIN_ROWS + int(subjects.sizes.max()), rows)
            local = sum(effects[name] for name in outer if linked[name].lies_in(subjects))
            work += (count + 1.0) * _chain_work(rows, total - local * (rows - longest) // rows)
            held += (count + 1.0) * (20 * rows + 3 * min(total, 16) * longest)
        return _Plan([source for name in outer for source in terms[name]], blocks, fields, work, held, chains)

    plans = []
    for outer in choices:
        plans.append(plan(outer, reduce(Partition.joined, (linked[n] for n in terms if n not in outer)), []))
    if fields := _fields([source for source in sources if source.variation.on_rows], rows):
        plans.append(plan(movable, None, fields))
    for name, term in terms.items():
        has_nugget_only = all(other == name or other in movable or linked[other].is_single_rows for other in terms)
        if has_nugget_only and all(_is_long_chain(source.variation, width) for source in term):
            plans.append(plan([other for other in movable if other != name], None, [], term))
    return plans


def _chain_work(rows: int, width: int) -> float:
    """For each parameter. Python's own work is like that of some more rows and columns."""
    return _CHAIN_WORK * (rows + 200.0) * (width + 4)


def _is_long_chain(variation: Variation, width: int) -> bool:
    """Whether it is a chain, and quicker so than as blocks, of which those with the same times share one matrix."""
    if not (isinstance(variation, CorrelatedVariation) and variation.pattern.is_markov) or variation.relation:
        return False
    rows = variation.groups >= 0
    sizes, work = np.bincount(variation.groups[rows]).astype(float), _chain_work(int(rows.sum()), width)
    if block_work(sizes, width) <= work:
        return False
    codes = codes_of(list(variation.keys[:, rows]))
    marks = np.random.default_rng(0).integers(2**30, size=codes.max() + 1)  # whose total tells a subject's times
    _, distinct = np.unique(np.bincount(variation.groups[rows], marks[codes]), return_index=True)
    return bool(block_work(sizes[distinct], width) > work)


def exact_work(sources: Sources, rows: int, width: int) -> float:
    """The multiplications in one iteration with the exact information. `width` is that of [X y]."""
    return min(plan.work for plan in _plans(sources, rows, width))


def spanning_choices(sources: Sources, linked: Mapping[str, Partition]) -> list[tuple[str, ...]]:
    """Sets of terms that could span the blocks. The last has all that can."""
    terms = sources.by_name
    movable = sorted((name for name in terms if not terms[name][0].variation.on_rows), key=lambda n: linked[n].count)
    sizes = range(len(movable) + 1)
    if len(movable) > _MOST_TRIED:
        return [tuple(movable[:size]) for size in sizes]
    return [each for size in sizes for each in combinations(movable, size)]


def linked_rows(sources: Sequence[Placed], rows: int) -> Partition:
    """The groups of one term, with a row that it does not reach in a group of its own."""
    codes, start = np.arange(rows), rows
    for variation, _ in sources:
        codes = np.where(variation.groups >= 0, start + variation.groups, codes)
        start += int(variation.groups.max()) + 1
    return Partition.of(codes, start)


def effect_count(variation: Variation) -> int:
    rows = variation.groups >= 0
    if isinstance(variation, CorrelatedVariation):
        return int(codes_of([key[rows] for key in (variation.groups, *variation.keys)]).max()) + 1
    if isinstance(variation, SplineVariation):
        return variation.curve_count * variation.bends.count
    size = len(variation.labels) if isinstance(variation, LinearVariation) else len(variation.parameters)
    return int(np.count_nonzero(np.bincount(variation.subjects[rows]))) * size


def _fields(sources: Sequence[Placed], rows: int) -> list[FieldGrid]:
    """Empty unless the rows' own error is that of fields, each with one variance and no weights."""
    nugget = [source.places for source in sources if not isinstance(source.variation, CorrelatedVariation)]
    grids, spare = [], rows
    for variation, places in sources:
        if not isinstance(variation, CorrelatedVariation):
            continue
        if variation.weights or not isinstance(variation.pattern, Field):
            return []
        for group in np.unique(variation.groups[variation.groups >= 0]):
            plots = np.flatnonzero(variation.groups == group)
            (down, i), (across, j) = (np.unique(line[plots], return_inverse=True) for line in variation.positions)
            if np.ptp(variation.spreads[plots]) or len(down) * len(across) > 3 * len(plots) + 100:
                return []
            grid = np.full((len(down), len(across)), -1)
            grid[i, j] = plots
            grid[grid < 0] = spare + np.arange(grid.size - len(plots))
            spare += grid.size - len(plots)
            field_places = np.concatenate([places[[variation.spreads[plots[0]], -2, -1]], *nugget])
            grids.append(FieldGrid(field_places, (down, across), grid))
    return grids
