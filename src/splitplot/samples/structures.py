"""Refuses rows that cannot have the formula's structures, and names them."""

from dataclasses import replace
from typing import Any

import numpy as np

from splitplot.covariance.rows import MAX_PARAMETERS
from splitplot.covariance.structures.factor_analytic import factors_offer
from splitplot.covariance.structures.unstructured import Unstructured
from splitplot.covariance.variation import codes_of
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.layout import Layout
from splitplot.display.caller import advice
from splitplot.display.cures import TO_CELLS, Cure
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.samples.sample import Sample


def check_structures(sample: Sample) -> None:
    for structure in sample.design.formula.structures:
        if structure.by and structure.within and not structure.is_spread:
            _check_by(sample, structure, structure.by)
        if structure.on_rows and structure.is_correlation:
            _check_once_each(sample, structure)
        if structure.is_among_sites and isinstance(structure, Unstructured):
            _check_sites(sample.design, structure)


def sites_apart(design: Layout, variety: Term, site: Term) -> list[str]:
    """Two sites that share no variety, if there are any. Relatives tie all sites together."""
    if design.relationships_of(variety):
        return []
    varieties, sites = design.groups_of(variety), design.groups_of(site)
    is_grown = np.zeros((varieties.count, sites.count), dtype=bool)
    is_grown[varieties.codes, sites.codes] = True
    pairs = np.argwhere(~(is_grown.T @ is_grown))
    return [_label(design, site.factors, sites.examples[at]) for pair in pairs[:1] for at in pair]


def _check_sites(design: Layout, structure: Unstructured) -> None:
    """What us() cannot do among many sites, and fa() can."""
    assert structure.within
    site, count = structure.along[0], design.groups_of(structure.along[0]).count
    if (parameters := count * (count + 1) // 2) > MAX_PARAMETERS:
        cause = f"has {parameters:,} parameters for {counted(count, site.name)}, and the limit is {MAX_PARAMETERS}"
    elif count > 3 and (apart := sites_apart(design, structure.within, site)):
        cause = f"needs some {structure.within.name} at both {apart[0]} and {apart[1]}, and there is none"
    else:
        return
    raise SplitplotError(f"{structure.name} {cause}.{factors_offer(design, structure)}")


def _label(design: Layout, names: tuple[str, ...], row: int) -> str:
    return listing(f"{name} {design.factors[name].levels[design.factors[name].codes[row]]}" for name in names)


def _check_by(sample: Sample, structure: Structure, by: str) -> None:
    design, within = sample.design, structure.within
    subjects, codes = design.groups_of(within), design.groups[by].codes
    if within and len(odd := np.flatnonzero(codes != codes[subjects.examples][subjects.codes])):
        rows = sample.used[subjects.codes == subjects.codes[odd[0]]]
        raise SplitplotError(
            f"With {advice(f'by = {by}', f'a covariance for each {by}')}, each {within.name} has one {by}, but "
            f"{_label(design, within.factors, odd[0])} has several ({sample.data.describe_rows(rows)}). "
            "Correct the labels"
            + advice(
                f"; or if they start afresh for each {by}, write {by}:{within.source} after the bar.",
                ", if they are mistyped.",
                _instead(sample, f"They start afresh for each {by}", structure, within=Term.of(by).times(within)),
            )
        )


def _check_once_each(sample: Sample, structure: Structure) -> None:
    design, within = sample.design, structure.within
    names = tuple(name for term in structure.along for name in term.factors)
    holders = (*(within.factors if within else ()), *([structure.by] if structure.by else []))
    columns = [design.groups[name].codes for name in holders + names]
    cells = codes_of([*columns, *(design.numbers[name] for name in structure.numbers)])
    if not len(twice := np.flatnonzero(np.bincount(cells)[cells] > 1)):
        return
    row = int(twice[0])
    rows = sample.data.describe_rows(sample.used[cells == cells[row]])
    place = _label(design, names, row) or listing(f"{name} {design.numbers[name][row]:g}" for name in structure.numbers)
    where = f" in {_label(design, holders, row)}" if holders else ""
    # A column that tells the repeats apart is likely to be what the labels start afresh in.
    others = {name: each for name, each in {**design.groups, **sample.left_out}.items() if each.count < design.rows / 2}
    apart = [name for name, groups in others.items() if codes_of([cells, groups.codes]).max() + 1 == design.rows]
    apart.sort(key=lambda name: others[name].count)
    offer = f"{apart[0] if apart else 'site' if structure.is_field else 'group'}{':' + within.source if within else ''}"
    if structure.is_field:
        cure = f"If there are several fields, write | {offer} before the closing bracket."
        fault = f"Two plots are at one position: {place}{where} ({rows})."
    else:
        offer = offer if within or apart else "subject"
        cure = f"If that label names more than one subject, write | {offer} before the closing bracket."
        fault = f"A time occurs twice for one subject: {place}{where} ({rows})."
    afresh = None
    if apart:
        holder = Term.of(apart[0]).times(within or Term(()))
        afresh = _instead(sample, f"The labels start afresh in each {apart[0]}", structure, within=holder)
    raise SplitplotError(
        f"{fault} Correct a mistyped label."
        + advice(
            f" {cure} If they are repeat readings, average them, or write Error({structure.name}).",
            "",
            TO_CELLS,
            afresh,
            _instead(sample, "They are repeat readings", structure, on_rows=False),
        )
    )


def _instead(sample: Sample, words: str, structure: Structure, **changes: Any) -> Cure:
    formula = sample.design.formula
    structures = [replace(each, **changes) if each is structure else each for each in formula.structures]
    return Cure(words, formula=formula.with_covariance(formula.units, structures).text)
