"""A series of trials: the treatments' effects may differ among its sites, so site × treatment is a stratum."""

from itertools import combinations

from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.partitions import crossing
from splitplot.design.units import MAX_UNIT_TERMS
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration
from splitplot.planning.units import Kind


def series_terms(declaration: Declaration, design: Layout) -> list[Term]:
    """Those that are no unit already: with one replicate at a site, the highest is the plots themselves."""
    if design.formula.numbers:
        raise SplitplotError(
            f"{flag('series')} needs treatments with levels, and {listing(design.formula.numbers)} is a number. "
            "List its levels with commas."
        )
    named, terms = declaration.series, dict[Term, None]()
    groups = [unit.groups for unit in design.units.kinds]
    for size in range(1, len(named) + 1):
        for kind in (declaration.units.kind(sum(some, ())) for some in combinations(named, size)):
            varied = _varied_in(declaration, design, kind)
            if not varied:
                raise SplitplotError(
                    f"No treatment varies within a {declaration.units.short(kind)}, so no effect can differ among "
                    f"them. {flag('series')} names units that each hold a whole trial, such as sites or years."
                )
            for term in design.formula.treatments:
                joint = Term.of(*kind, *(name for name in term.factors if name in varied))
                if not any(map((joint_groups := design.groups_of(joint)).same_as, groups)):
                    terms[joint] = None
                    groups.append(joint_groups)
    if len(groups) > MAX_UNIT_TERMS:
        raise SplitplotError(
            f"This series has {len(groups)} strata, and the limit is {MAX_UNIT_TERMS}. Join some of its factors into "
            f"one, with a level for each combination; or, for conclusions about these units alone, give "
            f"{flag('no_series', True)}."
        )
    return list(terms)


def implied_series(declaration: Declaration, design: Layout) -> list[str]:
    """The units that each hold several whole replicates, and are not yet named as a series.

    Nothing within a stepped wedge is a replicate: a cluster's change of treatment cannot be told from that of time.
    """
    if declaration.no_series or declaration.stepped_texts or design.formula.numbers:
        return []
    units, named = declaration.units, set(declaration.site_kind)
    random = {frozenset(term.factors) for term in design.formula.units}  # a crossover's periods are not
    kinds = [kind for kind in units.kinds if frozenset(kind) in random and len(units.innermost(kind)) == 1]
    return [units.short(k) for k in kinds if not set(k) <= named and _holds_replicates(declaration, design, k)]


def series_notes(declaration: Declaration, design: Layout) -> list[Note]:
    """For a stored book whose formula lacks its series."""
    if not (names := implied_series(declaration, design)):
        return []
    try:
        extra = series_terms(declaration.with_series(names), design)
    except SplitplotError:  # it has too many strata for any formula
        return []
    if not (terms := " + ".join(term.source for term in extra)):
        return []
    many, varied = listing(map(plural, names)), _varied_in(declaration, design, declaration.units.find(names[0]))
    message = (
        f"Whole replicates lie within {many}, and the effects of {listing(varied)} are taken to be the same in all of "
        "them. If they differ, as they usually do among sites and years, the tests will find effects too often. To "
        f"allow for that, add `{terms}` inside Error(), unless the conclusions are for these {many} alone."
    )
    return [Note("series", message)]


def _varied_in(declaration: Declaration, design: Layout, kind: Kind) -> list[str]:
    groups = design.groups_of(Term.of(*kind))
    return [name for name in declaration.treatments if not groups.holds_constant(design.factors[name].codes)]


def _holds_replicates(declaration: Declaration, design: Layout, kind: Kind) -> bool:
    """Whether some smaller unit within it holds every combination of the treatments that vary in it."""
    if not (varied := _varied_in(declaration, design, kind)):
        return False
    arms = crossing((design.groups[name] for name in varied), design.rows)
    inner = (design.groups_of(Term.of(*other)) for other in declaration.units.kinds[:-1] if set(other) > set(kind))
    return any(groups.crossed(arms).count == groups.count * arms.count for groups in inner)
