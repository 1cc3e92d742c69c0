"""Each site of a series analysed alone, by what the formula says of one site."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.layout import Layout
from splitplot.errors import SplitplotError
from splitplot.inference.response import Standardized
from splitplot.models.choice import Choice, fit_counts, fit_model
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.heritability import cullis
from splitplot.postfit.requests import MeansRequest
from splitplot.postfit.residuals.outliers import outliers


@dataclass(frozen=True, eq=False)
class SiteFit:
    """NaN marks what this site's data cannot give."""

    rows: Ints  # among those used
    varieties: Ints  # those sown here
    sizes: Ints
    means: Floats
    se: Floats
    error_variance: float = np.nan
    df: float = 0
    heritability: float = np.nan
    outliers: tuple[tuple[int, float], ...] = ()  # a row among those used, and its p within the site
    is_adjusted: bool = False  # else the means are plain averages
    structures: tuple[str, ...] = ()  # of its own analysis


def fit_site(whole: Analysis, variety: str, rows: Ints) -> SiteFit:
    entries = whole.design.groups[variety].take(rows)
    varieties, y = whole.design.groups[variety].codes[rows][entries.examples], whole.sample.y[rows]
    weights = whole.design.weights.relative[rows] if whole.design.weights else np.ones(len(rows))
    averages = entries.sums(weights * y) / entries.sums(weights)
    se = np.full(entries.count, np.nan)
    if whole.design.weights and whole.design.has_known_errors and entries.is_single_rows:
        se = entries.sums(whole.design.weights.values[rows]) ** -0.5
    site_fit = SiteFit(rows, varieties, entries.sizes, averages, se)
    if entries.count < 2 or entries.is_single_rows:
        return site_fit
    with suppress(SplitplotError):  # one poor site must not hide the rest; its row says what is lacking
        sampled = _analysis(whole, variety, rows, is_sample=True)
        heritability = next((cullis(sampled, e) for e in sampled.predictions.units if e.name == variety), np.nan)
        site_fit = replace(site_fit, heritability=heritability)
    with suppress(SplitplotError):
        fixed = fixed_varieties(whole, variety, rows)
        means = fixed.margin(MeansRequest((variety,)))
        summary = means.estimates.summary()
        order = np.argsort(means.levels[:, -1])
        if len(order) != entries.count or np.isnan(summary.estimate).any():
            return site_fit
        site_fit = replace(site_fit, means=summary.estimate[order], se=summary.se[order], is_adjusted=True)
        site_fit = replace(site_fit, structures=tuple(each.name for each in fixed.design.formula.structures))
        if fixed.residuals and fixed.residuals[-1].unit.groups.is_single_rows:
            plots = fixed.residuals[-1]
            variance, df = _plot_error(fixed)
            wild = tuple((int(rows[each.rows[0]]), each.p) for each in outliers(plots))
            site_fit = replace(site_fit, error_variance=variance, df=df, outliers=wild)
    return site_fit


def _plot_error(analysis: Analysis) -> tuple[float, float]:
    """The variance of a plot's own error, correlated or not, and its df. With weights it is for a weight of 1."""
    design = analysis.design
    if design.has_known_errors:
        return np.nan, 0
    if design.has_plain_components:
        df = int(design.skeleton.residual_df[-1]) if design.skeleton else _residual_df(design)
        return float(analysis.model.components(analysis.level).variance[-1]), df
    fit = analysis.fit
    variance, gradient = 0.0, np.zeros(len(fit.theta))
    for variation, places in (source for source in fit.sources if source.variation.on_rows):
        rows = np.flatnonzero(variation.groups >= 0)
        weights = design.weights.values[rows] if design.weights else 1.0
        share, *slopes = (variation.entries(fit.theta[places], rows, rows) * weights).sum(axis=1) / design.rows
        variance, gradient[places] = variance + share, slopes
    # Correlated plots tell less about their variance than their number would: these df are Satterthwaite's.
    doubt, most = float(gradient @ fit.uncertainty @ gradient), design.rows - design.treatments.rank
    return float(variance * fit.regression.unit**2), min(2 * variance**2 / doubt, most) if doubt > 0 else most


def _residual_df(design: Layout) -> int:
    """At the least: with every larger unit counted as fixed."""
    units = design.units
    smallest = [at for at in range(len(units.larger)) if units.inside[:-1, at].sum() == 1]
    return max(design.rows - design.treatments.rank - sum(units.kinds[at].groups.count - 1 for at in smallest), 1)


