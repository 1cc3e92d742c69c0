"""Checks that the formula has not left out a kind of unit."""

import re
from collections.abc import Iterable

import numpy as np

from splitplot.arrays import Ints
from splitplot.design.design import Design
from splitplot.design.partitions import Partition, crossing
from splitplot.design.terms import Term
from splitplot.design.units import MAX_UNIT_TERMS
from splitplot.errors import SplitplotError
from splitplot.models.mixed.problem import Problem
from splitplot.models.mixed.ratio_tests import likelihood_ratio
from splitplot.models.response import Standardized
from splitplot.models.strata import StrataFit
from splitplot.results import digits
from splitplot.results.notes import Note
from splitplot.results.words import listing

HIDDEN_ALPHA = 0.01
_BLOCK_NAME = re.compile(r"(blo[cq]|blk|rep|field)", re.IGNORECASE)


def false_replication(design: Design, left_out: Iterable[tuple[str, Ints]]) -> list[Note]:
    """Looks among the columns that the formula leaves out for units to which treatments were applied."""
    found: list[tuple[Term, Partition, list[str]]] = []
    holders = [(Term(()), None), *((unit.term, unit.groups) for unit in design.units.larger if unit.term)]
    for column, codes in left_out:
        own = Partition.of(codes, int(codes.max()) + 1)
        for term, holder in holders:  # labels may start afresh in each larger unit
            groups = own if holder is None else own.crossed(holder)
            if exposed := _falsely_replicated(design, groups):
                if not any(groups.same_as(other) for _, other, _ in found):
                    found.append((term.times(Term.of(column)), groups, exposed))
                break
    notes = []
    for term, groups, exposed in found[:3]:
        notes.append(
            Note(
                "pseudo-replication",
                f"False replication? The formula leaves out {term.factors[-1]}, which groups the rows into "
                f"{groups.count:,} units, and {listing(exposed)} never {'varies' if len(exposed) == 1 else 'vary'} "
                "within one. If whole units were treated, they are the replicates, not the rows, and the "
                "p-values and standard errors here are too small. Then use:\n"
                + design.formula.with_units([*design.formula.units, term]),
            )
        )
    return notes


def _falsely_replicated(design: Design, groups: Partition) -> list[str]:
    """The treatments that these groups carry, and that no unit of the formula protects."""
    # Lost rows may leave a few units with one row, but chance ties in a measurement leave most so.
    if groups.count < 3 or np.mean(groups.sizes > 1) < 0.75:
        return []
    settings = {name: design.groups[name] for name in design.formula.factors}
    for name, values in design.numbers.items():
        if (values[groups.examples][groups.codes] == values).all():
            distinct, codes = np.unique(values[groups.examples], return_inverse=True)
            settings[name] = Partition(codes[groups.codes], len(distinct))
    carried = {name: setting for name, setting in settings.items() if groups.lies_in(setting)}
    if not carried or crossing(carried.values(), design.rows).count == groups.count:
        return []
    holders = [unit.groups for unit in design.units.larger if groups.lies_in(unit.groups)]
    return [
        name
        for name, setting in carried.items()
        if name not in design.formula.observed and not any(holder.lies_in(setting) for holder in holders)
    ]


def hidden_strata(design: Design, response: Standardized) -> list[Note]:
    """Adds the most telling unit × treatment term while one passes, so that a chain of splits is found whole."""
    found: list[tuple[Term, float]] = []
    current = design.with_units([*design.formula.units, *_fixed_blocks(design)])
    while len(current.formula.units) < MAX_UNIT_TERMS and (candidates := _candidates(current)):
        results = []
        for term in candidates:
            trial = current.with_units([*current.formula.units, term])
            results.append((_unit_p(trial, response, trial.units.names.index(term.name)), term, trial))
        tested = [result for result in results if not np.isnan(result[0])]
        if not tested:
            break
        p, term, current_next = min(tested, key=lambda result: result[0])
        if p * len(tested) >= HIDDEN_ALPHA:
            break
        found.append((term, p))
        current = current_next
    if not found:
        return []
    factors = dict.fromkeys(name for term, _ in found for name in term.factors if name in _assigned(design))
    evidence = listing(f"{term.name} (p {'' if p < 1e-4 else '= '}{digits.p_value(p)})" for term, p in found)
    offered = [term for term in current.formula.units if term not in _fixed_blocks(design)]
    return [
        Note(
            "hidden-stratum",
            f"A stratum may be missing: there is more variation in {evidence} than the residual explains. "
            f"That happens when {listing(factors)} was applied to larger units than the formula says, as in a "
            "split-plot or with several samples from a plot. If it was, the tests here can mislead; use:\n"
            + design.formula.with_units(offered),
        )
    ]


def _unit_p(design: Design, response: Standardized, kind: int) -> float:
    if design.skeleton:
        return StrataFit.of(design, design.skeleton, response).unit_test(kind).p
    try:
        return likelihood_ratio(Problem.of(design, response), kind, restricted=True)[1]
    except SplitplotError:  # a model that nobody asked for is no evidence if it cannot be fitted
        return np.nan


def _fixed_blocks(design: Design) -> list[Term]:
    """With no Error(), a factor that is named like a block and interacts with nothing is taken for one."""
    formula = design.formula
    if formula.units:
        return []
    alone = [name for name in formula.factors if sum(name in t.factors for t in formula.treatments) == 1]
    return [Term.of(name) for name in alone if _BLOCK_NAME.match(name)][:1]


def _assigned(design: Design) -> list[str]:
    blocks = {name for term in _fixed_blocks(design) for name in term.factors}
    return [name for name in design.formula.factors if name not in design.formula.observed | blocks]


def _candidates(design: Design) -> list[Term]:
    factors = [name for name in design.formula.factors if name not in design.formula.observed]
    known = [unit.groups for unit in design.units.kinds]
    candidates = []
    for unit in design.units.larger:
        varying = [name for name in factors if not unit.groups.lies_in(design.groups[name])]
        for names in [*([name] for name in varying), varying]:
            groups = crossing([unit.groups, *(design.groups[name] for name in names)], design.rows)
            if unit.term and np.mean(groups.sizes > 1) >= 0.5 and not any(map(groups.same_as, known)):
                known.append(groups)
                candidates.append(unit.term.times(Term.of(*names)))
    return candidates
