"""A table of means and its comparisons in words. Every figure is read from those tables, with their digits."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import Table, raw_rows
from splitplot.display.words import listing
from splitplot.inference.margins import Margin
from splitplot.inference.mean_digits import measured_format
from splitplot.inference.means import Means, margin_behind, method_behind
from splitplot.inference.multiplicity import TITLES
from splitplot.inference.views import precision, ratio_precision
from splitplot.labelled import as_labelled
from splitplot.reports.wording import Measure, at_values, is_known, levels_in_words, name_of, sentence, with_unit

_MOST_SLICES = 4  # that get a sentence each
_MOST_TIMES = 3
_MOST_QUOTED = 4  # comparisons with a control
_MANY_MEANS = 8  # among which the runners-up are of interest
_ALL = "all the others"

Levels = Mapping[str, str]


class Compared(NamedTuple):
    """A table of means, and the tables that were made from it."""

    means: Means
    comparisons: Table | None = None
    trends: Table | None = None

    @property
    def margin(self) -> Margin:
        return margin_behind(self.means)

    @property
    def has_reference(self) -> bool:
        """Whether each mean is compared with one other, a control or its only fellow, so that sizes can be quoted."""
        if not self.comparisons:
            return False
        names, seconds = [axis.name for axis in self.margin.slicing], dict[tuple[str, ...], Levels]()
        return all(
            seconds.setdefault(tuple(row["second"][name] for name in names), row["second"]) == row["second"]
            for row in raw_rows(self.comparisons)
        )


class _Slice(NamedTuple):
    levels: Levels
    means: list[Row]  # that are known, from the highest down
    comparisons: list[Row]


@dataclass(frozen=True, eq=False)
class Sentences:
    tables: Compared
    measure: Measure
    times: Sequence[str] = ()
    # Where another table shows these figures in place of their own, they take its digits.
    mean_format: digits.Format | None = None
    difference_format: digits.Format | None = None
    p_phrase: digits.Format | None = None

    def clause(self, who: str, *, is_clear: bool, said: Collection[str] = ()) -> str:
        """Of a table that is one slice, or whose slices say the same at each value of a number. Otherwise nothing.

        The sentence has already `said` of some numbers that they are at their means.
        """
        if not all(axis.is_set for axis in self.tables.margin.slicing):
            return ""
        clauses = {self._clause(each, who, is_clear=is_clear, is_alone=True) for each in self._slices}
        margin = self.tables.margin
        held = {name: value for name, value in margin.held.items() if name not in said}
        given = {axis.name: axis.labels[0] for axis in margin.slicing if len(axis.labels) == 1}
        return at_values(held, given) + clauses.pop() if len(clauses) == 1 else ""

    def by_slice(self) -> list[str]:
        """A sentence for each of a few. Many are summed up, after the last time if they are times."""
        where = at_values(self.tables.margin.held).removesuffix(", ")
        return [f"A{where[1:]}: {text}" if where else text for text in self._by_slice()]

    def _by_slice(self) -> list[str]:
        slices, names = self._slices, [axis.name for axis in self.tables.margin.slicing]
        is_timed = len(names) == 1 and names[0] in self.times
        rows = [row for each in slices for row in each.comparisons]
        if rows and not (self._has_reference or is_timed or any(map(self._differs, rows))):
            return [f"By {self._method}, no pair was shown to differ at any one level of {self._sliced_by}."]
        if len(slices) <= (_MOST_TIMES if is_timed else _MOST_SLICES):
            return [self._in_slice(each) for each in slices]
        if is_timed and self._has_reference:
            return [" ".join([self._in_slice(slices[-1]), *self._tallies(slices[:-1], before=slices[-1])])]
        last = [self._in_slice(slices[-1])] if is_timed else []
        return [" ".join(last + (self._tallies(slices) or [self._leaders(slices)]))]

    @cached_property
    def _slices(self) -> list[_Slice]:
        names = [axis.name for axis in self.tables.margin.slicing]
        slices: dict[tuple[str, ...], _Slice] = {}
        for row in raw_rows(self.tables.means):
            levels = {name: row["levels"][name] for name in names}
            each = slices.setdefault(tuple(levels.values()), _Slice(levels, [], []))
            each.means.extend([row] * is_known(self._value(row)))
        for row in self._comparisons:
            if not math.isnan(row["p"]):
                slices[tuple(row["first"][name] for name in names)].comparisons.append(row)
        for each in slices.values():
            each.means.sort(key=self._value, reverse=True)
        # Differences may be estimable where no mean is, but only those from a reference can be told without means.
        return [each for each in slices.values() if len(each.means) > 1 or (each.comparisons and self._has_reference)]

    @property
    def _comparisons(self) -> Sequence[Row]:
        return raw_rows(self.tables.comparisons) if self.tables.comparisons else ()

    @cached_property
    def _has_reference(self) -> bool:
        return self.tables.has_reference

    @property
    def _sliced_by(self) -> str:
        return " × ".join(name_of(axis.name) for axis in self.tables.margin.slicing)

    def _value(self, row: Row) -> float:
        value = row["back_estimate" if self.measure.scale.is_transformed else "estimate"]
        return math.nan if value is None else float(value)

    @cached_property
    def _mean_format(self) -> digits.Format:
        return self.mean_format or measured_format(self.tables.margin)

    @cached_property
    def _difference_format(self) -> digits.Format:
        scale, rows = self.measure.scale, self._comparisons
        return self.difference_format or (ratio_precision(rows) if scale.is_log else precision(rows, scale.decimals))

    def _mean(self, row: Row) -> str:
        return with_unit(self._mean_format(self._value(row)), self.measure.unit)

    def _mean_at(self, each: _Slice, levels: Levels) -> str:
        """Nothing for several controls, whose mean is in no row."""
        return next((self._mean(row) for row in each.means if row["levels"] == levels), "")

    def _name(self, levels: Levels) -> str:
        return levels_in_words({axis.name: levels[axis.name] for axis in self.tables.margin.compared})

    def _differs(self, row: Row) -> bool:
        return bool(row["p"] < 1 - self.measure.level)

    def _in_slice(self, each: _Slice) -> str:
        clause = self._clause(each, self.measure.name, is_clear=any(map(self._differs, each.comparisons)))
        return sentence(f"{self._where([each])}, {clause}")

    def _where(self, slices: Sequence[_Slice], conjunction: str = "and") -> str:
        """`at week 4 and 8`, or `for variety A`."""
        first, *rest = (each.levels for each in slices)
        names = [levels_in_words(first, with_names=True)]
        names += [as_labelled(*each.values()) if len(each) == 1 else levels_in_words(each) for each in rest]
        is_point = any(axis.name in self.times or axis.values is not None for axis in self.tables.margin.slicing)
        return f"{'at' if is_point else 'for'} {listing(names, conjunction, most=6)}"

    def _clause(self, each: _Slice, who: str, *, is_clear: bool, is_alone: bool = False) -> str:
        """One that `is_alone` follows its term's test."""
        if self._has_reference and len(each.comparisons) == 1:
            return self._pair(each, who, with_p=not is_alone)
        if self._has_reference and each.comparisons:
            return self._against_control(each, who)
        high, low = each.means[0], each.means[-1]
        if self._mean(high) == self._mean(low):
            return f"{who} was {self._mean(high)} with each"
        top, bottom = (self._tied(each, end) for end in (high, low))
        if len(each.means) == 2:
            first, second = sorted(each.means, key=lambda row: self.tables.margin.labels.index(row["levels"]))
            return f"{who} was " + listing(f"{self._mean(r)} with {self._name(r['levels'])}" for r in (first, second))
        if not is_clear:
            doubt = ", with no difference established" * (bool(each.comparisons) and not is_alone)
            return f"{who} ran from {self._mean(low)} with {bottom} to {self._mean(high)} with {top}{doubt}"
        then = [row for row in each.means[1:3] if self._mean(row) not in (self._mean(high), self._mean(low))]
        then = then if is_alone and len(each.means) >= _MANY_MEANS else []
        followers = listing(f"{self._name(row['levels'])} ({self._mean(row)})" for row in then)
        text = f"{who} was highest with {top} ({self._mean(high)}){f', followed by {followers},' * bool(then)}"
        text += f" and lowest with {bottom} ({self._mean(low)})"
        if is_alone and each.comparisons:
            return f"{text}. {self._apart(each)}"
        if is_alone and (method := method_behind(self.tables.means)) and high["differs_from_best"] is not None:
            count = sum(bool(row["differs_from_best"]) for row in each.means)
            others = f"{f'{count:,}' if count else 'none'} of the other {len(each.means) - 1:,}"
            return f"{text}. By {TITLES[method]}, the highest was shown to differ from {others}"
        return text

    def _tied(self, each: _Slice, end: Row) -> str:
        return listing((self._name(row["levels"]) for row in each.means if self._mean(row) == self._mean(end)), most=3)

    @property
    def _method(self) -> str:
        return TITLES[self._comparisons[0]["method"]]

    def _apart(self, each: _Slice) -> str:
        """What the letters say of the two ends."""
        differing, others, parts = list(filter(self._differs, each.comparisons)), len(each.means) - 1, []
        for end in (each.means[0]["levels"], each.means[-1]["levels"]):
            pairs = ((row["first"], row["second"]) for row in differing)
            apart = [second if first == end else first for first, second in pairs if end in (first, second)]
            if len(apart) >= others:
                parts.append(_ALL)
            else:
                few = listing(map(self._name, apart))
                parts.append(few if 0 < len(apart) <= 2 else f"{len(apart) or 'none'} of the other {others:,}")
        if not differing:
            return f"By {self._method}, no single pair was shown to differ"
        # Of means that tie as printed, only the one that is named was looked at.
        ends = {"the highest": each.means[0], "the lowest": each.means[-1]}
        top, bottom = (
            word if self._tied(each, row) == (name := self._name(row["levels"])) else name for word, row in ends.items()
        )
        is_untied = [top, bottom] == [*ends]
        if (
            is_untied
            and len(differing) == 1
            and {self._name(differing[0][side]) for side in ("first", "second")} == set(parts)
        ):
            return f"By {self._method}, only those two were shown to differ"
        if is_untied and parts[0] == parts[1] == _ALL:
            return f"By {self._method}, each of the two was shown to differ from {_ALL}"
        return f"By {self._method}, {top} was shown to differ from {parts[0]}, and {bottom} from {parts[1]}"

    def _pair(self, each: _Slice, who: str, *, with_p: bool) -> str:
        row = each.comparisons[0]
        size, second, figures = self._size(each, row), self._name(row["second"]), self._figures(row, with_p=with_p)
        if not self.measure.scale.is_transformed:
            return f"{who} was {size} than with {second} ({figures})"
        mean = self._mean_at(each, row["second"])
        return f"{who} was {size}{f' and {mean} with' if mean else ', against'} {second} ({figures})"

    def _against_control(self, each: _Slice, who: str) -> str:
        rows, control = each.comparisons, each.comparisons[0]["second"]
        mean = self._mean_at(each, control)
        start = f"compared with {self._name(control)}{f' ({mean})' * bool(mean)}"
        clear, unclear = list(filter(self._differs, rows)), [row for row in rows if not self._differs(row)]

        def quoted(rows: Iterable[Row]) -> str:
            return listing(f"{self._size(each, row)} ({self._figures(row)})" for row in rows)

        if len(rows) <= _MOST_QUOTED:
            if not clear:
                return f"{start}, {who} was {quoted(rows)}; by {self._method}, none of these differences is established"
            rest = f". It was {quoted(unclear)}, which the data do not establish as a difference" * bool(unclear)
            return f"{start}, {who} was {quoted(clear)}, by {self._method}{rest}"
        if not clear:
            return f"{start}, none of the other {len(rows):,} was shown to differ, by {self._method}"
        clear.sort(key=lambda row: -abs(signed(row)))
        ways = _by_way(clear, lambda rows: f"with {listing((self._name(row['first']) for row in rows), most=6)}")
        rest = f"; {len(unclear):,} of the {len(rows):,} {'was' if len(unclear) == 1 else 'were'} not shown to differ"
        largest = f"{'In the largest difference, it' if len(clear) > 1 else 'It'} was {quoted(clear[:1])}"
        return f"{start}, {who} was {ways}, by {self._method}{rest * bool(unclear)}. {largest}"

    def _size(self, each: _Slice, row: Row) -> str:
        """A difference, or after a transformation the mean itself, since a difference of roots tells people nothing."""
        if self.measure.scale.is_transformed:
            size = self._mean_at(each, row["first"]) or ("lower" if signed(row) < 0 else "higher")
        else:
            size = self.measure.change(row["estimate"], self._difference_format)
        return f"{size} with {self._name(row['first'])}"

    def _figures(self, row: Row, *, with_p: bool = False) -> str:
        """What goes in brackets. The p-value stands in where there are no limits."""
        measure, form, limits = self.measure, self._difference_format, ""
        if measure.scale.is_log:
            limits = ratio_in_words(row, measure, form)
        elif not measure.scale.is_transformed and is_known(row["lower"]):
            limits = measure.limits_of_change(row["lower"], row["upper"], form)
        elif measure.scale.is_link and is_known(row["lower"]) and is_known(row["upper"]):
            ends = map(digits.clear_of(form, 0), (row["lower"], row["upper"]))
            limits = f"difference in {measure.scale.name} {form(row['estimate'])}, {measure.interval(*ends)}"
        has_limits = is_known(row["lower"]) or is_known(row["upper"])
        test = (self.p_phrase or measure.p_phrase)(row["p"])
        return "; ".join([limits] * bool(limits) + [test] * (with_p or not (limits and has_limits)))

    def _tallies(self, slices: Sequence[_Slice], *, before: _Slice | None = None) -> list[str]:
        """Where each of a few levels differs from the reference. The times may be those `before` one that was told."""
        by_level: dict[str, list[Row]] = {}
        for each in slices if self._has_reference else ():
            for row in each.comparisons:
                by_level.setdefault(self._name(row["first"]), []).append({**row, "slice": each})
        texts = []
        for name, rows in by_level.items() if len(by_level) <= _MOST_QUOTED else ():
            second, clear = self._name(rows[0]["second"]), list(filter(self._differs, rows))
            if not clear:
                last = [row for row in before.comparisons if self._name(row["first"]) == name] if before else []
                where = f"at any of the {len(rows) + len(last):,} levels of {self._sliced_by}"
                if before and any(map(self._differs, last)):
                    where = f"before {levels_in_words(before.levels, with_names=True)}"
                texts.append(f"A difference between {name} and {second} was not established {where}.")
                continue
            ways = _by_way(clear, lambda rows: self._where([row["slice"] for row in rows]))
            way, _, places = ways.partition(" ")
            text = f"{'earlier, ' * bool(before)}{self.measure.name} was {way} with {name} than with {second}"
            unclear = [row["slice"] for row in rows if not self._differs(row)]
            rest = f"; a difference was not established {self._where(unclear, 'or')}" if unclear else ""
            texts.append(sentence(f"{text} {places}{rest}"))
        return texts

    def _leaders(self, slices: Sequence[_Slice]) -> str:
        slices, ends = [each for each in slices if each.means], []
        for at in (0, -1):
            counts = Counter(self._tied(each, each.means[at]) for each in slices).most_common()
            parts = [f"{name} in {count:,}" for name, count in counts[:3]]
            ends.append(listing(parts + [f"others in {sum(count for _, count in counts[3:]):,}"] * (len(counts) > 3)))
        start = f"Over the {len(slices):,} levels of {self._sliced_by}, {self.measure.name}"
        return f"{start} was highest with {ends[0]}; it was lowest with {ends[1]}. A rank is no test."


