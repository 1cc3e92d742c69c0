"""What the reader must know about the treatments, whatever the method."""

from dataclasses import replace

import numpy as np

from splitplot.arrays import Floats
from splitplot.choices import Role
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.roles import has_role, seems_a_unit
from splitplot.design.treatments import CodedTerm
from splitplot.display.caller import advice, flag, formula_offer
from splitplot.display.cures import TO_DESIGN, Cure
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError

_MOST_ALIASES = 16


def empty_cells(design: Layout) -> list[str]:
    """The treatment combinations that the model asks for and the data lack; none implied by another."""
    treatments = design.treatments
    cells: list[dict[str, str]] = []
    for term in treatments.terms_with_gaps:
        earlier = [cell.items() for cell in cells[:200]]
        for levels in treatments.empty_cells(term).tolist():
            cell = {name: design.factors[name].levels[at] for name, at in zip(term.factors, levels, strict=True)}
            if not any(items <= cell.items() for items in earlier):
                cells.append(cell)
    return [" with ".join(f"{name} = {label}" for name, label in cell.items()) for cell in cells]


def treatment_notes(design: Layout) -> list[Note]:
    treatments, notes = design.treatments, list(design.units.notes)
    untestable = [coded.term for coded in treatments.terms_with_gaps if coded.term in treatments.aliased]
    redundant = design.mixture.redundant(treatments.aliased) if design.mixture else []
    if aliased := [term for term in treatments.aliased if term not in untestable + redundant]:
        pairs = "; ".join(f"{term.name} from {_aliases(design, term)}" for term in aliased[:_MOST_ALIASES])
        pairs += "; and so on" * (len(aliased) > _MOST_ALIASES)
        message = (
            f"{listing(term.name for term in aliased)} {'is' if len(aliased) == 1 else 'are'} left out of the "
            f"model, since these data cannot tell {pairs}. The tests and means of the terms that stay "
            "therefore include any such effect, and a mean or prediction that needs it apart cannot be estimated."
        )
        notes.append(Note("aliased", message))
    if cells := empty_cells(design):
        offer = _control_offer(design) or _sampling_offer(design)
        message = (
            f"There are no data for {listing(cells, most=5)}. A mean or comparison that needs an empty "
            f"cell cannot be estimated, and an interaction loses a df for each.{_untestable(design, untestable)}{offer}"
        )
        notes.append(Note("empty-cells", message))
    elif design.is_confounded:
        short = [term for term in treatments.terms if treatments.df(term) < len(term.levels)]
        pairs = "; ".join(f"part of {term.term.name} from {_part_aliases(design, term)}" for term in short)
        message = (
            f"These data cannot tell {pairs}. Tests have fewer df, and a mean or comparison that needs that part "
            "cannot be estimated."
        )
        notes.append(Note("aliased", message))
    return notes


def _untestable(design: Layout, terms: list[Term]) -> str:
    if not terms:
        return ""
    offer = design.formula.with_units(design.formula.units, without=terms)
    return (
        f" That leaves none to test {listing((term.name for term in terms), most=5)}. To estimate every mean on the "
        f"assumption that there is no such interaction, take {'it' if len(terms) == 1 else 'them'} out of the formula."
        + advice("", "", Cure(f"Leave out {listing((term.name for term in terms), most=3)}", formula=offer))
    )


def _aliases(design: Layout, term: Term) -> str:
    """The fitted terms that reproduce a typical contrast of one that is left out."""
    treatments, random, contrast = design.treatments, np.random.default_rng(0), np.ones(design.rows)
    for name in term.factors:
        scores = random.normal(size=design.groups[name].count)
        contrast *= (scores - scores.mean())[design.groups[name].codes]
    for name, power in term.powers:
        contrast *= treatments.numbers[name].scaled(treatments.numbers[name].values) ** power
    weights = np.zeros(treatments.full.width)
    weights[treatments.kept] = np.abs(treatments.least_squares(contrast)[0] @ treatments.inverse_root.T)
    return _weighted_terms(design, term, weights)


def _part_aliases(design: Layout, coded: CodedTerm) -> str:
    treatments = design.treatments
    dropped = np.setdiff1d(np.arange(treatments.full.width), treatments.kept)
    of_term = (dropped >= coded.columns.start) & (dropped < coded.columns.stop)
    return _weighted_terms(design, coded.term, np.abs(treatments.blind[:, of_term]).max(axis=1))


