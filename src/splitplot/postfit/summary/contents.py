"""Which means a summary table shows. All of its columns follow one choice, so that their rows match."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitplot.choices import Role
from splitplot.deferring import deferred
from splitplot.design.control import CONTROL
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.names import sounds_like_a_period_or_sequence
from splitplot.design.roles import has_role, seems_a_block, seems_a_unit
from splitplot.display.words import listing
from splitplot.labelled import composed, joined
from splitplot.postfit.requests import MeansRequest

with deferred():
    from splitplot.models.curves.linearized import Linearized

_MOST_CELLS = 60  # of an interaction that nobody asked for
_MOST_TIMES = 16
_MOST_DOSES = 8
MOST_ON_CURVE = 12  # values of a named curve's x; and curves that get a column each


class BlockRequest(NamedTuple):
    """One block of means. Each of its slices goes in a column of its own."""

    compared: tuple[str, ...]
    slicing: tuple[str, ...] = ()
    without: tuple[str, ...] = ()  # a factor that sets an added control apart; the block leaves that control out
    doses: tuple[float, ...] = ()  # of a number, which the block then compares
    is_named: bool = False  # by the user

    @property
    def request(self) -> MeansRequest:
        return MeansRequest(self.compared, self.slicing + self.without)


@dataclass(frozen=True)
class Contents:
    blocks: Sequence[BlockRequest]
    sites: Term | None = None  # each is analysed alone, for a column of its own


def named_blocks(requests: Sequence[MeansRequest]) -> list[BlockRequest]:
    """Those that the user asked for. Means in slices come with those over all slices."""
    blocks = (BlockRequest(r.compared, slicing, is_named=True) for r in requests for slicing in (r.slicing, ()))
    return list(dict.fromkeys(blocks))


def usual_blocks(
    design: Layout, treatments: Sequence[str], time: str | None, clear: Collection[str]
) -> list[BlockRequest]:
    """Each treatment, and their combinations. Beyond two treatments, only those of the `clear` interactions."""
    grid, blocks = design.treatments.grid, []
    terms = [term for term in design.formula.treatments if not term.powers]
    if curve := design.formula.curve:  # levels whose curves differ have no one difference
        terms = [term for term in terms if term in curve.added]
    is_pair = len([name for name in treatments if name.casefold() != CONTROL]) <= 2
    for term in sorted(terms, key=lambda term: len(_free(design, term))):
        free = _free(design, term)
        if not set(free) <= set(treatments):
            continue
        if len(free) > 1 and not ((is_pair or term.name in clear) and len(grid.combinations(free)) <= _MOST_CELLS):
            continue
        without = _added_control(design, free[0]) if len(free) == 1 else ()
        if time and Term.of(*term.factors, time) in terms and design.groups[time].count <= _MOST_TIMES:
            blocks.append(BlockRequest(free, (time,), without))
        blocks.append(BlockRequest(free, (), without))
    along = _curve_blocks(design) if curve else _dose_blocks(design, is_alone=not treatments)
    return list(dict.fromkeys(blocks)) + along


def treatments_in(design: Layout, controls: Collection[str], time: str | None) -> list[str]:
    """The factors that the trial compares: no block, site, period or covariate, unless it has no other."""
    formula = design.formula
    names = [name for name in formula.factors if name in controls or not (name == time or _is_a_unit(design, name))]
    applied = [name for name in names if name not in formula.observed]
    followed = [name for name in applied if time and _meet(design, name, [time])]
    chief = [name for name in names if name in controls] + followed or applied or names
    chosen = [name for name in names if name in chief or _meet(design, name, chief)]
    if not followed and not time:  # with no times to tell, a factor that stands alone may well be a treatment
        chosen = [name for name in names if name in chosen or name in applied]
    return chosen or ([time] if time else [] if formula.units or formula.numbers else list(formula.factors))


def term_label(design: Layout, term: Term) -> str:
    """`variety × dose²`, or `variety within group`."""
    if (last := term.variables[-1]).kind == "parameter":
        return composed(f"{last.column}, by {joined(' × ', term.factors)}")
    free = _free(design, term)
    above = [name for name in term.factors if name not in free or (name.casefold() == CONTROL and term.powers)]
    parts = [
        f"{v.column}{'' if v.power == 1 else {2: '²', 3: '³'}.get(v.power, f'^{v.power}')}"
        for v in term.variables
        if v.kind == "num" or v.column not in above
    ]
    within = [name for name in above if name.casefold() != CONTROL]
    return composed(f"{joined(' × ', parts)}" + f" within {listing(within)}" * bool(within))


def is_interaction(design: Layout, term: Term) -> bool:
    return len(_free(design, term)) > 1


def _free(design: Layout, term: Term) -> tuple[str, ...]:
    """Its factors, less those in which the others are nested."""
    parents = design.treatments.grid.parents
    return tuple(name for name in term.factors if not any(name in parents[other] for other in term.factors))


def _is_a_unit(design: Layout, name: str) -> bool:
    factor = design.factors[name]
    is_period = factor.description.role_basis != "option" and sounds_like_a_period_or_sequence(name)
    return is_period or seems_a_block(factor) or seems_a_unit(factor) or has_role(factor.description, Role.SITE)


def _meet(design: Layout, name: str, others: Sequence[str]) -> bool:
    """Whether a term has the factor with one of the others."""
    return any(name in term.factors and set(others) & set(term.factors) for term in design.formula.treatments)


def _added_control(design: Layout, name: str) -> tuple[str, ...]:
    """The control has fewer rows than a main effect's level, and no part in that effect's test."""
    grid = design.treatments.grid
    return tuple(
        parent
        for parent in grid.parents[name]
        if grid.factors[parent].count == 2 and (np.bincount(grid.seen([parent, name])[:, 0]) > 1).sum() == 1
    )


def _curve_blocks(design: Layout) -> list[BlockRequest]:
    """Each named curve's means at the values of x, if those are few and lie within what every curve was given."""
    assert isinstance(design, Linearized)
    mean = design.tangent.mean
    number, doses = mean.term.number, tuple(mean.doses.tolist())
    if max(len(doses), mean.cells.count) > MOST_ON_CURVE or np.ptp(mean.ranges, axis=1).any():
        return []
    if columns_of(number) != (number,):
        return []
    return [BlockRequest((number,), slicing, doses=doses) for slicing in dict.fromkeys([mean.factors, ()])]


def _dose_blocks(design: Layout, *, is_alone: bool) -> list[BlockRequest]:
    """The fitted means at each value of a number that was set to a few, if there is just one such."""
    formula = design.formula
    shaped = {
        c for t in formula.treatments if t.degree > 1 or t.is_smooth for name, _ in t.powers for c in columns_of(name)
    }
    doses = {
        name: values
        for name in formula.numbers
        if (is_alone or name in shaped) and name not in design.undosed
        if len(values := np.unique(design.numbers[name])) <= min(_MOST_DOSES, design.rows / 2)
    }
    return [BlockRequest((name,), doses=tuple(values.tolist())) for name, values in doses.items() if len(doses) == 1]
