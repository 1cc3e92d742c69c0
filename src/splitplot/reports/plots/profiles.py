"""Each subject's values over time, under the fitted means."""

from collections.abc import Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.variation import codes_of
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.design.roles import seems_a_block
from splitplot.diagnostics.structures.lags import steps_of
from splitplot.diagnostics.structures.series import Series
from splitplot.display.words import listing
from splitplot.labelled import joined
from splitplot.postfit.analysis import Analysis
from splitplot.reports.plots.canvas import COLOURS, GREY, MARKERS, Drawing, Plot, finished, fitted, new_figure

_MOST_PANELS = 12
_MOST_DOSES = 6
_MOST_LINES = 40  # in a panel
_MOST_POINTS = 200  # on a line
_MOST_TICKS = 7


class ProfilePanel(NamedTuple):
    """One treatment. Each line is (2, point): its times, and its values."""

    title: str
    subjects: Sequence[Floats]
    means: Floats


def profile_plot(analysis: Analysis, series: Series, response: str) -> Plot:
    design = analysis.design
    names, panels = _panels(design, series)
    lines = panels.crossed(series.subjects)
    line_panels, chance = panels.codes[lines.examples], np.random.default_rng(0)
    drawn = [chance.permutation(np.flatnonzero(line_panels == at))[:_MOST_LINES] for at in range(panels.count)]
    caption = f"Each grey line is one {series.subject}, and the heavy lines are the fitted means"
    over = [name for name in design.formula.factors if name not in _set_factors(design, series, names)]
    held = [name for name in design.formula.numbers if name not in _set_numbers(design, series, names)]
    caption += f", averaged over {listing(over)}" * bool(over) + f", at the mean of {listing(held)}" * bool(held) + "."
    if (count := sum(map(len, drawn))) < lines.count:
        caption += f" A random {count:,} of the {lines.count:,} lines are drawn; the means rest on all."
    if lines.crossed(series.occasions).count < design.rows:
        caption += f" Rows of one line that have the same {series.name} are averaged."
    if np.bincount(lines.codes[lines.crossed(series.occasions).examples]).max() > _MOST_POINTS:
        caption += f" A line joins at most {_MOST_POINTS} of its points, evenly chosen."

    def panel(at: int, x: Floats) -> ProfilePanel:
        rows = np.flatnonzero(panels.codes == at)
        profiles = []
        for line in drawn[at]:
            on_line = rows[lines.codes[rows] == line]
            times, codes = np.unique(x[on_line], return_inverse=True)
            profiles.append(np.array([times, Partition(codes, len(times)).means(analysis.sample.y[on_line])]))
        examples = rows[np.unique(x[rows], return_index=True)[1]]
        examples = examples[_thinned(len(examples))]
        return ProfilePanel(
            ", ".join(f"{name} {_label(design, name, rows[0])}" for name in names),
            [each[:, _thinned(each.shape[1])] for each in profiles],
            np.array([x[examples], _means(analysis, series, names, examples)]),
        )

    def drawing() -> Drawing:
        x = steps_of(series) if series.amounts is None else series.amounts
        return _profiles([panel(at, x) for at in range(panels.count)], series, x, response)

    return Plot(f"profiles {series.subject}", caption, drawing, "tests")


def _thinned(count: int) -> Ints:
    return np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(np.intp)


def _panels(design: Layout, series: Series) -> tuple[list[str], Partition]:
    """As many treatments as there is room for, starting with those whose course over time may differ."""
    formula, names, panels = design.formula, list[str](), Partition.whole(design.rows)
    terms = [{variable.column for variable in term.variables} for term in formula.treatments]
    crossed = {name for term in terms if term & {*series.names, *series.columns} for name in term}
    for name in sorted((*formula.factors, *formula.numbers), key=lambda name: name not in crossed):
        is_block = name in formula.factors and seems_a_block(design.factors[name])
        if set(columns_of(name)) & series.columns or (is_block and name not in crossed):
            continue
        codes = codes_of([design.groups[name].codes if name in formula.factors else design.numbers[name]])
        groups = Partition(codes, int(codes.max()) + 1)
        is_on_subjects = series.subjects.lies_in(groups)
        if name in formula.factors:
            suits = (is_on_subjects or name in crossed) and name not in series.factors
        else:
            suits = is_on_subjects and name in crossed and groups.count <= _MOST_DOSES
        if suits and panels.count < (finer := panels.crossed(groups)).count <= _MOST_PANELS:
            names, panels = [*names, name], finer
    return names, panels


