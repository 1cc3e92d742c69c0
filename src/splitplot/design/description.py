"""The design in an experimenter's words."""

from collections.abc import Sequence

import numpy as np

from splitplot.choices import Role
from splitplot.data.description import ColumnDescription
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.names import sounds_like_a_plot, sounds_like_ground, subject_noun, unit_noun
from splitplot.design.roles import has_role, seems_a_block, seems_a_unit
from splitplot.design.units import WITHIN
from splitplot.display.words import counted, listing, plural
from splitplot.labelled import composed, joined

_SPLITS = ("whole plot", "subplot", "sub-subplot", "sub-sub-subplot")


def describe_units(design: Layout, *, in_prose: bool = False, plot: str = "plot") -> str:
    """`6 fields, 3 whole plots in each, 4 subplots in each; variety on whole plots, date on subplots`.

    `in_prose`, it can follow "The experiment had". `plot` is the word for plots that are not split.
    """
    if not (varying := series_terms(design)):
        return _physical_units(design, plot, in_prose=in_prose)
    sites = list(dict.fromkeys(name for names in varying.values() for name in names))
    entries = list(dict.fromkeys(name for term in varying for name in term.factors if name not in sites))
    kept = [term for term in design.formula.units if term not in varying and not set(term.factors) <= set(entries)]
    named = (
        name if name in design.formula.factors else f"{name} ({design.groups[name].count:,} levels, taken as random)"
        for name in entries
    )
    physical = _physical_units(design.with_units(kept), plot, in_prose=in_prose)
    return (
        f"{physical}{'. It was' if in_prose else ';'} a series, "
        f"in which the effects of {listing(named)} may differ "
        f"among {listing(plural(_noun_for(name)) for name in sites)}"
    )


def chief_treatment(design: Layout) -> str:
    """The factor to offer means of: no covariate, block or period, if there is another."""
    formula, names = design.formula, design.formula.factors
    applied = [name for name in names if name not in formula.observed and name not in _fixed_blocks(design)]
    nested = {name for factor in names if len(chain := design.treatments.grid.closure([factor])) > 1 for name in chain}
    return ([name for name in applied if name not in nested] or applied or names)[-1]


def series_terms(design: Layout) -> dict[Term, list[str]]:
    """The terms of Error() such as site:variety that are no piece of ground, each with its sites.

    A whole plot such as block:variety looks the same, but no replicate or year of its block cuts across it.
    """
    units, by_term = design.units, {}
    terms = {at: unit.term for at, unit in enumerate(units.kinds) if unit.term}
    sampled = (term.factors[0] for at, term in terms.items() if term.degree == 1 and not units.just_above(at))
    places = {name for name, factor in design.factors.items() if has_role(factor.description, Role.SITE)}
    entries = {*design.formula.factors, *(n for n in sampled if not seems_a_unit(design.factors[n]))} - places
    entries = {n for n in entries if not (_is_time(design, n) or sounds_like_ground(n))}
    for at, term in terms.items():
        sites = [name for name in term.factors if name not in entries]
        if not sites or len(sites) == term.degree or not places.issuperset(sites):
            continue
        whole = design.groups_of(Term.of(*sites))
        others = (units.kinds[i].groups for i, other in terms.items() if not entries & set(other.factors))
        is_cut = any(
            groups.count > whole.count and groups.lies_in(whole) and not groups.lies_in(units.kinds[at].groups)
            for groups in others
        )
        if is_cut:
            by_term[term] = sites
    return by_term


def _physical_units(design: Layout, plot: str, *, in_prose: bool) -> str:
    units = design.units
    if not units.larger:
        alone = f"{counted(design.rows, 'row')}, each a unit of its own"
        return counted(design.rows, "observation") if in_prose else alone
    placements = _placements(design)
    nouns, parts = _nouns(design, placements), []
    if "subplot" not in nouns and not any(noun.endswith(" strip") for noun in nouns):
        is_named = any(sounds_like_a_plot(name) for name in design.formula.unit_columns)
        nouns = [plot if noun == "plot" and not is_named else noun for noun in nouns]
    for at, unit in enumerate(units.kinds):
        many = plural(nouns[at])
        if unit.term and unit.term.factors[-1] != nouns[at] and not nouns[at].endswith(" unit") and not in_prose:
            many += f" ({unit.name})"
        holders = units.just_above(at)
        if len(holders) != 1:
            parts.append(f"{unit.groups.count:,} {many}" + (" in all" if holders else ""))
            continue
        each = np.bincount(units.kinds[holders[0]].groups.codes[unit.groups.examples])
        number = f"{each.min():,}" if each.min() == each.max() else f"{each.min():,} to {each.max():,}"
        is_plain = holders[0] == at - 1 and not in_prose
        parts.append(f"{number} {many} in each" + ("" if is_plain else f" {nouns[holders[0]]}"))
    if in_prose:  # a covariate is applied to nothing
        placements = {name: at for name, at in placements.items() if name in design.formula.factors}
    where = [
        f"{listing(name for name, place in placements.items() if place == at)} on {plural(nouns[at])}"
        for at in sorted(set(placements.values()))
        if not (in_prose and nouns[at] == "observation")
    ]
    if in_prose:
        return listing(parts) + f", with {listing(where)}" * bool(where)
    fixed = f"{listing(_fixed_blocks(design))} fitted as fixed" if _fixed_blocks(design) else ""
    return "; ".join(filter(None, [", ".join(parts), ", ".join(where), fixed]))


