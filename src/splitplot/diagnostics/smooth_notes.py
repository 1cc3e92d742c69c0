"""Notes on smooth curves: one that came out straight, one that its knots cannot follow, and one with no test."""

import numpy as np

from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import backticked
from splitplot.display.caller import advice
from splitplot.display.notes import Note
from splitplot.postfit.analysis import Analysis

with deferred():
    from splitplot.models.mixed.model import Mixed

_CROWDED = 0.4  # of the distinct values, between the first two knots
_USED_UP = 0.9  # the reliability of the sharpest bends, when the data ask for more than there are


def smooth_notes(analysis: Analysis) -> list[Note]:
    model, notes = analysis.model, []
    if not (isinstance(model, Mixed) and analysis.regression_spline):
        return []
    for spline in model.design.treatments.splines:
        name, bends = spline.number, spline.bends
        if model.smoothing.variance(spline) == 0:
            message = (
                f"The smooth curve along {name} came out as a straight line{' in every group' * bool(spline.factors)}: "
                "the data bend no more than their error explains. That does not show that the true trend is straight, "
                "and the limits of the fitted means, which are a line's, do not allow for a slight bend."
            )
            notes.append(Note("straight-smooth", message))
        distinct = np.unique(bends.values)
        crowded = int((distinct < bends.low + bends.span / (bends.count - 1)).sum())
        if crowded > max(_CROWDED * len(distinct), 2):
            argument = backticked(name) + f" + {distinct[1]:.6g}" * bool(bends.low == 0)
            cure = advice(f" A logarithm spreads them: smooth(log({argument})).", " A logarithm would spread them.")
            message = (
                f"{crowded} of the {len(distinct)} values of {name} lie close together at the bottom of its range, "
                f"where a smooth curve cannot follow a quick change.{cure * (bends.low >= 0)}"
            )
            notes.append(Note("smooth-too-stiff", message))
        elif len(distinct) > bends.count + 2 and model.smoothing.reliabilities(spline).mean() > _USED_UP:
            message = (
                f"The curve along {name} bends about as much as its {bends.count + 2} B-splines allow, so it may miss "
                f"sharper features. Look at the residuals, and if it does, analyse shorter stretches of {name}."
            )
            notes.append(Note("smooth-too-stiff", message))
    if analysis.regression_spline.estimates is None:
        message = (
            "The smooth curves have no tests: those need a model with unpenalized bends, which these data cannot "
            "fit. Leave out an interaction, or simplify the covariance."
        )
        notes.append(Note("no-residual", message))
    return notes
