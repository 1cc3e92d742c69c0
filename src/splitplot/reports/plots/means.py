"""The figure of means: which means a report draws, and what the caption says of them."""

from collections.abc import Callable, Sequence
from functools import partial
from string import ascii_uppercase

import numpy as np

from splitplot.display import digits
from splitplot.display.pages import Presentation
from splitplot.display.tables import Table, TableKind, labelled_rows
from splitplot.display.words import listing
from splitplot.inference.margins import Margin
from splitplot.inference.means import Means, letters_footnote, margin_behind, means_table
from splitplot.inference.seds import sed_table
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.journal import journal_figure
from splitplot.reports.plots.panels import MOST_PANELS, Panel, Plotted, has_limits

_MOST_LEVELS = 150
_MOST_MEANS = 400


def means_plots(
    drawn: Sequence[Means | Margin], plotted: Callable[[Means], Plotted], options: Presentation
) -> list[Plot]:
    """A figure for each table of means, and for each margin, which is an interaction that has no table."""
    plots = []
    for each in drawn:
        if isinstance(each, Means):
            plots += figure_of(f"means {margin_behind(each).term}", [plotted(each)], options, beside=each)
        elif sum(len(axis.labels) > 1 for axis in each.axes) > 1:  # --at may give a number a single value
            plots += figure_of(
                f"interaction {each.term}", [plotted(means_table(each))], options, on_seds=_on_seds(each)
            )
    return plots


def figure_of(
    name: str,
    tables: Sequence[Plotted],
    options: Presentation,
    *,
    beside: Table | TableKind | tuple[()] = (),
    on_seds: str | None = None,
) -> list[Plot]:
    """One figure, with panels for as many of the tables as it has room for; or none, if the means are too many.

    With `on_seds` it shows an interaction, whose means are joined by lines unless another kind was asked for.
    """
    panels: list[Panel] = []
    shown: list[Plotted] = []
    for table in tables:
        if sum(len(each.means) for each in (*shown, table)) > _MOST_MEANS:
            break
        more = table.panels(options, "points" if on_seds is None else "lines")
        if len(panels) + len(more) > MOST_PANELS or any(len(panel.levels) > _MOST_LEVELS for panel in more):
            break
        panels, shown = panels + more, [*shown, table]
    if not panels:
        return []
    sentences = [
        _on_means(shown, panels),
        f"These are the first {len(shown)} of {len(tables):,} analyses." * (len(shown) < len(tables)),
        *_on_bars(shown, panels, options),
        *_on_letters(shown, panels),
        *_on_axes(panels),
        on_seds or "",
    ]
    caption = " ".join(dict.fromkeys(filter(None, sentences)))
    drawing = partial(journal_figure, panels, options.figure_size, _columns(shown, panels))
    return [Plot(name, caption, drawing, beside, is_sized=True)]


def _columns(tables: Sequence[Plotted], panels: Sequence[Panel]) -> int:
    """Panels that cross two ways, such as diseases by dates, stand in that grid. 0 leaves their number open."""
    keys = [(table.quantity, *table.group.values()) for table in tables]
    rows, columns = len({key[:-1] for key in keys}), len({key[-1] for key in keys})
    return columns if rows > 1 and 1 < columns <= 4 and rows * columns == len(panels) else 0


def _on_means(tables: Sequence[Plotted], panels: Sequence[Panel]) -> str:
    margin, quantities = margin_behind(tables[0].means), list(dict.fromkeys(panel.y_label for panel in panels))
    if len(quantities) > 1:
        marks = {name: [ascii_uppercase[at] for at, p in enumerate(panels) if p.y_label == name] for name in quantities}
        quantities = [f"{name} ({', '.join(marks[name])})" for name in quantities]
    text = "Means of " * (not margin.scale.classes) + listing(quantities, most=MOST_PANELS)
    text += f" by {listing(axis.name for axis in margin.axes)}"
    text += f", for each {listing(tables[0].group)}" if tables[0].group else ""
    bases = {margin_behind(table.means).basis for table in tables}
    text += f", {margin.basis}." if len(bases) == 1 and margin.basis else "."
    fitted = f" Lines are the fitted model, and points the mean at each {panels[0].x_label} with no curve assumed."
    return text + fitted * any(panel.curves for panel in panels)


def _on_bars(tables: Sequence[Plotted], panels: Sequence[Panel], options: Presentation) -> list[str]:
    margins = [margin_behind(table.means) for table in tables]
    if has_limits(margins[0].scale, options):
        texts = [f"Error bars are {digits.percent(margins[0].level)} confidence limits."]
    else:
        texts = ["Error bars are ± one standard error of the mean (SEM)."]
    if changed := [table for table, margin in zip(tables, margins, strict=True) if margin.scale.is_transformed]:
        scales = dict.fromkeys(_scale_name(margin_behind(table.means)) for table in changed)
        whose = (
            f"For {listing(dict.fromkeys(t.quantity for t in changed))}, means" if changed != list(tables) else "Means"
        )
        texts.append(f"{whose} and error bars are back-transformed from the {listing(scales, 'or')} scale.")
    if any((np.isfinite(panel.heights[0]) & np.isnan(panel.heights[1:]).all(axis=0)).any() for panel in panels):
        texts.append("A mean has no error bar where its error cannot be estimated, as when all its counts are zero.")
    if any(row["estimate"] is None and row.get("back_estimate") is None for t in tables for row in t.means):
        texts.append("A mean that cannot be estimated leaves a gap.")
    return texts


def _scale_name(margin: Margin) -> str:
    scale = margin.scale
    return scale.link.name if scale.link else {"sqrt": "square-root"}.get(name := str(scale.response.function), name)


def _on_letters(tables: Sequence[Plotted], panels: Sequence[Panel]) -> list[str]:
    if not any(panel.has_letters for panel in panels):
        return []
    margin = margin_behind(tables[0].means)
    texts = ["Each panel has its own letters."] * (len(tables) > 1)
    texts += [f"Letters compare {margin.subject}."] * bool(margin.slicing)
    texts += [letters_footnote(table.means) for table in tables]
    stacked = [panel for panel in panels if panel.kind == "lines" and len(panel.series) > 1 and panel.has_letters]
    texts += ["Stacked letters are in the order of the means."] * bool(stacked)
    if any(not any(column) for panel in stacked for column in zip(*panel.letters, strict=True)):
        texts.append("They are left out where no means are shown to differ.")
    return texts


def _on_axes(panels: Sequence[Panel]) -> list[str]:
    texts = []
    for panel in panels:
        if panel.spacing in ("log", "log and zero"):
            zero = ", with zero set beside it" * (panel.spacing == "log and zero")
            texts.append(f"The axis of {panel.x_label} is logarithmic{zero}.")
        elif panel.spacing == "even":
            texts.append(f"The axis of {panel.x_label} is not to scale.")
    return texts


def _on_seds(cells: Margin) -> str:
    """With no letters, these are what judges a difference. In a split-plot the error bars cannot."""
    rows = [row for row in labelled_rows(sed_table(cells)) if row["sed"] is not None]
    if not rows:
        return ""
    form = digits.fixed((row["sed"] for row in rows), 3)
    scale = f" on the {_scale_name(cells)} scale" * cells.scale.is_transformed
    seds = "; ".join(f"{form(row['sed'])} ({row['comparison']})" for row in rows)
    return f"Standard error of a difference (SED){scale}: {seds}."
