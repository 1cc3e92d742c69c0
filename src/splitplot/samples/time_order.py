"""The order of the times, or of a field's lines, for the structures that depend on it. The alphabet never gives it.

`--order` gives it. Next come labels that are amounts or dates, then a column's own type, and then the order that all
the subjects' rows share.
"""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from splitplot.arrays import Bools, Ints
from splitplot.covariance.variation import codes_of
from splitplot.data import Factor
from splitplot.data.label_order import natural_key
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula
from splitplot.design.names import subject_noun
from splitplot.design.times import in_time_order, is_in_time_order, reading_of
from splitplot.display.caller import advice, example
from splitplot.display.cures import TO_MODEL
from splitplot.display.words import listing
from splitplot.errors import SplitplotError


def with_times_in_order(formula: Formula, factors: Mapping[str, Factor], used: Bools) -> Mapping[str, Factor]:
    """The factors, with the levels of each such time in their order. Refuses if nothing gives it."""
    for structure in (each for each in formula.structures if each.needs_order):
        for name in (name for term in structure.along for name in term.factors):
            factor = factors[name]
            if len(factor.take(np.flatnonzero(used)).levels) < 3:  # these structures are the same run backwards
                continue
            order = _order(structure, factors, name)
            # A field's lines go by their levels. A time keeps a stated order for its tables, as `places_of` allows.
            taken = list(factor.levels) if structure.is_field else in_time_order(factor)
            if order != taken or not is_in_time_order(factor):
                factors = {**factors, name: factor.in_order(order)}
    return factors


def _order(structure: Structure, factors: Mapping[str, Factor], name: str) -> list[str]:
    factor, reading = factors[name], reading_of(factors[name])
    if factor.is_ordered or (reading and reading.is_sure and not reading.period and not reading.is_customary):
        return in_time_order(factor)
    others = [other for other in structure.factors if other != name]
    subjects = codes_of([np.zeros(len(factor.codes), dtype=np.intp), *(factors[other].codes for other in others)])
    shared = shared_order(factor, subjects)
    is_sorted = shared is not None and _is_alphabetical(shared)
    if reading and reading.is_sure:
        by_labels = in_time_order(factor)
        if reading.is_customary and shared is not None and not is_sorted and shared[::-1] != by_labels:
            return shared
        if shared is None or is_sorted or not _starts_elsewhere(shared, by_labels):
            return by_labels
        why = f"Its labels would start at {by_labels[0]}, but its rows start at {shared[0]}"
        raise _unordered(structure, factor, why, shared)
    if shared is not None and not is_sorted:
        return shared
    why = "the rows do not all follow one order" if shared is None else "its rows may just be sorted by the alphabet"
    raise _unordered(structure, factor, f"Its labels do not give one, and {why}", factor.levels)


def shared_order(factor: Factor, subjects: Ints) -> list[str] | None:
    """The one order in which the levels first appear for every subject. None if there is none, or several."""
    count, rows = len(factor.levels), np.flatnonzero(factor.codes >= 0)
    rows = rows[np.unique(subjects[rows] * count + factor.codes[rows], return_index=True)[1]]
    rows = rows[np.lexsort([rows, subjects[rows]])]
    codes, is_next = factor.codes[rows], np.diff(subjects[rows]) == 0
    steps = {divmod(step, count) for step in np.unique(codes[:-1][is_next] * count + codes[1:][is_next]).tolist()}
    sorter = TopologicalSorter[int](dict.fromkeys(range(count), ()))
    for earlier, later in steps:
        sorter.add(later, earlier)
    try:
        order = list(sorter.static_order())
    except CycleError:
        return None
    # Neighbours that no subject has in turn could as well change places.
    is_unique = steps.issuperset(pairwise(order))
    return [factor.levels[at] for at in order] if is_unique else None


def _is_alphabetical(order: list[str]) -> bool:
    """As any program sorts. Three labels run backwards by chance too often to doubt them: pre, post, follow-up."""
    sortings = sorted(order), sorted(order, key=str.casefold), sorted(order, key=natural_key)
    return order in sortings or (len(order) > 3 and order[::-1] in sortings)


def _starts_elsewhere(order: list[str], cycle: list[str]) -> bool:
    start = cycle.index(order[0])
    return start > 0 and order == cycle[start:] + cycle[:start]


def _unordered(structure: Structure, factor: Factor, why: str, labels: Sequence[str]) -> SplitplotError:
    name, within = factor.name, structure.within
    cure = f"List them all from first to last, with {example('order', f'{name}=FIRST,NEXT,…')}."
    if within and structure.is_over_time and subject_noun(name):
        cure = advice(
            f"If {name} is what was measured again and again, write {structure.keyword}({within.source} | "
            f"{structure.along[0].source}).",
            f"If {name} is what was measured again and again, choose another covariance.",
            TO_MODEL,
        )
    elif structure.is_over_time:
        cure += " cs() and us() need no order."
    return SplitplotError(f"{structure.name} needs the order of {name}: {listing(labels)}. {why}. {cure}")
