"""A series of trials site by site: a check of each before they are pooled, and the grid of varieties by sites."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.design.partitions import Partition
from splitplot.display import digits
from splitplot.display.caller import formula_offer
from splitplot.display.columns import UNKNOWN, Column, Row, df_column, number_column, text_column
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import chi_square_p
from splitplot.inference.ranks import best_first
from splitplot.labelled import joined
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.cv import coefficients_of_variation
from splitplot.postfit.site_fits import SiteFit, fit_site
from splitplot.postfit.varieties.terms import variety_and_site

_ALARM = 0.05  # for the whole series
_FAR = 3  # times the median error variance
_LOW = 0.2  # a heritability
_FEWEST_SHARED = 5  # varieties, for a correlation
_MOST_CELLS = 5_000_000
_TWO = "{:.2f}".format


@dataclass(frozen=True, eq=False)
class Sites:
    analysis: Analysis
    variety: str
    site: Term
    fits: Sequence[SiteFit]

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        analysis.check_linear("A check of each site")
        design = analysis.normal_sample.design
        variety, site = variety_and_site(design)
        groups = design.groups_of(site)
        if groups.count * max(design.groups[variety].count, groups.count) > _MOST_CELLS:
            raise SplitplotError(f"{variety} by {site.name} is too large a grid. Analyse some of the sites at a time.")
        return cls(analysis, variety, site, [fit_site(analysis, variety, rows) for rows in groups.members()])

    @cached_property
    def labels(self) -> list[dict[str, str]]:
        factors = [self.analysis.design.factors[name] for name in self.site.factors]
        return [{f.name: f.levels[f.codes[fit.rows[0]]] for f in factors} for fit in self.fits]

    @property
    def names(self) -> list[str]:
        return [joined(":", labels.values()) for labels in self.labels]

    @property
    def varieties(self) -> Sequence[str]:
        return self.analysis.design.factors[self.variety].levels

    @cached_property
    def means(self) -> Floats:
        """(variety, site), with NaN where it was not sown."""
        grid = np.full((len(self.varieties), len(self.fits)), np.nan)
        for at, fit in enumerate(self.fits):
            grid[fit.varieties, at] = fit.means
        return grid

    @cached_property
    def departures(self) -> Floats:
        """The grid less each site's level, by least squares, so that a site's own choice of varieties is no bias."""
        sown = ~np.isnan(self.means)
        counts = sown.sum(axis=1)
        system = np.diag(sown.sum(axis=0)) - (sown / counts[:, None]).T @ sown
        totals = np.nansum(self.means - np.nanmean(self.means, axis=1, keepdims=True), axis=0)
        levels = np.linalg.lstsq(system, totals, rcond=1e-10)[0]
        return np.asarray(self.means - levels)

    @cached_property
    def is_connected(self) -> bool:
        """Whether shared varieties link every site to the rest."""
        varieties, sites = np.nonzero(~np.isnan(self.means))
        return Partition(varieties, len(self.varieties)).joined(Partition(sites, len(self.fits))).count == 1

    @cached_property
    def overall(self) -> Floats:
        return np.asarray(np.nanmean(self.departures, axis=1))

    @cached_property
    def order(self) -> Ints:
        return best_first(self.overall)

    def _agreement(self, at: int) -> float:
        """The correlation of a site's means with those of the same varieties at the other sites."""
        departures = self.departures[self.fits[at].varieties]
        others = np.delete(departures, at, axis=1)
        if (shared := ~np.isnan(others).all(axis=1)).sum() < _FEWEST_SHARED:
            return np.nan
        pair = np.vstack([departures[shared, at], np.nanmean(others[shared], axis=1)])
        return float(np.asarray(np.corrcoef(pair))[0, 1]) if np.ptp(pair, axis=1).all() else np.nan

    @cached_property
    def typical_variance(self) -> float:
        known = [fit.error_variance for fit in self.fits if fit.error_variance > 0]
        return float(np.median(known)) if known else np.nan

    def _check(self, at: int) -> dict[str, Any]:
        fit, sample, count = self.fits[at], self.analysis.sample, len(self.fits)
        y, agreement, ratio = sample.y[fit.rows], self._agreement(at), fit.error_variance / self.typical_variance
        wild = np.array([row for row, p in fit.outliers if p * count < _ALARM], dtype=np.intp)
        above = float(chi_square_p(np.array(ratio * fit.df), fit.df)) if ratio > 0 else np.nan
        remarks = {
            "large error": ratio > _FAR and 2 * above * count < _ALARM,
            "small error": ratio < 1 / _FAR and 2 * (1 - above) * count < _ALARM,
            "outlier": len(wild),
            "low heritability": fit.heritability < _LOW,
            "disagrees": agreement < 0,
            "no error estimate": not (fit.error_variance > 0 or sample.design.has_known_errors),
            "plain averages": not fit.is_adjusted and fit.sizes.max() > 1,
        }
        squares = np.array([fit.error_variance])
        return {
            "levels": self.labels[at],
            "n": len(y),
            "varieties": len(fit.varieties),
            "mean": float(y.mean()),
            "error_variance": fit.error_variance,
            "df": fit.df,
            "cv": float(coefficients_of_variation(sample.design, y, squares)[-1]) if y.any() else np.nan,
            "heritability": fit.heritability,
            "agreement": agreement,
            "outliers": ", ".join(sample.data.row_names(np.sort(sample.used[wild]))),
            "remarks": ", ".join(text for text, applies in remarks.items() if applies),
        }

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return [self._check(at) for at in range(len(self.fits))]

    def remarked(self, remark: str) -> list[str]:
        return [name for name, row in zip(self.names, self.rows, strict=True) if remark in row["remarks"].split(", ")]

    @property
    def pooling_offer(self) -> str | None:
        """The formula that weighs each site by its own error, if that is called for."""
        formula = self.analysis.design.formula
        if any(each.on_rows for each in formula.structures) or not all(fit.df for fit in self.fits):
            return None
        is_needed = self.remarked("large error") or self.remarked("small error")
        return f"{formula.with_units(formula.units)} + unequal({self.site.source})" if is_needed else None

    @cached_property
    def checks(self) -> Table:
        formula, site = self.analysis.design.formula, self.site.name
        kept = dict.fromkeys(name for fit in self.fits for name in fit.structures)
        trend = ", with its trend" * any(each.is_field and each.on_rows for each in formula.structures)
        weighted = " of weight 1" * bool(self.analysis.design.weights)
        is_known = self.analysis.design.has_known_errors
        errors = (
            f"The weights give the errors, so none is estimated here: check each {site}'s error on its plots."
            if is_known
            else f"Each {site} is analysed alone, with {listing(['its own blocks', *kept])}. Error is the variance of "
            f"a plot{weighted}{trend}. H² is Cullis's heritability."
        )
        footnotes = [
            f"{errors} Agreement is the correlation of its means with those of the same levels of {self.variety} "
            f"elsewhere, if {_FEWEST_SHARED} or more are shared."
        ]
        if any(row["remarks"] for row in self.rows):
            footnotes.append(
                f"Remarked on are an error over {_FAR} times the median or under a third of it, and an outlier, each "
                f"beyond chance for the whole series; H² below {_LOW}; and agreement below zero. These are reasons to "
                "look at the field notes, and not by themselves to drop a trial. Every row is used."
            )
        if offer := self.pooling_offer:
            words = f"Weigh each {site} by its own error"
            footnotes.append(formula_offer(f"To weigh each {site} by its own error, use:", offer, words))
        title = f"Checks of each {site} for {formula.response.name}"
        view = partial(_checks_view, self.analysis.scale.decimals, is_known)
        return Table(title, self.rows, view, footnotes, _kind="site checks")

    @cached_property
    def grid(self) -> Table:
        overall = self.overall if self.is_connected else np.full(len(self.overall), np.nan)
        by_variety: list[list[dict[str, Any]]] = [[] for _ in self.varieties]
        for labels, fit in zip(self.labels, self.fits, strict=True):
            for at, n, mean, se in zip(fit.varieties, fit.sizes.tolist(), fit.means, fit.se, strict=True):
                levels = {self.variety: self.varieties[at], **labels}
                by_variety[at].append({"levels": levels, "n": n, "estimate": mean, "se": se, "overall": overall[at]})
        rows = [row for at in self.order for row in by_variety[at]]
        site, is_listed = self.site.name, len(self.fits) > 12 and 4 * len(rows) < self.means.size
        weights = "the same weight" + ", and allows for those that were missed" * (len(rows) < self.means.size)
        use = f"Overall gives every {site} {weights}. It orders this table; for comparisons, use the model's own means."
        if not self.is_connected:
            use = f"Some share no {self.variety} with the rest, so there is no overall mean."
        footnotes = [f"Each mean comes from the analysis of its {site} alone. {use}"]
        if is_listed:
            footnotes.append(f"Most of the grid is empty, so each {self.variety} lists only where it was grown.")
        title = f"Means of {self.analysis.design.formula.response.name} for {self.variety} at each {site}"
        margins = dict(zip(self.names, self.rows, strict=True))
        view = partial(_grid_view, self.variety, None if is_listed else margins, self.analysis.scale.decimals)
        return Table(title, rows, view, footnotes, _kind="site means")


