"""The varieties in the order of their predictions, with their heritability and their predictions at each site."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.display import digits
from splitplot.display.caller import as_json, flag
from splitplot.display.columns import UNKNOWN, Column, Row, text_column
from splitplot.display.tables import Table, raw_rows
from splitplot.display.words import counted, listing, plural
from splitplot.errors import SplitplotError
from splitplot.labelled import joined
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.heritability import check_normal, heritability_table, heritability_view
from splitplot.postfit.prediction_errors import empty_cell_footnotes
from splitplot.postfit.row_tables import (
    apart_footnote,
    in_rank_order,
    is_apart,
    predicted_mean_format,
    prediction_rows,
    predictions_table,
    predictions_view,
    unit_ranks,
)
from splitplot.postfit.summary.grid import fixed_view
from splitplot.postfit.varieties.effects import VarietyEffects
from splitplot.postfit.varieties.terms import SeriesTerms

_MOST_WHOLE = 40  # varieties; of more, the page has only the highest
_TOP, _TOP_AT_SITES = 20, 10
NOT_GROWN = "*"


class Leads(NamedTuple):
    """Of the highest variety over each of its peers, in the ranking's order."""

    rows: Sequence[Row]
    differences: Floats
    seds: Floats


@dataclass(frozen=True, eq=False)
class VarietyRanking:
    effects: VarietyEffects

    @classmethod
    def of(cls, analysis: Analysis, variety: Term) -> Self:
        return cls(VarietyEffects(analysis, SeriesTerms.of(analysis.design, variety)))

    @property
    def analysis(self) -> Analysis:
        return self.effects.analysis

    @property
    def terms(self) -> SeriesTerms:
        return self.effects.terms

    @property
    def is_over_sites(self) -> bool:
        """Whether it ranks the mean over these sites, and not a main effect."""
        return self.terms.structure is not None

    @property
    def is_of_varieties(self) -> bool:
        """And not of a plain interaction, whose levels are no rivals."""
        return self.is_over_sites or self.terms.variety.degree == 1

    def table(self, *, is_sorted: bool = True) -> Table:
        if not self.is_over_sites:
            return predictions_table(self.analysis, self.terms.variety, is_sorted=is_sorted)
        check_normal(self.analysis, "A ranking over the sites")
        effects, variety, site, scale = self.effects, self.terms.variety, self.terms.site.name, self.analysis.scale
        means = effects.levels.mean(axis=1) + effects.overall
        rows = self._rows(variety.name, {}, effects.sizes.sum(axis=1), effects.overall, means, effects.overall_errors)
        rows = [
            row | {"sites": count} for row, count in zip(rows, (effects.sizes > 0).sum(axis=1).tolist(), strict=True)
        ]
        footnotes = [
            f"Each is the average of its predictions at the {counted(effects.sites.count, site)}, with equal weights, "
            "whether or not it was grown there. Prediction is its effect, shrunk towards zero (a BLUP), and Mean adds "
            "the level of the trials.",
            "SE is that of the prediction, for these same trials and with the variances taken as known. It is not the "
            "SE of a difference. Reliability is 1 − SE²/variance.",
        ]
        if not effects.sizes.any(axis=1).all():
            footnotes.append("One with no rows is predicted from its relatives alone.")
        if effects.is_ungrouped.any():
            footnotes.append(apart_footnote(effects))
        if np.isnan(means[~effects.is_ungrouped]).any():
            footnotes.append("Some means of the treatments cannot be estimated, so the ranks are by prediction.")
        else:
            footnotes += empty_cell_footnotes(self.analysis.design)
        title = f"Predicted means of {scale.name} for {variety.name}, over the {plural(site)}"
        rows = in_rank_order(rows) if is_sorted else rows
        view = partial(predictions_view, variety, scale)
        return Table(title, rows, view, footnotes, _kind="predictions", _subject=variety.name)

    @cached_property
    def sorted(self) -> Table:
        return self.table()

    @property
    def rivals(self) -> list[Row]:
        """The first rows of `sorted`, which are ranked against each other."""
        return [row for row in raw_rows(self.sorted) if not is_apart(row)]

    @property
    def apart(self) -> list[Row]:
        """Its other rows, whose group is unknown."""
        return [row for row in raw_rows(self.sorted) if is_apart(row)]

    @cached_property
    def order(self) -> Ints:
        places = {frozenset(labels.items()): at for at, labels in enumerate(self.effects.variety_labels)}
        return np.array([places[frozenset(row["levels"].items())] for row in raw_rows(self.sorted)])

    def _rows(
        self, stratum: str, site: Row, sizes: Ints, values: Floats, means: Floats, errors: tuple[Floats, Floats]
    ) -> list[dict[str, Any]]:
        labels = [{**each, **site} for each in self.effects.variety_labels]
        scale, apart = self.analysis.scale, self.effects.is_ungrouped
        return prediction_rows(scale, stratum, labels, sizes, values, means, errors, apart)

    @cached_property
    def site_means(self) -> Floats:
        """[variety, site], on the scale of the analysis."""
        return self.effects.levels + self.effects.at_sites

    def ranks_at(self, site: int) -> list[int | None]:
        return unit_ranks(self.site_means[:, site], self.effects.at_sites[:, site], self.effects.is_ungrouped)

    @cached_property
    def at_sites(self) -> Table:
        """With a row for each variety at each site. Their SEs are dear, so no printed page asks for it."""
        check_normal(self.analysis, "A prediction at each site")
        if not self.terms.site.factors:
            variety = self.terms.variety.source
            raise SplitplotError(
                f"The formula does not show the sites of {variety}. Write Error(fa(site | {variety})), or "
                f"Error({variety} + site:{variety})."
            )
        effects, (se, reliability) = self.effects, self.effects.errors_at_sites()
        columns = zip(effects.sizes.T, effects.at_sites.T, self.site_means.T, se.T, reliability.T, strict=True)
        by_site = [
            self._rows(self.terms.cells.name, labels, sizes, values, means, (errors, shares))
            for labels, (sizes, values, means, errors, shares) in zip(effects.site_labels, columns, strict=True)
        ]
        return replace(self.grid(), _rows=[rows[at] for at in self.order.tolist() for rows in by_site])

    @property
    def form(self) -> digits.Format:
        return predicted_mean_format(raw_rows(self.sorted), self.analysis.scale)

    def grid(self, count: int | None = None) -> Table:
        """The highest varieties, or all, by the sites."""
        effects, scale, variety, site = self.effects, self.analysis.scale, self.terms.variety.name, self.terms.site.name
        rows = self.rivals[:count]
        shown, form = self.order[: len(rows)], self.form
        means, is_grown = scale.back(self.site_means[shown]), effects.sizes[shown] > 0
        columns = [
            text_column(variety, [joined(", ", row["levels"].values()) for row in rows]),
            mean_column("Overall", scale.back(np.array([row["mean"] for row in rows])), form),
            *(
                mean_column(name, means[:, at], form, [NOT_GROWN * (not each) for each in is_grown[:, at]])
                for at, name in enumerate(effects.site_names)
            ),
        ]
        footnotes = [f"Each prediction draws on every {site}, as far as that agrees with the one predicted."]
        if not is_grown.all():
            footnotes.append(f"{NOT_GROWN} It was not grown there.")
        if self.apart:
            footnotes.append(f"Those with no data have no means, since their {listing(effects.grouping)} is unknown.")
        if scale.is_transformed:
            footnotes.append(f"They are turned back from {scale.name}, on which scale Overall is their average.")
        response = scale.back_name if scale.is_transformed else scale.name
        title = f"Predicted means of {response} for {variety} at each {site}"
        return Table(title, rows, fixed_view(columns), footnotes, _kind="site predictions", _subject=variety)

    def brief_tables(self) -> list[Table]:
        """The ranking and the grid, as the page has them."""
        whole = self.sorted
        if len(whole) <= _MOST_WHOLE:
            return [whole, self.grid()]
        rivals, apart = self.rivals, self.apart
        others = f", and {min(len(apart), _TOP)} of the {len(apart):,} with no data" * bool(apart)

        def cut(table: Table, count: int, others: str = "") -> Table:
            footnote = (
                f"These are the highest {min(count, len(rivals))} of {len(rivals):,}{others}. "
                f"{flag('detail', 'full')} and {as_json()} have them all."
            )
            return replace(table, footnotes=[footnote, *table.footnotes])

        highest = replace(whole, _rows=[*rivals[:_TOP], *apart[:_TOP]])
        return [cut(highest, _TOP, others), cut(self.grid(_TOP_AT_SITES), _TOP_AT_SITES)]

    def detail_tables(self) -> list[Table]:
        whole = [self.sorted, self.grid()] if len(self.sorted) > _MOST_WHOLE else []
        return [replace(each, title=f"{each.title}: all {len(each):,}") for each in whole]

    def heritability(self) -> Table:
        """Cullis's, among the varieties that have data."""
        if not self.is_over_sites:
            return heritability_table(self.analysis, [self.terms.variety])
        check_normal(self.analysis, "Heritability")
        row = {"term": self.terms.variety.name, "measure": "cullis", **self.effects.heritability}
        footnote = (
            f"It is the share of the differences among the means over these {plural(self.terms.site.name)} that would "
            "recur there: 1 − SED²/(2 × variance). The SED is the root mean square among the "
            "predictions, and takes the variances as known."
        )
        if self.analysis.design.relationships_of(self.terms.variety):
            footnote += " The variance is half that of a true difference between two with data, on average."
        title = f"Heritability of {self.analysis.design.formula.response.name}"
        return Table(title, [row], heritability_view, [footnote])

    @cached_property
    def leads(self) -> Leads:
        """Peers share its treatments and the units that hold it, so only their own effects differ."""
        rows = self.rivals
        order = self.order[: len(rows)]
        values, se, means = (np.array([row[key] for row in rows]) for key in ("prediction", "se", "mean"))
        levels = np.nan_to_num(means - values)
        peers = np.flatnonzero(np.abs(levels - levels[0]) <= 1e-9 * np.ptp(values) + 1e-13 * abs(levels[0]))[1:]
        shared = self.effects.error_covariances((np.arange(len(self.order)) == order[0]).astype(float))[order]
        seds = np.sqrt((se[0] ** 2 + se**2 - 2 * shared).clip(0))
        return Leads([rows[at] for at in peers], (values[0] - values)[peers], seds[peers])


def mean_column(heading: str, means: Floats, form: digits.Format, marks: Sequence[str] = ()) -> Column:
    values = [None if np.isnan(mean) else mean for mean in means.tolist()]
    cells = [UNKNOWN if value is None else form(value) for value in values]
    return Column(heading, cells, superscripts=marks if any(marks) else (), values=values)
