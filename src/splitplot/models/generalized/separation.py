"""Finds the rows that the treatments predict perfectly, for which no finite estimate exists."""

from dataclasses import replace

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.families import FAMILIES


def separated_rows(counts: Counts, x: Floats) -> tuple[Bools, Floats]:
    """Those rows, and η without units for the others.

    Under Newton's method their η moves on by about 1 at every step for ever, while the rest settles.
    """
    if counts.family.may_vanish:  # the same rows are separated in its parent, whose likelihood is concave
        counts = replace(counts, family=FAMILIES["binomial" if counts.family.has_trials else "poisson"])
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
