"""Why a curve cannot be fitted to these data, and what to write in its place."""

import numpy as np

from splitplot.design.formula.products import Term
from splitplot.design.partitions import Partition
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.words import counted, listing
from splitplot.errors import NotConvergedError, SplitplotError
from splitplot.inference.distributions.central import single_f_p
from splitplot.models.curves.mean import CurveMean
from splitplot.models.curves.model import CurveModel

_FLAT = 0.05  # the p-value above which the response is not seen to change
_FURTHEST_ZERO = 10  # in spans of x, beyond which an exponential's intercept overflows


def check_doses(mean: CurveMean) -> None:
    term, doses, x = mean.term, mean.doses, mean.term.number
    typed, call = Term.of(x).source, f"{term.keyword}()"
    if doses[0] < 0 and not mean.curve.takes_negative:
        raise SplitplotError(
            f"{call} takes a dose of 0 or more, and {x} has negative values, down to {doses[0]:.6g}. If they are "
            f"logarithms, give the doses themselves; logistic() and asymptotic() take any {x}."
        )
    if not mean.curve.is_located and abs(doses[0]) > _FURTHEST_ZERO * np.ptp(doses):
        raise SplitplotError(
            f"The intercept of {call} is the response where {x} is 0, which is too far from its values to calculate "
            f"with. Move the zero, as in {term.keyword}({typed} - {doses[0]:.15g})."
        )
    free = [each for each in mean.parameters if each.known is None]
    codes = Partition(np.searchsorted(doses, mean.x), len(doses))
    for factors in dict.fromkeys([(), *(each.factors for each in free)]):
        cells = mean.design.groups_of(Term.of(*factors))
        counts = np.bincount(cells.codes[cells.crossed(codes).examples])
        own = [each.name for each in free if set(each.factors) >= set(factors)]
        if counts.min() < len(own):
            labels = mean.labels(factors, cells.examples[counts.argmin()])
            whose = "".join(f" for {name} {label}" for name, label in labels.items())
            cure = (
                f"Give a known parameter its value, as in {own[0]} = VALUE; or choose a curve with fewer; or drop the"
            )
            if factors:
                cure = f"Let the levels share some parameters, or leave that one out with {flag('where')}; or drop the"
            raise SplitplotError(
                f"{x} has {counted(int(counts.min()), 'distinct value')}{whose}, and {call} needs {len(own)}, "
                f"to estimate {listing(own)}. {cure} curve, and take {x} as a factor."
            )


def check_change(model: CurveModel) -> None:
    """Refuses a flat response. The test is of the fitted curves' own course, on the df that drawing them took."""
    mean, tangent = model.mean, model.tangent
    fitted = mean.rows.at(model.coefficients)[0]
    course = fitted - mean.cells.means(fitted)[mean.cells.codes]
    _, (se,), (den_df,) = model.estimates.mapped(tangent.matrix.transposed_times(course)[None]).summary()
    free = [each.cells.count for each in mean.parameters if each.known is None]
    has_constant = all(each.known is None for each in mean.parameters[: len(mean.curve.levels)])
    df = max(sum(free) - has_constant * free[0], 1)
    p = single_f_p((mean.unit * (course @ course) / se) ** 2 / df, df, den_df) if np.ptp(course) > 1e-9 else 1.0
    if p > _FLAT:
        response, x = mean.design.formula.response.name, mean.term.number
        raise SplitplotError(
            f"The response is flat: these data do not show that {response} changes with {x} ({digits.p_phrase(p)}), so "
            f"they cannot place a curve. For limits on any trend, write num({Term.of(x).source}) in the curve's place; "
            f"for a mean at each value, take {x} as a factor."
        )


def not_converged(mean: CurveMean) -> SplitplotError:
    cure = "Give a known parameter its value, let the levels share some parameters, or choose a simpler curve."
    if mean.random:
        cure = f"Let fewer parameters differ among units; {mean.curve.levels[-1]} alone often serves."
    return NotConvergedError(
        f"The fit of {mean.term.keyword}() did not converge, so there is no result to show. The data may say too "
        f"little about some of its parameters or variances. {cure}"
    )
