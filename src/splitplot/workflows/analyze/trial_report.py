"""What a report says and draws of a variety trial: its leaders, its heritability and its sites."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from splitplot.arrays import Ints
from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import Table, raw_rows, subject_of
from splitplot.display.words import listing
from splitplot.inference.means import Means, margin_behind
from splitplot.labelled import joined
from splitplot.postfit.sites import Sites
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.trials import MOST_NAMED, Labels, checks_figure, grid_figure, predictions_figure
from splitplot.workflows.analyze.result import AnalysisResult

_MOST_DRAWN = 60  # predictions
_MOST_SITES = 150
_REMARKS = {
    "large error": "a much larger error than the rest",
    "small error": "a much smaller error than the rest",
    "outlier": "an outlier",
    "low heritability": "a low heritability",
    "disagrees": "means that run against those elsewhere",
    "no error estimate": "no estimate of error",
}


def _tables(fit: AnalysisResult, key: str) -> list[Table]:
    return [table for own, table in fit.findings.tables if own == key]


def trial_findings(fit: AnalysisResult) -> list[str]:
    found, scale = [], fit.analysis.scale
    back = "back_" * scale.is_transformed
    for table in _tables(fit, "means") if fit.questions.sort else ():
        if isinstance(table, Means) and not margin_behind(table).slicing:
            found += _leaders(f"means of {scale.back_name}", raw_rows(table), f"{back}estimate", scale.back_decimals)
    for table in _tables(fit, "heritability"):
        rows = raw_rows(table)
        for first, second in zip(rows[::2], rows[1::2], strict=True):
            pairs = ((first["estimate"], "Cullis's measure"), (second["estimate"], "Piepho and Möhring's"))
            if known := [f"{value:.2f} by {name}" for value, name in pairs if not np.isnan(value)]:
                found.append(
                    f"The heritability of {fit.response} among the means of {first['term']} is {listing(known)}."
                )
    for table in _tables(fit, "predicted_means"):
        found += _leaders(f"predicted means of {scale.back_name}", raw_rows(table), f"{back}mean", scale.back_decimals)
    return found + ([_of_sites(fit.sites)] if "sites" in fit.shown else [])


def _leaders(what: str, rows: Sequence[Row], key: str, decimals: int | None) -> list[str]:
    known = [row for row in rows if not np.isnan(row[key])]
    if len(known) < 4 or known[-1]["rank"] == 1:
        return []
    form, parts = digits.stated(decimals) or digits.fixed(row[key] for row in known), []
    for row in known[:3]:
        percent = row.get("percent_of_control", np.nan)
        share = f", {percent:.0f}% of the control" if percent >= 0 else ""
        parts.append(f"{joined(' ', row['levels'].values())} ({form(row[key])}{share})")
    names = joined(" × ", known[0]["levels"])
    return [
        f"Of {len(known):,} levels of {names}, the highest {what} are those of {listing(parts)}. A rank is no test."
    ]


def _of_sites(sites: Sites) -> str:
    start = f"Each of the {len(sites.fits):,} levels of {sites.site.name} was checked alone"
    found = [(words, names) for remark, words in _REMARKS.items() if (names := sites.remarked(remark))]
    if not found:
        return f"{start}, and none stands out by its error, outliers, heritability or agreement with the rest."
    parts = [f"{listing(names, most=4)} {'has' if len(names) == 1 else 'have'} {words}" for words, names in found]
    return f"{start}: {'; '.join(parts)}. All are in the pooled analysis."


def trial_methods(fit: AnalysisResult) -> str:
    heritability = (
        "Heritability was calculated by the measures of Cullis and of Piepho and Möhring, and predicted means are "
        "best linear unbiased predictions."
    )
    return heritability * bool(_tables(fit, "heritability"))


def trial_plots(fit: AnalysisResult) -> list[Plot]:
    plots, subject = [], fit.response
    for table in _tables(fit, "predicted_means"):
        rows, term = raw_rows(table)[:_MOST_DRAWN], raw_rows(table)[0]["stratum"]
        means, se = (np.array([row[key] for row in rows]) for key in ("mean", "se"))
        if not np.isnan(means).any():
            names = Labels(term, [joined(", ", row["levels"].values()) for row in rows])
            which = f"The highest {len(rows)} of {len(table):,} predicted" if len(rows) < len(table) else "Predicted"
            caption = f"{which} means for {term}. Each bar reaches one standard error of the prediction either way."
            drawing = partial(predictions_figure, names, means, se, subject)
            plots.append(Plot(f"predicted means {term}", caption, drawing, "predictions", subject_of(table)))
    return plots + (_site_plots(fit.sites, subject) if "sites" in fit.shown else [])


def _grid_plot(sites: Sites, subject: str, shown: Ints, name: str, start: str) -> Plot:
    site, values = Labels(sites.site.name, sites.names), (sites.means - np.nanmean(sites.means, axis=0))[shown]
    caption = (
        f"{start} at each {site.name}, less the average there, with the highest overall at the top. A row of mixed "
        "colours does well in some places and badly in others."
        + " Grey cells have no data."
        * bool(np.isnan(values).any())
    )
    varieties = Labels(sites.variety, [sites.varieties[at] for at in shown])
    drawing = partial(grid_figure, values, varieties, site, f"{subject}, less the average of its {site.name}")
    return Plot(name, caption, drawing, "site means")


def _site_plots(sites: Sites, subject: str) -> list[Plot]:
    site, order = Labels(sites.site.name, sites.names), sites.order
    plots = [_grid_plot(sites, subject, order, "site means", f"Each {sites.variety}")]
    if len(order) > MOST_NAMED:  # the whole grid shows the pattern, and this one the names
        trials = (~np.isnan(sites.means[order])).sum(axis=1)
        chosen = order[np.sort(np.argsort(-trials, kind="stable")[:MOST_NAMED])]
        which = "most widely tested" if np.ptp(trials) else "highest"
        start = f"The {MOST_NAMED} {which} levels of {sites.variety}"
        plots.insert(0, _grid_plot(sites, subject, chosen, "site means named", start))
    spread = ("CV %", "cv") if any(row["cv"] > 0 for row in sites.rows) else ("Error variance", "error_variance")
    keys = (spread, ("Heritability", "heritability"), ("Agreement", "agreement"))
    figures = {name: np.array([row[key] for row in sites.rows]) for name, key in keys}
    figures = {name: own for name, own in figures.items() if not np.isnan(own).all()}
    if figures and len(sites.fits) <= _MOST_SITES:
        remarked = [bool(row["remarks"]) for row in sites.rows]
        caption = f"Each {site.name} analysed alone." + " Orange squares have a remark in the table." * any(remarked)
        plots.append(Plot("sites", caption, partial(checks_figure, site, figures, remarked), "site checks"))
    return plots
