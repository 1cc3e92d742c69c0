"""Differences between means: all pairs, or each against a control."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.deferring import deferred
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, p_column, text_column
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.inference.controls import against
from splitplot.inference.distributions.dunnett import dunnett
from splitplot.inference.distributions.sampled import MOST_IN_FULL, sample_of, sampled_family
from splitplot.inference.estimates import Summary
from splitplot.inference.margins import Margin
from splitplot.inference.multiplicity import TITLES, adjusted, newman_keuls
from splitplot.inference.ranks import ranks
from splitplot.inference.views import (
    figures,
    gap_footnotes,
    interval_columns,
    label_columns,
    ratio_columns,
    ratio_fields,
)
from splitplot.labelled import joined

with deferred():
    from splitplot.inference.distributions.tukey import tukey
    from splitplot.inference.letters import letters

MAX_COMPARISONS = 500_000
_IN_ONE_STEP = ("tukey", "lsd", "bonferroni")  # the stepwise methods need every pair
_MOST_SCANNED = 20  # comparisons with a control, in which the eye finds the small p-values


@dataclass(frozen=True, eq=False)
class ComparedSlice:
    """The comparisons within one slice; `first` and `second` are positions in the margin."""

    members: Ints
    first: Ints
    second: Ints
    summary: Summary
    p: Floats
    critical: Floats
    is_sampled: bool = False  # Dunnett's distribution was fitted to a sample of the correlations


@dataclass(frozen=True, eq=False)
class Comparisons:
    margin: Margin
    method: str
    control: Sequence[int] | None = None  # a level of each compared axis
    most_pairs: float = np.inf  # that are worth listing

    @classmethod
    def with_control(cls, margin: Margin, method: str, control: object) -> "Comparisons":
        pooled, cell = against(margin, control)
        return cls(pooled, method, cell)

    @property
    def pair_count(self) -> int:
        return sum(len(members) * (len(members) - 1) // 2 for members in self.margin.slices)

    @property
    def is_directed(self) -> bool:
        """Whether each is a treatment less a control, so that its sign does not come from the order of the levels."""
        first, *others = self.margin.compared
        return self.control is not None or (not others and len(first.labels) == 2 and first.baseline is not None)

    @property
    def only_with_best(self) -> bool:
        """Whether the pairs of one factor are too many to list, though those with the highest mean can be judged."""
        is_long = self.pair_count > min(self.most_pairs, MAX_COMPARISONS)
        return is_long and self.method in _IN_ONE_STEP and len(self.margin.compared) == 1

    @cached_property
    def families(self) -> list[ComparedSlice]:
        self.check_size()
        return [self._compared(members, *self._pairs(members)) for members in self.margin.slices]

    def check_size(self) -> None:
        """Reads no estimate, so it can come before the fit."""
        if self.control is None and (count := self.pair_count) > MAX_COMPARISONS:
            raise SplitplotError(
                f"{self.margin.term} has {count:,} pairs of means, and the limit is {MAX_COMPARISONS:,}. "
                f'Compare within slices ("a|b"), or with a control ({flag("compare", "dunnett")}).'
            )

    def _pairs(self, members: Ints) -> tuple[Ints, Ints]:
        """The first and the second mean of each comparison. A control or a baseline comes second."""
        levels = self.margin.compared_levels
        if self.control is not None:
            is_control = (levels[members] == self.control).all(axis=1)
            first = members[~is_control & is_control.any()]
            return first, np.repeat(members[is_control], len(first))
        first, second = (members[at] for at in np.triu_indices(len(members), 1))
        baselines = [-1 if axis.baseline is None else axis.baseline for axis in self.margin.compared]
        at_baseline = (levels == baselines).sum(axis=1)
        is_turned = at_baseline[first] > at_baseline[second]
        return np.where(is_turned, second, first), np.where(is_turned, first, second)

    def _compared(self, members: Ints, first: Ints, second: Ints, *, of_all_pairs: bool = False) -> ComparedSlice:
        """With `of_all_pairs`, these are only some of the family, which holds every pair of their means."""
        summary, level = self.margin.estimates.differences(first, second), self.margin.level
        p, critical = np.full((2, len(first)), np.nan)
        if not (known := ~np.isnan(summary.t)).any():
            return ComparedSlice(members, first, second, summary, p, critical)
        t, df, pairs = summary.t[known], summary.df[known], np.array([first[known], second[known]])
        means, sampled = len(np.unique(pairs)), None
        if self.method == "snk":
            compared, places = np.unique(pairs, return_inverse=True)
            p[known] = newman_keuls(t, df, places.reshape(2, -1), np.array(ranks(self._values[compared])))
            return ComparedSlice(members, first, second, summary, p, critical)
        if self.method not in ("tukey", "dunnett"):
            count = means * (means - 1) // 2 if of_all_pairs else len(t)
            p[known], critical[known] = adjusted(self.method, t, df, level, count)
            return ComparedSlice(members, first, second, summary, p, critical)
        if self.method == "dunnett" and len(t) > MOST_IN_FULL and not summary.bounds:
            sampled = sampled_family(self._correlation(pairs[:, sample_of(summary.se[known])], summary), len(t))
        distribution = tukey(means) if self.method == "tukey" else sampled or dunnett(self._correlation(pairs, summary))
        p[known], critical[known] = distribution.p(t, df), distribution.critical(level, df)
        return ComparedSlice(members, first, second, summary, p, critical, is_sampled=sampled is not None)

    def _correlation(self, pairs: Ints, summary: Summary) -> Floats:
        """Of the differences of some `pairs`, [first or second, pair], among those that `summary` describes."""
        estimates, each = self.margin.estimates, np.arange(pairs.shape[1])
        rows = np.zeros((len(each), len(estimates.values)))
        rows[each, pairs[0]], rows[each, pairs[1]] = 1, -1
        errors = estimates.one_sided if summary.bounds and estimates.one_sided else estimates.rule
        covariance = errors.mapped(rows).covariance
        se = np.sqrt(covariance.diagonal())
        return np.asarray(np.clip(covariance / se / se[:, None], -1, 1))

    @cached_property
    def _means(self) -> Summary:
        return self.margin.estimates.summary()

    @cached_property
    def _values(self) -> Floats:
        """They put the means in order, even those of which only the differences can be estimated."""
        values, bounded = self.margin.estimates.values.copy(), list(self._means.bounds)
        values[bounded] = np.where(np.isnan(estimates := self._means.estimate[bounded]), values[bounded], estimates)
        return values

    def letters(self) -> list[str | None]:
        """A slice has letters only if all of its estimable means can be compared with each other."""
        known, values = ~np.isnan(self._means.estimate), self._values
        result: list[str | None] = [None] * len(known)
        for family in self.families:
            used = known[family.first] & known[family.second]
            members = family.members[known[family.members]]
            if not len(members) or np.isnan(family.p[used]).any():
                continue
            different = np.zeros((len(members), len(members)), dtype=bool)
            i, j = np.searchsorted(members, family.first[used]), np.searchsorted(members, family.second[used])
            different[i, j] = different[j, i] = family.p[used] < 1 - self.margin.level
            for at, text in zip(members, letters(values[members], different), strict=True):
                result[at] = text
        return result

    def shortfalls(self) -> tuple[list[bool | None], float]:
        """Whether each mean differs from the highest in its slice, and the median gap that it takes.

        None marks a mean that cannot be compared with it. The gap is NaN if the method has none.
        """
        values, gaps = self._means.estimate, []
        differs = np.full(len(values), None)
        for at, members in enumerate(self.margin.slices):
            if np.isnan(values[members]).all():
                continue
            best = members[np.nanargmax(values[members])]
            if self.only_with_best:
                others = members[members != best]
                family = self._compared(members, others, np.full(len(others), best), of_all_pairs=True)
            else:
                family = self.families[at]
            known = ~np.isnan(family.p)
            with_best = known & ((family.first == best) | (family.second == best))
            differs[best] = False if known.any() else None
            differs[(family.first + family.second - best)[with_best]] = family.p[with_best] < 1 - self.margin.level
            gaps += (family.critical * family.summary.se)[with_best].tolist()
        return differs.tolist(), float(np.median(gaps)) if gaps and self.method in _IN_ONE_STEP else np.nan

    def table(self) -> Table:
        margin, rows = self.margin, []
        for family in self.families:
            pairs = zip(family.first.tolist(), family.second.tolist(), strict=True)
            numbers = figures(family.summary, family.critical, family.p)
            if self.method == "snk":
                numbers = [row | {"lower": np.nan, "upper": np.nan} for row in numbers]
            for (i, j), row in zip(pairs, ratio_fields(numbers, margin.scale), strict=True):
                labels = {"term": margin.term, "first": margin.labels[i], "second": margin.labels[j]}
                rows.append({**labels, **row, "method": self.method})
        against = "" if self.control is None else " with the control"
        title = f"Comparisons of {margin.subject}{against}, by {TITLES[self.method]}"
        return Table(
            title,
            rows,
            self._view,
            self._footnotes() + gap_footnotes(rows),
            _kind="comparisons",
            _subject=margin.subject,
        )

    def _view(self, rows: Sequence[Row]) -> list[Column]:
        margin = self.margin
        sides = [
            [joined(", ", (row[side][axis.name] for axis in margin.compared)) for side in ("first", "second")]
            for row in rows
        ]
        slices = label_columns([row["first"] for row in rows], [axis.name for axis in margin.slicing], ditto=True)
        names = text_column("Comparison", [joined(" / " if margin.scale.is_log else " − ", pair) for pair in sides])
        if margin.scale.is_log:
            estimate, *limits, sed, df = ratio_columns(rows, margin.scale.ratio_name)
            numbers = [*limits, sed, df]
        else:
            estimate, sed, df, *limits = interval_columns(rows, "Difference", "SED", decimals=margin.scale.decimals)
            numbers = [sed, df, *limits]
        return [*slices, names, estimate, *([sed, df] if self.method == "snk" else numbers), p_column(rows)]

    def _footnotes(self) -> list[str]:
        margin, level = self.margin, digits.percent(self.margin.level)
        sizes = {int((~np.isnan(family.p)).sum()) for family in self.families}
        family = counted(max(sizes), "comparison") if len(sizes) == 1 and 0 not in sizes else "comparisons"
        where = " in each slice" if margin.slicing else ""
        is_single = max(sizes, default=0) == 1
        if self.method == "snk":
            notes = [
                "Each p-value allows for the number of means that its pair spans, and is no smaller than that of any "
                "pair around it. The method gives no intervals. With more than three means it may find a false "
                f"difference in more than {digits.percent(1 - margin.level)} of trials, which Tukey's does not."
            ]
        elif is_single:
            notes = [f"Lower and Upper are {level} limits. With one comparison{where}, nothing is adjusted."]
        elif self.method == "lsd":
            notes = [f"The {level} intervals and p-values make no allowance for the number of comparisons."]
        else:
            notes = [f"The {level} intervals and p-values allow for the {family}{where}."]
        if any(family.is_sampled for family in self.families):
            notes.append(
                f"With over {MOST_IN_FULL} comparisons, Dunnett's p-values and limits are approximate: they take the "
                "correlations from a sample of the comparisons. The differences and SEDs are not affected."
            )
        if self.method == "holm" and not is_single:
            notes.append("Holm's method has no intervals of its own; these are Bonferroni's, which are wider.")
        if margin.scale.is_link:
            above, what = (
                ("ratio above 1", "SED is") if margin.scale.is_log else ("difference above 0", "Differences are")
            )
            higher = f"A {above} means that the first tends to higher classes. " * bool(margin.scale.classes)
            notes.append(f"{higher}{what} on the scale of the {margin.scale.name}.")
        elif margin.scale.is_log:
            measured = margin.scale.response.argument()
            notes.append(f"Ratios are of the geometric means of {measured}; SED is on the log scale.")
        elif margin.scale.is_transformed:
            notes.append(f"Differences are on the scale of {margin.scale.name}.")
        if self.control is not None:
            lacking = [f for f in self.families if not len(f.first) and len(f.members) > 1]
            if lacking:
                names = listing(joined(", ", margin.slice_labels(f.members).values()) for f in lacking)
                notes.append(f"The control does not occur in {names}, so nothing is compared there.")
            notes += self._tally()
        return notes

    def _tally(self) -> list[str]:
        """What a long list of comparisons with the control comes to. The furthest from it are named first."""
        margin, family = self.margin, self.families[0]
        if margin.slicing or len(margin.compared) > 1 or (~np.isnan(family.p)).sum() <= _MOST_SCANNED:
            return []
        parts, name = [], margin.compared[0].name
        for word, gaps in (("Above", family.summary.estimate), ("Below", -family.summary.estimate)):
            order = np.argsort(-gaps, kind="stable")
            differing = family.first[order[((gaps > 0) & (family.p < 1 - margin.level))[order]]]
            named = (
                listing((margin.labels[at][name] for at in differing.tolist()), most=8) if len(differing) else "none"
            )
            parts.append(f"{word} the control at {digits.percent(1 - margin.level)}: {named}.")
        return [" ".join(parts)]
