"""The varieties' predictions as a summary table: by sites for one analysis, and by responses or groups for several."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import Table, raw_rows
from splitplot.display.words import listing, plural
from splitplot.labelled import joined
from splitplot.postfit.prediction_errors import empty_cell_footnotes
from splitplot.postfit.row_tables import APART, apart_footnote, is_apart
from splitplot.postfit.series.ranking import NOT_GROWN, VarietyRanking
from splitplot.postfit.summary.grid import GridCell, GridLine, cell_of, fixed_view, grid_columns


class RankedAnalysis(NamedTuple):
    ranking: VarietyRanking
    name: str = ""  # among several
    by: Mapping[str, str] = {}


class _Figure(NamedTuple):
    heading: str
    statistic: str
    site: Mapping[str, str]
    cell: GridCell


def predictions_summary(analyses: Sequence[RankedAnalysis], layout: str | None) -> Table:
    """In the order of the first analysis's ranking."""
    first, is_alone = analyses[0].ranking, len(analyses) == 1
    variety, site = first.terms.variety.name, first.terms.site.name
    cells, rows = dict[tuple[GridLine, GridLine], GridCell](), list[Row]()
    for place, (ranking, name, by) in enumerate(analyses):
        response = ranking.analysis.design.formula.response.name
        for levels, figures in _figures(ranking, with_sites=is_alone):
            side = GridLine(tuple(levels.values()), "", joined(", ", levels.values()))
            for at, each in enumerate(figures):
                cells[side, GridLine((place, at), site if each.site else name, each.heading)] = each.cell
                row = {"response": response, "statistic": each.statistic, "term": variety}
                rows.append(row | {"levels": {**by, **each.site, **levels}, "value": each.cell.value})
    sides, tops = (list(dict.fromkeys(lines)) for lines in zip(*cells, strict=True))
    columns = grid_columns("", tops, sides, cells) if layout == "columns" else grid_columns(variety, sides, tops, cells)
    scales = [each.ranking.analysis.scale for each in analyses]
    over = f"the average over these {plural(site)}" if first.is_over_sites else f"the main effect of {variety}"
    footnotes = [
        f"The means are predictions (BLUPs). Mean is from {over}. SE is that of its prediction, with the variances "
        "taken as known, and is not that of a difference."
    ]
    if transformed := list(dict.fromkeys(each.name for each in scales if each.is_transformed)):
        footnotes.append(f"Means are turned back from {listing(transformed)}, and their SEs stay on that scale.")
    rankings = [each.ranking for each in analyses]
    with_means = (each for each in rankings if not any(np.isnan(row["mean"]) for row in each.rivals))
    footnotes += dict.fromkeys(text for each in with_means for text in empty_cell_footnotes(each.analysis.design))
    if any(cell.mark == NOT_GROWN for cell in cells.values()):
        footnotes.append(f"{NOT_GROWN} It was not grown there.")
    footnotes += dict.fromkeys(apart_footnote(each.effects) for each in rankings if each.apart)
    responses = listing(dict.fromkeys(each.response.column for each in scales), most=3)
    return Table(f"Predicted means of {responses} by {variety}", rows, fixed_view(columns), footnotes, _kind="summary")


def _figures(ranking: VarietyRanking, *, with_sites: bool) -> Iterator[tuple[Mapping[str, str], list[_Figure]]]:
    effects, scale, rows, form = ranking.effects, ranking.analysis.scale, raw_rows(ranking.sorted), ranking.form
    error_form = digits.of_errors((row["se"] for row in rows), scale.decimals)
    has_sites = with_sites and effects.sites.count > 1
    sites = list(zip(effects.site_names, effects.site_labels, strict=True)) if has_sites else []
    means = scale.back(ranking.site_means) if sites else np.zeros((0, 0))
    of_effects = digits.by_precision(row["se"] for row in rows) or digits.plain
    has_effects = bool(ranking.apart)
    for row, at in zip(rows, ranking.order.tolist(), strict=True):
        mark = NOT_GROWN * (not row["n"] and not sites)
        figures = [
            _Figure("Rank", "rank", {}, cell_of(row["rank"], str, APART * is_apart(row))),
            _Figure("Mean", "predicted_mean", {}, cell_of(row.get("back_mean", row["mean"]), form, mark)),
            *[_Figure("Prediction", "prediction", {}, cell_of(row["prediction"], of_effects))] * has_effects,
            _Figure("SE", "se", {}, cell_of(row["se"], error_form)),
            *[_Figure("Reliability", "reliability", {}, cell_of(row["reliability"], "{:.2f}".format))] * with_sites,
        ]
        for site, (name, labels) in enumerate(sites):
            cell = cell_of(float(means[at, site]), form, NOT_GROWN * (not effects.sizes[at, site]))
            figures.append(_Figure(name, "predicted_mean", labels, cell))
        yield row["levels"], figures