def _checks_view(decimals: int | None, are_errors_known: bool, rows: Sequence[Row]) -> list[Column]:
    remarks = [row["remarks"].replace("outlier", f"outlier (row {row['outliers']})") for row in rows]
    errors = [
        number_column("Error", rows, "error_variance", digits.fixed((row["error_variance"] for row in rows), 3)),
        df_column(rows),
        number_column("CV %", rows, "cv", "{:.1f}".format),
        number_column("H²", rows, "heritability", _TWO),
    ]
    return [
        *(text_column(name, [row["levels"][name] for row in rows]) for name in rows[0]["levels"]),
        number_column("Rows", rows, "n", str),
        number_column("Entries", rows, "varieties", str),
        number_column("Mean", rows, "mean", digits.stated(decimals)),
        *([] if are_errors_known else errors),
        number_column("Agreement", rows, "agreement", _TWO),
        *([text_column("Remarks", remarks)] if any(remarks) else []),
    ]


def _grid_view(
    variety: str, sites: dict[str, dict[str, Any]] | None, decimals: int | None, rows: Sequence[Row]
) -> list[Column]:
    """With no `sites` for its columns, each variety lists its own."""
    form = digits.stated(decimals) or digits.by_precision(row["se"] for row in rows)
    form = form or digits.fixed((row["estimate"] for row in rows), 3)
    cells, firsts = dict[str, dict[str, str]](), []
    for row in rows:
        name, *site = row["levels"].values()
        if name not in cells:
            firsts.append(row)
        cells.setdefault(name, {})[joined(":", site)] = form(row["estimate"])
    overall = list(number_column("Overall", firsts, "overall", form).cells)
    if sites is None:
        lists = ["; ".join(f"{site}: {mean}" for site, mean in each.items()) for each in cells.values()]
        counts = Column("Trials", [str(len(each)) for each in cells.values()])
        return [text_column(variety, list(cells)), Column("Overall", overall), counts, text_column("Means", lists)]
    forms = {"mean": form, "cv": "{:.1f}".format, "heritability": _TWO}
    below = [number_column("", list(sites.values()), key, each).cells for key, each in forms.items()]
    return [
        text_column(variety, [*cells, "", "Mean", "CV %", "H²"]),
        Column("Overall", overall + [""] * 4),
        *(
            Column(site, [*(each.get(site, UNKNOWN) for each in cells.values()), "", *margin])
            for site, *margin in zip(sites, *below, strict=True)
        ),
    ]
