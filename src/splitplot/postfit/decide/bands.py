"""Fitted means with their limits, on the scale on which the response was measured."""

from dataclasses import replace

import numpy as np

from splitplot.arrays import Floats
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.estimates import Estimates
from splitplot.postfit.analysis import Analysis


def finite_estimates(analysis: Analysis) -> Estimates:
    """What rests on a treatment that is all zeros has no value here, since no curve passes through it."""
    return replace(analysis.model.estimates, one_sided=None)


def estimates_of(analysis: Analysis, weights: Floats) -> Estimates:
    return finite_estimates(analysis).weighted(analysis.design.treatments, weights)


def band_of(analysis: Analysis, weights: Floats) -> Floats:
    """Rows of the means that `weights` give, and of their lower and upper limits."""
    treatments, scale = analysis.design.treatments, analysis.scale
    estimate, se, df = estimates_of(analysis, weights).summary()
    reach = t_critical(analysis.level, df) * se
    band = np.array([estimate, estimate - reach, estimate + reach])
    if not scale.is_transformed:
        return band
    measured = scale.back(band)
    if ordinal := analysis.ordinal:  # a mean score's limits allow for the thresholds' errors too
        rows = [{"estimate": a, "se": b, "upper": c} for a, b, c in zip(estimate, se, band[2], strict=True)]
        replace(ordinal[0], with_means=treatments.split(weights)[0] @ ordinal[1]).fill(rows)
        measured[1:] = [[row.get(key, np.nan) for row in rows] for key in ("back_lower", "back_upper")]
    return measured
