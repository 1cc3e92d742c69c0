"""What `--missing` refuses, and what it says of the rows that it leaves out."""

import math
from typing import NamedTuple, NoReturn

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Dataset
from splitplot.data.summarized import summary_notes
from splitplot.deferring import deferred
from splitplot.design.formula.terms import Response
from splitplot.display.caller import advice, example, flag
from splitplot.display.cures import Cure
from splitplot.display.notes import Note, message_of
from splitplot.display.words import counted, plural
from splitplot.errors import SplitplotError
from splitplot.inference.scale import Scale
from splitplot.specifications.effects import range_of

with deferred():
    from splitplot.design.assignment import Assignment
    from splitplot.randomization.losses import Losses, Remainder
    from splitplot.samples.outcome import Outcome

ASSUMPTION = "the treatment did not affect which outcomes were lost"


def _bounds_options(outcome: Outcome) -> str:
    if outcome.success is not None:
        return flag("missing", "bounds")
    typed = f"{flag('missing', 'bounds')} with {flag('outcome_range', 'LOW,HIGH')}"
    return advice(typed, "", Cure("a choice of worst-case bounds", opens="missing", is_inline=True))


def refuse(name: str, data: Dataset, outcome: Outcome, whole: Assignment, *, can_drop: bool) -> NoReturn:
    """It offers only what will run."""
    start = f"{name} is missing in {data.describe_rows(np.flatnonzero(np.isnan(outcome.values)))}"
    why = "".join(f" {message_of(note)}" for note in summary_notes(data, name) if note.code == "lost-readings")
    drop, bounds = flag("missing", "drop"), _bounds_options(outcome)
    others = (
        f"{bounds} gives the range of effects that any values of the blanks could give. {whole.by_model} fits a model "
        f"to the rows that it has.{why}"
    )
    if can_drop:
        raise SplitplotError(
            f"{start}, and `effects` rests on the randomization of all units. Say what to assume: {drop} leaves those "
            f"rows out, which is right if {ASSUMPTION}. {others}"
        )
    lack = f"an arm is left with fewer than two {plural(whole.noun)}"
    lack += " that have every treatment" if len(whole.stages) > 1 else ""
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


def uneven_notes(losses: Losses, outcome: Outcome) -> list[Note]:
    if not (each := losses.uneven):
        return []
    message = (
        f"The share of outcomes lost depends on {each}. That contradicts the assumption on which the rows were "
        f"dropped, so these effects may be biased. Report {_bounds_options(outcome)} beside them."
    )
    return [Note("unequal-losses", message)]


class OutcomeRange(NamedTuple):
    """What a lost outcome can have been."""

    ends: tuple[float, float]  # as measured
    scaled: tuple[float, float]  # as analysed


def span_of(response: Response, outcome: Outcome, given: object, data: Dataset) -> OutcomeRange:
    values: Floats = outcome.values
    seen = f"from {np.nanmin(values):.6g} to {np.nanmax(values):.6g}"
    if outcome.success is not None:
        ends = 0.0, 1.0
    elif given is None:
        raise SplitplotError(
            f"Bounds need the least and the greatest value that {response.column} can possibly take, such as the ends "
            f"of its scale: add {example('outcome_range', 'LOW,HIGH')}. The values seen run {seen}, but a lost one may "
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
    return OutcomeRange(ends, (min(low, high), max(low, high)))
