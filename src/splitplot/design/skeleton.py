"""The skeleton analysis of variance: which stratum holds each treatment term. It needs no response."""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.treatments import Treatments
from splitplot.design.units import Units
from splitplot.display.words import listing

# Rounding leaves about 1e-28 of a term's sum of squares in a wrong stratum; one misplaced row, over 1e-12.
_LEAK = 1e-18


@dataclass(frozen=True, eq=False)
class Skeleton:
    stratum: Ints  # of each treatment term
    df: Ints  # of each treatment term
    residual_df: Ints  # of each stratum


def skeleton_of(units: Units, treatments: Treatments) -> Skeleton | str:
    """The skeleton, or what keeps the design from being orthogonal. A single stratum always has one."""
    strata = np.zeros(len(treatments.terms), dtype=np.intp)
    if units.larger:
        if units.flaw:
            return units.flaw
        for at, term in enumerate(treatments.terms):
            held = _strata_of(units, treatments.general_contrast(term))
            if len(held) > 1:
                names = listing(units.names[i] for i in held)
                return f"the information on {term.term.name} is spread over the strata {names}"
            strata[at] = held[0]
        if clash := _clash(treatments):
            return clash
    df = np.array([treatments.df(term) for term in treatments.terms], dtype=np.intp)
    used = np.bincount(strata, df, len(units.kinds)).astype(np.intp)
    return Skeleton(strata, df, units.df - used)


def _strata_of(units: Units, contrast: Floats) -> Ints:
    """A term lies in one stratum just when a contrast of it in general position does."""
    squares = units.stratum_squares(contrast)
    return np.flatnonzero(squares > _LEAK * squares.sum())


def _clash(treatments: Treatments) -> str | None:
    """Orthogonal terms have no share in each other's sequential effects, unless one is a margin."""
    if not treatments.terms:
        return None
    for i, j in np.argwhere(np.triu(treatments.shares() > 1e-9, 1)):
        earlier, later = treatments.terms[i], treatments.terms[j]
        if not later.has_margin(earlier):
            return f"{earlier.term.name} and {later.term.name} are not balanced against each other"
    return None
