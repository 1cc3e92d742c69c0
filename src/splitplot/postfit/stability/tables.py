"""The tables of stability, with what each assumed."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from splitplot.display import digits
from splitplot.display.caller import advice, flag
from splitplot.display.columns import Column, Row, df_column, number_column, p_column, text_column
from splitplot.display.cures import Cure
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing
from splitplot.inference.ranks import best_first
from splitplot.postfit.decide.answer import Answer
from splitplot.postfit.stability.figures import MOST_TESTED, Decomposition, Stability
from splitplot.postfit.stability.grid import FEWEST, MeansGrid
from splitplot.postfit.stability.sentences import stability_findings, stability_methods


def stability_answer(stability: Stability) -> Answer:
    tables = [("stability", stability_table(stability)), ("ammi", ammi_table(stability)), ("gge", gge_table(stability))]
    return Answer(tables, (), stability_findings(stability), stability_methods(stability), follows_ranking=True)


def stability_table(stability: Stability) -> Table:
    grid, fit, (slope, se, p) = stability.grid, stability.fit, stability.regression
    figures = {"slope": slope, "se": se, "p": p, "ecovalence": fit.ecovalence, "shukla": stability.shukla}
    of_all = np.full((len(grid.varieties), len(figures)), np.nan)
    of_all[grid.core[0]] = np.column_stack(list(figures.values()))
    counts, means = np.isfinite(grid.means).sum(axis=1).tolist(), stability.every_mean.tolist()
    rows = [
        {"levels": {grid.variety: grid.varieties[at]}, "sites": counts[at], "estimate": means[at]}
        | dict(zip(figures, of_all[at].tolist(), strict=True))
        for at in best_first(stability.every_mean)
    ]
    reading = (
        "A slope above 1 gains more than most from a site with a high mean, and p tests it against 1. Ecovalence and "
        "Shukla's variance measure departures from the average pattern over the sites: the less, the more stable."
    )
    reading += " A variance below zero is an estimate of one near zero." * bool((stability.shukla < 0).any())
    if np.isnan(slope).all():
        reading += " The sites' means differ too little, beside the interaction, to give slopes."
    footnotes = [reading, _source(grid), *_gaps(stability), *([_order(grid)] if grid.is_by_order else [])]
    error = np.sqrt(fit.ecovalence.sum() / fit.df / len(grid.sites))
    form = digits.stated(grid.analysis.scale.decimals) or digits.by_precision([error], more=1)
    title = f"Stability of {stability.response} for {grid.variety} across {grid.site.name}"
    return Table(
        title, rows, partial(_stability_view, grid.variety, len(grid.sites), form), footnotes, _kind="stability"
    )


def _source(grid: MeansGrid) -> str:
    design, cell = grid.analysis.design, f"{grid.variety} at each {grid.site.name}"
    if grid.cells.is_single_rows:
        text = f"The grid holds the one value of each {cell}, as it stands."
    elif grid.source == "model":
        text = f"The grid holds the model's mean for each {cell}."
    else:
        text = f"The grid holds the mean of each {cell}, from that site's own analysis, with no shrinkage."
    others = [name for name in design.formula.factors if not grid.cells.lies_in(design.groups[name])]
    text += f" The means are averaged over {listing(others)}." * bool(others)
    return text + " All cells count equally, however precise."


def _gaps(stability: Stability) -> list[str]:
    grid, texts = stability.grid, []
    if gaps := int(np.isnan(grid.means).sum()):
        lost = f", including {grid.unestimated:,} whose mean the model cannot estimate" * bool(grid.unestimated)
        texts.append(
            f"The grid has {counted(gaps, 'gap')} in {grid.means.size:,} cells{lost}. Gaps are assumed to be unrelated "
            "to how a variety would have done there. Each mean allows for the sites that were missed."
        )
    if stability.fit.gaps:
        texts.append("Ecovalence grows with the number of sites, so compare Shukla's variances.")
    kinds = ((grid.variety, grid.varieties, "sites"), (grid.site.name, grid.sites, "varieties"))
    for (name, levels, others), kept in zip(kinds, grid.core, strict=True):
        if few := [level for level, is_kept in zip(levels, kept, strict=True) if not is_kept]:
            texts.append(f"Used only for the means, with fewer than {FEWEST} {others}: {name} {listing(few, most=6)}.")
    return [" ".join(texts)] * bool(texts)


def _order(grid: MeansGrid) -> str:
    cure = flag("role", f"{grid.site.factors[0]}=variety")
    return (
        f"{grid.variety} is taken as the variety and {grid.site.name} as the site, by their order in the formula. "
        + advice(f"To exchange them, use {cure}.", "To change that, see ", Cure("", opens="columns", is_inline=True))
        + advice("", ".")
    )


def _stability_view(variety: str, sites: int, form: digits.Format | None, rows: Sequence[Row]) -> list[Column]:
    return [
        text_column(variety, [row["levels"][variety] for row in rows]),
        *([number_column("Sites", rows, "sites", str)] if any(row["sites"] < sites for row in rows) else []),
        number_column("Mean", rows, "estimate", form),
        number_column("Slope", rows, "slope", "{:z.2f}".format),
        number_column("SE", rows, "se", "{:.3f}".format),
        p_column(rows),
        number_column("Ecovalence", rows, "ecovalence", digits.fixed((row["ecovalence"] for row in rows), 3)),
        number_column("Shukla's variance", rows, "shukla", digits.fixed((row["shukla"] for row in rows), 3)),
    ]


def ammi_table(stability: Stability) -> Table:
    axes, grid = stability.axes, stability.grid
    rows = [row | {"df": df, "p": p} for row, df, p in zip(_rows(axes.ammi), axes.df, axes.p.tolist(), strict=True)]
    footnotes = [
        f"Each p tests for a pattern that sites share, and allows for some sites or varieties being more erratic than "
        f"others. It is from {axes.draws:,} simulated grids, and is at least {1 / (axes.draws + 1):g}. Count the axes "
        f"from the top, and stop at the first whose p is above {axes.alpha:g}.",
        *_fitted_to(stability),
    ]
    title = f"AMMI: axes of the interaction of {grid.variety} and {grid.site.name} for {stability.response}"
    return Table(title, rows, partial(_axes_view, axes.ammi.total, stability.fit.df), footnotes, _kind="ammi")


def gge_table(stability: Stability) -> Table:
    gge, grid = stability.axes.gge, stability.grid
    footnotes = [f"Each {grid.site.name} is centred on its own mean, and not scaled.", *_fitted_to(stability)]
    title = f"GGE: axes of {grid.variety} and its interaction with {grid.site.name} for {stability.response}"
    return Table(title, _rows(gge), partial(_axes_view, gge.total, 0), footnotes, _kind="gge")


def _fitted_to(stability: Stability) -> list[str]:
    return ["The axes are fitted to the cells that have a mean, and the sums of squares are of those."] * bool(
        stability.fit.gaps
    )


def _rows(axes: Decomposition) -> list[dict[str, Any]]:
    pairs = zip(axes.ss.tolist(), axes.shares.tolist(), strict=True)
    return [{"term": f"PC{at}", "ss": ss, "share": share} for at, (ss, share) in enumerate(pairs, 1)]


def _axes_view(total: float, df: int, every: Sequence[Row]) -> list[Column]:
    """The later axes are pooled. Only AMMI has `df`."""
    rows = list(every[:MOST_TESTED])
    if (rest := total - sum(row["ss"] for row in rows)) > 1e-9 * total:
        rest_df = df - sum(row.get("df", 0) for row in rows)
        rows.append({"term": "Rest", "ss": rest, "share": rest / total, "df": rest_df if rest_df > 0 else None})
    return [
        text_column("Axis", [row["term"] for row in rows]),
        *([df_column(rows)] if df else []),
        number_column("SS", rows, "ss", digits.fixed((row["ss"] for row in rows), 3)),
        number_column("Share", rows, "share", "{:.1%}".format),
        *([p_column(rows)] if df else []),
    ]