def _weighted_terms(design: Layout, term: Term, weights: Floats) -> str:
    """The highest terms whose columns have weight. Lower ones, and the term's own margins, come with the coding."""
    terms = [t for t in design.treatments.terms if t.term != term and (weights[t.columns] > 1e-7 * weights.max()).any()]
    terms = [t for t in terms if not t.term.members < term.members] or terms
    highest = [t.term.name for t in terms if not any(t.term.members < other.term.members for other in terms)]
    return listing(highest, most=4) or "the overall mean"


def _control_offer(design: Layout) -> str:
    """A level that meets only one level of another factor, and has that one to itself, looks like a control."""
    grid = design.treatments.grid
    for term in (term for term in design.formula.treatments if len(term.factors) == 2 == term.degree):
        seen = grid.seen(term.factors)
        alone = np.flatnonzero((np.bincount(seen[:, 0])[seen[:, 0]] == 1) & (np.bincount(seen[:, 1])[seen[:, 1]] == 1))
        if len(alone) == 1:
            name = term.factors[0]
            label = design.factors[name].levels[seen[alone[0], 0]]
            factorial, formula = f"control/({term.source.replace(':', '*')})", design.formula
            others = [other.source for other in formula.treatments if not other.members <= term.members]
            offer = replace(formula, treatment_text=" + ".join([*others, factorial])).with_units(formula.units)
            return advice(
                f" If {name} = {label} is a control added to a factorial, write {factorial} "
                f"in the formula, and add {flag('control', name + '=' + label)}.",
                f" Perhaps {name} {label} is a control that was added to a factorial.",
                Cure(f"Take {label} as an added control", formula=offer, added={"control": f"{name}={label}"}),
            )
    return ""


def _sampling_offer(design: Layout) -> str:
    """A variety that missed a site has no mean over the sites, unless their interaction is taken as random."""
    treatments, formula, lost = design.treatments, design.formula, {}
    lacking = treatments.terms_with_gaps
    for term in (term for term in lacking if len(term.term.factors) == 2):
        for name, codes in zip(term.factors, treatments.empty_cells(term).T, strict=True):
            count, incomplete = design.groups[name].count, len(np.unique(codes))
            is_variety = has_role(design.factors[name].description, Role.VARIETY)
            if is_variety or (count >= 5 and 2 * incomplete > count):
                lost[name] = (is_variety, incomplete, count)
    moved = [term for term in formula.treatments if any(each.term.members <= term.members for each in lacking)]
    if not lost or any(term.powers or term.degree < 2 for term in moved):
        return ""
    kept = tuple(term for term in formula.treatments if term not in moved)
    name = max(lost, key=lost.__getitem__)
    if Term.of(name) not in [Term.of(*term.factors) for term in kept]:
        return ""
    additive = replace(formula, treatments=kept)
    try:
        if not replace(design, formula=additive).treatments.is_complete:
            return " Some levels share no other level with the rest, so analyse those groups apart."
    except SplitplotError:
        return ""
    offer = formula.with_units(list(dict.fromkeys([*formula.units, *moved])), without=moved)
    _, incomplete, count = lost[name]
    which = (
        f"No {name} has a mean"
        if incomplete == count
        else f"{incomplete:,} of the {count:,} levels of {name} have no mean"
    )
    return (
        f" {which} here. With {listing(term.name for term in moved)} taken as random, each has one, whose standard "
        "error allows for that interaction"
        + advice(f":\n{offer}", ".", Cure("Take that interaction as random", formula=offer))
    )


def doubled_unit_cure(design: Layout, kind: int) -> str | None:
    """What to do about a term that stands both among the treatments and in Error()."""
    formula, term = design.formula, design.units.kinds[kind].term
    if term is None or term not in formula.treatments:
        return None
    fault = f"{term.name} is both a treatment term and a unit."
    others = [unit for unit in formula.units if unit != term]
    has_units = any(term.members < unit.members for unit in others)
    if not has_units and any(term.members < other.members for other in formula.treatments):
        return fault + advice(
            f" Error() must name the units that {term.name} went to: "
            f"Error(plot) if they have a column, or Error(block/{term.source}) if each block has one for each level.",
            f" The model needs the units that {term.name} went to, such as plots.",
            TO_DESIGN,
        )
    if any(seems_a_unit(design.factors[name]) for name in term.factors) or not has_units:
        offer = formula.with_units(formula.units, without=[term])
        return fault + formula_offer(" If it is a unit, use:", offer, f"Take {term.name} as a unit")
    offer = formula.with_units(others)
    return fault + formula_offer(" If it is a treatment, use:", offer, f"Take {term.name} as a treatment")
