"""The findings on stability, and its sentences for a paragraph on methods."""

from collections.abc import Iterable, Sequence
from operator import index
from typing import SupportsIndex

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.display import digits
from splitplot.display.words import listing
from splitplot.inference.ranks import best_first
from splitplot.labelled import as_labelled
from splitplot.postfit.stability.figures import Stability

_MOST_NAMED = 3  # leaders, where they are too many to list
_MOST_LISTED = 6


def stability_findings(stability: Stability) -> list[str]:
    if not stability.axes.ammi.total:
        grid = stability.grid
        return [f"The means of {grid.variety} differ by the same amounts at every {grid.site.name}."]
    return [
        text for text in (_leaders(stability), _pattern(stability), _steadiest(stability), _slopes(stability)) if text
    ]


def _named(column: str, levels: Sequence[str], places: Iterable[SupportsIndex]) -> str:
    """A number says nothing alone, so it follows its column's name."""
    names = [levels[index(at)] for at in places]
    is_plain = any(character.isalpha() for character in as_labelled(names[0]))
    return f"{column} " * (not is_plain) + listing(names, most=_MOST_LISTED)


def _varieties(stability: Stability, places: Iterable[SupportsIndex]) -> str:
    return _named(stability.grid.variety, stability.varieties, places)


def _leaders(stability: Stability) -> str:
    """Of the whole grid, since a variety may lead at the only site where it was grown."""
    grid = stability.grid
    means = np.nan_to_num(grid.means, nan=-np.inf)
    leads = means >= means.max(axis=0) - 1e-9 * (np.nanmax(grid.means) - np.nanmin(grid.means))
    leads &= leads.sum(axis=0) < np.isfinite(means).sum(axis=0)  # to lead is to beat some other
    if not leads.any():
        return ""
    order = best_first(stability.every_mean)
    leaders = [at for at in order[np.argsort(-leads.sum(axis=1)[order], kind="stable")] if leads[at].any()]
    named = leaders if len(leaders) <= _MOST_LISTED else leaders[:_MOST_NAMED]
    parts = []
    for at in named:
        where = "every site" if leads[at].all() else _named(grid.site.name, grid.sites, np.flatnonzero(leads[at]))
        parts.append(f"{_named(grid.variety, grid.varieties, [at])} at {where}")
    rest = f" {len(leaders) - len(named):,} others led or shared the lead somewhere." * (len(named) < len(leaders))
    return f"The highest {stability.response} came from {'; from '.join(parts)}.{rest} A lead at a site may be chance."


def _pattern(stability: Stability) -> str:
    axes, grid = stability.axes, stability.grid
    subject, count = f"interaction of {grid.variety} and {grid.site.name}", axes.established
    if np.isnan(axes.p[0]):
        return f"The grid is too small to test for a pattern in the {subject}."
    p = digits.p_phrase(axes.p[max(count - 1, 0)], level=grid.analysis.level)
    if not count:
        return f"No pattern was established in the {subject} (AMMI's first axis, {p}), so the sites are not grouped."
    which = f"first axis holds {axes.ammi.shares[0]:.0%} of it ({p})"
    if count > 1:
        p = digits.p_phrase(axes.p[:count].max(), level=grid.analysis.level).replace("=", "≤")
        which = f"first {count} axes hold {axes.ammi.shares[:count].sum():.0%} of it (each {p})"
    return f"The {subject} has a pattern: AMMI's {which}.{_crossover(stability)}"


def _crossover(stability: Stability) -> str:
    """The widest that the first axis has between two varieties that were both grown at two sites."""
    fit, seen = stability.axes.ammi_fits[1], stability.fit.seen > 0
    varieties, sites = fit.varieties[:, 0], fit.sites[:, 0] - np.median(fit.sites[:, 0])

    def ranges(cells: Bools) -> Floats:
        highest, lowest = (np.where(cells, way * varieties[:, None], -np.inf).max(axis=0) for way in (1, -1))
        return np.asarray((highest + lowest).clip(0))

    high = int((np.abs(sites) * ranges(seen)).argmax())
    widths = np.abs(sites - sites[high]) * ranges(seen & seen[:, [high]])
    if not widths[low := int(widths.argmax())]:
        return ""
    shared = np.flatnonzero(seen[:, high] & seen[:, low])
    gains = varieties[shared] * (sites[high] - sites[low])
    gainer, loser = (_varieties(stability, [shared[at]]) for at in (gains.argmax(), gains.argmin()))
    here, there = (_named(stability.grid.site.name, stability.sites, [at]) for at in (high, low))
    return f" Along the first axis, {gainer} gains on {loser} at {here}, and loses at {there}."


def _steadiest(stability: Stability) -> str:
    """A variance from a few sites is often small by chance, so only the widely grown are named."""
    counts, order = stability.fit.counts, best_first(-stability.shukla)
    order = order[counts[order] >= counts.max() / 2]
    high = order[stability.means[order] > np.median(stability.means[order])]
    if not len(high) or not np.ptp(stability.shukla[order]) > 1e-9 * stability.shukla.max():
        return ""
    among = f", of those at {np.ceil(counts.max() / 2):.0f} sites or more" * (len(order) < len(counts))
    text = f"By Shukla's variance{among}, {_varieties(stability, order[:1])} was the most stable"
    if high[0] == order[0]:
        text += ", with a mean in the upper half"
    text += f", and {_varieties(stability, order[-1:])} the least."
    if high[0] != order[0]:
        text += f" Among the upper half of the means, the most stable was {_varieties(stability, high[:1])}."
    return f"{text} These ranks are not tests."


def _slopes(stability: Stability) -> str:
    slope, _, p = stability.regression
    if not (count := int(np.isfinite(p).sum())):
        return ""
    clear = [at for at in np.argsort(p) if p[at] * count <= stability.axes.alpha]
    allowing = f"allowing for {count:,} tests"
    if not clear:
        return f"No slope on the sites' means was shown to differ from 1, {allowing}."
    sides = {"more": [at for at in clear if slope[at] > 1], "less": [at for at in clear if slope[at] < 1]}
    parts = [f"{_varieties(stability, places)} rose {side}" for side, places in sides.items() if places]
    return f"From sites with low means to those with high ones, {', and '.join(parts)} than the average, {allowing}."


def stability_methods(stability: Stability) -> str:
    grid = stability.grid
    source = ", from each site's own analysis with the varieties fixed" * (grid.source == "sites")
    gaps = (
        " With gaps in the grid, the slopes came from Digby's iteration, and the axes from alternating least squares."
    )
    return (
        f"Stability was assessed on the unweighted means of {grid.variety} at each {grid.site.name}{source}, by Finlay "
        "and Wilkinson's regression, Wricke's ecovalence, Shukla's variance, AMMI, and GGE centred by site. AMMI's "
        "axes were tested by a wild bootstrap of the residuals, standardized by site, which allows for unequal error "
        "variances." + gaps * bool(stability.fit.gaps)
    )
