"""What `--missing` does to the experiment, and what is said of it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.data import Dataset
from splitplot.design.assignment import Assignment
from splitplot.design.formula.terms import Response
from splitplot.design.layout import Layout
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import counted, listing, plural
from splitplot.errors import SplitplotError
from splitplot.inference.scale import Scale
from splitplot.randomization.losses import Losses, usable
from splitplot.randomization.rerandomization import Restriction
from splitplot.samples.outcome import Outcome
from splitplot.specifications.effects import range_of

if TYPE_CHECKING:
    from splitplot.workflows.inputs.rostered import RosterBook

ASSUMPTION = "the treatment did not affect which outcomes were lost"


class Remainder(NamedTuple):
    """The experiment that the losses leave."""

    rows: Ints
    assignment: Assignment
    merging: list[Note] | None  # a roster's notes on blocks, if it joined them anew
    reasons: list[str]  # why rows that have an outcome are left out


def remainder_of(planned: Layout, whole: Assignment, seen: Bools, book: "RosterBook | None") -> Remainder | None:
    """None if it is too little for an estimate and its variance. `planned` has the blocks before any are merged."""
    if book:  # its units all had the same chances, so short blocks can be joined
        with suppress(SplitplotError):
            design, merging = book.merged(_taken(planned, np.flatnonzero(seen)))
            if assignment := _alike(design, whole):
                return Remainder(np.flatnonzero(seen), assignment, merging, [])
    kept, reasons = usable(whole, seen)
    if kept.any() and (assignment := _alike(_taken(whole.design, np.flatnonzero(kept)), whole)):
        return Remainder(np.flatnonzero(kept), assignment, None, reasons)
    return None


def _taken(design: Layout, rows: Ints) -> Layout:
    factors = {name: factor.take(rows) for name, factor in design.factors.items()}
    units = (term for term in design.formula.units if any(len(factors[name].levels) > 1 for name in term.factors))
    return Layout(replace(design.formula, units=tuple(units)), factors, {}, len(rows))


def _alike(design: Layout, whole: Assignment) -> Assignment | None:
    """The design's assignment, if it has all the treatments of `whole`, in the same stages."""
    if any(design.factors[name].levels != whole.design.factors[name].levels for name in whole.factors):
        return None
    try:
        assignment = Assignment.of(design, whole.by_model)
    except SplitplotError:
        return None
    return (
        assignment
        if [stage.factors for stage in assignment.stages] == [stage.factors for stage in whole.stages]
        else None
    )


def restricted(restrictions: Mapping[str, Restriction], whole: Assignment, left: Remainder) -> dict[str, Restriction]:
    """The units that were left out keep their arms, and still count in the rule for balance."""
    narrowed = {}
    for before, after in zip(whole.stages, left.assignment.stages, strict=True):
        units = before.unit.groups.codes[left.rows[after.unit.groups.examples]]
        for name in (name for name in before.factors if name in restrictions):
            narrowed[name] = replace(restrictions[name], places=restrictions[name].places[units])
    return narrowed


def _bounds_options(outcome: Outcome) -> str:
    return flag("missing", "bounds") + f" with {flag('outcome_range', 'LOW,HIGH')}" * (outcome.success is None)


def refuse(name: str, data: Dataset, outcome: Outcome, whole: Assignment, *, can_drop: bool) -> NoReturn:
    """It offers only what will run."""
    start = f"{name} is missing in {data.describe_rows(np.flatnonzero(np.isnan(outcome.values)))}"
    drop, bounds = flag("missing", "drop"), _bounds_options(outcome)
    others = (
        f"{bounds} gives the range of effects that any values of the blanks could give. {whole.by_model} fits a model "
        "to the rows that it has."
    )
    if can_drop:
        raise SplitplotError(
            f"{start}, and `effects` rests on the randomization of all units. Say what to assume: {drop} leaves those "
            f"rows out, which is right if {ASSUMPTION}. {others}"
        )
    lack = (
        f"an arm is left with fewer than two {plural(whole.noun)} that have every treatment"
        if len(whole.stages) > 1
        else f"an arm is left with fewer than two {plural(whole.noun)}"
    )
    lack = "too few blocks are left with every treatment" if whole.first.holder else lack
    raise SplitplotError(f"{start}. Those rows cannot be dropped, since {lack}. Instead, {others}")


def dropping_notes(name: str, data: Dataset, outcome: Outcome, left: Remainder) -> list[Note]:
    lost = np.isnan(outcome.values)
    message = (
        f"{name} is missing in {data.describe_rows(np.flatnonzero(lost))}, so {len(left.rows):,} of the {len(lost):,} "
        f"rows are used. That assumes that {ASSUMPTION}, which the data cannot prove. The effects, and any "
        f"randomization tests, are then for the units that are left. {_bounds_options(outcome)} needs no such "
        "assumption."
    )
    notes = [Note("dropped-rows", message)]
    if left.reasons:
        more = counted(int((~lost).sum()) - len(left.rows), "row")
        message = (
            f"Also left out: {more} with an outcome, where {', and where '.join(left.reasons)}. Arms are compared "
            f"only within the units that they were randomized in. {left.assignment.by_model} uses those rows, by a "
            "model."
        )
        notes.append(Note("emptied-arm", message))
    return notes


def uneven_notes(losses: Losses, outcome: Outcome, level: float) -> list[Note]:
    if not (uneven := losses.uneven(level)):
        return []
    each = listing(f"{row['term']} ({digits.p_phrase(row['p'])})" for row in uneven)
    message = (
        f"The share of outcomes lost depends on {each}. That contradicts the assumption on which the rows were "
        f"dropped, so these effects may be biased. Report {_bounds_options(outcome)} beside them."
    )
    return [Note("unequal-losses", message)]


class Span(NamedTuple):
    """What a lost outcome can have been."""

    ends: tuple[float, float]  # as measured
    scaled: tuple[float, float]  # as analysed


def span_of(response: Response, outcome: Outcome, given: object, data: Dataset) -> Span:
    values: Floats = outcome.values
    seen = f"from {np.nanmin(values):.6g} to {np.nanmax(values):.6g}"
    if outcome.success is not None:
        ends = 0.0, 1.0
    elif given is None:
        raise SplitplotError(
            f"Bounds need the least and the greatest value that {response.column} can possibly take, such as the ends "
            f"of its scale: add {flag('outcome_range', 'LOW,HIGH')}. The values seen run {seen}, but a lost one may "
            f"lie beyond them. If {response.column} has no such limits, neither has the effect; then use "
            f"{flag('missing', 'drop')}, which assumes that {ASSUMPTION}."
        )
    else:
        ends = range_of(given)
        if len(outside := np.flatnonzero((values < ends[0]) | (values > ends[1]))):
            raise SplitplotError(
                f"{response.column} is outside {flag('outcome_range')} in {data.describe_rows(outside)}: it runs "
                f"{seen}. Widen the range, or correct those values."
            )
    low, high = Scale(response).forward(np.array(ends)).tolist()
    if not (math.isfinite(low) and math.isfinite(high)):
        raise SplitplotError(
            f"{response.name} does not exist at an end of {flag('outcome_range')}, so its effects have no bounds. Give "
            f"a range within which it exists, or analyse {response.column} untransformed."
        )
    return Span(ends, (min(low, high), max(low, high)))
