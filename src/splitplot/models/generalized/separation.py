"""Finds the rows that the treatments predict perfectly, for which no finite estimate exists."""

from dataclasses import replace

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.design.layout import Layout
from splitplot.errors import NotConvergedError
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.families import FAMILIES
from splitplot.models.generalized.ordinal import Ordinal

MAX_VALUES = 60_000_000  # rows × parameters


def parent_of(counts: Counts) -> Counts:
    """Without any dispersion that can vanish, which leaves a concave likelihood."""
    family = counts.family
    return counts.with_family(FAMILIES["binomial" if family.has_trials else "poisson"]) if family.may_vanish else counts


def separated_rows(counts: Counts, x: Floats) -> tuple[Bools, Floats]:
    """Those rows, and a start for the others' η. They are the same for any dispersion and any link."""
    gone, eta = _by_newton(parent_of(counts).with_usual_link(), x)
    if counts.link.is_usual or counts.link.is_bounded:
        return gone, eta
    if counts.family.applies_link:  # its thresholds have moved too
        return gone, counts.empirical()
    return gone, counts.link.from_usual(eta.clip(-8, 8))


def _by_newton(counts: Counts, x: Floats) -> tuple[Bools, Floats]:
    """Under the usual link the separated rows' η moves on by about 1 at every step for ever, while the rest settles."""
    eta = x @ np.linalg.lstsq(x, counts.empirical() - counts.offset)[0] + counts.offset
    extreme = counts.family.is_extreme(counts.y, counts.trials)
    gone = np.zeros(len(eta), dtype=bool)
    if counts.family.has_dispersion:
        return gone, eta
    for _ in range(100):
        local = counts.at(eta, counts.start)
        root = np.sqrt(np.maximum(local.weight, 1e-300))
        move = x @ np.linalg.lstsq(x * root[:, None], local.score / root, rcond=1e-13)[0]
        gone = extreme & (np.abs(move) > 0.2) & (local.weight < 1e-9)
        if np.abs(move[~gone]).max(initial=0) < 1e-5:
            break
        for _ in range(30):
            if counts.at(eta + move, counts.start).value >= local.value - 1e-10 * abs(local.value):
                break
            move /= 2
        eta = eta + move
    return gone, eta


def with_ends_joined(design: Layout, counts: Counts) -> Counts:
    """An end class that only separated rows hold has no threshold to reckon them from, so it joins its neighbour."""
    if not isinstance(family := counts.family, Ordinal) or design.rows * design.treatments.rank > MAX_VALUES:
        return counts
    x = design.treatments.orthonormal()
    gone, count = separated_rows(counts, x)[0], len(family.classes)
    low, high = (int(count > 2 and end not in counts.y[~gone]) for end in (0, count - 1))
    if not (low or high):
        return counts
    scores, kept = family.scores or tuple(range(1, count + 1)), slice(low, count - high)
    first, last = ((family.classes[at], scores[at]) if is_lone else None for at, is_lone in ((0, low), (-1, high)))
    joined = replace(family, classes=family.classes[kept], scores=scores[kept], beyond=(first, last))
    counts = replace(counts, family=joined, y=(counts.y - low).clip(0, len(joined.classes) - 1))
    if len(joined.classes) < 2 or (separated_rows(counts, x)[0] != gone).any():
        raise NotConvergedError("The model for these scores did not converge. Join an end class to its neighbour.")
    return counts
