"""A score test of proportional odds, or under another link of parallel lines.

It is against thresholds that lie wider apart for some treatments than for others. That is the whole alternative with
three classes. With more, a test of every threshold has many df and rejects far too often in small trials.
"""

from typing import NamedTuple

import numpy as np

from splitplot.diagnostics.counts.linear import Linear
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.generalized.ordinal import Ordinal


class Odds(NamedTuple):
    term: str
    chi_square: float
    df: int
    p: float
    widest: str | None  # the level whose scores are most spread out, against what the model expects


def proportional_odds(linear: Linear) -> list[Odds]:
    """For each factor and each number, unless its levels have too few scores for the chi-square."""
    fit, shape = linear.joint.fit, linear.joint.shape
    counts, design = linear.counts, fit.design
    if not isinstance(family := counts.family, Ordinal) or len(family.classes) < 3:
        return []
    cuts, shares = family.thresholds(shape), family.probabilities(linear.eta, shape).clip(1e-200)
    # [row, threshold, class]: a class's score for each threshold, less the part that a change in η would give.
    steps = np.eye(len(cuts), len(cuts) + 1) - np.eye(len(cuts), len(cuts) + 1, 1)
    scores = family.densities(linear.eta, shape)[:, :, None] * steps / shares[:, None]
    shift = scores.sum(axis=1)
    scores -= (scores @ (shift * shares)[:, :, None]) * (shift / (shift**2 * shares).sum(axis=1).clip(1e-300)[:, None])[
        :, None
    ]
    information = counts.trials[:, None, None] * (scores * shares[:, None]) @ scores.mT
    seen = counts.trials[:, None] * scores[np.arange(len(shares)), :, counts.y.astype(np.intp)]
    shared, inverse = information @ cuts, np.linalg.pinv(information.sum(axis=0), 1e-9)
    left, tests = seen @ cuts - shared @ inverse @ seen.sum(axis=0), []
    for name in (*design.formula.factors, *design.treatments.numbers):
        if is_factor := name in design.formula.factors:
            x = np.eye(len(design.factors[name].levels))[:, design.factors[name].codes[fit.rows]]
        else:
            x = design.treatments.numbers[name].scaled(design.numbers[name][fit.rows])[None]
        whole = x * (shared @ cuts) @ x.T
        values, axes = np.linalg.eigh(whole - x @ shared @ inverse @ (x @ shared).T)
        used = values > 1e-8 * whole.max()
        if used.any() and counts.trials.sum() >= 4 * len(x):
            statistic, df = float(((x @ left @ axes[:, used]) ** 2 / values[used]).sum()), int(used.sum())
            at = np.argmin(x @ left / np.sqrt(whole.diagonal().clip(1e-300)))
            widest = design.factors[name].levels[at] if is_factor else None
            tests.append(Odds(name, statistic, df, float(chi_square_p(statistic, df)), widest))
    return tests
