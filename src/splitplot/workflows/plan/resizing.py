"""The same declaration with other numbers of units, for `power` to try."""

from collections.abc import Mapping
from dataclasses import replace
from math import gcd

from splitplot.design.formula.products import Term
from splitplot.display.caller import flag
from splitplot.display.words import plural
from splitplot.errors import SplitplotError
from splitplot.planning.schemes.choice import scheme_of
from splitplot.planning.schemes.crossover import Crossover
from splitplot.planning.schemes.sequences import balanced_set
from splitplot.planning.skeleton import Outline
from splitplot.workflows.plan.declared import Declared


def resized(outline: Outline, counts: Mapping[str, int]) -> Outline:
    declaration = outline.declaration
    return Declared(scheme_of(replace(declaration, units_text=declaration.units.with_counts(counts)))).outline


def searched_step(outline: Outline, unit: str) -> int:
    """Only whole replicates can be added to a design that was searched for."""
    declaration, design = outline.declaration, outline.design
    units, treatments = declaration.units, declaration.treatments
    cure = f"Try other counts, or lay two sizes side by side with {flag('versus')}."
    if declaration.model or declaration.generator_texts or design.formula.numbers:
        raise SplitplotError(
            f"{flag('vary')} cannot size a fraction or an optimal design, since each size is another design. {cure}"
        )
    if declaration.roster:
        raise SplitplotError(
            f"A roster fixes the numbers of its units. To find how many are needed, leave out {flag('roster')} and "
            "declare counts like the roster's, as in site(4)/person(24)."
        )
    if not units.is_even or any(max(each.weights) > 1 for each in treatments.values()):
        raise SplitplotError(f"{flag('vary')} needs units of equal size, and equal replication. {cure}")
    groups, arms = design.groups_of(Term.of(*units.kind([unit]))), design.groups_of(Term.of(*treatments))
    if declaration.carryover_texts:
        crossover = Crossover(declaration)
        if unit == crossover.subject:
            known = balanced_set(crossover.count, crossover.periods)
            return arms.count // crossover.count * (crossover.count if known is None else len(known))
        if unit == crossover.period:
            raise SplitplotError(f"Another number of {plural(unit)} is another crossover. {cure}")
    if groups.crossed(arms).count == groups.count * arms.count:
        return 1
    if units.factors[unit].above:
        raise SplitplotError(f"The number of {plural(unit)} is set by the size of a replicate. {cure}")
    return arms.count // gcd(arms.count, int(groups.sizes[0]))
