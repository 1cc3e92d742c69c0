"""The covariances that varieties may have among the sites of a series. All else in the formula is kept."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from splitplot.covariance.structures.base import structures_of
from splitplot.covariance.structures.factor_analytic import FactorAnalytic, most_factors
from splitplot.covariance.structures.unequal import Unequal
from splitplot.covariance.structures.unstructured import Unstructured
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.diagnostics.structures.alternatives import Alternatives
from splitplot.display.words import counted, listing
from splitplot.labelled import joined
from splitplot.postfit.varieties.terms import SeriesTerms
from splitplot.samples.structures import sites_apart

_MOST_FACTORS = 5  # that are tried unasked
_MOST_UNSTRUCTURED = 10  # sites
_MOST_SPREADS = 50  # sites that are given a variance each


@dataclass(frozen=True, eq=False)
class AmongSites:
    design: Layout
    terms: SeriesTerms

    @classmethod
    def found_in(cls, design: Layout) -> Self | None:
        terms = SeriesTerms.found_in(design)
        return cls(design, terms) if terms and not design.formula.curve else None

    @property
    def _count(self) -> int:
        return self.design.groups_of(self.terms.site).count

    @property
    def _shows_interaction(self) -> bool:
        """With one plot to a cell, and nothing else to tell them apart, it is the plots' own error."""
        design, terms = self.design, self.terms
        if terms.structure or design.has_known_errors or design.relationships_of(terms.variety):
            return True
        return not design.groups_of(terms.cells).is_single_rows

    def without_factors(self) -> list[Formula]:
        """The main effect alone, with one interaction, with one for each site, and with any covariance."""
        terms, variety, along = self.terms, self.terms.variety, (self.terms.site,)
        formulas = [terms.under([variety], [])]
        if self._shows_interaction:
            formulas.append(terms.under([variety, terms.cells], []))
            if self._count <= _MOST_SPREADS:
                formulas.append(terms.under([variety], [Unequal(along, variety, on_rows=False)]))
            if not self._against_unstructured:
                formulas.append(terms.under([], [Unstructured(along, variety, on_rows=False)]))
        return formulas

    @property
    def _against_unstructured(self) -> str:
        variety, site = self.terms.variety, self.terms.site
        if self._count > _MOST_UNSTRUCTURED:
            return f"which is tried for up to {counted(_MOST_UNSTRUCTURED, site.name)}"
        apart = sites_apart(self.design, variety, site)
        return f"since {listing(apart)} share no {variety.name}" if apart else ""

    def untried(self, tried: Collection[Formula]) -> list[str]:
        """Footnotes on what a table of these formulas lacks."""
        if not self._shows_interaction:
            return []
        kinds, site = [], self.terms.site.name
        if self._count > _MOST_SPREADS:
            kinds.append(f"a variance for each {site}, which is tried for up to {_MOST_SPREADS}")
        if (why := self._against_unstructured) and not isinstance(self.terms.structure, Unstructured):
            kinds.append(f"an unstructured covariance, {why}")
        if (most := sum(each in tried for each in self.with_factors())) < most_factors(self._count):
            kinds.append(f"more than {counted(most, 'factor')}")
        return [f"Left out: {joined('; ', kinds)}."] * bool(kinds)

    def of_varieties(self, formula: Formula) -> Formula:
        """One of these formulas, with no other random term."""
        terms = replace(self.terms, formula=formula)
        return formula.with_covariance(terms.units, terms.structures)

    def in_words(self, formula: Formula) -> str:
        """What one of these formulas says of the varieties."""
        terms = replace(self.terms, formula=formula)
        variety, site = terms.variety, terms.site.name
        parts = [f"a main effect of {variety.name}"] * (variety in terms.units)
        others = [joined(":", (n for n in term.factors if n not in variety.factors)) for term in terms.units]
        parts += [f"an interaction with {name}" for name in others if name]
        parts += [
            f"an interaction of its own size at each {site}" if each.is_spread else each.in_words()
            for each in structures_of(self.of_varieties(formula))
        ]
        return joined("; ", parts)

    @property
    def _given_factors(self) -> int:
        return self.terms.structure.rank if isinstance(self.terms.structure, FactorAnalytic) else 0

    def with_factors(self) -> list[Formula]:
        """From one factor up."""
        terms, most = self.terms, min(max(_MOST_FACTORS, self._given_factors + 1), most_factors(self._count))
        return [
            terms.under([], [FactorAnalytic((terms.site,), terms.variety, on_rows=False, rank=count)])
            for count in range(1, most + 1)
            if self._shows_interaction
        ]

    def worth_fitting(self, others: Alternatives) -> Iterator[Formula]:
        """Factors are added until one is refused, or raises the AIC and is beyond the user's own number."""
        yield from self.without_factors()
        least = np.inf
        for count, formula in enumerate(self.with_factors(), start=1):
            yield formula
            fit = others.fit(formula)
            if count > self._given_factors and (fit is None or fit.aic > least):
                return
            least = min(least, fit.aic) if fit else least