def site_analysis(whole: Analysis, rows: Ints) -> Analysis:
    """With the treatments of the whole series."""
    whole.check_linear("An analysis of each site")
    return _fitted(whole, rows, _site_layout(whole.design, rows))


def fixed_varieties(whole: Analysis, variety: str, rows: Ints) -> Analysis:
    """With the varieties as a treatment, whatever they are in the whole series."""
    return _analysis(whole, variety, rows, is_sample=False)


def _site_layout(design: Layout, rows: Ints) -> Layout:
    """A treatment's interaction with the sites leaves the treatment itself, which is no unit."""
    site = design.take(rows)
    factors, numbers = site.factors, {name: values for name, values in site.numbers.items() if np.ptp(values)}
    structures, plain = _structures_within(design.formula.structures, factors, numbers)
    treatments = tuple(_within(design.formula.treatments, factors, numbers))
    units = tuple(each for each in _within([*design.formula.units, *plain], factors, numbers) if each not in treatments)
    structures = [each for each in structures if each.on_rows or each.within not in treatments]
    formula = replace(design.formula, treatments=treatments, units=units, structures=tuple(structures))
    return replace(site, formula=formula, numbers=numbers, undosed={}, may_be_large=True)


def _analysis(whole: Analysis, variety: str, rows: Ints, *, is_sample: bool) -> Analysis:
    design, site, term = whole.design, _site_layout(whole.design, rows), Term.of(variety)
    entries, structures = design.groups[variety].take(rows), list(site.formula.structures)

    def holds_varieties(term: Term) -> bool:
        """What does, such as a family or a maturity group, is part of their means."""
        return not term.powers and entries.lies_in(design.groups_of(term).take(rows))

    treatments = [each for each in site.formula.treatments if not holds_varieties(each)]
    units = [each for each in site.formula.units if not holds_varieties(each)]
    structures = [each for each in structures if each.on_rows or not each.within or not holds_varieties(each.units[-1])]
    if is_sample:
        mixed = [each for each in treatments if variety in each.factors]
        treatments = [each for each in treatments if each not in mixed]
        units += [term, *(each for each in mixed if not each.powers)]
    else:
        treatments.append(term)
    formula = replace(
        design.formula, treatments=tuple(treatments), units=tuple(dict.fromkeys(units)), structures=tuple(structures)
    )
    return _fitted(whole, rows, replace(site, formula=formula))


def _fitted(whole: Analysis, rows: Ints, layout: Layout) -> Analysis:
    sample = whole.sample
    counts = sample.counts and sample.counts.take(rows)
    part = replace(sample, used=sample.used[rows], design=layout, y=sample.y[rows], left_out={}, counts=counts)
    if counts:
        return Analysis(part, None, fit_counts(layout, counts, whole.choice), None, whole.level, {})
    response = Standardized.of(part.y, layout.formula.response.name)
    model = fit_model(layout, response, Choice("auto" if layout.strata else "reml", ddf="satterthwaite"))
    return Analysis(part, response, model, None, whole.level, {})


def _structures_within(
    structures: Iterable[Structure], factors: Mapping[str, Factor], numbers: Mapping[str, Floats]
) -> tuple[list[Structure], list[Term]]:
    """Each structure without what is constant here, and the plain units that are all that is left of others.

    `ar1(row, col | site)` is `ar1(row, col)`, and `Error(unequal(site | site:block))` is `Error(block)`.
    """
    kept, plain = [], []
    for structure in structures:
        along = _within(structure.along, factors, numbers)
        within = next(iter(_within(filter(None, [structure.within]), factors, numbers)), None)
        by = structure.by if structure.by and len(factors[structure.by].levels) > 1 else None
        if structure.is_spread and by and not along:
            along, by = [Term.of(by)], None
        if along and (within or structure.on_rows or structure.is_correlation):
            kept.append(replace(structure.with_along(along), within=within, by=by))
        elif within and not structure.on_rows and structure.has_intercept:
            plain.append(within)
    return kept, plain


def _within(terms: Iterable[Term], factors: Mapping[str, Factor], numbers: Mapping[str, Floats]) -> list[Term]:
    """Each term without what is constant here: `site:block` is `block`."""
    varying = {name for name, factor in factors.items() if len(factor.levels) > 1} | set(numbers)
    as_factors = (tuple(v._replace(kind="factor") if v.kind == "cat" else v for v in t.variables) for t in terms)
    kept = (tuple(v for v in variables if v.column in varying) for variables in as_factors)
    return list(dict.fromkeys(Term(variables) for variables in kept if variables))
