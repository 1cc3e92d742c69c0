"""The variance of one new run whose units are all new, under any model."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.building import sources_of
from splitplot.covariance.sources import Sources
from splitplot.data import Factor
from splitplot.design.layout import Layout
from splitplot.models.generalized.model import CountsModel
from splitplot.models.mixed.model import Mixed
from splitplot.postfit.analysis import Analysis


def deciding_columns(design: Layout) -> list[str]:
    """Those on which a row's variance depends."""
    columns = []
    for each in design.formula.structures:
        if each.has_level_variances or each.is_slopes:
            columns += [variable.column for term in each.along for variable in term.variables]
        columns += [each.by] if each.by else []
    return list(dict.fromkeys(columns + ([design.weights.column] if design.weights else [])))


def new_spread(
    analysis: Analysis, codes: Mapping[str, Ints], numbers: Mapping[str, Floats], se: Floats, df: Floats
) -> tuple[Floats, Floats]:
    """The SD of each new run about its estimated mean, on the analysed scale, and its df.

    `numbers` holds the runs' weights too, if the fit has any.
    """
    if analysis.design.unit_slopes:  # a new unit has a curve of its own, which is not normal about the typical one
        return np.full(len(se), np.nan), df
    variance, doubt = _new_variance(analysis, codes, numbers, len(se))
    # The two variances rest on the same mean squares, so their errors are added as if they moved together.
    total, error = se**2 + variance, se**2 * np.sqrt(2 / df) + np.sqrt(doubt.clip(0))
    total_df = np.divide(2 * total**2, error**2, out=np.full(len(se), np.inf), where=error != 0)
    # A variance that is estimated as nearly zero would have next to no df, though its units give it several.
    fewest = min((unit.groups.count - 1 for unit in analysis.design.units.larger), default=np.inf)
    return np.sqrt(total), np.maximum(total_df, np.minimum(df, fewest)) if analysis.scale.is_link else total_df


def _new_variance(
    analysis: Analysis, codes: Mapping[str, Ints], numbers: Mapping[str, Floats], count: int
) -> tuple[Floats, Floats]:
    """For each new run: the variance on the analysed scale, and that estimate's own variance."""
    model = analysis.model
    if analysis.anova:
        total, df = analysis.anova.fit.total_variance()
        return np.full(count, total), np.full(count, 2 * total**2 / df)
    of_new_runs = partial(_variances_and_gradients, _with_new_runs(analysis.design, codes, numbers, count), count)
    if isinstance(model, CountsModel):
        (theta, uncertainty), square = model.variances, 1.0
        variances, gradients = of_new_runs(model.sources, theta)
    else:
        assert isinstance(model, Mixed)
        uncertainty, square = model.fit.uncertainty, model.regression.unit**2
        variances, gradients = of_new_runs(model.fit.sources, model.fit.theta)
        variances[(np.abs(model.regression.unknowable @ gradients) > 1e-7).any(axis=0)] = np.nan
    return square * variances.clip(0), square**2 * (gradients * (uncertainty @ gradients)).sum(axis=0)


def _with_new_runs(design: Layout, codes: Mapping[str, Ints], numbers: Mapping[str, Floats], count: int) -> Layout:
    """The new runs follow the fitted rows, and copy the first of those in any column that they lack."""
    factors = {
        name: Factor(name, factor.levels, np.append(factor.codes, codes.get(name, np.full(count, factor.codes[0]))))
        for name, factor in design.factors.items()
    }
    longer = {
        name: np.append(values, numbers.get(name, np.full(count, values[0]))) for name, values in design.numbers.items()
    }
    if weights := design.weights:
        weights = weights.followed_by(numbers.get(weights.column, np.zeros(count)))
    return Layout(
        design.formula, factors, longer, design.rows + count, weights=weights, relationships=design.relationships
    )


def _variances_and_gradients(whole: Layout, count: int, fitted: Sources, theta: Floats) -> tuple[Floats, Floats]:
    """The variance of each of the last `count` rows, and [parameter, row]: its derivatives."""
    structures, new = {each.name for each in whole.formula.structures}, np.arange(whole.rows - count, whole.rows)
    extended = sources_of(whole, np.ones(whole.rows - count)).by_name if structures else {}
    variances, gradients = np.zeros(count), np.ones((len(theta), count))
    for name, sources in fitted.by_name.items():
        if sources[0].variation.is_trend:  # the error of the fitted curve is in the mean's own
            gradients[sources[0].places] = 0
            continue
        if name not in structures:  # a plain term adds its variance to every row
            variation, places = sources[0]
            if whole.weights and variation.on_rows:
                gradients[places] /= whole.weights.relative[new]
            for related in whole.relationships_of(next((t for t in whole.formula.units if t.name == name), None)):
                gradients[places] *= related.matrix.diagonal()[whole.factors[related.column].codes[:-count]].mean()
            variances += theta[places] @ gradients[places]
            continue
        for (variation, _), (_, places) in zip(extended[name], sources, strict=True):
            entries = variation.entries(theta[places], new, new) * (variation.groups[new] >= 0)
            variances, gradients[places] = variances + entries[0], entries[1:]
    return variances, gradients
