"""How far X′V⁻¹X flatters a small design, whose variances must be estimated and whose losses will fall unevenly."""

from dataclasses import replace

import numpy as np

from splitplot.display.notes import Note
from splitplot.planning.power.goals import Goal
from splitplot.planning.power.precision import Precision

_MOST_UNITS = 400  # larger designs estimate their variances well, and are slow to work out twice
_POINTS, _WIDER = 0.02, 1.03  # a fall in power that is worth a note; with no difference given, a rise in the SED


def shortfall_notes(precision: Precision, goal: Goal) -> list[Note]:
    if precision.is_orthogonal:
        return []
    outline, cautious, found = precision.outline, precision, []
    if not precision.course and outline.design.rows <= _MOST_UNITS:
        cautious = replace(precision, allows_for_estimation=True)
    elif not precision.course.dropout:
        return []
    for comparison in precision.comparisons:
        sed, df, *_ = precision.planned(comparison)
        wider, own = cautious.planned(comparison).sed, goal.of(outline, comparison)
        if outline.strata[comparison.term] == len(outline.kinds) - 1:
            wider *= _unevenness(precision)
        promised, likely = own.power(sed, df), own.power(wider, df)
        if df > 0 and (wider > _WIDER * sed if goal.difference is None else promised - likely >= _POINTS):
            found.append((np.nan_to_num(promised - likely), wider / sed, comparison.term.name, promised, likely))
    if not found:
        return []
    _, ratio, term, promised, likely = max(found, key=lambda each: (round(each[0], 9), round(each[1], 9)))
    why = "the losses will fall unevenly" if precision.course.dropout else "the analysis must estimate the variances"
    message = f"In so small a design the table is optimistic, because {why}. "
    message += f"For {term}, expect an SED about {ratio - 1:.0%} larger"
    if goal.difference is not None:
        message += f", and a power nearer {likely:.0%} than {promised:.0%}"
    return [Note("optimistic", f"{message}. Allow some units to spare.")]


def _unevenness(precision: Precision) -> float:
    """On an SED. Where a share k of the rows is kept and each has leverage h, (k − h)/(1 − h) of the information is."""
    outline, course = precision.outline, precision.course
    kept = 1 - course.dropout / (2 if course.visits(outline) else 1)
    leverage = outline.used_df[-1] / max(outline.df[-1], 1)
    return float(np.sqrt(kept * (1 - leverage) / (kept - leverage))) if kept > leverage else 1.0
