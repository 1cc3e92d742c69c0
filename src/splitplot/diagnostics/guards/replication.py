"""Looks in the layout for false replication, and for rows that do not fit the design."""

from collections.abc import Mapping

import numpy as np
from scipy.special import gammaln

from splitplot.arrays import Ints
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.names import sounds_like_a_plot, sounds_like_a_treatment, sounds_like_a_unit
from splitplot.design.partitions import Partition, crossing
from splitplot.design.roles import seems_a_unit
from splitplot.display.caller import advice, command, formula_offer
from splitplot.display.cures import Cure
from splitplot.display.notes import Note, if_known
from splitplot.display.words import listing

with deferred():
    from splitplot.design.assignment import is_assignable

_RARE = 0.002
_MOST_SLIPS = 0.1  # of the rows


def false_replication(design: Layout, left_out: Mapping[str, Partition], *, by_model: bool = True) -> list[Note]:
    """Looks among the columns that the formula leaves out for units to which treatments were applied."""
    suspects: list[tuple[Term, Partition, list[str]]] = []
    for column, written in left_out.items():
        if sounds_like_a_treatment(column):
            continue
        column_groups = _without_slips(design, column, written)
        marked = [unit.groups for unit in design.units.larger if unit.groups.lies_in(column_groups)]
        # Labels may start afresh in each larger unit, but not in one that cuts across the units they mark.
        holders = [u for u in design.units.larger if u.term and all(groups.lies_in(u.groups) for groups in marked)]
        for holder in [None, *holders]:
            groups = column_groups if holder is None else column_groups.crossed(holder.groups)
            if exposed := _exposed(design, groups):
                if _is_another_name(design, column, column_groups, groups, exposed):
                    break
                is_tally = not sounds_like_a_unit(column) and _only_follows(design, groups, exposed)
                if is_tally or (holder and _is_chance(design, column_groups, holder.groups, exposed)):
                    continue
                if not any(groups.same_as(other) for _, other, _ in suspects):
                    above = holder.term if holder and holder.term else Term(())
                    suspects.append((above.times(Term.of(column)), groups, exposed))
                break
    notes = []
    for term, groups, exposed in suspects[:3]:
        units, column = [*design.formula.units, term], term.factors[-1]
        offer = design.formula.with_units(units)
        runs = by_model or is_assignable(design.with_units(units, {column: left_out[column]}))
        message = (
            f"False replication? The formula leaves out {column}, which groups the rows into {groups.count:,} units, "
            f"and {listing(exposed)} never {'varies' if len(exposed) == 1 else 'vary'} within one. {if_known()} But "
            "if whole units were treated, they are the replicates, not the rows, and the p-values and standard "
            "errors here may be far too small."
            + advice(
                f" Then use{'' if runs else ' ' + command('analyze') + ' with'}:\n{offer}",
                "",
                Cure(f"Take each {column} as one replicate", formula=offer, task=None if runs else "analyze"),
            )
        )
        notes.append(Note("pseudo-replication", message))
    return notes


def other_than_treatments(design: Layout, columns: Mapping[str, Partition]) -> dict[str, Partition]:
    """The columns that do more than rename or group the treatments, with or without a few slips."""
    return {
        name: groups
        for name, groups in columns.items()
        if not _recodes_treatments(design, _without_slips(design, name, groups))
    }


def _without_slips(design: Layout, column: str, groups: Partition) -> Partition:
    """The treatments that a column numbers in all but a few rows, or else its own groups.

    One mistyped number makes groups that are finer than some treatment, and those would pass for units.
    """
    if groups.count > design.rows / 2 + _MOST_SLIPS * design.rows:
        return groups
    most = max(_MOST_SLIPS * design.rows, 2 if design.rows >= 12 else 1)  # two swapped labels make two
    columns = [design.groups[name] for name in design.formula.factors]
    columns += [Partition.of(np.unique(x, return_inverse=True)[1], design.rows) for x in design.numbers.values()]
    treatments = crossing((each for each in columns if _minority(groups, each) <= most), design.rows)
    slips = max(_minority(groups, treatments), _minority(treatments, groups))
    # Several rows that agree in a column named like a unit are a further unit, and no slip.
    is_unit = sounds_like_a_unit(column) and slips > groups.crossed(treatments).count - treatments.count
    return treatments if 0 < slips <= most and not is_unit else groups


def _minority(groups: Partition, labels: Partition) -> int:
    """How many rows lack the commonest label of their group."""
    cells, commonest = groups.crossed(labels), np.zeros(groups.count, dtype=np.intp)
    np.maximum.at(commonest, groups.codes[cells.examples], cells.sizes)
    return len(groups.codes) - int(commonest.sum())


def _recodes_treatments(design: Layout, column_groups: Partition) -> bool:
    """Whether a column only renames or groups the treatments, as 0 and 1 do beside a label."""
    if any(design.groups[name].lies_in(column_groups) for name in design.formula.factors):
        return True
    return crossing(_carried(design, column_groups).values(), design.rows).count == column_groups.count