def describe_treatments(design: Layout) -> str:
    treatments, parts = design.treatments, []
    for name in design.formula.factors:
        parents = treatments.grid.closure([name])[:-1]
        parts.append(
            f"{name} ({describe_levels(design.factors[name].levels)})"
            + (f" within {listing(parents)}" if parents else "")
        )
    components = design.mixture.components if design.mixture else ()
    if design.mixture:
        parts.append(f"a mixture in which {design.mixture.relation}")
    for name, number in treatments.numbers.items():
        if name in components:
            continue
        kind = "a smooth curve" if name in design.formula.smooths else "a number"
        if (curve := design.formula.curve) and curve.number == name:
            kind = curve.curve.title
        parts.append(f"{name} as {kind} (mean {number.centre:.6g})")
    return "; ".join(parts) or "none"


def describe_levels(levels: Sequence[str]) -> str:
    listed = joined(", ", levels)
    return listed if len(listed) <= 45 else f"{len(levels):,} levels"


def _placements(design: Layout) -> dict[str, int]:
    """The largest kind of unit within which each treatment never varies."""
    columns = {name: design.groups[name].codes for name in design.formula.factors} | dict(design.numbers)
    units = design.units
    others = {*units.names, *_fixed_blocks(design)}
    return {name: units.largest_holding([values]) for name, values in columns.items() if name not in others}


def _fixed_blocks(design: Layout) -> list[str]:
    """Replicates and sites among the treatment terms, which nobody applied to a unit."""
    names = (name for name in design.formula.factors if name not in design.units.names)
    return [name for name in names if seems_a_block(design.factors[name])]


def _nouns(design: Layout, placements: dict[str, int]) -> list[str]:
    """A unit that has a column of its own is called by it. One that is known by its treatment gets a name."""
    units = design.units
    named_by = [_naming_column(design, at) for at in range(len(units.kinds))]
    applied = {at: name for name, at in reversed(placements.items()) if not _is_time(design, name)}
    columns = design.formula.unit_columns
    of_subjects = any(map(subject_noun, columns))
    in_field = not of_subjects and any(sounds_like_ground(name) for name in (*columns, *_fixed_blocks(design)))
    chain = bool((units.inside | units.inside.T).all())
    splits = [at for at in sorted(applied) if named_by[at] is None]
    nouns: list[str] = []
    for at, unit in enumerate(units.kinds):
        across = [i for i in splits if not units.inside[at, i] and not units.inside[i, at]]
        if (column := named_by[at]) and column != WITHIN:
            nouns.append(_noun_for(column))
        elif at in splits and chain and not of_subjects and 1 < len(splits) <= len(_SPLITS):
            nouns.append(_SPLITS[splits.index(at)])
        elif at in splits and in_field and any(units.just_above(i) == units.just_above(at) for i in across):
            nouns.append(composed(f"{applied[at]} strip"))
        elif at in splits and in_field and (chain or not units.inside[splits, at].sum() > 1) and "subplot" not in nouns:
            nouns.append("subplot" if "plot" in nouns else "plot")
        else:
            nouns.append("observation" if unit.groups.is_single_rows else composed(f"{unit.name} unit"))
    return nouns


def _is_time(design: Layout, name: str) -> bool:
    return has_role(design.factors[name].description if name in design.factors else ColumnDescription(name), Role.TIME)


def _noun_for(column: str) -> str:
    return unit_noun(column) or composed(f"{column} unit")


def _naming_column(design: Layout, at: int) -> str | None:
    """The one column that the term adds to those of the units above it, unless that is a treatment."""
    units = design.units
    term = units.kinds[at].term
    if term is None:
        return None
    above = [u.term for i, u in enumerate(units.kinds) if u.term and i != at and units.inside[at, i]]
    added = [name for name in term.factors if not any(name in other.factors for other in above)]
    added = [name for name in added if name not in _fixed_blocks(design)]
    is_treatment = added[0] in design.formula.factors + design.formula.numbers if added else False
    return added[0] if len(added) == 1 and (term.degree == 1 or not is_treatment) else None
