"""The refusal of scores that have no finite fit. It offers only those changes that it has fitted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from splitplot.design.layout import Layout
from splitplot.design.partitions import crossing
from splitplot.display.caller import advice, command, unwanted
from splitplot.display.cures import Cure
from splitplot.display.words import listing
from splitplot.errors import NotConvergedError, SplitplotError
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.methods import counts_model
from splitplot.models.generalized.ordinal import Ordinal

_MOST_TRIED = 500_000  # rows × parameters
_FEWEST_CLASSES = 3


@contextmanager
def explaining_gaps(design: Layout, counts: Counts) -> Iterator[None]:
    """Gives the cause and the cures when a fit of scores fails."""
    try:
        yield
    except NotConvergedError as failure:
        if not isinstance(family := counts.family, Ordinal):
            raise
        raise _refusal(design, counts, family) from failure


def _refusal(design: Layout, counts: Counts, family: Ordinal) -> SplitplotError:
    if gaps := _gaps(design, counts, len(family.classes)):
        cause = (
            f"No treatment has scores on both sides of the class {listing((family.classes[at] for at in gaps), 'or')}. "
            f"The treatments overlap too little for their {'odds ratios' if family.link.ratio else 'differences'} to "
            "have finite estimates, though they may differ greatly."
        )
    else:
        cause = (
            "The model for these scores did not converge, so there is no result to show. That happens when the "
            "treatments and units together fix some scores exactly."
        )
    numbered = "" if family.are_numbers else "number the classes and "
    parts = [cause, f"You can {numbered}leave out {unwanted('family')}, or use {command('effects', fisher=True)}."]
    if design.rows * design.treatments.rank > _MOST_TRIED:
        parts.append("It may also help to leave out interactions, or to join the classes at an end of the scale.")
        return SplitplotError(" ".join(parts))
    if joining := _joining(design, counts, family, gaps):
        parts.append(f"The default method fits this formula if you {joining} in the table.")
    if simpler := _simpler(design, counts):
        fewer = "The default method fits the scores as they are with fewer interactions"
        parts.append(fewer + advice(f":\n{simpler}", ".", Cure("Fit fewer interactions", formula=simpler)))
    return SplitplotError(" ".join(parts))


def _gaps(design: Layout, counts: Counts, count: int) -> list[int]:
    """The inner classes whose two thresholds can move apart for ever."""
    cells = crossing((design.groups[name] for name in design.formula.factors), design.rows)
    low, high = np.full(cells.count, np.inf), np.full(cells.count, -np.inf)
    np.minimum.at(low, cells.codes, counts.y)
    np.maximum.at(high, cells.codes, counts.y)
    return [at for at in range(1, count - 1) if not ((low < at) & (high > at)).any()]


def _joining(design: Layout, counts: Counts, family: Ordinal, gaps: list[int]) -> str | None:
    """A gap that joins one neighbour is still a gap. It must take in every class up to an end of the scale."""
    last = len(family.classes) - 1
    lowest = max((at for at in gaps if 2 * at <= last), default=0)
    highest = min((at for at in gaps if 2 * at > last), default=last)
    for up, down in ((0, 0), (1, 0), (0, 1), (1, 1))[not gaps :]:
        low, high = lowest + up, highest - down
        if high - low + 1 < _FEWEST_CLASSES:
            continue
        joined = replace(family, classes=family.classes[low : high + 1], scores=family.scores[low : high + 1])
        if _fits(design, replace(counts, family=joined, y=counts.y.clip(low, high) - low)):
            ends = ((family.classes[:low], low), (family.classes[high + 1 :], high))
            return "recode " + ", and ".join(f"{listing(outer)} as {family.classes[at]}" for outer, at in ends if outer)
    return None


def _simpler(design: Layout, counts: Counts) -> str | None:
    """The formula that loses the fewest orders of interaction, and no factor."""
    formula = design.formula
    for order in sorted({len(term.variables) for term in formula.treatments} - {0, 1}, reverse=True):
        gone = [term for term in formula.treatments if len(term.variables) >= order]
        kept = replace(formula, treatments=tuple(term for term in formula.treatments if term not in gone))
        is_whole = {*kept.factors, *kept.numbers} == {*formula.factors, *formula.numbers}
        if is_whole and _fits(replace(design, formula=kept), counts):
            return formula.with_units(formula.units, gone)
    return None


def _fits(design: Layout, counts: Counts) -> bool:
    try:
        model = counts_model(design, counts, "auto", None)
    except SplitplotError:
        return False
    return bool(len(model.fit.rows)) and not model.has_doubtful_thresholds