def _is_another_name(
    design: Layout, column: str, column_groups: Partition, groups: Partition, exposed: list[str]
) -> bool:
    """Whether the groups are only a treatment within a block, with nothing to show that they are units."""
    carried = _carried(design, groups)
    settings = crossing((carried[name] for name in exposed), design.rows)
    has_own_units = any(unit.groups.lies_in(settings) for unit in design.units.larger)
    if _recodes_treatments(design, column_groups):
        # A table that was sorted may number its plots in the treatments' order.
        return has_own_units or not sounds_like_a_plot(column)
    joins_two_labels = any(groups.same_as(unit.groups.crossed(settings)) for unit in design.units.larger)
    return has_own_units and joins_two_labels and not sounds_like_a_unit(column)


def _carried(design: Layout, groups: Partition) -> dict[str, Partition]:
    """The factors and numbers that never vary within these groups."""
    settings = {name: design.groups[name] for name in design.formula.factors}
    for name, values in design.numbers.items():
        if groups.holds_constant(values):
            distinct, codes = np.unique(values[groups.examples], return_inverse=True)
            settings[name] = Partition(codes[groups.codes], len(distinct))
    return {name: setting for name, setting in settings.items() if groups.lies_in(setting)}


def _only_follows(design: Layout, groups: Partition, exposed: list[str]) -> bool:
    """Uneven groups that cut across the treatments' own units are ties in a count which the treatments move."""
    return not groups.is_uniform and any(
        not unit.groups.lies_in(groups)
        and all(name in design.groups and unit.groups.lies_in(design.groups[name]) for name in exposed)
        for unit in design.units.larger
    )


def _is_chance(design: Layout, column_groups: Partition, holder: Partition, exposed: list[str]) -> bool:
    """Whether a column that numbers each smallest unit's rows might well have lined up with their randomization."""
    smallest = design.units.larger[-1].groups
    numbers_its_rows = smallest.count > holder.count and column_groups.crossed(smallest).is_single_rows
    if not numbers_its_rows or set(exposed) - set(design.groups):
        return False
    alike = smallest.crossed(crossing((design.groups[name] for name in exposed), design.rows))
    orders = gammaln(smallest.sizes + 1).sum() - gammaln(alike.sizes + 1).sum()
    return bool(orders * (1 - holder.count / smallest.count) < -np.log(_RARE))


def _exposed(design: Layout, groups: Partition) -> list[str]:
    """The treatments that these groups carry, and that no unit of the formula protects."""
    # Lost rows may leave a few units with one row, but chance ties in a measurement leave most so.
    if groups.count < 3 or np.mean(groups.sizes > 1) < 0.75:
        return []
    if not (carried := _carried(design, groups)) or _recodes_treatments(design, groups):
        return []
    holders = [unit.groups for unit in design.units.larger if groups.lies_in(unit.groups)]
    return [
        name
        for name, setting in carried.items()
        if name not in design.formula.observed and not any(holder.lies_in(setting) for holder in holders)
    ]


def fixed_units(design: Layout, *, known_design: bool) -> list[Note]:
    """A unit written as a treatment term is no error term for the treatments that it carries."""
    formula, notes = design.formula, []
    for term in design.treatments.terms:
        if term.term.powers or len(term.factors) < 2:
            continue
        name = term.factors[-1]
        parents = design.treatments.grid.parents[name]
        carried = [each for each in formula.factors if each in parents and not seems_a_unit(design.factors[each])]
        if not carried or set(term.factors) != {name, *parents} or name in formula.unit_columns:
            continue
        containing = [other for other in formula.treatments if name in other.factors]
        offer = formula.with_units([*formula.units, term.term], without=containing)
        if seems_a_unit(design.factors[name]) and not known_design:
            message = (
                f"False replication? {name} is fitted as a treatment, but each {name} has just one "
                f"{listing(carried)}. {if_known()} But if {name} is a unit, the tests here ignore how much those units "
                "vary, and their p-values are too small." + formula_offer(" Then use:", offer, f"Take {name} as a unit")
            )
            notes.append(Note("fixed-unit", message))
        elif len(term.term.factors) == 1:
            message = (
                f"Each level of {name} occurs with just one {listing(carried)}, so it is taken as nested there, and "
                f"conclusions about {listing(carried)} hold for these levels of {name} only."
            )
            cure = advice(
                f" If they are units, such as plots or patients, move {name} into Error().",
                " They may be units, such as plots or patients.",
                Cure(f"Take {name} as a unit", formula=offer),
            )
            notes.append(Note("nested", message + cure * (not known_design)))
    return notes


def repeated_rows(design: Layout) -> Ints:
    """The rows that repeat a treatment within a unit, where nearly all units have each treatment once."""
    if not design.units.larger or design.skeleton or design.numbers or not design.formula.factors:
        return np.zeros(0, dtype=np.intp)
    cells = crossing(design.groups.values(), design.rows)
    repeated = cells.sizes > 1
    most = min(max(0.05 * cells.count, 2 if cells.count >= 16 else 1), 10)  # two swapped labels make two
    return np.flatnonzero(repeated[cells.codes] & (repeated.sum() <= most))
