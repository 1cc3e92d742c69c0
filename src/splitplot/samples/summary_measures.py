"""Summary measures: each unit's readings over time become one number.

Summaries over different times cannot be compared, so a unit that lacks a reading that its summary needs has none.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.data import Dataset, Factor
from splitplot.data.summarized import Summarized, SummaryMeasure
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula, Response
from splitplot.design.partitions import Partition, crossing
from splitplot.display.caller import advice, flag, formula_offer, unwanted
from splitplot.display.cures import TO_CELLS, TO_DESIGN, Cure
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.labelled import joined
from splitplot.samples.factors import used_factor
from splitplot.samples.numbers import numbers_of

with deferred():
    from splitplot.samples.reading_times import Need, times_of_levels

_MOST_NAMED = 6


class MeasureWords(NamedTuple):
    label: str  # of the response
    words: str
    need: Need
    required: str  # the readings without which a unit has none


MEASURES = {
    "area": MeasureWords(
        "area under the {} curve", "the area under their curve, by trapezoids", "distances", "the first or last"
    ),
    "mean": MeasureWords("mean {}", "their mean", "labels", "a"),
    "slope": MeasureWords("slope of {}", "their least-squares slope", "distances", "the first or last"),
    "max": MeasureWords("maximum {}", "their maximum", "labels", "a"),
    "last": MeasureWords("final {}", "the last of them", "order", "the last"),
}


def groups_of(factor: Factor) -> Partition:
    """Blanks are a group too."""
    return Partition.of(factor.codes + 1, len(factor.levels) + 1)


class _Curves(NamedTuple):
    """One entry for each unit at each time that it was read, by unit and then by time."""

    units: Ints
    levels: Ints  # of the time
    times: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Readings:
    """`data` has the rows of one analysis."""

    formula: Formula
    data: Dataset
    time: str
    measure: str  # a key of `MEASURES`

    def summarized(self, responses: list[Response]) -> Summarized:
        measures = {}
        for name in dict.fromkeys(response.column for response in responses):
            try:
                measures[name] = self._measure_of(name)
            except SplitplotError as refusal:
                measures[name] = SummaryMeasure(np.full(self._units.count, np.nan), refusal=str(refusal))
        method = f"Each unit's readings over {self.time} were summarized by {MEASURES[self.measure].words}."
        method += " A unit that lacked a reading needed for that was left out." * any(
            np.isnan(each.values).any() for each in measures.values() if not each.refusal
        )
        return Summarized(self.data, self.time, self._units.codes, self._rows, measures, method)

    @cached_property
    def _factors(self) -> list[Factor]:
        names = dict.fromkeys(self.formula.factors + self.formula.unit_columns)
        return [self.data.factor(name) for name in names if self.data.has(name)]

    @cached_property
    def _time(self) -> Factor:
        return used_factor(self.data.factor(self.time), self.data, np.arange(self.data.n_rows))

    @cached_property
    def _times(self) -> Floats:
        return times_of_levels(self.data, self._time, self._units.codes, MEASURES[self.measure].need)

    @cached_property
    def _numbers(self) -> dict[str, Floats]:
        labels = {factor.name for factor in self._factors}
        columns = (name for name in self.formula.right_columns if name not in labels and self.data.has(name))
        return {name: self.data.numbers(name) for name in columns}

    @cached_property
    def _division(self) -> tuple[Partition, list[str]]:
        """The units, in the order of their first rows, and the columns that tell them apart."""
        units = crossing(map(groups_of, self._factors), self.data.n_rows)
        names = [factor.name for factor in self._factors]
        for name, values in self._numbers.items():
            known = np.flatnonzero(~np.isnan(values))
            if not len(known) or units.take(known).holds_constant(values[known]):  # a baseline may be written once
                continue
            split = units.crossed(Partition.of(np.unique(values, return_inverse=True)[1], len(values)))
            if units.crossed(groups_of(self._time)).is_single_rows or np.mean(split.sizes == 1) > 0.5:
                raise SplitplotError(
                    f"{name} changes from one {self.time} to the next, but a summary leaves each unit one row. Use a "
                    f"column with one value for each unit, such as its first {name}, or leave it out of the formula."
                    + advice("", "", Cure(f"Analyse without {name}", columns={name: "unused"}))
                )
            units, names = split, [*names, name]
        firsts = np.unique(units.codes, return_index=True)[1]
        return Partition(firsts.argsort().argsort()[units.codes], units.count), names

    @property
    def _units(self) -> Partition:
        return self._division[0]

    @cached_property
    def _rows(self) -> Ints:
        """For each unit, the first row that has its covariates."""
        units, blanks = self._units.codes, np.zeros(self.data.n_rows, dtype=np.intp)
        for values in self._numbers.values():
            blanks += np.isnan(values)
        order = np.lexsort([blanks, units])
        return np.asarray(order[np.unique(units[order], return_index=True)[1]])

    def _unit_name(self, unit: int) -> str:
        factors, row = map(self.data.factor, self._division[1]), self._rows[unit]
        parts = [f"{each.name} {each.levels[each.codes[row]]}" for each in factors if each.codes[row] >= 0]
        return joined(" with ", parts) or "the one unit"

    def _measure_of(self, name: str) -> SummaryMeasure:
        y = numbers_of(self.data, name)
        if not len(rows := np.flatnonzero(~np.isnan(y))):
            raise SplitplotError(f"{name} is blank in every row. Fill in that column.")
        in_order = self._times.argsort()
        places = Partition(in_order.argsort()[self._time.codes], len(in_order))
        cells = self._units.crossed(places).take(rows)
        self._check_repeats(rows, cells)
        levels = self._time.codes[rows[cells.examples]]
        curves = _Curves(self._units.codes[rows[cells.examples]], levels, self._times[levels], cells.means(y[rows]))
        seen = in_order[np.isin(in_order, levels)]
        if len(seen) < 2 and MEASURES[self.measure].need == "distances":
            raise SplitplotError(
                f"{name} was read only at {self.time} {self._time.levels[seen[0]]}, and its {self.measure} needs two "
                f"times. Analyse it without {unwanted('summarize')}."
            )
        counts = np.bincount(curves.units, minlength=self._units.count)
        usual = seen[2 * np.bincount(levels)[seen] > np.count_nonzero(counts)]  # the times of most units
        has_schedule = self.measure != "slope" or len(usual) > 1  # a rate serves animals weighed on days of their own
        needed = {"distances": seen[[0, -1]], "order": seen[-1:], "labels": seen}[MEASURES[self.measure].need]
        is_whole = np.bincount(curves.units, np.isin(levels, needed), len(counts)) == len(needed)
        is_whole = is_whole if has_schedule else counts > 1
        is_short = (counts > 0) & ~is_whole
        self._check_losses(name, curves, needed, is_short, is_whole)
        has_gap = is_whole & (np.bincount(curves.units, np.isin(levels, usual), len(counts)) < len(usual))
        has_gap &= self.measure != "last"
        account = self._account(name, seen, has_schedule=has_schedule)
        account += f" Readings of one unit at one {self.time} were first averaged." * (not cells.is_single_rows)
        losses = []
        if is_short.any():
            lack = MEASURES[self.measure].required if has_schedule else "a second"
            message = f"For want of {lack} reading there is no {self.measure} of {name} for {self._named(is_short)}."
            losses.append(Note("lost-readings", f"{message} Summaries over different times cannot be compared."))
        if has_gap.any():
            how = "a straight line spans the gap" if self.measure == "area" else "the slope is that of the others"
            message = f"A middle reading of {name} is lacking for {self._named(has_gap)}, and {how}."
            losses.append(Note("lost-readings", message))
        values = _summaries(self.measure, curves, len(counts))
        return SummaryMeasure(np.where(is_whole, values, np.nan), account, tuple(losses))

    def _named(self, units: Bools) -> str:
        names = [self._unit_name(unit) for unit in np.flatnonzero(units)[:_MOST_NAMED].tolist()]
        return joined("; ", names) + f"; and {units.sum() - len(names):,} more" * bool(units.sum() > len(names))

    def _account(self, name: str, seen: Ints, *, has_schedule: bool) -> str:
        labels, measure = [self._time.levels[at] for at in seen], MEASURES[self.measure]
        are_few = len(seen) <= 8 and has_schedule
        times = f"at {self.time} {listing(labels)}" if are_few else f"from {self.time} {labels[0]} to {labels[-1]}"
        times += ", each over its own times," * (not has_schedule)
        text = f"Each unit's readings of {name} {times} were summarized by {measure.words}."
        if measure.need == "distances" and self._time.level_values() is None:
            since = [f"{value:.6g}" for value in self._times[seen] - self._times[seen[0]]]
            text += f" Their times from the first were taken as {listing(since) if are_few else f'0 to {since[-1]}'}."
        return text

    def _check_repeats(self, rows: Ints, cells: Partition) -> None:
        """Several readings at one time are subsamples only if they are the rule, and Error() names their unit."""
        if cells.is_single_rows:
            return
        formula, (units, names) = self.formula, self._division
        twins = rows[cells.codes == cells.codes[(cells.sizes > 1)[cells.codes].argmax()]]
        unit, at = self._unit_name(units.codes[twins[0]]), self._time.levels[self._time.codes[twins[0]]]
        start = f"There are {len(twins):,} readings of {unit} at {self.time} {at}, in {self.data.describe_rows(twins)}"
        if np.mean(cells.sizes > 1) < 0.5:
            raise SplitplotError(
                f"{start}, where most units have one. Correct their labels, or delete a copy. If they are separate "
                "units, add the column that tells them apart to Error()." + advice("", "", TO_CELLS, TO_DESIGN)
            )
        for term in formula.units:
            if all(map(self.data.has, term.factors)):
                groups = crossing((groups_of(self.data.factor(name)) for name in term.factors), self.data.n_rows)
                if groups.same_as(units):
                    return
        message = (
            f"{start}, so the formula does not single out a unit.{self._telling_apart(rows, cells)} If they are of "
            "separate plots or animals, add the column that tells them apart to Error(). If they are of different "
            f"things, such as pests, use {flag('by')}." + advice("", "", TO_DESIGN)
        )
        if formula.units or len(names) > 1:
            offer = with_terms(formula, [*formula.units, Term.of(*sorted(names, key=formula.factors.__contains__))])
            lead = " If they are subsamples of one unit, name it, and they are averaged:"
            message += formula_offer(lead, offer, "Average them, as subsamples of one unit")
        raise SplitplotError(message)

    def _telling_apart(self, rows: Ints, cells: Partition) -> str:
        for name in self.data.names:
            if (codes := self.data.grouping(name)) is not None and name not in self.formula.left_columns:
                groups = Partition.of(codes + 1, int(codes.max()) + 2).take(rows)
                if cells.crossed(groups).is_single_rows and 2 * self._units.take(rows).crossed(groups).count <= len(
                    rows
                ):
                    return f" They differ in {name}."
        return ""

    def _check_losses(self, name: str, curves: _Curves, needed: Ints, is_short: Bools, is_whole: Bools) -> None:
        """Refuses where the times differ by design: for most units, or for a whole treatment, block or site."""
        if not is_short.any():
            return
        who, lost = "Most units" * bool(is_short.sum() > is_whole.sum()), is_short
        for factor in self._factors:
            codes = factor.codes[self._rows]
            if (is_short & (codes < 0)).any() and not (is_whole & (codes < 0)).any():
                used_factor(factor, self.data, self._rows[is_short])
            sizes, kept = (
                np.bincount(codes[each] + 1, minlength=len(factor.levels) + 1) for each in (is_short, is_whole)
            )
            if not who and (is_gone := (sizes[1:] > 1) & (kept[1:] == 0)).any() and factor.name not in self._subjects:
                who = f"All units of {factor.name} {factor.levels[is_gone.argmax()]}"
                lost = is_short & (codes == is_gone.argmax())
        if not who:
            return
        had = np.bincount(curves.levels, lost[curves.units], len(self._times))[needed]
        rarest = self._time.levels[needed[had.argmin()]]
        raise SplitplotError(
            f"{who} lack a reading of {name} that their {self.measure} needs, as at {self.time} {rarest}, and "
            f"summaries over different times cannot be compared. Keep the times that all share, as with "
            f"{flag('where', f'{self.time}!={rarest}')}; or take each schedule apart, with {flag('by')}; or leave out "
            f"{flag('summarize')}, and put {self.time} in the formula."
        )

    @cached_property
    def _subjects(self) -> set[str]:
        """The columns of Error() with so many levels that to lose one is an ordinary loss, as of an animal."""
        return {each.name for each in self._factors if each.name not in self.formula.factors and len(each.levels) >= 8}


def with_terms(formula: Formula, units: list[Term], without: tuple[Term, ...] = ()) -> str:
    """As `Formula.with_units`, with every response."""
    right = formula.with_response(Response("y")).with_units(units, without).partition("~")[2]
    return f"{' + '.join(response.source for response in formula.responses) or '.'} ~{right}"


def _summaries(measure: str, curves: _Curves, count: int) -> Floats:
    units, _, times, values = curves

    def totals(terms: Floats) -> Floats:
        return np.asarray(np.bincount(units, terms, count), dtype=float)

    sizes, result = totals(np.ones(len(units))).clip(1), np.full(count, -np.inf)
    is_last = np.diff(units, append=count) > 0
    match measure:
        case "area":
            return totals(np.where(is_last, 0, np.diff(times, append=0) * (values + np.roll(values, -1)) / 2))
        case "slope":
            centred, rises = (each - (totals(each) / sizes)[units] for each in (times, values))
            return totals(centred * rises) / totals(centred**2).clip(1e-300)
        case "mean":
            return totals(values) / sizes
        case "max":
            np.maximum.at(result, units, values)
        case _:
            result[units[is_last]] = values[is_last]
    return result
