"""Looks in the layout for false replication, and for rows that do not fit the design."""

from collections.abc import Mapping

import numpy as np
from scipy.special import gammaln

from splitplot.arrays import Ints
from splitplot.design.design import Design
from splitplot.design.partitions import Partition, crossing
from splitplot.design.terms import Term
from splitplot.design.units import sounds_like_a_unit
from splitplot.results.notes import Note
from splitplot.results.words import listing

_RARE = 0.002


def false_replication(design: Design, left_out: Mapping[str, Partition]) -> list[Note]:
    """Looks among the columns that the formula leaves out for units to which treatments were applied."""
    found: list[tuple[Term, Partition, list[str]]] = []
    for column, own in left_out.items():
        marked = [unit.groups for unit in design.units.larger if unit.groups.lies_in(own)]
        # Labels may start afresh in each larger unit, but not in one that cuts across the units they mark.
        holders = [u for u in design.units.larger if u.term and all(groups.lies_in(u.groups) for groups in marked)]
        for holder in [None, *holders]:
            groups = own if holder is None else own.crossed(holder.groups)
            if exposed := _exposed(design, groups):
                is_tally = not sounds_like_a_unit(column) and _only_follows(design, groups, exposed)
                if is_tally or (holder and _is_chance(design, own, holder.groups, exposed)):
                    continue
                if not any(groups.same_as(other) for _, other, _ in found):
                    above = holder.term if holder and holder.term else Term(())
                    found.append((above.times(Term.of(column)), groups, exposed))
                break
    notes = []
    for term, groups, exposed in found[:3]:
        message = (
            f"False replication? The formula leaves out {term.factors[-1]}, which groups the rows into "
            f"{groups.count:,} units, and {listing(exposed)} never {'varies' if len(exposed) == 1 else 'vary'} "
            "within one. If whole units were treated, they are the replicates, not the rows, and the p-values and "
            f"standard errors here are too small. Then use:\n{design.formula.with_units([*design.formula.units, term])}"
        )
        notes.append(Note("pseudo-replication", message))
    return notes


def _only_follows(design: Design, groups: Partition, exposed: list[str]) -> bool:
    """Uneven groups that cut across the treatments' own units are ties in a count which the treatments move."""
    return not groups.is_uniform and any(
        not unit.groups.lies_in(groups)
        and all(name in design.groups and unit.groups.lies_in(design.groups[name]) for name in exposed)
        for unit in design.units.larger
    )


def _is_chance(design: Design, own: Partition, holder: Partition, exposed: list[str]) -> bool:
    """Whether a column that numbers each smallest unit's rows might well have lined up with their randomization."""
    smallest = design.units.larger[-1].groups
    if smallest.count <= holder.count or not own.crossed(smallest).is_single_rows or set(exposed) - set(design.groups):
        return False
    alike = smallest.crossed(crossing((design.groups[name] for name in exposed), design.rows))
    orders = gammaln(smallest.sizes + 1).sum() - gammaln(alike.sizes + 1).sum()
    return bool(orders * (1 - holder.count / smallest.count) < -np.log(_RARE))


def _exposed(design: Design, groups: Partition) -> list[str]:
    """The treatments that these groups carry, and that no unit of the formula protects."""
    # Lost rows may leave a few units with one row, but chance ties in a measurement leave most so.
    if groups.count < 3 or np.mean(groups.sizes > 1) < 0.75:
        return []
    settings = {name: design.groups[name] for name in design.formula.factors}
    for name, values in design.numbers.items():
        if groups.holds_constant(values):
            distinct, codes = np.unique(values[groups.examples], return_inverse=True)
            settings[name] = Partition(codes[groups.codes], len(distinct))
    carried = {name: setting for name, setting in settings.items() if groups.lies_in(setting)}
    if not carried or crossing(carried.values(), design.rows).count == groups.count:
        return []
    if any(design.groups[name].lies_in(groups) for name in design.formula.factors):
        return []  # the column only groups the levels of a factor that is fitted
    holders = [unit.groups for unit in design.units.larger if groups.lies_in(unit.groups)]
    return [
        name
        for name, setting in carried.items()
        if name not in design.formula.observed and not any(holder.lies_in(setting) for holder in holders)
    ]


def fixed_units(design: Design) -> list[Note]:
    """A unit written as a treatment term is no error term for the treatments that it carries."""
    formula, notes = design.formula, []
    for term in design.treatments.terms:
        if term.term.powers or len(term.factors) < 2:
            continue
        name = term.factors[-1]
        parents = design.treatments.grid.parents[name]
        carried = [parent for parent in formula.factors if parent in parents and not sounds_like_a_unit(parent)]
        if not carried or set(term.factors) != {name, *parents} or name in formula.unit_columns:
            continue
        if sounds_like_a_unit(name):
            own = [other for other in formula.treatments if name in other.factors]
            message = (
                f"False replication? {name} is fitted as a treatment, but each {name} has just one "
                f"{listing(carried)}. If it is a unit, the tests here ignore how much those units vary, and their "
                f"p-values are too small. Then use:\n{formula.with_units([*formula.units, term.term], without=own)}"
            )
            notes.append(Note("fixed-unit", message))
        elif len(term.term.factors) == 1:
            message = (
                f"Each level of {name} occurs with just one {listing(carried)}, so it is taken as nested there, and "
                f"conclusions about {listing(carried)} hold for these levels of {name} only. If they are units, "
                f"such as plots or patients, move {name} into Error()."
            )
            notes.append(Note("nested", message))
    return notes


def repeated_rows(design: Design) -> Ints:
    """The rows that repeat a treatment within a unit, where nearly all units have each treatment once."""
    if not design.units.larger or design.skeleton or design.numbers or not design.formula.factors:
        return np.zeros(0, dtype=np.intp)
    cells = crossing(design.groups.values(), design.rows)
    repeated = cells.sizes > 1
    return np.flatnonzero(repeated[cells.codes] & (repeated.sum() <= min(max(0.05 * cells.count, 1), 10)))
