"""The variance of one new run whose units are all new, under any model."""

from collections.abc import Mapping

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.building import sources_of
from splitplot.data import Factor
from splitplot.design.layout import Layout
from splitplot.models.generalized.model import CountsModel
from splitplot.models.mixed.model import Mixed
from splitplot.postfit.analysis import Analysis


def deciding_columns(design: Layout) -> list[str]:
    """Those on which a row's variance depends."""
    found = []
    for each in design.formula.structures:
        if each.has_level_variances or each.is_slopes:
            found += [variable.column for term in each.along for variable in term.variables]
        found += [each.by] if each.by else []
    return list(dict.fromkeys(found))


def new_spread(
    analysis: Analysis, codes: Mapping[str, Ints], numbers: Mapping[str, Floats], se: Floats, df: Floats
) -> tuple[Floats, Floats]:
    """The SD of each new run about its estimated mean, on the analysed scale, and its df."""
    variance, doubt = _new_variance(analysis, codes, numbers, len(se))
    # The two variances rest on the same mean squares, so their errors are added as if they moved together.
    total, error = se**2 + variance, se**2 * np.sqrt(2 / df) + np.sqrt(doubt.clip(0))
    found = np.divide(2 * total**2, error**2, out=np.full(len(se), np.inf), where=error != 0)
    # A variance that is estimated as nearly zero would have next to no df, though its units give it several.
    fewest = min((unit.groups.count - 1 for unit in analysis.design.units.larger), default=np.inf)
    return np.sqrt(total), np.maximum(found, np.minimum(df, fewest)) if analysis.scale.is_link else found


def _new_variance(
    analysis: Analysis, codes: Mapping[str, Ints], numbers: Mapping[str, Floats], count: int
) -> tuple[Floats, Floats]:
    """For each new run: the variance on the analysed scale, and that estimate's own variance."""
    model, design = analysis.model, analysis.design
    if analysis.anova:
        total, df = analysis.anova.fit.total_variance()
        return np.full(count, total), np.full(count, 2 * total**2 / df)
    if isinstance(model, Mixed) and design.has_plain_components:
        square, is_known = (
            model.regression.unit**2,
            not np.abs(model.regression.unknowable.sum(axis=1)).max(initial=0) > 1e-7,
        )
        total = square * model.fit.theta.sum() if is_known else np.nan
        return np.full(count, total), np.full(count, square**2 * model.fit.uncertainty.sum())
    factors = {
        name: Factor(name, own.levels, np.append(own.codes, codes.get(name, np.full(count, own.codes[0]))))
        for name, own in design.factors.items()
    }
    longer = {name: np.append(own, numbers.get(name, np.full(count, own[0]))) for name, own in design.numbers.items()}
    whole, new = Layout(design.formula, factors, longer, design.rows + count), design.rows + np.arange(count)
    sources = sources_of(whole, np.ones(design.rows))
    if isinstance(model, CountsModel):
        (theta, uncertainty), slopes = model.variances, np.zeros((len(model.variances[0]), count))
        totals = np.zeros(count)
        for name, fitted in model.sources.by_name.items():
            for (variation, _), (_, places) in zip(sources.by_name[name], fitted, strict=True):
                entries = variation.entries(theta[places], new, new) * (variation.groups[new] >= 0)
                totals, slopes[places] = totals + entries[0], entries[1:]
        return totals.clip(0), (slopes * (uncertainty @ slopes)).sum(axis=0)
    fit = analysis.structured
    assert fit is not None
    totals, slopes, square = np.zeros(count), np.zeros((len(fit.theta), count)), fit.regression.unit**2
    for variation, places in sources:
        entries = variation.entries(fit.theta[places], new, new) * (variation.groups[new] >= 0)
        totals, slopes[places] = totals + entries[0], entries[1:]
    totals[(np.abs(fit.regression.unknowable @ slopes) > 1e-7).any(axis=0)] = np.nan
    return square * totals, square**2 * (slopes * (fit.uncertainty @ slopes)).sum(axis=0)
