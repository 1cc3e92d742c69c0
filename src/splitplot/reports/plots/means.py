"""The figure of means: which means a report draws, and what the caption says of them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from string import ascii_uppercase

import numpy as np

from splitplot.display import digits
from splitplot.display.pages import Presentation
from splitplot.display.tables import Table, TableKind, labelled_rows
from splitplot.display.words import listing
from splitplot.inference.margins import Margin
from splitplot.inference.means import Means, letters_footnote, margin_behind, means_table
from splitplot.inference.multiplicity import TITLES
from splitplot.inference.seds import sed_table
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.journal import journal_figure
from splitplot.reports.plots.panels import MOST_PANELS, Panel, Plotted, course_panels, has_limits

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
    beside: Table | TableKind | tuple[TableKind, ...] = (),
    on_seds: str | None = None,
    among: int = 1,
) -> list[Plot]:
    """One figure, with panels for as many of the tables as it has room for; or none, if the means are too many.

    With `on_seds` it shows an interaction, whose means are joined by lines unless another kind was asked for.
    The tables are `among` this many analyses.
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
        f"The figure has room for {len(shown)} of the {among:,} analyses." * (len(shown) < among),
        *_on_bars(shown, panels, options),
        *_on_letters(shown, panels),
        *_on_axes(panels),
        on_seds or "",
    ]
    caption = " ".join(dict.fromkeys(filter(None, sentences)))
    drawing = partial(journal_figure, panels, options.figure_size, _columns(shown, panels))
    return [Plot(name, caption, drawing, beside, is_sized=True)]


def course_figure(
    tables: Sequence[Plotted], time: str, times: Mapping[str, float], options: Presentation
) -> list[Plot]:
    """Of analyses that were done apart at each time; or none, if the panels are too many."""
    if len(panels := course_panels(tables, time, times, options)) > MOST_PANELS:
        return []
    apart = f"Each {time} was analysed alone, and the table has its comparisons."
    caption = " ".join([_on_means(tables, panels), *_on_bars(tables, panels, options), apart])
    return [Plot("means", caption, partial(journal_figure, panels, options.figure_size), "summary", is_sized=True)]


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
    text = "Fitted curves of " if all(panel.observed for panel in panels) else "Means of " * (not margin.scale.classes)
    text += listing(quantities, most=MOST_PANELS)
    text += f" by {listing(axis.name for axis in margin.axes)}"
    text += f", for each {listing(tables[0].group)}" if tables[0].group else ""
    bases = {margin_behind(table.means).basis for table in tables}
    text += f", {margin.basis}." if len(bases) == 1 and margin.basis else "."
    means = f"the mean at each {panels[0].x_label} with no curve assumed"
    points = listing(dict.fromkeys("the observations" if panel.observed else means for panel in panels), "or")
    fitted = f" Lines are the fitted model, in bands of its {digits.percent(margin.level)} limits, and points {points}."
    return text + fitted * any(panel.curves for panel in panels)


def _on_bars(tables: Sequence[Plotted], panels: Sequence[Panel], options: Presentation) -> list[str]:
    if all(panel.observed for panel in panels):
        return []
    margins = [margin_behind(table.means) for table in tables]
    if has_limits(margins[0].scale, options):
        texts = [f"Error bars are {digits.percent(margins[0].level)} confidence limits."]
    else:
        texts = ["Error bars are ± one standard error of the mean (SEM)."]
    are_turned = [margin.scale.is_transformed and not margin.scale.is_identity_link for margin in margins]
    if changed := [table for table, is_turned in zip(tables, are_turned, strict=True) if is_turned]:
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
    return scale.link.title if scale.link else {"sqrt": "square-root"}.get(name := str(scale.response.function), name)


def _on_letters(tables: Sequence[Plotted], panels: Sequence[Panel]) -> list[str]:
    margin, is_drawn = margin_behind(tables[0].means), any(panel.has_letters for panel in panels)
    alpha = digits.percent(1 - margin.level)
    if any(any(table.marks) for table in tables) and not is_drawn:  # the times are too many
        return []
    if tables[0].is_against_control:
        where = f" for the same {listing(axis.name for axis in margin.slicing)}" if margin.slicing else ""
        start = "An asterisk marks a mean that is" if is_drawn else "No mean is"
        return [f"{start} shown to differ from the control's{where} at {alpha} ({TITLES['dunnett']})."]
    if not any(footnotes := [letters_footnote(table.means) for table in tables]):
        return []
    if not is_drawn:
        return [f"There are no letters, since no means of {margin.subject} are shown to differ at {alpha}."]
    slices = ([table.marks[at] for at in each] for table in tables for each in margin_behind(table.means).slices)
    return [
        "Each panel has its own letters." * (len(tables) > 1),
        *footnotes,
        "Stacked letters are in the order of the means." * any(panel.has_stacks for panel in panels),
        "Letters are left out where no means are shown to differ." * (not all(map(any, slices))),
    ]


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
