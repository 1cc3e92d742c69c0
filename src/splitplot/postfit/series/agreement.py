"""How far the sites agree on the varieties: their genetic correlations, and the factors behind those."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.choices import Role
from splitplot.deferring import deferred
from splitplot.design.roles import has_role
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, number_column, text_column
from splitplot.display.tables import Table, raw_rows
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.relatives_words import relatives_footnotes

with deferred():
    from splitplot.covariance.factors import FactorVariation
    from splitplot.postfit.covariance_tables import matrix_rows, matrix_view
    from splitplot.postfit.varieties.effects import VarietyEffects
    from splitplot.postfit.varieties.terms import SeriesTerms

_MOST_SQUARE = 12  # sites whose whole matrix fits a page


@dataclass(frozen=True, eq=False)
class SiteAgreement:
    effects: VarietyEffects

    @classmethod
    def of(cls, analysis: Analysis) -> Self | None:
        """None without us() or fa() among sites, or where the data and the formula give no one matrix."""
        terms = SeriesTerms.found_in(analysis.design) if analysis.structured and not analysis.curve else None
        if terms is None or terms.structure is None:
            return None
        effects = VarietyEffects(analysis, terms)
        try:
            return cls(effects) if len(effects.covariance) > 1 else None
        except SplitplotError:  # the notes tell of it, and the parameters are listed
            return None

    @property
    def terms(self) -> SeriesTerms:
        return self.effects.terms

    def _has_role(self, names: Sequence[str], role: Role) -> bool:
        return any(has_role(self.effects.analysis.design.factors[name].description, role) for name in names)

    @property
    def name(self) -> str:
        is_genetic = (
            self._has_role(self.terms.variety.factors, Role.VARIETY) or self.effects.analysis.design.has_relatives
        )
        return "genetic correlations" if is_genetic else "correlations"

    def _rows_in(self, order: Ints) -> list[Row]:
        assert self.terms.structure
        names, covariance = self.effects.site_names, self.effects.covariance[np.ix_(order, order)]
        return matrix_rows(
            self.terms.structure.labelled_name, self.terms.site.name, [names[at] for at in order], covariance
        )

    @cached_property
    def rows(self) -> list[Row]:
        """In the order of the sites' levels."""
        return self._rows_in(np.arange(self.effects.sites.count))

    @cached_property
    def correlations(self) -> Floats:
        """NaN for a site at which the varieties do not differ."""
        return np.array([row["correlations"] for row in self.rows])

    @cached_property
    def is_clustered(self) -> bool:
        """Times keep their order."""
        factors = self.terms.site.factors
        is_time = len(factors) == 1 and self._has_role(factors, Role.TIME)
        return len(self.correlations) > 3 and not is_time

    @cached_property
    def order(self) -> Ints:
        if not self.is_clustered:
            return np.arange(len(self.correlations))
        from scipy.cluster.hierarchy import leaves_list, linkage

        distances = (1 - np.nan_to_num(self.correlations, nan=-1))[np.triu_indices(len(self.correlations), 1)]
        return np.asarray(leaves_list(linkage(distances, "average", optimal_ordering=True)), dtype=np.intp)

    @cached_property
    def between(self) -> Floats:
        """The correlations of different sites."""
        return np.where(np.eye(len(self.correlations), dtype=bool), np.nan, self.correlations)

    @cached_property
    def averages(self) -> Floats:
        """Each site's mean correlation with the others."""
        counts = (~np.isnan(self.between)).sum(axis=1)
        return np.asarray(np.nansum(self.between, axis=1) / np.where(counts, counts, np.nan))

    def matrix(self) -> Table:
        site, variety, names = self.terms.site.name, self.terms.variety.name, self.effects.site_names
        footnotes = [
            f"They are of the true effects of one {variety}, free of the plots' error. Near 1, two {plural(site)} rank "
            f"the {plural(variety)} alike; near 0, one says nothing of the other."
            + " Those that agree stand together."
            * self.is_clustered
        ]
        if len(self.terms.units) + len(self.terms.structures) > 1:
            footnotes.append(
                f"Variances and correlations include every term of {variety} and of {self.terms.cells.name}."
            )
        footnotes += relatives_footnotes(self.effects.analysis.design, [self.terms.variety], "")
        view = partial(matrix_view, site, [names[at] for at in self.order])
        title = f"{self.name.capitalize()} among the {plural(site)}"
        return Table(title, self._rows_in(self.order), view, footnotes, _kind="site correlations")

    @property
    def is_large(self) -> bool:
        return len(self.correlations) > _MOST_SQUARE

    def brief_tables(self) -> list[Table]:
        whole, names = self.matrix(), self.effects.site_names
        loadings = [self.loadings] if self.loadings else []
        if not self.is_large:
            return [whole, *loadings]
        rows = []
        for at, row in zip(self.order.tolist(), raw_rows(whole), strict=True):
            figures = {"levels": row["levels"], "variance": row["variance"], "mean_correlation": self.averages[at]}
            for key, pick in (("closest", np.nanargmax), ("furthest", np.nanargmin)):
                other = at if np.isnan(self.averages[at]) else int(pick(self.between[at]))
                figures |= {key: names[other] * (other != at), f"{key}_correlation": self.between[at, other]}
            rows.append(figures)
        footnotes = [*whole.footnotes, f"{flag('detail', 'full')} has the whole matrix."]
        return [replace(whole, _rows=rows, _view=_neighbours_view, footnotes=footnotes), *loadings]

    @cached_property
    def loadings(self) -> Table | None:
        """Of fa(), on their principal axes. The last row is for all of the sites."""
        assert self.terms.structure
        fit, site = self.effects.analysis.fit, self.terms.site.name
        ((variation, places),) = fit.sources.by_name[self.terms.structure.name]
        if not isinstance(variation, FactorVariation):
            return None
        theta, unit = fit.theta[places], fit.regression.unit
        loadings, specific = variation.principal_loadings(theta) * unit, variation.split(theta)[1] * unit**2

        def row(levels: Row, squares: Floats, rest: float) -> dict[str, Any]:
            whole = float(squares.sum() + rest)
            shares = squares / whole if whole > 1e-12 * self.effects.covariance.trace() else squares * np.nan
            figures = {"specific_variance": rest, "variance": whole, "explained": float(shares.sum())}
            return {"levels": levels, **figures, "shares": _by_factor(shares)}

        rows: list[dict[str, Any]] = [
            {"levels": {}, "loadings": _by_factor(loadings[at])}
            | row({site: self.effects.site_names[at]}, loadings[at] ** 2, float(specific[at]))
            for at in self.order.tolist()
        ]
        rows.append(row({}, np.mean(loadings**2, axis=0), float(specific.mean())))
        footnotes = [
            f"A loading is the change in the effect of a {self.terms.variety.name} there, for one SD of the factor. "
            "The factors are principal axes, so the first explains most. Specific is the variance that they leave, "
            f"and Explained is their share of the whole. Where that is low, the other {plural(site)} say little."
        ]
        if variation.rank > 1:
            shares = (f"{share:.0%}" for share in rows[-1]["shares"].values())
            footnotes += [f"Over all, the factors explain in turn {listing(shares)}."] * bool(rows[-1]["explained"] > 0)
        if len(self.terms.units) + len(self.terms.structures) > 1:
            footnotes.append(f"These are of what is left beside the other terms of {self.terms.variety.name}.")
        footnotes += relatives_footnotes(fit.design, [self.terms.variety], "loadings")
        return Table(f"Factor loadings of the {plural(site)}", rows, partial(_loadings_view, site), footnotes)


