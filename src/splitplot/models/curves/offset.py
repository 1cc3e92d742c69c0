"""A curve with no free constant can lie beside its data, while the units' random effects all make up the gap."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splitplot.design.formula.curve_term import CurveArgument, as_other_curve
from splitplot.design.formula.products import Term
from splitplot.display import digits
from splitplot.display.caller import formula_offer
from splitplot.display.words import listing
from splitplot.inference.distributions.central import single_f_p
from splitplot.models.curves.mean import CurveMean
from splitplot.models.curves.model import CurveModel


class UnitsOffset(NamedTuple):
    """How far the data lie above the curve, on average."""

    mean: CurveMean
    unit: Term
    size: float  # in the response's units
    share: float  # of the curve's whole change
    p: float

    @property
    def is_clear(self) -> bool:
        return self.p < 0.002 and self.share > 0.05

    @property
    def is_likely(self) -> bool:
        """Two or three blocks can seldom make it clear."""
        return self.is_clear or (self.p < 0.05 and self.share > 0.1)

    @property
    def message(self) -> str:
        mean, term = self.mean, self.mean.term
        levels = mean.curve.levels
        if len(levels) == 2:
            known = [each.source for each in term.arguments if each.parameter in levels and each.known is not None]
            cause, cure = f"{listing(known)} leaves it no free constant", "Estimate both of its levels"
        else:
            is_sigmoid = len(mean.curve.shapes) == 2 and mean.doses[0] >= 0
            cause, cure = f"{term.keyword}() has one end fixed at 0", "Fit a curve that estimates both of its levels"
            term = as_other_curve(term, "log_logistic" if is_sigmoid else "asymptotic")
        freed = (each._replace(known=None) if each.parameter in term.curve.levels else each for each in term.arguments)
        term = replace(term, arguments=tuple(each for each in freed if each != CurveArgument(each.parameter)))
        return (
            f"The curve lies {abs(self.size):.3g} {'below' if self.size > 0 else 'above'} the data on average "
            f"({digits.p_phrase(self.p)}), since {cause}. The random effects of {self.unit.name}, which should average "
            "0, take up that gap, so the curve's levels and means are not those of the data."
        ) + formula_offer(f" {cure}:", mean.design.formula.with_curve(term).text, cure)


def units_offset(model: CurveModel) -> UnitsOffset | None:
    """By a t test on the largest units' mean residuals. Their fitted variance is no guide: the offset swells it."""
    mean, design = model.mean, model.mean.design
    if sum(each.known is None for each in mean.parameters[: len(mean.curve.levels)]) == 2:
        return None
    terms = [*design.formula.units, *(each.within for each in design.formula.structures if each.within)]
    largest: list[Term] = []
    for term in sorted(terms, key=lambda term: design.groups_of(term).count):
        groups = design.groups_of(term)
        if 1 < groups.count < design.rows and not any(groups.lies_in(design.groups_of(each)) for each in largest):
            largest.append(term)
    curve = mean.rows_in_units.at(model.minimum.trial.unknowns)[0]
    residuals = mean.y - curve - mean.added_matrix @ model.coefficients[mean.shapes.stop :]
    means = [design.groups_of(term).means(residuals) for term in largest]
    if not means:
        return None
    offset, variance = float(means[0].mean()), sum(float(each.var(ddof=1)) / len(each) for each in means)
    p = single_f_p(offset**2 / max(variance, 1e-30), 1, len(means[0]) - 1)
    return UnitsOffset(mean, largest[0], mean.unit * offset, abs(offset) / max(float(np.ptp(curve)), 1e-30), p)
