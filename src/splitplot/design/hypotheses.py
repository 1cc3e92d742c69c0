"""What each kind of test of a term asks, as rows of weights on the kept columns.

The rows are orthonormal in a sense that no coding or order of levels can change,
because Satterthwaite's df for several contrasts depend on the basis.
"""

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.linear import complement, sequential_root
from splitplot.design.treatments import CodedTerm, Treatments


def hypothesis(treatments: Treatments, term: CodedTerm, ss_type: int) -> Floats:
    if ss_type == 1:
        return treatments.root[treatments.span(term)]
    if ss_type == 2:
        return _after_the_others(treatments, term)
    rows = marginal_contrasts(treatments, term)
    if treatments.blind.size:
        rows = complement(rows @ treatments.blind) @ rows
    return rows[:, treatments.kept]


def _after_the_others(treatments: Treatments, term: CodedTerm) -> Floats:
    """Type II: the term, adjusted for every term that does not contain it."""
    everything = np.arange(treatments.full.width)
    others = [c.columns for c in treatments.coded if c is not term and not c.contains(term)]
    above = [c.columns for c in treatments.coded if c.contains(term)]
    order = np.concatenate([everything[span] for span in (*others, term.columns, *above)])
    start = sum(span.stop - span.start for span in others)
    of_term = slice(start, start + len(term.levels))
    gram = treatments.full.gram[np.ix_(order, order)]
    kept, root = sequential_root(gram, [slice(0, start), of_term])
    return root[(kept >= of_term.start) & (kept < of_term.stop)][:, np.argsort(order)[treatments.kept]]


def marginal_contrasts(treatments: Treatments, term: CodedTerm, means: Floats | None = None) -> Floats:
    """Type III, on all columns or on `means`: contrasts among the term's means that none of its margins explains."""
    levels = term.allowed
    peers = [other for other in treatments.coded if other is not term and other.term.powers == term.term.powers]
    above = [other for other in peers if other.contains(term)]
    shared = {frozenset(other.factors) & frozenset(term.factors) for other in peers if other not in above}
    # The other terms are constant within a margin, so these contrasts give them no weight.
    means = treatments.slope_rows(term, levels, [term, *above]) if means is None else means
    is_full = treatments.grid.is_crossed and not any(treatments.numbers[name].absent for name, _ in term.term.powers)
    if is_full and all(frozenset(term.factors) - {name} in shared for name in term.factors):
        return _helmert(means, [treatments.grid.factors[name].count for name in term.factors])
    indicators = [np.zeros((len(levels), 0))]
    for margin in sorted(shared, key=sorted):
        if not any(margin < other for other in shared):
            axes = [at for at, name in enumerate(term.factors) if name in margin]
            keys = treatments.grid.keys([term.factors[at] for at in axes], levels[:, axes])
            indicators.append((keys[:, None] == np.unique(keys)).astype(float))
    return complement(np.hstack(indicators)) @ means


def _helmert(means: Floats, shape: list[int]) -> Floats:
    """Orthonormal Helmert contrasts along each factor of a full table, by running totals."""
    columns, before = means.shape[1], 1
    for count in shape:
        table, k = means.reshape(before, count, -1), np.arange(1.0, count)[:, None]
        means = (table.cumsum(axis=1)[:, :-1] - k * table[:, 1:]) / np.sqrt(k * (k + 1))
        before *= count - 1
    return means.reshape(before, columns)