def _by_factor(values: Floats) -> dict[str, float]:
    return {f"factor {at}": value for at, value in enumerate(values.tolist(), start=1)}


def _loadings_view(site: str, rows: Sequence[Row]) -> list[Column]:
    loadings, form = [row.get("loadings", {}) for row in rows], digits.fixed((row["variance"] for row in rows), 3)
    of_loadings = digits.fixed((row["variance"] ** 0.5 for row in rows), 3)
    return [
        text_column(site, [row["levels"].get(site, "All") for row in rows]),
        *(number_column(name.capitalize(), loadings, name, of_loadings, "") for name in loadings[0]),
        number_column("Specific", rows, "specific_variance", form),
        number_column("Variance", rows, "variance", form),
        number_column("Explained", rows, "explained", "{:.0%}".format),
    ]


def _neighbours_view(rows: Sequence[Row]) -> list[Column]:
    ((site, _),) = rows[0]["levels"].items()
    return [
        text_column(site, [row["levels"][site] for row in rows]),
        number_column("Variance", rows, "variance"),
        number_column("Mean correlation", rows, "mean_correlation", digits.statistic),
        text_column("Most like", [row["closest"] for row in rows]),
        number_column("Correlation", rows, "closest_correlation", digits.statistic),
        text_column("Least like", [row["furthest"] for row in rows]),
        number_column("Correlation", rows, "furthest_correlation", digits.statistic),
    ]