def _label(design: Layout, name: str, row: int) -> str:
    factor = design.factors.get(name)
    return factor.levels[factor.codes[row]] if factor else f"{design.numbers[name][row]:.6g}"


def _set_factors(design: Layout, series: Series, names: list[str]) -> tuple[str, ...]:
    return design.treatments.grid.closure(name for name in (*names, *series.factors) if name in design.formula.factors)


def _set_numbers(design: Layout, series: Series, names: list[str]) -> list[str]:
    """Those that the time and the panel fix. The rest stay at their means, as in a table of means."""
    known = series.columns.union(*map(columns_of, names))
    return [name for name in design.formula.numbers if known.issuperset(columns_of(name))]


def _means(analysis: Analysis, series: Series, names: list[str], rows: Ints) -> Floats:
    """At the treatments and times of these rows."""
    design, treatments = analysis.design, analysis.design.treatments
    factors = _set_factors(design, series, names)
    levels = np.array([design.groups[name].codes[rows] for name in factors], dtype=np.intp).reshape(-1, len(rows)).T
    at = {name: design.numbers[name][rows] for name in _set_numbers(design, series, names)}
    weights = treatments.mean_rows(factors, levels, at)
    means = analysis.model.estimates.weighted(treatments, weights)
    return means.summary().estimate


def _profiles(panels: Sequence[ProfilePanel], series: Series, x: Floats, response: str) -> Drawing:
    """A last panel has the means together, where there are colours enough."""
    is_compared = 1 < len(panels) <= len(COLOURS)
    count = len(panels) + is_compared
    columns = 2 if count == 4 else min(count, 3)
    rows = ceil(count / columns)
    is_marked = series.occasions.count <= 30 and any(name in series.design.formula.factors for name in series.names)
    figure, grid = new_figure(7.5, 3.6 if rows == 1 else 0.6 + 2.3 * rows, count, columns, sharex=True, sharey=True)
    for at, (panel, axes) in enumerate(zip(panels, grid, strict=False)):
        for line in panel.subjects:
            axes.plot(*line, "." if line.shape[1] == 1 else "-", color=GREY, linewidth=0.7, alpha=0.6, markersize=3)
        shade = at * is_compared
        style = {"color": COLOURS[shade], "marker": MARKERS[shade] * is_marked, "markersize": 4, "zorder": 3}
        axes.plot(*panel.means, linewidth=2.2, **style)
        axes.set_title(fitted(panel.title, 90 // columns), loc="left", fontsize=9, color=COLOURS[shade])
        if is_compared:
            grid[-1].plot(*panel.means, linewidth=1.4, **style)
    if is_compared:
        grid[-1].set_title("The fitted means together", loc="left", fontsize=9)
    for axes in grid[-columns:]:
        _label_times(axes, series, x, 78 // columns)
    figure.supylabel(fitted(response, 40), fontsize=10)
    return finished(figure)


def _label_times(axes: Any, series: Series, x: Floats, room: int) -> None:
    """`room` is the panel's width, in characters. A number, or many plain numerals, keep the usual ticks."""
    design, occasions = series.design, series.occasions
    axes.tick_params(labelbottom=True)
    axes.set_xlabel(fitted(series.name, room))
    if series.is_number:
        return
    is_plain = series.amounts is not None and design.factors[series.names[0]].level_values() is not None
    if is_plain and occasions.count > _MOST_TICKS:
        return
    rows = sorted(occasions.examples, key=lambda row: x[row])[:: ceil(occasions.count / max(_MOST_TICKS, room // 2))]
    labels = [fitted(joined(":", (_label(design, name, row) for name in series.names)), 20, 1) for row in rows]
    axes.set_xticks(x[rows], labels)
    axes.tick_params(axis="x", labelrotation=90 * (len(labels) * (max(map(len, labels)) + 1) > room))
