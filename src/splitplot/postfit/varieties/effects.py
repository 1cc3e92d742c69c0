"""Each variety's effect at each site and over them all, whether or not it was grown there.

The effects have the covariance K ⊗ G, where K relates the varieties and G is the total of their terms among the sites.
With A the totals of Py in each variety's rows at each site, the predictions are KAG.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.variation import Figure
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.display.caller import formula_offer
from splitplot.errors import SplitplotError
from splitplot.labelled import joined
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.prediction_errors import explained_at_sites, treatment_means
from splitplot.postfit.varieties.terms import SeriesTerms


@dataclass(frozen=True, eq=False)
class VarietyEffects:
    """Arrays are [variety, site], in the response's units. Varieties that have only relatives come last."""

    analysis: Analysis
    terms: SeriesTerms

    @classmethod
    def of_related(cls, analysis: Analysis, name: str) -> Self | None:
        """For the plain term of this name, as at one site. None unless it is a related column alone."""
        design = analysis.design
        term = next((each for each in design.formula.units if each.name == name and each.degree == 1), None)
        if term is None or not design.relationships_of(term):
            return None
        return cls(analysis, SeriesTerms(design.formula, term, Term(())))

    @cached_property
    def varieties(self) -> Partition:
        return self.analysis.design.groups_of(self.terms.variety)

    @cached_property
    def sites(self) -> Partition:
        return self.analysis.design.groups_of(self.terms.site)

    @cached_property
    def variety_labels(self) -> list[dict[str, str]]:
        design, variety = self.analysis.design, self.terms.variety
        if variety.degree == 1 and (related := design.relationships_of(variety)):
            return [{design.factors[variety.factors[0]].name: label} for label in related[0].labels]
        return _labels(design, variety, self.varieties)

    @cached_property
    def site_labels(self) -> list[dict[str, str]]:
        return _labels(self.analysis.design, self.terms.site, self.sites)

    @property
    def site_names(self) -> list[str]:
        return [joined(":", labels.values()) for labels in self.site_labels]

    @cached_property
    def _related(self) -> Floats | None:
        design, variety = self.analysis.design, self.terms.variety
        if not (related := design.relationships_of(variety)):
            return None
        return related[0].matrix if variety.degree == 1 else _alike(design, variety.factors, self.varieties.examples)

    @cached_property
    def covariance(self) -> Floats:
        """G."""
        fit, terms, count = self.analysis.fit, self.terms, self.sites.count
        total = np.zeros((1 + len(fit.regression.unknowable), count, count))
        for name, factors in self._parts():
            for variation, places in fit.sources.by_name.get(name, ()):
                if variation.on_rows:  # a term with one row to a unit is the error
                    continue
                figures = [each for each in variation.figures(fit.theta[places]) if each.parameter != "correlation"]
                # Beside each figure is its change along whatever the data cannot detect.
                unknowable = fit.regression.unknowable[:, places]
                values = np.array([[each.estimate, *unknowable @ each.gradient] for each in figures]).T
                if terms.structure and name == terms.structure.name:
                    (i, j), diagonal = np.triu_indices(count, 1), np.arange(count)
                    total[:, np.r_[diagonal, i, j], np.r_[diagonal, j, i]] += np.hstack([values, values[:, count:]])
                else:
                    total += values[:, :, None] * self._shared(factors, figures[0])
        if np.abs(total[1:]).max(initial=0) > 1e-6:
            raise SplitplotError(
                f"These data cannot tell the effects of {terms.cells.name} from the error, so they have no "
                f"predictions. That needs several plots of some {terms.variety.name} at each {terms.site.name}."
                + formula_offer(
                    " For a ranking, use:", terms.under([terms.variety], []).text, "Fit the main effect alone"
                )
            )
        return np.asarray(total[0] * fit.regression.unit**2)

    def _parts(self) -> list[tuple[str, tuple[str, ...]]]:
        """The name and the factors of each term of G."""
        terms = self.terms
        for each in terms.formula.structures:
            is_of_varieties = each.within == terms.variety and not each.on_rows
            is_summed = each.is_spread or each is terms.structure
            if (each.by and is_of_varieties) or (not is_summed and (is_of_varieties or each in terms.structures)):
                raise SplitplotError(
                    f"A ranking over the sites needs one covariance among them for every {terms.variety.name}, and "
                    f"{each.name} adds another."
                    + formula_offer(" For this table, use:", self._with_one_structure(), "Fit one covariance")
                )
        return [(each.name, each.factors) for each in terms.units] + [(s.name, s.factors) for s in terms.structures]

    def _with_one_structure(self) -> str:
        formula, terms = self.terms.formula, self.terms
        others = [
            s for s in formula.structures if s.on_rows or not (s.within == terms.variety or s in terms.structures)
        ]
        kept = [replace(terms.structure, by=None)] if terms.structure else []
        return formula.with_covariance(formula.units, [*kept, *others]).text

    def _shared(self, factors: Sequence[str], variance: Figure) -> Floats:
        """[site, site]: how much of one variance a variety's effects there have in common."""
        others = [name for name in factors if name not in self.terms.variety.factors]
        reached = np.array([variance.levels.items() <= labels.items() for labels in self.site_labels])
        return np.asarray(_alike(self.analysis.design, others, self.sites.examples) * np.outer(reached, reached))

    @cached_property
    def _overall(self) -> tuple[Floats, float]:
        """The covariance of a variety's overall effect with that at each site, and its variance.

        Under us() or fa() it is the mean over these sites. Plain terms take the sites as a sample, of which it is the
        main effect.
        """
        if self.terms.structure:
            return self.covariance.mean(axis=0), float(self.covariance.mean())
        fit = self.analysis.fit
        ((variation, places),) = fit.sources.by_name[self.terms.variety.name]
        variance = variation.figures(fit.theta[places])[0].estimate * fit.regression.unit**2
        return np.full(self.sites.count, variance), variance

    @property
    def variance(self) -> float:
        """Of the overall effect, as a multiple of K."""
        return self._overall[1]

    def _totals(self, values: Floats) -> Floats:
        shape = (len(self.variety_labels), self.sites.count)
        totals = np.bincount(self.varieties.codes * shape[1] + self.sites.codes, values, shape[0] * shape[1])
        return np.asarray(totals.reshape(shape), dtype=float)

    def _carried(self, values: Floats) -> Floats:
        """K times these values of the varieties."""
        return values if self._related is None else self._related @ values

    @cached_property
    def sizes(self) -> Ints:
        return self._totals(np.ones(self.analysis.design.rows)).astype(np.intp)

    @cached_property
    def _scores(self) -> Floats:
        """KA."""
        fit = self.analysis.fit
        return self._carried(self._totals(fit.projected / fit.regression.unit))

    @cached_property
    def at_sites(self) -> Floats:
        return self._scores @ self.covariance

    @cached_property
    def overall(self) -> Floats:
        return self._scores @ self._overall[0]

    @cached_property
    def _own_relationships(self) -> Floats:
        """The diagonal of K."""
        return np.ones(len(self.variety_labels)) if self._related is None else self._related.diagonal()

    def _errors(self, across: Floats, variances: Floats) -> tuple[Floats, Floats]:
        fit = self.analysis.fit
        square, whole = fit.regression.unit**2, np.outer(self._own_relationships, variances)
        explained = explained_at_sites(fit, self.varieties.codes, self.sites.codes, across / square, self._related).T
        reliability = (square * explained / np.where(whole > 0, whole, 1)).clip(0, 1)
        return np.sqrt(whole.clip(0) * (1 - reliability)), reliability

    def errors_at_sites(self) -> tuple[Floats, Floats]:
        """The SE and the reliability of each prediction."""
        return self._errors(self.covariance, self.covariance.diagonal())

    @cached_property
    def overall_errors(self) -> tuple[Floats, Floats]:
        se, reliability = self._errors(self._overall[0][None], np.array([self.variance]))
        return se[:, 0], reliability[:, 0]

    def error_covariances(self, weights: Floats) -> Floats:
        """Of the error of each overall prediction with that of this weighted total of them."""
        fit, carried, shared = self.analysis.fit, self._carried(weights), self._overall[0]
        reach = carried[self.varieties.codes] * shared[self.sites.codes]
        explained = self._carried(self._totals(fit.solution.projected(reach)) @ shared) / fit.regression.unit**2
        return np.asarray(self.variance * carried - explained)

    @cached_property
    def heritability(self) -> dict[str, float]:
        """Cullis's, among the varieties that have data. Its variance is half that of a difference of two of them."""
        tested, count = self.sizes.any(axis=1).astype(float), self.varieties.count

        def of_differences(variances: Floats, totals: Floats) -> float:
            """The mean variance of a difference, from a covariance's diagonal and the totals of its rows."""
            return max(float(2 * (tested @ variances - tested @ totals / count) / (count - 1)), 0.0)

        left = of_differences(self.overall_errors[0] ** 2, self.error_covariances(tested))
        whole = self.variance * of_differences(self._own_relationships, self._carried(tested))
        return {"estimate": max(1 - left / whole, 0.0) if whole > 0 else 0.0, "variance": whole / 2, "sed": left**0.5}

    @cached_property
    def grouping(self) -> list[str]:
        """The treatments and the larger units that put the varieties in groups, each with a level of its own."""
        design, formula = self.analysis.design, self.terms.formula
        names, _ = self._fixed_by_cell([*formula.factors, *formula.unit_columns])
        return [name for name in names if 1 < design.groups[name].count < self.varieties.count]

    @property
    def is_ungrouped(self) -> Bools:
        """Whether each variety's group is unknown, as that of one without data is."""
        return np.arange(len(self.variety_labels)) >= (self.varieties.count if self.grouping else np.inf)

    @cached_property
    def levels(self) -> Floats:
        """What a mean has beside the variety's effect: the treatments' mean, and the units that hold it there."""
        design, predictions = self.analysis.design, self.analysis.predictions
        described = {term.name: term.factors for term in design.formula.units}
        described |= {each.name: each.factors for each in design.formula.structures}
        total = self._treatment_means()
        for term in predictions.units:
            factors = described[term.name]
            of_variety, of_site = self._fixed_by_cell(factors)
            if len({*of_variety, *of_site}) < len(set(factors)) or set(self.terms.variety.factors) <= set(factors):
                continue
            groups, places = design.groups_of(Term.of(*of_variety)), design.groups_of(Term.of(*of_site))
            cells, shape = groups.codes * places.count + places.codes, (groups.count + 1, places.count)
            sizes = np.bincount(cells, minlength=shape[0] * shape[1])
            values = (np.bincount(cells, term.of_rows, len(sizes)) / sizes.clip(1)).reshape(shape)
            total = total + values[self._places_in(groups)][:, places.codes[self.sites.examples]]
        return np.where(self.is_ungrouped[:, None], np.nan, total)

    def _fixed_by_cell(self, names: Sequence[str]) -> tuple[list[str], list[str]]:
        """Those of the factors that each variety has one level of, and those that each site has."""
        groups = self.analysis.design.groups
        of_site = [name for name in dict.fromkeys(names) if self.sites.lies_in(groups[name])]
        return [n for n in dict.fromkeys(names) if n not in of_site and self.varieties.lies_in(groups[n])], of_site

    def _places_in(self, groups: Partition) -> Ints:
        """Each variety's group. That of a variety without data is unknown, and follows the others."""
        unknown = np.full(len(self.variety_labels) - self.varieties.count, groups.count if groups.count > 1 else 0)
        return np.append(groups.codes[self.varieties.examples], unknown)

    def _treatment_means(self) -> Floats:
        """At the levels and numbers that belong to the site, and the levels that belong to the variety."""
        design, sites = self.analysis.design, self.sites.examples
        of_variety, of_site = self._fixed_by_cell(design.formula.factors)
        numbers = {name: design.numbers[name] for name in design.treatments.numbers}
        groups = design.groups_of(Term.of(*of_variety))
        in_group, at_site = np.repeat(groups.examples, len(sites)), np.tile(sites, groups.count)
        at = {name: x[at_site] for name, x in numbers.items() if self.sites.holds_constant(x)}
        codes = [design.groups[name].codes[in_group] for name in of_variety]
        codes += [design.groups[name].codes[at_site] for name in of_site]
        levels = np.array(codes, dtype=np.intp).reshape(-1, len(at_site)).T
        means = treatment_means(self.analysis.predictions, [*of_variety, *of_site], levels, at)
        return np.vstack([means.reshape(groups.count, -1), np.full(len(sites), np.nan)])[self._places_in(groups)]


def _labels(design: Layout, term: Term, groups: Partition) -> list[dict[str, str]]:
    factors = [design.factors[name] for name in term.factors]
    return [{each.name: each.levels[each.codes[row]] for each in factors} for row in groups.examples.tolist()]


def _alike(design: Layout, names: Sequence[str], rows: Ints) -> Floats:
    """[row, row]: the product, over these factors, of the levels' relationship, or else of whether they are one."""
    matrices, alike = {each.column: each.matrix for each in design.relationships}, np.ones((len(rows), len(rows)))
    for name in dict.fromkeys(names):
        codes = design.factors[name].codes[rows]
        alike *= matrices[name][np.ix_(codes, codes)] if name in matrices else np.equal.outer(codes, codes)
    return alike
