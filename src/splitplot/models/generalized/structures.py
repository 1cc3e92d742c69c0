"""Which covariance structures counts can take, and what to write in place of the others."""

from dataclasses import replace

import numpy as np

from splitplot.covariance.structures.factor_analytic import FactorAnalytic
from splitplot.covariance.structures.unstructured import Unstructured
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.display.caller import advice, flag, formula_offer, unwanted
from splitplot.display.cures import Cure
from splitplot.display.words import listing
from splitplot.errors import SplitplotError, TooLargeError
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.terms import cells_of, needs_pseudo
from splitplot.models.generalized.working import DISPERSION, WorkingModel
from splitplot.models.mixed.confounding import unknowable_changes
from splitplot.solvers.interface import Derivatives

_MOST_ENTRIES = 30_000_000  # rows × (a unit's effects)²


def check_on_units(formula: Formula) -> None:
    """Counts have no normal errors to correlate, but their rows can have correlated effects."""
    if factors := next((each for each in formula.structures if isinstance(each, FactorAnalytic)), None):
        full = Unstructured(factors.along, factors.within, factors.by, on_rows=False)
        other = formula.with_covariance(
            formula.units, [full if each is factors else each for each in formula.structures]
        )
        raise SplitplotError(
            f"{factors.name} is for a normal response. Analyse a transformation, without {unwanted('family')}."
            + formula_offer(" Or, with few sites, use:", other.text, "Fit an unstructured covariance")
        )
    if not (structure := next((each for each in formula.structures if each.on_rows), None)):
        return
    typed = f"Write Error(unequal({structure.along[0].source} | unit)), and name the unit whose variance differs."
    units = [*formula.units, *(each.within for each in formula.structures if each.within and each.on_rows)]
    plain = formula.with_covariance(list(dict.fromkeys(units)), [s for s in formula.structures if not s.on_rows])
    without = Cure("Fit the counts without it", formula=plain.text)
    cure = advice(typed, "", without)
    if not any(each.on_rows and each.is_spread for each in formula.structures):
        moved = [replace(each, on_rows=False) for each in formula.structures]
        offer = formula.with_covariance(formula.units, moved).text
        cure = advice(f"Put it inside Error():\n{offer}", "", Cure("Give it to the units", formula=offer), without)
    elif not structure.is_spread:
        cure = advice("Put it inside Error(), and leave out unequal().", "", without)
    raise SplitplotError(
        f"{structure.name} describes the errors of a normal response. With a family, a structure describes effects on "
        f"the scale of the link. {cure}"
    )


def of_single_rows(design: Layout) -> Structure | None:
    """A structure that gives each row an effect of its own, and so holds the rows' excess variation."""
    structures = (each for each in design.formula.structures if not each.is_slopes)
    return next((each for each in structures if cells_of(design, each).is_single_rows), None)


def check_structures(design: Layout, counts: Counts, method: str, dispersion: str | None) -> None:
    for structure in filter(needs_pseudo, design.formula.structures):
        if method in ("ml", "laplace"):
            raise SplitplotError(
                f"Counts with {structure.name} are fitted by the pseudo-likelihood. Leave out "
                f"{unwanted('method', method)}, or put plain units or random slopes in its place."
            )
        effects = np.bincount(design.groups_of(structure.within).codes[cells_of(design, structure).examples]).max()
        if design.rows * int(effects) ** 2 > _MOST_ENTRIES:
            raise TooLargeError(
                f"{structure.name} correlates {effects:,} effects in one unit, which is too many for counts in "
                f"{design.rows:,} rows: rows × effects² can be {_MOST_ENTRIES:,}. Add up neighbouring rows, or analyse "
                f"a transformation such as {advice('sqrt(y)', 'the square root')}, with no family."
            )
    if not (single := of_single_rows(design)):
        return
    if counts.is_binary:
        what = "yes-or-no outcome" if counts.family.has_trials else "score"
        raise SplitplotError(
            f"Each effect of {single.name} would rest on one {what}, which cannot show its variance. Name the units "
            "plainly in Error(), or give them random slopes."
        )
    if dispersion == "estimate":
        raise SplitplotError(
            f"{single.name} gives each row an effect of its own, which serves as the dispersion. Leave out "
            f"{unwanted('dispersion')}. For an independent excess beside it, add to Error() a term with one row in "
            "each unit."
        )


def check_identified(model: WorkingModel, counts: Counts, derivatives: Derivatives) -> None:
    """Refuses a structure that the data cannot see, or cannot tell from another term."""
    names = np.array(model.sources.parameters.names)
    structures = {term.structure.name for term in model.terms.terms if term.structure and term.is_stand_in}
    confounded = (list(dict.fromkeys(names[change != 0].tolist())) for change in unknowable_changes(derivatives))
    if not (tied := next((terms for terms in confounded if structures.intersection(terms)), None)):
        return
    if len(tied) == 1:
        raise SplitplotError(
            f"These data cannot estimate all of {tied[0]}, once the treatments are fitted. Choose a structure with "
            "fewer parameters, or leave out any treatment term that has a level for each of its units."
        )
    cure = f"Leave {tied[0]} out of Error()."
    if tied[0] in structures and DISPERSION in tied:
        plain = "binomial" if counts.family.has_trials else "poisson"
        cure = f"Use {flag('family', plain)}." if counts.family.may_vanish else "Choose a structure such as ar1()."
    raise SplitplotError(f"These data cannot tell {listing(tied)} apart. {cure}")