def ratio_in_words(row: Row, measure: Measure, form: digits.Format) -> str:
    """A treatment that is all at one end of the scale gives a ratio one limit at most."""
    ratio, lower, upper = (row[key] if is_known(row[key]) else 0 for key in ("ratio", "ratio_lower", "ratio_upper"))
    if ratio and lower and upper:
        return f"{measure.ratio_name} {form(ratio)}, {measure.interval(form(lower), form(upper))}"
    if lower or upper:
        limit = f"at least {form(lower)}" if lower else f"at most {form(upper)}"
        return f"{measure.ratio_name} {limit}, the one limit of a {digits.percent(measure.level)} CI"
    return f"{measure.ratio_name} {form(ratio)}" if ratio else ""


def signed(row: Row) -> float:
    """A comparison's estimate, which a row holds as None if it is infinite."""
    infinite = {"upper": -math.inf, "lower": math.inf}
    return infinite.get(row.get("limit", ""), 0.0) if row["estimate"] is None else float(row["estimate"])


def _by_way(rows: Sequence[Row], spelled: Callable[[Sequence[Row]], str]) -> str:
    """`lower with A and B, and higher with C`."""
    ways = {"lower": [row for row in rows if signed(row) < 0], "higher": [row for row in rows if signed(row) >= 0]}
    return ", and ".join(f"{way} {spelled(chosen)}" for way, chosen in ways.items() if chosen)
