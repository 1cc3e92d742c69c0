"""The digits of a table of means, for every table, plot and sentence that shows them."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.inference.margins import Margin
from splitplot.inference.seds import mean_square_sed


def analysed_format(margin: Margin) -> digits.Format:
    """For the means on the scale of the analysis."""
    form = digits.stated(margin.scale.decimals) or digits.by_precision(_errors(margin).tolist())
    return form or digits.fixed(margin.estimates.summary().estimate.tolist())


def measured_format(margin: Margin) -> digits.Format:
    """For the means in the response's own units, to which those of a transformation or a link are turned back."""
    scale, means, errors = margin.scale, margin.estimates.summary().estimate, _errors(margin)
    reach = np.abs(scale.back(means + errors) - scale.back(means - errors)) / 2 if scale.is_transformed else errors
    form = digits.stated(scale.back_decimals) or digits.by_precision(reach.tolist())
    return form or digits.fixed(scale.back(means).tolist())


def _errors(margin: Margin) -> Floats:
    """Each mean's error, less what the means share, as over sites. Their digits must still tell them apart."""
    errors = margin.estimates.summary().se
    usable = (members[np.isfinite(errors[members])] for members in margin.slices)
    if (first := next((members for members in usable if len(members) > 1), None)) is None:
        return errors
    apart, whole = mean_square_sed(margin.estimates, [first]) / 2, float(np.mean(errors[first] ** 2))
    return errors * (apart / whole) ** 0.5 if 0 < apart < whole else errors
