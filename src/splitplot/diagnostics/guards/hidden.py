"""Looks in the response for a stratum that the formula left out."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import units_text
from splitplot.design.layout import Layout
from splitplot.design.names import sounds_like_a_block, sounds_like_a_unit, subject_noun
from splitplot.design.partitions import Partition, crossing
from splitplot.design.roles import seems_a_block, seems_a_unit
from splitplot.design.units import MAX_UNIT_TERMS
from splitplot.diagnostics.guards.further import FurtherUnits
from splitplot.diagnostics.guards.replication import other_than_treatments
from splitplot.display import digits
from splitplot.display.caller import advice
from splitplot.display.cures import Cure
from splitplot.display.notes import Note, if_known
from splitplot.display.words import listing

ALPHA = 0.01
_MOST_HOSTS = 6
_MOST_CROSSED = 4


@dataclass(frozen=True)
class AlarmNote(Note):
    """One that chance can raise, so that a summary of many analyses must allow for their number."""

    p: float


class _Candidate(NamedTuple):
    p: float
    host: Term
    term: Term
    design: Layout


def hidden_strata(design: Layout, left_out: Mapping[str, Partition], tests: FurtherUnits) -> list[Note]:
    """Adds the most telling unit × treatment term while one passes, so that a chain of splits is found whole.

    A formula with no Error() names no units, so its additive factors and left-out columns stand in.
    """
    (current, pairs), added = possible_strata(design, left_out), list[_Candidate]()
    while pairs:
        trials = [(current.with_units(units_with(current, *pair)), pair[1]) for pair in pairs]
        tested = zip(tests.p_values(trials), pairs, trials, strict=True)
        results = [_Candidate(p, *pair, trial) for p, pair, (trial, _) in tested if not np.isnan(p)]
        best = min(results, key=lambda result: result.p, default=None)
        if best is None or best.p * len(results) >= ALPHA:
            break
        added.append(best)
        current, pairs = best.design, _candidates(best.design, [])
    notes = (
        [AlarmNote("hidden-stratum", _message(design, tests, added), min(each.p for each in added))]
        if added
        else _restarted(design, tests, left_out)
    )
    message = (
        f"To save time, the search for a missing stratum {'stopped at the term named' if added else 'was cut short'}: "
        f"going on needs a slow fit. {'The formula offered is searched in its turn.' if added else if_known()}"
    )
    return notes + [Note("not-checked", message)] * tests.is_cut_short


def units_with(design: Layout, host: Term, term: Term) -> list[Term]:
    """The terms of Error() with these two. A host that a structure describes has its variance there."""
    is_described = any(host in structure.units for structure in design.formula.structures)
    return list(dict.fromkeys([*design.formula.units, *([] if is_described else [host]), term]))


def _restarted(design: Layout, tests: FurtherUnits, left_out: Mapping[str, Partition]) -> list[Note]:
    """Looks for units that two columns name together, as when blocks are numbered afresh in each replicate."""
    units = design.formula.units
    named = [term.factors[0] for term in units if term.degree == 1 and term not in design.formula.treatments]
    others = {name: groups for name, groups in left_out.items() if sounds_like_a_unit(name) and is_even(groups)}
    others = other_than_treatments(design, others)
    wider, tested = design.with_units(units, others), []
    for pair in combinations([*named, *others][:_MOST_HOSTS], 2):
        outer, inner = sorted(pair, key=lambda name: (wider.groups[name].count, name))
        groups, term = wider.groups[outer].crossed(wider.groups[inner]), Term.of(outer, inner)
        is_new = not any(groups.same_as(known) for known in (*(u.groups for u in design.units.kinds), *others.values()))
        if pair[0] in named and is_new and np.mean(groups.sizes > 1) >= 0.5 and len(units) < MAX_UNIT_TERMS - 1:
            terms = list(dict.fromkeys([*(unit for unit in units if unit != Term.of(inner)), Term.of(outer), term]))
            whole = wider.with_units(list(dict.fromkeys([*units, *terms])))
            tested.append((tests.p_values([(whole, term)])[0], outer, inner, terms))
    for p, outer, inner, terms in tested:
        if p * len(tested) < ALPHA:
            message = (
                f"A stratum may be missing: there is more variation in {outer}:{inner} ({digits.p_phrase(p)}) than the "
                f"residual explains. {if_known()}"
            )
            nested, crossed = map(design.formula.with_units, (terms, [*units, Term.of(outer, inner)]))
            message += advice(
                f" If the two really cross, add that term to Error(). If {inner} is numbered afresh in each {outer}, "
                f"use:\n{nested}",
                " Otherwise say which holds.",
                Cure(f"{inner} is numbered afresh in each {outer}", formula=nested),
                Cure(f"{outer} and {inner} really cross", formula=crossed),
            )
            return [AlarmNote("hidden-stratum", message, p)]
    return []


def _message(design: Layout, tests: FurtherUnits, added: list[_Candidate]) -> str:
    formula, first, final = design.formula, added[0], added[-1].design
    hosts = {name for result in added for name in result.host.factors if result.host not in (r.term for r in added)}
    names = list(dict.fromkeys(name for result in added for name in result.term.factors if name not in hosts))
    evidence = listing(f"{result.term.name} ({digits.p_phrase(result.p)})" for result in added)
    host, other, units = first.host.name, "", _completed(tests, added)
    is_alone = len(added) == 1 and first.host not in formula.treatments
    if is_alone and first.host.degree == 1 and tests.is_cheap(final) and tests.p(final, first.host) > 0.05:
        restarted = formula.with_units([*(unit for unit in formula.units if unit != first.host), first.term])
        other = advice(
            f" (If the labels of {host} start afresh for each {listing(names)}, so that one label names unrelated "
            f"units, use Error({first.term.source}) instead.)",
            "",
            Cure(f"The labels of {host} start afresh for each {listing(names)}", formula=restarted),
        )
    elif is_alone and len(names) > 1 and units != final.formula.units and sounds_like_a_block(host):
        plots = formula.with_units(final.formula.units, without=[first.host])
        other = advice(
            f" (If each combination was randomized to a plot of its own in each {host}, "
            f"Error({units_text(final.formula.units)}) has more df.)",
            "",
            Cure(f"Each combination had a plot of its own in each {host}", formula=plots),
        )
    if tests.is_too_large(final):
        other += " It has too many crossed units to be fitted whole, so analyse a part of the data with it."
    offer = formula.with_units(units, without=[first.host])
    return stratum_message(design, first.host, f"{evidence} than the residual explains", names, offer, other)


def stratum_message(design: Layout, host: Term, excess: str, names: list[str], offer: str, other: str = "") -> str:
    """`excess` says where there is more variation than what, and `names` are the treatments within the host.

    `offer` is the formula that allows for it, and `other` tells of another that might.
    """
    aside = f" (If {host.name} is a treatment, add the interaction to the formula instead.)"
    return (
        f"A stratum may be missing: there is more variation in {excess}. That happens when {listing(names)} went to "
        "larger units than the formula says, as in a split-plot or with several readings of one unit, or when the "
        f"effects differ from one {host.name} to another. {if_known()} Otherwise the tests here can mislead"
        + advice(
            f", and the formula below allows for that variation.{aside * (host in design.formula.treatments)}",
            ".",
            Cure("Allow for that variation", formula=offer),
        )
        + other
        + advice(f"\n{offer}")
    )


def _completed(tests: FurtherUnits, added: list[_Candidate]) -> tuple[Term, ...]:
    """The units found, with the whole crossing of the factors within a subject, or of those that were read repeatedly.

    The search has too little power to say which of those terms vary, and one that is left out lets its
    treatment be tested against too small an error.
    """
    design = added[-1].design
    formula, rows = design.formula, design.rows
    assigned = [name for name in formula.factors if name not in formula.observed]
    factors = [name for name in assigned if not seems_a_block(design.factors[name])]
    subjects = [term for term in formula.units if subject_noun(term.factors[-1])]
    units = list(formula.units)
    for result in added:
        host = next((term for term in subjects if term.members <= result.host.members), result.host)
        held = design.groups_of(host)
        varying = [name for name in factors if not held.lies_in(design.groups[name])]
        cells = crossing([held, *(design.groups[name] for name in varying)], rows)
        if len(varying) > _MOST_CROSSED or not (host in subjects or np.mean(cells.sizes > 1) >= 0.5):
            continue
        for names in (names for size in range(len(varying)) for names in combinations(varying, size + 1)):
            groups = crossing([held, *(design.groups[name] for name in names)], rows)
            if not any(groups.same_as(design.groups_of(term)) for term in units):
                units.append(host.times(Term.of(*names)))
        break
    if len(units) == len(formula.units):
        return formula.units
    order = [name for term in formula.units for name in term.factors if name not in factors] + factors
    units.sort(key=lambda term: (term.degree, sorted(map(order.index, term.factors))))
    return tuple(units) if tests.can_fit(design.with_units(units)) else formula.units


def _possible_units(design: Layout, left_out: Mapping[str, Partition]) -> list[str]:
    """Columns of about equal groups. A second response, such as a score, seldom has those."""
    terms = design.formula.treatments
    additive = [name for name in design.formula.factors if sum(name in term.factors for term in terms) == 1]
    factorial = any(len(term.factors) > 1 for term in terms)
    names = [name for name in additive if factorial or seems_a_unit(design.factors[name])]
    names += [name for name, groups in left_out.items() if groups.count > 1 and is_even(groups)]
    return sorted(names, key=lambda name: not sounds_like_a_unit(name))[:_MOST_HOSTS]


def is_even(groups: Partition) -> bool:
    return bool(np.percentile(groups.sizes, 10) >= 0.75 * groups.sizes.max())


def _candidates(design: Layout, columns: list[str]) -> list[tuple[Term, Term]]:
    """Each host with each treatment that varies within it, and with all of those together."""
    if len(design.formula.units) >= MAX_UNIT_TERMS - 1:
        return []
    factors = [name for name in design.formula.factors if name not in design.formula.observed]
    known = [unit.groups for unit in design.units.kinds]
    hosts = [(unit.term, unit.groups) for unit in design.units.larger if unit.term]
    candidates = []
    for host, held in hosts + [(Term.of(name), design.groups[name]) for name in columns]:
        varying = [name for name in factors if not held.lies_in(design.groups[name])]
        for names in [*([name] for name in varying), *[varying] * (len(varying) > 1)]:
            groups = crossing([held, *(design.groups[name] for name in names)], design.rows)
            if np.mean(groups.sizes > 1) >= 0.5 and not any(map(groups.same_as, known)):
                known.append(groups)
                candidates.append((host, host.times(Term.of(*names))))
    return candidates


def possible_strata(design: Layout, left_out: Mapping[str, Partition]) -> tuple[Layout, list[tuple[Term, Term]]]:
    """The first round of hosts and terms, and the design with the columns that they need."""
    left_out = other_than_treatments(design, left_out)
    hosts = [] if design.formula.units else _possible_units(design, left_out)
    wider = design.with_units(design.formula.units, {name: left_out[name] for name in hosts if name in left_out})
    return wider, _candidates(wider, hosts)
